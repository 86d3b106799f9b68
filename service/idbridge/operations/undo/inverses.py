"""The inverse of each change that a command made, and what later commands have done to it. No I/O."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import NamedTuple

from idbridge.messages.envelope import Command, digest
from idbridge.messages.results import Status
from idbridge.operations.subjects import UNDO_SOURCE, Fields
from idbridge.operations.timeline import IN_DOUBT
from idbridge.operations.undo.changes import Change, ResultReader, effect_in
from idbridge.operations.undo.facts import Fact, Kind, Name, Value, in_words
from idbridge.operations.undo.holders import Holder, Holders


class State(StrEnum):
    DUE = "to do"
    SENT = "sent"
    #: By this undo, or by a later command.
    DONE = "done"
    #: The service refused or held the command. Running the undo again tries again.
    FAILED = "failed"
    LEFT_OUT = "left out"
    IMPOSSIBLE = "impossible"


class Key(NamedTuple):
    """A fact, whatever its user and group are called by now."""

    kind: Kind
    who: Holder
    group: Holder | None = None
    library: str = ""


class LaterChange(NamedTuple):
    """It counts until its own command is undone."""

    value: Value
    is_certain: bool
    by: str
    #: How the ids of that command's undo start.
    undo_prefix: str
    #: It is undone when that undo restores one of these. None: when it restores anything.
    undone_with: tuple[Key | None, ...] | None


@dataclass(eq=False, slots=True)
class Inverse:
    """One thing to restore, by one command."""

    key: Key
    change: Change
    #: The value to restore.
    was: Value
    #: Of its command. A further try adds its number.
    id: str
    giver: Key | None
    later: list[LaterChange] = field(default_factory=list)
    #: By command id, the latest result of each try.
    tries: dict[str, Fields] = field(default_factory=dict)
    is_restored: bool = False

    # The plan fills in the rest.
    state: State = State.DUE
    why: str = ""
    command: Command | None = None
    #: The id of the command that was sent for it, and has no result yet.
    sent_as: str = ""
    #: These must be done before its command is sent.
    needs: list["Inverse"] = field(default_factory=list)

    @property
    def fact(self) -> Fact:
        """With today's names."""
        group = self.key.group.who if self.key.group else None
        return self.change.fact._replace(who=self.key.who.who, group=group)

    @property
    def holders(self) -> list[Holder]:
        return [self.key.who, *([self.key.group] if self.key.group else [])]

    @property
    def words(self) -> str:
        fact = self.change.fact if self.state is State.DONE else self.fact
        if fact.kind is Kind.NAME and self.state is State.DONE:
            fact = fact._replace(who=fact.who._replace(name=str(self.change.value)))
        return in_words(fact, self.was)

    @property
    def deciding(self) -> LaterChange | None:
        """The last later change. One that may not have restored the fact cannot lift an earlier one."""
        return next((e for e in reversed(self.later) if e.is_certain or e.value != self.was), None)

    @property
    def creates_group(self) -> bool:
        return self.key.kind is Kind.EXISTS and bool(self.was)

    @property
    def next_id(self) -> str:
        return f"{self.id}-{len(self.tries) + 1}" if self.tries else self.id


def title(data: Fields) -> str:
    return f"{data['command_type']} {data['command_id']!r}"


def _undo_prefix(data: Fields) -> str:
    return f"undo-{digest(data['command_source'], data['command_id'])[:8]}-"


def _prefix_in(data: Fields) -> str:
    """For a command that an undo sent, the `_undo_prefix` of the command that it undoes."""
    return "-".join(data["command_id"].split("-")[:2]) + "-" if data["command_source"] == UNDO_SOURCE else ""


class Inverses:
    """Tell it of results in the order in which they took effect, from the command's first."""

    def __init__(self, company: str | None) -> None:
        self.by_key: dict[Key, Inverse] = {}
        self.holders = Holders()
        #: As in `ResultReader`, for all attempts.
        self.lost: dict[str, None] = {}
        self.unknown: dict[str, None] = {}
        #: The later commands that have put a user or a group to use. An undo only restores a use.
        self.used: defaultdict[Holder, list[LaterChange]] = defaultdict(list)
        self._company = company
        self._by_id: dict[str, Inverse] = {}
        self._later_prefixes: set[str] = set()
        #: By the `_undo_prefix` of the command that deleted it.
        self._deleted: dict[str, Holder] = {}
        self._by_holder: defaultdict[Holder, list[Inverse]] = defaultdict(list)

    def note_attempt(self, result_id: str, data: Fields) -> None:
        """Of the command that is being undone."""
        result = ResultReader(data)
        self.lost |= dict.fromkeys(result.lost)
        self.unknown |= dict.fromkeys(result.unknown)
        for change, key, giver in self._with_keys(result):
            inverse = self.by_key.get(key)
            if change.was is None or (key.kind is Kind.EXISTS and not key.who.who.is_group):
                pass  # An undo neither deletes an account nor makes one.
            elif inverse is None or inverse.is_restored:
                id = _undo_prefix(data) + digest(result_id, change.fact)[:12]
                self.by_key[key] = self._by_id[id] = Inverse(key, change, change.was, id, giver)
                self._by_holder[key.who].append(self._by_id[id])
            else:
                inverse.later = [each for each in inverse.later if each.value == change.value]
                inverse.change = change if change.is_certain else inverse.change
            self._follow_name(change, key.who, result, is_own=True)

    def note_later(self, data: Fields) -> None:
        company = data.get("company_id")
        if company and self._company and company.casefold() != self._company.casefold():
            return
        if inverse := self.tried_by(data):
            self._note_try(inverse, data)
            return
        result, by, prefix = ResultReader(data), title(data), _undo_prefix(data)
        # The undo of a later command withdraws what that decided, and decides nothing itself.
        withdraws = result.succeeded and _prefix_in(data) in self._later_prefixes
        if not withdraws:
            self._later_prefixes.add(prefix)
        if result.cleared:
            who, kinds = result.cleared
            for each in self._by_holder[self.holders.holder(who, result.ids.get(who), by)]:
                if each.key.kind in kinds:
                    each.later.append(LaterChange(False, False, by, prefix, None))
        # No company means the configured one, which may or may not be ours.
        same_company = bool(company) == bool(self._company)
        for seen, key, giver in self._with_keys(result):
            change = seen if same_company else replace(seen, is_certain=False)
            if withdraws:
                self._forget_undone(_prefix_in(data), key)
            else:
                undone_with = None if change.was is None and not giver else (key, giver)
                later = LaterChange(change.value, change.is_certain, by, prefix, undone_with)
                if key in self.by_key:
                    self.by_key[key].later.append(later)
                if (change.value or key.kind is Kind.SHOW_MEMBERS) and not _prefix_in(data):
                    self.used[key.group or key.who].append(later)
            self._follow_name(change, key.who, result, is_own=False)

    def tried_by(self, data: Fields) -> Inverse | None:
        """The inverse that this command is a try of, if any."""
        is_undo = data["command_source"] == UNDO_SOURCE
        return self._by_id.get("-".join(data["command_id"].split("-")[:3])) if is_undo else None

    def _note_try(self, inverse: Inverse, data: Fields) -> None:
        may_have_landed = any(effect_in(each) == IN_DOUBT for each in inverse.tries.values())
        inverse.tries[data["command_id"]] = data
        # A group that was there already is someone else's.
        was_so = data["status"] == Status.UNCHANGED and (may_have_landed or not inverse.creates_group)
        if inverse.is_restored or not (data["status"] == Status.APPLIED or was_so):
            return
        inverse.is_restored, inverse.later = True, []
        if inverse.creates_group:
            self.holders.restore(inverse.key.who, title(data))
        elif inverse.key.kind is Kind.NAME:
            self.holders.rename(inverse.key.who, str(inverse.was), title(data))

    def _forget_undone(self, prefix: str, restored: Key) -> None:
        """The undo of a later command has restored a fact."""

        def stands(later: LaterChange) -> bool:
            return later.undo_prefix != prefix or restored not in (later.undone_with or (restored,))

        for changes in filter(None, [*self.used.values(), *(each.later for each in self.by_key.values())]):
            changes[:] = filter(stands, changes)

    def _with_keys(self, result: ResultReader) -> list[tuple[Change, Key, Key | None]]:
        """Each change, its key and its giver's. All names are looked up before any of them changes."""
        by = title(result.data)

        def holder(who: Name) -> Holder:
            return self.holders.holder(who, result.ids.get(who), by)

        def key(fact: Fact) -> Key:
            group = holder(fact.group) if fact.group else None
            return Key(fact.kind, holder(fact.who), group, fact.library.casefold())

        for each in result.changes:
            if each.fact.kind is Kind.EXISTS and each.was is False and each.is_certain:
                if deleted := self._deleted.pop(_prefix_in(result.data), None):
                    self.holders.restore(deleted, by)
                else:
                    self.holders.create(each.fact.who, by)
        return [(each, key(each.fact), each.giver and key(each.giver)) for each in result.changes]

    def _follow_name(self, change: Change, holder: Holder, result: ResultReader, *, is_own: bool) -> None:
        kind, who = change.fact.kind, change.fact.who
        by = "the command itself" if is_own else title(result.data)
        if kind is Kind.EXISTS and change.value:
            holder.named_by = by
        elif kind is Kind.EXISTS or (kind is Kind.NAME and change.value != who.name):
            # Only infoRouter's logins are known to mean the same in any case.
            is_same = who == holder.who or (result.has_libraries and not who.is_group)
            is_certain = change.is_certain and is_same
            # A dry run checks an uncertain name by its id, and tells whether the group is still there.
            if not is_certain and not (is_own and holder.id is not None):
                holder.lost = f"{holder.who} may have been renamed or deleted by {by}."
            elif kind is Kind.NAME:
                self.holders.rename(holder, str(change.value), by)
            elif is_certain or who.is_group:
                self.holders.delete(holder, by)
                self._deleted[_undo_prefix(result.data)] = holder
