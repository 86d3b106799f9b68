"""The tests of a file share one site, because starting its processes takes longer than they do."""

import asyncio

import pytest
import pytest_asyncio

from idbridge.sandbox.inforouter.simulator import InfoRouterSimulator
from tests.gateway.scim.providers import Site
from tests.support.stack import Stack

SETTINGS = {
    "scim_authentication_source": "LDAP",
    "feed_strip_email_domains": "example.com,example.org",
    "protected_users": "svc-*",
    "protected_groups": "Board",
    "gateway_rate_limit": 10_000,
}


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def running_site(needs_apache_kafka, broker, tmp_path_factory, request):
    """A module may have `SETTINGS` for all processes, and `GATEWAYS` with those of each gateway."""
    async with InfoRouterSimulator() as sim, Stack(broker.address, tmp_path_factory.mktemp("scim")) as stack:
        stack.use_inforouter(sim)
        stack.settings |= SETTINGS | getattr(request.module, "SETTINGS", {})
        await stack.connect()
        site = Site(stack, sim)
        starts = [site.start_gateway(**each) for each in getattr(request.module, "GATEWAYS", [{}])]
        site.service, *site.replicas = await asyncio.gather(stack.start(), *starts)
        yield site
        for gateway in site.gateways:
            await gateway.aclose()


@pytest.fixture
def site(running_site):
    yield running_site
    running_site.sim.faults.clear()
    running_site.sim.faults.end_outage()


@pytest.fixture
def scim(site):
    return site.replicas[0].scim
