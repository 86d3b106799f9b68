"""Reading the whole directory by lists."""

import pytest

from idbridge.sandbox.inforouter.switches import PROFILES
from idbridge.targets.failures import Refused, TransientError
from idbridge.targets.inforouter import full_lists

PAGED = "GetAllUsersWithoutDetails"


@pytest.fixture(autouse=True)
def small_pages(monkeypatch):
    monkeypatch.setattr(full_lists, "PAGE_SIZE", 3)


def logins(survey):
    return sorted(account.user.name for account in survey.accounts.values())


@pytest.mark.parametrize("profile", PROFILES)
async def test_it_finds_what_each_account_has_without_a_call_for_each(site):
    directory = site.directory
    directory.add_library("Legal", members=[directory.account], member_groups=["Chess"], managers=["cho"])
    directory.join_group("[Audit Managers]", "ben")

    survey = await site.survey(details=True)

    assert {
        each.user.name: (sorted(map(str, each.groups)), sorted(survey.libraries_of(each)), each.managed)
        for each in survey.accounts.values()
        if each.user.email
    } == {
        "ada": (["Finance/Audit", "Staff"], ["Finance"], []),
        "ben": (["Chess", "Staff", "[Audit Managers]"], ["Legal"], []),
        "cho": (["Staff"], ["Legal"], ["Legal"]),
    }
    assert survey.saw_every_library is site.sim.profile.startswith("9") is not bool(survey.warnings)
    assert not [call for call in site.sim.calls if {"ada", "ben", "cho"} & {*call.params.values()}]


@pytest.mark.parametrize("most_rows", [None, 2])
@pytest.mark.parametrize("first_row", [0, 1])
@pytest.mark.parametrize("more", range(4))
async def test_everyone_is_listed_however_rows_count(site, first_row, most_rows, more):
    site.sim.switches.user_rows_count_from, site.sim.switches.max_user_rows = first_row, most_rows
    for number in range(more):
        site.directory.add_user(f"zed{number}")

    assert logins(await site.survey()) == sorted(user.name for user in site.directory.users)
    asked_for_everything = "0" in {call.params["startingRowNumber"] for call in site.sim.calls_to(PAGED)}
    assert not (first_row and asked_for_everything)


@pytest.mark.parametrize("first_row", [0, 1])
@pytest.mark.parametrize("served", [0, 1, 3, 5])
async def test_a_list_that_is_shorter_than_its_count_is_refused(site, first_row, served):
    site.sim.switches.user_rows_count_from, site.sim.switches.user_list_ends_after = first_row, served

    with pytest.raises(TransientError, match=f"came short: {served} of 6"):
        await site.survey()


@pytest.mark.parametrize("first_row", [0, 1])
async def test_a_deletion_and_a_creation_between_pages_hide_nobody(site, first_row):
    async def swap(_):
        site.directory.delete_user("ben")
        site.directory.add_user("zed")

    site.sim.switches.user_rows_count_from = first_row
    site.sim.faults.after(swap, operation=PAGED, times=1)

    assert logins(await site.survey()) == sorted(user.name for user in site.directory.users)


async def test_a_server_without_pages_is_read_whole_with_a_warning(site):
    site.sim.switches.missing_operations = {PAGED}

    survey = await site.survey()

    assert (len(survey.accounts), "cannot be checked" in survey.warnings[0]) == (6, True)


async def test_a_library_that_cannot_be_read_is_named(site):
    site.sim.switches.libraries_need_membership = True
    site.directory.add_library("Board", members=["cho"])

    survey = await site.survey()

    assert (survey.saw_every_library, "'Board'" in survey.warnings[0]) == (False, True)


async def test_a_group_that_cannot_be_read_is_never_taken_for_empty(site):
    site.sim.faults.refuse(4030, "Access denied", where={"groupName": "Chess"})

    with pytest.raises(Refused):
        await site.survey()
