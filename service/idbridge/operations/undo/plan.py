"""Decides which inverses can be sent, and in which order. No I/O."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pydantic import ValidationError

from idbridge.messages.envelope import Command, Identity
from idbridge.messages.results import Status
from idbridge.operations.letters import Letter
from idbridge.operations.subjects import (
    UNDO_SOURCE,
    Fields,
    conflicting_touches,
    fields_of,
    receivers_in,
    touches,
)
from idbridge.operations.undo.facts import ACCESS, Kind, command_for, rank
from idbridge.operations.undo.holders import Holder
from idbridge.operations.undo.inverses import Inverse, Inverses, Key, State, title


class Verdict(NamedTuple):
    state: State
    why: str = ""


@dataclass(frozen=True, slots=True)
class Plan:
    """The preview of an undo and, once that has run, its report."""

    #: The data of the command's latest result.
    original: Fields
    inverses: list[Inverse]
    #: What no command can bring back.
    lost: list[str]
    #: What may be left to restore, and the result does not say.
    unknown: list[str]
    warnings: list[str]
    #: The command's waiting dead letters, which the undo discards.
    letters: list[Letter]

    def having(self, *states: State) -> list[Inverse]:
        return [each for each in self.inverses if each.state in states]

    @property
    def ready(self) -> list[Inverse]:
        return [each for each in self.having(State.DUE) if all(n.state is State.DONE for n in each.needs)]

    @property
    def has_work(self) -> bool:
        return bool(self.letters or self.having(State.DUE))

    @property
    def leaves_something(self) -> bool:
        """That could have been restored."""
        return bool(self.unknown or self.having(State.FAILED, State.LEFT_OUT))

    def is_unfinished(self, *, wait: bool) -> bool:
        """Something is still to be sent or, with `wait`, to be answered."""
        return bool(self.having(State.DUE) or (wait and self.having(State.SENT)))


def decide(
    inverses: Inverses, original: Fields, unfinished: Sequence[Fields], verdicts: Mapping[str, Verdict]
) -> list[Inverse]:
    """Gives each inverse its state, and returns them in the order of sending.

    `unfinished` are the commands that may still run. `verdicts`, by an inverse's id, overrule what is due.
    """
    ordered = sorted(inverses.by_key.values(), key=lambda each: rank(each.fact, each.was))
    sent = {inverses.tried_by(data): data["command_id"] for data in unfinished}
    others = _Unfinished([data for data in unfinished if not inverses.tried_by(data)])
    for each in ordered:
        each.sent_as = sent.get(each, "")
        each.state, each.why = (
            _from_later_commands(each, inverses)
            or (Verdict(State.SENT) if each.sent_as else None)
            or _build_command(each, original)
            or others.in_the_way(each)
            or verdicts.get(each.id)
            or Verdict(State.DUE, _caution(each))
        )
    _link(inverses.by_key)
    ordered.sort(key=_depth)
    for each in ordered:
        if each.state is State.DUE:
            each.state, each.why = _from_needs(each) or (each.state, each.why)
    return ordered


def _caution(inverse: Inverse) -> str:
    if errors := [data["error"] for data in inverse.tries.values() if data.get("error")]:
        return f"The last try ended with {errors[-1]['code']}: {errors[-1]['message']}"
    if inverse.key.kind is Kind.EXISTS and not inverse.was:
        return "It is empty. Any permissions that it was given by hand go with it."
    return "" if inverse.change.is_certain else "The result does not confirm that this was changed."


def _from_later_commands(inverse: Inverse, inverses: Inverses) -> Verdict | None:
    if inverse.is_restored:
        return Verdict(State.DONE)
    kind, holder = inverse.key.kind, inverse.key.who
    for each in inverse.holders:
        group = inverses.by_key.get(Key(Kind.EXISTS, each))
        comes_back = group and group.creates_group and not group.is_restored
        if each.lost and not comes_back:
            if each.is_deleted and not inverse.was and kind in (*ACCESS, Kind.EXISTS, Kind.ENABLED):
                return Verdict(State.DONE, each.lost)
            return Verdict(State.IMPOSSIBLE if each.is_deleted else State.LEFT_OUT, each.lost)
    later = inverse.deciding
    if later and later.value != inverse.was:
        return Verdict(State.LEFT_OUT, f"Overtaken by {later.by}.")
    if later and not inverse.creates_group:
        return Verdict(State.DONE, f"By {later.by}.")
    if inverse.creates_group or kind is Kind.NAME:
        wanted = holder.who if inverse.creates_group else holder.who._replace(name=str(inverse.was))
        other = inverses.holders.find(wanted)
        if other and other is not holder and other.named_by:
            return Verdict(State.LEFT_OUT, f"The name {wanted} has been taken since, by {other.named_by}.")
        if inverse.creates_group and any(d["status"] == Status.UNCHANGED for d in inverse.tries.values()):
            return Verdict(State.LEFT_OUT, f"There is a group {wanted} that this undo did not create.")
    elif kind is Kind.EXISTS and not inverse.change.is_certain:
        return Verdict(State.LEFT_OUT, "It is not certain that the command created this group.")
    elif kind is Kind.EXISTS and inverses.used[holder]:
        return Verdict(State.LEFT_OUT, f"It has been used since, by {inverses.used[holder][-1].by}.")
    return None


def _build_command(inverse: Inverse, original: Fields) -> Verdict | None:
    scope = {"target": original["target"], "company_id": original.get("company_id")}
    try:
        data = command_for(inverse.fact, inverse.was, scope)
    except ValidationError as invalid:
        return Verdict(State.IMPOSSIBLE, f"No command takes that value: {invalid.errors()[0]['msg']}.")
    identity = Identity(id=inverse.next_id, source=UNDO_SOURCE, correlationid=original["command_id"])
    inverse.command = Command(identity=identity, data=data)
    return None


class _Unfinished:
    """What these commands will change is not known, so any that is related counts."""

    def __init__(self, commands: Sequence[Fields]) -> None:
        self._by_touch = {touch: data for data in commands for touch in touches(data)}
        self._by_receiver = {name: data for data in commands for name in receivers_in(data)}

    def in_the_way(self, inverse: Inverse) -> Verdict | None:
        assert inverse.command
        found = list(map(self._by_touch.get, conflicting_touches(touches(fields_of(inverse.command)))))
        if not inverse.was:
            found.append(self._by_receiver.get(inverse.fact.who.name.casefold()))
        if not (data := next(filter(None, found), None)):
            return None
        if "status" in data:
            return Verdict(
                State.LEFT_OUT, f"{title(data)} waits as a dead letter. Replay or discard it first."
            )
        return Verdict(State.LEFT_OUT, f"{title(data)} has no result yet. Undo again once it has.")


def _link(by_key: Mapping[Key, Inverse]) -> None:
    inside: defaultdict[tuple[Holder, str], list[Inverse]] = defaultdict(list)
    for key, each in by_key.items():
        inside[key.who, each.fact.inside].append(each)

    def needed(key: Key, inverse: Inverse) -> Iterator[Inverse | None]:
        if key.kind is not Kind.EXISTS:
            yield from (by_key.get(Key(Kind.EXISTS, holder)) for holder in inverse.holders)
        if inverse.giver:  # Nothing is taken from a successor until the leaver has it back, and can use it.
            yield by_key.get(inverse.giver)
            yield by_key.get(Key(Kind.ENABLED, inverse.giver.who))
        if inverse.was and inverse.fact.inside:
            yield by_key.get(Key(Kind.IN_LIBRARY, key.who, library=inverse.fact.inside))
        if not inverse.was and key.kind is Kind.IN_LIBRARY:  # Leaving it would take these away too.
            yield from inside[key.who, key.library]

    for key, each in by_key.items():
        each.needs = [need for need in needed(key, each) if need]


def _from_needs(inverse: Inverse) -> Verdict | None:
    """What cannot be done holds back whatever needs it."""
    for need in inverse.needs:
        if need.is_restored and (later := need.deciding) and later.value != need.was:
            return Verdict(State.LEFT_OUT, f"Overtaken by {later.by}.")
        if need.state in (State.FAILED, State.LEFT_OUT, State.IMPOSSIBLE):
            state = State.IMPOSSIBLE if need.state is State.IMPOSSIBLE else State.LEFT_OUT
            return Verdict(state, f"It must first be possible to {need.words}.")
    return None


def _depth(inverse: Inverse) -> int:
    return max((_depth(need) + 1 for need in inverse.needs), default=0)
