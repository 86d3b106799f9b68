"""A list of groups, shared by many lookups. On 9.0 it is the only way to look up a global group."""

import asyncio
from collections.abc import Awaitable, Callable

from idbridge.targets.inforouter.records import Group, listed
from idbridge.targets.xml import Element


class Listing:
    """Reads only the names, until a group is asked for."""

    def __init__(self, reply: Element) -> None:
        self._by_name = {element.get("GroupName", ""): element for element in listed(reply, "usergroup")}
        self._by_folded_name: dict[str, str] | None = None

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


class SharedListing:
    """One fetch at a time serves all who asked before it began: no list is older than its question."""

    def __init__(self, fetch: Callable[[], Awaitable[Element]]) -> None:
        self._fetch = fetch
        self._turn = asyncio.Lock()
        self._next: asyncio.Task[Listing] | None = None
        self._tasks: set[asyncio.Task[Listing]] = set()

    async def get(self) -> Listing:
        if self._next is None:
            self._next = asyncio.create_task(self._fetch_in_turn())
            self._tasks.add(self._next)
            self._next.add_done_callback(self._forget)
        return await asyncio.shield(self._next)

    async def aclose(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    async def _fetch_in_turn(self) -> Listing:
        async with self._turn:
            self._next = None
            return Listing(await self._fetch())

    def _forget(self, task: asyncio.Task[Listing]) -> None:
        self._tasks.discard(task)
        if not task.cancelled():
            task.exception()  # Everyone who asked may have been cancelled.
