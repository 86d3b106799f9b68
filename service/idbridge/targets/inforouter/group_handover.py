"""Hands one user's groups to another, for transfers and offboardings alike."""

from collections.abc import Iterable

from idbridge.messages.commands import GroupRef
from idbridge.messages.errors import ErrorCode, ErrorDetail
from idbridge.messages.fields import TransferKind
from idbridge.targets.inforouter.members import join, leave
from idbridge.targets.inforouter.records import Group, User
from idbridge.targets.inforouter.task import Task

TRANSFER, GIVE_GROUP, TAKE_GROUP = "transfer", "give_group", "remove_from_group"


def left_behind(kind: TransferKind, warning: str) -> ErrorDetail:
    message = f"infoRouter transferred only part of the {kind.replace('_', ' ')}: {warning}"
    return ErrorDetail(code=ErrorCode.INCOMPLETE, message=message, vendor_message=warning)


def stored(groups: Iterable[Group]) -> list[list[int | str | None]]:
    return [[group.id, group.name, group.domain] for group in groups]


async def give_groups(task: Task, recorded: list[Group], source: User, heir: User) -> set[int]:
    """Add the heir to the recorded groups that they lack. Returns the ids that are no longer owed."""
    held = {group.id for group in await task.groups.of_user(heir.name)}
    lacking = [group for group in recorded if group.id not in held and not task.withholds(group)]
    current = {group.id: group for group in await task.groups.of_user(source.name)} if lacking else {}
    gone, added = set(), []
    for group in lacking:
        with task.step(GIVE_GROUP, str(group)):
            # The record may be old, and its name may now be another group's.
            now = current.get(group.id) or (group if group.built_in else await task.groups.find_again(group))
            if now and not task.withholds(now):
                await join(task, GroupRef.model_construct(group=now.name, domain=now.domain), heir.name)
                added.append(group)
            else:
                gone.add(group.id)
    if added:
        held = {group.id for group in await task.groups.of_user(heir.name)}
    planned = {step.subject for step in task.attempt.steps if step.action == GIVE_GROUP}
    for group in recorded:
        if group.id in gone:
            task.skip(GIVE_GROUP, str(group), "the group is gone, or is now protected")
        elif group.id in held and str(group) in planned:
            task.done(GIVE_GROUP, str(group))
        elif group in added:
            task.fail(GIVE_GROUP, str(group), f"{heir.name!r} did not become a member of {str(group)!r}.")
    return held | gone


async def take_groups(task: Task, groups: Iterable[Group], user: User) -> None:
    for group in groups:
        with task.step(TAKE_GROUP, str(group)):
            await leave(task, group, user.name)


async def shed_withheld_groups(task: Task, user: User) -> bool:
    """The bulk call cannot leave a group out. Says whether a fresh read shows that it is safe now."""
    withheld = list(filter(task.withholds, await task.groups.of_user(user.name)))
    await take_groups(task, withheld, user)
    return not withheld or not any(map(task.withholds, await task.groups.of_user(user.name)))


def warn_of_withheld(task: Task, groups: Iterable[Group], heir: User) -> None:
    for group in filter(task.withholds, groups):
        task.warn(f"{heir.name!r} does not get {str(group)!r}: it is a role group, or protected.")


def confirm_taken(task: Task, taken: Iterable[Group], left: list[Group], user: User) -> None:
    left_ids = {group.id for group in left}
    for group in taken:
        if group.id in left_ids:
            task.fail(TAKE_GROUP, str(group), f"{user.name!r} is still a member of {str(group)!r}.")
        else:
            task.done(TAKE_GROUP, str(group))
