"""Words that the command line and the console share. It imports nothing slow."""

import re
from collections.abc import Mapping
from typing import Any

DRY_RUN_IS_SET = "IDBRIDGE_DRY_RUN is set, so this is a dry run and changes nothing."
# Control characters, line and direction overrides, and lone surrogates.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(value: object) -> str:
    """One line, in which whatever would steer a terminal is spelt out."""
    return _UNSAFE.sub(lambda match: match[0].encode("unicode_escape").decode(), str(value))


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def summary(data: Mapping[str, Any]) -> str:
    """Why the status is what it is, and for a dry run what it would be."""
    would_be = data.get("would_be") and f"would be {data['would_be']}"
    return ": ".join(filter(None, (would_be, cause(data))))


def cause(data: Mapping[str, Any]) -> str:
    if error := data.get("error"):
        return f"{error['code']}: {error['message']}"
    if data.get("status") == "scheduled":
        return " ".join([f"for {data['effective_at']}.", *(data.get("warnings") or ())])
    if data.get("missing"):
        return " ".join([f"{data.get('reason', 'not found')}.", *(data.get("warnings") or ())])
    if data.get("late_by") or data.get("renamed"):
        return " ".join(data["warnings"])
    return data.get("reason") or ""


def missed_leaver(data: Mapping[str, Any]) -> list[str]:
    """Lines about a leaver who was not found, and whose real account may still be open."""
    error = data.get("error") or {}
    # With anything in `before`, the leaver was found and it is the successor who was not.
    refused = error.get("code") == "user_not_found" and not data.get("before")
    done = {"UserOffboarded": "offboarded", "UserSuspended": "suspended"}.get(data["command_type"])
    if not done or not (data.get("missing") or refused):
        return []
    verb = "would be" if data["status"] in ("scheduled", "planned") else "was"
    heading = f"Not found: {data['user']!r} has no account, so nobody {verb} {done}."
    return [heading, *filter(None, [error.get("message")]), *(data.get("warnings") or ())]
