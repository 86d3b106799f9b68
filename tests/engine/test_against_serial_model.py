"""Random commands, faults and crashes must end as the same commands would, run once each and in order."""

import asyncio
import itertools
from collections import defaultdict
from dataclasses import dataclass
from random import Random

import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from idbridge.engine.attempt import JournaledAttempt
from idbridge.engine.journal import Journal
from idbridge.engine.scheduler import Scheduler
from idbridge.sandbox.faults import Fault
from tests.support.bridge import Bridge, SettlingClock
from tests.support.model import CRASHING, is_crashing, random_command, seed, state_of
from tests.support.worlds import InfoRouterWorld, OmnitracsWorld

USERS = ["ADA", "BEN", "CHO", "DEE"]
GROUPS = ["A", "B", "C", "T"]
WORLDS = {
    "2018": lambda: InfoRouterWorld("2018"),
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


@dataclass
class Case:
    command_seeds: list
    #: Places among the commands.
    resends: list = ()
    replays: list = ()
    crashing_call: int | None = None
    crash_at: set = frozenset()
    fault_seed: int = 0
    #: How many writes go through first, and how many then fail in a row.
    write_outage: tuple = (0, 0)
    instances: int = 1
    #: With many offboardings among four users, successors are shared and form chains.
    offboarding: int = 1


def names_of(instance):
    """Each instance has a partition of its own, and so names of its own."""
    return [f"{user}{instance}" for user in USERS], [f"{group}{instance}" for group in GROUPS]


def inject_faults(sim, clock, case):
    faults, seeds = sim.faults, itertools.count(case.fault_seed)

    async def go_down(_):
        faults.rules.insert(0, Fault(kind="lose_request", times=2))

    faults.before(go_down, when=is_crashing)
    faults.lose_request(when=is_crashing)
    faults.server_error(writes_only=True, skip=case.write_outage[0], times=case.write_outage[1])
    for status in (None, 503, 524):
        faults.land_late(
            status, until=clock.until_settled, writes_only=True, probability=0.05, seed=next(seeds)
        )
    faults.lose_answer(writes_only=True, probability=0.2, seed=next(seeds))
    faults.lose_request(writes_only=True, probability=0.1, seed=next(seeds))
    faults.unavailable(probability=0.03, seed=next(seeds))
    faults.expire_ticket(probability=0.01, seed=next(seeds))
    faults.latency(0.002, probability=0.2, seed=next(seeds))


async def check(make_world, case):
    async with make_world() as world:
        users, groups = [], {}
        for (ada, ben, cho, _), (a, b, c, _) in map(names_of, range(case.instances)):
            users += [ada, ben, cho]
            groups |= {a: [ada], b: [ada, ben], c: [cho]}
        model, clock = seed(world, users, groups), SettlingClock(world.sim)
        inject_faults(world.sim, clock, case)

        await asyncio.gather(*(check_instance(world, model, clock, case, n) for n in range(case.instances)))

        assert not world.sim.late_calls, "a write is still running after its result"
        assert state_of(world) == model.state()
        deletions = world.sim.calls_to("DeleteUsergroup", "deleteGlobalGroup")
        assert sum(call.changed for call in deletions) == model.deleted_groups


async def check_instance(world, model, clock, case, instance):
    seeds = case.command_seeds[instance :: case.instances]
    commands = [
        random_command(Random(number), world.target, *names_of(instance), offboarding=case.offboarding)
        for number in seeds
    ]
    if case.crashing_call is not None and not instance:
        commands.insert(case.crashing_call, ("GroupCreateRequested", {"group": CRASHING}))
    expected = [[model.apply(type, data)] for type, data in commands]
    generous = {"retry_attempts": 30, "retry_deadline": 10**9, "settle_time": clock.SETTLE_TIME}
    if case.crashing_call is not None and instance:
        generous["retry_attempts"] *= 2  # Each try of the other instance's crashing call can cost ours one.
    generous["inforouter_transfer_timeout"] = 300  # A lost call may seem long here, and be waited out.

    async with CrashingBridge(case.crash_at, clock=clock, **world.settings, **generous) as bridge:
        for number in [*range(len(commands)), *(each for each in case.resends if each < len(commands))]:
            type, data = commands[number]
            bridge.send(type, id=f"c{number}", target=world.target, **data)
        await finish(bridge, world.sim)
        letters = {letter.identity.id: letter for letter in bridge.dead_letters}
        failed = [number for number, statuses in enumerate(expected) if statuses == ["failed"]]
        for number in dict.fromkeys(failed[each % len(failed)] for each in case.replays if failed):
            if model.can_replay(*commands[number]):
                expected[number].append(model.apply(*commands[number]))
                key, value, headers = letters[f"c{number}"].encode(2**20)
                for _ in range(2):  # As by two operators.
                    bridge.send_raw(value, key=key, headers=headers)
        await finish(bridge, world.sim)

    answers = defaultdict(dict)
    for event in bridge.results:
        answers[event["data"]["command_id"]][event["id"]] = event["data"]["status"]
    statuses = [list(answers[f"c{number}"].values()) for number in range(len(commands))]
    assert list(zip(commands, statuses, strict=True)) == list(zip(commands, expected, strict=True))
    failures = sum(status in ("failed", "partial") for each in expected for status in each)
    assert len({letter.id for letter in bridge.dead_letters}) == failures


async def finish(bridge, sim):
    while bridge.worker.backlog.commands:
        await bridge.until(lambda: bridge.crash_due or not bridge.worker.backlog.commands)
        if bridge.crash_due:
            await bridge.crash(while_down=lambda: calm(bridge, sim))


async def calm(bridge, sim):
    """A real takeover waits out the session timeout, by which time the calls in flight have landed."""
    bridge.crash_due = False
    quiet_turns = 0
    while quiet_turns < 10:
        quiet_turns = 0 if sim.stats.in_flight else quiet_turns + 1
        await asyncio.sleep(0)


@pytest.mark.timeout(900)  # Its examples share one limit, and a core with other tests.
@pytest.mark.parametrize("world", WORLDS)
@settings(
    max_examples=min(60, settings().max_examples),
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.generate],  # Shrinking an example that depends on timing takes many minutes.
    suppress_health_check=list(HealthCheck),
)
@given(
    case=st.builds(
        Case,
        command_seeds=st.lists(st.integers(0, 10_000), min_size=4, max_size=25),
        resends=st.lists(st.integers(0, 24), max_size=3),
        replays=st.lists(st.integers(0, 24), max_size=3),
        crashing_call=st.sampled_from([None] * 9 + [0, 3, 9]),
        crash_at=st.sets(st.integers(1, 120), max_size=6),
        fault_seed=st.integers(0, 1000),
        write_outage=st.tuples(st.integers(0, 12), st.integers(0, 15)),
        instances=st.sampled_from([1, 1, 2]),
        offboarding=st.sampled_from([1, 5]),
    )
)
def test_the_engine_ends_as_the_serial_model_does(world, case):
    asyncio.run(check(WORLDS[world], case))


def seeing_no_conflicts(self, claims, enqueue=Scheduler.enqueue, **options):
    return enqueue(self, {}, **options)


def forgetting_intents(self, key, get=Journal.get):
    entry = get(self, key)
    return entry if entry and entry.result else None


async def not_settling(self):
    pass


@pytest.mark.parametrize(
    ("owner", "method", "broken"),
    [
        (Scheduler, "enqueue", seeing_no_conflicts),
        (Journal, "get", forgetting_intents),
        (JournaledAttempt, "settle", not_settling),
    ],
)
@pytest.mark.slow
async def test_the_comparison_notices_a_broken_engine(monkeypatch, owner, method, broken):
    case = (WORLDS["9.0-late"], Case(range(60), crash_at=set(range(5, 250, 9))))
    await check(*case)

    monkeypatch.setattr(owner, method, broken)

    with pytest.raises(AssertionError):
        await check(*case)
