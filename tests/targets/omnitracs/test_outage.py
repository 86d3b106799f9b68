import pytest


@pytest.mark.parametrize("disconnect", [False, True])
async def test_an_outage_spends_no_attempts_and_commands_keep_their_order(bridge, sim, groups, disconnect):
    sim.faults.start_outage(disconnect=disconnect)
    bridge.send("GroupRenameRequested", group="North", new_name="West")
    bridge.send("GroupMemberAddRequested", group="West", user="BOB")
    await bridge.gates["omnitracs"].is_healthy()
    assert (bridge.metric("target_up", target="omnitracs"), bridge.results) == (0, [])

    sim.faults.end_outage()
    await bridge.settled()

    assert [result["data"]["status"] for result in bridge.results] == ["applied", "applied"]
    assert groups["West"].users == {"ADA", "BOB"}
