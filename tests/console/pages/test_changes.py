"""A change does what its preview showed, once, in the name of whoever confirmed it."""

import asyncio

import pytest

from idbridge.console.pages import letters as letters_page
from idbridge.console.pages.actions import PREVIEW_LIFE
from idbridge.kafka.scan import open_scanner
from tests.operations.conftest import Script
from tests.support.stack import eventually

ADD, REMOVE = "GroupMemberAddRequested", "GroupMemberRemoveRequested"
REPLAY, DISCARD = "/dead-letters/replay", "/dead-letters/discard"


@pytest.fixture
async def script(kafka_stack):
    """Two letters, and no service."""
    script = Script(kafka_stack)
    for user in ("ada", "ben"):
        await script.run("failed", ADD, user=user, group="Legal")
    return script


@pytest.fixture
async def console(script, visit):
    console = await visit(**script.stack.settings)
    await console.showing("/dead-letters", "2 waiting letters")
    return console


async def commands_sent(script):
    async with open_scanner(script.settings) as scanner:
        return (await scanner.spans(script.stack.topics.commands))[0].stop


async def deciders(script):
    return [(each.state, each.decision and each.decision.by) for each in await script.letters()]


async def test_two_operators_who_each_confirm_twice_send_each_letter_once(script, console):
    previews = {who: await console.submit(REPLAY, who, all="yes") for who in ("ann", "bob")}

    async def first_decider():
        return (await deciders(script))[0][1]

    await asyncio.gather(*(console.post(page.path, who) for who, page in [*previews.items()] * 2))
    winner = await eventually(first_decider)
    [loser] = set(previews) - {winner}

    assert f"Already replayed by {winner}" in (await console.settled(previews[loser], loser)).text
    assert await deciders(script) == [("replayed", winner)] * 2
    assert await commands_sent(script) == 4
    waiting = await console.showing(previews[winner].path, "Waiting for the results")
    assert [row.split()[0] for row in waiting.rows] == ["queued", "queued"]
    assert "No instance is running" in waiting.text
    assert (await console.get("/dead-letters")).rows == []


async def test_what_came_after_the_preview_is_neither_discarded_nor_reversed(script, console):
    replay, discard = await console.submit(REPLAY, all="yes"), await console.submit(DISCARD, all="yes")
    await script.run("applied", REMOVE, user="ada", group="Legal")
    await script.run("failed", ADD, user="cho", group="Legal")

    await console.post(replay.path)
    replayed = await console.showing(replay.path, "Waiting for the results")
    discarded = await console.submit(discard.path)

    assert "skip Add member ada in Legal Overtaken" in replayed.rows[0]
    assert "Discarded 1 of 2" in discarded.text
    assert await deciders(script) == [("discarded", "ann"), ("replayed", "ann"), ("waiting", None)]


async def test_a_forced_replay_covers_only_the_warnings_that_it_showed(script, console):
    await script.run("applied", REMOVE, user="ada", group="Legal")
    preview = await console.submit(REPLAY, all="yes", force="yes")
    await script.run("applied", REMOVE, user="ben", group="Legal")

    await console.post(preview.path)
    await console.showing(preview.path, "Waiting for the results")

    assert await deciders(script) == [("replayed", "ann"), ("waiting", None)]


async def test_a_preview_is_confirmed_only_by_its_owner_in_time_and_outside_a_dry_run(script, console, visit):
    rehearsal = await visit(**script.stack.settings, dry_run=True)
    await rehearsal.showing("/dead-letters", "2 waiting letters")
    dry, preview = await rehearsal.submit(REPLAY, all="yes"), await console.submit(REPLAY, all="yes")

    refused = [await rehearsal.post(dry.path), await console.post(preview.path, "bob")]
    refused.append(await console.post(preview.path, reason="x" * 501))
    console.clock.ahead = PREVIEW_LIFE + 1
    refused += [await console.post(preview.path), await console.post(dry.path), await console.post(REPLAY)]

    assert [page.status for page in refused] == [409, 409, 400, 409, 404, 400]
    assert "IDBRIDGE_DRY_RUN is set" in dry.text
    assert not dry.tree.xpath("//form[@class='confirm']")
    assert (await commands_sent(script), await deciders(script)) == (2, [("waiting", None)] * 2)


async def test_all_means_the_first_that_match_the_filters_and_says_what_is_left(script, console, monkeypatch):
    of_ben = await console.submit(f"{DISCARD}?user=BEN&code=target_refused&age=24h", all="yes")
    monkeypatch.setattr(letters_page, "MOST_CHOSEN", 1)
    first = await console.submit(DISCARD, all="yes")

    assert of_ben.rows == ["discard Add member ben in Legal The target refused"]
    assert first.rows == ["discard Add member ada in Legal The target refused"]
    assert "1 more match" in first.text


async def test_the_service_s_results_name_who_released_undid_and_cancelled(kafka_stack, sim, visit):
    stack = kafka_stack
    await stack.start(brake_limit=1)
    await stack.run("UserOffboarded", user="ada", id="oops")
    await stack.run("UserOffboarded", user="ben")
    await stack.run(ADD, user="cho", group="Legal")
    for id in ("one", "two"):
        await stack.run("UserOffboarded", user="dee", effective_at="9999-12-31T23:59:59Z", id=id)
    console = await visit(**stack.settings)
    await console.showing("/", "The brake holds 1 command")

    replayed = await console.submit((await console.submit(REPLAY, all="yes")).path)
    undo = await console.submit("/history/undo?id=oops&source=test", "bob")
    await console.submit(undo.path, "bob")
    cancel, late = [await console.submit("/scheduled/cancel?id=one&source=test", "cy") for _ in range(2)]
    await console.submit(cancel.path, "cy")

    assert replayed.rows == [
        "failed Add member cho in Legal group_not_found: There is no group 'Legal'.",
        "applied Offboard ben",
    ]
    assert "The same is also scheduled as two" in cancel.text
    assert "already cancelled" in (await console.submit(late.path, "cy")).text
    assert len((await console.get("/scheduled?q=DE")).rows) == 1
    asked = {(each["data"]["command_source"], each.get("authid")) for each in stack.results}
    assert asked == {("test", None), ("idbridge-undo", "bob"), ("idbridge-console", "cy")}
    assert "Reactivate ada applied" in (await console.get("/history?q=ada")).text
