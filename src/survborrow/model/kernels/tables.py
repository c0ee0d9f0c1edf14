"""Subjects to change points and exposure tables. A fit and a simulated trial both come through here.

D data sets (the current trial is number 0), S strata, at most K intervals, P coefficients.
"""

import math
from typing import NamedTuple

import numpy as np

from survborrow.base.arrays import Floats, Ints
from survborrow.jit.compiler import kernel, step, vector_step
from survborrow.jit.kernels.selection import select
from survborrow.jit.kernels.vector_math import count_up_to, fill

LAST_TIME = float(np.finfo(np.float64).max)


class Subjects(NamedTuple):
    """Every data set's subjects, in runs by data set, stratum and arm."""

    time: Floats
    event_time: Floats  # infinite for a censored subject
    x: Floats  # (P, subjects); row 0 is the arm
    bounds: Ints  # (D, 2S + 1): the run of stratum s and arm a starts at [d, 2s + a]
    count_after: float  # events at or before this time stay out of the likelihood
    weight: Floats  # of history's subjects, who come first; empty if none is weighted. One past its end counts 1


class Tables(NamedTuple):
    """All that the likelihood needs. With one coefficient a stratum has two rows, control then treated."""

    x: Floats  # (P, rows)
    exposure: Floats  # (K, rows)
    bounds: Ints  # (D, S + 1): the rows of stratum s start at [d, s]
    events: Floats  # (D, S, K)
    at_risk: Floats  # (D, S, K)
    score: Floats  # (D, P): x summed over events
    block: Ints  # (D,): whose baseline a data set has, rising from 0 for the current trial's
    scale: Floats  # (P,): a typical difference in each covariate
    published: Floats  # (D, 2): the precision of a set's published log hazard ratio, or 0; and that estimate
    own: int  # how many coefficients are the model's own; the rest are shifts of whole data sets
    shift: Ints  # (D,): which coefficient shifts each set, or 0. The other sets' shifts are zero in its rows


@step
def _append_events(event_time: Floats, pooled: Floats, count: int) -> int:
    for i in range(len(event_time)):
        pooled[count] = event_time[i]
        count += event_time[i] < math.inf
    return count


@step
def _quantile_cuts(times: Floats, intervals: int, cuts: Floats) -> None:
    """Type 7 quantiles, merged where tied or zero. What `cuts` held serves as a guess."""
    found = 1
    for k in range(1, intervals if len(times) else 1):
        position = (len(times) - 1) * k
        low, high = select(times, position // intervals + 1, cuts[k] if cuts[k] < math.inf else 1.0)
        remainder = position % intervals
        cut = low + (high - low) * (remainder / intervals) if remainder else low
        if cut > cuts[found - 1]:
            cuts[found] = cut
            found += 1
    fill(cuts[found:], math.inf)


@kernel
def pool_change_points(subjects: Subjects, intervals: Ints, cuts: Floats, pooled: Floats) -> None:
    """Fill `cuts` (S, K + 1), each row 0, change points, then infinity. `pooled` has room for every subject and one."""
    for stratum in range(len(intervals)):
        count = 0
        for bounds in subjects.bounds:
            count = _append_events(subjects.event_time[bounds[2 * stratum] : bounds[2 * stratum + 2]], pooled, count)
        _quantile_cuts(pooled[:count], intervals[stratum], cuts[stratum])


@vector_step
def _total_exposure(time: Floats, start: float, end: float) -> float:
    total = 0.0
    for i in range(len(time)):
        total += max(min(time[i], end) - start, 0.0)
    return total


@vector_step
def _each_exposure(time: Floats, start: float, end: float, weight: Floats, exposure: Floats) -> float:
    total = 0.0
    for i in range(len(time)):
        exposure[i] = max(min(time[i], end) - start, 0.0)
        total += exposure[i]
    if len(weight):
        total = 0.0
        for i in range(len(time)):
            exposure[i] *= weight[i]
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
def _total_weighted_exposure(time: Floats, weight: Floats, start: float, end: float) -> float:
    total = 0.0
    for i in range(len(time)):
        total += weight[i] * max(min(time[i], end) - start, 0.0)
    return total


@vector_step
def _weight_up_to(event_time: Floats, weight: Floats, bound: float) -> float:
    total = 0.0
    for i in range(len(weight)):
        total += weight[i] * (event_time[i] <= bound)
    return total


@step
def _time_at_risk(subjects: Subjects, first: int, last: int, start: float, end: float) -> float:
    time, weight = subjects.time[first:last], subjects.weight[first:last]
    return _total_weighted_exposure(time, weight, start, end) if len(weight) else _total_exposure(time, start, end)


@step
def _events_up_to(event_time: Floats, weight: Floats, bound: float) -> float:
    return _weight_up_to(event_time, weight, bound) if len(weight) else float(count_up_to(event_time, bound))


@kernel
def tabulate(subjects: Subjects, data_set: int, cuts: Floats, tables: Tables) -> None:
    """Fill one data set's part of the tables, for intervals (cuts[s, k], cuts[s, k + 1]]."""
    bounds = subjects.bounds[data_set]
    by_arm, events = len(subjects.x) == 1, 0.0
    for stratum in range(len(cuts)):
        first, middle, last = bounds[2 * stratum], bounds[2 * stratum + 1], bounds[2 * stratum + 2]
        event_time, weight = subjects.event_time[first:last], subjects.weight[first:last]
        if not by_arm:
            tables.bounds[data_set, stratum], tables.bounds[data_set, stratum + 1] = first, last
        row = tables.bounds[data_set, stratum]
        so_far = _events_up_to(event_time, weight, subjects.count_after)
        for k in range(len(tables.exposure)):
            start, end = cuts[stratum, k], cuts[stratum, k + 1]
            exposure = tables.exposure[k]
            if by_arm:
                exposure[row] = _time_at_risk(subjects, first, middle, start, end)
                exposure[row + 1] = _time_at_risk(subjects, middle, last, start, end)
                at_risk = exposure[row] + exposure[row + 1]
            else:
                at_risk = _each_exposure(subjects.time[first:last], start, end, weight, exposure[first:last])
            up_to_end = _events_up_to(event_time, weight, min(end, LAST_TIME))
            tables.at_risk[data_set, stratum, k] = at_risk
            tables.events[data_set, stratum, k] = up_to_end - so_far
            events += up_to_end - so_far
            so_far = up_to_end
    first, last = bounds[0], bounds[-1]
    for j in range(len(subjects.x)):
        x, weight = subjects.x[j][first:last], subjects.weight[first:last]
        tables.score[data_set, j] = _sum_over_events(x, subjects.event_time[first:last], weight, subjects.count_after)
    # Shifts are of the baseline if the new trial has one, and otherwise of history's effects.
    if tables.shift[data_set]:
        tables.score[data_set, tables.shift[data_set]] = events if tables.shift[0] else tables.score[data_set, 0]
