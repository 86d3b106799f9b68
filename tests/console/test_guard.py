"""The token, and the checks before every page."""

import getpass
import gzip
import io

import httpx
import pytest
from structlog.testing import capture_logs
from yarl import URL

from idbridge.console.guard import MAX_BODY
from idbridge.console.token_sign_in import LIFETIME
from tests.support.console import serve_console

FORM = {"Content-Type": "application/x-www-form-urlencoded"}


@pytest.fixture
async def stranger():
    async with serve_console() as served:
        yield served


@pytest.fixture
async def console(stranger):
    await stranger.client.get(stranger.address)
    return stranger


def token_of(console):
    return URL(console.address).query["token"]


async def test_the_token_becomes_a_cookie_and_leaves_the_address(stranger):
    answer = await stranger.client.get("/people/a%2Fb", params={"q": "é &", "token": token_of(stranger)})

    assert (answer.status_code, answer.headers["Location"]) == (303, "/people/a%2Fb?q=%C3%A9+%26")
    cookie = answer.headers["Set-Cookie"]
    assert "HttpOnly" in cookie
    assert "SameSite=Lax" in cookie
    assert token_of(stranger) not in cookie
    viewer = await stranger.viewer()
    assert (viewer["name"], viewer["may_act"], viewer["can_sign_out"]) == (getpass.getuser(), True, False)


@pytest.mark.parametrize(
    "path", ["/", "/?token=", "/?token=wrong", "/?token=%C3%A9", "/absent", "/signed-out", "/staticky"]
)
async def test_without_the_token_nothing_is_shown_even_through_a_proxy(stranger, path):
    answer = await stranger.client.get(path, headers={"X-Forwarded-For": "127.0.0.1"})

    assert answer.status_code == 401
    assert "Open the address that" in answer.text
    assert not stranger.client.cookies


@pytest.mark.parametrize("path", ["//elsewhere.example/", "///elsewhere.example", "/%5Celsewhere.example"])
async def test_the_exchange_leads_to_no_other_site(stranger, path):
    answer = await stranger.client.get(f"{stranger.url}{path}?token={token_of(stranger)}")

    assert answer.headers["Location"] in ("/", "/%5Celsewhere.example")


async def test_opening_the_address_again_keeps_open_forms_valid(console):
    before = await console.viewer()

    await console.client.get(console.address)

    assert await console.viewer() == before


async def test_two_consoles_on_one_host_keep_their_own_sessions(console):
    async with serve_console() as other:
        [cookie] = console.client.cookies.values()
        renamed = {"Cookie": f"idbridge-{URL(other.url).port}-session={cookie}"}
        assert (await other.client.get("/", headers=renamed)).status_code == 401

        await console.client.get(other.address)

        assert (await console.client.get(other.url)).status_code == 200
        assert (await console.client.get("/")).status_code == 200


@pytest.mark.parametrize("value", ["", "x", "a.b.c", "W10.e30.", "MQ.e30.", "eyJhbGciOiJub25lIn0.e30.", "é"])
async def test_a_damaged_cookie_is_no_session(stranger, value):
    cookie = f"idbridge-{URL(stranger.url).port}-session={value}".encode()

    assert (await stranger.client.get("/", headers={"Cookie": cookie})).status_code == 401


async def test_the_cookie_expires_and_the_token_gives_a_new_one(console):
    console.clock.skipped += LIFETIME

    assert (await console.client.get("/")).status_code == 401
    assert (await console.client.get(console.address, follow_redirects=True)).status_code == 200


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:9000", 303),
        ("[::1]:9000", 303),
        ("console.example", 400),
        ("127.0.0.1.example", 400),
        ("127.0.0.1:port", 400),
        ("", 400),
    ],
)
async def test_only_a_loopback_name_is_answered(stranger, host, status):
    assert (await stranger.client.get(stranger.address, headers={"Host": host})).status_code == status


async def test_a_form_reaches_its_page_whole_and_is_logged_with_its_sender(console):
    ids = [f"0:{offset}" for offset in range(5000)]

    with capture_logs() as logs:
        assert (await console.post("/act", id=ids)).status_code == 200

    assert console.pages.done == [(getpass.getuser(), ids)]
    assert [(each["who"], each["route"]) for each in logs] == [(getpass.getuser(), "/act")]


@pytest.mark.parametrize("method", ["POST", "PUT", "PATCH", "DELETE", "OPTIONS"])
async def test_a_read_only_console_refuses_all_but_reading(method):
    async with serve_console(allow_changes=False) as console:
        await console.client.get(console.address)
        viewer = await console.viewer()

        answer = await console.client.request(method, "/act", data={"csrf": viewer["csrf"]})

        assert (answer.status_code, console.pages.done, viewer["may_act"]) == (403, [], False)
        assert "--allow-changes" in answer.text


async def test_a_form_needs_its_own_csrf_token_and_a_readable_body(console):
    right = (await console.viewer())["csrf"]
    async with httpx.AsyncClient(trust_env=False, verify=False, follow_redirects=True) as other:
        anothers = (await other.get(console.address)).json()["csrf"]
    body = f"csrf={right}".encode()
    attempts = [
        (403, {}),
        (403, {"data": {"csrf": ""}}),
        (403, {"data": {"csrf": "é"}}),
        (403, {"data": {"csrf": anothers}}),
        (403, {"params": {"csrf": right}}),
        (403, {"json": {"csrf": right}}),
        (403, {"data": {"csrf": right}, "files": {"file": io.BytesIO(b"x")}}),
        (403, {"data": {"csrf": right}, "headers": {"Sec-Fetch-Site": "same-site"}}),
        (400, {"content": body + b"&id=\xff", "headers": FORM}),
        (400, {"content": gzip.compress(body), "headers": FORM | {"Content-Encoding": "gzip"}}),
        (413, {"data": {"csrf": right, "id": "x" * MAX_BODY}}),
    ]

    statuses = [(await console.client.post("/act", **request)).status_code for _, request in attempts]

    assert statuses == [status for status, _ in attempts]
    assert console.pages.done == []


async def test_the_token_alone_posts_nothing(stranger):
    answer = await stranger.client.post("/act", params={"token": token_of(stranger)})

    assert (answer.status_code, stranger.pages.done) == (401, [])


async def test_static_files_and_probes_need_no_sign_in(stranger):
    get, by_address = stranger.client.get, {"Host": "pod.example"}

    assert (await get("/static/01-rename-group.json")).headers["Cache-Control"] == "no-cache"
    assert (await get("/static/..%2Fpyproject.toml")).status_code in (403, 404)
    assert (await get("/readyz", headers=by_address)).status_code == 200
    stranger.pages.problem = "broker.internal does not answer"
    assert (await get("/healthz", headers=by_address)).status_code == 200
    unready = await get("/readyz")
    assert (unready.status_code, unready.text) == (503, "not ready: see the log\n")


@pytest.mark.parametrize(
    ("path", "status"), [("/", 200), ("/?token=x", 303), ("/absent", 404), ("/broken?private", 500)]
)
async def test_every_answer_has_the_policy_and_is_never_kept(console, path, status):
    answer = await console.client.get(path)

    policy = dict(part.split(maxsplit=1) for part in answer.headers["Content-Security-Policy"].split("; "))
    assert (answer.status_code, answer.headers["Cache-Control"]) == (status, "no-store")
    assert policy["default-src"] == policy["frame-ancestors"] == "'none'"
    assert set(policy.values()) == {"'none'", "'self'"}
    assert "private" not in answer.text
