"""With nothing in between, an undo gives back the state before the command."""

import pytest

from idbridge.messages.commands import COMMAND_TYPES
from idbridge.operations.undo.changes import READERS
from idbridge.operations.undo.inverses import State
from idbridge.sandbox.inforouter import PROFILES
from tests.operations.undo.rig import NEWCOMER, Rig, left

ON_BOTH = [
    ("GroupRenameRequested", {"group": "Staff", "new_name": "Crew"}),
    ("GroupCreateRequested", {"group": "New"}),
    ("GroupDeleteRequested", {"group": "Both"}),
    ("GroupMemberAddRequested", {"group": "Staff", "user": "BEN"}),
    ("GroupMemberRemoveRequested", {"group": "Staff", "user": "ADA"}),
    ("MembershipTransferRequested", {"from_user": "ADA", "to_user": "BEN"}),
    ("UserOffboarded", {"user": "ADA"}),
    ("UserOffboarded", {"user": "ADA", "successor": "BEN"}),
    ("UserOffboarded", {"user": "ADA", "successor": "CHO", "transfer": ["group_memberships"]}),
    ("UserSuspended", {"user": "ADA"}),
    ("UserReactivated", {"user": "DEE"}),
    ("UserUpdateRequested", {"user": "ADA", "first_name": "Augusta"}),
]
ON_INFOROUTER = [
    ("GroupRenameRequested", {"group": "Audit", "domain": "Finance", "new_name": "X"}),
    ("UserOnboarded", {"user": "BEN", "groups": ["Staff", "Both"], "domains": ["Finance", "Legal"]}),
    ("UserUpdateRequested", {"user": "ada", "new_name": "AL", "last_name": "King", "email": "a@example.org"}),
    ("DomainMemberAddRequested", {"domain": "Finance", "user": "BEN", "manager": True}),
    ("DomainMemberAddRequested", {"domain": "Finance", "user": "CHO", "manager": True}),
    ("DomainMemberAddRequested", {"domain": "Finance", "group": "Staff"}),
    ("DomainMemberRemoveRequested", {"domain": "Finance", "user": "ADA"}),
    ("DomainMemberRemoveRequested", {"domain": "Finance", "user": "ADA", "manager": True}),
    ("DomainMemberRemoveRequested", {"domain": "Legal", "group": "Both"}),
]
#: A server of 2018 neither shows nor sets a group's visibility.
SINCE_2018 = [
    ("GroupRenameRequested", {"group": "Audit", "domain": "Finance", "new_name": "X", "show_members": True}),
    ("GroupVisibilityChangeRequested", {"group": "Staff", "show_members": False}),
    ("GroupDeleteRequested", {"group": "Audit", "domain": "Finance"}),
]
ON_OMNITRACS = [
    ("GroupUpdateRequested", {"group": "Staff", "new_name": "X", "description": "D", "limit_history": True}),
]
CASES = [
    *((server, *case) for server in PROFILES for case in ON_BOTH + ON_INFOROUTER),
    *((server, *case) for server in PROFILES[1:] for case in SINCE_2018),
    *(("omnitracs", *case) for case in ON_BOTH + ON_OMNITRACS),
]


def test_every_command_type_has_an_inverse_and_a_case_here():
    changing = COMMAND_TYPES.keys() - {"CommandCancelRequested"}  # That one changes nothing in a target.

    assert changing == READERS.keys() == {type for _, type, _ in CASES}


@pytest.mark.parametrize(("server", "type", "data"), CASES)
async def test_the_state_comes_back_and_a_second_undo_sends_nothing(server, type, data):
    async with Rig(server) as rig:
        await rig.run("UserOffboarded", user="DEE")
        if type == "UserOnboarded":
            data = NEWCOMER | {"first_name": "Ben", "last_name": "Example"} | data
        if type == "MembershipTransferRequested" and rig.has_libraries:
            rig.directory.join_library("Finance", "BEN")
        before = rig.state()
        # A server of 2018 transfers no content.
        is_partial = server == "2018" and "successor" in data and "transfer" not in data
        id = await rig.run(type, "partial" if is_partial else "applied", **data)
        assert rig.state() != before

        report = await rig.undo(id)

        in_doubt = (server, type) == ("2018", "GroupDeleteRequested")  # See the next test.
        assert (left(report), report.leaves_something) == ({}, in_doubt)
        assert rig.state() == before
        commands = len(rig.bridge.commands)
        assert (await rig.undo(id)).leaves_something == in_doubt
        assert len(rig.bridge.commands) == commands


async def test_a_group_that_may_have_been_hidden_is_pointed_out_where_the_server_does_not_say():
    async with Rig("2018") as rig:
        report = await rig.undo(await rig.run("GroupDeleteRequested", domain="Finance", group="Audit"))

        assert rig.members("Finance/Audit") == ["ADA"]
        assert report.unknown == ["The server did not say whether the members of Finance/Audit were hidden."]


@pytest.mark.parametrize(("server", "sees_all"), [("8.7", False), ("9.0-late", True)])
async def test_so_is_a_group_that_may_have_been_in_a_library_out_of_sight(server, sees_all):
    async with Rig(server) as rig:
        rig.directory.add_group("Unused")

        report = await rig.undo(await rig.run("GroupDeleteRequested", group="Unused"))

        doubt = "Unused may have been in libraries that the service account cannot see."
        assert report.unknown == ([] if sees_all else [doubt])


async def test_so_is_any_change_whose_earlier_value_the_result_lacks(rig):
    id = await rig.run("GroupVisibilityChangeRequested", group="Staff", show_members=False)
    rig.bridge.results[-1]["data"]["before"]["show_members"] = None

    report = await rig.undo(id)

    assert report.unknown == [
        "The result does not say how it was before this step: hide the members of the group Staff."
    ]
    assert (report.inverses, report.leaves_something) == ([], True)


async def test_a_leaver_gets_everything_back_and_the_successor_loses_only_what_they_gained(any_server):
    rig = any_server
    rig.directory.add_group("Own", members=["BEN"])
    rig.directory.add_manager("Legal", "ADA")
    rig.directory.add_manager("Legal", "BEN")
    before = rig.state()

    report = await rig.undo(await rig.run("UserOffboarded", None, user="ADA", successor="BEN"))

    assert {each.words for each in report.having(State.DONE)} == {
        "enable ADA",
        *(f"add ADA to the group {group}" for group in ("Staff", "Both", "Finance/Audit")),
        *(f"add ADA to the library {library}" for library in ("Finance", "Legal")),
        *(f"make ADA a manager of the library {library}" for library in ("Finance", "Legal")),
        *(f"remove BEN from the group {group}" for group in ("Staff", "Finance/Audit")),
        "take the manager role in the library Finance from BEN",
        "remove BEN from the library Finance",
    }
    assert rig.state() == before


async def test_a_deleted_group_comes_back_hidden_with_its_members_and_libraries_but_not_its_permissions(rig):
    rig.directory.group("Both").public = False

    report = await rig.undo(await rig.run("GroupDeleteRequested", group="Both"))

    state = rig.state()
    assert (state["attributes", "Both"], rig.members("Both")) == (False, ["ADA", "BEN"])
    assert ("member_groups", "Legal", "Both") in state
    assert report.lost == ["The permissions, tasks and workflow roles of Both: it gets a new id."]
    assert not report.leaves_something


async def test_a_new_account_is_disabled_and_emptied_but_not_deleted(any_server):
    rig, before = any_server, any_server.state()
    groups = ["Staff", {"domain": "Finance", "group": "Audit"}]
    id = await rig.run("UserOnboarded", user="NEW", domains=["Finance"], groups=groups, **NEWCOMER)

    report = await rig.undo(id)

    assert rig.state().keys() - before.keys() == {("user", "NEW")}
    assert not rig.is_enabled("NEW")
    assert report.lost == ["The account NEW stays, because an undo deletes no account."]
    assert not report.leaves_something


async def test_transferred_content_and_role_groups_are_named_and_do_not_come_back(rig):
    rig.directory.join_group("[Audit Managers]", "ADA")
    id = await rig.run("UserOffboarded", user="ADA", successor="BEN")
    letters = len(rig.bridge.dead_letters)

    report = await rig.undo(id)

    assert "BEN keeps what was transferred: security permissions, document ownerships" in report.lost[0]
    assert list(left(report)) == ["add ADA to the group [Audit Managers]"]
    assert rig.members("[Audit Managers]") == []
    assert (report.leaves_something, len(rig.bridge.dead_letters)) == (False, letters)


async def test_the_settings_of_the_service_decide_what_is_protected(any_target):
    rig = any_target
    id = await rig.run("UserOffboarded", user="ADA", successor="BEN")
    rig.bridge.commit()
    await rig.bridge.crash(protected_groups=("Staff",))

    report = await rig.undo(id)

    assert "IDBRIDGE_PROTECTED_GROUPS" in left(report)["add ADA to the group Staff"]
    assert (rig.members("Staff"), rig.members("Both")) == (["BEN", "CHO"], ["ADA", "BEN"])


async def test_a_deleted_account_does_not_come_back_and_its_successor_keeps_everything(any_target):
    rig = any_target
    id = await rig.run("UserOffboarded", user="ADA", successor="BEN", delete=True)
    after = rig.state()

    report = await rig.undo(id)

    assert "The account ADA, which was deleted." in report.lost
    assert (rig.state(), report.leaves_something) == (after, False)


async def test_an_omnitracs_group_comes_back_with_its_attributes_and_without_its_vehicles(portal):
    portal.directory.add_group(
        "A/B", description="Depots", limit_history=True, users={"ADA"}, vehicles={"T1"}
    )
    before = portal.state()

    report = await portal.undo(await portal.run("GroupDeleteRequested", group="A/B"))

    assert portal.state() == before
    assert "Only users can be added to A/B, and not: vehicle T1." in report.lost


async def test_an_empty_address_is_not_restored(rig):
    rig.directory.user("ADA").email = ""

    report = await rig.undo(await rig.run("UserUpdateRequested", user="ADA", email="a@example.org"))

    assert (report.inverses, report.lost) == (
        [],
        ["The email of ADA was empty, and no command can erase one."],
    )


async def test_a_command_that_changed_nothing_has_nothing_to_undo(any_target):
    rig = any_target
    for type, status, data in [
        ("GroupMemberAddRequested", "unchanged", {"group": "Staff", "user": "ADA"}),
        ("GroupCreateRequested", "unchanged", {"group": "Empty"}),
        ("GroupDeleteRequested", "unchanged", {"group": "None"}),
        ("UserReactivated", "unchanged", {"user": "ADA"}),
        ("GroupRenameRequested", "failed", {"group": "Staff", "new_name": "Both"}),
        ("GroupRenameRequested", "failed", {"group": "Staff"}),
    ]:
        plan = await rig.preview(await rig.run(type, status, **data))

        assert (plan.inverses, plan.lost, plan.leaves_something) == ([], [], False)


@pytest.mark.parametrize("answer_is_lost", [False, True])
async def test_what_a_successor_had_already_is_neither_given_nor_taken_back(rig, answer_is_lost):
    for user in ("ADA", "BEN"):
        await rig.run("DomainMemberAddRequested", domain="Legal", user=user, manager=True)
    if answer_is_lost:  # The retry then finds the successor in both libraries.
        rig.sim.faults.lose_answer(operation="AddUserAsDomainMember", times=1)
    before = rig.state()

    result = await rig.bridge.run("UserOffboarded", user="ADA", successor="BEN")

    given = {(s["action"], s["subject"]): s["status"] for s in result["steps"] if "give" in s["action"]}
    assert (result["status"], result["attempts"]) == ("applied", 1 + answer_is_lost)
    assert given == {
        (action, library): status
        for action in ("give_domain", "give_manager_role")
        for library, status in (("Finance", "done"), ("Legal", "skipped"))
    }
    assert left(await rig.undo(result["command_id"])) == {}
    assert rig.state() == before
