"""Steps 3 to 6: gives the successor what the leaver had, and checks it against the record."""

from functools import partial

from idbridge.messages.fields import TransferKind as Kind
from idbridge.messages.results import StepStatus
from idbridge.targets.failures import Failure, incomplete
from idbridge.targets.inforouter.failures import NoSuchOperation, Rejected
from idbridge.targets.inforouter.handlers import memberships
from idbridge.targets.inforouter.handlers.memberships import TRANSFER
from idbridge.targets.inforouter.handlers.offboard.leaver import Leaver
from idbridge.targets.inforouter.handlers.transfers import Transfer
from idbridge.targets.inforouter.records import User
from idbridge.targets.inforouter.task import Task
from idbridge.targets.inforouter.users import CONTENT, MOVED

GIVE_LIBRARY, GIVE_MANAGER_ROLE = "give_domain", "give_manager_role"
_DOCUMENTS = Kind.DOCUMENT_OWNERSHIPS


async def wait_for_sent_transfers(leaver: Leaver) -> None:
    """An earlier run's transfers may still be running, even if this one has nobody to hand over to."""

    async def wait(kind: str) -> None:
        if await _transfer_of(leaver, Kind(kind)).wait():
            leaver.task.done(TRANSFER, kind)

    await leaver.task.for_each(sorted(leaver.intent.sent), wait)


async def give_libraries(leaver: Leaver, successor: User) -> None:
    if successor.read_only:
        leaver.task.warn(f"{successor.name!r} is a read-only user, and can only read what was handed over.")
    await _give_libraries(leaver, successor, leaver.successor_had.direct)


async def transfer_content(leaver: Leaver, successor: User) -> None:
    """The manager roles need only the libraries, so they are given meanwhile."""
    roles = partial(_give_manager_roles, leaver, successor, leaver.successor_had.managed)
    await leaver.task.side_by_side(roles, *(partial(_transfer, leaver, kind) for kind in CONTENT))


async def transfer_access(leaver: Leaver) -> None:
    for stage in leaver.access_stages:
        await leaver.task.for_each(stage, partial(_transfer, leaver))


async def add_what_is_missing(leaver: Leaver, successor: User) -> None:
    task = leaver.task

    async def access() -> None:
        """In this order, because each may open the library that the next one needs."""
        await _give_libraries(leaver, successor, None)
        if Kind.DOMAIN_MANAGER_ROLES in leaver.access_stages[0]:
            await task.side_by_side(groups, roles)
        else:
            await groups()
            await roles()

    async def groups() -> None:
        if leaver.hands_over(Kind.GROUP_MEMBERSHIPS):
            with task.trying("read", "the successor's groups"):
                leaver.inherited = await memberships.give_groups(
                    task, leaver.access.groups, leaver.user, successor
                )

    roles = partial(_give_manager_roles, leaver, successor, None)
    await task.side_by_side(access, partial(_check_counters, leaver, successor))


async def give_library(
    leaver: Leaver, successor: User, library: str, direct: list[str] | None = None
) -> None:
    """`direct` are the successor's direct libraries, if they were just read."""
    task = leaver.task
    with task.step(GIVE_LIBRARY, library):
        if direct is None and library in await task.libraries.of_user(successor.name):
            with task.optional():  # Through a group is not enough: the library may need a direct member.
                if await task.libraries.is_direct(library, successor, None):
                    direct = [library]
        if library in (direct or ()):
            _skip_if_had_before(task, GIVE_LIBRARY, library)
            return
        try:
            await task.libraries.add_member(library, successor.name, task.attempt)
        except Rejected:
            if library not in await task.libraries.of_user(successor.name):
                raise
            _skip_if_had_before(task, GIVE_LIBRARY, library)


def successor_has_library(task: Task, library: str) -> bool:
    return task.attempt.status(GIVE_LIBRARY, library) in (StepStatus.DONE, StepStatus.SKIPPED)


def _skip_if_had_before(task: Task, action: str, library: str) -> None:
    """By the record, because a retry also finds in place what an earlier run gave."""
    key = "successor_direct_domains" if action == GIVE_LIBRARY else "successor_managed_domains"
    if library in (task.attempt.before.get(key) or ()) and not task.is_done(action, library):
        task.skip(action, library, "the successor had it already")


async def _give_libraries(leaver: Leaver, successor: User, direct: list[str] | None) -> None:
    task = leaver.task
    owed = leaver.access.direct if leaver.hands_over(Kind.DOMAIN_MEMBERSHIPS) else []
    lacking = [library for library in owed if not successor_has_library(task, library)]
    await task.for_each(lacking, lambda library: give_library(leaver, successor, library, direct))


async def _give_manager_roles(leaver: Leaver, successor: User, held: list[str] | None) -> None:
    """Their transfer may give the successor no role at all."""
    task, owed = leaver.task, leaver.access.managed
    if not owed or not leaver.hands_over(Kind.DOMAIN_MANAGER_ROLES):
        return

    async def give(library: str) -> None:
        with task.step(GIVE_MANAGER_ROLE, library):
            if library in (held or ()):
                _skip_if_had_before(task, GIVE_MANAGER_ROLE, library)
            else:
                await task.libraries.add_manager(library, successor.name, task.attempt)

    with task.trying("read", "the successor's manager roles"):
        if held is None:
            held = await task.libraries.managed_by(successor.name)
        await task.for_each(owed, give)


async def _transfer(leaver: Leaver, kind: Kind) -> None:
    task = leaver.task
    if not leaver.hands_over(kind) or task.is_done(TRANSFER, kind):
        return
    try:
        await _send(leaver, kind)
    except Failure as failure:
        if isinstance(failure, NoSuchOperation):
            leaver.intent.unserved = sorted({*leaver.intent.unserved, kind})
        if isinstance(failure, Rejected | NoSuchOperation) and _can_do_without(leaver, kind):
            why = "the server does not offer it" if isinstance(failure, NoSuchOperation) else failure
            task.skip(TRANSFER, kind, f"not needed, and {why}")
        else:
            task.fail(TRANSFER, kind, failure)
    await leaver.store()


async def _send(leaver: Leaver, kind: Kind) -> None:
    task, intent = leaver.task, leaver.intent
    if kind in intent.unserved:
        raise task.users.transfer_not_served(kind)
    if kind is Kind.GROUP_MEMBERSHIPS and await _keeps_a_withheld_group(leaver):
        task.skip(TRANSFER, kind, "it would have handed on a withheld group, so the groups moved singly")
        return
    if not (leaver.resumed and await _has_landed(leaver, kind)):
        is_noted = "successor_documents" in intent.model_fields_set
        if kind is _DOCUMENTS and leaver.access.counts.get(kind) and leaver.successor and not is_noted:
            intent.successor_documents = await _count(leaver, leaver.successor, kind)
        if warning := await _transfer_of(leaver, kind).send():
            raise memberships.left_behind(kind, warning)
    task.done(TRANSFER, kind)


def _transfer_of(leaver: Leaver, kind: Kind) -> Transfer:
    access, baseline = leaver.access, leaver.intent.successor_documents
    recorded = {Kind.GROUP_MEMBERSHIPS: len(access.groups), Kind.DOMAIN_MEMBERSHIPS: len(access.direct)}
    had = recorded.get(kind) or access.counts.get(kind, 0)
    return Transfer(
        leaver.task,
        leaver.intent,
        kind,
        leaver.user,
        leaver.successor,
        held=sum(access.counts.values()),
        arrived_at=baseline + had if kind is _DOCUMENTS and baseline is not None and had else None,
        had_any=had > 0,
    )


async def _keeps_a_withheld_group(leaver: Leaver) -> bool:
    """The transfer cannot leave a group out, so those are taken off the leaver first."""
    task, user = leaver.task, leaver.user
    if withheld := list(filter(task.withholds, await task.groups.of_user(user.name))):
        await memberships.remove_from_groups(task, user, withheld, ())
        return any(map(task.withholds, await task.groups.of_user(user.name)))
    return False


def _can_do_without(leaver: Leaver, kind: Kind) -> bool:
    """There is nothing to move, or step 6 gives it from the record."""
    unrecorded = kind in CONTENT or (kind is Kind.DOMAIN_MANAGER_ROLES and leaver.access.managed is None)
    return not unrecorded or leaver.access.counts.get(kind) == 0


async def _has_landed(leaver: Leaver, kind: Kind) -> bool:
    """Where no counter tells, the transfer is sent again: it moves only what is still there."""
    if kind is Kind.GROUP_MEMBERSHIPS and leaver.access.groups:
        return not await leaver.task.groups.of_user(leaver.user.name)
    was_counted = kind in CONTENT and bool(leaver.access.counts.get(kind))
    return was_counted and await _count(leaver, leaver.user, kind) == 0


async def _count(leaver: Leaver, user: User, kind: Kind) -> int | None:
    with leaver.task.optional():
        return (await leaver.task.users.counts(user.name)).get(kind)
    return None


async def _check_counters(leaver: Leaver, successor: User) -> None:
    """A transfer may answer success and move nothing."""
    task, counts = leaver.task, None
    with task.optional():
        counts = await task.users.counts(leaver.user.name)
    if counts is None:
        if any(task.is_done(TRANSFER, kind) for kind in Kind):
            task.warn("The transfers could not be checked, because the server gave no statistics.")
        return
    if counts != leaver.access.counts and leaver.intent.idle:
        leaver.intent.idle = False
        await leaver.store()
    unrecorded = [Kind.DOMAIN_MANAGER_ROLES] if leaver.access.managed is None else []
    for kind in filter(leaver.hands_over, (*MOVED, *unrecorded)):
        if (left := counts.get(kind)) and task.is_done(TRANSFER, kind):
            if kind is _DOCUMENTS and await _may_be_authorship(leaver, successor, left):
                continue
            task.fail(TRANSFER, kind, incomplete(f"{leaver.user.name!r} still holds {left} {kind}."))


async def _may_be_authorship(leaver: Leaver, successor: User, left: int) -> bool:
    """The counter may include documents that the leaver only wrote, so see what the successor gained."""
    intent, baseline, gained = leaver.intent, leaver.intent.successor_documents, 0
    if left <= intent.authored:
        return True
    if baseline is not None and (now := await _count(leaver, successor, _DOCUMENTS)) is not None:
        gained = now - baseline
    if gained == leaver.access.counts.get(_DOCUMENTS, left):  # All have moved, so those left orphan nothing.
        intent.authored, intent.idle = left, False
        await leaver.store()
        return True
    if gained > 0:  # The transfer works, but nothing proves that the rest are only authored.
        intent.documents_left, intent.idle = left, False
        await leaver.store()
    leaver.task.warn(
        f"infoRouter still counts {left} documents as owned or authored by {leaver.user.name!r}."
    )
    return intent.idle or left <= intent.documents_left
