"""What has happened since the command is respected."""

import pytest

from idbridge.engine.ports import FatalError
from idbridge.sandbox.inforouter import PROFILES
from tests.operations.undo.rig import NEWCOMER, left


async def test_a_leaver_who_really_left_since_stays_out(any_target):
    rig = any_target
    id = await rig.run("UserOffboarded", user="ADA", successor="BEN")
    await rig.run("UserOffboarded", "unchanged", id="really", user="ADA")
    after = rig.state()

    report = await rig.undo(id)

    assert left(report)["enable ADA"] == "Overtaken by UserOffboarded 'really'."
    assert (rig.state(), report.leaves_something) == (after, True)


async def test_only_the_membership_that_was_changed_since_is_left_out(any_target):
    rig = any_target
    id = await rig.run("UserOffboarded", user="ADA")
    await rig.run("GroupMemberRemoveRequested", "unchanged", user="ADA", group="Staff")
    await rig.run("GroupMemberAddRequested", user="ADA", group="Both")

    report = await rig.undo(id)

    assert list(left(report)) == ["add ADA to the group Staff"]
    assert (rig.is_enabled("ADA"), rig.members("Staff")) == (True, ["CHO"])


async def test_a_successor_keeps_what_another_leaver_gave_until_that_is_undone_too(any_target):
    rig, before = any_target, any_target.state()
    first = await rig.run("UserOffboarded", user="ADA", successor="BEN")
    second = await rig.run("UserOffboarded", id="cho", user="CHO", successor="BEN")

    report = await rig.undo(first)

    assert left(report)["remove BEN from the group Staff"] == "Overtaken by UserOffboarded 'cho'."
    assert rig.members("Staff") == ["ADA", "BEN"]
    assert left(await rig.undo(second)) == left(await rig.undo(first)) == {}
    assert rig.state() == before


async def test_renames_of_the_user_and_the_group_are_followed_and_their_old_names_left_alone(rig):
    id = await rig.run("UserOffboarded", user="ADA", successor="BEN")
    await rig.run("GroupRenameRequested", group="staff", new_name="Crew")
    await rig.run("GroupRenameRequested", group="Crew", new_name="Team")
    await rig.run("GroupCreateRequested", group="Staff")
    await rig.run("UserUpdateRequested", user="ada", new_name="AL")
    await rig.run("UserUpdateRequested", user="BEN", new_name="BO")
    await rig.run("UserOnboarded", user="ADA", **NEWCOMER)
    await rig.run("UserSuspended", user="ADA")

    assert left(await rig.undo(id)) == {}
    assert (rig.members("Team"), rig.members("Staff")) == (["AL", "CHO"], [])
    assert (rig.is_enabled("AL"), rig.is_enabled("ADA")) == (True, False)


async def test_a_new_group_of_the_same_name_is_not_touched(any_target):
    rig = any_target
    removal = await rig.run("GroupMemberRemoveRequested", group="Staff", user="ADA")
    deletion = await rig.run("GroupDeleteRequested", id="gone", group="Staff")
    await rig.run("GroupCreateRequested", id="new", group="Staff")

    assert (
        "deleted by GroupDeleteRequested 'gone'"
        in left(await rig.undo(removal))["add ADA to the group Staff"]
    )
    assert "GroupCreateRequested 'new'" in left(await rig.undo(deletion))["create the group Staff again"]
    assert rig.members("Staff") == []


async def test_nor_is_a_group_that_was_made_by_hand(any_target):
    rig = any_target
    id = await rig.run("GroupDeleteRequested", group="Staff")
    rig.directory.add_group("Staff")

    for _ in range(2):
        assert "did not create" in left(await rig.undo(id))["create the group Staff again"]
    assert rig.members("Staff") == []


@pytest.mark.parametrize("enabled", [True, False])
@pytest.mark.parametrize(
    ("type", "data"), [("UserOffboarded", {"user": "ADA"}), ("GroupDeleteRequested", {"group": "Staff"})]
)
async def test_nor_an_account_that_was_replaced_by_hand(any_server, type, data, enabled):
    rig = any_server
    id = await rig.run(type, **data)
    rig.directory.delete_user("ADA")
    rig.directory.add_user("ADA", enabled=enabled)

    report = await rig.undo(id)

    assert "now belongs to another" in left(report)["add ADA to the group Staff"]
    assert (rig.members("Staff"), rig.is_enabled("ADA")) == (["CHO"], enabled)


async def test_nor_a_group_that_was_replaced_by_hand(any_server):
    rig = any_server
    id = await rig.run("GroupRenameRequested", group="Staff", new_name="Crew")
    rig.directory.delete_group("Crew")
    rig.directory.add_group("Crew")

    assert "now belongs to another" in left(await rig.undo(id))["rename the group Crew to Staff"]
    assert ("group", "Crew") in rig.state()


async def test_a_member_who_has_left_does_not_come_back_with_the_group(any_target):
    rig = any_target
    id = await rig.run("GroupDeleteRequested", group="Staff")
    await rig.run("UserOffboarded", user="CHO")

    assert list(left(await rig.undo(id))) == ["add CHO to the group Staff"]
    assert rig.members("Staff") == ["ADA"]


async def test_renames_are_undone_from_the_last_to_the_first(any_target):
    rig, before = any_target, any_target.state()
    first = await rig.run("GroupRenameRequested", group="Staff", new_name="B")
    second = await rig.run("GroupRenameRequested", group="B", new_name="C")

    assert (await rig.undo(first)).leaves_something
    assert left(await rig.undo(second)) == left(await rig.undo(first)) == {}
    assert rig.state() == before


async def test_a_created_group_is_deleted_only_while_it_is_empty_and_unused(any_target):
    rig = any_target
    by_hand, by_command = [await rig.run("GroupCreateRequested", group=name) for name in "AB"]
    if rig.has_libraries:
        rig.directory.join_group("A", "ADA")
    else:
        rig.directory.group("A").users.add("ADA")
    await rig.run("GroupMemberAddRequested", group="B", user="ADA")
    after = rig.state()

    assert "only an empty group" in left(await rig.undo(by_hand))["delete the group A"]
    assert "used since" in left(await rig.undo(by_command))["delete the group B"]
    assert rig.state() == after


async def test_a_library_is_not_taken_back_with_what_was_given_in_it_since(rig):
    id = await rig.run("DomainMemberAddRequested", domain="Finance", user="BEN")
    await rig.run("GroupMemberAddRequested", domain="Finance", group="Audit", user="BEN")
    rig.directory.add_manager("Finance", "BEN")
    after = rig.state()

    assert left(await rig.undo(id)) == {
        "remove BEN from the library Finance": "That would also take away Finance/Audit, the manager role."
    }
    assert rig.state() == after


@pytest.mark.parametrize(
    "any_server", PROFILES[1:], indirect=True
)  # In 2018 the service account stays in it.
async def test_a_library_is_never_left_empty(any_server):
    rig = any_server
    rig.directory.add_library("Solo", members=["ADA"])
    offboarding = await rig.run("UserOffboarded", user="ADA", successor="BEN")
    await rig.run("DomainMemberRemoveRequested", "unchanged", domain="Solo", user="ADA")
    joining = await rig.run("DomainMemberAddRequested", domain="Solo", user="CHO")

    assert "remove BEN from the library Solo" in left(await rig.undo(offboarding))
    await rig.run("DomainMemberRemoveRequested", domain="Solo", user="BEN")
    assert (await rig.undo(joining)).leaves_something
    assert [user.name for user in rig.directory.library("Solo").members] == ["CHO"]


async def test_a_command_without_a_result_counts_as_later(portal):
    rig = portal
    id = await rig.run("GroupMemberAddRequested", group="Staff", user="BEN")
    rig.bridge.is_paused = True
    rig.bridge.send("UserOffboarded", id="next", target="omnitracs", user="CHO", successor="BEN")

    assert left(await rig.undo(id)) == {
        "remove BEN from the group Staff": "UserOffboarded 'next' has no result yet. Undo again once it has."
    }
    with pytest.raises(FatalError, match="'next' has no result yet"):
        await rig.undo("next")


async def test_what_happens_after_the_preview_is_seen(any_target):
    rig = any_target
    undo = await rig.find(await rig.run("UserOffboarded", user="ADA"))
    agreed = await undo.preview()
    await rig.run("UserOffboarded", "unchanged", user="ADA")

    assert (await undo.carry_out(agreed, wait=True)).leaves_something
    assert not rig.is_enabled("ADA")


async def test_another_company_does_not_count_and_one_that_may_be_the_same_does(portal):
    rig, ours = portal, portal.sim.company_id
    rig.directory.add_company("OTHER")
    rig.directory.add_user("ADA", company="OTHER")
    first = await rig.run("UserSuspended", user="ADA", company_id=ours)
    second = await rig.run("UserSuspended", user="BEN", company_id=ours)
    await rig.run("UserSuspended", None, user="ADA", company_id="OTHER")
    await rig.run("UserSuspended", "unchanged", user="BEN")

    assert left(await rig.undo(first)) == {}
    assert list(left(await rig.undo(second))) == ["enable BEN"]


ADA_IN_FINANCE = {"domain": "Finance", "user": "ADA"}


@pytest.mark.parametrize(
    "commands",
    [
        [
            ("UserOffboarded", {"user": "ADA", "successor": "BEN"}),
            ("GroupDeleteRequested", {"group": "Staff"}),
        ],
        [("GroupCreateRequested", {"group": "New"}), ("GroupDeleteRequested", {"group": "New"})],
        [
            ("GroupCreateRequested", {"group": "New"}),
            ("GroupMemberAddRequested", {"group": "New", "user": "DEE"}),
            ("UserOffboarded", {"user": "DEE"}),
        ],
        [("UserSuspended", {"user": "ADA"}), ("UserOffboarded", {"user": "ADA"})],
        [("DomainMemberRemoveRequested", ADA_IN_FINANCE), ("DomainMemberAddRequested", ADA_IN_FINANCE)],
        [
            ("GroupMemberRemoveRequested", {"group": "Both", "user": "ADA"}),
            ("UserOffboarded", {"user": "BEN", "successor": "ADA"}),
        ],
        [
            ("DomainMemberAddRequested", {"domain": "Legal", "user": "CHO"}),
            ("DomainMemberAddRequested", {"domain": "Legal", "user": "CHO", "manager": True}),
        ],
    ],
)
async def test_a_later_command_no_longer_counts_once_it_is_undone(rig, commands):
    before = rig.state()
    ids = [await rig.run(type, **data) for type, data in commands]

    assert [left(await rig.undo(id)) for id in reversed(ids)] == [{}] * len(ids)
    assert rig.state() == before


async def test_a_leaver_stays_out_whose_return_was_undone(rig):
    first = await rig.run("UserSuspended", user="ADA")
    await rig.run("UserReactivated", user="ADA")
    undo = await rig.find(await rig.run("UserOffboarded", user="ADA"))
    report = await undo.carry_out(await undo.preview(), wait=True)
    await rig.undo(next(each.id for each in report.inverses if each.words == "enable ADA"))

    assert list(left(await rig.undo(first))) == ["enable ADA"]
    assert not rig.is_enabled("ADA")


async def test_a_leaver_stays_out_who_was_named_as_a_successor_in_vain(any_target):
    rig = any_target
    id = await rig.run("UserOffboarded", user="ADA")
    await rig.run("UserOffboarded", "unchanged", user="ADA")
    await rig.run("UserOffboarded", "partial", user="CHO", successor="ADA")
    after = rig.state()

    await rig.undo(id)

    assert rig.state() == after


async def test_a_leaver_stays_out_whose_offboarding_was_partial(any_target):
    rig = any_target
    id = await rig.run("UserSuspended", user="ADA")
    await rig.run("UserOffboarded", "partial", user="ADA", successor="NOBODY")

    assert list(left(await rig.undo(id))) == ["enable ADA"]


@pytest.mark.parametrize("given_since", [[], ["Own"]])
async def test_a_successor_who_is_alone_in_a_library_is_checked_once_the_leaver_is_back(rig, given_since):
    rig.directory.add_library("Solo", members=["ADA"])
    before = rig.state()
    id = await rig.run("UserOffboarded", user="ADA", successor="BEN")
    for group in given_since:
        rig.directory.add_group(group, "Solo", members=["BEN"])

    report = await rig.undo(id)

    assert list(left(report).values()) == [f"That would also take away Solo/{each}." for each in given_since]
    assert given_since or rig.state() == before


async def test_a_library_that_the_successor_had_already_is_theirs_by_the_offboarding_too(rig):
    added = await rig.run("DomainMemberAddRequested", domain="Legal", user="DEE")
    await rig.run("UserOffboarded", user="ADA", successor="DEE")

    [why] = left(await rig.undo(added)).values()

    assert why.startswith("Overtaken by UserOffboarded")
