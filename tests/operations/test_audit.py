"""A row tells an auditor nothing false."""

import pytest

from idbridge.operations.audit import HEADINGS, audit_row

HAD = {"enabled": True, "groups": [], "domains": [], "managed_domains": []}


def row(type="UserOffboarded", status="applied", **data):
    data |= {"command_id": "a", "command_source": "hr", "command_type": type, "status": status}
    return dict(zip(HEADINGS, audit_row({"data": {"user": "ann"} | data}), strict=True))


def had(**data):
    return [cell for heading, cell in row(**data).items() if heading.startswith("had_")]


def test_having_nothing_differs_from_a_list_that_was_not_read():
    assert had(before=HAD) == ["(none)"] * 3
    assert had(type="UserSuspended", before={"enabled": True}) == [None] * 3


@pytest.mark.parametrize(
    ("unread", "cells"),
    [("groups", ["(not known)", "(none)", "(none)"]), ("domains", ["(none)", "(not known)", "(none)"])],
)
def test_a_list_that_inforouter_would_not_give_is_not_known(unread, cells):
    assert had(status="partial", before=HAD, remaining=[f"read {unread}"]) == cells


def test_a_list_that_was_cut_to_fit_kafka_says_so():
    found = row(before=HAD | {"groups": ["A"], "truncated": {"groups": 7}})

    assert found["detail"] == "7 item(s) were cut from before.groups."


@pytest.mark.parametrize("type", ["DomainMemberRemoveRequested", "GroupDeleteRequested"])
def test_the_lists_of_other_commands_are_not_all_that_a_person_had(type):
    assert had(type=type, before={"groups": ["Docs/Readers"], "domains": ["Docs"]}) == [None] * 3


def test_a_scheduled_command_shows_the_logins_that_it_acted_on():
    offboarding = row(successor="bob", renamed={"user": "anna", "successor": "rob"})
    transfer = row(user=None, from_user="ann", to_user="bob", renamed={"from_user": "anna", "to_user": "rob"})

    assert [(each["user"], each["successor"]) for each in (offboarding, transfer)] == [("anna", "rob")] * 2


def test_a_queued_dry_run_is_no_leaver_on_the_way():
    assert row(status="queued", dry_run=True)["detail"] == "A dry run."
