"""The flags that choose dead letters, and those that the `dlq` commands share."""

import re
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Annotated

import typer

from idbridge.cli.common import ExitCode, fail, refuse_empty

if TYPE_CHECKING:
    from idbridge.operations.selection import Selection
    from idbridge.operations.subjects import Names

TIME = "An ISO time (UTC unless it says otherwise), or an age such as 30m, 2h or 7d."
_UNITS = {"s": "seconds", "m": "minutes", "h": "hours", "d": "days"}

Ids = Annotated[
    list[str] | None, typer.Argument(help="Letter ids or command ids, or their starts.", show_default=False)
]
Codes = Annotated[list[str] | None, typer.Option("--code", help="Only this error code; repeatable.")]
Types = Annotated[list[str] | None, typer.Option("--type", help="Only this command type; repeatable.")]
User = Annotated[str | None, typer.Option(help="Only commands that name this user.")]
Group = Annotated[str | None, typer.Option(help="Only commands that name this group.")]
Domain = Annotated[
    str | None, typer.Option("--domain", "--library", help="The group's library. Left out, any.")
]
Since = Annotated[str | None, typer.Option(help=f"Only letters from then on. {TIME}")]
Until = Annotated[str | None, typer.Option(help="Only letters up to then.")]
Everything = Annotated[bool, typer.Option("--all", help="Every waiting letter.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Only show the preview.")]
Details = Annotated[bool, typer.Option("--details", help="List every letter, however many there are.")]
Reason = Annotated[str | None, typer.Option(help="Recorded with the decision, for other operators.")]


def names_of(user: str | None, group: str | None, domain: str | None) -> "Names":
    from idbridge.operations.subjects import Names

    refuse_empty({"--user": user, "--group": group})
    if domain is not None and not group:
        fail("--domain needs --group.", ExitCode.USAGE)
    return Names(user=user, group=group, domain=domain)


def select(
    ids: list[str] | None,
    codes: list[str] | None,
    types: list[str] | None,
    since: str | None,
    until: str | None,
    names: "Names",
    *,
    everything: bool,
    unattended: bool = False,
) -> "Selection":
    """Without `everything`, some condition must be given."""
    from idbridge.messages.errors import ErrorCode
    from idbridge.operations.choices import WrongChoice, require_known
    from idbridge.operations.letters import UNREADABLE
    from idbridge.operations.selection import Selection

    if not (everything or ids or codes or types or since or until or names.user or names.group):
        fail("Say which letters: give ids, a filter such as --code or --user, or --all.", ExitCode.USAGE)
    for id in ids or ():
        refuse_empty({"An id": id})
    try:
        for code in codes or ():
            require_known(code, [*map(str, ErrorCode), UNREADABLE], "error code")
    except WrongChoice as error:
        fail(f"--code: {error}", ExitCode.USAGE)
    start, end = read_period(since, until)
    return Selection(
        ids=ids or (),
        codes=codes or (),
        types=whole_types(types),
        since=start,
        until=end,
        names=names,
        unattended=unattended,
    )


def whole_types(types: list[str] | None) -> list[str]:
    """A narrow table leaves `Requested` out."""
    from idbridge.messages.commands import COMMAND_TYPES

    return [f"{each}Requested" if f"{each}Requested" in COMMAND_TYPES else each for each in types or ()]


def read_period(since: str | None, until: str | None) -> tuple[datetime | None, datetime | None]:
    start = None if since is None else read_time(since, "--since")
    end = None if until is None else read_time(until, "--until")
    if start and start > datetime.now(UTC):
        fail(f"--since: {since!r} is in the future. {TIME}", ExitCode.USAGE)
    if start and end and start > end:
        fail("--since is later than --until, so nothing could match.", ExitCode.USAGE)
    return start, end


def read_time(text: str, flag: str) -> datetime:
    try:
        if age := re.fullmatch(r"(\d+)([smhd])", text):
            return datetime.now(UTC) - timedelta(**{_UNITS[age[2]]: int(age[1])})
        time = datetime.fromisoformat(text)
    except (ValueError, OverflowError):
        fail(f"{flag}: {text!r} is no time. {TIME}", ExitCode.USAGE)
    return time if time.tzinfo else time.replace(tzinfo=UTC)
