"""The lists of every account, every library and every library's groups."""

import asyncio
from collections import defaultdict
from collections.abc import Callable

from idbridge.targets.accounts import Account, AccountIndex
from idbridge.targets.branches import T
from idbridge.targets.failures import TransientError
from idbridge.targets.inforouter.failures import BadRequest, NoSuchOperation, Rejected, ServerError
from idbridge.targets.inforouter.records import Group, library_names, listed, required
from idbridge.targets.inforouter.wire.client import Client
from idbridge.targets.xml import Element

BRIEF_LIST, DETAILED_LIST = "GetAllUsersWithoutDetails", "GetAllUsers2"
PAGE_SIZE = 5000
# Parsed, a list takes ten times its size.
MAX_UNPAGED_BYTES = 8 * 2**20
_TEXT_FILTERS = ("firstName", "lastName", "userName", "email", "authenticationSource", "domainName")
_EVERYONE_BY_LOGIN = {f"{name}Filter": "" for name in _TEXT_FILTERS} | {
    "userStatusFilter": "-1",
    "userTypeFilter": "-1",
    "sortBy": "1",
    "sortAscending": "true",
}
_NOT_OFFERED = (NoSuchOperation, BadRequest, ServerError)


async def read_accounts(client: Client) -> AccountIndex:
    accounts, _ = await read_users(client, BRIEF_LIST, _account)
    return await asyncio.to_thread(AccountIndex, accounts)


async def read_users(
    client: Client,
    operation: str,
    read: Callable[[Element], T],
    *,
    first_row: int = 0,
    max_unpaged_bytes: int | None = MAX_UNPAGED_BYTES,
    on_page: Callable[[int, int], None] = lambda done, total: None,
) -> tuple[list[T], bool]:
    """Everyone, and whether the server gave a count that confirms it.

    Rows count from 0, or from 1 with 0 for everything. To be spared everything in one answer, pass
    `first_row=1`: row 0 is then asked for last, and only if someone is still missing.
    """
    users: dict[str, T] = {}
    total, start = None, first_row
    while total is None or len(users) < int(total):
        known, overlaps = len(users), bool(users and start)
        rows = {"startingRowNumber": str(start), "numberOfRow": str(PAGE_SIZE + overlaps)}
        try:
            reply = await client.call(operation, rows | _EVERYONE_BY_LOGIN)
        except _NOT_OFFERED:
            if users:
                raise
            reply = await client.call("GetAllUsers", {}, max_bytes=max_unpaged_bytes)
            return [read(user) for user in listed(reply, "User")], False
        page = {required(user, "UserID"): read(user) for user in listed(reply, "User")}
        counted = required(reply, "totalusercount")
        # After a deletion the rows move up, and one would be missed. So each page repeats the last row.
        has_moved = overlaps and page and next(iter(page)) not in users
        if not counted.isdecimal() or total not in (None, counted) or has_moved:
            raise TransientError("the list of users came short, or changed while it was read")
        users, total = users | page, counted
        on_page(len(users), int(total))
        if len(users) > known and (start or not known):
            start = first_row + len(users) - 1
        elif start and first_row:
            start = 0
        elif len(users) < int(total) or not users:
            raise TransientError(f"the list of users came short: {len(users):,} of {int(total):,}")
    return list(users.values()), True


async def read_libraries(client: Client) -> tuple[list[str], bool]:
    """Their names, and whether that is all of them. Before 9.0 an account is told only of its own."""
    try:
        every = await client.call_if_served("GetLibrariesForAdministration", {})
    except Rejected as refusal:
        if not refusal.denied:
            raise
        every = None
    return library_names(await client.call("GetDomains", {}) if every is None else every), every is not None


async def read_local_groups(client: Client) -> dict[str, list[Group]]:
    """By their names in folded case."""
    groups = defaultdict(list)
    libraries, _ = await read_libraries(client)
    for name in libraries:
        try:
            reply = await client.call("GetLocalGroups", {"DomainName": name})
        except Rejected as refusal:
            if refusal.not_found:  # No command could reach it either.
                continue
            raise
        for group in map(Group.read, listed(reply, "usergroup")):
            groups[group.name.casefold()].append(group)
    return dict(groups)


def _account(user: Element) -> Account:
    full_name = f"{user.get('FirstName', '')} {user.get('LastName', '')}"
    return Account(required(user, "UserName"), user.get("Email", ""), full_name, required(user, "UserID"))
