import json
import os
import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

from idbridge.cli.main import app

ROOT = Path(__file__).parents[2]
FILES = ROOT / "examples" / "files"


@pytest.fixture
def validate(monkeypatch, tmp_path):
    """Runs the command with no settings but those given."""
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("IDBRIDGE_")]:
        monkeypatch.delenv(name)
    return lambda *arguments, **options: CliRunner().invoke(
        app, ["validate", *map(str, arguments)], **options
    )


@pytest.mark.parametrize(
    ("name", "input_format", "count"),
    [
        ("leavers.csv", "native", 3),
        ("reorganisation.csv", "native", 5),
        ("commands.jsonl", "native", 3),
        ("okta-hook.json", "okta", 2),
        ("entra-records.json", "entra", 2),
    ],
)
def test_each_example_gives_lines_that_are_themselves_valid_commands(validate, name, input_format, count):
    first = validate("--json", "--format", input_format, FILES / name)
    again = validate("--json", "-", input=first.stdout)

    assert (first.exit_code, first.stderr, again.exit_code) == (0, "", 0)
    events, reread = ([json.loads(line) for line in run.stdout.splitlines()] for run in (first, again))
    assert len(events) == count
    assert [(e["id"], e["type"], e["data"]) for e in events] == [
        (e["id"], e["type"], e["data"]) for e in reread
    ]


def test_a_message_is_printed_in_its_canonical_form(validate):
    message = {
        "Id": 7,
        "Type": "hr.UserOffboarded",
        "Data": {"User": " kim", "Delete": "True", "Successor": None},
    }

    run = validate("--json", "-", input=json.dumps(message).encode("utf-16"))

    data = {"user": "kim", "delete": True}
    assert json.loads(run.stdout) == {"specversion": "1.0", "id": "7", "type": "UserOffboarded", "data": data}


def test_problems_go_to_standard_error_as_plain_text(validate):
    run = validate("--json", "-", input="type,user\n[red]\x1b[2J,kim\noffboard,bob\n")

    assert run.exit_code == 1
    assert json.loads(run.stdout)["data"] == {"user": "bob"}
    assert run.stderr.startswith(r"row 2, column A (type): Unknown command type '[red]\x1b[2J'.")


def test_an_irrelevant_event_prints_nothing(validate):
    run = validate("--json", "--format", "okta", "-", input='{"eventType":"user.session.start"}')

    assert (run.exit_code, run.output) == (0, "")


def test_a_missing_file_and_a_wrong_setting_are_named(validate):
    missing = validate("nowhere.csv")
    blank = validate(FILES / "leavers.csv", env={"IDBRIDGE_FEED_GROUP_DOMAIN": " "})

    assert (missing.exit_code, blank.exit_code) == (2, 2)
    assert "Cannot read nowhere.csv" in missing.stderr
    assert "IDBRIDGE_FEED_GROUP_DOMAIN" in blank.stderr


def test_the_documented_feed_example_prints_what_is_shown(validate):
    text = (ROOT / "docs" / "identity-providers.md").read_text(encoding="utf-8")
    line, shown = re.search(r"```console\n\$ (.*?)\n(.*?)```", text, re.DOTALL).groups()
    setting, _, _, *options, file = shlex.split(line)

    assert validate(*options, ROOT / file, env=dict([setting.split("=")])).output == shown


def test_the_documented_layouts_are_valid(validate):
    layouts = re.findall(r"```csv\n(.*?)```", (ROOT / "docs" / "importing.md").read_text("utf-8"), re.DOTALL)

    assert [validate("-", input=layout).exit_code for layout in layouts] == [0, 0]
