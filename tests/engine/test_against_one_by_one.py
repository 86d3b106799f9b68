"""Commands that run side by side must give the whole results, and the end state, of running them singly.

The yardstick is the service itself, given one command at a time. So this covers more than the serial
model does: libraries, local groups, what a result records in `before`, and its steps.
"""

import asyncio
from random import Random

import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from idbridge.engine.scheduler import Scheduler
from tests.engine.test_against_serial_model import WORLDS, CrashingBridge, finish
from tests.support.bridge import Bridge
from tests.support.model import random_command

USERS = ["ADA", "BEN", "CHO", "DEE", "EVE", "FAY"]
GROUPS = ["A", "B", "C", "D", "T", "U"]
LIBRARIES = ["Docs", "Own"]


def seed(world):
    groups = {"A": ["ADA"], "B": ["ADA", "BEN"], "C": ["CHO", "DEE"], "D": ["EVE"]}
    world.seed(users=USERS, groups=groups, documents=USERS[::2])
    if world.target == "inforouter":
        directory = world.sim.directory
        directory.add_user("KEEPER")
        # Where a later addition to a group could decide who is the last member, a keeper stays.
        directory.add_library("Docs", members=["KEEPER", "DEE"], managers=["ADA"], member_groups=["C"])
        directory.add_library("Own", members=["BEN", "CHO"])
        directory.add_group("A", "Docs", members=["ADA", "DEE"])


def commands_of(target, seeds):
    """Many offboardings, so that successors are shared and chained, with changes to groups between them."""
    for random in map(Random, seeds):
        type, data = random_command(random, target, USERS, GROUPS, offboarding=4)
        if target == "inforouter" and "group" in data and random.random() < 0.2:
            data["domain"] = "Docs"
        if type == "UserOnboarded":
            data["domains"] = random.sample(LIBRARIES, random.randrange(3))
        if type == "UserUpdateRequested" and random.random() < 0.5:
            data = {"user": data["user"], "last_name": random.choice(GROUPS)}
        if target == "inforouter" and random.random() < 0.25:
            type = random.choice(["DomainMemberAddRequested", "DomainMemberRemoveRequested"])
            person = {"user": random.choice(USERS), "manager": random.random() < 0.3}
            group = {"domain": "Docs", "group": random.choice(GROUPS)}
            data = random.choice([group, *(person | {"domain": library} for library in LIBRARIES)])
        yield type, data | {"target": target}


def told(result, *, with_steps):
    """Ids are given out in the order of creation, which is free."""
    before = {key: value for key, value in result["before"].items() if not key.endswith(("_id", "_ids"))}
    if result["status"] == "held":  # Its plan is read ahead of its turn, as docs/guarantees.md says.
        before, with_steps = {"enabled": before.get("enabled")}, False
    return {
        "command": (result["command_id"], result["command_type"]),
        "status": result["status"],
        "code": result.get("error", {}).get("code"),
        "before": before,
        "steps": with_steps
        and {(step["action"], step["subject"], step["status"]) for step in result["steps"]},
    }


async def check(make_world, seeds, *, timing=0, crash_at=frozenset(), brake_limit=100):
    async with make_world() as singly, make_world() as together:
        commands = dict(enumerate(commands_of(singly.target, seeds)))
        for world in singly, together:
            seed(world)
        for share, seconds in (0.3, 0.001), (0.05, 0.02):
            together.sim.faults.latency(seconds, probability=share, seed=timing)

        async with Bridge(**singly.settings, brake_limit=brake_limit) as bridge:
            expected = [await bridge.run(type, id=f"c{n}", **data) for n, (type, data) in commands.items()]
        async with CrashingBridge(crash_at, **together.settings, brake_limit=brake_limit) as bridge:
            ids = [bridge.send(type, id=f"c{n}", **data) for n, (type, data) in commands.items()]
            await finish(bridge, together.sim)

        for id, result, command in zip(ids, expected, commands.values(), strict=True):
            ours, theirs = (told(each, with_steps=not crash_at) for each in (bridge.result_of(id), result))
            assert ours == theirs, command
        assert together.sim.snapshot() == singly.sim.snapshot()


@pytest.mark.timeout(900)  # Its examples share one limit, and a core with other tests.
@pytest.mark.parametrize("world", WORLDS)
@settings(
    max_examples=min(25, settings().max_examples),
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.generate],  # Shrinking an example that depends on timing takes many minutes.
    suppress_health_check=list(HealthCheck),
)
@given(
    seeds=st.lists(st.integers(0, 10_000), min_size=12, max_size=25),
    timing=st.integers(0, 1000),
    crash_at=st.just(frozenset()) | st.sets(st.integers(1, 150), max_size=5),
    brake_limit=st.sampled_from([100, 100, 3]),
)
def test_commands_side_by_side_end_as_they_do_one_by_one(world, seeds, timing, crash_at, brake_limit):
    asyncio.run(check(WORLDS[world], seeds, timing=timing, crash_at=crash_at, brake_limit=brake_limit))


@pytest.mark.slow
async def test_the_comparison_notices_an_offboarding_that_does_not_wait_for_its_turn(monkeypatch):
    await check(WORLDS["9.0-late"], range(60))

    monkeypatch.setattr(Scheduler, "was_free", lambda *_: True)

    with pytest.raises(AssertionError):
        await check(WORLDS["9.0-late"], range(60))
