"""A table's rows, from whichever kind of file."""

import re
import unicodedata
from dataclasses import dataclass

# Spaces of every width, and the invisible characters that come along with pasted text.
_INVISIBLE = "\u200b\u200e\u200f\u202a\u202c\u2060\ufeff"
_PADDING = " \t\r\n\xa0\u2007\u2009\u202f\u3000" + _INVISIBLE
_KEPT_AS_TEXT = re.compile(r'="(.*)"')


@dataclass(frozen=True, slots=True)
class Unreadable:
    """A cell whose meaning is in doubt. That is a problem only if its column is used."""

    reason: str


Cell = str | Unreadable


@dataclass(frozen=True, slots=True)
class Row:
    number: int
    cells: list[Cell]
    #: Why its author may not have meant this row to count.
    doubt: str | None = None


def tidy(text: str) -> str:
    # macOS may store an accent as a character of its own.
    text = unicodedata.normalize("NFC", text).strip(_PADDING)
    # Exporters write ="007" so that Excel keeps the zeros.
    formula = _KEPT_AS_TEXT.fullmatch(text) if text.startswith("=") else None
    return formula[1] if formula else text


def column_letters(index: int) -> str:
    quotient, remainder = divmod(index, 26)
    return (column_letters(quotient - 1) if quotient else "") + chr(ord("A") + remainder)
