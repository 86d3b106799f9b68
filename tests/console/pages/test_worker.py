"""The console must stop when it is told to."""

import asyncio
from contextlib import suppress

from idbridge.console.pages.worker import open_worker


async def test_work_that_swallows_a_cancellation_is_stopped_all_the_same():
    async def read_on():
        with suppress(asyncio.CancelledError):  # As aiokafka and `wait_for` can.
            await asyncio.Event().wait()
        await asyncio.sleep(5)

    async with open_worker("test") as worker:
        reading = worker.start(read_on())
        await worker.run(asyncio.sleep(0))

    assert reading.cancelled()
