"""Checks what an operator typed against what there is to choose from."""

import difflib
from collections.abc import Collection

#: More ids than this, with one start, are not counted.
MOST_IDS = 1000
_LISTED = 5


class WrongChoice(Exception):
    """A filter's value or a shortened id cannot be used."""


def require_known(value: str, known: Collection[str], what: str) -> None:
    if value not in known:
        spellings = {each.casefold(): each for each in known}
        near = difflib.get_close_matches(value.casefold(), spellings, n=1, cutoff=0.5)
        advice = f"Did you mean {spellings[near[0]]}?" if near else f"Choose from: {', '.join(known)}."
        raise WrongChoice(f"{value!r} is no {what}. {advice}")


def complete_id(start: str, candidates: Collection[str]) -> str:
    """The one id that `start` may be short for, or else `start` itself."""
    if start in candidates or not candidates:
        return start
    if len(candidates) > 1:
        listed = ", ".join(sorted(candidates)[:_LISTED]) + (", ..." if len(candidates) > _LISTED else ".")
        raise WrongChoice(f"{len(candidates)} ids start with {start!r}: {listed} Give more of it.")
    return next(iter(candidates))


def limit_ids(start: str, ids: list[str]) -> list[str]:
    """`ids` are the first that have that start, and one more than `MOST_IDS` if there are that many."""
    if len(ids) > MOST_IDS and start not in ids:
        raise WrongChoice(f"More than {MOST_IDS} ids start with {start!r}. Give more of it.")
    return ids if len(ids) <= MOST_IDS else [start]
