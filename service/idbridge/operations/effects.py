"""Says in plain words what a list of commands will do, and when."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timezone, tzinfo
from typing import TYPE_CHECKING

from idbridge.operations.wording import count

if TYPE_CHECKING:
    from idbridge.messages.envelope import Command

# A question that names more times than this is not read.
MOST_TIMES = 3
# For one and for several. What cannot be undone comes first.
_EFFECTS = {
    "erase": ("delete 1 person's account for good", "delete {} people's accounts for good"),
    "UserOffboarded": (
        "disable 1 person and remove their access",
        "disable {} people and remove their access",
    ),
    "GroupDeleteRequested": ("delete 1 group for good", "delete {} groups for good"),
    "UserSuspended": (
        "suspend 1 person until they are reactivated",
        "suspend {} people until they are reactivated",
    ),
    "DomainMemberRemoveRequested": ("remove 1 member from a library", "remove {} members from libraries"),
    "demote": (
        "take the manager role from 1 member of a library",
        "take the manager role from {} members of libraries",
    ),
    "GroupMemberRemoveRequested": ("remove 1 member from a group", "remove {} members from groups"),
    "MembershipTransferRequested": (
        "move 1 person's memberships to someone else",
        "move {} people's memberships to others",
    ),
    "login": ("change 1 person's login", "change {} people's logins"),
    "UserUpdateRequested": (
        "change 1 person's name or e-mail address",
        "change {} people's names or e-mail addresses",
    ),
    "GroupRenameRequested": ("rename 1 group", "rename {} groups"),
    "GroupUpdateRequested": ("update 1 group", "update {} groups"),
    "GroupVisibilityChangeRequested": ("show or hide 1 group's members", "show or hide {} groups' members"),
    "GroupCreateRequested": ("create 1 group", "create {} groups"),
    "GroupMemberAddRequested": ("add 1 member to a group", "add {} members to groups"),
    "promote": ("make 1 person a manager of a library", "make {} people managers of libraries"),
    "DomainMemberAddRequested": ("add 1 member to a library", "add {} members to libraries"),
    "UserOnboarded": ("create 1 account", "create {} accounts"),
    "UserReactivated": ("enable 1 account again", "enable {} accounts again"),
    "CommandCancelRequested": ("cancel 1 scheduled command", "cancel {} scheduled commands"),
    "plan": ("only plan 1 command", "only plan {} commands"),
}
# A field that makes a command do something else.
_VARIANTS = {
    "UserOffboarded": ("delete", "erase"),
    "UserUpdateRequested": ("new_name", "login"),
    "DomainMemberAddRequested": ("manager", "promote"),
    "DomainMemberRemoveRequested": ("manager", "demote"),
}


def in_words(commands: Iterable["Command"], zone: tzinfo | None = None) -> str:
    """A clause such as "disable 30 people and remove their access", with the times if any is dated."""
    by_time: defaultdict[datetime | None, list[Command]] = defaultdict(list)
    for command in commands:
        by_time[None if command.data.dry_run else waits_until(command)].append(command)
    at_once, times = by_time.pop(None, []), sorted(filter(None, by_time))
    if not times and not any(command.data.effective_at for command in at_once):
        return _what(at_once)
    clauses = [f"{_what(at_once)} now"] if at_once else []
    if len(times) <= MOST_TIMES:
        clauses += [f"{_what(by_time[time])} on {_when(time, zone)}" for time in times]
    else:
        later = _what(command for time in times for command in by_time[time])
        clauses.append(
            f"{later} at {len(times):,} times from {_when(times[0], zone)} to {_when(times[-1], zone)}"
        )
    return "; and ".join(clauses)


def effects_of(commands: Sequence["Command | None"]) -> str:
    """What a replay would do. None stands for a letter that does not read as a command."""
    known = [command for command in commands if command]
    clauses = [in_words(known)] if known else []
    if unknown := len(commands) - len(known):
        clauses.append(f"send {count(unknown, 'record')} whose effect is not known")
    return "; and ".join(clauses)


def waits_until(command: "Command") -> datetime | None:
    """None if it runs at once."""
    time = command.data.effective_at
    return time if time and time > datetime.now(UTC) else None


def time_in_words(command: "Command", zone: tzinfo | None = None) -> str:
    if time := waits_until(command):
        return f"on {_when(time, zone)}"
    return f"now, as {_when(time, zone)} has passed" if (time := command.data.effective_at) else "now"


def _when(time: datetime, zone: tzinfo | None) -> str:
    with suppress(OverflowError):
        time = time.astimezone(zone) if zone else time
    offset = time.utcoffset()
    name = getattr(zone, "key", None) or (timezone(offset) if offset else UTC)
    return f"{time:%A} {time.day} {time:%B %Y at %H:%M}{f':{time:%S}' if time.second else ''} {name}"


def _what(commands: Iterable["Command"]) -> str:
    from idbridge.messages.commands import COMMAND_TYPES

    counts = Counter(map(_effect_of, commands))
    unworded = [type for type in counts if type not in _EFFECTS]
    first = {type: _by_name(f"destructive {type}") for type in unworded if COMMAND_TYPES[type].destructive}
    rest = {type: _by_name(type) for type in unworded if type not in first}
    *others, last = (
        one if counts[effect] == 1 else several.format(f"{counts[effect]:,}")
        for effect, (one, several) in (first | _EFFECTS | rest).items()
        if counts[effect]
    )
    return f"{', '.join(others)}, and {last}" if others else last


def deletes_account(command: "Command") -> bool:
    from idbridge.messages.commands import UserOffboarded

    return isinstance(command.data, UserOffboarded) and command.data.delete


def _by_name(name: str) -> tuple[str, str]:
    return f"run 1 {name}", f"run {{}} {name}"


def _effect_of(command: "Command") -> str:
    if command.data.dry_run:
        return "plan"
    field, variant = _VARIANTS.get(command.type, ("", ""))
    return variant if getattr(command.data, field, None) else command.type
