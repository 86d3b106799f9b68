"""`idbridge import`: send a list of commands from a file."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from idbridge.cli.common import (
    ExitCode,
    YesOption,
    confirm,
    console,
    fail,
    kafka_settings,
    print_table,
    run_async,
    say,
    styled,
)
from idbridge.cli.validate import (
    BatchOption,
    EncodingOption,
    IgnoreOption,
    InputFormat,
    SheetOption,
    counted,
    describe,
    read_and_report,
    summary,
)

if TYPE_CHECKING:
    from idbridge.intake.files.contents import Contents, Entry
    from idbridge.messages.results import ResultData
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
    batch: BatchOption = None,
) -> None:
    """Send a leavers' list or a reorganisation. Nothing is sent unless every row is valid."""
    from idbridge.intake.files.contents import Options

    options = Options(encoding=encoding, sheet=sheet, ignored_columns=tuple(ignore_column or ()), batch=batch)
    contents = read_and_report(file, options, InputFormat.NATIVE)
    if contents.problems:
        fail(f"{counted(len(contents.problems), 'problem')} found. Nothing was sent.", ExitCode.USAGE)
    if not contents.entries:
        fail("The file holds no commands.", ExitCode.USAGE)
    if batch and not contents.batch:
        fail("--batch has no effect here, because the file gives each command its id.", ExitCode.USAGE)
    settings = kafka_settings()
    entries = [_rehearsal(entry) for entry in contents.entries] if dry_run else contents.entries
    _preview(contents)
    confirm(f"Send {counted(len(entries), 'command')} to {settings.topics.commands}?", yes=yes or dry_run)
    answers = run_async(_send(settings, entries, key, timeout if wait or dry_run else None))
    if wait or dry_run:
        _report(entries, answers)
    else:
        say(f"Sent {counted(len(entries), 'command')}. Run this again with --wait to see the results.")


def _rehearsal(entry: "Entry") -> "Entry":
    data = entry.command.data.model_copy(update={"dry_run": True})
    return entry._replace(command=replace(entry.command, data=data))


def _preview(contents: "Contents") -> None:
    entries = contents.entries
    rows = [(place, command.type, describe(command)) for place, command in entries[:PREVIEW_ROWS]]
    print_table(("Where", "Command", "Fields"), rows, whole=("Where", "Command"))
    if len(entries) > PREVIEW_ROWS:
        say(f"... and {len(entries) - PREVIEW_ROWS:,} more, which `idbridge validate` lists.")
    say(f"{summary(contents)}." + (f" Batch {contents.batch}." if contents.batch else ""))
    if deletions := sum(getattr(entry.command.data, "delete", False) for entry in entries):
        say(f"This deletes {counted(deletions, 'account')} for good.")


async def _send(
    settings: "KafkaSettings", entries: list["Entry"], key: str, timeout: float | None
) -> dict[int, tuple["ResultData", bool]]:
    """By entry: its result, and whether that was stored by an earlier run. No timeout means no waiting."""
    from rich.progress import BarColumn, MofNCompleteColumn, Progress

    from idbridge.kafka.sender import CommandSender

    commands = [entry.command for entry in entries]
    screen = console(stderr=True)
    columns = ("{task.description}", BarColumn(), MofNCompleteColumn())
    answers: dict[int, tuple[ResultData, bool]] = {}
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
            async for result in sender.results(commands, timeout=timeout):
                data = result.data
                earlier = (data.origin.partition, data.origin.offset) not in ours
                answers[waiting[data.command_source, data.command_id].pop(0)] = (data, earlier)
                progress.advance(finishing)
    return answers


def _report(entries: list["Entry"], answers: dict[int, tuple["ResultData", bool]]) -> None:
    results = [(entries[index].place, data) for index, (data, _) in sorted(answers.items())]
    notable = [
        (place, styled(data.status), detail) for place, data in results if (detail := _worth_telling(data))
    ]
    if notable:
        say("")
        print_table(("Where", "Status", "Detail"), notable, whole=("Where", "Status"))
    counts = Counter(data.status.value for _, data in results)
    if counts:
        say(", ".join(f"{count:,} {status}" for status, count in counts.most_common()) + ".")
    if repeats := sum(earlier for _, earlier in answers.values()):
        say(
            f"{counted(repeats, 'result')} came from an earlier run, and nothing was done again. "
            "To run the rows again, name a new --batch or give them new ids."
        )
    if unanswered := len(entries) - len(answers):
        message = f"No result yet for {counted(unanswered, 'command')}, still queued. Run this again to wait."
        fail(message, ExitCode.TIMEOUT)
    if any((data.would_be or data.status).is_dead_letter for _, data in results):
        raise typer.Exit(ExitCode.FAILED)


def _worth_telling(data: "ResultData") -> str:
    """An unchanged row is told too: a misspelt leaver has no account, and so nothing to change."""
    parts = [f"Would be {data.would_be}."] if data.would_be else []
    if data.error:
        parts.append(f"{data.error.code}: {data.error.message}")
    elif data.would_be and data.steps:
        parts.append("; ".join(f"{step.action} {step.subject}".strip() for step in data.steps))
    return " ".join([*parts, *filter(None, [data.reason]), *(data.warnings or ())])
