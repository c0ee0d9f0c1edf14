"""The smallest number of events that meets both conditions, found despite Monte Carlo noise.

A cheap scan of the whole range finds the first place where the conditions hold, whatever the curves' shapes. Full
effort then goes to three sizes around it, and straight lines through them give the crossing.
"""

import math
from dataclasses import dataclass

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.planning.calibration import Calibrator, Evaluation, normal_score
from survborrow.planning.records import Status
from survborrow.planning.rows import mcse

_SCAN_SIZES, _SCAN_SHARE, _FEWEST_SCAN_TRIALS = 9, 0.1, 2000
_SPACING = 1.1  # between the sizes that get full effort
_LEAP = 1.6  # how far the lines are trusted
_NOISE = 3.0  # standard errors


@dataclass(frozen=True, eq=False)
class Crossing:
    """Where lines through a window of sizes first meet the conditions: at `events`, or nowhere in the range."""

    events: int | None
    replicates: Floats
    window: list[Evaluation]

    def along(self, values: list[float], events: int) -> float:
        return float(_lines(self.window, np.array(values)[:, None], np.array([events]))[0, 0])


def _lines(window: list[Evaluation], values: Floats, events: np.ndarray) -> Floats:
    """For each column of values, the least-squares line in √events, on which Schoenfeld's formula is straight."""
    slope, intercept = np.polyfit(np.sqrt([point.events for point in window]), values, 1)
    return np.asarray(intercept[:, None] + slope[:, None] * np.sqrt(events))


class Searcher:
    def __init__(self, calibrator: Calibrator, events_range: tuple[int, int], target: float) -> None:
        self.calibrator, self.target, (self.lowest, self.highest) = calibrator, target, events_range
        self.trials = calibrator.planner.design.trials
        self.evaluations: dict[tuple[int, int], Evaluation] = {}
        self.within_noise = False
        steps = math.ceil(math.log(self.highest / self.lowest) / math.log(_SPACING))
        self.sizes = np.unique(np.geomspace(self.lowest, self.highest, max(steps, 2) + 1).round().astype(int))

    def _at(self, events: int, trials: int | None = None) -> Evaluation:
        place = (int(events), trials or self.trials)
        if place not in self.evaluations:
            self.evaluations[place] = self.calibrator.evaluate(*place)
        return self.evaluations[place]

    def _scan(self) -> list[Evaluation]:
        trials = min(self.trials, max(int(self.trials * _SCAN_SHARE), _FEWEST_SCAN_TRIALS))
        count = max(_SCAN_SIZES, math.ceil(math.log(self.highest / self.lowest) / math.log(1.3)))
        return [self._at(n, trials) for n in np.unique(np.geomspace(self.lowest, self.highest, count).round())]

    def _slack(self, point: Evaluation, with_error: bool) -> Floats:
        """By how much each condition is met, on the normal scale: (conditions, 1 + replicates)."""
        floor = 0.5 / point.trials
        slack = [normal_score(np.clip(point.power, floor, 1 - floor)) - normal_score(self.target)]
        if with_error:
            slack.append(normal_score(point.bound) - normal_score(np.clip(point.least_error, floor, 1 - floor)))
        return np.array(slack)

    def _start(self, scan: list[Evaluation], with_error: bool) -> float:
        slack = np.array([self._slack(point, with_error)[:, 0].min() for point in scan])
        first = int(np.argmax(slack >= 0)) if slack.max() >= 0 else int(slack.argmax())
        if first == 0 or slack[first] < 0:
            return scan[first].events
        return float(np.interp(0, slack[first - 1 : first + 1], [scan[first - 1].events, scan[first].events]))

    def _cross(self, start: float, with_error: bool) -> Crossing:
        visited = set()
        while True:
            middle = int(np.clip(np.abs(np.log(self.sizes / start)).argmin(), 1, len(self.sizes) - 2))
            window, centre = [self._at(n) for n in self.sizes[middle - 1 : middle + 2]], self.sizes[middle]
            low, high = max(int(min(centre / _LEAP, window[0].events - 1)), 1), math.ceil(centre * _LEAP) + 2
            grid = np.unique(np.linspace(low, high, 2000).round())
            slack = np.array([self._slack(point, with_error) for point in window]).swapaxes(0, 1)
            meets = np.all([_lines(window, condition, grid) >= 0 for condition in slack], axis=0)
            replicates = np.where(meets.any(axis=1), grid[meets.argmax(axis=1)], high)[1:]
            in_range = meets[0] & (grid >= self.lowest) & (grid <= self.highest)
            found = int(grid[in_range.argmax()]) if in_range.any() else None
            inside = found is not None and window[0].events <= found <= window[-1].events
            at_foot = found == window[0].events and middle > 1
            if middle in visited or (inside and not at_foot):
                # An answer far from the sizes that were tried is the lines' guess, not a finding.
                near = found is not None and window[0].events / _SPACING <= found <= window[-1].events * _SPACING
                return Crossing(found if near else None, replicates, window)
            visited.add(middle)
            start = found or high

    def _error_is_only_noise(self, crossing: Crossing, events: int) -> bool:
        """A design that sits on the bound at every size, as a point null does, would otherwise fail half the time."""
        bound, error = self.calibrator.bound, crossing.along([p.least_error[0] for p in crossing.window], events)
        if error <= bound:
            return True
        noise = mcse(bound, self.trials)
        if error > bound + _NOISE * noise or error - self._at(self.highest).least_error[0] > _NOISE * noise * 2**0.5:
            return False
        self.within_noise = True
        return True

    def run(self) -> tuple[Status, Crossing]:
        scan = self._scan()
        crossing = self._cross(self._start(scan, False), False)
        if crossing.events is None:
            return "power_not_reached", crossing
        if not self._error_is_only_noise(crossing, crossing.events):
            crossing = self._cross(max(self._start(scan, True), crossing.events), True)
            if crossing.events is None:
                return "error_not_held", crossing
        return "below_range" if crossing.events == self.lowest else "found", crossing
