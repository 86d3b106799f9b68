"""Plain words for command types and error codes. The runbook has the same remedies for the command line."""

from typing import NamedTuple

from idbridge.messages.errors import ErrorCode
from idbridge.operations.letters import UNREADABLE

COMMANDS = {
    "UserOffboarded": "Offboard",
    "UserSuspended": "Suspend",
    "UserOnboarded": "Onboard",
    "UserReactivated": "Reactivate",
    "UserUpdateRequested": "Update user",
    "MembershipTransferRequested": "Transfer memberships",
    "GroupCreateRequested": "Create group",
    "GroupRenameRequested": "Rename group",
    "GroupUpdateRequested": "Update group",
    "GroupVisibilityChangeRequested": "Show or hide members",
    "GroupDeleteRequested": "Delete group",
    "GroupMemberAddRequested": "Add member",
    "GroupMemberRemoveRequested": "Remove member",
    "DomainMemberAddRequested": "Add to library",
    "DomainMemberRemoveRequested": "Remove from library",
    "CommandCancelRequested": "Cancel",
}


class Cause(NamedTuple):
    title: str
    remedy: str


_RESEND = "A replay would fail again. Have the producer send a corrected command with a new id, and discard."
_RESEND_OR_FEED = f"{_RESEND} If a corrected `FEED_*` setting makes a provider's event readable, replay it."
_DISAGREE = "The producer and the target disagree. Correct the target and replay, or discard."
_DOCTOR = "Run `idbridge doctor`, correct the account's role or the settings, and replay."
_READ = "Read the target's own message in the letter, fix that, and replay."
_CANCEL = "The cancel stopped nothing. If the command is still scheduled, cancel it there. Then discard."

CAUSES: dict[str, Cause] = {
    ErrorCode.INVALID_MESSAGE: Cause("Not a valid message", _RESEND_OR_FEED),
    ErrorCode.MESSAGE_TOO_LARGE: Cause("Message too large", _RESEND),
    ErrorCode.UNKNOWN_COMMAND_TYPE: Cause("Unknown command type", _RESEND),
    ErrorCode.INVALID_COMMAND: Cause("Not a valid command", _RESEND_OR_FEED),
    ErrorCode.INVALID_NAME: Cause("Name not allowed", _RESEND_OR_FEED),
    ErrorCode.ID_CONFLICT: Cause("Id already used", _RESEND),
    ErrorCode.SAME_ACCOUNT: Cause("Both names are one account", _RESEND),
    ErrorCode.UNSUPPORTED: Cause("Not supported", _RESEND_OR_FEED),
    ErrorCode.GROUP_NOT_FOUND: Cause("Group not found", _DISAGREE),
    ErrorCode.USER_NOT_FOUND: Cause("User not found", _DISAGREE),
    ErrorCode.DOMAIN_NOT_FOUND: Cause("Library not found", _DISAGREE),
    ErrorCode.COMPANY_NOT_FOUND: Cause("Company not found", _DISAGREE),
    ErrorCode.ALREADY_EXISTS: Cause("Name already taken", _DISAGREE),
    ErrorCode.ACCOUNT_DISABLED: Cause("Account disabled", _DISAGREE),
    ErrorCode.PERMISSION_DENIED: Cause("Permission denied", _DOCTOR),
    ErrorCode.TARGET_NOT_CONFIGURED: Cause("Target not configured", _DOCTOR),
    ErrorCode.ENDPOINT_NOT_FOUND: Cause(
        "The server lacks a call",
        "`idbridge doctor` says what it lacks. If a setting changes that, set it and replay. "
        "Otherwise do the step in the target by hand, and discard.",
    ),
    ErrorCode.ATTEMPTS_EXHAUSTED: Cause("Every try failed", _READ),
    ErrorCode.TARGET_REFUSED: Cause("The target refused", _READ),
    ErrorCode.INCOMPLETE: Cause("Only partly done", _READ),
    ErrorCode.LIMIT_REACHED: Cause("The target's limit is reached", _READ),
    ErrorCode.LAST_MEMBER: Cause(
        "A library's last member", "Add another member to the library that the message names, and replay."
    ),
    ErrorCode.OUTCOME_UNKNOWN: Cause(
        "Outcome unknown", "The write may have landed. Look in the target first, then replay or discard."
    ),
    ErrorCode.SCHEDULE_UNAVAILABLE: Cause(
        "Could not be scheduled",
        "Do what the message says, and replay. A command whose time has passed by then runs at once.",
    ),
    ErrorCode.ACCOUNT_REPLACED: Cause(
        "The login changed hands",
        "Check who has the login now. Send a new command if they are meant, and discard. "
        "If the message names a new login, replay instead.",
    ),
    ErrorCode.ACCOUNT_CHANGED: Cause(
        "The plan was out of date",
        "A leaver may still have access. Run `idbridge reconcile` with a fresh list, send that plan, "
        "and discard the letter.",
    ),
    ErrorCode.OFFBOARDED_SINCE: Cause(
        "Offboarded meanwhile", "Replay if the person is really coming back, and discard if not."
    ),
    ErrorCode.NOT_SCHEDULED: Cause("Nothing to cancel", _CANCEL),
    ErrorCode.TOO_LATE: Cause("Too late to cancel", _CANCEL),
    ErrorCode.PROTECTED: Cause(
        "Protected user or group", "Find out who sent it. Discard it, unless the protection is wrong."
    ),
    ErrorCode.BRAKE_ENGAGED: Cause(
        "Held by the brake",
        "If these are meant, a replay releases them. If not, stop the producer first, "
        "because the brake lets more through as the hour moves on. Then discard.",
    ),
    ErrorCode.HISTORY_EXPIRED: Cause(
        "May have run before",
        "Discard those that the history, or the target itself, shows to have run. Replay the rest.",
    ),
    ErrorCode.INTERNAL_ERROR: Cause(
        "A fault in idbridge", "Keep the service's log, and check the target before you replay."
    ),
    UNREADABLE: Cause(
        "Not readable by this release",
        "Open it with the release that wrote it. If another program shares the topic, discard it.",
    ),
}


def cause_of(code: str) -> Cause:
    return CAUSES.get(code) or Cause(code, "This release does not know that code. Read the letter's message.")


def field_name(name: str) -> str:
    """The wire's `domain` is what infoRouter's users call a library."""
    return name.replace("_", " ").replace("domains", "libraries").replace("domain", "library")


def command_name(type: str | None) -> str:
    return COMMANDS.get(type or "") or type or "Unreadable record"
