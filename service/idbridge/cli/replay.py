"""`idbridge dlq replay`."""

from typing import TYPE_CHECKING, Annotated

import typer

from idbridge.cli.common import (
    ExitCode,
    JsonOption,
    YesOption,
    confirm,
    count,
    fail,
    intake_settings,
    is_dry_run,
    kafka_settings,
    print_json,
    printable,
    say,
    with_kafka,
)
from idbridge.cli.previews import print_outcomes, print_plan, warning_of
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

if TYPE_CHECKING:
    from idbridge.kafka.scan import Scanner, Spans
    from idbridge.operations.replay import Replay


def replay(
    ids: Ids = None,
    code: Codes = None,
    type: Types = None,
    user: User = None,
    group: Group = None,
    domain: Domain = None,
    since: Since = None,
    until: Until = None,
    everything: Everything = False,
    force: Annotated[
        bool, typer.Option("--force", help="Even if overtaken, discarded, or too old to check.")
    ] = False,
    dry_run: DryRun = False,
    details: Details = False,
    wait: Annotated[bool, typer.Option("--wait", help="Wait for the results, and sum them up.")] = False,
    timeout: Annotated[float, typer.Option(min=0, help="The longest wait, in seconds.")] = 600,
    reason: Reason = None,
    yes: YesOption = False,
    as_json: JsonOption = False,
) -> None:
    """Send dead letters again in their original order, and release held ones.

    Previews and asks first. Skips a command that a later one on the same user or group has overtaken.
    """
    from idbridge.operations.replay import plan_replay, recheck, send_replays

    names = names_of(user, group, domain)
    selection = select(ids, code, type, since, until, names, everything=everything, unattended=yes)
    topics, intake, dry_run = kafka_settings().topics, intake_settings(), is_dry_run(dry_run)
    plan = with_kafka(lambda kafka: plan_replay(kafka, intake, selection, force=force))
    agreed = [each for each in plan if not each.skipped]
    if plan and not (as_json and (yes or dry_run)):
        print_plan(plan, details=details, stderr=as_json)
    sent: set[str] = set()
    obstacles: list[str] = []

    async def send(kafka: "Scanner") -> None:
        if not yes:
            await recheck(kafka, intake, agreed, force=force)
        results = await kafka.spans(topics.results)
        await send_replays(kafka, agreed, reason and printable(reason), lambda letter: sent.add(letter.id))
        if not as_json:
            say(*(warning_of(each) for each in agreed if each.skipped), *_summary(plan, dry_run=False))
        if wait:
            obstacles.extend(await _follow(kafka, [e for e in agreed if not e.skipped], results, timeout))

    if agreed and not dry_run:
        effects = effects_of([each.command for each in agreed])
        confirm(f"Replay {count(len(agreed), 'dead letter')}, and so {effects}?", yes=yes)
        try:
            with_kafka(send)
        except typer.Exit:
            if sent:
                say(f"{count(len(sent), 'letter')} went before that.", stderr=True)
            raise
    elif not as_json:
        say(*_summary(plan, dry_run=dry_run))
    followed = [each for each in plan if wait and each.letter.id in sent]
    if as_json:
        print_json([_as_json(each, sent=each.letter.id in sent, waited=wait) for each in plan])
    elif followed:
        print_outcomes(followed, details=details)
    if queued := sum(not each.finished for each in followed):
        late = f"No result in {timeout:g} s for {count(queued, 'letter')}. What is queued will still run."
        fail("\n".join([late, *obstacles]), ExitCode.TIMEOUT)
    if any(each.skipped for each in plan) or not all(each.succeeded for each in followed):
        raise typer.Exit(ExitCode.FAILED)


async def _follow(kafka: "Scanner", sent: list["Replay"], before: "Spans", timeout: float) -> list[str]:
    """Returns why some are still queued."""
    from idbridge.cli.waiting import obstacles, telling_why
    from idbridge.operations.following import follow_replays

    routes = {(e.command.data.target if e.command else None, e.letter.origin.partition) for e in sent}
    async with telling_why(kafka, routes):
        await follow_replays(kafka, sent, before, timeout)
    return [] if all(each.finished for each in sent) else await obstacles(kafka, routes)


def _as_json(replay: "Replay", *, sent: bool, waited: bool) -> dict[str, object]:
    action = "replayed" if sent else "skipped" if replay.skipped else "planned"
    result = {"result": replay.result} if waited else {}
    return replay.letter.as_json() | {"action": action, "warning": replay.warning} | result


def _summary(plan: list["Replay"], *, dry_run: bool) -> list[str]:
    if not plan:
        return ["No waiting dead letters match."]
    going = [each.command for each in plan if not each.skipped]
    skipped = len(plan) - len(going)
    if dry_run:
        effects = f" That would {effects_of(going)}." if going else ""
        return ["", f"Would replay {len(going)} and skip {skipped}.{effects}"]
    afterwards = " One that fails again becomes a new dead letter." if going else ""
    return ["", f"Replayed {len(going)}, skipped {skipped}.{afterwards}"]
