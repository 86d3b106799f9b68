"""Reads a list of current staff, from the kinds of file that an import takes."""

import sys
from dataclasses import dataclass, field, replace
from typing import Any, BinaryIO

from idbridge.intake.files.cells import type_in, value_of
from idbridge.intake.files.columns import HEADER_WITHIN, Headings
from idbridge.intake.files.contents import Contents, Limits, Options, Problem
from idbridge.intake.files.grid import Grid
from idbridge.intake.files.reader import table_in
from idbridge.intake.files.rows import Cell, Row
from idbridge.intake.files.text import decode
from idbridge.intake.problems import Invalid, quoted
from idbridge.intake.roster.columns import read_columns
from idbridge.intake.roster.json_rows import json_rows
from idbridge.messages.commands import UserOnboarded, UserUpdateRequested

#: What is compared with the account, besides groups.
PROFILE = ("first_name", "last_name", "email")
# Half of a list would make strangers of the other half.
_LIMITS = Limits(40 * 2**20, 200_000, "Remove the columns that are not compared. Do not split the list.")
_NO_HEADER = (
    f"No header was found in the first {HEADER_WITHIN} rows. A list of staff needs a column named "
    "'user' or 'email'. If yours has another heading, add --column HEADING=user."
)


@dataclass(slots=True)
class Person:
    """One row. An empty text is not compared."""

    place: str
    user: str = ""
    first_name: str = ""
    last_name: str = ""
    email: str = ""
    authentication_source: str = ""
    #: Each as `Group` or `Library/Group`. None if the list does not say.
    groups: tuple[str, ...] | None = None
    #: Why cells that do not name the person could not be read.
    faults: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.user or self.email


@dataclass(slots=True)
class Roster:
    people: list[Person] = field(default_factory=list)
    #: The cells above the header. A sort may have put people there.
    titles: list[str] = field(default_factory=list)
    #: With any problem, someone on the list may be missing from `people`.
    findings: Contents = field(default_factory=Contents)


def read_roster(file: BinaryIO, name: str, options: Options) -> Roster:
    roster, options = Roster(), replace(options, limits=_LIMITS)
    content, notices = file.read(_LIMITS.size + 1), roster.findings.notices
    try:
        if (rows := table_in(content, name, options, notices)) is None:
            rows = json_rows(decode(content, options.encoding, notices, legacy=False), _LIMITS)
        if rows:
            _read_table(rows, options, roster)
        if not (roster.people or roster.findings.problems):
            raise Invalid("The list names nobody, so every account would be a stranger's.")
    except Invalid as problem:
        roster.findings.problems.append(Problem("", str(problem)))
    return roster


def _read_table(rows: list[Row], options: Options, roster: Roster) -> None:
    headings, findings = Headings(options), roster.findings
    if (header := headings.find_header(rows)) is None:
        raise Invalid(_NO_HEADER)
    body = [row for row in rows if row.number > header.number]
    grid = Grid(header, read_columns(header, body, options, findings), headings)
    if findings.problems:
        return
    for row in (row for row in rows if row.number < header.number):
        roster.titles += (texts := [cell for cell in row.cells if cell and isinstance(cell, str)])
        findings.notices.append(f"Row {row.number} is above the header: {quoted(' '.join(texts))}.")
    for row in body:
        cells = grid.cells_of(row)
        if faults := grid.faults_of(row, cells):
            findings.problems += [Problem(grid.place(row, index), message) for index, message in faults]
        elif row.cells != header.cells:
            try:
                roster.people.append(_person(grid, row, cells))
            except Invalid as problem:
                findings.problems.append(Problem(grid.place(row, None), str(problem)))


def _person(grid: Grid, row: Row, cells: dict[str, Cell]) -> Person:
    if "type" in grid.index and type_in(cells.pop("type", "")) is not UserOnboarded:
        raise Invalid("Only a row that onboards someone says that they are on the staff.")
    key = "user" if "user" in cells else "email"
    if key not in cells:
        raise Invalid("The row has no login and no e-mail address, so its account cannot be told.")
    # An address that stands for the person must be as sound as a login.
    values: dict[str, Any] = {key: value_of(UserOnboarded, "user", cells.pop(key))}
    if key == "email" and "@" not in values[key]:
        raise Invalid(f"The row has no login, and {quoted(values[key])} is no e-mail address.")
    faults = []
    for name, index in grid.index.items():
        try:
            if name == "groups":
                values[name] = _groups(cells)
            elif name in cells and name != "domain":
                values[name] = value_of(UserUpdateRequested, name, cells[name])
        except Invalid as problem:
            faults.append(f"{grid.place(row, index)}: {problem}")
    return Person(grid.place(row, None), **values, faults=tuple(faults))


def _groups(cells: dict[str, Cell]) -> tuple[str, ...]:
    library = value_of(UserOnboarded, "domain", cells.get("domain", ""))
    groups = value_of(UserOnboarded, "groups", cells.get("groups", ""))
    names = ("/".join(filter(None, (group.get("domain", library), group["group"]))) for group in groups)
    return tuple(map(sys.intern, names))  # A few names fill most of a long list.
