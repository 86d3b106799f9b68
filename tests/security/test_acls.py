"""The ACLs are read from docs/security.md, so that the page cannot be wrong."""

import json
import re
from datetime import UTC, datetime, timedelta

import httpx
import pytest
from aiokafka.protocol.admin import CreateAclsRequest

from idbridge.kafka.admin import admin_client
from idbridge.kafka.schedule_log import create_scheduled_topic
from idbridge.sandbox.inforouter import InfoRouterSimulator
from idbridge.sandbox.omnitracs import OmnitracsSimulator
from tests.gateway.scim.providers import set_active
from tests.support.bridge import make_settings
from tests.support.console import spawn_console
from tests.support.gateway import HOOK_SECRET, SCIM_TOKEN, start_gateway
from tests.support.stack import ROOT, eventually

RESOURCES = {"Topic": 2, "Group": 3}
OPERATIONS = {"Read": 3, "Write": 4, "Create": 5, "Describe": 8, "DescribeConfigs": 10}
LITERAL = ALLOW = 3


def documented(heading):
    section = (ROOT / "docs/security.md").read_text().split(f"### {heading}\n")[1].split("\n#")[0]
    rows = re.findall(r"^\| (Topic|Group) \| `(.+)` \| (.+) \|$", section, re.MULTILINE)
    return [(kind, name, operation) for kind, name, listed in rows for operation in listed.split(", ")]


async def grant(stack, user, acls):
    async with admin_client(make_settings(**stack.settings)) as admin:
        for kind, name, operation in acls:
            ours = re.sub("^(identity|idbridge)", stack.settings["kafka_topic_prefix"], name)
            acl = (RESOURCES[kind], ours, LITERAL, f"User:{user}", "*", OPERATIONS[operation], ALLOW)
            response = await admin._send_request(CreateAclsRequest(*acl))
            assert response.creation_responses[0][0] == 0


@pytest.fixture
async def sim(secured_stack):
    async with OmnitracsSimulator() as running:
        secured_stack.use_omnitracs(running)
        yield running


async def test_the_documented_acls_suffice_for_the_service_and_the_command_line(secured, secured_stack, sim):
    stack = secured_stack
    await grant(stack, "service", documented("The service"))
    await grant(stack, "operator", documented("The command line"))
    service = await stack.start(**secured.login("service"))

    async def operator(*arguments, expect=0):
        code, output, errors = await stack.cli(*arguments, "--json", **secured.login("operator"))
        assert code == expect, errors
        return json.loads(output)

    for id in "ab":
        rename = ("rename-group", "--group", id, "--new-name", f"{id}2", "--id", id, "--target", "omnitracs")
        await operator("send", *rename, "--wait", expect=1)
    await eventually(lambda: len(stack.dead_letters) == 2)
    assert await service.stop() == 0
    assert await stack.committed() == 2
    await stack.start(**secured.login("service"))  # This one has a journal to read.
    sim.directory.add_group("a")

    assert len((await operator("status"))["members"]) == 1
    assert len(await operator("dlq", "list")) == 2
    assert len(await operator("dlq", "discard", "b", "--yes")) == 1
    await operator("dlq", "replay", "--all", "--yes")
    assert (await stack.result_of("a", count=2))["status"] == "applied"
    assert len((await operator("history", "a"))["results"]) == 2
    assert await operator("dlq", "list") == []
    code, output, errors = await stack.cli("undo", "a", "--yes", "--wait", **secured.login("operator"))
    assert (code, "1 done" in output) == (0, True), errors
    _, output, _ = await stack.cli("doctor", "--json", **secured.login("service"))
    assert {each["level"] for each in json.loads(output)["findings"] if each["check"] == "Topics"} == {"ok"}


async def test_scheduling_alone_fails_until_it_has_its_documented_acls(secured, secured_stack, sim):
    stack, login = secured_stack, secured.login("operator")
    sim.directory.add_user("JDOE")
    await grant(stack, "service", documented("The service"))
    await grant(stack, "operator", documented("The command line"))
    service = await stack.start(**secured.login("service"))
    leaver = {"user": "JDOE", "target": "omnitracs", "effective_at": "2090-01-01T00:00:00Z"}

    async def refusal():
        return (await stack.run("UserSuspended", **leaver))["error"]["message"]

    assert f"--create --topic {stack.topics.scheduled}" in await refusal()
    await create_scheduled_topic(make_settings(**stack.settings))
    await grant(stack, "service", [("Topic", "identity.scheduled", "Describe")])
    scheduled, commands = stack.topics.scheduled, stack.topics.commands
    assert f"Read on {scheduled} and Write on {scheduled} and Write on {commands}." in await refusal()
    assert await service.metric("scheduled_topic_problem") == 0

    await grant(stack, "service", documented("Scheduling"))
    assert (await stack.run("UserSuspended", id="far", **leaver))["status"] == "scheduled"
    assert "far" in (await stack.cli("scheduled", **login))[1]
    assert (await stack.cli("cancel", "far", **login))[0] == 0
    soon = datetime.now(UTC) + timedelta(seconds=3)
    await stack.send("UserSuspended", id="soon", **leaver | {"effective_at": soon.isoformat()})
    assert (await stack.result_of("soon", count=2))["status"] == "applied"


@pytest.mark.parametrize("operations", [[], ["Describe"]], ids=["hidden", "unreadable"])
async def test_undo_works_without_read_on_the_scheduled_topic(secured, secured_stack, sim, operations):
    stack, topic = secured_stack, "identity.scheduled"
    acls = [acl for acl in documented("The command line") if acl[1] != topic]
    await grant(stack, "operator", acls + [("Topic", topic, each) for each in operations])
    sim.directory.add_user("JDOE")
    await stack.start()
    leaver = {"user": "JDOE", "target": "omnitracs"}
    await stack.run("UserOffboarded", id="far", effective_at="2090-01-01T00:00:00Z", **leaver)
    await stack.run("UserSuspended", id="oops", **leaver)

    code, output, errors = await stack.cli("undo", "oops", "--yes", "--wait", **secured.login("operator"))

    assert (code, "1 done" in output, "is scheduled" in output) == (0, True, True), errors


async def test_the_hook_needs_only_its_documented_acls_and_keeps_events_until_it_has_them(
    secured, secured_stack
):
    stack, login = secured_stack, secured.login("operator") | {"okta_hook_secret": HOOK_SECRET}
    # Without Write on some topic, a producer does not even start.
    acls = [("Topic", "identity.commands", "Describe"), ("Topic", "identity.other", "Write")]
    await grant(stack, "operator", acls)
    gateway = await start_gateway(stack, scim_token=None, **login)

    async def deliver():
        return (await gateway.hook.post("/hooks/okta", json={"data": {"events": [{}]}})).status_code

    code, output, _ = await stack.cli("doctor", "--gateway", **login)
    assert (code, f"login Write on {stack.topics.commands}" in output) == (1, True)
    assert await deliver() == 503
    assert "TopicAuthorizationFailedError" in (await gateway.process.get("/readyz")).text

    await grant(stack, "operator", documented("The gateway"))
    await gateway.process.ready()
    assert await deliver() == 204
    assert await gateway.process.metric("gateway_hook_events_total", outcome="stored") == 2
    assert (await stack.cli("doctor", "--gateway", **login))[0] == 0
    await gateway.aclose()


async def test_scim_alone_fails_until_it_has_its_documented_acls(secured, secured_stack):
    stack, login = secured_stack, secured.login("operator") | {"scim_token": SCIM_TOKEN}
    await grant(stack, "operator", [*documented("The gateway"), ("Topic", "identity.results", "Describe")])
    async with InfoRouterSimulator() as sim:
        stack.use_inforouter(sim)
        leaver = sim.directory.add_user("jdoe")
        await stack.start()
        gateway = await start_gateway(stack, **login)

        async def disable():
            return await gateway.scim.patch(f"/Users/{leaver.id}", json=set_active(False))

        async def is_served():
            return (await disable()).is_success

        assert f"--create --topic {stack.topics.scim}" in (await disable()).text
        code, output, _ = await stack.cli("doctor", "--gateway", **login)
        assert (code, f"login Read on {stack.topics.results}" in output) == (1, True)
        assert f"login Read on {stack.topics.decisions}" in output

        await grant(stack, "operator", documented("SCIM"))
        await eventually(is_served)
        assert not leaver.enabled
        code, output, _ = await stack.cli("doctor", "--gateway", **login)
        assert (code, f"read and write {stack.topics.scim}" in output) == (0, True)
        assert f"may read {stack.topics.decisions}" in output
        await gateway.aclose()


async def test_with_create_the_service_makes_its_topics(secured, secured_stack, sim):
    acls = documented("The service")
    await grant(secured_stack, "service", acls + [(k, name, "Create") for k, name, _ in acls if k == "Topic"])

    await (await secured_stack.spawn(**secured.login("service"))).ready()

    assert (await secured_stack.cli("status"))[0] == 0


async def test_a_missing_acl_is_named_as_such(secured, secured_stack):
    stack, operator = secured_stack, secured.login("operator")
    await stack.connect()
    send = ("send", "reactivate", "--user", "jdoe")

    code, _, errors = await stack.cli(*send, **operator)
    assert code == 1
    assert "an ACL hides it" in errors

    await grant(stack, "operator", [("Topic", "identity.commands", "Read")])
    for arguments in (send, ["status"]):
        code, _, errors = await stack.cli(*arguments, **operator)
        assert code == 1
        assert "AuthorizationFailedError. Grant the ACLs" in errors


async def test_sending_needs_only_write_on_the_commands(secured, secured_stack):
    await secured_stack.connect()
    await grant(secured_stack, "operator", [("Topic", "identity.commands", "Write")])

    code, _, errors = await secured_stack.cli(
        "send", "reactivate", "--user", "x", **secured.login("operator")
    )

    assert (code, errors) == (0, "")


async def test_a_read_only_console_needs_no_right_to_write(secured, secured_stack, sim):
    stack = secured_stack
    reading = [acl for acl in documented("The command line") if acl[2] not in ("Write", "Create")]
    await grant(stack, "operator", reading)
    await stack.start()
    await stack.run("GroupRenameRequested", group="Night shift", new_name="B", target="omnitracs")
    console = await spawn_console(stack, **secured.login("operator"))

    async with httpx.AsyncClient(base_url=console.url, trust_env=False, verify=False) as client:
        await client.get(console.address)

        async def shows(page, text):
            return text in (await client.get(page)).text

        await eventually(lambda: shows("/dead-letters", "Night shift"))
        await eventually(lambda: shows("/history", "Night shift"))
        assert not await shows("/", "AuthorizationFailed")
