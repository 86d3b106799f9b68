"""Brokers that refuse topic settings and large requests. plugins/Policy.java has the rules."""

import asyncio
import json
import re
from io import StringIO

import pytest
from aiokafka import AIOKafkaProducer
from dotenv import dotenv_values

from idbridge.engine.entry import Entry
from idbridge.engine.ports import FatalError
from idbridge.engine.truncation import MAX_ENTRY_BYTES, encode_entry
from idbridge.kafka.admin import admin_client
from idbridge.kafka.event_hubs import event_hubs_fix
from idbridge.kafka.producer import Producer, producer_client
from idbridge.kafka.topic_admin import TopicSpec, create_missing, partition_counts, topic_configs
from idbridge.kafka.topics import topic_specs
from idbridge.messages.checkpoint import Checkpoint, TargetState, TopicProblem
from idbridge.sandbox.omnitracs import OmnitracsSimulator
from idbridge.settings.kafka import KafkaSettings
from tests.support.bridge import make_settings
from tests.support.stack import ROOT, encode_command, eventually


def documented_examples():
    """The settings of each example in docs/managed-kafka.md, by the name of its mechanism."""
    blocks = re.findall(r"```sh\n(IDBRIDGE_.*?)```", (ROOT / "docs/managed-kafka.md").read_text(), re.DOTALL)
    examples = [
        {
            name.removeprefix("IDBRIDGE_").lower(): value
            for name, value in dotenv_values(stream=StringIO(block)).items()
        }
        for block in blocks
    ]
    return {example["kafka_sasl_mechanism"]: example for example in examples}


def event_hubs_limits():
    """The documented example without its address and login."""
    example = documented_examples()["PLAIN"]
    return {name: value for name, value in example.items() if not re.search("bootstrap|security|sasl", name)}


@pytest.fixture
async def sim():
    async with OmnitracsSimulator() as sim:
        yield sim


@pytest.fixture
def under(secured_stack, sim):
    """Gives the stack, with topic names that fall under those rules."""

    def under(rules, **settings):
        stack = secured_stack
        stack.use_omnitracs(sim)
        stack.settings |= {"kafka_topic_prefix": rules + stack.settings["kafka_topic_prefix"], **settings}
        stack.topics = make_settings(**stack.settings).topics
        return stack

    return under


async def create(stack, *specs):
    settings = make_settings(**stack.settings)
    async with admin_client(settings) as admin:
        await create_missing(admin, settings, list(specs))


@pytest.mark.parametrize("mechanism", ["AWS_MSK_IAM", "OAUTHBEARER", "PLAIN"])
def test_the_documented_examples_are_valid_settings(mechanism, tmp_path):
    (secret := tmp_path / "secret").write_text("x")
    example = documented_examples()[mechanism]

    settings = make_settings(**{k: secret if k.endswith("_file") else v for k, v in example.items()})

    assert example.keys() <= KafkaSettings.model_fields.keys()
    assert event_hubs_fix(settings) is None


def test_event_hubs_with_the_defaults_is_told_what_to_set():
    hubs = make_settings(
        kafka_bootstrap_servers="Example.servicebus.windows.net:9093", kafka_max_idle_time=200
    )

    assert (
        event_hubs_fix(hubs)
        == "Set IDBRIDGE_KAFKA_METADATA_MAX_AGE=180, IDBRIDGE_KAFKA_MAX_REQUEST_BYTES=1000000."
    )
    assert event_hubs_fix(make_settings()) is None


def test_the_largest_checkpoint_fits_in_the_metadata_of_a_commit_to_event_hubs():
    offset, time = 2**63 - 1, 1_800_000_000.1234567
    checkpoint = Checkpoint(
        version=1,
        time=time,
        is_final=True,
        journal=(offset, time),
        **dict.fromkeys(("started", "doubtful", "log_start"), (offset, offset)),
        losses={problem: {"time": time, "records": offset, "below": offset} for problem in TopicProblem},
        targets=dict.fromkeys(("inforouter", "omnitracs"), max(TargetState, key=len)),
        schedule={"contents": (offset,) * 3, "is_blocked": True, "loss": (int(time), offset, False)},
    )

    assert checkpoint.model_fields_set == Checkpoint.model_fields.keys()
    assert len(checkpoint.encode()) <= 1024


async def test_refused_tuning_is_left_out_and_named_and_the_rest_is_kept(under):
    stack = under("untuned")
    service = await stack.spawn()
    await service.ready()

    async with admin_client(make_settings(**stack.settings)) as admin:
        journal = await topic_configs(admin, stack.topics.journal)
        letters = await topic_configs(admin, stack.topics.dead_letters)
    assert (journal["cleanup.policy"], journal["retention.ms"]) == ("compact,delete", "604800000")
    assert letters["retention.ms"] == "2592000000"
    assert {line["topic"]: line["without"] for line in service.logs if "without" in line} == {
        stack.topics.journal: ["segment.ms"],
        stack.topics.dead_letters: ["max.message.bytes"],
    }
    assert (await stack.run("GroupCreateRequested", target="omnitracs", group="G"))["status"] == "applied"


@pytest.mark.parametrize(
    ("rules", "topic", "reason"),
    [("hubs", "dead_letters", "7 days at most"), ("uncompacted", "journal", "no compaction here")],
)
async def test_refused_retention_or_compaction_stops_the_start(under, rules, topic, reason):
    stack = under(rules)
    topic = getattr(stack.topics, topic)

    code, _, errors = await stack.cli("run", http_port=0)

    assert code == 1
    assert f"The broker refused {topic}: '{reason}'" in errors
    assert "IDBRIDGE_DEAD_LETTER_RETENTION" in errors
    async with admin_client(make_settings(**stack.settings)) as admin:
        assert topic not in await partition_counts(admin)


async def test_a_setting_that_the_broker_accepts_and_changes_is_not_passed_over(under):
    settings = make_settings(**under("").settings)
    async with admin_client(settings) as admin:
        create_topics = admin.create_topics

        async def capped(topics):
            topics[0].topic_configs["retention.ms"] = "604800000"
            return await create_topics(topics)

        admin.create_topics = capped
        with pytest.raises(
            FatalError, match=r"dead-letters with retention\.ms=604800000, and not 2592000000"
        ):
            await create_missing(admin, settings, topic_specs(settings, {}))


async def test_topics_made_by_hand_work_and_run_and_doctor_say_where_they_fall_short(under):
    stack = under("uncompacted")
    topics = stack.topics
    await create(
        stack, TopicSpec(topics.journal, 1, {"retention.ms": "86400000"}), TopicSpec(topics.dead_letters, 1)
    )

    service = await stack.start()
    code, report, _ = await stack.cli("doctor")

    assert code == 0
    for said in (service.output, report):
        assert f"{topics.journal} keeps records for only 24 hours" in said
        assert f"{topics.journal} is not compacted" in said
        assert f"{topics.dead_letters} keeps records for only 7 days" in said
        assert f"{topics.dead_letters} takes only 1048588 bytes" in said
    await stack.run("GroupCreateRequested", id="once", target="omnitracs", group="G")
    await service.stop()
    await stack.start()
    await stack.send("GroupCreateRequested", id="once", target="omnitracs", group="G")
    assert (await stack.result_of("once", count=2))["status"] == "applied"  # From the journal.


async def test_with_the_documented_limits_the_largest_records_pass_or_are_cut_and_marked(under, sim):
    stack = under("hubs", **event_hubs_limits())
    sim.directory.add_group("Huge", vehicles={f"{number:025d}" for number in range(20_000)})
    service = await stack.start()

    async with AIOKafkaProducer(
        bootstrap_servers=stack.address, compression_type="gzip", max_request_size=2**22
    ) as up:
        for size in (990_000, 1_046_000, 3_000_000):
            await up.send_and_wait(stack.topics.commands, b"x" * size)
    delete = encode_command("GroupDeleteRequested", "huge", target="omnitracs", group="Huge")
    await stack.send_raw(delete, key=b"k" * 100_000)

    before = (await stack.result_of("huge"))["before"]
    await eventually(lambda: len(stack.dead_letters) == 3)
    cut = {dict(each.headers).get("idbridge-truncated"): len(each.value) for each in stack.dead_letters}
    assert cut == {None: 990_000, b"1046000": 10_000, b"3000000": 10_000}
    assert len(before["members"]) + before["truncated"]["members"] == 20_000
    assert "falls short" not in service.output
    assert await service.stop() == 0


async def test_records_for_many_partitions_never_add_up_to_too_large_a_request(under):
    stack = under("", **event_hubs_limits())
    await create(stack, TopicSpec(stack.topics.results, 8))

    async with producer_client(make_settings(**stack.settings), 20) as client:
        producer = Producer(client, 20)
        await client.partitions_for(stack.topics.results)
        # Together just under 1 MiB, and over what the broker takes.
        sends = (producer.send(stack.topics.results, None, b"x" * 131_000, partition=n) for n in range(8))

        assert await asyncio.gather(*sends) == [0] * 8


async def test_idle_connections_close_and_metadata_is_read_again_by_the_settings(under):
    stack = under("")
    async with admin_client(make_settings(**stack.settings, kafka_max_idle_time=1)) as admin:
        await partition_counts(admin)
        [connection] = admin._client._conns.values()
        await eventually(lambda: not connection.connected(), timeout=30)

    async with producer_client(make_settings(**stack.settings, kafka_metadata_max_age=1), 20) as producer:
        updates = []
        producer.client.cluster.add_listener(updates.append)
        await eventually(lambda: len(updates) > 1, timeout=30)


def test_a_value_that_is_too_large_and_no_list_leaves_the_entry_and_is_counted():
    before = {"name": "G", "members": ["ada"], "by_library": {f"L{n}": "x" * 1000 for n in range(1100)}}
    result = {"data": {"status": "failed", "before": before}}
    entry = Entry(version=1, key="k", epoch=0, written_at=0, fingerprint="f", place="p", result=result)

    body = encode_entry(entry)

    assert len(body) <= MAX_ENTRY_BYTES
    kept = {"name": "G", "members": ["ada"], "truncated": {"by_library": 1100}}
    assert json.loads(body)["result"]["data"]["before"] == kept


async def test_a_broker_that_refuses_400_days_of_results_still_gets_the_topic_and_doctor_says_so(under):
    stack = under("hubs", **event_hubs_limits())
    del stack.settings["results_retention"]
    await stack.start()

    code, output, _ = await stack.cli("doctor")

    assert (code, f"{stack.topics.results} keeps records for only 7 days" in output) == (0, True)
    assert f"--alter --topic {stack.topics.results} --add-config retention.ms=34560000000" in output
