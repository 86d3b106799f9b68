"""Keeps the score of a command with many steps, so that one failing step does not stop the others.

A step is planned only when it is seen to be needed, and is recorded before its write.
So a planned step whose effect is later seen was done by this command.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from idbridge.messages.errors import ErrorCode, ErrorDetail
from idbridge.messages.results import StepStatus
from idbridge.targets.attempt import Attempt
from idbridge.targets.failures import LoginRefused, Refused, TransientError
from idbridge.targets.outcome import Outcome, partial

Failure = Refused | TransientError


class Progress:
    def __init__(self, attempt: Attempt) -> None:
        self._attempt = attempt
        self._steps = {(step.action, step.subject) for step in attempt.steps}
        self._failures: dict[tuple[str, str], Failure] = {}

    @property
    def is_clean(self) -> bool:
        return not self._failures

    @property
    def changed_something(self) -> bool:
        return any(step.status is StepStatus.DONE for step in self._attempt.steps)

    @property
    def first_failure(self) -> Failure:
        return next(iter(self._failures.values()))

    def put_first(self, action: str, subject: str) -> None:
        """If that step failed, its failure becomes the command's error."""
        if (action, subject) in self._failures:
            self._failures = {(action, subject): self._failures[action, subject]} | self._failures

    def plan(self, action: str, subject: str) -> None:
        self._steps.add((action, subject))
        self._attempt.plan(action, subject)

    def is_planned(self, action: str, subject: str) -> bool:
        return (action, subject) in self._steps

    def status(self, action: str, subject: str) -> StepStatus | None:
        return self._attempt.plan(action, subject).status if self.is_planned(action, subject) else None

    def holds(self, action: str, subject: str) -> None:
        """The step's effect was seen. A refused write did not cause it."""
        if isinstance(self._failures.pop((action, subject), None), Refused):
            self.skip(action, subject, "Someone else did it.")
        elif self.status(action, subject) not in (None, StepStatus.SKIPPED):
            self._attempt.mark(action, subject)

    def lacks(self, action: str, subject: str, finding: Refused) -> None:
        """The step's effect was seen to be missing. The write's own failure explains that best."""
        self.plan(action, subject)
        failure = self._failures.setdefault((action, subject), finding)
        self._attempt.mark(action, subject, StepStatus.FAILED, str(failure))

    def skip(self, action: str, subject: str, why: str) -> None:
        self.plan(action, subject)
        self._attempt.mark(action, subject, StepStatus.SKIPPED, why)

    def fail(self, action: str, subject: str, failure: Failure) -> None:
        self._failures[action, subject] = failure
        if self.is_planned(action, subject):
            status = StepStatus.FAILED if isinstance(failure, Refused) else StepStatus.UNCONFIRMED
            self._attempt.mark(action, subject, status, str(failure))

    @contextmanager
    def trying(self, action: str, subject: str) -> Iterator[None]:
        """Notes a refusal and goes on. On the last try it does so for a transient failure too."""
        try:
            yield
        except Refused as refusal:
            self.fail(action, subject, refusal)
        except TransientError as failure:
            if isinstance(failure, LoginRefused) or not self._attempt.is_last:
                raise
            self.fail(action, subject, failure)

    def as_partial(self, also_left: Iterable[str] = (), *, warnings: Iterable[str] = ()) -> Outcome:
        left = [f"{action} {subject}" for action, subject in self._failures]
        return partial(_error_of(self.first_failure), [*left, *also_left], warnings=warnings)


def _error_of(failure: Failure) -> ErrorDetail:
    if isinstance(failure, Refused):
        return failure.error
    return ErrorDetail(
        code=ErrorCode.ATTEMPTS_EXHAUSTED,
        message=f"Gave up while the target was otherwise healthy: {failure}.",
        vendor_code=failure.vendor_code,
        vendor_message=failure.vendor_message,
    )
