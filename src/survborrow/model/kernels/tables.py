"""Subjects to change points and exposure tables. A fit and a simulated trial both come through here.

D data sets (the current trial is number 0), S strata, at most K intervals, A treated arms, P coefficients.
A *group* is one of the A + 1 arms of a stratum.
"""

import math
from typing import NamedTuple

import numpy as np

from survborrow.base.arrays import Floats, Ints
from survborrow.jit.compiler import arrays, inline_step, kernel, step, vector_step
from survborrow.jit.kernels.selection import select
from survborrow.jit.kernels.vector_math import count_up_to, fill

Four = tuple[float, float, float, float]

_WHOLE_VECTORS = 32  # a loop over a multiple of this has no slow remainder
LAST_TIME = float(np.finfo(np.float64).max)


@arrays
class Subjects(NamedTuple):
    """Every data set's subjects, in runs by data set, stratum and arm."""

    time: Floats
    event_time: Floats  # infinite for a censored subject
    x: Floats  # (P, subjects); the first A rows mark the treated arms
    bounds: Ints  # (D, groups + 1): where each group's run starts
    count_after: float  # events at or before this time stay out of the likelihood
    weight: Floats  # of history's subjects, who come first; empty if none is weighted. One past its end counts 1
    entry: Floats  # when each came under observation; empty if all did at 0, as does one past its end


@arrays
class Tables(NamedTuple):
    """All that the likelihood needs. With no covariates a stratum has a row for each arm, the control first."""

    x: Floats  # (P, rows)
    exposure: Floats  # (K, rows)
    followed: Floats  # (rows,): the exposure in all intervals together
    bounds: Ints  # (D, S + 1): the rows of stratum s start at [d, s]
    events: Floats  # (D, S, K)
    at_risk: Floats  # (D, S, K)
    score: Floats  # (D, P): x summed over events
    block: Ints  # (D,): whose baseline a data set has, rising from 0 for the current trial's
    scale: Floats  # (P,): a typical difference in each covariate
    published: Floats  # (D, 3): the precision of a set's published log hazard ratio, or 0; it; and its coefficient
    own: int  # how many coefficients are the model's own; the rest are shifts of whole data sets
    shift: Ints  # (D,): which coefficient shifts each set, or 0. The other sets' shifts are zero in its rows
    treated_events: Floats  # (D, A, S, K); empty unless the effect may change over time
    arms: int  # A


@inline_step
def arm_of(tables: Tables, row: int) -> int:
    """0 for a control."""
    arm = 0.0
    for j in range(tables.arms):
        arm += (j + 1) * tables.x[j, row]
    return int(arm)


@inline_step
def treated_total(tables: Tables, data_set: int) -> float:
    """The events in all its treated arms."""
    events = 0.0
    for j in range(tables.arms):
        events += tables.score[data_set, j]
    return events


@step
def exchange(a: Floats, b: Floats) -> None:
    for i in range(len(a)):
        a[i], b[i] = b[i], a[i]


@kernel
def exchange_with_the_first(tables: Tables, arm: int) -> None:
    """Make a treated arm's coefficient the first, as `Layout.comparing` does. The rows keep their places."""
    exchange(tables.x[0], tables.x[arm])
    for d in range(len(tables.block)):
        tables.score[d, 0], tables.score[d, arm] = tables.score[d, arm], tables.score[d, 0]
        if tables.published[d, 2] == 0 or tables.published[d, 2] == arm:
            tables.published[d, 2] = arm - tables.published[d, 2]
        for s in range(tables.treated_events.shape[2]):
            exchange(tables.treated_events[d, 0, s], tables.treated_events[d, arm, s])


def room_to_pool(subjects: Subjects) -> Floats:
    return np.empty(len(subjects.time) + _WHOLE_VECTORS)


@inline_step
def _overlap(start: float, end: float, time: float) -> float:
    """The part of an interval that a subject lives through."""
    return max(min(time, end) - start, 0.0)


@step
def _append_events(event_time: Floats, until: float, pooled: Floats, count: int) -> int:
    place = np.uint64(count)  # unsigned, so that Numba does not check it for counting from the end
    for i in range(len(event_time)):
        pooled[place] = event_time[i]
        place += np.uint64(event_time[i] <= until)
    return int(np.int64(place))


@step
def _quantile_cuts(pooled: Floats, count: int, intervals: int, cuts: Floats) -> None:
    """Type 7 quantiles of the first `count` times, merged where tied or zero. What `cuts` held serves as a guess."""
    times, found = pooled[: count + -count % _WHOLE_VECTORS], 1
    fill(times[count:], math.inf)
    for k in range(1, intervals if count else 1):
        position = (count - 1) * k
        low, high = select(times, position // intervals + 1, cuts[k] if cuts[k] < math.inf else 1.0)
        remainder = position % intervals
        cut = low + (high - low) * (remainder / intervals) if remainder else low
        if cut > cuts[found - 1]:
            cuts[found] = cut
            found += 1
    fill(cuts[found:], math.inf)


@kernel
def pool_change_points(subjects: Subjects, intervals: Ints, until: float, cuts: Floats, pooled: Floats) -> None:
    """Fill `cuts` (S, K + 1) from the events `until` a time: each row 0, change points, then infinity.

    `pooled` is from `room_to_pool`.
    """
    arms = (subjects.bounds.shape[1] - 1) // len(intervals)
    for stratum in range(len(intervals)):
        count = 0
        for bounds in subjects.bounds:
            first, last = bounds[arms * stratum], bounds[arms * (stratum + 1)]
            count = _append_events(subjects.event_time[first:last], until, pooled, count)
        _quantile_cuts(pooled, count, intervals[stratum], cuts[stratum])


@vector_step
def _four_intervals(time: Floats, event_time: Floats, cuts: Floats, k: int) -> tuple[Four, tuple[int, int, int, int]]:
    """The time at risk in intervals k to k + 3, and the events up to the end of each. One pass is quicker than four."""
    last = len(cuts) - 1
    start, a, b, c, d = cuts[k], cuts[k + 1], cuts[min(k + 2, last)], cuts[min(k + 3, last)], cuts[min(k + 4, last)]
    in_a = in_b = in_c = in_d = 0.0
    by_a = by_b = by_c = by_d = 0
    for i in range(len(time)):
        to_a, to_b, to_c, to_d = min(time[i], a), min(time[i], b), min(time[i], c), min(time[i], d)
        in_a += to_a - min(time[i], start)
        in_b += to_b - to_a
        in_c += to_c - to_b
        in_d += to_d - to_c
        by_a += event_time[i] <= min(a, LAST_TIME)
        by_b += event_time[i] <= min(b, LAST_TIME)
        by_c += event_time[i] <= min(c, LAST_TIME)
        by_d += event_time[i] <= min(d, LAST_TIME)
    return (in_a, in_b, in_c, in_d), (by_a, by_b, by_c, by_d)


@kernel
def _count_arms(subjects: Subjects, data_set: int, cuts: Floats, tables: Tables) -> None:
    """The usual case, and the one whose speed matters: no covariates, and subjects who all count alike."""
    bounds, intervals = subjects.bounds[data_set], len(tables.exposure)
    fill(tables.score[data_set][: tables.arms], 0.0)
    for group in range(len(bounds) - 1):
        stratum, arm = divmod(group, tables.arms + 1)
        time, event_time = subjects.time[bounds[group] : bounds[group + 1]], subjects.event_time[bounds[group] :]
        row, so_far = tables.bounds[data_set, stratum] + arm, count_up_to(event_time[: len(time)], subjects.count_after)
        tables.followed[row] = 0.0
        for first in range(0, intervals, 4):
            exposures, counts = _four_intervals(time, event_time, cuts[stratum], first)
            for k in range(first, min(first + 4, intervals)):
                exposure, events, cell = exposures[k - first], counts[k - first] - so_far, (data_set, stratum, k)
                tables.exposure[k, row] = exposure
                tables.followed[row] += exposure
                tables.at_risk[cell] = exposure + tables.at_risk[cell] if arm else exposure
                tables.events[cell] = events + tables.events[cell] if arm else events
                if arm:
                    tables.score[data_set, arm - 1] += events
                    if len(tables.treated_events):
                        tables.treated_events[data_set, arm - 1, stratum, k] = events
                so_far += events


@inline_step
def _row_exposure(time: Floats, entry: Floats, weight: Floats, row: int, start: float, end: float) -> float:
    lived = _overlap(max(start, entry[row]) if len(entry) else start, end, time[row])
    return float(lived * weight[row] if len(weight) else lived)


@vector_step
def _each_exposure(subjects: Subjects, first: int, last: int, start: float, end: float, exposure: Floats) -> float:
    time, entry, weight = subjects.time[first:last], subjects.entry[first:last], subjects.weight[first:last]
    total = 0.0
    for i in range(len(time)):
        exposure[i] = _row_exposure(time, entry, weight, i, start, end)
        total += exposure[i]
    return total


@vector_step
def _sum_over_events(x: Floats, event_time: Floats, weight: Floats, after: float) -> float:
    total = 0.0
    if len(weight):
        for i in range(len(x)):
            total += weight[i] * x[i] * ((event_time[i] > after) & (event_time[i] < math.inf))
        return total
    for i in range(len(x)):
        total += x[i] * ((event_time[i] > after) & (event_time[i] < math.inf))
    return total


@vector_step
def _time_at_risk(subjects: Subjects, first: int, last: int, start: float, end: float) -> float:
    time, entry, weight = subjects.time[first:last], subjects.entry[first:last], subjects.weight[first:last]
    total = 0.0
    for i in range(len(time)):
        total += _row_exposure(time, entry, weight, i, start, end)
    return total


@vector_step
def _events_up_to(event_time: Floats, weight: Floats, bound: float) -> float:
    total = 0.0
    for i in range(len(weight)):
        total += weight[i] * (event_time[i] <= bound)
    return total if len(weight) else float(count_up_to(event_time, bound))


@kernel
def _sum_rows(subjects: Subjects, data_set: int, cuts: Floats, tables: Tables) -> None:
    """With covariates, weights or late entry."""
    bounds, by_arm, arms = subjects.bounds[data_set], len(subjects.x) == tables.arms, tables.arms + 1
    for stratum in range(len(cuts)):
        runs = bounds[arms * stratum :]
        first, last = runs[0], runs[arms]
        event_time, weight = subjects.event_time[first:last], subjects.weight[first:last]
        if not by_arm:
            tables.bounds[data_set, stratum], tables.bounds[data_set, stratum + 1] = first, last
        row = tables.bounds[data_set, stratum]
        if by_arm:
            for arm in range(arms):
                tables.followed[row + arm] = _time_at_risk(subjects, runs[arm], runs[arm + 1], 0.0, math.inf)
        else:
            _each_exposure(subjects, first, last, 0.0, math.inf, tables.followed[first:last])
        so_far = _events_up_to(event_time, weight, subjects.count_after)
        for k in range(len(tables.exposure)):
            start, end = cuts[stratum, k], cuts[stratum, k + 1]
            exposure = tables.exposure[k]
            if by_arm:
                at_risk = 0.0
                for arm in range(arms):
                    exposure[row + arm] = _time_at_risk(subjects, runs[arm], runs[arm + 1], start, end)
                    at_risk += exposure[row + arm]
            else:
                at_risk = _each_exposure(subjects, first, last, start, end, exposure[first:last])
            up_to_end = _events_up_to(event_time, weight, min(end, LAST_TIME))
            tables.at_risk[data_set, stratum, k] = at_risk
            tables.events[data_set, stratum, k] = up_to_end - so_far
            so_far = up_to_end
    first, last = bounds[0], bounds[-1]
    for j in range(len(subjects.x)):
        x, weight = subjects.x[j][first:last], subjects.weight[first:last]
        tables.score[data_set, j] = _sum_over_events(x, subjects.event_time[first:last], weight, subjects.count_after)


@kernel
def _count_treated_events(subjects: Subjects, data_set: int, cuts: Floats, tables: Tables) -> None:
    for place in range(len(cuts) * tables.arms):
        stratum, arm = divmod(place, tables.arms)
        group = place + stratum + 1
        first, last = subjects.bounds[data_set, group], subjects.bounds[data_set, group + 1]
        event_time, weight = subjects.event_time[first:last], subjects.weight[first:last]
        so_far = _events_up_to(event_time, weight, subjects.count_after)
        for k in range(len(tables.exposure)):
            up_to_end = _events_up_to(event_time, weight, min(cuts[stratum, k + 1], LAST_TIME))
            tables.treated_events[data_set, arm, stratum, k], so_far = up_to_end - so_far, up_to_end


@kernel
def tabulate(subjects: Subjects, data_set: int, cuts: Floats, tables: Tables) -> None:
    """Fill one data set's part of the tables, for intervals (cuts[s, k], cuts[s, k + 1]]."""
    counts_alike = subjects.bounds[data_set, 0] >= max(len(subjects.weight), len(subjects.entry))
    if len(subjects.x) == tables.arms and counts_alike:
        _count_arms(subjects, data_set, cuts, tables)
    else:
        _sum_rows(subjects, data_set, cuts, tables)
        if len(tables.treated_events):
            _count_treated_events(subjects, data_set, cuts, tables)
    shift = tables.shift[data_set]
    if shift:
        events = 0.0
        for count in tables.events[data_set].flat:
            events += count
        # Shifts are of the baseline if the new trial has one, and otherwise of history's effects.
        tables.score[data_set, shift] = events if tables.shift[0] else treated_total(tables, data_set)
