import subprocess
import sys
from importlib.metadata import version

import pytest
from typer.testing import CliRunner

from idbridge.cli.common import ExitCode, print_table, printable
from idbridge.cli.listing import print_listing
from idbridge.cli.main import app
from idbridge.cli.send import app as send
from tests.support.stack import ROOT


def test_version_is_the_distribution_s():
    assert CliRunner().invoke(app, ["--version"]).output == f"idbridge {version('idbridge')}\n"


def test_starting_imports_nothing_slow():
    script = "import sys, idbridge.cli.main; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout

    assert not {"aiokafka", "aiohttp", "httpx", "pydantic", "lxml", "openpyxl"} & set(loaded.split())


def test_the_manual_names_every_command_and_exit_code():
    manual = (ROOT / "docs/cli.md").read_text()

    def names(group):
        return [each.name or each.callback.__name__.replace("_", "-") for each in group.registered_commands]

    assert [name for name in names(app) if f"`idbridge {name}" not in manual] == []
    assert [name for name in names(send) if f"| `{name}` |" not in manual] == []
    assert [code for code in ExitCode if f"| {code.value} |" not in manual] == []


def test_users_text_stays_text_on_a_terminal(capsys):
    print_table(("Name",), [("[red]x[/] :smile: \x1b]0;title\x07\u202e",)])

    assert capsys.readouterr().out.splitlines()[1] == r"[red]x[/] :smile: \x1b]0;title\x07\u202e"
    assert printable("Zoë\n\ud800") == r"Zoë\n\ud800"


@pytest.mark.parametrize(("columns", "lines"), [(200, 2), (40, 4)])
def test_a_narrow_terminal_never_breaks_an_id(capsys, monkeypatch, columns, lines):
    monkeypatch.setenv("COLUMNS", str(columns))
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)

    print_listing(("Time", "Status", "Command", "Id"), [("08:00", "failed", None, "x" * 36 + "\x07")])

    output = capsys.readouterr().out.splitlines()
    assert len(output) == lines
    assert output[-1].endswith("x" * 36 + r"\x07")
