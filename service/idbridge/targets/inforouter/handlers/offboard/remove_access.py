"""Step 7: takes away what access the leaver has left, and reads back to confirm."""

from contextlib import nullcontext
from functools import partial

from idbridge.messages.fields import TransferKind as Kind
from idbridge.targets.attempt import DISABLE
from idbridge.targets.failures import incomplete
from idbridge.targets.inforouter.handlers.last_member import leaving_library
from idbridge.targets.inforouter.handlers.memberships import TRANSFER, confirm_removals, remove_from_groups
from idbridge.targets.inforouter.handlers.offboard.hand_over import give_library, successor_has_library
from idbridge.targets.inforouter.handlers.offboard.leaver import Access, Leaver
from idbridge.targets.inforouter.handlers.offboard.look import Look
from idbridge.targets.inforouter.records import Group, ids

REMOVE_FROM_LIBRARY, REMOVE_MANAGER_ROLE = "remove_from_domain", "remove_manager_role"


async def remove_access(leaver: Leaver, left: Look) -> None:
    """Groups go first: the libraries that are then left are direct memberships."""
    task, access = leaver.task, leaver.access
    groups, managed = left.groups or [], left.managed or []
    await task.side_by_side(
        partial(_remove_from_groups, leaver, groups), partial(_remove_manager_roles, leaver, managed)
    )
    is_stale = bool(groups or managed or access.managed is None)
    if groups and not set(left.libraries or ()) <= set(access.direct):  # Some came through those groups.
        await left.read()
        is_stale = False
    libraries = left.libraries or []
    await _remove_from_libraries(leaver, libraries, in_no_group=left.groups == [])
    if is_stale or libraries:
        await left.read()

    if left.groups is not None:
        confirm_removals(task, leaver.user, [*access.groups, *left.groups], left.groups)
    if left.libraries is not None:
        _confirm(leaver, REMOVE_FROM_LIBRARY, [*access.direct, *libraries], left.libraries, "can still reach")
    if left.managed is not None:
        _confirm(leaver, REMOVE_MANAGER_ROLE, access.managed or [], left.managed, "still manages")
    if access.managed is None:
        await _count_manager_roles(leaver)
    if left.enabled:
        task.fail(
            DISABLE, leaver.user.name, incomplete(f"The account {leaver.user.name!r} is still enabled.")
        )


async def _remove_from_groups(leaver: Leaver, groups: list[Group]) -> None:
    task, recorded = leaver.task, ids(leaver.access.groups)
    if unrecorded := [group for group in groups if group.id not in recorded]:
        await leaver.add_to_record(Access(groups=unrecorded))
        if leaver.hands_over(Kind.GROUP_MEMBERSHIPS):
            task.fail(
                TRANSFER, Kind.GROUP_MEMBERSHIPS, incomplete("Some groups were seen too late to hand over.")
            )
    await remove_from_groups(task, leaver.user, groups, leaver.inherited)


async def _remove_manager_roles(leaver: Leaver, managed: list[str]) -> None:
    task, is_recorded = leaver.task, leaver.access.managed is not None

    async def remove(library: str) -> None:
        with task.step(REMOVE_MANAGER_ROLE, library) if is_recorded else task.optional():
            await task.libraries.remove_manager(library, leaver.user.name, task.attempt)

    if not is_recorded:
        task.warn(
            "The server did not say which libraries the leaver managed, so those roles are not recorded."
        )
    await task.for_each(managed if is_recorded else leaver.access.domains, remove)


async def _count_manager_roles(leaver: Leaver) -> None:
    """A role that the server would not name may be in a library that the leaver was no member of."""
    task, name = leaver.task, leaver.user.name
    left = None
    with task.optional():
        left = (await task.users.counts(name)).get(Kind.DOMAIN_MANAGER_ROLES)
    if left is None:
        task.warn(f"The server does not show whether {name!r} still manages a library. Check that by hand.")
    elif left:
        problem = incomplete(
            f"{name!r} still manages {left} of the libraries. The server does not say which."
        )
        task.fail(REMOVE_MANAGER_ROLE, name, problem)


async def _remove_from_libraries(leaver: Leaver, libraries: list[str], *, in_no_group: bool) -> None:
    task, user, successor = leaver.task, leaver.user, leaver.successor
    hands_over = leaver.hands_over(Kind.DOMAIN_MEMBERSHIPS)
    if in_no_group and (
        unrecorded := [library for library in libraries if library not in leaver.access.direct]
    ):
        await leaver.add_to_record(Access(domains=unrecorded, direct=unrecorded))
        if successor and hands_over:
            await task.for_each(unrecorded, partial(give_library, leaver, successor))

    async def remove(library: str) -> None:
        # No other command touches the successor meanwhile, so the library keeps them.
        is_safe = hands_over and successor_has_library(task, library)
        with task.step(REMOVE_FROM_LIBRARY, library):
            async with nullcontext() if is_safe else leaving_library(task, library, user):
                await task.libraries.remove_member(library, user.name, task.attempt)

    await task.for_each(libraries, remove)


def _confirm(leaver: Leaver, action: str, removed: list[str], left: list[str], still: str) -> None:
    for library in dict.fromkeys([*removed, *left]):
        if library in left:
            leaver.task.fail(
                action, library, incomplete(f"{leaver.user.name!r} {still} the library {library!r}.")
            )
        else:
            leaver.task.done(action, library)
