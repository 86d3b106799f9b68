import csv
from io import StringIO

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from idbridge.operations.spreadsheets import csv_lines


def cells(*row, delimiter=","):
    text = "".join(csv_lines(["h"], [row]))
    return [cell for line in list(csv.reader(StringIO(text), delimiter=delimiter))[1:] for cell in line]


def test_plain_values_stay_as_they_are():
    row = ('O\'Neil, "Pat"', "a-b@example.com", "Zoë", None, True, False, 0, -3, ["A", "B"])

    assert cells(*row) == [*row[:3], "", "true", "false", "0", "-3", "A; B"]


@pytest.mark.parametrize("start", ["=", "+", "-", "@", " =", "\t=", "\uff1d"], ids=ascii)
def test_a_formula_gets_an_apostrophe(start):
    assert cells(f"{start}SUM(A1)")[0].startswith("'")


def test_what_would_steer_a_terminal_is_spelt_out():
    assert cells("\x1b[2J\r\u202e") == [r"\x1b[2J\r\u202e"]


@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(st.text("=+-@;,\t\r\n\" a'"), min_size=1, max_size=3), st.sampled_from(",;\t"))
def test_no_cell_is_a_formula_whichever_separator_the_spreadsheet_expects(row, delimiter):
    assert not [cell for cell in cells(*row, delimiter=delimiter) if cell.lstrip().startswith((*"=+-@",))]
