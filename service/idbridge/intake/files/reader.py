"""From a file to commands. What it holds is told from its content, and only then from its name."""

import json
from pathlib import PurePath
from typing import BinaryIO

from idbridge.intake.files import delimited
from idbridge.intake.files.columns import Headings
from idbridge.intake.files.contents import Contents, Options, Problem
from idbridge.intake.files.date_column import refuse_date_options
from idbridge.intake.files.json_messages import check_as_record, read_message, read_messages
from idbridge.intake.files.rows import Row
from idbridge.intake.files.table import read_table
from idbridge.intake.files.text import decode
from idbridge.intake.problems import Invalid, quoted
from idbridge.intake.reader import MAX_COMMAND_BYTES, check_size
from idbridge.settings.intake import IntakeSettings

_JSON_SUFFIXES = (".json", ".jsonl", ".ndjson")
# The last four are records that were turned into JSON twice.
_JSON_STARTS = (b"{", b"[{", b"[]", b'"{\\', b'"[{', b'"[\\', b'["{')
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "is an old or password-protected Excel workbook: save it as xlsx or CSV",
    b"\x1f\x8b": "is compressed: unpack it",
    b"%PDF-": "is a PDF: export the list as CSV",
}


def read_file(file: BinaryIO, name: str, options: Options, settings: IntakeSettings) -> Contents:
    """Whatever is wrong with the content is in `problems`."""
    contents = Contents()
    try:
        _read(file.read(options.limits.size + 1), name, options, settings, contents)
    except Invalid as problem:
        contents.problems.append(Problem("", str(problem)))
    _check_ids(contents)
    return contents


def table_in(content: bytes, name: str, options: Options, notices: list[str]) -> list[Row] | None:
    """The rows of CSV or xlsx. None for a file of messages."""
    options.limits.check_size(len(content))
    for start, problem in _UNSUPPORTED.items():
        if content.startswith(start):
            raise Invalid(f"The file {problem}.")
    if content.startswith(b"PK\x03\x04"):
        from idbridge.intake.files import workbook  # openpyxl is slow to import.

        return workbook.read_rows(content, options, notices)
    if _is_framed(content) or _is_json(content, name):
        return None
    text = decode(content, options.encoding, notices, legacy=True)
    return delimited.read_rows(text, Headings(options), options.limits)


def _read(content: bytes, name: str, options: Options, settings: IntakeSettings, contents: Contents) -> None:
    if (rows := table_in(content, name, options, contents.notices)) is not None:
        read_table(rows, options, settings, contents)
    elif _is_framed(content):
        read_message(content, "", settings, contents)
    else:
        if options.columns:
            raise Invalid("--column is for CSV and xlsx, and this file is JSON.")
        refuse_date_options(options, "this file is JSON. Give each command its effective_at")
        read_messages(decode(content, options.encoding, contents.notices, legacy=False), settings, contents)
        if options.as_record:
            check_as_record(content, settings, contents)
            return
    _check_sizes(contents)


def _is_framed(content: bytes) -> bool:
    return content.startswith((b"\0\0", b"Obj\x01")) and not content.startswith(b"\0\0\xfe\xff")


def _is_json(content: bytes, name: str) -> bool:
    start = content[:4096].translate(None, b"\0\xef\xbb\xbf\xfe\xff\x1e \t\r\n")
    return start.startswith(_JSON_STARTS) or PurePath(name).suffix.lower() in _JSON_SUFFIXES


def _check_sizes(contents: Contents) -> None:
    """As an import would send them."""
    for place, command in contents.entries:
        try:
            check_size(len(json.dumps(command.to_event())), MAX_COMMAND_BYTES)
        except Invalid as problem:
            contents.problems.append(Problem(place, str(problem)))


def _check_ids(contents: Contents) -> None:
    first = {}
    for entry in contents.entries:
        identity = entry.command.identity
        if entry.command.data.dry_run:
            continue  # A dry run does not use up its id.
        if (identity.source, identity.id) not in first:
            first[identity.source, identity.id] = entry
            continue
        earlier = first[identity.source, identity.id]
        message = f"Id {quoted(identity.id)} is also used at {earlier.place}"
        if earlier.command.data != entry.command.data:
            contents.problems.append(Problem(entry.place, f"{message}, for another command."))
        else:
            contents.notices.append(f"{entry.place}: {message}, so the command runs once.")
