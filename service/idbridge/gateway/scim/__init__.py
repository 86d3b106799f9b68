"""SCIM 2.0 over infoRouter. It reads the target itself, and changes it only by commands."""

from collections.abc import AsyncIterator
from contextlib import aclosing, asynccontextmanager
from functools import partial

from idbridge.clock import Clock
from idbridge.gateway.metrics import GatewayMetrics
from idbridge.gateway.scim.api import Api
from idbridge.gateway.scim.changes import ChangeSender
from idbridge.gateway.scim.directory import Directory
from idbridge.gateway.scim.groups import GroupResources
from idbridge.gateway.scim.store import Store
from idbridge.gateway.scim.users import UserResources
from idbridge.messages.results import Status
from idbridge.settings import Settings

_STATES: dict[str, list[Status | None]] = {
    "queued": [None],
    "held": [Status.HELD],
    "failed": [Status.FAILED, Status.PARTIAL],
}


@asynccontextmanager
async def open_scim(settings: Settings, clock: Clock, metrics: GatewayMetrics) -> AsyncIterator[Api]:
    """Trouble with Kafka does not end it: `problem` names that, and it keeps trying."""
    store = Store(settings, clock)
    for state, statuses in _STATES.items():
        metrics.scim_open_commands.labels(state).set_function(partial(store.count, statuses))
    async with aclosing(Directory(settings, store, clock)) as directory, store.connected():
        sender = ChangeSender(settings, store, clock)
        users = UserResources(settings, directory, store, sender)
        groups = GroupResources(settings, directory, store, sender, users)
        yield Api(settings, store, users, groups)
