"""Dead letters with what they hold, for looking at."""

import base64
from typing import Any

from aiokafka import ConsumerRecord

from idbridge.kafka.scan import Scanner
from idbridge.operations.index.letters import current_letters
from idbridge.operations.letters import Letter, with_records
from idbridge.operations.selection import Selection
from idbridge.settings.intake import IntakeSettings


async def browse(
    scanner: Scanner,
    intake: IntakeSettings,
    selection: Selection,
    *,
    state: str | None = None,
    limit: int | None = None,
) -> tuple[list[Letter], int]:
    """The first `limit` letters that match, and how many match."""
    async with current_letters(scanner, intake) as letters:
        conditions = await selection.conditions(letters, scanner, state)
        return letters.find(conditions, limit=limit), letters.count(conditions)


async def open_letters(
    scanner: Scanner, intake: IntakeSettings, id: str
) -> list[tuple[Letter, ConsumerRecord]]:
    """That letter, or those of that command, each with its record."""
    found, _ = await browse(scanner, intake, Selection(ids=[id]))
    records = {letter.id: record async for letter, record in with_records(scanner, found)}
    return [(letter, records[letter.id]) for letter in found if letter.id in records]


def json_with_contents(letter: Letter, record: ConsumerRecord | None = None) -> dict[str, Any]:
    document = letter.as_json() | {"data": letter.command and letter.command.fields()}
    if record is None:
        return document
    headers = [{"name": name, **_text_or_base64("value", value)} for name, value in record.headers]
    payload = _text_or_base64("key", record.key) | _text_or_base64("value", record.value)
    return document | {"record": {**payload, "headers": headers}}


def _text_or_base64(name: str, content: bytes | None) -> dict[str, str | None]:
    if content is None:
        return {name: None}
    try:
        return {name: content.decode()}
    except UnicodeDecodeError:
        return {f"{name}_base64": base64.b64encode(content).decode()}
