"""`idbridge validate`: read a file as the service or an import would, and send nothing."""

import json
import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from datetime import tzinfo
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from idbridge.cli.common import ExitCode, count, fail, load_settings, print_table, say
from idbridge.operations.effects import in_words, time_in_words

if TYPE_CHECKING:
    from idbridge.intake.files.contents import Contents, Entry, Options
    from idbridge.messages.envelope import Command

MAX_SHOWN = 20
MAX_TABLE_ROWS = 1000  # A longer table is slow to draw.


class InputFormat(StrEnum):
    NATIVE = "native"
    OKTA = "okta"
    ENTRA = "entra"


FormatOption = Annotated[
    InputFormat | None,
    typer.Option("--format", case_sensitive=False, help="Default: IDBRIDGE_INPUT_FORMAT, or native."),
]
ColumnOption = Annotated[
    list[str] | None,
    typer.Option(metavar="HEADING=FIELD", help="The field that a column holds. May be repeated."),
]
EncodingOption = Annotated[
    str | None, typer.Option(help="The file's encoding, such as cp1250, if it is not told rightly.")
]
SheetOption = Annotated[
    str | None, typer.Option(help="The sheet to read, if the workbook has several lists.")
]
IgnoreOption = Annotated[
    list[str] | None, typer.Option(metavar="HEADING", help="A column to leave out. May be repeated.")
]
BatchOption = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="A row runs once per batch. By default a list is a batch of its own."),
]
TimezoneOption = Annotated[
    str | None,
    typer.Option(
        metavar="ZONE", help="The zone of the list's times that have no offset, such as Europe/London."
    ),
]
AtOption = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="The time of the list's dates that have none, such as 17:00."),
]
DateOrderOption = Annotated[
    str | None, typer.Option(metavar="ORDER", help="How to read a date such as 03/04/2027: dmy, mdy or ymd.")
]


def validate(
    file: Annotated[
        Path, typer.Argument(help="A message, JSON Lines, CSV or xlsx. Use - for standard input.")
    ],
    input_format: FormatOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print each command as a line of JSON.")] = False,
    encoding: EncodingOption = None,
    sheet: SheetOption = None,
    ignore_column: IgnoreOption = None,
    column: ColumnOption = None,
    batch: BatchOption = None,
    timezone: TimezoneOption = None,
    at: AtOption = None,
    date_order: DateOrderOption = None,
) -> None:
    """Check a message or a list offline, and show the commands that it gives."""
    options = options_of(encoding, sheet, ignore_column, column, batch)
    options = replace(options, timezone=timezone, at=at, date_order=date_order, as_record=True)
    contents = read_and_report(file, options, input_format)
    entries = contents.entries
    if as_json:
        for _, command in entries:
            typer.echo(json.dumps(command.to_event()))
    elif sys.stdout.isatty() and 1 < len(entries) <= MAX_TABLE_ROWS:
        print_commands(entries, contents.zone)
    else:
        for place, one in entries:
            when = f" {time_in_words(one, contents.zone)}" if one.data.effective_at else ""
            say(f"{place}: " * bool(place) + f"{one.type} {describe(one)}{when}")
    if contents.problems:
        fail(f"{count(len(contents.problems), 'problem')} found.")
    if not as_json:
        if contents.is_table and entries:
            effects = in_words((entry.command for entry in entries), contents.zone)
            say(f"Importing this would {effects}.", stderr=True)
        say(f"Valid: {summary(contents)}.{skipped(contents)}", stderr=True)


def options_of(
    encoding: str | None,
    sheet: str | None,
    ignored: list[str] | None,
    named: list[str] | None,
    batch: str | None,
) -> "Options":
    from idbridge.intake.files.contents import Options

    columns = []
    for text in named or ():
        heading, _, field = text.rpartition("=")
        if not (heading and field):
            fail(f"--column takes HEADING=FIELD, such as 'Work email=user', not {text!r}.", ExitCode.USAGE)
        columns.append((heading, field))
    return Options(
        encoding=encoding,
        sheet=sheet,
        ignored_columns=tuple(ignored or ()),
        columns=tuple(columns),
        batch=batch,
    )


def read_and_report(file: Path, options: "Options", input_format: InputFormat | None) -> "Contents":
    """Notices and problems go to standard error."""
    from idbridge.intake.files.reader import read_file
    from idbridge.settings.intake import IntakeSettings

    settings = load_settings(IntakeSettings)
    if input_format:
        settings = settings.model_copy(update={"input_format": input_format.value})
    try:
        with nullcontext(sys.stdin.buffer) if str(file) == "-" else file.open("rb") as opened:
            contents = read_file(opened, file.name, options, settings)
    except OSError as error:
        fail(f"Cannot read {file}: {error.strerror}.", ExitCode.USAGE)
    say_findings(contents)
    return contents


def say_findings(contents: "Contents") -> None:
    _say_first([f"Note: {notice}" for notice in contents.notices], "note")
    _say_first(contents.problems, "problem")
    if contents.advice:
        say(_advice_lead(contents), "  " + " ".join(contents.advice), stderr=True)


def _advice_lead(contents: "Contents") -> str:
    if len(contents.problems) > len(contents.advice):
        return "The file itself needs a change. For its other columns, add these options:"
    if contents.is_leavers_list:
        return "If everyone in this list is to be offboarded, add these options:"
    return "To read the list, add these options:"


def _say_first(lines: Sequence[object], noun: str) -> None:
    say(*lines[:MAX_SHOWN], stderr=True)
    if len(lines) > MAX_SHOWN:
        say(f"... and {count(len(lines) - MAX_SHOWN, f'more {noun}')}.", stderr=True)


def print_commands(entries: Sequence["Entry"], zone: tzinfo | None = None) -> None:
    rows = [(place, one.type, describe(one), time_in_words(one, zone)) for place, one in entries]
    width = 4 if any(one.data.effective_at for _, one in entries) else 3
    headings = ("Where", "Command", "Fields", "When")[:width]
    print_table(headings, [row[:width] for row in rows], whole=("Where", "Command"))


def describe(command: "Command") -> str:
    fields = command.fields()
    fields.pop("effective_at", None)  # It is shown in words.
    fields.pop("if_unchanged", None)  # It would bury what the command does.
    if "group" in fields and "domain" not in fields and "target" not in fields:
        fields["domain"] = None
    shown = {name: json.dumps(value, ensure_ascii=False) for name, value in fields.items()}
    return " ".join("(global group)" if text == "null" else f"{name}={text}" for name, text in shown.items())


def summary(contents: "Contents") -> str:
    counts = Counter(entry.command.type for entry in contents.entries)
    kinds = ", ".join(f"{number:,} {kind}" for kind, number in counts.items())
    return count(counts.total(), "command") + (f" ({kinds})" if kinds else "")


def skipped(contents: "Contents") -> str:
    return f" {count(contents.skipped_events, 'event')} skipped." if contents.skipped_events else ""
