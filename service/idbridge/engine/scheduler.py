"""Lets a command run once every earlier command that it conflicts with has finished."""

import asyncio
from collections.abc import Hashable
from dataclasses import dataclass

from idbridge.targets.claims import EXCLUSIVE, Claims


@dataclass(slots=True)
class _Cohort:
    """Neighbours in one resource's queue that may run together."""

    mode: str
    ahead: "_Cohort | None"
    unfinished: int = 0
    finished: asyncio.Event | None = None


class Turn:
    def __init__(self, cohorts: dict[Hashable, _Cohort]) -> None:
        self.cohorts = cohorts

    async def wait(self) -> None:
        # The cohort ahead waited for the one ahead of it, so one step back is enough.
        for cohort in self.cohorts.values():
            ahead = cohort.ahead
            if ahead and ahead.unfinished:
                ahead.finished = ahead.finished or asyncio.Event()
                await ahead.finished.wait()
            cohort.ahead = None


class Scheduler:
    def __init__(self) -> None:
        self._last: dict[Hashable, _Cohort] = {}

    def enqueue(self, claims: Claims) -> Turn:
        """Call in partition order."""
        cohorts = {}
        for resource, mode in claims.items():
            cohort = self._last.get(resource)
            if cohort is None or mode == EXCLUSIVE or cohort.mode != mode:
                cohort = self._last[resource] = _Cohort(mode, ahead=cohort)
            cohort.unfinished += 1
            cohorts[resource] = cohort
        return Turn(cohorts)

    def release(self, turn: Turn) -> None:
        """Call only once the outcome is in the journal, and never for a command that was abandoned."""
        for resource, cohort in turn.cohorts.items():
            cohort.unfinished -= 1
            if cohort.unfinished:
                continue
            if cohort.finished:
                cohort.finished.set()
            if self._last[resource] is cohort:
                del self._last[resource]
