"""Closed forms for when a trial's events come, by quadrature on a grid. They share no code with the simulation."""

from dataclasses import dataclass

import numpy as np
from scipy import integrate, optimize, signal, stats

GRID = np.linspace(0, 400, 20_001)
MIDDLES = (GRID[1:] + GRID[:-1]) / 2


def moments(beyond):
    """The mean and sd of a time, from its chance of being beyond each of the grid."""
    mean = integrate.trapezoid(beyond, GRID)
    return mean, np.sqrt(max(integrate.trapezoid(2 * GRID * beyond, GRID) - mean**2, 0))


@dataclass
class Times:
    entered: np.ndarray  # the share enrolled by each time of the grid
    control_survival: np.ndarray  # at each time of the grid from entry
    hazard_ratio: float = 1.0
    dropout: tuple[float, float] = (0.0, 0.0)  # hazards, by arm
    treated_share: float = 0.5

    @property
    def observed(self):
        """The chance of an event that is seen, by each time from entry."""
        arms = zip((1, self.hazard_ratio), self.dropout, (1 - self.treated_share, self.treated_share), strict=True)
        steps = sum(-w * np.diff(self.control_survival**ratio) * np.exp(-loss * MIDDLES) for ratio, loss, w in arms)
        return np.append(0, np.cumsum(steps))

    def share_by(self, time, last_entry=np.inf):
        """The chance of an event by that calendar time, for a subject who entered by `last_entry`."""
        entering = np.diff(np.minimum(self.entered, np.interp(last_entry, GRID, self.entered)))
        return entering @ np.interp(time - MIDDLES, GRID, self.observed) / entering.sum()

    def target_time(self, events, subjects):
        """Its mean and sd: the count by any time is binomial."""
        share = signal.fftconvolve(np.diff(self.entered), np.interp(MIDDLES, GRID, self.observed))[: len(MIDDLES)]
        return moments(stats.binom.cdf(events - 1, subjects, np.clip(np.append(0, share), 0, 1)))

    def last_entry(self, subjects):
        return moments(1 - self.entered**subjects)

    def events_after_follow_up(self, follow_up, subjects):
        """Their mean, that long after the last entry. Given that entry, the others are independent."""
        lasts = np.interp(((np.arange(40) + 0.5) / 40) ** (1 / subjects), self.entered, GRID)
        others = np.mean([self.share_by(last + follow_up, last) for last in lasts])
        return (subjects - 1) * others + np.interp(follow_up, GRID, self.observed)


def uniform_entry(duration):
    return np.minimum(GRID / duration, 1)


def stepped_entry(starts, paces, whole):
    """At each pace from its start, until `whole` is reached."""
    so_far = np.clip(GRID[:, None] - starts, 0, np.diff(starts, append=np.inf)) @ paces
    return np.minimum(so_far / whole, 1)


def exponential(median):
    return 0.5 ** (GRID / median)


def through(times, shares):
    """Log-linear through the landmarks, and on at the last slope."""
    times, logs = np.append(0, times), np.log(np.append(1, shares))
    slope = (logs[-1] - logs[-2]) / (times[-1] - times[-2])
    return np.exp(np.interp(GRID, times, logs) + slope * np.maximum(GRID - times[-1], 0))


def schoenfeld_events(hazard_ratio, power=0.8, level=0.025):
    return 4 * (stats.norm.isf(level) + stats.norm.ppf(power)) ** 2 / np.log(hazard_ratio) ** 2


def subjects_for(times_of, events, duration):
    """Who give that many events by then on average; `times_of` maps a number of subjects to its `Times`."""
    return optimize.brentq(lambda count: count * times_of(count).share_by(duration) - events, events, 50 * events)
