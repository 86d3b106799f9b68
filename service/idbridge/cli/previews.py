"""What `dlq replay` and `dlq discard` show before they ask, and after."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from idbridge.cli.common import say
from idbridge.cli.letters import subject_of
from idbridge.cli.listing import print_listing

if TYPE_CHECKING:
    from idbridge.messages.envelope import Command
    from idbridge.operations.letters import Letter
    from idbridge.operations.replay import Replay

# With these, the summary of many letters and its question fit one screen.
MOST_ROWS = 8
MOST_KINDS = 5
MOST_WARNINGS = 3
_DETAILS = "--details lists them all."


class Row(NamedTuple):
    action: str
    letter: "Letter"
    command: "Command | None"


def print_preview(rows: Sequence[Row], *, details: bool, stderr: bool) -> None:
    """Each letter, or for many, how many there are of each kind."""
    if details or len(rows) <= MOST_ROWS:
        table = [(each.id, action, each.command_type, subject_of(on), each.code) for action, each, on in rows]
        print_listing(("Letter", "Action", "Command", "On", "Error"), table, stderr=stderr)
        return
    kinds: defaultdict[tuple[str, str | None, str], list[Row]] = defaultdict(list)
    for row in rows:
        kinds[row.action, row.letter.command_type, row.letter.code].append(row)
    ranked = sorted(kinds.items(), key=lambda kind: (kind[0][0] != "skip", -len(kind[1])))
    print_listing(
        ("Action", "Letters", "Command", "Error", "First on"),
        [
            (action, len(alike), type, code, subject_of(alike[0].command))
            for (action, type, code), alike in ranked[:MOST_KINDS]
        ],
        stderr=stderr,
    )
    others = sum(len(alike) for _, alike in ranked[MOST_KINDS:])
    say(f"... and {others} of other kinds. {_DETAILS}" if others else _DETAILS, stderr=stderr)


def print_plan(plan: Sequence["Replay"], *, details: bool, stderr: bool) -> None:
    print_preview(
        [Row(each.action, each.letter, each.command) for each in plan], details=details, stderr=stderr
    )
    warned = sorted((each for each in plan if each.warning), key=lambda each: not each.skipped)
    shown = warned if details or len(plan) <= MOST_ROWS else warned[:MOST_WARNINGS]
    if warned:
        say("", *map(warning_of, shown), stderr=stderr)
    if len(warned) > len(shown):
        say(f"... and {len(warned) - len(shown)} more with a warning.", stderr=stderr)
    if any(each.skipped and each.record for each in plan):
        say("Look with `idbridge history`. Then discard them, or replay them with --force.", stderr=stderr)


def warning_of(replay: "Replay") -> str:
    subject = subject_of(replay.command)
    return f"{replay.letter.id}{f' ({subject})' if subject else ''}: {replay.warning}"


def print_outcomes(sent: Sequence["Replay"], *, details: bool) -> None:
    """Those that need a look, then how many ended in each way."""
    notable = [each for each in sent if each.finished and (not each.succeeded or each.data.get("missing"))]
    shown = notable if details else notable[:MOST_ROWS]
    if shown:
        rows = [(each.outcome, subject_of(each.command) or each.letter.id, each.detail) for each in shown]
        print_listing(("Status", "On", "Detail"), rows)
    if len(notable) > len(shown):
        say(f"... and {len(notable) - len(shown)} more. `idbridge dlq list` shows those that failed.")
    outcomes = Counter(each.outcome for each in sent)
    say(", ".join(f"{number} {status}" for status, number in outcomes.most_common()) + ".")
