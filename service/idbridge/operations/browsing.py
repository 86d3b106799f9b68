"""Dead letters with what they hold, for looking at."""

import base64
from dataclasses import dataclass
from typing import Any

from aiokafka import ConsumerRecord

from idbridge.kafka.scan import Scanner
from idbridge.messages.envelope import Command
from idbridge.operations.index.letters import current_letters
from idbridge.operations.letters import Letter, with_records
from idbridge.operations.selection import Selection
from idbridge.settings.intake import IntakeSettings


@dataclass(frozen=True, slots=True)
class OpenLetter:
    letter: Letter
    record: ConsumerRecord | None

    @property
    def command(self) -> Command | None:
        return self.letter.command

    def as_json(self) -> dict[str, Any]:
        document = self.letter.as_json() | {"data": self.command and self.command.fields()}
        if self.record is None:
            return document
        headers = [{"name": name, **_text_or_base64("value", value)} for name, value in self.record.headers]
        payload = _text_or_base64("key", self.record.key) | _text_or_base64("value", self.record.value)
        return document | {"record": {**payload, "headers": headers}}


async def browse(
    scanner: Scanner,
    intake: IntakeSettings,
    selection: Selection,
    *,
    state: str | None = None,
    limit: int | None = None,
    keep_records: bool = False,
) -> tuple[list[OpenLetter], int]:
    """The first `limit` letters that match, and how many match."""
    async with current_letters(scanner, intake) as letters:
        conditions = await selection.conditions(letters, scanner, state)
        found, total = letters.find(conditions, limit=limit), letters.count(conditions)
    if not keep_records:
        return [OpenLetter(letter, None) for letter in found], total
    records = {letter.id: record async for letter, record in with_records(scanner, found)}
    return [OpenLetter(letter, records[letter.id]) for letter in found if letter.id in records], total


def _text_or_base64(name: str, content: bytes | None) -> dict[str, str | None]:
    if content is None:
        return {name: None}
    try:
        return {name: content.decode()}
    except UnicodeDecodeError:
        return {f"{name}_base64": base64.b64encode(content).decode()}
