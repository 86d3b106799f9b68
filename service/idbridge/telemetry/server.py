"""`/metrics`, `/healthz` and `/readyz`."""

import errno
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass

from aiohttp import web
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, CollectorRegistry, generate_latest

from idbridge.settings import SettingsError

_PORT_TAKEN = (
    "\nEach idbridge process on a machine needs a port of its own for metrics and probes. "
    "Start this one with another, such as IDBRIDGE_HTTP_PORT=8081."
)


@dataclass
class Health:
    """A target's outage affects neither probe: a restart would not help, and the metrics are needed then."""

    failure: str | None = None
    is_ready: Callable[[], bool] = lambda: False
    why_not_ready: Callable[[], str] = lambda: "starting, rebalancing or stopping"
    refresh_gauges: Callable[[], None] = lambda: None


@asynccontextmanager
async def serve_telemetry(
    host: str, port: int, registry: CollectorRegistry, health: Health
) -> AsyncIterator[int]:
    """Yields the port."""

    async def scrape(_: web.Request) -> web.Response:
        health.refresh_gauges()
        return web.Response(
            body=generate_latest(registry), headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4}
        )

    async def healthz(_: web.Request) -> web.Response:
        return web.Response(status=503 if health.failure else 200, text=f"{health.failure or 'ok'}\n")

    async def readyz(_: web.Request) -> web.Response:
        if health.is_ready() and not health.failure:
            return web.Response(text="ready\n")
        return web.Response(status=503, text=f"not ready: {health.why_not_ready()}\n")

    app = web.Application()
    app.add_routes([web.get("/metrics", scrape), web.get("/healthz", healthz), web.get("/readyz", readyz)])
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            raise SettingsError(
                f"IDBRIDGE_HTTP_HOST, IDBRIDGE_HTTP_PORT: cannot listen on {host}:{port}: {error.strerror}"
                + (_PORT_TAKEN if error.errno == errno.EADDRINUSE else "")
            ) from None
        yield runner.addresses[0][1]
    finally:
        await runner.cleanup()
