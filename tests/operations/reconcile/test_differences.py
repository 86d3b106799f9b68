"""What is reported, and what a plan makes of it."""

from datetime import UTC, datetime

import pytest

from idbridge.intake.files.contents import Limits
from idbridge.operations.reconcile import plan
from idbridge.operations.scheduled import ScheduledCommand
from idbridge.sandbox.inforouter.switches import PROFILES

STRIP = {"feed_strip_email_domains": ("example.com", "CORP")}
EVERYTHING = {"reactivate": True, "remove_from_groups": True, "authentication_source": "LDAP"}
DRIFTED = """user,first name,last name,email,groups
ada,Ada,King,ada.king@example.com,Chess
ben,Benjamin,Lee,ben@example.com,Staff;Finance/Audit;Finance/Tax
dev,Dev,Rao,dev@example.com,Staff;Finance/Audit
eve,Eve,Example,,Staff
"""


@pytest.fixture
def drifted(site):
    site.directory.add_user("eve", enabled=False)
    site.directory.add_group("Tax", "Finance")
    site.directory.add_group("Not named", members=["ada"])


@pytest.mark.parametrize("offboard", [False, True])
@pytest.mark.parametrize("profile", PROFILES)
async def test_after_its_plan_a_second_reconcile_finds_nothing(site, drifted, offboard):
    assert await site.reconcile(DRIFTED, offboard=offboard, **EVERYTHING) == [
        "not_on_list cho",
        *("extra_group ada", "extra_group ada", "extra_group ben"),
        *("no_account dev", "disabled eve", "first_name ben", "last_name ada", "email ada"),
        *("missing_group ada", "missing_group ben", "missing_group ben", "missing_group eve"),
    ]
    assert site.sim.writes == []

    assert await site.send() == ["applied"] * 14

    assert await site.reconcile(DRIFTED) == []
    assert bool(site.directory.user("cho").groups) is not offboard
    assert {group.name for group in site.directory.user("ada").groups} == {"Chess", "Not named"}


async def test_without_flags_a_plan_enables_creates_and_removes_nothing(site, drifted):
    await site.reconcile(DRIFTED)

    assert {each.split()[0] for each in site.planned} == {
        *("UserSuspended", "UserUpdateRequested", "GroupMemberAddRequested", "DomainMemberAddRequested")
    }
    assert {(each.user, each.obstacle) for each in site.report.differences if each.obstacle} == {
        *((user, "needs --remove-from-groups") for user in ("ada", "ben")),
        ("dev", "needs --authentication-source"),
        ("eve", "needs --reactivate"),
        ("eve", "the account stays disabled"),
    }


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("user\nADA\nBen\ncho\nada", {}),
        ("email\nADA@example.com\nben@example.com\ncho@example.com", {}),
        ("UPN\nada@example.com\nben@example.com\ncho@example.com", {}),
        ("user\nCORP\\ada\nben@EXAMPLE.com\ncho", STRIP),
        ("user,email\nada,\n,ada@example.com\n,ben@example.com\ncho,", {}),
        ("user,last name,groups\nada,LEE,staff\nben,,Staff\ncho,Lee,Staff", {}),
        ("user,library,group\nada,,Staff\nada,finance,Audit\nben,,Staff\ncho,,Staff", {}),
    ],
)
async def test_the_same_people_spelt_another_way_are_no_difference(site, text, settings):
    assert await site.reconcile(text, settings=settings) == []
    assert (site.report.people, site.report.enabled_accounts) == (3, 3)


@pytest.mark.parametrize(
    ("text", "differences"),
    [
        ("user,email\nada,\nben,\nchoi,cho@example.com", ["login cho"]),
        ("user,email\nada,\nben,cho@example.com\nben,ben@example.com", ["not_on_list cho", "unclear ben"]),
        ("user\nada\nben\nCORP\\cho", ["not_on_list cho", "no_account CORP\\cho"]),
        ("user\nada\nben\ncho@partner.example", ["not_on_list cho", "no_account cho@partner.example"]),
        ("user,given name,surname\nada,,\nben,,\nclee,Cho,Lee", ["not_on_list cho", "no_account clee"]),
        ("cho\nuser\nada\nben", ["not_on_list cho"]),
        ("user,surname\nada,\nben,\ncho,#N/A", ["unclear cho"]),
        ("user,surname\nada,\nben,\ncho,Li\ncho,Lu", ["unclear cho"]),
        ('user,groups\nada,Staff\nben,Staff\ncho,"Staff, Chess"', ["unclear cho"]),
        ("user,groups\nada,Staff\nben,Staff\ncho,Staf", ["extra_group cho", "unknown_group"]),
    ],
)
async def test_a_doubt_is_reported_and_never_acted_on(site, text, differences):
    assert await site.reconcile(text, **EVERYTHING) == differences
    assert site.planned == []


async def test_a_leaver_does_not_hide_behind_a_colleagues_address(site):
    site.directory.update(site.directory.user("cho"), email="ben@example.com")

    assert await site.reconcile("user,email\nada,\nben,ben@example.com") == ["not_on_list cho"]
    assert "not_on_list cho" in await site.reconcile("email\nada@example.com\nben@example.com")


async def test_a_leaver_does_not_hide_behind_an_ignored_row_or_a_login_that_folds_alike(site):
    site.directory.add_user("strauss")
    site.directory.add_user("strauß")
    text = "user,email\nada,\nben,\nStrauss,\nsvc-scan,cho@example.com"

    assert await site.reconcile(text, ignored=("svc-*",)) == ["not_on_list strauß", "login cho"]


async def test_an_address_does_not_stand_for_the_login_of_someone_else(site):
    site.directory.update(site.directory.user("cho"), email="cho.lee@example.com")
    site.directory.add_user("cpark", email="cho@example.com")
    text = "email\nada@example.com\nben@example.com\ncho@example.com"

    assert await site.reconcile(text, settings=STRIP) == ["not_on_list cho"]


async def test_protected_and_ignored_accounts_are_left_out_and_named(site):
    site.directory.rename_user("sysadmin", "root")
    site.directory.add_user("svc-scan")
    text, settings = "user,surname\nada,\nben,Other\nsvc-new,", {"protected_users": ("BEN", "cho")}

    assert await site.reconcile(text, ignored=("svc-*",), settings=settings) == []
    assert site.report.left_out == ["ben", "cho", "idbridge", "root", "svc-scan", "SYS"]


async def test_what_the_guards_would_refuse_is_reported_and_not_planned(site):
    text = "user,groups\nada,Chess\nben,Chess;[Administrators]\ncho,"

    found = await site.reconcile(text, settings={"protected_groups": ("Chess",)})

    assert (found, site.planned) == (["missing_group ada", "missing_group ben"], [])


@pytest.mark.parametrize("profile", ["2018"])
async def test_a_group_in_an_unseen_library_is_never_taken_to_agree(site):
    site.directory.add_library("Board")
    site.directory.add_group("Chairs", "Board", members=["cho"])

    assert await site.reconcile("user,groups\nada,Board/Chairs\nben,\ncho,") == ["unknown_group"]
    assert site.report.differences[0].obstacle == "there is no such group that the service account can see"


def waiting(type, user, *, state="waiting", target="inforouter", account=None):
    data = {"command_type": type, "user": user, "target": target}
    return ScheduledCommand(0, state, 2e9, None, {"data": data}, {"user": str(account)} if account else {})


async def test_only_a_waiting_lockout_of_that_very_account_explains_a_stranger(site):
    async def explains(command, **options):
        found = await site.reconcile("user\nada\nben", scheduled=[command], **options)
        assert len(found) + len(site.report.scheduled) == 1
        assert len(site.planned) == len(found)
        return not found

    cho = site.directory.user("cho").id

    assert await explains(waiting("UserOffboarded", "CHO"))
    assert await explains(waiting("UserSuspended", "her.old.login", account=cho))
    assert not await explains(waiting("UserOffboarded", "cho", account=cho + 100))
    assert not await explains(waiting("UserOffboarded", "cho", state="overdue"))
    assert not await explains(waiting("UserOffboarded", "cho", target="omnitracs"))
    assert not await explains(waiting("GroupMemberRemoveRequested", "cho"))
    assert not await explains(waiting("UserOffboarded", "cho"), due_by=datetime(2030, 1, 1, tzinfo=UTC))


async def test_a_scheduled_joiner_or_returner_is_not_let_in_early(site, drifted):
    scheduled = [waiting("UserOnboarded", "dev"), waiting("UserReactivated", "eve")]

    await site.reconcile(DRIFTED, scheduled=scheduled, **EVERYTHING)

    assert [each.user for each, _ in site.report.scheduled] == ["dev", "eve"]
    assert [each for each in site.planned if each.endswith(("dev", "eve"))] == []


async def test_a_plan_too_long_for_an_import_has_the_leavers_and_says_what_is_left(
    site, drifted, monkeypatch
):
    monkeypatch.setattr(plan, "Limits", lambda: Limits(rows=1))

    await site.reconcile(DRIFTED, **EVERYTHING)

    assert site.planned == ["UserSuspended cho"]
    assert all("reconcile again" in each.obstacle for each in site.report.differences[1:])
