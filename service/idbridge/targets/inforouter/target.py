"""infoRouter, as the engine sees it."""

from idbridge.clock import Clock
from idbridge.messages import commands
from idbridge.messages.errors import ErrorCode
from idbridge.messages.results import Status, StepStatus
from idbridge.settings import Settings
from idbridge.targets.accounts import no_account
from idbridge.targets.attempt import Attempt
from idbridge.targets.base import Finding, Handlers
from idbridge.targets.claims import Claims, directory_claims
from idbridge.targets.failures import Refused
from idbridge.targets.inforouter.checks import check_command
from idbridge.targets.inforouter.diagnosis import diagnose
from idbridge.targets.inforouter.groups import Groups
from idbridge.targets.inforouter.handlers.add_member import add_member
from idbridge.targets.inforouter.handlers.add_to_library import add_to_library
from idbridge.targets.inforouter.handlers.change_group_visibility import change_group_visibility
from idbridge.targets.inforouter.handlers.create_group import create_group
from idbridge.targets.inforouter.handlers.delete_group import delete_group
from idbridge.targets.inforouter.handlers.if_unchanged import require_unchanged
from idbridge.targets.inforouter.handlers.last_member import taken_out_by
from idbridge.targets.inforouter.handlers.offboard import offboard
from idbridge.targets.inforouter.handlers.onboard import onboard
from idbridge.targets.inforouter.handlers.reactivate import reactivate
from idbridge.targets.inforouter.handlers.remove_from_library import remove_from_library
from idbridge.targets.inforouter.handlers.remove_member import remove_member
from idbridge.targets.inforouter.handlers.rename_group import rename_group
from idbridge.targets.inforouter.handlers.suspend import suspend
from idbridge.targets.inforouter.handlers.transfer_memberships import transfer_memberships
from idbridge.targets.inforouter.handlers.update_user import update_user
from idbridge.targets.inforouter.libraries import Libraries
from idbridge.targets.inforouter.members import MemberLists
from idbridge.targets.inforouter.scans import Scans
from idbridge.targets.inforouter.task import Task
from idbridge.targets.inforouter.users import Users
from idbridge.targets.inforouter.wire.client import Client
from idbridge.targets.outcome import Outcome
from idbridge.telemetry.metrics import Metrics

HANDLERS: Handlers[Task] = {
    commands.GroupCreateRequested: create_group,
    commands.GroupRenameRequested: rename_group,
    commands.GroupVisibilityChangeRequested: change_group_visibility,
    commands.GroupDeleteRequested: delete_group,
    commands.GroupMemberAddRequested: add_member,
    commands.GroupMemberRemoveRequested: remove_member,
    commands.MembershipTransferRequested: transfer_memberships,
    commands.UserOnboarded: onboard,
    commands.UserOffboarded: offboard,
    commands.UserReactivated: reactivate,
    commands.UserSuspended: suspend,
    commands.UserUpdateRequested: update_user,
    commands.DomainMemberAddRequested: add_to_library,
    commands.DomainMemberRemoveRequested: remove_from_library,
}
_WHY_UNSUPPORTED = {
    "GroupUpdateRequested": "infoRouter groups have no such attributes: "
    "use GroupRenameRequested, or set `target`."
}


class InfoRouter:
    def __init__(self, settings: Settings, metrics: Metrics, clock: Clock) -> None:
        self._settings = settings
        self._client = Client(settings, metrics, clock)
        self._clock = clock
        self._members = MemberLists(self._client, clock)
        self._scans = Scans(self._client, self._members)
        self._groups = Groups(self._client, self._members, self._scans, clock)
        self._users = Users(self._client, clock)
        self._libraries = Libraries(self._client, self._members, self._scans)
        self.concurrency = settings.inforouter_concurrency

    def claims(self, data: commands.CommandData) -> Claims:
        if type(data) not in HANDLERS:
            name = type(data).__name__
            raise Refused(
                ErrorCode.UNSUPPORTED, _WHY_UNSUPPORTED.get(name, f"infoRouter does not support {name}.")
            )
        check_command(data, self._settings)
        return directory_claims(data, "inforouter")

    async def execute(self, data: commands.CommandData, attempt: Attempt) -> Outcome:
        dry_run = data.dry_run or self._settings.dry_run
        task = Task(
            attempt,
            self._settings,
            dry_run,
            self._groups,
            self._users,
            self._libraries,
            self._members,
            self._clock,
        )
        try:
            await require_unchanged(data, task)
            return await HANDLERS[type(data)](data, task)
        except Refused as refusal:
            if refusal.code is not ErrorCode.GROUP_NOT_FOUND or not task.warnings:
                raise
            # A refusal cannot carry the hint as a warning. It ends a command of one step at most.
            attempt.mark_all(StepStatus.FAILED)
            return Outcome(Status.FAILED, error=refusal.error, warnings=tuple(task.warnings))
        finally:
            self._members.forget(taken_out_by(data))
            if isinstance(data, commands.DomainMemberCommand) and data.group:
                self._members.forget_all()

    async def account_id(self, data: commands.CommandData, login: str, *, is_last: bool) -> str | None:
        if user := await self._users.find(login):
            return str(user.id)
        domains = self._settings.feed_strip_email_domains
        raise no_account(login, await self._users.check_absence(login, domains, is_last=is_last))

    async def login_of(self, account_id: str, login: str) -> str | None:
        return await self._users.login_of(account_id, login)

    async def probe(self) -> None:
        await self._client.probe()
        await self._users.protected_names()  # Learnt at start-up, so that no command pays for it.

    async def diagnose(self) -> list[Finding]:
        return await diagnose(self._client, self._groups)

    async def aclose(self) -> None:
        await self._scans.aclose()
        await self._members.aclose()
        await self._groups.aclose()
        await self._client.aclose()
