"""Lists of groups that many lookups share.

On 9.0 a list is the only way to look up a global group. A library's groups are looked up singly, or in
their list while commands or calls are queueing.
"""

import asyncio
import math
from collections.abc import Awaitable, Callable

from idbridge.clock import Clock
from idbridge.targets.failures import AnswerTooLarge, Failure
from idbridge.targets.inforouter import names
from idbridge.targets.inforouter.records import Group, listed, one
from idbridge.targets.inforouter.wire.client import Client
from idbridge.targets.recent import Shared
from idbridge.targets.xml import Element

MAX_LIST_BYTES = 2**20
#: For this many seconds a list also serves the commands that were queueing when it was fetched.
KEPT_FOR = 1.0
# Reading this many listed groups costs about as much as one call.
GROUPS_WORTH_A_CALL = 250
# In calls.
MOST_CREDIT = 100
COST_OF_A_FAILURE = 100
CREDIT_FOR_PATIENCE = 0.05


class Listing:
    """Reads only the names, until a group is asked for."""

    def __init__(self, reply: Element) -> None:
        self._by_name = {element.get("GroupName", ""): element for element in listed(reply, "usergroup")}
        self._by_folded_name: dict[str, str] | None = None

    @property
    def groups(self) -> list[Group]:
        return [Group.read(element) for element in self._by_name.values()]

    def named(self, name: str) -> Group | None:
        element = self._by_name.get(name)
        return None if element is None else Group.read(element)

    def named_in_any_case(self, name: str) -> Group | None:
        if self._by_folded_name is None:
            self._by_folded_name = dict(zip(map(str.lower, self._by_name), self._by_name, strict=True))
        spelling = self._by_folded_name.get(name.lower())
        return None if spelling is None else self.named(spelling)

    def with_id(self, group_id: int) -> Group | None:
        wanted = str(group_id)
        return next((Group.read(e) for e in self._by_name.values() if e.get("GroupID") == wanted), None)


class SharedList:
    """The groups of one library, or the global ones."""

    def __init__(self, fetch: Callable[[], Awaitable[Listing]], clock: Clock) -> None:
        self._fetch = fetch
        self._clock = clock
        self._shared = Shared(self._fetch_and_keep, goes_first=True)
        #: The last one, and when its fetch began.
        self._last: tuple[Listing, float] | None = None

    async def fresh(self) -> Listing:
        return await self._shared.get()

    def kept(self, since: float | None) -> Listing | None:
        """For a command that has been free to run since then, and was only waiting for a place."""
        if since is None or self._last is None:
            return None
        listing, began = self._last
        return listing if since < began > self._clock.monotonic() - KEPT_FOR else None

    async def aclose(self) -> None:
        await self._shared.aclose()

    async def _fetch_and_keep(self) -> Listing:
        began = self._clock.monotonic()
        self._last = await self._fetch(), began
        asyncio.get_running_loop().call_later(KEPT_FOR, self._drop, began)
        return self._last[0]

    def _drop(self, began: float) -> None:
        if self._last and self._last[1] == began:
            self._last = None


class _Library:
    """Its list is used for as long as that saves more calls than it costs, and now and then tried again."""

    def __init__(self, client: Client, name: str, clock: Clock) -> None:
        self.client, self.name, self.credit = client, name, 0.0
        self.listing = SharedList(self._fetch, clock)
        self.single_file = asyncio.Lock()

    async def find(self, name: str, since: float | None) -> Group | None:
        if kept := self.listing.kept(since):
            return self._use(kept, name)
        if self.credit < 0:
            self.credit += CREDIT_FOR_PATIENCE
            return None
        try:
            group = self._use(await self.listing.fresh(), name)
        except Failure:
            return None
        # A crowd of commands going on at once would keep answered calls, and so their slots, waiting.
        async with self.single_file:
            await asyncio.sleep(0)
        return group

    def _use(self, listing: Listing, name: str) -> Group | None:
        group = listing.named(name)
        self.credit = min(MOST_CREDIT, self.credit + (group is not None))
        return group

    async def _fetch(self) -> Listing:
        try:
            reply = await self.client.call(
                "GetLocalGroups", {"DomainName": self.name}, max_bytes=MAX_LIST_BYTES
            )
        except Failure as failure:
            self.credit = -math.inf if isinstance(failure, AnswerTooLarge) else -COST_OF_A_FAILURE
            raise
        self.credit -= 1 + sum(map(len, reply)) / GROUPS_WORTH_A_CALL
        return Listing(reply)


class LocalLookups:
    def __init__(self, client: Client, clock: Clock) -> None:
        self._client = client
        self._clock = clock
        self._libraries: dict[str, _Library] = {}

    async def find(self, domain: str, name: str, since: float | None) -> Group:
        """As `ask_for`, which has the last word on any group that the list does not show."""
        library = self._libraries.get(domain)
        is_busy = since is not None or self._client.is_saturated
        if library and is_busy and (group := await library.find(name, since)):
            return group
        return await self.ask_for(domain, name)

    async def ask_for(self, domain: str, name: str) -> Group:
        """Raises `Rejected` if there is no such group."""
        names.check_group(name)
        reply = await self._client.call("GetUserGroup", {"DomainName": domain, "GroupName": name})
        if domain not in self._libraries:
            self._libraries[domain] = _Library(self._client, domain, self._clock)
        return Group.read(one(reply, "usergroup"))

    async def aclose(self) -> None:
        for library in self._libraries.values():
            await library.listing.aclose()
