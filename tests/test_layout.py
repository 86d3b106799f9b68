"""Which package may import which."""

import ast
from pathlib import Path

import pytest

SOURCE = Path(__file__).parents[1] / "service" / "idbridge"
CLIENTS = ("aiokafka", "httpx", "aiohttp")


def imports_of(package):
    files = list((SOURCE / package).rglob("*.py")) or [SOURCE / f"{package}.py"]
    for file in files:
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize(
    ("package", "forbidden"),
    [
        ("messages", (*CLIENTS, "idbridge.engine", "idbridge.targets", "idbridge.kafka", "idbridge.intake")),
        ("intake", (*CLIENTS, "idbridge.engine", "idbridge.targets", "idbridge.kafka")),
        ("engine", (*CLIENTS, "idbridge.kafka", "idbridge.targets.inforouter", "idbridge.targets.omnitracs")),
        ("targets", ("aiokafka", "idbridge.engine", "idbridge.kafka")),
        ("kafka", ("idbridge.operations",)),
        ("operations", ("rich", "typer")),
        ("settings", CLIENTS),
        ("telemetry", ("aiokafka", "idbridge.engine")),
        ("app", ()),
    ],
)
def test_a_package_keeps_to_its_layer(package, forbidden):
    forbidden = (*forbidden, "idbridge.sandbox", "idbridge.cli")

    assert [name for name in imports_of(package) if name.startswith(forbidden)] == []


@pytest.mark.parametrize("simulator", ["sandbox/inforouter", "sandbox/omnitracs"])
def test_a_simulator_shares_no_code_with_its_client(simulator):
    ours = [name for name in imports_of(simulator) if name.startswith("idbridge")]

    assert [name for name in ours if not name.startswith("idbridge.sandbox")] == []
