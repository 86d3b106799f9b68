"""Reads from Kafka again and again, and keeps each answer with its age."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import structlog

from idbridge.clock import Clock
from idbridge.engine.ports import FatalError
from idbridge.kafka.scan import Scanner, open_scanner
from idbridge.operations.choices import WrongChoice
from idbridge.settings.kafka import KafkaSettings

T = TypeVar("T")

#: Seconds between two rounds.
PAUSE = 3
#: Seconds. A Kafka that hangs raises no error for much longer, so age alone must cast doubt.
STALE_AFTER = 15

log = structlog.get_logger()


@dataclass(frozen=True, slots=True)
class Reading(Generic[T]):
    #: In a sentence, such as "the dead letters".
    what: str
    #: The last that could be read, and when that read began.
    value: T | None = None
    time: float | None = None
    #: Why the value is missing, or may be out of date. None if it is current.
    doubt: str | None = "The console has only just started, and waits for Kafka's answer."
    has_failed: bool = False

    @property
    def current(self) -> T | None:
        return None if self.doubt else self.value

    @property
    def trouble(self) -> str:
        """Heads the doubt, with `what` after it."""
        is_first = self.value is None and not self.has_failed
        return "The console is still reading" if is_first else "The console has no current reading of"


class Source(Generic[T]):
    """One thread updates it, and any may look."""

    def __init__(self, what: str, read: Callable[[Scanner], Awaitable[T]], clock: Clock) -> None:
        self._read, self._clock = read, clock
        self._latest: Reading[T] = Reading(what)
        self._progress: str | None = None

    def now(self) -> Reading[T]:
        latest, progress = self._latest, self._progress
        if latest.time and not latest.doubt and self._clock.now() - latest.time > STALE_AFTER:
            latest = replace(latest, doubt="Kafka is slow to answer, or does not answer.")
        return replace(latest, doubt=progress, has_failed=False) if latest.doubt and progress else latest

    async def update(self, scanner: Scanner) -> None:
        began, scanner.on_progress = self._clock.now(), self._note_progress
        try:
            self._latest = Reading(self._latest.what, await self._read(scanner), began, None)
        except Exception as error:
            self.fail(explain(error))
        finally:
            self._progress = None

    def fail(self, why: str) -> None:
        self._latest = replace(self._latest, doubt=why, has_failed=True)

    def _note_progress(self, doing: str, done: int, total: int) -> None:
        if done:
            self._progress = f"{doing}: {done:,} of {total:,} records. The first time can take minutes."


class Watch:
    """Some sources, and the connection that they share. All its methods run on one event loop."""

    def __init__(self, settings: KafkaSettings, clock: Clock, sources: Sequence[Source[Any]]) -> None:
        self._settings, self._clock, self._sources = settings, clock, sources
        self._connection = AsyncExitStack()
        self._scanner: Scanner | None = None
        self._turn = asyncio.Lock()
        self.problem: str | None = "Kafka has not answered yet."

    async def run(self) -> None:
        async with self._connection:
            while True:
                await self.round()
                await self._clock.sleep(PAUSE)

    async def round(self) -> None:
        async with self._turn:
            try:
                scanner = await self._connected()
            except Exception as error:
                self._scanner, self.problem = None, explain(error)
                for source in self._sources:
                    source.fail(self.problem)
                return
            self.problem = None
            for source in self._sources:
                await source.update(scanner)

    async def _connected(self) -> Scanner:
        if self._scanner:
            known = set(self._scanner.partitions)
            await self._scanner.refresh()
            # A consumer goes on asking for a topic that it has read, and some brokers then create it anew.
            if known <= set(self._scanner.partitions):
                return self._scanner
        await self._connection.aclose()
        self._scanner = await self._connection.enter_async_context(open_scanner(self._settings))
        return self._scanner


def explain(error: Exception) -> str:
    """For a page. What nobody foresaw goes to the log, because its text may hold anything."""
    if isinstance(error, FatalError | WrongChoice):
        return str(error)
    log.error("the console's work failed", exc_info=error)
    return f"An unexpected {type(error).__name__} occurred. The console's log has the details."
