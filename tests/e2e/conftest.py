import pytest

from idbridge.sandbox.inforouter.simulator import InfoRouterSimulator


@pytest.fixture
async def sim(stack):
    """An infoRouter with one library, Docs, that the stack's services use."""
    async with InfoRouterSimulator() as running:
        running.directory.add_library("Docs")
        stack.use_inforouter(running)
        yield running
