"""A handler's memory and its permission to write."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from contextlib import AbstractAsyncContextManager
from typing import Any

from idbridge.messages.commands import CommandData
from idbridge.messages.results import Step, StepStatus
from idbridge.targets.claims import GroupName
from idbridge.targets.outcome import Outcome

#: The step that locks a leaver out, on every target.
DISABLE = "disable_user"


class Attempt(ABC):
    """One go at a command, across all its retries and any crash.

    After a transient failure or a crash the handler is run again from its first line.
    It then finds `intent` set, and must read the target to learn which writes landed.
    Only what was there at the last `record_intent` survives a crash.
    """

    def __init__(self) -> None:
        #: What the handler recorded. None means that this attempt has written nothing.
        self.intent: dict[str, Any] | None = None
        #: On a replay from the dead letters: the last intent of the attempts that went before.
        self.earlier: dict[str, Any] | None = None
        #: On a replay: one of those attempts may have changed the target.
        self.wrote_earlier = False
        #: What was there before, as JSON, for the result. Long lists in it may be cut to fit Kafka.
        self.before: dict[str, Any] = {}
        #: No retry follows. A handler with many steps should note a failing one and go on.
        self.is_last = False
        #: If this run had to queue for a place: since when, by the monotonic clock. No command of ours has
        #: changed what it claims since then.
        self.queued_since: float | None = None
        #: For a command that was scheduled: the id that its successor had then.
        self.successor_id: str | None = None
        self._steps: dict[tuple[str, str], Step] = {}

    @abstractmethod
    async def record_intent(self, intent: dict[str, Any], *, expect: Outcome | None = None) -> None:
        """Store `intent` (JSON), `before` and the steps durably. Call it before the first write.

        May be called again to store progress. In a dry run, or when the brake holds the command,
        it does not return. A dry run reports `expect` as what would happen; the default is `applied`.
        """

    @abstractmethod
    def authorize_write(self) -> None:
        """Raise `Interruption` unless a write may start right now. Pass it to `HttpChannel.send`."""

    @abstractmethod
    def writing(self, operation: str) -> AbstractAsyncContextManager[None]:
        """Surrounds one write and the reading of its answer. Without a usable one, waits for it to land."""

    @abstractmethod
    async def pause(self, seconds: float) -> None:
        """Wait for the target, with no call in flight. A shutdown cancels it at once."""

    @abstractmethod
    def earlier_commands(self) -> list[CommandData]:
        """The commands for this target that come before this one and have not finished."""

    @abstractmethod
    def earlier_intents(self, *types: type[CommandData]) -> list[dict[str, Any]]:
        """What those of these types have recorded, also under a former owner."""

    @abstractmethod
    def may_lock_out(self) -> bool:
        """Whether to disable an enabled leaver now. If not, this run only plans, and ends at its intent."""

    @abstractmethod
    async def make_way_for_leavers(self) -> None:
        """Call before anything slow that a lockout does not need. It may wait, with no call in flight."""

    @abstractmethod
    def narrow_claims(self, groups: Iterable[GroupName], libraries: Iterable[str] = ()) -> None:
        """Names all that the command has found to touch, so that it stops waiting for changes to others."""

    @abstractmethod
    def require_turn(self, *, successor: bool = True, transfers: bool = False) -> None:
        """For a command that starts ahead of its turn: one that must look to learn which groups it touches.

        Raises `Interruption` if an earlier command may have outdated what this run has read. The handler
        runs again once those have finished. With `transfers` it also waits for a place among long commands.
        """

    @abstractmethod
    def require_earlier_commands(self) -> None:
        """For a decision that any earlier command could change.

        Unless all have finished it raises `Interruption`, and the handler runs again once they have.
        """

    @property
    def steps(self) -> list[Step]:
        return list(self._steps.values())

    def plan(self, action: str, subject: str = "") -> Step:
        """The step of that action and subject, added as planned if it is new."""
        if (action, subject) not in self._steps:
            self._steps[action, subject] = Step(action=action, subject=subject)
        return self._steps[action, subject]

    def mark(
        self, action: str, subject: str = "", status: StepStatus = StepStatus.DONE, detail: str | None = None
    ) -> None:
        step = self.plan(action, subject)
        step.status, step.detail = status, detail

    def mark_all(self, status: StepStatus) -> None:
        for step in self.steps:
            step.status, step.detail = status, None

    def status(self, action: str, subject: str) -> StepStatus | None:
        """None if there is no such step."""
        return step.status if (step := self._steps.get((action, subject))) else None

    def has_step(self, *statuses: StepStatus) -> bool:
        return any(step.status in statuses for step in self.steps)

    def resume_steps(self, steps: Iterable[Step]) -> None:
        self._steps = {(step.action, step.subject): step for step in steps}
