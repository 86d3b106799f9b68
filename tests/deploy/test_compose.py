"""Compose itself is never run here. These check that its parts fit together."""

import os
from unittest import mock

import yaml

from idbridge.cli.run import CLOSING_TIME
from idbridge.settings import Settings
from idbridge.settings.base import variable
from tests.deploy.chart import ALERTS, DASHBOARD
from tests.support.stack import ROOT

COMPOSE = yaml.safe_load((ROOT / "compose.yaml").read_text())
SERVICES = COMPOSE["services"]


def mounts(service):
    """Each path in the container, and the file behind it."""
    volumes = (volume.split(":") for volume in SERVICES[service]["volumes"])
    return {inside: ROOT / outside for outside, inside, _ in volumes}


def test_ports_are_published_on_loopback_only():
    assert {port.split(":")[0] for service in SERVICES.values() for port in service["ports"]} == {"127.0.0.1"}


def test_the_service_s_settings_load_and_point_at_its_neighbours():
    service, simulator = SERVICES["idbridge"], SERVICES["simulator"]["command"]
    secrets = {
        f"/run/secrets/{name}": str(ROOT / COMPOSE["secrets"][name]["file"]) for name in service["secrets"]
    }
    environment = {name: secrets.get(value, value) for name, value in service["environment"].items()}

    with mock.patch.dict(os.environ, environment, clear=True):
        settings = Settings(_env_file=None)

    assert environment.keys() <= set(map(variable, Settings.model_fields))
    assert settings.inforouter_url == f"http://simulator:{simulator[simulator.index('--port') + 1]}"
    listeners = SERVICES["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"].split(",")
    assert f"INSIDE://{settings.kafka_bootstrap_servers}" in listeners
    assert int(service["stop_grace_period"].removesuffix("s")) > settings.drain_time + CLOSING_TIME


def test_prometheus_loads_the_chart_s_alerts(promtool, tmp_path):
    files = mounts("prometheus")
    for inside, outside in files.items():
        (tmp_path / inside.removeprefix("/etc/prometheus/")).write_bytes(outside.read_bytes())
    config = yaml.safe_load((tmp_path / "prometheus.yml").read_text())

    promtool("check", "config", tmp_path / "prometheus.yml")
    assert [files[f"/etc/prometheus/{name}"] for name in config["rule_files"]] == [ALERTS]
    assert f'job="{config["scrape_configs"][0]["job_name"]}"' in ALERTS.read_text()


def test_grafana_loads_the_chart_s_dashboard():
    files = mounts("grafana")
    [provider] = yaml.safe_load(files["/etc/grafana/provisioning/dashboards/idbridge.yaml"].read_text())[
        "providers"
    ]

    assert all(file.is_file() for file in files.values())
    assert files[f"{provider['options']['path']}/idbridge.json"] == DASHBOARD
