"""No request gives a 500. Valid ones are damaged from a fixed seed, and sent to the real process."""

import asyncio
import copy
import json
import random
from collections import Counter
from contextlib import suppress

from tests.operations.okta import DEACTIVATE, okta
from tests.support.gateway import HOOK_SECRET, SCIM_TOKEN

SEED = 1
CORE, MESSAGES = "urn:ietf:params:scim:schemas:core:2.0:", "urn:ietf:params:scim:api:messages:2.0:"
TEXTS = [
    *("", " ", "kim", "False", "0", "-1", "1e999", "9" * 30, "9" * 5000, "²", "٣", "é" * 70, "😀"),
    *("\x00", "a\r\nb", "\ud800", "<a>&", "%", "..", "*", "[Administrators]", "a/b", "ID:1", '"', "\\"),
]
FILTERS = [
    *(
        "members",
        "active",
        "userName",
        "name",
        "name.givenName",
        "emails",
        "id",
        "meta",
        "schemas",
        "password",
    ),
    *('members[value eq "1"]', "members[value eq 1]", "members[value pr].display", "members.value"),
    *('emails[type eq "work"].value', 'emails[type eq "work"].value eq "a"', "emails[emails[a pr]]"),
    *('userName eq "kim"', "userName eq kim", "userName eq null", "userName gt 1", 'active co "x"'),
    *('externalId eq "\\ud800"', 'id eq "\\u0000"', 'id eq "²"', 'meta.created gt "x"', 'members eq "1"'),
    *('displayName eq "a" and members[value eq "1"]', "not (id pr) or nothing eq true", f"{CORE}User:id pr"),
    *("(" * 490 + "id pr" + ")" * 490, "not(" * 190 + "id pr" + ")" * 190, " or ".join(["id pr"] * 110)),
]
VALUES = [*TEXTS, *FILTERS, None, True, False, 0, -1, 2**70, 1.5, [], {}, [None], [[]], [{}], {"value": {}}]
PARAMETERS = ["filter", "count", "startIndex", "attributes", "excludedAttributes", "sortBy", "sortOrder", "x"]
HEADERS = ["If-Match", "If-None-Match", "Content-Type", "Accept", "Host", "X-Forwarded-Host", "Expect"]


def valid_requests(user, group):
    person = {
        "schemas": [f"{CORE}User"],
        "userName": "kim",
        "externalId": "e1",
        "name": {"givenName": "Kim", "familyName": "Lee"},
        "emails": [{"value": "kim@example.com", "type": "work", "primary": True}],
        "active": True,
        "password": "x",
    }
    team = {"schemas": [f"{CORE}Group"], "displayName": "Audit", "members": [{"value": user}]}

    def patch(path, *operations):
        return "PATCH", path, {"schemas": [f"{MESSAGES}PatchOp"], "Operations": list(operations)}

    one, staff = f"/scim/v2/Users/{user}", f"/scim/v2/Groups/{group}"
    places = ("Users", "Groups", "Schemas", "ResourceTypes", "ServiceProviderConfig", "Me", "Bulk", "")
    search = {"schemas": [f"{MESSAGES}SearchRequest"], "filter": "id pr", "count": 2, "attributes": ["id"]}
    events = json.loads(okta((1, DEACTIVATE, "nobody"), (2, "group.user_membership.add")))
    return [
        *(("GET", f"/scim/v2/{place}", None) for place in places),
        *(("GET", path, None) for path in (one, staff, "/scim/v2/Users", "/scim/v2/Groups", "/hooks/okta")),
        *(("POST", f"/scim/v2/{place}.search", search) for place in ("", "Users/", "Groups/")),
        ("POST", "/scim/v2/Users", person),
        ("POST", "/scim/v2/Groups", team),
        ("PUT", one, person | {"userName": "jdoe"}),
        ("PUT", staff, team | {"displayName": "Staff"}),
        patch(one, {"op": "Replace", "path": "active", "value": "False"}),
        patch(one, {"op": "replace", "value": {"name.givenName": "Kim", "active": True}}),
        patch(one, {"op": "Add", "path": 'emails[type eq "work"].value', "value": "a@example.com"}),
        patch(staff, {"op": "Add", "path": "members", "value": [{"$ref": None, "value": user}]}),
        patch(staff, {"op": "Remove", "path": "members", "value": [{"value": user}]}),
        patch(staff, {"op": "remove", "path": f'members[value eq "{user}"]'}),
        patch(staff, {"op": "replace", "value": {"id": group, "displayName": "Staff"}}),
        *[("POST", "/hooks/okta", {"data": {"events": events}})] * 3,
    ]


def damaged(node, chance):
    """With one part replaced, removed, renamed or added."""
    if not (isinstance(node, dict | list) and node) or chance.random() < 0.08:
        return copy.deepcopy(chance.choice(VALUES))
    node = copy.copy(node)
    place = chance.choice(list(node) if isinstance(node, dict) else range(len(node)))
    match chance.randrange(10):
        case 0:
            del node[place]
        case 1 if isinstance(node, dict):
            node[chance.choice([*TEXTS, *FILTERS, place.upper()])] = node[place]
        case 1:
            node.append(node[place])
        case _:
            node[place] = damaged(node[place], chance)
    return node


def escaped(text):
    return "".join(f"%{byte:02X}" for byte in text.encode(errors="surrogatepass"))


def random_request(valid, chance):
    method, path, body = chance.choice(valid)
    secret = HOOK_SECRET if "hooks" in path else f"Bearer {SCIM_TOKEN}"
    headers = {"Host": "a", "Authorization": secret, "Content-Type": "application/scim+json"}
    if chance.random() < 0.1:
        method = chance.choice(["GET", "HEAD", "POST", "PUT", "PATCH", "OPTIONS"])
    if chance.random() < 0.1:
        method = chance.choice([method, "DELETE"])
        path = f"{path.rstrip('0123456789')}/{escaped(chance.choice(TEXTS)[:99])}".replace("//", "/")
    if chance.random() < (0.15 if body else 0.9):
        names = chance.sample([*PARAMETERS, "filter", "filter"], chance.randint(1, 2))
        values = (chance.choice(FILTERS if name == "filter" else [*TEXTS, *FILTERS[:14]]) for name in names)
        path += "?" + "&".join(f"{n}={escaped(v[:1000])}" for n, v in zip(names, values, strict=True))
    if chance.random() < 0.15:
        headers[chance.choice([*HEADERS, "X-Okta-Verification-Challenge"])] = chance.choice(
            [*TEXTS, "[", "a:b"]
        )
    for _ in range(chance.randint(1, 2) if body else 0):
        body = damaged(body, chance)
    content = b"" if body is None else json.dumps(body).encode()
    headers |= {"Content-Length": len(content), "Connection": "close"}
    head = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
    request = bytearray(f"{method} {path} HTTP/1.1\r\n{head}\r\n".encode(errors="surrogatepass") + content)
    if chance.random() < 0.1:
        request[chance.randrange(len(request))] = chance.randrange(128, 256)
    return bytes(request)


async def status_of(request, port):
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    writer.write(request)
    try:
        with suppress(ConnectionError):
            return (await asyncio.wait_for(reader.readline(), 60))[9:12].decode()
    finally:
        writer.close()


async def test_no_request_gives_a_500(sim, stack, start_gateway):
    user, group = sim.directory.add_user("jdoe"), sim.directory.add_group("Staff")
    service = await stack.start(brake_limit=0)
    gateway = await start_gateway(gateway_rate_limit=10_000, scim_authentication_source="LDAP")
    valid, chance = valid_requests(str(user.id), str(group.id)), random.Random(SEED)
    requests = [random_request(valid, chance) for _ in range(1500)]

    statuses = [await status_of(request, gateway.port) for request in requests]

    failed = [(s, r) for s, r in zip(statuses, requests, strict=True) if not s or s == "500"]
    assert failed == [], [line for line in gateway.process.logs if line["level"] == "error"][:3]
    assert all(Counter(statuses)[status] >= 10 for status in ("200", "204", "400", "404"))
    assert (await service.get("/healthz")).status_code == 200
