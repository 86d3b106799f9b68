"""`idbridge gateway` as a process, and what `doctor` says of it."""

import asyncio
import json
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import pytest
import trustme

from idbridge.gateway.app import check_can_serve
from idbridge.settings import SettingsError
from tests.support.bridge import make_settings
from tests.support.gateway import HOOK_SECRET, SCIM_TOKEN

HOOK = {"okta_hook_secret": HOOK_SECRET, "gateway_port": 0, "http_port": 0}


async def test_it_serves_probes_on_their_own_port_only_and_stops_cleanly(start_gateway):
    gateway = await start_gateway(scim_token=None)

    for path in ("/metrics", "/healthz", "/readyz"):
        assert (await gateway.process.get(path)).status_code == 200
        assert (await gateway.anonymous.get(path)).status_code == 404
    assert (await gateway.scim.get("/Users")).status_code == 404
    assert await gateway.process.metric("gateway_requests_total", route="none", status="404") == 4
    assert [line["event"] for line in gateway.process.logs].count("refused") == 1
    assert await gateway.process.stop() == 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"okta_hook_secret": None}, "nothing to serve"),
        ({"scim_token": "hunter2"}, "IDBRIDGE_SCIM_TOKEN: each line must have at least 32"),
        ({"okta_hook_secret": f"{HOOK_SECRET}\nhunter2"}, "IDBRIDGE_OKTA_HOOK_SECRET: each line"),
        ({"gateway_tls_cert_file": __file__}, "must be readable PEM files"),
        ({"gateway_tls_key_file": __file__}, "IDBRIDGE_GATEWAY_TLS_CERT_FILE must be set"),
    ],
)
async def test_wrong_settings_end_it_with_their_name(stack, settings, message):
    code, output, errors = await stack.cli("gateway", **HOOK | settings)

    assert (code, message in errors) == (2, True), errors
    assert "hunter2" not in output + errors


async def test_a_port_that_is_taken_is_named_with_the_way_out(stack, start_gateway):
    first = await start_gateway(scim_token=None)

    code, _, errors = await stack.cli("gateway", **HOOK | {"http_port": first.process.port})
    assert (code, "such as IDBRIDGE_HTTP_PORT=" in errors) == (2, True)
    code, _, errors = await stack.cli("gateway", **HOOK | {"gateway_port": first.port})
    assert (code, "IDBRIDGE_GATEWAY_PORT: cannot listen" in errors) == (2, True)


def test_only_scim_needs_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "scim2_server", None)

    check_can_serve(make_settings(okta_hook_secret=HOOK_SECRET))
    with pytest.raises(SettingsError, match=r"idbridge\[gateway\]"):
        check_can_serve(make_settings(scim_token=SCIM_TOKEN))


@pytest.mark.parametrize(
    ("imported", "absent"),
    [
        ("idbridge.cli.main, idbridge.app", ("idbridge.gateway", "scim2")),
        ("idbridge.gateway.app, idbridge.gateway.doctor", ("scim2",)),
    ],
)
def test_a_process_loads_only_what_it_serves(imported, absent):
    program = f"import sys, {imported}; print(*sys.modules)"

    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()

    assert [name for name in loaded if name.startswith(absent)] == []


async def test_no_secret_or_password_reaches_the_log_or_the_metrics(sim, stack, start_gateway):
    await stack.start()
    gateway = await start_gateway(log_level="debug")
    user = {"userName": "kim", "name": {"givenName": "K", "familyName": "L"}, "password": "hunter2"}

    for client, path in ((gateway.scim, "/Users"), (gateway.hook, "/hooks/okta"), (gateway.scim, "/hunter2")):
        for body in (json.dumps(user), json.dumps(user)[:-1], json.dumps(user | {"password": ["hunter2"]})):
            await client.post(f"{path}?password=hunter2", content=body)
        await client.get(path, headers={"Authorization": "Bearer hunter2"})
    for broken in (
        f"GET / HTTP/1.1\r\nAuthorization : {SCIM_TOKEN}\r\n\r\n",
        f"GET / HTTP/1.1\r\nAuthorization: {SCIM_TOKEN * 500}\r\n\r\n",
        f"POST /hooks/okta HTTP/1.1\r\nHost: a\r\nAuthorization: {HOOK_SECRET}\r\n"
        "Transfer-Encoding: chunked\r\n\r\nhunter2\r\n",
    ):
        reader, writer = await asyncio.open_connection("127.0.0.1", gateway.port)
        writer.write(broken.encode())
        assert b" 400 " in await reader.readline()
        writer.close()
    metrics = (await gateway.process.get("/metrics")).text
    await gateway.process.stop()

    assert "refused" in gateway.process.output
    for secret in (SCIM_TOKEN, HOOK_SECRET, "hunter2", sim.password):
        assert secret not in gateway.process.output + metrics


@pytest.mark.parametrize(("days", "level"), [(60, "ok"), (3, "warning"), (-1, "failed")])
async def test_doctor_minds_the_end_of_the_certificate(stack, tmp_path, days, level):
    await stack.connect()
    issued = trustme.CA().issue_cert("a.test", not_after=datetime.now(UTC) + timedelta(days=days))
    issued.private_key_and_cert_chain_pem.write_to_path(file := tmp_path / "both.pem")

    _, output, _ = await stack.cli("doctor", "--gateway", "--json", gateway_tls_cert_file=file, **HOOK)

    assert [each["level"] for each in json.loads(output)["findings"]] == ["ok", level, "ok"]


async def test_doctor_checks_a_gateway_only_if_one_is_configured(sim, stack):
    async def findings(**settings):
        _, output, _ = await stack.cli("doctor", "--json", **settings)
        ours = [f for f in json.loads(output)["findings"] if f["check"].startswith(("Gateway", "Okta"))]
        return [(f["check"], f["level"], f["detail"]) for f in ours]

    assert await findings() == []
    rotating, plain, topic = await findings(
        okta_hook_secret=f"{'a' * 16}\n{'b' * 16}", gateway_host="0.0.0.0"
    )
    assert rotating == ("Okta hook secret", "warning", "/hooks/okta takes any of 2 secrets.")
    assert plain == ("Gateway TLS", "warning", "It listens on 0.0.0.0:8090 without TLS.")
    assert (*topic[:2], "does not exist" in topic[2]) == ("Gateway to Kafka", "failed", True)
