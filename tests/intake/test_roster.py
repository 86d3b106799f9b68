"""A list of staff is read whole, or not at all."""

import json
from io import BytesIO

import openpyxl
import pytest

from idbridge.intake.files.contents import MAX_ROWS, Options
from idbridge.intake.roster import read_roster

ZOE = {"user": "zoe", "first_name": "Zoë", "groups": ["Staff", {"group": "Audit", "domain": "Finance"}]}
TABLE = "Login,Given name,Groups\nzoe,Zoë,Staff;Finance/Audit\n"


def read(content, **options):
    content = content.encode() if isinstance(content, str) else content
    return read_roster(BytesIO(content), "staff", Options(**options))


def workbook(text, *, hidden=None):
    book, file = openpyxl.Workbook(), BytesIO()
    for line in text.splitlines():
        book.active.append(line.split(","))
    if hidden:
        book.active.row_dimensions[hidden].hidden = True
    book.save(file)
    return file.getvalue()


FORMS = {
    "csv": TABLE,
    "title and repeated header": f"Active staff\n{TABLE}Login,Given name,Groups\n",
    "utf-16 with tabs": TABLE.replace(",", "\t").encode("utf-16"),
    "windows-1252": TABLE.encode("cp1252"),
    "xlsx": workbook(TABLE),
    "json array": json.dumps([ZOE], indent=2),
    "json lines of commands": json.dumps({"id": "1", "type": "UserOnboarded", "data": ZOE}) + "\n",
    "table of commands": "type,user,first name,groups\nonboard,zoe,Zoë,Staff;Finance/Audit",
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_person(form):
    roster = read(FORMS[form])

    assert roster.findings.problems == []
    assert [(each.user, each.first_name, each.groups) for each in roster.people] == [
        ("zoe", "Zoë", ("Staff", "Finance/Audit"))
    ]


REFUSED = {
    "empty": ("", "names nobody"),
    "only a header": ("Login\n", "names nobody"),
    "empty array": ("[]", "names nobody"),
    "no header": ("ada\nben", "No header"),
    "no logins": ("Surname\nLee", "No column has logins"),
    "a row without a login": ("user,surname\nada,Lee\n,Park", "row 3: The row has no login"),
    "a spreadsheet's error": ("user\nada\n#N/A", "row 3"),
    "a damaged login": ("user\nada\nzo\ufffd", "wrong encoding"),
    "two in one cell": ('user,surname\n"ada,ben",Lee', "several values"),
    "a name for an address": ("email\nAda Lee", "no e-mail address"),
    "a hidden row": (workbook("user\nada\nben", hidden=3), "hidden"),
    "a cell too many": ("user,surname\nada,Lee,Jr", "no heading"),
    "leavers": ("type,user\noffboard,ada", "Only a row that onboards"),
    "a broken line": ('{"user": "ada"}\n{"user": "ben"\n', "line 2"),
    "a repeated key": ('{"user": "ada", "user": "ben"}', "neither text"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_list_in_which_someone_could_be_missed_is_refused(case):
    content, cause = REFUSED[case]

    assert cause in str(read(content).findings.problems[0])


@pytest.mark.parametrize(
    ("heading", "cells", "advice"),
    [
        ("Grups", ("Staff", ""), ["--column Grups=groups"]),
        ("AD groups", ("Staff", ""), ["--column 'AD groups=groups'"]),
        ("memberOf", ("Staff", ""), ["--column memberOf=groups"]),
        ("Department", ("Tax", "Legal"), ["--ignore-column Department"]),
        ("Type", ("Employee", "Contractor"), ["--ignore-column Type"]),
        ("Status", ("Active", "On leave"), ["--ignore-column Status"]),
        ("accountEnabled", ("True", "True"), ["--ignore-column accountEnabled"]),
        ("Leaving date", ("", ""), ["--ignore-column 'Leaving date'"]),
        ("Status", ("Active", "T"), []),
        ("Stage", ("Active", "Terminated"), []),
        ("accountEnabled", ("True", "False"), []),
        ("Deleted", ("no", "yes"), []),
        ("Last day", ("", "2026-01-31"), []),
    ],
)
def test_no_column_is_passed_over_and_no_advice_hides_a_leaver(heading, cells, advice):
    text = f"user,{heading}\nada,{cells[0]}\nben,{cells[1]}"
    findings = read(text).findings

    assert (len(findings.problems), findings.advice) == (1, advice)
    ignored = read(text, ignored_columns=(heading,)).findings
    assert ignored.problems == []
    assert any("people who have left" in notice for notice in ignored.notices) is not bool(advice)


def test_a_list_may_be_longer_than_an_import():
    roster = read("user\n" + "".join(f"p{number}\n" for number in range(MAX_ROWS + 1)))

    assert (len(roster.people), roster.findings.problems) == (MAX_ROWS + 1, [])
