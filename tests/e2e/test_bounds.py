"""Memory does not grow with the backlog or the journal."""

import psutil
import pytest

from tests.support.forking import start_afresh
from tests.support.journal import fill_journal
from tests.support.stack import encode_command, eventually

pytestmark = pytest.mark.usefixtures("needs_apache_kafka")

MEGABYTE = 10**6


@pytest.fixture(autouse=True)
def unshared_memory(stack):
    stack.launch = start_afresh


def memory_of(service):
    return psutil.Process(service.process.pid).memory_info().rss


@pytest.mark.timeout(900)  # It writes 400,000 records.
async def test_a_backlog_and_a_journal_of_200000_each_fit_in_200_megabytes(stack, sim):
    await stack.connect()
    await fill_journal(stack, 200_000)
    await stack.send_all(
        ("GroupCreateRequested", {"domain": "Docs", "group": f"g{n}"}) for n in range(200_000)
    )
    service = await stack.start()

    await eventually(lambda: len(stack.results) > 2500)

    assert await service.metric("commands_buffered") <= 5000
    assert await service.metric("consumer_lag") > 150_000
    assert memory_of(service) < 200 * MEGABYTE


async def test_back_pressure_bounds_the_bytes_held_and_lets_go_again(stack, sim):
    held = sim.faults.hold(writes_only=True)
    for number in range(40):
        await stack.send_raw(
            encode_command("GroupCreateRequested", f"big{number}", group=f"g{number}") + b" " * 100_000
        )
    service = await stack.start(buffer_max_bytes=MEGABYTE)

    await held.reached()
    await eventually(lambda: service.metric("consumer_paused"))
    assert await service.metric("commands_buffered") == 10
    held.release()

    await eventually(lambda: len(stack.by_id) == 40)
    assert sim.stats.changes == 40
