"""The gateway of `idbridge demo --keep`."""

import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from idbridge.sandbox.brokers.process import free_port
from idbridge.sandbox.demo.stage import Stage, serving


@asynccontextmanager
async def serving_gateway(stage: Stage) -> AsyncIterator[str]:
    """Yields the lines that say how to reach it."""
    port, token, secret = free_port(), secrets.token_hex(16), secrets.token_hex(16)
    settings = stage.settings | {
        "HTTP_PORT": str(free_port()),
        "GATEWAY_PORT": str(port),
        "SCIM_TOKEN": token,
        "SCIM_AUTHENTICATION_SOURCE": "LDAP",
        "OKTA_HOOK_SECRET": secret,
    }
    async with serving("gateway", settings, stage.log_file.with_name("gateway.log")):
        yield (
            f"  SCIM       http://127.0.0.1:{port}/scim/v2, token {token}\n"
            f"  Okta hook  http://127.0.0.1:{port}/hooks/okta, secret {secret}\n"
        )
