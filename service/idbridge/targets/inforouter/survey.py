"""Every account with its access, read by lists: the calls grow with groups and libraries, not with people."""

from collections.abc import Callable
from contextlib import aclosing
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial

from idbridge.clock import Clock
from idbridge.settings import Settings
from idbridge.targets.branches import for_each
from idbridge.targets.failures import TransientError
from idbridge.targets.inforouter.failures import Rejected
from idbridge.targets.inforouter.full_lists import BRIEF_LIST, DETAILED_LIST, read_users
from idbridge.targets.inforouter.libraries import Libraries
from idbridge.targets.inforouter.members import MemberLists, Members
from idbridge.targets.inforouter.records import Group, User
from idbridge.targets.inforouter.scans import Scans, with_tries
from idbridge.targets.inforouter.wire.client import Client
from idbridge.telemetry.metrics import Metrics

#: Is told what is being read, how many are done, and how many there are.
OnProgress = Callable[[str, int, int], None]


@dataclass(slots=True, eq=False)
class Account:
    user: User
    groups: list[Group] = field(default_factory=list)
    direct_libraries: list[str] = field(default_factory=list)
    managed: list[str] = field(default_factory=list)


# `asyncio.run` may take the repr of its result, which here would need hundreds of megabytes.
@dataclass(slots=True, repr=False)
class Survey:
    began_at: datetime
    #: The service account's.
    own_id: int | None = None
    #: By id.
    accounts: dict[int, Account] = field(default_factory=dict)
    groups: list[Group] = field(default_factory=list)
    #: By a group's id, the libraries that it is a member of.
    group_libraries: dict[int, list[str]] = field(default_factory=dict)
    saw_every_library: bool = True
    #: What could not be seen or confirmed.
    warnings: list[str] = field(default_factory=list)

    def libraries_of(self, account: Account) -> set[str]:
        """Also those that it reaches only through a group."""
        through_groups = (self.group_libraries.get(group.id, ()) for group in account.groups)
        return set(account.direct_libraries).union(*through_groups)


async def take_survey(
    settings: Settings, clock: Clock, on_progress: OnProgress, *, details: bool, access: bool
) -> Survey:
    """Only reads. `details` adds the last login and the like. Raises `Refused` or `TransientError`."""
    survey = Survey(datetime.fromtimestamp(clock.now(), UTC))
    async with (
        aclosing(Client(settings, Metrics(), clock)) as client,
        aclosing(MemberLists(client, clock, remembers=False)) as members,
        aclosing(Scans(client, members)) as scans,
    ):
        users, is_counted = await with_tries(
            read_users,
            client,
            DETAILED_LIST if details else BRIEF_LIST,
            User.read,
            first_row=1,
            max_unpaged_bytes=None,
            on_page=partial(on_progress, "Accounts"),
        )
        if not users:  # The service account is always there.
            raise TransientError("the list of users came back empty")
        survey.accounts = {user.id: Account(user) for user in users}
        own = (await client.own_name()).casefold()
        survey.own_id = next((user.id for user in users if user.name.casefold() == own), None)
        if not is_counted:
            survey.warnings.append("This server does not count its accounts, so its list cannot be checked.")
        if access:
            await _AccessReader(survey, members, scans, Libraries(client, members, scans), on_progress).read()
    return survey


@dataclass
class _AccessReader:
    survey: Survey
    members: MemberLists
    scans: Scans
    libraries: Libraries
    on_progress: OnProgress
    _unlisted: set[int] = field(default_factory=set)
    _done: int = 0
    _total: int = 0

    async def read(self) -> None:
        names = await self.scans.libraries()
        if not self.scans.sees_every_library:
            self._note_unseen("This server shows only the service account's own libraries. Any others")
        sizes = dict(zip([None, *names], await for_each([None, *names], self._count_groups), strict=True))
        scopes = [scope for scope, size in sizes.items() if size is not None]
        self._total = sum(filter(None, sizes.values())) + len(scopes) - 1
        for scope in await for_each(scopes, partial(self.scans.scan_scope, None, self._keep)):
            for group, people in scope:
                self.survey.groups.append(group)
                for account in people:
                    account.groups.append(group)
        await for_each(filter(None, scopes), self._read_library)
        if self._unlisted:
            self.survey.warnings.append(
                f"{len(self._unlisted):,} member(s) of groups or libraries are not in the server's list of "
                "accounts, and are left out. They may have been created just now: run this again."
            )

    async def _count_groups(self, library: str | None) -> int | None:
        try:
            return len(await self.scans.groups_in(library))
        except Rejected as refusal:
            if not (library and (refusal.not_found or refusal.denied)):
                raise
            self._note_unseen(f"The service account cannot read the library {library!r}. Its members")
            return None

    async def _read_library(self, name: str) -> None:
        members = await with_tries(self.members.read, name)
        for group in members.groups:
            self.survey.group_libraries.setdefault(group.id, []).append(name)
        for account in self._keep(members):
            account.direct_libraries.append(name)
        for manager in await with_tries(self.libraries.managers, name) & self.survey.accounts.keys():
            self.survey.accounts[manager].managed.append(name)

    def _keep(self, members: Members) -> list[Account]:
        accounts = self.survey.accounts
        self._done += 1
        self.on_progress("Groups and libraries", self._done, max(self._done, self._total))
        self._unlisted.update(each for each in members.users if each not in accounts)
        return [accounts[each] for each in members.users if each in accounts]

    def _note_unseen(self, what: str) -> None:
        self.survey.saw_every_library = False
        self.survey.warnings.append(f"{what} are left out, with the groups and managers there.")
