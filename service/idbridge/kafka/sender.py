"""Publishes commands, and picks their results out of the results topic."""

import asyncio
import getpass
import json
import math
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import AsyncExitStack
from dataclasses import replace
from itertools import islice
from typing import Self

from aiokafka.structs import RecordMetadata
from pydantic import ValidationError

from idbridge.kafka.admin import explained
from idbridge.kafka.producer import producer_client
from idbridge.kafka.scan import PATIENCE, open_scanner
from idbridge.messages.envelope import CLOUDEVENT_HEADERS, Command
from idbridge.messages.errors import ErrorCode
from idbridge.messages.results import Origin, Result, Status
from idbridge.settings.kafka import KafkaSettings

IN_FLIGHT = 200


class CommandSender:
    """An async context manager. It creates no topic, and raises `FatalError` when Kafka fails it."""

    def __init__(self, settings: KafkaSettings, *, by: str | None = None) -> None:
        """`by` is who asks. Left out, it is this process's user."""
        self._settings = settings
        self.by = by or operator()
        self._clients = AsyncExitStack()
        self._origins: defaultdict[tuple[str, str, str], list[Origin]] = defaultdict(list)

    async def __aenter__(self) -> Self:
        topics = self._settings.topics
        async with AsyncExitStack() as clients:
            self.scanner = await clients.enter_async_context(open_scanner(self._settings))
            self.scanner.require(topics.commands)
            spans = await self.scanner.spans(topics.results)
            self._results_from = {partition: span.stop for partition, span in spans.items()}
            self._producer = await clients.enter_async_context(producer_client(self._settings, PATIENCE))
            self._clients = clients.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._clients.aclose()

    def require_results(self) -> None:
        """Call before sending, to learn in time that `results` could not work."""
        self.scanner.require(self._settings.topics.results)

    async def send(
        self,
        commands: Iterable[Command],
        *,
        key: str | bytes,
        partition: int | None = None,
        on_sent: Callable[[Command], object] | None = None,
    ) -> list[Origin]:
        """Publish in order, and return where each landed. `on_sent` hears of each once Kafka has it.

        After a failure, commands that `on_sent` did not hear of may still have arrived.
        """
        topic = self._settings.topics.commands
        key = key.encode(errors="surrogateescape") if isinstance(key, str) else key
        origins, unsent = [], iter(commands)
        while chunk := list(islice(unsent, IN_FLIGHT)):
            with explained(f"send to {topic}"):
                async with asyncio.timeout(PATIENCE):
                    deliveries = [await self._enqueue(command, key, partition) for command in chunk]
                    places = await asyncio.gather(*deliveries)
            for command, place in zip(chunk, places, strict=True):
                origins.append(Origin(topic=topic, partition=place.partition, offset=place.offset))
                self._origins[_name(command)].append(origins[-1])
                if on_sent:
                    on_sent(command)
        return origins

    async def results(self, commands: Iterable[Command], *, timeout: float | None) -> AsyncIterator[Result]:
        """Each command's result once, as they arrive.

        Simply ends `timeout` seconds after it began: the commands not answered by then are still queued.
        """
        self.require_results()
        waiting: defaultdict[tuple[str, str], list[Command]] = defaultdict(list)
        for command in commands:
            waiting[command.identity.source, command.identity.id].append(command)
        if not waiting:
            return
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        async for batch in self.scanner.follow(self._settings.topics.results, self._results_from):
            for result in filter(None, (read_result(record.value) for record in batch)):
                identity = (result.data.command_source, result.data.command_id)
                answered = next((c for c in waiting.get(identity, ()) if self._answers(result, c)), None)
                if answered:
                    waiting[identity].remove(answered)
                    if not waiting[identity]:
                        del waiting[identity]
                    yield result
            if not waiting or time.monotonic() >= deadline:
                return

    async def _enqueue(
        self, command: Command, key: bytes, partition: int | None
    ) -> asyncio.Future[RecordMetadata]:
        identity = replace(command.identity, authid=command.identity.authid or self.by)
        value = json.dumps(replace(command, identity=identity).to_event()).encode()
        delivery: asyncio.Future[RecordMetadata] = await self._producer.send(
            self._settings.topics.commands, value, key, partition, headers=list(CLOUDEVENT_HEADERS)
        )
        return delivery

    def _answers(self, result: Result, command: Command) -> bool:
        data = result.data
        if (data.status is Status.PLANNED) != command.data.dry_run:
            return False  # A dry-run service plans the real commands too.
        if data.origin in self._origins[_name(command)]:
            return True
        if command.data.dry_run:
            return False
        # An id that was sent before is answered with the stored result, which names the first origin.
        if data.error and data.error.code is ErrorCode.ID_CONFLICT:
            return command.fingerprint()[:12] in data.error.message
        echoed = {**(data.model_extra or {}), "target": data.target}
        names = {field.serialization_alias or n for n, field in type(command.data).model_fields.items()}
        sent = command.echo() | {"target": command.data.target}
        return data.command_type == command.type and sent == {n: echoed[n] for n in names & echoed.keys()}


def operator() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # A container's user may have no name.
        return "unknown"


def read_result(value: bytes | None) -> Result | None:
    """None for a record that is no result."""
    try:
        return Result.model_validate_json(value or b"")
    except ValidationError:
        return None


def _name(command: Command) -> tuple[str, str, str]:
    return command.identity.source, command.identity.id, command.fingerprint()
