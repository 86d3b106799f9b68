"""Random commands, faults and crashes must end as the same commands would, run once each and in order."""

import asyncio
from random import Random

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from idbridge.engine.journal import Journal
from idbridge.engine.scheduler import Scheduler, Turn
from tests.support.bridge import Bridge
from tests.support.model import random_command, seed, state_of
from tests.support.worlds import InfoRouterWorld, OmnitracsWorld

USERS = ["ADA", "BEN", "CHO", "DEE"]
GROUPS = ["A", "B", "C", "T"]
WORLDS = {
    "8.7": lambda: InfoRouterWorld("8.7"),
    "9.0-early": lambda: InfoRouterWorld("9.0-early"),
    "9.0-late": lambda: InfoRouterWorld("9.0-late"),
    "omnitracs": OmnitracsWorld,
}


class CrashingBridge(Bridge):
    """Stops dead at the given checkpoints, counted over the whole run."""

    def __init__(self, crash_at, **settings):
        super().__init__(**settings)
        self.crash_at, self.checkpoints, self.crash_due = crash_at, 0, False

    async def checkpoint(self, name):
        if "claim" in name:
            return
        self.checkpoints += 1
        if self.checkpoints % 7 == 0 and not self.crash_due:
            self.commit()
        if self.crash_due or self.checkpoints in self.crash_at:
            self.crash_due = True
            self._changed.set()
            await asyncio.Future()
        await asyncio.sleep(0)


async def check(make_world, command_seeds, resends, crash_at, fault_seed):
    async with make_world() as world:
        sim = world.sim
        model = seed(world, USERS[:3], {"A": ["ADA"], "B": ["ADA", "BEN"], "C": ["CHO"]})
        commands = [random_command(Random(number), world.target, USERS, GROUPS) for number in command_seeds]
        expected = [model.apply(type, data) for type, data in commands]
        sim.faults.lose_answer(writes_only=True, probability=0.25, seed=fault_seed)
        sim.faults.lose_request(writes_only=True, probability=0.1, seed=fault_seed + 1)
        sim.faults.unavailable(probability=0.03, seed=fault_seed + 2)
        sim.faults.expire_ticket(probability=0.01, seed=fault_seed + 3)
        sim.faults.latency(0.002, probability=0.2, seed=fault_seed + 4)
        generous = {"retry_attempts": 100, "retry_deadline": 10**6}

        async with CrashingBridge(crash_at, **world.settings, **generous) as bridge:
            resent = [number for number in resends if number < len(commands)]
            for number in [*range(len(commands)), *resent]:
                type, data = commands[number]
                bridge.send(type, id=f"c{number}", target=world.target, **data)
            while bridge.worker.backlog.commands:
                await bridge.until(lambda: bridge.crash_due or not bridge.worker.backlog.commands)
                if bridge.crash_due:
                    await bridge.crash(while_down=lambda: calm(bridge, sim))

        answers = [
            {
                (event["id"], event["data"]["status"])
                for event in bridge.results
                if event["data"]["command_id"] == id
            }
            for id in (f"c{number}" for number in range(len(commands)))
        ]
        statuses = [[status for _, status in answer] for answer in answers]
        assert list(zip(commands, statuses, strict=True)) == [
            (command, [status]) for command, status in zip(commands, expected, strict=True)
        ]
        assert state_of(world) == model.state()
        assert (
            sum(call.changed for call in sim.calls_to("DeleteUsergroup", "deleteGlobalGroup"))
            == model.deleted_groups
        )
        failures = sum(status in ("failed", "partial") for status in expected)
        assert len({letter.id for letter in bridge.dead_letters}) == failures


async def calm(bridge, sim):
    """A real takeover waits out the session timeout, by which time the calls in flight have landed."""
    bridge.crash_due = False
    quiet_turns = 0
    while quiet_turns < 10:
        quiet_turns = 0 if sim.stats.in_flight else quiet_turns + 1
        await asyncio.sleep(0)


@pytest.mark.parametrize("world", WORLDS)
@settings(
    max_examples=60, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
@given(
    command_seeds=st.lists(st.integers(0, 10_000), min_size=4, max_size=25),
    resends=st.lists(st.integers(0, 24), max_size=3),
    crash_at=st.sets(st.integers(1, 120), max_size=6),
    fault_seed=st.integers(0, 1000),
)
def test_the_engine_ends_as_the_serial_model_does(world, command_seeds, resends, crash_at, fault_seed):
    asyncio.run(check(WORLDS[world], command_seeds, resends, crash_at, fault_seed))


def seeing_no_conflicts(self, claims):
    return Turn({})


def forgetting_intents(self, key, get=Journal.get):
    entry = get(self, key)
    return entry if entry and entry.result else None


@pytest.mark.parametrize(
    ("owner", "method", "broken"),
    [(Scheduler, "enqueue", seeing_no_conflicts), (Journal, "get", forgetting_intents)],
)
async def test_the_comparison_notices_a_broken_scheduler_or_journal(monkeypatch, owner, method, broken):
    case = (WORLDS["9.0-late"], range(25), [], set(range(5, 120, 9)), 0)
    await check(*case)

    monkeypatch.setattr(owner, method, broken)

    with pytest.raises(AssertionError):
        await check(*case)
