"""`idbridge gateway`: where identity providers connect."""

from typing import TYPE_CHECKING

from idbridge.cli.run import serve

if TYPE_CHECKING:
    from idbridge.process import Process
    from idbridge.settings import Settings


def gateway() -> None:
    """Serve SCIM and Okta's event hooks until SIGTERM. `idbridge run` applies what they ask for."""
    serve(_gateway)


def _gateway(settings: "Settings") -> "Process":
    from idbridge.gateway.app import Gateway

    return Gateway(settings)
