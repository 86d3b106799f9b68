"""The gateway's metrics. No label takes a value from a request."""

from prometheus_client import Counter, Gauge, Histogram

from idbridge.telemetry.metrics import BUCKETS, new_registry

_ALERTING_STATUSES = (200, 400, 401, 408, 413, 415, 429, 500, 502, 503, 504)


class GatewayMetrics:
    def __init__(self) -> None:
        self.registry = registry = new_registry()
        self.requests = Counter(
            "idbridge_gateway_requests_total",
            "Requests answered, by HTTP status. The route is `scim`, `okta` or `none`.",
            ("route", "status"),
            registry=registry,
        )
        self.duration = Histogram(
            "idbridge_gateway_request_duration_seconds",
            "The time from a request's headers to its answer, for callers who showed a valid secret.",
            ("route",),
            registry=registry,
            buckets=BUCKETS,
        )
        self.secret_uses = Counter(
            "idbridge_gateway_secret_uses_total",
            "Requests that showed a valid secret. The label `line` says which line of the "
            "setting it was, so you can see when an old secret is no longer used.",
            ("route", "line"),
            registry=registry,
        )
        self.hook_events = Counter(
            "idbridge_gateway_hook_events_total",
            "Okta events that Kafka has taken (`stored`), or that the gateway gave up on (`dropped`).",
            ("outcome",),
            registry=registry,
        )
        self.hook_waiting = Gauge(
            "idbridge_gateway_hook_events_waiting",
            "Okta events that wait in memory until Kafka takes them.",
            registry=registry,
        )
        self.ready = Gauge(
            "idbridge_gateway_ready", "0 while the route cannot do its work.", ("route",), registry=registry
        )
        self.scim_open_commands = Gauge(
            "idbridge_gateway_scim_open_commands",
            "Commands sent through SCIM that are `queued`, `held` or `failed`. Every instance "
            "counts them all, so do not add the instances up.",
            ("state",),
            registry=registry,
        )

    def start_at_zero(self, route: str) -> None:
        """Prometheus misses the first increase of a series that it has not seen at zero."""
        for status in _ALERTING_STATUSES:
            self.requests.labels(route, status)
        self.duration.labels(route)
        for line in (1, 2):
            self.secret_uses.labels(route, line)
