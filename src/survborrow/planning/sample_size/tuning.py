"""The settings of a prior that a search can turn down, from the most cautious value up to the one stated."""

from dataclasses import dataclass

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.model.tables import event_equivalents
from survborrow.planning.planner import Planner
from survborrow.planning.sample_size.digits import printed_a0
from survborrow.priors.base import Prior

NODES, STEPS = 7, 20  # simulated values, and interpolated ones between each two
DIAL_WORDS = {"a0": "a0", "robust_weight": "the robust weight", "tau": "τ's scale"}
_POSITIONS = np.linspace(0, 1, (NODES - 1) * STEPS + 1)
_MOST_ROBUST, _WEIGHT_MARGIN = 0.99, 0.02
_WIDEST_TAU, _NEGLIGIBLE_TAU = 2.0, 0.05


@dataclass(frozen=True, eq=False)
class Dial:
    """Position 1 is the prior as stated. Positions are spaced so that a trial's normal score is nearly straight."""

    name: str
    prior: Prior

    def positions(self, size: int) -> Floats:
        return _POSITIONS

    def value(self, position: float) -> float:
        stated = self.prior.setting(self.name) or 0.0
        if position >= 1 - 1e-12:
            return stated
        if self.name == "tau":
            ends = np.array([max(_WIDEST_TAU, 4 * stated), stated]) ** 2 + _NEGLIGIBLE_TAU**2
            return float(np.sqrt(np.exp(np.interp(position, [0, 1], np.log(ends))) - _NEGLIGIBLE_TAU**2))
        ends = np.array([max(_MOST_ROBUST, stated), stated])
        log_odds = np.interp(position, [0, 1], np.log((ends + _WEIGHT_MARGIN) / (1 + _WEIGHT_MARGIN - ends)))
        return float((1 + 2 * _WEIGHT_MARGIN) / (1 + np.exp(-log_odds)) - _WEIGHT_MARGIN)

    def prior_at(self, position: float) -> Prior:
        return self.prior.with_setting(self.name, self.value(position))

    def printed_at(self, position: float) -> Prior:
        """In the digits that a protocol prints, and never bolder than stated."""
        value, stated = self.value(position), self.value(1)
        printed = max(float(f"{value:.3g}"), stated) if value > stated else stated
        return self.prior.with_setting(self.name, printed)


@dataclass(frozen=True, eq=False)
class A0Dial(Dial):
    """A position is a multiple of every set's stated a0."""

    planner: Planner

    def _a0_at(self, multiple: float) -> Floats:
        return np.asarray(np.clip(round(multiple, 14), 0, 1) * self.planner.a0_of(self.prior))

    def positions(self, size: int) -> Floats:
        """Evenly spaced in log(new events + borrowed events)."""
        ratio = self._a0_at(1) @ event_equivalents(self.planner.tabulation.tables)[1:] / self.planner.scale.events(size)
        lowest = 0.01 if self.planner.design.treated_share == 1 else 0.0  # a single arm needs some controls
        shares = np.linspace(lowest, 1, len(_POSITIONS)) ** (2 if lowest else 1)
        return np.asarray(np.expm1(shares * np.log1p(ratio)) / ratio if ratio > 0 else shares)

    def value(self, position: float) -> float:
        return float(self._a0_at(position).max())

    def prior_at(self, position: float) -> Prior:
        return self.prior.with_a0(self._a0_at(position))

    def printed_at(self, position: float) -> Prior:
        return self.prior.with_a0(printed_a0(self._a0_at(position), self._a0_at(1)))


def dial_of(planner: Planner, prior: Prior, name: str | None) -> Dial | None:
    """None if the prior has no such setting."""
    if name == "a0":
        return A0Dial(name, prior, planner) if prior.calibrates_a0 and prior.uses_history else None
    return Dial(name, prior) if name and prior.setting(name) is not None else None
