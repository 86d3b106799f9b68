import json
import shlex

import pytest
from typer.testing import CliRunner

from idbridge.cli import sending
from idbridge.cli.main import app
from idbridge.messages.commands import COMMAND_TYPES
from idbridge.sandbox.inforouter import InfoRouterSimulator

G = {"group": "G", "domain": "D"}
EXAMPLES = {
    "GroupCreateRequested": ("create-group --group G --domain D --hide-members", G | {"show_members": False}),
    "GroupRenameRequested": (
        "rename-group --group G --domain D --new-name N --show-members",
        G | {"new_name": "N", "show_members": True},
    ),
    "GroupVisibilityChangeRequested": (
        "set-visibility --group G --domain D --hide-members",
        G | {"show_members": False},
    ),
    "GroupUpdateRequested": (
        "update-group --group G --new-name N --description '' --no-limit-history --hidden --target omnitracs",
        {"group": "G", "new_name": "N", "description": "", "target": "omnitracs"}
        | {"limit_history": False, "visible_to_unlimited_users": False},
    ),
    "GroupDeleteRequested": (
        "delete-group --group G --dry-run --target omnitracs --company-id C",
        {"group": "G", "dry_run": True, "target": "omnitracs", "company_id": "C"},
    ),
    "GroupMemberAddRequested": ("add-member --group G --domain D --user u", G | {"user": "u"}),
    "GroupMemberRemoveRequested": ("remove-member --group G --domain D --user u", G | {"user": "u"}),
    "MembershipTransferRequested": (
        "transfer-memberships --from-user a --to-user b",
        {"from_user": "a", "to_user": "b"},
    ),
    "UserOnboarded": (
        "onboard --user u --first-name F --last-name L --authentication-source S --email u@example.com "
        "--read-only --domain D --group D/G --group H",
        {"user": "u", "first_name": "F", "last_name": "L", "authentication_source": "S", "read_only": True}
        | {"email": "u@example.com", "domains": ["D"], "groups": [G, {"group": "H"}]},
    ),
    "UserOffboarded": (
        "offboard --user u --successor s --transfer tasks --transfer iso-tasks --delete",
        {"user": "u", "successor": "s", "transfer": ["tasks", "iso_tasks"], "delete": True},
    ),
    "UserReactivated": ("reactivate --user u", {"user": "u"}),
}
RENAME = ("send", "rename-group", "--group", "A", "--new-name", "B")


@pytest.fixture
def built(monkeypatch):
    commands = []
    monkeypatch.setattr(sending, "_send", lambda command, _: commands.append(command))
    return commands


@pytest.fixture
async def sim(stack):
    async with InfoRouterSimulator() as running:
        running.directory.add_group("A")
        stack.use_inforouter(running)
        yield running


@pytest.mark.parametrize("type", COMMAND_TYPES)
def test_every_command_type_is_built_from_flags(built, type):
    line, fields = EXAMPLES[type]

    result = CliRunner().invoke(app, ["send", *shlex.split(line)])

    assert result.exit_code == 0, result.output
    assert (built[0].type, built[0].fields()) == (type, fields)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("delete-group --group G --domain ''", "--domain is empty"),
        ("delete-group --group G --id ''", "--id is empty"),
        ("delete-group --group ' '", "--group: "),
        ("delete-group --group G --target sap", "--target: "),
        ("offboard --user u --successor ''", "--successor: "),
        ("offboard --user u --successor s --transfer everything", "--transfer: "),
        ("update-group --group G", "give new_name"),
        ("set-visibility --group G", "show-members"),
    ],
)
def test_wrong_flags_are_named_and_nothing_is_sent(built, line, expected):
    result = CliRunner().invoke(app, ["send", *shlex.split(line)])

    assert (result.exit_code, built) == (2, [])
    assert expected in result.output


async def test_a_dry_run_plans_a_real_run_applies_and_the_same_id_runs_once(stack, sim):
    await stack.start()

    code, output, _ = await stack.cli(*RENAME, "--id", "x", "--dry-run", "--json")
    assert (code, json.loads(output)["data"]["status"], sim.writes) == (0, "planned", [])

    code, output, _ = await stack.cli(*RENAME, "--id", "x", "--wait", "--key", "hr")
    assert (code, output.split()[:2]) == (0, ["Status", "applied"])

    code, _, errors = await stack.cli(*RENAME, "--id", "x", "--wait", "--key", "hr")
    assert (code, len(sim.writes)) == (0, 1)
    assert "sent before" in errors

    code, output, _ = await stack.cli(*RENAME[:-1], "C", "--id", "x", "--wait")
    assert code == 1
    assert "id_conflict" in output
    assert [record.key for record in stack.result_records[:2]] == [b"idbridge-cli", b"hr"]


async def test_with_no_service_it_times_out_and_shows_as_queued_without_target_settings(stack):
    await stack.connect()
    half_set = {"inforouter_url": "not an address"}

    code, _, errors = await stack.cli(*RENAME, "--id", "x", "--wait", "--timeout", 0.2, **half_set)
    assert code == 3
    assert "will still run" in errors

    code, output, _ = await stack.cli("history", "x", **half_set)
    assert (code, output.splitlines()[1].split()[:2]) == (0, ["queued", "GroupRenameRequested"])
    assert (await stack.cli("history", "nobody"))[0] == 1

    status = json.loads((await stack.cli("status", "--json", **half_set))[1])
    assert (status["members"], status["lag"]) == ([], 1)
