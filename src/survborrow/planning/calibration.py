"""At one size, the rejection rates at every a0 or threshold, all from one set of simulated trials."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from survborrow.base.arrays import Floats, Ints
from survborrow.base.records import stream
from survborrow.model.priors import PowerPrior
from survborrow.planning.planner import Planner
from survborrow.planning.rows import note_irregular_trials
from survborrow.simulation.scenarios import BaseScenario
from survborrow.simulation.stopping import Rule

GROUPS, REPLICATES = 100, 400
_A0_NODES, _A0_STEPS = 7, 20  # simulated values of a0, and interpolated ones between each two
_SHIFTS = np.arange(1100, -1101, -1) * 0.005
_MOST_EXTREME = 5.5  # a threshold's normal score


def normal_score(probability: Any) -> Any:
    from scipy.special import ndtri

    return ndtri(np.clip(probability, 1e-12, 1 - 1e-12))


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Settings run from the most cautious to the boldest.

    Row 0 of each array is the estimate. The others are bootstrap replicates, which resample the same groups of
    trials at every size and so keep the correlation that common random numbers create.
    """

    events: int
    trials: int
    settings: Floats  # multiples of the prior's a0, or shifts of the thresholds; a single NaN without calibration
    errors: Floats  # (1 + REPLICATES, settings)
    powers: Floats
    bound: float

    @cached_property
    def chosen(self) -> Ints:
        """The boldest setting that holds the bound, or failing that the one nearest to holding it."""
        holds = self.errors <= self.bound
        return np.where(
            holds.any(axis=1), holds.shape[1] - 1 - holds[:, ::-1].argmax(axis=1), self.errors.argmin(axis=1)
        )

    @property
    def setting(self) -> float:
        return float(self.settings[self.chosen[0]])

    @property
    def error(self) -> Floats:
        return self.errors[np.arange(len(self.errors)), self.chosen]

    @property
    def power(self) -> Floats:
        return self.powers[np.arange(len(self.powers)), self.chosen]

    @property
    def least_error(self) -> Floats:
        least: Floats = self.errors.min(axis=1)
        return least


@dataclass(frozen=True, eq=False)
class Calibrator:
    planner: Planner
    name: str
    prior: Any
    null: tuple[str, BaseScenario]
    alternative: tuple[str, BaseScenario]
    bound: float
    calibrate: str | None

    def design_at(self, setting: float) -> tuple[Any, Rule]:
        """The prior and the rule that a setting stands for."""
        if self.calibrate == "threshold":
            return self.prior, self.planner.rule.shifted(setting)
        a0 = self.planner.a0_of(self.prior)
        if self.calibrate == "a0" and isinstance(self.prior, PowerPrior) and a0 is not None:
            return self.prior.but(a0=(np.clip(setting, 0, 1) * a0).round(14)), self.planner.rule
        return self.prior, self.planner.rule

    def tidy(self, setting: float) -> float:
        """The nearest setting whose a0 has three digits, or whose threshold five decimals, for a protocol to state."""
        prior, rule = self.design_at(setting)
        if self.calibrate == "threshold":
            threshold = round(rule.efficacy[-1], 5) if 1e-5 < rule.efficacy[-1] < 0.99999 else rule.efficacy[-1]
            return float(normal_score(threshold) - normal_score(self.planner.rule.efficacy[-1]))
        if self.calibrate == "a0" and 0 < setting < 1:
            return float(f"{max(prior.a0):.3g}") / max(prior.a0) * setting
        return setting

    def _a0_multiples(self, events: int) -> Floats:
        """Evenly spaced in log(new events + borrowed events), in which a trial's normal score is nearly straight."""
        ratio = self.planner.a0_of(self.prior) @ self.planner.tabulation.tables.events[1:].sum(axis=(1, 2)) / events
        lowest = 0.01 if self.planner.design.treated_share == 1 else 0.0  # a single arm needs some controls
        shares = np.linspace(lowest, 1, (_A0_NODES - 1) * _A0_STEPS + 1) ** (2 if lowest else 1)
        return np.asarray(np.expm1(shares * np.log1p(ratio)) / ratio if ratio > 0 else shares)

    def _count_by_a0(self, probability: Floats, group: Ints) -> Floats:
        rule, scores = self.planner.rule, normal_score(probability)
        on_scores = Rule(*(np.where(np.isfinite(b), normal_score(b), b) for b in (rule.efficacy, rule.futility)))
        counts = []
        for step in range((_A0_NODES - 1) * _A0_STEPS + 1):
            node, part = min(step // _A0_STEPS, _A0_NODES - 2), step / _A0_STEPS
            between = scores[:, :, node] + (part - node) * (scores[:, :, node + 1] - scores[:, :, node])
            counts.append(np.bincount(group[on_scores.decide(between)[1]], minlength=GROUPS))
        return np.column_stack(counts)

    def _count_by_shift(self, probability: Floats, group: Ints, shifts: Floats) -> Floats:
        """A trial succeeds at any shift up to its best margin over the looks before a futility stop."""
        rule = self.planner.rule
        futile = probability < rule.futility
        open_looks = (np.cumsum(futile, axis=1) - futile == 0) & ~np.isnan(probability) & (rule.efficacy < 1)
        margin = np.where(open_looks, normal_score(probability) - normal_score(rule.efficacy), -np.inf).max(axis=1)
        first = np.searchsorted(-shifts, -margin)
        counts = np.bincount(group * (len(shifts) + 1) + first, minlength=GROUPS * (len(shifts) + 1))
        return np.cumsum(counts.reshape(GROUPS, -1), axis=1)[:, :-1].astype(float)

    def evaluate(self, events: int, trials: int) -> Evaluation:
        planner, group = self.planner, np.arange(trials) % GROUPS
        settings, priors = np.array([np.nan]), [self.prior]
        if self.calibrate == "a0":
            settings = self._a0_multiples(events)
            priors = [self.design_at(multiple)[0] for multiple in settings[::_A0_STEPS]]
        elif self.calibrate == "threshold":
            settings = _SHIFTS[np.abs(normal_score(planner.rule.efficacy[-1]) + _SHIFTS) <= _MOST_EXTREME]
        used = min(trials, GROUPS)
        resampled = stream(planner.seed, "bootstrap").multinomial(used, np.full(used, 1 / used), REPLICATES)
        weights = np.pad(np.vstack([np.ones(used), resampled]), ((0, 0), (0, GROUPS - used)))
        rates = []
        for scenario in (self.null, self.alternative):
            run = planner.simulate(scenario, [(self.name, p) for p in priors], events, trials=trials, purpose="search")
            probability = run.outcome["probability"]
            note_irregular_trials(planner, self.name, 0, run.outcome["improper"].sum())
            if self.calibrate == "a0":
                counts = self._count_by_a0(probability, group)
            elif self.calibrate == "threshold":
                counts = self._count_by_shift(probability[:, :, 0], group, settings)
            else:
                counts = np.bincount(group, planner.rule.decide(probability[:, :, 0])[1], GROUPS)[:, None].astype(float)
            rates.append(weights @ counts / (weights @ np.bincount(group, minlength=GROUPS))[:, None])
        return Evaluation(events, trials, settings, rates[0], rates[1], self.bound)
