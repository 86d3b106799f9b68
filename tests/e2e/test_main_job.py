"""Commands in, the target changed, results out. Runs on either broker."""

import json

import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.producer import message_accumulator
from aiokafka.record.default_records import _DefaultRecordBatchBuilderPy

from tests.support.load import assert_swapped_once, seed_swaps
from tests.support.stack import encode_command, eventually

TRACEPARENT = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01"


async def test_a_command_changes_the_target_and_its_result_echoes_key_and_tracing(stack, sim):
    sim.directory.add_group("Old", "Docs")
    service = await stack.start()
    event = {
        "id": "7d1c",
        "source": "hr",
        "type": "GroupRenameRequested",
        "traceparent": TRACEPARENT,
        "correlationid": "reorg",
        "data": {"domain": "Docs", "group": "Old", "new_name": "New"},
    }

    await stack.send_raw(json.dumps(event).encode(), key=b"hr-system")
    data = await stack.result_of("7d1c")

    assert list(sim.snapshot()["libraries"]["Docs"]["groups"]) == ["New"]
    [result], [record] = stack.results, stack.result_records
    assert (result["type"], result["traceparent"], result["correlationid"]) == (
        "GroupRenamed",
        TRACEPARENT,
        "reorg",
    )
    assert record.key == b"hr-system"
    assert dict(record.headers)["content-type"].startswith(b"application/cloudevents+json")
    assert data.items() >= event["data"].items()
    assert (data["status"], data["command_source"], data["target"]) == ("applied", "hr", "inforouter")
    await eventually(lambda: any(line.get("command_id") == "7d1c" for line in service.logs))


async def test_metrics_and_probes_report_the_work(stack, sim):
    sim.directory.add_group("Old", "Docs")
    sim.faults.unavailable(writes_only=True, times=1)
    service = await stack.start()

    await stack.run("GroupRenameRequested", domain="Docs", group="Old", new_name="New")
    await stack.run("MadeUp<script>")
    await eventually(lambda: service.metric("commands_total", status="failed"))

    labels = {"type": "GroupRenameRequested", "target": "inforouter"}
    assert await service.metric("commands_total", status="applied", **labels) == 1
    assert await service.metric("commands_total", status="failed", type="unknown") == 1
    assert await service.metric("command_duration_seconds_count", **labels) == 1
    assert await service.metric("target_call_duration_seconds_count") == sim.stats.calls
    assert await service.metric("retries_total") == 1
    assert await service.metric("dead_letters_total", code="unknown_command_type") == 1
    assert await service.metric("target_up", target="inforouter") == 1
    assert await service.metric("build_info") == 1
    assert "MadeUp" not in (await service.get("/metrics")).text
    assert (await service.get("/healthz")).status_code == 200


BAD_RECORDS = [
    (b"", "invalid_message"),
    (None, "invalid_message"),
    (b"null", "invalid_message"),
    (b"rename it please", "invalid_message"),
    (b'{"id": "\xff\xfe\xfd"}', "invalid_message"),
    (b"[" * 100_000 + b"]" * 100_000, "invalid_message"),
    (b"x" * 900_000, "message_too_large"),
    (encode_command("GroupExploded", "bad-1"), "unknown_command_type"),
    (encode_command("GroupRenameRequested", "bad-2", group="A"), "invalid_command"),
    (encode_command("GroupDeleteRequested", "bad-3", group="A", domian="Docs"), "invalid_command"),
]


async def test_bad_input_is_dead_lettered_byte_for_byte_and_the_next_record_is_processed(stack, sim):
    headers = [("binary", b"\xff\x00\xfe"), ("null", None)]
    await stack.start()

    for value, _ in BAD_RECORDS:
        await stack.send_raw(value, key=b"\xffkey", headers=headers)
    after = await stack.run("GroupCreateRequested", group="After")
    await eventually(lambda: len(stack.dead_letters) == len(BAD_RECORDS))

    letters = sorted(
        stack.dead_letters, key=lambda letter: int(dict(letter.headers)["idbridge-origin-offset"])
    )
    for letter, (value, code) in zip(letters, BAD_RECORDS, strict=True):
        assert (letter.key, letter.value, list(letter.headers[:2])) == (b"\xffkey", value, headers)
        assert dict(letter.headers)["idbridge-error-code"] == code.encode()
    assert b"domain" in dict(letters[-1].headers)["idbridge-error-message"]
    assert after["status"] == "applied"
    assert sorted(stack.by_id) == ["bad-1", "bad-2", "bad-3", "c1"]


async def test_a_record_with_neither_key_nor_value_is_dead_lettered(stack, sim):
    await stack.start()
    batch = stack.producer.create_batch()
    batch.append(key=None, value=None, timestamp=None)

    await stack.producer.send_batch(batch, stack.topics.commands, partition=0)

    [letter] = await eventually(lambda: stack.dead_letters)
    assert (letter.key, letter.value) == (None, None)


async def test_every_compression_codec_is_read(stack, sim):
    await stack.start()

    for codec in ("gzip", "snappy", "lz4", "zstd"):
        async with AIOKafkaProducer(bootstrap_servers=stack.address, compression_type=codec) as producer:
            command = encode_command("GroupCreateRequested", codec, group=codec) + b" " * 5000
            await producer.send_and_wait(stack.topics.commands, command)

        assert (await stack.result_of(codec))["status"] == "applied"


async def test_sigterm_finishes_the_call_under_way_commits_and_exits_zero(stack, sim):
    held = sim.faults.hold(writes_only=True)
    service = await stack.start(kafka_session_timeout=30)
    id = await stack.send("GroupCreateRequested", domain="Docs", group="G")
    await held.reached()
    assert not await stack.committed()

    service.process.terminate()
    await eventually(lambda: "draining" in service.output)
    held.release()

    assert await service.wait() == 0
    assert (await stack.result_of(id))["status"] == "applied"
    assert await stack.committed() == 1


async def test_a_clean_restart_under_load_loses_and_repeats_nothing(stack, sim):
    sim.latency = 0.01
    ids = await stack.send_all(seed_swaps(sim, 100))
    service = await stack.start()
    await eventually(lambda: len(stack.results) > 20)

    assert await service.stop() == 0
    await stack.start()

    await assert_swapped_once(stack, sim, ids)


async def test_a_resent_command_calls_nothing_and_gets_the_same_result_also_after_a_restart(stack, sim):
    sim.directory.add_group("G", "Docs")
    service = await stack.start()
    await stack.run("GroupDeleteRequested", id="once", domain="Docs", group="G")
    await stack.run("GroupCreateRequested", domain="Docs", group="G")
    await stack.send("GroupDeleteRequested", id="once", domain="Docs", group="G")
    await stack.result_of("once", count=2)
    await service.stop()
    restarted = await stack.start()
    await eventually(lambda: restarted.metric("target_up"))
    calls = sim.stats.calls

    await stack.send("GroupDeleteRequested", id="once", domain="Docs", group="G")
    await stack.result_of("once", count=3)
    await stack.send("GroupDeleteRequested", id="once", domain="Docs", group="Other")
    conflict = await stack.result_of("once", count=4)

    first, *repeats, _ = [record.value for record in stack.result_records if b'"once"' in record.value]
    assert repeats == [first, first]
    assert conflict["error"]["code"] == "id_conflict"
    assert (sim.stats.calls, sim.stats.changes) == (calls, 2)


@pytest.mark.parametrize("name_length", [20, 64])
async def test_deleting_a_group_of_20000_records_its_members_within_the_size_limit(stack, sim, name_length):
    names = [f"{number:0{name_length}}" for number in range(20_000)]
    sim.directory.add_group("Everyone", members=[sim.directory.add_user(name) for name in names])
    await stack.start()

    before = (await stack.run("GroupDeleteRequested", group="Everyone"))["before"]

    cut = before.get("truncated", {}).get("members", 0)
    assert (cut == 0) == (name_length == 20)
    assert len(before["members"]) + cut == len(set(before["member_ids"])) == 20_000
    assert set(before["members"]) <= set(names)


class NotUtf8(str):
    def encode(self, *_):
        return b"bad\xff"


@pytest.mark.parametrize("compression", [0, 1])
async def test_a_header_name_that_is_not_utf8_blocks_nothing(kafka_stack, sim, compression, monkeypatch):
    stack = kafka_stack
    await stack.start()
    # The pure Python builder, since the compiled one cannot be made to write such a name.
    monkeypatch.setattr(message_accumulator, "DefaultRecordBatchBuilder", _DefaultRecordBatchBuilderPy)
    batch = message_accumulator.BatchBuilder(10_000, compression)
    for name, headers in (("before", []), ("odd", [(NotUtf8("bad?"), b"x")]), ("after", [])):
        value = encode_command("GroupCreateRequested", name, group=name)
        batch.append(key=None, value=value, timestamp=None, headers=headers)

    await stack.producer.send_batch(batch, stack.topics.commands, partition=0)

    assert [(await stack.result_of(name))["status"] for name in ("before", "odd", "after")] == ["applied"] * 3
    assert len(stack.results) == 3
