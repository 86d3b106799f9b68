"""The brake, a gateway that is itself a dry run, and the SCIM topic."""

import json
from contextlib import asynccontextmanager
from pathlib import Path

import pytest
from aiohttp.test_utils import make_mocked_request

from idbridge.clock import Clock
from idbridge.gateway.metrics import GatewayMetrics
from idbridge.gateway.scim import open_scim
from idbridge.gateway.scim.index import Index
from idbridge.gateway.scim.records import GROUP, USER, encode
from idbridge.kafka.admin import admin_client
from idbridge.kafka.scan import open_scanner
from idbridge.kafka.topic_admin import TopicSpec, create_missing, topic_configs
from idbridge.messages.results import Status
from idbridge.operations.replay import discard
from tests.gateway.scim.providers import person, set_active, unique
from tests.support.bridge import make_settings
from tests.support.stack import eventually

pytestmark = pytest.mark.asyncio(loop_scope="module")
SETTINGS = {"brake_limit": 1}


@asynccontextmanager
async def in_process(site, **settings):
    """Yields it, and a function that sends it a disable and gives the status and the text."""
    async with open_scim(make_settings(**site.stack.settings | settings), Clock(), GatewayMetrics()) as api:

        async def disable(account):
            request = make_mocked_request("PATCH", f"/scim/v2/Users/{account.id}", {"Host": "127.0.0.1"})
            response = await api.handle(request, set_active(False))
            return response.status, response.body.decode()

        yield api, disable


async def test_a_held_disable_waits_for_the_operator_and_a_later_enable_overtakes_it(site, scim):
    first, leaver, stayer = [site.directory.add_user(unique("kim")) for _ in range(3)]
    assert (await scim.patch(f"/Users/{first.id}", json=set_active(False))).status_code == 200

    for account in (leaver, leaver, stayer):
        held = await scim.patch(f"/Users/{account.id}", json=set_active(False))
        assert (held.status_code, "idbridge dlq replay" in held.text, account.enabled) == (429, True, True)
    async with in_process(site) as (_, disable):
        assert (await disable(leaver))[0] == 429
    assert (await scim.patch(f"/Users/{stayer.id}", json=set_active(True))).status_code == 200
    assert await site.replicas[0].process.metric("gateway_scim_open_commands", state="held") == 1
    _, output, errors = await site.stack.cli("dlq", "replay", "--all", "--yes")

    await eventually(lambda: not leaver.enabled)
    assert "Overtaken by UserReactivated" in output + errors
    assert (await scim.patch(f"/Users/{leaver.id}", json=set_active(False))).status_code == 200
    assert await site.commands(leaver.name) == ["UserSuspended"] * 2  # The second is the replay.
    assert stayer.enabled


async def engage_brake(site, scim):
    await scim.patch(f"/Users/{site.directory.add_user(unique('kim')).id}", json=set_active(False))


async def test_after_a_discard_the_same_request_is_a_new_command(site, scim, monkeypatch, tmp_path):
    await engage_brake(site, scim)
    kept, discarded = accounts = [site.directory.add_user(unique("kim")) for _ in range(2)]

    async def disable(account):
        assert (await scim.patch(f"/Users/{account.id}", json=set_active(False))).status_code == 429
        return len(await site.commands(account.name))

    async def is_sent_again():
        return await disable(discarded) == 2

    async def letters():
        records = await site.records(site.stack.topics.dead_letters)
        return [dict(each.headers) for each in records if f'"{discarded.name}"'.encode() in each.value]

    assert [await disable(each) for each in accounts] == [1, 1]
    [letter] = await eventually(letters)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    async with open_scanner(settings := make_settings(**site.stack.settings)) as scanner:
        assert await discard(scanner, settings, [letter["idbridge-letter-id"].decode()], None)

    await eventually(is_sent_again)
    assert [await disable(each) for each in (kept, discarded)] == [1, 2]


async def test_a_create_whose_disable_is_held_says_so_and_one_that_enables_overtakes_it(site, scim):
    await engage_brake(site, scim)
    login = unique("kim")

    for _ in range(2):
        held = await scim.post("/Users", json=person(login, active=False))
        assert (held.status_code, "was created, and is enabled" in held.text) == (429, True)
    assert (await scim.post("/Users", json=person(login, active=True))).status_code == 201

    assert await site.commands(login) == ["UserOnboarded", "UserSuspended", "UserReactivated"]


async def test_a_gateway_that_is_a_dry_run_only_has_the_change_planned(site):
    account = site.directory.add_user(unique("kim"))

    async with in_process(site, dry_run=True) as (_, disable):
        status, text = await disable(account)

    assert (status, "IDBRIDGE_DRY_RUN" in text) == (400, True)
    results = site.stack.results
    [plan] = await eventually(lambda: [each for each in results if each["data"]["user"] == account.name])
    assert (plan["data"]["status"], plan["authid"], account.enabled) == ("planned", "scim", True)


async def test_the_topic_is_made_compacted(site):
    async with admin_client(make_settings(**site.stack.settings)) as admin:
        assert (await topic_configs(admin, site.stack.topics.scim))["cleanup.policy"] == "compact"


@pytest.mark.parametrize(
    ("policy", "problem"), [("delete", "set cleanup.policy=compact"), ("compact", "cannot read, at offset 0")]
)
async def test_a_topic_that_cannot_be_trusted_stops_scim(site, policy, problem):
    account, topic = site.directory.add_user(unique("kim")), unique(site.stack.topics.scim)
    settings = make_settings(**site.stack.settings)
    async with admin_client(settings) as admin:
        await create_missing(admin, settings, [TopicSpec(topic, 1, {"cleanup.policy": policy})])
    await site.stack.producer.send_and_wait(topic, b'{"version": 2, "name": "kim"}', b"user/1")

    async with in_process(site, kafka_scim_topic=topic) as (api, disable):
        status, text = await disable(account)

        assert (status, problem in text, problem in api.problem) == (429, True, True)


async def test_version_1_of_the_stored_format_opens_whole():
    lines = (Path(__file__).parent / "stored" / "scim-v1.jsonl").read_text().splitlines()
    records, index = [json.loads(line) for line in lines], Index()

    for offset, record in enumerate(records):
        index.add(offset, record["key"].encode(), json.dumps(record["value"]).encode())

    opened = [
        index.link(USER, 2001),
        index.link(USER, 2002),
        index.link(GROUP, 2003),
        *index.commands.values(),
    ]
    assert [json.loads(encode(each)) for each in opened] == [record["value"] for record in records]
    assert (index.with_external_id(USER, "00u1"), index.deleted_users) == ([2001], {2002})
    assert [each.status for each in index.commands.values()] == [None, Status.HELD]
