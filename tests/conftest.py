"""Brokers for the tests. With IDBRIDGE_TEST_NO_SKIPS set, as in CI, a skipped test fails the run."""

import gc
import os

import pytest
from hypothesis import settings

from idbridge.sandbox.brokers.apache import ApacheKafka, fetch_jars
from idbridge.sandbox.brokers.embedded import EmbeddedBroker
from idbridge.sandbox.brokers.process import BrokerUnavailable
from tests.support.stack import Stack

settings.register_profile("quick", max_examples=6)


@pytest.fixture(scope="session")
def kafka_missing():
    """Why Apache Kafka cannot be had here, or None."""
    try:
        fetch_jars()
    except BrokerUnavailable as reason:
        return str(reason)
    return None


@pytest.fixture(scope="session")
def needs_apache_kafka(kafka_missing):
    if kafka_missing:
        pytest.skip(f"The embedded broker cannot serve this test. {kafka_missing}")


@pytest.fixture(scope="session")
def broker(kafka_missing, tmp_path_factory):
    """Apache Kafka where it can be had, else the embedded broker."""
    with (EmbeddedBroker if kafka_missing else ApacheKafka)(tmp_path_factory.mktemp("broker")) as running:
        yield running


@pytest.fixture
async def stack(broker, tmp_path):
    """Fresh topic names on any broker. Serves one service at a time, stopped cleanly."""
    async with Stack(broker.address, tmp_path) as running:
        yield running
    if isinstance(broker, ApacheKafka):
        await running.delete_topics()


@pytest.fixture
def kafka_stack(needs_apache_kafka, stack):
    """The same, for what only Apache Kafka can show: crashes, rebalances, transactions."""
    return stack


def pytest_collection_modifyitems(items):
    for item in items:
        if "kafka_missing" in item.fixturenames:
            item.add_marker(pytest.mark.broker)
    # The longest files first, so that no core idles while the last of them ends.
    # Those in e2e mostly wait and those in engine compute, so they go well together.
    long = {item.path for item in items if any(map(item.get_closest_marker, ("broker", "slow")))}
    items.sort(key=lambda item: (item.path not in long, item.path.parent.name not in ("e2e", "engine")))


def pytest_collection_finish():
    """As `idbridge run` does. Otherwise each collection goes through thousands of tests' objects."""
    gc.freeze()
    gc.set_threshold(50_000)


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("IDBRIDGE_TEST_NO_SKIPS") and reporter.stats.get("skipped"):
        reporter.write_line("\nTests were skipped, and IDBRIDGE_TEST_NO_SKIPS forbids that.", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
