"""For unordered feeds: an event older than one that was already applied to the same thing is stale."""

from idbridge.engine.index import JournalIndex
from idbridge.messages.commands import CommandData, GroupMemberAddRequested, MemberCommand, UserOffboarded
from idbridge.messages.envelope import Command, digest


def is_stale(command: Command, index: JournalIndex) -> bool:
    if command.occurred_at is None:
        return False
    subjects = _subjects(command.data)
    if isinstance(command.data, GroupMemberAddRequested):
        # Access granted before someone left must not come back after.
        subjects.append(_subject(command.data, "left", command.data.user))
    occurred_at = command.occurred_at.timestamp()
    return any((index.watermark(subject) or occurred_at) > occurred_at for subject in subjects)


def watermarks(command: Command) -> dict[str, float]:
    """What the command settles once it holds in the target."""
    if command.occurred_at is None:
        return {}
    subjects = _subjects(command.data)
    if isinstance(command.data, UserOffboarded):
        subjects.append(_subject(command.data, "left", command.data.user))
    return dict.fromkeys(subjects, command.occurred_at.timestamp())


def _subjects(data: CommandData) -> list[str]:
    if isinstance(data, MemberCommand):
        return [_subject(data, "member", data.domain, data.group, data.user)]
    return [_subject(data, "user", user) for user in data.named_users()] + [
        _subject(data, "group", ref.domain, ref.group) for ref in data.named_groups()
    ]


def _subject(data: CommandData, *names: str | None) -> str:
    return digest(data.target, data.company_id, *((name or "").casefold() for name in names))
