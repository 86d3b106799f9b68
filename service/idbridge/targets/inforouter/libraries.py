"""The members and managers of libraries."""

import asyncio
from collections import defaultdict
from dataclasses import dataclass

from idbridge.targets.inforouter import names
from idbridge.targets.inforouter.client import Authorize, Client
from idbridge.targets.inforouter.records import Group, identify, listed, required


@dataclass(frozen=True, slots=True)
class Roster:
    """A library's direct members."""

    user_ids: frozenset[int]
    groups: list[Group]


class Libraries:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._locks: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

    def lock(self, library: str) -> asyncio.Lock:
        """Held from counting the members to removing one, or two leavers could each count on the other."""
        return self._locks[library.casefold()]

    async def of_user(self, user: str) -> list[str]:
        """Also those that the user reaches only through a group."""
        return await self._names("GetDomainMembershipsOfUser", user)

    async def managed_by(self, user: str) -> list[str]:
        return await self._names("GetManagedDomainsByUser", user)

    async def roster(self, library: str) -> Roster:
        reply = await self._client.call("GetDomainMembers", _key(library))
        user_ids = frozenset(identify(user)[0] for user in listed(reply, "User"))
        return Roster(user_ids, [Group.read(group) for group in listed(reply, "usergroup")])

    async def add_member(self, library: str, user: str, authorize: Authorize) -> None:
        await self._client.call("AddUserAsDomainMember", _key(library) | {"UserName": user}, authorize)

    async def remove_member(self, library: str, user: str, authorize: Authorize) -> None:
        params = _key(library) | {"Username": user}  # The vendor's spelling, in this call alone.
        await self._client.call("RemoveUserFromDomainMembership", params, authorize)

    async def add_manager(self, library: str, user: str, authorize: Authorize) -> None:
        await self._client.call("AddManagerToDomain", _key(library) | {"UserName": user}, authorize)

    async def remove_manager(self, library: str, user: str, authorize: Authorize) -> None:
        await self._client.call("RemoveManagerFromDomain", _key(library) | {"UserName": user}, authorize)

    async def _names(self, operation: str, user: str) -> list[str]:
        reply = await self._client.call(operation, {"userName": user})
        return [required(domain, "DomainName") for domain in listed(reply, "domain")]


def _key(library: str) -> dict[str, str]:
    names.check_domain(library)
    return {"DomainName": library}
