"""A command that brings the target down, and a target that takes no writes."""

import pytest

from tests.support.stack import eventually


def create_groups(bridge, names):
    return [bridge.send("GroupCreateRequested", domain="Docs", group=name) for name in names]


def statuses(bridge, ids):
    return [bridge.result_of(id)["status"] for id in ids]


def is_probe(sim, call):
    return (call.operation, call.params.get("UserName")) == ("GetUser", sim.username)


def knock_over(sim, **match):
    """The call gets no answer, and nor does any other until three probes have failed."""
    probes_left = 0

    async def go_down(_):
        nonlocal probes_left
        probes_left = 3

    def is_down(call):
        nonlocal probes_left
        was_down = probes_left > 0
        probes_left -= is_probe(sim, call)
        return was_down

    sim.faults.lose_request(when=is_down)
    sim.faults.before(go_down, **match)
    sim.faults.lose_request(**match)


@pytest.mark.parametrize("operation", ["GetUserGroup", "UpdateUserGroupName"])
async def test_a_call_that_knocks_the_target_over_runs_out_of_tries(sim, bridge, operation):
    sim.directory.add_user("ada")
    knock_over(sim, operation=operation, where={"GroupName": "A"})

    poison = bridge.send("GroupRenameRequested", domain="Docs", group="A", new_name="Z")
    others = [*create_groups(bridge, "DEFGHIJKLM"), bridge.send("UserOffboarded", user="ada")]
    await bridge.settled()

    assert bridge.result_of(poison)["error"]["code"] == "attempts_exhausted"
    assert (set(statuses(bridge, others)), len(bridge.dead_letters)) == ({"applied"}, 1)
    assert "6 tries that each brought the target down" in (await bridge.replay())["error"]["message"]


async def test_outages_that_every_probe_misses_cost_tries_and_a_replay_makes_up_for_them(sim, bridge):
    unseen = sim.faults.lose_request(when=lambda call: "GroupName" in call.params)

    ids = create_groups(bridge, "DE")
    await bridge.settled()
    assert [bridge.result_of(id)["error"]["code"] for id in ids] == ["attempts_exhausted"] * 2

    sim.faults.remove(unseen)
    assert [(await bridge.replay(letter))["status"] for letter in bridge.dead_letters] == ["applied"] * 2


async def test_an_offboarding_whose_transfer_knocks_the_target_over_ends_with_the_leaver_disabled(
    sim, bridge
):
    for name in ("ada", "ben"):
        sim.directory.add_user(name)
    knock_over(sim, operation="TransferUserTasks")

    result = await bridge.run("UserOffboarded", user="ada", successor="ben")

    assert (result["status"], sim.directory.user("ada").enabled) == ("partial", False)


@pytest.mark.parametrize("fault", ["server_error", "unavailable", "lose_request"])
async def test_writes_that_all_fail_are_an_outage_and_make_no_dead_letter(sim, bridge, fault):
    for name in ("ada", "ben", "cy"):
        sim.directory.add_user(name)
    sim.directory.add_group("Staff", members=["ada", "ben"])
    outage = getattr(sim.faults, fault)(writes_only=True)

    ids = [bridge.send("UserOffboarded", user=name, successor="cy") for name in ("ada", "ben")]
    ids += [bridge.send("GroupMemberAddRequested", group="Staff", user=f"u{n}") for n in users(sim, 8)]
    await eventually(lambda: bridge.clock.skipped > 600)
    assert (bridge.results, bridge.metric("target_up", target="inforouter")) == ([], 0)
    assert bridge.queues["inforouter"].state == "writes_fail"
    sim.faults.remove(outage)
    await bridge.settled()

    assert (set(statuses(bridge, ids)), bridge.dead_letters) == ({"applied"}, [])
    assert bridge.metric("target_up", target="inforouter") == 1


def users(sim, count):
    for number in range(count):
        sim.directory.add_user(f"u{number}")
    return range(count)


async def test_commands_that_come_one_by_one_in_a_write_outage_leave_two_letters_at_most(sim, bridge):
    outage = sim.faults.server_error(writes_only=True)

    ids = [bridge.send("GroupCreateRequested", group="Same") for _ in range(10)]
    await eventually(lambda: bridge.clock.skipped > 100)
    sim.faults.remove(outage)
    await bridge.settled()

    assert statuses(bridge, ids) == ["failed"] * 2 + ["applied"] + ["unchanged"] * 7


async def test_one_write_that_works_shows_that_the_failing_commands_are_at_fault(sim, bridge):
    sim.faults.server_error(writes_only=True, when=lambda call: "bad" in call.params["GroupName"])
    bad = create_groups(bridge, [f"bad{number}" for number in range(5)])
    await eventually(
        lambda: bridge.metric("target_up", target="inforouter") == 0 and bridge.clock.skipped > 9
    )

    good = create_groups(bridge, ["good"])
    await bridge.settled()

    assert statuses(bridge, [*bad, *good]) == ["failed"] * 5 + ["applied"]
    assert bridge.metric("target_up", target="inforouter") == 1


async def test_one_broken_step_of_several_offboardings_does_not_leave_them_their_access(sim, bridge):
    leavers = [f"u{number}" for number in users(sim, 4)]
    for name in leavers:
        sim.directory.add_user(f"after-{name}")
    sim.directory.add_group("Staff", members=leavers)
    sim.faults.server_error(operation="TransferUserTasks")

    ids = [bridge.send("UserOffboarded", user=name, successor=f"after-{name}") for name in leavers]
    await bridge.settled()

    assert statuses(bridge, ids) == ["partial"] * 4
    assert sim.snapshot()["groups"]["Staff"]["members"] == [f"after-{name}" for name in leavers]


def renames(bridge, names):
    return [
        bridge.send("GroupRenameRequested", domain="Docs", group=each, new_name=f"{each}2") for each in names
    ]


async def test_several_writes_that_each_knock_the_target_over_run_out_of_tries(sim, bridge_with):
    knock_over(sim, operation="UpdateUserGroupName")

    async with bridge_with(settle_time=5) as bridge:
        ids = renames(bridge, "ABC")
        await bridge.settled()

    assert statuses(bridge, ids) == ["failed"] * 3


async def test_failures_that_are_days_apart_are_no_outage(sim, bridge):
    sim.faults.server_error(writes_only=True)

    for _ in range(4):
        assert (await bridge.run("GroupCreateRequested", group="New"))["status"] == "failed"
        bridge.clock.skipped += 86400


async def test_one_broken_operation_does_not_keep_a_leaver_waiting_for_ever(sim, bridge):
    sim.directory.add_user("ada")
    sim.faults.server_error(operation="UpdateUserGroupName")

    ids = [*renames(bridge, "ABC"), bridge.send("UserOffboarded", user="ada")]
    await bridge.settled()

    assert statuses(bridge, ids) == ["failed"] * 3 + ["applied"]


async def test_a_write_that_was_taken_before_an_outage_does_not_disprove_it(sim, bridge):
    slow = sim.faults.hold("after", writes_only=True, times=1)
    ids = [bridge.send("GroupMemberAddRequested", group="A", domain="Docs", user=member_of_docs(sim))]
    await slow.reached()
    outage = sim.faults.unavailable(writes_only=True)
    ids += [bridge.send("UserOffboarded", user=f"u{number}") for number in users(sim, 12)]
    await eventually(lambda: bridge.queues["inforouter"].writes.is_down)

    slow.release()
    await eventually(lambda: bridge.clock.skipped > 300 or bridge.dead_letters)
    sim.faults.remove(outage)
    await bridge.settled()

    assert set(statuses(bridge, ids)) == {"applied"}


def member_of_docs(sim):
    sim.directory.add_user("reader")
    sim.directory.join_library("Docs", "reader")
    return "reader"


async def test_a_target_that_keeps_falling_over_by_itself_costs_no_command(sim, bridge):
    sim.directory.add_user("ada")
    flapping = sim.faults.unavailable(when=lambda _: sim.stats.calls % 10 > 1)

    id = bridge.send("UserOffboarded", user="ada")
    await eventually(lambda: sim.stats.calls > 300 or bridge.results)
    sim.faults.remove(flapping)
    await bridge.settled()

    assert statuses(bridge, [id]) == ["applied"]


async def test_an_outage_that_begins_between_two_tries_does_not_use_up_the_deadline(sim, bridge_with):
    sim.faults.server_error(writes_only=True, times=3)

    async with bridge_with(retry_backoff=9, retry_backoff_max=9) as bridge:
        queue, sleep = bridge.queues["inforouter"], bridge.clock.sleep

        async def go_down_in_the_first_pause(seconds):
            if not queue.outages and not sim.faults.outage:
                sim.faults.start_outage()
                await queue.is_healthy()
            await sleep(seconds)

        bridge.clock.sleep = go_down_in_the_first_pause
        [id] = renames(bridge, "A")
        await eventually(lambda: bridge.clock.skipped > 300)
        sim.faults.end_outage()
        await bridge.settled()

    assert (bridge.result_of(id)["status"], bridge.result_of(id)["attempts"]) == ("applied", 4)
