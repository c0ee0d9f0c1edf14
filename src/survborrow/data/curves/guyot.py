"""One arm's subjects from its curve and numbers at risk, by the method of Guyot, Ades, Ouwens and Welton (2012).

Between two times of the table, censored subjects are spread out, and each step of the curve gets the whole number of
events that keeps the rebuilt Kaplan-Meier estimate nearest to it. The number censored is the one that then leaves the
table's next number at risk. We place them otherwise than evenly in two ways. Only those without an event can be seen to
be censored, so they thin out as the curve falls. And a step's height tells how many were at risk, so censoring leans
early or late in an interval where that fits the trace clearly better.
"""

from bisect import bisect_left
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import pairwise
from typing import Literal

import numpy as np

from survborrow.base.arrays import Flags, Floats
from survborrow.data.curves.settings import PublishedCurve
from survborrow.data.curves.trace import HEIGHT_ERROR, Trace

_JUST_BEFORE = 1 - 1e-5
# Censoring times are even shares of an interval raised to one of these powers: from mostly late to mostly early.
_LEANS = 4.0 ** np.linspace(-1, 1, 65)
# The factors on that power that one interval may try, and by how much each must divide the squared misfit.
_TILTS = {tilt: 1.5 ** abs(np.log2(tilt)) for tilt in (0.7, 1.4, 0.5, 2.0, 1 / 3, 3.0)}
_QUIET = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.9999)
_CLEARLY = 2.0  # the same, for any other departure from what is usual
_PIXEL = 0.002  # a closer fit than this is to noise


def tolerated_events(subjects: int) -> float:
    """By how many a printed count of events may miss what the trace gives."""
    return 2 + HEIGHT_ERROR * subjects


@dataclass(frozen=True, eq=False)
class Subjects:
    time: Floats
    event: Flags


@dataclass(frozen=True, eq=False)
class _Outcome:
    events: Floats
    censored: Floats
    survival: Floats  # the rebuilt estimate, at the start and after each event


@dataclass(frozen=True, eq=False)
class _Interval:
    start: float
    end: float
    entering: int
    survival: float  # the rebuilt estimate, at the start
    times: Floats  # of the trace's steps
    levels: Floats
    lean: float
    tilts: Mapping[float, float]
    thinning: bool
    quiet: float = 0.0  # the share of the interval that passes before any censoring

    @cached_property
    def _spread(self) -> tuple[Floats, Floats]:
        """The share of the interval's censoring that has taken place by each of some times."""
        times = np.hstack([self.start, self.times, self.end])
        weights = np.append(self.survival, self.levels) if self.thinning else 1.0
        area = np.append(0.0, np.cumsum(np.diff(times) * weights))
        return area / (area[-1] or 1.0), times

    def walk(self, censored: int) -> _Outcome:
        shares = self.quiet + (1 - self.quiet) * (np.arange(1, censored + 1) / (censored + 1)) ** self.lean
        leaving = np.interp(shares, *self._spread)
        uncensored = self.entering - np.searchsorted(leaving, self.times)
        survival, total, events = self.survival, 0, []
        for level, left in zip(self.levels.tolist(), uncensored.tolist(), strict=True):
            at_risk = left - total
            count = round(at_risk * (1 - level / survival)) if at_risk > 0 and level < survival else 0
            if count:
                survival *= 1 - count / at_risk
                total += count
            events.append(count)
        return self._outcome(np.repeat(self.times, events), leaving[: self.entering - total])

    def _outcome(self, events: Floats, censored: Floats) -> _Outcome:
        at_risk = self.entering - np.arange(len(events)) - np.searchsorted(censored, events)
        return _Outcome(events, censored, self.survival * np.append(1.0, np.cumprod(1 - 1 / at_risk)))

    def censored_for(self, leaving: int) -> int:
        """How many are censored if so many leave in all."""
        low, high = (max(leaving - len(self.walk(count).events), 0) for count in (0, leaving))
        fewest = bisect_left(range(leaving), leaving, low, high, key=lambda count: count + len(self.walk(count).events))

        def miss(count: int) -> tuple[int, float]:
            outcome = self.walk(count)
            return abs(count + len(outcome.events) - leaving), abs(outcome.survival[-1] - self.levels[-1])

        # One more censored and one event fewer may fit the table as well, and the curve better.
        return min(range(fewest, min(fewest + 2, leaving) + 1), key=miss) if len(self.levels) else fewest

    def closed(self, leaving: int) -> _Outcome:
        """The table is printed and the trace is not, so events that the table has no room for wait for the next."""
        outcome = self.walk(self.censored_for(leaving))
        events = outcome.events[: leaving - len(outcome.censored)]
        spare = np.full(leaving - len(events) - len(outcome.censored), self.end * _JUST_BEFORE)
        return self._outcome(events, np.sort(np.append(outcome.censored, spare)))

    def misfit(self, outcome: _Outcome) -> float:
        rebuilt = outcome.survival[np.searchsorted(outcome.events, self.times, side="right")]
        held = np.diff(self.times, append=self.end) / (self.end - self.start)
        return float(held @ (rebuilt - self.levels) ** 2) + _PIXEL**2

    def best(self, build: Callable[["_Interval"], _Outcome]) -> _Outcome:
        """What `build` makes of the interval, with the tilt that fits the trace best."""
        chosen = build(self)
        least = self.misfit(chosen) if self.end > self.start else 0.0
        for tilt, handicap in self.tilts.items():
            if handicap * _PIXEL**2 < least:
                outcome = build(replace(self, lean=self.lean * tilt))
                if (misfit := handicap * self.misfit(outcome)) < least:
                    chosen, least = outcome, misfit
        return chosen

    def with_events(self, leaving: int, events: int) -> _Outcome:
        """With the censoring placed to give so many events, or as nearly as the curve allows."""
        ways = [replace(self, lean=lean) for lean in _LEANS[:32:-4]] + [replace(self, quiet=own) for own in _QUIET]
        found = cache(lambda index: ways[index].walk(leaving - events))
        outcome = found(_nearest(len(ways), len(ways) - len(_QUIET), lambda index: events - len(found(index).events)))
        if abs(len(outcome.events) - events) > tolerated_events(self.entering):
            return self.closed(leaving)
        # The counts are printed and the trace is not, so they hold.
        last = self.end * _JUST_BEFORE
        times, censored = (
            np.append(own, np.full(count, last))[:count]
            for own, count in ((outcome.events, events), (outcome.censored, leaving - events))
        )
        return self._outcome(np.sort(times), np.sort(censored))

    def _fewest_events(self) -> int:
        """One for each step. In a noisy trace, which has drops too small for an event, only for each tall one."""
        drops, least = -np.diff(self.levels, prepend=self.survival), 0.7 * self.survival / self.entering
        is_clean = np.sum((drops > 0) & (drops < least)) <= 0.02 * np.sum(drops > 0)
        return len(np.unique(self.times[drops > (least if is_clean else max(least, _PIXEL))]))

    def emptied(self, remaining: int) -> _Outcome:
        """All but `remaining` leave. If follow-up ended for all at once, its many small steps show that they stayed."""

        def build(own: _Interval) -> _Outcome:
            return own.walk(own.most_censored()) if remaining else own.closed(own.entering)

        usual, steps = self.best(build), self._fewest_events()
        if steps <= len(usual.events) + 1:
            return usual
        later = [build(replace(self, quiet=own)) for own in _QUIET[1:]]
        enough = next((own for own in later if len(own.events) >= steps), later[-1])
        closest = min(later, key=self.misfit)
        # Tied events share a step. But more at risk always fit better, so that alone is no evidence.
        is_clear = _CLEARLY * self.misfit(closest) < self.misfit(enough) and steps > 1.1 * len(usual.events)
        return closest if is_clear and len(closest.events) > steps else enough

    def most_censored(self) -> int:
        """That leave one subject to reach the end, or to make the curve's last fall to zero."""
        zero = self.times[self.levels < HEIGHT_ERROR].min(initial=np.inf)
        before = self.times < zero
        return replace(self, times=self.times[before], levels=self.levels[before]).censored_for(self.entering - 1)


def _steps(trace: Trace, times: Floats, counts: list[int]) -> tuple[Floats, Floats]:
    """Where the trace falls, and to what. A step next to a time of the table goes on the side that has room for it."""
    # A drop that is traced at time 0 is far more often a slip than an event on the day of entry.
    time = np.where(trace.time > 0, trace.time, min(trace.time[trace.time > 0][0], trace.slack) / 2)
    if trace.last_fall:  # its many points, each a little off in time, are one step
        time = np.where(trace.survival < trace.last_fall, trace.end, time)
    level, lowest = trace.survival[np.maximum(np.searchsorted(time, times) - 1, 0)], trace.lowest(times)
    for i in range(len(times) - 2, 0, -1):
        if counts[i + 1]:
            level[i] = min(level[i], max(level[i + 1] * counts[i] / counts[i + 1], lowest[i]))
    # The table's own times are steps too, at which events that had to wait take place.
    time = np.concatenate([time, times[1:] * _JUST_BEFORE, times[1:]])
    order = np.argsort(time, kind="stable")
    survival = np.minimum.accumulate(np.concatenate([trace.survival, level[1:], level[1:]])[order])
    kept = (np.diff(survival, prepend=1.0) < 0) | (order >= len(time) - len(times) + 1)
    return time[order][kept], survival[kept]


def _nearest(size: int, usual: int, excess: Callable[[int], int]) -> int:
    """The index, as near to `usual` as may be, at which a falling `excess` comes closest to 0."""
    if not (sign := int(np.sign(excess(usual)))):
        return usual
    onward = range(usual, size) if sign > 0 else range(usual, -1, -1)
    place = bisect_left(onward, 0, key=lambda index: -sign * excess(index))
    return min((usual, *onward[max(place - 1, 0) : place + 1]), key=lambda index: abs(excess(index)))


def _ends_flat(trace: Trace) -> bool:
    """Whether the trace follows the curve beyond its last step, and so to the end of follow-up."""
    return bool(trace.highest(np.array(trace.end)) - trace.survival[-1] < HEIGHT_ERROR / 2)


@dataclass(frozen=True, eq=False)
class _Arm:
    times: Floats  # of the table, while anyone is at risk
    counts: list[int]
    end: float
    # What is known of the last interval: that all have left by its end, or all but one, or nothing.
    remaining: Literal[0, 1] | None
    step_times: Floats
    levels: Floats
    events: int | None
    events_by_interval: list[int]  # empty if they are not known

    def _emptied(self, last: _Interval, done: list[_Outcome]) -> _Outcome:
        usual = last.emptied(self.remaining or 0)
        if self.events is None:
            return usual
        wanted = self.events - sum(len(own.events) for own in done)
        # A lean of the whole curve makes up a small shortfall.
        is_far_short = len(usual.events) + 2 < wanted <= last.entering - (self.remaining or 0)
        return last.with_events(last.entering - (self.remaining or 0), wanted) if is_far_short else usual

    def _last(self, last: _Interval, done: list[_Outcome]) -> _Outcome:
        if len(self.events_by_interval) > len(done):
            events = self.events_by_interval[len(done)]
            return last.with_events(max(last.entering - (self.remaining or 0), events), events)
        if self.remaining is not None:
            return self._emptied(last, done)
        # No count says how many are censored: they go at the earlier rate, or in the number that gives the events.
        rate, most = sum(len(own.censored) for own in done) / last.start if done else 0.0, last.most_censored()
        censored = min(round(rate * (last.end - last.start)), most)
        if self.events is not None:
            wanted = self.events - sum(len(own.events) for own in done)
            censored = _nearest(most + 1, censored, lambda count: len(last.walk(count).events) - wanted)
        elif done and last.end > last.start and last.levels.min(initial=1) < HEIGHT_ERROR:
            # A fall to zero is the last subject's event, unless the steps before it show that more were left.
            lone, usual = last.best(lambda own: own.walk(own.most_censored())), last.walk(censored)
            return usual if _CLEARLY * last.misfit(usual) < last.misfit(lone) else lone
        return last.walk(censored)

    def subjects(self, lean: float, tilts: Mapping[float, float]) -> Subjects:
        first, counts = [*np.searchsorted(self.step_times, self.times), len(self.step_times)], self.counts
        done: list[_Outcome] = []
        for i, (start, stop) in enumerate(pairwise([*self.times, self.end])):
            own, survival = slice(first[i], first[i + 1]), float(done[-1].survival[-1]) if done else 1.0
            steps = self.step_times[own], self.levels[own]
            # Over a whole trial, censoring gathers towards the end at least as fast as the curve thins it.
            interval = _Interval(start, stop, counts[i], survival, *steps, lean, tilts, thinning=len(counts) > 1)
            if i + 1 < len(counts) and self.events_by_interval:
                done.append(interval.with_events(counts[i] - counts[i + 1], self.events_by_interval[i]))
            elif i + 1 < len(counts):
                done.append(interval.best(partial(_Interval.closed, leaving=counts[i] - counts[i + 1])))
        done.append(self._last(interval, done))
        events = np.concatenate([own.events for own in done])
        time = np.concatenate([events, *(own.censored for own in done)])
        time = np.append(time, np.full(counts[0] - len(time), self.end))
        order = np.argsort(time, kind="stable")
        return Subjects(time[order], order < len(events))

    def excess(self, subjects: Subjects) -> int:
        return 0 if self.events is None else int(subjects.event.sum()) - self.events

    def nearest_total(self, tilts: Mapping[float, float]) -> Subjects:
        """Earlier censoring leaves fewer at risk, and so fewer events for the same curve."""
        leaning = cache(lambda index: self.subjects(float(_LEANS[index]), tilts))
        return leaning(_nearest(len(_LEANS), len(_LEANS) // 2, lambda index: self.excess(leaning(index))))


def rebuild(trace: Trace, curve: PublishedCurve) -> Subjects:
    """Whoever is left at the end of the trace or of the table, whichever is later, is censored there."""
    risk_times, at_risk = curve.risk_times, curve.at_risk
    filled = np.count_nonzero(at_risk)
    times, counts = np.array(risk_times[:filled]), list(at_risk[:filled])
    end = max(trace.end, times[-1])
    remaining: Literal[0, 1] | None = None
    if filled < len(at_risk):
        limit, reaches_zero = risk_times[filled] * _JUST_BEFORE, trace.survival[-1] < HEIGHT_ERROR
        if trace.end > times[-1] and (reaches_zero or _ends_flat(trace)):
            end, remaining = min(end, limit), None if reaches_zero else 1
        else:
            end, remaining = limit, 0
    step_times, levels = _steps(trace, times, counts)
    arm = _Arm(
        times, counts, end, remaining, np.minimum(step_times, end), levels, curve.events, curve.events_by_interval
    )
    found = arm.nearest_total(_TILTS)
    # The intervals' own tilts can undo the lean that the total asks for.
    return min(found, arm.nearest_total({}), key=lambda own: abs(arm.excess(own))) if arm.excess(found) else found
