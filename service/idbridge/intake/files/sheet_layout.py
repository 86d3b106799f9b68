"""What openpyxl's streaming reader leaves out: hidden rows, merged cells, and which cells are formulas."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import IO
from xml.etree.ElementTree import Element

from defusedxml.ElementTree import iterparse
from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

from idbridge.intake.files.contents import MAX_COLUMNS, MAX_ROWS, Limits
from idbridge.intake.files.rows import Cell, Unreadable
from idbridge.intake.problems import Invalid

_LAST_POSSIBLE_ROW = 1_048_576
_MERGED = Unreadable("is merged with a cell above it: unmerge them and fill in each row")


@dataclass(slots=True)
class Layout:
    last_row: int = 0
    width: int = 0
    filled_rows: set[int] = field(default_factory=set)
    hidden_rows: set[int] = field(default_factory=set)
    #: Row number and column index of each formula whose result is not text.
    formulas: set[tuple[int, int]] = field(default_factory=set)
    #: For each row, the columns that a cell further up reaches into.
    covered: defaultdict[int, list[range]] = field(default_factory=lambda: defaultdict(list))

    def with_merges(self, number: int, cells: list[Cell]) -> list[Cell]:
        """A library merged over five rows is stored in the first, and the rest would name global groups."""
        for columns in self.covered.get(number, ()):
            cells = cells + [""] * (columns.stop - len(cells))
            cells[columns.start : columns.stop] = [_MERGED] * len(columns)
        return cells


def read_layout(source: IO[bytes], limits: Limits) -> Layout:
    layout = Layout()
    number = covered = 0
    for _, element in iterparse(source):
        tag = element.tag.rpartition("}")[2]
        if tag == "row":
            number = int(element.get("r", number + 1))
            _note_row(element, number, layout)
            limits.check_rows(len(layout.filled_rows) - 1)
            element.clear()
        elif tag == "mergeCell":
            left, top, right, bottom = (edge or 1 for edge in range_boundaries(element.get("ref")))
            rows = range(top + 1, min(bottom, layout.last_row) + 1)
            covered += len(rows)
            if covered > MAX_ROWS * 4:
                raise Invalid("The workbook has too many merged cells: unmerge them.")
            for row in rows:
                layout.covered[row].append(range(min(left - 1, MAX_COLUMNS), min(right, MAX_COLUMNS)))
    return layout


def _note_row(row: Element, number: int, layout: Layout) -> None:
    if number > _LAST_POSSIBLE_ROW or number <= layout.last_row:
        raise Invalid("The workbook is damaged: its rows are out of order or out of range.")
    if row.get("hidden") in ("1", "true"):
        layout.hidden_rows.add(number)
    index = -1
    for cell in row:
        index = coordinate_to_tuple(cell.attrib["r"])[1] - 1 if cell.get("r") else index + 1
        if not len(cell):
            continue
        if index >= MAX_COLUMNS:
            raise Invalid(f"Row {number} has too many columns: the limit is {MAX_COLUMNS}.")
        if cell.get("t") != "str" and cell.find("{*}f") is not None:
            layout.formulas.add((number, index))
        layout.width, layout.last_row = max(layout.width, index + 1), number
        layout.filled_rows.add(number)
