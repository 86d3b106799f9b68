"""Results as rows for an auditor: who asked for what, how it ended, and what the person had."""

import json
from collections.abc import Iterable, Iterator
from itertools import chain

from idbridge.operations.history import QUEUED
from idbridge.operations.index.results import Event
from idbridge.operations.subjects import Fields, describe

HEADINGS = (
    *("time", "status", "command", "target", "on", "user", "group", "library", "successor"),
    *("asked_by", "source", "command_id", "effective_at", "detail"),
    *("was_enabled", "had_groups", "had_libraries", "had_manager_roles", "steps", "before"),
)
_NOT_KNOWN = "(not known)"
_HAD = ("groups", "domains", "managed_domains")


def audit_rows(results: Iterable[Event], queued: Iterable[Fields]) -> Iterator[list[object]]:
    return map(audit_row, chain(results, ({"data": {**data, "status": QUEUED}} for data in queued)))


def audit_row(event: Event) -> list[object]:
    """For a queued command, `event` has only `data`."""
    data = event["data"]
    before, error = data.get("before") or {}, data.get("error")
    details = [
        data.get("would_be") and f"A dry run, which would be {data['would_be']}.",
        error and f"{error['code']}: {error['message']}",
        data.get("reason"),
        *(data.get("warnings") or ()),
        *(f"{count} item(s) were cut from {name}." for name, count in (data.get("truncated") or {}).items()),
    ]
    steps = [
        f"{step['status']}: {step['action']} {step.get('subject', '')}" for step in data.get("steps", ())
    ]
    return [
        *(event.get("time"), data["status"], data["command_type"], data.get("target"), describe(data)),
        (data.get("renamed") or {}).get("user") or data.get("user") or data.get("from_user"),
        *(data.get("group"), data.get("domain"), data.get("successor") or data.get("to_user")),
        *(event.get("authid"), data["command_source"], data["command_id"], data.get("effective_at")),
        " ".join(filter(None, details)),
        before.get("enabled"),
        *(_had(before, name) for name in _HAD),
        [step.strip() for step in steps],
        json.dumps(before, ensure_ascii=False) if before else None,
    ]


def _had(before: Fields, name: str) -> object:
    """A list that the target would not give must not read as an empty one."""
    return _NOT_KNOWN if name in before and before[name] is None else before.get(name)
