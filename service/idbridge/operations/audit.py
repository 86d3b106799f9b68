"""Results as rows for an auditor: who asked for what, how it ended, and what the person had."""

import json
from collections.abc import Iterable, Iterator
from itertools import chain

from idbridge.operations.history import QUEUED
from idbridge.operations.index.results import Event
from idbridge.operations.subjects import LOCKOUTS, Fields, describe

HEADINGS = (
    *("time", "status", "command", "target", "on", "user", "group", "library", "successor"),
    *("asked_by", "source", "command_id", "effective_at", "detail"),
    *("was_enabled", "had_groups", "had_libraries", "had_manager_roles", "steps", "before"),
)
_NONE, _NOT_KNOWN = "(none)", "(not known)"
_HAD = ("groups", "domains", "managed_domains")


def audit_rows(results: Iterable[Event], queued: Iterable[Fields]) -> Iterator[list[object]]:
    return map(audit_row, chain(results, ({"data": {**data, "status": QUEUED}} for data in queued)))


def audit_row(event: Event) -> list[object]:
    """For a queued command, `event` has only `data`."""
    data = event["data"]
    logins = data | (data.get("renamed") or {})
    before, error = data.get("before") or {}, data.get("error")
    cut = {f"before.{name}": count for name, count in (before.get("truncated") or {}).items()}
    cut |= data.get("truncated") or {}
    would_be = f", which would be {data['would_be']}" if data.get("would_be") else ""
    details = [
        (would_be or data.get("dry_run")) and f"A dry run{would_be}.",
        error and f"{error['code']}: {error['message']}",
        data.get("reason"),
        *(data.get("warnings") or ()),
        *(f"{count} item(s) were cut from {name}." for name, count in cut.items()),
    ]
    steps = [
        f"{step['status']}: {step['action']} {step.get('subject', '')}" for step in data.get("steps", ())
    ]
    return [
        *(event.get("time"), data["status"], data["command_type"], data.get("target"), describe(data)),
        logins.get("user") or logins.get("from_user"),
        *(data.get("group"), data.get("domain"), logins.get("successor") or logins.get("to_user")),
        event.get("authid") or data.get("authid"),
        *(data["command_source"], data["command_id"], data.get("effective_at")),
        " ".join(filter(None, details)),
        before.get("enabled"),
        *(_had(data, name) for name in _HAD),
        [step.strip() for step in steps],
        json.dumps(before, ensure_ascii=False) if before else None,
    ]


def _had(data: Fields, name: str) -> object:
    """A list that was not read must not pass for an empty one, nor a part of one for the whole."""
    before = data.get("before") or {}
    if data["command_type"] not in LOCKOUTS or name not in before:
        return None
    if before[name] is None or f"read {name}" in (data.get("remaining") or ()):
        return _NOT_KNOWN
    return before[name] or _NONE
