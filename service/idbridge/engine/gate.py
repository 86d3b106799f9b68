"""Stands before one target: limits the commands at work, and holds them all during an outage."""

import asyncio

import structlog

from idbridge.clock import Clock
from idbridge.targets.base import Target
from idbridge.targets.failures import LoginRefused, TransientError
from idbridge.telemetry.metrics import Metrics

# A command also waits on Kafka, so it takes several to keep one HTTP slot busy.
# Each may make one call as an outage begins, so no more than it takes.
COMMANDS_PER_CALL = 5
CHECK_INTERVAL = 300.0
FIRST_PROBE_PAUSE = 0.5
LONGEST_PROBE_PAUSE = 5.0
LONGEST_RETRY_AFTER = 300.0

log = structlog.get_logger()


class Gate:
    """Tells an outage from a command's own fault by probing after each failure."""

    def __init__(self, name: str, target: Target, metrics: Metrics, clock: Clock) -> None:
        self.name = name
        self.target = target
        self.in_flight = metrics.in_flight.labels(name)
        self._slots = asyncio.Semaphore(target.concurrency * COMMANDS_PER_CALL)
        self._up_gauge = metrics.target_up.labels(name)
        self._login_gauge = metrics.login_refused.labels(name)
        self._login_refused = False
        self._clock = clock
        self._up = asyncio.Event()
        self._up.set()
        self._suspected = asyncio.Event()
        self._verdict: asyncio.Future[bool] | None = None

    @property
    def is_up(self) -> bool:
        return self._up.is_set()

    async def enter(self) -> None:
        """Wait for the target to be up and for a place. Pair with `leave`."""
        while True:
            await self._up.wait()
            await self._slots.acquire()
            if self.is_up:
                return
            self._slots.release()

    def leave(self) -> None:
        self._slots.release()

    async def is_healthy(self) -> bool:
        """The verdict of a probe that starts after this call. Callers share one."""
        if not self.is_up:
            return False
        if self._verdict is None:
            self._verdict = asyncio.get_running_loop().create_future()
            self._suspected.set()
        return await asyncio.shield(self._verdict)

    async def check_regularly(self) -> None:
        """Logs in at start-up, and lets an idle service notice an outage before a command does."""
        while True:
            self._suspected.set()
            await self._clock.sleep(CHECK_INTERVAL)

    async def watch(self) -> None:
        """Runs for the life of the service."""
        while True:
            await self._suspected.wait()
            pause = FIRST_PROBE_PAUSE
            while failure := await self._probe():
                await self._clock.sleep(max(pause, min(failure.retry_after or 0, LONGEST_RETRY_AFTER)))
                pause = min(2 * pause, LONGEST_PROBE_PAUSE)

    async def _probe(self) -> TransientError | None:
        verdict, self._verdict = self._verdict, None
        self._suspected.clear()
        failure = None
        try:
            await self.target.probe()
        except TransientError as error:
            failure = error
        refused = isinstance(failure, LoginRefused)
        if failure and (self.is_up or refused != self._login_refused):
            log.error("target is down; its commands wait", target=self.name, cause=str(failure))
            self._up.clear()
        elif not failure and not self.is_up:
            log.info("target is back", target=self.name)
            self._up.set()
        self._up_gauge.set(failure is None)
        self._login_refused = refused
        self._login_gauge.set(refused)
        if verdict:
            verdict.set_result(failure is None)
        if failure and self._verdict:
            # Those who asked during this probe failed in the same outage.
            self._verdict.set_result(False)
            self._verdict = None
        return failure
