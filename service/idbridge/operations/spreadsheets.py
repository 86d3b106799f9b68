"""Writes CSV in which no cell can become a spreadsheet's formula or steer a terminal."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from io import StringIO

# Where the comma is not the separator, a spreadsheet also starts a cell after these, whatever the quotes.
_FORMULA = re.compile(r"(^|[;\t\n])(?=[\s\"]*[-=+@\uff0d\uff1d\uff0b\uff20])")
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def csv_lines(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    """One for each row, with its line end. None is an empty cell, and a list has `; ` between its items."""
    yield _line(headings)
    yield from map(_line, rows)


def _line(row: Sequence[object]) -> str:
    line = StringIO()
    csv.writer(line).writerow(map(_cell, row))
    return line.getvalue()


def _cell(value: object) -> str:
    if isinstance(value, int):
        return str(value).lower()
    text = "; ".join(map(str, value)) if isinstance(value, list | tuple) else str(value or "")
    text = _UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)
    return _FORMULA.sub(r"\1'", text)
