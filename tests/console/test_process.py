"""`idbridge console` as a process: what it refuses to start with, and what it prints."""

import json
import sys
from urllib.parse import quote

import httpx
import pytest

from idbridge.console.requirements import check_can_serve
from idbridge.sandbox.brokers.process import free_port
from idbridge.settings import SettingsError
from tests.support.bridge import make_settings
from tests.support.provider import CLIENT_SECRET, Provider, oidc_settings
from tests.support.stack import Stack

OIDC = oidc_settings("https://sso.example", 1)


@pytest.fixture
async def no_kafka(tmp_path):
    async with Stack(f"127.0.0.1:{free_port()}", tmp_path) as stack:
        yield stack


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"console_host": "0.0.0.0"}, "HOST is not loopback, so people must sign in"),
        ({"console_host": "::"}, "HOST is not loopback"),
        ({"console_public_url": "https://console.example"}, "PUBLIC_URL is set, so people must sign in"),
        ({"console_operator_values": "ops"}, "OPERATOR_VALUES is set"),
        (OIDC | {"console_public_url": None}, "PUBLIC_URL must be set"),
        (OIDC | {"console_oidc_client_id": None}, "CLIENT_ID must be set"),
        (OIDC | {"console_public_url": "http://console.example"}, "PUBLIC_URL: must start with https"),
        (OIDC | {"console_oidc_issuer": "http://sso.example"}, "ISSUER: must start with https"),
        (OIDC | {"console_viewer_values": " , ", "console_operator_values": ""}, "Nobody could sign in"),
    ],
)
def test_an_unsafe_console_is_refused_though_the_settings_still_serve_the_service(settings, message):
    loaded = make_settings(**settings)

    with pytest.raises(SettingsError, match=message):
        check_can_serve(loaded)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"console_public_url": "https://example.com/console"}, "without a path"),
        ({"console_session_secret": "short"}, "at least 32"),
    ],
)
def test_a_wrong_setting_is_named(settings, message):
    with pytest.raises(ValueError, match=message):
        make_settings(**settings)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "jinja2", None)

    with pytest.raises(SettingsError, match=r"pip install 'idbridge\[console\]'"):
        check_can_serve(make_settings())


async def test_wrong_settings_end_it_with_2_and_doctor_says_the_same(no_kafka):
    wrong = {"console_public_url": "https://console.example"}

    code, output, errors = await no_kafka.cli("console", **wrong)
    doctor, report, _ = await no_kafka.cli("doctor", "--console", "--json", **wrong)

    assert (code, output, doctor) == (2, "", 1)
    assert errors == f"idbridge: {json.loads(report)['findings'][0]['detail']}\n"


async def test_it_serves_with_its_token_beside_a_service_s_port_and_stops_with_0(start_console, stack):
    port = free_port()
    console = await start_console(console_port=port, http_port=port, log_level="debug")

    async with httpx.AsyncClient(trust_env=False, verify=False, follow_redirects=True) as client:
        assert (await client.get(console.url)).status_code == 401
        assert (await client.get(console.address)).status_code == 200
        assert (await client.post(f"{console.url}/dead-letters/replay")).status_code == 403
    code, _, errors = await stack.cli("console", "--port", port)

    assert (code, f"Cannot listen on 127.0.0.1:{port}" in errors) == (2, True)
    assert await console.process.stop() == 0
    assert console.process.output.count(console.address.partition("token=")[2]) == 1
    assert "--allow-changes" in console.process.output


async def test_a_sign_in_leaves_no_token_code_or_secret_in_the_log(start_console):
    async with Provider() as provider:
        console = await start_console(**oidc_settings(provider.url, free_port()), log_level="debug")
        async with httpx.AsyncClient(trust_env=False, verify=False, follow_redirects=True) as client:
            assert "ann" in (await client.get(console.address)).raise_for_status().text
            private = [*client.cookies.values(), CLIENT_SECRET, quote(CLIENT_SECRET, safe="")]
            client.cookies.clear()
            provider.claims["aud"] = "other"
            assert (await client.get(console.address)).status_code == 502

    events = [line["event"] for line in console.process.logs]
    assert {"signed in", "sign-in failed"} <= set(events)
    assert [each for each in private + provider.secrets_seen if each in console.process.output] == []
