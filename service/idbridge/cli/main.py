"""The `idbridge` command."""

import typer

from idbridge.cli.run import run

app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False)
app.command()(run)


@app.callback()
def _idbridge() -> None:
    """Applies identity commands from Kafka to infoRouter and Omnitracs, once and in order."""


def main() -> None:
    app()
