import asyncio

import pytest
from pydantic import ValidationError

from idbridge.targets.failures import LoginRefused
from tests.support.bridge import make_settings


async def probe_together(bridge, count):
    target = bridge.targets["omnitracs"]
    return await asyncio.gather(*(target.probe() for _ in range(count)), return_exceptions=True)


async def test_a_bare_user_name_takes_the_company_from_its_setting(connect, sim):
    bridge = await connect(omnitracs_username=sim.username, omnitracs_company_id=sim.company_id)

    assert (await bridge.run("GroupCreateRequested", group="West"))["status"] == "applied"


async def test_the_default_company_need_not_be_that_of_the_login(connect, sim):
    other = sim.directory.add_company("OTHER")
    bridge = await connect(omnitracs_company_id="OTHER")

    await bridge.run("GroupCreateRequested", group="West")

    assert list(other.groups) == ["West"]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"omnitracs_username": "IDSYNC"}, "IDBRIDGE_OMNITRACS_COMPANY_ID must be set"),
        ({"omnitracs_username": "IDSYNC@"}, "USERID@COMPANYID"),
        ({"omnitracs_username": "someone@mail.example.com"}, "USERID@COMPANYID"),
        ({"omnitracs_company_id": "C" * 11}, "1 to 10 characters"),
        ({"omnitracs_namespace": "not a uri"}, "a URI"),
    ],
)
def test_settings_that_cannot_work_are_refused_before_any_login(settings, cause):
    valid = {"omnitracs_url": "http://127.0.0.1:1/", "omnitracs_username": "A@B", "omnitracs_password": "p"}

    with pytest.raises(ValidationError, match=cause):
        make_settings(**valid | settings)


async def test_a_wrong_password_is_tried_once_and_commands_resume_when_it_changes(connect, sim, tmp_path):
    file = tmp_path / "password"
    file.write_text("mistyped")
    bridge = await connect(omnitracs_password=None, omnitracs_password_file=file)

    for number in range(12):
        bridge.send("GroupCreateRequested", group=f"G{number}")
    while len(bridge.clock.sleeps) < 20:
        await asyncio.sleep(0.005)

    assert (sim.stats.calls, bridge.results) == (1, [])
    assert bridge.metric("target_login_refused", target="omnitracs") == 1

    file.write_text(sim.password)
    await bridge.settled()

    assert [result["data"]["status"] for result in bridge.results] == ["applied"] * 12
    assert sim.failed_logins == 1


async def test_the_error_says_how_to_get_going_again(connect, sim):
    bridge = await connect(omnitracs_password="mistyped")

    refusals = await probe_together(bridge, 3)

    for refusal in refusals:
        assert isinstance(refusal, LoginRefused)
        assert "until the password changes or idbridge restarts" in str(refusal)
        assert "mistyped" not in str(refusal)


@pytest.mark.parametrize("rate_limit", [0, 0.01])
async def test_a_password_that_stops_working_is_sent_only_by_the_calls_in_flight(connect, sim, rate_limit):
    bridge = await connect(omnitracs_concurrency=3, omnitracs_rate_limit=rate_limit)
    await probe_together(bridge, 1)
    refused = asyncio.Event()

    async def pace(_):
        if paced.locked():
            await refused.wait()
        else:
            await paced.acquire()

    paced = asyncio.Lock()
    bridge.clock.sleep = pace
    sim.password = "changed in the portal"
    probes = [asyncio.create_task(bridge.targets["omnitracs"].probe()) for _ in range(20)]
    await asyncio.wait(probes, return_when=asyncio.FIRST_COMPLETED)
    refused.set()
    results = await asyncio.gather(*probes, return_exceptions=True)

    assert all(isinstance(result, LoginRefused) for result in results)
    assert 1 <= sim.failed_logins <= (1 if rate_limit else 3)


async def test_calls_run_side_by_side_once_the_password_is_proven(bridge, sim):
    together = asyncio.Barrier(4)
    sim.faults.before(lambda _: together.wait(), skip=1)

    assert await probe_together(bridge, 9) == [None] * 9
    assert sim.stats.peak_in_flight == 4


async def test_http_401_is_a_refused_login_too(bridge, sim):
    sim.faults.respond(401, "Unauthorized")

    assert {type(result) for result in await probe_together(bridge, 3)} == {LoginRefused}
    assert sim.stats.calls == 1


async def test_group_operations_can_have_their_own_endpoint_and_namespace(connect, sim):
    sim.switches.namespace = "urn:users"
    sim.switches.group_path, sim.switches.group_namespace = "/groups", "urn:groups"
    bridge = await connect(
        omnitracs_namespace="urn:users",
        omnitracs_group_url=sim.origin + "/groups",
        omnitracs_group_namespace="urn:groups",
    )

    assert (await bridge.run("UserOffboarded", user="ADA"))["status"] == "applied"


async def test_diagnosis_passes_a_good_account_without_writing(any_portal, bridge, sim):
    findings = await bridge.targets["omnitracs"].diagnose()

    assert ([finding.level for finding in findings], sim.writes) == (["ok"] * 3, [])


@pytest.mark.parametrize(
    ("settings", "check", "level"),
    [
        ({"omnitracs_password": "mistyped"}, "login", "failed"),
        ({"omnitracs_password": "control\x01character"}, "login", "failed"),
        ({"omnitracs_namespace": "urn:wrong"}, "connection", "failed"),
        ({"omnitracs_company_id": "NOSUCHCO"}, "company", "failed"),
        ({}, "role", "warning"),
    ],
)
async def test_diagnosis_names_what_is_wrong(connect, sim, settings, check, level):
    sim.directory.account.role = "Dispatcher"
    bridge = await connect(**settings)

    finding = (await bridge.targets["omnitracs"].diagnose())[-1]

    assert (finding.check, finding.level) == (f"Omnitracs {check}", level)
    assert finding.fix
