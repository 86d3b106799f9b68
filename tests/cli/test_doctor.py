import json

import pytest

from idbridge.kafka.admin import admin_client
from idbridge.kafka.topic_admin import TopicSpec, create_missing, partition_counts
from idbridge.sandbox.brokers.process import free_port
from idbridge.sandbox.inforouter import InfoRouterSimulator
from idbridge.sandbox.omnitracs import OmnitracsSimulator
from tests.security.conftest import secured, secured_stack  # noqa: F401
from tests.security.test_acls import documented, grant
from tests.support.bridge import make_settings


@pytest.fixture
async def sims(stack):
    async with InfoRouterSimulator() as library, OmnitracsSimulator() as portal:
        stack.use_inforouter(library)
        stack.use_omnitracs(portal)
        yield library, portal


async def doctor(stack, level, **settings):
    """The exit code, and the findings of that level."""
    code, output, errors = await stack.cli("doctor", "--json", **settings)
    assert errors == ""
    findings = json.loads(output)["findings"]
    assert all(finding["fix"] for finding in findings if finding["level"] == "failed")
    return code, [f"{each['detail']} {each['fix']}" for each in findings if each["level"] == level]


async def test_it_says_how_to_create_missing_topics_and_changes_nothing(stack, sims):
    code, warnings = await doctor(stack, "warning")

    assert code == 0
    assert sum("kafka-topics.sh" in warning for warning in warnings) == 5
    assert f"--create --topic {stack.topics.scheduled} " in "".join(warnings)
    assert [(bool(sim.calls), sim.writes) for sim in sims] == [(True, []), (True, [])]
    async with admin_client(make_settings(**stack.settings)) as admin:
        assert not [
            name for name in await partition_counts(admin) if stack.settings["kafka_group_id"] in name
        ]


async def test_a_journal_with_too_few_partitions_fails(stack, sims):
    settings = make_settings(**stack.settings)
    async with admin_client(settings) as admin:
        specs = [TopicSpec(stack.topics.commands, 2), TopicSpec(stack.topics.journal, 1)]
        await create_missing(admin, settings, specs)

    code, (failure,) = await doctor(stack, "failed")

    assert code == 1
    assert f"--alter --topic {stack.topics.journal} --partitions 2" in failure


async def test_kafka_and_the_targets_are_checked_whatever_the_other_does(stack, sims):
    nowhere = f"127.0.0.1:{free_port()}"

    code, failures = await doctor(stack, "failed", kafka_bootstrap_servers=nowhere, inforouter_password="no")

    assert (code, len(failures)) == (1, 2)
    assert "IDBRIDGE_KAFKA_BOOTSTRAP_SERVERS" in failures[0]
    assert "password" in failures[1].lower()


async def test_wrong_settings_are_findings_and_a_misspelt_name_is_caught(stack):
    code, output, _ = await stack.cli(
        "doctor", inforouter_url="https://127.0.0.1", inforouter_pasword="hunter2"
    )

    assert code == 1
    assert "Did you mean IDBRIDGE_INFOROUTER_PASSWORD?" in output
    assert f"Reached {stack.address}" in output
    assert "hunter2" not in output


async def test_a_misspelt_guard_fails_and_another_unknown_name_warns(stack, sims):
    code, (failure,) = await doctor(stack, "failed", brake_removals_limit=5)
    assert (code, "Did you mean IDBRIDGE_BRAKE_REMOVAL_LIMIT?" in failure) == (1, True)

    code, warnings = await doctor(stack, "warning", colour="blue")
    assert (code, "IDBRIDGE_COLOUR is no setting" in warnings[0]) == (0, True)


async def test_a_compacted_commands_topic_fails(kafka_stack, sims):
    settings = make_settings(**kafka_stack.settings)
    async with admin_client(settings) as admin:
        compacted = TopicSpec(kafka_stack.topics.commands, 1, {"cleanup.policy": "compact"})
        await create_missing(admin, settings, [compacted])

    code, (failure,) = await doctor(kafka_stack, "failed")

    assert (code, "cleanup.policy=delete" in failure) == (1, True)


async def test_with_the_service_s_acls_nothing_fails_and_it_says_what_it_cannot_see(secured, secured_stack):  # noqa: F811
    await secured_stack.connect()
    unseen = ("Topic", "identity.commands", "DescribeConfigs")
    await grant(secured_stack, "service", [acl for acl in documented("The service") if acl != unseen])
    async with OmnitracsSimulator() as portal:
        secured_stack.use_omnitracs(portal)

        code, warnings = await doctor(secured_stack, "warning", **secured.login("service"))

    assert (code, sum("cannot see whether" in warning for warning in warnings)) == (0, 1)


async def test_having_no_target_fails(stack):
    code, (failure,) = await doctor(stack, "failed")

    assert code == 1
    assert "IDBRIDGE_INFOROUTER_URL" in failure
