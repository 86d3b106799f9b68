"""The `idbridge` command."""

from typing import Annotated

import typer

from idbridge.cli import dlq, send
from idbridge.cli.console import console
from idbridge.cli.demo import demo
from idbridge.cli.doctor import doctor
from idbridge.cli.export import export
from idbridge.cli.gateway import gateway
from idbridge.cli.history import history
from idbridge.cli.import_file import import_file
from idbridge.cli.reconcile import reconcile
from idbridge.cli.run import run
from idbridge.cli.scheduled import cancel, scheduled
from idbridge.cli.signals import handle_signals
from idbridge.cli.simulate import simulate
from idbridge.cli.status import status
from idbridge.cli.undo import undo
from idbridge.cli.validate import validate

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command(rich_help_panel="Serve")(run)
app.command(rich_help_panel="Serve")(gateway)
app.command(rich_help_panel="Serve")(doctor)
app.command(rich_help_panel="Send commands")(validate)
app.command("import", rich_help_panel="Send commands")(import_file)
app.add_typer(send.app, name="send", rich_help_panel="Send commands")
app.command(rich_help_panel="Send commands")(cancel)
app.command(rich_help_panel="Watch and repair")(console)
app.command(rich_help_panel="Watch and repair")(status)
app.command(rich_help_panel="Watch and repair")(history)
app.command(rich_help_panel="Watch and repair")(undo)
app.command(rich_help_panel="Watch and repair")(scheduled)
app.add_typer(dlq.app, name="dlq", rich_help_panel="Watch and repair")
app.command(rich_help_panel="Review access")(export)
app.command(rich_help_panel="Review access")(reconcile)
app.command(rich_help_panel="Try it out")(demo)
app.command(rich_help_panel="Try it out")(simulate)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"idbridge {version('idbridge')}")
        raise typer.Exit


@app.callback()
def _idbridge(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Applies identity commands from Kafka to infoRouter and Omnitracs, once and in order.

    Settings come from IDBRIDGE_* variables or a .env file.
    """


def main() -> None:
    handle_signals()
    app(prog_name="idbridge")
