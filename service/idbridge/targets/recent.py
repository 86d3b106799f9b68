"""Costly reads that many commands share."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Hashable
from typing import Generic, TypeVar
from weakref import WeakValueDictionary

from idbridge.clock import Clock
from idbridge.targets.failures import AnswerTooLarge, Failure, LoginRefused, Refused
from idbridge.targets.slots import Priority, priority

MAX_AGE = 60.0

T = TypeVar("T")


class Recent(Generic[T]):
    """Failures are shared too, or a thousand commands would each wait for the same timeout."""

    def __init__(self, fetch: Callable[[], Awaitable[T]], clock: Clock) -> None:
        self.value: T | None = None
        self._fetch = fetch
        self._clock = clock
        self._turn = asyncio.Lock()
        self._as_of = -math.inf
        self._failure: Failure | None = None
        self._worth_retrying = False

    async def get(self, max_age: float = MAX_AGE) -> T:
        """What a read gave that began at most `max_age` seconds before this call."""
        asked = self._clock.monotonic()
        async with self._turn:
            if self._as_of < asked - (0 if self._worth_retrying else max_age):
                await self._refresh()
            if self._failure:
                raise self._failure.with_traceback(None)
            assert self.value is not None
            return self.value

    async def get_or_failure(self, *, is_last: bool) -> T | Failure:
        """For a command that can do without it. Raises only a failure that another try may get past."""
        try:
            return await self.get()
        except Failure as failure:
            if isinstance(failure, LoginRefused) or (self._worth_retrying and not is_last):
                raise
            self._worth_retrying = False
            return failure

    async def _refresh(self) -> None:
        started, self._as_of, self.value = self._clock.monotonic(), -math.inf, None
        try:
            self.value, self._failure, self._as_of = await self._fetch(), None, started
        except Failure as failure:
            self._failure, self._as_of = failure, self._clock.monotonic()
        self._worth_retrying = not isinstance(self._failure, Refused | AnswerTooLarge | None)


class Shared(Generic[T]):
    """One fetch at a time serves all who asked before it began: no answer is older than its question."""

    def __init__(self, fetch: Callable[[], Awaitable[T]], *, goes_first: bool = False) -> None:
        self._fetch = fetch
        self._goes_first = goes_first
        self._turn = asyncio.Lock()
        self._next: asyncio.Task[T] | None = None
        self._tasks: dict[asyncio.Task[T], Priority] = {}

    async def get(self) -> T:
        asker = priority.get()
        if self._next is None:
            ours = Priority()
            ours.position = 0 if self._goes_first else asker.position
            self._next = asyncio.create_task(self._fetch_in_turn(ours))
            self._tasks[self._next] = ours
            self._next.add_done_callback(self._forget)
        for fetch in self._tasks.values():
            if asker.leaver and not fetch.inherited:
                fetch.inherit(asker.leaver)
        return await asyncio.shield(self._next)

    async def aclose(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    async def _fetch_in_turn(self, ours: Priority) -> T:
        priority.set(ours)
        async with self._turn:
            self._next = None
            return await self._fetch()

    def _forget(self, task: asyncio.Task[T]) -> None:
        del self._tasks[task]
        if not task.cancelled():
            task.exception()  # Everyone who asked may have been cancelled.


class SharedByKey(Generic[T]):
    """A `Shared` for each key, which lasts for as long as someone waits for it."""

    def __init__(self) -> None:
        self._reads: WeakValueDictionary[Hashable, Shared[T]] = WeakValueDictionary()

    async def get(self, key: Hashable, fetch: Callable[[], Awaitable[T]]) -> T:
        return await self._reads.setdefault(key, Shared(fetch)).get()

    async def aclose(self) -> None:
        for read in list(self._reads.values()):
            await read.aclose()
