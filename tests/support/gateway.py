"""The real gateway as a process on loopback, with a client for each of its routes."""

import httpx

from idbridge.sandbox.brokers.process import free_port

SCIM_TOKEN = "scim-token-0123456789abcdef0123456789abcdef"
HOOK_SECRET = "hook-secret-0123456789abcdef0123456789abcdef"


class GatewayProcess:
    """`process` has the logs, metrics, probes, `stop` and `kill`. `scim` and `hook` carry the secrets."""

    def __init__(self, process, port):
        self.process, self.port = process, port
        self.url = f"http://127.0.0.1:{port}"
        self.anonymous = self._client("", {})
        self.scim = self._client("/scim/v2", {"Authorization": f"Bearer {SCIM_TOKEN}"})
        self.hook = self._client("", {"Authorization": HOOK_SECRET})

    def _client(self, path, headers):
        return httpx.AsyncClient(
            base_url=self.url + path, headers=headers, trust_env=False, verify=False, timeout=60
        )

    async def aclose(self):
        for client in (self.anonymous, self.scim, self.hook):
            await client.aclose()


async def start_gateway(stack, **settings):
    """Serves both routes, unless `scim_token` or `okta_hook_secret` is None. The stack ends the process."""
    await stack.connect()
    ours = {"gateway_port": free_port(), "scim_token": SCIM_TOKEN, "okta_hook_secret": HOOK_SECRET} | settings
    process = await stack.spawn(command="gateway", **ours)
    await process.ready()
    return GatewayProcess(process, ours["gateway_port"])
