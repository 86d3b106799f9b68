"""The service's metrics. No label takes a value from a message's free text."""

import platform
from collections.abc import Iterable
from importlib.metadata import version
from itertools import product

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
)

from idbridge.messages.commands import COMMAND_TYPES
from idbridge.messages.errors import ErrorCode
from idbridge.messages.results import Status

BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 1800)


def new_registry() -> CollectorRegistry:
    disable_created_metrics()  # type: ignore[no-untyped-call]
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    return registry


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = new_registry()

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"idbridge_{name}", meaning, labels, registry=registry)

        def gauge(name: str, meaning: str, *labels: str) -> Gauge:
            return Gauge(f"idbridge_{name}", meaning, labels, registry=registry)

        def histogram(name: str, meaning: str, *labels: str) -> Histogram:
            return Histogram(f"idbridge_{name}", meaning, labels, registry=registry, buckets=BUCKETS)

        self.commands = counter(
            "commands_total",
            "Commands that have finished. A duplicate is not counted again.",
            "type",
            "target",
            "status",
        )
        self.command_duration = histogram(
            "command_duration_seconds", "The time from reading a command to its outcome.", "type", "target"
        )
        self.lockout = histogram(
            "lockout_seconds",
            "The time from a leaver's Kafka record until the account is disabled.",
            "target",
        )
        self.duplicates = counter(
            "duplicates_total", "Commands that came again, and got their stored result without running."
        )
        self.dead_letters = counter("dead_letters_total", "Dead letters published, by error code.", "code")
        self.retries = counter("retries_total", "Tries repeated after a transient failure.", "target")
        self.missing_leavers = counter(
            "missing_leavers_total",
            "Offboardings and suspensions that found no account of that name.",
            "target",
        )
        self.skipped_events = counter(
            "skipped_events_total", "Provider events that were irrelevant, unsuccessful or stale.", "reason"
        )
        self.in_flight = gauge("commands_in_flight", "Commands being worked on.", "target")
        self.buffered = gauge(
            "commands_buffered", "Commands that have been read and have not finished.", "partition"
        )
        self.oldest_age = gauge(
            "oldest_command_age_seconds",
            "The age of the oldest unfinished command, or 0 if there is none.",
            "partition",
        )
        self.lag = gauge(
            "consumer_lag", "Records from the first unfinished one to the end of the partition.", "partition"
        )
        self.paused = gauge(
            "consumer_paused", "1 while an outage or a full buffer stops reading.", "partition"
        )
        self.assigned_partitions = gauge("assigned_partitions", "Partitions that this instance owns.")
        self.brake_used = gauge(
            "brake_used",
            "Group deletions, offboardings and suspensions that the brake counted in the last hour.",
            "partition",
        )
        self.brake_engaged = gauge(
            "brake_engaged",
            "1 while the brake would hold a further deletion, offboarding or suspension.",
            "partition",
        )
        self.removal_brake_used = gauge(
            "removal_brake_used",
            "Member removals and membership transfers that their brake counted in the last hour.",
            "partition",
        )
        self.removal_brake_engaged = gauge(
            "removal_brake_engaged",
            "1 while that brake would hold a further removal or transfer.",
            "partition",
        )
        self.topic_problem = gauge(
            "commands_topic_problem",
            "1 while the commands topic is `compacted` or blocked by an `open_transaction`. "
            "Also 1 for a day after commands `expired` unread or the topic was `recreated`.",
            "partition",
            "problem",
        )
        self.scheduled = gauge(
            "scheduled_commands", "Scheduled commands that have not finished.", "partition"
        )
        self.scheduled_overdue = gauge(
            "scheduled_overdue_seconds",
            "How late the most overdue scheduled command that has not started is, or 0.",
            "partition",
        )
        self.schedule_problem = gauge(
            "scheduled_topic_problem",
            "1 while the scheduled topic holds commands and cannot be used, or is set "
            "wrongly. Also 1 for a day after it lost any commands.",
            "partition",
        )
        self.target_up = gauge(
            "target_up",
            "0 while the target is down, refuses the login or fails every write, and otherwise 1.",
            "target",
        )
        self.login_refused = gauge("target_login_refused", "1 while the target refuses the login.", "target")
        self.calls = counter(
            "target_calls_total",
            "HTTP calls to a target. The outcome is `2xx` to `5xx`, or `error` if no answer came.",
            "target",
            "operation",
            "outcome",
        )
        self.call_duration = histogram(
            "target_call_duration_seconds",
            "The time that one HTTP call to a target takes.",
            "target",
            "operation",
        )
        self.calls_in_flight = gauge("target_calls_in_flight", "HTTP calls under way.", "target")
        build_info = gauge(
            "build_info",
            "Always 1. The labels give the versions of idbridge and Python.",
            "version",
            "python",
        )
        build_info.labels(version("idbridge"), platform.python_version()).set(1)

    def start_at_zero(self, targets: Iterable[str]) -> None:
        """Prometheus misses the first increase of a series that it has not seen at zero."""
        for code in ErrorCode:
            self.dead_letters.labels(code)
        for target in targets:
            self.retries.labels(target)
            self.missing_leavers.labels(target)
            self.lockout.labels(target)
            for command_type, status in product(COMMAND_TYPES, Status):
                self.commands.labels(command_type, target, status)
