"""Commands with an effective_at, on a clock that the tests move."""

import asyncio
import json
from datetime import UTC, datetime
from pathlib import Path
from random import Random

import pytest

from idbridge.engine.scheduled.timer import CLOCK_MARGIN
from idbridge.messages.scheduled import Scheduled
from tests.engine.test_against_serial_model import WORLDS as MODEL_WORLDS
from tests.engine.test_against_serial_model import Case, CrashingBridge, calm, inject_faults, names_of
from tests.support.bridge import DAY, Bridge, SettlingClock
from tests.support.model import random_command, seed, state_of
from tests.support.worlds import WORLDS

STORED = Path(__file__).parent / "stored"


@pytest.fixture(autouse=True)
def people(sim):
    for name in ("ada", "ben", "cho"):
        sim.directory.add_user(name)
    sim.directory.add_group("Sales", members=["ada"])


def in_days(bridge, days):
    """The time, and the same as text."""
    time = int(bridge.clock.now() + days * DAY)
    return time, datetime.fromtimestamp(time, UTC).isoformat()


async def schedule(bridge, type="UserOffboarded", *, id="leaver", days=4, **data):
    """Returns a moment at which it is due."""
    time, text = in_days(bridge, days)
    result = await bridge.run(type, id=id, effective_at=text, **data or {"user": "ada"})
    assert result["status"] == "scheduled", result
    return time + CLOCK_MARGIN


def statuses(bridge, id="leaver"):
    """As a consumer sees them who drops repeats by id."""
    ours = [event for event in bridge.results if event["data"]["command_id"] == id]
    return list({event["id"]: event["data"]["status"] for event in ours}.values())


def code_of(result):
    return result["status"], result["error"]["code"]


def is_enabled(sim, name="ada"):
    return sim.directory.user(name).enabled


def held(bridge):
    return bridge.worker.checkpoint(is_final=False).schedule


def problem_of(bridge):
    return bridge.worker.partition.schedule.problem


async def cancel(bridge, id="leaver", **data):
    return await bridge.run("CommandCancelRequested", command_id=id, **data)


async def test_it_waits_holds_nothing_up_and_runs_once_on_time(bridge_with, sim):
    async with bridge_with(brake_limit=1) as bridge:
        due = await schedule(bridge)
        assert (sim.writes, bridge.worker.backlog.committable) == ([], 1)
        assert bridge.worker.partition.brakes["deletions"].used == 0
        added = await bridge.run("GroupMemberRemoveRequested", user="ada", group="Sales")
        assert added["status"] == "applied"

        await bridge.run_due(due - CLOCK_MARGIN)
        assert is_enabled(sim)
        assert held(bridge).contents.commands == 1
        await bridge.run_due(due)
        await bridge.run_due(due + DAY)

        assert statuses(bridge) == ["scheduled", "applied"]
        assert [event["type"] for event in bridge.results][::2] == [
            "CommandScheduled",
            "UserOffboardingCompleted",
        ]
        assert "late_by" not in bridge.result_of("leaver")
        assert not is_enabled(sim)
        assert (held(bridge).contents.commands, bridge.scheduled.records[-1][1]) == (0, None)


async def test_a_past_date_runs_at_once_and_a_dry_run_is_previewed_now(bridge, sim):
    plan = await bridge.run("UserSuspended", user="ada", dry_run=True, effective_at=in_days(bridge, 4)[1])
    past = await bridge.run("UserSuspended", user="ada", effective_at=in_days(bridge, -1)[1])

    assert (plan["status"], plan["would_be"], past["status"]) == ("planned", "applied", "applied")
    assert bridge.scheduled.records == []


async def test_after_months_a_resend_is_still_a_repeat_or_a_conflict(bridge, sim):
    due = await schedule(bridge, days=200)
    original = bridge.commands[0].value
    await bridge.run_for(30)
    await bridge.stop_for(100)

    bridge.send_raw(original)
    await bridge.settled()
    assert bridge.results[1] == bridge.results[0]
    assert code_of(await bridge.run("UserOffboarded", id="leaver", user="ben")) == ("failed", "id_conflict")
    moved = await bridge.run("UserOffboarded", id="leaver", user="ada", effective_at=in_days(bridge, 1)[1])
    assert code_of(moved) == ("failed", "id_conflict")

    await bridge.run_due(due)
    bridge.send_raw(original)
    await bridge.settled()
    assert bridge.results[-1] == bridge.results[-2]
    assert (bridge.result_of("leaver")["status"], is_enabled(sim), is_enabled(sim, "ben")) == (
        "applied",
        False,
        True,
    )


async def test_after_a_stop_they_run_late_in_the_order_of_their_times_and_say_so(bridge, sim):
    await schedule(bridge, "UserReactivated", id="back", days=5)
    await schedule(bridge, "UserSuspended", days=4)
    bridge.commit()
    await bridge.stop_for(34)
    assert bridge.worker.partition.schedule.overdue == pytest.approx(30 * DAY, abs=60)

    await bridge.run_due()

    assert statuses(bridge) == statuses(bridge, "back") == ["scheduled", "applied"]
    result = bridge.result_of("leaver")
    assert result["late_by"] == pytest.approx(30 * DAY, abs=60)
    assert "It is late" in result["warnings"][0]
    assert bridge.metric("lockout_seconds_sum", target="inforouter") == pytest.approx(30 * DAY, abs=60)
    assert (is_enabled(sim), bridge.worker.partition.schedule.overdue) == (True, 0)


async def test_an_owner_whose_clock_is_behind_waits_for_its_own(bridge, sim):
    due = await schedule(bridge)
    bridge.is_paused = True
    await bridge.run_due(due)
    bridge.is_paused = False
    bridge.clock.skipped -= 60
    await bridge.crash()

    await bridge.settled()
    await bridge.run_due()
    assert is_enabled(sim)
    await bridge.run_due(due)
    assert statuses(bridge) == ["scheduled", "applied"]


async def test_a_copy_that_kafka_lost_is_made_again(bridge):
    due = await schedule(bridge)
    bridge.is_paused = True
    await bridge.run_due(due)
    bridge.is_paused = False
    bridge.worker.backlog.advance_to(len(bridge.commands))

    await bridge.run_due()

    assert statuses(bridge) == ["scheduled", "applied"]


async def finish(bridge, sim):
    """Run all that is due, through any crashes."""
    async with asyncio.timeout(120):
        while True:
            bridge.worker.keep_schedule()
            await asyncio.sleep(0.002)
            if bridge.crash_due:
                await bridge.crash(while_down=lambda: calm(bridge, sim))
            elif not (bridge.worker.backlog.commands or bridge.worker.partition.schedule.overdue):
                return


@pytest.mark.parametrize("world", MODEL_WORLDS)
@pytest.mark.parametrize("number", range(2))
async def test_random_scheduled_commands_end_as_the_serial_model_does_in_the_order_of_their_times(
    world, number
):
    random, (users, groups) = Random(number), names_of(0)
    async with MODEL_WORLDS[world]() as world:
        model = seed(world, users[:3], {groups[0]: users[:1], groups[1]: users[:2], groups[2]: users[2:3]})
        clock = SettlingClock(world.sim)
        inject_faults(world.sim, clock, Case((), fault_seed=number))
        commands = [random_command(random, world.target, users, groups) for _ in range(25)]
        # The model knows accounts by their logins alone.
        commands = [each for each in commands if each[0] not in ("UserOnboarded", "UserUpdateRequested")]
        days = [random.randint(2, 5) for _ in commands]
        cancelled = random.sample(range(len(commands)), 3)
        # The model never gives up, and on the oldest server one try of an offboarding makes many calls.
        generous = {"retry_attempts": 30, "retry_deadline": 10**9, "settle_time": clock.SETTLE_TIME}
        crash_at = set(random.sample(range(1, 250), 12))
        async with CrashingBridge(crash_at, clock=clock, **world.settings, **generous) as bridge:
            times = {day: in_days(bridge, day)[1] for day in days}
            for n, (type, data) in enumerate(commands):
                bridge.send(type, id=f"s{n}", target=world.target, effective_at=times[days[n]], **data)
            for n in cancelled:
                bridge.send("CommandCancelRequested", command_id=f"s{n}")
            await finish(bridge, world.sim)
            clock.skipped += 6 * DAY
            await finish(bridge, world.sim)

        for n in sorted(range(len(commands)), key=days.__getitem__):
            end = "cancelled" if n in cancelled else model.apply(*commands[n])
            assert statuses(bridge, f"s{n}") == ["scheduled", end], commands[n]
        assert state_of(world) == model.state()


@pytest.mark.parametrize("cancels", [False, True])
@pytest.mark.parametrize("crash_at", range(1, 17))
async def test_a_crash_at_any_step_changes_nothing(bridge_with, sim, crash_at, cancels):
    login = bridge_with().settings
    settings = {name: getattr(login, name) for name in login.model_fields_set}
    async with CrashingBridge({crash_at}, **settings) as bridge:
        _, text = in_days(bridge, 4)
        bridge.send("UserSuspended", id="leaver", user="ada", effective_at=text)
        if cancels:
            bridge.send("CommandCancelRequested", id="cancel", command_id="leaver")
        await finish(bridge, sim)
        bridge.clock.skipped += 5 * DAY
        await finish(bridge, sim)

    assert statuses(bridge) == ["scheduled", "cancelled" if cancels else "applied"]
    assert statuses(bridge, "cancel") == ["applied"] * cancels
    assert (len(sim.writes), held_in(bridge), bridge.dead_letters) == (not cancels, cancels, [])


def held_in(bridge):
    return sum(value is not None for value in dict(bridge.scheduled.records).values())


async def test_one_that_had_started_is_held_if_the_journal_has_expired_since(bridge, sim):
    due = await schedule(bridge, "UserSuspended")
    await bridge.run_due(due)
    bridge.commit()
    del bridge.scheduled.records[-1]  # As if the crash came before this.
    await bridge.stop_for(30)

    await bridge.run_due()

    assert code_of(bridge.result_of("leaver")) == ("held", "history_expired")


async def test_the_guards_and_the_brake_judge_it_when_it_is_due_and_a_replay_releases_it(bridge_with, sim):
    async with bridge_with(brake_limit=1, protected_users=("cho",)) as bridge:
        for name in ("ada", "ben", "cho"):
            due = await schedule(bridge, id=name, user=name)
        assert "will be refused" in bridge.result_of("cho")["warnings"][0]
        await bridge.run_due(due)
        assert [statuses(bridge, name)[1] for name in ("ada", "ben", "cho")] == ["applied", "held", "failed"]
        sim.directory.rename_user("ben", "benjamin")

        result = await bridge.replay(next(each for each in bridge.dead_letters if each.status == "held"))

        assert (result["status"], is_enabled(sim, "benjamin")) == ("applied", False)


@pytest.mark.parametrize("target", WORLDS)
async def test_a_name_with_no_account_draws_a_warning_and_goes_by_the_login(target):
    async with WORLDS[target]() as world, Bridge(**world.settings) as bridge:
        world.seed(users=["JSMITH"], groups={})
        due = await schedule(bridge, user="JSMIHT", successor="NOBODY", target=target)
        result = bridge.result_of("leaver")
        assert result["missing"]
        assert result["warnings"] == [
            "There is no user 'JSMIHT' now. Did you mean 'JSMITH'?",
            "There is no user 'NOBODY' now.",
        ]
        world.seed(users=["JSMIHT", "NOBODY"], groups={})

        await bridge.run_due(due)

        assert statuses(bridge) == ["scheduled", "applied"]
        assert world.users() == {"JSMITH": True, "JSMIHT": False, "NOBODY": True}


async def test_an_outage_delays_the_look_up_and_loses_nothing(bridge, sim):
    sim.faults.unavailable(times=12)
    due = await schedule(bridge)
    sim.directory.rename_user("ada", "ada2")
    sim.faults.unavailable(times=12)

    await bridge.run_due(due)

    assert (statuses(bridge), is_enabled(sim, "ada2")) == (["scheduled", "applied"], False)


async def test_a_look_up_that_keeps_failing_is_a_warning(bridge, sim):
    sim.faults.server_error(when=lambda call: call.params.get("UserName") == "ada")

    await schedule(bridge)

    assert "by the login alone" in bridge.result_of("leaver")["warnings"][0]


@pytest.mark.parametrize("profile", ["2018", "8.7", "9.0-early", "9.0-late"])
async def test_it_follows_accounts_that_were_renamed_by_hand(profile):
    async with WORLDS["inforouter"](profile) as world, Bridge(**world.settings) as bridge:
        world.seed(users=["ada", "ben"], groups={"Sales": ["ada"]})
        due = await schedule(bridge, user="ada", successor="ben", transfer=["group_memberships"])
        world.sim.directory.rename_user("ada", "ada2")
        world.sim.directory.rename_user("ben", "ben2")
        world.seed(users=["ada", "ben"], groups={})

        await bridge.run_due(due)

        result = bridge.result_of("leaver")
        assert (result["status"], result["user"]) == ("applied", "ada")
        assert result["renamed"] == {"user": "ada2", "successor": "ben2"}
        assert world.users() == {"ada": True, "ben": True, "ada2": False, "ben2": True}
        assert world.groups() == {"Sales": ["ben2"]}


async def test_a_rename_just_after_scheduling_or_just_before_the_time_is_followed(bridge, sim):
    sim.faults.latency(0.02)
    time, text = in_days(bridge, 4)
    bridge.send("UserSuspended", id="leaver", user="ada", effective_at=text)
    await bridge.run("UserUpdateRequested", user="ada", new_name="ada2")
    bridge.send("UserUpdateRequested", user="ada2", new_name="ada3")

    await bridge.run_due(time + 1)

    assert (bridge.result_of("leaver")["renamed"], is_enabled(sim, "ada3")) == ({"user": "ada3"}, False)


async def test_it_keeps_its_place_among_the_commands_for_the_new_login(bridge, sim):
    due = await schedule(bridge, "UserSuspended")
    sim.directory.rename_user("ada", "ada2")
    sim.faults.latency(0.02)
    bridge.clock.skipped += due - bridge.clock.now()

    bridge.send("UserReactivated", id="before", user="ada2")
    await bridge.worker.timer.run()
    await bridge.run("UserReactivated", id="after", user="ada2")

    assert [bridge.result_of(id)["status"] for id in ("before", "leaver", "after")] == [
        "unchanged",
        "applied",
        "applied",
    ]
    assert is_enabled(sim, "ada2")


async def test_the_new_login_is_protected_like_any_other(bridge_with, sim):
    async with bridge_with(protected_users=("boss",)) as bridge:
        due = await schedule(bridge)
        sim.directory.rename_user("ada", "boss")

        await bridge.run_due(due)

        assert (code_of(bridge.result_of("leaver")), sim.writes) == (("failed", "protected"), [])


async def test_a_crash_after_it_deleted_a_renamed_account_spares_the_login_s_new_holder(bridge, sim):
    due = await schedule(bridge, user="ben", delete=True)
    sim.directory.rename_user("ben", "ben2")
    sim.directory.add_user("ben")
    reached = asyncio.Event()

    async def stop_at_outcome(name):
        if name == "before outcome" and not reached.is_set():
            reached.set()
            await asyncio.Future()

    bridge.checkpoint = stop_at_outcome
    bridge.clock.skipped += due - bridge.clock.now()
    await bridge.worker.timer.run()
    await reached.wait()
    await bridge.crash()
    await bridge.settled()

    assert (statuses(bridge), is_enabled(sim, "ben")) == (["scheduled", "applied"], True)


@pytest.mark.parametrize(
    ("type", "data"),
    [
        ("UserOffboarded", {"user": "ben"}),
        ("GroupMemberAddRequested", {"user": "ben", "group": "Sales"}),
        ("MembershipTransferRequested", {"from_user": "ada", "to_user": "ben"}),
    ],
)
async def test_it_refuses_an_account_that_was_replaced(bridge, sim, type, data):
    due = await schedule(bridge, type, **data)
    sim.directory.delete_user("ben")
    sim.directory.add_user("ben")

    await bridge.run_due(due)

    assert (
        code_of(bridge.result_of("leaver"))
        == code_of(await bridge.replay())
        == ("failed", "account_replaced")
    )
    assert sim.writes == []


async def test_it_refuses_an_account_that_the_commands_just_ahead_of_it_replace(bridge, sim):
    due = await schedule(bridge, "UserSuspended", user="ben")
    sim.faults.latency(0.01)
    bridge.send("UserOffboarded", user="ben", delete=True)
    bridge.send("UserOnboarded", user="ben", first_name="B", last_name="N", authentication_source="native")

    await bridge.run_due(due)

    assert (code_of(bridge.result_of("leaver")), is_enabled(sim, "ben")) == (
        ("failed", "account_replaced"),
        True,
    )


async def test_a_replaced_successor_gets_nothing_and_the_leaver_is_still_disabled(bridge, sim):
    due = await schedule(bridge, user="ada", successor="ben")
    sim.directory.delete_user("ben")
    sim.directory.add_user("ben")

    await bridge.run_due(due)

    assert code_of(bridge.result_of("leaver")) == ("partial", "account_replaced")
    assert not is_enabled(sim)
    assert "ben" not in sim.snapshot()["groups"]["Sales"]["members"]


async def test_a_deleted_account_is_simply_missing(bridge, sim):
    due = await schedule(bridge, user="ben")
    sim.directory.delete_user("ben")

    await bridge.run_due(due)

    assert (bridge.result_of("leaver")["status"], bridge.result_of("leaver")["missing"]) == (
        "unchanged",
        True,
    )


async def test_a_cancelled_command_never_runs_however_often_it_is_sent(bridge, sim):
    due = await schedule(bridge, days=90)
    assert (await cancel(bridge, dry_run=True))["would_be"] == "applied"

    result = await bridge.run("CommandCancelRequested", id="stop", command_id="leaver")
    assert (result["status"], result["command_id"], result["cancels_id"]) == ("applied", "stop", "leaver")
    assert (await cancel(bridge))["reason"] == "it was already cancelled by command stop"
    bridge.commit()
    await bridge.stop_for(60)
    for time in (0, due + DAY):
        await bridge.run_due(time)
        bridge.send_raw(bridge.commands[0].value)
        await bridge.settled()

    assert (statuses(bridge), sim.writes) == (["scheduled", "cancelled"], [])
    await bridge.run_due(due + 8 * DAY)
    assert held_in(bridge) == 0


async def test_a_cancel_that_comes_too_late_or_finds_nothing_fails(bridge):
    due = await schedule(bridge)
    assert code_of(await cancel(bridge, "other")) == ("failed", "not_scheduled")
    assert code_of(await cancel(bridge, command_source="hr")) == ("failed", "not_scheduled")
    assert code_of(await cancel(bridge, effective_at=in_days(bridge, 1)[1])) == ("failed", "invalid_command")
    await bridge.run_due(due)

    late = await cancel(bridge)

    assert code_of(late) == ("failed", "too_late")
    assert "has ended as applied" in late["error"]["message"]


@pytest.mark.parametrize("cancel_is_first", [True, False])
async def test_of_a_cancel_and_the_due_command_the_first_in_the_partition_wins(bridge, sim, cancel_is_first):
    due = await schedule(bridge)
    bridge.is_paused = True
    if not cancel_is_first:
        await bridge.run_due(due)
    bridge.send("CommandCancelRequested", id="stop", command_id="leaver")
    await bridge.run_due(due)
    assert len(bridge.commands) == 3

    bridge.resume()
    await bridge.settled()

    expected = ("cancelled", "applied", True) if cancel_is_first else ("applied", "failed", False)
    assert (*statuses(bridge)[1:], *statuses(bridge, "stop"), is_enabled(sim)) == expected


@pytest.mark.parametrize("fault", ["obstacle", "flaw"])
async def test_without_a_fit_topic_only_future_commands_fail_and_can_be_replayed(bridge_with, fault):
    bridge = bridge_with()
    setattr(bridge.scheduled, fault, "Create it.")
    async with bridge:
        time, text = in_days(bridge, 4)
        result = await bridge.run("UserSuspended", id="leaver", user="ada", effective_at=text)
        assert code_of(result) == ("failed", "schedule_unavailable")
        assert result["error"]["message"].endswith("Create it.")
        assert (await bridge.run("UserSuspended", user="ben"))["status"] == "applied"
        assert bool(problem_of(bridge)) == (fault == "flaw")

        setattr(bridge.scheduled, fault, None)
        await bridge.replay()
        await bridge.run_due(time + 1)

        assert statuses(bridge) == ["failed", "scheduled", "applied"]


async def test_a_topic_that_held_commands_and_cannot_be_read_is_loud_until_it_can(bridge):
    due = await schedule(bridge)
    bridge.scheduled.obstacle = "Grant Read."
    for _ in range(2):
        bridge.commit()
        await bridge.crash()
    await bridge.run_due(due)
    assert (problem_of(bridge), held(bridge).contents.commands) == (
        "Scheduled commands cannot run. Grant Read.",
        1,
    )
    assert held(bridge).is_blocked
    assert code_of(await cancel(bridge)) == ("failed", "schedule_unavailable")

    bridge.scheduled.obstacle = None
    await bridge.worker.partition.schedule.check()
    await bridge.run_due()

    assert (statuses(bridge), problem_of(bridge)) == (["scheduled", "applied"], None)


@pytest.mark.parametrize("loss", ["deleted", "expired"])
@pytest.mark.parametrize("is_running", [True, False])
async def test_a_topic_that_lost_commands_is_loud_and_a_running_owner_refills_it(bridge, loss, is_running):
    due = await schedule(bridge)
    bridge.commit()
    if loss == "deleted":
        bridge.scheduled.records.clear()
    else:
        bridge.scheduled.start = 1
    if is_running:
        await bridge.worker.partition.schedule.check()
        bridge.commit()
    await bridge.crash()

    assert held(bridge).loss[1:] == (1, is_running)
    await bridge.run_due(due)
    assert statuses(bridge) == ["scheduled", "applied"][: 1 + is_running]
    assert held(bridge).loss is None


async def test_a_record_of_a_later_release_stops_only_the_schedule(bridge):
    await schedule(bridge)
    bridge.scheduled.records.append((b"k", b'{"version":2}'))
    bridge.commit()
    await bridge.crash()

    assert "cannot read, at offset 1" in problem_of(bridge)
    assert (await bridge.run("UserSuspended", user="ben"))["status"] == "applied"


async def test_what_this_release_stored_still_runs(bridge_with, sim):
    bridge = bridge_with()
    for line in (STORED / "scheduled-v1.jsonl").read_bytes().splitlines():
        bridge.scheduled.records.append((json.loads(line)["key"].encode(), line))
    async with bridge:
        await bridge.run_due(datetime(2040, 1, 2, tzinfo=UTC).timestamp())

        assert [(each["data"]["command_id"], each["data"]["status"]) for each in bridge.results] == [
            ("ada", "applied")
        ]
        assert (is_enabled(sim), is_enabled(sim, "ben")) == (False, True)


@pytest.mark.parametrize("mode", ["structured", "binary"])
async def test_who_asked_is_in_every_result(bridge_with, sim, mode):
    async with bridge_with(protected_users=("ada",)) as bridge:
        time, text = in_days(bridge, 4)
        attributes = {"id": "leaver", "type": "UserSuspended", "authid": "hr/kim"}
        data = {"user": "ada", "effective_at": text}
        if mode == "binary":
            headers = [(f"ce_{name}", value.encode()) for name, value in attributes.items()]
            bridge.send_raw(json.dumps(data).encode(), headers=headers)
        else:
            bridge.send_raw(json.dumps(attributes | {"data": data}).encode())
        await bridge.settled()
        await bridge.run_due(time + 1)
        await bridge.replay()

        assert [event["authid"] for event in bridge.results] == ["hr/kim"] * 3


def edited(value, *, id=None, **data):
    event = json.loads(value)
    return json.dumps(event | {"id": id or event["id"], "data": event["data"] | data}).encode()


async def failed_letter(bridge, sim):
    """Key, value and headers of the dead letter of ada's due suspension."""
    due = await schedule(bridge, "UserSuspended")
    sim.faults.server_error(when=lambda call: call.params.get("UserName") == "ada")
    await bridge.run_due(due)
    sim.faults.clear()
    return bridge.dead_letters[-1].encode(2**20)


@pytest.mark.parametrize("id", ["leaver", "other"])
async def test_a_letter_that_is_edited_and_sent_with_its_headers_acts_on_the_login_it_names(bridge, sim, id):
    _, value, headers = await failed_letter(bridge, sim)

    bridge.send_raw(edited(value, id=id, user="ben"), headers=headers)
    await bridge.settled()

    assert (is_enabled(sim), is_enabled(sim, "ben")) == (True, False)


async def test_a_letter_that_is_given_a_new_id_and_date_waits_for_that_date(bridge, sim):
    _, value, headers = await failed_letter(bridge, sim)

    bridge.send_raw(edited(value, id="other", effective_at=in_days(bridge, 4)[1]), headers=headers)
    await bridge.settled()

    assert (statuses(bridge, "other"), is_enabled(sim)) == (["scheduled"], True)


@pytest.mark.parametrize(
    "change", [{}, {"user": "ben"}, {"id": "other", "user": "ben"}], ids=["spacing", "content", "id"]
)
async def test_another_record_with_its_header_leaves_a_scheduled_command_alone(bridge, sim, change):
    due = await schedule(bridge, "UserSuspended")
    _, value, headers = Scheduled.model_validate_json(bridge.scheduled.records[0][1]).as_due()

    bridge.send_raw(edited(value, **change), headers=headers)
    await bridge.settled()
    assert sim.writes == []
    await bridge.run_due(due)

    assert (statuses(bridge)[-1], is_enabled(sim)) == ("applied", False)
    assert "held" not in [letter.status for letter in bridge.dead_letters]


async def test_a_cancel_long_after_the_time_still_answers_resends(bridge, sim):
    await schedule(bridge)
    bridge.commit()
    await bridge.stop_for(30)
    assert (await cancel(bridge))["status"] == "applied"
    await bridge.run_due()

    bridge.send_raw(bridge.commands[0].value)
    await bridge.settled()

    assert (statuses(bridge), sim.writes) == (["scheduled", "cancelled"], [])


NEWCOMER = {"user": "dee", "first_name": "D", "last_name": "E", "authentication_source": "native"}


@pytest.mark.parametrize("lockout", ["UserOffboarded", "UserSuspended"])
@pytest.mark.parametrize(
    ("type", "data"), [("UserReactivated", {"user": "ada"}), ("UserOnboarded", NEWCOMER)]
)
@pytest.mark.parametrize(("lockout_day", "has_access"), [(3, True), (5, False)])
async def test_a_late_command_does_not_let_in_someone_who_left_after_its_time(
    bridge, sim, lockout, type, data, lockout_day, has_access
):
    await schedule(bridge, type, id="in", days=4, **data)
    sent_ms = in_days(bridge, lockout_day)[0] * 1000
    bridge.commit()
    await bridge.stop_for(6)

    event = {"id": "out", "type": lockout, "data": {"user": data["user"]}}
    bridge.send_raw(json.dumps(event).encode(), timestamp_ms=sent_ms)
    await bridge.run_due()

    assert sim.snapshot()["users"].get(data["user"], {}).get("enabled", False) == has_access
    assert statuses(bridge, "in") == ["scheduled", "applied" if has_access else "unchanged"]


async def test_nor_does_one_that_was_not_read_until_both_times_had_passed(bridge, sim):
    bridge.is_paused = True
    bridge.send("UserOffboarded", user="ada", effective_at=in_days(bridge, 5)[1])
    bridge.send("UserReactivated", user="ada", effective_at=in_days(bridge, 4)[1])
    await bridge.stop_for(6)

    await bridge.settled()

    assert not is_enabled(sim)


@pytest.mark.parametrize("login", ["ada", "ada.king"])
async def test_someone_who_resigns_on_long_leave_is_not_let_back_in(bridge, sim, login):
    await bridge.run("UserSuspended", user="ada")
    await schedule(bridge, "UserReactivated", id="back", days=90)
    due = await schedule(bridge, "UserReactivated", id="other", days=90, user="ben")
    sim.directory.rename_user("ada", login)

    [warning] = (await bridge.run("UserOffboarded", user=login))["warnings"]
    bridge.commit()
    await bridge.stop_for(60)
    await bridge.run_due(due)

    assert "'back'" in warning
    assert (code_of(bridge.result_of("back")), is_enabled(sim, login)) == (
        ("failed", "offboarded_since"),
        False,
    )
    assert statuses(bridge, "other") == ["scheduled", "unchanged"]
    assert ((await bridge.replay())["status"], is_enabled(sim, login)) == ("applied", True)


async def test_a_planned_offboarding_warns_of_a_reactivation_and_does_not_stop_it(bridge, sim):
    await bridge.run("UserSuspended", user="ada")
    due = await schedule(bridge, "UserReactivated", id="back")

    [warning] = (await bridge.run("UserOffboarded", user="ada", dry_run=True))["warnings"]
    await bridge.run_due(due)

    assert ("'back'" in warning, is_enabled(sim)) == (True, True)


async def test_an_offboarding_does_not_undo_a_cancel_that_is_being_stored(bridge, monkeypatch):
    due = await schedule(bridge, "UserReactivated", id="back")
    append, offboarded = bridge.scheduled.append, asyncio.Event()

    async def acknowledged_late(key, value):
        offset = await append(key, value)
        if b"cancelled_by" in value:
            await offboarded.wait()
        return offset

    monkeypatch.setattr(bridge.scheduled, "append", acknowledged_late)
    bridge.send("CommandCancelRequested", command_id="back")
    bridge.send("UserOffboarded", id="resigns", user="ada")
    await bridge.until(lambda: statuses(bridge, "resigns"))
    offboarded.set()
    await bridge.settled()
    bridge.commit()
    await bridge.crash()
    await bridge.run_due(due)

    assert statuses(bridge, "back") == ["scheduled", "cancelled"]
