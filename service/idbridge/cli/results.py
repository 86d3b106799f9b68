"""Prints a result for people."""

import json
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from idbridge.cli.common import print_fields, say, styled
from idbridge.operations.wording import cause, missed_leaver

if TYPE_CHECKING:
    from idbridge.messages.envelope import Command
    from idbridge.messages.results import ResultData


def lacks_account(command: "Command", data: "ResultData") -> bool:
    """What `--require-accounts` makes a failure. A missing group is no missing account."""
    return bool(data.missing and command.data.named_users())


def print_result(event: Mapping[str, Any]) -> None:
    if missed := missed_leaver(event["data"]):
        say(*missed, "")
    print_fields(_lines(event))


def short_time(timestamp: str) -> str:
    """An ISO time in UTC, to the second."""
    return timestamp[:19].replace("T", " ")


def _lines(event: Mapping[str, Any]) -> Iterator[tuple[str, object]]:
    from idbridge.operations.subjects import describe

    data = event["data"]
    error = data.get("error") or {}
    yield "Status", styled(data["status"])
    yield "Would be", data.get("would_be") and styled(data["would_be"])
    yield "Command", f"{data['command_type']} {describe(data)}".strip()
    yield "Id", data["command_id"]
    yield "Time", f"{short_time(event['time'])} UTC"
    yield "Effective at", data.get("effective_at")
    yield "Asked by", event.get("authid")
    yield "Reason", data.get("reason")
    yield "Error", cause(data) if error else None
    yield "Target said", " ".join(filter(None, (error.get("vendor_code"), error.get("vendor_message"))))
    steps = [
        f"{step['status']}: {step['action']} {step.get('subject', '')}".strip()
        + (f" ({step['detail']})" if step.get("detail") else "")
        for step in data["steps"]
    ]
    before = [f"{name}: {json.dumps(value, ensure_ascii=False)}" for name, value in data["before"].items()]
    lists = {
        "Steps": steps,
        "Remaining": data.get("remaining"),
        "Warnings": data.get("warnings"),
        "Before": before,
    }
    for label, items in lists.items():
        for index, item in enumerate(items or ()):
            yield "" if index else label, item
