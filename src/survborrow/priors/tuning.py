"""The settings of a prior that a search may raise, to borrow less."""

from dataclasses import dataclass

import numpy as np

TUNING_WORDS = {"a0": "a0", "robust_weight": "the robust weight", "tau": "τ's scale"}
_MOST_ROBUST, _WEIGHT_MARGIN = 0.99, 0.02
_WIDEST_TAU, _NEGLIGIBLE_TAU = 2.0, 0.05


@dataclass(frozen=True)
class TuningParameter:
    name: str  # as `Search.calibrate` has it
    stated: float

    def value_at(self, position: float) -> float:
        """From the most cautious at 0 to the stated one at 1, spaced so that a trial's z score is nearly straight."""
        raise NotImplementedError


class RobustWeight(TuningParameter):
    def value_at(self, position: float) -> float:
        ends = np.array([max(_MOST_ROBUST, self.stated), self.stated])
        log_odds = np.interp(position, [0, 1], np.log((ends + _WEIGHT_MARGIN) / (1 + _WEIGHT_MARGIN - ends)))
        return float((1 + 2 * _WEIGHT_MARGIN) / (1 + np.exp(-log_odds)) - _WEIGHT_MARGIN)


class TauScale(TuningParameter):
    def value_at(self, position: float) -> float:
        ends = np.array([max(_WIDEST_TAU, 4 * self.stated), self.stated]) ** 2 + _NEGLIGIBLE_TAU**2
        return float(np.sqrt(np.exp(np.interp(position, [0, 1], np.log(ends))) - _NEGLIGIBLE_TAU**2))
