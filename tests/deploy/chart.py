"""Renders the chart with Helm's own library, and does a kubelet's part in giving a pod its settings."""

import os
import re
from pathlib import Path
from unittest import mock

import kubernetes_validate
import trustme
import yaml
from helm_python import Chart

from idbridge.settings import Settings
from tests.support.stack import ROOT

CUSTOM_KINDS = {"ServiceMonitor", "PrometheusRule", "ScaledObject", "TriggerAuthentication", "KafkaTopic"}
CHART = ROOT / "helm/idbridge"
ALERTS = CHART / "files/alerts.yaml"
DASHBOARD = CHART / "files/dashboard.json"


def _documented_values():
    """The guide's YAML examples, which add up to one values file."""
    merged = {}
    for block in re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/deploying.md").read_text(), re.S):
        merged = merge(merged, yaml.safe_load(block))
    return merged


def merge(values, changes):
    if not (isinstance(values, dict) and isinstance(changes, dict)):
        return changes
    return values | {key: merge(values.get(key), change) for key, change in changes.items()}


VALUES = {
    **{
        file.stem: yaml.safe_load(file.read_text()) for file in sorted(Path(__file__).parent.glob("values/*"))
    },
    "documented": _documented_values(),
}


def env(**settings):
    """Settings as `extraEnv`. None stands for a value in a Secret."""
    secret = {"valueFrom": {"secretKeyRef": {"name": "theirs", "key": "key"}}}
    return [
        {"name": f"IDBRIDGE_{name}", **(secret if value is None else {"value": str(value)})}
        for name, value in settings.items()
    ]


class Release:
    def __init__(self, base="minimal", *, name="idbridge", command="run", **changes):
        """`template`, `pod` and `container` are those of the Deployment that runs `command`."""
        values = merge(VALUES[base], changes)
        with Chart.load(CHART) as chart:
            chart.validate_schema(values)
            files = chart.render(values, name=name, namespace="identity")
        manifests = [text for path, text in files.items() if path.endswith(".yaml")]
        self.resources = [each for text in manifests for each in yaml.safe_load_all(text) if each]
        templates = [deployment["spec"]["template"] for deployment in self.all("Deployment")]
        [self.template] = [each for each in templates if each["spec"]["containers"][0]["args"][0] == command]
        self.pod = self.template["spec"]
        [self.container] = self.pod["containers"]

    def all(self, kind):
        return [resource for resource in self.resources if resource["kind"] == kind]

    def one(self, kind):
        [resource] = self.all(kind)
        return resource

    @property
    def environment(self):
        [source] = self.container["envFrom"]
        name = source["configMapRef"]["name"]
        return next(each["data"] for each in self.all("ConfigMap") if each["metadata"]["name"] == name)

    def mount(self, root, content):
        """Lays the volumes out under `root`. Returns the environment, with its paths moved there."""
        volumes = {volume["name"]: volume for volume in self.pod["volumes"]}
        for mount in self.container["volumeMounts"]:
            folder = root / mount["mountPath"].lstrip("/")
            folder.mkdir(parents=True)
            for source in volumes[mount["name"]].get("projected", {}).get("sources", ()):
                [origin] = source.values()
                for item in origin["items"]:
                    (folder / item["path"]).write_bytes(content(origin["name"], item["key"]))
        return {
            name: f"{root}{value}" if name.endswith(("_FILE", "_DIR")) else value
            for name, value in self.environment.items()
        }

    def settings(self, root):
        """Each password is `<its Secret>/<its key>`."""
        authority = trustme.CA()
        client = authority.issue_cert("idbridge")
        pems = {
            "ca.crt": authority.cert_pem.bytes(),
            "user.crt": client.cert_chain_pems[0].bytes(),
            "user.key": client.private_key_pem.bytes(),
        }
        environment = self.mount(root, lambda name, key: pems.get(key, f"{name}/{key}".encode()))
        with mock.patch.dict(os.environ, environment, clear=True):
            return Settings(_env_file=None)


def assert_kubernetes_accepts(resources):
    names = [(each["kind"], each["metadata"]["name"]) for each in resources]
    assert len(set(names)) == len(names)
    assert max(len(name) for _, name in names) <= 63
    for resource in resources:
        if resource["kind"] not in CUSTOM_KINDS:
            assert kubernetes_validate.validate(resource, "1.27", strict=True) == "1.27"
