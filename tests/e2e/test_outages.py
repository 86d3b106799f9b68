"""An outage is not a command's fault."""

import asyncio

import pytest

from tests.support.load import assert_swapped_once, seed_swaps
from tests.support.stack import eventually

pytestmark = pytest.mark.usefixtures("needs_apache_kafka")

OUTAGE = 15


@pytest.mark.parametrize("cause", ["503", "refused login"])
async def test_an_outage_pauses_gently_keeps_the_partition_and_costs_no_command(stack, sim, cause):
    sim.latency = 0.02
    ids = await stack.send_all(seed_swaps(sim, 300))
    service = await stack.start(inforouter_concurrency=32)
    await eventually(lambda: sim.stats.changes > 30)
    password, calls = sim.password, len(sim.calls)

    if cause == "503":
        sim.faults.start_outage()
    else:
        sim.password = "rotated elsewhere"
        sim.expire_tickets()
    await asyncio.sleep(OUTAGE)  # Real time: the process must outlast two of Kafka's session timeouts.

    during = sim.calls[calls:]
    assert len(during) < 200
    assert sum(call.operation.startswith("Authenticate") for call in during) <= 2
    assert await service.metric("target_up") == 0
    assert await service.metric("target_login_refused") == (cause == "refused login")
    assert await service.metric("consumer_paused") == 1
    assert await service.metric("consumer_lag") > 0
    assert [(await service.get(path)).status_code for path in ("/healthz", "/readyz")] == [200, 200]

    sim.faults.end_outage()
    sim.password, changes = password, sim.stats.changes
    await eventually(lambda: sim.stats.changes > changes, timeout=30)
    await assert_swapped_once(stack, sim, ids)
    assert sum(line["event"] == "partitions assigned" for line in service.logs) == 1


async def test_a_command_that_always_gets_a_500_holds_up_only_those_it_conflicts_with(stack, sim):
    sim.directory.add_group("Cursed", "Docs")
    cursed = {"writes_only": True, "where": {"GroupName": "Cursed", "NewGroupName": "Cured"}}
    sim.faults.server_error(**cursed)
    last_try = sim.faults.hold(skip=2, **cursed)
    await stack.start(retry_attempts=3)

    poison = await stack.send("GroupRenameRequested", domain="Docs", group="Cursed", new_name="Cured")
    behind = await stack.send("GroupDeleteRequested", domain="Docs", group="Cursed")
    await last_try.reached()
    beside = await stack.run("GroupCreateRequested", domain="Docs", group="Unrelated")
    assert (beside["status"], len(stack.results), await stack.committed()) == ("applied", 1, 0)
    last_try.release()

    assert (await stack.result_of(behind))["status"] == "applied"
    failed = await stack.result_of(poison)
    assert (failed["status"], failed["error"]["code"], failed["attempts"]) == (
        "failed",
        "attempts_exhausted",
        3,
    )
    [letter] = await eventually(lambda: stack.dead_letters)
    assert dict(letter.headers)["idbridge-attempts"] == b"3"
