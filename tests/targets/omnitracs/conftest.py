from contextlib import AsyncExitStack

import pytest

from idbridge.sandbox.omnitracs import OmnitracsSimulator
from tests.support.bridge import Bridge

# Between them, these take each side of everything that the vendor leaves open.
PORTALS = {
    "plain": {},
    "lenient": {
        "ids_ignore_case": True,
        "edit_answers_as_create": True,
        "numeric_booleans": True,
        "nested_group_return": False,
        "empty_array": "nil",
        "missing_group": "nil",
        "missing_user": "nil",
        "fault_number": "trailing",
        "fault_number_in": "faultstring",
        "fault_status": 200,
        "first_page": "nil-anchor",
        "timestamp": "refused",
    },
    "strict": {
        "timestamp": "required",
        "nonce_required": True,
        "rejects_reused_nonce": True,
        "missing_user": "fault",
        "fault_number": "labelled",
        "fault_number_in": "message",
        "repeat_add_is_listed": True,
        "first_page": "neither",
        "locking_drops_memberships": True,
        "deleting_drops_memberships": False,
    },
}


class OmnitracsBridge(Bridge):
    def send(self, type, *, id=None, **data):
        return super().send(type, id=id, **{"target": "omnitracs"} | data)


@pytest.fixture
async def sim():
    async with OmnitracsSimulator() as sim:
        directory = sim.directory
        directory.add_user("ADA", email="ada@example.com", pager_email="p@example.com", time_zone="UTC")
        directory.add_user("BOB")
        directory.add_user("CY", locked_out=True)
        directory.add_group(
            "North", description=" Depots <A&B> ", limit_history=True, users={"ADA"}, vehicles={"T1"}
        )
        directory.add_group("South", visible_to_unlimited_users=True, users={"ADA", "BOB"})
        yield sim


@pytest.fixture(params=PORTALS)
def any_portal(request, sim):
    for name, value in PORTALS[request.param].items():
        setattr(sim.switches, name, value)


@pytest.fixture(params=[False, True], ids=["case matters", "case is ignored"])
def any_case_rule(request, sim):
    sim.switches.ids_ignore_case = request.param


@pytest.fixture
async def connect(sim):
    async with AsyncExitStack() as stack:

        async def connect(**settings):
            login = {"omnitracs_username": sim.login, "omnitracs_password": sim.password}
            bridge = OmnitracsBridge(**{"omnitracs_url": sim.url} | login | settings)
            return await stack.enter_async_context(bridge)

        yield connect


@pytest.fixture
async def bridge(connect):
    return await connect()


@pytest.fixture
def groups(sim):
    return sim.directory.company().groups


@pytest.fixture
def users(sim):
    return sim.directory.company().users
