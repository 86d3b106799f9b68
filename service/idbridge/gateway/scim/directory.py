"""infoRouter as SCIM sees it: by id, read only, and without what is protected or built in."""

import math
from contextlib import suppress

from pydantic import TypeAdapter, ValidationError

from idbridge.clock import Clock
from idbridge.gateway.scim import errors
from idbridge.gateway.scim.records import USER, Link
from idbridge.gateway.scim.store import Store
from idbridge.messages.errors import ErrorCode
from idbridge.messages.fields import Name
from idbridge.settings import Settings
from idbridge.targets.failures import Refused, TransientError
from idbridge.targets.inforouter.checks import check_user
from idbridge.targets.inforouter.failures import Rejected
from idbridge.targets.inforouter.full_lists import BRIEF_LIST, read_users
from idbridge.targets.inforouter.members import MemberLists
from idbridge.targets.inforouter.records import SYS, SYSADMIN, Group, User
from idbridge.targets.inforouter.scans import Scans, with_tries
from idbridge.targets.inforouter.users import Users
from idbridge.targets.inforouter.wire.client import Client
from idbridge.targets.recent import MAX_AGE, Shared
from idbridge.telemetry.metrics import Metrics

_NAME = TypeAdapter[str](Name)


class Directory:
    """Only `all_users` and `last_login` answer from memory."""

    def __init__(self, settings: Settings, store: Store, clock: Clock) -> None:
        self._settings, self._store, self._clock = settings, store, clock
        self._client = Client(settings, Metrics(), clock)
        self._users = Users(self._client, clock)
        self._members = MemberLists(self._client, clock, remembers=False)
        self._scans = Scans(self._client, self._members)
        self._group_list = Shared(lambda: self._scans.groups_in(settings.feed_group_domain))
        self._user_list = Shared(self._read_user_list)
        #: By id, each account as it was last seen.
        self._seen: dict[int, User] = {}
        self._listed_at = -math.inf
        #: The links from this offset on may be newer than `_seen`.
        self._linked_from = 0

    async def user(self, id: int, *, asked_at: float = math.inf) -> User | None:
        """A login is trusted only once infoRouter has confirmed its id.

        Only the list of all users proves absence. One that was begun after `asked_at` will do.
        """
        if self._listed_at > asked_at and id not in self._seen:
            return None
        user = await self._user_at_last_login(id) or await self._users.ask_by_id(id)
        if user is None:
            await self._user_list.get()
            if (listed := self._seen.get(id)) is None:
                return None
            if (user := await self._users.find(listed.name)) is None or user.id != id:
                raise TransientError(f"the list of users and the account {listed.name!r} disagree")
        if not self._shows(id, user.name) and self._is_provisioned(id):
            raise errors.out_of_reach(f"The account {user.name!r}", "IDBRIDGE_PROTECTED_USERS")
        return self._note(user)

    async def user_named(self, login: str) -> User | None:
        try:
            check_user(_NAME.validate_python(login), self._settings)
            user = await with_tries(self._users.find, login.strip())
        except ValidationError:
            return None
        except Refused as refusal:
            if refusal.code in (ErrorCode.INVALID_NAME, ErrorCode.PROTECTED):
                return None
            raise
        return user and self._note(user)

    def last_login(self, id: int) -> str | None:
        return next((login for login in self._logins(id) if self._shows(id, login)), None)

    async def all_users(self) -> list[User]:
        """By id. Changes through SCIM show at once, and others within `MAX_AGE`."""
        if self._listed_at < self._clock.monotonic() - MAX_AGE:
            await self._user_list.get()
        index = self._store.index
        self._seen |= {id: _as_linked(id, link) for id, link in index.links_since(USER, self._linked_from)}
        self._linked_from = index.position
        shown = (self._seen[id] for id in sorted(self._seen))
        return [user for user in shown if self._shows(user.id, user.name)]

    async def groups(self) -> list[Group]:
        protects = self._settings.protects_group
        groups = (group for group in await self._group_list.get() if not group.built_in)
        return sorted((each for each in groups if not protects(each.name, each.domain)), key=lambda g: g.id)

    async def has_group(self, id: int, domain: str | None) -> bool:
        """Protected or not."""
        try:
            return any(group.id == id for group in await self._scans.groups_in(domain))
        except Rejected as refusal:
            if refusal.not_found:
                return False
            raise

    async def members(self, group: Group) -> dict[int, str]:
        """Logins by id. They are asked for by the group's name, so check afterwards that it still has it."""
        users = (await with_tries(self._members.read, group)).users
        return {
            id: login for id, login in users.items() if self._shows(id, login) or self._is_provisioned(id)
        }

    async def aclose(self) -> None:
        for reads in (self._user_list, self._group_list, self._scans, self._members, self._client):
            await reads.aclose()

    def _logins(self, id: int) -> list[str]:
        known = (self._store.index.link(USER, id), self._seen.get(id))
        return list(dict.fromkeys(each.name for each in known if each))

    async def _user_at_last_login(self, id: int) -> User | None:
        for login in self._logins(id):
            with suppress(Refused):
                if (user := await with_tries(self._users.find, login)) and user.id == id:
                    return user
        return None

    def _note(self, user: User) -> User | None:
        self._seen[user.id] = user
        return user if self._shows(user.id, user.name) else None

    def _is_provisioned(self, id: int) -> bool:
        link = self._store.index.link(USER, id)
        return bool(link and not link.deleted)

    def _shows(self, id: int, login: str) -> bool:
        is_own = login.casefold() == (self._settings.inforouter_username or "").casefold()
        is_protected = self._settings.protected_users and self._settings.protects_user(login)
        return not (id in (SYS, SYSADMIN) or is_own or is_protected)

    async def _read_user_list(self) -> None:
        began, position = self._clock.monotonic(), self._store.index.position
        users, _ = await with_tries(read_users, self._client, BRIEF_LIST, User.read)
        if not users:
            raise TransientError("the list of users came back empty")
        self._seen, self._listed_at, self._linked_from = {user.id: user for user in users}, began, position


def _as_linked(id: int, link: Link) -> User:
    return User(id, link.name, link.enabled, link.first_name, link.last_name, link.email, False, "")
