import pytest

from tests.support.worlds import InfoRouterWorld

SWAP = "Type,Group,New name\nrename group,Süd,Spare\nrename group,Nord,Süd\nrename group,Spare,Nord\n"
BEFORE = {"Süd": ["ann"], "Nord": ["bob"]}
SWAPPED = {"Süd": ["bob"], "Nord": ["ann"]}


@pytest.fixture
async def world(stack):
    async with InfoRouterWorld() as world:
        world.seed(users=["ann", "bob"], groups=BEFORE)
        stack.use_inforouter(world.sim)
        yield world


@pytest.fixture
def run_import(stack, tmp_path):
    async def run_import(text, *options, encoding="utf-8", stdin=""):
        (tmp_path / "list.csv").write_text(text, encoding=encoding)
        return await stack.cli("import", "list.csv", *options, stdin=stdin)

    return run_import


async def test_an_interrupted_import_is_finished_by_running_it_again(stack, world, run_import, tmp_path):
    await stack.start()
    (tmp_path / "first.csv").write_text(SWAP, encoding="utf-8")
    _, events, _ = await stack.cli("validate", "--json", "first.csv")
    for event in events.splitlines()[:2]:
        await stack.send_raw(event.encode(), key=b"idbridge-import")

    code, output, _ = await run_import(SWAP.replace(",", ";"), "--wait", encoding="cp1252", stdin="y\n")

    assert (code, world.groups()) == (0, SWAPPED)
    assert "3 applied.\n2 results came from an earlier run" in output

    code, output, _ = await run_import(SWAP, "--yes", "--wait", "--batch", "back")

    assert (code, world.groups()) == (0, BEFORE)
    assert output.endswith("3 applied.\n")


async def test_nothing_is_sent_without_a_valid_file_and_a_yes(stack, world, run_import):
    await stack.connect()

    invalid = await run_import(SWAP + "rename group,Nord\n", "--yes")
    declined = await run_import("user,delete\nann,yes\n", stdin="n\n")

    assert (invalid[0], declined[0]) == (2, 1)
    assert "row 5, column C (New name): Field 'new_name' is missing." in invalid[2]
    assert "This deletes 1 account for good." in declined[1]
    assert (await stack.send_raw(b"the first record")).offset == 0


async def test_a_dry_run_changes_nothing_and_the_summary_names_rows_that_need_a_look(
    stack, world, run_import
):
    await stack.start()
    rows = "type,group,user\ndelete group,Nord\nadd member,Gone,ann\noffboard,,nobody\n"

    code, output, _ = await run_import(rows, "--dry-run")

    assert (code, world.groups()) == (1, BEFORE)
    assert "Would be failed. group_not_found" in output
    assert output.endswith("3 planned.\n")

    code, output, _ = await run_import(rows, "--yes", "--wait")

    assert (code, world.groups()) == (1, {"Süd": ["ann"]})
    assert [line.split()[1:3] for line in output.splitlines()[-3:-1]] == [["3", "failed"], ["4", "unchanged"]]
    assert output.endswith("1 applied, 1 failed, 1 unchanged.\n")


async def test_waiting_for_a_stopped_service_ends_and_says_that_the_commands_are_queued(stack, run_import):
    await stack.connect()

    code, _, errors = await run_import(SWAP, "--yes", "--wait", "--timeout", "0")

    assert code == 3
    assert "No result yet for 3 commands, still queued" in errors
