"""All that SCIM has in Kafka: its own topic, which every replica follows, and its commands' results."""

import asyncio
import json
from collections.abc import AsyncIterator, Callable, Container, Iterable
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass

import structlog

from idbridge.clock import Clock
from idbridge.engine.ports import FatalError
from idbridge.gateway.scim.discards import Discards
from idbridge.gateway.scim.index import Index
from idbridge.gateway.scim.records import COMMAND, Link, OpenCommand, encode
from idbridge.kafka.producer import Producer, producer_client
from idbridge.kafka.scan import PATIENCE, Scanner, open_scanner
from idbridge.kafka.scim_topic import prepare_scim_topic
from idbridge.kafka.sender import read_result
from idbridge.messages.envelope import CLOUDEVENT_HEADERS, Command
from idbridge.messages.records import Headers
from idbridge.messages.results import Status
from idbridge.messages.scheduled import unreadable
from idbridge.settings import Settings
from idbridge.targets.recent import Shared

#: The commands' `source` and `authid`.
SOURCE = "scim"
RECONNECT_PAUSE = 5
TIDY_PAUSE = 1
MOST_RESULTS = 20_000
_CONNECTING = "SCIM is connecting to Kafka."

log = structlog.get_logger()


@dataclass
class _Connection:
    producer: Producer
    #: Asked for offsets only, so that no question queues behind a fetch.
    scanner: Scanner
    failure: asyncio.Future[FatalError]


class Store:
    """Raises `FatalError` when Kafka fails it, and then connects anew."""

    def __init__(self, settings: Settings, clock: Clock) -> None:
        self.index = Index()
        self.problem: str | None = _CONNECTING
        #: By partition, the next result that this replica will read.
        self.results_position: dict[int, int] = {}
        self._settings, self._topics, self._clock = settings, settings.topics, clock
        self._connection: _Connection | None = None
        self._outcomes: dict[str, dict[str, object]] = {}
        self._discards = Discards(settings, clock)
        self._changed = asyncio.Event()
        self._catching_up = Shared(self._catch_up)

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        task = asyncio.create_task(self._stay_connected())
        try:
            await self._until(lambda: self.problem != _CONNECTING)
            yield
        finally:
            task.cancel()
            await asyncio.wait([task])
            await self._catching_up.aclose()

    async def catch_up(self) -> None:
        """Afterwards `index` has all that any replica had stored."""
        await self._catching_up.get()

    def with_result(self, command: OpenCommand) -> OpenCommand:
        outcome = self._outcomes.get(command.id)
        return command.model_copy(update=outcome) if outcome else command

    def count(self, statuses: Container[Status | None]) -> int:
        return sum(self.with_result(each).status in statuses for each in list(self.index.commands.values()))

    async def ended(self, command: OpenCommand) -> OpenCommand:
        await self._until(lambda: bool(command.status) or command.id in self._outcomes)
        return self.with_result(command)

    async def put_link(self, kind: str, id: int, link: Link | None) -> None:
        if link != self.index.link(kind, id):
            await self._put([(f"{kind}/{id}", encode(link) if link else None)])

    async def put_commands(
        self, commands: Iterable[OpenCommand], *, drop: Iterable[OpenCommand] = ()
    ) -> None:
        records: list[tuple[str, bytes | None]] = [(f"{COMMAND}/{c.id}", encode(c)) for c in commands]
        await self._put(records + [(f"{COMMAND}/{each.id}", None) for each in drop])

    async def send(self, commands: Iterable[Command]) -> None:
        key = self._settings.gateway_kafka_key  # One key keeps them in one order.
        records = [(key, json.dumps(each.to_event()).encode()) for each in commands]
        await self._append(self._topics.commands, records, CLOUDEVENT_HEADERS)

    async def _until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            self._changed.clear()
            await self._changed.wait()

    async def _put(self, records: list[tuple[str, bytes | None]]) -> None:
        if offsets := await self._append(self._topics.scim, records, partition=0):
            end = max(offsets)
            await self._until(lambda: self.index.position > end)

    async def _append(
        self,
        topic: str,
        records: Iterable[tuple[str, bytes | None]],
        headers: Headers = (),
        partition: int | None = None,
    ) -> list[int]:
        async with self._using() as kafka:
            return await asyncio.gather(
                *(kafka.producer.send(topic, k.encode(), v, headers, partition=partition) for k, v in records)
            )

    async def _catch_up(self) -> None:
        async with self._using() as kafka:
            position = self.index.position
            end = (await kafka.scanner.spans(self._topics.scim))[0].stop
            if end < position:
                raise FatalError(f"{self._topics.scim} has lost records, and is read again.")
        await self._until(lambda: self.index.position >= end or self._connection is not kafka)
        if self._connection is not kafka:
            raise FatalError(self.problem)

    @asynccontextmanager
    async def _using(self) -> AsyncIterator[_Connection]:
        if (kafka := self._connection) is None:
            raise FatalError(self.problem)
        try:
            yield kafka
        except FatalError as failure:
            if not kafka.failure.done():
                kafka.failure.set_result(failure)
            raise

    async def _stay_connected(self) -> None:
        while True:
            async with AsyncExitStack() as clients:
                try:
                    await self._connect_and_follow(clients)
                except* Exception as failures:
                    cause = failures.exceptions[0]
                    is_known = isinstance(cause, FatalError)
                    self.problem = str(cause) if is_known else f"Kafka's client: {type(cause).__name__}."
                    log.error("SCIM is not served", cause=self.problem, exc_info=None if is_known else cause)
                self._connection = None
                self._changed.set()
            await self._clock.sleep(RECONNECT_PAUSE)

    async def _connect_and_follow(self, clients: AsyncExitStack) -> None:
        settings, topics = self._settings, self._topics
        await prepare_scim_topic(settings)
        own, results, offsets = [await clients.enter_async_context(open_scanner(settings)) for _ in range(3)]
        for topic in (topics.commands, topics.results):
            own.require(topic)
        producer = Producer(await clients.enter_async_context(producer_client(settings, PATIENCE)), PATIENCE)
        await self._restore(own, results)
        self._connection = _Connection(producer, offsets, asyncio.get_running_loop().create_future())
        self.problem = None
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._follow_own(own))
            tasks.create_task(self._follow_results(results))
            tasks.create_task(self._follow_discards())
            tasks.create_task(self._tidy(results))
            raise await self._connection.failure

    async def _restore(self, own: Scanner, results: Scanner) -> None:
        # First, so that a command which is stored after the topic is read has its result after this.
        ends = await results.spans(self._topics.results)
        index, spans = Index(), await own.spans(self._topics.scim)
        async for batch in own.read(self._topics.scim, spans):
            for record in batch:
                self._add(index, record.offset, record.key, record.value)
        index.position = spans[0].stop
        marks = [each.results_from for each in index.commands.values() if not each.has_succeeded]
        missed = {
            number: range(max(span.start, min([span.stop, *(at.get(number, 0) for at in marks)])), span.stop)
            for number, span in ends.items()
        }
        self.index = index
        async for batch in results.read(self._topics.results, missed):
            for record in batch:
                self._note_result(record.value, only_open=True)
        self.results_position = {number: span.stop for number, span in ends.items()}

    async def _follow_own(self, scanner: Scanner) -> None:
        async for batch in scanner.follow(self._topics.scim, {0: self.index.position}):
            for record in batch:
                self._add(self.index, record.offset, record.key, record.value)
            self._changed.set()

    async def _follow_results(self, scanner: Scanner) -> None:
        async for batch in scanner.follow(self._topics.results, self.results_position):
            for record in batch:
                self._note_result(record.value)
                self.results_position[record.partition] = record.offset + 1
            self._changed.set()

    async def _follow_discards(self) -> None:
        while not self.count([status for status in Status if status.is_dead_letter]):
            await self._clock.sleep(TIDY_PAUSE)
        await self._discards.follow()

    def _add(self, index: Index, offset: int, key: bytes | None, value: bytes | None) -> None:
        try:
            index.add(offset, key, value)
        except ValueError:
            raise FatalError(unreadable(self._topics.scim, offset)) from None

    def _note_result(self, value: bytes | None, *, only_open: bool = False) -> None:
        result = read_result(value) if value and SOURCE.encode() in value else None
        # A dry-run service plans the real commands too, and that changes nothing.
        if result and (data := result.data).command_source == SOURCE and data.status is not Status.PLANNED:
            if not only_open or data.command_id in self.index.commands:
                origin = f"{data.origin.partition}-{data.origin.offset}"
                self._outcomes[data.command_id] = {
                    "status": data.status,
                    "error": data.error,
                    "origin": origin,
                }
            if len(self._outcomes) > MOST_RESULTS + len(self.index.commands):
                del self._outcomes[next(iter(self._outcomes))]

    async def _tidy(self, results: Scanner) -> None:
        """Stores how commands ended, and drops those that can no longer run. Any replica may do it."""
        while True:
            await self._clock.sleep(TIDY_PAUSE)
            await self.catch_up()
            expired_before = self._clock.now() - self._settings.dead_letter_retention
            ended, over = [], []
            for stored in self.index.commands.values():
                now = self.with_result(stored)
                is_given_up = now.written_at < expired_before or now in self._discards
                if is_given_up or (now.has_succeeded and not now.is_kept):
                    over.append(now)
                elif (now.status, now.origin) != (stored.status, stored.origin):
                    ended.append(now.model_copy(update={"results_from": dict(self.results_position)}))
            await self.put_commands(ended, drop=over)
            await self._require_same_partitions(results)

    async def _require_same_partitions(self, results: Scanner) -> None:
        """A result that is overdue may be in a partition that was added since we connected."""
        overdue = self._clock.now() - self._settings.scim_wait
        commands = map(self.with_result, self.index.commands.values())
        if any(each.status is None and each.written_at < overdue for each in commands):
            await results.refresh()
            if results.partitions.get(self._topics.results) != len(self.results_position):
                raise FatalError(
                    f"The partitions of {self._topics.results} have changed, so it is read again."
                )
