"""Simulated trials to counts of successes, in groups that can be resampled."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from survborrow.base.arrays import Floats, Ints
from survborrow.base.records import stream
from survborrow.planning.run import Run
from survborrow.planning.target import Timing

GROUPS, REPLICATES = 100, 400
_LEVEL_SHIFTS = np.array([-1.0, 0.0, 0.5, 1.5])


def normal_score(probability: Any) -> Any:
    from scipy.special import ndtri

    return ndtri(np.clip(probability, 1e-12, 1 - 1e-12))


@lru_cache(maxsize=8)
def _resampling(seed: int, groups: int) -> Floats:
    resampled = stream(seed, "bootstrap").multinomial(groups, np.full(groups, 1 / groups), REPLICATES)
    return np.vstack([np.ones(groups), resampled])


@lru_cache(maxsize=64)
def _resampled_trials(seed: int, trials: int) -> Floats:
    groups = min(trials, GROUPS)
    return np.asarray(_resampling(seed, groups) @ (trials // GROUPS + (np.arange(groups) < trials % GROUPS)))


@dataclass(frozen=True, eq=False)
class Tally:
    """Trial i is in group i mod GROUPS, at every size and under every prior."""

    trials: int
    successes: Ints  # (GROUPS, ways of judging the trials)
    slow: int
    timing: Timing

    def extended(self, batch: "Tally") -> "Tally":
        successes = self.successes + batch.successes
        return replace(self, trials=self.trials + batch.trials, successes=successes, slow=self.slow + batch.slow)

    def rates(self, seed: int, ways: slice) -> Floats:
        """Row 0 is the estimate, and the others are bootstrap replicates.

        All tallies resample the same groups, which keeps the correlation that common random numbers create.
        """
        groups = min(self.trials, GROUPS)
        successes = _resampling(seed, groups) @ self.successes[:groups, ways].astype(float)
        return np.asarray(successes / _resampled_trials(seed, self.trials)[:, None])


def count_between_priors(run: Run, group: Ints, steps: int) -> Ints:
    """Successes under each prior, and at `steps` even steps to the next, by interpolating each trial's normal score."""
    rule, scores = run.applied, normal_score(np.array([[own.probability, own.posterior] for own in run.outcome.arms]))
    spans = scores.shape[-2] - 1
    on_scores, counts = rule.rescaled(normal_score), []
    for step in range(spans * steps + 1):
        node, part = min(step // steps, spans - 1), step / steps
        between = scores[..., node, :] + (part - node) * (scores[..., node + 1, :] - scores[..., node, :])
        success = run.of_the_trial(on_scores.decide_arms(between)).success
        counts.append(np.bincount(group[success], minlength=GROUPS))
    return np.column_stack(counts)


def _margins(run: Run, score: Floats) -> Floats:
    """The shift of the rule at which each analysis would just succeed."""
    if not run.rule.spending:
        return np.asarray(score - normal_score(run.rule.efficacy))
    # A shift then moves the level that is spent, and each trial's bounds follow that nearly in a straight line.
    bounds = np.array([normal_score(run.reached(run.rule.shifted(shift)).efficacy) for shift in _LEVEL_SHIFTS])
    below = np.clip(np.sum(bounds <= score, axis=0) - 1, 0, len(bounds) - 2)
    low, high = (np.take_along_axis(bounds, below[None] + step, axis=0)[0] for step in (0, 1))
    return np.asarray(
        _LEVEL_SHIFTS[below] + np.diff(_LEVEL_SHIFTS)[below] * (score - low) / np.maximum(high - low, 1e-9)
    )


def count_as_stated(run: Run, group: Ints) -> Ints:
    """Successes under the run's own rule and first prior."""
    return np.bincount(group[run.decide().success], minlength=GROUPS)[:, None]


def _margins_by_look(run: Run, figures: Floats, posterior: Floats) -> Floats:
    """Of one comparison; none at a look after a stop for futility."""
    rule = run.applied
    futile, probability = rule.is_futile_so_far(figures, posterior), figures[..., 0]
    open_looks = (np.cumsum(futile, axis=1) - futile == 0) & ~np.isnan(probability) & (rule.efficacy < 1)
    open_looks &= rule.meets_further_conditions(figures)
    margin = np.where(open_looks, _margins(run, normal_score(probability)), -np.inf)
    if rule.has_prospect:  # a higher final threshold stops more trials
        room = np.nan_to_num(normal_score(figures[..., -1]) - normal_score(rule.final_threshold), nan=np.inf)
        margin[:, 1:] = np.minimum(margin[:, 1:], np.minimum.accumulate(room, axis=1)[:, :-1])
    return margin


def count_by_shift(run: Run, group: Ints, shifts: Floats) -> Ints:
    """Successes under the rule as it is, and then at each shift of its thresholds, from the highest down.

    An arm succeeds at any shift up to its best margin. Arms close as under the rule as it is.
    """
    margins = [_margins_by_look(run, *own.under(0)) for own in run.outcome.arms]
    for arm in range(1, len(margins) if run.rule.in_sequence else 0):
        margins[arm] = np.minimum(margins[arm], np.maximum.accumulate(margins[arm - 1], axis=1))
    first = np.searchsorted(-shifts, -run.combined(np.max(margins, axis=2)))
    counts = np.bincount(group * (len(shifts) + 1) + first, minlength=GROUPS * (len(shifts) + 1))
    by_shift = np.cumsum(counts.reshape(GROUPS, -1), axis=1)[:, :-1]
    return np.hstack([count_as_stated(run, group), by_shift]).astype(np.int32)
