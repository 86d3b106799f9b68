"""SCIM 2.0 over infoRouter. It reads the target itself, and changes it only by commands."""

from collections.abc import AsyncIterator
from contextlib import aclosing, asynccontextmanager

from prometheus_client import CollectorRegistry

from idbridge.clock import Clock
from idbridge.gateway.scim.api import Api
from idbridge.gateway.scim.directory import Directory
from idbridge.gateway.scim.groups import GroupResources
from idbridge.gateway.scim.metrics import ScimMetrics
from idbridge.gateway.scim.outbox import Outbox
from idbridge.gateway.scim.store import Store
from idbridge.gateway.scim.users import UserResources
from idbridge.settings import Settings, SettingsError


@asynccontextmanager
async def open_scim(settings: Settings, clock: Clock, registry: CollectorRegistry) -> AsyncIterator[Api]:
    """Trouble with Kafka does not end it: `problem` names that, and it keeps trying."""
    if not settings.inforouter_url:
        raise SettingsError("IDBRIDGE_INFOROUTER_URL is required, because SCIM reads infoRouter.")
    store = Store(settings, clock)
    ScimMetrics(registry).watch(store)
    async with aclosing(Directory(settings, store, clock)) as directory, store.connected():
        outbox = Outbox(settings, store, clock)
        users = UserResources(settings, directory, store, outbox)
        groups = GroupResources(settings, directory, store, outbox, users)
        yield Api(settings, store, users, groups)
