"""The chart repeats some of the service's logic for KEDA, Strimzi and Prometheus. The two must agree."""

import json
import re

import helm_python
import pytest
import yaml

from idbridge.kafka.consumer import consumer_group
from idbridge.kafka.schedule_log import find_flaw, scheduled_topic
from idbridge.kafka.scim_topic import scim_spec
from idbridge.kafka.topic_admin import TopicSpec
from idbridge.kafka.topics import topic_specs
from idbridge.operations.decisions import decisions_topic
from tests.deploy.chart import ALERTS, DASHBOARD, VALUES, Release, env
from tests.support.bridge import make_settings

each_set = pytest.mark.parametrize("values", VALUES)


@each_set
def test_strimzi_gets_the_topics_that_idbridge_would_create(values, tmp_path):
    release = Release(values, strimzi={"enabled": True, "cluster": "main", "config": None})
    settings = release.settings(tmp_path)
    topics = release.all("KafkaTopic")

    specs = [topic["spec"] for topic in topics]
    assert [TopicSpec(spec["topicName"], spec["partitions"], spec.get("config", {})) for spec in specs] == [
        *topic_specs(settings, {}),
        decisions_topic(settings),
        scheduled_topic(settings, {}),
    ]
    for topic in topics:
        assert re.fullmatch(r"[a-z0-9.-]+", topic["metadata"]["name"])
        assert topic["metadata"]["annotations"]["helm.sh/resource-policy"] == "keep"
        assert topic["spec"]["replicas"] == (settings.kafka_replication_factor or 3)


def test_strimzi_gets_the_scim_topic_only_if_it_is_listed(tmp_path):
    release = Release(strimzi={"enabled": True, "cluster": "main", "topics": ["scim"]})

    [spec] = [topic["spec"] for topic in release.all("KafkaTopic")]

    wanted = scim_spec(release.settings(tmp_path))
    assert TopicSpec(spec["topicName"], spec["partitions"], spec["config"]) == wanted


def topic_configs(config, **strimzi):
    release = Release(strimzi={"enabled": True, "cluster": "main", "config": config, **strimzi})
    return {topic["spec"]["topicName"]: topic["spec"].get("config") for topic in release.all("KafkaTopic")}


def test_a_topic_s_own_config_wins_over_idbridge_s_which_wins_over_that_for_all():
    configs = topic_configs(
        {
            "all": {"min.insync.replicas": 2, "retention.ms": 2592000000},
            "commands": {"retention.ms": -1, "unclean.leader.election.enable": False},
            "dead-letters": {"retention.ms": "7776000000"},
        }
    )

    assert {config["min.insync.replicas"] for config in configs.values()} == {"2"}
    assert configs["identity.commands"]["unclean.leader.election.enable"] == "false"
    assert [config["retention.ms"] for config in configs.values()][:4] == [
        "-1",
        "2592000000",
        "7776000000",
        "604800000",
    ]
    assert configs["identity.dead-letters"]["max.message.bytes"] == "8388608"


def test_the_results_keep_400_days_unless_the_values_say_otherwise():
    assert topic_configs({})["identity.results"] == {"retention.ms": "34560000000"}
    assert topic_configs({"all": {"retention.ms": 5}})["identity.results"] == {"retention.ms": "5"}


def test_the_dead_letter_topic_follows_its_settings(tmp_path):
    limits = {"DEAD_LETTER_RETENTION": 604800, "KAFKA_MAX_REQUEST_BYTES": 1_000_000}
    strimzi = {"enabled": True, "cluster": "main", "topics": ["dead-letters"]}
    release = Release(strimzi=strimzi, settings=limits)
    settings = release.settings(tmp_path)
    [wanted] = [spec for spec in topic_specs(settings, {}) if spec.name == settings.topics.dead_letters]

    assert wanted.configs == {"max.message.bytes": "1000000", "retention.ms": "604800000"}
    for each in (release, Release(strimzi=strimzi, extraEnv=env(**limits))):
        assert each.one("KafkaTopic")["spec"]["config"] == wanted.configs


@pytest.mark.parametrize(
    ("config", "named"),
    [
        ({"deadletters": {"retention.ms": 1}}, "deadletters"),
        ({"all": {"retention": {"ms": 1}}}, "retention"),
        ({"all": {"min.insync.replicas": 4}}, "above its 3 replicas"),
        ({"all": {"cleanup.policy": "compact"}}, "commands topic: that cleanup.policy"),
        ({"journal": {"retention.ms": 1000}}, "settings.JOURNAL_RETENTION"),
        ({"results": {"max.message.bytes": 999999}}, "results topic: max.message.bytes"),
        ({"scheduled": {"cleanup.policy": "compact,delete"}}, "would let its records expire"),
        ({"all": {"flush.ms": 2**63 - 1}}, "flush.ms in quotes"),
        ({"decisions": {"segment.ms": 1}}, "unless strimzi.topics lists decisions"),
    ],
)
def test_a_topic_config_that_cannot_work_is_refused(config, named):
    with pytest.raises(helm_python.HelmError, match=named):
        topic_configs(config, topics=["commands", "results", "journal", "scheduled"])


@pytest.mark.parametrize("role", ["scheduled", "decisions"])
@pytest.mark.parametrize("policy", ["compact", "delete", "compact,delete"])
@pytest.mark.parametrize(
    "retention",
    [{}, {"retention.ms": "-1"}, {"retention.ms": "-1", "retention.bytes": "1000000"}],
    ids=["default", "for ever", "by size"],
)
def test_a_topic_that_must_keep_its_records_is_judged_as_the_service_judges_it(role, policy, retention):
    config, settings = {"cleanup.policy": policy, **retention}, make_settings()

    if find_flaw(settings, {settings.topics.scheduled: 1}, config):
        with pytest.raises(helm_python.HelmError, match=f"{role} topic: .* expire"):
            topic_configs({role: config})
    else:
        assert topic_configs({role: config})[f"identity.{role}"] == config


def test_every_resource_follows_a_setting_in_extra_env():
    settings = {
        "KAFKA_BOOTSTRAP_SERVERS": "other:9093",
        "KAFKA_GROUP_ID": "other",
        "KAFKA_TOPIC_PREFIX": "other",
        "KAFKA_PARTITIONS": 3,
        "KAFKA_SESSION_TIMEOUT": 100,
        "JOURNAL_RETENTION": 7200,
        "HTTP_PORT": 9000,
        "DRY_RUN": True,
    }
    options = {"keda": {"enabled": True}, "strimzi": {"enabled": True, "cluster": "main"}}
    direct, extra = Release(settings=settings, **options), Release(extraEnv=env(**settings), **options)

    for kind in ("ScaledObject", "KafkaTopic", "Service"):
        assert extra.all(kind) == direct.all(kind)
    assert extra.container["ports"] == direct.container["ports"]
    assert extra.pod["terminationGracePeriodSeconds"] == direct.pod["terminationGracePeriodSeconds"]


@each_set
def test_keda_follows_the_service_s_group_between_one_instance_and_the_partitions(values, tmp_path):
    release = Release(values, keda={"enabled": True})
    settings, scaled = release.settings(tmp_path), release.one("ScaledObject")["spec"]
    [trigger] = scaled["triggers"]

    assert trigger["metadata"]["consumerGroup"] == consumer_group(settings)
    assert trigger["metadata"]["topic"] == settings.topics.commands
    assert trigger["metadata"]["bootstrapServers"] == settings.kafka_bootstrap_servers
    assert all(isinstance(value, str) for value in trigger["metadata"].values())
    assert (scaled["minReplicaCount"], scaled["maxReplicaCount"]) == (1, settings.kafka_partitions)
    assert scaled["scaleTargetRef"]["name"] == release.one("Deployment")["metadata"]["name"]
    assert "replicas" not in release.one("Deployment")["spec"]


@pytest.mark.parametrize("wake_hourly", [True, None], ids=["default", "absent"])
def test_a_service_that_keda_stops_is_woken_for_its_scheduled_commands(wake_hourly):
    release = Release(keda={"enabled": True, "minReplicas": 0, "wakeHourly": wake_hourly})
    lag, clock = release.one("ScaledObject")["spec"]["triggers"]

    assert (lag["type"], clock["type"]) == ("kafka", "cron")
    assert clock["metadata"] == {
        "timezone": "Etc/UTC",
        "start": "0 * * * *",
        "end": "5 * * * *",
        "desiredReplicas": "1",
    }


def test_a_service_that_schedules_nothing_can_be_left_stopped():
    release = Release(keda={"enabled": True, "minReplicas": 0, "wakeHourly": False})

    assert [trigger["type"] for trigger in release.one("ScaledObject")["spec"]["triggers"]] == ["kafka"]


@pytest.mark.parametrize(
    ("values", "sasl", "parameters"),
    [
        ("everything", "scram_sha512", {"ca": "ca.crt", "username": "idbridge", "password": "password"}),
        ("mutual-tls", None, {"ca": "ca.crt", "cert": "user.crt", "key": "user.key"}),
        (
            "dry-run-oauth",
            "oauthbearer",
            {
                "username": "idbridge",
                "password": "client-secret",
                "oauthTokenEndpointUri": "https://login.example.com/token",
            },
        ),
    ],
)
def test_keda_logs_in_as_the_service_does(values, sasl, parameters):
    release = Release(values)
    [trigger], login = release.one("ScaledObject")["spec"]["triggers"], release.one("TriggerAuthentication")
    sources = login["spec"]["secretTargetRef"] + login["spec"].get("configMapTargetRef", [])

    assert (trigger["metadata"]["tls"], trigger["metadata"].get("sasl")) == ("enable", sasl)
    assert trigger["authenticationRef"] == {"name": login["metadata"]["name"]}
    assert {s["parameter"]: release.environment.get(s["key"], s["key"]) for s in sources} == parameters


def test_keda_can_have_a_login_of_its_own():
    release = Release("everything", keda={"authenticationRef": {"name": "lag-reader"}})

    assert release.one("ScaledObject")["spec"]["triggers"][0]["authenticationRef"] == {"name": "lag-reader"}
    assert release.all("TriggerAuthentication") == []


def trigger_of(release):
    return release.one("ScaledObject")["spec"]["triggers"][0]["metadata"]


@pytest.mark.parametrize(
    ("values", "theirs", "ours"),
    [
        ("everything", [], {"sasl", "tls"}),
        ("everything", ["sasl"], {"tls"}),
        ("everything", ["sasl", "tls"], set()),
        ("minimal", [], set()),
    ],
)
def test_the_trigger_leaves_out_what_keda_s_own_login_sets(values, theirs, ours):
    keda = {"enabled": True, "authenticationRef": {"name": "lag-reader"}, "authenticationSets": theirs}

    assert trigger_of(Release(values, keda=keda)).keys() & {"sasl", "tls"} == ours


def test_keda_reads_a_login_in_extra_env_from_the_container():
    release = Release(
        keda={"enabled": True},
        settings={"KAFKA_SECURITY_PROTOCOL": "SASL_SSL"},
        extraEnv=env(KAFKA_SASL_USERNAME=None, KAFKA_SASL_PASSWORD=None),
    )

    assert trigger_of(release)["sasl"] == "plaintext"
    assert release.one("TriggerAuthentication")["spec"] == {
        "env": [
            {"parameter": "password", "name": "IDBRIDGE_KAFKA_SASL_PASSWORD"},
            {"parameter": "username", "name": "IDBRIDGE_KAFKA_SASL_USERNAME"},
        ]
    }


def test_keda_gets_the_port_and_the_key_that_the_service_assumes():
    release = Release(
        keda={"enabled": True},
        settings={"KAFKA_BOOTSTRAP_SERVERS": "a, b:9093, [2001:db8::1]", "KAFKA_SECURITY_PROTOCOL": "SSL"},
        files={"KAFKA_SSL_CERT_FILE": {"secret": "user", "key": "both.pem"}},
    )

    assert trigger_of(release)["bootstrapServers"] == "a:9092,b:9093,[2001:db8::1]:9092"
    assert release.one("TriggerAuthentication")["spec"] == {
        "secretTargetRef": [
            {"parameter": each, "name": "user", "key": "both.pem"} for each in ("cert", "key")
        ]
    }


@pytest.mark.parametrize("part", ["CERT", "KEY", "KEY_PASSWORD"])
@pytest.mark.parametrize("path", ["/certs/client.pem", None], ids=["value", "valueFrom"])
def test_a_client_certificate_that_keda_cannot_read_is_refused(part, path):
    name = f"KAFKA_SSL_{part}_FILE"
    files = {"KAFKA_SSL_CERT_FILE": {"secret": "user", "key": "user.crt"}} if part != "CERT" else {}
    values = {"settings": {"KAFKA_SECURITY_PROTOCOL": "SSL"}, "files": files, "extraEnv": env(**{name: path})}

    with pytest.raises(helm_python.HelmError, match=f"KEDA cannot read {name}"):
        Release(keda={"enabled": True}, **values)
    assert Release(keda={"enabled": True, "authenticationRef": {"name": "own"}}, **values).one("ScaledObject")


def test_keda_logs_in_to_msk_with_the_service_account_s_role():
    login = env(
        KAFKA_SECURITY_PROTOCOL="SASL_SSL", KAFKA_SASL_MECHANISM="AWS_MSK_IAM", KAFKA_AWS_REGION="eu-west-1"
    )
    release = Release(keda={"enabled": True}, extraEnv=login)

    expected = {
        "tls": "enable",
        "sasl": "oauthbearer",
        "saslTokenProvider": "aws_msk_iam",
        "awsRegion": "eu-west-1",
    }
    assert expected.items() <= trigger_of(release).items()
    assert release.one("TriggerAuthentication")["spec"] == {
        "podIdentity": {"provider": "aws", "identityOwner": "workload"}
    }


@pytest.mark.parametrize("extensions", ["a=1, b=2", "identityPoolId=pool-1,pool-2", "a=b=c"])
def test_extensions_that_keda_would_misread_are_refused(extensions):
    with pytest.raises(helm_python.HelmError, match="KEDA reads KAFKA_OAUTH_EXTENSIONS"):
        Release("dry-run-oauth", extraEnv=env(KAFKA_OAUTH_EXTENSIONS=extensions))


def test_keda_sends_the_oauth_extensions():
    release = Release(
        "dry-run-oauth", extraEnv=env(KAFKA_OAUTH_EXTENSIONS="logicalCluster=lkc-1,identityPoolId=pool-1")
    )

    assert release.one("TriggerAuthentication")["spec"]["env"] == [
        {"parameter": "oauthExtensions", "name": "IDBRIDGE_KAFKA_OAUTH_EXTENSIONS"}
    ]


def test_a_release_s_alerts_look_at_its_own_series_only(promtool, tmp_path):
    release = Release("everything", name="hr", prometheusRule={"disabled": ["IdbridgeDeadLetters"]})
    spec = release.one("PrometheusRule")["spec"]
    rules = {rule["alert"]: rule for rule in spec["groups"][0]["rules"]}
    originals = {rule["alert"]: rule for rule in yaml.safe_load(ALERTS.read_text())["groups"][0]["rules"]}
    own = f'{{namespace="identity", job="{release.one("Service")["metadata"]["name"]}"'

    of_a_gateway = {"IdbridgeGatewayDown", "IdbridgeGatewayRefusing"}
    assert originals.keys() - rules.keys() == {"IdbridgeDeadLetters", *of_a_gateway}
    for name, rule in rules.items():
        assert rule["expr"].count(own) == len(re.findall(r"\b(?:idbridge|process)_\w+", rule["expr"]))
        assert rule["labels"] == originals[name]["labels"] | {"team": "identity"}
        assert rule["annotations"] == originals[name]["annotations"] | {
            "runbook_url": f"https://wiki.example.com/runbook#{name.lower()}"
        }
    (tmp_path / "rules.yaml").write_text(yaml.safe_dump(spec))
    promtool("check", "rules", tmp_path / "rules.yaml")


def test_the_dashboard_arrives_unchanged():
    config_maps = Release("everything").all("ConfigMap")
    [found] = [each for each in config_maps if each["metadata"]["labels"].get("grafana_dashboard") == "1"]

    assert json.loads(found["data"]["idbridge.json"]) == json.loads(DASHBOARD.read_text())
