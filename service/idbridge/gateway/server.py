"""The public port."""

import asyncio
import math
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

import structlog
from aiohttp import web

from idbridge.clock import Clock
from idbridge.gateway import limits
from idbridge.gateway.metrics import GatewayMetrics
from idbridge.gateway.refusals import Refusal, as_json
from idbridge.gateway.routes import Route
from idbridge.gateway.tls import server_context
from idbridge.settings import Settings, SettingsError
from idbridge.telemetry.logs import REPEAT_PAUSE

log = structlog.get_logger()


class UnknownConnections:
    """Those that have shown no secret yet. They are few and short-lived, so they cannot crowd others out."""

    def __init__(self) -> None:
        self._timers: dict[web.RequestHandler, asyncio.TimerHandle] = {}

    def add(self, connection: web.RequestHandler) -> web.RequestHandler:
        if len(self._timers) >= limits.MAX_UNKNOWN_CONNECTIONS:
            self._close(next(iter(self._timers)))
        loop = asyncio.get_running_loop()
        self._timers[connection] = loop.call_later(limits.GREETING_TIMEOUT, self._close, connection)
        return connection

    def forget(self, connection: web.RequestHandler) -> None:
        if timer := self._timers.pop(connection, None):
            timer.cancel()

    def _close(self, connection: web.RequestHandler) -> None:
        self.forget(connection)
        if connection.transport:
            connection.transport.abort()
        connection.force_close()


class PublicServer:
    def __init__(self, routes: Sequence[Route], metrics: GatewayMetrics, clock: Clock) -> None:
        self._routes = routes
        self._metrics = metrics
        self._clock = clock
        self._unknown = UnknownConnections()
        self._logged_at: dict[tuple[str, int], float] = {}

    @asynccontextmanager
    async def listening(self, settings: Settings) -> AsyncIterator[int]:
        """Yields the port. Requests under way at the end get the drain time to finish."""
        host, port, tls = settings.gateway_host, settings.gateway_port, server_context(settings)
        app = web.Application(client_max_size=limits.MAX_BODY_BYTES)
        app.router.add_route("*", r"/{path:[\s\S]*}", self._handle, expect_handler=_not_yet)
        runner = web.AppRunner(
            app,
            access_log=None,
            auto_decompress=False,
            keepalive_timeout=limits.IDLE_TIMEOUT,
            shutdown_timeout=settings.drain_time,
        )
        await runner.setup()
        new_connection = runner.server
        assert new_connection
        try:
            listener = await asyncio.get_running_loop().create_server(
                lambda: self._unknown.add(new_connection()),
                host,
                port,
                backlog=1024,
                ssl=tls,
                ssl_handshake_timeout=limits.GREETING_TIMEOUT if tls else None,
            )
        except OSError as error:
            raise SettingsError(
                "IDBRIDGE_GATEWAY_HOST, IDBRIDGE_GATEWAY_PORT: "
                f"cannot listen on {host}:{port}: {error.strerror}"
            ) from None
        try:
            yield listener.sockets[0].getsockname()[1]
        finally:
            listener.close()
            await runner.cleanup()

    async def _handle(self, request: web.Request) -> web.Response:
        route = next((each for each in self._routes if each.serves(request.path)), None)
        name = route.name if route else "none"
        try:
            if route is None:
                raise Refusal(404, "Nothing is served here.")
            response = await self._answer(route, request)
        except Refusal as refusal:
            self._log_now_and_then(name, refusal, request)
            response = route.refuse(refusal) if route else as_json(refusal)
            response.force_close()  # Its body may be unread.
        response.headers.update({"Server": "idbridge", "Cache-Control": "no-store"})
        self._metrics.requests.labels(name, response.status).inc()
        return response

    async def _answer(self, route: Route, request: web.Request) -> web.Response:
        self._metrics.secret_uses.labels(route.name, route.authenticate(request)).inc()
        self._unknown.forget(request.protocol)
        try:
            with self._metrics.duration.labels(route.name).time():
                return await route.answer(request)
        except Refusal:
            raise
        except Exception as error:
            log.error("request failed", route=route.name, exc_info=error)
            raise Refusal(500, "The gateway failed. Its log says where.") from None

    def _log_now_and_then(self, route: str, refusal: Refusal, request: web.Request) -> None:
        """Anyone can cause a refusal, and must not be able to fill the log. The metrics count them all."""
        kind, now = (route, refusal.status), self._clock.monotonic()
        if now - self._logged_at.get(kind, -math.inf) >= REPEAT_PAUSE:
            self._logged_at[kind] = now
            write = log.info if route == "none" else log.warning
            write("refused", route=route, status=refusal.status, cause=str(refusal), peer=request.remote)


async def _not_yet(_: web.Request) -> None:
    """`Expect: 100-continue` is answered only when the body is wanted."""
