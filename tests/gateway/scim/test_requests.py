"""Single requests, against one gateway, the service, Apache Kafka and the simulator."""

import asyncio
import json
import random

import httpx2
import pytest
from scim2_client.engines.httpx2 import SyncSCIMClient
from scim2_tester import Status, check_server

from tests.gateway.scim.providers import GROUP, PASSWORD, USER, members, patch, person, set_active, unique
from tests.support.gateway import SCIM_TOKEN

pytestmark = pytest.mark.asyncio(loop_scope="module")
SETTINGS = {"brake_limit": 0, "log_level": "debug"}


async def found(scim, filter, endpoint="/Users"):
    response = await scim.get(endpoint, params={"filter": filter})
    assert response.status_code == 200, response.text
    return [each["id"] for each in response.json()["Resources"]]


def team_of(site, size):
    users = [site.directory.add_user(unique("member")) for _ in range(size)]
    return site.directory.add_group(unique("Team"), members=users), users


async def test_scim2_tester_finds_no_fault(site):
    def check():
        base, headers = f"{site.replicas[0].url}/scim/v2", {"Authorization": f"Bearer {SCIM_TOKEN}"}
        with httpx2.Client(base_url=base, headers=headers, trust_env=False, timeout=60) as client:
            return check_server(SyncSCIMClient(client), seed=1)

    results = await asyncio.to_thread(check)

    assert [(each.title, each.reason) for each in results if each.status is not Status.SUCCESS] == []
    assert len(results) > 100


async def test_an_existing_account_is_matched_and_never_taken_over(site, scim):
    account = site.directory.add_user(unique("old"), enabled=False)
    name = f"{account.name}@example.com"

    assert await found(scim, f'userName eq "{name.upper()}"') == [str(account.id)]
    response = await scim.post("/Users", json=person(name))

    assert (response.status_code, response.json()["scimType"], account.enabled) == (409, "uniqueness", False)


async def test_a_second_create_is_refused_and_so_is_a_namesake_in_another_domain(site, scim):
    login = unique("kim")
    assert (await scim.post("/Users", json=person(f"{login}@example.com"))).status_code == 201

    for name in (f"{login}@example.com", f"{login}@example.org"):
        assert (await scim.post("/Users", json=person(name))).status_code == 409
    assert await found(scim, f'userName eq "{login}@example.org"') == []
    assert await site.commands(login) == ["UserOnboarded"]


async def test_a_user_can_be_created_disabled_and_without_names(site, scim):
    login = unique("bare")

    response = await scim.post("/Users", json={"schemas": [USER], "userName": login, "active": "False"})

    account = site.directory.user(login)
    assert (response.status_code, response.json()["active"]) == (201, False)
    assert (account.enabled, account.first_name, account.last_name) == (False, login, login)


@pytest.mark.parametrize("login", ["kim_corp.com#EXT#@example.net", "o'brien", "zoë", "k" * 65, "~U4"])
async def test_a_login_that_inforouter_cannot_hold_is_explained(scim, login):
    assert await found(scim, f'userName eq "{login}"') == []

    response = await scim.post("/Users", json=person(login))

    assert response.status_code == 400
    assert "map userName to" in response.json()["detail"]


@pytest.mark.parametrize(
    ("change", "status"),
    [
        ({"userName": "taken"}, 409),
        ({"userName": "o'brien"}, 400),
        ({"userName": 5}, 400),
        ({"name": []}, 400),
    ],
    ids=["taken", "not a login", "not text", "other attribute"],
)
@pytest.mark.parametrize("method", ["PUT", "PATCH"])
async def test_a_leaver_is_disabled_although_the_rest_of_the_request_fails(
    site, scim, method, change, status
):
    if "taken" not in site.directory.users:
        site.directory.add_user("taken")
    account = site.directory.add_user(login := unique("leaver"))
    values = change | {"active": False}
    body = person(login, **values) if method == "PUT" else patch({"op": "replace", "value": values})

    response = await scim.request(method, f"/Users/{account.id}", json=body)

    assert (response.status_code, account.enabled, account.name) == (status, False, login)


async def test_a_request_that_renames_and_disables_does_both(site, scim):
    account, login = site.directory.add_user(unique("leaver")), unique("0b1c6f0e")
    rename = {"op": "Replace", "path": "userName", "value": f"{login}@example.com"}

    response = await scim.patch(
        f"/Users/{account.id}", json=patch(rename, {"op": "Replace", "path": "active", "value": "False"})
    )

    assert (response.status_code, account.name, account.enabled) == (200, login, False)


@pytest.mark.parametrize(
    "operation",
    [
        {"op": "Add", "path": f"{USER}:active", "value": "false"},
        {"OP": "REPLACE", "Path": "ACTIVE", "Value": False},
        {"op": "replace", "value": {USER: {"active": False}}},
        {"op": "replace", "path": USER, "value": {"active": False}},
    ],
    ids=["qualified", "capitals", "nested", "schema as path"],
)
async def test_each_spelling_of_a_disable_disables(site, scim, operation):
    account = site.directory.add_user(unique("leaver"))

    response = await scim.patch(f"/Users/{account.id}", json=patch(operation))

    assert (response.status_code, account.enabled) == (200, False)


@pytest.mark.parametrize("value", ["no", 0, None, [False], {"value": False}], ids=str)
async def test_an_unclear_active_is_refused(site, scim, value):
    account = site.directory.add_user(unique("kim"))

    assert (await scim.patch(f"/Users/{account.id}", json=set_active(value))).status_code == 400


@pytest.mark.parametrize("enabled", [True, False])
async def test_a_put_without_active_leaves_it(site, scim, enabled):
    account = site.directory.add_user(unique("kim"), enabled=enabled)

    response = await scim.put(f"/Users/{account.id}", json=person(account.name, active=None))

    assert (response.json()["active"], account.enabled, account.first_name) == (enabled, enabled, "Kim")


@pytest.mark.parametrize("takes_ids", [True, False])
async def test_a_login_that_was_reused_by_hand_does_not_mislead(site, scim, takes_ids, monkeypatch):
    monkeypatch.setattr(site.sim.switches, "tilde_aliases", takes_ids)
    monkeypatch.setattr(site.sim.switches, "id_alias_everywhere", takes_ids)
    id = (await scim.post("/Users", json=person(login := unique("kim")))).json()["id"]
    site.directory.rename_user(leaver := site.directory.user(login), unique("moved"))
    newcomer = site.directory.add_user(login)

    response = await scim.patch(f"/Users/{id}", json=set_active(False))

    assert (response.json()["userName"], leaver.enabled, newcomer.enabled) == (leaver.name, False, True)
    site.directory.delete_user(leaver)
    assert (await scim.delete(f"/Users/{id}")).status_code == 404
    assert newcomer.enabled


async def test_a_deleted_user_keeps_a_disabled_account_which_an_operator_can_bring_back(site, scim):
    id = (await scim.post("/Users", json=person(login := unique("kim")))).json()["id"]
    site.directory.add_library(library := unique("Docs"), members=[login, site.sim.username])
    site.directory.give(login, documents=[f"/{library}/plan.pdf"])
    account = site.directory.user(login)

    assert (await scim.delete(f"/Users/{id}")).status_code == 204
    assert (account.enabled, account.libraries, account.count("documents")) == (False, set(), 1)
    assert (
        await found(scim, f'userName eq "{login}"') == await found(scim, f'externalId eq "x-{login}"') == []
    )
    assert (await scim.patch(f"/Users/{id}", json=set_active(True))).status_code == 404
    again = await scim.post("/Users", json=person(login))
    assert (again.status_code, "idbridge send reactivate" in again.text) == (409, True)

    await site.stack.run("UserReactivated", user=login)
    assert await found(scim, f'userName eq "{login}"') == [id]
    await scim.patch(f"/Users/{id}", json=set_active(False))
    assert (await scim.get(f"/Users/{id}")).json()["active"] is False


async def test_what_is_protected_or_built_in_does_not_exist(site, scim):
    users = [site.directory.add_user("svc-backup"), site.directory.sysadmin, site.directory.account]
    groups = [site.directory.add_group("Board"), site.directory.administrators]
    team = site.directory.add_group(unique("Team"), members=users[:1])

    for endpoint, attribute, hidden in (("/Users", "userName", users), ("/Groups", "displayName", groups)):
        listed = {each["id"] for each in (await scim.get(endpoint)).json()["Resources"]}
        for each in hidden:
            assert str(each.id) not in listed
            assert await found(scim, f'{attribute} eq "{each.name}"', endpoint) == []
            assert (await scim.delete(f"{endpoint}/{each.id}")).status_code == 404
            body = {"schemas": [USER if endpoint == "/Users" else GROUP], attribute: each.name}
            assert (await scim.post(endpoint, json=body)).status_code == 400
    assert (await scim.get(f"/Groups/{team.id}")).json()["members"] == []
    assert (await scim.patch(f"/Groups/{team.id}", json=members("replace"))).status_code == 204
    assert (await scim.patch(f"/Groups/{team.id}", json=members("add", users[1].id))).status_code == 400
    assert team.members == {users[0]}


@pytest.mark.parametrize(
    ("value", "status"), [([], 204), (None, 400), ([{}], 400), ([{"value": None}], 400), ("", 400)], ids=str
)
async def test_entras_form_of_removal_never_empties_a_group(site, scim, value, status):
    team, users = team_of(site, 2)

    removal = patch({"op": "Remove", "path": "members", "value": value})
    response = await scim.patch(f"/Groups/{team.id}", json=removal)

    assert (response.status_code, team.members) == (status, set(users))


async def test_a_put_without_members_leaves_them(site, scim):
    team, users = team_of(site, 2)

    response = await scim.put(f"/Groups/{team.id}", json={"schemas": [GROUP], "displayName": team.name})

    assert [each["value"] for each in response.json()["members"]] == [str(user.id) for user in users]


async def test_an_unknown_member_or_a_taken_name_stops_no_other_change(site, scim):
    team, users = team_of(site, 2)
    other, [newcomer] = team_of(site, 1)

    unknown = await scim.patch(
        f"/Groups/{team.id}", json=members("replace", 987654, users[0].id, newcomer.id)
    )
    assert (unknown.status_code, "987654" in unknown.text) == (400, True)
    assert team.members == {users[0], newcomer}

    group = {"schemas": [GROUP], "displayName": other.name.upper(), "members": [{"value": str(newcomer.id)}]}
    assert (await scim.put(f"/Groups/{team.id}", json=group)).status_code == 409
    assert (await scim.post("/Groups", json=group)).status_code == 409
    assert team.members == {newcomer}


async def test_with_a_library_set_only_its_groups_exist(site):
    inside, outside = [site.directory.add_user(unique("kim")) for _ in range(2)]
    site.directory.add_library(library := unique("Finance"), members=[inside])
    namesake = site.directory.add_group(unique("Team"))
    scim = (await site.start_gateway(feed_group_domain=library)).scim
    group = {"schemas": [GROUP], "displayName": namesake.name, "members": [{"value": str(inside.id)}]}

    id = (await scim.post("/Groups", json=group)).json()["id"]

    assert (await scim.patch(f"/Groups/{id}", json=members("add", outside.id))).status_code == 400
    assert (await scim.delete(f"/Groups/{namesake.id}")).status_code == 404
    assert (site.directory.group(namesake.name, library).members, namesake.members) == ({inside}, set())


async def test_the_filters_that_entra_sends(site, scim):
    login = unique("kim")
    emails = [{"type": "work", "value": f"{login}@example.net"}]
    id = (await scim.post("/Users", json=person(login, emails=emails))).json()["id"]
    team = site.directory.add_group(unique("Team"), members=[login])

    assert await found(scim, f"externalId eq x-{login}") == [id]
    assert await found(scim, f'emails[type eq "work"].value eq "{login}@example.net"') == [id]
    assert await found(scim, f'userName eq "{login}" and active eq true') == [id]
    assert await found(scim, f'userName eq "{login}" and externalId eq "other"') == []
    assert await found(scim, f'id eq "{id}" and manager eq "1234"') == []
    assert await found(scim, f'userName sw "{login}" or userName eq "nobody"') == [id]
    for form in ('members eq "{}"', 'members[value eq "{}"]', 'members.value eq "{}"'):
        assert await found(scim, f'id eq "{team.id}" and {form.format(id)}', "/Groups") == [str(team.id)]
        assert await found(scim, f'id eq "{team.id}" and {form.format(1)}', "/Groups") == []


async def test_pages_hold_everyone_once_and_show_a_change_at_once(scim):
    await scim.get("/Users")
    id = (await scim.post("/Users", json=person(unique("aaa")))).json()["id"]
    await scim.patch(f"/Users/{id}", json=set_active(False))
    total = (await scim.get("/Users", params={"count": 0})).json()["totalResults"]

    pages = [await scim.get("/Users", params={"startIndex": at, "count": 7}) for at in range(1, total + 8, 7)]

    listed = [user for page in pages for user in page.json()["Resources"]]
    assert len({user["id"] for user in listed}) == len(listed) == total
    assert (listed[-1]["id"], listed[-1]["active"]) == (id, False)


async def test_a_password_reaches_no_answer_record_or_log(site, scim):
    created = await scim.post("/Users", json=person(login := unique("kim"), password=PASSWORD))
    path = f"/Users/{created.json()['id']}"
    operations = [
        {"op": "replace", "path": "password", "value": PASSWORD},
        {"op": "replace", "path": f"{USER}:Password", "value": PASSWORD},
        {"op": "replace", "value": {"PASSWORD": PASSWORD, "name": {"password": PASSWORD}}},
        {"op": "change", "path": "password", "value": PASSWORD},
        {"op": "replace", "path": "emails[", "value": {"password": PASSWORD}},
    ]

    answers = [created, *[await scim.patch(path, json=patch(each)) for each in operations]]
    answers.append(
        await scim.put(path, json=person(login, password=[PASSWORD], emails={"password": PASSWORD}))
    )

    assert [each.status_code for each in answers] == [201, 200, 200, 200, 400, 400, 400]
    topics = site.stack.topics
    stored = [
        record.value for topic in (topics.commands, topics.scim) for record in await site.records(topic)
    ]
    logs = [each.output for each in site.stack.services]
    assert PASSWORD not in repr([*(each.text for each in answers), stored, logs, site.sim.calls])


WORDS = [
    *("userName", "name", "name.givenName", "emails", "value", "active", "members", "displayName", "id"),
    *("externalId", "schemas", "meta", "Operations", "op", "path", "add", "remove", "replace", "filter"),
    *('emails[type eq "work"].value', 'members[value eq "1"]', "members[", "name[", "urn:", USER, GROUP),
    *("", " ", "\x00", "<a>&#", "é" * 300, "9" * 30, "-1", "count", "startIndex", "attributes", "$ref"),
]
TERMS = ["userName", "members", "emails", "id", "meta.created", "active", "eq", "gt", "co", "pr", "and", "or"]
TERMS += ["not", "(", ")", "[", "]", '"a"', '""', '"\\ud800"', '"\\u0000"', "1e999", "true", "null", "9" * 30]


def anything(dice, depth=0):
    kind = dice.randrange(6 if depth < 3 else 4)
    if kind < 4:
        return dice.choice(WORDS if kind else [None, True, False, 0, -1, 1.5, 10**30])
    items = [anything(dice, depth + 1) for _ in range(dice.randrange(3))]
    return items if kind == 4 else {dice.choice(WORDS): item for item in items}


def damaged(dice, value):
    if dice.random() < 0.1:
        return anything(dice)
    if isinstance(value, dict):
        extra = {dice.choice(WORDS): anything(dice)} if dice.random() < 0.2 else {}
        return {name: damaged(dice, each) for name, each in value.items()} | extra
    return [damaged(dice, each) for each in value] if isinstance(value, list) else value


def any_request(dice, user, group):
    filter = dice.choice(["", "userName eq ", "id eq "]) + " ".join(dice.choices(TERMS, k=dice.randint(1, 4)))
    query = {dice.choice(["count", "startIndex", "attributes", "sortBy", "cursor"]): dice.choice(WORDS)}
    edit = {
        "op": dice.choice(["add", "remove", "replace"]),
        "path": dice.choice(WORDS),
        "value": anything(dice),
    }
    team = {"schemas": [GROUP], "displayName": group.name, "members": [{"value": str(user.id)}]}
    endpoint, id, whole = dice.choice(
        [("/Users", user.id, person(user.name, emails=[{"value": "a@b"}])), ("/Groups", group.id, team)]
    )
    method, path, body, params = dice.choice(
        [
            ("GET", dice.choice([endpoint, "/"]), None, {"filter": filter}),
            ("GET", dice.choice([endpoint, f"{endpoint}/{id}", "/Me", "/Schemas/x", "/x"]), None, query),
            ("POST", dice.choice([f"{endpoint}/.search", "/Bulk"]), {"filter": filter, "count": 1}, {}),
            ("POST", endpoint, whole, {}),
            ("PUT", f"{endpoint}/{id}", whole, {}),
            *[("PATCH", f"{endpoint}/{id}", patch(edit), {})] * 3,
        ]
    )
    return {"method": method, "url": path, "params": params, "json": damaged(dice, body)}


async def test_no_request_gives_a_500(site, scim):
    dice, statuses = random.Random(1), set()
    group, [user] = team_of(site, 1)

    for _ in range(300):
        request = any_request(dice, user, group)
        response = await scim.request(**request)
        assert response.status_code in (200, 201, 204, 400, 404, 405, 409, 501), json.dumps(request)
        statuses.add(response.status_code)

    assert statuses >= {200, 204, 400, 409}
