"""A plan does not hit an account that has changed since it was made."""

import pytest

WITHOUT_CHO = "user\nada\nben"


def give_login_away(directory):
    directory.delete_user("cho")
    directory.add_user("cho", last_name="Lee", email="cho@example.com", groups=["Staff"])


BY_HAND = {
    "renamed": lambda directory: directory.rename_user("cho", "cho2"),
    "login given away": give_login_away,
    "new name": lambda directory: directory.update(directory.user("cho"), last_name="Park"),
    "new address": lambda directory: directory.update(directory.user("cho"), email=""),
    "disabled": lambda directory: directory.update(directory.user("cho"), enabled=False),
    "joined": lambda directory: directory.join_group("Chess", "cho"),
    "left": lambda directory: directory.leave_group("Staff", "cho"),
}


@pytest.mark.parametrize("change", BY_HAND)
@pytest.mark.parametrize("profile", ["2018", "9.0-late"])
async def test_a_change_by_hand_stops_the_command(site, change):
    await site.reconcile(WITHOUT_CHO, offboard=True)
    BY_HAND[change](site.directory)

    assert await site.send() == ["account_changed"]
    assert (await site.bridge.replay())["error"]["code"] == "account_changed"
    assert site.sim.writes == []


async def test_what_is_no_change_to_the_account_stops_nothing(site):
    await site.reconcile(WITHOUT_CHO)
    site.directory.rename_group("Staff", "Everyone")
    await site.bridge.run("UserSuspended", user="ben")
    await site.bridge.run("UserReactivated", user="cho", dry_run=True)

    assert await site.send() == ["applied"]


@pytest.mark.parametrize("profile", ["8.7"])
async def test_a_leaver_with_a_group_in_an_unseen_library_is_still_suspended(site):
    site.directory.add_library("Board")
    site.directory.add_group("Chairs", "Board", members=["cho"])
    await site.reconcile(WITHOUT_CHO)

    assert await site.send() == ["applied"]


@pytest.mark.parametrize(
    ("text", "later"),
    [
        (WITHOUT_CHO, ("UserReactivated", {"user": "CHO"})),
        ("user\nada\nben\ncho\neve", ("UserOffboarded", {"user": "eve"})),
        (
            "user,groups\nada,\nben,Chess\ncho,Chess",
            ("GroupMemberRemoveRequested", {"user": "cho", "group": "Chess"}),
        ),
        ("user,forename,surname\nada,,\nben,,\ncho,,\ndev,Dev,Rao", ("UserOffboarded", {"user": "dev"})),
    ],
)
async def test_a_later_command_stops_it_although_it_changed_nothing(site, text, later):
    site.directory.add_user("eve", enabled=False)
    await site.reconcile(text, reactivate=True, authentication_source="LDAP")
    assert (await site.bridge.run(later[0], **later[1]))["status"] == "unchanged"
    await site.bridge.crash()

    assert await site.send() == ["account_changed"]
    assert site.sim.writes == []

    await site.reconcile(text, reactivate=True, authentication_source="LDAP")
    assert await site.send() == ["applied"]


async def test_a_newer_plan_stops_an_older_one(site):
    await site.reconcile(WITHOUT_CHO)
    older = site.plan.lines
    await site.reconcile(WITHOUT_CHO)
    assert await site.send() == ["applied"]
    site.directory.update(site.directory.user("cho"), enabled=True)

    assert await site.send(older) == ["account_changed"]


async def test_a_plan_expires_with_the_journal(site):
    await site.reconcile(WITHOUT_CHO)
    await site.bridge.run_for(7.25)

    assert await site.send() == ["account_changed"]


async def test_a_newcomer_does_not_take_over_an_account_made_since(site):
    text = "user,forename,surname,groups\nada,,,\nben,,,Chess\ncho,,,\ndev,Dev,Rao,Chess"
    await site.reconcile(text, authentication_source="LDAP")
    site.directory.add_user("dev", last_name="Rao")

    assert (await site.send(), site.sim.writes) == (["account_changed"], [])


async def test_the_commands_for_one_account_run_in_any_order_and_guard_their_own_field(site):
    text = "user,surname,email,groups\nada,,,Staff\nben,,,Staff;Chess\ncho,Park,park@example.com,Chess"
    await site.reconcile(text, remove_from_groups=True)
    remove, surname, email, add = site.plan.lines

    assert await site.send([add, surname]) == ["applied"] * 2
    assert await site.send([remove]) == ["applied"]
    site.directory.update(site.directory.user("cho"), email="by.hand@example.com")
    assert await site.send([email]) == ["account_changed"]


async def test_a_held_command_is_checked_when_it_is_released(site):
    await site.bridge.crash(brake_limit=1)
    await site.reconcile("user\nada")
    assert await site.send() == ["applied", "brake_engaged"]
    give_login_away(site.directory)

    assert (await site.bridge.replay())["error"]["code"] == "account_changed"
    assert site.directory.user("cho").enabled


async def test_its_own_writes_do_not_stop_a_retry_or_a_replay(site):
    await site.reconcile(WITHOUT_CHO, offboard=True)
    site.sim.faults.lose_answer(operation="ChangeUserStatus", times=1)
    site.sim.faults.refuse(4030, "Access denied", operation="RemoveUsergroupMember")
    await site.send()
    assert site.bridge.results[-1]["data"]["status"] == "partial"
    site.sim.faults.clear()

    assert (await site.bridge.replay())["status"] == "applied"
    assert site.directory.user("cho").groups == set()


@pytest.mark.parametrize(
    ("type", "fields"),
    [
        ("GroupDeleteRequested", {"group": "Chess"}),
        ("UserSuspended", {"user": "cho", "target": "omnitracs"}),
        ("UserSuspended", {"user": "cho", "if_unchanged": "yes"}),
        ("UserSuspended", {"user": "cho", "if_unchanged": {"at": "2026-01-01T00:00:00Z"}}),
    ],
)
async def test_a_condition_that_cannot_be_checked_is_refused(site, type, fields):
    seen = {"if_unchanged": {"at": "2026-01-01T00:00:00Z", "user_id": 1}}

    assert (await site.bridge.run(type, **seen | fields))["error"]["code"] == "invalid_command"
