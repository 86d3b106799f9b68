"""A model alone gives a command its subcommand, its type in a list and its rows in the reference."""

import json
import subprocess
import sys

import pytest

from tests.support.stack import ROOT

WITH_NEW_MODEL = """
from pydantic import Field
from idbridge.messages.commands import UserCommand
from idbridge.messages.fields import Name

class UserBadgeChangeRequested(UserCommand):
    "Give a user another badge."
    result_type = "UserBadgeChanged"
    badge: Name = Field(description="The badge's number.")
    doors: tuple[Name, ...] = ()
    temporary: bool = False

from idbridge.cli import main, sending
from idbridge.operations import effects
from scripts import references
"""


def run(script, *arguments, stdin=""):
    command = [sys.executable, "-c", WITH_NEW_MODEL + script, *arguments]
    return subprocess.run(command, cwd=ROOT, input=stdin, capture_output=True, text=True, check=True).stdout


def test_it_gets_a_subcommand_and_words_for_a_prompt():
    script = "sending._send = lambda sent, _: print(effects.in_words([sent]), sent.fields()); main.main()"

    line = "send user-badge-change --user u --badge 7 --doors a --doors b --temporary"

    output = run(script, *line.split())

    fields = {"user": "u", "badge": "7", "doors": ["a", "b"], "temporary": True}
    assert output == f"run 1 UserBadgeChangeRequested {fields}\n"


def test_it_can_be_imported():
    rows = "type,user,badge\nUserBadgeChangeRequested,u,7\n"

    event = json.loads(run("main.main()", "validate", "--json", "-", stdin=rows))

    assert (event["type"], event["data"]) == ("UserBadgeChangeRequested", {"user": "u", "badge": "7"})


def test_it_gets_its_rows_in_the_reference():
    pages = run("print(*references.references().values())")

    assert (
        "| `UserBadgeChangeRequested` | `user`, `badge` | `doors`, `temporary` | `UserBadgeChanged` |"
        in pages
    )
    assert "| `badge` | name | The badge's number. |" in pages
    assert "| `--user --badge [--doors ...] [--temporary]` |" in pages


def purge(*lines):
    """A script that adds one more model, with these lines in its body."""
    return f"""
from typing import Literal
from idbridge.messages.commands import GroupRef, UserOffboarded
class UserPurgeRequested(UserCommand):
    result_type = "UserPurged"
    {"; ".join(lines)}
sending._send = lambda sent, _: print(json.dumps(sent.fields()))
import json
"""


@pytest.mark.parametrize("name", ["source", "json", "help"])
def test_a_field_whose_flag_is_taken_is_named(name):
    with pytest.raises(subprocess.CalledProcessError) as failure:
        run(purge(f"{name}: Name") + "main.main()", "send", "reactivate", "--help")

    assert f"Rename the field {name!r} of UserPurgeRequested: --{name} is taken" in failure.value.stderr
    assert "Traceback" not in failure.value.stderr


def test_lists_and_groups_are_read_by_their_types_and_not_their_names():
    model = purge("tags: list[Name] | None = None", "groups: tuple[Name, ...]", "home: GroupRef")
    line = "send user-purge --user u --tags a --tags b --group x/y --group z --home Finance/All"

    fields = json.loads(run(model + "main.main()", *line.split()))

    home = {"domain": "Finance", "group": "All"}
    assert fields == {"user": "u", "tags": ["a", "b"], "groups": ["x/y", "z"], "home": home}


def test_the_help_lists_the_choices():
    model = purge("depth: Literal['soft', 'hard'] | None = None")

    assert "One of: soft, hard." in run(model + "main.main()", "send", "user-purge", "--help")


def test_a_destructive_one_comes_first_and_its_delete_field_deletes_no_account():
    script = """
from idbridge.messages.envelope import Command, Identity
data = [UserBadgeChangeRequested(user="u", badge="7"), UserOffboarded(user="u")]
data.append(UserPurgeRequested(user="u", delete=True))
print(effects.in_words(Command(identity=Identity(id="1"), data=each) for each in data))
"""

    assert run(purge("destructive = True", "delete: bool = False") + script) == (
        "run 1 destructive UserPurgeRequested, disable 1 person and remove their access, "
        "and run 1 UserBadgeChangeRequested\n"
    )


def test_a_reused_field_name_shows_each_of_its_types():
    table = run(purge("badge: int") + "print(references.fields_table())")

    assert "| `badge` | name; whole number in `UserPurgeRequested` |" in table
