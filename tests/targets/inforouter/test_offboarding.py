import pytest

NOTHING = ([], [], [])
ADAS = (["Audit", "Staff"], ["Finance"], ["Finance"])
KINDS = [
    "documents",
    "folders",
    "checkouts",
    "document_subscriptions",
    "folder_subscriptions",
    "tasks",
    "workflow_roles",
    "iso_roles",
    "expiration_notices",
]


@pytest.fixture(autouse=True)
def holdings(directory):
    directory.give("ada", permissions={"/Finance": 3}, **{kind: [kind] for kind in KINDS})


def offboard(bridge, **data):
    return bridge.run("UserOffboarded", **{"user": "ada", "successor": "bob"} | data)


async def test_the_successor_gets_everything_and_a_repeat_changes_nothing(
    any_server, sim, directory, bridge, access
):
    result = await offboard(bridge)

    assert result["status"] == "applied"
    assert sim.writes[0].operation == "ChangeUserStatus"
    assert len({call.operation for call in sim.writes if call.operation.startswith("Transfer")}) == 13
    assert (access("ada"), access("bob")) == (NOTHING, ADAS)
    assert [directory.user("bob").count(kind) for kind in KINDS] == [1] * len(KINDS)
    assert {step["status"] for step in result["steps"]} == {"done"}
    recorded = [result["before"][name] for name in ("enabled", "groups", "domains", "managed_domains")]
    assert recorded == [True, ["Finance/Audit", "Staff"], ["Finance"], ["Finance"]]

    state = sim.snapshot()
    assert (await offboard(bridge))["status"] == "unchanged"
    assert sim.snapshot() == state


async def test_a_clean_offboarding_deletes_the_account(any_server, directory, bridge):
    assert (await offboard(bridge, delete=True))["status"] == "applied"
    assert "ada" not in directory.users
    assert not any(directory.orphans.values())
    assert (await offboard(bridge, delete=True))["status"] == "unchanged"


async def test_without_a_successor_access_goes_and_content_stays(any_server, sim, directory, bridge, access):
    assert (await offboard(bridge, successor=None))["status"] == "applied"
    writes = len(sim.writes)
    assert (await offboard(bridge, successor=None))["status"] == "unchanged"
    assert len(sim.writes) == writes

    result = await offboard(bridge, successor=None, delete=True)

    assert (result["status"], result["remaining"]) == ("partial", ["delete_user ada"])
    assert "1 document_ownerships" in result["error"]["message"]
    assert (access("ada"), directory.user("ada").enabled) == (NOTHING, False)


@pytest.mark.parametrize(
    ("successor", "code"),
    [
        ("nobody", "user_not_found"),
        ("off", "account_disabled"),
        ("ADA", "same_account"),
        ("ID:1002", "invalid_name"),
        ("idbridge", "protected"),
    ],
)
async def test_an_unusable_successor_does_not_save_the_leaver(
    any_profile, sim, directory, bridge, access, successor, code
):
    result = await offboard(bridge, successor=successor, delete=True)

    assert (result["status"], result["error"]["code"]) == ("partial", code)
    assert (access("ada"), directory.user("ada").enabled) == (NOTHING, False)
    assert not [call for call in sim.writes if call.operation.startswith("Transfer")]


async def test_a_replay_hands_the_record_to_a_successor_who_has_arrived(
    any_server, directory, bridge, access
):
    await offboard(bridge, successor="new", delete=True)
    assert (await bridge.replay())["status"] == "partial"
    directory.add_user("new")
    directory.rename_group("Staff", "Renamed")
    directory.add_group("Staff")

    assert (await bridge.replay())["status"] == "applied"
    assert access("new") == (["Audit", "Renamed"], ["Finance"], ["Finance"])
    assert "ada" not in directory.users


async def test_a_replay_leaves_a_new_account_of_the_same_name_alone(directory, bridge, access):
    await offboard(bridge, successor="new")
    directory.delete_user("ada")
    directory.add_user("ada")
    directory.add_user("new")

    assert (await bridge.replay())["status"] == "failed"
    assert (access("new"), directory.user("ada").enabled) == (NOTHING, True)


async def test_only_the_named_kinds_are_handed_over(any_profile, directory, bridge, access):
    assert (await offboard(bridge, transfer=["tasks"]))["status"] == "applied"
    assert (access("ada"), access("bob")) == (NOTHING, NOTHING)
    assert [kind for kind in KINDS if directory.user("bob").count(kind)] == ["tasks"]


@pytest.mark.parametrize("warns", [True, False])
@pytest.mark.parametrize("stuck", ["documents", "folders", "tasks"])
async def test_what_stays_behind_stops_the_deletion_until_a_replay(sim, directory, bridge, stuck, warns):
    sim.switches.warns_of_leftovers = warns
    directory.stuck.add(stuck)

    result = await offboard(bridge, delete=True)
    assert (result["status"], len(result["remaining"])) == ("partial", 2)
    assert "ada" in directory.users

    directory.stuck.clear()
    assert (await bridge.replay())["status"] == "applied"
    assert not any(directory.orphans.values())


@pytest.mark.parametrize(
    "switches",
    [
        {"disabled_source": "refused"},
        {"disabled_source": "ignored"},
        {"ownership_transfer": "ignored", "counts_authored_documents": True},
        {"missing_counters": {"TotalFolders"}},
        {"missing_operations": {"GetUserStatistics"}},
        {"always_warns": {"TransferUserSecurityPermissions"}},
    ],
    ids=str,
)
async def test_an_account_is_kept_disabled_when_in_doubt(sim, directory, bridge, access, switches):
    for name, value in switches.items():
        setattr(sim.switches, name, value)

    assert (await offboard(bridge, delete=True))["status"] == "partial"
    assert (access("ada"), access("bob"), directory.user("ada").enabled) == (NOTHING, ADAS, False)
    assert len(sim.calls_to("ChangeUserStatus")) == 1


@pytest.mark.parametrize("binding", ["post", "soap", "get"])
async def test_moved_transfer_calls_name_the_setting_that_finds_them(sim, connect, access, binding):
    sim.switches.transfer_path = "/api/UIInternals"
    bridge = await connect(inforouter_binding=binding)

    result = await offboard(bridge, delete=True)
    assert (result["status"], result["error"]["code"]) == ("partial", "endpoint_not_found")
    assert "IDBRIDGE_INFOROUTER_TRANSFER_PATH" in result["error"]["message"]
    assert access("ada") == NOTHING

    await bridge.crash(inforouter_transfer_path="/api/UIInternals")
    await bridge.settled()
    assert (await bridge.replay())["status"] == "applied"


@pytest.mark.parametrize(
    "missing",
    [
        "GetDomainMembers1",
        "GetManagedDomainsByUser",
        "GetGroupMembershipsOfUser",
        "GetDomainMembershipsOfUser",
        "GetLocalGroups",
        "UserExists",
    ],
)
async def test_a_missing_helper_operation_is_worked_round(sim, bridge, access, missing):
    sim.switches.missing_operations = {missing}

    assert (await offboard(bridge))["status"] == "applied"
    assert (access("ada"), access("bob")) == (NOTHING, ADAS)


@pytest.mark.parametrize("server", ["9.0-early post", "9.0-late post"])
async def test_a_user_manager_offboards_anyone_but_an_administrator(sim, directory, bridge, access):
    sim.role = "user-manager"
    directory.join_group("[Administrators]", "cy")

    assert (await offboard(bridge))["status"] == "applied"
    assert (access("ada"), access("bob")) == (NOTHING, ADAS)
    assert (await offboard(bridge, user="cy"))["error"]["code"] == "permission_denied"


async def test_concurrent_leavers_never_empty_a_library(any_profile, directory, bridge):
    leavers = [directory.add_user(f"u{number}") for number in range(6)]
    library = directory.add_library("Small", managers=leavers)

    for user in leavers:
        bridge.send("UserOffboarded", user=user.name)
    await bridge.settled()

    [last] = [result["data"] for result in bridge.results if result["data"]["status"] != "applied"]
    assert last["remaining"] == ["remove_from_domain Small"]
    assert "last member" in last["error"]["message"]
    assert ([user.name for user in library.members], library.managers) == ([last["user"]], set())


@pytest.mark.parametrize(
    "broken", ["TransferUserTasks", "GetManagedDomainsByUser", "GetUserStatistics", "GetDomainMembers1"]
)
async def test_one_broken_call_leaves_the_leaver_no_access(sim, directory, bridge, access, broken):
    sim.faults.server_error(operation=broken)

    result = await offboard(bridge)

    assert result["status"] == ("partial" if broken == "TransferUserTasks" else "applied")
    assert (access("ada"), access("bob"), directory.user("ada").enabled) == (NOTHING, ADAS, False)


async def test_a_password_that_deletion_rejects_is_not_taken_for_a_dead_ticket(any_profile, sim, bridge):
    sim.switches.delete_needs_password = True
    await bridge.targets["inforouter"].probe()
    sim.password = "changed"

    result = await offboard(bridge, delete=True)

    assert (result["status"], result["error"]["code"]) == ("partial", "permission_denied")
    assert len(sim.calls_to("DeleteUser1")) == len(sim.tickets.issued) == 1


async def test_after_a_wrong_successor_permissions_move_when_named(directory, bridge):
    """The runbook's remedy, for a leaver who holds nothing that the server counts."""
    directory.add_user("eve")
    directory.give("eve", permissions={"/Finance": 3})

    wrong = await offboard(bridge, user="eve", successor="nobody")
    corrected = await offboard(bridge, user="eve")
    named = await offboard(bridge, user="eve", transfer=["security_permissions"])

    assert [each["status"] for each in (wrong, corrected, named)] == ["partial", "unchanged", "applied"]
    assert (directory.user("eve").permissions, directory.user("bob").permissions) == ({}, {"/Finance": 3})
