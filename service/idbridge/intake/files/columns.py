"""Finds a table's header, and the field that each column holds."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from idbridge.intake.data import is_password
from idbridge.intake.files.contents import Problem
from idbridge.intake.files.rows import Cell, Row, column_letters
from idbridge.intake.problems import quoted, suggestion
from idbridge.messages.commands import COMMAND_TYPES

HEADER_WITHIN = 20
NO_HEADER = (
    f"No header was found in the first {HEADER_WITHIN} rows. "
    "A leavers' list needs a column named 'user', and any other list one named 'type'."
)
NOTES = "notes"
FIELDS = ("type", "id", *dict.fromkeys(name for m in COMMAND_TYPES.values() for name in m.model_fields))
_OTHER_NAMES = {
    "type": "command, command type, action, operation",
    "id": "command id",
    "user": "user name, login, login name, logon, logon name, user login, account, account name, "
    "user id, sAMAccountName, leaver, leaver login, leaver user name, member",
    "successor": "successor login, successor user name, replacement, replaced by, hand over to, transfer to",
    "domain": "library, domain name, library name",
    "domains": "libraries",
    "group": "group name, user group, old name, old group name, current name",
    "new_name": "new group name, rename to",
    "delete": "delete account, delete user",
    "first_name": "given name, forename",
    "last_name": "surname, family name",
    "email": "email address, mail",
    "target": "target system",
    NOTES: "note, comment, comments, remark, remarks, reason",
}
_NOT_SPELLING = re.compile(r"\((optional|required|y(es)?/no?)\)|[\W_]")


def plain(heading: str) -> str:
    """The same for `new_name`, `New name:` and `NEW-NAME (optional)`."""
    return _NOT_SPELLING.sub("", unicodedata.normalize("NFKC", heading[:200]).lower())


_BY_HEADING = {plain(field): field for field in (*FIELDS, NOTES)} | {
    plain(name): field for field, names in _OTHER_NAMES.items() for name in names.split(", ")
}


def field_of(heading: Cell) -> str | None:
    return _BY_HEADING.get(plain(heading)) if isinstance(heading, str) else None


def likeness_to_header(row: Row) -> int:
    return len({*map(field_of, row.cells)} - {None, NOTES})


def find_header(rows: Sequence[Row]) -> Row | None:
    """A title may stand above it, so it is the row that names the most fields."""
    header = max(rows[:HEADER_WITHIN], key=likeness_to_header, default=None)
    return header if header and likeness_to_header(header) else None


def map_columns(header: Row, ignored: Iterable[str], problems: list[Problem]) -> dict[int, str]:
    """The field of each column that has a heading. Those to pass over are given as `NOTES`."""
    unwanted = {plain(heading) for heading in ignored}
    columns: dict[int, str] = {}
    for index, heading in enumerate(header.cells):
        if heading == "":
            continue
        place = f"row {header.number}, column {column_letters(index)}"
        field = field_of(heading)
        if not isinstance(heading, str):
            problems.append(Problem(place, f"The heading {heading.reason}."))
        elif plain(heading) in unwanted or heading == "#":
            field = NOTES
        elif field is None:
            problems.append(Problem(place, _unknown(heading)))
        elif field != NOTES and field in columns.values():
            problems.append(Problem(place, f"Two columns hold '{field}': keep one, or use --ignore-column."))
        columns[index] = field or NOTES
    return columns


def _unknown(heading: str) -> str:
    if is_password(heading):
        return "A password is not accepted in a command, because Kafka would keep it: remove that column."
    hint = suggestion(heading, FIELDS)
    hint = f" {hint}" if hint.endswith("?") else ""
    return f"Unknown column {quoted(heading)}.{hint} To leave it out, pass --ignore-column {quoted(heading)}."
