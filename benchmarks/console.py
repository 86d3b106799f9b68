"""The console's pages, with a year of results and dead letters behind them."""

import asyncio
import re
import sys
import time

import httpx

from benchmarks.history import open_year
from idbridge.sandbox.brokers.process import free_port
from tests.support.stack import eventually

REQUESTS = 20
# The requests for one page then span a round of the console's own reading.
PAUSE = 0.15


async def pages(address, results, letters):
    """Yields each page with the milliseconds of its answers."""
    async with open_year(address, results, letters) as (stack, failed):
        began = time.monotonic()
        console = await stack.spawn("--allow-changes", command="console", console_port=free_port())
        printed = await eventually(lambda: re.search(r"The console is at ((\S+)/\?\S+)\n", console.output))
        async with httpx.AsyncClient(base_url=printed[2], trust_env=False, follow_redirects=True) as client:
            await client.get(printed[1])
            yield "the overview, while the index is built", await _time(client, "/", "still reading")
            while "still reading" in (await client.get("/")).text:
                await asyncio.sleep(1)
            print(f"The index was built in {time.monotonic() - began:.0f} s.", file=sys.stderr)

            async for measured in time_pages(client, failed):
                yield measured


async def time_pages(client, failed):
    """`failed` is the id of a command."""
    listing = (await client.get("/dead-letters")).text
    for path, expected in (
        ("/?period=month", "dead letters to decide on"),
        ("/dead-letters", "waiting letters"),
        ("/dead-letters?page=2000", "waiting letters"),
        ("/dead-letters?code=target_refused&type=leavers&age=7d&state=any", "letters found"),
        ("/dead-letters?group=group7", "letters found"),
        (re.search(r'"(/dead-letters/letter[^"]+)', listing)[1], "This command"),
        ("/history", "The latest results"),
        ("/history?q=user", "Names that start with"),
        (f"/history?q={failed[:8]}", failed),
        ("/history/timeline?user=user7", "Export CSV"),
        ("/history/timeline?group=group7&page=5", "Previous"),
        ("/history/timeline.csv?group=group7", "group7"),
        ("/scheduled", "Nothing is scheduled"),
    ):
        name = re.sub(r"(id|q)=[-0-9a-f]{8,}", r"\1=ID", path)
        yield f"`{name}`", await _time(client, path, expected)

    form = {"csrf": re.search(r'name="csrf" value="([^"]+)', listing)[1], "all": "yes"}
    preview, began = (await client.post("/dead-letters/replay", data=form)).url, time.monotonic()
    while "Working out" in (await client.get(preview)).text:
        await asyncio.sleep(0.4)
    print(f"The preview of 1,000 letters took {time.monotonic() - began:.0f} s.", file=sys.stderr)
    yield "the preview of 1,000 letters", await _time(client, preview, "What would happen")


async def _time(client, path, expected):
    taken = []
    for _ in range(REQUESTS):
        began = time.monotonic()
        response = await client.get(path)
        taken.append((time.monotonic() - began) * 1000)
        assert expected in response.raise_for_status().text, (path, response.text)
        await asyncio.sleep(PAUSE)
    return taken
