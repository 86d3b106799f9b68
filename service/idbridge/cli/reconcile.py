"""`idbridge reconcile`: compare infoRouter with a list of current staff."""

import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

from idbridge.cli.common import ExitCode, JsonOption, count, fail, refuse_empty, run_async
from idbridge.cli.surveying import inforouter_settings, read_inforouter, warn
from idbridge.cli.validate import (
    ColumnOption,
    EncodingOption,
    IgnoreOption,
    SheetOption,
    options_of,
    say_findings,
)

if TYPE_CHECKING:
    from idbridge.intake.files.contents import Options
    from idbridge.intake.roster import Roster
    from idbridge.operations.scheduled import ScheduledCommand
    from idbridge.settings import Settings

_NEEDS_SCHEDULE = (
    "Without the scheduled commands, a plan could disable a leaver or let a newcomer in before their date. "
    "If nothing is scheduled, add --allow-unknown-schedule."
)


def _planning(*names: str, help: str, **more: Any) -> Any:
    return typer.Option(*names, help=help, rich_help_panel="The plan", **more)


def reconcile(
    roster: Annotated[
        Path, typer.Argument(help="Current staff as CSV, xlsx or JSON. Use - for standard input.")
    ],
    ignore: Annotated[
        list[str] | None,
        typer.Option(metavar="PATTERN", help="Logins to leave out, such as 'svc-*'. May be repeated."),
    ] = None,
    ignore_file: Annotated[
        Path | None, typer.Option(help="A file with one such pattern on each line.")
    ] = None,
    scheduled_within: Annotated[
        int | None,
        typer.Option(
            metavar="DAYS", min=0, max=36_500, help="Count only scheduled commands that are due this soon."
        ),
    ] = None,
    out: Annotated[Path | None, _planning(metavar="PLAN", help="Write a plan for `idbridge import`.")] = None,
    offboard: Annotated[
        bool, _planning("--offboard", help="Offboard strangers, and do not only suspend them.")
    ] = False,
    reactivate: Annotated[
        bool, _planning("--reactivate", help="Enable the disabled accounts of staff.")
    ] = False,
    remove_from_groups: Annotated[
        bool,
        _planning("--remove-from-groups", help="Take staff out of groups that the list does not give them."),
    ] = False,
    authentication_source: Annotated[
        str | None, _planning(metavar="SOURCE", help="Create the missing accounts, which sign in there.")
    ] = None,
    max_disable: Annotated[
        int,
        _planning(
            metavar="PERCENT", min=0, max=100, help="The share of enabled accounts that it may disable."
        ),
    ] = 20,
    allow_unknown_schedule: Annotated[
        bool,
        _planning("--allow-unknown-schedule", help="Write it even if the scheduled commands cannot be read."),
    ] = False,
    encoding: EncodingOption = None,
    sheet: SheetOption = None,
    ignore_column: IgnoreOption = None,
    column: ColumnOption = None,
    as_json: JsonOption = False,
) -> None:
    """Compare infoRouter with a list of current staff. Only reads. Exits with 1 if they differ."""
    from idbridge.cli.reconcile_report import print_report, print_report_as_json
    from idbridge.operations.reconcile.differences import Comparison
    from idbridge.operations.reconcile.plan import Choices, make_plan

    refuse_empty({"--authentication-source": authentication_source})
    if (
        out
        and out.exists()
        and any(each and each.exists() and out.samefile(each) for each in (roster, ignore_file))
    ):
        _refuse(f"--out would overwrite {out}.")
    settings, ignored = inforouter_settings(), (*(ignore or ()), *_patterns_in(ignore_file))
    staff = _read(roster, options_of(encoding, sheet, ignore_column, column, None))
    # Before infoRouter, so that a command which runs in between is in one of the two.
    scheduled, unknown_schedule = run_async(_read_scheduled(settings))
    needs_access = bool(out) or any(row.groups for row in staff.people)
    survey = read_inforouter(settings, details=False, access=needs_access, on_failure=ExitCode.USAGE)
    warnings = [*unknown_schedule, *survey.warnings]
    due_by = None if scheduled_within is None else survey.began_at + timedelta(days=scheduled_within)
    report = Comparison(staff, survey, settings, ignored).report(scheduled, due_by=due_by)
    choices = Choices(
        offboard=offboard,
        reactivate=reactivate,
        remove_from_groups=remove_from_groups,
        authentication_source=authentication_source,
    )
    plan = make_plan(report, survey, choices, settings) if out else None
    refusal = _too_many(plan.disables if plan else 0, report.enabled_accounts, max_disable)
    if plan and unknown_schedule and not allow_unknown_schedule:
        refusal = _NEEDS_SCHEDULE
    if refusal:
        plan = None
    if out and plan:
        # Also an empty one, so that an older plan is not sent in its place.
        with _explained("write", out), open(out, "w", opener=partial(os.open, mode=0o600)) as file:
            file.writelines(plan.lines)
    if as_json:
        print_report_as_json(report, plan, warnings, refusal)
    else:
        print_report(report, plan, out)
    warn(warnings)
    if refusal:
        _refuse(refusal)
    raise typer.Exit(ExitCode.FAILED if report.differences else ExitCode.OK)


def _too_many(disables: int, enabled: int, percent: int) -> str | None:
    if disables * 100 <= percent * enabled:
        return None
    return (
        f"The plan would disable {disables:,} of {count(enabled, 'enabled account')}, which is over "
        f"{percent}%. If the list is whole, add --max-disable {math.ceil(disables * 100 / enabled)}."
    )


def _refuse(reason: str) -> NoReturn:
    fail(f"{reason} No plan was written.", ExitCode.USAGE)


@contextmanager
def _explained(verb: str, file: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        fail(f"Cannot {verb} {file}: {error.strerror}.", ExitCode.USAGE)


def _read(file: Path, options: "Options") -> "Roster":
    from idbridge.intake.roster import read_roster

    with (
        _explained("read", file),
        nullcontext(sys.stdin.buffer) if str(file) == "-" else file.open("rb") as opened,
    ):
        roster = read_roster(opened, file.name, options)
    say_findings(roster.findings)
    if problems := roster.findings.problems:
        _refuse(f"{count(len(problems), 'problem')} found in the list, so nothing was compared.")
    return roster


def _patterns_in(file: Path | None) -> list[str]:
    from idbridge.intake.files.text import decode
    from idbridge.intake.names import normalised
    from idbridge.intake.problems import Invalid

    if file is None:
        return []
    try:
        with _explained("read", file):
            lines = decode(file.read_bytes(), None, [], legacy=False).splitlines()
    except Invalid:
        _refuse(f"{file} is not UTF-8 text: save it as UTF-8.")
    # Cut at any #, a pattern for Entra's guests such as *#EXT#* would leave out everyone.
    return [pattern for line in lines if (pattern := normalised(re.split(r"(?:^|\s)#", line)[0]))]


async def _read_scheduled(settings: "Settings") -> tuple[list["ScheduledCommand"], list[str]]:
    """With a warning if Kafka does not tell. Without it, there can only be more differences."""
    from idbridge.engine.ports import FatalError
    from idbridge.kafka.scan import open_scanner
    from idbridge.operations.scheduled import read_scheduled

    try:
        async with open_scanner(settings) as scanner:
            scanner.require(settings.topics.scheduled)
            return await read_scheduled(scanner), []
    except FatalError as error:
        effect = "so a leaver who has a date counts as a stranger"
        return [], [f"The scheduled commands are unknown, {effect}. {error}"]
