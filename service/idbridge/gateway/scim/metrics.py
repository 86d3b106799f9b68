"""SCIM's own metrics."""

from functools import partial

from prometheus_client import CollectorRegistry, Gauge

from idbridge.gateway.scim.store import Store
from idbridge.messages.results import Status

_STATES = {"queued": (None,), "held": (Status.HELD,), "failed": (Status.FAILED, Status.PARTIAL)}


class ScimMetrics:
    def __init__(self, registry: CollectorRegistry) -> None:
        self.open_commands = Gauge(
            "idbridge_gateway_scim_open_commands",
            "Changes asked for through SCIM that are `queued`, `held` or `failed`. Every replica counts all.",
            ("state",),
            registry=registry,
        )

    def watch(self, store: Store) -> None:
        def count(state: str) -> int:
            commands = list(store.index.commands.values())
            return sum(store.with_result(each).status in _STATES[state] for each in commands)

        for state in _STATES:
            self.open_commands.labels(state).set_function(partial(count, state))
