"""Takes out of a request's JSON what the library must not see: the password, `active` and `members`.

The library would refuse a whole request for one bad attribute, and the leaver in it would stay enabled.
It also takes seconds to remove members from a large group.
"""

import json
import re
from dataclasses import dataclass, field
from typing import Any

from scim2_models import InvalidPathException, InvalidSyntaxException, InvalidValueException, SCIMException

MAX_OPERATIONS = 100
#: Of a request without its members.
MAX_OTHER_BYTES = 2**16
_ATTRIBUTE = re.compile(r"\s*(?:urn:[^\[]*:)?([^\[.\s]*)(.*)", re.IGNORECASE | re.DOTALL)
_CORE = re.compile(r"\s*(?:(?!urn:)|urn:ietf:params:scim:schemas:core:)", re.IGNORECASE)
_CORE_SCHEMA = re.compile(r"urn:ietf:params:scim:schemas:core:2\.0:(?:User|Group)", re.IGNORECASE)
_ONE_MEMBER = re.compile(r'\s*value\s+eq\s+(?:"([^"]*)"|(\d+))\s*', re.IGNORECASE)
_ID = re.compile("[1-9][0-9]{0,17}")
#: The value of an operation that has none.
ABSENT = object()


@dataclass(frozen=True)
class Operation:
    op: str
    #: What its path has after the attribute's name.
    selector: str
    value: object


def read_id(text: str) -> int | None:
    return int(text) if _ID.fullmatch(text) else None


def split(body: object, attribute: str, *, is_patch: bool) -> tuple[list[Operation], dict[str, Any] | None]:
    """The operations on that attribute, and the rest without any password. None if nothing else is left."""
    if not isinstance(body, dict):
        raise InvalidSyntaxException(detail="The body must be a JSON object.")
    taken: list[Operation] = []
    if not is_patch:
        rest = _without(body, attribute, "replace", taken)
        return [each for each in taken if each.value is not None], rest  # Null asserts nothing.
    operations = _lowered(body).get("operations")
    if not isinstance(operations, list):
        raise InvalidSyntaxException(detail="A PATCH needs `Operations`, a list of objects.")
    left: list[dict[str, Any] | None] = []
    for operation in (_lowered(each) if isinstance(each, dict) else {} for each in operations):
        op, path = str(operation.get("op")).lower(), operation.get("path")
        # Else a removal with a misspelt `value` would empty the group.
        value = ABSENT if operation.keys() <= {"op", "path"} else operation.get("value")
        if op not in ("add", "replace", "remove") or not isinstance(path, str | None):
            left.append(None)  # `encoded` refuses it, once access has been taken away.
        elif path and not _CORE_SCHEMA.fullmatch(path):
            if _without({path: value}, attribute, op, taken):
                left.append(_without_passwords(operation))
        elif op == "remove" or not isinstance(value, dict):
            left.append({"op": op})  # The library says what is wrong with it.
        elif others := _without(value, attribute, op, taken):
            left.append({"op": op, "value": others})
    schemas = ["urn:ietf:params:scim:api:messages:2.0:PatchOp"]
    return taken, {"schemas": schemas, "Operations": left} if left or not operations else None


def encoded(rest: dict[str, Any]) -> bytes:
    text, operations = json.dumps(rest), rest.get("Operations")
    if len(text) > MAX_OTHER_BYTES or (isinstance(operations, list) and len(operations) > MAX_OPERATIONS):
        raise InvalidValueException(
            detail=f"Members apart, a request may have {MAX_OPERATIONS} operations "
            f"and {MAX_OTHER_BYTES:,} bytes."
        )
    if isinstance(operations, list) and None in operations:
        raise InvalidSyntaxException(detail="An `op` must be add, replace or remove, and a `path` text.")
    return text.encode()


def read_active(operations: list[Operation]) -> bool | None:
    """The last value that was given. Entra may send it as text."""
    active = None
    for operation in operations:
        text = str(operation.value).lower()
        if operation.selector or (operation.op != "remove" and text not in ("true", "false")):
            raise InvalidValueException(detail="`active` must be true or false.")
        active = None if operation.op == "remove" else text == "true"
    return active


@dataclass
class Membership:
    """What a request wants of a group's members."""

    #: By id as it was sent, whether they are to be a member.
    wanted: dict[str, bool] = field(default_factory=dict)
    removes_others: bool = False
    #: What is wrong with a part of it. That stops no other part.
    problems: list[SCIMException] = field(default_factory=list)

    @classmethod
    def read(cls, operations: list[Operation]) -> "Membership":
        membership = cls()
        for operation in operations:
            try:
                membership._apply(operation)
            except SCIMException as problem:
                membership.problems.append(problem)
        return membership

    def __bool__(self) -> bool:
        return bool(self.wanted or self.removes_others or self.problems)

    def _apply(self, operation: Operation) -> None:
        if operation.selector:
            self.wanted |= dict.fromkeys(_selected(operation), False)
        elif operation.op == "remove" and operation.value is ABSENT:
            self.wanted, self.removes_others = {}, True
        else:
            ids = _listed(operation.value)
            if operation.op == "replace" and None not in ids:  # An unreadable item may stand for anyone.
                self.wanted, self.removes_others = {}, True
            # Entra lists those to remove in `value`, which by the RFC would remove everyone.
            self.wanted |= {id: operation.op != "remove" for id in ids if id is not None}
            if None in ids:
                raise InvalidValueException(
                    detail="Each of `members` must be an object with a user's id in `value`."
                )


def _selected(operation: Operation) -> list[str]:
    selector = operation.selector.strip()
    terms = [_ONE_MEMBER.fullmatch(term) for term in re.split(r"(?i)\sor\s", selector[1:-1])]
    if operation.op != "remove" or selector[:1] + selector[-1:] != "[]" or not all(terms):
        raise InvalidPathException(detail='The only filter on members is a remove of members[value eq "id"].')
    return [term[1] or term[2] or "" for term in terms if term]


def _listed(value: object) -> list[str | None]:
    items = value if isinstance(value, list) else [value]
    ids = [_lowered(item).get("value") if isinstance(item, dict) else None for item in items]
    return [str(id) if type(id) in (str, int) else None for id in ids]


def _without(values: dict[str, Any], attribute: str, op: str, taken: list[Operation]) -> dict[str, Any]:
    rest: dict[str, Any] = {}
    for path, value in values.items():
        name, selector = attribute_in(path)
        if _CORE_SCHEMA.fullmatch(path) and isinstance(value, dict):
            rest |= _without(value, attribute, op, taken)
        elif name == attribute and _CORE.match(path):
            taken.append(Operation(op, selector, value))
        elif name != "password":
            rest[path] = _without_passwords(value)
    return rest


def _without_passwords(value: Any) -> Any:
    if isinstance(value, dict):
        return {k: _without_passwords(v) for k, v in value.items() if attribute_in(k)[0] != "password"}
    return list(map(_without_passwords, value)) if isinstance(value, list) else value


def attribute_in(path: str) -> tuple[str, str]:
    """Its name in lower case, and what follows that."""
    match = _ATTRIBUTE.fullmatch(path)
    assert match
    return match[1].lower(), match[2].strip()


def _lowered(values: dict[str, Any]) -> dict[str, Any]:
    return {name.lower(): value for name, value in values.items()}
