"""Reads from one result what its command changed, with a function for each type of command. No I/O."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from idbridge.messages import commands
from idbridge.messages.fields import TargetName, TransferKind
from idbridge.messages.results import Status, StepStatus
from idbridge.operations.subjects import Fields
from idbridge.operations.timeline import IN_DOUBT, effect_of
from idbridge.operations.undo.facts import ACCESS, Fact, Kind, Name, Value, in_words

#: With the value that a new group has.
_GROUP_ATTRIBUTES: dict[Kind, Value] = {Kind.DESCRIPTION: "", Kind.LIMIT_HISTORY: False, Kind.VISIBLE: False}
_LANDED = (StepStatus.DONE, StepStatus.UNCONFIRMED)
_ACCESS_KINDS = (
    TransferKind.GROUP_MEMBERSHIPS,
    TransferKind.DOMAIN_MEMBERSHIPS,
    TransferKind.DOMAIN_MANAGER_ROLES,
)


@dataclass(frozen=True, slots=True)
class Change:
    """A command wanted the fact to have this value, whether or not it already had."""

    fact: Fact
    value: Value
    #: What it changed the fact from. None where it changed nothing, or nothing that can be set again.
    was: Value | None
    is_certain: bool
    #: For something handed over: the same fact of whoever it came from.
    giver: Fact | None = None


class ResultReader:
    """Fills `changes`, `lost` and `unknown` from a result's data."""

    def __init__(self, data: Fields) -> None:
        self.data, self.before = data, data.get("before") or {}
        self.changes: list[Change] = []
        #: The target's permanent ids. Omnitracs has none.
        self.ids: dict[Name, int] = {}
        #: A user who was to lose every fact of these kinds, named in the result or not.
        self.cleared: tuple[Name, tuple[Kind, ...]] | None = None
        #: What no command can bring back, and what the result does not say.
        self.lost: list[str] = []
        self.unknown: list[str] = []
        self.has_libraries = data["target"] != TargetName.OMNITRACS
        effect = effect_in(data)
        self.succeeded = data["status"] in (Status.APPLIED, Status.UNCHANGED)
        self._in_doubt = effect == IN_DOUBT
        self._steps: dict[str, dict[str, str]] = {}
        for step in data.get("steps") or ():
            self._steps.setdefault(step["action"], {})[step.get("subject", "")] = step["status"]
        if effect and not data.get("missing") and data["command_type"] in READERS:
            READERS[data["command_type"]](self)
            self._note_cuts()
            if self._in_doubt and not self._steps:
                self.unknown.append("The command may have run, and its result does not say what it changed.")

    def user(self, field: str = "user", id: str = "user_id") -> Name:
        return self.identified(Name(self.data[field]), self.before.get(id))

    def group(self) -> Name:
        """Spelt as the target spells it, where the result tells."""
        name = self.before.get("group" if self.has_libraries else "group_id") or self.data["group"]
        return self.identified(Name(name, True, self.data.get("domain") or ""), self.before.get("group_id"))

    def labelled(self, label: str) -> Name:
        """A group as steps and `before` name it."""
        library, slash, name = label.partition("/")
        return Name(name, True, library) if slash and self.has_libraries else Name(label, True)

    def identified(self, who: Name, id: object) -> Name:
        if isinstance(id, int):
            self.ids[who] = id
        return who

    def status(self, action: str, subject: str | None = None) -> str | None:
        """Without a subject, that of the action's only step."""
        steps = self._steps.get(action, {})
        return next(iter(steps.values()), None) if subject is None else steps.get(subject)

    def subjects(self, action: str, *recorded: str) -> list[str]:
        """Of the steps, and of those lists in `before`: either may have been cut."""
        listed = (name for key in recorded for name in self.before.get(key) or ())
        return list(dict.fromkeys([*listed, *self._steps.get(action, ())]))

    def is_cut(self, name: str) -> bool:
        return name in self.before.get("truncated", ())

    def set(self, fact: Fact, value: Value, was: Value | None, status: str | None) -> None:
        """`status` is that of the step which makes the change. `was` is None where the result has none."""
        if status in _LANDED:
            if was is None:
                self.unknown.append(
                    f"The result does not say how it was before this step: {in_words(fact, value)}."
                )
            changed_from = None if was == value else was
            self.changes.append(Change(fact, value, changed_from, status == StepStatus.DONE))
        elif self.succeeded or self._in_doubt or status is None:
            self.changes.append(Change(fact, value, None, self.succeeded))

    def take(self, fact: Fact, status: str | None) -> None:
        """For recorded access. A bulk call may have taken it, whatever its own step says."""
        self.changes.append(Change(fact, False, True, status == StepStatus.DONE))

    def hand_over(self, giver: Fact, receiver: Name, *, gained: bool, status: str | None) -> None:
        is_certain = status == StepStatus.DONE or (self.succeeded and status != StepStatus.SKIPPED)
        fact = giver._replace(who=receiver)
        self.changes.append(Change(fact, True, False if gained else None, is_certain, giver))

    def _note_cuts(self) -> None:
        cuts = {**self.before.get("truncated", {}), **(self.data.get("truncated") or {})}
        for name, number in cuts.items():
            if name not in ("member_ids", "remaining", "warnings"):
                self.unknown.append(f"{number} of its {name} were cut from the result, to fit Kafka.")


def effect_in(data: Fields) -> str | None:
    return effect_of(data["status"], (data.get("error") or {}).get("code"), data.get("reason"))


def _edit_group(result: ResultReader) -> None:
    data, before, group = result.data, result.before, result.group()
    visibility = result.status("set_visibility")
    if (shown := data.get("show_members")) is not None:
        # A rename sets the visibility too.
        landed = visibility and (visibility if visibility in _LANDED else result.status("rename_group"))
        is_sure = visibility == StepStatus.DONE
        status = StepStatus.UNCONFIRMED if landed in _LANDED and not is_sure else visibility
        result.set(Fact(Kind.SHOW_MEMBERS, group), shown, before.get("show_members"), status)
    elif visibility and visibility != StepStatus.DONE and result.status("rename_group") in _LANDED:
        was = before.get("show_members")  # The rename flipped it, and it was not set right again.
        result.set(Fact(Kind.SHOW_MEMBERS, group), not was, was, StepStatus.UNCONFIRMED)
    _attributes(result, group, _GROUP_ATTRIBUTES, "update_group")
    if data.get("new_name"):
        result.set(Fact(Kind.NAME, group), data["new_name"], group.name, result.status("rename_group"))
    if result.status("restore_members") not in (None, StepStatus.DONE):
        result.unknown.append("The rename emptied the group. Its members are in the result's `before`.")


def _attributes(result: ResultReader, who: Name, kinds: Iterable[Kind], action: str) -> None:
    for kind in kinds:
        if (value := result.data.get(kind)) is not None:
            was, status = result.before.get(kind), result.status(action)
            if not was and not who.is_group and status in _LANDED:
                result.lost.append(f"The {kind} of {who} was empty, and no command can erase one.")
                was = value
            result.set(Fact(kind, who), value, was, status)


def _create_group(result: ResultReader) -> None:
    result.set(Fact(Kind.EXISTS, result.group()), True, False, result.status("create_group"))


def _delete_group(result: ResultReader) -> None:
    before, group, status = result.before, result.group(), result.status("delete_group")
    for kind, default in _GROUP_ATTRIBUTES.items():
        if before.get(kind, default) != default:
            result.set(Fact(kind, group), default, before[kind], status)
    if before.get("show_members") is not None:  # A new group's default differs by version.
        result.set(Fact(Kind.SHOW_MEMBERS, group), not before["show_members"], before["show_members"], status)
    ids, others = iter(before.get("member_ids") or ()), []
    for member in before.get("members") or ():
        if isinstance(member, str) or member["type"] == "user":
            user = result.identified(
                Name(member if isinstance(member, str) else member["id"]), next(ids, None)
            )
            result.set(Fact(Kind.IN_GROUP, user, group), False, True, status)
        else:
            others.append(f"{member['type']} {member['id']}")
    for library in before.get("domains") or ():
        result.set(Fact(Kind.IN_LIBRARY, group, library=library), False, True, status)
    result.set(Fact(Kind.EXISTS, group), False, True, status)
    if status not in _LANDED:
        return
    if others:
        result.lost.append(f"Only users can be added to {group}, and not: {_some(others)}.")
    if not result.has_libraries:
        result.lost.append(f"The place of {group} in other groups, and whatever else referred to it.")
    else:
        result.lost.append(f"The permissions, tasks and workflow roles of {group}: it gets a new id.")
        if before.get("show_members") is None:
            result.unknown.append(f"The server did not say whether the members of {group} were hidden.")
        if before.get("domains") is None and not group.domain:
            result.unknown.append(f"The result does not say which libraries {group} was a member of.")
        if before.get("domains_may_be_incomplete"):
            result.unknown.append(f"{group} may have been in libraries that the service account cannot see.")
    if before.get("member_count") is None:
        result.unknown.append(f"The target did not list every member of {group}.")


def _change_member(result: ResultReader) -> None:
    adds = result.data["command_type"] == commands.GroupMemberAddRequested.__name__
    status = result.status("add_member" if adds else "remove_member")
    result.set(Fact(Kind.IN_GROUP, result.user(), result.group()), adds, not adds, status)


def _transfer(result: ResultReader) -> None:
    giver, receiver = result.user("from_user"), result.user("to_user", "to_user_id")
    result.cleared = giver, (Kind.IN_GROUP,)
    # Omnitracs records the groups that stay too, so the steps decide.
    for label in result.subjects("remove_from_group"):
        taken, given = result.status("remove_from_group", label), result.status("give_group", label)
        if taken != StepStatus.SKIPPED:
            fact = Fact(Kind.IN_GROUP, giver, result.labelled(label))
            result.take(fact, taken)
            result.hand_over(fact, receiver, gained=given not in (None, StepStatus.SKIPPED), status=given)


def _offboard(result: ResultReader) -> None:
    leaver, before = result.user(), result.before
    result.cleared = leaver, ACCESS
    result.set(Fact(Kind.ENABLED, leaver), False, before.get("enabled"), result.status("disable_user"))
    had = {
        TransferKind.GROUP_MEMBERSHIPS: {
            label: Fact(Kind.IN_GROUP, leaver, result.labelled(label))
            for label in result.subjects("remove_from_group", "groups")
        },
        TransferKind.DOMAIN_MEMBERSHIPS: {
            name: Fact(Kind.IN_LIBRARY, leaver, library=name) for name in before.get("direct_domains") or ()
        },
        TransferKind.DOMAIN_MANAGER_ROLES: {
            name: Fact(Kind.MANAGES, leaver, library=name) for name in before.get("managed_domains") or ()
        },
    }
    removals = ("remove_from_group", "remove_from_domain", "remove_manager_role")
    for (kind, facts), action in zip(had.items(), removals, strict=True):
        for subject, fact in facts.items():
            result.take(fact, result.status(action, subject))
        if result.data.get("successor") and kind in result.data.get("transfer", _ACCESS_KINDS):
            _hand_over(result, kind, facts)
    if result.data["status"] == Status.UNCHANGED:
        return
    moved = [
        kind.replace("_", " ")
        for kind in result.subjects("transfer")
        if kind not in _ACCESS_KINDS
        and result.status("transfer", kind) not in (StepStatus.PLANNED, StepStatus.SKIPPED)
        and before.get("counts", {}).get(kind) != 0
    ]
    if moved:
        result.lost.append(f"{result.data['successor']} keeps what was transferred: {', '.join(moved)}.")
    if (deleted := result.status("delete_user")) in _LANDED:
        result.set(Fact(Kind.EXISTS, leaver), False, True, deleted)
        certainly = "was" if deleted == StepStatus.DONE else "may have been"
        result.lost.append(f"The account {leaver}, which {certainly} deleted.")
    if "groups" in before and before["groups"] is None:
        result.unknown.append(f"The target did not say which groups {leaver} was in.")
    if "managed_domains" in before and before["managed_domains"] is None:
        result.unknown.append(f"The server did not say which libraries {leaver} managed.")


def _hand_over(result: ResultReader, kind: TransferKind, facts: dict[str, Fact]) -> None:
    """What the successor gained, as against what they already had."""
    action, key = {
        TransferKind.GROUP_MEMBERSHIPS: ("give_group", "successor_groups"),
        TransferKind.DOMAIN_MEMBERSHIPS: ("give_domain", "successor_direct_domains"),
        TransferKind.DOMAIN_MANAGER_ROLES: ("give_manager_role", "successor_managed_domains"),
    }[kind]
    successor = result.user("successor", "successor_id")
    warnings = " ".join(result.data.get("warnings") or ())
    held = None if result.is_cut(key) else result.before.get(key)
    bulk = result.status("transfer", kind)
    # Only the leaver's groups are compared, and one that was seen too late for that fails the transfer.
    is_whole = held is not None and not (action == "give_group" and bulk == StepStatus.FAILED)
    unproven = []
    for subject, fact in facts.items():
        status = result.status(action, subject)
        if status == StepStatus.SKIPPED and action != "give_group":  # They had it already.
            result.hand_over(fact, successor, gained=False, status=StepStatus.DONE)
            continue
        if status == StepStatus.SKIPPED or f"does not get {subject!r}" in warnings:
            continue
        if subject in (held or ()) or (status not in _LANDED and bulk in (None, StepStatus.PLANNED)):
            gained = False
        elif is_whole:
            gained = True
        else:
            # Only this step is left out for what the successor already has.
            gained = action == "give_group" and status in _LANDED
            unproven += [] if gained else [subject]
        result.hand_over(fact, successor, gained=gained, status=status)
    if unproven:
        result.unknown.append(
            f"{successor} keeps these {kind.replace('_', ' ')}, because the result does not say "
            f"whether they had them before: {_some(unproven)}."
        )


def _onboard(result: ResultReader) -> None:
    user, created = result.user(), result.status("create_user")
    result.set(Fact(Kind.EXISTS, user), True, False, created)
    result.set(Fact(Kind.ENABLED, user), True, False, created)
    for library in dict.fromkeys([*result.data.get("domains", ()), *result.subjects("add_to_domain")]):
        fact = Fact(Kind.IN_LIBRARY, user, library=library)
        result.set(fact, True, False, result.status("add_to_domain", library))
    asked = (str(commands.GroupRef.model_construct(**ref)) for ref in result.data.get("groups", ()))
    for label in dict.fromkeys([*asked, *result.subjects("add_to_group")]):
        fact = Fact(Kind.IN_GROUP, user, result.labelled(label))
        result.set(fact, True, False, result.status("add_to_group", label))
    if created in _LANDED:
        result.lost.append(f"The account {user} stays, because an undo deletes no account.")


def _switch_account(result: ResultReader) -> None:
    enables = result.data["command_type"] == commands.UserReactivated.__name__
    status = result.status("enable_user" if enables else "disable_user")
    result.set(Fact(Kind.ENABLED, result.user()), enables, not enables, status)


def _update_user(result: ResultReader) -> None:
    user = result.identified(
        Name(result.before.get("user") or result.data["user"]), result.before.get("user_id")
    )
    _attributes(result, user, (Kind.FIRST_NAME, Kind.LAST_NAME), "update_profile")
    _attributes(result, user, (Kind.EMAIL,), "update_email" if result.has_libraries else "update_profile")
    if new_name := result.data.get("new_name"):
        result.set(Fact(Kind.NAME, user), new_name, user.name, result.status("update_profile"))


def _library_facts(result: ResultReader) -> tuple[Fact, Fact]:
    data = result.data
    who = (
        result.user()
        if data.get("user")
        else result.identified(Name(data["group"], True), result.before.get("group_id"))
    )
    return Fact(Kind.IN_LIBRARY, who, library=data["domain"]), Fact(Kind.MANAGES, who, library=data["domain"])


def _join_library(result: ResultReader) -> None:
    member, manager = _library_facts(result)
    result.set(member, True, result.before.get("member", False), result.status("add_to_domain"))
    if result.data.get("manager"):
        result.set(manager, True, result.before.get("manager", False), result.status("give_manager_role"))


def _leave_library(result: ResultReader) -> None:
    member, manager = _library_facts(result)
    left = result.status("remove_from_domain")
    if not member.who.is_group:
        status = result.status("remove_manager_role")
        result.set(
            manager, False, result.before.get("manager"), status if status in _LANDED else left or status
        )
    if not result.data.get("manager"):
        result.set(member, False, result.before.get("member", True), left)
    for label in result.subjects("remove_from_group", "groups"):
        status = result.status("remove_from_group", label)
        if status in _LANDED or left in _LANDED:
            result.take(Fact(Kind.IN_GROUP, member.who, result.labelled(label)), status)


def _some(names: list[str], most: int = 20) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


_READERS: dict[type[Any], Callable[[ResultReader], None]] = {
    commands.GroupRenameRequested: _edit_group,
    commands.GroupVisibilityChangeRequested: _edit_group,
    commands.GroupUpdateRequested: _edit_group,
    commands.GroupCreateRequested: _create_group,
    commands.GroupDeleteRequested: _delete_group,
    commands.GroupMemberAddRequested: _change_member,
    commands.GroupMemberRemoveRequested: _change_member,
    commands.MembershipTransferRequested: _transfer,
    commands.UserOffboarded: _offboard,
    commands.UserOnboarded: _onboard,
    commands.UserReactivated: _switch_account,
    commands.UserSuspended: _switch_account,
    commands.UserUpdateRequested: _update_user,
    commands.DomainMemberAddRequested: _join_library,
    commands.DomainMemberRemoveRequested: _leave_library,
}
#: By command type. A command without a row cannot be undone, and a test fails.
READERS = {model.__name__: reader for model, reader in _READERS.items()}
