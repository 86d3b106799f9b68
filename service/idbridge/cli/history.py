"""`idbridge history`."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from datetime import datetime
from itertools import chain, islice
from typing import TYPE_CHECKING, Annotated, Any

import typer

from idbridge.cli.common import (
    ExitCode,
    JsonOption,
    fail,
    intake_settings,
    print_csv,
    print_json,
    refuse_empty,
    say,
    with_kafka,
)
from idbridge.cli.listing import print_listing
from idbridge.cli.results import print_result, short_time
from idbridge.cli.selecting import TIME, Domain, Group, Types, User, read_period, whole_types
from idbridge.cli.signals import on_signal
from idbridge.operations.wording import summary

if TYPE_CHECKING:
    from idbridge.kafka.scan import Scanner
    from idbridge.operations.history import History, Query
    from idbridge.settings.intake import IntakeSettings

SHOWN = 50
_MORE = "There is more: raise --limit."


def history(
    name: Annotated[str | None, typer.Argument(help="A command id, a user, a group or a library.")] = None,
    id: Annotated[str | None, typer.Option("--id", help="Only this command id. Its start will do.")] = None,
    user: User = None,
    group: Group = None,
    domain: Domain = None,
    since: Annotated[str | None, typer.Option(help=f"Only from then on. {TIME}")] = None,
    until: Annotated[str | None, typer.Option(help="Only up to then. A date includes its day.")] = None,
    type: Types = None,
    status: Annotated[list[str] | None, typer.Option(help="Only this status; repeatable.")] = None,
    limit: Annotated[
        int | None, typer.Option(min=1, help=f"This many of the latest. Left out: {SHOWN}, or all as CSV.")
    ] = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV, with what each person had.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Show what happened to a command, a user or a group, or to all, and what is still queued."""
    refuse_empty({"The name": name, "--id": id, "--user": user, "--group": group})
    if domain is not None and not (name or group):
        fail("--domain needs --group.", ExitCode.USAGE)
    if as_csv and as_json:
        fail("Give --csv or --json, not both.", ExitCode.USAGE)
    from idbridge.operations.history import Query, read_history

    is_date = until and re.fullmatch(r"\d{4}-?\d\d-?\d\d", until)
    start, end = read_period(since, f"{until}T23:59:59.999" if is_date else until)
    types, statuses = _checked(whole_types(type), status or [])
    names = {"anything": name, "id": id, "user": user, "group": group, "domain": domain}
    query = Query(**names, since=start, until=end, types=types, statuses=statuses)
    intake = intake_settings()
    if as_csv and not limit:
        return with_kafka(lambda scanner: _export(scanner, intake, query))
    found = with_kafka(lambda scanner: read_history(scanner, intake, query, limit or SHOWN))
    if as_json:
        print_json(asdict(found))
    elif as_csv:
        _print_csv(found.results, found.queued)
    elif found.results or found.queued:
        _print(found, id or name)
    is_empty = not (found.results or found.queued)
    _conclude(query, found.also_called, found.reaches_back_to, is_empty=is_empty, gaps=found.may_have_gaps)
    return say(*[_MORE] * (found.more and not as_json), stderr=True)


def _checked(types: list[str], statuses: list[str]) -> tuple[list[str], list[str]]:
    from idbridge.messages.commands import COMMAND_TYPES
    from idbridge.messages.results import Status
    from idbridge.operations.choices import WrongChoice, require_known
    from idbridge.operations.history import QUEUED

    try:
        for type in types:
            require_known(type, COMMAND_TYPES, "command type")
        for status in statuses:
            require_known(status, [*map(str, Status), QUEUED], "status")
    except WrongChoice as error:
        fail(str(error), ExitCode.USAGE)
    return types, statuses


async def _export(scanner: "Scanner", intake: "IntakeSettings", query: "Query") -> None:
    """Row by row, since there may be millions."""
    from idbridge.operations.history import may_have_gaps, reach_of, search_history
    from idbridge.operations.index.results import stored_results

    with stored_results(scanner.settings) as results:
        search, queued = await search_history(scanner, intake, results, query, None)
        gaps = await may_have_gaps(scanner, query)
        on_signal(None)  # What follows never awaits, so it could not be cancelled.
        events = search.results(newest_first=False)
        first = list(islice(events, 1))
        _print_csv(chain(first, events), queued)
        _conclude(query, search.also_called, reach_of(results), is_empty=not (first or queued), gaps=gaps)


def _print_csv(results: Iterable[dict[str, Any]], queued: list[dict[str, Any]]) -> None:
    from idbridge.operations.audit import HEADINGS, audit_rows

    print_csv(HEADINGS, audit_rows(results, queued))


def _print(found: "History", asked_for: str | None) -> None:
    from idbridge.operations.history import QUEUED
    from idbridge.operations.subjects import describe

    ids = {event["data"]["command_id"] for event in found.results}
    if not found.queued and len(ids) == 1 and asked_for and ids.pop().startswith(asked_for):
        for index, event in enumerate(found.results):
            if index:
                say("")
            print_result(event)
        return
    entries = [(short_time(event["time"]), event["data"]) for event in found.results]
    entries += [("", data | {"status": QUEUED}) for data in found.queued]
    print_listing(
        ("Time (UTC)", "Status", "Command", "On", "Id", "Detail"),
        [
            (time, data["status"], data["command_type"], describe(data), data["command_id"], summary(data))
            for time, data in entries
        ],
    )


def _conclude(
    query: "Query", also_called: Sequence[str], oldest: str | None, *, is_empty: bool, gaps: bool
) -> None:
    """An answer must not look complete for a time that Kafka no longer covers."""
    reach = f" The oldest is from {short_time(oldest)} UTC." if oldest else ""
    reach = f"History reaches back only as far as Kafka keeps the results.{reach}"
    reach += " Some partitions may have dropped later ones." if gaps else ""
    if is_empty:
        fail(f"Nothing found. {reach}")
    if also_called:
        say(f"This follows renames, and so includes {', '.join(map(repr, also_called))}.", stderr=True)
    if query.since and (gaps or not oldest or query.since < datetime.fromisoformat(oldest)):
        say(reach, stderr=True)
