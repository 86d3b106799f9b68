import json

import pytest

from idbridge.kafka.scan import open_scanner
from idbridge.operations.choices import WrongChoice
from idbridge.operations.history import Query, read_history
from idbridge.operations.subjects import UNDO_SOURCE
from tests.support.stack import encode_command


async def history(script, limit=50, **query):
    async with open_scanner(script.settings) as scanner:
        found = await read_history(scanner, script.settings, Query(**query), limit)
    done = [event["data"]["command_id"] for event in found.results]
    return done, [data["command_id"] for data in found.queued], found.more


async def test_a_user_or_group_is_found_in_any_role_and_any_case(script):
    await script.run("applied", "UserOffboarded", id="a", user="jdoe", successor="Boss")
    await script.run("applied", "GroupRenameRequested", id="b", group="Old", new_name="Boss", domain="Docs")
    await script.run("applied", "GroupCreateRequested", id="c", group="boss")

    assert (await history(script, anything="BOSS"))[0] == ["a", "b", "c"]
    assert (await history(script, user="boss"))[0] == ["a"]
    assert (await history(script, group="docs/boss"))[0] == ["b"]
    assert (await history(script, group="boss", domain=""))[0] == ["c"]
    assert (await history(script, id="b"))[0] == ["b"]


async def test_repeats_show_once_the_latest_are_kept_and_the_unanswered_are_queued(script):
    for id in "abc":
        record = await script.run("applied", "UserReactivated", id=id, user="jdoe")
    await script.answer(record, "applied")
    await script.send("UserOffboarded", id="d", user="jdoe")

    assert await history(script, user="jdoe") == (["a", "b", "c"], ["d"], False)
    assert await history(script, user="jdoe", limit=2) == (["b", "c"], ["d"], True)


async def test_the_start_of_an_id_stands_for_it_if_it_is_unique_and_names_nothing_else(script):
    for id, user in (("7d1c-1", "ann"), ("7d2f", "bob"), ("7d2f-9", "bob"), ("ann-left", "other")):
        await script.run("applied", "UserReactivated", id=id, user=user)
    await script.send("UserReactivated", id="9e00", user="bob")

    assert (await history(script, id="7d1"))[0] == ["7d1c-1"]
    assert (await history(script, anything="9e"))[1] == ["9e00"]
    assert (await history(script, id="7d2f"))[0] == ["7d2f"]
    assert (await history(script, id="7d2f", user="ann"))[0] == []
    assert (await history(script, anything="ann"))[0] == ["7d1c-1"]
    with pytest.raises(WrongChoice, match="7d1c-1, 7d2f, 7d2f-9"):
        await history(script, id="7d")


async def rename(script, id, old, new, status="applied", **more):
    await script.answer(
        await script.send("UserUpdateRequested", id=id, user=old, new_name=new), status, **more
    )


async def test_without_a_name_all_is_shown_and_the_filters_narrow_it(script):
    await script.run("applied", "UserReactivated", id="a", user="ann")
    await script.run("failed", "UserOffboarded", id="b", user="bob")
    between = script.now()
    await script.run("applied", "UserOffboarded", id="c", user="cy")
    await script.send("UserOffboarded", id="d", user="di")

    assert await history(script) == (["a", "b", "c"], ["d"], False)
    assert await history(script, limit=1) == (["c"], ["d"], True)
    assert (await history(script, types=["UserOffboarded"]))[:2] == (["b", "c"], ["d"])
    assert (await history(script, statuses=["applied", "held"]))[:2] == (["a", "c"], [])
    assert (await history(script, statuses=["queued"]))[:2] == ([], ["d"])
    assert (await history(script, since=between))[:2] == (["c"], ["d"])
    assert (await history(script, until=between))[:2] == (["a", "b"], [])


async def test_a_name_that_a_filter_hides_is_not_taken_for_the_start_of_an_id(script):
    await script.run("applied", "UserReactivated", id="1", user="ann")
    await script.run("failed", "UserReactivated", id="ann-2", user="other")

    assert (await history(script, anything="ann", statuses=["failed"]))[0] == []


async def test_a_person_is_followed_through_renames_and_not_into_anothers_use_of_the_name(script):
    await script.run("applied", "UserOffboarded", id="earlier-ann", user="ann", delete=True)
    await script.run("applied", "UserReactivated", id="a", user="ann")
    await rename(script, "b", "Ann", "ann.b")
    await script.run("applied", "UserSuspended", id="later-ann", user="ann")
    await script.run("applied", "UserSuspended", id="on-omnitracs", user="ann.b", target="omnitracs")
    await rename(script, "c", "ann.b", "ann.c")
    await script.run("applied", "UserReactivated", id="later-ann.b", user="ann.b")
    await script.run("applied", "UserOffboarded", id="d", user="ann.c")
    await script.send("UserReactivated", id="e", user="ann.c")

    assert (await history(script, user="ann.c"))[:2] == (["a", "b", "c", "d"], ["e"])
    assert (await history(script, anything="ann"))[:2] == (
        ["earlier-ann", "a", "b", "later-ann", "c", "d"],
        ["e"],
    )


async def test_only_a_rename_that_happened_is_followed(script):
    await script.run("applied", "UserReactivated", id="a", user="ann")
    await script.run("applied", "UserReactivated", id="b", user="bob")
    await rename(script, "refused", "ann", "bob", "failed")
    await rename(script, "dry", "ann", "bob", "planned")
    await rename(
        script, "half", "ann", "anna", "partial", steps=[{"action": "update_profile", "status": "done"}]
    )

    assert (await history(script, user="bob"))[0] == ["b", "refused", "dry"]
    assert (await history(script, user="anna"))[0] == ["a", "refused", "dry", "half"]


async def test_a_group_is_followed_within_its_library_and_a_swap_of_names_ends(script):
    await script.run("applied", "GroupCreateRequested", id="global", group="A")
    await script.run("applied", "GroupCreateRequested", id="a", group="A", domain="Docs")
    await script.run("applied", "GroupRenameRequested", id="b", group="A", new_name="B", domain="Docs")
    await script.run("applied", "GroupRenameRequested", id="c", group="B", new_name="A", domain="Docs")
    await script.run("applied", "GroupMemberAddRequested", id="d", group="A", domain="Docs", user="ann")

    assert (await history(script, group="docs/b"))[0] == ["a", "b", "c", "d"]
    assert (await history(script, group="b", user="ann"))[0] == ["d"]


async def test_a_librarys_name_finds_the_changes_to_its_members(script):
    await script.run("applied", "DomainMemberAddRequested", id="a", domain="Finance", user="ann")

    assert (await history(script, anything="finance"))[0] == ["a"]


async def test_a_rename_that_was_replayed_counts_from_the_attempt_that_made_it(script):
    await rename(script, "a", "first", "ann")
    done = [{"action": "update_profile", "status": "done"}]
    await rename(script, "b", "ann", "anna", "partial", steps=done)
    await script.run("applied", "UserReactivated", id="another-ann", user="ann")
    await rename(script, "b", "ann", "anna", steps=[{"action": "update_email", "status": "done"}])
    await script.run("applied", "UserOffboarded", id="c", user="anna")

    assert (await history(script, user="first"))[0] == [*"abbc"]
    assert (await history(script, user="anna"))[0] == [*"abbc"]


@pytest.mark.parametrize(
    ("reason", "found"), [("the user is already as asked", "abbc"), ("stale: a newer one was applied", "abb")]
)
async def test_a_rename_in_doubt_is_followed_once_its_replay_finds_it_done(script, reason, found):
    await script.run("applied", "UserReactivated", id="a", user="ann")
    await rename(script, "b", "ann", "anna", "failed", code="outcome_unknown")
    await rename(script, "b", "ann", "anna", "unchanged", reason=reason)
    await script.run("applied", "UserOffboarded", id="c", user="anna")

    assert (await history(script, user="ann"))[0] == [*found]


async def test_a_queued_command_goes_by_the_names_of_today_and_not_those_of_its_sending(script):
    renaming = await script.send("UserUpdateRequested", id="a", user="ann", new_name="anna")
    await script.send("UserOffboarded", id="hers", user="anna")
    await script.send("UserReactivated", id="anothers", user="ann")
    await script.write(script.stack.topics.results, None, b"Time passes.")
    await script.answer(renaming, "applied")

    assert (await history(script, user="ann"))[1] == ["hers", "anothers"]
    assert (await history(script, user="anna"))[1] == ["hers"]


async def test_an_omnitracs_command_without_a_company_may_be_in_any_company(script):
    async def run(id, type, company, **data):
        await script.run("applied", type, id=id, target="omnitracs", company_id=company, **data)

    await run("a", "GroupCreateRequested", "HOME", group="A")
    await run("b", "GroupRenameRequested", None, group="A", new_name="B")
    await run("c", "GroupRenameRequested", "home", group="B", new_name="C")
    await run("elsewhere", "GroupCreateRequested", "OTHER", group="C")
    await run("d", "GroupUpdateRequested", None, group="C", description="D")

    assert (await history(script, group="A"))[0] == [*"abcd"]
    assert (await history(script, group="C"))[0] == [*"abc", "elsewhere", "d"]


async def test_the_dry_runs_of_an_undos_preview_are_found_only_by_their_ids(script):
    async def send(id, source, **data):
        event = json.loads(encode_command("UserOffboarded", id, user="ann", **data))
        return await script.send_raw(json.dumps(event | {"source": source}).encode())

    await script.answer(await send("trial", "hr", dry_run=True), "planned")
    await script.answer(await send("check-1", UNDO_SOURCE, dry_run=True), "planned")
    await script.answer(await send("inverse", UNDO_SOURCE), "applied")
    await send("check-2", UNDO_SOURCE, dry_run=True)

    for query in ({}, {"user": "ann"}):
        assert await history(script, **query) == (["trial", "inverse"], [], False)
    assert (await history(script, anything="check-1"))[0] == ["check-1"]
    assert (await history(script, id="check-2"))[1] == ["check-2"]
