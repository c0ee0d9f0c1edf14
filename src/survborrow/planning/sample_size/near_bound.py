"""Whether the type I error at one size holds its bound, with more trials for as long as that is in doubt."""

import math
from dataclasses import dataclass

import numpy as np

from survborrow.base.arrays import Flags, Floats
from survborrow.design.design import DEFAULT_TRIALS
from survborrow.planning.rows import mcse
from survborrow.planning.sample_size.calibration import CLEAR, Calibrator, scan_trials

_FLAT = 0.1  # as a share of the bound: how much a flat error may change as the size doubles
_MOST_ALLOWANCE = 0.0025
_MOST_TRIALS = 200_000
# The work of one trial, in analyses of one coefficient under one component of a prior.
_SHIFTS_WORK, _ARMS_WORK, _COVARIATES_WORK, _SAMPLING_WORK, _AFFORDABLE_WORK = 4, 2, 40, 50, 64
_TRUSTED_COUNT = 100  # false successes expected at the bound, from which their count is near enough normal


def allowance(bound: float) -> float:
    """How far above its bound a flat error may lie."""
    return min(bound / 10, _MOST_ALLOWANCE)


def most_null_trials(calibrator: Calibrator, size: int) -> int:
    """The cap at one size. It follows the work of a trial and not the clock, so that a seed fixes the answer."""
    simulator, asked = calibrator.simulator, calibrator.simulator.problem.design.trials
    mixtures = [simulator.prepare(prior, size, calibrator.name).resolved.mixture for prior in calibrator.priors(size)]
    work: float = len(calibrator.nulls) * sum(mixture.cost for mixture in mixtures)
    if any(mixture.learns_from_history for mixture in mixtures):
        work *= _SHIFTS_WORK
    arms = simulator.problem.layout.treated_arms
    work *= arms * _ARMS_WORK if arms > 1 else 1
    if simulator.problem.layout.covariate_names:
        tally = calibrator.tally(calibrator.null, size, scan_trials(asked))
        work *= _COVARIATES_WORK * (1 + _SAMPLING_WORK * tally.slow / tally.trials)
    budget = _AFFORDABLE_WORK * min(asked / DEFAULT_TRIALS, 1)  # a rough answer gets its share
    return asked if simulator.sampler else max(asked, int(_MOST_TRIALS * min(1, budget / work)))


def rising_trials(calibrator: Calibrator, size: int, *, fewest: float | None = None) -> list[int]:
    """The numbers of null trials to try in turn at a size. The last is the cap."""
    asked, most = calibrator.simulator.problem.design.trials, most_null_trials(calibrator, size)
    steps = {scan_trials(asked), *(asked << doublings for doublings in range(most.bit_length()))}
    fewest = _TRUSTED_COUNT / calibrator.bound if fewest is None else fewest
    return [*sorted(trials for trials in steps if fewest <= trials < most), most]


@dataclass(frozen=True, eq=False)
class Estimate:
    """The least type I error that calibration allows at one size."""

    size: int
    trials: int
    errors: Floats  # the estimate, then its replicates

    @classmethod
    def of(cls, calibrator: Calibrator, size: int, trials: int) -> "Estimate":
        return cls(size, trials, calibrator.least_error(size, trials))

    @property
    def error(self) -> float:
        return float(self.errors[0])

    def clearly_below(self, limit: float) -> bool:
        return self.error < limit - CLEAR * mcse(min(limit, 0.5), self.trials)

    def clearly_above(self, limit: float) -> bool:
        return self.error > limit + CLEAR * mcse(min(limit, 0.5), self.trials)

    def __str__(self) -> str:
        return f"{self.error:#.3g} (± {mcse(self.error, self.trials):#.2g})"


def settle(calibrator: Calibrator, size: int, share_of_cap: float = 1.0) -> Estimate:
    """With just enough trials to tell on which side of the bound the error lies."""
    steps = rising_trials(calibrator, size)
    for trials in steps:
        estimate = Estimate.of(calibrator, size, trials)
        clear = estimate.clearly_below(calibrator.bound) or estimate.clearly_above(calibrator.bound)
        if clear or trials >= share_of_cap * steps[-1]:
            break
    return estimate


@dataclass(frozen=True, eq=False)
class Judgement:
    """The error at the size that the power asks for; and, if that left doubt, at a size far from it."""

    bound: float
    near: Estimate
    far: Estimate | None = None

    @property
    def _limit(self) -> float:
        return self.bound + allowance(self.bound)

    @property
    def _fall(self) -> Floats:
        """By how much the error falls as the size doubles."""
        if self.far is None or self.far.size == self.near.size:
            return np.full_like(self.near.errors, np.nan)
        return (self.near.errors - self.far.errors) / math.log2(self.far.size / self.near.size)

    @property
    def falls(self) -> bool:
        return bool(self._fall[0] > max(_FLAT * self.bound, CLEAR * self._fall[1:].std()))

    @property
    def flat_and_near(self) -> Flags:
        return (np.abs(self._fall) <= _FLAT * self.bound) & (self.near.errors <= self._limit)

    @property
    def holds(self) -> Flags:
        """By the estimate, and by each replicate."""
        return (self.near.errors <= self.bound) | self.flat_and_near

    @property
    def met(self) -> bool:
        """Where the cap is too low to tell a flat error from its limit, only clear evidence counts against it."""
        blunt = self.far is not None and CLEAR * mcse(self.bound, self.near.trials) > allowance(self.bound)
        return not self.falls and bool(self.holds[0] or (blunt and not self.near.clearly_above(self.bound)))

    @property
    def settled(self) -> bool:
        if self.near.clearly_below(self.bound) or self.near.clearly_above(self._limit):
            return True
        # Two errors will do for flatness: a mistake there lets through no more than the allowance.
        noise, allowed = self._fall[1:].std(), _FLAT * self.bound
        flat = abs(self._fall[0]) < allowed - 2 * noise and self.near.clearly_below(self._limit)
        return bool(flat or self._fall[0] > allowed + CLEAR * noise)

    def size_to_hold(self, most: int) -> Floats:
        """For each replicate, where a line in log(size) through the two sizes holds the bound, or else `most`."""
        excess, fall = self.near.errors - self.bound, np.nan_to_num(self._fall)
        doublings = np.clip(excess / np.maximum(fall, 1e-12), 0, math.log2(most / self.near.size))
        return np.where(self.holds, 0, self.near.size * 2**doublings)[1:]


def judge(calibrator: Calibrator, size: int) -> Judgement:
    scale = calibrator.simulator.scale
    larger, smaller = min(2 * size, scale.most), max(math.ceil(size / 2), scale.fewest)
    far = larger if larger / size >= size / smaller else smaller
    for trials in rising_trials(calibrator, size):
        judgement = Judgement(calibrator.bound, Estimate.of(calibrator, size, trials))
        if not judgement.settled:
            judgement = Judgement(calibrator.bound, judgement.near, Estimate.of(calibrator, far, trials))
        if judgement.settled:
            break
    return judgement
