"""What the leaver still holds, by the server's counters."""

from idbridge.messages.fields import TransferKind as Kind
from idbridge.targets.inforouter.group_handover import TRANSFER
from idbridge.targets.inforouter.leaver import Leaver
from idbridge.targets.inforouter.records import User
from idbridge.targets.inforouter.users import Counts

#: Subscriptions may be copied rather than moved, and orphan nothing.
_SUBSCRIPTIONS = (Kind.DOCUMENT_SUBSCRIPTIONS, Kind.FOLDER_SUBSCRIPTIONS)
#: The server deletes an account that holds these, so only a counter at zero makes that safe.
_UNGUARDED = (Kind.DOCUMENT_OWNERSHIPS, Kind.FOLDER_OWNERSHIPS, Kind.CHECKED_OUT_DOCUMENTS)
_MOVED = (*_UNGUARDED, Kind.TASKS, Kind.WORKFLOW_DEFINITIONS, Kind.ISO_TASKS, Kind.EXPIRATION_NOTICES)
CONTENT = (Kind.SECURITY_PERMISSIONS, *_MOVED, *_SUBSCRIPTIONS)


async def check_content(leaver: Leaver, heir: User) -> None:
    """A transfer may answer success and move nothing."""
    task, counts = leaver.task, None
    with task.if_possible():
        counts = await task.users.counts(leaver.user.name)
    if counts is None:
        task.warn("The transfers could not be checked, because the server gave no statistics.")
        return
    if counts != leaver.estate.counts and leaver.intent["idle"]:
        await leaver.remember(idle=False)
    unrecorded = [Kind.DOMAIN_MANAGER_ROLES] if leaver.estate.managed is None else []
    for kind in (*_MOVED, *unrecorded):
        if (left := counts.get(kind)) and leaver.hands_over(kind) and task.is_done(TRANSFER, kind):
            if kind is Kind.DOCUMENT_OWNERSHIPS and await _may_be_authorship(leaver, heir, left):
                continue
            task.fail(TRANSFER, kind, f"{leaver.user.name!r} still holds {_amount(left, kind)}.")


def would_orphan(leaver: Leaver, counts: Counts) -> list[str]:
    """What speaks against deleting the account."""
    reasons = [f"an unknown number of {kind}" for kind in _UNGUARDED if kind not in counts]
    for kind in _MOVED:
        harmless = leaver.intent.get("authored", 0) if kind is Kind.DOCUMENT_OWNERSHIPS else 0
        if counts.get(kind, 0) > harmless:
            reasons.append(_amount(counts[kind], kind))
    return reasons


async def _may_be_authorship(leaver: Leaver, heir: User, left: int) -> bool:
    """The counter may include documents that the leaver only wrote, so see what the successor gained."""
    task, kind, gained = leaver.task, Kind.DOCUMENT_OWNERSHIPS, 0
    if left <= leaver.intent.get("authored", 0):
        return True
    had, baseline = leaver.estate.counts.get(kind, left), leaver.intent.get("successor_documents")
    if baseline is not None:
        with task.if_possible():
            gained = (await task.users.counts(heir.name)).get(kind, baseline) - baseline
    if gained == had:  # All that were counted have moved, so those left orphan nothing.
        await leaver.remember(authored=left, idle=False)
        return True
    if gained > 0:  # The transfer works, but nothing proves that the rest are only authored.
        await leaver.remember(documents_left=left, idle=False)
    task.warn(f"infoRouter still counts {left} documents as owned or authored by {leaver.user.name!r}.")
    return bool(leaver.intent["idle"] or left <= leaver.intent.get("documents_left", 0))


def _amount(count: int, kind: Kind) -> str:
    return f"{count} {kind}"
