"""`idbridge validate`: read a file as the service or an import would, and send nothing."""

import json
import sys
from collections import Counter
from contextlib import nullcontext
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from idbridge.cli.common import ExitCode, fail, load_settings, say

if TYPE_CHECKING:
    from idbridge.intake.files.contents import Contents, Options
    from idbridge.messages.envelope import Command


class InputFormat(StrEnum):
    NATIVE = "native"
    OKTA = "okta"
    ENTRA = "entra"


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


def validate(
    file: Annotated[
        Path, typer.Argument(help="A message, JSON Lines, CSV or xlsx. Use - for standard input.")
    ],
    input_format: Annotated[
        InputFormat | None,
        typer.Option("--format", case_sensitive=False, help="Default: IDBRIDGE_INPUT_FORMAT, or native."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print each command as a line of JSON.")] = False,
    encoding: EncodingOption = None,
    sheet: SheetOption = None,
    ignore_column: IgnoreOption = None,
    batch: BatchOption = None,
) -> None:
    """Check a message or a list offline, and show the commands that it gives."""
    from idbridge.intake.files.contents import Options

    options = Options(encoding=encoding, sheet=sheet, ignored_columns=tuple(ignore_column or ()), batch=batch)
    contents = read_and_report(file, options, input_format)
    for place, command in contents.entries:
        if as_json:
            typer.echo(json.dumps(command.to_event()))
        else:
            say(f"{place}: " * bool(place) + f"{command.type} {describe(command)}")
    if contents.problems:
        fail(f"{counted(len(contents.problems), 'problem')} found.")
    if not as_json:
        skipped = f" {counted(contents.skipped_events, 'event')} skipped." if contents.skipped_events else ""
        say(f"Valid: {summary(contents)}.{skipped}", stderr=True)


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
    say(*(f"Note: {notice}" for notice in contents.notices), *contents.problems, stderr=True)
    return contents


def describe(command: "Command") -> str:
    fields = command.fields()
    if "group" in fields and "domain" not in fields and "target" not in fields:
        fields["domain"] = None
    shown = {name: json.dumps(value, ensure_ascii=False) for name, value in fields.items()}
    return " ".join("(global group)" if text == "null" else f"{name}={text}" for name, text in shown.items())


def summary(contents: "Contents") -> str:
    counts = Counter(entry.command.type for entry in contents.entries)
    kinds = ", ".join(f"{count:,} {kind}" for kind, count in counts.items())
    return counted(counts.total(), "command") + (f" ({kinds})" if kinds else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
