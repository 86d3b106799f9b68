"""What `idbridge undo` prints."""

import shlex
from collections.abc import Sequence

from idbridge.cli.common import say
from idbridge.cli.listing import print_listing
from idbridge.operations.subjects import describe
from idbridge.operations.undo.inverses import Inverse, State
from idbridge.operations.undo.plan import Plan
from idbridge.operations.undo.wording import notes, totals


def print_preview(plan: Plan) -> None:
    data = plan.original
    say(f"{data['command_type']} {describe(data)}, id {data['command_id']}, ended {data['status']}.")
    _print_inverses([each for each in plan.inverses if each.state is not State.IMPOSSIBLE])
    if not (plan.inverses or plan.lost or plan.unknown):
        say("It changed nothing, so there is nothing to undo.")
    for heading, lines in notes(plan).items():
        say("", f"{heading}:", *(f"  {line}" for line in lines))


def print_report(agreed: Plan, report: Plan, sent: int) -> None:
    expected = {each.id for each in agreed.having(State.DUE, State.SENT)}
    _print_inverses(
        [
            each
            for each in report.inverses
            if each.id in expected and each.state not in (State.DONE, State.SENT)
        ]
    )
    say("", totals(agreed, report, sent))
    if report.having(State.FAILED):
        say("Fix the cause, or release what is held with `idbridge dlq replay`. Then undo again to finish.")
    elif report.having(State.SENT):
        say(f"See how they ended with: idbridge undo {shlex.quote(report.original['command_id'])} --dry-run")


def _print_inverses(inverses: Sequence[Inverse]) -> None:
    if inverses:
        say("")
        headings = ("State", "To undo it", "Note")[: 3 if any(each.why for each in inverses) else 2]
        print_listing(headings, [(each.state, each.words, each.why)[: len(headings)] for each in inverses])
