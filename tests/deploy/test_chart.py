"""What every release must get right, under each set of values."""

import re
import tomllib
from pathlib import Path

import helm_python
import kubernetes_validate
import pytest
import yaml

from idbridge.cli.run import CLOSING_TIME
from idbridge.settings import Settings
from idbridge.settings.base import variable
from tests.deploy.chart import CHART, CUSTOM_KINDS, VALUES, Release
from tests.support.stack import ROOT

INFO = 1

each_set = pytest.mark.parametrize("values", VALUES)


@each_set
def test_helm_lint_finds_nothing(values):
    report = helm_python.lint(CHART, VALUES[values], strict=True, kube_version="v1.33.0")

    assert not report["errors"]
    assert [message for message in report["messages"] if message["severity"] > INFO] == []


@each_set
@pytest.mark.parametrize("version", ["1.27", "1.37"])
def test_the_built_in_kinds_fit_the_schemas_of_kubernetes(values, version):
    for resource in Release(values).resources:
        if resource["kind"] not in CUSTOM_KINDS:
            assert kubernetes_validate.validate(resource, version, strict=True) == version


@each_set
def test_the_service_reads_each_value_as_it_was_written(values, tmp_path):
    release = Release(values)
    settings = release.settings(tmp_path)

    assert release.environment.keys() <= set(map(variable, Settings.model_fields))
    assert all(isinstance(value, str) for value in release.environment.values())
    for name, written in VALUES[values]["settings"].items():
        if name == "KAFKA_BOOTSTRAP_SERVERS":
            written = written.replace(" ", "")
        assert getattr(settings, name.lower()) == (tuple(written) if isinstance(written, list) else written)
    for name, source in VALUES[values]["files"].items():
        if name.endswith(("_PASSWORD_FILE", "_SECRET_FILE")):
            secret = settings.secret(name.lower().removesuffix("_file"))
            assert secret.reveal() == f"{source['secret']}/{source['key']}"
    assert (settings.http_host, settings.http_port) == (
        "0.0.0.0",
        release.container["ports"][0]["containerPort"],
    )


@pytest.mark.parametrize("page", ["managed-kafka", "security"])
def test_each_documented_kafka_login_works_through_the_chart(page, tmp_path):
    blocks = re.findall(r"```sh\n(IDBRIDGE_.*?)```", (ROOT / f"docs/{page}.md").read_text(), re.S)
    assert blocks

    for number, block in enumerate(blocks):
        given = {name: yaml.safe_load(value) for name, value in re.findall(r"IDBRIDGE_(\w+)=(.*)", block)}
        paths = {name: given.pop(name) for name in list(given) if name.endswith("_FILE")}
        files = {name: {"secret": "kafka", "key": Path(path).name} for name, path in paths.items()}
        release = Release(settings=given, files=files, keda={"enabled": True})
        settings = release.settings(tmp_path / str(number))

        assert {name: getattr(settings, name.lower()) for name in given} == given


@each_set
def test_the_grace_period_outlasts_the_slowest_shutdown(values, tmp_path):
    release = Release(values)

    spare = (
        release.pod["terminationGracePeriodSeconds"] - release.settings(tmp_path).drain_time - CLOSING_TIME
    )

    assert 5 <= spare < 6


@each_set
def test_both_pods_meet_the_restricted_standard_and_see_rotated_secrets(values):
    release = Release(values)

    for pod in (release.pod, release.one("Pod")["spec"]):
        [container] = pod["containers"]
        assert pod["securityContext"]["runAsNonRoot"]
        assert pod["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
        assert container["securityContext"] == {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        }
        assert (pod["automountServiceAccountToken"], pod["enableServiceLinks"]) == (False, False)
        assert not any("subPath" in mount for mount in container["volumeMounts"])


def test_a_pod_that_is_not_ready_is_still_scraped_and_not_restarted():
    release = Release("everything")
    service, monitor = release.one("Service"), release.one("ServiceMonitor")["spec"]
    [port], [endpoint] = service["spec"]["ports"], monitor["endpoints"]

    assert service["spec"]["publishNotReadyAddresses"]
    assert monitor["selector"]["matchLabels"].items() <= service["metadata"]["labels"].items()
    assert endpoint["port"] == port["name"]
    assert port["targetPort"] == release.container["ports"][0]["name"]
    assert release.container["startupProbe"]["httpGet"]["path"] == "/healthz"
    assert release.container["livenessProbe"]["httpGet"]["path"] == "/healthz"


def test_the_doctor_pod_shares_the_network_policy_and_nothing_else():
    release = Release("everything")
    pods = {"service": release.template, "doctor": release.one("Pod")}

    def selected(labels):
        return {name for name, pod in pods.items() if labels.items() <= pod["metadata"]["labels"].items()}

    assert selected(release.one("Service")["spec"]["selector"]) == {"service"}
    assert selected(release.one("Deployment")["spec"]["selector"]["matchLabels"]) == {"service"}
    assert selected(release.one("PodDisruptionBudget")["spec"]["selector"]["matchLabels"]) == {"service"}
    assert selected(release.one("NetworkPolicy")["spec"]["podSelector"]["matchLabels"]) == {
        "service",
        "doctor",
    }


def test_a_changed_setting_replaces_the_pods():
    assert Release().template == Release().template
    assert Release().template != Release(settings={"BRAKE_LIMIT": 5}).template


def test_the_defaults_need_no_operator():
    kinds = {resource["kind"] for resource in Release().resources}

    assert kinds == {"ConfigMap", "Deployment", "Service", "PodDisruptionBudget", "Pod"}


@pytest.mark.parametrize(("given", "name"), [("", "idbridge"), ("bridge", "bridge")])
def test_both_pods_use_the_service_account_that_the_chart_creates(given, name):
    role = {"eks.amazonaws.com/role-arn": "arn:aws:iam::111122223333:role/idbridge"}
    release = Release(serviceAccountName=given, serviceAccount={"create": True, "annotations": role})
    account = release.one("ServiceAccount")

    assert (account["metadata"]["name"], account["metadata"]["annotations"]) == (name, role)
    assert release.pod["serviceAccountName"] == release.one("Pod")["spec"]["serviceAccountName"] == name
    assert kubernetes_validate.validate(account, "1.27", strict=True) == "1.27"


def test_an_existing_service_account_is_used_and_left_alone():
    release = Release(serviceAccountName="theirs")

    assert (release.pod["serviceAccountName"], release.all("ServiceAccount")) == ("theirs", [])


def test_values_that_are_absent_mean_their_defaults():
    """As after `helm upgrade --reuse-values` from a chart that did not have them."""
    absent = Release(
        "everything",
        serviceAccount=None,
        providedElsewhere=None,
        keda={"authenticationSets": None},
        strimzi={"config": None},
    )

    assert absent.resources == Release("everything").resources


def test_the_image_is_this_version_unless_a_tag_or_digest_is_given():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]

    assert Release().container["image"] == f"example/idbridge:{version}"
    assert Release("dry-run-oauth").container["image"] == "example/idbridge:trial"
    assert Release("everything").container["image"].startswith("example/idbridge@sha256:")


def test_the_longest_release_name_gives_names_that_fit():
    resources = Release("everything", name="r" * 53).resources

    assert max(len(resource["metadata"]["name"]) for resource in resources) <= 63


@pytest.mark.parametrize(
    ("mistake", "named"),
    [
        ({"image": {"repository": ""}}, "image.repository"),
        ({"replicaCount": 3}, "replicaCount"),
        ({"settings": {"DRYRUN": True}}, "DRYRUN"),
        ({"settings": {"BRAKE_LIMIT": -1}}, "BRAKE_LIMIT"),
        ({"settings": {"INFOROUTER_BINDING": "rest"}}, "INFOROUTER_BINDING"),
        ({"settings": {"OMNITRACS_COMPANY_ID": 42}}, "OMNITRACS_COMPANY_ID"),
        ({"settings": {"PROTECTED_GROUPS": ["Sales, West"]}}, "PROTECTED_GROUPS"),
        ({"settings": {"KAFKA_SASL_PASSWORD": "hunter2"}}, "files.KAFKA_SASL_PASSWORD_FILE"),
        ({"settings": {"KAFKA_BOOTSTRAP_SERVERS": ""}}, "KAFKA_BOOTSTRAP_SERVERS"),
        ({"settings": {"INFOROUTER_URL": ""}}, "INFOROUTER_URL or"),
        ({"settings": {"INFOROUTER_USERNAME": ""}}, "INFOROUTER_USERNAME"),
        ({"settings": {"INFOROUTER_PASSWORD_FILE": "/vault/password"}}, "not both"),
        (
            {"settings": {"OMNITRACS_URL": "https://a", "OMNITRACS_USERNAME": "a@b"}},
            "files.OMNITRACS_PASSWORD",
        ),
        ({"files": {"KAFKA_SASL_PASSWORD_FILE": {"configMap": "a", "key": "b"}}}, "KAFKA_SASL_PASSWORD_FILE"),
        ({"networkPolicy": {"enabled": True}}, "networkPolicy.scrapers"),
        ({"networkPolicy": {"enabled": True, "scrapers": [{"podSelector": {}}]}}, "networkPolicy.egress"),
        ({"prometheusRule": {"enabled": True}}, "serviceMonitor"),
        ({"prometheusRule": {"enabled": True, "selector": 'job="x"', "disabled": ["Typo"]}}, "Typo"),
        ({"keda": {"enabled": True, "minReplicas": 2}}, "KAFKA_PARTITIONS"),
        (
            {
                "keda": {"enabled": True},
                "settings": {"KAFKA_SECURITY_PROTOCOL": "SASL_SSL", "KAFKA_SASL_USERNAME": "idbridge"},
                "providedElsewhere": ["KAFKA_SASL_PASSWORD_FILE"],
            },
            "KEDA cannot read",
        ),
        (
            {
                "keda": {"enabled": True, "minReplicas": 0},
                "prometheusRule": {"enabled": True, "selector": "a"},
            },
            "IdbridgeNoConsumer",
        ),
        ({"strimzi": {"enabled": True}}, "strimzi.cluster"),
        ({"keda": {"enabled": True, "authenticationSets": ["sasl"]}}, "without keda.authenticationRef"),
        ({"keda": {"authenticationSets": ["SASL"]}}, "authenticationSets"),
        ({"serviceAccount": {"annotations": {"a": "b"}}}, "serviceAccount.create"),
        ({"providedElsewhere": ["KAFKA_CA_FILE"]}, "providedElsewhere"),
    ],
)
def test_a_mistake_is_refused_by_name(mistake, named):
    with pytest.raises(helm_python.HelmError, match=named) as refusal:
        Release(**mistake)

    assert "hunter2" not in str(refusal.value)
