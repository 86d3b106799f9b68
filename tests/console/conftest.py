"""The real console as a process, and Chromium."""

import re
import shutil
from dataclasses import dataclass

import pytest
from playwright.async_api import async_playwright

from idbridge.sandbox.brokers.process import free_port
from tests.support.stack import ServiceProcess, eventually

CHROMIUM_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@dataclass
class ConsoleProcess:
    #: As printed, with the token.
    address: str
    #: Without the token and the final slash.
    url: str
    process: ServiceProcess


@pytest.fixture
def start_console(stack):
    """`await start_console("--allow-changes", index_dir=...)`. The stack ends the process."""

    async def start(*flags, ready=True, **settings):
        await stack.connect()
        port = settings.pop("console_port", None) or free_port()
        process = await stack.spawn(*flags, command="console", console_port=port, **settings)
        process.port = port

        def printed():
            assert process.process.returncode is None, process.output
            return re.search(r"The console is at (\S+)\n", process.output)

        address = (await eventually(printed))[1]
        if ready:
            await process.ready()
        return ConsoleProcess(address, f"http://127.0.0.1:{port}", process)

    return start


@pytest.fixture
async def browser():
    """Playwright's asynchronous API. It can reach 127.0.0.1 alone."""
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed: apt-get install chromium fonts-dejavu-core")
    async with async_playwright() as playwright:
        launched = await playwright.chromium.launch(executable_path=chromium, args=CHROMIUM_FLAGS)
        yield launched
        await launched.close()
