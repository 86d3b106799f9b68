"""Prints dead letters for people."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from idbridge.cli.common import print_fields, say, styled
from idbridge.cli.listing import print_listing

if TYPE_CHECKING:
    from idbridge.messages.envelope import Command
    from idbridge.operations.browsing import OpenLetter
    from idbridge.operations.letters import Letter
    from idbridge.operations.replay import Replay

SHOWN_BYTES = 4000


def print_letters(letters: Iterable["OpenLetter"], *, with_state: bool = False, stderr: bool = False) -> None:
    headings = ("Letter", "Time (UTC)", "Command", "On", "Error", "State")
    rows = [
        (
            each.id,
            f"{each.time:%Y-%m-%d %H:%M}",
            each.command_type,
            _on(command),
            each.code,
            each.state,
        )
        for each, command in ((opened.letter, opened.command) for opened in letters)
    ]
    width = len(headings) - (not with_state)
    print_listing(headings[:width], [row[:width] for row in rows], stderr=stderr)


def print_plan(plan: list["Replay"], *, stderr: bool = False) -> None:
    rows = [
        (each.letter.id, _action(each), each.letter.command_type, _on(each.command), each.letter.code)
        for each in plan
    ]
    print_listing(("Letter", "Action", "Command", "On", "Error"), rows, stderr=stderr)
    if warnings := [f"{each.letter.id}: {each.warning}" for each in plan if each.warning]:
        say("", *warnings, stderr=stderr)
    if any(each.skipped and each.record for each in plan):
        say("Look with `idbridge history`. Then discard them, or replay them with --force.", stderr=stderr)


def print_letter(opened: "OpenLetter") -> None:
    letter, record, decision = opened.letter, opened.record, opened.letter.decision
    assert record is not None
    decided = decision and f"{decision.action} by {decision.by} at {decision.time:%Y-%m-%d %H:%M:%S} UTC"
    theirs = [(name, value) for name, value in record.headers if not name.startswith("idbridge-")]
    print_fields(
        [
            ("Letter", letter.id),
            ("State", decided or letter.state),
            ("Reason", decision and decision.reason),
            ("Time", f"{letter.time:%Y-%m-%d %H:%M:%S} UTC"),
            ("Command", f"{letter.command_type or ''} {_on(opened.command)}".strip()),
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


def _action(replay: "Replay") -> str:
    if replay.skipped:
        return "skip"
    return "release" if replay.letter.status == "held" else "replay"


def _on(command: "Command | None") -> str:
    from idbridge.operations.subjects import describe

    return describe(command.fields()) if command else ""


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
