"""Sends the examples, and tells what came of them."""

import asyncio
import json
import shlex
import sys
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from idbridge.kafka.consumer import to_record
from idbridge.messages.commands import UserOffboarded
from idbridge.messages.dead_letters import Header
from idbridge.messages.envelope import Command, Identity
from idbridge.messages.records import Record
from idbridge.messages.results import Status
from idbridge.sandbox.demo.console import prepare_more_work, serving_console
from idbridge.sandbox.demo.gateway import serving_gateway
from idbridge.sandbox.demo.scene import describe, example_files, set_scene
from idbridge.sandbox.demo.stage import PATIENCE, DemoFailed, Stage, open_stage
from idbridge.settings.kafka import KafkaSettings

Say = Callable[[str], None]
NOTICE = 3
_TOPICS = KafkaSettings.model_construct().topics


async def play(say: Say, *, keep: bool) -> None:
    async with open_stage() as stage:
        set_scene(stage.inforouter, stage.omnitracs)
        _show_directory(say, "Before", stage)
        commands = [file.read_bytes() for file in example_files()]
        results, letters = await asyncio.wait_for(_exchange(stage.broker, commands), PATIENCE)

        say(f"Results on {_TOPICS.results}")
        for result in results:
            _show_result(say, result)
        for line in map(json.loads, stage.log_file.read_text().splitlines()):
            if line["event"] == "retrying":
                say(f"Retry of {line['command_id']}\n  {line['cause']}; looked before writing again")
        for letter in letters:
            say(f"Dead letter for {letter.header(Header.COMMAND_ID)} on {_TOPICS.dead_letters}")
            say(f"  {letter.header(Header.ERROR_CODE)}: {letter.header(Header.ERROR_MESSAGE)}")
        await asyncio.wait_for(_dated_leaver(say, stage.broker), PATIENCE)
        _show_directory(say, "After", stage)
        await _undo_offboarding(say, stage, results)
        if keep:
            await _send(stage.broker, prepare_more_work(stage))
            async with serving_gateway(stage) as gateway, serving_console(stage) as console:
                _show_addresses(say, stage, gateway + console)
                await stage.service.wait()
            raise DemoFailed(f"The service ended. Its log:\n{stage.log_file.read_text()}")


async def _send(broker: str, commands: list[bytes]) -> None:
    async with AIOKafkaProducer(bootstrap_servers=broker) as producer:
        for command in commands:
            await producer.send_and_wait(_TOPICS.commands, command, key=b"hr")


async def _exchange(broker: str, commands: list[bytes]) -> tuple[list[dict[str, Any]], list[Record]]:
    await _send(broker, commands)
    async with AIOKafkaConsumer(bootstrap_servers=broker, auto_offset_reset="earliest") as consumer:
        consumer.assign([TopicPartition(_TOPICS.results, 0)])
        results = [json.loads((await consumer.getone()).value) for _ in commands]
        consumer.assign([TopicPartition(_TOPICS.dead_letters, 0)])
        failures = [result for result in results if Status(result["data"]["status"]).is_dead_letter]
        letters = [to_record(await consumer.getone()) for _ in failures]
    return sorted(results, key=lambda result: result["data"]["origin"]["offset"]), letters


async def _dated_leaver(say: Say, broker: str) -> None:
    say(f"cho leaves in {NOTICE} seconds: an offboarding with effective_at")
    results = TopicPartition(_TOPICS.results, 0)
    async with (
        AIOKafkaProducer(bootstrap_servers=broker) as producer,
        AIOKafkaConsumer(bootstrap_servers=broker) as consumer,
    ):
        consumer.assign([results])
        consumer.seek(results, (await consumer.end_offsets([results]))[results])
        leaver = UserOffboarded(user="cho", effective_at=datetime.now(UTC) + timedelta(seconds=NOTICE))
        command = Command(identity=Identity(id="demo-dated", source="hr"), data=leaver)
        await producer.send_and_wait(_TOPICS.commands, json.dumps(command.to_event()).encode(), key=b"hr")
        async for record in consumer:
            _show_result(say, result := json.loads(record.value))
            if result["data"]["status"] != Status.SCHEDULED:
                return


async def _undo_offboarding(say: Say, stage: Stage, results: list[dict[str, Any]]) -> None:
    data = next(each["data"] for each in results if each["data"]["command_type"] == UserOffboarded.__name__)
    arguments = ("undo", data["command_id"], "--yes", "--wait")
    say(f"{data['user']} was the wrong person: idbridge {' '.join(arguments)}")
    for line in filter(None, (await stage.run(*arguments)).splitlines()):
        say(f"  {line}")
    _show_directory(say, "After the undo", stage)


def _show_result(say: Say, result: dict[str, Any]) -> None:
    say(f"  {result['data']['status']:<9} {result['type']:<25} {_subject(result['data'])}")


def _subject(data: dict[str, Any]) -> str:
    names = [
        data[field]
        for field in ("group", "new_name", "user", "successor", "from_user", "to_user")
        if field in data
    ]
    return " -> ".join(names) + (" (Omnitracs)" if data["target"] == "omnitracs" else "")


def _show_directory(say: Say, title: str, stage: Stage) -> None:
    say(title)
    for kind, items in describe(stage.inforouter, stage.omnitracs).items():
        say(f"  {kind:<10} {', '.join(items)}")


def _show_addresses(say: Say, stage: Stage, others: str) -> None:
    say(
        "\nStill running. Ctrl-C stops it.\n"
        f"  Kafka      {stage.broker}, topic {_TOPICS.commands}\n"
        f"  Metrics    {stage.telemetry}/metrics\n"
        f"  Directory  {stage.inforouter.origin}/_sim/state\n"
        f"  Log        {stage.log_file}\n"
        f"{others}"
        "Try, in another terminal:\n"
        f"  IDBRIDGE_KAFKA_BOOTSTRAP_SERVERS={stage.broker} "
        f"{shlex.quote(sys.argv[0])} send create-group --group Pilots --wait"
    )
