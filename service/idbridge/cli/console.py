"""`idbridge console`: the web console."""

from typing import TYPE_CHECKING, Annotated

import typer

from idbridge.cli.common import say
from idbridge.cli.run import serve

if TYPE_CHECKING:
    from idbridge.process import Process
    from idbridge.settings import Settings

PortOption = Annotated[
    int | None, typer.Option(min=0, max=65535, help="Instead of IDBRIDGE_CONSOLE_PORT. 0 takes a free one.")
]
ChangesOption = Annotated[
    bool, typer.Option("--allow-changes", help="Let people replay, discard, undo and cancel.")
]


def console(port: PortOption = None, allow_changes: ChangesOption = False) -> None:
    """Serve the web console until SIGTERM, and print its address. Read-only without --allow-changes."""

    def make(settings: "Settings") -> "Process":
        from idbridge.console.requirements import check_can_serve

        check_can_serve(settings)

        from idbridge.console.app import Console
        from idbridge.console.pages import open_pages

        if port is not None:
            settings = settings.model_copy(update={"console_port": port})
        return Console(settings, open_pages, allow_changes=allow_changes, announce=announce)

    def announce(address: str) -> None:
        say(f"The console is at {address}")
        if not allow_changes:
            say("It is read-only. To replay, discard, undo or cancel, start it with --allow-changes.")

    serve(make)
