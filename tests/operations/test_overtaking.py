"""An old offboarding must not hit someone since rehired, and a harmless replay must not be skipped."""

import json

import pytest

from idbridge.kafka.admin import admin_client
from idbridge.kafka.topic_admin import TopicSpec, create_missing
from idbridge.operations.overtaking import EXPIRED, FEED_EXPIRED, RENAMED
from idbridge.sandbox.inforouter import InfoRouterSimulator
from tests.operations.okta import DEACTIVATE, REACTIVATE, okta
from tests.support.stack import eventually

LEAVE, RETURN = "UserOffboarded", "UserReactivated"


@pytest.fixture
async def left(script):
    return await script.run("failed", LEAVE, id="leave", user="jdoe")


@pytest.mark.parametrize(
    ("status", "code"),
    [("applied", None), ("unchanged", None), ("partial", "incomplete"), ("failed", "outcome_unknown")],
)
async def test_a_later_command_that_holds_or_may_overtakes(script, left, status, code):
    await script.run(status, RETURN, id="rehire", user="JDOE", code=code)

    assert "Overtaken by UserReactivated 'rehire'" in (await script.skipped("leave"))["leave"]
    assert list(await script.skipped()) == ["leave"]
    assert await script.skipped(force=True) == {}


async def test_creating_the_missing_group_overtakes_only_what_would_not_just_add_to_it(script):
    missing = {"code": "group_not_found", "group": "Audit"}
    await script.run("failed", "GroupMemberAddRequested", id="add", user="ann", **missing)
    await script.run("failed", "GroupMemberAddRequested", id="refused", user="bob", group="Audit")
    await script.run("failed", "GroupRenameRequested", id="rename", new_name="Other", **missing)
    await script.run("applied", "GroupCreateRequested", group="audit")

    assert list(await script.skipped()) == ["refused", "rename"]
    await script.run("applied", "GroupDeleteRequested", group="Audit")
    assert "Overtaken by GroupDeleteRequested" in (await script.skipped("add"))["add"]


@pytest.mark.parametrize("end", [None, "cancelled", "applied"])
async def test_a_scheduled_command_overtakes_only_once_it_has_run(script, left, end):
    rehire = {"id": "rehire", "user": "jdoe", "effective_at": "2020-01-01T00:00:00Z"}
    original = await script.run("scheduled", RETURN, **rehire)
    await script.send(RETURN, user="jdoe", effective_at="2090-01-01T00:00:00Z")
    if end:
        copy = await script.send(RETURN, headers=[("idbridge-due", b"{}")], **rehire)
        await script.answer(copy if end == "applied" else original, end)

    assert list(await script.skipped()) == (["leave"] if end == "applied" else [])


async def test_a_command_that_followed_a_rename_counts_under_the_new_login(script, left):
    await script.answer(await script.send(RETURN, user="maiden"), "applied", renamed={"user": "jdoe"})
    await script.answer(await script.send(LEAVE, id="other", user="old"), "held", renamed={"user": "new"})

    skipped = await script.skipped()

    assert (skipped["leave"].startswith("Overtaken by UserReactivated"), skipped["other"]) == (True, RENAMED)


@pytest.mark.parametrize("status", ["applied", "partial", None])
async def test_taking_access_away_never_overtakes_an_offboarding(script, status):
    await script.run("held", LEAVE, id="leave", user="jdoe", successor="boss", code="brake_engaged")
    for type, data in [
        ("GroupMemberRemoveRequested", {"user": "JDoe", "group": "Staff"}),
        ("GroupMemberRemoveRequested", {"user": "boss", "group": "Staff"}),
        ("MembershipTransferRequested", {"from_user": "jdoe", "to_user": "boss"}),
        ("MembershipTransferRequested", {"from_user": "boss", "to_user": "mroe"}),
        ("GroupDeleteRequested", {"group": "Staff"}),
        (LEAVE, {"user": "jdoe", "successor": "mroe"}),
        (LEAVE, {"user": "boss", "delete": True}),
    ]:
        record = await script.send(type, **data)
        if status:
            await script.answer(record, status)

    assert await script.skipped("leave") == {}


@pytest.mark.parametrize(
    ("type", "data"),
    [
        ("GroupMemberAddRequested", {"user": "jdoe", "group": "Staff"}),
        ("MembershipTransferRequested", {"from_user": "boss", "to_user": "jdoe"}),
        (LEAVE, {"user": "boss", "successor": "jdoe"}),
    ],
)
async def test_giving_the_leaver_access_overtakes_whatever_is_taken_away_after(script, type, data):
    await script.run("held", LEAVE, id="leave", user="jdoe", successor="boss", code="brake_engaged")
    await script.run("applied", type, id="gift", **data)
    await script.run("applied", "GroupMemberRemoveRequested", user="jdoe", group="Other")

    assert f"Overtaken by {type} 'gift'" in (await script.skipped())["leave"]


async def test_taking_access_away_still_overtakes_giving_it(script):
    await script.run("failed", "GroupMemberAddRequested", id="add", user="jdoe", group="Staff")
    await script.run("applied", LEAVE, user="jdoe")

    assert list(await script.skipped()) == ["add"]


async def test_a_command_that_was_held_because_it_may_have_run_overtakes_a_deletion(script):
    await script.run("held", "GroupDeleteRequested", id="delete", group="G", code="history_expired")
    await script.run("held", "GroupCreateRequested", id="create", group="G", code="history_expired")

    delete, create = await script.plan()

    assert (delete.skipped, create.skipped) == (True, False)
    assert "may have been applied" in delete.warning
    assert "may have run before" in create.warning


async def test_a_later_command_with_no_result_yet_overtakes(script, left):
    rehire = await script.send(RETURN, user="jdoe")
    await script.answer(rehire, "planned")  # By a dry-run service: the real one has yet to answer.

    assert "no result yet" in (await script.skipped())["leave"]


async def test_dry_runs_and_failed_held_stale_or_conflicting_commands_do_not_overtake(script, left):
    await script.run("planned", RETURN, user="jdoe", dry_run=True)
    await script.send(RETURN, user="jdoe", dry_run=True)
    await script.run("failed", RETURN, user="jdoe")
    await script.run("held", LEAVE, user="jdoe", code="brake_engaged")
    await script.answer(await script.send(RETURN, user="jdoe"), "unchanged", reason="stale: a newer event")
    await script.run("failed", LEAVE, id="leave", user="jdoe", delete=True, code="id_conflict")
    await script.run("applied", RETURN, user="mroe")

    assert await script.skipped() == {}


async def test_an_earlier_command_does_not_overtake_by_being_sent_again(script):
    hired = await script.run("applied", RETURN, id="hire", user="jdoe")
    await script.run("failed", LEAVE, user="jdoe")
    await script.send(RETURN, id="hire", user="jdoe")
    await script.answer(hired, "applied")

    assert await script.skipped() == {}


async def test_letters_that_follow_one_another_are_all_replayed_in_order(script):
    for id, status in (("a", "partial"), ("b", "partial"), ("c", "held")):
        await script.run(status, "GroupDeleteRequested", id=id, group="G")

    assert list(await script.skipped("a")) == ["a"]
    assert [json.loads(record.value)["id"] for record in await script.replay()] == ["a", "b", "c"]


async def test_replaying_one_letter_does_not_overtake_the_next(script, left):
    await script.run("failed", RETURN, user="jdoe")
    (replayed,) = await script.replay("leave")
    assert await script.skipped() == {}

    await script.answer(replayed, "applied")
    assert await script.skipped() == {}


async def test_replaying_the_later_letter_first_overtakes_the_earlier(script, left):
    await script.run("failed", RETURN, id="rehire", user="jdoe")
    await script.replay("rehire")

    assert list(await script.skipped()) == ["leave"]


async def test_a_replay_that_failed_again_is_judged_from_its_first_position(script, left):
    await script.run("applied", RETURN, user="jdoe")
    (replayed,) = await script.replay(force=True)
    await script.answer(replayed, "failed")
    assert "Overtaken" in (await script.skipped())["leave"]

    topics = script.stack.topics
    await script.expire(topics.dead_letters, before=1)
    await script.expire(topics.results, before=2)
    await script.expire(topics.commands, before=2)
    assert await script.skipped() == {"leave": EXPIRED}


async def test_a_letter_that_was_copied_back_by_hand_and_applied_is_not_replayed(script, left):
    await script.answer(await script.send_raw(left.value), "applied")

    assert await script.skipped() == {"leave": "This command was sent again, and was applied."}


@pytest.mark.parametrize("topic", ["commands", "results"])
async def test_either_topic_is_evidence_enough(script, left, topic):
    await script.run("failed", LEAVE, id="first", user="mroe")
    await script.run("held", LEAVE, id="second", user="mroe")
    await script.run("applied", RETURN, user="jdoe")
    await script.expire(getattr(script.stack.topics, topic))

    skipped = await script.skipped()
    assert list(skipped) == ["leave"]
    assert "Overtaken" in skipped["leave"]


async def test_with_the_evidence_gone_only_force_replays(script, left):
    await script.expire(script.stack.topics.commands)
    await script.expire(script.stack.topics.results)
    await script.run("failed", LEAVE, id="recent", user="mroe")

    assert await script.skipped() == {"leave": EXPIRED}
    assert await script.skipped(force=True) == {}


async def test_across_partitions_time_decides_and_an_idle_partition_is_no_gap(script):
    script.stack.settings["kafka_partitions"] = 3
    await script.run("applied", RETURN, user="idle", partition=2)
    await script.expire(script.stack.topics.commands, partition=2)
    await script.expire(script.stack.topics.results)
    await script.run("applied", RETURN, user="jdoe", partition=1)
    await script.run("failed", LEAVE, id="leave", user="jdoe")
    assert await script.skipped() == {}

    await script.run("applied", RETURN, user="jdoe", partition=1)
    assert "Overtaken" in (await script.skipped())["leave"]


async def test_a_feed_event_is_judged_against_the_later_events_of_its_record(script):
    record = await script.send_raw(okta((1, DEACTIVATE), (2, "group.user_membership.add")))
    await script.letter(record, "1", LEAVE, "failed", "target_refused", index=0)
    assert "IDBRIDGE_INPUT_FORMAT" in (await script.skipped())["1"]

    script.stack.settings["input_format"] = "okta"
    assert "Overtaken by GroupMemberAddRequested" in (await script.skipped())["1"]


@pytest.fixture
def feed(script):
    script.stack.settings["input_format"] = "okta"
    return script


@pytest.mark.parametrize(
    ("records", "overtaken"),
    [
        ([[(1, DEACTIVATE)], [(2, REACTIVATE)]], True),
        ([[(1, DEACTIVATE), (2, REACTIVATE)]], True),
        ([[(2, REACTIVATE)], [(1, DEACTIVATE)]], True),
        ([[(2, DEACTIVATE)], [(1, REACTIVATE)]], False),
        ([[(1, REACTIVATE), (2, DEACTIVATE)]], False),
        ([[(1, DEACTIVATE)], [(2, REACTIVATE, "mroe")]], False),
    ],
)
async def test_a_provider_s_reactivation_overtakes_what_happened_before_it(feed, records, overtaken):
    for events in records:
        record = await feed.send_raw(okta(*events))
        for index, (day, kind, *_) in enumerate(events):
            if kind == DEACTIVATE:
                shared = index if len(events) > 1 else None
                await feed.letter(record, str(day), LEAVE, "held", "brake_engaged", index=shared)

    skipped = await feed.skipped()

    assert ["reactivation of 'jdoe'" in why for why in skipped.values()] == [True] * overtaken


@pytest.mark.parametrize("input_format", ["okta", "native"])
async def test_a_reactivation_is_seen_in_a_finished_record_whose_other_event_has_a_result(
    script, input_format
):
    """Also by a command line that was not given the service's settings."""
    stack = script.stack
    feed = {"input_format": "okta", "feed_strip_email_domains": "example.com"}
    async with InfoRouterSimulator() as sim:
        sim.directory.add_user("jdoe")
        stack.use_inforouter(sim)
        await stack.start(protected_users="jdoe", **feed)
        await stack.run(LEAVE, id="leave", user="jdoe")
        await stack.send_raw(okta((1, DEACTIVATE, "mroe"), (2, REACTIVATE, "jdoe@example.com")))

        async def finished():
            return await stack.committed() == 2

        await eventually(finished)
    stack.settings |= feed if input_format == "okta" else {}

    assert "reactivation of 'jdoe" in (await script.skipped())["leave"]


async def test_a_reactivation_does_not_overtake_by_sharing_a_record_that_is_replayed(feed):
    record = await feed.send_raw(okta((1, REACTIVATE), (2, DEACTIVATE, "mroe")))
    await feed.letter(record, "2", LEAVE, "failed", "target_refused", index=1)
    await feed.run("failed", LEAVE, id="leave", user="jdoe")
    assert len(await feed.replay("2")) == 1

    assert await feed.skipped() == {}


async def test_with_a_feed_the_results_are_no_evidence_that_a_leaver_has_not_returned(feed, left):
    await feed.run("failed", "GroupDeleteRequested", group="G")
    await feed.expire(feed.stack.topics.commands)

    assert await feed.skipped() == {"leave": FEED_EXPIRED}


async def test_a_compacted_commands_topic_may_have_lost_the_reactivation(feed):
    async with admin_client(feed.settings) as admin:
        compacted = TopicSpec(feed.stack.topics.commands, 1, {"cleanup.policy": "compact"})
        await create_missing(admin, feed.settings, [compacted])
    await feed.run("failed", LEAVE, id="leave", user="jdoe")

    assert await feed.skipped() == {"leave": FEED_EXPIRED}


@pytest.mark.parametrize(
    ("target", "status", "skipped"),
    [("omnitracs", "partial", ["pause"]), ("omnitracs", "held", []), ("inforouter", "failed", [])],
)
async def test_an_offboarding_overtakes_a_suspension_that_would_give_groups_back(
    script, target, status, skipped
):
    code = "brake_engaged" if status == "held" else "target_refused"
    await script.run(status, "UserSuspended", id="pause", user="JDOE", target=target, code=code)
    await script.run("applied", LEAVE, user="JDOE", target=target)

    assert list(await script.skipped()) == skipped
