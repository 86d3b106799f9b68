"""The gateway in the chart, with the values that docs/gateway.md shows."""

import re

import helm_python
import pytest
import yaml

from idbridge.cli.run import CLOSING_TIME
from tests.deploy.chart import CHART, VALUES, Release, assert_kubernetes_accepts, env, merge
from tests.deploy.test_chart import INFO
from tests.support.stack import ROOT

[BLOCK] = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/gateway.md").read_text(), re.S)
DOCUMENTED = yaml.safe_load(BLOCK)["gateway"] | {"callers": [{"podSelector": {"matchLabels": {"a": "b"}}}]}
HOOK_ONLY = {
    "enabled": True,
    "files": {"OKTA_HOOK_SECRET_FILE": DOCUMENTED["files"]["OKTA_HOOK_SECRET_FILE"]},
}


def with_gateway(gateway=DOCUMENTED, base="everything", **changes):
    return Release(base, command="gateway", gateway=gateway, **changes)


def named(release, kind, name="idbridge-gateway"):
    [resource] = [each for each in release.all(kind) if each["metadata"]["name"] == name]
    return resource


def test_it_lints_and_fits_the_schemas_of_kubernetes_under_the_longest_name():
    report = helm_python.lint(
        CHART, merge(VALUES["everything"], {"gateway": DOCUMENTED}), strict=True, kube_version="v1.33.0"
    )
    resources = with_gateway(name="r" * 53).resources

    assert [message for message in report["messages"] if message["severity"] > INFO] == []
    assert_kubernetes_accepts(resources)


def test_it_leaves_the_service_s_resources_as_they_were():
    added_to = with_gateway().resources

    changed = [each["kind"] for each in Release("everything").resources if each not in added_to]

    assert changed == ["PrometheusRule"]


def test_its_settings_load_with_its_own_kafka_login_and_no_omnitracs(tmp_path):
    release = with_gateway(extraEnv=env(OMNITRACS_RATE_LIMIT=5, KAFKA_SASL_USERNAME="x", LOG_LEVEL="debug"))
    settings = release.settings(tmp_path)

    assert (settings.gateway_host, settings.gateway_port) == ("0.0.0.0", 8090)
    assert settings.secret("okta_hook_secret").reveal() == "idbridge-gateway-secrets/okta-hook-secret"
    assert settings.secret("kafka_sasl_password").reveal() == "idbridge-gateway-secrets/kafka-password"
    assert settings.kafka_sasl_username == "idbridge-gateway"
    assert (settings.serves_scim, settings.topics.commands) == (True, "hr.commands")
    assert settings.secret("inforouter_password").reveal() == "inforouter/password"
    assert "omnitracs" not in str([release.pod, release.environment]).lower()
    assert release.container["env"] == env(LOG_LEVEL="debug")
    waits = int(release.container["lifecycle"]["preStop"]["exec"]["command"][1])
    assert release.pod["terminationGracePeriodSeconds"] > waits + settings.drain_time + CLOSING_TIME


def test_a_gateway_for_the_hook_alone_holds_no_target_s_login(tmp_path):
    release = with_gateway(HOOK_ONLY | {"ingress": {"enabled": True, "host": "a.example"}}, "minimal")

    assert "inforouter" not in str([release.pod, release.environment]).lower()
    assert release.settings(tmp_path).serves_okta_hook
    [rule] = release.one("Ingress")["spec"]["rules"]
    assert [each["path"] for each in rule["http"]["paths"]] == ["/hooks/okta"]


def test_callers_reach_the_public_port_and_never_the_metrics():
    release = with_gateway(merge(DOCUMENTED, {"settings": {"GATEWAY_PORT": 7000}}))
    service, ingress = named(release, "Service")["spec"], release.one("Ingress")["spec"]
    ports = {port["name"]: port["containerPort"] for port in release.container["ports"]}

    assert ports == {"http": 9000, "public": 7000} == {p["targetPort"]: p["port"] for p in service["ports"]}
    assert {each["path"]: each["backend"]["service"] for each in ingress["rules"][0]["http"]["paths"]} == {
        path: {"name": "idbridge-gateway", "port": {"name": "public"}} for path in ("/scim/v2", "/hooks/okta")
    }
    assert ingress["tls"][0]["hosts"] == [ingress["rules"][0]["host"]]
    policy = named(release, "NetworkPolicy")["spec"]
    assert policy["ingress"] == [{"from": DOCUMENTED["callers"], "ports": [{"port": "public"}]}]
    labels = release.template["metadata"]["labels"].items()
    assert service["selector"].items() <= labels
    assert policy["podSelector"]["matchLabels"] == service["selector"]
    assert not named(release, "Service", "idbridge")["spec"]["selector"].items() <= labels


def test_it_is_scraped_in_the_job_that_its_alerts_watch_and_keda_leaves_it_alone():
    release = with_gateway()
    rules = release.one("PrometheusRule")["spec"]["groups"][0]["rules"]
    watched = release.one("ServiceMonitor")["spec"]["selector"]["matchLabels"]

    assert watched.items() <= named(release, "Service")["metadata"]["labels"].items()
    ours = [rule["expr"] for rule in rules if "Gateway" in rule["alert"]]
    assert len(ours) == 2
    assert ours[0].endswith(
        '\nor absent(idbridge_gateway_ready{namespace="identity", job="idbridge-gateway"})'
    )
    assert all('{namespace="identity", job="idbridge-gateway"' in expr for expr in ours)
    assert named(release, "Deployment")["spec"]["replicas"] == 2


@pytest.mark.parametrize(
    ("gateway", "changes", "message"),
    [
        ({"enabled": True}, {}, "nothing to serve"),
        (HOOK_ONLY | {"settings": {"SCIM_TOKEN": "hunter2"}}, {}, "files.SCIM_TOKEN_FILE"),
        (HOOK_ONLY | {"settings": {"GATEWAY_PROT": 1}}, {}, "GATEWAY_PROT"),
        (HOOK_ONLY | {"settings": {"GATEWAY_PORT": 8080}}, {}, "must differ"),
        (HOOK_ONLY | {"ingress": {"enabled": True}}, {}, "gateway.ingress.host"),
        (HOOK_ONLY, {"networkPolicy": VALUES["everything"]["networkPolicy"]}, "gateway.callers"),
    ],
)
def test_a_mistake_is_refused_by_name(gateway, changes, message):
    with pytest.raises(helm_python.HelmError, match=message) as refusal:
        with_gateway(gateway, "minimal", **changes)

    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(("own", "is_dry_run"), [({}, True), ({"DRY_RUN": False}, False)])
def test_it_inherits_a_dry_run_unless_its_own_settings_turn_that_off(tmp_path, own, is_dry_run):
    release = with_gateway(HOOK_ONLY | {"settings": own}, "minimal", settings={"DRY_RUN": True})

    assert release.settings(tmp_path).dry_run is is_dry_run
