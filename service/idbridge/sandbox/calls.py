"""What a simulator remembers about the calls it received."""

from collections import Counter
from dataclasses import dataclass, field
from time import monotonic
from typing import Any

MASK = "***"


@dataclass(slots=True)
class Call:
    """One request. Passwords and tickets in `params` read `MASK` unless they were empty."""

    operation: str
    params: dict[str, str]
    binding: str
    is_write: bool = False
    path: str = ""
    user_agent: str = ""
    arrived_at: float = field(default_factory=monotonic)
    applied: bool = False  # It got past the faults to the server's logic, which may have refused it.
    changed: bool = False
    error: str | None = None
    fault: str | None = None


@dataclass(slots=True)
class Stats:
    """Counters that are kept even when the call log is off."""

    operations: Counter[str] = field(default_factory=Counter)
    writes: int = 0
    changes: int = 0
    in_flight: int = 0
    peak_in_flight: int = 0
    busy_seconds: float = 0.0
    first_call_at: float | None = None
    last_answer_at: float | None = None

    @property
    def calls(self) -> int:
        return self.operations.total()

    def begin(self, call: Call) -> None:
        self.operations[call.operation] += 1
        self.writes += call.is_write
        self.in_flight += 1
        self.peak_in_flight = max(self.peak_in_flight, self.in_flight)
        if self.first_call_at is None:
            self.first_call_at = call.arrived_at

    def end(self, call: Call) -> None:
        self.last_answer_at = monotonic()
        self.in_flight -= 1
        self.changes += call.changed
        self.busy_seconds += self.last_answer_at - call.arrived_at

    def reset(self) -> None:
        self.operations.clear()
        self.writes = self.changes = 0
        self.peak_in_flight = self.in_flight
        self.busy_seconds = 0.0
        self.first_call_at = self.last_answer_at = None

    def as_json(self) -> dict[str, Any]:
        first, last = self.first_call_at, self.last_answer_at
        return {
            "calls": self.calls,
            "operations": dict(self.operations),
            "writes": self.writes,
            "changes": self.changes,
            "in_flight": self.in_flight,
            "peak_in_flight": self.peak_in_flight,
            "busy_seconds": self.busy_seconds,
            "span_seconds": 0.0 if first is None or last is None else max(0.0, last - first),
        }
