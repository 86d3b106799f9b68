"""`idbridge export` and `idbridge reconcile` as processes."""

import csv
import json
from datetime import UTC, datetime
from io import StringIO

import pytest

from idbridge.sandbox.brokers.process import free_port
from idbridge.sandbox.inforouter import InfoRouterSimulator, seed_sample
from tests.support.stack import Stack


@pytest.fixture
async def sim():
    async with InfoRouterSimulator() as running:
        seed_sample(running.directory)
        yield running


@pytest.fixture
def offline(sim, tmp_path):
    """With nothing at Kafka's address."""
    stack = Stack(f"127.0.0.1:{free_port()}", tmp_path)
    stack.use_inforouter(sim)
    return stack


async def test_a_scheduled_leaver_is_no_difference_even_under_a_new_login(stack, sim):
    stack.use_inforouter(sim)
    await stack.start()
    await stack.run("UserOffboarded", id="last-day", user="jdoe", effective_at="2099-01-01T00:00:00Z")
    sim.directory.rename_user("jdoe", "jking")
    staff = "user\njsmith\nmroe"

    code, output, _ = await stack.cli("reconcile", "-", "--json", stdin=staff)

    [scheduled] = json.loads(output)["scheduled"]
    assert (code, scheduled["user"], scheduled["command_id"]) == (0, "jking", "last-day")
    assert (await stack.cli("reconcile", "-", "--scheduled-within", 30, stdin=staff))[0] == 1


async def test_without_kafka_it_says_that_scheduled_leavers_are_unknown(offline, tmp_path):
    (tmp_path / "ignored.txt").write_text("\ufeff# Shared\r\n MR* # the scanner\r\n*#EXT#*\r\n")

    code, output, errors = await offline.cli(
        "reconcile", "-", "--json", "--ignore-file", "ignored.txt", stdin="user\njsmith"
    )

    report = json.loads(output)
    assert (code, [each["user"] for each in report["differences"]]) == (1, ["jdoe"])
    assert "scheduled commands are unknown" in report["warnings"][0]
    assert report["warnings"][0] in errors


async def test_without_kafka_no_plan_is_written_that_could_disable_a_scheduled_leaver(offline, tmp_path):
    (plan := tmp_path / "plan.jsonl").write_text("older")

    code, output, errors = await offline.cli(
        "reconcile", "-", "--json", "--out", plan, "--max-disable", 100, stdin="user\njsmith"
    )

    report = json.loads(output)
    assert (code, plan.read_text(), report["commands"]) == (2, "older", None)
    assert "--allow-unknown-schedule" in report["refused"]
    assert report["refused"] in errors


async def test_a_plan_may_disable_a_fifth_of_the_enabled_accounts_and_no_more(offline, sim, tmp_path):
    plan, staff = tmp_path / "plan.jsonl", "user\njsmith\nmroe\nada\nben"
    sim.directory.add_user("ada")
    sim.directory.add_user("ben", enabled=False)
    planning = ("reconcile", "-", "--out", plan, "--allow-unknown-schedule")

    code, _, errors = await offline.cli(*planning, stdin=staff)
    assert (code, plan.exists(), "1 of 4" in errors, "--max-disable 25" in errors) == (2, False, True, True)

    sim.directory.update(sim.directory.user("ben"), enabled=True)
    code, _, _ = await offline.cli(*planning, stdin=staff)
    assert (code, json.loads(plan.read_text())["type"]) == (1, "UserSuspended")

    code, _, _ = await offline.cli(*planning, stdin=f"{staff}\njdoe")
    assert (code, plan.read_text(), sim.writes) == (0, "", [])


@pytest.mark.parametrize(
    ("staff", "out", "trouble", "cause"),
    [
        ("user\n", "plan", None, "names nobody"),
        ("user\njdoe\njsmith\n#N/A", "plan", None, "row 4"),
        ("user\njdoe", "staff.csv", None, "would overwrite"),
        ("user\njdoe\njsmith\nmroe", "missing/plan", None, "Cannot write"),
        ("user\njdoe", "plan", "short", "came short: 4 of 6"),
        ("user\njdoe", "plan", "down", "HTTP 503"),
    ],
)
async def test_a_refusal_exits_with_2_and_writes_nothing(offline, sim, tmp_path, staff, out, trouble, cause):
    (tmp_path / "staff.csv").write_text(staff)
    sim.switches.user_list_ends_after = 4 if trouble == "short" else None
    if trouble == "down":
        sim.faults.start_outage()

    code, output, errors = await offline.cli(
        "reconcile", "staff.csv", "--out", out, "--max-disable", 100, "--allow-unknown-schedule"
    )

    assert (code, output, cause in errors) == (2, "", True), errors
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("staff.csv", staff)]


async def test_export_gives_the_same_accounts_as_json_and_as_harmless_csv(offline, sim):
    jdoe = sim.directory.user("jdoe")
    seen = datetime(2026, 3, 4, 5, 6, tzinfo=UTC)
    sim.directory.update(jdoe, enabled=False, first_name="=1+1", last_name='Zoë, "D"', last_login=seen)

    accounts = json.loads((await offline.cli("export", "--json"))[1])["accounts"]
    rows = list(csv.DictReader(StringIO((await offline.cli("export", "--csv"))[1])))

    assert accounts[1] == {
        "user": "jdoe",
        "account_id": jdoe.id,
        "first_name": "=1+1",
        "last_name": 'Zoë, "D"',
        "email": "jdoe@example.com",
        "status": "disabled",
        "last_login": "2026-03-04T05:06:00",
        "read_only": False,
        "authentication_source": "INFOROUTER",
        "groups": ["AllStaff", "Finance/FinanceAdmins"],
        "libraries": ["Finance"],
        "managed_libraries": ["Finance"],
    }
    assert [row["user"] for row in rows] == [account["user"] for account in accounts]
    assert [rows[1][name] for name in ("first_name", "last_name", "groups")] == [
        *("'=1+1", 'Zoë, "D"', "AllStaff; Finance/FinanceAdmins")
    ]


async def test_export_prints_no_short_list(offline, sim):
    sim.switches.user_list_ends_after = 4

    assert (await offline.cli("export", "--csv"))[:2] == (1, "")
