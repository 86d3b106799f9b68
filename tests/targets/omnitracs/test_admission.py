import pytest

ONBOARDING = {"user": "DEE", "first_name": "D", "last_name": "E", "authentication_source": "native"}


@pytest.mark.parametrize(
    ("type", "data", "code", "cause"),
    [
        ("GroupCreateRequested", {"group": "G" * 26}, "invalid_name", "allows 25"),
        ("GroupRenameRequested", {"group": "North", "new_name": "a_b"}, "invalid_name", "'_'"),
        ("GroupDeleteRequested", {"group": "Dépôt"}, "invalid_name", "'éô'"),
        ("GroupDeleteRequested", {"group": "North", "company_id": "C" * 11}, "invalid_name", "allows 10"),
        (
            "GroupUpdateRequested",
            {"group": "North", "description": "d" * 101},
            "invalid_command",
            "allows 100",
        ),
        ("GroupUpdateRequested", {"group": "North", "description": '"A"'}, "invalid_command", "allows only"),
        ("GroupMemberRemoveRequested", {"group": "North", "user": "{all}"}, "invalid_name", "every member"),
        ("GroupMemberRemoveRequested", {"group": "North", "user": " {ALL} "}, "invalid_name", "every member"),
        ("UserOffboarded", {"user": "{all}"}, "invalid_name", "every member"),
        ("UserOffboarded", {"user": "U" * 11}, "invalid_name", "allows 10"),
        ("UserOffboarded", {"user": "idsync"}, "protected", "own Omnitracs account"),
        ("UserOffboarded", {"user": "IDSYNC", "company_id": "exampleco"}, "protected", "own"),
        ("GroupMemberAddRequested", {"group": "North", "user": "IDSYNC"}, "protected", "own"),
        ("MembershipTransferRequested", {"from_user": "ADA", "to_user": "IDSYNC"}, "protected", "own"),
        ("GroupDeleteRequested", {"group": "North", "domain": "Finance"}, "unsupported", "`domain`"),
        ("GroupCreateRequested", {"group": "West", "show_members": False}, "unsupported", "`show_members`"),
        ("GroupVisibilityChangeRequested", {"group": "North", "show_members": True}, "unsupported", "Update"),
        ("UserOnboarded", ONBOARDING, "unsupported", "cannot create"),
        ("UserOffboarded", {"user": "ADA", "transfer": ["tasks"]}, "unsupported", "not tasks"),
    ],
)
async def test_a_command_that_cannot_be_honoured_fails_without_a_call(bridge, sim, type, data, code, cause):
    error = (await bridge.run(type, **data))["error"]

    assert (error["code"], sim.calls) == (code, [])
    assert cause in error["message"]


async def test_names_at_the_limit_go_through_whole(bridge, sim, groups):
    name = "<(+&!$*);-./,%>?:#@=' aZ9"
    sim.directory.add_user("ABCDE_GHIJ")

    await bridge.run("GroupUpdateRequested", group="North", new_name=name, description="d" * 100)
    await bridge.run("UserOffboarded", user="ABCDE_GHIJ")

    assert (len(name), groups[name].description) == (25, "d" * 100)
    assert sim.directory.user("ABCDE_GHIJ").locked_out
