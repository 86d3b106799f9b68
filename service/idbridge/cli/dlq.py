"""`idbridge dlq`."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from idbridge.cli.common import (
    ExitCode,
    JsonOption,
    YesOption,
    confirm,
    count,
    intake_settings,
    print_json,
    printable,
    say,
    with_kafka,
)
from idbridge.cli.letters import print_letter, print_letters, print_plan
from idbridge.cli.selecting import Codes, Everything, Ids, Since, Types, Until, select

if TYPE_CHECKING:
    from idbridge.kafka.scan import Scanner
    from idbridge.operations.replay import Replay

PREVIEWED = 100

app = typer.Typer(no_args_is_help=True, help="List, show, replay or discard dead letters.")

Reason = Annotated[str | None, typer.Option(help="Recorded with the decision, for other operators.")]


class State(StrEnum):
    waiting = "waiting"
    replayed = "replayed"
    discarded = "discarded"
    any = "any"


@app.command("list")
def list_letters(
    ids: Ids = None,
    code: Codes = None,
    type: Types = None,
    since: Since = None,
    until: Until = None,
    state: Annotated[State, typer.Option(help="Only letters in this state.")] = State.waiting,
    limit: Annotated[int | None, typer.Option(min=1, help="Left out: 100 in a table, all as JSON.")] = None,
    as_json: JsonOption = False,
) -> None:
    """List dead letters, in the order of their commands."""
    from idbridge.operations.browsing import browse

    selection, intake = select(ids, code, type, since, until, everything=True), intake_settings()
    only, most = None if state is State.any else state, limit or (None if as_json else PREVIEWED)
    letters, total = with_kafka(lambda kafka: browse(kafka, intake, selection, state=only, limit=most))
    if as_json:
        print_json([letter.as_json() for letter in letters])
    elif letters:
        print_letters(letters, with_state=state is State.any)
    else:
        say(f"No {only + ' ' if only else ''}dead letters match.")
    if total > len(letters):
        say(f"These are {len(letters)} of {total}: raise --limit.", stderr=True)


@app.command()
def show(
    id: Annotated[str, typer.Argument(help="A letter id, or a command id for all its letters.")],
    as_json: JsonOption = False,
) -> None:
    """Show a dead letter: its error, the original record, and who decided what."""
    from idbridge.operations.browsing import browse
    from idbridge.operations.letters import Selection

    intake = intake_settings()
    letters, _ = with_kafka(lambda kafka: browse(kafka, intake, Selection(ids=[id]), keep_records=True))
    if as_json:
        print_json([letter.as_json() for letter in letters])
        return
    for index, letter in enumerate(letters):
        if index:
            say("")
        print_letter(letter)


@app.command()
def replay(
    ids: Ids = None,
    code: Codes = None,
    type: Types = None,
    since: Since = None,
    until: Until = None,
    everything: Everything = False,
    force: Annotated[
        bool, typer.Option("--force", help="Even if overtaken, discarded, or too old to check.")
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show the preview.")] = False,
    reason: Reason = None,
    yes: YesOption = False,
    as_json: JsonOption = False,
) -> None:
    """Send dead letters again in their original order, and release held ones.

    Previews and asks first. Skips a command that a later one on the same user or group has overtaken.
    """
    from idbridge.operations.replay import plan_replay, recheck, send_replays

    selection, intake = select(ids, code, type, since, until, everything=everything), intake_settings()
    plan = with_kafka(lambda kafka: plan_replay(kafka, intake, selection, force=force))
    agreed = [each for each in plan if not each.skipped]
    if plan and not (as_json and (yes or dry_run)):
        print_plan(plan, stderr=as_json)
    sent: set[str] = set()

    async def send(kafka: "Scanner") -> None:
        if not yes:
            await recheck(kafka, intake, agreed, force=force)
        await send_replays(kafka, agreed, reason and printable(reason), lambda letter: sent.add(letter.id))

    try:
        if agreed and not dry_run:
            confirm(f"Replay {count(len(agreed), 'dead letter')}?", yes=yes)
            with_kafka(send)
    except typer.Exit:
        if sent:
            say(f"{count(len(sent), 'letter')} went before that.", stderr=True)
        raise
    if as_json:
        print_json([_as_json(each, sent=each.letter.id in sent) for each in plan])
    else:
        say(*(f"{each.letter.id}: {each.warning}" for each in agreed if each.skipped))
        say(*_summary(plan, dry_run=dry_run))
    if any(each.skipped for each in plan):
        raise typer.Exit(ExitCode.FAILED)


def _as_json(replay: "Replay", *, sent: bool) -> dict[str, object]:
    action = "replayed" if sent else "skipped" if replay.skipped else "planned"
    return replay.letter.as_json() | {"action": action, "warning": replay.warning}


def _summary(plan: list["Replay"], *, dry_run: bool) -> list[str]:
    if not plan:
        return ["No waiting dead letters match."]
    skipped = sum(each.skipped for each in plan)
    going = len(plan) - skipped
    if dry_run:
        return ["", f"Would replay {going} and skip {skipped}."]
    afterwards = " One that fails again becomes a new dead letter." if going else ""
    return ["", f"Replayed {going}, skipped {skipped}.{afterwards}"]


@app.command()
def discard(
    ids: Ids = None,
    code: Codes = None,
    type: Types = None,
    since: Since = None,
    until: Until = None,
    everything: Everything = False,
    reason: Reason = None,
    yes: YesOption = False,
    as_json: JsonOption = False,
) -> None:
    """Take dead letters off the list without running them. Previews and asks first."""
    from idbridge.operations import replay
    from idbridge.operations.browsing import browse

    selection, intake = select(ids, code, type, since, until, everything=everything), intake_settings()
    letters, _ = with_kafka(lambda kafka: browse(kafka, intake, selection, state=State.waiting))
    discarded = []
    if letters:
        if not (as_json and yes):
            print_letters(letters, stderr=as_json)
        confirm(f"Discard {count(len(letters), 'dead letter')}?", yes=yes)
        chosen = [each.letter.id for each in letters]
        discarded = with_kafka(lambda kafka: replay.discard(kafka, chosen, reason and printable(reason)))
    if as_json:
        print_json([letter.as_json() for letter in discarded])
    else:
        say(f"Discarded {len(discarded)}." if letters else "No waiting dead letters match.")
