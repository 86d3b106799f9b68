"""Refuses commands that would change a protected user or group.

Each target adds what only it can know: its own account, and its built-in users and groups.
"""

from idbridge.messages.commands import CommandData, UserOffboarded
from idbridge.messages.errors import ErrorCode
from idbridge.settings.guards import GuardSettings
from idbridge.targets.failures import Refused


def refuse_protected(data: CommandData, settings: GuardSettings) -> None:
    # A protected successor must not stop the leaver being disabled, so the handler checks that one.
    users = (data.user,) if isinstance(data, UserOffboarded) else data.named_users()
    for user in users:
        if settings.protects_user(user):
            raise Refused(ErrorCode.PROTECTED, f"User {user!r} is protected by IDBRIDGE_PROTECTED_USERS.")
    for ref in data.named_groups():
        if settings.protects_group(ref.group, ref.domain):
            raise Refused(
                ErrorCode.PROTECTED, f"Group {str(ref)!r} is protected by IDBRIDGE_PROTECTED_GROUPS."
            )
