"""Each provider's whole lifecycle through two replicas, and what retries do when things go wrong."""

import asyncio
from collections import Counter

import httpx
import pytest

from tests.gateway.scim.providers import (
    GROUP,
    PROVIDERS,
    Provider,
    live_a_life,
    members,
    patch,
    person,
    set_active,
    unique,
)
from tests.support.stack import eventually

pytestmark = pytest.mark.asyncio(loop_scope="module")
SETTINGS = {"brake_limit": 0, "feed_group_prefix": "IR-", "scim_wait": 2}
GATEWAYS = [{}, {}]


def through_both(site, provider=Provider):
    return provider(*(each.scim for each in site.replicas))


async def live_all(site, providers):
    """Side by side. Each change must have been one command, whatever was retried."""
    logins = await asyncio.gather(*(live_a_life(provider, site) for provider in providers))
    await site.stack.run(
        "GroupCreateRequested", group=unique("Last")
    )  # Every result before it has been read.
    for provider, (old, new) in zip(providers, logins, strict=True):
        assert site.command_types(old, new) == Counter(
            UserOnboarded=1,
            GroupMemberAddRequested=2,
            GroupMemberRemoveRequested=1,
            UserUpdateRequested=1,
            UserSuspended=2,
            UserReactivated=1,
            UserOffboarded=int(provider.deletes_users),
        )


@pytest.mark.parametrize("provider", PROVIDERS)
async def test_a_lifecycle(site, provider):
    await live_all(site, [through_both(site, provider)])


async def test_lifecycles_when_the_target_loses_answers(site):
    site.sim.faults.lose_answer(writes_only=True, probability=0.4, seed=1)

    await live_all(site, [through_both(site, provider) for provider in PROVIDERS])


class LosingAnswers:
    """The first answer to each PUT and PATCH does not reach the provider."""

    def __init__(self, site):
        self.provider, self.lost = through_both(site), None

    async def request(self, method, path, **options):
        response = await next(self.provider.clients).request(method, path, **options)
        if method in ("PUT", "PATCH") and response.is_success and self.lost != (path, options):
            self.lost = (path, options)
            raise httpx.ReadError("lost")
        return response


async def test_lifecycles_when_the_provider_loses_answers(site):
    await live_all(site, [provider(LosingAnswers(site)) for provider in PROVIDERS])


async def test_lifecycles_through_an_outage_and_a_killed_replica(site):
    doomed = await site.start_gateway()
    clients = [doomed.scim, *(each.scim for each in site.replicas)]
    gate = site.sim.faults.hold("after", operation="CreateUser")
    create = asyncio.create_task(doomed.scim.post("/Users", json=(newcomer := person(unique("kim")))))
    await gate.reached()
    living = asyncio.gather(*(live_a_life(provider(*clients), site) for provider in PROVIDERS))

    await doomed.process.kill()
    await asyncio.gather(create, return_exceptions=True)
    site.sim.faults.start_outage()
    gate.release()
    assert (await site.replicas[0].scim.get("/Groups")).status_code == 429
    site.sim.faults.end_outage()

    await living
    created = await through_both(site).call("POST", "/Users", newcomer, status=[201])
    assert created["id"] == str(site.directory.user(newcomer["userName"]).id)
    assert site.command_types(created["userName"]) == {"UserOnboarded": 1}


async def test_a_disable_during_an_outage_is_made_when_it_ends_without_a_retry(site, scim):
    id = (await through_both(site).call("POST", "/Users", person(login := unique("kim"))))["id"]
    site.sim.faults.start_outage()

    for replica in site.replicas:
        assert (await replica.scim.patch(f"/Users/{id}", json=set_active(False))).status_code == 429
    site.sim.faults.end_outage()

    await eventually(lambda: not site.directory.user(login).enabled)
    assert await site.commands(login) == ["UserOnboarded", "UserSuspended"]


async def test_a_retry_after_a_failure_succeeds(site):
    account, provider = site.directory.add_user(unique("kim")), through_both(site)
    site.sim.faults.refuse(4030, "Access denied", operation="ChangeUserStatus", times=1)

    refusal = await provider.call("PATCH", f"/Users/{account.id}", set_active(False), status=[400])
    assert (account.enabled, "permission_denied" in refusal["detail"]) == (True, True)
    await provider.call("PATCH", f"/Users/{account.id}", set_active(False))

    assert not account.enabled


async def test_a_group_that_is_not_followed_is_refused_and_a_lost_create_is_found(site):
    provider, name = through_both(site), unique("Team")
    group = {"schemas": [GROUP], "displayName": f"IR-{name}", "externalId": f"x-{name}"}
    refusal = await provider.call("POST", "/Groups", group | {"displayName": name}, status=[400])
    assert "IDBRIDGE_FEED_GROUP_PREFIX" in refusal["detail"]

    await provider.call("POST", "/Groups", group)
    await provider.call("POST", "/Groups", group, status=[409])

    [found] = await provider.find("/Groups", f'displayName eq "ir-{name}"')
    assert (found["id"], found["externalId"]) == (str(site.directory.group(name).id), f"x-{name}")
    assert await provider.find("/Groups", f'displayName eq "{name}"') == []


async def test_while_only_a_dry_run_service_runs_nothing_succeeds_and_the_last_request_wins(site):
    add = site.directory.add_user
    back, gone, joins, leaves = (
        add(unique("u")),
        add(unique("u"), enabled=False),
        add(unique("u")),
        add("left"),
    )
    moved, deleted, renamed = add(login := unique("moved")), add(unique("u")), add(unique("u"))
    team, doomed = site.directory.add_group(unique("Team"), members=[joins]), site.directory.add_group("Old")
    first_name, newcomer = renamed.first_name, person(unique("new"))

    def naming(name):
        return patch({"op": "replace", "path": "name.givenName", "value": name})

    stories = [
        ("PATCH", f"/Users/{back.id}", [set_active(False), set_active(False), set_active(True)]),
        ("PATCH", f"/Users/{gone.id}", [set_active(True), set_active(False), set_active(False)]),
        ("PATCH", f"/Groups/{team.id}", [members("remove", joins.id), members("add", joins.id)]),
        ("PATCH", f"/Groups/{team.id}", [members("add", leaves.id), members("remove", leaves.id)]),
        ("PATCH", f"/Users/{renamed.id}", [naming("Other"), naming(first_name)]),
        ("PATCH", f"/Users/{moved.id}", [set_active(False)]),
        ("DELETE", f"/Users/{deleted.id}", [None, None]),
        ("DELETE", f"/Groups/{doomed.id}", [None, None]),
        ("POST", "/Users", [newcomer, newcomer]),
    ]

    async def tell(method, path, bodies):
        for number, body in enumerate(bodies):
            response = await site.replicas[number % 2].scim.request(method, path, json=body)
            assert (response.status_code, response.headers["Retry-After"]) == (429, "30")

    _, planner = await asyncio.gather(site.service.stop(), site.stack.start(dry_run=True))
    await asyncio.gather(*(tell(*story) for story in stories))
    assert await site.replicas[0].process.metric("gateway_scim_open_commands", state="queued") == len(stories)
    site.directory.rename_user(moved, unique("moved"))
    namesake = add(login)
    await eventually(lambda: any(each["data"]["status"] == "planned" for each in site.stack.results))
    await planner.kill()
    site.service, late = await asyncio.gather(site.stack.start(), site.start_gateway())

    async def all_have_ended():
        return not await late.process.metric("gateway_scim_open_commands", state="queued")

    await eventually(all_have_ended)
    assert (back.enabled, gone.enabled, team.members, renamed.first_name) == (
        True,
        False,
        {joins},
        first_name,
    )
    assert (moved.enabled, namesake.enabled) == (True, True)
    for method, path, bodies in stories:
        await Provider(late.scim).call(method, path, bodies[-1])
    assert (moved.enabled, namesake.enabled) == (False, True)
    assert await site.commands(back.name) == ["UserSuspended", "UserReactivated"]
    assert await site.commands(gone.name) == ["UserReactivated", "UserSuspended"]
    for name in (deleted.name, doomed.name, newcomer["userName"]):
        assert len(await site.commands(name)) == 1
