import pytest

NEW = {"user": "new", "first_name": "Né", "last_name": "<W>", "authentication_source": "LDAP"}
PLACES = {"domains": ["Finance"], "groups": ["Staff", {"domain": "Finance", "group": "Audit"}]}
TRANSFER = "MembershipTransferRequested"


async def test_a_newcomer_gets_a_global_account_then_libraries_and_groups(
    any_server, directory, verdict, access
):
    for expected in ("applied", "unchanged"):
        assert await verdict("UserOnboarded", **NEW, **PLACES, email="n@example.com") == expected

    user = directory.user("new")
    assert (user.local_to, user.password, user.last_name, user.email) == (None, "", "<W>", "n@example.com")
    assert access("new") == (["Audit", "Staff"], ["Finance"], [])


async def test_an_account_that_signs_in_to_inforouter_itself_is_not_left_open(sim, directory, connect):
    bridge = await connect(inforouter_binding="get")

    await bridge.run("UserOnboarded", **NEW | {"authentication_source": "INFOROUTER"})

    password = directory.user("new").password
    assert len(password) > 20
    assert password not in repr((bridge.results, bridge.journal))
    assert sim.calls_to("CreateUser")[0].binding == "post"


async def test_an_existing_account_is_neither_overwritten_nor_enabled(sim, verdict):
    assert await verdict("UserOnboarded", **NEW | {"user": "BOB"}, **PLACES) == "already_exists"
    assert await verdict("UserOnboarded", **NEW | {"user": "off"}, **PLACES) == "account_disabled"
    assert sim.writes == []


async def test_a_replay_finishes_an_onboarding(any_profile, directory, bridge, access):
    result = await bridge.run("UserOnboarded", **NEW, domains=["Later"], groups=["Soon", "Staff"])
    assert result["remaining"] == ["add_to_domain Later", "add_to_group Soon"]
    assert result["error"]["code"] == "domain_not_found"
    directory.add_library("Later")
    directory.add_group("Soon")

    assert (await bridge.replay())["status"] == "applied"
    assert access("new") == (["Soon", "Staff"], ["Later"], [])


async def test_a_refused_account_is_not_taken_for_a_duplicate(sim, verdict):
    assert await verdict("UserOnboarded", **NEW | {"authentication_source": "None"}) == "target_refused"
    sim.switches.max_enabled_users = 1
    assert await verdict("UserOnboarded", **NEW) == "limit_reached"


async def test_reactivation_enables_once(any_server, directory, verdict):
    assert [await verdict("UserReactivated", user=user) for user in ("off", "off", "nobody")] == [
        "applied",
        "unchanged",
        "user_not_found",
    ]
    assert directory.user("off").enabled


async def test_groups_move_even_where_the_server_only_copies(any_server, verdict, access):
    for expected in ("applied", "unchanged"):
        assert await verdict(TRANSFER, from_user="ada", to_user="cy") == expected

    assert (access("ada")[0], access("cy")[0]) == ([], ["Audit", "Staff"])


async def test_a_transfer_that_makes_no_sense_is_never_sent(any_profile, sim, verdict):
    assert await verdict(TRANSFER, from_user="ada", to_user="ADA") == "same_account"
    assert await verdict(TRANSFER, from_user="ada", to_user="off") == "account_disabled"
    assert await verdict(TRANSFER, from_user="nobody", to_user="ada") == "user_not_found"
    assert sim.writes == []


@pytest.mark.parametrize("warns", [True, False])
async def test_a_group_that_cannot_move_stays_with_its_member(any_profile, sim, bridge, access, warns):
    sim.switches.warns_of_leftovers = warns

    result = await bridge.run(TRANSFER, from_user="ada", to_user="bob")

    assert result["status"] == "partial"
    assert "give_group Finance/Audit" in result["remaining"]
    assert (access("ada")[0], access("bob")[0]) == (["Audit"], ["Staff"])


async def test_a_warning_alone_makes_a_transfer_partial(sim, verdict):
    sim.switches.always_warns = {"TransferUserGroupMemberships"}

    assert await verdict(TRANSFER, from_user="cy", to_user="bob") == "partial"
