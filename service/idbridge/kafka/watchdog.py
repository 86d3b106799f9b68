"""Keeps the partition gauges current, and ends a service that is alive but getting nowhere."""

import asyncio
from contextlib import suppress

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

from idbridge.engine.context import Engine
from idbridge.engine.ports import FatalError
from idbridge.kafka.consumer import CommandConsumer

INTERVAL = 1.0


class Watchdog:
    def __init__(self, consumer: CommandConsumer, engine: Engine, journal_retention: float) -> None:
        self._consumer = consumer
        self._assignment = consumer.assignment
        self._engine = engine
        self._journal_retention = journal_retention
        self._ends: dict[TopicPartition, int] = {}
        #: Where each partition stood when we first saw records waiting beyond it, and when.
        self._behind: dict[TopicPartition, tuple[int, float]] = {}
        self._reading_since: dict[TopicPartition, float] = {}

    async def follow_ends(self) -> None:
        """The consumer's own high-water marks stand still while it is paused, so ask the brokers."""
        while True:
            if places := list(self._assignment.workers):
                with suppress(KafkaError, TimeoutError):  # A lasting failure shows in the commits.
                    asking = self._consumer.client.end_offsets(places)
                    self._ends = await asyncio.wait_for(asking, self._engine.settings.kafka_session_timeout)
            await self._engine.clock.sleep(INTERVAL)

    async def watch(self) -> None:
        while True:
            self._check_progress()
            for worker in self._assignment.workers.values():
                worker.forget_older_than(self._journal_retention)
            await self._engine.clock.sleep(INTERVAL)

    def refresh_gauges(self) -> None:
        metrics, now = self._engine.metrics, self._engine.clock.now()
        metrics.assigned_partitions.set(self._assignment.size)
        gauges = (
            metrics.lag,
            metrics.buffered,
            metrics.oldest_age,
            metrics.paused,
            metrics.brake_used,
            metrics.brake_engaged,
        )
        for gauge in gauges:
            gauge.clear()
        for place, worker in self._assignment.workers.items():
            backlog, brake, label = worker.backlog, worker.partition.brake, place.partition
            oldest = backlog.oldest
            end = max(self._ends.get(place, 0), backlog.position)
            metrics.lag.labels(label).set(end - backlog.committable)
            metrics.buffered.labels(label).set(backlog.commands)
            waited = now - oldest.timestamp_ms / 1000 if oldest else self._unread_for(place)
            metrics.oldest_age.labels(label).set(max(0, waited))
            metrics.paused.labels(label).set(place in self._assignment.paused)
            metrics.brake_used.labels(label).set(brake.used)
            metrics.brake_engaged.labels(label).set(brake.engaged)

    def _unread_for(self, place: TopicPartition) -> float:
        return self._engine.clock.monotonic() - self._behind[place][1] if place in self._behind else 0

    def _check_progress(self) -> None:
        now, limit = self._engine.clock.monotonic(), self._engine.settings.stall_time
        workers = self._assignment.workers
        if now - self._consumer.polled_at > limit:
            raise FatalError(f"The consumer has not polled for {limit:g} s.")
        if workers and now - self._assignment.confirmed_at > limit:
            raise FatalError(f"Kafka has not confirmed this instance's partitions for {limit:g} s.")
        behind = {}
        for place, worker in workers.items():
            position = worker.backlog.position
            if position < self._ends.get(place, 0):
                seen_at, since = self._behind.get(place, (position, now))
                behind[place] = (position, since if seen_at == position else now)
        self._behind = behind
        self._reading_since = {
            place: self._reading_since.get(place, now)
            for place in workers
            if place not in self._assignment.paused
        }
        for place, (_, since) in behind.items():
            if now - max(since, self._reading_since.get(place, now)) > limit:
                raise FatalError(
                    f"Partition {place.partition} has records, and none arrived for {limit:g} s."
                )
