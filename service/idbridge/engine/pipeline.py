"""One command, from its turn to its published result: recall, run, record, publish."""

from dataclasses import replace

import structlog

from idbridge.engine.attempt import JournaledAttempt
from idbridge.engine.context import Partition
from idbridge.engine.entry import Entry
from idbridge.engine.execution import Execution
from idbridge.engine.fitting import encode_entry
from idbridge.engine.job import Job
from idbridge.engine.reporting import build_result, metric_labels, publish
from idbridge.engine.staleness import is_stale, watermarks
from idbridge.messages.commands import UserOffboarded
from idbridge.messages.envelope import Command, Rejection
from idbridge.messages.errors import ErrorCode, ErrorDetail
from idbridge.messages.results import Status
from idbridge.targets.outcome import Outcome, unchanged

_STALE = unchanged("stale: a newer event for the same account, group or membership was already applied")

log = structlog.get_logger()


async def process(job: Job, refusal: ErrorDetail | None, partition: Partition) -> None:
    """`refusal` is set where the guards or the target would not take the command."""
    stored = partition.journal.get(job.key)
    fingerprint = job.reading.fingerprint() if isinstance(job.reading, Command) else ""
    if stored and stored.fingerprint != fingerprint:
        await process(_as_id_conflict(job, fingerprint), None, partition)
    elif stored and stored.result and not _is_new_replay(job, stored):
        await _repeat(job, stored, partition)
    elif stored and not stored.result and _is_superseded(job, stored):
        log.info("redelivered; a replay of it is under way and will answer")
    else:
        attempt = JournaledAttempt(job, _open_entry(job, fingerprint, stored, partition), partition)
        await _record_and_publish(attempt, await _decide(attempt, refusal, partition), partition)


def _as_id_conflict(job: Job, fingerprint: str) -> Job:
    command = job.reading
    assert isinstance(command, Command)
    message = (
        "This source and id were already used for a command with other content. "
        f"Send this one (content {fingerprint[:12]}) with a new id."
    )
    error = ErrorDetail(code=ErrorCode.ID_CONFLICT, message=message)
    rejection = Rejection(
        error=error, identity=command.identity, type=command.type, target=command.data.target
    )
    return replace(job, reading=rejection)


def _is_new_replay(job: Job, stored: Entry) -> bool:
    assert stored.result is not None
    unfinished = Status(stored.result["data"]["status"]).is_dead_letter
    return unfinished and job.replay is not None and job.replay not in stored.replays


def _is_superseded(job: Job, stored: Entry) -> bool:
    return bool(stored.replays) and (job.replay is None or job.replay in stored.replays[:-1])


async def _repeat(job: Job, stored: Entry, partition: Partition) -> None:
    assert stored.result is not None
    # The record that made the letter is redelivered until that is published, so a resent copy needs none.
    needs_letter = stored.place == job.record.place or isinstance(job.reading, Rejection)
    await partition.tenure.confirmed()
    await publish(job, stored.result, partition.engine, with_dead_letter=needs_letter)
    partition.engine.metrics.duplicates.inc()
    log.info("answered from the journal", status=stored.result["data"]["status"])


def _open_entry(job: Job, fingerprint: str, stored: Entry | None, partition: Partition) -> Entry:
    epoch = partition.journal.epoch
    if stored and not stored.result:
        return stored.model_copy(update={"epoch": epoch, "place": job.record.place})
    return Entry(
        version=1,
        key=job.key,
        epoch=epoch,
        written_at=0,
        fingerprint=fingerprint,
        place=job.record.place,
        replays=(stored.replays if stored else []) + ([job.replay] if job.replay else []),
        earlier=stored.earlier if stored else None,
        counted_at=stored.counted_at if stored else None,
        watermarks=stored.watermarks if stored else {},
    )


async def _decide(attempt: JournaledAttempt, refusal: ErrorDetail | None, partition: Partition) -> Outcome:
    engine, command = partition.engine, attempt.job.reading
    if isinstance(command, Rejection):
        return Outcome(Status.FAILED, error=command.error)
    if refusal and attempt.intent is not None:
        # The settings changed while the command was half done.
        message = f"A write may have landed before this was refused: {refusal.message} Check the target."
        return Outcome(Status.FAILED, error=ErrorDetail(code=ErrorCode.OUTCOME_UNKNOWN, message=message))
    if refusal:
        return Outcome(Status.FAILED, error=refusal)
    if attempt.intent is None and is_stale(command, partition.journal.index):
        engine.metrics.skipped_events.labels("stale").inc()
        return _STALE
    outcome = await Execution(command.data, attempt, engine.gates[command.data.target], partition).conclude()
    if outcome.missing and isinstance(command.data, UserOffboarded):
        if not attempt.job.dry_run:
            engine.metrics.missing_leavers.labels(command.data.target).inc()
        if engine.settings.missing_leaver_fails:
            message = f"User {command.data.user!r} has no account."
            return Outcome(Status.FAILED, error=ErrorDetail(code=ErrorCode.USER_NOT_FOUND, message=message))
    return outcome


async def _record_and_publish(attempt: JournaledAttempt, outcome: Outcome, partition: Partition) -> None:
    job, engine = attempt.job, partition.engine
    await partition.tenure.confirmed()
    entry = _close_entry(attempt, outcome, partition)
    body = encode_entry(entry)
    assert entry.result is not None
    await partition.journal.put(entry, body)
    await partition.tenure.confirmed()
    await publish(job, entry.result, engine, with_dead_letter=True)

    labels, status = metric_labels(job), entry.result["data"]["status"]
    engine.metrics.commands.labels(*labels, status).inc()
    engine.metrics.command_duration.labels(*labels).observe(engine.clock.monotonic() - job.received_at)
    if outcome.error:
        log.warning("command finished", status=status, code=outcome.error.code, error=outcome.error.message)
    else:
        log.info("command finished", status=status)


def _close_entry(attempt: JournaledAttempt, outcome: Outcome, partition: Partition) -> Entry:
    entry, job = attempt.entry, attempt.job
    entry.written_at = partition.engine.clock.now()
    entry.result = build_result(attempt, outcome, entry.written_at)
    entry.earlier = (attempt.intent or attempt.earlier) if outcome.status.is_dead_letter else None
    entry.intent, entry.before, entry.steps = None, {}, []
    in_doubt = outcome.error is not None and outcome.error.code is ErrorCode.OUTCOME_UNKNOWN
    changed = in_doubt or outcome.status in (Status.APPLIED, Status.PARTIAL)
    if not changed and entry.counted_at is not None and not job.replay:
        partition.brake.refund(entry.key)
        entry.counted_at = None
    holds = changed or outcome.status is Status.UNCHANGED
    if holds and outcome is not _STALE and isinstance(job.reading, Command) and not job.dry_run:
        entry.watermarks = watermarks(job.reading)
    return entry
