"""Follows a user or a group through its renames, and not into what another did under the same name."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from idbridge.operations.index.results import NEVER, Results
from idbridge.operations.subjects import Fields, Name, may_be_one_system, names_in, system_of


class Tenure(NamedTuple):
    """A name, and the times in milliseconds between which it is meant."""

    name: Name
    since: int = -NEVER
    until: int = NEVER
    #: The target and company. None: any.
    system: str | None = None

    def holds(self, system: str, time: int) -> bool:
        return self.since <= time <= self.until and (
            not self.system or may_be_one_system(self.system, system)
        )

    def covers(self, fields: Fields, time: int) -> bool:
        return self.holds(system_of(fields), time) and any(map(self.name.means, names_in(fields)))


def follow_renames(results: Results, names: Iterable[Name]) -> list[Tenure]:
    """The names at any time, and then whatever those who bore them were called before and after."""
    found = [Tenure(name) for name in names]
    for tenure in found:  # It grows meanwhile.
        found += [each for each in _neighbours(results, tenure) if each not in found]
    return found


def _neighbours(results: Results, tenure: Tenure) -> Iterator[Tenure]:
    for time, change in results.name_changes(tenure.name):
        if change.new and tenure.holds(change.system, time):
            goes_on = change.old == tenure.name.name
            other = Name(change.kind, change.new if goes_on else change.old, change.library)
            # The times at which the other name was given up, or was taken by a rename.
            # Only those that are surely in this system, so that doubt never cuts a history short.
            turns = [
                (when, each.old == other.name)
                for when, each in results.name_changes(other)
                if each.system == change.system
            ]
            if goes_on:
                ends = (when if is_given_up else when - 1 for when, is_given_up in turns if when > time)
                yield Tenure(other, time, min(ends, default=NEVER), change.system)
            else:
                starts = (when + 1 if is_given_up else when for when, is_given_up in turns if when < time)
                yield Tenure(other, max(starts, default=-NEVER), time, change.system)
