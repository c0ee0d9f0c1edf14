"""Who is at risk, for Kaplan-Meier's curve, the log-rank test and Cox's regression alike."""

import numpy as np

from survborrow.base.arrays import Floats, Ints


class RiskSets:
    """One for each time in `when`: the subjects whose own `time` is at least that."""

    def __init__(self, time: Floats, when: Floats) -> None:
        in_order = bool(np.all(time[:-1] >= time[1:]))  # which spares Cox's regression a copy at each step
        self._longest_first: slice | Ints = slice(None) if in_order else np.argsort(time)[::-1]
        self._subjects = len(time)
        self.sizes: Ints = len(time) - np.searchsorted(time[self._longest_first][::-1], when)

    def totals(self, values: Floats) -> Floats:
        """For each set, none of them empty, the sum of its subjects' values."""
        return np.asarray(np.cumsum(values[self._longest_first], axis=0)[self.sizes - 1])

    def by_subject(self, amounts: Floats) -> Floats:
        """For each subject, the sum of the amounts of the sets that they are in."""
        sums = np.empty(self._subjects)
        sums[self._longest_first] = np.cumsum(np.bincount(self.sizes - 1, amounts, self._subjects)[::-1])[::-1]
        return sums


def number_at_risk(time: Floats, when: Floats) -> Ints:
    return RiskSets(time, when).sizes
