"""What Entra and Okta send, as their documents describe it, and a site for them to send it to."""

import asyncio
import itertools
import json
from collections import Counter

import httpx

from idbridge.kafka.scan import open_scanner
from tests.support.bridge import make_settings
from tests.support.gateway import start_gateway

USER = "urn:ietf:params:scim:schemas:core:2.0:User"
GROUP = "urn:ietf:params:scim:schemas:core:2.0:Group"
ENTERPRISE = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User"
PASSWORD = "Placeholder-7f3a!"
_numbers = itertools.count(1)


def unique(stem):
    return f"{stem}{next(_numbers)}"


def patch(*operations):
    return {"schemas": ["urn:ietf:params:scim:api:messages:2.0:PatchOp"], "Operations": list(operations)}


def set_active(active):
    return patch({"op": "replace", "value": {"active": active}})


def members(op, *ids):
    return patch({"op": op, "path": "members", "value": [{"value": str(id)} for id in ids]})


def person(login, **attributes):
    return {
        "schemas": [USER],
        "userName": login,
        "externalId": f"x-{login}",
        "name": {"givenName": "Kim", "familyName": "Lee"},
        "active": True,
    } | attributes


class Site:
    """A stack with its simulator, and whichever gateways have been started."""

    def __init__(self, stack, sim):
        self.stack, self.sim, self.directory, self.gateways = stack, sim, sim.directory, []

    async def start_gateway(self, **settings):
        self.gateways.append(await start_gateway(self.stack, okta_hook_secret=None, **settings))
        return self.gateways[-1]

    async def records(self, topic):
        async with open_scanner(make_settings(**self.stack.settings)) as scanner:
            return [record async for batch in scanner.read(topic) for record in batch]

    async def commands(self, name):
        """The type of each record on the commands topic that names this user or group."""
        events = [json.loads(record.value) for record in await self.records(self.stack.topics.commands)]
        return [each["type"] for each in events if name in map(each["data"].get, ("user", "group"))]

    def command_types(self, *logins):
        """How many different commands of each type have had a result."""
        results = [each["data"] for each in self.stack.results if each["data"].get("user") in logins]
        return Counter({each["command_id"]: each["command_type"] for each in results}.values())

    def members(self, group):
        return {user.name for user in self.directory.group(group).members}


class Provider:
    """Takes turns among the clients, and tries again after a 429 or a broken connection."""

    def __init__(self, *clients):
        self.clients = itertools.cycle(clients)

    async def call(self, method, path, body=None, *, status=(200, 201, 204), **params):
        async with asyncio.timeout(60):
            while True:
                try:
                    response = await next(self.clients).request(method, path, json=body, params=params)
                except httpx.TransportError:
                    continue
                if response.status_code != 429:
                    break
                assert response.headers["Retry-After"].isdecimal()
                await asyncio.sleep(0.1)
        assert response.status_code in status, response.text
        assert response.headers["Content-Type"] == "application/scim+json"
        return response.json() if response.content else None

    async def find(self, endpoint, filter, **params):
        return (await self.call("GET", endpoint, filter=filter, **params))["Resources"]

    async def change(self, path, *operations):
        await self.call("PATCH", path, patch(*operations))

    async def delete_group(self, id):
        await self.call("DELETE", f"/Groups/{id}", status=[204])


class Entra(Provider):
    """Without the flag aadOptscim062020."""

    deletes_users = True

    async def test_connection(self):
        assert await self.find("/Users", 'userName eq "0b1c6f0e-8a53-4d5c-9d0e-5a1f3c7e2b90"') == []
        assert await self.find("/Groups", 'displayName eq "0b1c6f0e"', excludedAttributes="members") == []

    async def create_user(self, name):
        assert await self.find("/Users", f'userName eq "{name}"') == []
        extras = {
            "schemas": [USER, ENTERPRISE],
            "emails": [{"primary": True, "type": "work", "value": name}],
            "meta": {"resourceType": "User"},
            "roles": [],
            ENTERPRISE: {"department": "Audit", "manager": "1234"},
        }
        return (await self.call("POST", "/Users", person(name, **extras), status=[201]))["id"]

    async def update_user(self, id, name, first_name):
        await self.call("GET", f"/Users/{id}")
        await self.change(
            f"/Users/{id}",
            {"op": "Replace", "path": 'emails[type eq "work"].value', "value": name},
            {"op": "Add", "path": f"{ENTERPRISE}:manager", "value": [{"value": "1234"}]},
            {"op": "Add", "path": 'phoneNumbers[type eq "work"].value', "value": "555 0100"},
            *self.replace({"userName": name, "name.givenName": first_name}),
        )

    async def set_active(self, id, active):
        await self.change(f"/Users/{id}", {"op": "Replace", "path": "active", "value": str(active)})

    async def create_group(self, name):
        assert await self.find("/Groups", f'displayName eq "{name}"', excludedAttributes="members") == []
        schemas = [GROUP, "http://schemas.microsoft.com/2006/11/ResourceManagement/ADSCIM/2.0/Group"]
        group = {"schemas": schemas, "externalId": f"x-{name}", "displayName": name, "meta": {}}
        return (await self.call("POST", "/Groups", group, status=[201]))["id"]

    async def rename_group(self, id, name):
        await self.call("PATCH", f"/Groups/{id}", patch(*self.replace({"displayName": name})), status=[204])

    async def add_members(self, id, users):
        value = [{"$ref": None, "value": user} for user in users]
        await self.change(f"/Groups/{id}", {"op": "Add", "path": "members", "value": value})

    async def remove_member(self, id, user):
        await self.change(f"/Groups/{id}", {"op": "Remove", "path": "members", "value": [{"value": user}]})

    def replace(self, values):
        return [{"op": "Replace", "path": path, "value": value} for path, value in values.items()]


class EntraWithFlag(Entra):
    async def set_active(self, id, active):
        await self.change(f"/Users/{id}", {"op": "replace", "path": "active", "value": active})

    async def remove_member(self, id, user):
        await self.change(f"/Groups/{id}", {"op": "remove", "path": f'members[value eq "{user}"]'})

    def replace(self, values):
        return [{"op": "replace", "value": values}]


class OktaWithPut(Provider):
    """An app from the wizard."""

    deletes_users = False

    async def test_connection(self):
        for endpoint, count in (("/Users", 2), ("/Groups", 100)):
            page = await self.call("GET", endpoint, startIndex=1, count=count)
            assert (page["startIndex"], page["itemsPerPage"]) == (1, len(page["Resources"]))
            assert page["totalResults"] >= page["itemsPerPage"]

    async def create_user(self, name):
        assert await self.find("/Users", f'userName eq "{name}"', startIndex=1, count=100) == []
        emails = [{"primary": True, "value": name, "type": "work"}]
        extras = {"emails": emails, "displayName": "Kim Lee", "locale": "en-US", "groups": []}
        return (await self.call("POST", "/Users", person(name, password=PASSWORD, **extras)))["id"]

    async def put(self, path, edit):
        document = await self.call("GET", path)
        return await self.call("PUT", path, document | edit(document), status=[200])

    async def update_user(self, id, name, first_name):
        def edit(user):
            emails = [user["emails"][0] | {"value": name}]
            return {"userName": name, "name": user["name"] | {"givenName": first_name}, "emails": emails}

        await self.put(f"/Users/{id}", edit)

    async def set_active(self, id, active):
        assert (await self.put(f"/Users/{id}", lambda _: {"active": active}))["active"] is active

    async def create_group(self, name):
        group = {"schemas": [GROUP], "displayName": name, "members": []}
        return (await self.call("POST", "/Groups", group, status=[201]))["id"]

    async def rename_group(self, id, name):
        await self.put(f"/Groups/{id}", lambda _: {"displayName": name})

    async def add_members(self, id, users):
        added = [{"value": user, "display": "kim"} for user in users]
        await self.put(f"/Groups/{id}", lambda group: {"members": group["members"] + added})

    async def remove_member(self, id, user):
        await self.put(
            f"/Groups/{id}", lambda group: {"members": [m for m in group["members"] if m["value"] != user]}
        )


class OktaWithPatch(OktaWithPut):
    """An app from the catalogue."""

    async def set_active(self, id, active):
        assert (await self.call("PATCH", f"/Users/{id}", set_active(active)))["active"] is active

    async def rename_group(self, id, name):
        await self.change(f"/Groups/{id}", {"op": "replace", "value": {"id": id, "displayName": name}})

    async def add_members(self, id, users):
        await self.rename_group(id, (await self.call("GET", f"/Groups/{id}"))["displayName"])
        value = [{"value": user, "display": "kim"} for user in users]
        await self.change(f"/Groups/{id}", {"op": "add", "path": "members", "value": value})

    async def remove_member(self, id, user):
        await self.change(
            f"/Groups/{id}",
            {"op": "remove", "path": f'members[value eq "{user}"]'},
            {"op": "add", "path": "members", "value": []},
        )


PROVIDERS = [Entra, EntraWithFlag, OktaWithPut, OktaWithPatch]


async def live_a_life(provider, site):
    """From the test of the connection to deletion. The site strips example.com and the prefix IR-."""
    old, new, other, team, renamed = map(unique, ("kim", "kit", "max", "Team", "Audit"))
    await provider.test_connection()
    id, others_id = [await provider.create_user(f"{login}@example.com") for login in (old, other)]
    account = site.directory.user(old)
    assert (str(account.id), account.enabled, account.authentication_source) == (id, True, "LDAP")

    group = await provider.create_group(f"IR-{team}")
    await provider.add_members(group, [id, others_id])
    await provider.remove_member(group, id)
    assert site.members(team) == {other}
    await provider.add_members(group, [id])
    await provider.rename_group(group, f"IR-{renamed}")
    await provider.update_user(id, f"{new}@example.com", "Kit")
    assert (account.name, account.first_name, account.email) == (new, "Kit", f"{new}@example.com")
    [shown] = await provider.find("/Users", f'externalId eq "x-{old}@example.com"')
    assert (shown["id"], shown["userName"]) == (id, f"{new}@example.com")

    for active in (False, True, False):
        await provider.set_active(id, active)
        assert (account.enabled, site.members(renamed)) == (active, {new, other})
    if provider.deletes_users:
        await provider.call("DELETE", f"/Users/{id}", status=[204])
        await provider.call("GET", f"/Users/{id}", status=[404])
        assert (site.directory.user(new).enabled, site.members(renamed)) == (False, {other})
    await provider.delete_group(group)
    await provider.call("GET", f"/Groups/{group}", status=[404])
    assert team not in site.directory.groups
    assert renamed not in site.directory.groups
    assert site.directory.user(other).enabled
    return old, new
