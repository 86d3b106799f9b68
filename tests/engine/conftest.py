import pytest

from idbridge.sandbox.inforouter import InfoRouterSimulator
from tests.support.bridge import Bridge


@pytest.fixture
async def sim():
    async with InfoRouterSimulator() as running:
        running.directory.add_library("Docs")
        for name in "ABC":
            running.directory.add_group(name, "Docs")
        yield running


@pytest.fixture
def bridge_with(sim):
    def make(**settings):
        login = {
            "inforouter_url": sim.url,
            "inforouter_username": sim.username,
            "inforouter_password": sim.password,
        }
        return Bridge(**login | settings)

    return make


@pytest.fixture
async def bridge(bridge_with):
    async with bridge_with() as running:
        yield running
