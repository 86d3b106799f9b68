"""One command, from its turn to its published result: recall, run, record, publish."""

from collections.abc import Awaitable, Callable
from dataclasses import replace

import structlog

from idbridge.engine.attempt import JournaledAttempt
from idbridge.engine.context import Partition
from idbridge.engine.entry import Entry
from idbridge.engine.execution import Execution
from idbridge.engine.job import Job
from idbridge.engine.recall import Verdict, is_released, open_entry, recall
from idbridge.engine.reporting import build_result, metric_labels, publish
from idbridge.engine.scheduled.accounts import verify
from idbridge.engine.scheduled.reactivations import stop_reactivations
from idbridge.engine.scheduler import Turn
from idbridge.engine.staleness import (
    crosses_rename,
    is_stale,
    lockout_watermark,
    naming_watermarks,
    outdated_plan,
    watermarks,
    would_undo_lockout,
)
from idbridge.engine.truncation import encode_entry
from idbridge.messages.commands import UserOffboarded
from idbridge.messages.envelope import Command, Rejection
from idbridge.messages.errors import ErrorCode, ErrorDetail
from idbridge.messages.results import Status
from idbridge.targets.outcome import Outcome, partial, unchanged

_STALE = unchanged("stale: a newer event for the same account, group or membership was already applied")
_MAY_HAVE_RUN = ErrorDetail(
    code=ErrorCode.HISTORY_EXPIRED,
    message="This command may have run before, and the journal no longer reaches back that far. "
    "Check the target, then release it with `idbridge dlq replay` or discard it.",
)
_EARLIER_IS_LOST = ErrorDetail(
    code=ErrorCode.HISTORY_EXPIRED,
    message="The record of what the first attempt took from the leaver has expired, so the successor may not "
    "have that. Grant it by hand from the first result's `before`, if there is one, and discard this letter.",
)
_READ_DIFFERENTLY = "The settings have changed, and it now reads as another command."

log = structlog.get_logger()


async def process(
    job: Job,
    turn: Turn,
    refusal: ErrorDetail | None,
    partition: Partition,
    run: Callable[[JournaledAttempt, Partition], Awaitable[Outcome]] | None = None,
) -> None:
    """`refusal` is set where the guards or the target would not take it. `run` stands in for the target."""
    stored = partition.journal.get(job.key)
    verdict = recall(job, stored)
    if verdict is Verdict.ID_CONFLICT:
        await process(as_id_conflict(job), turn, None, partition)
    elif verdict is Verdict.SUPERSEDED:
        log.info("redelivered; a replay of it is under way and will answer")
    elif verdict is Verdict.REPEAT:
        assert stored is not None
        await repeat(job, stored, partition)
    else:
        entry = open_entry(job, stored, partition.journal.epoch)
        attempt = JournaledAttempt(job, turn, entry, partition, is_released=is_released(job, stored))
        if attempt.intent is not None:
            await attempt.settle()  # The former owner's write.
        outcome = _without_running(attempt, refusal, partition, is_known=stored is not None)
        await _record_and_publish(attempt, outcome or await (run or _run)(attempt, partition), partition)


def as_id_conflict(job: Job) -> Job:
    command = job.reading
    assert isinstance(command, Command)
    message = (
        "This source and id were already used for a command with other content. "
        f"Send this one (content {job.fingerprint[:12]}) with a new id."
    )
    error = ErrorDetail(code=ErrorCode.ID_CONFLICT, message=message)
    rejection = Rejection(
        error=error, identity=command.identity, type=command.type, target=command.data.target
    )
    return replace(job, reading=rejection)


async def repeat(job: Job, stored: Entry, partition: Partition) -> None:
    is_resend = stored.place != job.record.place
    await partition.lease.confirmed()
    if is_resend:
        # This copy may be delivered again too, and must then find the entry.
        await partition.journal.renew(stored.key, partition.engine.clock.now())
        await partition.lease.confirmed()
    # The record that made the letter is redelivered until that is published, so a resent copy needs none.
    needs_letter = not is_resend or isinstance(job.reading, Rejection)
    await publish(job, stored, partition.engine, with_dead_letter=needs_letter)
    partition.engine.metrics.duplicates.inc()
    log.info("answered from the journal", status=str(stored.status))


def _without_running(
    attempt: JournaledAttempt, refusal: ErrorDetail | None, partition: Partition, *, is_known: bool
) -> Outcome | None:
    job, command = attempt.job, attempt.job.reading
    if isinstance(command, Rejection):
        return Outcome(Status.FAILED, error=command.error)
    if attempt.intent is not None:
        if not refusal and attempt.entry.fingerprint == job.fingerprint:
            return None
        cause = refusal.message if refusal else _READ_DIFFERENTLY
        message = f"A write may have landed before this was refused: {cause} Check the target."
        return Outcome(Status.FAILED, error=ErrorDetail(code=ErrorCode.OUTCOME_UNKNOWN, message=message))
    if refusal:
        return Outcome(Status.FAILED, error=refusal)
    if crossing := crosses_rename(command, partition.journal.index):
        return Outcome(Status.FAILED, error=crossing)
    if is_stale(command, partition.journal.index) or would_undo_lockout(job, partition.journal.index):
        partition.engine.metrics.skipped_events.labels("stale").inc()
        return _STALE
    if job.may_have_run and not is_known and not job.dry_run:
        attempt.entry.earlier_is_lost = True
        return Outcome(Status.HELD, error=_MAY_HAVE_RUN)
    if job.data.if_unchanged and not attempt.wrote_earlier:
        since = partition.engine.clock.now() - partition.engine.settings.journal_retention
        if outdated := outdated_plan(job.data, partition.journal.index, remembered_since=since):
            return Outcome(Status.FAILED, error=outdated)
    return None


async def _run(attempt: JournaledAttempt, partition: Partition) -> Outcome:
    engine, data = partition.engine, attempt.job.data
    queue = engine.queues[data.target]

    async def verified() -> Outcome:
        await verify(attempt, queue.target)
        return await queue.target.execute(data, attempt)

    handler = verified if attempt.job.due else lambda: queue.target.execute(data, attempt)
    outcome = await Execution(handler, attempt, queue, partition).conclude()
    if not data.locks_out:
        return outcome
    not_found = outcome.status is Status.FAILED and outcome.code is ErrorCode.USER_NOT_FOUND
    if (outcome.missing or not_found) and not attempt.job.dry_run:
        engine.metrics.missing_leavers.labels(data.target).inc()
    if outcome.missing and engine.settings.missing_leaver_fails:
        user = data.named_users()[0]
        error = ErrorDetail(code=ErrorCode.USER_NOT_FOUND, message=f"User {user!r} has no account.")
        return Outcome(Status.FAILED, error=error, warnings=outcome.warnings)
    if not isinstance(data, UserOffboarded):
        return outcome
    entry, outcome = attempt.entry, await stop_reactivations(attempt, outcome, partition)
    if not entry.wrote and (outcome.missing or attempt.before.get("enabled")):
        entry.earlier_is_lost = False  # It was held in doubt, and an offboarding starts by disabling.
    if entry.earlier_is_lost and data.successor and not outcome.status.is_dead_letter:
        return partial(_EARLIER_IS_LOST, [f"hand over to {data.successor}"], warnings=outcome.warnings)
    return outcome


async def _record_and_publish(attempt: JournaledAttempt, outcome: Outcome, partition: Partition) -> None:
    job, engine = attempt.job, partition.engine
    await partition.lease.confirmed()
    entry = _close_entry(attempt, outcome, partition)
    await partition.journal.put(entry, encode_entry(entry))
    await partition.lease.confirmed()
    await publish(job, entry, engine, with_dead_letter=True)

    labels, status = metric_labels(job), str(entry.status)
    engine.metrics.commands.labels(*labels, status).inc()
    engine.metrics.command_duration.labels(*labels).observe(engine.clock.monotonic() - job.received_at)
    if outcome.error:
        log.warning("command finished", status=status, code=str(outcome.code), error=outcome.error.message)
    else:
        log.info("command finished", status=status)


def _close_entry(attempt: JournaledAttempt, outcome: Outcome, partition: Partition) -> Entry:
    entry, job = attempt.entry, attempt.job
    entry.written_at = partition.engine.clock.now()
    entry.result = build_result(attempt, outcome, entry.written_at)
    same_reading = entry.fingerprint == job.fingerprint
    needs_earlier = outcome.status.is_dead_letter and same_reading
    entry.earlier = (attempt.intent or attempt.earlier) if needs_earlier else None
    entry.fingerprint, entry.intent, entry.before, entry.steps = job.fingerprint, None, {}, []
    changed = outcome.code is ErrorCode.OUTCOME_UNKNOWN or outcome.status in (Status.APPLIED, Status.PARTIAL)
    entry.wrote = bool(entry.wrote or changed)
    if not changed and entry.counted_at is not None and not job.replay:
        partition.brakes[entry.brake].refund(entry.key)
        entry.counted_at = None
    holds = changed or outcome.status is Status.UNCHANGED
    if (
        holds
        and same_reading
        and outcome is not _STALE
        and isinstance(job.reading, Command)
        and not job.dry_run
    ):
        entry.watermarks = watermarks(job.reading, missing=outcome.missing)
        entry.watermarks |= lockout_watermark(job, entry.written_at)
        entry.watermarks |= naming_watermarks(job.data, entry.written_at)
    return entry
