"""kill -9 at each step of each command, with answers lost as well."""

import asyncio
import signal

import pytest

from tests.support.crashing import POINTS
from tests.support.load import assert_repeats_are_identical
from tests.support.stack import eventually
from tests.support.worlds import WORLDS

HARD_CASES = [
    ("GroupRenameRequested", {"group": "A", "new_name": "T"}),
    ("GroupDeleteRequested", {"group": "G"}),
    ("GroupRenameRequested", {"group": "B", "new_name": "A"}),
    ("GroupCreateRequested", {"group": "G"}),
    ("GroupRenameRequested", {"group": "T", "new_name": "B"}),
    ("GroupMemberAddRequested", {"group": "G", "user": "NEW"}),
]


@pytest.fixture(params=["inforouter", "omnitracs"])
async def world(request):
    async with WORLDS[request.param]() as running:
        yield running


@pytest.mark.parametrize("point", POINTS)
async def test_a_swap_and_a_recreated_group_end_right(kafka_stack, world, point, tmp_path, monkeypatch):
    stack, marks = kafka_stack, tmp_path / "marks"
    marks.mkdir()
    monkeypatch.setenv("CRASH_POINT", point)
    monkeypatch.setenv("CRASH_MARKS", str(marks))
    stack.settings |= world.settings | {"kafka_session_timeout": 2}
    world.seed(users=["INA", "INB", "ING", "NEW"], groups={"A": ["INA"], "B": ["INB"], "G": ["ING"]})
    world.sim.faults.lose_answer(writes_only=True, probability=0.5, seed=POINTS.index(point))
    ids = await stack.send_all((type, data | {"target": world.target}) for type, data in HARD_CASES)

    kills = 0
    while True:
        service = await stack.spawn(module="tests.support.crashing")

        async def dead_or_done(process=service.process):
            await asyncio.sleep(0.2)
            return process.returncode is not None or await stack.committed() == len(ids)

        await eventually(dead_or_done)
        if await stack.committed() == len(ids) and (kills or service.process.returncode is not None):
            break
        assert await service.wait() == -signal.SIGKILL, service.output
        kills += 1

    assert [(await stack.result_of(id))["status"] for id in ids] == ["applied"] * len(ids)
    assert world.groups() == {"A": ["INB"], "B": ["INA"], "G": ["NEW"]}
    assert world.sim.stats.changes == len(ids)
    assert len(list(marks.iterdir())) >= (1 if "commit" in point else 3)
    assert_repeats_are_identical(stack)
    assert stack.dead_letters == []
