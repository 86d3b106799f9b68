"""Turns an outcome into a result event, and publishes that with its dead letter."""

import uuid
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any

from pydantic_core import to_json

from idbridge.engine.attempt import JournaledAttempt
from idbridge.engine.context import Engine
from idbridge.engine.entry import Entry
from idbridge.engine.job import Job
from idbridge.messages.commands import COMMAND_TYPES
from idbridge.messages.dead_letters import MAX_SHARED_RECORD_BYTES, DeadLetter, Earlier
from idbridge.messages.envelope import Command, Identity
from idbridge.messages.errors import ErrorDetail
from idbridge.messages.fields import TargetName
from idbridge.messages.results import RESULT_TYPE_BY_STATUS, Status
from idbridge.targets.outcome import Outcome

MAX_RESULT_KEY_BYTES = 40_000
#: Seconds. A command that begins later than this after its `effective_at` says so.
ON_TIME = 2
_NOBODY = Identity(id="")


def build_result(attempt: JournaledAttempt, outcome: Outcome, now: float) -> dict[str, Any]:
    """The JSON of a `Result`. Its id can be random, because it is journaled before anyone sees it."""
    job = attempt.job
    reading, identity = job.reading, job.reading.identity or _NOBODY
    status = Status.PLANNED if job.dry_run else outcome.status
    optional: dict[str, Any] = {
        "would_be": outcome.status if job.dry_run else None,
        "brake": attempt.brake_room and attempt.brake_room.model_dump(),
        "reason": outcome.reason,
        "missing": outcome.missing,
        "remaining": list(outcome.remaining),
        "warnings": list(outcome.warnings),
        "error": outcome.error and outcome.error.model_dump(),
    }
    if isinstance(reading, Command) and reading.data.effective_at and job.may_write:
        optional |= _since_scheduling(attempt, reading, outcome, now)
    data = {
        "command_id": identity.id,
        "command_source": identity.source,
        "command_type": reading.type,
        "target": job.target,
        "status": status,
        **(reading.echo() if isinstance(reading, Command) else {}),
        **{name: value for name, value in optional.items() if value},
        "steps": [step.model_dump(exclude_none=True) for step in attempt.steps],
        "before": attempt.before,
        "attempts": attempt.tries,
        "origin": {"topic": job.record.topic, "partition": job.record.partition, "offset": job.record.offset},
    }
    tracing = {
        "traceparent": identity.traceparent,
        "correlationid": identity.correlationid,
        "authid": identity.authid,
    }
    return {
        "specversion": "1.0",
        "id": str(uuid.uuid4()),
        "source": "idbridge",
        "type": RESULT_TYPE_BY_STATUS.get(status) or COMMAND_TYPES[str(reading.type)].result_type,
        "time": event_time(now),
        "datacontenttype": "application/json",
        **{name: value for name, value in tracing.items() if value},
        "data": data,
    }


def event_time(now: float) -> str:
    return datetime.fromtimestamp(now, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _since_scheduling(
    attempt: JournaledAttempt, command: Command, outcome: Outcome, now: float
) -> dict[str, Any]:
    """What came between the sending of a command with a date and its running."""
    job, named = attempt.job, command.data.accounts()
    assert command.data.effective_at is not None
    effective_at, renamed = command.data.effective_at.timestamp(), job.renamed or {}
    warnings = [f"The account {named[field]!r} is now {login!r}." for field, login in renamed.items()]
    delay = (attempt.entry.began_at or now) - effective_at
    late_by = round(delay) if job.was_sent_in_time and delay > ON_TIME else None
    if late_by:
        warnings.append(f"It is late: its turn came {timedelta(seconds=late_by)} after its effective_at.")
    return {"renamed": renamed, "late_by": late_by, "warnings": [*outcome.warnings, *warnings]}


def metric_labels(job: Job) -> tuple[str, str]:
    """Type and target, each from a closed list."""
    reading = job.reading
    if isinstance(reading, Command):
        return reading.type, reading.data.target
    return (
        str(reading.type) if reading.type in COMMAND_TYPES else "unknown",
        str(reading.target) if reading.target in tuple(TargetName) else "unknown",
    )


async def publish(job: Job, entry: Entry, engine: Engine, *, with_dead_letter: bool) -> None:
    """The result goes first, so that whoever replays the letter cannot overtake it."""
    result = entry.result
    assert result is not None
    record, identity, data = job.record, job.reading.identity, result["data"]
    if identity is not None:
        key = record.key and record.key[:MAX_RESULT_KEY_BYTES]
        await engine.publisher.publish_result(key, to_json(result), result.get("traceparent"))
    status = Status(data["status"])
    if with_dead_letter and status.is_dead_letter:
        if job.event_index is not None and record.value and record.size > MAX_SHARED_RECORD_BYTES:
            record = replace(record, value=engine.single_event(record.value, record.headers, job.event_index))
        earlier = None
        if entry.wrote and not entry.earlier_is_lost:
            earlier = Earlier(key=entry.key, fingerprint=entry.fingerprint, intent=entry.earlier or {})
        letter = DeadLetter(
            record=record,
            event_index=job.event_index,
            identity=identity,
            command_type=job.reading.type,
            status=status,
            error=ErrorDetail.model_validate(data["error"]),
            attempts=data["attempts"],
            time=datetime.fromisoformat(result["time"]),
            earlier=earlier,
        )
        await engine.publisher.publish_dead_letter(letter)
        engine.metrics.dead_letters.labels(letter.error.code).inc()
