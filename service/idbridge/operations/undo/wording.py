"""What the command line and the console say of an undo."""

from idbridge.operations.undo.inverses import State
from idbridge.operations.undo.plan import Plan
from idbridge.operations.wording import count


def notes(plan: Plan) -> dict[str, list[str]]:
    """By heading, what a preview has to say beside the commands that can be sent."""
    impossible = [f"Cannot {each.words}. {each.why}" for each in plan.having(State.IMPOSSIBLE)]
    letters = [
        f"Its dead letter {each.id} will be discarded, so that nobody replays it." for each in plan.letters
    ]
    found = {
        "Cannot be undone": [*plan.lost, *impossible],
        "Check by hand": plan.unknown,
        "Also": [*letters, *plan.warnings],
    }
    return {heading: lines for heading, lines in found.items() if lines}


def question(plan: Plan) -> str:
    due, letters = len(plan.having(State.DUE)), len(plan.letters)
    parts = {f"send {count(due, 'command')}": due, f"discard {count(letters, 'dead letter')}": letters}
    return " and ".join(part for part, number in parts.items() if number).capitalize() + "?"


def cut_short(sent: int) -> str:
    return f"{count(sent, 'command')} went already. Undo again to finish."


def totals(agreed: Plan, report: Plan, sent: int) -> str:
    states = ", ".join(f"{len(found)} {state}" for state in State if (found := report.having(state)))
    discarded = f" Discarded {count(len(agreed.letters), 'dead letter')}." if agreed.letters else ""
    return f"Sent {count(sent, 'command')}.{discarded}" + (f" In all: {states}." if states else "")
