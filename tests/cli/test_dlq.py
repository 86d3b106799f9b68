"""The command line with the real service."""

import json

import pytest
from typer.testing import CliRunner

from idbridge.cli.main import app
from idbridge.sandbox.inforouter import InfoRouterSimulator
from tests.support.stack import eventually


@pytest.fixture
async def sim(stack):
    async with InfoRouterSimulator() as running:
        stack.use_inforouter(running)
        yield running


async def letters_number(stack, number):
    await eventually(lambda: len(stack.dead_letters) == number)


async def listed(stack, *arguments):
    code, output, errors = await stack.cli("dlq", "list", "--json", *arguments)
    assert code == 0, errors
    return [letter["command_id"] for letter in json.loads(output)]


async def test_replay_asks_first_then_runs_the_letters_in_order_once(stack, sim):
    await stack.start()
    await stack.send("GroupRenameRequested", id="ab", group="A", new_name="B")
    await stack.send("GroupRenameRequested", id="bc", group="B", new_name="C")
    await letters_number(stack, 2)
    sim.directory.add_group("A")

    for answer in ("n\n", ""):
        code, output, errors = await stack.cli("dlq", "replay", "--all", stdin=answer)
        assert (code, "A -> B" in output, "Nothing was done" in errors) == (1, True, True)
    assert (await stack.cli("dlq", "replay", "--all", "--dry-run", "--yes"))[0] == 0
    assert await listed(stack) == ["ab", "bc"]

    assert (await stack.cli("dlq", "replay", "--all", stdin="y\n"))[0] == 0
    assert (await stack.result_of("bc", count=2))["status"] == "applied"
    assert await listed(stack) == []
    assert await listed(stack, "--state", "replayed") == ["ab", "bc"]
    code, output, _ = await stack.cli("dlq", "replay", "ab", "--yes")
    assert (code, "Already replayed" in output, len(sim.writes)) == (1, True, 2)


async def test_held_commands_are_released_except_for_someone_since_rehired(stack, sim):
    for name in ("first", "second", "rehired"):
        sim.directory.add_user(name)
    await stack.start(brake_limit=1)
    for name in ("first", "second", "rehired"):
        await stack.send("UserOffboarded", id=name, user=name)
    await letters_number(stack, 2)
    assert (await stack.run("UserReactivated", user="rehired"))["status"] == "unchanged"
    status = json.loads((await stack.cli("status", "--json"))[1])
    assert (status["dead_letters"], status["members"][0]["partitions"]) == ({"brake_engaged": 2}, [0])

    code, output, _ = await stack.cli("dlq", "replay", "--code", "brake_engaged", "--yes", "--json")

    assert code == 1
    actions = {each["command_id"]: each["action"] for each in json.loads(output)}
    assert actions == {"second": "replayed", "rehired": "skipped"}
    assert (await stack.result_of("second", count=2))["status"] == "applied"
    assert (sim.directory.user("second").enabled, sim.directory.user("rehired").enabled) == (False, True)


async def test_letters_are_chosen_shown_and_discarded(stack, sim):
    await stack.start()
    await stack.send("UserReactivated", id="u", user="[bold]ghost")
    await stack.send_raw(b"\x1b[2J\xff")
    await letters_number(stack, 2)

    assert await listed(stack, "--type", "UserReactivated", "--since", "1h") == ["u"]
    assert await listed(stack, "--code", "invalid_message") == [None]
    assert await listed(stack, "--until", "2020-01-01") == []
    _, output, _ = await stack.cli("dlq", "list")
    assert "[bold]ghost" in output
    garbage = output.splitlines()[2].split()[0]
    assert r"\x1b[2J\xff" in (await stack.cli("dlq", "show", garbage))[1]

    assert (await stack.cli("dlq", "discard", "u", "--yes", "--reason", "never existed"))[0] == 0
    assert await listed(stack) == [None]
    assert "never existed" in (await stack.cli("dlq", "show", "u"))[1]
    assert (await stack.cli("dlq", "show", "no-such-id"))[0] == 1


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["replay", "--yes"], "Say which letters"),
        (["discard", "--yes"], "Say which letters"),
        (["list", "--code", "brake_engage"], "Did you mean brake_engaged?"),
        (["list", "--since", "yesterday"], "is no time"),
    ],
)
def test_a_wrong_selection_is_a_usage_error(arguments, expected):
    result = CliRunner().invoke(app, ["dlq", *arguments])

    assert result.exit_code == 2
    assert expected in result.output
