"""Okta's event hooks, through the real gateway, broker, service and simulator."""

import asyncio
import json

import pytest
from aiokafka import AIOKafkaConsumer, TopicPartition

from idbridge.gateway.limits import MAX_BODY_BYTES, MAX_HOOK_EVENTS, MAX_WAITING_BYTES
from idbridge.sandbox.brokers.apache import ApacheKafka
from idbridge.sandbox.inforouter import InfoRouterSimulator
from tests.operations.okta import DEACTIVATE, REACTIVATE, okta
from tests.support import gateway as gateways
from tests.support.stack import ROOT, Stack, eventually

ADD, REMOVE = "group.user_membership.add", "group.user_membership.remove"
PATH = "/hooks/okta"


def events(*described):
    return json.loads(okta(*described))


async def deliver(gateway, batch):
    body = {"eventType": "com.okta.event_hook", "data": {"events": batch}}
    return (await gateway.hook.post(PATH, content=json.dumps(body))).status_code


async def stored(stack):
    """All that the commands topic holds at this moment."""
    async with AIOKafkaConsumer(bootstrap_servers=stack.address, auto_offset_reset="earliest") as consumer:
        count = stack.settings.get("kafka_partitions", 1)
        consumer.assign(places := [TopicPartition(stack.topics.commands, n) for n in range(count)])
        return [await consumer.getone() for _ in range(sum((await consumer.end_offsets(places)).values()))]


@pytest.fixture
async def gateway(start_gateway):
    return await start_gateway(scim_token=None)


async def test_the_challenge_is_echoed_and_what_is_no_delivery_is_refused(gateway, stack):
    challenge = {"X-Okta-Verification-Challenge": 'a"b\\c'}

    assert (await gateway.hook.get(PATH, headers=challenge)).json() == {"verification": 'a"b\\c'}
    assert (await gateway.hook.get(f"{PATH}/", headers=challenge)).status_code == 200
    assert (await gateway.anonymous.get(PATH, headers=challenge)).status_code == 401
    assert (await gateway.hook.get(PATH)).status_code == 400
    assert (await gateway.hook.delete(PATH)).status_code == 405
    for body in (None, [], {"data": {"events": {}}}, {"data": []}):
        assert "data.events" in (await gateway.hook.post(PATH, json=body)).json()["error"]
    assert await deliver(gateway, [{}] * (MAX_HOOK_EVENTS + 1)) == 413
    assert await deliver(gateway, []) == 204
    assert await stored(stack) == []


@pytest.mark.parametrize("input_format", ["native", "okta", "entra"])
async def test_events_are_mapped_and_applied_whatever_the_input_format(sim, stack, gateway, input_format):
    leaver, joiner = sim.directory.add_user("jsmith"), sim.directory.add_user("mgarcia")
    group = sim.directory.add_group("Trésorerie")
    await stack.start(input_format=input_format, feed_strip_email_domains="example.com")
    example = (ROOT / "examples/files/okta-hook.json").read_bytes()

    answer = await gateway.hook.post(PATH, content=example)

    assert (answer.status_code, answer.content) == (204, b"")
    results = [await stack.result_of(f"okta-event-{number}") for number in (1, 3)]
    assert [(each["status"], each["command_source"]) for each in results] == [("applied", "okta")] * 2
    assert (leaver.enabled, set(group.members)) == (False, {joiner})


async def test_late_and_repeated_events_change_nothing(sim, stack, gateway):
    user = sim.directory.add_user("jdoe")
    group = sim.directory.add_group("Staff")
    service = await stack.start(feed_follow_reactivations=True)

    for event in ((2, REMOVE), (1, ADD), (4, DEACTIVATE), (3, REACTIVATE), (4, DEACTIVATE)):
        assert await deliver(gateway, events(event)) == 204

    assert (await stack.result_of("4", count=2))["status"] == "applied"
    assert [(await stack.result_of(late))["status"] for late in "13"] == ["unchanged"] * 2
    assert (user.enabled, set(group.members)) == (False, set())
    assert await service.metric("skipped_events_total", reason="stale") == 2
    assert await service.metric("duplicates_total") == 1


async def test_all_events_share_the_partition_of_the_chosen_key(stack, start_gateway):
    stack.settings["kafka_partitions"] = 4
    gateway = await start_gateway(scim_token=None, gateway_kafka_key="hr")

    await stack.cli("send", "suspend", "--user", "user0", "--key", "hr")
    answers = await asyncio.gather(*(deliver(gateway, events((n, ADD, f"user{n}"))) for n in range(40)))

    records = await stored(stack)
    assert set(answers) == {204}
    assert len({(record.key, record.partition) for record in records}) == 1
    assert sorted(int(e["uuid"]) for r in records[1:] for e in json.loads(r.value)) == list(range(40))


async def test_by_default_events_have_the_key_of_scim_s_commands(sim, stack, start_gateway):
    user = sim.directory.add_user("jdoe")
    await stack.start()
    gateway = await start_gateway()

    await gateway.scim.delete(f"/Users/{user.id}")
    await deliver(gateway, events((1, DEACTIVATE)))

    by_scim, *_, by_hook = await stored(stack)
    assert by_scim.key == by_hook.key


async def test_a_batch_larger_than_a_kafka_record_arrives_whole_and_in_order(sim, stack, gateway):
    user = sim.directory.add_user("jdoe")
    batch = [{"uuid": f"n{n}", "eventType": "user.session.start", "pad": "x" * 900} for n in range(3000)]
    batch += [{"uuid": f"t{n}", "eventType": "a"} for n in range(2500)]
    batch += [events((1, DEACTIVATE))[0] | {"debugContext": "x" * 2**21}]
    batch += [events((2, DEACTIVATE))[0] | {"target": ["x" * 2**20]}]

    assert await deliver(gateway, batch) == 204

    kept = [event["uuid"] for record in await stored(stack) for event in json.loads(record.value)]
    assert kept == [event["uuid"] for event in batch]
    await stack.start()
    assert ((await stack.result_of("1"))["status"], user.enabled) == ("applied", False)
    assert "'target' cannot be read" in (await stack.result_of("2"))["error"]["message"]
    assert len(await eventually(lambda: stack.dead_letters)) == 1


@pytest.mark.parametrize("padding", [0, 20_000], ids=["whole record", "one event of it"])
async def test_a_dead_letter_replays_only_its_own_event(sim, stack, gateway, padding):
    user, other = sim.directory.add_user("jdoe"), sim.directory.add_user("kim")
    await stack.start()
    first, second = events((1, DEACTIVATE, "kim"), (2, ADD))
    await deliver(gateway, [first | {"pad": "x" * padding}, second])
    await eventually(lambda: stack.dead_letters and not other.enabled)
    group = sim.directory.add_group("Staff")
    other.enabled = True

    assert "jdoe" in (await stack.cli("dlq", "list"))[1]
    code, _, errors = await stack.cli("dlq", "replay", "--all", "--yes")

    assert code == 0, errors
    assert (await stack.result_of("2", count=2))["status"] == "applied"
    assert (set(group.members), other.enabled) == ({user}, True)


async def test_a_later_reactivation_stops_the_replay_of_an_offboarding(sim, stack, gateway):
    await stack.start(missing_leaver_fails=True)
    await deliver(gateway, events((1, DEACTIVATE)))
    await eventually(lambda: stack.dead_letters)
    user = sim.directory.add_user("jdoe")
    await deliver(gateway, events((2, REACTIVATE)))

    _, output, errors = await stack.cli("dlq", "replay", "--all", "--yes")

    assert "Overtaken by Okta's reactivation" in output + errors
    assert user.enabled


async def test_the_hook_takes_no_command_and_a_dry_run_changes_nothing(sim, stack, start_gateway):
    user = sim.directory.add_user("jdoe")
    gateway = await start_gateway(scim_token=None, dry_run=True)
    await stack.start()
    command = {"specversion": "1.0", "id": "c", "source": "x", "type": "UserOffboarded"}

    await deliver(gateway, [command | {"data": {"user": "jdoe"}}])
    await deliver(gateway, events((1, DEACTIVATE)))

    assert (await stack.result_of("1"))["status"] == "planned"
    assert (user.enabled, list(stack.by_id)) == (True, ["1"])


async def test_a_password_in_an_event_is_not_stored(stack, gateway):
    [event] = events((1, DEACTIVATE))
    event["target"][0]["changeDetails"] = {"to": {"newPassword": "hunter2", "login": "kept"}}

    await deliver(gateway, [event | {"credentials": {"value": "hunter2"}}])

    [record] = await stored(stack)
    assert (b"hunter2" in record.value, b"kept" in record.value) == (False, True)


async def test_it_waits_for_the_service_to_create_the_topic(sim, stack):
    process = await stack.spawn(command="gateway", gateway_port=0, okta_hook_secret=gateways.HOOK_SECRET)

    async def names_the_topic():
        answer = await process.get("/readyz")
        return answer is not None and f"Topic {stack.topics.commands} does not exist" in answer.text

    await eventually(names_the_topic)
    assert await process.metric("gateway_ready", route="okta") == 0
    await stack.spawn()
    await process.ready()


async def test_in_an_outage_okta_hears_503_and_the_events_are_stored_afterwards(needs_apache_kafka, tmp_path):
    with ApacheKafka(tmp_path / "broker") as broker:
        async with Stack(broker.address, tmp_path) as stack, InfoRouterSimulator() as sim:
            user = sim.directory.add_user("jdoe")
            stack.use_inforouter(sim)
            gateway = await gateways.start_gateway(stack, scim_token=None)
            process = gateway.process
            broker.kill()

            assert [await deliver(gateway, events((1, DEACTIVATE))) for _ in range(2)] == [503, 503]
            filler = [{"eventType": "a", "pad": "x" * 100_000}] * (MAX_BODY_BYTES // 101_000)
            batches = MAX_WAITING_BYTES // MAX_BODY_BYTES + 1
            assert {await deliver(gateway, filler) for _ in range(batches)} == {503}
            assert await process.metric("gateway_hook_events_total", outcome="dropped") == len(filler)

            async def is_not_ready():
                return (await process.get("/readyz")).status_code == 503

            await eventually(is_not_ready)
            assert (await process.get("/healthz")).status_code == 200
            await asyncio.to_thread(broker.start)
            await process.ready()
            await stack.start()

            assert ((await stack.result_of("1"))["status"], user.enabled) == ("applied", False)
            assert await deliver(gateway, events((2, REACTIVATE))) == 204
            assert await process.metric("gateway_hook_events_waiting") == 0
            await gateway.aclose()
