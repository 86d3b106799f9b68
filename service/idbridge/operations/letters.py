"""A dead letter, as the operators' commands see it."""

import hashlib
from collections.abc import AsyncIterator, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from aiokafka import ConsumerRecord

from idbridge.kafka.scan import Scanner
from idbridge.messages.dead_letters import FORMAT_VERSION, TRUNCATED_BYTES, Header
from idbridge.messages.envelope import Command
from idbridge.operations.decisions import Decision, Position

#: The error code given to a record that is no dead letter of this release.
UNREADABLE = "unreadable"
WAITING = "waiting"

_VERSION = str(FORMAT_VERSION).encode()
_NAMING = (Header.COMMAND_SOURCE, Header.COMMAND_ID, Header.COMMAND_TYPE, Header.EVENT_INDEX)


@dataclass(slots=True, kw_only=True)
class Letter:
    """All but the payload, which `with_records` fetches where it is needed."""

    id: str
    #: Its partition and offset in the dead-letter topic.
    stored_at: tuple[int, int]
    time: datetime
    code: str
    message: str
    origin: Position
    #: Where its command stood before any replay.
    first: Position
    #: The same for a letter and for those that its replays make.
    content: str
    origin_topic: str = ""
    status: str = "failed"
    attempts: int = 0
    command_id: str | None = None
    command_source: str | None = None
    command_type: str | None = None
    truncated: bool = False
    #: None if the payload does not read as one.
    command: Command | None = None
    decision: Decision | None = None

    @property
    def state(self) -> str:
        return self.decision.action if self.decision else WAITING

    def is_copy_of(self, record: ConsumerRecord) -> bool:
        """Equal offsets are not enough: the topic may have been made anew."""
        return f"{self.id}-".startswith(f"{record.partition}-{record.offset}-{record.timestamp}-")

    def as_json(self) -> dict[str, Any]:
        decided = {"action", "time", "by", "reason"}
        origin = {
            "topic": self.origin_topic,
            "partition": self.origin.partition,
            "offset": self.origin.offset,
        }
        return {
            "id": self.id,
            "state": self.state,
            "time": self.time.isoformat(),
            "command_id": self.command_id,
            "command_source": self.command_source,
            "command_type": self.command_type,
            "status": self.status,
            "error": {"code": self.code, "message": self.message},
            "attempts": self.attempts,
            "origin": None if self.code == UNREADABLE else origin,
            "truncated": self.truncated,
            "decision": self.decision and self.decision.model_dump(mode="json", include=decided),
        }


async def with_records(
    scanner: Scanner, letters: Iterable[Letter]
) -> AsyncIterator[tuple[Letter, ConsumerRecord]]:
    """In the order of the dead-letter topic. A letter that has expired meanwhile is left out."""
    wanted = {letter.stored_at: letter for letter in letters}
    async for record in scanner.read_at(scanner.settings.topics.dead_letters, sorted(wanted)):
        if (letter := wanted[record.partition, record.offset]).id == read_letter(record).id:
            yield letter, record


def read_letter(record: ConsumerRecord) -> Letter:
    """As far as its headers tell."""
    try:
        return _read_ours(record)
    except (LookupError, ValueError, OverflowError):
        position = Position(record.partition, record.offset, 0, record.timestamp)
        return Letter(
            id=f"{UNREADABLE}-{record.partition}-{record.offset}-{record.timestamp}",
            stored_at=(record.partition, record.offset),
            time=datetime.fromtimestamp(max(0, record.timestamp) / 1000, UTC),
            code=UNREADABLE,
            message="A newer idbridge wrote this record, or another program shares the topic.",
            origin=position,
            first=position,
            content=UNREADABLE,
        )


def _read_ours(record: ConsumerRecord) -> Letter:
    raw = {name: value for name, value in record.headers if value is not None}
    if raw[Header.VERSION] != _VERSION:
        raise ValueError("another version")

    def text(name: Header) -> str:
        return str(raw[name], errors="replace")

    def optional(name: Header) -> str | None:
        return text(name) if name in raw else None

    id, time = text(Header.LETTER_ID), datetime.fromisoformat(text(Header.TIME)).astimezone(UTC)
    sent_ms, failed_ms = int(id.split("-")[2] or 0), int(time.timestamp() * 1000)
    origin = Position(
        int(raw[Header.ORIGIN_PARTITION]),
        int(raw[Header.ORIGIN_OFFSET]),
        int(raw.get(Header.EVENT_INDEX, 0)),
        min(sent_ms or failed_ms, failed_ms),  # The sender's clock may run ahead, or give no time.
    )
    # Stored in decisions, so it must never change. It covers only what a truncated letter keeps.
    parts = [*(raw.get(name, b"") for name in _NAMING), (record.value or b"")[:TRUNCATED_BYTES]]
    return Letter(
        id=id,
        stored_at=(record.partition, record.offset),
        time=time,
        code=text(Header.ERROR_CODE),
        message=text(Header.ERROR_MESSAGE),
        origin=origin,
        first=origin,
        content=hashlib.sha256(b"\0".join(parts)).hexdigest()[:32],
        origin_topic=text(Header.ORIGIN_TOPIC),
        status=text(Header.STATUS),
        attempts=int(raw[Header.ATTEMPTS]),
        command_id=optional(Header.COMMAND_ID),
        command_source=optional(Header.COMMAND_SOURCE),
        command_type=optional(Header.COMMAND_TYPE),
        truncated=Header.TRUNCATED in raw,
    )
