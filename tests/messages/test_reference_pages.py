"""The pages that integrators rely on say what the code does."""

import asyncio
import re
import sys
from pathlib import Path

from idbridge.intake.feeds.mapping import SkipReason
from idbridge.messages.commands import COMMAND_TYPES, CommandData
from idbridge.messages.errors import ErrorCode
from idbridge.messages.fields import TransferKind
from idbridge.messages.results import ResultData, Status
from idbridge.operations.letters import UNREADABLE
from tests.support.stack import PATIENCE
from tests.support.worlds import InfoRouterWorld

DOCS = Path(__file__).parents[2] / "docs"


def page(name):
    return (DOCS / name).read_text(encoding="utf-8")


def table(name, heading):
    """The names in each cell of each row under that heading, without header rows."""
    section = page(name).partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    rows = re.findall(r"^\| (`.*)\|\n(?!\| ?-)", section, re.MULTILINE)
    return [[re.findall(r"`(\w+)`", cell) for cell in row.split("|")] for row in rows]


def first_column(name, heading):
    return {word for row in table(name, heading) for word in row[0]}


def test_the_list_of_error_codes_is_the_whole_list():
    assert first_column("commands.md", "Error codes") == {*ErrorCode, UNREADABLE}


def test_each_command_is_listed_with_its_fields_and_its_result():
    listed = {row[0][0]: (set(row[1]), set(row[2]), row[3][0]) for row in table("commands.md", "Commands")}

    assert listed.keys() == COMMAND_TYPES.keys()
    for name, model in COMMAND_TYPES.items():
        own = model.model_fields.keys() - CommandData.model_fields.keys() - {"if_unchanged"}
        needed = {field for field in own if model.model_fields[field].is_required()}
        assert listed[name] == (needed, own - needed, model.result_type)


def test_every_field_status_kind_and_skip_reason_is_explained():
    assert first_column("commands.md", "Fields") == {
        f for m in COMMAND_TYPES.values() for f in m.model_fields
    }
    assert first_column("commands.md", "Results") == {*Status, *ResultData.model_fields}
    assert first_column("identity-providers.md", "What is skipped") == set(SkipReason)
    assert [kind for kind in TransferKind if f"`{kind}`" not in page("commands.md")] == []


async def test_the_producer_and_the_consumer_work_as_printed(stack):
    text = page("integrating.md").replace("localhost:9092", stack.address)
    text = text.replace("identity.commands", stack.topics.commands).replace(
        "identity.results", stack.topics.results
    )
    producer, consumer = re.findall(r"```python\n(.*?)```", text, re.DOTALL)

    async with InfoRouterWorld() as world:
        world.seed(users=["jsmith", "jdoe"], groups={"Sales": ["jsmith"]})
        stack.use_inforouter(world.sim)
        await stack.start()
        sending = await asyncio.create_subprocess_exec(sys.executable, "-c", producer)
        assert await sending.wait() == 0
        reading = await asyncio.create_subprocess_exec(
            sys.executable, "-c", consumer, stdout=asyncio.subprocess.PIPE
        )
        try:
            line = await asyncio.wait_for(reading.stdout.readline(), PATIENCE)
        finally:
            reading.kill()
            await reading.wait()

        assert line.split() == [b"leaver-2026-0042", b"applied"]
        assert world.groups() == {"Sales": ["jdoe"]}
