"""`idbridge import`: send a list of commands from a file."""

import sys
from contextlib import redirect_stdout
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from idbridge.cli.common import (
    ExitCode,
    JsonOption,
    YesOption,
    confirm,
    console,
    count,
    fail,
    is_dry_run,
    kafka_settings,
    run_async,
    say,
)
from idbridge.cli.validate import (
    AtOption,
    BatchOption,
    ColumnOption,
    DateOrderOption,
    EncodingOption,
    FormatOption,
    IgnoreOption,
    SheetOption,
    TimezoneOption,
    options_of,
    print_commands,
    read_and_report,
    skipped,
    summary,
)
from idbridge.operations.effects import deletes_account, in_words, waits_until

if TYPE_CHECKING:
    from idbridge.cli.import_report import Answer
    from idbridge.intake.files.contents import Contents, Entry
    from idbridge.settings.kafka import KafkaSettings

PREVIEW_ROWS = 20


def import_file(
    file: Annotated[Path, typer.Argument(help="A CSV, xlsx or JSON Lines file.")],
    yes: YesOption = False,
    wait: Annotated[bool, typer.Option("--wait", help="Wait for the results, and sum them up.")] = False,
    timeout: Annotated[float, typer.Option(min=0, help="Seconds to wait for all the results.")] = 600,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Ask the service what each row would do. Implies --wait.")
    ] = False,
    key: Annotated[
        str, typer.Option(help="The Kafka key. Commands with one key run in order.")
    ] = "idbridge-import",
    encoding: EncodingOption = None,
    sheet: SheetOption = None,
    ignore_column: IgnoreOption = None,
    column: ColumnOption = None,
    batch: BatchOption = None,
    timezone: TimezoneOption = None,
    at: AtOption = None,
    date_order: DateOrderOption = None,
    input_format: FormatOption = None,
    require_accounts: Annotated[
        bool,
        typer.Option(
            "--require-accounts", help="Fail if a user to offboard or remove has no account. Implies --wait."
        ),
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Send a leavers' list or a reorganisation. Nothing is sent unless every row is valid."""
    from idbridge.cli import import_report as report

    options = options_of(encoding, sheet, ignore_column, column, batch)
    options = replace(options, timezone=timezone, at=at, date_order=date_order)
    contents = read_and_report(file, options, input_format)
    _check(contents, batch)
    settings, dry_run = kafka_settings(), is_dry_run(dry_run)
    entries = _in_order(contents)
    effects = in_words((entry.command for entry in entries), contents.zone)
    with redirect_stdout(sys.stderr if as_json else sys.stdout):
        _preview(entries, contents, settings.topics.commands)
        say(f"{'A real run would' if dry_run else 'This will'} {effects}.")
    confirm(f"{effects[0].upper()}{effects[1:]}?", yes=yes or dry_run)
    entries = [_rehearsal(entry) for entry in entries] if dry_run else entries
    wait = wait or dry_run or require_accounts
    by_entry = run_async(_send(settings, entries, key, timeout if wait else None))
    own_ids = not contents.batch
    answers = [by_entry[index] for index in sorted(by_entry)]
    if dry_run and answers and not run_async(_mark_stored(settings, answers)):
        doubt = "The results topic is too long to search. A row that has a stored result will not run."
        say(f"{doubt} {report.how_to_run_again(own_ids=own_ids)}", stderr=True)
    report.foresee_brake(answers)
    if require_accounts:
        report.fail_missing_accounts(answers)
    if as_json:
        report.print_json_report(entries, by_entry, batch=contents.batch, dry_run=dry_run)
        say(*report.about_stored(answers, dry_run=dry_run, own_ids=own_ids), stderr=True)
    elif wait:
        report.print_report(answers, dry_run=dry_run, own_ids=own_ids)
    else:
        say(f"Sent {count(len(entries), 'command')}. Run this again with --wait to see the results.")
    if wait and (unanswered := len(entries) - len(answers)):
        message = f"No result yet for {count(unanswered, 'command')}, still queued. Run this again to wait."
        fail(message, ExitCode.TIMEOUT)
    if any(answer.outcome.is_dead_letter or answer.outcome == "cancelled" for answer in answers):
        raise typer.Exit(ExitCode.FAILED)


def _check(contents: "Contents", batch: str | None) -> None:
    if contents.problems:
        fail(f"{count(len(contents.problems), 'problem')} found. Nothing was sent.", ExitCode.USAGE)
    if not contents.entries:
        fail("The file holds no commands.", ExitCode.USAGE)
    if batch and not contents.batch:
        fail("--batch has no effect here, because the file gives each command its id.", ExitCode.USAGE)


def _in_order(contents: "Contents") -> list["Entry"]:
    """A log or a list is often exported newest first, and what is due runs in the order that it is sent."""
    now = datetime.now(UTC)
    entries = sorted(contents.entries, key=lambda entry: min(entry.command.data.effective_at or now, now))
    dated = sorted((one.command.occurred_at, n) for n, one in enumerate(entries) if one.command.occurred_at)
    oldest_first = (entries[n] for _, n in dated)
    return [next(oldest_first) if entry.command.occurred_at else entry for entry in entries]


def _rehearsal(entry: "Entry") -> "Entry":
    data = entry.command.data.model_copy(update={"dry_run": True})
    return entry._replace(command=replace(entry.command, data=data))


def _preview(entries: list["Entry"], contents: "Contents", topic: str) -> None:
    print_commands(entries[:PREVIEW_ROWS], contents.zone)
    if len(entries) > PREVIEW_ROWS:
        say(f"... and {len(entries) - PREVIEW_ROWS:,} more, which `idbridge validate` lists.")
    say(f"{summary(contents)}." + (f" Batch {contents.batch}." if contents.batch else ""))
    say(f"The topic is {topic}.{skipped(contents)}")
    if deletions := sum(deletes_account(entry.command) for entry in entries):
        say(f"This deletes {count(deletions, 'account')} for good.")
    if handovers := sum(bool(getattr(entry.command.data, "successor", None)) for entry in entries):
        say(f"This hands the work of {count(handovers, 'leaver')} to a successor.")
    if any(waits_until(entry.command) for entry in entries):
        say(
            "A new date does not replace one that is already scheduled: "
            "see `idbridge scheduled`, and `idbridge cancel` the old one."
        )


async def _mark_stored(settings: "KafkaSettings", answers: list["Answer"]) -> bool:
    from idbridge.cli.import_stored import mark_stored
    from idbridge.kafka.scan import open_scanner

    async with open_scanner(settings) as scanner:
        return await mark_stored(scanner, answers)


async def _send(
    settings: "KafkaSettings", entries: list["Entry"], key: str, timeout: float | None
) -> dict[int, "Answer"]:
    """The answers that came, by the entry's index. No timeout means no waiting."""
    from rich.progress import BarColumn, MofNCompleteColumn, Progress

    from idbridge.cli.import_report import Answer
    from idbridge.cli.waiting import obstacles, telling_why
    from idbridge.kafka.sender import CommandSender

    commands = [entry.command for entry in entries]
    screen = console(stderr=True)
    columns = ("{task.description}", BarColumn(), MofNCompleteColumn())
    answers: dict[int, Answer] = {}
    async with CommandSender(settings) as sender:
        if timeout is not None:
            sender.require_results()
        with Progress(*columns, console=screen, disable=not screen.is_terminal) as progress:
            sending = progress.add_task("Sent", total=len(commands))
            origins = await sender.send(commands, key=key, on_sent=lambda _: progress.advance(sending))
            if timeout is None:
                return answers
            ours = {(origin.partition, origin.offset): index for index, origin in enumerate(origins)}
            waiting: dict[tuple[str, str], list[int]] = {}
            for index, command in enumerate(commands):
                waiting.setdefault((command.identity.source, command.identity.id), []).append(index)
            finishing = progress.add_task("Finished", total=len(commands))
            routes = {(commands[index].data.target, partition) for (partition, _), index in ours.items()}
            async with telling_why(sender.scanner, routes):
                async for result in sender.results(commands, timeout=timeout):
                    data = result.data
                    earlier = (data.origin.partition, data.origin.offset) not in ours
                    index = waiting[data.command_source, data.command_id].pop(0)
                    answers[index] = Answer(*entries[index], result, earlier, data.would_be or data.status)
                    progress.advance(finishing)
        if len(answers) < len(commands):
            say(*await obstacles(sender.scanner, routes), stderr=True)
    return answers
