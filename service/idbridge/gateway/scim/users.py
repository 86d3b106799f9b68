"""/Users: what each request does to an infoRouter account."""

import asyncio
import math
from collections.abc import Callable, Sequence
from typing import Any

from scim2_models import InvalidValueException, ScimFilter, TooManyException, UniquenessException

from idbridge.gateway.scim import errors, schema
from idbridge.gateway.scim.bodies import Operation, read_active, read_id
from idbridge.gateway.scim.changes import Change, Changes, ChangeSender
from idbridge.gateway.scim.directory import Directory
from idbridge.gateway.scim.filters import demands, is_same
from idbridge.gateway.scim.records import USER
from idbridge.gateway.scim.store import Store
from idbridge.gateway.scim.views import as_sent, attributes_of, profile_of, show_user, user_link
from idbridge.intake.feeds.mapping import Mapping
from idbridge.messages.commands import (
    SeenAccount,
    UserOffboarded,
    UserOnboarded,
    UserReactivated,
    UserSuspended,
    UserUpdateRequested,
)
from idbridge.settings import Settings
from idbridge.targets.failures import Refused, TransientError
from idbridge.targets.inforouter.names import is_plain_user
from idbridge.targets.inforouter.records import User

#: A filter that names no login, id or address is tried on every account, if there are no more than this.
MOST_FILTERED = 2000
_EXISTS, _ACTIVE, _PROFILE = "exists", "active", "profile"


class UserResources:
    #: Taken out of each request before the library sees it.
    own_attribute = "active"

    def __init__(self, settings: Settings, directory: Directory, store: Store, sender: ChangeSender) -> None:
        self._settings, self._directory, self._store, self._sender = settings, directory, store, sender
        self._names = Mapping(settings)

    async def find(self, id: int, *, asked_at: float = math.inf) -> User | None:
        user = await self._directory.user(id, asked_at=asked_at)
        return user if user and not self._is_deleted(user) else None

    async def get(self, id: int) -> schema.User:
        return self._show(await self._require(id))

    async def search(self, filter: ScimFilter[Any] | None, page: slice) -> tuple[int, list[schema.User]]:
        if filter is None:
            users = await self._everyone()
            return len(users), [self._show(user) for user in users[page]]
        demanded, matches = demands(filter), []
        for user in await self._candidates(demanded):
            shown = self._show(user)
            if shown.user_name == user.name and not self._is_linked_by_name(user):
                # Until the provider has named it, the account answers to any name that maps to its login.
                asked = demanded.get("username", "")
                shown.user_name = asked if is_same(self._names.login(asked), user.name) else user.name
            matches += [shown] if filter.match(shown) else []
            await asyncio.sleep(0)
        return len(matches), matches[page]

    async def create(self, wanted: schema.User, operations: list[Operation]) -> schema.User:
        active, sent, login = read_active(operations), as_sent(wanted), self._login(wanted)
        if not (source := self._settings.scim_authentication_source):
            raise InvalidValueException(
                detail="Accounts cannot be made: set IDBRIDGE_SCIM_AUTHENTICATION_SOURCE."
            )
        profile = {"first_name": login, "last_name": login} | profile_of(wanted)  # infoRouter needs both.
        free = SeenAccount(user_id=None)
        data = self._sender.data(
            UserOnboarded, user=login, authentication_source=source, if_unchanged=free, **profile
        )
        changes = self._begin_create(login)
        user, is_ours = await changes.create(
            Change(_EXISTS, data, is_kept=True),
            lambda: self._directory.user_named(login),
            lambda found: bool(self._store.index.link(USER, found.id)),
        )
        if user is None or not is_ours:
            raise self._taken(user) if user else errors.changed_meanwhile("account")
        if active is not None:  # Also if true: an earlier try may have asked for a disable.
            try:
                user = await self._set_enabled(user, active, self._sender.begin(f"{USER}/{user.id}"))
            except errors.TryLater as wait:
                so_far = f"The account was created, and is {'enabled' if user.enabled else 'disabled'}."
                raise errors.TryLater(f"{so_far} {wait.detail}", seconds=wait.seconds) from None
        await self._store.put_link(USER, user.id, user_link(user, sent))
        await changes.forget_kept()
        return self._show(user)

    async def update(
        self, id: int, operations: list[Operation], edit: Callable[[schema.User], schema.User] | None
    ) -> schema.User:
        """A disable comes first and an enable last, so that a failure in between leaves no access."""
        active, changes = read_active(operations), self._sender.begin(f"{USER}/{id}")
        user = await (self._require_leaver(id, changes) if active is False else self._require(id))
        current, link = self._show(user), self._store.index.link(USER, id)
        sent = attributes_of(current) if link and link.sent else {}
        is_removed = active is None if operations else bool(link and link.active_is_removed)
        # Our own login, which the provider only read or repeated, is not its name for the account.
        own_name = None if self._is_linked_by_name(user) else user.name

        async def store(user: User) -> None:
            if sent.get("userName") == own_name:
                sent.pop("userName", None)
            await self._store.put_link(USER, id, user_link(user, sent, active_is_removed=is_removed))

        if link and link.deleted:  # It was enabled by other means, and must not vanish when it is disabled.
            await store(user)
        if active is False:
            await store(user := await self._set_enabled(user, False, changes))
        if edit:
            wanted = edit(current.model_copy(deep=True))
            sent = as_sent(wanted)
            await store(user := await self._set_profile(user, current, wanted, changes))
        if active:
            user = await self._set_enabled(user, True, changes)
        await store(user)
        return self._show(user)

    async def delete(self, id: int) -> None:
        """The account stays, disabled and without access, and keeps its documents."""
        changes = self._sender.begin(f"{USER}/{id}")
        user = await self._require(id)
        data = UserOffboarded(user=user.name, if_unchanged=SeenAccount(user_id=id))
        change = Change(_ACTIVE, data, is_kept=True)
        if user.enabled or not changes.has_made(change):
            await changes.make([change])
            if (user := await self._require(id, even_deleted=True)).enabled:
                raise errors.changed_meanwhile("account")
        await self._store.put_link(USER, id, user_link(user, {}, deleted=True))
        await changes.forget_kept()

    async def _set_enabled(self, user: User, enabled: bool, changes: Changes) -> User:
        change = _switch(user.id, user.name, enabled, is_made=user.enabled == enabled)
        if await changes.make([change]) and (user := await self._require(user.id)).enabled != enabled:
            raise errors.changed_meanwhile("account")
        return user

    async def _set_profile(
        self, user: User, current: schema.User, wanted: schema.User, changes: Changes
    ) -> User:
        held = {"new_name": user.name, "first_name": user.first_name, "last_name": user.last_name}
        profile = profile_of(wanted)
        is_renamed = wanted.user_name != current.user_name
        if is_renamed and not is_same(self._names.login(wanted.user_name or ""), user.name):
            profile["new_name"] = self._login(wanted)
        is_made = profile.items() <= (held | {"email": user.email}).items()
        if is_made and _PROFILE not in changes.earlier:
            return user
        seen = SeenAccount(user_id=user.id)
        fields = profile or {"new_name": user.name}
        data = self._sender.data(UserUpdateRequested, user=user.name, if_unchanged=seen, **fields)
        if (
            data.new_name
            and (holder := await self._directory.user_named(data.new_name))
            and holder.id != user.id
        ):
            raise self._taken(holder)
        await changes.make([Change(_PROFILE, data, is_made, goal={"new_name": user.name} | profile)])
        # Not by id, which would mean reading every account to find the new login.
        now = await self._directory.user_named(data.new_name or user.name)
        if now is None or now.id != user.id:
            raise errors.changed_meanwhile("account")
        return now

    async def _require(self, id: int, *, even_deleted: bool = False) -> User:
        if user := await (self._directory.user(id) if even_deleted else self.find(id)):
            return user
        raise errors.no_such("user")

    async def _require_leaver(self, id: int, changes: Changes) -> User:
        """While infoRouter is away the disable is queued all the same, and bound to the id."""
        try:
            async with asyncio.timeout(self._settings.scim_wait / 2):
                return await self._require(id)
        except (TransientError, Refused, TimeoutError):
            if login := self._directory.last_login(id):
                await changes.queue([_switch(id, login, False, is_made=False)])
            raise

    async def _everyone(self) -> list[User]:
        return [user for user in await self._directory.all_users() if not self._is_deleted(user)]

    async def _candidates(self, demanded: dict[str, str]) -> Sequence[User]:
        if (name := demanded.get("username")) is not None:
            return await self._named(name)
        if "id" in demanded:
            ids = list(filter(None, [read_id(demanded["id"])]))
        elif "externalid" in demanded:
            ids = self._store.index.with_external_id(USER, demanded["externalid"])
        elif "emails" in demanded:
            ids = [user.id for user in await self._everyone() if is_same(user.email, demanded["emails"])]
        elif len(users := await self._everyone()) <= MOST_FILTERED:
            return users
        else:
            raise TooManyException(
                detail=f"With over {MOST_FILTERED:,} users, a filter needs userName, externalId, id "
                "or an e-mail address, with eq."
            )
        return list(filter(None, [await self.find(id) for id in sorted(ids)]))

    async def _named(self, name: str) -> list[User]:
        """The account that was provisioned under this name comes first: the mapping may have changed."""
        login = self._names.login(name)
        # Else a provider would take a leaver for gone, whose account is yet to be made.
        await self._begin_create(login).wait_for_queued()
        for id in self._store.index.with_name(USER, name, login):
            user = await self.find(id)
            if user and self._is_linked_by_name(user) and is_same(self._show(user).user_name, name):
                return [user]
        user = await self._directory.user_named(login)
        if user is None and name != login:
            user = await self._directory.user_named(name)
        return [user] if user and not self._is_deleted(user) else []

    def _begin_create(self, login: str) -> Changes:
        return self._sender.begin(f"new {USER}/{login.casefold()}")

    def _show(self, user: User) -> schema.User:
        return show_user(user, self._store.index.link(USER, user.id))

    def _is_linked_by_name(self, user: User) -> bool:
        link = self._store.index.link(USER, user.id)
        return bool(link and "userName" in link.sent and link.name == user.name)

    def _is_deleted(self, user: User) -> bool:
        return user.id in self._store.index.deleted_users and not user.enabled

    def _login(self, wanted: schema.User) -> str:
        if is_plain_user(login := self._names.login(wanted.user_name or "")):
            return login
        raise InvalidValueException(
            detail=f"infoRouter cannot hold the login {login[:100]!r}: it takes up to 64 ASCII letters, "
            "digits and @ . - _. In the provider, map userName to an attribute or an expression that fits. "
            "IDBRIDGE_FEED_STRIP_EMAIL_DOMAINS can drop a domain."
        )

    def _taken(self, holder: User) -> UniquenessException:
        if not self._is_deleted(holder):
            return UniquenessException(detail=f"infoRouter already has an account {holder.name!r}.")
        return UniquenessException(
            detail=f"{holder.name!r} was deleted through SCIM, and infoRouter keeps the disabled account. "
            "If this is the same person, enable it with `idbridge send reactivate`. If not, "
            "free the login with `idbridge send update-user`. Then provision the user again."
        )


def _switch(id: int, login: str, enabled: bool, *, is_made: bool) -> Change:
    model = UserReactivated if enabled else UserSuspended
    return Change(_ACTIVE, model(user=login, if_unchanged=SeenAccount(user_id=id)), is_made)
