"""`idbridge dlq`."""

from enum import StrEnum
from typing import Annotated

import typer

from idbridge.cli.common import (
    JsonOption,
    YesOption,
    confirm,
    count,
    intake_settings,
    is_dry_run,
    kafka_settings,
    print_json,
    printable,
    refuse_empty,
    say,
    with_kafka,
)
from idbridge.cli.letters import print_letter, print_letters
from idbridge.cli.previews import Row, print_preview
from idbridge.cli.replay import replay
from idbridge.cli.selecting import (
    Codes,
    Details,
    Domain,
    DryRun,
    Everything,
    Group,
    Ids,
    Reason,
    Since,
    Types,
    Until,
    User,
    names_of,
    select,
)
from idbridge.operations.effects import effects_of

PREVIEWED = 100

app = typer.Typer(no_args_is_help=True, help="List, show, replay or discard dead letters.")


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
    user: User = None,
    group: Group = None,
    domain: Domain = None,
    since: Since = None,
    until: Until = None,
    state: Annotated[State, typer.Option(help="Only letters in this state.")] = State.waiting,
    limit: Annotated[int | None, typer.Option(min=1, help="Left out: 100 in a table, all as JSON.")] = None,
    as_json: JsonOption = False,
) -> None:
    """List dead letters, in the order of their commands."""
    from idbridge.operations.browsing import browse, json_with_contents

    selection = select(ids, code, type, since, until, names_of(user, group, domain), everything=True)
    intake = intake_settings()
    only, most = None if state is State.any else state, limit or (None if as_json else PREVIEWED)
    letters, total = with_kafka(lambda kafka: browse(kafka, intake, selection, state=only, limit=most))
    if as_json:
        print_json([json_with_contents(letter) for letter in letters])
    elif letters:
        print_letters(letters, with_state=state is State.any)
    else:
        say(f"No {only + ' ' if only else ''}dead letters match.")
    if total > len(letters):
        say(f"These are {len(letters)} of {total}: raise --limit.", stderr=True)


@app.command()
def show(
    id: Annotated[
        str, typer.Argument(help="A letter id, or a command id for all its letters. Its start will do.")
    ],
    as_json: JsonOption = False,
) -> None:
    """Show a dead letter: its error, the original record, and who decided what."""
    from idbridge.operations.browsing import json_with_contents, open_letters

    refuse_empty({"An id": id})
    intake = intake_settings()
    letters = with_kafka(lambda kafka: open_letters(kafka, intake, id))
    if as_json:
        print_json([json_with_contents(*each) for each in letters])
        return
    for index, (letter, record) in enumerate(letters):
        if index:
            say("")
        print_letter(letter, record)


app.command()(replay)


@app.command()
def discard(
    ids: Ids = None,
    code: Codes = None,
    type: Types = None,
    user: User = None,
    group: Group = None,
    domain: Domain = None,
    since: Since = None,
    until: Until = None,
    everything: Everything = False,
    dry_run: DryRun = False,
    details: Details = False,
    reason: Reason = None,
    yes: YesOption = False,
    as_json: JsonOption = False,
) -> None:
    """Take dead letters off the list without running them. Previews and asks first."""
    from idbridge.operations import replay
    from idbridge.operations.browsing import browse

    names = names_of(user, group, domain)
    selection = select(ids, code, type, since, until, names, everything=everything, unattended=yes)
    kafka_settings()  # Stops at a misspelt IDBRIDGE_DRY_RUN.
    intake, dry_run = intake_settings(), is_dry_run(dry_run)
    waiting, _ = with_kafka(lambda kafka: browse(kafka, intake, selection, state=State.waiting))
    letters = waiting
    if waiting and not (as_json and (yes or dry_run)):
        print_preview([Row("discard", e, e.command) for e in waiting], details=details, stderr=as_json)
    if waiting and not dry_run:
        effects = effects_of([each.command for each in waiting])
        confirm(f"A replay would {effects}. Discard {count(len(waiting), 'dead letter')} instead?", yes=yes)
        chosen = [letter.id for letter in letters]
        letters = with_kafka(
            lambda kafka: replay.discard(kafka, intake, chosen, reason and printable(reason))
        )
    if as_json:
        print_json([letter.as_json() for letter in letters])
    elif waiting:
        say(f"{'Would discard' if dry_run else 'Discarded'} {len(letters)}.")
    else:
        say("No waiting dead letters match.")
