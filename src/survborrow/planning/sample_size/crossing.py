"""Where straight lines through three sizes first meet the conditions."""

import math
from dataclasses import dataclass, replace

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.planning.sample_size.calibration import Evaluation
from survborrow.planning.sample_size.tally import normal_score

_LEAP = 1.6  # how far the lines are trusted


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
