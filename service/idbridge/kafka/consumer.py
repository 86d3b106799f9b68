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
from idbridge.kafka.security import connection_options
from idbridge.messages.records import Record
from idbridge.settings import Settings

POLL_MS = 200
# Few at a time: while records are being taken in, answered calls keep their slots.
MAX_POLL_RECORDS = 40


def consumer_group(settings: Settings) -> str:
    """A dry-run service has its own, so that it takes nothing from the real one."""
    return f"{settings.kafka_group_id}.dry-run" if settings.dry_run else settings.kafka_group_id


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
    def __init__(self, client: AIOKafkaConsumer, assignment: Assignment, engine: Engine) -> None:
        self.client = client
        self.assignment = assignment
        self.polled_at = engine.clock.monotonic()
        self._engine = engine

    async def poll(self) -> None:
        """Runs for the life of the service, also while paused: a member that stops polling is dropped."""
        assignment = self.assignment
        while True:
            for place, batch in (await self._fetch()).items():
                worker = assignment.workers.get(place)
                if worker is None:
                    continue  # Being handed on: its next owner starts from the committed offset.
                for fetched in batch:
                    if place in assignment.paused:
                        self.client.seek(place, fetched.offset)
                        break
                    worker.submit(to_record(fetched))
                    assignment.regulate(place)
            for place in assignment.workers:
                assignment.regulate(place)
            await self._pass_gaps()
            self.polled_at = self._engine.clock.monotonic()
            await asyncio.sleep(0)  # Prefetched records come without a pause.

    async def _fetch(self) -> dict[TopicPartition, list[ConsumerRecord]]:
        try:
            fetched: dict[TopicPartition, list[ConsumerRecord]] = await self.client.getmany(
                timeout_ms=POLL_MS, max_records=MAX_POLL_RECORDS
            )
        except KafkaError as error:
            raise FatalError(f"Cannot read the commands: {error}") from None
        return fetched

    async def _pass_gaps(self) -> None:
        """Let the commit move past transaction markers and aborted records, which are never delivered."""
        for place, worker in list(self.assignment.workers.items()):
            # Only this task fetches, so every record below the position has been submitted.
            position = await self.client.position(place)
            if self.assignment.workers.get(place) is not worker:
                return
            worker.backlog.advance_to(position)


@asynccontextmanager
async def open_consumer(
    engine: Engine, take_over: TakeOver, fail: Callable[[BaseException], None]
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
    assignment = Assignment(client, engine, take_over, fail)
    try:
        with explained("start a Kafka consumer"):
            await asyncio.wait_for(client.start(), settings.stall_time)
        client.subscribe([settings.topics.commands], listener=assignment)
        yield CommandConsumer(client, assignment, engine)
    finally:
        try:
            await assignment.close()
        finally:
            await close_quietly(client.stop())
