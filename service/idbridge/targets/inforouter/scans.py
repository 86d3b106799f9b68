"""What one user belongs to, on a server that lists members only by group and by library."""

from collections.abc import Awaitable, Callable, Iterable
from functools import partial
from typing import ParamSpec

from idbridge.targets.branches import T, for_each
from idbridge.targets.failures import LoginRefused, TransientError
from idbridge.targets.inforouter import names
from idbridge.targets.inforouter.absence import require_absence
from idbridge.targets.inforouter.failures import Rejected
from idbridge.targets.inforouter.full_lists import read_libraries
from idbridge.targets.inforouter.members import MemberLists, Members
from idbridge.targets.inforouter.records import LAST_BUILT_IN_GROUP, Group, identify, ids, listed, one
from idbridge.targets.inforouter.wire.client import Client
from idbridge.targets.recent import Shared

_MOST_ROUNDS = 5
_TRIES_OF_A_READ = 3
_P = ParamSpec("_P")
#: Each group or library, with its people in folded case.
_Found = list[tuple[T, set[str]]]


class Scans:
    """Those who ask at the same time share one scan, and none is kept."""

    def __init__(self, client: Client, members: MemberLists) -> None:
        self._client = client
        self._members = members
        self._names = Shared(partial(read_libraries, client))
        self._groups = Shared(self._scan_groups)
        self._libraries = Shared(partial(self._scan_libraries, self._people))
        self._managers = Shared(partial(self._scan_libraries, self._managers_of))
        #: Whether the last list of libraries was that of the whole server.
        self.sees_every_library = True

    async def libraries(self) -> list[str]:
        libraries, self.sees_every_library = await self._names.get()
        return libraries

    async def groups_of(self, user: str, among: Iterable[Group] | None = None) -> list[Group]:
        found = await (self._groups.get() if among is None else self._scan_groups(list(among)))
        return sorted(_holding(user, found), key=lambda group: (group.name.lower(), group.id))

    async def built_in_groups_of(self, user: str) -> list[Group]:
        return _holding(user, await self.scan_scope(set(range(LAST_BUILT_IN_GROUP + 1)), _logins, None))

    async def libraries_of(self, user: str) -> list[str]:
        return _holding(user, await self._libraries.get())

    async def managed_by(self, user: str) -> list[str]:
        return _holding(user, await self._managers.get())

    async def role_group(self, name: str) -> Group | None:
        """These may be left out of the list of global groups."""

        async def ask(group: str) -> Group:
            reply = await self._client.call("GetUserGroup", names.group_key(None, group))
            return Group.read(one(reply, "usergroup"))

        async def ask_for_a_listed_one() -> None:
            for group in (await self.groups_in(None))[:1]:
                await ask(group.name)

        try:
            return await ask(name)
        except Rejected as refusal:
            await require_absence(refusal, name, ask, ask_for_a_listed_one)
            return None

    async def aclose(self) -> None:
        for read in (self._groups, self._libraries, self._managers, self._names):
            await read.aclose()

    async def _scan_groups(self, among: list[Group] | None = None) -> _Found[Group]:
        scopes = [None, *await self.libraries()] if among is None else {group.domain for group in among}
        wanted = None if among is None else ids(among)
        found = await for_each(scopes, partial(self.scan_scope, wanted, _logins))
        return [each for scope in found for each in scope]

    async def scan_scope(
        self, wanted: set[int] | None, keep: Callable[[Members], T], domain: str | None
    ) -> list[tuple[Group, T]]:
        """A library's groups or the global ones, each with what `keep` makes of its members.

        Members are asked for by name, so a read counts only if the name was the same before and after.
        """

        async def read(group: Group) -> T:
            return keep(await with_tries(self._members.read, group))

        async def read_or_refusal(group: Group) -> T | Rejected:
            try:
                return await read(group)
            except Rejected as refusal:
                return refusal

        listing = await self.groups_in(domain)
        unread = [group for group in listing if wanted is None or group.id in wanted]
        found: list[tuple[Group, T]] = []
        wants_roles = not domain and (wanted is None or min(wanted) <= LAST_BUILT_IN_GROUP)
        if wants_roles and not any(group.built_in for group in listing):
            roles = list(
                filter(
                    None, await for_each(names.ROLE_GROUPS, lambda name: with_tries(self.role_group, name))
                )
            )
            found += zip(roles, await for_each(roles, read), strict=True)
        for _ in range(_MOST_ROUNDS):
            if not unread:
                return found
            answers = await for_each(unread, read_or_refusal)
            now, asked, unread = {group.id: group for group in await self.groups_in(domain)}, unread, []
            for group, answer in zip(asked, answers, strict=True):
                if group.id not in now:
                    continue
                if now[group.id].name != group.name or (isinstance(answer, Rejected) and answer.not_found):
                    unread.append(now[group.id])
                elif isinstance(answer, Rejected):
                    raise answer
                else:
                    found.append((group, answer))
        raise TransientError("the groups kept changing while their members were read")

    async def groups_in(self, domain: str | None) -> list[Group]:
        operation, params = (
            ("GetLocalGroups", names.library_key(domain)) if domain else ("GetGlobalGroups", {})
        )
        reply = await with_tries(self._client.call, operation, params)
        return [Group.read(group) for group in listed(reply, "usergroup")]

    async def _members_of(self, group: Group) -> set[str]:
        return (await with_tries(self._members.read, group)).people

    async def _scan_libraries(self, read: Callable[[str], Awaitable[set[str]]]) -> _Found[str]:
        libraries = await self.libraries()
        return list(zip(libraries, await for_each(libraries, read), strict=True))

    async def _people(self, library: str) -> set[str]:
        members = await with_tries(self._members.read, library)
        try:
            return members.people.union(*await for_each(members.groups, self._members_of))
        except Rejected as refusal:
            if refusal.not_found:
                raise TransientError(
                    f"a group of the library {library!r} changed while it was read"
                ) from None
            raise

    async def _managers_of(self, library: str) -> set[str]:
        reply = await with_tries(self._client.call, "GetManagers", names.library_key(library))
        return {name.casefold() for _, name in map(identify, listed(reply, "User"))}


async def with_tries(read: Callable[_P, Awaitable[T]], *args: _P.args, **kwargs: _P.kwargs) -> T:
    """A scan may take thousands of reads, and would seldom end if any one failure began it again."""
    for _ in range(_TRIES_OF_A_READ - 1):
        try:
            return await read(*args, **kwargs)
        except TransientError as failure:
            if failure.retry_after or isinstance(failure, LoginRefused):
                raise
    return await read(*args, **kwargs)


def _logins(members: Members) -> set[str]:
    return members.people


def _holding(user: str, found: _Found[T]) -> list[T]:
    return [place for place, people in found if user.casefold() in people]
