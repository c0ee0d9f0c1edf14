"""Who is at risk, for Kaplan-Meier's curve, the log-rank test and Cox's regression alike."""

import functools
from typing import NamedTuple

import numpy as np

from survborrow.base.arrays import Flags, Floats, Ints


class FollowUp(NamedTuple):
    """Each row is at risk on (entry, time], and from time 0 itself if its entry is 0."""

    time: Floats
    event: Flags
    entry: Floats | None = None

    def rows(self, chosen: Flags | Ints) -> "FollowUp":
        return FollowUp(self.time[chosen], self.event[chosen], None if self.entry is None else self.entry[chosen])

    def at_risk(self, when: Floats) -> Ints:
        return RiskSets(self, when).sizes


class _AtLeast:
    """For each time in `when`, the rows whose own value is at least that."""

    def __init__(self, own: Floats, when: Floats) -> None:
        self._own, self._rows = own, len(own)
        self.sizes: Ints = len(own) - np.searchsorted(np.sort(own), when)

    @functools.cached_property
    def _highest_first(self) -> slice | Ints:
        in_order = np.all(self._own[:-1] >= self._own[1:])  # which spares Cox's regression a copy at each step
        return slice(None) if in_order else np.argsort(self._own)[::-1]

    def totals(self, values: Floats) -> Floats:
        sums = np.cumsum(values[self._highest_first], axis=0)[self.sizes - 1]
        sums[self.sizes == 0] = 0
        return np.asarray(sums)

    def by_row(self, amounts: Floats) -> Floats:
        sums = np.empty(self._rows)
        sums[self._highest_first] = np.cumsum(np.bincount(self.sizes, amounts, self._rows + 1)[:0:-1])[::-1]
        return sums


class RiskSets:
    """One for each time in `when`: the rows that are followed so long, less those that have yet to enter."""

    def __init__(self, follow_up: FollowUp, when: Floats) -> None:
        self._followed, entry = _AtLeast(follow_up.time, when), follow_up.entry
        self._to_come = None if entry is None else _AtLeast(np.where(entry > 0, entry, -1.0), when)
        self.sizes: Ints = self._followed.sizes - (self._to_come.sizes if self._to_come else 0)

    def totals(self, values: Floats) -> Floats:
        """For each set, the sum of its rows' values."""
        return self._followed.totals(values) - (self._to_come.totals(values) if self._to_come else 0.0)

    def by_row(self, amounts: Floats) -> Floats:
        """For each row, the sum of the amounts of the sets that it is in."""
        return self._followed.by_row(amounts) - (self._to_come.by_row(amounts) if self._to_come else 0.0)


def number_at_risk(time: Floats, when: Floats) -> Ints:
    """Of subjects who are all observed from time 0."""
    return _AtLeast(time, when).sizes
