"""Writes CSV in which no cell can become a spreadsheet's formula or steer a terminal."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from io import StringIO
from itertools import chain

# Where the comma is not the separator, a spreadsheet also starts a cell after these, whatever the quotes.
_BEFORE_FORMULA = re.compile(r"[;\t\n](?=[\s\"]*[-=+@\uff0d\uff1d\uff0b\uff20])")
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def csv_lines(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    """One for each row, with its line end. None is an empty cell, and a list has `; ` between its items."""
    line = StringIO()
    writer = csv.writer(line)
    for row in chain([headings], rows):
        cells = [value if type(value) is str else "" if value is None else _text(value) for value in row]
        whole = "\n".join(("", *cells))  # Few rows need a change, and a search of each cell is slow.
        if _UNPRINTABLE.search(whole) or _BEFORE_FORMULA.search(whole):
            cells = [_text(value) if isinstance(value, int) else _harmless(_text(value)) for value in row]
        writer.writerow(cells)
        yield line.getvalue()
        line.seek(0)
        line.truncate()


def _text(value: object) -> str:
    if isinstance(value, int):
        return str(value).lower()
    return "; ".join(map(str, value)) if isinstance(value, list | tuple) else str(value or "")


def _harmless(cell: str) -> str:
    printable = _UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), cell)
    return _BEFORE_FORMULA.sub(r"\g<0>'", f"\n{printable}")[1:]
