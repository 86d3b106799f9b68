"""What a command touches. It waits for the earlier commands whose claims conflict with its own."""

from collections.abc import Iterable

from idbridge.messages.commands import (
    CommandData,
    DomainMemberAddRequested,
    DomainMemberRemoveRequested,
    GroupCreateRequested,
    GroupDeleteRequested,
    MemberCommand,
    MembershipTransferRequested,
    UserOffboarded,
    UserOnboarded,
)

#: A directory and a kind, then the name in folded case. Without a name it is a barrier: see `UNNAMED`.
Resource = tuple[str, ...]
#: Resource to mode.
Claims = dict[Resource, str]
#: A group's library, if it has one, and its name.
GroupName = tuple[str | None, str]

EXCLUSIVE, SHARED = "exclusive", "shared"
#: Exclusive, but a leaver is disabled without waiting for it.
SUCCESSOR = "successor"
#: On a barrier: the command touches some of this kind, and cannot name them until it has looked.
UNNAMED = "unnamed"
#: On a barrier: it changes one that it names.
NAMED = "named"
#: Whether a leaver is a library's last member depends on who has joined it by then, and on nobody later.
JOINS, LEAVES = "joins", "leaves"

_GROUP, _LIBRARY, _THROUGH_GROUPS = "group", "library", "libraries through groups"


def conflict(mode: str, other: str) -> bool:
    return mode != other or mode in (EXCLUSIVE, SUCCESSOR)


def directory_claims(
    data: CommandData, directory: str, *, groups_have_ids: bool = True, disabling_keeps_groups: bool = True
) -> Claims:
    """Claims within one directory of users and groups.

    Case is ignored: if the target minds it, two commands merely wait when they need not.
    """
    claims: Claims = {(directory, "user", user.casefold()): EXCLUSIVE for user in data.named_users()}
    changes_the_group = not isinstance(data, MemberCommand) and not data.named_users()
    for ref in data.named_groups():
        claims[directory, _GROUP, *_folded(ref.domain, ref.group)] = (
            EXCLUSIVE if changes_the_group else SHARED
        )
    # A new group has no members. But where a name is all that a replay remembers, it may be one that is owed.
    if changes_the_group and not (groups_have_ids and isinstance(data, GroupCreateRequested)):
        claims[directory, _GROUP] = NAMED
    elif isinstance(data, MembershipTransferRequested) or (data.locks_out and not disabling_keeps_groups):
        claims[directory, _GROUP] = UNNAMED
    if isinstance(data, UserOffboarded):
        claims[directory, _GROUP] = claims[directory, _LIBRARY] = UNNAMED
        if data.successor and data.successor.casefold() != data.user.casefold():
            claims[directory, "user", data.successor.casefold()] = SUCCESSOR
    elif isinstance(data, DomainMemberRemoveRequested):
        claims[directory, _LIBRARY, data.domain.casefold()] = LEAVES
        if data.user and not data.manager:  # The library's own groups may go with it.
            claims[directory, _GROUP] = UNNAMED
    elif isinstance(data, UserOnboarded | DomainMemberAddRequested):
        for library in data.domains if isinstance(data, UserOnboarded) else (data.domain,):
            claims |= {(directory, _LIBRARY): NAMED, (directory, _LIBRARY, library.casefold()): JOINS}
    # An onboarding skips a library that the user reaches through a group, which a deletion may take away.
    if isinstance(data, GroupDeleteRequested):
        claims[directory, _THROUGH_GROUPS] = LEAVES
    elif isinstance(data, UserOnboarded) and data.domains:
        claims[directory, _THROUGH_GROUPS] = JOINS
    return claims


def unknown_logins(target: str, *account_id: str) -> Resource:
    """A due command shares this until it knows its logins: for the target, and for each of its accounts."""
    return target, "unknown logins", *account_id


def to_start(claims: Claims) -> Claims:
    """Those that a command waits for before its first call. For the rest see `Attempt.require_turn`."""
    return {resource: mode for resource, mode in claims.items() if mode not in (UNNAMED, SUCCESSOR)}


def without_successor(claims: Claims) -> Claims:
    return {resource: mode for resource, mode in claims.items() if mode != SUCCESSOR}


def without_barriers(claims: Claims) -> Claims:
    return {resource: mode for resource, mode in claims.items() if mode not in (NAMED, UNNAMED)}


def narrowed(claims: Claims, groups: Iterable[GroupName], libraries: Iterable[str]) -> Claims:
    """With what the command has found in the place of its barriers."""
    found: dict[str, tuple[str, list[Resource]]] = {
        _GROUP: (SHARED, [_folded(*group) for group in groups]),
        _LIBRARY: (LEAVES, [(library.casefold(),) for library in libraries]),
    }
    result = {resource: mode for resource, mode in claims.items() if mode != UNNAMED}
    for barrier in claims.keys() - result.keys():
        mode, names = found[barrier[-1]]
        result |= {(*barrier, *name): mode for name in names}
    return result


def other_names(claims: Claims, resource: Resource) -> list[Resource]:
    """What a command with these claims could turn `resource` into, as a rename does."""
    return [other for other in without_barriers(claims) if other[:2] == resource[:2]]


def _folded(domain: str | None, group: str) -> tuple[str, str]:
    return (domain or "").casefold(), group.casefold()
