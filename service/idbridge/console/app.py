"""Wires the console together, and runs it until it is stopped."""

import asyncio
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, AsyncExitStack

import structlog
from aiohttp import web

from idbridge.clock import Clock
from idbridge.console.guard import Guard, Pages
from idbridge.console.oidc_sign_in import OidcSignIn
from idbridge.console.token_sign_in import TokenSignIn
from idbridge.process import Process
from idbridge.settings import Settings, SettingsError

# A browser also sends the cookies of whatever else runs on the host.
_MAX_HEADER = 32 * 1024

log = structlog.get_logger()


class Console(Process):
    """`announce` gets the address, which may hold the token and so must stay out of the log."""

    def __init__(
        self,
        settings: Settings,
        open_pages: Callable[[Settings, Clock], AbstractAsyncContextManager[Pages]],
        *,
        allow_changes: bool,
        announce: Callable[[str], None],
        clock: Clock | None = None,
    ) -> None:
        super().__init__()
        self._settings, self._open_pages = settings, open_pages
        self._allow_changes, self._announce = allow_changes, announce
        self._clock = clock or Clock()

    async def _start(self, running: AsyncExitStack) -> None:
        """What is opened last is closed first: requests under way finish before their clients close."""
        settings, clock = self._settings, self._clock
        sign_in = (
            OidcSignIn(settings, clock)
            if settings.console_oidc_issuer
            else TokenSignIn(settings.console_host, clock)
        )
        pages = await running.enter_async_context(self._open_pages(settings, clock))
        running.callback(asyncio.create_task(_log_readiness(pages)).cancel)
        runner = web.AppRunner(
            Guard(pages, sign_in, allow_changes=self._allow_changes).application(),
            access_log=None,  # Addresses hold tokens and codes.
            auto_decompress=False,
            max_field_size=_MAX_HEADER,
            shutdown_timeout=settings.drain_time,
        )
        await runner.setup()
        running.push_async_callback(runner.cleanup)
        host, port = settings.console_host, settings.console_port
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            raise SettingsError(
                f"Cannot listen on {host}:{port}: {error.strerror}. "
                "Give another --port, or check IDBRIDGE_CONSOLE_HOST."
            ) from None
        port = runner.addresses[0][1]
        log.info("started", port=port, issuer=settings.console_oidc_issuer, allow_changes=self._allow_changes)
        self._announce(sign_in.address(port))


async def _log_readiness(pages: Pages) -> None:
    logged = None
    while True:
        await asyncio.sleep(2)
        if pages.problem != logged:
            logged = pages.problem
            if logged:
                log.warning("not ready", cause=logged)
            else:
                log.info("ready")
