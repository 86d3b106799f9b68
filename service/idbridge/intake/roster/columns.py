"""Gives each column of a list of staff its field. None is passed over unasked, since it may be misspelt."""

import difflib

from idbridge.intake.files.advice import Advice, option
from idbridge.intake.files.cautions import may_mark_leavers
from idbridge.intake.files.cells import type_in
from idbridge.intake.files.columns import FIELD_BY_HEADING, NOTES, Headings, plain
from idbridge.intake.files.contents import Contents, Options, Problem
from idbridge.intake.files.header import check_options
from idbridge.intake.files.rows import Cell, Row, column_letters
from idbridge.intake.problems import quoted

_FIELDS = ("user", "first_name", "last_name", "email", "groups", "domain", "authentication_source", "type")
_USUAL = {
    heading: field
    for heading, field in (FIELD_BY_HEADING | {"memberof": "groups", "memberships": "groups"}).items()
    if field in _FIELDS and field not in ("domain", "type")
}
_MARKS_LEAVERS = "may mark people who have left, and everyone in the list counts as current staff."


def read_columns(header: Row, body: list[Row], options: Options, findings: Contents) -> dict[int, str]:
    """The field of each column that has a heading. Those to pass over are given as `NOTES`."""
    check_options(header, options, findings)
    headings, unwanted = Headings(options), {plain(heading) for heading in options.ignored_columns}
    named = {
        index: heading for index, heading in enumerate(header.cells) if heading and isinstance(heading, str)
    }
    fields = {
        index: NOTES if plain(heading) in unwanted or heading == "#" else headings.field_of(heading)
        for index, heading in named.items()
    }
    fields |= {index: "groups" for index, field in fields.items() if field == "group"}
    columns: dict[int, str] = {}
    # Of two columns for one field, the one that --column names comes first.
    for index, heading in sorted(named.items(), key=lambda each: not headings.is_named(each[1])):
        field, cells = fields[index], [row.cells[index] for row in body if index < len(row.cells)]
        if field == NOTES and may_mark_leavers(heading, cells):
            findings.notices.append(f"Column {quoted(heading)} is left out. It {_MARKS_LEAVERS}")
        is_read = {"type": any(map(type_in, cells[:100])), "domain": "groups" in fields.values()}
        if field == NOTES or (
            field in _FIELDS and field not in columns.values() and is_read.get(field, True)
        ):
            columns[index] = str(field)
            continue
        advice = _advice(heading, cells, taken={*fields.values()})
        findings.problems.append(
            Problem(f"row {header.number}, column {column_letters(index)}", advice.message)
        )
        findings.advice += filter(None, [advice.option])
    if not {"user", "email"} & {*columns.values()} and not any("=" in each for each in findings.advice):
        message = "No column has logins or e-mail addresses. Name it with --column HEADING=user."
        findings.problems.append(Problem(f"row {header.number}", message))
    return columns


def _advice(heading: str, cells: list[Cell], taken: set[str | None]) -> Advice:
    column = f"Column {quoted(heading)}"
    if may_mark_leavers(heading, cells):
        return Advice(
            f"{column} {_MARKS_LEAVERS} Keep only the rows of current staff, and remove the column."
        )
    free = [usual for usual, field in _USUAL.items() if field not in taken]
    nearest = difflib.get_close_matches(plain(heading), free, n=1, cutoff=0.8)
    field = _USUAL[nearest[0]] if nearest else "groups" if "group" in plain(heading) else None
    if field and field not in taken:
        return Advice(f"{column} is unknown. Does it hold '{field}'?", option("--column", heading, field))
    return Advice(f"{column} would not be compared.", option("--ignore-column", heading))
