"""From a command's `data`, as producers spell it, to its model."""

import re
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, get_args, get_origin

from pydantic import AwareDatetime, BaseModel, ValidationError
from pydantic_core import ErrorDetails

from idbridge.intake.decoding import REPEATED
from idbridge.intake.names import normalised
from idbridge.intake.problems import Invalid, fold, quoted, suggestion
from idbridge.messages.commands import COMMAND_TYPES, CommandData, GroupRef
from idbridge.messages.errors import ErrorCode

MAX_PROBLEMS = 5
# Narrower than pydantic's list, where a stray "t" or "on" would mean `delete: true`.
_BOOLEANS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_PASSWORD = re.compile("passw|passphrase|pwd|secret")
_TYPES_BY_FOLDED = {fold(name): model for name, model in COMMAND_TYPES.items()}
_SYNONYMS = {"library": "domain", "libraries": "domains", "login": "user", "username": "user"}
# Nothing is looked up by these, and to respell them would change stored fingerprints for no gain.
_FREE_TEXT = frozenset({"description", "first_name", "last_name", "email"})
# An id is compared as it was sent.
_VERBATIM = _FREE_TEXT | {"command_id", "command_source"}
_WORDING = {
    "missing": "is missing",
    "string_too_short": "must not be blank",
    "string_too_long": "must have at most {max_length} characters",
    "string_type": "must be text",
    "string_unicode": "is not valid Unicode text",
    "bool_type": "must be true or false",
    "tuple_type": "must be a list",
    "too_long": "must have at most {max_length} items",
    "model_type": "must be a name, or an object with group and domain",
    "enum": "must be {expected}",
    "value_error": "{error}",
    **dict.fromkeys(
        ("timezone_aware", "datetime_type", "datetime_parsing", "datetime_from_date_parsing"),
        "must be a date and a time with an offset, such as 2027-03-05T17:00:00+01:00",
    ),
}

Coercion = Callable[[Any], Any]


class InvalidData(Invalid):
    """Each problem has the field that it is about, or "" if it is about the command as a whole."""

    def __init__(self, problems: list[tuple[str, str]]) -> None:
        message = " ".join(text for _, text in problems[:MAX_PROBLEMS])
        super().__init__(message, ErrorCode.INVALID_COMMAND)
        self.problems = problems


def find_type(name: object) -> type[CommandData] | None:
    """The model for a `type`, which may have a reverse-DNS prefix."""
    if not isinstance(name, str):
        return None
    return COMMAND_TYPES.get(name) or _TYPES_BY_FOLDED.get(fold(name.rpartition(".")[2]))


def as_boolean(value: object) -> bool | None:
    """None unless the value is plainly true or false."""
    if isinstance(value, bool):
        return value
    return _BOOLEANS.get(str(value).strip().lower()) if isinstance(value, str | int) else None


def is_password(field: str) -> bool:
    return bool(_PASSWORD.search(fold(field)))


def build_data(model: type[CommandData], given: dict[str, Any]) -> CommandData:
    """Raises `InvalidData`, whose text never holds a field's value."""
    problems: list[tuple[str, str]] = []
    fields = _canonical(model, given, problems)
    try:
        data = model.model_validate(fields)
    except ValidationError as invalid:
        reported = {field for field, _ in problems}
        problems += [problem for problem in _explain(invalid) if problem[0] not in reported]
    if problems:
        raise InvalidData(problems)
    return data


def _canonical(model: type[BaseModel], given: dict[str, Any], problems: list[tuple[str, str]]) -> Any:
    known = _fields_of(model)
    fields: dict[str, Any] = {}
    for spelling, value in given.items():
        field = known.get(spelling) or known.get(fold(spelling))
        if field is None:
            # A client that was generated from an earlier schema sends this null with every command.
            if len(problems) <= MAX_PROBLEMS and (fold(spelling), value) != (fold("if_unchanged"), None):
                problems.append((spelling, _unknown_field(model, spelling)))
            continue
        name, coerce = field
        try:
            value = value if value is None or value is REPEATED else coerce(value)
        except InvalidData as nested:
            problems += [(name, f"In '{name}': {text}") for _, text in nested.problems]
            continue
        if value is REPEATED or (name in fields and fields[name] != value):
            problems.append((name, f"Field '{name}' is given twice, with different values."))
        fields[name] = value
    return {name: value for name, value in fields.items() if value is not None}


def _unknown_field(model: type[BaseModel], spelling: str) -> str:
    if is_password(spelling):
        return "A password is not accepted in a command, because Kafka would keep it: remove that field."
    meant = _SYNONYMS.get(fold(spelling), "")
    hint = suggestion(meant if meant in model.model_fields else spelling, model.model_fields)
    return f"Unknown field {quoted(spelling)}. {hint}"


def _explain(invalid: ValidationError) -> Iterator[tuple[str, str]]:
    errors = invalid.errors(include_input=False, include_url=False)
    for error in errors[: MAX_PROBLEMS * 4]:
        place = error["loc"]
        path = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place)[1:]
        subject = f"Field '{path}'" if place else "The command is not valid:"
        yield str(place[0]) if place else "", f"{subject} {_wording(error)}."


def _wording(error: ErrorDetails) -> str:
    template = _WORDING.get(error["type"])
    return template.format_map(error.get("ctx", {})) if template else f"is not valid: {error['msg']}"


@cache
def _fields_of(model: type[BaseModel]) -> dict[str, tuple[str, Coercion]]:
    return {
        spelling: (name, _text if name in _VERBATIM else _coercion_for(field.annotation))
        for name, field in model.model_fields.items()
        for spelling in (name, fold(name))
    }


def _coercion_for(annotation: Any) -> Coercion:
    parts = list(_parts(annotation))
    if tuple in parts:
        item = _group if GroupRef in parts else _name
        # PowerShell writes a list of one as the item itself.
        return lambda value: [item(one) for one in (value if isinstance(value, list) else [value])]
    if AwareDatetime in parts:
        return _time
    return _boolean if bool in parts else _name


def _parts(annotation: Any) -> Iterator[Any]:
    yield get_origin(annotation) or annotation
    for argument in get_args(annotation):
        yield from _parts(argument)


def _text(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _name(value: Any) -> Any:
    if not isinstance(value, str) or not value:
        return _text(value)
    # Padding alone must stay blank, because an empty domain means the global group.
    return normalised(value) or " "


def _boolean(value: Any) -> Any:
    plain = as_boolean(value)
    # Pydantic refuses a list, where it would take a loose word for true.
    return [value] if plain is None else plain


def _time(value: Any) -> Any:
    # Pydantic would take 20270305 for seconds since 1970, and the command would run at once.
    return normalised(value) if isinstance(value, str) and ":" in value else [value]


def _group(value: Any) -> Any:
    if not isinstance(value, dict):
        return _name(value)
    problems: list[tuple[str, str]] = []
    fields = _canonical(GroupRef, value, problems)
    if problems:
        raise InvalidData(problems)
    return fields
