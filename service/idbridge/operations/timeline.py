"""Which commands came after a dead letter's, on the same user or group. No I/O.

A command counts from where it first stood: a replay or a resend does not make it newer.
"""

import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from idbridge.messages.commands import (
    COMMAND_TYPES,
    DomainMemberAddRequested,
    DomainMemberRemoveRequested,
    GroupCreateRequested,
    GroupMemberAddRequested,
    GroupMemberRemoveRequested,
    UserOnboarded,
    UserSuspended,
)
from idbridge.messages.errors import ErrorCode
from idbridge.messages.fields import TargetName
from idbridge.messages.results import Status
from idbridge.operations.decisions import Position
from idbridge.operations.letters import Letter
from idbridge.operations.subjects import LOCKOUTS, Subject, Touches, conflicting_touches

#: For an event or a time that is not known. It sorts last, so doubt makes a command the later one.
UNKNOWN = sys.maxsize

NO_RESULT = "has no result yet, or none that is still kept"
_DONE = {Status.APPLIED.value: "was applied", Status.UNCHANGED.value: "found nothing to change"}
_HALF_DONE = "was partly applied"
IN_DOUBT = "may have been applied"
_REMOVALS = (GroupMemberRemoveRequested.__name__, DomainMemberRemoveRequested.__name__)
_ADDITIONS = (GroupMemberAddRequested.__name__, DomainMemberAddRequested.__name__, UserOnboarded.__name__)


class Key(NamedTuple):
    """One command, however often it was sent to its partition."""

    partition: int
    source: str
    id: str
    type: str
    touches: Touches


class _Mark(NamedTuple):
    """A command that holds in the target, or yet may."""

    since: Position
    key: Key
    effect: str


@dataclass(slots=True)
class _Trace:
    #: By offset: each record that the command ran from, and its effect, if it had any.
    runs: dict[int, tuple[Position, str | None]] = field(default_factory=dict)
    #: The latest run whose letter was replayed.
    replayed: int = -1


def effect_of(status: str, code: str | None, reason: str | None = None) -> str | None:
    """`unchanged` counts: a reactivation finds nothing to do when the offboarding before it failed."""
    if status == Status.UNCHANGED and (reason or "").startswith("stale"):
        return None
    if code == ErrorCode.OUTCOME_UNKNOWN or (status, code) == (Status.HELD, ErrorCode.HISTORY_EXPIRED):
        return IN_DOUBT
    return _HALF_DONE if status == Status.PARTIAL else _DONE.get(status)


class Timeline:
    """Tell it of letters, then results, then commands. It keeps only what bears on the candidates."""

    def __init__(self, candidates: Mapping[str, Key]) -> None:
        """`candidates` are the letters to judge, by id."""
        self._candidates = candidates
        self._conflicting = {
            touch for key in candidates.values() for touch in conflicting_touches(key.touches)
        }
        self._traces: defaultdict[Key, _Trace] = defaultdict(_Trace)

    def matters(self, touches: Touches) -> bool:
        return not self._conflicting.isdisjoint(touches)

    def note_letter(self, key: Key, letter: Letter) -> None:
        trace = self._traces[key]
        trace.runs.setdefault(letter.first.offset, (letter.first, None))
        trace.runs[letter.origin.offset] = (letter.origin, effect_of(letter.status, letter.code))
        if letter.state == "replayed":
            trace.replayed = max(trace.replayed, letter.origin.offset)

    def note_result(self, key: Key, position: Position, effect: str | None) -> None:
        self._traces[key].runs.setdefault(position.offset, (position, effect))

    def note_command(self, key: Key, position: Position, *, is_new_replay: bool) -> None:
        runs = self._traces[key].runs
        if position.offset in runs:
            known, effect = runs[position.offset]
            runs[position.offset] = (known._replace(event=position.event), effect)
        elif not runs or is_new_replay:
            runs[position.offset] = (position._replace(time_ms=UNKNOWN), NO_RESULT)
        # Otherwise it is a resend, which the service answers from its journal.

    def first_position(self, letter: Letter) -> Position:
        runs = _runs(self._traces[self._candidates[letter.id]])
        return next(since for offset, since, _ in runs if offset == letter.origin.offset)

    def overtaken(self, letters: list[Letter], excluded: set[str]) -> dict[str, str]:
        """Why, by letter id. The letters are to be replayed in order, except those with an excluded id."""
        marks = self._marks()
        reasons: dict[str, str] = {}
        follows: set[Key] = set()
        for letter in reversed(letters):
            key = self._candidates[letter.id]
            if reason := self._ran_again(key, letter) or _later(
                marks, key, self.first_position(letter), follows, letter
            ):
                reasons[letter.id] = reason
            elif letter.id not in excluded:
                follows.add(key)
        return reasons

    def _ran_again(self, key: Key, letter: Letter) -> str | None:
        trace = self._traces[key]
        offset = max(trace.runs)
        if offset == letter.origin.offset:
            return None
        return f"This command was sent again, and {trace.runs[offset][1] or 'failed again'}."

    def _marks(self) -> dict[tuple[Subject, bool], dict[int, list[_Mark]]]:
        """By touch and partition, the latest first."""
        marks = [
            _Mark(since, key, effect)
            for key, trace in self._traces.items()
            for _, since, effect in _runs(trace)
            if effect
        ]
        index: dict[tuple[Subject, bool], dict[int, list[_Mark]]] = {}
        for mark in sorted(marks, key=lambda mark: mark.since)[::-1]:
            for touch in mark.key.touches:
                index.setdefault(touch, {}).setdefault(mark.key.partition, []).append(mark)
        return index


def _runs(trace: _Trace) -> Iterator[tuple[int, Position, str | None]]:
    """Each run's offset, the position that it counts from, and its effect."""
    since = None
    for offset, (position, effect) in sorted(trace.runs.items()):
        since = since or position
        yield offset, since, effect
        if effect in _DONE.values():
            since = None  # Only after the journal forgot it does it run again, and then as a new command.
    if since and trace.replayed == max(trace.runs):
        yield UNKNOWN, since, NO_RESULT


def _later(
    marks: Mapping[tuple[Subject, bool], Mapping[int, list[_Mark]]],
    key: Key,
    since: Position,
    follows: set[Key],
    letter: Letter,
) -> str | None:
    only_takes = _only_takes(key, letter)
    lacks_group = key.type in _ADDITIONS and letter.code == ErrorCode.GROUP_NOT_FOUND
    for touch in sorted(conflicting_touches(key.touches)):
        for partition, latest_first in marks.get(touch, {}).items():
            for mark in latest_first:
                if partition == since.partition and mark.since[:3] <= since[:3]:
                    break
                # Partitions have no common order, so there the clocks decide.
                if partition != since.partition and mark.since.time_ms < since.time_ms:
                    continue
                # One that is replayed after this letter still comes last, but cannot undo a deletion.
                excused = mark.key in follows and (_destroys(mark.key) or not _destroys(key))
                agrees = only_takes and _takes_access_away(mark.key, touch)
                repairs = lacks_group and mark.key.type == GroupCreateRequested.__name__
                if mark.key != key and not (excused or agrees or repairs):
                    return f"Overtaken by {mark.key.type} {mark.key.id!r}, which {mark.effect}."
    return None


def _takes_access_away(key: Key, touch: tuple[Subject, bool]) -> bool:
    """From that subject. A transfer or an offboarding gives access to whoever receives."""
    _, changes = touch
    removes = key.type in COMMAND_TYPES and COMMAND_TYPES[key.type].removes_members
    return key.type in _REMOVALS or (changes and (removes or _destroys(key)))


def _destroys(key: Key) -> bool:
    return key.type in COMMAND_TYPES and COMMAND_TYPES[key.type].destructive


def _only_takes(key: Key, letter: Letter) -> bool:
    """A lockout does, except for a suspension that has groups to give back, as on Omnitracs it may."""
    on_omnitracs = any(subject[0] == TargetName.OMNITRACS for subject, _ in key.touches)
    if key.type == UserSuspended.__name__ and on_omnitracs and letter.code != ErrorCode.BRAKE_ENGAGED:
        return False
    return key.type in LOCKOUTS
