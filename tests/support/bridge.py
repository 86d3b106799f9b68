"""The real engine and the real targets, with the broker replaced by lists.

async with InfoRouterSimulator() as sim, Bridge(inforouter_url=sim.url, ...) as bridge:
    result = await bridge.run("GroupRenameRequested", group="A", new_name="B")
    assert result["status"] == "applied"
"""

import asyncio
import itertools
import json

from pydantic import BaseModel

from idbridge.clock import Clock
from idbridge.engine.context import Engine
from idbridge.engine.ports import ScheduleTopic
from idbridge.engine.renewal import Retention
from idbridge.engine.target_queue import TargetQueue
from idbridge.engine.worker import PartitionWorker, Start
from idbridge.intake.reader import read_record
from idbridge.intake.single_event import with_single_event
from idbridge.messages.records import Record
from idbridge.messages.results import Result
from idbridge.settings import Settings
from idbridge.targets.registry import open_targets
from idbridge.telemetry.metrics import Metrics

DAY = 86400
RETENTION = Retention(journal=7 * DAY, dead_letters=30 * DAY)
QUICK = {"retry_backoff": 0.001, "retry_backoff_max": 0.005, "settle_time": 0}


def make_settings(**values):
    """Settings that neither the environment nor a .env file can disturb."""
    settings = Settings.__new__(Settings)
    BaseModel.__init__(settings, **values)  # Validates, and reads no source.
    return settings


class FastClock(Clock):
    """A sleep moves the time on and returns almost at once."""

    def __init__(self):
        self.skipped = 0.0
        self.sleeps = []

    def now(self):
        return super().now() + self.skipped

    def monotonic(self):
        return super().monotonic() + self.skipped

    async def sleep(self, seconds):
        self.sleeps.append(seconds)
        end = self.monotonic() + seconds
        await asyncio.sleep(min(seconds, 0.002))
        self.skipped += max(0, end - self.monotonic())


class SettlingClock(FastClock):
    """Lets the simulators' late writes land as a wait of SETTLE_TIME ends, and at no other time."""

    SETTLE_TIME = 77

    def __init__(self, *sims):
        super().__init__()
        self._sims, self._due = sims, asyncio.Event()

    async def until_settled(self, _call):
        await self._due.wait()

    async def land_late_writes(self):
        while late := [task for sim in self._sims for task in sim.late_calls]:
            self._due.set()
            await asyncio.wait(late)
        self._due.clear()

    async def sleep(self, seconds):
        await super().sleep(seconds)
        if seconds == self.SETTLE_TIME:
            await self.land_late_writes()


class ScheduledList:
    """The scheduled topic. `obstacle`, `flaw` and `start` may be set."""

    name = "scheduled"

    def __init__(self, bridge):
        self.records, self.start, self.obstacle, self.flaw = [], 0, None, None
        self._bridge = bridge

    async def inspect(self):
        return ScheduleTopic(range(self.start, len(self.records)), self.obstacle, self.flaw)

    async def read(self, offsets):
        yield [(offset, *self.records[offset]) for offset in offsets]

    async def append(self, key, value):
        step = "schedule" if value else "unschedule"
        await self._bridge.checkpoint(f"before {step}")
        self.records.append((key, value))
        offset = len(self.records) - 1
        await self._bridge.checkpoint(f"after {step}")
        return offset

    async def put_back(self, key, value, headers):
        await self._bridge.checkpoint("before put back")
        offset = len(self._bridge.commands)
        self._bridge.send_raw(value, key=key, headers=headers)
        await self._bridge.checkpoint("after put back")
        return offset


class Bridge:
    """Keyword arguments are settings. `checkpoint` is awaited around each append and each publish."""

    def __init__(self, *, clock=None, grace=0, **settings):
        self.settings = make_settings(**QUICK | settings)
        self.clock = clock or FastClock()
        self.grace = grace
        self.commands, self.journal, self.results, self.dead_letters = [], [], [], []
        self.committed, self.committed_checkpoint = 0, None
        self.scheduled = ScheduledList(self)
        self.is_paused = False
        self.journal_start, self._appended_at = 0, {}
        self._ids = itertools.count(1)
        self._changed = asyncio.Event()
        self._failure = None

    async def __aenter__(self):
        await self._start()
        return self

    async def __aexit__(self, *_):
        await self._stop()

    async def run(self, type, *, id=None, **data):
        """Send one command, and return its result's data."""
        self.send(type, id=id, **data)
        await self.settled()
        return self.results[-1]["data"]

    def send(self, type, *, id=None, **data):
        """Send one command without waiting, and return its id."""
        id = id or f"c{next(self._ids)}"
        self.send_raw(json.dumps({"id": id, "source": "test", "type": type, "data": data}).encode())
        return id

    def send_raw(self, value, *, key=b"test", headers=(), timestamp_ms=1):
        offset = len(self.commands)
        record = Record(
            topic="commands",
            partition=0,
            offset=offset,
            timestamp_ms=timestamp_ms,
            key=key,
            value=value,
            headers=headers,
        )
        self.commands.append(record)
        if not self.is_paused:
            self.worker.submit(record)

    def resume(self):
        self.is_paused = False
        for record in self.commands[self.worker.backlog.position :]:
            self.worker.submit(record)

    async def replay(self, letter=None):
        """Replay a dead letter, by default the last, and return the last result's data."""
        key, value, headers = (letter or self.dead_letters[-1]).encode(2**20)
        self.send_raw(value, key=key, headers=headers)
        await self.settled()
        return self.results[-1]["data"]

    def result_of(self, id):
        return [result["data"] for result in self.results if result["data"]["command_id"] == id][-1]

    async def until(self, condition):
        """Wait for a condition that finishing a command makes true."""
        async with asyncio.timeout(120):
            while not condition():
                if self._failure:
                    raise self._failure
                self._changed.clear()
                await self._changed.wait()

    async def settled(self):
        await self.until(lambda: self.worker.backlog.commands == 0)

    async def run_due(self, at=None):
        """Move the clock on to that time, and run what is then due."""
        self.clock.skipped += max(0, (at or 0) - self.clock.now())
        if self.worker.timer.may_have_work:
            await self.worker.timer.run()
        await self.settled()

    def commit(self, *, is_final=False):
        self.committed = self.worker.backlog.committable
        self.committed_checkpoint = self.worker.checkpoint(is_final=is_final)

    def expire_journal(self):
        """Drop what is past the retention, as Kafka would."""
        cutoff = self.clock.now() - RETENTION.journal
        while self.journal_start < len(self.journal) and self._appended_at[self.journal_start] < cutoff:
            self.journal_start += 1

    async def run_for(self, days):
        """Let the days pass with the service running."""
        for _ in range(int(days * 4)):
            self.clock.skipped += DAY / 4
            self.expire_journal()
            await self.worker.renewal.run(RETENTION, self.journal_start, len(self.commands))
            self.commit()

    async def stop_for(self, days, **settings):
        """Let the days pass after a crash, and start again."""

        async def wait():
            self.clock.skipped += days * DAY
            self.expire_journal()

        await self.crash(while_down=wait, **settings)

    async def crash(self, *, while_down=None, **settings):
        """Drop all state as kill -9 would, start again, and redeliver all that was not committed."""
        await self._stop()
        if while_down:
            await while_down()
        self.settings = self.settings.model_copy(update=settings)
        await self._start()

    def metric(self, name, **labels):
        return self.metrics.registry.get_sample_value(f"idbridge_{name}", labels)

    def open_targets(self):
        return open_targets(self.settings, self.metrics, self.clock)

    async def checkpoint(self, name):
        await asyncio.sleep(0)

    async def append(self, key, value):
        kind = "outcome" if b'"result":' in value else "claim" if key == b"owner" else "intent"
        await self.checkpoint(f"before {kind}")
        self.journal.append((key, value))
        offset = len(self.journal) - 1
        self._appended_at[offset] = self.clock.now()
        await self.checkpoint(f"after {kind}")
        return offset

    async def read(self, *, until):
        yield [(offset, *self.journal[offset]) for offset in range(self.journal_start, until)]

    async def oldest(self):
        return self.journal_start, self._appended_at.get(self.journal_start, 0)

    async def publish_result(self, key, event, traceparent):
        Result.model_validate_json(event)
        await self.checkpoint("before publish")
        self.results.append(json.loads(event))
        await self.checkpoint("after publish")

    async def publish_dead_letter(self, letter):
        self.dead_letters.append(letter)

    async def _start(self):
        self.metrics = Metrics()
        self.targets = self.open_targets()
        self.queues = {
            name: TargetQueue(name, target, self.metrics, self.clock) for name, target in self.targets.items()
        }
        self._watchers = [asyncio.create_task(queue.watch()) for queue in self.queues.values()]
        for watcher in self._watchers:
            watcher.add_done_callback(lambda task: task.cancelled() or self._fail(task.exception()))
        engine = Engine(
            settings=self.settings,
            read=lambda record: read_record(record.value, record.headers, self.settings),
            single_event=lambda value, headers, index: with_single_event(
                value, index, self.settings, headers
            ),
            queues=self.queues,
            publisher=self,
            metrics=self.metrics,
            clock=self.clock,
        )
        log = None if self.settings.dry_run else self
        start = Start(self.committed, len(self.commands), self.committed_checkpoint, first_time=0)
        self.worker = await PartitionWorker.take_over(
            engine,
            log,
            start,
            grace=self.grace,
            journal_kept_for=RETENTION.journal,
            schedule_log=log and self.scheduled,
        )
        self.worker.on_progress = self._changed.set
        self.worker.on_failure = self._fail
        self.worker.partition.lease.renew(float("inf"))
        for record in self.commands[self.committed :]:
            self.worker.submit(record)

    async def _stop(self):
        await self.worker.drain(0)
        self.worker.close()
        for watcher in self._watchers:
            watcher.cancel()
        await asyncio.gather(*self._watchers, return_exceptions=True)
        for target in self.targets.values():
            await target.aclose()

    def _fail(self, failure):
        self._failure = failure
        self._changed.set()
