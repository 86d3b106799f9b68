"""An old offboarding must not hit someone since rehired, and a harmless replay must not be skipped."""

import json

import pytest

from idbridge.operations.overtaking import EXPIRED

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
        await script.run(status, LEAVE, id=id, user="jdoe")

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
    def event(id, kind):
        user = {"type": "User", "id": "00u1", "alternateId": "jdoe"}
        when = f"2026-01-0{id}T00:00:00.000Z"
        return {
            "uuid": id,
            "eventType": kind,
            "published": when,
            "outcome": {"result": "SUCCESS"},
            "target": [user, {"type": "UserGroup", "id": "00g1", "displayName": "Staff"}],
        }

    events = [event("1", "user.lifecycle.deactivate"), event("2", "group.user_membership.add")]
    record = await script.send_raw(json.dumps(events).encode())
    await script.letter(record, "1", LEAVE, "failed", "target_refused", index=0)
    assert "IDBRIDGE_INPUT_FORMAT" in (await script.skipped())["1"]

    script.stack.settings["input_format"] = "okta"
    assert "Overtaken by GroupMemberAddRequested" in (await script.skipped())["1"]
