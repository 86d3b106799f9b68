import asyncio
import json
from datetime import UTC, datetime

import pytest
from aiokafka import AIOKafkaProducer

from idbridge.engine.ports import FatalError
from idbridge.kafka.scan import open_scanner
from idbridge.kafka.topic_admin import topic_configs
from idbridge.messages.dead_letters import Earlier, read_earlier
from idbridge.operations.decisions import Decision, create_decisions_topic
from idbridge.operations.replay import discard, recheck

DELETE = "GroupDeleteRequested"
STORED_V1 = (
    b'{"version":1,"letter_id":"0-7-1766217600000","action":"discarded","time":"2026-01-02T03:04:05Z",'
    b'"by":"ops","reason":"a test","content":"0123456789abcdef0123456789abcdef",'
    b'"first":[0,3,0,1766217500000]}'
)


async def throw_away(script, letter):
    async with open_scanner(script.settings) as scanner:
        return await discard(scanner, script.settings, [letter.id], "a test")


def test_a_stored_decision_stays_readable_and_is_written_the_same():
    decision = Decision.model_validate_json(STORED_V1)

    assert (decision.action, decision.first.offset) == ("discarded", 3)
    assert decision.time == datetime(2026, 1, 2, 3, 4, 5, tzinfo=UTC)
    assert decision.model_dump_json().encode() == STORED_V1


async def test_the_content_digest_that_decisions_store_never_changes(script):
    await script.run("failed", DELETE, id="x", group="G")

    assert (await script.letters())[0].content == "8c5ac48703046520604b18aff52a5ffb"


async def test_a_replay_is_the_letter_byte_for_byte_in_its_origin_partition_and_goes_once(script):
    script.stack.settings["kafka_partitions"] = 2
    original = await script.send(DELETE, group="G", partition=1, headers=[("x", b"\xff"), ("y", None)])
    await script.answer(original, "failed")
    await script.answer(original, "failed")  # Delivered twice.

    (copy,) = await script.replay()

    letter = script.stack.dead_letters[0]
    assert (copy.partition, copy.key, copy.value) == (1, original.key, original.value)
    assert copy.headers == letter.headers
    assert await script.replay() == []
    assert await script.replay(original.place, force=True) == []
    assert "Already replayed" in (await script.skipped("c1"))["c1"]


async def test_a_replay_carries_the_earlier_attempt_s_intent(script):
    earlier = Earlier(key="k", fingerprint="f", intent={"groups": ["Staff"]})
    record = await script.send("UserOffboarded", user="jdoe", successor="boss")
    await script.letter(record, "c1", "UserOffboarded", "partial", "incomplete", earlier=earlier)

    (copy,) = await script.replay()

    assert read_earlier(copy, "k", "f") == earlier.intent


async def test_letters_go_in_the_order_of_their_commands_and_not_of_their_failures(script):
    records = [await script.send(DELETE, id=id, group=id) for id in "abc"]
    for record in reversed(records):
        await script.answer(record, "failed")
    (again,) = await script.replay("a")
    await script.answer(again, "failed")

    assert [json.loads(record.value)["id"] for record in await script.replay()] == ["a", "b", "c"]


async def test_a_truncated_letter_is_replayed_from_the_original_or_not_at_all(script):
    padding = [("padding", b"x" * 20_000)]
    gone, kept = [await script.send(DELETE, id=id, group=id, headers=padding) for id in ("gone", "kept")]
    for record in (gone, kept):
        await script.answer(record, "failed", max_bytes=15_000)
    await script.expire(script.stack.topics.commands, before=kept.offset)

    (copy,) = await script.replay(force=True)

    assert (copy.value, copy.headers[0]) == (kept.value, padding[0])
    assert (copy.header("idbridge-letter-id"), copy.header("idbridge-truncated")) == (kept.place, None)
    assert "no longer holds the original" in (await script.skipped(force=True))["gone"]


async def test_a_record_that_is_no_letter_is_listed_and_can_only_be_discarded(script):
    await script.write(script.stack.topics.dead_letters, None, b"who put this here")

    assert await script.replay(force=True) == []
    (letter,) = await script.letters()
    assert letter.code == "unreadable"
    assert len(await throw_away(script, letter)) == 1


async def test_a_discarded_letter_comes_back_only_by_name_and_by_force(script):
    await script.run("failed", DELETE, id="x", group="G")
    await throw_away(script, *await script.letters())

    assert await script.replay(force=True) == []
    assert await script.replay("x") == []
    assert len(await script.replay("x", force=True)) == 1


async def test_what_changed_while_the_operator_read_the_preview_is_skipped(script):
    for id in "abc":
        await script.run("failed", DELETE, id=id, group=id)
    plan = await script.plan()
    await throw_away(script, plan[0].letter)
    await script.run("applied", "GroupCreateRequested", group="b")

    async with open_scanner(script.settings) as scanner:
        await recheck(scanner, script.settings, plan, force=False)

    assert [each.skipped for each in plan] == [True, True, False]


async def test_the_decisions_topic_is_created_compacted_on_first_need(script):
    await script.run("failed", DELETE, group="G")
    await script.plan()
    topic = script.stack.topics.decisions
    async with open_scanner(script.settings) as scanner:
        assert topic not in scanner.partitions
        await script.replay()

        assert (await topic_configs(scanner.admin, topic))["cleanup.policy"] == "compact"


async def test_a_decision_from_a_newer_release_stops_the_command(script):
    await script.stack.connect()
    async with open_scanner(script.settings) as scanner:
        await create_decisions_topic(scanner)
    await script.write(script.stack.topics.decisions, b"x", STORED_V1.replace(b'"version":1', b'"version":2'))

    with pytest.raises(FatalError, match="cannot read"):
        await script.letters()


async def test_a_scan_ends_although_the_last_offsets_are_an_aborted_transaction(script):
    await script.run("failed", DELETE, group="G")
    stack = script.stack
    async with AIOKafkaProducer(
        bootstrap_servers=stack.address, transactional_id=stack.topics.commands
    ) as hr:
        await hr.begin_transaction()
        aborted = json.dumps({"id": "a", "type": "GroupCreateRequested", "data": {"group": "G"}}).encode()
        await hr.send_and_wait(stack.topics.commands, aborted)
        await hr.abort_transaction()

    assert await asyncio.wait_for(script.skipped(), 120) == {}
