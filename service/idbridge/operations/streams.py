"""The results and commands topics, read as what they hold."""

from collections.abc import AsyncIterator, Iterator
from typing import Any

from aiokafka import ConsumerRecord
from pydantic_core import from_json

from idbridge.intake.reader import read_record
from idbridge.kafka.scan import Scanner, Spans
from idbridge.messages.dead_letters import Header
from idbridge.messages.envelope import Command, Reading
from idbridge.settings.intake import IntakeSettings

_EVENT_KEYS = frozenset({"id", "time", "data"})
_DATA_KEYS = frozenset({"command_id", "command_source", "command_type", "status", "origin"})


async def result_events(scanner: Scanner, spans: Spans | None = None) -> AsyncIterator[list[dict[str, Any]]]:
    """Batches of plain JSON, which is several times quicker than the models. Other records are left out."""
    async for batch in scanner.read(scanner.settings.topics.results, spans):
        yield [event for record in batch if (event := as_result(record.value))]


def as_result(value: bytes | None) -> dict[str, Any] | None:
    try:
        event: dict[str, Any] = from_json(value or b"", cache_strings="keys")
        return event if event.keys() >= _EVENT_KEYS and event["data"].keys() >= _DATA_KEYS else None
    except (ValueError, AttributeError):
        return None


def readings_in(record: ConsumerRecord, intake: IntakeSettings) -> Iterator[tuple[int, Reading]]:
    """The events that the service takes from this record, each with its index. A letter stands for one."""
    readings = read_record(record.value, record.headers, intake)
    only = dict(record.headers).get(Header.EVENT_INDEX) if len(readings) > 1 else None
    return ((index, each) for index, each in enumerate(readings) if only in (None, str(index).encode()))


def commands_in(record: ConsumerRecord, intake: IntakeSettings) -> Iterator[tuple[int, Command]]:
    return ((index, each) for index, each in readings_in(record, intake) if isinstance(each, Command))
