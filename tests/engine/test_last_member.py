"""Who is a library's last member is decided as in the serial order, however long each call takes."""

import asyncio

import pytest

NEWCOMER = {"user": "new", "first_name": "N", "last_name": "N", "authentication_source": "INFOROUTER"}
JOINING = [
    ("UserOnboarded", NEWCOMER | {"domains": ["Own"]}),
    ("UserOnboarded", NEWCOMER | {"groups": ["Readers"]}),
    ("GroupMemberAddRequested", {"user": "ben", "group": "Readers"}),
]


@pytest.fixture(autouse=True)
def _library(sim):
    for name in ("ada", "ben"):
        sim.directory.add_user(name)
    sim.directory.add_group("Readers")
    sim.directory.add_library("Own", members=["ada"], member_groups=["Readers"])


async def run_with_the_first_slow(sim, bridge, first, second):
    """The second gets as far as it can before the first one's first write is applied."""
    slow = sim.faults.hold(writes_only=True, times=1)
    ids = [bridge.send(first[0], **first[1])]
    await slow.reached()
    ids.append(bridge.send(second[0], **second[1]))
    marker = bridge.send("GroupCreateRequested", group="Any", target="omnitracs")
    await bridge.until(lambda: marker in [result["data"]["command_id"] for result in bridge.results])
    quiet_turns = 0
    while quiet_turns < 50:
        is_quiet = bridge.metric("target_calls_in_flight", target="inforouter") == 1
        quiet_turns = quiet_turns + 1 if is_quiet else 0
        await asyncio.sleep(0)
    slow.release()
    await bridge.settled()
    return [bridge.result_of(id)["status"] for id in ids]


@pytest.mark.parametrize("joining", JOINING)
async def test_a_leaver_counts_on_whoever_an_earlier_command_brings(sim, bridge, joining):
    statuses = await run_with_the_first_slow(sim, bridge, joining, ("UserOffboarded", {"user": "ada"}))

    assert statuses == ["applied", "applied"]


async def test_a_leaver_does_not_count_on_a_later_onboarding(sim, bridge):
    statuses = await run_with_the_first_slow(sim, bridge, ("UserOffboarded", {"user": "ada"}), JOINING[0])

    assert statuses == ["partial", "applied"]


async def test_of_the_last_two_members_the_later_leaver_stays(sim, bridge):
    sim.directory.add_library("Pair", members=["ben", sim.directory.add_user("cy").name])

    leavers = [("UserOffboarded", {"user": name}) for name in ("ben", "cy")]

    assert await run_with_the_first_slow(sim, bridge, *leavers) == ["applied", "partial"]
    assert sim.snapshot()["libraries"]["Pair"]["members"] == ["cy"]


def taking_out(user, group):
    return [
        ("GroupMemberRemoveRequested", {"user": user, "group": group}),
        ("GroupDeleteRequested", {"group": group}),
        ("UserOffboarded", {"user": user}),
    ]


@pytest.fixture
def _two_groups(sim):
    directory = sim.directory
    groups = [directory.add_group(name, members=[directory.add_user(name.lower())]) for name in ("X", "Y")]
    directory.add_library("Shared", member_groups=groups)


@pytest.mark.usefixtures("_two_groups")
@pytest.mark.parametrize("first", taking_out("x", "X"))
@pytest.mark.parametrize("second", taking_out("y", "Y"))
async def test_of_the_last_two_people_in_groups_the_later_one_stays(sim, bridge, first, second):
    statuses = await run_with_the_first_slow(sim, bridge, first, second)

    assert statuses == ["applied", "partial" if second[0] == "UserOffboarded" else "failed"]
    assert sim.directory.user("y").belongs_to(sim.directory.library("Shared"))


@pytest.mark.usefixtures("_two_groups")
@pytest.mark.parametrize("second", taking_out("y", "Y"))
async def test_the_last_person_in_a_group_counts_on_an_earlier_addition(sim, bridge, second):
    sim.directory.leave_group("X", "x")
    joining = ("GroupMemberAddRequested", {"user": "ben", "group": "X"})

    assert await run_with_the_first_slow(sim, bridge, joining, second) == ["applied", "applied"]


async def test_an_onboarding_does_not_rely_on_a_group_that_is_being_deleted(sim, bridge):
    cho = {"first_name": "Cho", "last_name": "Park"}
    sim.directory.add_user("cho", **cho)
    sim.directory.add_group("Staff", members=["cho"])
    sim.directory.add_library("Wiki", members=["ada"], member_groups=["Staff"])
    onboard = {"user": "cho", "authentication_source": "LDAP", "domains": ["Wiki"], **cho}

    statuses = await run_with_the_first_slow(
        sim, bridge, ("GroupDeleteRequested", {"group": "Staff"}), ("UserOnboarded", onboard)
    )

    assert statuses == ["applied", "applied"]
    assert "cho" in sim.snapshot()["libraries"]["Wiki"]["members"]
