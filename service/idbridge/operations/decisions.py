"""What operators did with dead letters. Every later release must read what this one wrote."""

import asyncio
from collections.abc import Iterable
from datetime import datetime
from typing import Literal, NamedTuple

from aiokafka import ConsumerRecord
from pydantic import BaseModel, ValidationError

from idbridge.engine.ports import FatalError
from idbridge.kafka.admin import explained
from idbridge.kafka.producer import Producer
from idbridge.kafka.scan import Scanner
from idbridge.kafka.topic_admin import TopicSpec, create_missing
from idbridge.settings.kafka import KafkaSettings

Action = Literal["replayed", "discarded"]


class Position(NamedTuple):
    """Where an event stood in the commands topic, and when. It sorts in the order of its partition."""

    partition: int
    offset: int
    event: int
    time_ms: int


class Decision(BaseModel):
    """One record of the decisions topic. Its key is the letter's id."""

    version: Literal[1]
    letter_id: str
    action: Action
    time: datetime
    by: str
    reason: str | None = None
    #: With these two, the letter of a replay that failed finds its first position after this letter is gone.
    content: str
    first: Position


def decisions_topic(settings: KafkaSettings) -> TopicSpec:
    return TopicSpec(settings.topics.decisions, 1, {"cleanup.policy": "compact"})


def read_decision(record: ConsumerRecord) -> Decision | None:
    """None for a record that deletes one."""
    try:
        return None if record.value is None else Decision.model_validate_json(record.value)
    except ValidationError:
        # Skipping it could bring back a letter that someone discarded.
        raise FatalError(
            f"Topic {record.topic} holds a decision that this release cannot read, at offset "
            f"{record.offset}. A newer idbridge wrote it, or another program shares the topic."
        ) from None


async def create_decisions_topic(scanner: Scanner) -> None:
    with explained(f"create {scanner.settings.topics.decisions}"):
        await create_missing(scanner.admin, scanner.settings, [decisions_topic(scanner.settings)])


async def write_decisions(producer: Producer, settings: KafkaSettings, decisions: Iterable[Decision]) -> None:
    topic = settings.topics.decisions
    await asyncio.gather(
        *(producer.send(topic, d.letter_id.encode(), d.model_dump_json().encode()) for d in decisions)
    )
