"""`idbridge history` with the real service, as docs/auditing.md uses it."""

import asyncio
import csv
import json
import os
import pty
import re
import shlex
import sys
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from io import StringIO

import pytest
from aiokafka import TopicPartition
from aiokafka.admin import RecordsToDelete
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from typer.testing import CliRunner

from idbridge.cli.main import app
from idbridge.kafka.admin import admin_client
from idbridge.kafka.sender import operator
from idbridge.kafka.topic_admin import topic_configs
from idbridge.operations.audit import HEADINGS
from idbridge.sandbox.inforouter import InfoRouterSimulator
from idbridge.sandbox.inforouter.sample import seed_sample
from tests.support.bridge import make_settings
from tests.support.stack import ROOT

PAGE = (ROOT / "docs/auditing.md").read_text()
LEAVERS, ONE_PERSON = (shlex.split(line) for line in re.findall(r"^idbridge (.*) > ", PAGE, re.MULTILINE))


async def rows(stack, *arguments):
    code, output, errors = await stack.cli(*arguments)
    assert code == 0, errors
    return list(csv.DictReader(StringIO(output))), errors


async def test_an_auditor_gets_what_each_leaver_had_and_who_asked(stack):
    async with InfoRouterSimulator() as sim:
        seed_sample(sim.directory)
        sim.directory.add_group("-2+3", members=["jdoe"])
        stack.use_inforouter(sim)
        service = await stack.start()
        await stack.run("UserUpdateRequested", user="jdoe", new_name="jane")
        assert (await stack.cli("send", "offboard", "--user", "jane", "--id", "=1+1", "--wait"))[0] == 0
        missed = await stack.run("UserSuspended", user="nobody")
        await service.stop()
    await stack.send("UserOffboarded", user="mroe")

    (jane, nobody, queued), note = await rows(stack, *LEAVERS)

    assert [jane[name] for name in ("status", "user", "asked_by", "command_id", "was_enabled")] == [
        *("applied", "jane", operator(), "'=1+1", "true")
    ]
    had = {name.strip("' ") for name in jane["had_groups"].split(";")}
    assert had == {"-2+3", "AllStaff", "Finance/FinanceAdmins"}
    assert (jane["had_libraries"], jane["had_manager_roles"]) == ("Finance", "Finance")
    assert (nobody["status"], missed["reason"] in nobody["detail"]) == ("unchanged", True)
    assert (queued["status"], queued["user"]) == ("queued", "mroe")
    assert "The oldest is from" in note

    found, note = await rows(stack, *ONE_PERSON)
    assert ([row["on"] for row in found], "includes 'jane'" in note) == (["jdoe -> jane", "jane"], True)

    today = jane["time"][:10]
    code, output, _ = await stack.cli("history", "--until", today, "--status", "applied", "--json")
    assert (code, [event["data"]["user"] for event in json.loads(output)["results"]]) == (0, ["jdoe", "jane"])
    code, output, errors = await stack.cli("history", "--status", "held", "--csv")
    assert (code, output.strip(), "Nothing found" in errors) == (1, ",".join(HEADINGS), True)


def test_the_page_describes_every_column():
    described = re.findall(r"`(\w+)`", "".join(re.findall(r"^\| (`.*?) \|", PAGE, re.MULTILINE)))

    assert described == list(HEADINGS)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("--type UserOfboarded", "Did you mean UserOffboarded?"),
        ("--status faild", "Did you mean failed?"),
        ("--since yesterday", "'yesterday' is no time"),
        ("--since 2026-02-02 --until 2026-02-01", "later than --until"),
        ("--csv --json", "not both"),
    ],
)
def test_a_filter_that_could_never_match_is_refused(arguments, said):
    result = CliRunner().invoke(app, ["history", *arguments.split()])

    assert (result.exit_code, said in result.output) == (2, True)


async def test_a_new_results_topic_keeps_400_days(kafka_stack):
    await kafka_stack.connect()

    async with admin_client(make_settings(**kafka_stack.settings)) as admin:
        configs = await topic_configs(admin, kafka_stack.topics.results)

    assert int(configs["retention.ms"]) == 400 * 86_400_000


async def test_only_the_first_long_read_shows_a_progress_bar(stack):
    await stack.connect()
    origin = {"topic": stack.topics.commands, "partition": 0, "offset": 0}
    data = {"command_source": "test", "command_type": "UserSuspended", "status": "applied", "origin": origin}
    for number in range(5000):
        event = {"id": "r", "time": datetime.now(UTC).isoformat(), "data": data | {"command_id": str(number)}}
        await stack.producer.send(stack.topics.results, json.dumps(event).encode())
    await stack.producer.flush()

    async def on_a_terminal():
        ours, theirs = pty.openpty()
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-m", "idbridge", "history", "--json"),
            env=stack.environment() | {"TERM": "xterm"},
            cwd=stack.directory,
            stdout=asyncio.subprocess.PIPE,
            stderr=theirs,
        )
        reading = asyncio.create_task(asyncio.to_thread(read_all, ours))
        os.close(theirs)
        assert len(json.loads((await process.communicate())[0])["results"]) == 50
        return await reading

    assert f"Reading {stack.topics.results}" in await on_a_terminal()
    assert await on_a_terminal() == ""


def read_all(terminal):
    shown = b""
    with os.fdopen(terminal, "rb", buffering=0) as file, suppress(OSError):  # How Linux ends a terminal.
        while chunk := file.read(4096):
            shown += chunk
    return shown.decode()


async def publish_results(stack, times, partition=0):
    await stack.connect()
    origin = {"topic": stack.topics.commands, "partition": partition, "offset": 0}
    data = {"command_source": "test", "command_type": "UserSuspended", "status": "applied", "origin": origin}
    data["reason"] = "Long enough to fill any pipe. " * 100
    for number, time in enumerate(times):
        id = f"{partition}-{number}"
        event = {"id": id, "time": time.isoformat(), "data": data | {"command_id": id}}
        value, sent = json.dumps(event).encode(), int(time.timestamp() * 1000)
        await stack.producer.send(stack.topics.results, value, None, partition, sent)
    await stack.producer.flush()


async def test_a_queued_row_says_who_asked(stack):
    await stack.connect()
    assert (await stack.cli("send", "offboard", "--user", "ann"))[0] == 0

    (row,), _ = await rows(stack, "history", "--csv")

    assert (row["status"], row["asked_by"]) == ("queued", operator())


@pytest.mark.parametrize("form", ["--csv", "--json"])
async def test_a_period_that_one_partition_no_longer_covers_draws_a_note(kafka_stack, form):
    stack, now = kafka_stack, datetime.now(UTC)
    stack.settings["kafka_partitions"] = 2
    await publish_results(stack, [now - timedelta(days=9)], partition=0)
    await publish_results(stack, [now - timedelta(days=5), now - timedelta(days=2)], partition=1)
    async with admin_client(make_settings(**stack.settings)) as admin:
        await admin.delete_records({TopicPartition(stack.topics.results, 1): RecordsToDelete(1)})
        week = {"retention.ms": str(7 * 86_400_000), "retention.bytes": str(2**30)}
        await admin.alter_configs([ConfigResource(ConfigResourceType.TOPIC, stack.topics.results, week)])

    notes = [(await stack.cli("history", "--since", since, form))[2] for since in ("6d", "1d")]

    assert ["may have dropped" in note for note in notes] == [True, False]


async def exporting(stack, stdout):
    await publish_results(stack, [datetime.now(UTC)] * 1000)
    return await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", "idbridge", "history", "--csv"),
        env=stack.environment(),
        cwd=stack.directory,
        stdout=stdout,
        stderr=asyncio.subprocess.PIPE,
    )


@pytest.mark.parametrize(("event", "code", "said"), [("signal", 143, b"Interrupted"), ("head", 1, b"")])
async def test_an_export_that_nobody_reads_to_the_end_stops(stack, event, code, said):
    ours, theirs = os.pipe()
    process = await exporting(stack, theirs)
    os.close(theirs)
    with os.fdopen(ours, "rb", buffering=0) as output:
        await asyncio.to_thread(output.read, 1)
        process.terminate() if event == "signal" else output.close()
        errors = await asyncio.wait_for(process.stderr.read(), 10)

    assert (await process.wait(), said in errors, b"Error" in errors) == (code, True, False)


async def test_an_export_to_a_full_disk_names_the_cause(stack):
    full = os.open("/dev/full", os.O_WRONLY)
    process = await exporting(stack, full)
    os.close(full)

    _, errors = await process.communicate()

    assert (process.returncode, errors) == (1, b"idbridge: The CSV is not whole: No space left on device.\n")
