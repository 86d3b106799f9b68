"""Starts and stops the demo's broker, simulators and service."""

import asyncio
import os
import sys
import tempfile
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx

from idbridge.sandbox.brokers.embedded import EmbeddedBroker
from idbridge.sandbox.brokers.process import free_port
from idbridge.sandbox.inforouter import InfoRouterSimulator
from idbridge.sandbox.omnitracs import OmnitracsSimulator

PATIENCE = 60


class DemoFailed(Exception):
    pass


@dataclass(frozen=True)
class Stage:
    broker: str
    telemetry: str
    inforouter: InfoRouterSimulator
    omnitracs: OmnitracsSimulator
    service: asyncio.subprocess.Process
    log_file: Path
    settings: dict[str, str]

    async def run(self, *arguments: str) -> str:
        """What `idbridge` prints with these arguments."""
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-m", "idbridge", *arguments),
            env=_clean_environment() | {"IDBRIDGE_KAFKA_BOOTSTRAP_SERVERS": self.broker},
            cwd=self.log_file.parent,
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.PIPE,
            start_new_session=True,
        )
        try:
            output, errors = await process.communicate()
        finally:
            await _stop(process)
        if process.returncode:
            raise DemoFailed(f"`idbridge {' '.join(arguments)}` failed:\n{(output + errors).decode()}")
        return output.decode()


@asynccontextmanager
async def open_stage() -> AsyncIterator[Stage]:
    """Yields once the service is ready."""
    async with AsyncExitStack() as running:
        directory = Path(running.enter_context(tempfile.TemporaryDirectory(prefix="idbridge-demo-")))
        broker = running.enter_context(EmbeddedBroker(directory / "broker"))
        inforouter = await running.enter_async_context(InfoRouterSimulator())
        omnitracs = await running.enter_async_context(OmnitracsSimulator())
        port, log_file = free_port(), directory / "idbridge.log"
        settings = {
            "KAFKA_BOOTSTRAP_SERVERS": broker.address,
            "HTTP_PORT": str(port),
            "INFOROUTER_URL": inforouter.url,
            "INFOROUTER_USERNAME": inforouter.username,
            "INFOROUTER_PASSWORD": inforouter.password,
            "OMNITRACS_URL": omnitracs.url,
            "OMNITRACS_USERNAME": omnitracs.username,
            "OMNITRACS_PASSWORD": omnitracs.password,
            "OMNITRACS_COMPANY_ID": omnitracs.company_id,
        }
        service = await running.enter_async_context(serving("run", settings, log_file))
        telemetry = f"http://127.0.0.1:{port}"
        yield Stage(broker.address, telemetry, inforouter, omnitracs, service, log_file, settings)


@asynccontextmanager
async def serving(
    command: str, settings: dict[str, str], log_file: Path, *flags: str
) -> AsyncIterator[asyncio.subprocess.Process]:
    """Runs `idbridge <command>`, and yields once it is ready."""
    with log_file.open("wb") as log:
        # In an empty folder and without the user's settings, so that it can reach nothing real.
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-m", "idbridge", command, *flags),
            env=_clean_environment() | {f"IDBRIDGE_{name}": value for name, value in settings.items()},
            cwd=log_file.parent,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    try:
        if not await asyncio.wait_for(_becomes_ready(process, settings["HTTP_PORT"]), PATIENCE):
            raise DemoFailed(f"`idbridge {command}` did not start. Its log:\n{log_file.read_text()}")
        yield process
    except TimeoutError:
        raise DemoFailed(
            f"`idbridge {command}` did not answer in time. Its log:\n{log_file.read_text()}"
        ) from None
    finally:
        await _stop(process)


def _clean_environment() -> dict[str, str]:
    return {
        name: value
        for name, value in os.environ.items()
        if not name.upper().startswith("IDBRIDGE_") and not name.upper().endswith("_PROXY")
    }


async def _becomes_ready(process: asyncio.subprocess.Process, port: str) -> bool:
    async with httpx.AsyncClient(trust_env=False) as client:
        while process.returncode is None:
            with suppress(httpx.TransportError):
                if (await client.get(f"http://127.0.0.1:{port}/readyz")).is_success:
                    return True
            await asyncio.sleep(0.05)
    return False


async def _stop(process: asyncio.subprocess.Process) -> None:
    with suppress(ProcessLookupError):
        process.terminate()
    await process.wait()
