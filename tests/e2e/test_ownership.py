"""Several instances, and a broker that goes away."""

import asyncio
import signal

import pytest

from idbridge.sandbox.brokers.apache import ApacheKafka
from tests.support.load import assert_swapped_once, seed_swaps
from tests.support.stack import Stack, eventually

pytestmark = pytest.mark.usefixtures("needs_apache_kafka")


def times_logged(service, event):
    return sum(line["event"] == event for line in service.logs)


async def test_three_instances_joining_leaving_and_killed_lose_nothing_and_repeat_nothing(stack, sim):
    stack.settings |= {"kafka_partitions": 3, "kafka_session_timeout": 3, "inforouter_concurrency": 4}
    sim.latency = 0.02
    sim.faults.lose_answer(writes_only=True, probability=0.1, seed=3)
    ids = []

    async def more_load():
        """Returns with most of it still to do."""
        for partition in range(3):
            ids.extend(await stack.send_all(seed_swaps(sim, 30, f"g{len(ids)}-"), partition=partition))
        changes = sim.stats.changes
        await eventually(lambda: sim.stats.changes > changes + 10)

    first = await stack.start()
    await more_load()
    second, third = await stack.spawn(), await stack.spawn()
    await more_load()
    await second.ready()
    await third.ready()
    await more_load()
    await first.kill()
    await more_load()
    assert await second.stop() == 0
    fourth = await stack.spawn()
    await more_load()
    await third.kill()

    await assert_swapped_once(stack, sim, ids)
    assert all(times_logged(service, "command finished") for service in (first, second, third, fourth))


async def test_an_instance_frozen_past_its_session_starts_no_write_when_it_wakes(stack, sim):
    stack.settings["kafka_session_timeout"] = 3
    ids = await stack.send_all(seed_swaps(sim, 60))
    held = sim.faults.hold("after", writes_only=True, skip=20, times=8)
    frozen = await stack.start()
    # Every HTTP slot is taken, and more commands wait for one, some with their intent recorded.
    await eventually(lambda: len(held.calls) == 8)

    frozen.process.send_signal(signal.SIGSTOP)
    held.release()
    await stack.start()
    await assert_swapped_once(stack, sim, ids)
    writes = sim.stats.writes
    frozen.process.send_signal(signal.SIGCONT)
    await eventually(lambda: times_logged(frozen, "partitions assigned") > 1)
    await stack.run("GroupDeleteRequested", domain="Docs", group="never-there")

    assert sim.stats.writes == writes
    await assert_swapped_once(stack, sim, ids)


@pytest.fixture
def own_broker(tmp_path):
    with ApacheKafka(tmp_path / "broker") as running:
        yield running


class TestWhenTheBrokerGoesAway:
    @pytest.fixture
    async def stack(self, own_broker, tmp_path):
        async with Stack(own_broker.address, tmp_path) as running:
            yield running

    async def test_a_restart_under_load_loses_nothing_and_the_service_lives(self, own_broker, stack, sim):
        sim.latency = 0.2  # So that work is left however long the broker takes to stop.
        ids = await stack.send_all(seed_swaps(sim, 400))
        service = await stack.start()

        for shut_down in (own_broker.stop, own_broker.kill):
            changes = sim.stats.changes
            await eventually(lambda changes=changes: sim.stats.changes > changes + 50)
            await asyncio.to_thread(shut_down)
            assert sim.stats.changes < len(ids)
            await asyncio.to_thread(own_broker.start)
        sim.latency = 0

        await assert_swapped_once(stack, sim, ids)
        assert service.process.returncode is None

    async def test_a_stall_fails_the_health_check_and_ends_the_process(self, own_broker, stack, sim):
        service = await stack.start(kafka_session_timeout=2, kafka_stall_timeout=6)
        await stack.run("GroupCreateRequested", group="G")

        own_broker.process.send_signal(signal.SIGSTOP)

        async def unhealthy():
            return (await service.get("/healthz")).status_code == 503

        await eventually(unhealthy)
        assert await service.wait() == 1
        assert "idbridge: Kafka has not confirmed" in service.output
        assert "Traceback" not in service.output
