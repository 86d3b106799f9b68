"""The engine's side of an attempt: intents go to the journal, and writes need the lease."""

from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import asynccontextmanager, contextmanager
from itertools import takewhile
from typing import Any

from idbridge.engine.context import Partition
from idbridge.engine.entry import Entry
from idbridge.engine.job import Job
from idbridge.engine.scheduler import Turn
from idbridge.engine.target_queue import Place
from idbridge.engine.truncation import MAX_ENTRY_BYTES, encode_entry
from idbridge.engine.write_health import Writer
from idbridge.messages.commands import CommandData
from idbridge.messages.dead_letters import letter_time_ms
from idbridge.messages.envelope import Command
from idbridge.messages.errors import ErrorCode
from idbridge.messages.results import BrakeRoom, StepStatus
from idbridge.targets.attempt import DISABLE, Attempt
from idbridge.targets.claims import (
    EXCLUSIVE,
    UNNAMED,
    Claims,
    GroupName,
    narrowed,
    unknown_logins,
    without_successor,
)
from idbridge.targets.failures import Interruption, Refused, TransientError
from idbridge.targets.outcome import Outcome, applied


class Concluded(Interruption):
    """The outcome is known before any write: a dry run, or the brake."""

    def __init__(self, outcome: Outcome) -> None:
        self.outcome = outcome


class WriteNotAllowed(Interruption):
    """The write was not sent."""


class EarlierCommandsFirst(Interruption):
    """The handler is to run again once they have finished: those with conflicting claims, or else all."""

    def __init__(self, claims: Claims | None = None) -> None:
        self.claims = claims


class JournaledAttempt(Attempt):
    def __init__(
        self, job: Job, turn: Turn, entry: Entry, partition: Partition, *, is_released: bool
    ) -> None:
        super().__init__()
        self.job = job
        self.place = Place()
        self._turn = turn
        self._starts_early = UNNAMED in turn.claims.values()
        self._is_held = False
        self._has_written = self._is_locked_out = False
        self.entry = entry
        self._partition = partition
        self._brake = partition.brake_for(job)
        self._is_released = is_released
        self.intent, self.earlier, self.before = entry.intent, entry.earlier, entry.before
        self.wrote_earlier = bool(entry.wrote)
        self.resume_steps(entry.steps)
        self.writer = Writer(entry.key)
        self.tries = 0
        self.read_only = False
        #: A write of this try got no usable answer.
        self.write_failed = False
        #: A write may have landed that no read has told us about.
        self.in_doubt = entry.intent is not None
        #: In a dry run: the brake that would have counted it.
        self.brake_room: BrakeRoom | None = None

    @property
    def steps_done(self) -> int:
        return sum(step.status is StepStatus.DONE for step in self.steps)

    async def record_intent(self, intent: dict[str, Any], *, expect: Outcome | None = None) -> None:
        brake, entry = self._brake, self.entry
        if self.job.dry_run:
            self.brake_room = brake.room if brake else None
            raise Concluded(brake.held() if brake and brake.engaged else expect or applied())
        if brake and self._is_held:
            raise Concluded(brake.held())
        await self._partition.lease.confirmed()
        if self.intent is None:
            self._check_permission()
            if self.job.data.effective_at:
                entry.renamed, entry.began_at = self.job.renamed or {}, self._partition.engine.clock.now()
            if brake:
                entry.brake, entry.counted_at = brake.name, brake.count(entry.key, released=self._is_released)
                if entry.counted_at is None:
                    raise Concluded(brake.held())
        entry.intent, entry.before, entry.steps = intent, self.before, self.steps
        entry.written_at = self._partition.engine.clock.now()
        body = encode_entry(entry)
        if len(body) > MAX_ENTRY_BYTES:
            raise Refused(ErrorCode.LIMIT_REACHED, "The record of this change is too large for the journal.")
        await self._partition.journal.put(entry, body)
        self.intent = intent

    def authorize_write(self) -> None:
        self._check_permission()
        if self.intent is None:
            raise RuntimeError("a handler must record its intent before it writes")
        # A handler writes only once it has read what became of its earlier writes.
        self.in_doubt, self._has_written = False, True

    def mark(
        self, action: str, subject: str = "", status: StepStatus = StepStatus.DONE, detail: str | None = None
    ) -> None:
        super().mark(action, subject, status, detail)
        if action == DISABLE and status is StepStatus.DONE:
            self._note_lockout()

    @asynccontextmanager
    async def writing(self, operation: str) -> AsyncIterator[None]:
        engine = self._partition.engine
        queue, sent_at = engine.queues[str(self.job.target)], engine.clock.monotonic()
        try:
            yield
        except TransientError as failure:
            if failure.may_land_late:
                self.write_failed = True
                queue.writes.note_failure(self.writer, operation)
                if not failure.retry_after:
                    queue.probe_now()  # An outage that the write caused may be over once it has settled.
                await self.settle()
            raise
        queue.writes.note_success(self.writer, operation, sent_at)

    async def settle(self) -> None:
        """Give a write that may still be running on the target time to land, before anything else is done."""
        if seconds := self._partition.engine.settings.settle_time:
            await self._partition.lease.sleep(seconds)

    async def pause(self, seconds: float) -> None:
        await self._partition.lease.sleep(seconds)

    def earlier_commands(self) -> list[CommandData]:
        return [job.data for job in self._earlier_jobs() if isinstance(job.reading, Command)]

    def earlier_intents(self, *types: type[CommandData]) -> list[dict[str, Any]]:
        return [
            entry.intent
            for job in self._earlier_jobs()
            if isinstance(job.reading, Command) and isinstance(job.reading.data, types)
            if (entry := self._partition.journal.get(job.key))
            if entry.intent and entry.fingerprint == job.fingerprint
        ]

    def may_lock_out(self) -> bool:
        if self._brake and self.intent is None and not self.job.dry_run:
            self._is_held |= self._brake.engaged and not self._is_released
        return not (self.job.dry_run or self._is_held)

    async def make_way_for_leavers(self) -> None:
        queue = self._partition.engine.queues[str(self.job.target)]
        if queue.is_spare(self.place):
            queue.leave(self.place)
            with self._partition.lease.waiting():
                await queue.enter(self.place, may_take_spare=False)

    @contextmanager
    def running(self) -> Iterator[None]:
        """Surrounds each run of the handler."""
        if self._starts_early:
            self._partition.scheduler.begin_look(self._turn)
        try:
            yield
        finally:
            self._partition.scheduler.end_look(self._turn)

    def narrow_claims(self, groups: Iterable[GroupName], libraries: Iterable[str] = ()) -> None:
        # A replay also hands on what the leaver once had, under whatever name that has now.
        if UNNAMED in self._turn.claims.values() and not self.earlier:
            self._partition.scheduler.narrow(self._turn, narrowed(self._turn.claims, groups, libraries))

    def require_turn(self, *, successor: bool = True, transfers: bool = False) -> None:
        turn, scheduler = self._turn, self._partition.scheduler
        if self._is_held:
            return  # The sooner its letter exists, the sooner an operator can release it.
        claims = turn.claims if successor else without_successor(turn.claims)
        claims = claims | {unknown_logins(str(self.job.target)): EXCLUSIVE}  # The disable passed them.
        if successor:
            turn.priority.locks_out = False
            self.place.transfers = transfers and not self.job.dry_run
        queue = self._partition.engine.queues[str(self.job.target)]
        if not scheduler.was_free(turn, claims) or not queue.try_extend(self.place):
            raise EarlierCommandsFirst(claims)
        if successor:
            scheduler.end_look(turn)

    def require_earlier_commands(self) -> None:
        if self._earlier_jobs():
            raise EarlierCommandsFirst

    async def wait_for_earlier_commands(self, claims: Claims | None) -> None:
        with self._partition.lease.waiting():
            if claims is not None:
                await self._partition.scheduler.wait(self._turn, claims)
            for job in self._earlier_jobs() if claims is None else ():
                await self._partition.backlog.wait_for(job)

    def blocks_other_types(self) -> bool:
        """Whether a command of another type is waiting for the same target."""
        ours = self.job
        others = (job for job in self._partition.backlog.jobs() if job.target == ours.target)
        return any(job.reading.type != ours.reading.type and job.may_write for job in others)

    def _note_lockout(self) -> None:
        engine, priority = self._partition.engine, self._turn.priority
        # After a takeover the account may long have been disabled, and the former owner has timed that.
        if self._has_written and not self._is_locked_out:
            seconds = engine.clock.now() - self._due_since()
            engine.metrics.lockout.labels(self.job.target).observe(max(0.0, seconds))
        self._is_locked_out, priority.locks_out = True, False
        if self._brake:
            self._brake.settle(self.job)

    def _due_since(self) -> float:
        """A replay is a new record, and so is a scheduled command that was put back."""
        if self.job.due and (effective_at := self.job.data.effective_at):
            return effective_at.timestamp()
        first = letter_time_ms(self.entry.replays[0]) if self.entry.replays else None
        return (first or self.job.record.timestamp_ms) / 1000

    def _earlier_jobs(self) -> list[Job]:
        earlier = takewhile(lambda job: job is not self.job, self._partition.backlog.jobs())
        return [job for job in earlier if job.target == self.job.target and job.may_write]

    def _check_permission(self) -> None:
        if self.job.dry_run or self.read_only or not self._partition.lease.may_write():
            raise WriteNotAllowed
