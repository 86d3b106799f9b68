"""The scheduled topic. A deployment need not have it, so nothing here stops the service from starting."""

import asyncio
from collections.abc import AsyncIterator, Mapping, Sequence
from typing import NamedTuple

import structlog
from aiokafka import TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError

from idbridge.engine.ports import FatalError, ScheduleTopic
from idbridge.kafka.admin import admin_client, explained
from idbridge.kafka.extents import Extents
from idbridge.kafka.producer import Producer
from idbridge.kafka.scan import PATIENCE, open_scanner
from idbridge.kafka.topic_admin import TopicSpec, create_missing, lacks_right, partition_counts, topic_configs
from idbridge.kafka.topics import DEFAULT_MAX_MESSAGE_BYTES
from idbridge.messages.records import Headers
from idbridge.settings.kafka import LEAST_RECORD_LIMIT, KafkaSettings
from idbridge.targets.recent import Shared

log = structlog.get_logger()


def scheduled_topic(settings: KafkaSettings, counts: Mapping[str, int]) -> TopicSpec:
    partitions = counts.get(settings.topics.commands, settings.kafka_partitions)
    return TopicSpec(settings.topics.scheduled, partitions, {"cleanup.policy": "compact"})


async def create_scheduled_topic(settings: KafkaSettings) -> None:
    try:
        async with admin_client(settings) as admin:
            await create_missing(admin, settings, [scheduled_topic(settings, await partition_counts(admin))])
    except (FatalError, KafkaError) as error:
        log.info("commands with a future effective_at need another topic", cause=str(error))


def missing_topic(settings: KafkaSettings, counts: Mapping[str, int]) -> str:
    spec = scheduled_topic(settings, counts)
    return (
        f"Topic {spec.name} is missing, or an ACL hides it. Grant the ACLs for scheduling in "
        f"docs/security.md, and create it with: {spec.create_command(settings)}"
    )


def find_flaw(settings: KafkaSettings, counts: Mapping[str, int], configs: Mapping[str, str]) -> str | None:
    """What could lose a command that is stored in the topic, with its remedy."""
    topic, commands = settings.topics.scheduled, settings.topics.commands
    if counts[topic] != counts.get(commands, counts[topic]):
        return (
            f"Topic {topic} has {counts[topic]} partition(s) and {commands} has {counts[commands]}. "
            "They must be equal: add partitions to the smaller with kafka-topics.sh --alter."
        )
    keeps_all = (configs.get("retention.ms"), configs.get("retention.bytes", "-1")) == ("-1", "-1")
    if "delete" in configs.get("cleanup.policy", "") and not keeps_all:
        return f"Topic {topic} lets records expire, which would lose commands: set cleanup.policy=compact."
    if int(configs.get("max.message.bytes", DEFAULT_MAX_MESSAGE_BYTES)) < LEAST_RECORD_LIMIT:
        return f"Topic {topic} takes too small a record: set max.message.bytes={DEFAULT_MAX_MESSAGE_BYTES}."
    return None


async def find_missing_rights(admin: AIOKafkaAdminClient, settings: KafkaSettings) -> str | None:
    """Now, and not on the day."""
    topics = settings.topics
    needed = (("Read", topics.scheduled), ("Write", topics.scheduled), ("Write", topics.commands))
    lacking = [f"{right} on {topic}" for right, topic in needed if await lacks_right(admin, right, topic)]
    return f"Grant the service's login {' and '.join(lacking)}." if lacking else None


class _Description(NamedTuple):
    partitions: int
    obstacle: str | None
    flaw: str | None


class ScheduledTopic:
    """One for the process. Its partitions share each look at the topic."""

    def __init__(self, producer: Producer, extents: Extents, settings: KafkaSettings) -> None:
        self.producer, self.extents, self.settings = producer, extents, settings
        self.description = Shared(self._describe)

    async def _describe(self) -> _Description:
        settings, topic = self.settings, self.settings.topics.scheduled
        with explained(f"describe {topic}"):
            async with asyncio.timeout(PATIENCE), admin_client(settings) as admin:
                counts = await partition_counts(admin)
                if topic not in counts:
                    return _Description(0, missing_topic(settings, counts), None)
                flaw = find_flaw(settings, counts, await topic_configs(admin, topic))
                return _Description(counts[topic], await find_missing_rights(admin, settings), flaw)


class KafkaScheduleLog:
    def __init__(self, topic: ScheduledTopic, partition: int) -> None:
        self._topic = topic
        self._topics = topic.settings.topics
        self._partition = partition
        self.name = f"Partition {partition} of {self._topics.scheduled}"

    async def inspect(self) -> ScheduleTopic:
        partitions, obstacle, flaw = await self._topic.description.get()
        if self._partition >= partitions:
            return ScheduleTopic(range(0), obstacle or flaw or f"{self.name} is missing.", flaw)
        place = TopicPartition(self._topics.scheduled, self._partition)
        with explained(f"read the offsets of {place.topic}"):
            extent = await asyncio.wait_for(self._topic.extents.of(place), PATIENCE)
        return ScheduleTopic(range(extent.start, extent.end), obstacle, flaw)

    async def read(self, offsets: range) -> AsyncIterator[Sequence[tuple[int, bytes | None, bytes | None]]]:
        if not offsets:
            return
        async with open_scanner(self._topic.settings) as scanner:
            async for batch in scanner.read(self._topics.scheduled, {self._partition: offsets}):
                yield [(each.offset, each.key, each.value) for each in batch]
                await asyncio.sleep(0)  # Prefetched batches come without a pause, and heartbeats need one.

    async def append(self, key: bytes, value: bytes | None) -> int:
        return await self._send(self._topics.scheduled, key, value, ())

    async def put_back(self, key: bytes | None, value: bytes, headers: Headers) -> int:
        return await self._send(self._topics.commands, key, value, headers)

    async def _send(self, topic: str, key: bytes | None, value: bytes | None, headers: Headers) -> int:
        producer = self._topic.producer
        if not await producer.has_partition(topic, self._partition):
            raise FatalError(f"Partition {self._partition} of {topic} has gone.")
        return await producer.send(topic, key, value, headers, partition=self._partition)
