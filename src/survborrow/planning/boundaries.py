"""A rule's boundaries on the scale of the hazard ratio, read off simulated trials."""

import math
from dataclasses import dataclass

import numpy as np

from survborrow.base.arrays import Flags
from survborrow.design.rule import DecisionRule, Verdict
from survborrow.model.hypothesis import Hypothesis
from survborrow.simulation.trials import SimulatedTrials

_UNBOUNDED = 10.0
_FEWEST = 5  # trials on each side


@dataclass(frozen=True, eq=False)
class Boundaries:
    """Each is the new trial's own estimate beyond which as many of the trials at an analysis lie as have some fate."""

    outcome: SimulatedTrials
    rule: DecisionRule  # as reached
    verdict: Verdict
    hypothesis: Hypothesis

    def _beyond(self, look: int, best: Flags) -> float | None:
        if not self.outcome.alone.size:
            return None
        side = 1 if self.hypothesis.lower_is_better else -1
        there = (self.verdict.look >= look) & ~np.isnan(self.outcome.alone[:, look])
        if not _FEWEST <= (count := int(best[there].sum())) <= there.sum() - _FEWEST:
            return None
        neighbours = np.partition(side * self.outcome.alone[there, look], [count - 1, count])[count - 1 : count + 1]
        return math.exp(side * neighbours.mean()) if np.abs(neighbours).max() < _UNBOUNDED else None

    def critical(self, look: int) -> float | None:
        return self._beyond(look, (self.verdict.look == look) & self.verdict.success)

    def futile(self, look: int) -> float | None:
        if look + 1 == self.outcome.date.shape[1]:
            return None
        final = self.rule.is_final(len(self.outcome.date))[:, look]
        return self._beyond(look, (self.verdict.look != look) | self.verdict.success | final)

    def of_any_condition(self, considered: Flags) -> float | None:
        return self._beyond(self.outcome.date.shape[1] - 1, considered | self.verdict.success)
