"""What the parts of the engine share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from idbridge.clock import Clock
from idbridge.engine.backlog import Backlog
from idbridge.engine.brake import Brake
from idbridge.engine.job import Job
from idbridge.engine.journal import Journal
from idbridge.engine.lease import Lease
from idbridge.engine.ports import Publisher
from idbridge.engine.redelivery import Redelivery
from idbridge.engine.scheduled.store import Schedule
from idbridge.engine.scheduler import Scheduler
from idbridge.engine.target_queue import TargetQueue
from idbridge.messages.envelope import Command, Reading
from idbridge.messages.records import Headers, Record
from idbridge.messages.results import BrakeName
from idbridge.settings import Settings
from idbridge.telemetry.metrics import Metrics


@dataclass(frozen=True, kw_only=True)
class Engine:
    """One for the process."""

    settings: Settings
    read: Callable[[Record], list[Reading]]
    #: A record's value, cut down to the event of that index.
    single_event: Callable[[bytes, Headers, int], bytes]
    queues: Mapping[str, TargetQueue]
    publisher: Publisher
    metrics: Metrics
    clock: Clock


@dataclass(frozen=True, kw_only=True)
class Partition:
    """One for each time a partition is assigned."""

    engine: Engine
    journal: Journal
    schedule: Schedule
    lease: Lease
    backlog: Backlog
    scheduler: Scheduler
    redelivery: Redelivery
    brakes: Mapping[BrakeName, Brake]
    #: How long a command waits for its user or group, which another partition may be about to create.
    grace: float

    def brake_for(self, job: Job) -> Brake | None:
        if not isinstance(job.reading, Command) or job.waits:
            return None
        data = job.reading.data
        if data.destructive:
            return self.brakes["deletions"]
        return self.brakes["removals"] if data.removes_members else None
