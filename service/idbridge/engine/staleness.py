"""For unordered feeds and late commands: what one means when a newer one was already applied."""

import time
from functools import partial

from idbridge.engine.index import JournalIndex
from idbridge.engine.job import Job
from idbridge.messages.commands import (
    CommandData,
    GroupMemberAddRequested,
    GroupMemberRemoveRequested,
    MemberCommand,
    UserOffboarded,
    UserOnboarded,
    UserReactivated,
    UserSuspended,
    UserUpdateRequested,
)
from idbridge.messages.envelope import Command, digest
from idbridge.messages.errors import ErrorCode, ErrorDetail
from idbridge.targets.failures import changed_since

_NEVER = float("-inf")
_LOCKOUTS = ("left", "disabled", "disabled by command")


def is_stale(command: Command, index: JournalIndex) -> bool:
    """Only a newer reactivation or offboarding stops a lockout, and only an offboarding takes access."""
    if command.occurred_at is None:
        return False
    data, occurred_at = command.data, command.occurred_at.timestamp()
    match data:
        case UserReactivated():
            # At the same instant, the lockout wins.
            return _latest(index, data, data.user, *_LOCKOUTS) >= occurred_at
        case UserSuspended():
            return _latest(index, data, data.user, "enabled") > occurred_at
        case UserOffboarded():
            return _latest(index, data, data.user, "enabled", "left") > occurred_at
        case GroupMemberAddRequested() if _latest(index, data, data.user, "left") > occurred_at:
            return True  # Access granted before someone left must not come back after.
    return any((index.watermark(subject) or occurred_at) > occurred_at for subject in _subjects(data))


def would_undo_lockout(job: Job, index: JournalIndex) -> bool:
    """After a stop, a dated command runs behind those that were meant to follow it."""
    data = job.data
    if not isinstance(data, UserReactivated | UserOnboarded) or not job.was_sent_in_time or job.replay:
        return False
    return _latest(index, data, data.user, "locked out") > _meant_for(job)


def lockout_watermark(job: Job, now: float) -> dict[str, float]:
    data = job.data
    if not data.locks_out:
        return {}
    return {_subject(data, "locked out", data.named_users()[0]): min(_meant_for(job), now)}


def _meant_for(job: Job) -> float:
    date = job.data.effective_at
    return date.timestamp() if date and job.was_sent_in_time else job.record.timestamp_ms / 1000


def outdated_plan(data: CommandData, index: JournalIndex, *, remembered_since: float) -> ErrorDetail | None:
    """For `if_unchanged`. The account may look as it did, although a later command has confirmed that."""
    if data.if_unchanged is None or data.if_unchanged.at is None:
        return None
    user, seen_at = data.named_users()[0], data.if_unchanged.at.timestamp()
    if seen_at < remembered_since:
        return changed_since(user, "it is older than the journal's retention").error
    if _latest(index, data, user, "named") > seen_at:
        return changed_since(user, "a later command has named the account").error
    return None


def naming_watermarks(data: CommandData, now: float) -> dict[str, float]:
    """A plan's command counts from when the plan was made, so that it does not outdate the rest of it."""
    seen_at = data.if_unchanged.at if data.if_unchanged else None
    time = min(seen_at.timestamp(), now) if seen_at else now
    return {_subject(data, "named", user): time for user in data.named_users()}


def crosses_rename(command: Command, index: JournalIndex) -> ErrorDetail | None:
    """On the wrong side of a change of login, an event finds no account, or someone else's."""
    if command.occurred_at is None:
        return None
    data, occurred_at = command.data, command.occurred_at.timestamp()
    message = _late_rename(data, occurred_at, index) if isinstance(data, UserUpdateRequested) else None
    for user in data.accounts().values():
        given_up, taken = (_latest(index, data, user, mark) for mark in ("login given up", "login taken"))
        if given_up >= occurred_at or taken > occurred_at:
            message = (
                f"This event is older than a change of the login {user!r}, so it was not applied. "
                "Find whom it meant with `idbridge history`, send the command for their login "
                "if it still applies, and discard this letter."
            )
    return ErrorDetail(code=ErrorCode.USER_NOT_FOUND, message=message) if message else None


def watermarks(command: Command, *, missing: bool) -> dict[str, float]:
    """What the command settles once it holds in the target, or has found its subject `missing`."""
    data = command.data
    if command.occurred_at is None:
        # An operator's lockout is not undone by an older event. The providers' times are real ones.
        if isinstance(data, UserOffboarded | UserSuspended):
            # Only one that found no account can have been meant for a login that is yet to be taken.
            return {_subject(data, "disabled" if missing else "disabled by command", data.user): time.time()}
        return {}
    match data:
        case UserReactivated():
            subjects = [_subject(data, "enabled", data.user)]
        case UserSuspended():
            subjects = [_subject(data, "disabled", data.user)]
        case UserOffboarded():
            subjects = [_subject(data, "left", data.user)]
        case UserUpdateRequested():
            subjects = [
                _subject(data, "login given up", data.user),
                _subject(data, "login taken", data.new_name),
            ]
        case GroupMemberRemoveRequested() if missing:
            subjects = [*_subjects(data), _subject(data, "missed removal", data.user)]
        case _:
            subjects = _subjects(data)
    return dict.fromkeys(subjects, command.occurred_at.timestamp())


def _late_rename(data: UserUpdateRequested, occurred_at: float, index: JournalIndex) -> str | None:
    """It is never merely stale: once it is skipped, every later event misses the account."""
    old, new = (partial(_latest, index, data, user) for user in (data.user, data.new_name))
    still_wanted = max(occurred_at, new("enabled"))
    missed = {
        "offboard": new("left") >= still_wanted and old("left") <= old("enabled"),
        "suspend": new("left", "disabled") >= still_wanted and old(*_LOCKOUTS) <= old("enabled"),
        "remove-member": new("missed removal") >= occurred_at,
    }
    if verb := next(filter(missed.get, missed), None):
        return (
            f"A later event for {data.new_name!r} came before this change of login, "
            f"and missed the account, which is still {data.user!r}. `idbridge history` shows it. "
            f"Send the {verb} command for {data.user!r}, then change the login, and discard this letter."
        )
    if old(*_LOCKOUTS) > occurred_at:  # Under the new login, an old reactivation would get past it.
        return (
            f"This change of login is older than a suspension or an offboarding of {data.user!r}, "
            f"so it was not applied, and events for {data.new_name!r} will miss the account. "
            "If it is the same person, change it with `idbridge send update-user`. Then discard this letter."
        )
    return None


def _latest(index: JournalIndex, data: CommandData, user: str | None, *marks: str) -> float:
    return max(index.watermark(_subject(data, mark, user)) or _NEVER for mark in marks)


def _subjects(data: CommandData) -> list[str]:
    if isinstance(data, MemberCommand):
        return [_subject(data, "member", data.domain, data.group, data.user)]
    return [_subject(data, "group", ref.domain, ref.group) for ref in data.named_groups()]


def _subject(data: CommandData, *names: str | None) -> str:
    return digest(data.target, data.company_id, *((name or "").casefold() for name in names))
