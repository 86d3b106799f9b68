"""The alerts and the dashboard, against promtool and against what a running service exports."""

import json
import re
from pathlib import Path

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from idbridge.sandbox.inforouter import InfoRouterSimulator
from tests.deploy.chart import ALERTS, DASHBOARD
from tests.support.gateway import start_gateway
from tests.support.stack import ROOT, eventually

UNIT_TESTS = Path(__file__).with_name("alerts.test.yaml")
RUNBOOK = ROOT / "docs/runbook.md"
RULES = yaml.safe_load(ALERTS.read_text())["groups"][0]["rules"]
QUERIES = [
    query for panel in json.loads(DASHBOARD.read_text())["panels"] for query in panel.get("targets", ())
]
SELECTOR = re.compile(r"\b((?:idbridge|process)_\w+)(\{[^}]*\})?")
GRAFANA = {"$namespace": ".*", "$job": ".*", "$__rate_interval": "5m", "$__range": "10m"}

# A sign-in is no business of idbridge's, so it is skipped.
SIGN_IN = {
    "uuid": "e1",
    "eventType": "user.session.start",
    "published": "2026-01-01T00:00:00.000Z",
    "outcome": {"result": "SUCCESS"},
}


def test_the_alerts_pass_their_unit_tests(promtool):
    promtool("test", "rules", UNIT_TESTS)


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule["alert"])
def test_an_alert_is_tested_firing_and_quiet_and_has_a_runbook_entry(rule):
    name = rule["alert"]
    checks = [c for test in yaml.safe_load(UNIT_TESTS.read_text())["tests"] for c in test["alert_rule_test"]]

    assert {"exp_alerts" in check for check in checks if check["alertname"] == name} == {True, False}
    assert rule["annotations"]["runbook_url"] == f"docs/runbook.md#{name.lower()}"
    assert f"\n## {name}\n" in RUNBOOK.read_text()


@pytest.fixture
async def exported(stack):
    """The samples of a service that ran a command, of one that follows a feed, and of a gateway."""
    async with InfoRouterSimulator() as sim:
        stack.use_inforouter(sim)
        samples = {}

        async def scrape_and_stop(service, instance, once):
            await eventually(lambda: service.metric(once))
            families = text_string_to_metric_families((await service.get("/metrics")).text)
            samples[instance] = [sample for family in families for sample in family.samples]
            await service.stop()

        service = await stack.start()
        await stack.run("GroupCreateRequested", group="Auditors")
        await scrape_and_stop(service, "native", once="commands_total")
        service = await stack.start(input_format="okta")
        await stack.send_raw(json.dumps(SIGN_IN).encode())
        await scrape_and_stop(service, "feed", once="skipped_events_total")
        gateway = await start_gateway(stack)
        await gateway.aclose()
        await scrape_and_stop(gateway.process, "gateway", once="gateway_ready")
        return samples


def test_every_metric_and_label_that_is_named_is_exported(promtool, exported, tmp_path):
    """Prometheus itself runs each query over the scraped series, here made to grow."""
    series = [
        {"series": _series(sample, instance), "values": f"0+{sample.value + 1:f}x10"}
        for instance, samples in exported.items()
        for sample in samples
    ]
    pages = [RUNBOOK, ROOT / "docs/deploying.md", ROOT / "docs/metrics.md"]
    names = {sample.name for samples in exported.values() for sample in samples}
    histograms = {name.removesuffix("_bucket") for name in names if name.endswith("_bucket")}
    named = {"".join(found) for file in (ALERTS, *pages) for found in SELECTOR.findall(file.read_text())}
    queries = [f"{name}_bucket" if name in histograms else name for name in sorted(named)]
    queries += [
        _labelled(query["expr"], re.findall(r"{{(\w+)}}", query["legendFormat"])) for query in QUERIES
    ]
    for rule in RULES:
        shown = re.findall(r"\$labels\.(\w+)", rule["annotations"]["summary"])
        queries.append(_labelled(SELECTOR.search(rule["expr"])[0], shown))
    checks = [
        {"expr": f"group({query})", "eval_time": "10m", "exp_samples": [{"labels": "{}", "value": 1}]}
        for query in queries
    ]
    test = {"interval": "1m", "input_series": series, "promql_expr_test": checks}
    (tmp_path / "queries.yaml").write_text(yaml.safe_dump({"tests": [test]}))

    promtool("test", "rules", tmp_path / "queries.yaml")


def _series(sample, instance):
    labels = sample.labels | {
        "job": "idbridge-gateway" if instance == "gateway" else "idbridge",
        "instance": instance,
    }
    return sample.name + "{" + ",".join(f'{name}="{value}"' for name, value in labels.items()) + "}"


def _labelled(query, labels):
    """The query as Grafana would send it, without the series that lack one of the labels."""
    for variable, value in GRAFANA.items():
        query = query.replace(variable, value)
    for label in labels:
        query = f"({query}) unless on ({label}) vector(0)"
    return query
