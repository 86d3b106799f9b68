"""A row's cells by field, and the faults that a row can have whatever it means."""

import re

from idbridge.intake.files.columns import NOTES, Headings
from idbridge.intake.files.rows import Cell, Row, column_letters
from idbridge.intake.problems import quoted

_REMARK = re.compile(r"(?i)#.*|(grand )?total\b\W*\d*|\(?\d+ (rows?|records?|users?)\b.*")
_SEPARATOR = re.compile(r"[;|]")


class Grid:
    def __init__(self, header: Row, columns: dict[int, str], headings: Headings) -> None:
        self._header = header
        self._columns = columns
        self._field_of = headings.field_of
        #: Each field's column.
        self.index = {field: index for index, field in columns.items() if field != NOTES}

    def cells_of(self, row: Row) -> dict[str, Cell]:
        """Without the empty ones."""
        return {field: row.cells[i] for field, i in self.index.items() if i < len(row.cells) and row.cells[i]}

    def repeats_header(self, cells: dict[str, Cell]) -> bool:
        return len(cells) == len(self.index) and all(
            self._field_of(c) == field
            or (field == "effective_at" and c == self._header.cells[self.index[field]])
            for field, c in cells.items()
        )

    def faults_of(self, row: Row, cells: dict[str, Cell]) -> list[tuple[int | None, str]]:
        first = cells.get("type", cells.get("user"))
        text = first if isinstance(first, str) else ""
        if row.doubt and cells:
            return [(None, f"The row {row.doubt}.")]
        if _REMARK.fullmatch(text):
            return [(None, f"{quoted(text)} looks like a remark or a total: delete the row.")]
        if len(self.index) == 1 and self._field_of(text) in self.index:
            return [(None, f"{quoted(text)} may be a login or a second header: delete one row.")]
        if len(self._columns) == 1 and _SEPARATOR.search(text):
            return [(None, f"{quoted(text)} looks like several cells, and the header has one.")]
        for index, cell in enumerate(row.cells):
            if cell and index not in self._columns:
                return [(index, "The cell has no heading. If a name holds the separator, put it in quotes.")]
        return []

    def place(self, row: Row, index: int | None) -> str:
        if index is None:
            return f"row {row.number}"
        heading = f" ({self._header.cells[index]})" if index in self._columns else ""
        return f"row {row.number}, column {column_letters(index)}{heading}"
