"""What the commands share. Anything slow to import is imported where it is used."""

import gc
import json
import os
import sys
from collections.abc import Awaitable, Callable, Coroutine, Iterable, Mapping, Sequence
from enum import IntEnum
from typing import TYPE_CHECKING, Annotated, Any, NoReturn, TypeVar

import typer

from idbridge.cli.signals import INTERRUPTED
from idbridge.operations.wording import DRY_RUN_IS_SET
from idbridge.operations.wording import count as count
from idbridge.operations.wording import printable as printable

if TYPE_CHECKING:
    from rich.console import Console
    from rich.text import Text

    from idbridge.kafka.scan import Scanner
    from idbridge.settings.base import SettingsGroup
    from idbridge.settings.intake import IntakeSettings
    from idbridge.settings.kafka import KafkaSettings

T = TypeVar("T")
Group = TypeVar("Group", bound="SettingsGroup")

JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]
YesOption = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask before acting.")]

_UNWRAPPED = 10_000
#: Records. Fewer are read too quickly for a progress bar.
_LONG_READ = 5000
STYLES = {
    **dict.fromkeys(("ok", "applied", "done", "replayed"), "green"),
    **dict.fromkeys(("warning", "held", "partial", "unconfirmed", "overdue", "cancelled"), "yellow"),
    "failed": "red",
    **dict.fromkeys(("planned", "scheduled"), "cyan"),
}


class ExitCode(IntEnum):
    OK = 0
    FAILED = 1  # A check or a command failed, nothing matched, the answer was no, or Kafka failed.
    USAGE = 2  # Wrong arguments, settings or input. Nothing was sent.
    TIMEOUT = 3  # Sent, and no result came in time.
    INTERRUPTED = 130
    TERMINATED = 143


def fail(message: str, code: ExitCode = ExitCode.FAILED) -> NoReturn:
    """End the command with a short message on standard error."""
    typer.echo("idbridge: " + "\n".join(map(printable, message.split("\n"))), err=True)
    raise typer.Exit(code)


def refuse_empty(flags: Mapping[str, str | None]) -> None:
    """An unset shell variable gives an empty flag, which would otherwise count as left out."""
    for flag, value in flags.items():
        if value is not None and not value.strip():
            fail(f"{flag} is empty. Give it a value, or leave it out.", ExitCode.USAGE)


def load_settings(group: type[Group]) -> Group:
    """Read only that group, so that a command never demands settings that it does not use."""
    from idbridge.settings.base import SettingsError

    try:
        return group.load()
    except SettingsError as error:
        fail(str(error), ExitCode.USAGE)


def kafka_settings() -> "KafkaSettings":
    """For a command that sends. A misspelt variable draws a warning, and a misspelt dry run stops it."""
    from idbridge.settings.kafka import KafkaSettings
    from idbridge.settings.names import unknown_variables

    for each in unknown_variables():
        if each.field == "dry_run":
            fail(f"{each} Nothing was sent.", ExitCode.USAGE)
        say(f"idbridge: {each}", stderr=True)
    return load_settings(KafkaSettings)


def is_dry_run(flag: bool) -> bool:
    """Whether --dry-run or IDBRIDGE_DRY_RUN asks for one."""
    from idbridge.settings.guards import GuardSettings

    if not flag and load_settings(GuardSettings).dry_run:
        say(DRY_RUN_IS_SET, stderr=True)
        return True
    return flag


def intake_settings() -> "IntakeSettings":
    from idbridge.settings.intake import IntakeSettings

    return load_settings(IntakeSettings)


def run_async(work: Coroutine[Any, Any, T]) -> T:
    """Run to the end. Wrong settings or filters, `FatalError` and Ctrl-C end it without a traceback."""
    import logging

    import structlog

    from idbridge.cli.interruption import Interrupted, run_interruptibly
    from idbridge.engine.ports import FatalError
    from idbridge.operations.choices import WrongChoice
    from idbridge.settings.base import SettingsError

    # Standard output is the command's own, and its errors already say what the logs would.
    logging.getLogger().addHandler(logging.NullHandler())
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())
    gc.freeze()  # Or Python searches all that was imported for cycles as it ends, which takes 0.15 s.
    try:
        return run_interruptibly(work)
    except (SettingsError, WrongChoice) as error:
        fail(str(error), ExitCode.USAGE)
    except FatalError as error:
        fail(str(error))
    except Interrupted as interruption:
        fail(INTERRUPTED, ExitCode(interruption.exit_code))


def with_kafka(work: Callable[["Scanner"], Awaitable[T]]) -> T:
    """`run_async`, connected to Kafka."""
    from idbridge.cli.progress import progress_bar
    from idbridge.kafka.scan import open_scanner
    from idbridge.settings.kafka import KafkaSettings

    async def connected(settings: KafkaSettings) -> T:
        with progress_bar(least=_LONG_READ) as report:
            async with open_scanner(settings) as scanner:
                scanner.on_progress = report
                return await work(scanner)

    return run_async(connected(load_settings(KafkaSettings)))


def confirm(question: str, *, yes: bool) -> None:
    """Return only if the operator agrees. Ask outside `run_async`: waiting would stall Kafka's clients."""
    if yes:
        return
    typer.echo(f"{printable(question)} [y/N] ", err=True, nl=False)
    answer = sys.stdin.readline()
    if not (answer.endswith("\n") and sys.stdin.isatty()):
        typer.echo(err=True)
    if answer.strip().lower() not in ("y", "yes"):
        fail("Nothing was done." + ("" if answer else " There is nobody to ask: pass --yes."))


def console(*, stderr: bool = False) -> "Console":
    """Reads no markup and no emoji codes. Pass users' text through `printable` as well."""
    from rich.console import Console

    plain = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not plain.is_terminal:
        plain.width = _UNWRAPPED  # In a pipe, one row stays one line.
    return plain


def say(*lines: object, stderr: bool = False) -> None:
    for line in lines:
        typer.echo(printable(line), err=stderr)


def styled(word: str) -> "Text":
    """A status, in its colour."""
    from rich.text import Text

    return Text.assemble((printable(word), STYLES.get(word, "")))


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[object]], *, whole: Sequence[str] = ()
) -> None:
    """Cells are text, whatever they hold. Columns named in `whole` are never wrapped."""
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, pad_edge=False, header_style="bold", show_header=any(headings))
    for heading in headings:
        table.add_column(heading, overflow="fold", no_wrap=heading in whole)
    for row in rows:
        cells = ("" if cell is None else cell for cell in row)
        table.add_row(*(cell if isinstance(cell, Text) else Text(printable(cell)) for cell in cells))
    screen = console()
    with screen.capture() as drawn:
        screen.print(table)
    typer.echo("\n".join(line.rstrip() for line in drawn.get().splitlines()))


def print_json(document: object) -> None:
    """ASCII only, so that it is safe on any terminal."""
    typer.echo(json.dumps(document, indent=2))


def print_csv(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """In UTF-8, whatever the locale."""
    from idbridge.operations.spreadsheets import csv_lines

    try:
        sys.stdout.buffer.writelines(line.encode() for line in csv_lines(headings, rows))
        sys.stdout.buffer.flush()
    except BrokenPipeError:
        raise  # Typer ends quietly, as `| head` expects.
    except OSError as error:
        # Or Python would try to write the rest as it ends.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        fail(f"The CSV is not whole: {error.strerror}.")


def print_fields(fields: Iterable[tuple[str, object]]) -> None:
    """Labels and values. Those with no value are left out."""
    print_table(("", ""), [(label, value) for label, value in fields if value not in (None, "")])
