"""A load whose every repeated, lost or reordered command shows in the end state."""


def seed_swaps(sim, count, prefix="g"):
    """Returns the commands for that many name swaps, in the library Docs."""
    commands = []
    for number in range(count):
        a, b, t = (f"{prefix}{number}{letter}" for letter in "abt")
        sim.directory.add_group(a, "Docs", public=True)
        sim.directory.add_group(b, "Docs", public=False)
        for group, new_name in ((a, t), (b, a), (t, b)):
            commands.append(
                ("GroupRenameRequested", {"domain": "Docs", "group": group, "new_name": new_name})
            )
    return commands


async def assert_swapped_once(stack, sim, ids):
    assert {(await stack.result_of(id))["status"] for id in ids} == {"applied"}
    groups = sim.snapshot()["libraries"]["Docs"]["groups"]
    assert len(groups) == len(ids) // 3 * 2
    assert [name for name, group in groups.items() if group["public"] != name.endswith("b")] == []
    assert sim.stats.changes == len(ids)
    assert_repeats_are_identical(stack)
    assert stack.dead_letters == []


def assert_repeats_are_identical(stack):
    assert [id for id, events in stack.by_id.items() if any(event != events[0] for event in events)] == []
