"""Writes a provider's events to the commands topic, in the order in which they came.

Okta tries only twice, so events stay here until Kafka has them, even after their request was answered.
"""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from typing import NamedTuple

import structlog

from idbridge.clock import Clock
from idbridge.engine.ports import FatalError
from idbridge.gateway.limits import MAX_RECORD_BYTES, MAX_WAITING_BYTES
from idbridge.gateway.metrics import GatewayMetrics
from idbridge.gateway.refusals import Refusal
from idbridge.intake.reader import FORMAT_HEADER, MAX_FEED_EVENTS
from idbridge.kafka.producer import Producer, producer_client
from idbridge.kafka.scan import open_scanner
from idbridge.settings import Settings

SEND_TIMEOUT = 10
RECONNECT_PAUSE = 1
LAST_CHANCE = 5

log = structlog.get_logger()


class _Waiting(NamedTuple):
    event: bytes
    #: Only the last event of a request has one.
    stored: asyncio.Future[None] | None


class EventWriter:
    def __init__(self, provider: str, settings: Settings, metrics: GatewayMetrics, clock: Clock) -> None:
        self.problem: str | None = "Connecting to Kafka."
        self._settings = settings
        self._clock = clock
        self._headers = [(FORMAT_HEADER, provider.encode())]
        if settings.dry_run:
            self._headers.append(("dryrun", b"true"))
        self._waiting: deque[_Waiting] = deque()
        self._bytes = 0
        self._added = asyncio.Event()
        self._stored, self._dropped = map(metrics.hook_events.labels, ("stored", "dropped"))
        metrics.hook_waiting.set_function(lambda: len(self._waiting))

    def add(self, events: Sequence[bytes]) -> asyncio.Future[None]:
        """Each event is JSON. The future is done once Kafka has them all."""
        stored = asyncio.get_running_loop().create_future()
        size = sum(map(len, events))
        if self._bytes + size > MAX_WAITING_BYTES:
            self._dropped.inc(len(events))
            raise Refusal(503, "Too many events are waiting for Kafka, so these were dropped.")
        if events:
            self._waiting.extend(
                [*(_Waiting(event, None) for event in events[:-1]), _Waiting(events[-1], stored)]
            )
            self._bytes += size
            self._added.set()
        else:
            stored.set_result(None)
        return stored

    @asynccontextmanager
    async def writing(self) -> AsyncIterator[None]:
        async with open_scanner(self._settings):
            pass  # At the start, a wrong address or login ends the process, as it ends the service.
        writer = asyncio.create_task(self._keep_writing())
        try:
            yield
        finally:
            if self._waiting and (last := self._waiting[-1].stored):
                await asyncio.wait([last], timeout=LAST_CHANCE)
            writer.cancel()
            with suppress(asyncio.CancelledError):
                await writer
            if self._waiting:
                log.error("stopping with events that Kafka has not taken", events=len(self._waiting))

    async def _keep_writing(self) -> None:
        """A producer that has failed is never used again. What is sent twice runs once, by its id."""
        while True:
            try:
                await self._write()
            except Exception as error:
                known = isinstance(error, FatalError)
                problem = str(error) if known else f"Writing to Kafka failed with {type(error).__name__}."
                if problem != self.problem:
                    log.error("cannot store events", cause=problem, exc_info=None if known else error)
                self.problem = problem
            await self._clock.sleep(RECONNECT_PAUSE)

    async def _write(self) -> None:
        settings, topic = self._settings, self._settings.topics.commands
        async with open_scanner(settings) as scanner:
            scanner.require(topic)  # Else a broker may create it, with its own defaults.
        async with producer_client(settings, SEND_TIMEOUT) as client:
            producer = Producer(client, SEND_TIMEOUT)
            while True:
                if events := self._next_record():
                    # Always a list, which the service never takes for a command.
                    value = b"[" + b",".join(events) + b"]"
                    await producer.send(topic, settings.gateway_kafka_key.encode(), value, self._headers)
                    self._confirm(len(events))
                self.problem = None
                if not self._waiting:
                    self._added.clear()
                    await self._added.wait()

    def _next_record(self) -> list[bytes]:
        events: list[bytes] = []
        size = 0
        for event, _ in self._waiting:
            size += len(event)
            if events and (size > MAX_RECORD_BYTES or len(events) == MAX_FEED_EVENTS):
                break
            events.append(event)
        return events

    def _confirm(self, count: int) -> None:
        self._stored.inc(count)
        for _ in range(count):
            event, stored = self._waiting.popleft()
            self._bytes -= len(event)
            if stored:
                stored.set_result(None)
