"""The references and the operators' pages say what the code does."""

import re
import shlex

import pytest
import typer

from idbridge.cli.main import app
from idbridge.gateway.metrics import GatewayMetrics
from idbridge.messages.errors import ErrorCode
from idbridge.operations.letters import UNREADABLE
from idbridge.settings import Settings
from idbridge.settings.base import variable
from idbridge.telemetry.metrics import Metrics
from scripts.references import ROOT, references

RUNBOOK = (ROOT / "docs/runbook.md").read_text()
DEPLOYING = (ROOT / "docs/deploying.md").read_text()
# At the start of a line or of a code span, or after what kubectl and Compose need to run it.
COMMAND = re.compile(r"(?:^|`|-- |exec idbridge )idbridge ([a-z][^`\n]*)", re.M)
COMMANDS = sorted(
    {
        command
        for code in re.findall(r"(?s)```sh\n.*?```|`[^`\n]+`", RUNBOOK + DEPLOYING)
        for command in COMMAND.findall(code)
    }
)


def test_the_generated_files_are_current():
    stale = [path.name for path, content in references().items() if path.read_text() != content]

    assert stale == [], "Run `make generate`."


def test_every_setting_is_in_the_reference_once():
    listed = re.findall(r"(?m)^\| `(IDBRIDGE_\w+)` ", (ROOT / "docs/settings.md").read_text())

    assert sorted(listed) == sorted(map(variable, Settings.model_fields))


def test_every_metric_is_in_the_reference_once():
    listed = re.findall(r"(?m)^\| `(idbridge_\w+?)(?:_total)?` ", (ROOT / "docs/metrics.md").read_text())
    collected = [family.name for each in (Metrics(), GatewayMetrics()) for family in each.registry.collect()]

    assert sorted(listed) == sorted(name for name in collected if name.startswith("idbridge_"))


def test_the_settings_that_operators_are_told_of_exist():
    named = set(re.findall(r"`(?:settings\.)?([A-Z]+(?:_[A-Z]+)+)`", RUNBOOK + DEPLOYING))
    known = {re.sub("^(inforouter|omnitracs)_", "", name) for name in Settings.model_fields}

    assert named
    assert {name.lower() for name in named} <= known | Settings.model_fields.keys()


@pytest.mark.parametrize("line", COMMANDS)
def test_a_command_that_operators_are_told_to_run_parses(line):
    command, words = typer.main.get_command(app), shlex.split(line)
    while hasattr(command, "commands"):
        command = command.commands[words.pop(0)]

    assert command.make_context(command.name, words).args == []


def test_the_runbook_has_a_remedy_for_every_error_code():
    entry = RUNBOOK.partition("\n## IdbridgeDeadLetters\n")[2]
    first_cells = "".join(re.findall(r"(?m)^\| (`.*?) \|", entry))

    assert sorted(re.findall(r"`(\w+)`", first_cells)) == sorted([*ErrorCode, UNREADABLE])


@pytest.mark.parametrize(
    "message",
    [
        "partitions assigned",
        "target is down",
        "target is back",
        "retrying",
        "Cannot connect to Kafka",
        "Some topics are missing",
        "They must be equal",
        "Kafka has not confirmed",
        "Kafka did not acknowledge",
        "Kafka refused",
        "A task died",
    ],
)
def test_a_message_that_the_runbook_quotes_is_in_the_service(message):
    assert f"`{message}`" in RUNBOOK
    assert any(message in source.read_text() for source in (ROOT / "service").rglob("*.py"))
