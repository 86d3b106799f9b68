"""Wires the gateway together, and runs it until it is stopped."""

from contextlib import AsyncExitStack
from importlib.util import find_spec

import structlog

from idbridge.clock import Clock
from idbridge.gateway.event_writer import EventWriter
from idbridge.gateway.metrics import GatewayMetrics
from idbridge.gateway.okta import OktaHook, OktaRoute
from idbridge.gateway.routes import Route, ScimRoute
from idbridge.gateway.server import PublicServer
from idbridge.intake.feeds.okta import OKTA
from idbridge.process import Process
from idbridge.settings import Settings, SettingsError
from idbridge.telemetry.server import Health, serve_telemetry

log = structlog.get_logger()


def check_can_serve(settings: Settings) -> None:
    if not (settings.serves_scim or settings.serves_okta_hook):
        raise SettingsError(
            "The gateway has nothing to serve: set IDBRIDGE_SCIM_TOKEN or IDBRIDGE_OKTA_HOOK_SECRET."
        )
    if settings.serves_scim and not find_spec("scim2_server"):
        raise SettingsError("SCIM needs the gateway extra: pip install 'idbridge[gateway]'")
    if settings.serves_scim and not settings.inforouter_url:
        raise SettingsError("SCIM reads from infoRouter: set IDBRIDGE_INFOROUTER_URL and its login.")


class Gateway(Process):
    def __init__(self, settings: Settings, clock: Clock | None = None) -> None:
        super().__init__()
        self._settings = settings
        self._clock = clock or Clock()
        self._metrics = GatewayMetrics()
        self._routes: list[Route] = []

    async def _start(self, running: AsyncExitStack) -> None:
        """What is opened last is closed first: requests under way finish before their clients close."""
        settings, metrics, clock = self._settings, self._metrics, self._clock
        check_can_serve(settings)
        health = Health(why_not_ready=lambda: self._problem() or "starting or stopping")
        telemetry = serve_telemetry(settings.http_host, settings.http_port, metrics.registry, health)
        http_port = await running.enter_async_context(telemetry)
        if settings.serves_okta_hook:
            writer = EventWriter(OKTA.name, settings, metrics, clock)
            await running.enter_async_context(writer.writing())
            self._routes.append(OktaRoute(OktaHook(writer), settings, clock))
        if settings.serves_scim:
            from idbridge.gateway.scim import open_scim

            scim = await running.enter_async_context(open_scim(settings, clock, metrics))
            self._routes.append(ScimRoute(scim, settings, clock))
        for route in self._routes:
            metrics.start_at_zero(route.name)
        port = await running.enter_async_context(
            PublicServer(self._routes, metrics, clock).listening(settings)
        )
        health.is_ready = lambda: not (self.stopping.is_set() or self._problem())
        health.refresh_gauges = self._refresh_gauges
        log.info(
            "started",
            paths=[route.path for route in self._routes],
            port=port,
            tls=bool(settings.gateway_tls_cert_file),
            http_port=http_port,
        )

    def _problem(self) -> str | None:
        """One working route keeps the gateway ready: Okta would not send again what a hook missed."""
        problems = [route.handler.problem for route in self._routes]
        return " ".join(map(str, problems)) if all(problems) else None

    def _refresh_gauges(self) -> None:
        for route in self._routes:
            self._metrics.ready.labels(route.name).set(not route.handler.problem)
