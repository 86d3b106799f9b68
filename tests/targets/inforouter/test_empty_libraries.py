"""No command leaves a library without people through a group."""

import pytest

from idbridge.targets.inforouter.members import LONG_LIST

EMPTYING = pytest.mark.parametrize(
    ("type", "data", "status", "code"),
    [
        ("GroupMemberRemoveRequested", {"group": "Readers", "user": "bob"}, "failed", "last_member"),
        ("GroupDeleteRequested", {"group": "Readers"}, "failed", "last_member"),
        ("UserOffboarded", {"user": "bob"}, "partial", "incomplete"),
    ],
)


@pytest.fixture(autouse=True)
def library(directory):
    groups = [directory.add_group("Readers", members=["bob"]), directory.add_group("Nobody")]
    return directory.add_library("Own", member_groups=groups)


@EMPTYING
@pytest.mark.parametrize("server", ["9.0-early soap", "9.0-late post"])
async def test_the_last_person_stays_until_there_is_another(
    directory, bridge, library, type, data, status, code
):
    planned, result = await bridge.run(type, dry_run=True, **data), await bridge.run(type, **data)

    assert (planned["would_be"], result["status"], result["error"]["code"]) == (status, status, code)
    assert "'Own'" in result["error"]["message"]
    assert directory.user("bob").belongs_to(library)

    directory.join_group("Nobody", "off")
    assert (await bridge.replay())["status"] == "applied"
    assert not directory.user("bob").belongs_to(library)
    assert not library.stranded


async def test_a_leaver_in_two_groups_does_not_count_on_themselves(directory, bridge, library):
    directory.join_group("Nobody", "bob")

    result = await bridge.run("UserOffboarded", user="bob")

    assert result["remaining"] == [
        "remove_from_group Nobody",
        "remove_from_group Readers",
        "remove_from_domain Own",
    ]
    assert (library.has_people, directory.user("bob").enabled) == (True, False)


async def test_a_direct_member_may_leave_the_group(directory, verdict, library):
    directory.join_library(library, "bob")

    assert await verdict("GroupMemberRemoveRequested", group="Readers", user="bob") == "applied"


async def test_a_successor_takes_the_place_of_the_last_person(any_profile, directory, verdict, library):
    assert await verdict("UserOffboarded", user="bob", successor="cy") == "applied"
    assert (directory.user("cy").belongs_to(library), library.stranded) == (True, False)


@pytest.mark.parametrize("group", ["Readers", "Nobody"])
async def test_a_deletion_records_the_group_s_libraries(directory, bridge, library, group):
    directory.join_library(library, "cy")
    directory.add_member_group("Finance", group)

    assert (await bridge.run("GroupDeleteRequested", group=group))["before"]["domains"] == ["Finance", "Own"]


async def test_a_library_that_cannot_be_checked_is_a_warning(sim, bridge):
    sim.switches.libraries_need_membership = True

    result = await bridge.run("GroupMemberRemoveRequested", group="Readers", user="bob")

    assert (result["status"], result["warnings"][0][:15]) == ("applied", "Could not check")


async def test_a_long_list_is_fetched_once(sim, directory, bridge):
    staff = [directory.add_user(f"u{number}").name for number in range(2 * LONG_LIST)]
    teams = [directory.add_group(f"g{number}", members=[staff[number]]) for number in range(10)]
    directory.add_library("Docs", members=staff, member_groups=teams[:5])

    for number in range(5):
        await bridge.run("GroupMemberRemoveRequested", group=f"g{number}", user=staff[number])
        await bridge.run("UserOffboarded", user=staff[number + 5], successor=[staff[-1], None][number % 2])

    assert {result["data"]["status"] for result in bridge.results} == {"applied"}
    assert len(sim.calls_to("GetDomainMembers", "GetDomainMembers1")) == 1


async def test_removals_that_come_at_once_fetch_a_long_list_once(sim, directory, bridge):
    staff = [directory.add_user(f"u{number}").name for number in range(2 * LONG_LIST)]
    group = directory.add_group("All", members=staff)
    sim.faults.latency(0.1, operation="GetUserGroupMembers1")

    for user in staff[:20]:
        bridge.send("GroupMemberRemoveRequested", group="All", user=user)
    await bridge.settled()

    assert {user.name for user in group.members} == set(staff[20:])
    assert len(sim.calls_to("GetUserGroupMembers", "GetUserGroupMembers1")) == 1


@pytest.mark.parametrize("through_a_group", [True, False])
async def test_a_remembered_list_does_not_let_everybody_go(directory, connect, through_a_group):
    staff = [directory.add_user(f"u{number}").name for number in range(LONG_LIST + 10)]
    groups = [directory.add_group("All", members=staff)] * through_a_group
    library = directory.add_library("Docs", members=[] if groups else staff, member_groups=groups)
    bridge = await connect(brake_limit=1000)

    ids = [bridge.send("UserOffboarded", user=name) for name in staff]
    await bridge.settled()

    assert [bridge.result_of(id)["status"] for id in ids] == ["applied"] * (len(staff) - 1) + ["partial"]
    assert (library.has_people, library.stranded) == (True, False)


async def test_removals_from_two_partitions_do_not_count_on_each_other(sim, directory, connect, library):
    directory.join_group("Nobody", "cy")
    first, second = await connect(), await connect()
    second.queues["inforouter"].target = first.targets["inforouter"]

    first.send("GroupMemberRemoveRequested", group="Readers", user="bob")
    second.send("GroupMemberRemoveRequested", group="Nobody", user="cy")
    await first.settled()
    await second.settled()

    assert sorted(each.results[0]["data"]["status"] for each in (first, second)) == ["applied", "failed"]
    assert library.has_people
