"""Runs a command's handler, again and again if need be, until there is an outcome."""

import structlog
from tenacity import AsyncRetrying, RetryCallState, retry_if_exception_type, wait_random_exponential

from idbridge.engine.attempt import Concluded, JournaledAttempt, WriteNotAllowed
from idbridge.engine.context import Partition
from idbridge.engine.gate import Gate
from idbridge.engine.ports import FatalError
from idbridge.messages.commands import CommandData
from idbridge.messages.errors import NOT_FOUND, ErrorCode, ErrorDetail
from idbridge.messages.results import Status, StepStatus
from idbridge.targets.failures import Refused, TransientError
from idbridge.targets.outcome import Outcome, partial

GRACE_POLL = 1.0
FINAL_READS = 3

log = structlog.get_logger()


class Execution:
    """Retries happen in place, with the command's claims held, so nothing overtakes it."""

    def __init__(
        self, data: CommandData, attempt: JournaledAttempt, gate: Gate, partition: Partition
    ) -> None:
        self._data = data
        self._attempt = attempt
        self._gate = gate
        self._partition = partition
        self._tenure = partition.tenure
        self._settings = partition.engine.settings
        self._clock = partition.engine.clock
        # Both count from the last progress, so that a long offboarding has tries for each of its steps.
        self._failures = 0
        self._deadline: float | None = None

    async def conclude(self) -> Outcome:
        if self._attempt.intent is not None:
            # The former owner's write may still be running on the target.
            await self._tenure.rest(self._settings.settle_time)
        grace_end = self._attempt.job.received_at + self._partition.grace
        while True:
            outcome = await self._with_retries()
            missing = outcome.missing or (outcome.error is not None and outcome.error.code in NOT_FOUND)
            grace_left = grace_end - self._clock.monotonic()
            if not missing or grace_left <= 0 or self._attempt.read_only:
                return outcome
            await self._tenure.rest(min(GRACE_POLL, grace_left))

    async def _with_retries(self) -> Outcome:
        # The first try is made without tenacity, whose set-up is dear, and leaves reference cycles.
        try:
            return await self._try_while_healthy()
        except TransientError as failure:
            unseen = [failure]

        async def next_try() -> Outcome:
            if unseen:
                raise unseen.pop()
            return await self._try_while_healthy()

        retrying = AsyncRetrying(
            retry=retry_if_exception_type(TransientError),
            stop=lambda _: self._attempt.is_last,
            wait=wait_random_exponential(self._settings.retry_backoff, self._settings.retry_backoff_max),
            sleep=self._back_off,
            before_sleep=self._note_retry,
            reraise=True,
        )
        try:
            return await retrying(next_try)
        except TransientError as failure:
            return await self._give_up(failure)

    async def _back_off(self, seconds: float) -> None:
        assert self._deadline is not None
        await self._tenure.rest(max(0.0, min(seconds, self._deadline - self._clock.monotonic())))

    def _note_retry(self, state: RetryCallState) -> None:
        assert state.outcome is not None
        self._partition.engine.metrics.retries.labels(self._gate.name).inc()
        log.warning("retrying", cause=str(state.outcome.exception()), failures=self._failures)

    async def _try_while_healthy(self) -> Outcome:
        """One try that counts. Those lost to an outage or to a lapsed lease are repeated for free."""
        while True:
            with self._tenure.waiting():
                await self._gate.enter()
            try:
                outcome = await self._try()
            finally:
                # Only now: in an outage, a freed place would let the next command call and fail too.
                self._gate.leave()
            if outcome is not None:
                return outcome
            self._deadline = None
            await self._tenure.confirmed()

    async def _try(self) -> Outcome | None:
        """None if the try does not count."""
        attempt = self._attempt
        out_of_time = self._deadline is not None and self._clock.monotonic() >= self._deadline
        attempt.is_last = out_of_time or self._failures + 1 >= self._settings.retry_attempts
        steps_done = attempt.steps_done
        try:
            outcome = await self._run_handler()
        except WriteNotAllowed:
            if attempt.read_only:
                raise
            return None
        except TransientError as failure:
            attempt.in_doubt = attempt.intent is not None
            with self._tenure.waiting():
                await self._respect(failure)
                if not await self._gate.is_healthy():
                    return None
            if attempt.steps_done > steps_done:
                self._failures, self._deadline = 0, None
            self._failures += 1
            self._deadline = self._deadline or self._clock.monotonic() + self._settings.retry_deadline
            attempt.tries += not attempt.read_only
            raise
        gave_up = outcome.error is not None and outcome.error.code is ErrorCode.ATTEMPTS_EXHAUSTED
        if attempt.is_last and (gave_up or outcome.status is Status.PARTIAL):
            # On its last try a handler goes on past failures, and those may have been an outage.
            with self._tenure.waiting():
                if not await self._gate.is_healthy():
                    return None
        attempt.tries += not attempt.read_only
        return outcome

    async def _respect(self, failure: TransientError) -> None:
        """Wait before the next call of any kind, the probe included."""
        settle = self._settings.settle_time if failure.may_land_late and self._attempt.in_doubt else 0
        if pause := max(settle, min(failure.retry_after or 0, self._settings.retry_deadline)):
            await self._clock.sleep(pause)

    async def _run_handler(self) -> Outcome:
        attempt = self._attempt
        try:
            with self._gate.in_flight.track_inprogress():
                return await self._gate.target.execute(self._data, attempt)
        except Concluded as concluded:
            return concluded.outcome
        except Refused as refusal:
            error = refusal.error
            if attempt.in_doubt and error.code is ErrorCode.PERMISSION_DENIED:
                error = _unknown(error.message, error.vendor_code, error.vendor_message)
            return self._failed(error)
        except (TransientError, WriteNotAllowed, FatalError):
            raise
        except Exception as bug:
            # A crash would come back with the command, and stop the whole partition for good.
            log.exception("the handler failed")
            cause = f"idbridge failed with {type(bug).__name__}: see its log"
            internal = ErrorDetail(code=ErrorCode.INTERNAL_ERROR, message=f"{cause}.")
            return self._failed(internal if attempt.intent is None else _unknown(cause))

    async def _give_up(self, failure: TransientError) -> Outcome:
        """Out of tries. The last write may have landed all the same, so look once more, without writing."""
        attempt = self._attempt
        exhausted = ErrorDetail(
            code=ErrorCode.ATTEMPTS_EXHAUSTED,
            message=f"Gave up after {attempt.tries} tries while the target was otherwise healthy: {failure}.",
            vendor_code=failure.vendor_code,
            vendor_message=failure.vendor_message,
        )
        if attempt.intent is None:
            return self._failed(exhausted)
        attempt.read_only = True
        for _ in range(FINAL_READS):
            try:
                return await self._try_while_healthy()
            except WriteNotAllowed:
                return self._failed(exhausted)
            except TransientError:
                await self._tenure.rest(self._settings.retry_backoff)
        return self._failed(_unknown(str(failure), failure.vendor_code, failure.vendor_message))

    def _failed(self, error: ErrorDetail) -> Outcome:
        attempt = self._attempt
        left = [step for step in attempt.steps if step.status not in (StepStatus.DONE, StepStatus.SKIPPED)]
        if error.code is ErrorCode.OUTCOME_UNKNOWN:
            for step in left:
                step.status = StepStatus.UNCONFIRMED
        elif current := next((step for step in left if step.status is StepStatus.PLANNED), None):
            current.status = StepStatus.FAILED
        if attempt.steps_done:
            return partial(error, (f"{step.action} {step.subject}".strip() for step in left))
        return Outcome(Status.FAILED, error=error)


def _unknown(cause: str, vendor_code: str | None = None, vendor_message: str | None = None) -> ErrorDetail:
    return ErrorDetail(
        code=ErrorCode.OUTCOME_UNKNOWN,
        message=f"A write may have landed, and could not be read back ({cause}). Check the target.",
        vendor_code=vendor_code,
        vendor_message=vendor_message,
    )
