"""What the parts of the engine share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from idbridge.clock import Clock
from idbridge.engine.brake import Brake
from idbridge.engine.gate import Gate
from idbridge.engine.journal import Journal
from idbridge.engine.ports import Publisher
from idbridge.engine.tenure import Tenure
from idbridge.messages.envelope import Reading
from idbridge.messages.records import Record
from idbridge.settings import Settings
from idbridge.telemetry.metrics import Metrics


@dataclass(frozen=True, kw_only=True)
class Engine:
    """One for the process."""

    settings: Settings
    read: Callable[[Record], list[Reading]]
    gates: Mapping[str, Gate]
    publisher: Publisher
    metrics: Metrics
    clock: Clock


@dataclass(frozen=True, kw_only=True)
class Partition:
    """One for each time a partition is assigned."""

    engine: Engine
    journal: Journal
    tenure: Tenure
    brake: Brake
    #: How long a command waits for its user or group, which another partition may be about to create.
    grace: float
