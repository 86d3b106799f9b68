"""Keeps somebody in every library: one without people is unreachable, even for an administrator.

Each guard surrounds a write. It decides as if the commands ran one by one: where an earlier command that
has not finished could change the answer, the handler waits for the earlier commands and runs again.
"""

from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass

from idbridge.messages import commands
from idbridge.messages.errors import ErrorCode
from idbridge.targets.failures import Refused, TransientError
from idbridge.targets.inforouter.failures import Rejected
from idbridge.targets.inforouter.members import LONG_LIST, Place
from idbridge.targets.inforouter.records import Group, User
from idbridge.targets.inforouter.task import Task

#: This many people, seen in the last minute, are not all gone by now.
PLENTY = LONG_LIST // 2


def taken_out_by(data: commands.CommandData) -> tuple[str, ...]:
    """The users whom a command may take out of a group or a library."""
    if isinstance(data, commands.UserOffboarded | commands.GroupMemberRemoveRequested):
        return (data.user,)
    # Under a new name, a user may be taken out by a command that does not know the old one.
    if isinstance(data, commands.DomainMemberRemoveRequested | commands.UserUpdateRequested):
        return data.named_users()
    return (data.from_user,) if isinstance(data, commands.MembershipTransferRequested) else ()


@dataclass(frozen=True, slots=True)
class _Doubts:
    """What unfinished earlier commands may yet do. Taken before a read, so that none ends unnoticed."""

    people: frozenset[str] = frozenset()
    removes_groups: bool = False
    are_any: bool = False

    @classmethod
    def of(cls, task: Task) -> "_Doubts":
        earlier = [] if task.dry_run else task.attempt.earlier_commands()
        people = frozenset(user.casefold() for data in earlier for user in taken_out_by(data))
        removals = (commands.GroupDeleteRequested, commands.DomainMemberRemoveRequested)
        return cls(people, any(isinstance(data, removals) and data.group for data in earlier), bool(earlier))


@asynccontextmanager
async def leaving_library(
    task: Task, library: str, user: User, *, leaves_all: bool = True
) -> AsyncIterator[None]:
    """With `leaves_all`, the user's global groups are going too."""
    name = user.name.casefold()

    def remaining(place: Place, people: set[str]) -> set[str]:
        stays = isinstance(place, Group) and not place.domain and not leaves_all
        return people if stays else people - {name}

    if _has_plenty(task, library, _Doubts.of(task)):
        yield
        return
    async with task.members.lock(library):
        if not await _keeps_somebody(task, library, remaining, needs=name if leaves_all else None):
            message = (
                f"{user.name!r} is the last member of the library {library!r}: add another, then replay."
            )
            raise Refused(ErrorCode.INCOMPLETE if leaves_all else ErrorCode.LAST_MEMBER, message)
        yield


@asynccontextmanager
async def leaving_group(
    task: Task, group: Group, user: str, *, leaves_all: bool = False
) -> AsyncIterator[None]:
    """With `leaves_all`, the user's other groups are going too."""
    name, doubts = user.casefold(), _Doubts.of(task)

    def remaining(place: Place, people: set[str]) -> set[str]:
        leaves = isinstance(place, Group) and (leaves_all or place.id == group.id)
        return people - {name} if leaves else people

    async with AsyncExitStack() as locks:
        if not _has_plenty(task, group, doubts):
            await locks.enter_async_context(task.members.lock(group))
            if _has_plenty(task, group, doubts):  # The removal ahead of this one has read the list.
                await locks.aclose()
            elif not (await task.members.read(group)).people - doubts.people - {name}:
                libraries = await libraries_with(task, group, user)
                if library := await _first_emptied(task, locks, libraries, remaining):
                    message = (
                        f"{user!r} is the last member of the library {library!r}, through the group "
                        f"{str(group)!r}: add another, then replay."
                    )
                    raise Refused(ErrorCode.INCOMPLETE if leaves_all else ErrorCode.LAST_MEMBER, message)
        yield


@asynccontextmanager
async def deleting_group(task: Task, group: Group, libraries: list[str]) -> AsyncIterator[None]:
    """Or taking it out of those libraries."""

    def remaining(place: Place, people: set[str]) -> set[str]:
        return set() if isinstance(place, Group) and place.id == group.id else people

    async with AsyncExitStack() as locks:
        await locks.enter_async_context(task.members.lock(group))
        if library := await _first_emptied(task, locks, libraries, remaining):
            message = (
                f"The group {str(group)!r} holds the last members of the library {library!r}: "
                "add another, then replay."
            )
            raise Refused(ErrorCode.LAST_MEMBER, message)
        yield


async def libraries_with(task: Task, group: Group, member: str | None) -> list[str]:
    libraries, unchecked = await task.libraries.with_group(group, member)
    for library in unchecked:
        task.warn(
            f"Could not check whether {str(group)!r} is in the library {library!r}, which is out of reach."
        )
    if not group.domain and (task.libraries.may_be_unseen if member else task.libraries.lists_only_its_own):
        task.warn(
            f"Could not check whether {str(group)!r} is in a library that the service account is not in."
        )
    return libraries


#: Who is left of a library's direct members, or of one of its groups, after the write.
_Remaining = Callable[[Place, set[str]], set[str]]


def _has_plenty(task: Task, place: Place, doubts: _Doubts) -> bool:
    known = task.members.recent(place)
    return known is not None and len(known.people) - len(known.people & doubts.people) > PLENTY


async def _first_emptied(
    task: Task, locks: AsyncExitStack, libraries: list[str], remaining: _Remaining
) -> str | None:
    for library in sorted(libraries):  # The locks are always taken in one order.
        if not _has_plenty(task, library, _Doubts.of(task)):
            await locks.enter_async_context(task.members.lock(library))
            if not await _keeps_somebody(task, library, remaining):
                return library
    return None


async def _keeps_somebody(
    task: Task, library: str, remaining: _Remaining, *, needs: str | None = None
) -> bool:
    """Unless `needs` is a direct member, the write changes nothing."""
    while True:
        doubts, members = _Doubts.of(task), await task.members.read(library)
        if (needs and needs not in members.people) or remaining(library, members.people) - doubts.people:
            return True
        for group in () if doubts.removes_groups else members.groups:
            try:
                people = (await task.members.read(group)).people
            except Rejected as refusal:
                if refusal.not_found:
                    raise TransientError(f"the group {str(group)!r} changed while it was read") from None
                raise
            if remaining(group, people) - doubts.people:
                return True
        if not doubts.are_any:
            return False
        task.attempt.require_earlier_commands()  # Any of them may bring a member, or take one away.
