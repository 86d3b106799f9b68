"""Moves one user's groups to another. Intent: `{"user": <the giver's id>, "groups": [<name>, ...]}`."""

from idbridge.messages.commands import MembershipTransferRequested
from idbridge.targets.omnitracs.handover import Handover, find_heir
from idbridge.targets.omnitracs.progress import Progress
from idbridge.targets.omnitracs.task import Task
from idbridge.targets.outcome import Outcome, applied, unchanged


async def transfer_memberships(data: MembershipTransferRequested, task: Task) -> Outcome:
    attempt, progress = task.attempt, Progress(task.attempt)
    giver = await task.company.user(data.from_user)
    if giver is None:
        raise task.no_user(data.from_user)
    heir = await find_heir(data.to_user, giver.id, task)
    held = await task.company.groups_of(giver.id)
    kept = [group for group in held if task.settings.protects_group(group)]
    warnings = [f"{giver.id!r} keeps {group!r}: protected groups do not move." for group in kept]
    groups = [group for group in dict.fromkeys(task.intent.get("groups", []) + held) if group not in kept]
    if not task.intent:
        attempt.before = {"user_id": giver.id, "groups": held}
    if not groups:
        return unchanged(f"user {giver.id!r} has no groups that may move", warnings=warnings)

    handover = Handover(task, progress)
    await handover.plan_grants(heir, groups)
    handover.plan_revocations(groups, held)
    await attempt.record_intent({"user": giver.id, "groups": groups}, expect=applied(warnings=warnings))
    await handover.grant(heir)
    handover.keep_what_was_not_granted(giver.id)
    await handover.revoke(giver.id, keeps=kept)

    if progress.changed_something:
        return applied(warnings=warnings) if progress.is_clean else progress.as_partial(warnings=warnings)
    if progress.is_clean:
        return unchanged("someone else removed the groups", warnings=warnings)
    raise progress.first_failure
