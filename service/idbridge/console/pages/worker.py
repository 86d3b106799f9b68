"""An event loop in a thread of its own, for work that would stall the pages, as filling the index does."""

import asyncio
import threading
from collections.abc import AsyncIterator, Coroutine
from concurrent.futures import Future
from contextlib import asynccontextmanager
from typing import Any, TypeVar

T = TypeVar("T")

#: Seconds between two cancellations.
_CLOSING_TIME = 1


class Worker:
    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loop = loop

    def start(self, work: Coroutine[Any, Any, T]) -> Future[T]:
        """It goes on whatever becomes of the caller."""
        return asyncio.run_coroutine_threadsafe(work, self._loop)

    async def run(self, work: Coroutine[Any, Any, T]) -> T:
        """It is cancelled with the caller."""
        return await asyncio.wrap_future(self.start(work))


@asynccontextmanager
async def open_worker(name: str) -> AsyncIterator[Worker]:
    """At the end, what still runs is cancelled, and gets to close its connections."""
    loop, stopping = asyncio.new_event_loop(), asyncio.Event()

    async def serve() -> None:
        await stopping.wait()
        # Again and again, because aiokafka and `wait_for` can swallow a cancellation.
        while tasks := asyncio.all_tasks() - {asyncio.current_task()}:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks, timeout=_CLOSING_TIME)

    def run() -> None:
        with asyncio.Runner(loop_factory=lambda: loop) as runner:
            runner.run(serve())

    thread = threading.Thread(target=run, name=name, daemon=True)
    thread.start()
    try:
        yield Worker(loop)
    finally:
        loop.call_soon_threadsafe(stopping.set)
        await asyncio.to_thread(thread.join)
