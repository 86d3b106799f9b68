"""What a request must pass before a handler sees it. The handler here only keeps what it is given."""

import asyncio
import json
import ssl
from contextlib import AsyncExitStack, suppress

import httpx
import pytest
import trustme
from aiohttp import web

from idbridge.clock import Clock
from idbridge.gateway import bodies, limits
from idbridge.gateway.metrics import GatewayMetrics
from idbridge.gateway.okta import OktaRoute
from idbridge.gateway.routes import ScimRoute
from idbridge.gateway.server import PublicServer
from tests.support.bridge import make_settings
from tests.support.gateway import HOOK_SECRET, SCIM_TOKEN
from tests.support.stack import ROOT

USERS, HOOK = "/scim/v2/Users", "/hooks/okta"
BEARER = f"Bearer {SCIM_TOKEN}"
HEAD = f"POST {USERS} HTTP/1.1\r\nHost: a\r\nAuthorization: {BEARER}\r\n".encode()


class StillClock(Clock):
    time = 0.0

    def monotonic(self):
        return self.time


class Port:
    problem = None

    def __init__(self):
        self.bodies, self.clock, self.running = [], StillClock(), AsyncExitStack()

    async def open(self, **settings):
        secrets = {"scim_token": SCIM_TOKEN, "okta_hook_secret": HOOK_SECRET}
        settings = make_settings(**secrets | {"gateway_port": 0} | settings)
        routes = [kind(self, settings, self.clock) for kind in (ScimRoute, OktaRoute)]
        server = PublicServer(routes, GatewayMetrics(), self.clock)
        self.number = await self.running.enter_async_context(server.listening(settings))
        client = httpx.AsyncClient(base_url=f"http://127.0.0.1:{self.number}", trust_env=False, verify=False)
        self.client = await self.running.enter_async_context(client)

    async def handle(self, request, body):
        if body == "fail":
            raise ValueError(SCIM_TOKEN)
        self.bodies.append(body)
        return web.Response(status=204)

    async def post(self, path=USERS, authorization=BEARER, **options):
        headers = {"Authorization": authorization} if authorization else {}
        return await self.client.post(path, headers=headers | options.pop("headers", {}), **options)

    async def status(self, *arguments, **options):
        return (await self.post(*arguments, **options)).status_code

    async def connect(self, first=b"", **options):
        reader, writer = await asyncio.open_connection("127.0.0.1", self.number, **options)
        self.running.callback(writer.close)
        writer.write(first)
        return reader, writer


@pytest.fixture
async def port():
    made = Port()
    async with made.running:
        yield made


async def until_closed(reader):
    with suppress(ConnectionError):
        return await asyncio.wait_for(reader.read(), 30)
    return b""


async def test_each_path_takes_only_its_own_secret(port):
    await port.open()
    wrong = [None, "Bearer", BEARER[:-1], f"{BEARER}x", BEARER.upper(), f"Basic {SCIM_TOKEN}", b"Bearer \xff"]

    for offered in (*wrong, SCIM_TOKEN, f"Bearer {HOOK_SECRET}"):
        answer = await port.post(USERS, offered)
        assert (answer.status_code, answer.json()["status"]) == (401, "401")
        assert answer.headers["Content-Type"].startswith("application/scim+json")
        assert answer.headers["WWW-Authenticate"] == "Bearer"
    for offered in (*wrong, SCIM_TOKEN, BEARER, f"Bearer {HOOK_SECRET}"):
        assert await port.status(HOOK, offered) == 401
    for path in ("/", "/scim", "/scim/v22", "/hooks/okta/x", "/metrics", "/%0A"):
        assert await port.status(path) == 404
    assert await port.status("/scim/v2/ServiceProviderConfig", None) == 401
    assert port.bodies == []
    assert await port.status(USERS, f"bearer  {SCIM_TOKEN}") == await port.status(HOOK, HOOK_SECRET) == 204


async def test_a_secret_in_a_file_rotates_with_an_overlap(port, tmp_path):
    file, old, new = tmp_path / "token", "o" * 32, "n" * 32
    file.write_text(old)
    await port.open(scim_token=None, scim_token_file=file)

    async def admitted():
        return [t for t in (old, new, "short") if await port.status(USERS, f"Bearer {t}") == 204]

    for content, expected in [
        (None, [old]),
        (f"{old}\r\n{new}\r\n", [old, new]),
        (f"\n{new}\nshort\n", [new]),
        ("", [new]),
        ("short", []),
    ]:
        file.unlink() if content is None else file.write_text(content)
        assert await admitted() == expected


async def test_only_callers_with_the_secret_use_up_a_path_s_rate(port):
    await port.open(gateway_rate_limit=2)
    burst = 2 * limits.BURST_SECONDS

    assert {await port.status(USERS, "Bearer wrong") for _ in range(2 * burst)} == {401}
    assert [await port.status() for _ in range(burst + 1)] == [204] * burst + [429]
    assert (await port.post()).headers["Retry-After"] == "1"
    assert [await port.status(HOOK, HOOK_SECRET) for _ in range(burst + 1)] == [204] * burst + [503]
    port.clock.time += 1
    assert [await port.status() for _ in range(3)] == [204, 204, 429]


def nested(depth):
    return "[" * depth + "]" * depth


LONG = "x" * (limits.MAX_FILTER_LENGTH + 1)
REFUSED = {
    "too large": ({"content": b" " * (limits.MAX_BODY_BYTES + 1)}, 413),
    "compressed": ({"content": b"{}", "headers": {"Content-Encoding": "gzip"}}, 415),
    "deep": ({"content": nested(limits.MAX_NESTING + 1)}, 400),
    "very deep": ({"content": nested(500_000)}, 400),
    "not JSON": ({"content": b"{'a': 1}"}, 400),
    "not UTF-8": ({"content": b'"\xff"'}, 400),
    "NaN": ({"content": b"[NaN]"}, 400),
    "endless number": ({"content": b"9" * 10_000}, 400),
    "surrogate": ({"content": rb'{"a": [{"\ud800": 1}]}'}, 400),
    "twice": ({"content": b'{"active": true, "active": false}'}, 400),
    "filter": ({"params": {"Filter": LONG}}, 400),
    "search": ({"json": {"filter": LONG}}, 400),
    "path": ({"json": {"Operations": [{"path": LONG}]}}, 400),
    "path as a name": ({"json": {"Operations": [{"value": {LONG: 1}}]}}, 400),
}


@pytest.mark.parametrize("case", REFUSED)
async def test_a_request_past_a_limit_gets_a_scim_error(port, case):
    await port.open()
    options, status = REFUSED[case]

    answer = await port.post(**dict(options))

    assert (answer.status_code, answer.json()["status"]) == (status, str(status))
    assert answer.json()["schemas"] == ["urn:ietf:params:scim:api:messages:2.0:Error"]
    assert port.bodies == []


async def test_a_request_at_the_limits_passes(port):
    await port.open()
    group = {"members": [{"value": str(n), "display": "x" * 254} for n in range(20_000)]}

    assert await port.status(content=json.dumps(group, indent=4)) == 204
    assert await port.status(content=nested(limits.MAX_NESTING), params={"filter": LONG[1:]}) == 204
    assert await port.status(content='\ufeff{"a": "\\ud83d\\ude00"}'.encode()) == 204
    assert await port.status() == 204
    assert port.bodies == [group, json.loads(nested(limits.MAX_NESTING)), {"a": "😀"}, None]


async def test_a_body_without_a_length_is_held_to_the_size_too(port):
    await port.open()

    async def chunks():
        for _ in range(limits.MAX_BODY_BYTES // 2**20 + 1):
            yield b" " * 2**20

    assert await port.status(content=chunks()) == 413


async def test_a_body_is_asked_for_only_after_the_secret(port):
    await port.open()
    waiting = b"Expect: 100-continue\r\nContent-Length: 2\r\n\r\n"

    stranger, _ = await port.connect(HEAD.replace(b"Bearer ", b"Bearer x") + waiting)
    provider, writer = await port.connect(HEAD + waiting)

    assert b" 401 " in await stranger.readline()
    assert await provider.readuntil(b"\r\n\r\n") == b"HTTP/1.1 100 Continue\r\n\r\n"
    writer.write(b"{}")
    assert b" 204 " in await provider.readline()


async def test_a_slow_body_and_slow_headers_time_out_and_a_provider_s_connection_stays(port, monkeypatch):
    monkeypatch.setattr(bodies, "BODY_TIMEOUT", 0.1)
    monkeypatch.setattr(limits, "GREETING_TIMEOUT", 1)
    await port.open()
    provider, writer = await port.connect(HEAD + b"\r\n")
    await provider.readuntil(b"\r\n\r\n")

    slow_body, _ = await port.connect(HEAD + b"Content-Length: 9\r\n\r\n{")
    slow_headers, _ = await port.connect(b"GET / HTTP/1.1\r\nHo")

    assert b" 408 " in await slow_body.readline()
    assert await until_closed(slow_headers) == b""
    writer.write(HEAD + b"\r\n")
    assert b" 204 " in await provider.readline()


async def test_idle_strangers_make_room_for_the_provider(port, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNKNOWN_CONNECTIONS", 3)
    monkeypatch.setattr(limits, "GREETING_TIMEOUT", 600)
    await port.open()
    strangers = [(await port.connect())[0] for _ in range(3)]

    assert await port.status() == 204
    assert await until_closed(strangers[0]) == b""
    assert not strangers[2].at_eof()


async def test_a_handler_s_fault_is_a_scim_error_that_quotes_nothing(port):
    await port.open()

    answer = await port.post(json="fail")

    assert (answer.json()["status"], SCIM_TOKEN in answer.text) == ("500", False)


async def test_tls_follows_its_files_and_survives_half_a_renewal(port, tmp_path):
    authority, certificate, key = trustme.CA(), tmp_path / "cert.pem", tmp_path / "key.pem"
    first, second = (authority.issue_cert("127.0.0.1", name) for name in ("first.test", "second.test"))
    authority.configure_trust(trust := ssl.create_default_context())
    first.cert_chain_pems[0].write_to_path(certificate)
    first.private_key_pem.write_to_path(key)
    await port.open(gateway_tls_cert_file=certificate, gateway_tls_key_file=key)

    async def served():
        reader, writer = await port.connect(HEAD + b"\r\n", ssl=trust)
        assert b" 204 " in await reader.readline()
        return dict(writer.get_extra_info("peercert")["subjectAltName"])["DNS"]

    assert await served() == "first.test"
    second.cert_chain_pems[0].write_to_path(certificate)
    assert await served() == "first.test"
    second.private_key_pem.write_to_path(key)
    assert await served() == "second.test"
    assert b"HTTP" not in await until_closed((await port.connect(HEAD + b"\r\n"))[0])


def test_the_page_states_the_limits_of_the_code():
    page = (ROOT / "docs/gateway.md").read_text()

    for stated in (
        f"| {limits.MAX_BODY_BYTES // 2**20} MiB",
        f"arrive | {limits.BODY_TIMEOUT:g} s",
        f"| {limits.MAX_NESTING} levels",
        f"| {limits.MAX_FILTER_LENGTH:,} characters",
        f"| {limits.MAX_PAGE_SIZE:,} resources",
        f"delivery | {limits.MAX_HOOK_EVENTS:,} |",
        f"bursts of {limits.BURST_SECONDS} seconds",
        f"secret | {limits.GREETING_TIMEOUT:g} s",
        f"none | {limits.MAX_UNKNOWN_CONNECTIONS} |",
        f"within {limits.HOOK_TIMEOUT:g} seconds",
        f"about {limits.MAX_RECORD_BYTES // 2**10} KiB",
        f"up to {limits.MAX_WAITING_BYTES // 2**20} MiB",
    ):
        assert stated in page
