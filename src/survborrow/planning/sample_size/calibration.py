"""At one size, the rejection rates at every setting of a prior or a threshold, all from one set of simulated trials."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress

import numpy as np

from survborrow.base.arrays import Flags, Floats, Ints
from survborrow.design.rule import DecisionRule
from survborrow.design.scenarios import BaseScenario
from survborrow.planning.null_boundary import drifted
from survborrow.planning.rows import mcse, note_irregular_trials
from survborrow.planning.sample_size.tally import (
    GROUPS,
    Tally,
    count_as_stated,
    count_between_priors,
    count_by_shift,
    normal_score,
)
from survborrow.planning.sample_size.tuning import STEPS, Tuning, printed_rule, tuning_of
from survborrow.planning.simulator import Simulator
from survborrow.planning.target import Timing
from survborrow.priors.base import Prior

_SHIFTS = np.arange(1100, -1101, -1) * 0.005
_MOST_EXTREME = 5.5  # a threshold's normal score
_NO_GAIN = 0.0005
CLEAR = 3.0  # standard errors


def scan_trials(trials: int) -> int:
    return max(trials // 10, min(trials // 5, 2000), min(trials, 50))


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Settings run from the most cautious to the boldest. Rows are the estimate and then bootstrap replicates."""

    size: int
    trials: int
    null_trials: int
    settings: Floats  # positions of a tuning parameter, or shifts of the thresholds; a single NaN without calibration
    errors: Floats  # (1 + replicates, settings)
    powers: Floats
    bound: Floats | float
    timing: Timing  # under the alternative

    stated: int | None = None  # the place of the threshold as stated, where criteria can make a lower one idle

    @cached_property
    def chosen(self) -> Ints:
        """The boldest; but where the criteria alone hold the bound, a threshold falls only while that buys power."""
        if self.stated is None:
            return self.boldest
        enough = np.maximum((self.powers >= self.powers[:, -1:] - _NO_GAIN).argmax(axis=1), self.stated)
        return np.where(self.boldest == len(self.settings) - 1, enough, self.boldest)

    @cached_property
    def boldest(self) -> Ints:
        """The boldest setting that holds the bound, or failing that the one nearest to holding it."""
        holds = self.errors <= np.reshape(self.bound, (-1, 1))
        return np.where(
            holds.any(axis=1), holds.shape[1] - 1 - holds[:, ::-1].argmax(axis=1), self.errors.argmin(axis=1)
        )

    @property
    def spends(self) -> Flags:
        """Whether it is the bound that stops the setting from being bolder."""
        return (self.error <= self.bound) & (self.boldest < len(self.settings) - 1)

    @property
    def setting(self) -> float:
        return float(self.settings[self.chosen[0]])

    @property
    def error(self) -> Floats:
        return self.errors[np.arange(len(self.errors)), self.chosen]

    @property
    def power(self) -> Floats:
        return self.powers[np.arange(len(self.powers)), self.chosen]

    @cached_property
    def least_error(self) -> Floats:
        least: Floats = self.errors.min(axis=1)
        return least


@dataclass(frozen=True, eq=False)
class Calibrator:
    """Copies made with `replace` share their tallies, so another bound or threshold needs no new trials."""

    simulator: Simulator
    name: str
    prior: Prior
    null: tuple[str, BaseScenario]
    alternative: tuple[str, BaseScenario]
    bound: float
    calibrate: str | None
    bound_noise: Floats | float = 0.0  # of each replicate, where the bound is itself an estimate
    drifts: tuple[float, ...] = ()  # multipliers of the null's hazard, at each of which the bound must hold too
    curve_null: tuple[str, BaseScenario] | None = None  # along history's own curve, if the bound must hold there too
    tallies: dict[Hashable, Tally] = field(default_factory=dict)

    @cached_property
    def tuning(self) -> Tuning | None:
        return tuning_of(self.simulator, self.prior, self.calibrate)

    @cached_property
    def nulls(self) -> list[tuple[str, BaseScenario]]:
        return [
            (name, drifted(self.simulator, (name, null), drift))
            for name, null in filter(None, (self.null, self.curve_null))
            for drift in dict.fromkeys([null.hazard_multiplier, *self.drifts])
        ]

    def design_at(self, setting: float) -> tuple[Prior, DecisionRule]:
        """The prior and the rule that a setting stands for, in the digits that a protocol prints."""
        simulator, prior, rule = self.simulator, self.prior, self.simulator.problem.rule
        if self.tuning:
            prior = self.tuning.printed_at(setting)
        if self.calibrate == "threshold":
            rule = rule.shifted(setting)
        if self.calibrate == "threshold" or (simulator.problem.design.spending and not rule.spending):
            rule = printed_rule(rule, simulator.problem.rule)
        return prior, rule

    @property
    def _shifts(self) -> Floats:
        return _SHIFTS[np.abs(normal_score(self.simulator.problem.rule.efficacy[-1]) + _SHIFTS) <= _MOST_EXTREME]

    @property
    def _counts_shifts(self) -> bool:
        """In case a copy calibrates the threshold, unless each trial's own thresholds would make that slow."""
        return self.calibrate == "threshold" or not self.simulator.problem.rule.spending

    def priors(self, size: int) -> list[Prior]:
        """Those under which each trial is analysed."""
        return [*map(self.tuning.prior_at, self.tuning.positions(size)[::STEPS])] if self.tuning else [self.prior]

    def _batch(self, scenario: tuple[str, BaseScenario], size: int, first: int, end: int) -> Tally:
        simulator, priors = self.simulator, [(self.name, prior) for prior in self.priors(size)]
        purpose = f"search from {first}" if first else "search"
        run = simulator.simulate(scenario, priors, size, trials=end - first, purpose=purpose)
        note_irregular_trials(simulator, self.name, 0, run.outcome.improper.sum())
        group = np.arange(first, end) % GROUPS
        if self.tuning:
            successes = count_between_priors(run, group, STEPS)
        else:
            successes = count_by_shift(run, group, self._shifts) if self._counts_shifts else count_as_stated(run, group)
        return Tally(end - first, successes, int(run.outcome.slow.max()), Timing.of(run, simulator.problem.design))

    def tally(self, scenario: tuple[str, BaseScenario], size: int, trials: int) -> Tally:
        """Past the design's own number of trials, each doubling is an independent batch added to those before."""
        truth = (scenario[0], scenario[1].hazard_multiplier, scenario[1].baseline_shape)
        asked = self.simulator.problem.design.trials
        known = (repr(self.prior), self.tuning.name if self.tuning else self._counts_shifts, truth, size, trials)
        if known not in self.tallies:
            first = asked << (((trials - 1) // asked).bit_length() - 1) if trials > asked else 0
            batch = self._batch(scenario, size, first, trials)
            self.tallies[known] = self.tally(scenario, size, first).extended(batch) if first else batch
        return self.tallies[known]

    def precise_power(self, size: int, prior: Prior, rule: DecisionRule, trials: int) -> Floats:
        """Of one design, with its replicates, from trials of their own."""
        known = (repr(prior), rule.efficacy.tobytes(), size, trials)
        if known not in self.tallies:
            priors, simulator = [(self.name, prior)], self.simulator
            run = simulator.simulate(self.alternative, priors, size, trials=trials, rule=rule, purpose="crossing")
            successes = count_as_stated(run, np.arange(trials) % GROUPS)
            self.tallies[known] = Tally(trials, successes, 0, Timing.of(run, simulator.problem.design))
        return self.tallies[known].rates(self.simulator.problem.seed, slice(1))[:, 0]

    def _rates(self, scenario: tuple[str, BaseScenario], size: int, trials: int) -> Floats:
        ways = slice(None) if self.tuning else slice(1, None) if self.calibrate else slice(1)
        return self.tally(scenario, size, trials).rates(self.simulator.problem.seed, ways)

    def _contenders(self, size: int, trials: int) -> list[tuple[str, BaseScenario]]:
        """The nulls that a few trials cannot rule out as the worst, at the settings near the bound or beyond it."""
        few = scan_trials(self.simulator.problem.design.trials)
        if len(self.nulls) == 1 or trials <= few:
            return self.nulls
        rates = np.array([self._rates(null, size, few)[0] for null in self.nulls])
        worst, noise = rates.max(axis=0), CLEAR * mcse(self.bound, few)
        gap = np.abs(worst - self.bound)
        kept = (rates >= worst - noise)[:, gap <= gap.min() + noise].any(axis=1)
        if self.tuning:
            kept[rates.argmax(axis=0)[worst > self.bound]] = True
        return list(compress(self.nulls, kept))

    def _errors(self, size: int, trials: int) -> Floats:
        rates = [self._rates(null, size, trials) for null in self._contenders(size, trials)]
        return np.asarray(np.max(rates, axis=0))

    def least_error(self, size: int, trials: int) -> Floats:
        """The type I error at the setting that gives the least, with its replicates."""
        return np.asarray(self._errors(size, trials).min(axis=1))

    def evaluate(self, size: int, trials: int, null_trials: int | None = None) -> Evaluation:
        null_trials, settings = null_trials or trials, np.array([np.nan])
        if self.calibrate:
            settings = self.tuning.positions(size) if self.tuning else self._shifts
        errors, powers = self._errors(size, null_trials), self._rates(self.alternative, size, trials)
        timing = self.tally(self.alternative, size, trials).timing
        has_criteria = self.calibrate == "threshold" and self.simulator.problem.rule.further
        stated, bound = int(np.abs(settings).argmin()) if has_criteria else None, self.bound + self.bound_noise
        return Evaluation(size, trials, null_trials, settings, errors, powers, bound, timing, stated)
