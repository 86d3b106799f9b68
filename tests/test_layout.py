"""Which package may import which."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

SOURCE = Path(__file__).parents[1] / "service" / "idbridge"
CLIENTS = ("aiokafka", "httpx", "aiohttp")
TARGETS = ("inforouter", "omnitracs")


def imports_in(file):
    """Also those inside functions, and those for the type checker alone."""
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{file} has a relative import, which these tests cannot follow"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def imports_of(package):
    for file in list((SOURCE / package).rglob("*.py")) or [SOURCE / f"{package}.py"]:
        yield from imports_in(file)


def module_of(file):
    return ".".join(file.relative_to(SOURCE.parent).with_suffix("").parts).removesuffix(".__init__")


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
        (
            "console",
            ("rich", "typer", "idbridge.app", "idbridge.targets.inforouter", "idbridge.targets.omnitracs"),
        ),
        ("gateway", ("rich", "typer", "idbridge.app", "idbridge.targets.inforouter.handlers")),
    ],
)
def test_a_package_keeps_to_its_layer(package, forbidden):
    forbidden = (*forbidden, "idbridge.sandbox", "idbridge.cli")

    assert [name for name in imports_of(package) if name.startswith(forbidden)] == []


@pytest.mark.parametrize("process", ["gateway", "console"])
def test_only_the_command_line_imports_another_process(process):
    users = {
        file.relative_to(SOURCE).parts[0]
        for file in SOURCE.rglob("*.py")
        if any(name.startswith(f"idbridge.{process}") for name in imports_in(file))
    }

    assert users == {"cli", process}


@pytest.mark.parametrize("simulator", ["sandbox/inforouter", "sandbox/omnitracs"])
def test_a_simulator_shares_no_code_with_its_client(simulator):
    ours = [name for name in imports_of(simulator) if name.startswith("idbridge")]

    assert [name for name in ours if not name.startswith("idbridge.sandbox")] == []


def test_no_modules_import_each_other_in_a_circle():
    files = {module_of(file): file for file in SOURCE.rglob("*.py")}
    graph = {
        module: {name if name in files else name.rpartition(".")[0] for name in imports_in(file)}
        for module, file in files.items()
    }

    assert set(TopologicalSorter(graph).static_order()) >= set(files)  # A circle raises, and is named.


@pytest.mark.parametrize("target", TARGETS)
def test_a_handler_knows_nothing_of_the_wire(target):
    wire = [f"idbridge.targets.{name}" for name in (f"{target}.wire", "http", "transport", "xml")]

    names = imports_of(f"targets/{target}/handlers")

    assert [name for name in names if name.startswith((*wire, *CLIENTS, "lxml"))] == []


@pytest.mark.parametrize("target", TARGETS)
def test_the_wire_knows_no_command_and_nothing_above_it(target):
    own = f"idbridge.targets.{target}"
    above = (own, "idbridge.messages.commands", "idbridge.targets.steps", "idbridge.targets.outcome")

    names = [name for name in imports_of(f"targets/{target}/wire") if name.startswith(above)]

    assert [name for name in names if not name.startswith((f"{own}.wire", f"{own}.failures"))] == []


@pytest.mark.parametrize("target", TARGETS)
def test_only_the_table_imports_the_handlers(target):
    handlers = f"idbridge.targets.{target}.handlers"
    files = (SOURCE / "targets" / target).glob("*.py")

    users = [file.name for file in files if any(name.startswith(handlers) for name in imports_in(file))]

    assert users == ["target.py"]


@pytest.mark.parametrize(("target", "other"), [TARGETS, TARGETS[::-1]])
def test_a_target_knows_nothing_of_the_other(target, other):
    assert [name for name in imports_of(f"targets/{target}") if f"targets.{other}" in name] == []
