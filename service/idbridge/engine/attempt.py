"""The engine's side of an attempt: intents go to the journal, and writes need the lease."""

from typing import Any

from idbridge.engine.context import Partition
from idbridge.engine.entry import Entry
from idbridge.engine.fitting import MAX_ENTRY_BYTES, encode_entry
from idbridge.engine.job import Job
from idbridge.messages.envelope import Command
from idbridge.messages.errors import ErrorCode, ErrorDetail
from idbridge.messages.results import Status, StepStatus
from idbridge.targets.attempt import Attempt
from idbridge.targets.failures import Interruption, Refused
from idbridge.targets.outcome import Outcome, applied


class Concluded(Interruption):
    """The outcome is known before any write: a dry run, or the brake."""

    def __init__(self, outcome: Outcome) -> None:
        self.outcome = outcome


class WriteNotAllowed(Interruption):
    """The write was not sent."""


class JournaledAttempt(Attempt):
    def __init__(self, job: Job, entry: Entry, partition: Partition) -> None:
        super().__init__()
        self.job = job
        self.entry = entry
        self._partition = partition
        self.intent, self.earlier, self.before = entry.intent, entry.earlier, entry.before
        self.resume_steps(entry.steps)
        self.tries = 0
        self.read_only = False
        #: A write may have landed that no read has told us about.
        self.in_doubt = entry.intent is not None

    @property
    def steps_done(self) -> int:
        return sum(step.status is StepStatus.DONE for step in self.steps)

    async def record_intent(self, intent: dict[str, Any], *, expect: Outcome | None = None) -> None:
        if self.job.dry_run:
            held = self._is_braked() and self._partition.brake.engaged
            raise Concluded(self._held() if held else expect or applied())
        await self._partition.tenure.confirmed()
        entry = self.entry
        if self.intent is None:
            self._check_permission()
            if self._is_braked():
                entry.counted_at = self._partition.brake.count(entry.key, released=self.job.released)
                if entry.counted_at is None:
                    raise Concluded(self._held())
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
        self.in_doubt = False

    def _check_permission(self) -> None:
        if self.job.dry_run or self.read_only or not self._partition.tenure.may_write():
            raise WriteNotAllowed

    def _is_braked(self) -> bool:
        return isinstance(self.job.reading, Command) and self.job.reading.data.destructive

    def _held(self) -> Outcome:
        limit = self._partition.engine.settings.brake_limit
        message = (
            f"The brake allows {limit} deletions and offboardings an hour. "
            "Release this one with `idbridge dlq replay`."
        )
        return Outcome(Status.HELD, error=ErrorDetail(code=ErrorCode.BRAKE_ENGAGED, message=message))
