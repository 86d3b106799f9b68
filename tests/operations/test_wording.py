import pytest

from idbridge.operations.wording import missed_leaver, summary

LEAVER = {"command_type": "UserOffboarded", "user": "ada", "before": {}}
NOT_FOUND = {"error": {"code": "user_not_found", "message": "No."}}


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ({"would_be": "applied"}, "would be applied"),
        ({"would_be": "failed", **NOT_FOUND}, "would be failed: user_not_found: No."),
        ({"would_be": "unchanged", "reason": "it is so"}, "would be unchanged: it is so"),
        ({"would_be": "unchanged", "reason": "nobody", "missing": True}, "would be unchanged: nobody."),
    ],
)
def test_every_dry_run_says_what_it_would_be(data, words):
    assert summary({"status": "planned", **data}) == words


@pytest.mark.parametrize(("status", "verb"), [("failed", "was"), ("planned", "would be")])
def test_a_leaver_is_missed_only_if_it_was_their_own_account_that_was_not_found(status, verb):
    data = {**LEAVER, **NOT_FOUND, "status": status}

    assert missed_leaver(data) == [f"Not found: 'ada' has no account, so nobody {verb} offboarded.", "No."]
    assert missed_leaver(data | {"before": {"enabled": True}}) == []
