"""The server's accounts, and what they hold."""

import asyncio
import secrets
from contextlib import suppress
from functools import partial

from idbridge.clock import Clock
from idbridge.messages.commands import UserOnboarded
from idbridge.messages.errors import ErrorCode
from idbridge.messages.fields import TransferKind as Kind
from idbridge.targets.accounts import Account, check_absence
from idbridge.targets.attempt import Attempt
from idbridge.targets.failures import Refused, TransientError, replaced
from idbridge.targets.inforouter.absence import require_absence
from idbridge.targets.inforouter.failures import NoSuchOperation, Rejected
from idbridge.targets.inforouter.full_lists import read_accounts
from idbridge.targets.inforouter.records import SYS, SYSADMIN, User, listed, one
from idbridge.targets.inforouter.wire.client import Client
from idbridge.targets.inforouter.wire.requests import SERVICE_PATH, flag
from idbridge.targets.recent import Recent
from idbridge.targets.xml import local_name

#: How many of each kind a user holds. A kind that the server does not count is absent, never zero.
Counts = dict[str, int]
#: The name under which the first release's guide had a write take its attempt.
Authorize = Attempt

#: The server deletes an account that holds these, so only a counter at zero makes that safe.
UNGUARDED = (Kind.DOCUMENT_OWNERSHIPS, Kind.FOLDER_OWNERSHIPS, Kind.CHECKED_OUT_DOCUMENTS)
MOVED = (*UNGUARDED, Kind.TASKS, Kind.WORKFLOW_DEFINITIONS, Kind.ISO_TASKS, Kind.EXPIRATION_NOTICES)
#: Subscriptions may be copied rather than moved, and orphan nothing.
CONTENT = (Kind.SECURITY_PERMISSIONS, *MOVED, Kind.DOCUMENT_SUBSCRIPTIONS, Kind.FOLDER_SUBSCRIPTIONS)
BUILT_IN_SOURCES = frozenset({"native", "inforouter"})
_COUNTERS = {
    "TotalDocuments": Kind.DOCUMENT_OWNERSHIPS,
    "TotalFolders": Kind.FOLDER_OWNERSHIPS,
    "CheckedOutDocuments": Kind.CHECKED_OUT_DOCUMENTS,
    "SubscribedDocuments": Kind.DOCUMENT_SUBSCRIPTIONS,
    "SubscribedFolders": Kind.FOLDER_SUBSCRIPTIONS,
    "TotalTasks": Kind.TASKS,
    "OpenTasks": Kind.TASKS,
    "WorkflowRoles": Kind.WORKFLOW_DEFINITIONS,
    "IsoReviewerRoles": Kind.ISO_TASKS,
    "ExpirationAgentRoles": Kind.EXPIRATION_NOTICES,
    "DomainManagerRoles": Kind.DOMAIN_MANAGER_ROLES,
}
STATISTICS, REDIRECTIONS = "GetUserStatistics", "GetUserTaskRedirectionsFrom"
INTERNAL_PATH = "/api/UIInternals"


def transfer_path_advice(path: str) -> str:
    if path != SERVICE_PATH:
        return f"IDBRIDGE_INFOROUTER_TRANSFER_PATH is {path}: try {SERVICE_PATH}."
    return (
        f"The latest 9.0 serves it under {INTERNAL_PATH}, which the vendor tells integrations not to use: "
        "to use it all the same, set IDBRIDGE_INFOROUTER_TRANSFER_PATH. Otherwise do it in infoRouter."
    )


def user_not_found(name: str) -> Refused:
    return Refused(ErrorCode.USER_NOT_FOUND, f"There is no user {name!r}.")


class Users:
    def __init__(self, client: Client, clock: Clock) -> None:
        self._client = client
        self._accounts = Recent(partial(read_accounts, client), clock)
        self.long_calls = client.long_calls
        self._sysadmin: str | None = None
        self._built_in_source: str | None = None
        self._looked_for_sysadmin = False
        self._looking = asyncio.Lock()

    async def find(self, name: str) -> User | None:
        user = await self._get(name)
        if user and user.name.casefold() != name.casefold():
            raise Refused(ErrorCode.INVALID_NAME, f"infoRouter takes {name!r} for the user {user.name!r}.")
        return user

    async def ask_by_id(self, user_id: int) -> User | None:
        """None proves nothing, because only some versions take an id in the place of a login."""
        for name in (f"~U{user_id}", f"ID:{user_id}"):
            with suppress(Refused):
                if (user := await self._get(name)) and user.id == user_id:
                    return user
        return None

    async def find_unprotected(self, name: str) -> User | None:
        user = await self.find(name)
        if user and user.id in (SYS, SYSADMIN):
            raise Refused(ErrorCode.PROTECTED, f"User {name!r} is built into infoRouter.")
        if user and str(user.id) == (await self._client.login()).user_id:
            raise Refused(ErrorCode.PROTECTED, f"User {name!r} is idbridge's own infoRouter account.")
        return user

    async def require(self, name: str) -> User:
        if user := await self.find_unprotected(name):
            return user
        raise user_not_found(name)

    async def check_absence(self, name: str, domains: tuple[str, ...], *, is_last: bool) -> list[str]:
        """The warnings for a name that is no login. Raises `Refused` if an account has that address."""

        async def read(login: str) -> Account | None:
            user = await self.find(login)
            return Account(user.name, user.email) if user else None

        warnings = await check_absence(name, domains, self._accounts, read, is_last=is_last)
        if self._lists(name):  # The list may be older than the account's deletion.
            await self._accounts.get(max_age=0)
        if self._lists(name):
            message = f"infoRouter lists an account {name!r}, and does not show it. Nothing was changed."
            raise Refused(ErrorCode.TARGET_REFUSED, message)
        return warnings

    async def login_of(self, user_id: str, login: str) -> str | None:
        """By the list of all accounts, because only some versions take an id in the place of a login."""
        holder = await self.find(login)
        if holder and str(holder.id) == user_id:
            return login
        accounts = await self._accounts.get(max_age=0)
        if not accounts:
            raise TransientError("the list of users came back empty")
        if account := accounts.by_id.get(user_id):
            if account.login.casefold() == login.casefold():
                raise TransientError(f"the list of users and the account {login!r} disagree")
            return account.login
        if holder:
            raise replaced(login)
        return None

    async def protected_names(self) -> set[str] | None:
        """What the administrator and our own account are called here, or None if the server will not say."""
        if not self._looked_for_sysadmin:
            async with self._looking:
                if not self._looked_for_sysadmin:
                    self._sysadmin = await self._name_of_sysadmin()
                    self._looked_for_sysadmin = True
        own = (await self._client.login()).user_name
        return {self._sysadmin.casefold(), own.casefold()} if self._sysadmin else None

    async def create(self, person: UserOnboarded, attempt: Attempt) -> None:
        # The server accepts an empty password, which would leave the account open. Nobody learns this one.
        built_in = person.authentication_source.lower() in BUILT_IN_SOURCES
        params = {
            "DomainName": "",  # With a library the account would be local to it, and could join no other.
            "UserName": person.user,
            "FirstName": person.first_name,
            "LastName": person.last_name,
            "EmailAddress": person.email or "",
            "Password": f"{secrets.token_urlsafe(18)}aZ7!" if built_in else "",
            "ReadOnlyUser": flag(person.read_only),
            "AuthenticationSource": await self._source_of_its_own()
            if built_in
            else person.authentication_source,
        }
        self._expect(Account(person.user, person.email or ""))
        await self._client.call("CreateUser", params, attempt)

    async def set_enabled(self, user: User, enabled: bool, attempt: Attempt) -> None:
        params = {"UserName": user.name, "StatusCode": str(int(enabled))}
        try:
            await self._client.call("ChangeUserStatus", params, attempt)
        except Rejected:
            # An earlier write may have landed late, and a repeat may be refused.
            now = await self.find(user.name)
            if not now or (now.id, now.enabled) != (user.id, enabled):
                raise

    async def set_profile(self, user: User, wanted: User, attempt: Attempt) -> None:
        """The call overwrites the login, both names and where the account signs in."""
        params = {
            "UserName": user.name,
            "NewUserName": wanted.name,
            "NewFirstName": wanted.first_name,
            "NewLastName": wanted.last_name,
            "AuthenticateSource": user.authentication_source,
        }
        self._expect(Account(wanted.name, wanted.email))
        await self._client.call("UpdateUserProfile", params, attempt)

    async def set_email_address(self, user: User, email: str, attempt: Attempt) -> None:
        self._expect(Account(user.name, email))
        await self._client.call("UpdateUserEmail", {"UserName": user.name, "NewEmailAddress": email}, attempt)

    async def delete(self, user: User, attempt: Attempt) -> None:
        params = {"UserName": user.name}
        try:
            await self._client.call("DeleteUser", params, attempt)
        except Rejected as refusal:
            now = await self.find(user.name)
            if not now or now.id != user.id:
                return
            # 4000 stands for the password demand as for a blocker. DeleteUser1 has the same blockers.
            if refusal.codes.isdisjoint({"2767", "4000"}):
                raise
            try:
                await self._client.call_with_password("DeleteUser1", params, attempt)
            except NoSuchOperation:
                raise refusal from None

    async def forwarding_tasks_to(self, user: str) -> list[str]:
        """Who has their tasks forwarded to this user. Nobody, on a server that cannot say."""
        reply = await self._client.call_if_served(REDIRECTIONS, {"userName": user})
        entries = [] if reply is None else listed(reply, "TaskRedirection")
        return sorted(entry.findtext("{*}UserName") or "?" for entry in entries)

    async def counts(self, user: str) -> Counts:
        for path in dict.fromkeys((self._client.transfer_path, SERVICE_PATH)):
            if (
                reply := await self._client.call_if_served(STATISTICS, {"userName": user}, path=path)
            ) is not None:
                break
        else:
            raise NoSuchOperation(STATISTICS, transfer_path_advice(self._client.transfer_path))
        texts = {local_name(element): (element.text or "").strip() for element in reply.iter("{*}*")}
        return {kind.value: int(texts[n]) for n, kind in _COUNTERS.items() if texts.get(n, "").isdecimal()}

    @property
    def no_transfers(self) -> NoSuchOperation | None:
        """For a dry run: set if the server last lacked the statistics, which live with the transfers."""
        path = self._client.transfer_path
        lacked = self._client.lacked(STATISTICS, path)
        return NoSuchOperation("the transfer calls", transfer_path_advice(path)) if lacked else None

    async def transfer(self, kind: Kind, source: User, successor: User, attempt: Attempt) -> str:
        """The server's warning, if it left something behind. Hold `long_calls` around it."""
        # Early 9.0 would take everything from the account and give it to nobody.
        if source.id == successor.id:
            raise Refused(ErrorCode.SAME_ACCOUNT, f"{source.name!r} and {successor.name!r} are one account.")
        params = {"fromUserName": source.name, "toUserName": successor.name}
        path, seconds = self._client.transfer_path, self._client.transfer_timeout
        try:
            reply = await self._client.call(
                _transfer_operation(kind), params, attempt, path=path, seconds=seconds, came_with=STATISTICS
            )
        except NoSuchOperation:
            raise self.transfer_not_served(kind) from None
        return reply.get("warnings", "").strip()

    def transfer_not_served(self, kind: Kind) -> NoSuchOperation:
        return NoSuchOperation(_transfer_operation(kind), transfer_path_advice(self._client.transfer_path))

    def _expect(self, account: Account) -> None:
        """Before the call, whose answer may be lost."""
        if self._accounts.value:
            self._accounts.value.add(account)

    def _lists(self, name: str) -> bool:
        alike = self._accounts.value.alike(name) if self._accounts.value else []
        return any(account.login.casefold() == name.casefold() for account in alike)

    async def _source_of_its_own(self) -> str:
        """As the server spells it on its own accounts."""
        for name in (self._sysadmin or "sysadmin", await self._client.own_name()):
            if not self._built_in_source:
                with suppress(Refused):
                    await self._get(name)
        return self._built_in_source or "INFOROUTER"

    async def _get(self, name: str) -> User | None:
        if not name.strip():
            raise ValueError("an empty name would mean the service account")
        try:
            element = one(await self._client.call("GetUser", {"UserName": name}), "User")
        except Rejected as refusal:
            if refusal.not_found or (not refusal.denied and await self._is_absent(name)):
                return None
            raise
        if element.get("exists", "").lower() == "false":
            return None
        user = User.read(element)
        if user.authentication_source.lower() in BUILT_IN_SOURCES:
            self._built_in_source = user.authentication_source
        return user

    async def _is_absent(self, name: str) -> bool:
        """For a name that GetUser refused in unknown words."""

        async def ask(user: str) -> None:
            await self._client.call("UserExists", {"UserName": user})

        await self._client.probe()
        try:
            await ask(name)
        except Rejected as refusal:
            await require_absence(refusal, name, ask, partial(ask, await self._client.own_name()))
            return True
        return False

    async def _name_of_sysadmin(self) -> str | None:
        for name in ("sysadmin", f"~U{SYSADMIN}", f"ID:{SYSADMIN}"):
            with suppress(Refused):
                if (user := await self._get(name)) and user.id == SYSADMIN:
                    return user.name
        return None


def _transfer_operation(kind: Kind) -> str:
    return "TransferUser" + kind.title().replace("_", "").replace("Iso", "ISO")
