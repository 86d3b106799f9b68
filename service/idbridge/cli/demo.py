"""`idbridge demo`."""

import asyncio
from contextlib import suppress
from typing import Annotated

import typer

from idbridge.cli.signals import on_signal


def demo(
    keep: Annotated[
        bool, typer.Option("--keep", help="Stay up with a console, and print where to send and scrape.")
    ] = False,
) -> None:
    """Run the example commands through the real service, an embedded broker and the simulators."""
    from idbridge.sandbox.brokers.process import BrokerUnavailable
    from idbridge.sandbox.demo.play import play
    from idbridge.sandbox.demo.stage import DemoFailed

    async def until_stopped() -> None:
        playing = asyncio.ensure_future(play(typer.echo, keep=keep))
        loop = asyncio.get_running_loop()
        on_signal(lambda _: loop.call_soon_threadsafe(playing.cancel))
        with suppress(asyncio.CancelledError):
            await playing

    try:
        asyncio.run(until_stopped())
    except (BrokerUnavailable, DemoFailed) as error:
        typer.echo(f"idbridge: {error}", err=True)
        raise typer.Exit(1) from None
