"""What openpyxl's streaming reader leaves out: hidden rows, merged cells, and which cells are formulas."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import IO

from defusedxml.ElementTree import iterparse
from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

from idbridge.intake.files.contents import MAX_ROWS, check_row_count
from idbridge.intake.files.delimited import MAX_COLUMNS
from idbridge.intake.files.rows import Cell, Unreadable
from idbridge.intake.problems import Invalid

_LAST_POSSIBLE_ROW = 1_048_576
_MERGED = Unreadable("is merged with a cell above it: unmerge them and fill in each row")


@dataclass(slots=True)
class Layout:
    last_row: int = 0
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


def read_layout(source: IO[bytes]) -> Layout:
    layout = Layout()
    number = filled = covered = 0
    for _, element in iterparse(source):
        tag = element.tag.rpartition("}")[2]
        if tag == "row":
            number = int(element.get("r", number + 1))
            if number > _LAST_POSSIBLE_ROW:
                raise Invalid("The workbook is damaged: it has a row beyond the last possible one.")
            if element.get("hidden") in ("1", "true"):
                layout.hidden_rows.add(number)
            index = -1
            for cell in element:
                index = coordinate_to_tuple(cell.get("r"))[1] - 1 if cell.get("r") else index + 1
                if cell.get("t") != "str" and any(part.tag.rpartition("}")[2] == "f" for part in cell):
                    layout.formulas.add((number, index))
            if any(len(cell) for cell in element):
                layout.last_row = max(layout.last_row, number)
                check_row_count(filled)
                filled += 1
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
