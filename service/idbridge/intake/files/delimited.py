"""Rows from CSV, whatever separates its cells."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from idbridge.intake.files.columns import HEADER_WITHIN, Headings
from idbridge.intake.files.contents import MAX_COLUMNS, Limits
from idbridge.intake.files.rows import Row, tidy
from idbridge.intake.problems import Invalid

_DELIMITERS = ",;\t|"
_SAMPLE = 200_000
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[ ,;]*(\r\n|\r|\n)', re.IGNORECASE)
_SPACE_AFTER_QUOTE = re.compile(r'(?<=[^"]")[ \xa0]+(?=[,;\t|\r\n]|$)')


def read_rows(text: str, headings: Headings, limits: Limits) -> list[Row]:
    """The rows that are not empty, numbered as a spreadsheet would show them."""
    if hint := _EXCEL_HINT.match(text):
        text, delimiter = text[hint.end() :], hint[1]
    else:
        delimiter = max(_DELIMITERS, key=lambda one: _fit(text[:_SAMPLE], one, headings))
    if delimiter not in _DELIMITERS:
        raise Invalid("Cells must be separated by commas, semicolons, tabs or bars.")
    try:
        return _all_rows(text, delimiter, limits)
    except Invalid:
        # Padding between a closing quote and the separator is the one fault that changes no meaning.
        return _all_rows(_SPACE_AFTER_QUOTE.sub("", text), delimiter, limits)


def _all_rows(text: str, delimiter: str, limits: Limits) -> list[Row]:
    rows = []
    for row in _rows(text, delimiter, strict=True):
        rows.append(row)
        limits.check_rows(len(rows) - 1)
    return rows


def _fit(text: str, delimiter: str, headings: Headings) -> tuple[int, int]:
    """The header decides, because the names in other rows may hold any of the separators."""
    best = (0, 0)
    with suppress(Invalid):
        for row in islice(_rows(text, delimiter, strict=False), HEADER_WITHIN):
            best = max(best, headings.likeness(row))
    return best


def _rows(text: str, delimiter: str, *, strict: bool) -> Iterator[Row]:
    lines = io.StringIO(text.replace("\r\r\n", "\r\n"), newline="")
    number = 0
    try:
        for number, cells in enumerate(
            csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict), start=1
        ):
            if not any(cells):
                continue
            if any(cells[MAX_COLUMNS:]):
                raise Invalid(f"Row {number} has too many columns: the limit is {MAX_COLUMNS}.")
            row = Row(number, [tidy(cell) for cell in cells[:MAX_COLUMNS]])
            if any(row.cells):
                yield row
    except csv.Error as error:
        raise Invalid(f"Row {number + 1} is not valid CSV ({error}): check its quotation marks.") from None
