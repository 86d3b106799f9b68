"""Looks up a library's groups: singly, or in one shared list while calls are queueing for a slot."""

import asyncio
import math
from dataclasses import dataclass, field

from idbridge.targets.failures import Refused, TransientError
from idbridge.targets.http import AnswerTooLarge
from idbridge.targets.inforouter import names
from idbridge.targets.inforouter.client import Client
from idbridge.targets.inforouter.listing import SharedListing
from idbridge.targets.inforouter.records import Group, one
from idbridge.targets.xml import Element

MAX_LIST_BYTES = 2**20
# Reading this many listed groups costs about as much as one call.
GROUPS_WORTH_A_CALL = 250
# In calls.
MOST_CREDIT = 100
COST_OF_A_FAILURE = 100
CREDIT_FOR_PATIENCE = 0.05


@dataclass(slots=True)
class _Library:
    """Its list is used for as long as that saves more calls than it costs, and now and then tried again."""

    client: Client
    name: str
    credit: float = 0
    listing: SharedListing = field(init=False)
    single_file: asyncio.Lock = field(default_factory=asyncio.Lock)

    def __post_init__(self) -> None:
        self.listing = SharedListing(self._fetch)

    async def find(self, name: str) -> Group | None:
        if self.credit < 0:
            self.credit += CREDIT_FOR_PATIENCE
            return None
        try:
            group = (await self.listing.get()).named(name)
        except (Refused, TransientError):
            return None
        self.credit = min(MOST_CREDIT, self.credit + (group is not None))
        # A crowd of commands going on at once would keep answered calls, and so their slots, waiting.
        async with self.single_file:
            await asyncio.sleep(0)
        return group

    async def _fetch(self) -> Element:
        try:
            reply = await self.client.call(
                "GetLocalGroups", {"DomainName": self.name}, max_bytes=MAX_LIST_BYTES
            )
        except (Refused, TransientError) as failure:
            self.credit = -math.inf if isinstance(failure, AnswerTooLarge) else -COST_OF_A_FAILURE
            raise
        self.credit -= 1 + sum(map(len, reply)) / GROUPS_WORTH_A_CALL
        return reply


class LocalLookups:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._libraries: dict[str, _Library] = {}

    async def find(self, domain: str, name: str) -> Group:
        """As `ask_for`, which has the last word on any group that the list does not show."""
        library = self._libraries.get(domain)
        if library and self._client.is_saturated and (group := await library.find(name)):
            return group
        return await self.ask_for(domain, name)

    async def ask_for(self, domain: str, name: str) -> Group:
        """Raises `Rejected` if there is no such group."""
        names.check_group(name)
        reply = await self._client.call("GetUserGroup", {"DomainName": domain, "GroupName": name})
        if domain not in self._libraries:
            self._libraries[domain] = _Library(self._client, domain)
        return Group.read(one(reply, "usergroup"))

    async def aclose(self) -> None:
        for library in self._libraries.values():
            await library.listing.aclose()
