"""Tells a column that only describes people from one that bears on what should happen to them."""

import re
from collections.abc import Sequence
from datetime import datetime

from idbridge.intake.data import is_password
from idbridge.intake.files.columns import LEAVING_DATE_HEADINGS, plain
from idbridge.intake.files.dates import has_come, is_date
from idbridge.intake.files.rows import Cell

NEEDS_TYPE = (
    "Without a Type column, every row would offboard its user. "
    "Add a Type column that says what each row asks for, such as 'add member' or 'remove member'."
)
SELECTS_ROWS = (
    "It may say which rows are meant, and idbridge would act on all of them. "
    "Keep only the rows that are meant, and then remove the column."
)
SAYS_WHEN = "It may say when a row takes effect."
YES, NO = {"yes", "y", "true", "1", "x"}, {"no", "n", "false", "0"}
_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|[\W_]+")
_TIME = re.compile(r"date\b|\bday\b|until|\bwhen\b|expir|effective|\bdue\b|\blwd\b")
_CLOCK = re.compile(r"\btime\b|\bhour\b|zone\b|\btz\b|\boffset\b")
_PAST = re.compile(r"creat|chang|modif|updat|log ?[io]n|sign ?in|sync|\bactivated|birth|\bdob\b|refresh")
_LEAVING = re.compile(r"terminat|leav|\bend\b|exit|expir|effective|status")
_DEPARTURE = re.compile(r"terminat|leaving|\bleaves\b|\bends?\b|\bexit|depart(s|ure|ing)|offboard")
_NO_TIME = re.compile(r"reason|type|status|code|\bby\b")
_JOINING = re.compile(r"start|hire|join|onboard")
_STAYING = re.compile(
    r"^new (?!owner|manager)|\bleave type|type of leave|absence|suspension|\bmov(e|er|ing)\b"
)
_ACCESS = re.compile(r"group|member|\broles?\b|permission|entitlement|access|\bapp")
_LIBRARY = re.compile(r"librar|domain")
_REHEARSAL = re.compile(r"\bdry|what ?if|\btest\b|simulat|preview")
_STATUS = re.compile(
    r"status|enabled|disabled|\b(in)?active|terminated|employed|\bblock|approv(al|ed)$|decision|outcome"
)
# Headings under which a no, or a yes, agrees with the list.
_ON = re.compile(r"enabled|\bactive|employed|\bkeep")
_OFF = re.compile(r"disabled|inactive|terminated|\bblock|deleted|\bleaver|leaving")
_AGREED = re.compile(r"\b(approv|confirm)(al|ation|ed)?$")
_NEGATED = re.compile(r"\b(not?|non|never|don t|needs?|awaiting|pending|requires?)\b")
_GO = {"approved", "confirmed", "authorised", "authorized", "accepted", "ready"}
_STOP = re.compile(
    r"(cancell?ed|rejected|denied|declined|withdrawn|rescinded|postponed|deferred|pending|awaiting"
    r"|on hold|not approved|do not)\b.*|hold|skip|draft"
)
_LEFT = {"terminated", "inactive", "disabled", "deactivated", "deprovisioned", "suspended", "left", "leaver"}
_STAYS = {"active", "enabled", "employed", "current", "keep", "stay", "stays", "on leave", "mover"}
_REQUESTS = {"add", "remove", "create", "enable", "grant", "revoke", "joiner", "starter", "new hire", "hire"}


def caution(heading: str, cells: Sequence[Cell], *, typed: bool, offboards: bool, timed: bool) -> str | None:
    """Why leaving this column out could do more than the list's author meant, and what to do instead.

    A list is `timed` if another column says when its rows take effect.
    """
    words, values = _words(heading), _values(cells)
    dated = _is_dated(words, cells)
    if is_password(heading):
        return "A password is not accepted in a command, because Kafka would keep it: remove that column."
    if timed and _CLOCK.search(words) and not (_PAST.search(words) or re.search("full|part", words)):
        return (
            "It may hold the time of day or its zone. Write those in the date's cell, "
            "as in 2027-03-05 17:00+01:00, or give them with --at and --timezone. Then remove the column."
        )
    if dated and _may_be_due_later(words, cells, typed=typed or timed):
        return SAYS_WHEN
    if _REHEARSAL.search(words):
        return "It may ask for a rehearsal. If so, name it Dry run."
    if not dated and selects_rows(heading, cells, offboards=offboards):
        return SELECTS_ROWS
    if typed:
        return "It may hold the library. If so, name it Library." if _LIBRARY.search(words) else None
    # Beside a leaving date, a hire date that has passed only describes the leaver.
    kinds = (_ACCESS, _LIBRARY) if timed and dated else (_JOINING, _ACCESS, _LIBRARY)
    if values & _REQUESTS or is_about_staying(heading) or any(kind.search(words) for kind in kinds):
        return f"This may not be a list of leavers. {NEEDS_TYPE}"
    return None


def is_about_staying(heading: str) -> bool:
    """Nobody gives a leaver a new surname or a new department."""
    return bool(_STAYING.search(_words(heading)))


def selects_rows(heading: str, cells: Sequence[Cell], *, offboards: bool) -> bool:
    """A column of marks does, unless every mark is known to agree with the list."""
    words, values = _words(heading), _values(cells)
    marks = values & (_STAYS | _LEFT | _GO) or any(map(_STOP.fullmatch, values))
    if not (marks or _STATUS.search(words) or holds_flags(cells)):
        return False
    if _NEGATED.search(words):
        return True
    agreeing = _GO | (YES if _AGREED.search(words) else set())
    if offboards:
        agreeing |= _LEFT | (NO if _ON.search(words) else YES if _OFF.search(words) else set())
    elif len(values) == 1:
        # One state for all the accounts only describes them.
        agreeing |= _LEFT | {"active", "enabled", "employed"}
    return not values <= agreeing


def may_mark_leavers(heading: str, cells: Sequence[Cell]) -> bool:
    """In a list of staff: whether the column may say that some of them have left."""
    words, values = _words(heading), _values(cells)
    if _DEPARTURE.search(words) or plain(heading) in LEAVING_DATE_HEADINGS:
        return any(cell and str(cell).lower() not in NO for cell in cells)
    staying = _STAYS | (NO if _OFF.search(words) else YES if _ON.search(words) else set())
    return bool(values & _LEFT or ((_STATUS.search(words) or _OFF.search(words)) and values - {""} - staying))


def holds_flags(cells: Sequence[Cell]) -> bool:
    values = _values(cells) - {""}
    return bool(values) and values <= YES | NO


def _is_dated(words: str, cells: Sequence[Cell]) -> bool:
    if _TIME.search(words) or any(map(is_date, {*cells})):
        return True
    # Under `Leaving`, whatever is no mark may be a time in words.
    is_departure = _DEPARTURE.search(words) and not _NO_TIME.search(words)
    return bool(is_departure and _values(cells) - YES - NO - _LEFT - _STAYS - {""})


def _may_be_due_later(words: str, cells: Sequence[Cell], *, typed: bool) -> bool:
    if _LEAVING.search(words) or not (_PAST.search(words) or _JOINING.search(words)):
        return True
    if _JOINING.search(words) and not typed:
        return False  # The missing type is the graver doubt.
    today = datetime.now().astimezone().date()
    return not all(has_come(cell, today) for cell in cells if cell not in ("", "never", "Never"))


def _words(heading: str) -> str:
    return _WORD_BREAK.sub(" ", heading[:200]).lower().strip()


def _values(cells: Sequence[Cell]) -> set[str]:
    return {cell.lower() for cell in cells if isinstance(cell, str)}
