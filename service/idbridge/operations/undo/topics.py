"""All that an undo reads from Kafka and writes to it."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import asynccontextmanager, suppress

from idbridge.engine.ports import FatalError
from idbridge.kafka.scan import Scanner
from idbridge.kafka.sender import CommandSender
from idbridge.messages.dead_letters import Header
from idbridge.messages.envelope import Command
from idbridge.operations.group import committed_offsets
from idbridge.operations.history import uncommitted_commands
from idbridge.operations.index.letters import Conditions, current_letters
from idbridge.operations.index.results import Event, current_results, milliseconds, stored_results
from idbridge.operations.letters import Letter
from idbridge.operations.overtaking import holds_all_since
from idbridge.operations.replay import discard
from idbridge.operations.scheduled import ScheduledCommand, read_scheduled
from idbridge.operations.streams import result_events
from idbridge.operations.subjects import Fields
from idbridge.settings.intake import IntakeSettings


class Topics:
    def __init__(self, scanner: Scanner, intake: IntakeSettings, sender: CommandSender) -> None:
        self._scanner, self._intake, self._sender = scanner, intake, sender
        self._names = scanner.settings.topics
        self._read_to: dict[int, int] = {}

    async def results_of(self, start: str) -> list[Event]:
        """Of the commands whose ids start that way."""
        async with current_results(self._scanner) as results:
            return list(results.of_commands(results.ids_starting(start)))

    async def results_naming(self, names: Iterable[str], source: str) -> AsyncIterator[Iterable[Event]]:
        """Batches of all that have one of those names, or that source."""
        with stored_results(self._scanner.settings) as results:
            spans = await results.catch_up(self._scanner)
            yield results.naming(names, or_source=source)
        self._read_to = {number: span.stop for number, span in spans.items()}

    async def new_results(self) -> AsyncIterator[Iterable[Event]]:
        """Batches of those that have come since this or `results_naming` was last called."""
        spans = await self._scanner.spans(self._names.results)
        new = {n: range(max(span.start, self._read_to.get(n, 0)), span.stop) for n, span in spans.items()}
        async for events in result_events(self._scanner, new):
            yield events
        self._read_to = {number: span.stop for number, span in spans.items()}

    async def uncommitted(self) -> list[tuple[Fields, bool]]:
        """The commands that may have no result yet, each with whether it is a replay."""
        batches = uncommitted_commands(self._scanner, self._intake, await committed_offsets(self._scanner))
        return [
            (data, Header.LETTER_ID in dict(record.headers))
            async for batch in batches
            for record, data in batch
            if not data.get("dry_run")
        ]

    async def scheduled(self) -> list[ScheduledCommand] | None:
        """The cancelled ones too. None if the topic is missing, or this login cannot read it."""
        if self._names.scheduled in self._scanner.partitions:
            with suppress(FatalError):
                return await read_scheduled(self._scanner, with_cancelled=True)
        return None

    async def holds_all_since(self, time: str) -> bool:
        if self._scanner.partitions[self._names.results] == 1:
            return True  # Kafka drops the oldest first, and the command's own result is still there.
        return await holds_all_since(self._scanner, self._names.results, milliseconds(time))

    async def letters(self, command_ids: Sequence[str]) -> list[Letter]:
        async with current_letters(self._scanner, self._intake) as letters:
            return letters.find(Conditions().among("command_id", command_ids))

    async def discard(self, letter_ids: Iterable[str], reason: str) -> None:
        await discard(self._scanner, self._intake, sorted(letter_ids), reason, by=self._sender.by)

    async def send(self, commands: Sequence[Command], key: str, partition: int) -> None:
        await self._sender.send(commands, key=key, partition=partition)

    async def pause(self) -> None:
        await asyncio.sleep(0.1)


@asynccontextmanager
async def open_topics(
    scanner: Scanner, intake: IntakeSettings, *, by: str | None = None
) -> AsyncIterator[Topics]:
    async with CommandSender(scanner.settings, by=by) as sender:
        sender.require_results()
        yield Topics(scanner, intake, sender)
