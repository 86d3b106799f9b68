import pytest

from tests.e2e.conftest import sim  # noqa: F401
from tests.support import gateway


@pytest.fixture
async def start_gateway(stack):
    """`await start_gateway(**settings)` runs `idbridge gateway` with the stack's settings and these."""
    started = []

    async def start(**settings):
        started.append(await gateway.start_gateway(stack, **settings))
        return started[-1]

    yield start
    for each in started:
        await each.aclose()
