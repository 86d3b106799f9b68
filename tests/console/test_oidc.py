"""Signing in at an identity provider."""

import base64
import json
import ssl

import pytest
import trustme
from joserfc import jwt
from joserfc.jwk import ECKey, OctKey
from oidc_provider_mock import User, run_server_in_thread
from structlog.testing import capture_logs
from yarl import URL

from idbridge.console.claims import session_for
from idbridge.console.doctor import examine_console
from idbridge.console.oidc_sign_in import ATTEMPT_LIFETIME, MOST_ATTEMPTS
from idbridge.console.provider import FAILURE_KEPT
from idbridge.sandbox.brokers.process import free_port
from tests.support.bridge import make_settings
from tests.support.console import serve_console
from tests.support.provider import CLIENT_ID, CLIENT_SECRET, Provider, oidc_settings

SESSION_SECRET = "0123456789abcdef" * 2


@pytest.fixture
async def provider():
    async with Provider() as running:
        yield running


def serve(provider, **settings):
    return serve_console(**oidc_settings(provider.url, free_port()) | settings)


@pytest.fixture
async def console(provider):
    async with serve(provider) as served:
        yield served


async def way_back(console, page="/", **request):
    """The address to which the provider sends the browser."""
    away = await console.client.get(console.url + page, **request)
    return URL((await console.client.get(away.headers["Location"])).headers["Location"])


async def sign_in(console, page="/"):
    return await console.client.get(str(await way_back(console, page)))


async def is_signed_in(console, **request):
    return (await console.client.get("/", **request)).status_code == 200


async def assert_fails(console, provider, cause):
    with capture_logs() as logs:
        answer = await sign_in(console)

    assert answer.status_code == 502
    assert cause in logs[-1]["cause"]
    assert [each for each in (*provider.secrets_seen, CLIENT_SECRET) if each in f"{logs}{answer.text}"] == []
    assert not await is_signed_in(console)


async def test_an_operator_returns_to_the_page_and_acts_under_their_name(console):
    answer = await sign_in(console, "/people/a%2Fb?q=x")

    assert answer.headers["Location"] == "/people/a%2Fb?q=x"
    assert len(console.client.cookies) == 1
    assert (await console.post("/act", id="1")).status_code == 200
    assert console.pages.done == [("ann", ["1"])]


@pytest.mark.parametrize(
    ("groups", "allow_changes", "why"),
    [(["help-desk"], True, "Your account"), (["operators"], False, "--allow-changes")],
)
async def test_who_may_not_act_may_still_look_and_sign_out(provider, groups, allow_changes, why):
    provider.claims["groups"] = groups
    async with serve(provider, allow_changes=allow_changes) as console:
        await sign_in(console)

        assert why in (await console.viewer())["why_read_only"]
        assert ((await console.post("/act")).status_code, console.pages.done) == (403, [])
        assert (await console.post("/sign-out", csrf="wrong")).status_code == 403
        assert (await console.post("/sign-out")).headers["Location"] == "/signed-out"
        assert (await console.client.get("/signed-out")).status_code == 200
        assert not await is_signed_in(console)


async def test_a_person_without_the_claim_is_refused_and_the_log_names_it(console, provider):
    provider.claims["groups"] = None

    with capture_logs() as logs:
        assert (await sign_in(console)).status_code == 403

    assert (logs[0]["who"], logs[0]["absent_claims"]) == ("ann", ["groups"])
    assert not await is_signed_in(console)


@pytest.mark.parametrize(
    ("path", "claims", "is_let_in"),
    [
        ("groups", {"groups": "ops"}, True),
        ("groups", {"groups": [None, {}, "ops"]}, True),
        ("staff", {"staff": True}, True),
        ("realm_access.roles", {"realm_access": {"roles": ["ops"]}}, True),
        ("resource_access.a.b.roles", {"resource_access": {"a": {}, "a.b": {"roles": ["ops"]}}}, True),
        ("https://example.com/roles", {"https://example.com/roles": ["ops"]}, True),
        ("groups", {"groups": "devops"}, False),
        ("groups", {"groups": "former ops"}, False),
        ("groups", {"groups": ["OPS", "op", ""]}, False),
        ("groups", {"groups": {"ops": False}}, False),
        ("groups", {"roles": ["ops"]}, False),
        ("staff", {"staff": False}, False),
        ("realm_access.roles", {"realm_access": ["ops"]}, False),
    ],
)
def test_a_claim_must_hold_a_whole_value(path, claims, is_let_in):
    settings = make_settings(console_viewer_claim=path, console_viewer_values="ops, true")

    session = session_for({"sub": "u1"} | claims, settings)

    assert (session and session.is_operator) is (False if is_let_in else None)


@pytest.mark.parametrize("name", [None, " ", ["ann"], "ann\nbob", "a" * 256], ids=range(5))
def test_an_unusable_name_gives_way_to_the_subject(name):
    claims = {"sub": "u1", "preferred_username": name, "groups": "ops"}

    assert session_for(claims, make_settings(console_viewer_values="ops")).name == "u1"


@pytest.mark.parametrize(("subject", "status"), [("u1", 303), ("u2", 403)])
async def test_userinfo_fills_in_claims_of_the_same_person(console, provider, subject, status):
    provider.claims["groups"] = None
    provider.user_info = {"sub": subject, "groups": ["operators"]}

    assert (await sign_in(console)).status_code == status


@pytest.mark.parametrize(
    ("claim", "value"),
    [
        ("iss", "https://other.example"),
        ("iss", None),
        ("aud", "other"),
        ("aud", f"{CLIENT_ID}-2"),
        ("aud", []),
        ("aud", None),
        ("azp", "other"),
        ("exp", 1),
        ("exp", 0),
        ("exp", "never"),
        ("exp", None),
        ("nbf", 2**40),
        ("nonce", "other"),
        ("nonce", None),
        ("sub", ""),
        ("sub", None),
        ("at_hash", "AAAA"),
    ],
    ids=str,
)
async def test_a_token_with_a_wrong_claim_is_refused(console, provider, claim, value):
    provider.claims[claim] = value

    await assert_fails(console, provider, f"`{claim}`")


@pytest.mark.parametrize("signature", ["other key", "unknown key", "shared secret", "none", "no token"])
async def test_a_token_that_the_provider_did_not_sign_is_refused(console, provider, signature):
    kid, other = provider.key.kid, ECKey.generate_key()
    provider.sign = {
        "other key": lambda claims: jwt.encode({"alg": "ES256", "kid": kid}, claims, other),
        "unknown key": lambda claims: jwt.encode({"alg": "ES256", "kid": "new"}, claims, other),
        "shared secret": lambda claims: jwt.encode({"alg": "HS256"}, claims, OctKey.generate_key()),
        "none": lambda claims: ".".join(
            base64.urlsafe_b64encode(part.encode()).decode().rstrip("=")
            for part in ('{"alg":"none"}', json.dumps(claims), "")
        ),
        "no token": lambda _: "not a token",
    }[signature]

    await assert_fails(console, provider, "The ID token is not valid")


@pytest.mark.parametrize(
    ("endpoint", "status", "text", "cause"),
    [
        ("token", 500, "<html>", "token endpoint answered HTTP 500."),
        ("token", 400, json.dumps({"error": CLIENT_SECRET}), "HTTP 400."),
        ("token", 200, "[]", "not a JSON object"),
        ("token", 200, "{}", "lacks the ID token"),
        ("keys", 200, '{"keys": []}', "no usable key"),
        ("keys", 200, '{"keys": [1]}', "no usable key"),
    ],
)
async def test_a_broken_answer_is_named_in_the_log(console, provider, endpoint, status, text, cause):
    provider.answers[endpoint] = (status, text)

    await assert_fails(console, provider, cause)


async def test_a_wrong_client_secret_is_named_and_a_replaced_file_mends_it(provider, tmp_path):
    (file := tmp_path / "secret").write_text("wrong")
    async with serve(
        provider, console_oidc_client_secret=None, console_oidc_client_secret_file=file
    ) as console:
        await assert_fails(console, provider, "HTTP 401 (invalid_client)")
        file.write_text(CLIENT_SECRET)

        assert (await sign_in(console)).status_code == 303


@pytest.mark.parametrize("secret", [CLIENT_SECRET, None], ids=["in the form", "public client"])
async def test_other_ways_to_identify_the_client(provider, secret):
    provider.secret = secret
    provider.description["token_endpoint_auth_methods_supported"] = ["client_secret_post"]
    async with serve(provider, console_oidc_client_secret=secret) as console:
        assert (await sign_in(console)).status_code == 303


async def test_a_new_key_works_at_once_and_the_old_one_no_longer(console, provider):
    await sign_in(console)
    old = provider.key
    provider.rotate()
    console.client.cookies.clear()
    assert (await sign_in(console)).status_code == 303

    console.client.cookies.clear()
    provider.sign = lambda claims: jwt.encode({"alg": "ES256", "kid": old.kid}, claims, old)

    await assert_fails(console, provider, "The ID token is not valid")


async def test_a_code_works_only_for_the_attempt_that_asked_for_it(console):
    anothers = await way_back(console)
    console.client.cookies.clear()
    own = await way_back(console)
    tried = [
        anothers,
        own.without_query_params("state"),
        own % {"code": anothers.query["code"]},
        own % {"error": "access_denied"},
    ]

    assert [(await console.client.get(str(url))).status_code for url in tried] == [400, 400, 502, 403]
    console.clock.skipped += ATTEMPT_LIFETIME
    assert (await console.client.get(str(own))).status_code == 400
    assert not await is_signed_in(console)


async def test_an_attempts_cookie_is_no_session(console):
    await console.client.get("/")
    [value] = console.client.cookies.values()

    assert not await is_signed_in(
        console, headers={"Cookie": f"idbridge-{URL(console.url).port}-session={value}"}
    )


async def test_tabs_sign_in_side_by_side_and_their_cookies_do_not_pile_up(console):
    ways = [await way_back(console, f"/people/{number}") for number in range(MOST_ATTEMPTS + 3)]
    assert len(console.client.cookies) == MOST_ATTEMPTS

    pages = [(await console.client.get(str(ways[tab]))).headers["Location"] for tab in (-2, -1, -1)]

    assert pages == [f"/people/{MOST_ATTEMPTS + 1}", f"/people/{MOST_ATTEMPTS + 2}", "/"]


@pytest.mark.parametrize("page", ["//elsewhere.example/", "/?q=" + "x" * 5000], ids=["other site", "long"])
async def test_a_page_that_cannot_be_returned_to_leads_home(console, page):
    assert (await sign_in(console, page)).headers["Location"] == "/"


async def test_a_session_outlasts_the_provider_but_not_its_lifetime(console, provider):
    await sign_in(console)
    csrf = (await console.viewer())["csrf"]
    await provider.stop()
    console.clock.skipped += 3500
    assert await is_signed_in(console)

    console.clock.skipped += 100

    assert (await console.client.get("/")).status_code == 503
    assert (await console.client.get("/", headers={"Sec-Fetch-Dest": "empty"})).status_code == 401
    assert (await console.client.post("/act", data={"csrf": csrf})).status_code == 401
    assert (await console.client.get("/readyz")).status_code == 200


async def test_a_provider_that_is_down_is_not_flooded_and_is_used_once_it_is_back(console, provider):
    provider.answers["openid_configuration"] = (503, "")
    console.clock.monotonic = lambda: console.clock.skipped
    assert [(await console.client.get("/")).status_code for _ in range(3)] == [503] * 3
    assert provider.calls == ["openid_configuration"]

    provider.answers.clear()
    console.clock.skipped += FAILURE_KEPT

    assert (await sign_in(console)).status_code == 303


async def test_replicas_behind_an_ingress_share_sessions_while_secret_and_rules_stay(provider, tmp_path):
    (file := tmp_path / "secret").write_text(SESSION_SECRET)
    shared = {"console_public_url": "https://Console.example/", "console_session_secret_file": file}
    async with (
        serve(provider, **shared) as first,
        serve(provider, **shared) as second,
        serve(provider, **shared, console_operator_values="others") as stricter,
    ):
        headers = {"Host": "console.example"}
        assert (
            await first.client.get("/", headers={"X-Forwarded-Host": "console.example"})
        ).status_code == 400
        back = await way_back(first, headers=headers)
        assert back.with_query(None) == URL("https://console.example/callback")
        [attempt] = first.client.cookies.jar
        await second.client.get(back.path_qs, headers=headers | {"Cookie": f"{attempt.name}={attempt.value}"})
        [session] = second.client.cookies.jar
        assert (session.name, session.secure) == ("__Host-idbridge-session", True)
        headers["Cookie"] = f"{session.name}={session.value}"

        assert await is_signed_in(first, headers=headers)
        assert not await is_signed_in(stricter, headers=headers)
        file.write_text("short")
        assert await is_signed_in(first, headers=headers)
        file.write_text(SESSION_SECRET[::-1])
        assert not await is_signed_in(first, headers=headers)


async def test_a_private_authority_is_trusted_only_when_it_is_named(tmp_path):
    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(file := tmp_path / "ca.pem")
    async with Provider(tls) as provider, serve(provider, console_oidc_ca_file=file) as console:
        assert (await sign_in(console)).status_code == 303

        finding, _ = await examine_console(make_settings(**oidc_settings(provider.url, 1)))

    assert finding.level == "failed"
    assert "IDBRIDGE_CONSOLE_OIDC_CA_FILE" in finding.detail


@pytest.mark.parametrize(
    ("description", "level", "detail"),
    [
        ({}, "ok", "http://127.0.0.1:1/callback"),
        ({"issuer": "https://other.example"}, "failed", "calls itself 'https://other.example'"),
        ({"authorization_endpoint": "http://other.example/"}, "failed", "without https"),
        ({"jwks_uri": None}, "failed", "lacks jwks_uri"),
    ],
)
async def test_doctor_reads_the_providers_description(provider, description, level, detail):
    provider.description = description

    finding, sessions = await examine_console(make_settings(**oidc_settings(provider.url, 1)))

    assert (finding.level, sessions.level) == (level, "warning")
    assert detail in finding.detail


async def test_in_chromium_at_an_independent_provider(browser):
    ann = User(sub="u1", claims={"preferred_username": "ann", "groups": ["operators"]})
    with run_server_in_thread(user_claims=[ann]) as server:
        settings = oidc_settings(f"http://127.0.0.1:{server.server_port}", free_port())
        async with serve_console(**settings, console_session_lifetime=60) as console:
            page = await browser.new_page()
            await page.goto(f"{console.url}/form")
            await page.click("button[value=u1]")
            await page.click("#act")
            await page.wait_for_url("**/act")
            assert console.pages.done == [("ann", [])]

            await page.goto(f"{console.url}/form")
            assert await page.title() == "Safe"  # The inline script did not run.
            console.clock.skipped += 60
            await page.click("#search")  # A form, after the session has ended.
            await page.click("button[value=u1]")
            await page.wait_for_url("**/people/ann?q=x")

            await page.goto(f"{console.url}/form")
            await page.click("#out")
            await page.wait_for_url("**/signed-out")
            assert [each for each in await page.context.cookies() if "idbridge" in each["name"]] == []
