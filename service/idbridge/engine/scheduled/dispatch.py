"""What becomes of a command with a date, of its copy when it is due, and of a cancel.

Each holds the claim on the command's id, so they are decided one at a time, in partition order.
"""

import json
import uuid
from dataclasses import replace

import structlog
from pydantic_core import to_json

from idbridge.engine.attempt import JournaledAttempt
from idbridge.engine.context import Partition
from idbridge.engine.job import Job, command_key
from idbridge.engine.pipeline import as_id_conflict, process, repeat
from idbridge.engine.reporting import MAX_RESULT_KEY_BYTES, build_result, event_time
from idbridge.engine.scheduled.accounts import look_up, reading_attempt
from idbridge.engine.scheduled.reactivations import refusal_of
from idbridge.engine.scheduler import Turn
from idbridge.messages.commands import CommandCancelRequested
from idbridge.messages.envelope import Command
from idbridge.messages.errors import ErrorCode, ErrorDetail
from idbridge.messages.results import RESULT_TYPE_BY_STATUS, Status
from idbridge.messages.scheduled import Due, Scheduled
from idbridge.targets.outcome import Outcome, applied, unchanged

_NOT_HERE = (
    "Partition {} has no scheduled command with that source and id, so nothing was cancelled. "
    "A cancel needs its command's source, as its own or as `command_source`, and its Kafka key, "
    "to reach the same partition. `idbridge cancel` finds both by itself."
)

log = structlog.get_logger()


def as_due(job: Job, partition: Partition) -> Due | None:
    """Its header, unless that came along when someone copied a record and changed it."""
    due = Due.of(job.record)
    if due is None:
        return None
    if not job.replay and (scheduled := partition.schedule.get(due.key)):
        is_copy = scheduled.event.encode() == job.record.value and scheduled.accounts == due.accounts
        return due if is_copy else None
    return due if (due.key, due.fingerprint) == (job.key, job.fingerprint) else None


def must_wait(job: Job, partition: Partition) -> bool:
    """For a command with a date. Decided as it is read, because one that waits takes no claims."""
    if job.dry_run or job.due or not job.data.effective_at:
        return False
    if partition.schedule.get(job.key):
        return True
    return job.data.effective_at.timestamp() > partition.engine.clock.now() and not partition.journal.get(
        job.key
    )


def cancelled_key(job: Job) -> str:
    cancel = job.data
    assert isinstance(cancel, CommandCancelRequested)
    assert job.reading.identity is not None
    source = job.reading.identity.source if cancel.command_source is None else cancel.command_source
    return command_key(source, cancel.command_id)


async def dispatch(job: Job, turn: Turn, refusal: ErrorDetail | None, partition: Partition) -> None:
    """Takes the place of `process` wherever the schedule may have a say."""
    if job.due and not job.replay:
        await _run_due(job, turn, refusal, partition)
        return
    scheduled = partition.schedule.get(job.key)
    if not (scheduled or job.waits):
        await process(job, turn, refusal, partition, _cancel if job.is_cancel else None)
        return
    stored = partition.journal.get(job.key)
    if (known := stored or scheduled) and known.fingerprint != job.fingerprint:
        await process(as_id_conflict(job), turn, None, partition)
    elif stored and not job.waits:
        await process(job, turn, refusal, partition)
    elif stored and stored.result:
        await repeat(job, stored, partition)
    elif scheduled:
        await _publish(scheduled, partition)
        partition.engine.metrics.duplicates.inc()
    else:
        await _schedule(job, turn, refusal, partition)


async def _schedule(job: Job, turn: Turn, refusal: ErrorDetail | None, partition: Partition) -> None:
    schedule, command = partition.schedule, job.reading
    assert isinstance(command, Command)
    assert command.data.effective_at is not None
    was_closed = schedule.obstacle
    await schedule.refresh()
    if was_closed and schedule.get(job.key):  # The topic has only now been read.
        await dispatch(job, turn, refusal, partition)
        return
    attempt = reading_attempt(job, turn, partition)
    if refusal or schedule.obstacle or schedule.flaw:
        warnings = (f"As things stand it will be refused: {refusal.message}",) if refusal else ()
        accounts, outcome = dict[str, str](), Outcome(Status.SCHEDULED, warnings=warnings)
    else:
        accounts, outcome = await look_up(attempt, partition)
    await partition.lease.confirmed()
    if problem := schedule.obstacle or schedule.flaw:
        error = ErrorDetail(code=ErrorCode.SCHEDULE_UNAVAILABLE, message=f"Nothing was scheduled. {problem}")
        await process(replace(job, uses_id=False), turn, error, partition)
        return
    scheduled = Scheduled(
        version=1,
        key=job.key,
        accounts=accounts,
        fingerprint=job.fingerprint,
        effective_at=command.data.effective_at.timestamp(),
        record_key=job.record.key and job.record.key[:MAX_RESULT_KEY_BYTES],
        event=json.dumps(command.to_event(), ensure_ascii=False, separators=(",", ":")),
        result=build_result(attempt, outcome, partition.engine.clock.now()),
    )
    await schedule.store(scheduled)
    await _publish(scheduled, partition)
    _count(scheduled, partition)


async def _run_due(job: Job, turn: Turn, refusal: ErrorDetail | None, partition: Partition) -> None:
    assert job.due is not None
    schedule, journal, clock = partition.schedule, partition.journal, partition.engine.clock
    await partition.lease.confirmed()
    scheduled = schedule.get(job.due.key)
    if scheduled is None or scheduled.event.encode() != job.record.value:
        job.may_have_run = True  # Or have been cancelled. Only the journal can still tell.
        await process(job, turn, refusal, partition)
        return
    if scheduled.cancelled_by:
        return
    if scheduled.started_at is not None:
        job.may_have_run |= scheduled.started_at < journal.complete_since
    elif schedule.obstacle or clock.now() < scheduled.effective_at:  # Another instance's clock was ahead.
        schedule.mark_put_back(scheduled.key, False)
        return
    else:
        job.may_have_run = False
        await schedule.store(scheduled.model_copy(update={"started_at": clock.now()}))
    refusal = refusal or refusal_of(scheduled)
    del scheduled  # A full buffer of them would hold tens of megabytes.
    await process(job, turn, refusal, partition)
    await partition.lease.confirmed()
    if not schedule.obstacle:
        await schedule.remove(job.due.key)


async def _cancel(attempt: JournaledAttempt, partition: Partition) -> Outcome:
    job, schedule = attempt.job, partition.schedule
    await schedule.refresh()
    await partition.lease.confirmed()
    key = cancelled_key(job)
    scheduled, ran = schedule.get(key), partition.journal.get(key)
    if ran or (scheduled and scheduled.started_at is not None):
        state = f"has ended as {ran.status}" if ran and ran.status else "has started"
        return _failed(ErrorCode.TOO_LATE, f"The command {state}, so nothing was cancelled.")
    if schedule.obstacle:
        return _failed(ErrorCode.SCHEDULE_UNAVAILABLE, f"Nothing was cancelled. {schedule.obstacle}")
    if scheduled is None:
        return _failed(ErrorCode.NOT_SCHEDULED, _NOT_HERE.format(job.record.partition))
    if scheduled.cancelled_by not in (None, job.key):
        return unchanged(f"it was already {scheduled.result['data']['reason']}")
    attempt.before = {"command": json.loads(scheduled.event)}
    if job.dry_run:
        return applied()
    if scheduled.cancelled_by is None:
        scheduled = _as_cancelled(scheduled, job, partition.engine.clock.now())
        await schedule.store(scheduled)
        _count(scheduled, partition)
    await _publish(scheduled, partition)
    return applied()


def _as_cancelled(scheduled: Scheduled, cancel: Job, now: float) -> Scheduled:
    identity = cancel.reading.identity
    assert identity is not None
    who = f"{identity.authid} with " if identity.authid else ""
    data = {
        name: value for name, value in scheduled.result["data"].items() if name not in ("missing", "warnings")
    }
    result = scheduled.result | {
        "id": str(uuid.uuid4()),
        "type": RESULT_TYPE_BY_STATUS[Status.CANCELLED],
        "time": event_time(now),
        "data": data | {"status": Status.CANCELLED, "reason": f"cancelled by {who}command {identity.id}"},
    }
    return scheduled.model_copy(update={"result": result, "cancelled_by": cancel.key})


async def _publish(scheduled: Scheduled, partition: Partition) -> None:
    await partition.lease.confirmed()
    result = scheduled.result
    await partition.engine.publisher.publish_result(
        scheduled.record_key, to_json(result), result.get("traceparent")
    )


def _count(scheduled: Scheduled, partition: Partition) -> None:
    data = scheduled.result["data"]
    partition.engine.metrics.commands.labels(data["command_type"], data["target"], data["status"]).inc()
    log.info(f"command {data['status']}", effective_at=data["effective_at"], warnings=data.get("warnings"))


def _failed(code: ErrorCode, message: str) -> Outcome:
    return Outcome(Status.FAILED, error=ErrorDetail(code=code, message=message))
