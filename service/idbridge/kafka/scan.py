"""Reads stretches of topics outside any consumer group. It commits nothing and creates no topic."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterable, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient

from idbridge.engine.ports import FatalError
from idbridge.kafka.admin import admin_client, close_quietly, explained, raise_connection_problem
from idbridge.kafka.security import connection_options
from idbridge.kafka.topic_admin import partition_counts
from idbridge.settings.kafka import KafkaSettings

PATIENCE = 30
POLL_MS = 100
#: Fewer records than this are quicker to read than to seek past.
_SHORT_GAP = 2000

#: Partition to offsets.
Spans = Mapping[int, range]


@dataclass
class Scanner:
    """Serves one read at a time."""

    settings: KafkaSettings
    admin: AIOKafkaAdminClient
    #: The topics that this login can see, and how many partitions each has.
    partitions: dict[str, int]
    _consumer: AIOKafkaConsumer
    #: Hears what is being read, how many offsets are done, and how many there are.
    on_progress: Callable[[str, int, int], None] = lambda *_: None

    def require(self, topic: str) -> None:
        if topic not in self.partitions:
            raise FatalError(
                f"Topic {topic} does not exist at {self.settings.kafka_bootstrap_servers}, "
                "or an ACL hides it. Check IDBRIDGE_KAFKA_TOPIC_PREFIX; "
                "`idbridge run` creates the topics when it first starts."
            )

    async def refresh(self) -> None:
        with explained("list the topics"):
            self.partitions = await asyncio.wait_for(partition_counts(self.admin), PATIENCE)

    async def spans(self, topic: str, *, since_ms: int | None = None) -> dict[int, range]:
        """The offsets that each partition holds now, or has had since then. Empty for a missing topic."""
        places = [TopicPartition(topic, number) for number in range(self.partitions.get(topic, 0))]
        if not places:
            return {}
        with explained(f"read the offsets of {topic}"):
            async with asyncio.timeout(PATIENCE):
                starts = await self._consumer.beginning_offsets(places)
                ends = await self._consumer.end_offsets(places)
                if since_ms is not None:
                    firsts = await self._consumer.offsets_for_times(dict.fromkeys(places, since_ms))
                    starts = ends | {place: first.offset for place, first in firsts.items() if first}
        return {place.partition: range(starts[place], ends[place]) for place in places}

    async def read(self, topic: str, spans: Spans | None = None) -> AsyncIterator[list[ConsumerRecord]]:
        """Batches, in order within each partition. Without `spans`, all that the topic holds now."""
        spans = await self.spans(topic) if spans is None else spans
        ends = {TopicPartition(topic, number): span.stop for number, span in spans.items() if span}
        if not ends:
            return
        self._seek({place: spans[place.partition].start for place in ends})
        total, done = sum(map(len, spans.values())), 0
        try:
            while ends:
                self.on_progress(f"Reading {topic}", done, total)
                with explained(f"read {topic}"):
                    async with asyncio.timeout(PATIENCE):
                        batches = await self._next_batches(ends)
                for batch in batches:
                    done += len(batch)
                    yield batch
        finally:
            self.on_progress(f"Reading {topic}", total, total)

    async def read_at(self, topic: str, places: Iterable[tuple[int, int]]) -> AsyncIterator[ConsumerRecord]:
        """The records at those partitions and offsets, which come sorted. One that is gone is left out."""
        runs: list[tuple[int, list[int]]] = []
        for partition, offset in places:
            if not runs or runs[-1][0] != partition or offset - runs[-1][1][-1] > _SHORT_GAP:
                runs.append((partition, []))
            runs[-1][1].append(offset)
        held = await self.spans(topic) if runs else {}
        for partition, offsets in runs:
            if wanted := {offset for offset in offsets if offset in held.get(partition, ())}:
                async for batch in self.read(topic, {partition: range(min(wanted), max(wanted) + 1)}):
                    for record in batch:
                        if record.offset in wanted:
                            yield record

    async def follow(self, topic: str, starts: Mapping[int, int]) -> AsyncIterator[list[ConsumerRecord]]:
        """Never ends. Yields an empty batch whenever there was nothing to read."""
        self._seek({TopicPartition(topic, number): offset for number, offset in starts.items()})
        while True:
            with explained(f"read {topic}"):
                fetched = await self._consumer.getmany(timeout_ms=POLL_MS)
            yield [record for batch in fetched.values() for record in batch]

    def _seek(self, starts: Mapping[TopicPartition, int]) -> None:
        self._consumer.assign(list(starts))
        for place, offset in starts.items():
            self._consumer.seek(place, offset)

    async def _next_batches(self, ends: dict[TopicPartition, int]) -> list[list[ConsumerRecord]]:
        """Removes from `ends` each partition that is read through."""
        while ends:
            fetched = await self._consumer.getmany(*ends, timeout_ms=POLL_MS, max_records=500)
            batches = [[r for r in batch if r.offset < ends[place]] for place, batch in fetched.items()]
            for place in list(ends):
                # By position, because compaction and transaction markers leave offsets without a record.
                if await self._consumer.position(place) >= ends[place]:
                    del ends[place]
                    self._consumer.pause(place)
            if batches:
                return batches
        return []


@asynccontextmanager
async def open_scanner(settings: KafkaSettings) -> AsyncIterator[Scanner]:
    async with AsyncExitStack() as clients:
        admin = await clients.enter_async_context(admin_client(settings))
        try:
            scanner = await _connect(settings, admin, clients)
        except FatalError:
            await raise_connection_problem(settings)
            raise
        yield scanner


async def _connect(settings: KafkaSettings, admin: AIOKafkaAdminClient, clients: AsyncExitStack) -> Scanner:
    consumer = AIOKafkaConsumer(
        **connection_options(settings),
        enable_auto_commit=False,
        auto_offset_reset="earliest",
        isolation_level="read_committed",
        fetch_max_wait_ms=POLL_MS,
        max_partition_fetch_bytes=4 * 2**20,
        fetch_max_bytes=16 * 2**20,
    )
    clients.push_async_callback(lambda: close_quietly(consumer.stop()))
    scanner = Scanner(settings, admin, {}, consumer)
    await scanner.refresh()
    with explained("start a Kafka consumer"):
        await asyncio.wait_for(consumer.start(), PATIENCE)
    return scanner
