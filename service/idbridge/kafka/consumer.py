"""Reads the commands topic and feeds each partition's worker."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError

from idbridge.engine.context import Engine
from idbridge.engine.ports import FatalError
from idbridge.kafka.admin import close_quietly, explained
from idbridge.kafka.assignment import Assignment, TakeOver
from idbridge.kafka.extents import Extents
from idbridge.kafka.owned import OwnedPartition, is_recreated, starts_differently
from idbridge.kafka.security import connection_options
from idbridge.messages.records import Record
from idbridge.settings import Settings

POLL_MS = 200
# Few at a time: while records are being taken in, answered calls keep their slots.
MAX_POLL_RECORDS = 100
# No topic is deleted, made anew and filled in less time.
VERIFIED_FOR = 0.1
CHECK_TIMEOUT = 5.0


def consumer_group(settings: Settings) -> str:
    """A dry-run service has its own, so that it takes nothing from the real one."""
    return settings.dry_run_group_id if settings.dry_run else settings.kafka_group_id


def to_record(fetched: ConsumerRecord) -> Record:
    return Record(
        topic=fetched.topic,
        partition=fetched.partition,
        offset=fetched.offset,
        timestamp_ms=fetched.timestamp,
        key=fetched.key,
        value=fetched.value,
        headers=fetched.headers,
    )


class CommandConsumer:
    """The only task that fetches, and that moves a partition's position once it is owned."""

    def __init__(
        self, client: AIOKafkaConsumer, assignment: Assignment, extents: Extents, engine: Engine
    ) -> None:
        self.client = client
        self.assignment = assignment
        self.polled_at = engine.clock.monotonic()
        self._extents = extents
        self._engine = engine

    async def poll(self) -> None:
        """Runs for the life of the service, also while paused: a member that stops polling is dropped."""
        assignment = self.assignment
        while True:
            fetched = await self._fetch()
            # One that is being handed on is left out: its next owner starts from the committed offset.
            for place, owned in list(assignment.owned.items()):
                if batch := fetched.get(place):
                    await self._deliver(place, owned, batch)
                if self._owns(place, owned):
                    await self._follow_position(place, owned)
                    assignment.regulate(place)
                if self._owns(place, owned):
                    owned.worker.keep_schedule()
            self.polled_at = self._engine.clock.monotonic()
            await asyncio.sleep(0)  # Prefetched records come without a pause.

    def _owns(self, place: TopicPartition, owned: OwnedPartition) -> bool:
        return self.assignment.owned.get(place) is owned

    async def _fetch(self) -> dict[TopicPartition, list[ConsumerRecord]]:
        try:
            fetched: dict[TopicPartition, list[ConsumerRecord]] = await self.client.getmany(
                timeout_ms=POLL_MS, max_records=MAX_POLL_RECORDS
            )
        except KafkaError as error:
            raise FatalError(f"Cannot read the commands: {error}") from None
        return fetched

    async def _deliver(
        self, place: TopicPartition, owned: OwnedPartition, batch: list[ConsumerRecord]
    ) -> None:
        follows_on = batch[0].offset >= owned.backlog.position and await self._is_same_topic(place, owned)
        for fetched in batch if self._owns(place, owned) else ():
            if not follows_on or place in self.assignment.paused:
                self.client.seek(place, fetched.offset)
                break
            owned.submit(to_record(fetched))
            self.assignment.regulate(place)

    async def _is_same_topic(self, place: TopicPartition, owned: OwnedPartition) -> bool:
        """A new topic that has already grown past our position would be read from its middle."""
        now = self._engine.clock.monotonic()
        if now - owned.verified_at > VERIFIED_FOR:
            try:
                first = await asyncio.wait_for(self._extents.first_record(place), CHECK_TIMEOUT)
            except (KafkaError, TimeoutError):
                return False
            owned.verified_at = now
            owned.may_be_recreated |= starts_differently(owned.log_start, first)
        return not owned.may_be_recreated

    async def _follow_position(self, place: TopicPartition, owned: OwnedPartition) -> None:
        """Let the commit pass what is never delivered, and start over on a topic that was made anew."""
        position = await self.client.position(place)
        if not self._owns(place, owned):
            return
        if position >= owned.backlog.position and not owned.may_be_recreated:
            owned.backlog.advance_to(position)
            return
        known = owned.log_start
        try:
            extent = await asyncio.wait_for(self._extents.of(place), CHECK_TIMEOUT)
        except (KafkaError, TimeoutError):
            return
        if self._owns(place, owned):
            if is_recreated(known, owned.backlog.position, extent):
                owned.note_recreated(extent)
                owned.worker.start_over(position=extent.start, end=extent.end)
            owned.may_be_recreated = False
            self.client.seek(place, owned.backlog.position)


@asynccontextmanager
async def open_consumer(
    engine: Engine, extents: Extents, take_over: TakeOver, fail: Callable[[BaseException], None]
) -> AsyncIterator[CommandConsumer]:
    """On the way out it drains, commits and leaves the group."""
    settings = engine.settings
    session_ms = int(settings.kafka_session_timeout * 1000)
    client = AIOKafkaConsumer(
        **connection_options(settings),
        group_id=consumer_group(settings),
        auto_offset_reset="earliest",
        enable_auto_commit=False,
        isolation_level="read_committed",
        fetch_max_wait_ms=POLL_MS,
        fetch_max_bytes=8 * 2**20,
        session_timeout_ms=session_ms,
        heartbeat_interval_ms=min(3000, session_ms // 6),
        # A lease renewed as a rebalance begins must end before that rebalance can drop us.
        rebalance_timeout_ms=2 * session_ms,
        request_timeout_ms=2 * session_ms + 10_000,
        max_poll_interval_ms=int(settings.stall_time * 2000),
    )
    assignment = Assignment(client, extents, engine, take_over, fail)
    try:
        with explained("start a Kafka consumer"):
            await asyncio.wait_for(client.start(), settings.stall_time)
        client.subscribe([settings.topics.commands], listener=assignment)
        yield CommandConsumer(client, assignment, extents, engine)
    finally:
        try:
            await assignment.close()
        finally:
            await close_quietly(client.stop())
