"""`idbridge run`: the service."""

import asyncio
import gc
import os
import sys
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING

import typer

from idbridge.cli.common import ExitCode, fail
from idbridge.cli.signals import on_signal

if TYPE_CHECKING:
    from idbridge.process import Process
    from idbridge.settings import Settings

# After the drain: the last commit, and closing each client.
CLOSING_TIME = 20


def run() -> None:
    """Run the service until SIGTERM. Settings come from IDBRIDGE_* variables or a .env file."""
    serve(_service)


def _service(settings: "Settings") -> "Process":
    from idbridge.app import Service

    return Service(settings)


def serve(make: Callable[["Settings"], "Process"]) -> None:
    """Load the settings, and run the process until a signal. Exits with 2 for wrong settings."""
    import structlog

    from idbridge.engine.ports import FatalError
    from idbridge.settings import Settings, SettingsError
    from idbridge.settings.names import unknown_variables
    from idbridge.telemetry.logs import configure_logs

    unknown = unknown_variables()
    if misspelt := [str(each) for each in unknown if each.is_guard]:
        fail("\n".join(misspelt), ExitCode.USAGE)
    try:
        settings = Settings.load()
        configure_logs(settings.log_level, settings.log_format, sys.stdout)
        for each in unknown:
            structlog.get_logger().warning("unknown variable is ignored", name=each.name, advice=each.advice)
        if sys.platform == "win32":
            asyncio.run(_serve(make, settings))
        else:
            import uvloop

            uvloop.run(_serve(make, settings))
    except (SettingsError, FatalError) as error:
        typer.echo(f"idbridge: {error}", err=True)
        raise typer.Exit(2 if isinstance(error, SettingsError) else 1) from None


async def _serve(make: Callable[["Settings"], "Process"], settings: "Settings") -> None:
    process = make(settings)
    gc.freeze()  # What was imported is never garbage, so no collection need search it.
    loop = asyncio.get_running_loop()
    on_signal(lambda _: loop.call_soon_threadsafe(process.stop))

    async def never_hang() -> None:
        await process.stopping.wait()
        timer = threading.Timer(settings.drain_time + CLOSING_TIME, _give_up)
        timer.daemon = True
        timer.start()

    backstop = asyncio.create_task(never_hang())
    try:
        await process.run()
    finally:
        backstop.cancel()


def _give_up() -> None:
    typer.echo("idbridge: shutting down took too long.", err=True)
    os._exit(1)
