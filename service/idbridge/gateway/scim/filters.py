"""What a filter says about where to look. The library then decides what matches."""

import re
from collections.abc import Iterator
from typing import Any

from scim2_models import ScimFilter
from scim2_models.path import Comparison, FilterNode, LogicalExpr, ValuePath

_TEXT = r'"(?:[^"\\]|\\.)*"'
_BARE_VALUE = re.compile(
    rf'{_TEXT}|(\seq\s+)(?!(?:true|false|null)(?![^\s)\]]))([^\s"\\)\]]+)', re.IGNORECASE
)
_MANAGER = re.compile(
    rf"{_TEXT}|(?:^|(?<=\s))((?:urn:\S*:)?manager(?:\.value)?\s+eq\s+{_TEXT})", re.IGNORECASE
)


def repaired(text: str) -> str:
    """Entra may leave a value unquoted, and asks whether a user has a manager. Nobody has one here."""
    quoted = _BARE_VALUE.sub(lambda match: f'{match[1]}"{match[2]}"' if match[1] else match[0], text)
    return _MANAGER.sub(lambda match: "not (id pr)" if match[1] else match[0], quoted)


def demands(filter: ScimFilter[Any] | None) -> dict[str, str]:
    """By attribute in lower case, a value that every match must have. `emails.value` counts as `emails`."""
    return dict(_demands(filter.ast)) if filter else {}


def _demands(node: FilterNode) -> Iterator[tuple[str, str]]:
    if isinstance(node, LogicalExpr) and node.op == "and":
        for term in node.terms:
            yield from _demands(term)
    elif isinstance(node, ValuePath):
        inner = _demands(node.val_filter)
        yield from ((node.attr_path.attr.lower(), value) for name, value in inner if name == "value")
    elif isinstance(node, Comparison) and node.op == "eq" and isinstance(node.value, str):
        yield str(node.attr_path).rpartition(":")[2].lower().removesuffix(".value"), node.value


def is_same(one: str | None, other: str) -> bool:
    return (one or "").casefold() == other.casefold()


def names_attribute(filter: ScimFilter[Any], name: str) -> bool:
    return name in re.sub(_TEXT, "", filter).lower()
