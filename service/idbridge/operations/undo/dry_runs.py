"""Asks the service, by dry runs, what no result can tell: what was changed by hand, and what is protected."""

import uuid
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from idbridge.messages.commands import CommandData, GroupRenameRequested, UserOffboarded
from idbridge.messages.envelope import Command, Identity
from idbridge.messages.errors import NOT_FOUND, ErrorCode
from idbridge.operations.subjects import UNDO_SOURCE, Fields
from idbridge.operations.undo.facts import Kind
from idbridge.operations.undo.holders import Holder
from idbridge.operations.undo.inverses import Inverse, State
from idbridge.operations.undo.plan import Verdict

#: A dry run reports an id only if it has something to change.
_PLACEHOLDER = "idbridge-undo-check"
#: A successor may be a library's only member until the leaver is back.
CHECK_AGAIN = Verdict(State.DUE, "It is checked once the lines before it are done.")


@dataclass(slots=True)
class DryRun:
    command: Command
    #: Whose id it reads. None where it tries an inverse's own command.
    holder: Holder | None = None
    inverses: list[Inverse] = field(default_factory=list)


def dry_runs_for(original: Fields, inverses: Sequence[Inverse]) -> list[DryRun]:
    # An offboarding takes away groups that it does not name, which may be protected.
    is_offboarding = original["command_type"] == UserOffboarded.__name__
    by_holder: dict[Holder, DryRun] = {}
    of_commands = []
    for each in inverses:
        assert each.command
        for holder in each.holders:
            if holder.id is not None and not holder.lost:
                if holder not in by_holder:
                    by_holder[holder] = DryRun(_dry_run(_reading_id(holder)), holder)
                by_holder[holder].inverses.append(each)
        may_take_more = not each.was and each.key.kind in (Kind.EXISTS, Kind.IN_LIBRARY)
        if may_take_more or (is_offboarding and each.was and each.key.kind is Kind.IN_GROUP):
            of_commands.append(DryRun(_dry_run(each.command.data), inverses=[each]))
    return [*of_commands, *by_holder.values()]


def judge(dry_runs: Sequence[DryRun], results: Mapping[str, Fields]) -> Iterator[tuple[str, Verdict]]:
    """By the id of each inverse that must not be sent."""
    for each in dry_runs:
        data = results[each.command.identity.id]
        verdict = _same_holder(each.holder, data) if each.holder else _harmless(each.inverses[0], data)
        yield from ((inverse.id, verdict) for inverse in each.inverses if verdict)


def _reading_id(holder: Holder) -> CommandData:
    if holder.who.is_group:
        return GroupRenameRequested.model_validate(holder.who.fields() | {"new_name": _PLACEHOLDER})
    return UserOffboarded(user=holder.who.name)


def _dry_run(data: CommandData) -> Command:
    identity = Identity(id=f"check-{uuid.uuid4()}", source=UNDO_SOURCE)
    return Command(identity=identity, data=data.model_copy(update={"dry_run": True}))


def _same_holder(holder: Holder, data: Fields) -> Verdict | None:
    error = data.get("error") or {}
    found = data["before"].get("group_id" if holder.who.is_group else "user_id")
    if found == holder.id:
        return None
    if found is not None:
        return Verdict(State.LEFT_OUT, f"The name {holder.who} now belongs to another, with the id {found}.")
    if data.get("missing") or error.get("code") in NOT_FOUND:
        return Verdict(State.LEFT_OUT, f"The target has no {holder.who} now.")
    if error.get("code") == ErrorCode.PROTECTED:
        # A role group is never renamed or replaced. The guards judge the command itself.
        return None if holder.who.is_group else Verdict(State.IMPOSSIBLE, error["message"])
    return _unchecked(error)


def _harmless(inverse: Inverse, data: Fields) -> Verdict | None:
    error, before = data.get("error") or {}, data["before"]
    if error.get("code") == ErrorCode.PROTECTED:
        return Verdict(State.IMPOSSIBLE, error["message"])
    if inverse.was or data.get("would_be") == "unchanged":
        return None
    if error.get("code") == ErrorCode.LAST_MEMBER and any(n.state is not State.DONE for n in inverse.needs):
        return CHECK_AGAIN
    if error and not before:
        return _unchecked(error)
    if inverse.key.kind is Kind.EXISTS:
        if before.get("member_count") == 0 and not before.get("domains"):
            return None
        return Verdict(State.LEFT_OUT, "It is in use, and an undo deletes only an empty group.")
    going = {str(need.fact.group or "").casefold() for need in inverse.needs}
    kept = [group for group in before.get("groups") or () if group.casefold() not in going]
    if before.get("manager") and all(need.key.kind is not Kind.MANAGES for need in inverse.needs):
        kept.append("the manager role")
    return Verdict(State.LEFT_OUT, f"That would also take away {', '.join(kept)}.") if kept else None


def _unchecked(error: Fields) -> Verdict:
    return Verdict(State.LEFT_OUT, f"It could not be checked. {error.get('message', '')}".strip())
