"""Rows from an xlsx workbook, as its author sees them."""

import io
import re
import warnings
import zipfile
from dataclasses import replace
from datetime import date, datetime, time
from typing import Any

import openpyxl

from idbridge.intake.files.columns import Headings
from idbridge.intake.files.contents import Limits, Options
from idbridge.intake.files.rows import DATE, RETYPE, Cell, Row, Unreadable, tidy
from idbridge.intake.files.sheet_layout import Layout, read_layout
from idbridge.intake.problems import Invalid, quoted

MAX_UNPACKED_BYTES = 50 * 1024 * 1024
_EXACT_DIGITS = 15  # Excel turns any further digits into zeros.
_ZERO_PADDED = re.compile("0+")


def read_rows(content: bytes, options: Options, notices: list[str]) -> list[Row]:
    try:
        with warnings.catch_warnings(action="ignore"):
            _check_unpacked_size(content)
            book = openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=True, keep_links=False
            )
            return _choose(book.worksheets, options, notices)
    except Invalid:
        raise
    except Exception as error:  # A damaged workbook can make openpyxl raise anything.
        raise Invalid(f"The file is not a readable xlsx workbook ({type(error).__name__}).") from None


def _check_unpacked_size(content: bytes) -> None:
    # zipfile stops at the size that an entry declares, so the declared sizes are a true bound.
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise Invalid(f"The workbook is too large: the limit is {MAX_UNPACKED_BYTES >> 20} MiB unpacked.")


def _choose(sheets: list[Any], options: Options, notices: list[str]) -> list[Row]:
    titles = ", ".join(quoted(sheet.title) for sheet in sheets[:20])
    if (name := options.sheet) is not None:
        named = [sheet for sheet in sheets if sheet.title.strip().casefold() == name.strip().casefold()]
        if not named:
            raise Invalid(f"The workbook has no sheet {quoted(name)}. It has {titles}.")
        return _rows(named[0], options.limits)
    visible = (sheet for sheet in sheets if sheet.sheet_state == "visible")
    filled = {sheet.title: rows for sheet in visible if (rows := _rows(sheet, options.limits))}
    lists = [title for title, rows in filled.items() if Headings(options).find_header(rows)]
    if len(lists) > 1:
        raise Invalid(f"More than one sheet holds a list: choose one of {titles} with --sheet.")
    if lists and len(filled) > 1:
        notices.append(f"Only sheet {quoted(lists[0])} was read: the others have no header.")
    return filled[lists[0]] if lists else next(iter(filled.values()), [])


def _rows(sheet: Any, limits: Limits) -> list[Row]:
    with sheet._get_source() as source:
        layout = read_layout(source, limits)
    sheet.reset_dimensions()  # Some writers declare too few rows, and the rest would be lost.
    rows = []
    grid = sheet.iter_rows(max_row=layout.last_row or 1, max_col=layout.width or 1)
    for number, used in enumerate(grid, start=1):
        if number not in layout.filled_rows:
            continue
        cells = [_cell(cell, (number, index) in layout.formulas) for index, cell in enumerate(used)]
        if any(cells):
            rows.append(Row(number, layout.with_merges(number, cells), _doubt(number, used, layout)))
    return rows


def _doubt(number: int, cells: Any, layout: Layout) -> str | None:
    if number in layout.hidden_rows:
        return "is hidden or filtered out: show it or delete it"
    if any(cell.value is not None and cell.font and cell.font.strike for cell in cells):
        return "is struck through: clear the formatting or delete it"
    return None


def _cell(cell: Any, is_formula: bool) -> Cell:
    value = cell.value
    # A lookup of an empty cell gives 0, and so do writers that calculate nothing.
    if is_formula and (value is None or (value == 0 and value is not False)):
        return Unreadable("is a formula with no saved result, or with 0: paste its value instead")
    if value is None:
        return ""
    if isinstance(value, str | bool):
        return tidy(str(value))
    if isinstance(value, int | float):
        return _number(value, cell.number_format)
    if not isinstance(value, date):
        return DATE
    moment = value if isinstance(value, datetime) else datetime.combine(value, time())
    return replace(DATE, moment=moment, shows_whole_date={"d", "y"} <= {*cell.number_format.lower()})


def _number(value: float, shown_as: str) -> Cell:
    if 0 <= value < 10**_EXACT_DIGITS and value == int(value):
        if shown_as.lower() in ("general", "@"):
            return str(int(value))
        if _ZERO_PADDED.fullmatch(shown_as):
            return str(int(value)).zfill(len(shown_as))
    return Unreadable(f"is the number {value}, which may not be what was typed: {RETYPE}", number=value)
