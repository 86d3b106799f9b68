import json
import re
import time
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest

from idbridge.cli import import_stored
from idbridge.cli.import_report import (
    Answer,
    about_stored,
    fail_missing_accounts,
    foresee_brake,
    print_report,
)
from idbridge.messages.commands import COMMAND_TYPES, UserOffboarded
from idbridge.messages.envelope import Command, Identity
from idbridge.messages.errors import ErrorDetail
from idbridge.messages.results import Result, ResultData, Status
from idbridge.operations.effects import in_words
from tests.intake.test_feeds import okta, okta_group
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
    async def run_import(text, *options, encoding="utf-8", stdin="", **settings):
        (tmp_path / "list.csv").write_text(text, encoding=encoding)
        return await stack.cli("import", "list.csv", *options, stdin=stdin, **settings)

    return run_import


async def test_an_interrupted_import_is_finished_by_running_it_again(stack, world, run_import, tmp_path):
    await stack.start()
    (tmp_path / "first.csv").write_text(SWAP, encoding="utf-8")
    _, events, _ = await stack.cli("validate", "--json", "first.csv")
    for event in events.splitlines()[:2]:
        await stack.send_raw(event.encode(), key=b"idbridge-import")

    code, output, _ = await run_import(SWAP.replace(",", ";"), "--wait", encoding="cp1252", stdin="y\n")

    assert (code, world.groups()) == (0, SWAPPED)
    assert "2 not run again (stored: 2 applied), 1 applied.\n2 results came from an earlier run" in output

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
    assert [line.split()[1:3] for line in output.splitlines()[-4:-2]] == [["4", "unchanged"], ["3", "failed"]]
    assert output.endswith("1 applied, 1 failed, 1 unchanged.\n")


async def test_waiting_for_a_stopped_service_ends_and_says_that_the_commands_are_queued(stack, run_import):
    await stack.connect()

    code, _, errors = await run_import(SWAP, "--yes", "--wait", "--timeout", "0")

    assert code == 3
    assert "No result yet for 3 commands, still queued" in errors
    assert "has no instance" in errors


async def test_the_preview_and_the_prompt_say_in_words_what_will_happen(stack, run_import):
    _, output, errors = await run_import("All staff\nLogin\nann\nbob\n", stdin="n\n")

    assert "This will disable 2 people and remove their access." in output
    assert "Disable 2 people and remove their access? [y/N]" in errors


async def test_the_preview_and_the_prompt_say_when(stack, run_import):
    rows = "User,Last day,Manager\nann,06/03/2037,cho\nbob,now,\n"
    options = "--at 5pm --timezone Europe/Berlin --date-order dmy --column Manager=successor"

    _, output, errors = await run_import(rows, *options.split(), stdin="n\n")

    assert (
        "Disable 1 person and remove their access now; and disable 1 person and remove their access "
        "on Friday 6 March 2037 at 17:00 Europe/Berlin? [y/N]"
    ) in errors
    assert "This hands the work of 1 leaver to a successor." in output
    assert "`idbridge cancel` the old one" in output


@pytest.mark.parametrize("status", Status)
def test_the_report_counts_every_status(capsys, status):
    command = Command(identity=Identity(id="1"), data=UserOffboarded(user="ann"))
    result = Result.model_construct(data=ResultData.model_construct(status=status, reason="why"))

    print_report([Answer("row 2", command, result, False, status)], dry_run=False)

    assert capsys.readouterr().out.endswith(f"1 {status}.\n")


def test_every_command_can_be_put_in_words():
    for model in COMMAND_TYPES.values():
        command = Command(identity=Identity(id="1"), data=model.model_construct())
        assert " 1 " in in_words([command])
        assert " 1,200 " in in_words([command] * 1200)


async def test_the_dry_run_setting_holds_and_the_brake_is_foreseen(stack, world, run_import):
    await stack.start(brake_limit=2)
    rows = "type,group,user\ndelete group,Nord\noffboard,,nobody\noffboard,,ann\ndelete group,Süd\n"

    code, output, errors = await run_import(rows, "--yes", dry_run=True)

    assert (code, world.groups()) == (1, BEFORE)
    assert "IDBRIDGE_DRY_RUN" in errors
    assert re.findall(r"row (\d) +planned +Would be (\w+)", output) == [
        ("3", "unchanged"),
        ("5", "held"),
        ("2", "applied"),
        ("4", "applied"),
    ]
    assert "1 would be held by the brake, 1 would change nothing, 2 would be applied." in output

    _, planned, _ = await run_import(rows, "--dry-run", "--json")
    _, real, _ = await run_import(rows, "--yes", "--wait", "--json")

    foreseen, happened = ([row["outcome"] for row in json.loads(run)["rows"]] for run in (planned, real))
    assert foreseen == happened == ["applied", "unchanged", "applied", "held"]


async def test_a_leaver_with_no_account_fails_the_import_only_if_accounts_are_required(
    stack, world, run_import
):
    await stack.start()

    lenient, output, _ = await run_import("user\nann\nnobody\n", "--yes", "--wait")
    strict, report, _ = await run_import("user\nann\nnobody\n", "--yes", "--require-accounts", "--json")

    assert (lenient, strict) == (0, 1)
    assert "'nobody': the leaver has no account" in output
    assert "Not found: 1 leaver." in output
    assert json.loads(report)["counts"] == {"applied": 1, "failed": 1}
    missing = json.loads(report)["rows"][1]
    assert (missing["leaver_not_found"], missing["result"]["data"]["status"]) == (True, "unchanged")


def test_leavers_with_a_likely_account_are_told_first_with_the_hint(capsys):
    def answer(place, status, **fields):
        command = Command(identity=Identity(id=place), data=UserOffboarded(user="kim"))
        result = Result.model_construct(data=ResultData.model_construct(status=status, before={}, **fields))
        return Answer(place, command, result, False, status)

    answers = [
        answer("A", Status.FAILED, error=ErrorDetail(code="protected", message="No.")),
        answer("B", Status.UNCHANGED, missing=True, reason="No account."),
        answer("C", Status.UNCHANGED, missing=True, warnings=["Did you mean 'kin'?"]),
        answer("D", Status.FAILED, error=ErrorDetail(code="user_not_found", message="Did you mean 'Kim'?")),
    ]

    print_report(answers, dry_run=False)

    rows = capsys.readouterr().out.splitlines()[2:6]
    assert [(row[0], "Did you mean" in row) for row in rows] == list(zip("DCBA", [1, 1, 0, 0], strict=True))


async def test_a_missing_successor_is_no_missing_leaver(stack, world, run_import):
    await stack.start()

    code, output, _ = await run_import("user,successor\nann,nobody\n", "--yes", "--wait", "--json")

    assert (code, json.loads(output)["rows"][0]["leaver_not_found"]) == (1, False)


async def test_a_provider_s_log_is_imported_oldest_first(stack, world, run_import):
    await stack.start()
    targets = ({"type": "User", "alternateId": "ann"}, okta_group("Nord"))
    newest_first = [
        okta("group.user_membership.remove", *targets, uuid="2", published="2026-03-02T00:00:00Z"),
        okta("group.user_membership.add", *targets, uuid="1", published="2026-03-01T00:00:00Z"),
    ]

    code, output, _ = await run_import(json.dumps(newest_first), "--format", "okta", "--yes", "--wait")

    assert (code, world.groups()) == (0, BEFORE)
    assert output.endswith("2 applied.\n")


async def test_required_accounts_cover_a_member_to_remove_but_not_a_group(stack, world, run_import):
    await stack.start()
    rows = "type,user,group\nremove member,mreo,Nord\ndelete group,,Gone\n"

    code, output, _ = await run_import(rows, "--yes", "--require-accounts")

    assert code == 1
    assert re.search(r"row 2 +failed +'mreo': there is no such user", output)
    assert output.endswith("1 failed, 1 unchanged.\n")


async def test_a_row_with_a_stored_result_is_not_told_as_applied(stack, world, run_import):
    await stack.start()
    await run_import("User\nann\n", "--yes", "--wait")
    await stack.cli("send", "reactivate", "--user", "ann", "--wait")

    _, planned, _ = await run_import("User\nann\n", "--dry-run")
    code, real, _ = await run_import("User\nann\n", "--yes", "--wait")

    assert "Would not run: it has a stored result (applied, " in planned
    assert "\n1 would not run again (stored: 1 applied).\n" in planned
    assert "be applied" not in planned
    assert "\n1 not run again (stored: 1 applied).\n" in real
    assert (code, "--batch" in planned, "--batch" in real) == (0, True, True)

    _, again, _ = await run_import("User\nann\n", "--yes", "--wait", "--batch", "again")

    assert again.endswith("\n1 applied.\n")


def result_for_kim(status, partition=0, **fields):
    data = {"command_id": "1", "command_source": "hr", "command_type": "UserOffboarded", "user": "kim"}
    data |= {"target": "inforouter", "status": status, "steps": [], "before": {}, "attempts": 1}
    data |= {"origin": {"topic": "commands", "partition": partition, "offset": 0}, **fields}
    event = {"specversion": "1.0", "id": "r", "source": "idbridge", "type": "Any", "data": data}
    return Result(**event, time="2026-01-02T03:04:05Z", datacontenttype="application/json")


async def search_for_kim(result, age=0):
    async def spans(_topic, since_ms):
        assert since_ms == pytest.approx((time.time() - 3600) * 1000, abs=60_000)

    async def read(_topic, _spans):
        values = (None, b"[]", result.model_dump_json().encode())
        yield [SimpleNamespace(value=value, timestamp=(time.time() - age) * 1000) for value in values]

    settings = SimpleNamespace(journal_retention=3600, topics=SimpleNamespace(results="results"))
    command = Command(identity=Identity(id="1", source="hr"), data=UserOffboarded(user="kim", dry_run=True))
    answer = Answer("row 2", command, result_for_kim("planned", would_be="applied"), False, Status.APPLIED)
    scanner = SimpleNamespace(settings=settings, spans=spans, read=read)
    return await import_stored.mark_stored(scanner, [answer]), answer


@pytest.mark.parametrize(
    ("result", "age", "outcome"),
    [
        (result_for_kim("failed"), 0, "failed"),
        (result_for_kim("failed"), 7200, "applied"),
        (result_for_kim("planned"), 0, "applied"),
        (result_for_kim("failed", partition=1), 0, "applied"),
        (result_for_kim("failed", command_source="other"), 0, "applied"),
        (result_for_kim("failed", user="ann"), 0, "applied"),
    ],
)
async def test_only_a_result_that_the_journal_would_repeat_counts_as_stored(result, age, outcome):
    searched, answer = await search_for_kim(result, age)

    assert (searched, answer.outcome, answer.earlier) == (True, outcome, outcome == "failed")


async def test_the_search_for_stored_results_gives_up_in_time(monkeypatch):
    monkeypatch.setattr(import_stored, "PATIENCE", 0)

    searched, answer = await search_for_kim(result_for_kim("applied"))

    assert (searched, answer.earlier) == (False, False)


async def test_a_file_with_its_own_ids_is_not_told_to_name_a_batch():
    _, answer = await search_for_kim(result_for_kim("applied"))

    (advice,) = about_stored([answer], dry_run=True, own_ids=True)

    assert "new ids" in advice
    assert "--batch" not in advice


async def test_rows_whose_times_have_passed_run_in_the_order_of_those_times(stack, world, run_import):
    await stack.start()
    early, late = (f"{datetime.now(UTC) - timedelta(days):%Y-%m-%d} 09:00Z" for days in (60, 2))
    rows = f"suspend,ann,{late}\nreactivate,ann,{early}\nsuspend,bob,now\nreactivate,bob,{late}"

    code, _, _ = await run_import(f"Type,User,Effective date\n{rows}", "--yes", "--wait")

    assert (code, world.users()) == (0, {"ann": False, "bob": False})


@pytest.mark.parametrize(
    ("minutes", "outcomes"),
    [
        ((90, 150, 210), ["applied", "applied", "applied"]),
        ((100, 91, 90), ["held", "applied", "applied"]),
        ((0, 5, 120), ["applied", "held", "applied"]),
    ],
)
def test_the_brake_is_foreseen_for_the_hour_in_which_each_row_is_due(minutes, outcomes):
    plan, now = (
        result_for_kim("planned", brake={"name": "deletions", "limit": 2, "left": 1}),
        datetime.now(UTC),
    )
    leavers = [UserOffboarded(user=f"u{n}", effective_at=now + timedelta(minutes=n)) for n in minutes]
    commands = [Command(identity=Identity(id=data.user), data=data) for data in leavers]
    answers = [Answer("row", command, plan, False, Status.APPLIED) for command in commands]

    foresee_brake(answers)

    assert [answer.outcome for answer in answers] == outcomes


def test_a_row_that_fails_for_its_account_is_told_to_be_still_scheduled(capsys):
    command = Command(identity=Identity(id="1"), data=UserOffboarded(user="kim"))
    answers = [Answer("row 2", command, result_for_kim("scheduled", missing=True), False, Status.SCHEDULED)]

    fail_missing_accounts(answers)
    print_report(answers, dry_run=False)

    assert re.search("failed .*stays scheduled: `idbridge cancel 1`", capsys.readouterr().out)
