"""The index gives the answers that Kafka would, whatever happens to the topics or to its files."""

import asyncio
import json
import os
import shutil
import sqlite3
import stat
import time
from contextlib import closing

import pytest

from idbridge.engine.ports import FatalError
from idbridge.kafka.admin import admin_client
from idbridge.kafka.scan import open_scanner
from idbridge.kafka.topic_admin import partition_counts
from idbridge.operations.browsing import browse
from idbridge.operations.history import Query, read_history
from idbridge.operations.index import catching_up, database
from idbridge.operations.index.database import UNUSED_FOR, index_folder
from idbridge.operations.index.letters import Conditions, current_letters
from idbridge.operations.index.results import current_results
from idbridge.operations.replay import discard
from idbridge.operations.selection import Selection
from idbridge.operations.subjects import Names
from tests.operations.okta import DEACTIVATE, okta
from tests.support.bridge import make_settings
from tests.support.forking import start_afresh
from tests.support.stack import ROOT, eventually


@pytest.fixture
def folder(script, tmp_path):
    script.stack.settings["index_dir"] = tmp_path / "index"
    return tmp_path / "index" / "idbridge-index"


async def ids(script, **query):
    async with open_scanner(script.settings) as scanner:
        found = await read_history(scanner, script.settings, Query(**query), 1000)
    return [event["data"]["command_id"] for event in found.results]


async def states(script):
    return [(letter.command_id, letter.state) for letter in await script.letters()]


async def run(script, *names, status="applied"):
    for name in names:
        await script.run(status, "UserReactivated", id=name, user=f"user-{name}")


async def throw_away(script, letter):
    async with open_scanner(script.settings) as scanner:
        await discard(scanner, script.settings, [letter.id], None)


async def delete(script, topic):
    async with admin_client(script.settings) as admin:
        await admin.delete_topics([topic])

        async def is_gone():
            return topic not in await partition_counts(admin)

        await eventually(is_gone)


async def recreate(script, topic):
    await script.stack.__aexit__()  # Its producer would go on with the old sequence numbers.
    script.stack.producer = None
    await delete(script, topic)
    await script.stack.connect()


async def test_a_second_query_reads_only_the_last_record_and_the_new_ones(script, folder):
    await run(script, *"abc")
    await ids(script)
    await run(script, "d")
    totals = set()

    async with open_scanner(script.settings) as scanner:
        scanner.on_progress = lambda _what, _done, total: totals.add(total)
        async with current_results(scanner):
            assert totals == {2}
    assert await ids(script) == [*"abcd"]


@pytest.mark.parametrize("anew", ["x", "xyz", "wxyz"], ids=["shorter", "as long", "longer"])
async def test_a_topic_that_was_made_anew_gives_no_old_answer(script, folder, anew):
    await run(script, *"abc", status="failed")
    assert (await ids(script), len(await states(script))) == ([*"abc"], 3)

    await recreate(script, script.stack.topics.results)
    await recreate(script, script.stack.topics.dead_letters)
    await run(script, *anew, status="failed")

    assert await ids(script) == [*anew]
    assert await ids(script, user="user-a") == []
    assert await states(script) == [(id, "waiting") for id in anew]


async def test_what_kafka_drops_is_dropped_and_a_second_copy_keeps_it(script, folder):
    first = await script.run("failed", "UserReactivated", id="a", user="ann")
    result = await eventually(lambda: script.stack.result_records)
    await run(script, *"bc", status="failed")
    await script.write(script.stack.topics.results, None, result[0].value)
    await script.letter(first, "a", "UserReactivated", "failed", "target_refused")
    assert (await ids(script), len(await states(script))) == ([*"abc"], 3)

    for topic in (script.stack.topics.results, script.stack.topics.dead_letters):
        await script.expire(topic, before=2)
    assert await ids(script) == [*"ac"]
    assert await states(script) == [("a", "waiting"), ("c", "waiting")]

    await script.expire(script.stack.topics.results)
    assert await ids(script) == []
    await run(script, "d")
    assert await ids(script) == ["d"]


async def test_a_decision_that_is_deleted_or_whose_topic_is_gone_no_longer_holds(script, folder):
    await run(script, *"ab", status="failed")
    first, second = await script.letters()
    await throw_away(script, first)
    await throw_away(script, second)
    assert await states(script) == [("a", "discarded"), ("b", "discarded")]

    await script.write(script.stack.topics.decisions, first.id.encode(), None)
    assert await states(script) == [("a", "waiting"), ("b", "discarded")]
    await delete(script, script.stack.topics.decisions)
    assert await states(script) == [("a", "waiting"), ("b", "waiting")]


async def test_letters_are_read_anew_when_the_settings_that_read_them_change(script, folder):
    record = await script.send_raw(okta((1, DEACTIVATE, "ann@example.com")))
    await script.letter(record, "1", "UserOffboarded", "failed", "target_refused")

    async def found(user, **settings):
        intake = make_settings(**script.stack.settings, input_format="okta", **settings)
        async with open_scanner(intake) as scanner:
            return (await browse(scanner, intake, Selection(names=Names(user=user), unattended=True)))[1]

    assert (await found("ann@example.com"), await found("ann")) == (1, 0)
    assert await found("ann", feed_strip_email_domains="example.com") == 1


async def test_it_is_private_and_holds_no_payload_that_is_no_command(script, folder):
    record = await script.send_raw(b"password=hunter2")
    await script.letter(record, None, None, "failed", "invalid_message")
    folder.mkdir(mode=0o777, parents=True)

    await ids(script), await states(script)

    files = list(folder.iterdir())
    assert [stat.S_IMODE(each.stat().st_mode) for each in (folder, *files)] == [0o700, 0o600, 0o600]
    assert not [each for each in files if b"hunter2" in each.read_bytes()]


@pytest.mark.parametrize("harm", ["deleted", "emptied", "overwritten"])
async def test_a_file_that_is_gone_or_is_no_database_is_made_again(script, folder, harm):
    await run(script, *"ab")
    await ids(script)
    (file,) = folder.iterdir()

    shutil.rmtree(folder) if harm == "deleted" else file.write_bytes(b"junk" * 5000 * (harm == "overwritten"))

    assert await ids(script) == [*"ab"]


async def test_damage_that_shows_later_ends_one_query_and_is_gone_by_the_next(script, folder):
    await run(script, *"ab")
    await ids(script)
    (file,) = folder.iterdir()
    content = file.read_bytes()
    file.write_bytes(content[:4096] + b"\xff" * (len(content) - 4096))

    with pytest.raises(FatalError, match="was damaged, and is deleted"):
        await ids(script)
    assert await ids(script) == [*"ab"]


async def test_several_can_catch_up_at_once(script, folder, monkeypatch):
    monkeypatch.setattr(catching_up, "_RECORDS", 1)
    await run(script, *"abc", status="failed")

    found = await asyncio.gather(*(each(script) for each in (ids, states) for _ in range(3)))

    assert found == [[*"abc"]] * 3 + [[(id, "waiting") for id in "abc"]] * 3


async def test_records_that_only_resemble_results_are_passed_over(script, folder):
    record = await script.run("applied", "UserReactivated", id="a", user="ann")
    good = json.loads(script.result(record, "unchanged"))
    for wrong in ({"time": "soon"}, {"id": 5}, {"data": good["data"] | {"origin": {"offset": 2**70}}}):
        await script.write(script.stack.topics.results, None, json.dumps(good | wrong).encode())
    await script.write(script.stack.topics.results, None, b"\xff")

    assert await ids(script) == ["a"]
    assert await ids(script, user="\udcff") == []


async def test_a_file_that_nobody_has_used_for_long_is_deleted(script, folder):
    await run(script, "a", status="failed")
    await ids(script)
    (old,) = folder.iterdir()
    os.utime(old, (time.time() - UNUSED_FOR - 1,) * 2)

    await states(script)

    assert not old.exists()


def test_without_a_cache_folder_it_takes_the_temporary_one_and_a_wrong_setting_is_named(
    tmp_path, monkeypatch
):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))

    assert index_folder(make_settings()) == tmp_path / f"idbridge-index-{os.getuid()}"
    with pytest.raises(FatalError, match=r"Not a directory.*IDBRIDGE_INDEX_DIR"):
        index_folder(make_settings(index_dir=tmp_path / "file"))


async def test_another_process_that_starts_over_takes_nothing_from_a_query_under_way(script, folder):
    await run(script, *"ab", status="failed")
    await throw_away(script, (await script.letters())[0])

    async with (
        open_scanner(script.settings) as scanner,
        current_results(scanner) as results,
        current_letters(scanner, script.settings) as letters,
    ):
        async with open_scanner(script.settings) as other:
            del other.partitions[script.stack.topics.decisions]  # As an ACL hides it.
            await browse(other, script.settings, Selection())
        await delete(script, script.stack.topics.results)
        await recreate(script, script.stack.topics.dead_letters)
        assert await ids(script) == []

        assert [letter.state for letter in letters.find(Conditions())] == ["discarded", "waiting"]
        assert len(list(results.naming(["user-a", "user-b"]))) == 2


async def test_letters_that_another_process_drops_between_two_topics_are_read_again(script, folder):
    await run(script, *"ab", status="failed")
    await throw_away(script, (await script.letters())[0])
    (file,) = folder.iterdir()
    harms = ["DELETE FROM names; DELETE FROM letters; DELETE FROM last_read WHERE name = 'letters'"]

    def start_over(what, *_):
        if what.endswith("decisions") and harms:
            with closing(sqlite3.connect(file)) as other:
                other.executescript(harms.pop())

    async with open_scanner(script.settings) as scanner:
        scanner.on_progress = start_over
        assert (await browse(scanner, script.settings, Selection(), state=None))[1] == 2


async def test_a_release_with_the_same_version_number_has_an_index_of_its_own(script, folder, tmp_path):
    await run(script, "a")
    await ids(script)
    later = shutil.copytree(ROOT / "service/idbridge", tmp_path / "idbridge")
    with (later / "intake/native.py").open("a") as source:
        source.write("# It reads another kind of command.\n")
    script.stack.launch = start_afresh

    assert (await script.stack.cli("history"))[0] == 0  # From the working folder, so the copy.

    assert len(list(folder.glob("*.sqlite"))) == 2


def test_a_container_with_a_read_only_root_has_its_index_in_shared_memory(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "file"))
    monkeypatch.setattr(database, "_SHARED_MEMORY", tmp_path)

    assert index_folder(make_settings()) == tmp_path / f"idbridge-index-{os.getuid()}"
