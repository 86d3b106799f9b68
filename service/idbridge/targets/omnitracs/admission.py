"""Refuses, without a call, what Omnitracs cannot honour and what would harm the service's own account."""

from idbridge.messages import commands
from idbridge.messages.errors import ErrorCode
from idbridge.messages.fields import TransferKind
from idbridge.settings import Settings
from idbridge.targets.failures import Refused
from idbridge.targets.omnitracs import names

_UNSUPPORTED_COMMANDS = {
    commands.GroupVisibilityChangeRequested: (
        "Omnitracs groups cannot show or hide their members. "
        "To set `visible_to_unlimited_users`, send GroupUpdateRequested."
    ),
    commands.UserOnboarded: "idbridge cannot create Omnitracs accounts, only infoRouter ones.",
}


def admit(data: commands.CommandData, company: str, settings: Settings) -> None:
    _refuse_unsupported(data)
    if data.company_id:
        names.check_company(data.company_id)
    for ref in data.named_groups():
        names.check_group(ref.group)
    if isinstance(data, commands.GroupUpdateRequested) and data.description:
        names.check_description(data.description)
    # A bad successor must not stop the leaver being locked, so the handler checks that one.
    for user in (data.user,) if isinstance(data, commands.UserOffboarded) else data.named_users():
        if isinstance(data, commands.MemberCommand):
            names.check_member(user)
        admit_user(user, company, settings)


def admit_user(user: str, company: str, settings: Settings) -> None:
    own_user, own_company = settings.omnitracs_account()
    if (user.casefold(), company.casefold()) == (own_user.casefold(), own_company.casefold()):
        raise Refused(ErrorCode.PROTECTED, f"User {user!r} is idbridge's own Omnitracs account.")
    if settings.protects_user(user):
        raise Refused(ErrorCode.PROTECTED, f"User {user!r} is protected by IDBRIDGE_PROTECTED_USERS.")
    names.check_account(user)


def _refuse_unsupported(data: commands.CommandData) -> None:
    if message := _UNSUPPORTED_COMMANDS.get(type(data)):
        raise Refused(ErrorCode.UNSUPPORTED, message)
    if any(ref.domain for ref in data.named_groups()):
        raise Refused(ErrorCode.UNSUPPORTED, "Omnitracs has global groups only: leave out `domain`.")
    if getattr(data, "show_members", None) is not None:
        message = "Omnitracs groups cannot show or hide their members: leave out `show_members`."
        raise Refused(ErrorCode.UNSUPPORTED, message)
    if isinstance(data, commands.UserOffboarded) and (
        others := sorted(set(data.transfer or ()) - {TransferKind.GROUP_MEMBERSHIPS})
    ):
        message = (
            f"Omnitracs can transfer group_memberships only, not {', '.join(others)}. "
            "The account was not locked: send the command again without them."
        )
        raise Refused(ErrorCode.UNSUPPORTED, message)
