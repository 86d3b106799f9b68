"""Before any handler: a command with `if_unchanged` runs only on the account that its sender saw."""

from idbridge.messages.commands import CommandData, SeenAccount
from idbridge.messages.errors import ErrorCode
from idbridge.targets.failures import Refused, changed_since
from idbridge.targets.inforouter.records import User, ids
from idbridge.targets.inforouter.task import Task

_COMPARED = {"enabled": "status", "first_name": "first name", "last_name": "last name", "email": "address"}


async def require_unchanged(data: CommandData, task: Task) -> None:
    seen, attempt = data.if_unchanged, task.attempt
    if seen is None or attempt.intent is not None:
        return
    user = await task.users.find(login := data.named_users()[0])
    if attempt.wrote_earlier and (user is None or seen.user_id in (None, user.id)):
        return  # A replay finishes the work, whose first part has changed the account.
    if how := await _change(seen, user, task):
        if seen.at is None:  # It is of no plan.
            raise Refused(ErrorCode.ACCOUNT_CHANGED, f"Nothing was changed for {login!r}: {how}.")
        raise changed_since(login, how)


async def _change(seen: SeenAccount, user: User | None, task: Task) -> str | None:
    if user is None:
        return None if seen.user_id is None else "the account was renamed or deleted"
    if user.id != seen.user_id:
        return "the login has been given to another account"
    for field, word in _COMPARED.items():
        if getattr(seen, field) not in (None, getattr(user, field)):
            return f"the account's {word} has changed"
    if seen.group_ids is None:
        return None
    groups = await task.groups.of_user(user.name)
    joined = ids(group for group in groups if seen.saw_every_library or not group.domain) - {*seen.group_ids}
    left = {*seen.group_ids} - ids(groups)
    return "the account's groups have changed" if (joined | left) - {*seen.ignored_group_ids} else None
