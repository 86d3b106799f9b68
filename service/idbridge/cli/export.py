"""`idbridge export`: every infoRouter account with its access, for a review."""

import json
import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from idbridge.cli.common import ExitCode, JsonOption, count, fail, print_csv, say
from idbridge.cli.listing import print_listing
from idbridge.cli.surveying import inforouter_settings, read_inforouter, warn

if TYPE_CHECKING:
    from idbridge.targets.inforouter.survey import Account, Survey

_SHOWN = {
    "User": "user",
    "Status": "status",
    "Last login": "last_login",
    "Manages": "managed_libraries",
    "Libraries": "libraries",
    "Groups": "groups",
}


def export(
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV, for a spreadsheet.")] = False,
    as_json: JsonOption = False,
) -> None:
    """List every infoRouter account with its status, last login, groups, libraries and manager roles."""
    if as_csv and as_json:
        fail("Give --csv or --json, not both.", ExitCode.USAGE)
    survey = read_inforouter(inforouter_settings(), details=True, access=True, on_failure=ExitCode.FAILED)
    accounts = sorted(survey.accounts.values(), key=lambda account: account.user.name.casefold())
    records = (_record(account, survey) for account in accounts)
    if as_csv:
        print_csv([*_record(accounts[0], survey)], ([*record.values()] for record in records))
    elif as_json:
        # An account on each line: indented all at once, a large directory would take hundreds of megabytes.
        head = json.dumps({"read_at": survey.began_at.isoformat(), "warnings": survey.warnings})
        sys.stdout.write(f'{head[:-1]}, "accounts": [')
        sys.stdout.writelines(f"{',' * bool(n)}\n  {json.dumps(each)}" for n, each in enumerate(records))
        sys.stdout.write("\n]}\n")
    else:
        print_listing([*_SHOWN], ([_text(record[key]) for key in _SHOWN.values()] for record in records))
        enabled = sum(account.user.enabled for account in accounts)
        say("", f"{count(len(accounts), 'account')}, {enabled:,} enabled.")
    sys.stdout.flush()
    warn(survey.warnings)


def _record(account: "Account", survey: "Survey") -> dict[str, Any]:
    user = account.user
    return {
        "user": user.name,
        "account_id": user.id,
        "first_name": user.first_name,
        "last_name": user.last_name,
        "email": user.email,
        "status": "enabled" if user.enabled else "disabled",
        "last_login": user.last_login or None,
        "read_only": user.read_only,
        "authentication_source": user.authentication_source,
        "groups": sorted(map(str, account.groups), key=str.casefold),
        "libraries": sorted(survey.libraries_of(account), key=str.casefold),
        "managed_libraries": sorted(account.managed, key=str.casefold),
    }


def _text(value: object) -> object:
    return "; ".join(value) if isinstance(value, list) else value
