"""The operators' commands, with a year of results and dead letters behind them."""

import asyncio
import json
import os
import random
import subprocess
import sys
import time
import uuid
from contextlib import asynccontextmanager
from dataclasses import dataclass
from datetime import UTC, datetime

from aiokafka import AIOKafkaConsumer, TopicPartition

from benchmarks.rig import open_rig
from idbridge.engine.reporting import event_time
from idbridge.messages.dead_letters import DeadLetter
from idbridge.messages.envelope import Identity
from idbridge.messages.errors import ErrorDetail
from idbridge.messages.records import Record
from idbridge.messages.results import Status
from tests.support.stack import encode_command

USERS, GROUPS, DAYS = 50_000, 2000, 365
CAUSES = ("user_not_found", "group_not_found", "target_refused", "attempts_exhausted")


@dataclass
class Answer:
    seconds: float
    megabytes: float


@asynccontextmanager
async def open_year(address, results, letters):
    """Yields a running service's stack, and the id of a command that failed. `leaver` is the last command."""
    state = {"users": {"user1": {}}, "groups": {"group1": {"members": ["user1"]}}, "libraries": {"Docs": {}}}
    async with open_rig(address, state, 0) as (stack, _, _):
        stack.settings["index_dir"] = stack.directory
        failed = await _fill(stack, results, letters)
        await stack.start()
        await ask(stack, "send offboard --user user1 --id leaver --wait")
        yield stack, failed


async def queries(address, results, letters):
    """Yields each query with its first and its second answer. Only the first two find no index."""
    async with open_year(address, results, letters) as (stack, failed):
        for query in (
            "history user7",
            "status",
            "history",
            "history --group group7 --since 90d",
            "history --type UserSuspended --type UserOffboarded --status failed --until 30d",
            "history --since 7d --csv",
            f"history --id {failed[:8]}",
            "dlq list",
            "dlq list --code target_refused --user user7 --state any",
            f"dlq show {failed}",
            f"dlq replay {failed} --dry-run --force",
            "undo leaver --dry-run",
        ):
            yield (
                query.replace(failed, "ID").replace(failed[:8], "ID"),
                await ask(stack, query),
                await ask(stack, query),
            )
        size = sum(file.stat().st_size for file in (stack.directory / "idbridge-index").iterdir())
        print(f"The index takes {size / 1e6:.0f} MB of disk.", file=sys.stderr)


async def _fill(stack, results, letters):
    """Each result has its command in the commands topic. Returns the id of a command that failed."""
    await stack.connect()
    chance, topics, now = random.Random(1), stack.topics, time.time()
    batches = {
        topic: stack.producer.create_batch()
        for topic in (topics.commands, topics.results, topics.dead_letters)
    }

    async def write(topic, key, value, headers=()):
        while not batches[topic].append(
            key=key, value=value, timestamp=int(now * 1000), headers=list(headers)
        ):
            await stack.producer.send_batch(batches[topic], topic, partition=0)
            batches[topic] = stack.producer.create_batch()

    for offset in range(results):
        id, when = str(uuid.UUID(int=chance.getrandbits(128))), now - DAYS * 86400 * (1 - offset / results)
        type, data, before = _command(chance)
        command, error = encode_command(type, id, **data), None
        await write(topics.commands, b"hr", command)
        if offset % (results // letters) == 0:
            error, failed = ErrorDetail(code=chance.choice(CAUSES), message="infoRouter refused it."), id
            place = {"topic": topics.commands, "partition": 0, "offset": offset}
            letter = DeadLetter(
                record=Record(**place, key=b"hr", value=command, headers=(), timestamp_ms=int(now * 1000)),
                event_index=None,
                identity=Identity(id=id, source="test"),
                command_type=type,
                status=Status.FAILED,
                error=error,
                attempts=1,
                time=datetime.fromtimestamp(when, UTC),
            )
            await write(topics.dead_letters, *letter.encode(2**20))
        outcome = {"status": "failed", "error": error.model_dump()} if error else {"status": "applied"}
        result = {
            "specversion": "1.0",
            "id": str(uuid.UUID(int=chance.getrandbits(128))),
            "source": "idbridge",
            "type": "Any",
            "time": event_time(when),
            "datacontenttype": "application/json",
            "authid": "hr-export",
            "data": {"command_id": id, "command_source": "test", "command_type": type, "target": "inforouter"}
            | outcome
            | data
            | {
                "steps": [{"action": "add_member", "subject": data["user"], "status": "done"}],
                "before": before,
            }
            | {"attempts": 1, "origin": {"topic": topics.commands, "partition": 0, "offset": offset}},
        }
        await write(topics.results, b"hr", json.dumps(result, separators=(",", ":")).encode())
    for topic, batch in batches.items():
        await stack.producer.send_batch(batch, topic, partition=0)
    await stack.producer.flush()
    place = TopicPartition(topics.commands, 0)
    async with AIOKafkaConsumer(
        bootstrap_servers=stack.address, group_id=stack.settings["kafka_group_id"]
    ) as group:
        group.assign([place])
        await group.commit({place: results})
    return failed


def _command(chance):
    user, groups = f"user{chance.randrange(USERS)}", [f"group{chance.randrange(GROUPS)}" for _ in range(5)]
    if chance.random() < 0.05:
        return "UserOffboarded", {"user": user}, {"enabled": True, "groups": groups, "domains": ["Finance"]}
    return "GroupMemberAddRequested", {"user": user, "group": groups[0]}, {"member": False}


async def ask(stack, arguments):
    """One run of the command line, from its start to its end."""

    def run():
        began = time.monotonic()
        with (stack.directory / "answer").open("w+") as output:
            command = [sys.executable, "-m", "idbridge", *arguments.split()]
            process = subprocess.Popen(command, env=stack.environment(), stdout=output, stderr=output)
            _, status, usage = os.wait4(process.pid, 0)
            output.seek(0)
            assert status == 0, output.read()
        return Answer(time.monotonic() - began, usage.ru_maxrss * 1024 / 1e6)

    return await asyncio.to_thread(run)
