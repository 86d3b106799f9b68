"""The task pages' commands, on the real service and the sample directory of `idbridge simulate`."""

import json

import pytest

from idbridge.sandbox.inforouter import InfoRouterSimulator, seed_sample
from tests.docs.transcripts import Terminal, shows
from tests.support.stack import ROOT


@pytest.fixture
async def sim():
    async with InfoRouterSimulator() as running:
        seed_sample(running.directory)
        yield running


@pytest.fixture
def terminal(stack, sim, tmp_path, monkeypatch):
    stack.use_inforouter(sim)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    prefix = stack.settings["kafka_topic_prefix"]
    names = {f"{prefix}.": "identity.", prefix: "idbridge", stack.address: "localhost:9092"}
    return Terminal(stack.environment(), names=names, stack=stack)


@pytest.mark.parametrize(
    ("page", "failures"), [("providers.md", [1]), ("movers.md", []), ("undo.md", [1]), ("auditing.md", [])]
)
async def test_a_page_shows_what_its_commands_print(terminal, stack, page, failures):
    await stack.start()

    assert await terminal.follow(page) == failures


async def test_dated_leavers_keep_their_access_until_the_day(terminal, stack, sim):
    await stack.start()

    assert await terminal.follow("scheduling.md") == []
    assert sim.writes == []


async def test_a_first_roll_out(terminal, sim):
    async def nothing_has_changed():
        assert sim.writes == []

    assert await terminal.follow("rollout.md", {"nothing has changed": nothing_has_changed}) == [1]


async def test_the_morning_after_an_outage(terminal, stack, sim):
    async def night():
        sim.faults.start_outage()
        await stack.send("UserOffboarded", id="hr-101", user="jdoe", successor="jsmith")
        await stack.send("GroupMemberAddRequested", id="hr-102", group="Auditors", user="jsmith")
        await stack.send("UserSuspended", id="hr-103", user="mroe")

    async def morning():
        sim.faults.end_outage()

    async def repair():
        sim.directory.add_group("Auditors")

    events = {
        "infoRouter goes down, and three commands arrive": night,
        "infoRouter is back": morning,
        "an administrator creates the group": repair,
    }
    await stack.start()

    assert await terminal.follow("outage.md", events) == []
    assert [sim.directory.user(name).enabled for name in ("jdoe", "mroe")] == [False, False]
    assert sim.snapshot()["groups"]["Auditors"]["members"] == ["jsmith"]


async def test_a_reconciling_plan_is_private_and_can_be_undone(terminal, stack, sim, tmp_path):
    await stack.start()

    assert await terminal.follow("reconciling.md") == [1, 1]
    assert (tmp_path / "plan.jsonl").stat().st_mode & 0o077 == 0
    suspension = json.loads((tmp_path / "plan.jsonl").read_text().splitlines()[0])
    assert (await terminal.type(f"idbridge undo {suspension['id']} --yes --wait", ""))[0] == 0
    assert sim.directory.user("jdoe").enabled


@pytest.mark.parametrize(
    ("shown", "printed", "is_same"),
    [
        ("a  2026-01-02 03:04:05\n", "a     2027-06-07 08:09:10\n", True),
        ("a\n...\nd\n", "a\nb\nc\nd\n", True),
        ("a ... d\n", "a b c d\n", True),
        ("a ... d\n", "a b\nc d\n", False),
        ("2037-03-06 16:00\n", "2037-03-06 17:00\n", False),
        ("applied\n", "applied\nwarning\n", False),
        ("", "failed\n", False),
    ],
)
def test_only_what_varies_may_differ(shown, printed, is_same):
    assert shows(shown, printed) == is_same
