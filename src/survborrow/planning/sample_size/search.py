"""The smallest size that meets both conditions, found despite Monte Carlo noise.

A cheap scan of the whole range finds the first place with enough power, whatever the curve's shape. Full effort then
goes to three sizes around it. If the type I error is not met there, the same is done where it first is.
Last, many more trials fix the power at that crossing.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.design.design import DEFAULT_TRIALS
from survborrow.design.rule import DecisionRule
from survborrow.planning.sample_size.calibration import Calibrator, Evaluation, scan_trials
from survborrow.planning.sample_size.near_bound import Estimate, Judgement, judge, rising_trials, settle
from survborrow.planning.sample_size.records import Status
from survborrow.planning.sample_size.tally import normal_score
from survborrow.priors.base import Prior

_LEAP = 1.6  # how far the lines are trusted
_PRECISE_TRIALS = 50_000
_SHORTFALL = 0.002  # the most by which the true power may miss its target
_SURE = 3.5  # standard errors
_SCAN_SIZES = 9
_SPACING = 1.1  # between the sizes that get full effort
_WIDE_STRIDE = 3  # in such steps, for a slope that noise hides over one
_PRECISION = 0.025  # sought for a size that the type I error sets, as a share of it
_MOST_MEASURED, _SMALL_STEP = 4, 0.03  # sizes that get the precise trials; and a move that needs no more, as a share
_DOUBT = 0.025  # a share of the replicates that reaches into the 95% range


def _score(rate: Floats, trials: int) -> Floats:
    return np.asarray(normal_score(np.clip(rate, 0.5 / trials, 1 - 0.5 / trials)))


def slack(point: Evaluation, target: float, with_error: bool) -> Floats:
    """By how much each condition is met, on the normal scale: (conditions, 1 + replicates)."""
    power = _score(point.power, point.trials) - normal_score(target)
    error = normal_score(point.bound) - _score(point.least_error, point.null_trials)
    return np.array([power, error] if with_error else [power])


def _lines(window: list[Evaluation], values: Floats, size: np.ndarray) -> Floats:
    """For each column of values, the least-squares line in √size, on which Schoenfeld's formula is straight."""
    slope, intercept = np.polyfit(np.sqrt([point.size for point in window]), values, 1)
    return np.asarray(intercept[:, None] + slope[:, None] * np.sqrt(size))


@dataclass(frozen=True, eq=False)
class Crossing:
    """The conditions are first met at `size`, or nowhere in the range."""

    size: int | None
    replicates: Floats
    window: list[Evaluation]
    error_se: float  # the part of the replicates' spread that comes from the error's condition
    with_error: bool  # whether the type I error is a condition, beside the power

    @classmethod
    def of(cls, window: list[Evaluation], size_range: tuple[int, int], target: float, with_error: bool) -> "Crossing":
        first, centre, last = (point.size for point in window)
        low, high = max(int(min(centre / _LEAP, first - 1)), 1), max(math.ceil(centre * _LEAP), last) + 2
        grid = np.unique(np.linspace(low, high, 2000).round())
        slacks = np.array([slack(point, target, with_error) for point in window]).swapaxes(0, 1)
        each = np.array([_lines(window, condition, grid) >= 0 for condition in slacks])

        def earliest(meets: np.ndarray) -> Floats:
            return np.where(meets.any(axis=1), grid[meets.argmax(axis=1)], high)[1:]

        meets = np.asarray(each.all(axis=0))
        in_range = meets[0] & (grid >= size_range[0]) & (grid <= size_range[1])
        error_se = earliest(each[0, 0] & each[1]).std() if with_error else 0.0
        size = int(grid[in_range.argmax()]) if in_range.any() else None
        return cls(size, earliest(meets), window, error_se, with_error)

    @property
    def beyond(self) -> int:
        """Where to look next if nothing was found."""
        return math.ceil(self.window[1].size * _LEAP) + 2

    def along(self, values: list[float], size: int) -> float:
        return float(_lines(self.window, np.array(values)[:, None], np.array([size]))[0, 0])

    def through(self, size: int, power: Floats) -> list[Evaluation]:
        """The window, with its line of power moved to pass through a better estimate and its replicates at one size.

        The sizes share their random numbers, so their slope is sound, and their noise is nearly all in the level.
        """
        from scipy.special import ndtr

        at_chosen = np.array([_score(point.powers[:, point.chosen[0]], point.trials) for point in self.window])
        shift = normal_score(power) - _lines(self.window, at_chosen, np.array([size]))[:, 0]
        return [replace(own, powers=ndtr(_score(own.powers, own.trials) + shift[:, None])) for own in self.window]

    def at_answer(self, values: list[Floats]) -> Floats:
        """From the estimate and replicates at each size of the window, each one's value at its own answer."""
        answers = np.append(self.size or self.window[-1].size, self.replicates)
        return _lines(self.window, np.array(values), answers[:, None])[:, 0]


def is_rough(trials: int) -> bool:
    """Whoever asks for fewer trials than the default wants a quick answer, and is told that it is rough."""
    return trials < DEFAULT_TRIALS


def is_a_sketch(trials: int) -> bool:
    """So few trials cannot tell neighbouring drifts apart, so the grids are coarse too."""
    return trials < DEFAULT_TRIALS // 10


def precise_trials(trials: int) -> int:
    """Those that fix the power at the crossing, and those that confirm the design."""
    return trials if is_rough(trials) else max(trials, _PRECISE_TRIALS)


def power_to_aim_at(target: float, trials: int) -> float:
    """Far enough above the target that simulation noise cannot leave the design short of it."""
    noise = math.sqrt(target * (1 - target) / precise_trials(trials))
    return target if is_rough(trials) else target + max(_SURE * noise - _SHORTFALL, 0.0)


@dataclass(frozen=True, eq=False)
class Finding:
    searcher: "Searcher"
    status: Status
    crossing: Crossing
    judgement: Judgement | None = None  # None if the error was never in question
    in_doubt: bool = False  # whether the bound is met there, even after the most trials

    @property
    def calibrator(self) -> Calibrator:
        return self.searcher.calibrator

    @property
    def size(self) -> int | None:
        return self.crossing.size if self.status == "found" else None

    def design(self) -> tuple[Prior, DecisionRule]:
        return self.searcher.design_at(self.crossing)

    @property
    def flat_error(self) -> Estimate | None:
        """The error, if it is estimated above the bound and was taken as met for being flat."""
        judgement = self.judgement
        if judgement is None or not (judgement.met and judgement.flat_and_near[0]):
            return None
        spent = any(point.spends[0] for point in self.crossing.window)
        return judgement.near if judgement.near.error > judgement.bound and not spent else None

    def errors(self, null_trials: int) -> Floats:
        """The chosen design's type I error, with its replicates: the bound, wherever calibration spends that."""
        window = [self.searcher.at(point.size, max(point.null_trials, null_trials)) for point in self.crossing.window]
        errors = [np.where(point.spends, point.bound, point.error) for point in window]
        return np.clip(self.crossing.at_answer(errors).round(12), 0, 1)


class Searcher:
    def __init__(
        self, calibrator: Calibrator, size_range: tuple[int, int], target: float, null_trials: int | None = None
    ) -> None:
        """`null_trials` is how many each size gets while its error is not in doubt; by default the design's."""
        self.calibrator, self.target, (self.lowest, self.highest) = calibrator, target, size_range
        self.trials = calibrator.simulator.problem.design.trials
        self.aim = power_to_aim_at(target, self.trials)
        self.null_trials = null_trials or self.trials
        self.evaluations: dict[tuple[int, int], Evaluation] = {}
        steps = math.ceil(math.log(self.highest / self.lowest) / math.log(_SPACING))
        self.sizes = np.unique(np.geomspace(self.lowest, self.highest, max(steps, 2) + 1).round().astype(int))

    def at(self, size: int, null_trials: int, trials: int | None = None) -> Evaluation:
        place = (int(size), trials or self.trials)
        if place not in self.evaluations or self.evaluations[place].null_trials < null_trials:
            self.evaluations[place] = self.calibrator.evaluate(*place, null_trials)
        return self.evaluations[place]

    def design_at(self, crossing: Crossing) -> tuple[Prior, DecisionRule]:
        settings = [point.setting for point in crossing.window]
        setting = settings[0]
        if min(settings) < max(settings):
            smooth = crossing.along(settings, crossing.size or self.highest)
            setting = min(max(smooth, min(settings)), max(settings))
        return self.calibrator.design_at(setting)

    def _scan(self) -> float:
        """About where the power is first reached, or where it comes nearest."""
        trials = scan_trials(self.trials)
        count = max(_SCAN_SIZES, math.ceil(math.log(self.highest / self.lowest) / math.log(1.3)))
        scan = [self.at(n, trials, trials) for n in np.unique(np.geomspace(self.lowest, self.highest, count).round())]
        spare = np.array([slack(point, self.aim, False)[0, 0] for point in scan])
        first = int(np.argmax(spare >= 0)) if spare.max() >= 0 else int(spare.argmax())
        if first == 0 or spare[first] < 0:
            return scan[first].size
        return float(np.interp(0, spare[first - 1 : first + 1], [scan[first - 1].size, scan[first].size]))

    def _cross(self, start: float, null_trials: int, *, with_error: bool = False, stride: int = 1) -> Crossing:
        visited, stride = set(), min(stride, (len(self.sizes) - 1) // 2)
        while True:
            middle = int(np.clip(np.abs(np.log(self.sizes / start)).argmin(), stride, len(self.sizes) - 1 - stride))
            window = [self.at(self.sizes[middle + step], null_trials) for step in (-stride, 0, stride)]
            crossing = Crossing.of(window, (self.lowest, self.highest), self.aim, with_error)
            found = crossing.size
            inside = found is not None and window[0].size <= found <= window[-1].size
            at_foot = found == window[0].size and middle > stride
            if middle in visited or (inside and not at_foot):
                # An answer far from the sizes that were tried is the lines' guess, not a finding.
                near = found is not None and window[0].size / _SPACING <= found <= window[-1].size * _SPACING
                return crossing if near else replace(crossing, size=None)
            visited.add(middle)
            start = found or crossing.beyond

    def _cross_by_power(self, start: float, null_trials: int) -> Crossing:
        """Noise can hide the slope between near sizes, so wider ones are tried if the power was seen to be met."""
        for stride in (1, _WIDE_STRIDE, _WIDE_STRIDE**2):
            crossing = self._cross(start, null_trials, stride=stride)
            seen = any(p.trials == self.trials and p.power[0] >= self.aim for p in self.evaluations.values())
            if crossing.size or not seen:
                break
        return crossing

    def _first_held(self, above: Estimate) -> float | None:
        """From a size up, about where the error first holds the bound."""
        bound = self.calibrator.bound
        if not above.clearly_above(bound):
            return above.size
        for size in self.sizes[self.sizes > above.size][::-2][::-1]:
            # Only the last size can rule the whole range out, so the others need not be settled to the end.
            estimate = settle(self.calibrator, int(size), 1.0 if size == self.highest else 0.2)
            if estimate.error <= bound:
                return float(np.interp(bound, [estimate.error, above.error], [estimate.size, above.size]))
            above = estimate
        return None

    def _cross_with_error(self, first: Estimate) -> Crossing | None:
        if (start := self._first_held(first)) is None:
            return None
        steps = rising_trials(self.calibrator, first.size)
        for trials in (trials for trials in steps if trials >= min(self.trials, steps[-1])):
            crossing = self._cross(start, trials, with_error=True)
            if crossing.size and crossing.error_se <= _PRECISION * crossing.size:
                return crossing
        if crossing.size is None or crossing.error_se > 2 * _PRECISION * crossing.size:
            wide = self._cross(start, steps[-1], with_error=True, stride=_WIDE_STRIDE)
            crossing = wide if wide.size else crossing
        return crossing if crossing.size else None

    def _sharpened(self, crossing: Crossing) -> Crossing:
        """The crossing again, once the power of its very design is known precisely.

        Power moves in uneven steps where sizes are small, so an answer that moves far is measured again.
        """
        measured: dict[int, float] = {}
        while not is_rough(self.trials) and crossing.size and len(measured) < _MOST_MEASURED:
            size = crossing.size
            power = self.calibrator.precise_power(size, *self.design_at(crossing), precise_trials(self.trials))
            measured[size] = power[0]
            lowest = max([self.lowest, *(own + 1 for own, found in measured.items() if found < self.aim)])
            crossing = Crossing.of(crossing.through(size, power), (lowest, self.highest), self.aim, crossing.with_error)
            if crossing.size is None and size < self.highest <= _SPACING * size:
                crossing = replace(crossing, size=self.highest)
            elif crossing.size is None and power[0] >= self.target:  # no room for the margin
                return replace(crossing, size=size)
            elif crossing.size in measured or abs((crossing.size or 0) - size) <= _SMALL_STEP * size:
                break
        return crossing

    def _found(self, crossing: Crossing, judgement: Judgement | None = None, in_doubt: bool = False) -> Finding:
        status: Status = "below_range" if crossing.size == self.lowest else "found"
        return Finding(self, status if crossing.size else "power_not_reached", crossing, judgement, in_doubt)

    def run(self) -> Finding:
        calibrator, by_power = self.calibrator, self._cross_by_power(self._scan(), self.null_trials)
        if by_power.size is None:
            return self._found(by_power)
        errors = by_power.at_answer([point.least_error for point in by_power.window])
        if Estimate(by_power.size, self.null_trials, errors).clearly_below(calibrator.bound):
            return self._found(self._sharpened(by_power))
        judgement = judge(calibrator, by_power.size)
        if not judgement.met and (crossing := self._cross_with_error(judgement.near)):
            crossing = self._sharpened(crossing)
            # In some replicates the error may hold, or be flat, already at the size that the power asks for.
            if (held := judgement.holds[1:]).mean() > _DOUBT:
                crossing = replace(crossing, replicates=np.where(held, by_power.replicates, crossing.replicates))
            return self._found(crossing, judgement)
        if not (judgement.met or judgement.holds[0]):
            return Finding(self, "error_not_held", by_power, judgement)
        if calibrator.calibrate:  # the setting is to be chosen from all the trials that it has been judged by
            by_power = self._cross_by_power(by_power.size, judgement.near.trials)
        by_power = self._sharpened(by_power)
        in_doubt = not judgement.holds[0] or np.mean(~judgement.holds[1:]) > _DOUBT
        if in_doubt:
            replicates = np.maximum(by_power.replicates, judgement.size_to_hold(self.highest))
            by_power = replace(by_power, replicates=replicates)
        return self._found(by_power, judgement, bool(in_doubt))
