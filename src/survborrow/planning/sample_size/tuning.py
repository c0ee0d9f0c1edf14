"""The values of a tuning parameter that a search tries, and a chosen one in the digits that a protocol prints."""

from dataclasses import dataclass, replace

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.base.text import threshold_places
from survborrow.design.rule import DecisionRule
from survborrow.model.tables import event_equivalents
from survborrow.planning.simulator import Simulator
from survborrow.priors.base import Prior

_NEAREST_TO_ONE = 1 - 1e-14
NODES, STEPS = 7, 20  # simulated values, and interpolated ones between each two
_POSITIONS = np.linspace(0, 1, (NODES - 1) * STEPS + 1)


def printed_a0(a0: Floats, stated: Floats) -> Floats:
    """Three significant digits, but never more than the prior's own a0, which is kept as it was stated."""
    return np.where(a0 == stated, stated, np.minimum([float(f"{value:.3g}") for value in a0], stated))


def printed_threshold(threshold: float) -> float:
    threshold = min(max(float(threshold), 1 - _NEAREST_TO_ONE), _NEAREST_TO_ONE)
    return round(threshold, threshold_places(threshold))


def printed_rule(rule: DecisionRule, stated: DecisionRule) -> DecisionRule:
    """A look that was stated to have no efficacy threshold, or one of 1, keeps that."""
    pairs = zip(rule.efficacy, stated.efficacy, strict=True)
    efficacy = np.array([printed_threshold(own) if before < 1 else own for own, before in pairs])
    # Efficacy is checked first, so a futility bound above a lowered threshold acts as one equal to it.
    return replace(rule, efficacy=efficacy, futility=np.minimum(rule.futility, efficacy))


@dataclass(frozen=True, eq=False)
class Tuning:
    """Position 1 is the prior as stated."""

    name: str
    prior: Prior

    def positions(self, size: int) -> Floats:
        return _POSITIONS

    def value(self, position: float) -> float:
        [parameter] = (one for one in self.prior.tuning_parameters if one.name == self.name)
        return parameter.stated if position >= 1 - 1e-12 else parameter.value_at(position)

    def prior_at(self, position: float) -> Prior:
        return self.prior.with_setting(self.name, self.value(position))

    def printed_at(self, position: float) -> Prior:
        """In the digits that a protocol prints, and never bolder than stated."""
        value, stated = self.value(position), self.value(1)
        printed = max(float(f"{value:.3g}"), stated) if value > stated else stated
        return self.prior.with_setting(self.name, printed)


@dataclass(frozen=True, eq=False)
class A0Tuning(Tuning):
    """A position is a multiple of every set's stated a0."""

    simulator: Simulator

    def _a0_at(self, multiple: float) -> Floats:
        return np.asarray(np.clip(round(multiple, 14), 0, 1) * self.simulator.problem.a0_of(self.prior))

    def positions(self, size: int) -> Floats:
        """Evenly spaced in log(new events + borrowed events)."""
        ratio = (
            self._a0_at(1)
            @ event_equivalents(self.simulator.problem.tabulation.tables)[1:]
            / self.simulator.scale.events(size)
        )
        lowest = 0.01 if self.simulator.problem.design.treated_share == 1 else 0.0  # a single arm needs some controls
        shares = np.linspace(lowest, 1, len(_POSITIONS)) ** (2 if lowest else 1)
        return np.asarray(np.expm1(shares * np.log1p(ratio)) / ratio if ratio > 0 else shares)

    def value(self, position: float) -> float:
        return float(self._a0_at(position).max())

    def prior_at(self, position: float) -> Prior:
        return self.prior.with_a0(self._a0_at(position))

    def printed_at(self, position: float) -> Prior:
        return self.prior.with_a0(printed_a0(self._a0_at(position), self._a0_at(1)))


def tuning_of(simulator: Simulator, prior: Prior, name: str | None) -> Tuning | None:
    """None if the prior has no such setting."""
    if name == "a0":
        return A0Tuning(name, prior, simulator) if prior.calibrates_a0 and prior.uses_history else None
    return Tuning(name, prior) if name and prior.setting(name) is not None else None
