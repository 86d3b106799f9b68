"""`idbridge undo`."""

from typing import TYPE_CHECKING, Annotated

import typer

from idbridge.cli.common import (
    ExitCode,
    YesOption,
    confirm,
    fail,
    intake_settings,
    is_dry_run,
    kafka_settings,
    refuse_empty,
    say,
    with_kafka,
)
from idbridge.cli.selecting import DryRun

if TYPE_CHECKING:
    from idbridge.kafka.scan import Scanner
    from idbridge.operations.undo import Undo
    from idbridge.operations.undo.plan import Plan


def undo(
    id: Annotated[str, typer.Argument(help="The command's id, as `idbridge history` shows it.")],
    source: Annotated[str | None, typer.Option(help="The command's source, if several used that id.")] = None,
    dry_run: DryRun = False,
    wait: Annotated[bool, typer.Option("--wait", help="Wait for every result, and sum them up.")] = False,
    timeout: Annotated[float, typer.Option(min=0, help="The longest wait for a result, in seconds.")] = 60,
    yes: YesOption = False,
) -> None:
    """Restore what a command changed, by sending its inverse commands.

    Previews and asks first. Leaves out what later commands have changed. It is safe to run again.
    """
    refuse_empty({"The id": id, "--source": source})
    from idbridge.cli.undo_report import print_preview, print_report
    from idbridge.cli.waiting import obstacles, telling_why
    from idbridge.engine.ports import FatalError
    from idbridge.operations.undo import NotChecked, Undo
    from idbridge.operations.undo.topics import open_topics
    from idbridge.operations.undo.wording import cut_short, question

    kafka_settings()
    intake, dry_run = intake_settings(), is_dry_run(dry_run)

    async def look(kafka: "Scanner", undo: "Undo") -> "Plan":
        try:
            async with telling_why(kafka, [undo.route]):
                return await undo.preview()
        except NotChecked as error:
            raise FatalError("\n".join([str(error), *await obstacles(kafka, [undo.route])])) from None

    async def carry_out(kafka: "Scanner", undo: "Undo", agreed: "Plan") -> "Plan":
        try:
            async with telling_why(kafka, [undo.route]):
                report = await undo.carry_out(agreed, wait=wait)
        except BaseException:
            if undo.sent:
                say(cut_short(len(undo.sent)), stderr=True)
            raise
        print_report(agreed, report, len(undo.sent))
        if report.is_unfinished(wait=wait):
            late = f"No result in {timeout:g} s. What was sent will still run. Undo again to finish."
            fail("\n".join([late, *await obstacles(kafka, [undo.route])]), ExitCode.TIMEOUT)
        return report

    async def first(kafka: "Scanner") -> tuple["Plan", bool]:
        """Does all that needs no question. Returns how things stand, and whether to ask."""
        async with open_topics(kafka, intake) as topics:
            undo = await Undo.find(topics, id, source=source, unattended=yes, timeout=timeout)
            plan = await look(kafka, undo)
            print_preview(plan)
            if dry_run or (plan.has_work and not yes):
                return plan, not dry_run
            if plan.has_work or plan.is_unfinished(wait=wait):
                return await carry_out(kafka, undo, plan), False
            say("", "There is nothing to send.")
            return plan, False

    async def after_yes(kafka: "Scanner") -> "Plan":
        """Looks again, because the answer may have taken long."""
        async with open_topics(kafka, intake) as topics:
            whole_id, its_source = plan.original["command_id"], plan.original["command_source"]
            undo = await Undo.find(topics, whole_id, source=its_source, timeout=timeout)
            await look(kafka, undo)
            return await carry_out(kafka, undo, plan)

    plan, must_ask = with_kafka(first)
    if must_ask:
        confirm(question(plan), yes=False)
        plan = with_kafka(after_yes)
    if plan.leaves_something:
        raise typer.Exit(ExitCode.FAILED)
