"""The scheduled commands, and what Kafka shows to be wrong with their topic."""

import time
from dataclasses import dataclass, field
from typing import Any

from pydantic import ValidationError

from idbridge.engine.ports import FatalError
from idbridge.kafka.admin import explained
from idbridge.kafka.scan import Scanner
from idbridge.kafka.schedule_log import find_flaw
from idbridge.kafka.topic_admin import topic_configs
from idbridge.messages.checkpoint import LOSS_SHOWN_FOR
from idbridge.messages.scheduled import Scheduled, unreadable
from idbridge.operations.group import read_commits
from idbridge.targets.base import Finding

#: Seconds. A command that is less late than this is merely on its way.
OVERDUE_AFTER = 60
_FIX = "See docs/scheduling.md, under 'When the topic fails'."


@dataclass(frozen=True, slots=True)
class ScheduledCommand:
    partition: int
    #: waiting, overdue, running or cancelled.
    state: str
    effective_at: float
    record_key: bytes | None
    #: The event that says `scheduled` or `cancelled`. Its data has the command's fields.
    result: dict[str, Any]
    #: By field, the permanent ids that its accounts had when it was scheduled.
    accounts: dict[str, str] = field(default_factory=dict)

    @property
    def data(self) -> dict[str, Any]:
        data: dict[str, Any] = self.result["data"]
        return data

    def as_json(self) -> dict[str, Any]:
        left_out = ("status", "steps", "before", "attempts")
        return {
            "state": self.state,
            "scheduled_at": self.result["time"],
            "authid": self.result.get("authid"),
            **{name: value for name, value in self.data.items() if name not in left_out},
        }


async def read_scheduled(scanner: Scanner, *, with_cancelled: bool = False) -> list[ScheduledCommand]:
    """In the order in which they will run. Empty if the topic is not there."""
    topic, found = scanner.settings.topics.scheduled, dict[tuple[int, bytes | None], ScheduledCommand]()
    async for batch in scanner.read(topic):
        for record in batch:
            found.pop((record.partition, record.key), None)
            if record.value is None:
                continue
            try:
                stored = Scheduled.model_validate_json(record.value)
            except ValidationError:
                raise FatalError(unreadable(topic, record.offset)) from None
            if with_cancelled or not stored.cancelled_by:
                found[record.partition, record.key] = ScheduledCommand(
                    record.partition,
                    _state(stored),
                    stored.effective_at,
                    stored.record_key,
                    stored.result,
                    stored.accounts,
                )
    return sorted(found.values(), key=lambda each: (each.effective_at, each.data["origin"]["offset"]))


def _state(stored: Scheduled) -> str:
    if not stored.is_waiting:
        return "cancelled" if stored.cancelled_by else "running"
    return "overdue" if stored.effective_at < time.time() - OVERDUE_AFTER else "waiting"


async def scheduled_topic_findings(scanner: Scanner) -> list[Finding]:
    """What the service has reported, and what it has not seen yet. Empty if nothing is wrong."""
    settings, topic = scanner.settings, scanner.settings.topics.scheduled
    problems: list[str | None] = []
    if topic in scanner.partitions:
        with explained(f"describe {topic}"):
            problems.append(
                find_flaw(settings, scanner.partitions, await topic_configs(scanner.admin, topic))
            )
    # In this order, so that whatever a checkpoint counts is within the spans.
    commits = await read_commits(scanner)
    spans, unseen = await scanner.spans(topic), 0
    for number, commit in sorted(commits.items()):
        if not commit.checkpoint:
            continue
        state = commit.checkpoint.schedule
        partition = f"Partition {number} of {topic}"
        if state.is_blocked:
            problems.append(
                f"The service cannot use {topic}, so nothing scheduled runs. Its log has the cause."
            )
        if state.loss and state.loss.time > time.time() - LOSS_SHOWN_FOR:
            problems.append(state.loss.describe(partition))
        if number not in spans:
            unseen += 0 if state.is_blocked else state.contents.commands
        elif state.contents.is_lost_from(spans[number]):
            problems.append(f"{partition} has lost up to {state.contents.commands} scheduled command(s).")
    findings = [Finding("Scheduled topic", "failed", each, _FIX) for each in dict.fromkeys(problems) if each]
    if unseen:
        detail = f"{topic} held {unseen} scheduled command(s), and is gone or is hidden from this login."
        findings.append(Finding("Scheduled topic", "warning", detail, _FIX))
    return findings
