"""The service's consumer group, seen from outside."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from aiokafka.coordinator.protocol import ConsumerProtocolMemberAssignment
from aiokafka.errors import KafkaError, NoError, for_code
from tenacity import AsyncRetrying, retry_if_exception, stop_after_delay, wait_fixed

from idbridge.engine.ports import FatalError
from idbridge.kafka.admin import explained
from idbridge.kafka.scan import PATIENCE, Scanner
from idbridge.messages.checkpoint import Checkpoint


@dataclass(frozen=True, slots=True)
class Member:
    id: str
    host: str
    partitions: list[int]


@dataclass(frozen=True, slots=True)
class Commit:
    offset: int
    checkpoint: Checkpoint | None


async def committed_offsets(scanner: Scanner) -> dict[int, int]:
    """Every command below these has a published result."""
    return {partition: commit.offset for partition, commit in (await read_commits(scanner)).items()}


async def read_commits(scanner: Scanner) -> dict[int, Commit]:
    settings = scanner.settings
    offsets = await _ask(scanner, lambda: scanner.admin.list_consumer_group_offsets(settings.kafka_group_id))
    return {
        place.partition: Commit(committed.offset, Checkpoint.read(committed.metadata))
        for place, committed in offsets.items()
        if place.topic == settings.topics.commands and committed.offset >= 0
    }


async def describe_group(scanner: Scanner, group: str | None = None) -> tuple[str, list[Member]]:
    """Kafka's word for the group's state, and its members. By default, of the real service's."""
    group = group or scanner.settings.kafka_group_id

    async def describe() -> Any:
        (response,) = await scanner.admin.describe_consumer_groups([group])
        if (error := for_code(response.groups[0][0])) is not NoError:
            raise error
        return response.groups[0]

    _, _, state, _, _, members, *_ = await _ask(scanner, describe)
    topic = scanner.settings.topics.commands
    return state, [
        Member(id, host.removeprefix("/"), _partitions(assignment, topic))
        for id, _, host, _, assignment in members
    ]


async def dry_run_instances(scanner: Scanner) -> int:
    """0 if this login may not see their group."""
    with suppress(FatalError):
        _, members = await describe_group(scanner, scanner.settings.dry_run_group_id)
        return len(members)
    return 0


def _partitions(assignment: bytes, topic: str) -> list[int]:
    places = ConsumerProtocolMemberAssignment.decode(assignment).partitions() if assignment else ()
    return sorted(place.partition for place in places if place.topic == topic)


async def _ask(scanner: Scanner, question: Callable[[], Awaitable[Any]]) -> Any:
    """A group has no coordinator for a moment after a broker starts."""
    retrying = AsyncRetrying(
        retry=retry_if_exception(lambda error: isinstance(error, KafkaError) and error.retriable),
        stop=stop_after_delay(PATIENCE / 2),
        wait=wait_fixed(0.2),
        reraise=True,
    )

    async def ask() -> Any:
        return await question()

    with explained(f"describe the consumer group {scanner.settings.kafka_group_id}"):
        return await asyncio.wait_for(retrying(ask), PATIENCE)
