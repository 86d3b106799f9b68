"""The real console as a process, and Chromium."""

import shutil
from functools import partial

import pytest
from playwright.async_api import async_playwright

from tests.support.console import spawn_console

CHROMIUM_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@pytest.fixture
def start_console(stack):
    """`await start_console("--allow-changes", index_dir=...)`. The stack ends the process."""
    return partial(spawn_console, stack)


@pytest.fixture
async def browser():
    """Playwright's asynchronous API. It can reach 127.0.0.1 alone."""
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed: apt-get install chromium fonts-dejavu-core")
    async with async_playwright() as playwright:
        launched = await playwright.chromium.launch(executable_path=chromium, args=CHROMIUM_FLAGS)
        yield launched
        await launched.close()
