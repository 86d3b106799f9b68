"""Prints dead letters for people."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from idbridge.cli.common import print_fields, styled
from idbridge.cli.listing import print_listing

if TYPE_CHECKING:
    from aiokafka import ConsumerRecord

    from idbridge.messages.envelope import Command
    from idbridge.operations.letters import Letter

SHOWN_BYTES = 4000


def print_letters(letters: Iterable["Letter"], *, with_state: bool = False) -> None:
    headings = ("Letter", "Time (UTC)", "Command", "On", "Error", "State")
    rows = [
        (
            each.id,
            f"{each.time:%Y-%m-%d %H:%M}",
            each.command_type,
            subject_of(each.command),
            each.code,
            each.state,
        )
        for each in letters
    ]
    width = len(headings) - (not with_state)
    print_listing(headings[:width], [row[:width] for row in rows])


def print_letter(letter: "Letter", record: "ConsumerRecord") -> None:
    decision = letter.decision
    decided = decision and f"{decision.action} by {decision.by} at {decision.time:%Y-%m-%d %H:%M:%S} UTC"
    theirs = [(name, value) for name, value in record.headers if not name.startswith("idbridge-")]
    print_fields(
        [
            ("Letter", letter.id),
            ("State", decided or letter.state),
            ("Reason", decision and decision.reason),
            ("Time", f"{letter.time:%Y-%m-%d %H:%M:%S} UTC"),
            ("Command", f"{letter.command_type or ''} {subject_of(letter.command)}".strip()),
            ("Command id", letter.command_id),
            ("Source", letter.command_source),
            ("Status", styled(letter.status)),
            ("Error", f"{letter.code}: {letter.message}"),
            ("Attempts", letter.attempts),
            ("Origin", _origin(letter)),
            ("Truncated", "yes: a replay needs the original record" if letter.truncated else None),
            ("Key", _text(record.key)),
            *(("Header", f"{name}: {_text(value)}") for name, value in theirs),
            ("Value", _text(record.value)),
        ]
    )


def subject_of(command: "Command | None") -> str:
    from idbridge.operations.subjects import describe, fields_of

    return describe(fields_of(command)) if command else ""


def _origin(letter: "Letter") -> str | None:
    if not letter.origin_topic:
        return None
    replayed = f", first at offset {letter.first.offset}" if letter.first != letter.origin else ""
    return (
        f"{letter.origin_topic}, partition {letter.origin.partition}, offset {letter.origin.offset}{replayed}"
    )


def _text(content: bytes | None) -> str:
    content = content or b""
    rest = f"... ({len(content)} bytes; --json shows all)" if len(content) > SHOWN_BYTES else ""
    return content[:SHOWN_BYTES].decode(errors="backslashreplace") + rest
