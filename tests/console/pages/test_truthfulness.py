"""No page reassures without a current reading, or hides a leaver who may still have access."""

import asyncio
import shutil
from types import SimpleNamespace

import pytest

from idbridge.console.pages import readings, watch
from idbridge.console.pages.watch import STALE_AFTER, Source
from idbridge.kafka.admin import admin_client
from idbridge.sandbox.brokers.embedded import EmbeddedBroker
from idbridge.sandbox.brokers.process import free_port
from idbridge.sandbox.inforouter import InfoRouterSimulator
from tests.console.pages.conftest import HastyClock
from tests.operations.conftest import Script
from tests.support.bridge import make_settings
from tests.support.stack import Stack

PAGES = ("/", "/dead-letters", "/history", "/history/timeline?user=ada", "/history/not-found", "/scheduled")
REASSURING = ("Nothing needs you", "No dead letter waits", "Nothing is scheduled", "No fault")


async def assert_every_page_says(console, text):
    for path in PAGES:
        page = await console.showing(path, text)

        assert (page.status, page.is_green) == (200, False), path
        assert [words for words in REASSURING if words in page.text] == [], path


async def test_without_kafka_every_page_says_so_and_nothing_is_exported(visit):
    console = await visit(kafka_bootstrap_servers=f"127.0.0.1:{free_port()}")

    await assert_every_page_says(console, "no current reading of")

    assert "127.0.0.1" in console.pages.problem
    assert (await console.get("/history/timeline.csv?user=ada")).status == 503
    assert (await console.post("/dead-letters/discard", all="yes")).status == 503


async def test_green_ends_when_kafka_goes(tmp_path, visit):
    with EmbeddedBroker(tmp_path / "broker") as broker:
        async with InfoRouterSimulator() as sim, Stack(broker.address, tmp_path) as stack:
            stack.use_inforouter(sim)
            await stack.start()
            console = await visit(**stack.settings)
            await console.showing("/", "Nothing needs you")
            assert console.pages.problem is None
            empty = await console.get("/dead-letters")
            assert (empty.is_green, empty.tree.xpath("//main/@data-refresh")) == (True, ["2"])

            broker.kill()
            console.clock.ahead = STALE_AFTER + 1  # A read that was under way fails only after a long wait.

            await assert_every_page_says(console, "no current reading of")


async def test_missing_topics_and_a_service_that_never_ran_are_no_good_news(kafka_stack, visit):
    console = await visit(**kafka_stack.settings)

    await assert_every_page_says(console, "does not exist")
    await kafka_stack.connect()
    await assert_every_page_says(console, "No instance is running")


async def test_a_running_service_is_not_green_with_a_dead_target_or_without_its_scheduled_topic(
    kafka_stack, sim, visit
):
    await kafka_stack.start()
    console = await visit(**kafka_stack.settings)
    await console.showing("/", "Nothing needs you")

    async with admin_client(make_settings(**kafka_stack.settings)) as admin:
        await admin.delete_topics([kafka_stack.topics.scheduled])
    # It is either missing, or this broker has made it anew with the wrong settings.
    without_topic = await console.showing("/", f"Topic {kafka_stack.topics.scheduled} ")
    sim.faults.start_outage()
    await kafka_stack.send("UserOffboarded", user="ada")

    assert not without_topic.is_green
    assert "Target inforouter is down" in (await console.showing("/", "1 unusable")).text
    assert "It has no result yet" in (await console.showing("/history?q=ada", "Offboard ada queued")).text


async def test_a_reading_is_in_doubt_while_it_is_first_read_and_once_it_is_old():
    clock, scanner, is_read = HastyClock(), SimpleNamespace(), asyncio.Event()

    async def read(scanner):
        scanner.on_progress("Reading identity.results", 5000, 20_000)
        await is_read.wait()
        return "all"

    source = Source("the results", read, clock)
    updating = asyncio.create_task(source.update(scanner))
    await asyncio.sleep(0)
    building = source.now()
    is_read.set()
    await updating
    built = source.now()
    clock.ahead = STALE_AFTER + 1

    assert (building.value, "5,000 of 20,000" in building.doubt) == (None, True)
    assert built.current == "all"
    assert (source.now().value, source.now().current) == ("all", None)


@pytest.fixture
def script(kafka_stack):
    return Script(kafka_stack)


async def test_leavers_who_failed_were_not_found_or_are_stuck_stand_out(script, visit):
    await script.run("partial", "UserOffboarded", user="ada")
    await script.answer(await script.send("UserSuspended", user="b.en"), "unchanged", missing=True)
    await script.run("unchanged", "UserOffboarded", user="long-gone")
    await script.send("UserOffboarded", user="cho")
    await script.send("UserOffboarded", user="dee", dry_run=True)
    console = await visit(**script.stack.settings)

    await console.showing("/", "waits as a dead letter: ada.")
    await console.showing("/", "the real account is still open: b.en.")
    await console.showing("/", "they may still have access: cho.")
    assert "this leaver may still have access" in (await console.get("/history?q=ada")).text
    assert "nobody was suspended" in (await console.get("/history/not-found")).text
    assert (await console.client.get("/history/timeline.csv?user=cho", headers={"Who": "ann"})).text.count(
        ",queued,"
    ) == 1


async def test_an_index_that_is_deleted_does_not_read_as_empty(script, visit, tmp_path, monkeypatch):
    await script.run("partial", "UserOffboarded", user="ada")
    monkeypatch.setattr(watch, "PAUSE", 3600)
    console = await visit(**script.stack.settings)
    await console.showing("/history", "Offboard ada")
    [letter] = (await console.showing("/dead-letters", "1 waiting letter")).tree.xpath("//tbody//a/@href")
    paths = (
        "/dead-letters",
        letter,
        "/history",
        "/history/timeline?user=ada",
        "/history/timeline.csv?user=ada",
    )

    async def statuses():
        return [(await console.client.get(path, headers={"Who": "ann"})).status_code for path in paths]

    await console.pages._site.readings.refresh()  # So that no reading is under way, and makes files.
    shutil.rmtree(tmp_path / "idbridge-index")

    assert await statuses() == [503] * 5
    assert "being built anew" in (await console.post("/dead-letters/discard", all="yes")).text
    for _ in range(2):  # The reading of the results needs the letters.
        await console.pages._site.readings.refresh()
    assert await statuses() == [200] * 5


async def test_a_leaver_behind_a_long_queue_is_not_passed_over_in_silence(script, visit, monkeypatch):
    monkeypatch.setattr(readings, "MOST_QUEUED", 1)
    await script.send("GroupCreateRequested", group="Pilots")
    await script.send("UserOffboarded", user="ada")
    console = await visit(**script.stack.settings)

    await console.showing("/", "A leaver may wait further back")
    export = await console.get("/history/timeline.csv?user=ada")
    assert (export.status, "idbridge history --csv" in export.text) == (503, True)


async def test_a_leaver_whose_dead_letter_is_lost_stands_out_until_locked_out(script, visit):
    for user in ("ada", "ben"):
        await script.run("failed", "UserOffboarded", user=user)
    await script.expire(script.stack.topics.dead_letters)
    await script.run("applied", "UserOffboarded", user="BEN")
    await script.run("applied", "UserOffboarded", user="dee", successor="ada")
    await script.run("applied", "UserOffboarded", user="ada", target="omnitracs")
    await script.run("held", "UserSuspended", user="cho")
    console = await visit(**script.stack.settings)

    await console.showing("/", "no longer has the dead letter: ada.")


async def test_a_dry_run_does_not_read_as_a_planned_leaver_and_backticks_stay_in_a_name(script, visit):
    await script.run("planned", "UserOffboarded", user="ada", dry_run=True)
    await script.send("UserSuspended", user="ada", dry_run=True)
    await script.run("failed", "UserOffboarded", user="`ben`")
    console = await visit(**script.stack.settings)

    timeline = await console.showing("/history/timeline?user=ada", "Suspend ada")
    overview = await console.showing("/", "waits as a dead letter")

    assert "Offboard ada dry run" in timeline.text
    assert "Suspend ada queued dry run" in timeline.text
    assert "dead letter: `ben`." in overview.text
    assert "idbridge run" in (await console.showing("/", "No instance is running")).texts("//code")
