"""From a table's rows to commands."""

from collections import Counter
from typing import Any, NamedTuple

from idbridge.intake.attributes import as_text, unusable
from idbridge.intake.data import InvalidData, build_data
from idbridge.intake.files.advice import option
from idbridge.intake.files.cells import command_type, holds_login, value_of
from idbridge.intake.files.columns import NO_HEADER, Headings
from idbridge.intake.files.contents import Contents, Entry, Options, Problem
from idbridge.intake.files.date_column import DateColumn, refuse_date_options
from idbridge.intake.files.grid import Grid
from idbridge.intake.files.header import read_header
from idbridge.intake.files.logins import report_domains
from idbridge.intake.files.people import report_doubtful_people
from idbridge.intake.files.rows import Cell, Row
from idbridge.intake.files.times import Calendar
from idbridge.intake.names import without_domain
from idbridge.intake.problems import Invalid, quoted
from idbridge.messages.commands import CommandData, UserOffboarded
from idbridge.messages.envelope import Command, Identity, digest
from idbridge.settings.intake import IntakeSettings

SOURCE = "idbridge-import"


class _Parsed(NamedTuple):
    number: int
    id: str | None
    data: CommandData


def read_table(rows: list[Row], options: Options, settings: IntakeSettings, contents: Contents) -> None:
    headings, calendar = Headings(options), Calendar.of(options)
    header = headings.find_header(rows)
    if header is None:
        raise Invalid(NO_HEADER if rows else "The file is empty.")
    columns = read_header(header, rows, options, contents)
    if contents.problems:
        return
    for heading in (str(header.cells[index]) for index, field in columns.items() if field == "id"):
        contents.notices.append(
            f"Column {quoted(heading)} gives the commands' ids. "
            f"If it holds something else, add {option('--ignore-column', heading)}"
        )
    domains = settings.feed_strip_email_domains
    body = [row for row in rows if row.number > header.number]
    dated = [index for index, field in columns.items() if field == "effective_at"]
    if not dated:
        reason = "none is read, so every row would run at once. Add a column named Effective at"
        refuse_date_options(options, reason)
    dates = DateColumn([row.cells[i] for i in dated for row in body if i < len(row.cells)], calendar)
    reader = _RowReader(Grid(header, columns, headings), domains, dates, contents.problems)
    parsed = [one for row in body if (one := reader.read(row))]
    _give_ids(parsed, options.batch, contents)
    report_domains(domains, contents)
    report_doubtful_people(contents)
    dates.report(contents)


class _RowReader:
    def __init__(
        self, grid: Grid, domains: tuple[str, ...], dates: DateColumn, problems: list[Problem]
    ) -> None:
        self._grid = grid
        self._index = grid.index
        self._domains = domains
        self._dates = dates
        self._problems = problems

    def read(self, row: Row) -> _Parsed | None:
        """None for a row that has problems, or that holds no command."""
        cells = self._grid.cells_of(row)
        faults = self._grid.faults_of(row, cells)
        if not faults and (not cells or self._grid.repeats_header(cells)):
            return None
        parsed = None if faults else self._parse(row, cells, faults)
        self._problems += [Problem(self._grid.place(row, index), message) for index, message in faults]
        return None if faults else parsed

    def _parse(
        self, row: Row, cells: dict[str, Cell], faults: list[tuple[int | None, str]]
    ) -> _Parsed | None:
        try:
            model = command_type(cells.pop("type", "")) if "type" in self._index else UserOffboarded
        except Invalid as problem:
            faults.append((self._index["type"], str(problem)))
            return None
        values: dict[str, Any] = {}
        if (index := self._index.get("effective_at")) is not None:
            try:
                cell = cells.pop("effective_at", "")
                if when := self._dates.read(cell, model, self._grid.place(row, index)):
                    values["effective_at"] = when
            except Invalid as problem:
                faults.append((index, str(problem)))
        for field, cell in cells.items():
            try:
                value = _value_for(model, field, cell)
                values[field] = without_domain(value, self._domains) if holds_login(model, field) else value
            except Invalid as problem:
                faults.append((self._index[field], str(problem)))
        command_id = values.pop("id", None)
        try:
            return _Parsed(row.number, command_id, build_data(model, values))
        except InvalidData as invalid:
            reported = {index for index, _ in faults}
            found = [(self._index.get(field), message) for field, message in invalid.problems]
            faults += [fault for fault in found if fault[0] not in reported]
            return None


def _value_for(model: type[CommandData], field: str, cell: Cell) -> Any:
    if field != "id" and field not in model.model_fields:
        raise Invalid(f"{model.__name__} takes no '{field}': leave the cell empty.")
    value = value_of(model, field, cell)
    if field == "id" and as_text(value) is None:
        raise unusable("id", {"id": value})
    return value


def _give_ids(parsed: list[_Parsed], batch: str | None, contents: Contents) -> None:
    """Ids come from what the rows mean, so that saving the file another way changes none."""
    meanings = [Command(identity=Identity(id=""), data=row.data).fingerprint() for row in parsed]
    batch = batch or digest(meanings)[:12]
    seen: Counter[str] = Counter()
    for row, meaning in zip(parsed, meanings, strict=True):
        seen[meaning] += 1
        if row.id is None:
            contents.batch = batch
        identity = Identity(id=row.id or digest(batch, meaning, seen[meaning]), source=SOURCE)
        contents.entries.append(Entry(f"row {row.number}", Command(identity=identity, data=row.data)))
