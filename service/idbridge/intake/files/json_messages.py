"""Messages in a file: one, one to a line, one after another, or an array of them."""

import json
import re
from collections.abc import Iterator
from operator import attrgetter

from idbridge.intake.decoding import Unparsed, parse_json
from idbridge.intake.files.contents import Contents, Entry, Limits, Problem
from idbridge.intake.problems import quoted
from idbridge.intake.reader import read_record
from idbridge.messages.commands import UserOffboarded, UserSuspended
from idbridge.messages.envelope import Command, Rejection
from idbridge.messages.errors import ErrorCode
from idbridge.settings.intake import IntakeSettings

_DECODER = json.JSONDecoder()
_GAP = re.compile(r"[\s\ufeff\x1e,]*")
_LINE_END = re.compile(r"\r{0,2}\n|\r")
_ONE_LINE_MESSAGE = re.compile(r'^(\{.*\}|\[.*\]|".*")\s*$', re.MULTILINE)


def read_messages(text: str, settings: IntakeSettings, contents: Contents) -> None:
    messages = messages_in(text, Limits())
    for line, message in messages:
        place = f"line {line}" if len(messages) > 1 else ""
        read_message(message.encode(errors="surrogatepass"), place, settings, contents)
    _note_returners(contents)


def check_as_record(content: bytes, settings: IntakeSettings, contents: Contents) -> None:
    """The file's own bytes count, and an array of events that was read one by one is one record."""
    try:
        document = parse_json(content)
    except Unparsed:
        return  # Several messages, and each was measured.
    events = contents.skipped_events or any(entry.command.occurred_at for entry in contents.entries)
    if contents.problems or (isinstance(document, list) and not events):
        return  # An array of commands is a list to import, and never a record.
    reading = read_record(content, (), settings)[0]
    if isinstance(reading, Rejection) and reading.error.code is ErrorCode.MESSAGE_TOO_LARGE:
        contents.entries.clear()
        contents.problems.append(Problem("", reading.error.message))


def read_message(value: bytes, place: str, settings: IntakeSettings, contents: Contents) -> None:
    """Exactly as the service would read it."""
    readings = read_record(value, (), settings)
    for number, reading in enumerate(readings, start=1):
        where = ", ".join(filter(None, (place, f"event {number}" if len(readings) > 1 else "")))
        if isinstance(reading, Command):
            contents.entries.append(Entry(where, reading))
        elif isinstance(reading, Rejection):
            contents.problems.append(Problem(where, reading.error.message))
        else:
            contents.skipped_events += 1
            contents.reactivations += filter(None, [reading.implies])


def _note_returners(contents: Contents) -> None:
    """An exported log covers weeks, in which a leaver may have come back."""
    returns = [one for one in contents.reactivations if one.occurred_at]
    back = {one.data.named_users(): one.occurred_at for one in sorted(returns, key=attrgetter("occurred_at"))}
    for place, command in contents.entries:
        left, returned = command.occurred_at, back.get(command.data.named_users())
        if isinstance(command.data, UserOffboarded | UserSuspended) and left and returned and left < returned:
            done = "offboarded" if isinstance(command.data, UserOffboarded) else "suspended"
            contents.notices.append(
                f"{place}: {quoted(command.data.user)} was reactivated later, "
                f"and is {done} all the same. To prevent that, remove this event."
            )


def messages_in(text: str, limits: Limits) -> list[tuple[int, str]]:
    """Each with the line that it starts on."""
    text = _LINE_END.sub("\n", text)
    try:
        return list(_values(text, limits)) or [(1, text)]
    except (ValueError, RecursionError):
        if not _ONE_LINE_MESSAGE.search(text):
            return [(1, text)]
    # Line by line, so that one broken line hides no other.
    lines = [(number, line) for number, line in enumerate(text.split("\n"), start=1) if line.strip()]
    limits.check_rows(len(lines))
    return lines


def _values(text: str, limits: Limits) -> Iterator[tuple[int, str]]:
    """Each message's own text, because parsing and writing it again would hide a repeated key."""
    if text.lstrip().startswith("["):
        json.loads(text)
        text = text.replace("[", " ", 1).rstrip()[:-1]
    line, counted, end, count = 1, 0, 0, 0
    while (gap := _GAP.match(text, end)) and (start := gap.end()) < len(text):
        line += text.count("\n", counted, start)
        counted, end = start, _DECODER.raw_decode(text, start)[1]
        count += 1
        limits.check_rows(count)
        yield line, text[start:end]
