"""Finds the rows of a dry run that a real import would answer from the journal, and not run."""

import time
from collections.abc import Iterable

from pydantic_core import from_json

from idbridge.cli.import_report import Answer
from idbridge.kafka.scan import Scanner
from idbridge.kafka.sender import read_result
from idbridge.messages.envelope import Command
from idbridge.messages.results import Result, ResultData, Status

#: Seconds. The results topic can be far too long to read for a dry run.
PATIENCE = 10


async def mark_stored(scanner: Scanner, answers: Iterable[Answer]) -> bool:
    """False, with nothing marked, if the results could not be read in time."""
    # Each partition has its own journal, and a plan comes from the partition that the real row would go to.
    rows = [(_place_in_journal(answer.result.data), answer) for answer in answers]
    ids = {answer.command.identity.id for _, answer in rows}
    commands = {place: answer.command for place, answer in rows}
    # By the record's time and not the result's, since a repeat renews the entry and publishes it again.
    oldest_ms = max(0, int((time.time() - scanner.settings.journal_retention) * 1000))
    deadline = time.monotonic() + PATIENCE
    latest: dict[tuple[int, str, str], Result] = {}
    topic = scanner.settings.topics.results
    async for batch in scanner.read(topic, await scanner.spans(topic, since_ms=oldest_ms)):
        if time.monotonic() >= deadline:
            return False
        for record in batch:
            if record.timestamp < oldest_ms or _command_id(record.value) not in ids:
                continue
            if not (result := read_result(record.value)):
                continue
            place = _place_in_journal(result.data)
            if place in commands and _is_real_result_of(commands[place], result.data):
                latest[place] = max(result, latest.get(place, result), key=lambda each: each.time)
    for place, answer in rows:
        if stored := latest.get(place):
            answer.stored, answer.earlier, answer.outcome = stored, True, stored.data.status
    return True


def _place_in_journal(data: ResultData) -> tuple[int, str, str]:
    return data.origin.partition, data.command_source, data.command_id


def _command_id(value: bytes | None) -> str | None:
    """From plain JSON, which is several times quicker than the model."""
    try:
        return str(from_json(value or b"")["data"]["command_id"])
    except (ValueError, LookupError, TypeError):
        return None


def _is_real_result_of(command: Command, data: ResultData) -> bool:
    """A plan or a rejection does not use up an id."""
    names, sent, echoed = type(command.data).own_fields(), command.fields(), data.model_extra or {}
    return (
        data.status is not Status.PLANNED
        and (data.command_type, data.target) == (command.type, command.data.target)
        and all(sent.get(name) == echoed.get(name) for name in (*names, "company_id", "effective_at"))
    )
