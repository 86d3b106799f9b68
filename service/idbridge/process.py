"""What the long-running processes share: they start, and run until they are stopped."""

import asyncio
from abc import ABC, abstractmethod
from contextlib import AsyncExitStack, suppress

import structlog

log = structlog.get_logger()


class Process(ABC):
    def __init__(self) -> None:
        self.stopping = asyncio.Event()

    async def run(self) -> None:
        """Returns after a clean drain. Raises `SettingsError` or `FatalError`."""
        async with AsyncExitStack() as running:
            # As a task, so that a stop need not wait for a broker that does not answer.
            starting = asyncio.create_task(self._start(running))
            starting.add_done_callback(self._stop_if_failed)
            await self.stopping.wait()
            starting.cancel()
            with suppress(asyncio.CancelledError):
                await starting
                log.info("draining")
        self._raise_failure()
        log.info("stopped")

    def stop(self) -> None:
        self.stopping.set()

    @abstractmethod
    async def _start(self, running: AsyncExitStack) -> None:
        """Opens everything on `running`, and returns."""

    def _raise_failure(self) -> None:  # noqa: B027
        """For a process that may stop because it cannot go on."""

    def _stop_if_failed(self, starting: asyncio.Task[None]) -> None:
        if not starting.cancelled() and starting.exception():
            self.stop()
