"""Takes one partition's records in order, and runs them side by side where they do not conflict."""

import asyncio
from collections.abc import Callable

from structlog.contextvars import bind_contextvars

from idbridge.engine.backlog import Backlog
from idbridge.engine.brake import WINDOW, Brake
from idbridge.engine.context import Engine, Partition
from idbridge.engine.guards import refuse_protected
from idbridge.engine.index import JournalIndex
from idbridge.engine.job import Job
from idbridge.engine.journal import Journal
from idbridge.engine.pipeline import process
from idbridge.engine.ports import JournalLog
from idbridge.engine.scheduler import Scheduler, Turn
from idbridge.engine.tenure import Tenure
from idbridge.messages.commands import CommandData
from idbridge.messages.dead_letters import Header
from idbridge.messages.envelope import Command, Skipped
from idbridge.messages.errors import ErrorCode, ErrorDetail
from idbridge.messages.records import Record
from idbridge.targets.claims import EXCLUSIVE, Claims
from idbridge.targets.failures import Refused

CATCH_UP_TIME = 3600


class PartitionWorker:
    """Lives for one assignment. It acts only while its owner keeps renewing `tenure`."""

    def __init__(self, partition: Partition, position: int) -> None:
        self.partition = partition
        self.backlog = Backlog(position)
        #: Called after each finished command.
        self.on_progress: Callable[[], None] = lambda: None
        #: Called with whatever ended a command's task. The partition cannot go on after that.
        self.on_failure: Callable[[BaseException], None] = lambda _: None
        self._engine = partition.engine
        self._scheduler = Scheduler()
        self._tasks: set[asyncio.Task[None]] = set()
        self._started_at = partition.engine.clock.monotonic()

    @classmethod
    async def take_over(
        cls, engine: Engine, log: JournalLog | None, *, position: int, grace: float
    ) -> "PartitionWorker":
        """Restore the journal. Ownership must be confirmed after this, and before the first record."""
        index = JournalIndex(engine.settings.scratch_dir)
        journal = Journal(log, index)
        try:
            await journal.restore()
        except BaseException:
            index.close()
            raise
        brake = Brake(
            engine.settings.brake_limit, index.counted_since(engine.clock.now() - WINDOW), engine.clock
        )
        tenure = Tenure(engine.clock)
        return cls(
            Partition(engine=engine, journal=journal, tenure=tenure, brake=brake, grace=grace), position
        )

    def submit(self, record: Record) -> None:
        """Call in offset order. Does not block, so the caller must mind the size of `backlog`."""
        jobs = self._jobs_in(record)
        self.backlog.add(record, len(jobs))
        for job in jobs:
            claims, refusal = self._claims_of(job)
            turn = self._scheduler.enqueue(claims)
            admitted = None
            if (
                isinstance(job.reading, Command)
                and job.reading.data.destructive
                and not (refusal or job.dry_run)
            ):
                admitted = self.partition.brake.enqueue(job.reading.data.target, job.key)
            task = asyncio.create_task(self._run(job, refusal, turn, admitted))
            self._tasks.add(task)
            task.add_done_callback(self._task_ended)

    def forget_older_than(self, retention: float) -> None:
        # Not at first: after a long stop, the redelivered commands need entries that are past their time.
        clock = self._engine.clock
        if clock.monotonic() - self._started_at > CATCH_UP_TIME:
            self.partition.journal.index.forget_before(clock.now() - retention)

    async def drain(self, seconds: float) -> None:
        """Start nothing more, give the commands under way that long, and leave the rest to the next owner."""
        # The second half is for the answers: a write abandoned in flight could land under the next owner.
        self.partition.tenure.close(writes_for=seconds / 2)
        try:
            if self._tasks and seconds:
                await asyncio.wait(self._tasks, timeout=seconds)
        finally:
            for task in self._tasks:
                task.cancel()
            if self._tasks:
                await asyncio.wait(self._tasks)
            self.partition.journal.index.close()

    def _jobs_in(self, record: Record) -> list[Job]:
        engine = self._engine
        readings = engine.read(record)
        # A replayed letter stands for one event of its record, and not for that event's siblings.
        replayed = record.header(Header.EVENT_INDEX) if len(readings) > 1 else None
        jobs = []
        for index, reading in enumerate(readings):
            if replayed not in (None, str(index)):
                continue
            if isinstance(reading, Skipped):
                engine.metrics.skipped_events.labels(reading.reason).inc()
                continue
            job = Job(
                record=record,
                event_index=index if len(readings) > 1 else None,
                reading=reading,
                dry_run=engine.settings.dry_run or (isinstance(reading, Command) and reading.data.dry_run),
                received_at=engine.clock.monotonic(),
            )
            jobs.append(job)
        return jobs

    def _claims_of(self, job: Job) -> tuple[Claims, ErrorDetail | None]:
        own_id: Claims = {job.key: EXCLUSIVE}
        if not isinstance(job.reading, Command):
            return own_id, None
        try:
            return own_id | self._target_claims(job.reading.data), None
        except Refused as refusal:
            return own_id, refusal.error

    def _target_claims(self, data: CommandData) -> Claims:
        gate = self._engine.gates.get(data.target)
        if gate is None:
            message = f"Target {data.target} is not configured: set IDBRIDGE_{data.target.upper()}_URL."
            raise Refused(ErrorCode.TARGET_NOT_CONFIGURED, message)
        refuse_protected(data, self._engine.settings)
        return gate.target.claims(data)

    async def _run(
        self, job: Job, refusal: ErrorDetail | None, turn: Turn, admitted: asyncio.Event | None
    ) -> None:
        with self.partition.tenure.waiting():
            await turn.wait()
            if admitted:
                await admitted.wait()
        identity = job.reading.identity
        bind_contextvars(
            command_id=identity and identity.id,
            command_type=job.reading.type,
            partition=job.record.partition,
            offset=job.record.offset,
        )
        await process(job, refusal, self.partition)
        self._scheduler.release(turn)
        if admitted and isinstance(job.reading, Command):
            self.partition.brake.finish(job.reading.data.target, job.key)
        self.backlog.finish_one(job.record)
        self.on_progress()

    def _task_ended(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and (failure := task.exception()):
            self.on_failure(failure)
