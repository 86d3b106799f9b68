"""Gives each column its field, and reports all those in doubt at once."""

from dataclasses import replace

from idbridge.intake.files.advice import Advice, Adviser, Column
from idbridge.intake.files.cells import type_in
from idbridge.intake.files.columns import FIELD_BY_HEADING, LEAVING_DATE_HEADINGS, NOTES, Headings, plain
from idbridge.intake.files.contents import Contents, Options, Problem
from idbridge.intake.files.rows import Row, column_letters
from idbridge.intake.problems import Invalid, quoted
from idbridge.messages.commands import UserOffboarded


def read_header(header: Row, rows: list[Row], options: Options, contents: Contents) -> dict[int, str]:
    """The field of each column that has a heading. Those to pass over are given as `NOTES`."""
    check_options(header, options, contents)
    columns = _columns(header, [row for row in rows if row.number > header.number], options, contents)
    titles = [row for row in rows if row.number < header.number]
    adviser = Adviser(columns)
    doubts = adviser.doubts()
    rival = next((row for row in titles if _width(row) >= max(2, _width(header))), None)
    if doubts and rival and not options.columns:
        # One word such as `Member` makes a row look like a header, and advice on it would be nonsense.
        raise Invalid(
            f"Row {rival.number} or row {header.number} may be the header. If it is row {rival.number}, "
            f"name its fields with --column HEADING=FIELD. If not, delete row {rival.number}."
        )
    _report(doubts, header, contents)
    contents.is_table = True
    contents.is_leavers_list = not adviser.typed
    _check_titles(titles, header, contents)
    return {column.index: column.field or NOTES for column in columns}


def _columns(header: Row, body: list[Row], options: Options, contents: Contents) -> list[Column]:
    headings = Headings(options)
    unwanted = {plain(heading) for heading in options.ignored_columns}
    columns = []
    for index, heading in enumerate(header.cells):
        if not isinstance(heading, str):
            contents.problems.append(Problem(_place(header, index), f"The heading {heading.reason}."))
        elif heading:
            field = NOTES if plain(heading) in unwanted or heading == "#" else headings.field_of(heading)
            cells = [row.cells[index] if index < len(row.cells) else "" for row in body]
            columns.append(Column(index, heading, field, headings.is_named(heading), cells))
    return _with_own_fields(columns, headings, unwanted)


def _with_own_fields(columns: list[Column], headings: Headings, unwanted: set[str]) -> list[Column]:
    """A field of the list's own commands goes before a synonym, such as `Reason` for notes."""
    typing = [column for column in columns if column.field == "type"]
    types = min(typing, key=lambda column: not headings.spelt_as(column.heading, ["type"]), default=None)
    models = {model for name in {*types.values} if (model := type_in(name))} if types else {UserOffboarded}
    fields = {field for model in models for field in model.model_fields}

    def field_of(column: Column) -> str | None:
        if column is types or plain(column.heading) in unwanted:
            return column.field
        if column.field == "manager" and "manager" not in fields and not column.is_named:
            return None  # It names a person's manager, and not the role in a library.
        if not column.field and models <= {UserOffboarded} and plain(column.heading) in LEAVING_DATE_HEADINGS:
            return "effective_at"
        return headings.spelt_as(column.heading, fields) or column.field

    return [replace(column, field=field_of(column)) for column in columns]


def check_options(header: Row, options: Options, contents: Contents) -> None:
    present = {plain(heading) for heading in header.cells if isinstance(heading, str)}
    for heading, _ in options.columns:
        if plain(heading) not in present:
            message = f"--column names {quoted(heading)}, and the header has no such heading."
            contents.problems.append(Problem(f"row {header.number}", message))
    for heading in options.ignored_columns:
        if plain(heading) not in present:
            contents.notices.append(f"--ignore-column {quoted(heading)} matches no heading.")
        elif (
            plain(heading) in LEAVING_DATE_HEADINGS or FIELD_BY_HEADING.get(plain(heading)) == "effective_at"
        ):
            contents.notices.append(f"Column {quoted(heading)} is left out, so no row waits for its date.")


def _report(doubts: list[tuple[Column | None, Advice]], header: Row, contents: Contents) -> None:
    # Those that no option mends go first, because only the first problems are shown.
    for column, advice in sorted(doubts, key=lambda doubt: bool(doubt[1].option)):
        place = _place(header, column.index) if column else f"row {header.number}"
        contents.problems.append(Problem(place, advice.message))
        if advice.option:
            contents.advice.append(advice.option)


def _check_titles(titles: list[Row], header: Row, contents: Contents) -> None:
    for row in titles:
        if _width(row) > 1 and any(map(type_in, row.cells)):
            message = f"This looks like a command, but it stands above the header in row {header.number}."
            contents.problems.append(Problem(f"row {row.number}", message))
        else:
            text = " ".join(cell for cell in row.cells if isinstance(cell, str)).strip()
            contents.notices.append(f"Row {row.number} is above the header and was left out: {quoted(text)}.")


def _width(row: Row) -> int:
    return sum(map(bool, row.cells))


def _place(header: Row, index: int) -> str:
    return f"row {header.number}, column {column_letters(index)}"
