"""Settings, topics and accounts that change behind the provider's back, and requests that are partly bad."""

import asyncio
import json
from contextlib import asynccontextmanager
from urllib.parse import urlencode

import pytest
from aiohttp.test_utils import make_mocked_request
from aiokafka.admin import NewPartitions

from idbridge.clock import Clock
from idbridge.gateway.doctor import examine_gateway
from idbridge.gateway.metrics import GatewayMetrics
from idbridge.gateway.scim import open_scim
from idbridge.kafka.admin import admin_client
from tests.gateway.scim.providers import ENTERPRISE, GROUP, USER, members, patch, person, set_active, unique
from tests.support.bridge import make_settings
from tests.support.gateway import SCIM_TOKEN
from tests.support.stack import eventually

pytestmark = pytest.mark.asyncio(loop_scope="module")
SETTINGS = {"brake_limit": 0}
GATEWAYS = []


@asynccontextmanager
async def gateway(site, **settings):
    """In this process, which starts sooner. Yields a function that gives a request's status and body."""
    async with open_scim(make_settings(**site.stack.settings | settings), Clock(), GatewayMetrics()) as api:

        async def call(method, path, body=None, **query):
            request = make_mocked_request(method, f"/scim/v2{path}?{urlencode(query)}", {"Host": "127.0.0.1"})
            response = await api.handle(request, body)
            return response.status, json.loads(response.body or "{}")

        yield call


async def found(call, endpoint, filter):
    return [each["id"] for each in (await call("GET", endpoint, filter=filter))[1]["Resources"]]


def team_of(site, size):
    users = [site.directory.add_user(unique("member")) for _ in range(size)]
    return site.directory.add_group(unique("Team"), members=users), users


async def test_commands_have_the_gateways_kafka_key(site):
    account = site.directory.add_user(unique("kim"))

    async with gateway(site, gateway_kafka_key="hr") as call:
        assert (await call("PATCH", f"/Users/{account.id}", set_active(False)))[0] == 200

    assert (await site.records(site.stack.topics.commands))[-1].key == b"hr"


async def test_a_matched_account_still_answers_to_the_providers_name_after_a_change(site):
    account = site.directory.add_user(unique("old"))
    path, by_name = f"/Users/{account.id}", f'userName eq "{account.name}@example.com"'

    async with gateway(site) as call:
        for change in (patch({"op": "Add", "path": "externalId", "value": "x"}), set_active(False)):
            assert (await call("PATCH", path, change))[1]["userName"] == account.name
            assert await found(call, "/Users", by_name) == [str(account.id)]


async def test_what_was_provisioned_keeps_its_name_when_the_mappings_change(site):
    login, team = unique("kim"), unique("Team")
    async with gateway(site, feed_group_prefix="IR-") as call:
        user = (await call("POST", "/Users", person(f"{login}@example.com")))[1]["id"]
        group = (await call("POST", "/Groups", {"schemas": [GROUP], "displayName": f"IR-{team}"}))[1]["id"]

    async with gateway(site, feed_strip_email_domains="example.net") as call:
        assert await found(call, "/Users", f'userName eq "{login.upper()}@example.com"') == [user]
        assert await found(call, "/Groups", f'displayName eq "IR-{team}"') == [group]
        repeated = patch({"op": "replace", "value": {"id": group, "displayName": f"IR-{team}"}})
        assert (await call("PATCH", f"/Groups/{group}", repeated))[0] == 204
    assert team in site.directory.groups


async def test_a_provisioned_user_who_becomes_protected_is_not_said_to_be_gone(site):
    team, [other] = team_of(site, 1)
    async with gateway(site) as call:
        id = (await call("POST", "/Users", person(login := unique("kim"))))[1]["id"]
        await call("PATCH", f"/Groups/{team.id}", members("add", id))

    async with gateway(site, protected_users=login) as call:
        answers = [
            await call("GET", f"/Users/{id}"),
            await call("GET", "/Users", filter=f'userName eq "{login}"'),
            await call("GET", "/Users", filter=f'externalId eq "x-{login}"'),
            await call("PATCH", f"/Users/{id}", set_active(False)),
            await call("DELETE", f"/Users/{id}"),
            await call("PATCH", f"/Groups/{team.id}", members("remove", id, other.id)),
            await call("PATCH", f"/Groups/{team.id}", members("replace")),
        ]
        assert [(status, "PROTECTED_USERS" in str(body)) for status, body in answers] == [(400, True)] * 7
        assert (site.members(team.name), site.directory.user(login).enabled) == ({login}, True)
        site.directory.delete_user(login)
        assert (await call("DELETE", f"/Users/{id}"))[0] == 404


@pytest.mark.parametrize("setting", ["protected_groups", "feed_groups", "feed_group_domain"])
async def test_a_provisioned_group_that_is_no_longer_followed_is_not_said_to_be_gone(site, setting):
    team, [user, other] = team_of(site, 2)
    site.directory.add_library(library := unique("Docs"))
    path = f"/Groups/{team.id}"
    async with gateway(site) as call:
        await call("PATCH", path, members("remove", other.id))

    async with gateway(site, **{setting: team.name if setting == "protected_groups" else library}) as call:
        answers = [
            await call("GET", path),
            await call("GET", "/Groups", filter=f'displayName eq "{team.name}"'),
            await call("PATCH", path, members("remove", user.id)),
            await call("DELETE", path),
        ]
        assert [(status, setting.upper() in str(body)) for status, body in answers] == [(400, True)] * 4
        site.directory.delete_group(team)
        assert (await call("DELETE", path))[0] == 404


async def test_a_malformed_operation_stops_no_disable_or_removal(site):
    team, users = team_of(site, 6)
    malformed = [{"op": "move", "path": "name"}, {"op": "add", "path": 5}, "text"]
    bad_members = [
        {"op": "add", "path": "members", "value": [{"value": None}]},
        {"op": "add", "path": 'members[value eq "1"]', "value": {}},
        {"op": "remove", "path": 'members[value eq "kim@example.com"]'},
    ]

    async with gateway(site) as call:
        for bad, user in zip(malformed, users, strict=False):
            disable = patch(bad, *set_active(False)["Operations"])
            assert ((await call("PATCH", f"/Users/{user.id}", disable))[0], user.enabled) == (400, False)
        for bad, user in zip(malformed + bad_members, users, strict=True):
            removal = patch(bad, *members("remove", user.id)["Operations"])
            status, _ = await call("PATCH", f"/Groups/{team.id}", removal)
            assert (status, user in team.members) == (400, False)


async def test_a_misspelt_attribute_is_refused_and_one_that_is_not_stored_is_dropped(site):
    team, [user, leaver] = team_of(site, 2)
    custom, listed = "urn:example:params:scim:schemas:extension:Badge:2.0:User", [{"value": str(user.id)}]
    mistyped = USER.replace("schemas", "schema")
    misspelt = [
        "actve",
        "name.givenNam",
        "members",
        f"{USER}.active",
        f"{ENTERPRISE}:active",
        f"{mistyped}:active",
    ]
    dropped = ["title", "name.middleName", "manager", f"{ENTERPRISE}:manager.value", f"{custom}:number"]
    dropped += ['addresses[type eq "a:b"].locality', f"{USER}:NickName", ENTERPRISE]

    async with gateway(site) as call:

        async def change(id, *operations, endpoint="/Users"):
            return (await call("PATCH", f"{endpoint}/{id}", patch(*operations)))[0]

        for paths, status in ((misspelt, 400), ([f'groups[value eq "{team.id}"]'], 400), (dropped, 200)):
            for path in paths:
                for form in ({"path": path, "value": False}, {"value": {path: False}}):
                    assert await change(user.id, {"op": "replace", **form}) == status, form
        assert await change(user.id, {"op": "replace", "value": {mistyped: {"active": False}}}) == 400
        for form in ({"path": "member", "value": listed}, {"path": "members", "values": listed}):
            assert await change(team.id, {"op": "remove", **form}, endpoint="/Groups") == 400
        whole = person(user.name, active=None, actve=False)
        status, body = await call("PUT", f"/Users/{user.id}", whole)
        assert (status, "'actve'" in body["detail"]) == (400, True)
        assert (await call("PUT", f"/Users/{user.id}", person(user.name, badge=7)))[0] == 200
        assert await change(leaver.id, {"op": "replace", "value": {"titel": "", "active": False}}) == 400

    assert (user.enabled, leaver.enabled, team.members) == (True, False, {user, leaver})


async def test_no_disable_is_queued_for_a_protected_account_while_inforouter_cannot_be_read(site):
    account = site.directory.add_user(unique("kim"))

    async with gateway(site, protected_users=account.name) as call:
        assert (await call("GET", f"/Users/{account.id}"))[0] == 404
        site.sim.faults.start_outage()
        assert (await call("PATCH", f"/Users/{account.id}", set_active(False)))[0] == 429

    assert await site.commands(account.name) == []


async def test_doctor_names_each_check_and_tries_the_gateways_own_login(site):
    async def levels(**settings):
        findings = await examine_gateway(
            make_settings(**site.stack.settings | settings, scim_token=SCIM_TOKEN)
        )
        return {each.check: each.level for each in findings}

    good, bad = await levels(), await levels(inforouter_password="wrong")

    assert list(good) == [
        "SCIM token",
        "Gateway TLS",
        "Gateway to Kafka",
        "SCIM topics",
        "SCIM discards",
        "SCIM to infoRouter",
    ]
    assert (good["SCIM discards"], good["SCIM to infoRouter"], bad["SCIM to infoRouter"]) == (
        "ok",
        "ok",
        "failed",
    )


async def test_a_whole_list_with_a_malformed_member_removes_nobody(site):
    team, users = team_of(site, 2)
    whole = patch({"op": "replace", "path": "members", "value": [{"id": str(users[0].id)}]})

    async with gateway(site) as call:
        assert ((await call("PATCH", f"/Groups/{team.id}", whole))[0], team.members) == (400, set(users))


async def test_a_member_who_cannot_be_named_in_a_command_stops_no_other(site):
    team, [odd, _] = team_of(site, 2)
    site.directory.rename_user(odd, "ID:77")
    newcomer = site.directory.add_user(unique("kim"))

    async with gateway(site) as call:
        status, body = await call("PATCH", f"/Groups/{team.id}", members("replace", newcomer.id))

    assert (status, "ID:77" in body["detail"], team.members) == (400, True, {odd, newcomer})


async def test_a_filter_counts_in_any_case(site):
    async with gateway(site) as call:
        site.directory.add_user(unique("kim"))
        assert (await call("GET", "/Users", Filter='userName eq "nobody"'))[1]["totalResults"] == 0


async def test_members_are_added_although_not_all_can_be_looked_up_in_time(site):
    team, _ = team_of(site, 0)
    users = [site.directory.add_user(unique("member")) for _ in range(30)]
    never = asyncio.Event()

    async def stall(call):
        if str(users[-1].id) in str(call.params) or users[-1].name in str(call.params):
            await never.wait()

    site.sim.faults.before(stall, operation="GetUser")
    async with gateway(site) as call:
        adding = members("add", *(user.id for user in users))
        request = asyncio.create_task(call("PATCH", f"/Groups/{team.id}", adding))
        try:
            await eventually(lambda: users[0] in team.members, timeout=15)
        finally:
            never.set()
        assert ((await request)[0], team.members) == (204, set(users))


async def test_a_user_whose_create_is_queued_is_not_said_to_be_absent(site):
    login = unique("kim")
    gate, by_name = site.sim.faults.hold(operation="CreateUser"), f'userName eq "{login}@example.com"'

    async with gateway(site, scim_wait=1) as call:
        try:
            assert (await call("POST", "/Users", person(f"{login}@example.com")))[0] == 429
            await gate.reached()
            assert (await call("GET", "/Users", filter=by_name))[0] == 429
        finally:
            gate.release()

        async def answer():
            return (await call("GET", "/Users", filter=by_name))[1].get("Resources")

        assert [each["id"] for each in await eventually(answer)] == [str(site.directory.user(login).id)]


async def test_a_retried_delete_finds_its_own_work_before_the_result(site):
    team, _ = team_of(site, 0)
    gate = site.sim.faults.hold("after", operation="DeleteUsergroup")

    async with gateway(site, scim_wait=1) as call:
        try:
            assert (await call("DELETE", f"/Groups/{team.id}"))[0] == 429
            await gate.reached()
            assert (await call("DELETE", f"/Groups/{team.id}"))[0] == 204
        finally:
            gate.release()


async def test_results_are_read_from_partitions_that_were_added(site):
    account, results = site.directory.add_user(unique("kim")), site.stack.topics.results
    await site.service.stop()

    async with gateway(site, scim_wait=1, gateway_kafka_key="people") as call:
        async with admin_client(make_settings(**site.stack.settings)) as admin:
            await admin.create_partitions({results: NewPartitions(3)})
        site.service = await site.stack.start()

        async def is_disabled():
            return (await call("PATCH", f"/Users/{account.id}", set_active(False)))[0] == 200

        await eventually(is_disabled)
    records = await site.records(results)
    assert {each.partition for each in records if f'"{account.name}"'.encode() in each.value} in ({1}, {2})
