"""Outcomes over time, as numbers for a template to draw."""

from collections import Counter
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

from idbridge.messages.results import Status
from idbridge.operations.index.results import Results


class Period(NamedTuple):
    label: str
    bars: int
    #: Of one bar.
    seconds: int
    unit: str


PERIODS = {
    "hour": Period("60 minutes", 60, 60, "minute"),
    "day": Period("24 hours", 24, 3600, "hour"),
    "month": Period("30 days", 30, 86400, "UTC day"),
}
#: From the bottom of a bar. Dry runs, and commands that were only scheduled or cancelled, are no outcomes.
SERIES = (Status.APPLIED, Status.UNCHANGED, Status.HELD, Status.PARTIAL, Status.FAILED)
# Percent. One failure among thousands must still show.
_LEAST_HEIGHT = 2


class Bar(NamedTuple):
    start: float
    counts: dict[str, int]


@dataclass(frozen=True, slots=True)
class Chart:
    period: Period
    bars: list[Bar]

    @property
    def totals(self) -> dict[str, int]:
        return {status: sum(bar.counts[status] for bar in self.bars) for status in SERIES}

    @property
    def top(self) -> int:
        """A round number that no bar exceeds, and whose half is whole."""
        highest = max(sum(bar.counts.values()) for bar in self.bars)
        tops = (step * int(10**power) for power in count() for step in (2, 4, 6, 8, 10))
        return next(top for top in tops if top >= highest)

    def pieces(self, bar: Bar) -> list[tuple[str, float, float]]:
        """Each status, with its upper edge and its height, in percent from the top."""
        found, edge, top = [], 100.0, self.top
        for status, number in bar.counts.items():
            if number:
                height = max(_LEAST_HEIGHT, 100 * number / top)
                edge -= height
                found.append((status, round(edge, 2), round(height, 2)))
        return found


def read_chart(results: Results, period: Period, now: float) -> Chart:
    """The last bar is the one that is still filling."""
    first = (int(now) // period.seconds - period.bars + 1) * period.seconds
    rows = results.outcomes(first * 1000, period.seconds * 1000)
    # A service whose clock runs ahead must not lose its latest results.
    counts = Counter[tuple[int, str]]()
    for number, status, total in rows:
        counts[min(number, period.bars - 1), status] += total
    bars = [Bar(first + n * period.seconds, {s: counts[n, s] for s in SERIES}) for n in range(period.bars)]
    return Chart(period, bars)
