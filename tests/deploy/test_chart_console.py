"""The console in the chart, with the values that docs/console-sign-in.md shows."""

import re

import helm_python
import pytest
import yaml

from idbridge.console.requirements import check_can_serve
from tests.deploy.chart import VALUES, Release, assert_kubernetes_accepts, env, merge
from tests.deploy.test_chart_gateway import DOCUMENTED as GATEWAY
from tests.deploy.test_chart_gateway import HOOK_ONLY, named
from tests.support.stack import ROOT

[BLOCK] = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/console-sign-in.md").read_text(), re.S)
DOCUMENTED = yaml.safe_load(BLOCK)["console"] | {"callers": [{"podSelector": {"matchLabels": {"a": "b"}}}]}
NAME = "idbridge-console"


def with_console(console=None, **changes):
    return Release("everything", command="console", console=merge(DOCUMENTED, console or {}), **changes)


def test_it_fits_the_schemas_of_kubernetes_under_the_longest_name():
    resources = with_console(name="r" * 53).resources

    assert_kubernetes_accepts(resources)


def test_it_leaves_the_service_s_resources_as_they_were():
    added_to = with_console().resources

    assert [each["kind"] for each in Release("everything").resources if each not in added_to] == []


def test_it_can_start_with_its_own_kafka_login_and_no_secret_of_another(tmp_path):
    release = with_console(
        extraEnv=env(INFOROUTER_USERNAME=None), files=HOOK_ONLY["files"], providedElsewhere=["SCIM_TOKEN"]
    )
    settings = release.settings(tmp_path)

    check_can_serve(settings)
    assert (settings.console_host, settings.console_public_url) == ("0.0.0.0", "https://console.example.com")
    assert (settings.console_viewer_values, settings.topics.commands) == (
        ("help-desk", "auditors"),
        "hr.commands",
    )
    assert settings.secret("kafka_sasl_password").reveal() == "idbridge-console/kafka-password"
    assert not re.search("inforouter|omnitracs|okta", str([release.pod, release.environment]).lower())


def test_the_gateway_gets_no_secret_of_the_console():
    files = {"CONSOLE_SESSION_SECRET_FILE": DOCUMENTED["files"]["CONSOLE_SESSION_SECRET_FILE"]}

    assert "console" not in str(Release(command="gateway", gateway=HOOK_ONLY, files=files).pod)


def test_the_index_is_in_a_volume_of_its_size():
    release = with_console({"index": {"sizeLimit": "5Gi"}}, settings={"INDEX_DIR": "/extra"})

    mounts = {each["mountPath"]: each["name"] for each in release.container["volumeMounts"]}
    volume = {"name": mounts[release.environment["IDBRIDGE_INDEX_DIR"]], "emptyDir": {"sizeLimit": "5Gi"}}
    assert volume in release.pod["volumes"]


def test_it_is_read_only_unless_changes_are_allowed():
    assert with_console().container["args"] == ["console", "--allow-changes"]
    assert with_console({"allowChanges": False}).container["args"] == ["console"]


def test_the_ingress_and_the_probes_reach_its_one_port():
    release = with_console({"settings": {"CONSOLE_PORT": 9000}})
    [path] = release.one("Ingress")["spec"]["rules"][0]["http"]["paths"]

    assert release.container["ports"] == [{"name": "public", "containerPort": 9000}]
    probes = [value for name, value in release.container.items() if name.endswith("Probe")]
    assert [probe["httpGet"]["port"] for probe in probes] == ["public"] * 3
    assert named(release, "Service", NAME)["spec"]["ports"] == [
        {"name": "public", "port": 9000, "targetPort": "public"}
    ]
    assert (path["path"], path["backend"]["service"]) == ("/", {"name": NAME, "port": {"name": "public"}})
    assert named(release, "NetworkPolicy", NAME)["spec"]["ingress"][0]["from"] == DOCUMENTED["callers"]


def test_replicas_need_a_session_secret():
    several = {"replicas": 3, "allowChanges": False}

    assert named(with_console(several), "Deployment", NAME)["spec"]["replicas"] == 3
    with pytest.raises(helm_python.HelmError, match="CONSOLE_SESSION_SECRET_FILE"):
        Release("everything", command="console", console=DOCUMENTED | several | {"files": {}})


@pytest.mark.parametrize(
    ("console", "message"),
    [
        ({"settings": {"CONSOLE_OIDC_ISSUER": ""}}, "console.settings.CONSOLE_OIDC_ISSUER"),
        ({"settings": {"CONSOLE_OIDC_ISSUER": "http://sso.example.com"}}, "must start with https"),
        ({"settings": {"CONSOLE_OIDC_CLIENT_ID": ""}}, "CONSOLE_OIDC_CLIENT_ID"),
        ({"settings": {"CONSOLE_VIEWER_VALUES": [], "CONSOLE_OPERATOR_VALUES": ""}}, "Nobody could sign in"),
        ({"settings": {"CONSOLE_PUBLIC_URL": "https://console.example.com/console"}}, "without a path"),
        ({"settings": {"CONSOLE_PUBLIC_URL": "https://other.example.com"}}, "must name console.ingress.host"),
        ({"settings": {"CONSOLE_SESSION_SECRET": "hunter2"}}, "files.CONSOLE_SESSION_SECRET_FILE"),
        ({"files": VALUES["everything"]["files"]}, "The console takes no"),
        ({"ingress": {"enabled": False}}, "CONSOLE_PUBLIC_URL"),
        ({"ingress": {"host": ""}}, "Set console.ingress.host"),
        ({"ingress": {"host": "*.example.com"}}, "wildcard"),
        ({"replicas": 2}, "allowChanges needs console.replicas 1"),
        ({"callers": []}, "console.callers"),
    ],
)
def test_a_mistake_is_refused_by_name(console, message):
    with pytest.raises(helm_python.HelmError, match=message) as refusal:
        with_console(console)

    assert "hunter2" not in str(refusal.value)


def test_it_does_not_share_a_host_with_the_documented_gateway():
    ingresses = with_console(gateway=GATEWAY).all("Ingress")

    assert len({each["spec"]["rules"][0]["host"] for each in ingresses}) == 2
