"""Who is in a group or a library. Such a list may be long, so it is fetched as seldom as is safe."""

import asyncio
from collections.abc import Iterable
from dataclasses import dataclass
from weakref import WeakValueDictionary

from idbridge.clock import Clock
from idbridge.targets.inforouter import names
from idbridge.targets.inforouter.records import Group, identify, listed
from idbridge.targets.inforouter.wire.client import Client
from idbridge.targets.recent import MAX_AGE, SharedByKey

#: A list of this many people is remembered for a minute.
LONG_LIST = 100
_BRIEF = {"sortBy": "1", "sortAscending": "true", "detailMode": "false"}

#: A group, or a library's name.
Place = Group | str


@dataclass(frozen=True, slots=True)
class Members:
    """Direct members. Only a library has groups among them."""

    #: Names by id.
    users: dict[int, str]
    groups: list[Group]

    @property
    def people(self) -> set[str]:
        return {name.casefold() for name in self.users.values()}


@dataclass(frozen=True, slots=True)
class LongList:
    """What a long list showed, less those whom a command may have taken out since."""

    people: set[str]
    groups: list[Group]
    until: float


class MemberLists:
    def __init__(self, client: Client, clock: Clock, *, remembers: bool = True) -> None:
        self._client = client
        self._remembers = remembers
        self._clock = clock
        self._reads: SharedByKey[Members] = SharedByKey()
        self._long: dict[int | str, LongList] = {}
        self._locks: WeakValueDictionary[int | str, asyncio.Lock] = WeakValueDictionary()

    async def read(self, place: Place) -> Members:
        """Never older than the question."""
        return await self._reads.get(place, lambda: self._fetch(place))

    async def of_name(self, domain: str | None, name: str) -> Members:
        """For the group that the server takes this name for."""
        key = names.group_key(domain, name)
        brief = {"domainName": key["DomainName"], "groupName": name}
        return await self._call("GetUserGroupMembers", key, brief)

    def recent(self, place: Place) -> LongList | None:
        known = self._long.get(_key(place))
        return known if known and known.until > self._clock.monotonic() else None

    def forget(self, users: Iterable[str]) -> None:
        """They may have left any group or library."""
        for user in users:
            for known in self._long.values():
                known.people.discard(user.casefold())

    def forget_all(self) -> None:
        self._long.clear()

    def lock(self, place: Place) -> asyncio.Lock:
        """Held from counting the members to removing one, or two removals could each count on the other."""
        return self._locks.setdefault(
            place.casefold() if isinstance(place, str) else place.id, asyncio.Lock()
        )

    async def aclose(self) -> None:
        await self._reads.aclose()

    async def _fetch(self, place: Place) -> Members:
        now = self._clock.monotonic()
        if isinstance(place, Group):
            members = await self.of_name(place.domain, place.name)
        else:
            members = await self._call("GetDomainMembers", names.library_key(place), {"domainName": place})
        self._long.pop(_key(place), None)
        if self._remembers and len(members.users) >= LONG_LIST:
            self._long = {key: known for key, known in self._long.items() if known.until > now}
            self._long[_key(place)] = LongList(members.people, members.groups, now + MAX_AGE)
        return members

    async def _call(self, operation: str, params: dict[str, str], brief: dict[str, str]) -> Members:
        reply = await self._client.call_if_served(f"{operation}1", brief | _BRIEF)
        if reply is None:
            reply = await self._client.call(operation, params)
        users = dict(map(identify, listed(reply, "User")))
        return Members(users, [Group.read(group) for group in listed(reply, "usergroup")])


def _key(place: Place) -> int | str:
    return place.id if isinstance(place, Group) else place
