"""People in JSON as a table: an object for each, or the commands that would onboard them."""

from typing import Any

from idbridge.intake.decoding import parse_text
from idbridge.intake.files.contents import Limits
from idbridge.intake.files.json_messages import messages_in
from idbridge.intake.files.rows import Cell, Row, Unreadable, tidy
from idbridge.intake.problems import Invalid


def json_rows(text: str, limits: Limits) -> list[Row]:
    """Numbered by the objects' order, below a header of all their keys."""
    if text.strip() in ("", "[]"):
        return []
    people = [_fields(line, message) for line, message in messages_in(text, limits)]
    keys = list(dict.fromkeys(key for person in people for key in person))
    rows = (Row(n, [_cell(person.get(key)) for key in keys]) for n, person in enumerate(people, start=1))
    return [Row(0, [*keys]), *rows]


def _fields(line: int, message: str) -> dict[str, Any]:
    try:
        document = parse_text(message)
    except Invalid as problem:
        raise Invalid(f"line {line}: {problem}") from None
    if not isinstance(document, dict):
        raise Invalid(f"line {line}: Each person must be a JSON object.")
    if isinstance(data := document.get("data"), dict):
        return {"type": document.get("type"), **data}
    return document


def _cell(value: object) -> Cell:
    match value:
        case None:
            return ""
        case str() | int():
            return tidy(str(value))
        case {"group": str(group), "domain": str(domain)} if domain:
            return tidy(f"{domain}/{group}")
        case {"group": str(group)}:
            return tidy(group)
        case list() if all(isinstance(item, str) for item in map(_cell, value)):
            return "".join(f"{_cell(item)};" for item in value)
    return Unreadable("is neither text nor a list of names")
