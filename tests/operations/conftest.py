import itertools
import json
import time
from datetime import UTC, datetime

import pytest
from aiokafka import TopicPartition
from aiokafka.admin import RecordsToDelete

from idbridge.kafka.admin import admin_client
from idbridge.kafka.consumer import to_record
from idbridge.kafka.scan import open_scanner
from idbridge.messages.dead_letters import DeadLetter
from idbridge.messages.envelope import Identity
from idbridge.messages.errors import ErrorDetail
from idbridge.messages.records import Record
from idbridge.messages.results import Result, Status
from idbridge.operations.index.letters import Conditions, current_letters
from idbridge.operations.replay import plan_replay, send_replays
from idbridge.operations.selection import Selection
from tests.support.bridge import make_settings
from tests.support.stack import encode_command


class Script:
    """Plays the service's part on a real broker, so that a test can dictate each outcome."""

    def __init__(self, stack):
        self.stack = stack
        self._ids = itertools.count(1)
        self._time = int(time.time() * 1000) - 600_000

    @property
    def settings(self):
        return make_settings(**self.stack.settings)

    async def send(self, type, *, id=None, partition=0, headers=(), **data):
        value = encode_command(type, id or f"c{next(self._ids)}", **data)
        return await self.send_raw(value, partition=partition, headers=headers)

    async def send_raw(self, value, *, key=b"hr", partition=0, headers=()):
        topic = self.stack.topics.commands
        place = await self.write(topic, key, value, headers, partition)
        position = {"partition": partition, "offset": place.offset, "timestamp_ms": self._time}
        return Record(topic=topic, key=key, value=value, headers=headers, **position)

    async def write(self, topic, key, value, headers=(), partition=0):
        await self.stack.connect()
        self._time += 10
        return await self.stack.producer.send_and_wait(
            topic, value, key, partition, self._time, list(headers)
        )

    def result(self, record, status, *, code="target_refused", **more):
        event = json.loads(record.value)
        error = {"error": {"code": code, "message": "No."}} if Status(status).is_dead_letter else {}
        result = {
            "specversion": "1.0",
            "id": f"{record.place}-{status}",
            "source": "idbridge",
            "type": "Any",
            "time": self.now().isoformat(timespec="milliseconds"),
            "datacontenttype": "application/json",
            "data": {
                "command_id": event["id"],
                "command_source": event["source"],
                "command_type": event["type"],
                "target": "inforouter",
                "status": status,
                **({} if code == "id_conflict" else event["data"]),
                **error,
                "steps": [],
                "before": {},
                **more,
                "attempts": 1,
                "origin": {"topic": record.topic, "partition": record.partition, "offset": record.offset},
            },
        }
        Result.model_validate(result)
        return json.dumps(result).encode()

    async def answer(self, record, status, *, code="target_refused", max_bytes=2**20, **more):
        """Publish the result and, where the status calls for one, the letter."""
        await self.write(
            self.stack.topics.results, record.key, self.result(record, status, code=code, **more)
        )
        if Status(status).is_dead_letter:
            event = json.loads(record.value)
            await self.letter(record, event["id"], event["type"], status, code, max_bytes=max_bytes)
        return record

    async def letter(self, record, id, type, status, code, *, index=None, max_bytes=2**20, earlier=None):
        letter = DeadLetter(
            record=record,
            event_index=index,
            identity=id and Identity(id=id, source="test"),
            command_type=type,
            status=Status(status),
            error=ErrorDetail(code=code, message="No."),
            attempts=1,
            time=self.now(),
            earlier=earlier,
        )
        await self.write(self.stack.topics.dead_letters, *letter.encode(max_bytes))

    async def run(self, status, type, *, code="target_refused", **data):
        return await self.answer(await self.send(type, **data), status, code=code)

    async def plan(self, *ids, force=False, **selection):
        async with open_scanner(self.settings) as scanner:
            return await plan_replay(scanner, self.settings, Selection(ids=ids, **selection), force=force)

    async def skipped(self, *ids, **options):
        """Why each skipped command is skipped, by its id."""
        plan = await self.plan(*ids, **options)
        assert plan
        return {each.letter.command_id: each.warning for each in plan if each.skipped}

    async def replay(self, *ids, **options):
        """Returns the records that this added to the commands topic."""
        plan, topic = await self.plan(*ids, **options), self.stack.topics.commands
        async with open_scanner(self.settings) as scanner:
            before = await scanner.spans(topic)
            await send_replays(scanner, plan, None, lambda _: None)
            added = {n: range(before[n].stop, span.stop) for n, span in (await scanner.spans(topic)).items()}
            return [to_record(record) async for batch in scanner.read(topic, added) for record in batch]

    async def letters(self):
        async with open_scanner(self.settings) as scanner, current_letters(scanner, self.settings) as letters:
            return letters.find(Conditions())

    async def expire(self, topic, before=-1, partition=0):
        """Drop the records below that offset, by default all."""
        async with admin_client(self.settings) as admin:
            await admin.delete_records({TopicPartition(topic, partition): RecordsToDelete(before)})

    def now(self):
        return datetime.fromtimestamp(self._time / 1000, UTC)


@pytest.fixture
def script(kafka_stack):
    return Script(kafka_stack)
