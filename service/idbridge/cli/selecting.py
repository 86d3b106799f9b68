"""The flags that choose dead letters."""

import difflib
import re
from collections.abc import Collection
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Annotated

import typer

from idbridge.cli.common import ExitCode, fail

if TYPE_CHECKING:
    from idbridge.operations.letters import Selection

_TIME = "An ISO time (UTC unless it says otherwise), or an age such as 30m, 2h or 7d."
_UNITS = {"s": "seconds", "m": "minutes", "h": "hours", "d": "days"}

Ids = Annotated[list[str] | None, typer.Argument(help="Letter ids or command ids.", show_default=False)]
Codes = Annotated[list[str] | None, typer.Option("--code", help="Only this error code; repeatable.")]
Types = Annotated[list[str] | None, typer.Option("--type", help="Only this command type; repeatable.")]
Since = Annotated[str | None, typer.Option(help=f"Only letters from then on. {_TIME}")]
Until = Annotated[str | None, typer.Option(help="Only letters up to then.")]
Everything = Annotated[bool, typer.Option("--all", help="Every waiting letter.")]


def select(
    ids: list[str] | None,
    codes: list[str] | None,
    types: list[str] | None,
    since: str | None,
    until: str | None,
    *,
    everything: bool,
) -> "Selection":
    """Without `everything`, some condition must be given."""
    from idbridge.messages.errors import ErrorCode
    from idbridge.operations.letters import UNREADABLE, Selection

    if not (everything or ids or codes or types or since or until):
        fail("Say which letters: give ids, --code, --type, --since or --until, or --all.", ExitCode.USAGE)
    for code in codes or ():
        _require_known(code, [*map(str, ErrorCode), UNREADABLE])
    return Selection(
        ids=ids or (),
        codes=codes or (),
        types=types or (),
        since=None if since is None else read_time(since, "--since"),
        until=None if until is None else read_time(until, "--until"),
    )


def read_time(text: str, flag: str) -> datetime:
    try:
        if age := re.fullmatch(r"(\d+)([smhd])", text):
            return datetime.now(UTC) - timedelta(**{_UNITS[age[2]]: int(age[1])})
        time = datetime.fromisoformat(text)
    except (ValueError, OverflowError):
        fail(f"{flag}: {text!r} is no time. {_TIME}", ExitCode.USAGE)
    return time if time.tzinfo else time.replace(tzinfo=UTC)


def _require_known(code: str, codes: Collection[str]) -> None:
    if code not in codes:
        near = difflib.get_close_matches(code, codes, n=1)
        advice = f"Did you mean {near[0]}?" if near else f"The codes are: {', '.join(codes)}."
        fail(f"--code: {code!r} is no error code. {advice}", ExitCode.USAGE)
