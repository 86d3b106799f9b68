"""What a person's claims let them do."""

import json
from collections.abc import Mapping
from typing import Any

from idbridge.console.sessions import Session
from idbridge.settings.console import ConsoleSettings

_LONGEST_NAME = 255


def find(claims: object, path: str) -> object:
    """A dot leads into a nested claim, or is part of a name, as in `https://example.com/roles`."""
    if not isinstance(claims, Mapping):
        return None
    if path in claims:
        return claims[path]
    inner = (find(claims[name], path[len(name) + 1 :]) for name in claims if path.startswith(f"{name}."))
    return next((value for value in inner if value is not None), None)


def has_any(claims: Mapping[str, Any], path: str, wanted: tuple[str, ...]) -> bool:
    """Whole values only, and in the same case. A number or a boolean counts as JSON spells it."""
    found = find(claims, path)
    values = found if isinstance(found, list) else [found]
    return any((json.dumps(value) if isinstance(value, int) else value) in wanted for value in values)


def absent_claims(claims: Mapping[str, Any], settings: ConsoleSettings) -> list[str]:
    used = {settings.console_name_claim}
    if settings.console_viewer_values:
        used.add(settings.console_viewer_claim)
    if settings.console_operator_values:
        used.add(settings.console_operator_claim)
    return sorted(path for path in used if find(claims, path) is None)


def name_in(claims: Mapping[str, Any], settings: ConsoleSettings) -> str:
    name = find(claims, settings.console_name_claim)
    if isinstance(name, str) and name.strip() and name.isprintable() and len(name) <= _LONGEST_NAME:
        return name
    return ascii(str(claims["sub"]))[1:-1][:_LONGEST_NAME]


def session_for(claims: Mapping[str, Any], settings: ConsoleSettings) -> Session | None:
    """None for a person who may not even look."""
    is_operator = has_any(claims, settings.console_operator_claim, settings.console_operator_values)
    if is_operator or has_any(claims, settings.console_viewer_claim, settings.console_viewer_values):
        return Session(name_in(claims, settings), is_operator)
    return None
