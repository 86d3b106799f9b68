"""The chart repeats some of the service's logic for KEDA, Strimzi and Prometheus. The two must agree."""

import json
import re

import pytest
import yaml

from idbridge.kafka.consumer import consumer_group
from idbridge.kafka.topics import TopicSpec, topic_specs
from idbridge.operations.decisions import decisions_topic
from tests.deploy.chart import ALERTS, DASHBOARD, VALUES, Release

each_set = pytest.mark.parametrize("values", VALUES)


@each_set
def test_strimzi_gets_the_topics_that_idbridge_would_create(values, tmp_path):
    release = Release(values, strimzi={"enabled": True, "cluster": "main"})
    settings = release.settings(tmp_path)
    topics = release.all("KafkaTopic")

    specs = [topic["spec"] for topic in topics]
    assert [TopicSpec(spec["topicName"], spec["partitions"], spec.get("config", {})) for spec in specs] == [
        *topic_specs(settings, {}),
        decisions_topic(settings),
    ]
    for topic in topics:
        assert re.fullmatch(r"[a-z0-9.-]+", topic["metadata"]["name"])
        assert topic["metadata"]["annotations"]["helm.sh/resource-policy"] == "keep"
        assert topic["spec"]["replicas"] == (settings.kafka_replication_factor or 3)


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


@pytest.mark.parametrize(
    ("values", "sasl", "parameters"),
    [
        ("everything", "scram_sha512", {"ca": "ca.crt", "username": "idbridge", "password": "password"}),
        ("mutual-tls", "none", {"ca": "ca.crt", "cert": "user.crt", "key": "user.key"}),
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
    sources = login["spec"]["secretTargetRef"] + login["spec"]["configMapTargetRef"]

    assert (trigger["metadata"]["tls"], trigger["metadata"]["sasl"]) == ("enable", sasl)
    assert trigger["authenticationRef"] == {"name": login["metadata"]["name"]}
    assert {s["parameter"]: release.environment.get(s["key"], s["key"]) for s in sources} == parameters


def test_keda_can_have_a_login_of_its_own():
    release = Release("everything", keda={"authenticationRef": {"name": "lag-reader"}})

    assert release.one("ScaledObject")["spec"]["triggers"][0]["authenticationRef"] == {"name": "lag-reader"}
    assert release.all("TriggerAuthentication") == []


def test_a_release_s_alerts_look_at_its_own_series_only(promtool, tmp_path):
    release = Release("everything", name="hr", prometheusRule={"disabled": ["IdbridgeDeadLetters"]})
    spec = release.one("PrometheusRule")["spec"]
    rules = {rule["alert"]: rule for rule in spec["groups"][0]["rules"]}
    originals = {rule["alert"]: rule for rule in yaml.safe_load(ALERTS.read_text())["groups"][0]["rules"]}
    own = f'{{namespace="identity", job="{release.one("Service")["metadata"]["name"]}"'

    assert originals.keys() - rules.keys() == {"IdbridgeDeadLetters"}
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
