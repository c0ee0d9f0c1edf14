"""Generate one complete trial, with its subjects in runs by stratum and arm."""

import math

import numpy as np

from survborrow.base.arrays import Floats, Ints
from survborrow.jit.compiler import inline_step, kernel, step, vector_step
from survborrow.jit.kernels.selection import select
from survborrow.jit.kernels.vector_math import add_scaled, count_up_to, exp, fill
from survborrow.simulation.kernels import streams
from survborrow.simulation.kernels.arrays import Cohort, HazardOverTime, Pool, Protocol
from survborrow.simulation.kernels.streams import (
    count_uniforms_up_to,
    fill_exponential,
    fill_uniform,
    stream_seed,
    to_exponential,
    uniform,
)

NEVER = 1e200


@inline_step
def _width(starts: Floats, k: int) -> float:
    return float(starts[k + 1] - starts[k]) if k + 1 < len(starts) else math.inf


@inline_step
def _time_in(amount: float, before: float, pace: float, width: float) -> float:
    return min(max(amount - before, 0.0) * pace, width)


@kernel
def invert(amount: Floats, starts: Floats, rates: Floats, time: Floats) -> None:
    """When a piecewise-constant rate has added up to each amount. A rate of 0 is a pause, or an end."""
    width, pace, before, k = _width(starts, 0), min(1.0 / rates[0], 1e300), 0.0, 0
    for i in range(len(time)):
        time[i] = _time_in(amount[i], before, pace, width)
    while width < math.inf:
        before, k = before + rates[k] * width, k + 1
        width, pace = _width(starts, k), min(1.0 / rates[k], 1e300)
        for i in range(len(time)):
            time[i] += _time_in(amount[i], before, pace, width)


@inline_step
def cumulative(time: float, starts: Floats, rates: Floats) -> float:
    total = 0.0
    for k in range(len(starts)):
        if starts[k] < time:
            total += rates[k] * (min(time, starts[k + 1] if k + 1 < len(starts) else time) - starts[k])
    return total


@step
def _share_enrolled(protocol: Protocol, date: float) -> float:
    if date == math.inf:
        return math.inf
    if protocol.entry_mean:
        return 1.0 - math.exp(-date / protocol.entry_mean)
    return cumulative(date, protocol.entry_starts, protocol.entry_rates)


@step
def _next_arm(block: Floats, level: float, place: float, closes: Floats, left: Floats) -> int:
    """By what is `left` of a block, which loses the places of a closed arm."""
    total = 0.0
    for arm in range(len(left)):
        left[arm] *= place <= closes[arm]
        total += left[arm]
    for arm in range(0 if total else len(left)):
        left[arm] = block[arm] * (place <= closes[arm])
        total += left[arm]
    chosen, level = 0, level * total
    for arm in range(len(left) - 1, 0, -1):
        chosen = arm if 0 <= level < left[arm] else chosen
        level -= left[arm]
    return chosen


@kernel
def _allocate_in_order(protocol: Protocol, key: np.uint64, stratum: int, cohort: Cohort) -> None:
    """Set the bounds of a stratum's arms, and each subject's uniform in `cohort.scratch`."""
    arms, closes, left = len(protocol.allocation), cohort.by_arm[0], cohort.by_arm[1]
    bounds = cohort.bounds[arms * stratum :]
    arrival, allocated = cohort.entry[bounds[0] : bounds[arms]], cohort.time[bounds[0] : bounds[arms]]
    gaps, levels, reached = stream_seed(key, streams.ENTRY, arms * stratum), stream_seed(key, streams.ARM, stratum), 0.0
    for i in range(len(arrival)):
        reached -= math.log(uniform(gaps, i))  # sums of exponentials, rescaled below, are sorted uniforms
        arrival[i] = reached
    reached -= math.log(uniform(gaps, len(arrival)))
    blocked = False
    for arm in range(arms):
        closes[arm], left[arm] = _share_enrolled(protocol, cohort.closes[arm]), 0.0
        blocked |= protocol.block[arm] > 0
    block = protocol.block if blocked else protocol.allocation
    for i in range(len(arrival)):
        arrival[i] /= reached
        allocated[i] = arm = _next_arm(block, uniform(levels, i), arrival[i], closes, left)
        left[arm] -= blocked  # a block of coin flips never runs out
    for arm in range(arms - 1):
        bounds[arm + 1] = bounds[arm] + count_up_to(allocated, arm) - count_up_to(allocated, arm - 1)
    fill(left, 0.0)
    for i in range(len(arrival)):
        arm = int(allocated[i])
        # Several arms keep the order of arrival, so that closing one changes nobody who came before. A seed's trials of
        # two arms are fixed, and have the treated in reverse.
        rank = bounds[2] - bounds[1] - 1 - int(left[1]) if arms == 2 and arm else int(left[arm])
        cohort.scratch[bounds[arm] + rank] = arrival[i]
        left[arm] += 1


@step
def _enroll(protocol: Protocol, pool: Pool, key: np.uint64, cohort: Cohort) -> None:
    """Draw how many are in each stratum and arm, not who is, and then everyone's entry time."""
    bounds, place = cohort.bounds, cohort.scratch
    strata, arms = len(pool.cumulative_share), len(protocol.allocation)
    if strata > 1:
        fill_uniform(stream_seed(key, streams.STRATUM, 0), place)
    for s in range(strata):
        bounds[arms * (s + 1)] = count_up_to(place, pool.cumulative_share[s]) if s + 1 < strata else len(place)
    for s in range(strata):
        if protocol.in_order:
            _allocate_in_order(protocol, key, s, cohort)
            continue
        first, last, share = bounds[arms * s], bounds[arms * (s + 1)], 0.0
        for arm in range(arms - 1, 0, -1):
            share += protocol.allocation[arm]
            bounds[arms * s + arm] = last - count_uniforms_up_to(stream_seed(key, streams.ARM, s), last - first, share)
        for group in range(arms * s, arms * (s + 1)):
            fill_uniform(stream_seed(key, streams.ENTRY, group), place[bounds[group] : bounds[group + 1]])
    if protocol.entry_mean:
        to_exponential(place, protocol.entry_mean)
    invert(place, protocol.entry_starts, protocol.entry_rates, cohort.entry)


@vector_step
def _divide_by_risk(amount: Floats, predictor: Floats) -> None:
    for i in range(len(amount)):
        amount[i] *= exp(-predictor[i])


@kernel
def _resample_covariates(
    pool: Pool, stratum: int, seed: np.uint64, beta: Floats, x: Floats, first: int, source: Ints, predictor: Floats
) -> None:
    """Draw each subject's row of the pool, and fill in the covariates `x` and the linear predictor."""
    low, count = pool.ranges[stratum, 0], pool.ranges[stratum, 1] - pool.ranges[stratum, 0]
    fill_uniform(seed, predictor)
    for i in range(len(source)):
        source[i] = low + int(predictor[i] * count)
    fill(predictor, 0.0)
    for j in range(len(x)):
        column = x[j][first : first + len(source)]
        for i in range(len(source)):
            column[i] = pool.x[np.uint64(source[i]), j]
        add_scaled(predictor, beta[j], column)
    for j in range(len(x), len(beta)):
        for i in range(len(source)):
            predictor[i] += beta[j] * pool.x[np.uint64(source[i]), j]


@kernel
def _changing_effect(over_time: HazardOverTime, stratum: int, hazard: Floats, log_hr: float, cohort: Cohort) -> None:
    """The hazard ratio as a step function of the controls' cumulative hazard."""
    for k in range(len(over_time.effect_starts)):
        uncured = cumulative(over_time.effect_starts[k] ** over_time.weibull_shape, over_time.starts[stratum], hazard)
        cured = over_time.cured_share
        cohort.effect_knots[k] = -math.log(cured + (1 - cured) * math.exp(-uncured)) if cured else uncured
        cohort.effect_ratios[k] = math.exp(log_hr * over_time.effect_shares[k])


@step
def _without_the_cured(amount: Floats, cured_share: float) -> None:
    """The population's cumulative hazard to that of the uncured."""
    for i in range(len(amount)):
        amount[i] = -math.log(max(math.exp(-amount[i]) - cured_share, 0.0) / (1.0 - cured_share))


@step
def _event_times(
    pool: Pool,
    over_time: HazardOverTime,
    beta: Floats,
    hazard: Floats,
    key: np.uint64,
    group: int,
    cohort: Cohort,
    x: Floats,
    offset: int,
) -> None:
    """Give each subject an exponential amount of cumulative hazard, and find when it is used up."""
    first, last, arms = cohort.bounds[group], cohort.bounds[group + 1], len(cohort.closes) - 1
    stratum, arm = divmod(group, arms + 1)
    amount, spare, time = cohort.scratch[first:last], cohort.loss[first:last], cohort.time[first:last]
    log_hr, changing = beta[arm - 1] if arm else 0.0, arm > 0 and len(over_time.effect_starts) > 1
    steady_effect = 0.0 if changing else log_hr * over_time.effect_shares[0]
    for j in range(arms if len(x) > arms else 0):  # with no covariates, the bounds say all
        fill(x[j][offset + first : offset + last], 1.0 if arm == j + 1 else 0.0)
    fill_exponential(stream_seed(key, streams.EVENT, group), math.exp(-steady_effect) / over_time.multiplier, amount)
    if pool.x.shape[1]:
        seed = stream_seed(key, streams.COVARIATES, group)
        _resample_covariates(
            pool, stratum, seed, beta[arms:], x[arms:], offset + first, cohort.source[first:last], spare
        )
        _divide_by_risk(amount, spare)
    if changing:
        _changing_effect(over_time, stratum, hazard, log_hr, cohort)
        invert(amount, cohort.effect_knots, cohort.effect_ratios, spare)
        amount = spare
    if over_time.cured_share:
        _without_the_cured(amount, over_time.cured_share)
    invert(amount, over_time.starts[stratum], hazard, time)
    if over_time.weibull_shape != 1:
        for i in range(len(time)):
            time[i] = time[i] ** (1.0 / over_time.weibull_shape)


@step
def _uniform_by_subject(key: np.uint64, purpose: int, bounds: Ints, values: Floats) -> None:
    for group in range(len(bounds) - 1):
        fill_uniform(stream_seed(key, purpose, group), values[bounds[group] : bounds[group + 1]])


@vector_step
def _lose_earlier(loss: Floats, factor: float, other: Floats) -> None:
    for i in range(len(loss)):
        loss[i] = min(loss[i], factor * other[i])


@inline_step
def loss_rate(protocol: Protocol, group: int) -> float:
    return float(protocol.loss_rates[min(group % len(protocol.allocation), 1)])


@step
def _loss_times(protocol: Protocol, key: np.uint64, cohort: Cohort) -> None:
    bounds, loss, scratch = cohort.bounds, cohort.loss, cohort.scratch
    fill(loss, protocol.follow_up)
    if protocol.uniform_censoring:
        _uniform_by_subject(key, streams.CENSORING, bounds, scratch)
        _lose_earlier(loss, protocol.uniform_censoring, scratch)
    if protocol.loss_rates[0] or protocol.loss_rates[1]:
        _uniform_by_subject(key, streams.DROPOUT, bounds, scratch)
        to_exponential(scratch, 1.0)
        for group in range(len(bounds) - 1):
            first, last = bounds[group], bounds[group + 1]
            _lose_earlier(loss[first:last], 1.0 / loss_rate(protocol, group), scratch[first:last])
    if protocol.leavers:
        # Those with the lowest uniforms leave. Given the next lowest, theirs are independent and uniform below it.
        _uniform_by_subject(key, streams.LEAVERS, bounds, scratch)
        ceiling = min(select(scratch, protocol.leavers, protocol.leavers / len(loss))[1], 1.0)
        if protocol.in_order and len(protocol.allocation) > 2:  # who leaves must not depend on who comes later
            ceiling = protocol.leaving_share
        for i in range(len(loss)):
            leaves = scratch[i] * protocol.leavers_duration / ceiling if scratch[i] < ceiling else math.inf
            loss[i] = min(loss[i], leaves)


@vector_step
def _first_of_event_and_loss(entry: Floats, time: Floats, loss: Floats, too_late: float, event_date: Floats) -> None:
    for i in range(len(time)):
        event = time[i] if time[i] < too_late else math.inf
        event_date[i] = entry[i] + event if event <= loss[i] else math.inf
        time[i] = min(event, loss[i])


@inline_step
def hazard_row(hazard: Floats, cohort: Cohort, group: int) -> int:
    """A truth has hazards for each stratum, or for each arm of each."""
    return group if len(hazard) == len(cohort.bounds) - 1 else group // len(cohort.closes)


@kernel
def generate(
    protocol: Protocol,
    pool: Pool,
    over_time: HazardOverTime,
    beta: Floats,
    hazard: Floats,
    key: np.uint64,
    cohort: Cohort,
    x: Floats,
    offset: int,
) -> None:
    """Fill the cohort, and the columns of `x` from `offset` on."""
    _enroll(protocol, pool, key, cohort)
    for group in range(len(cohort.bounds) - 1):
        _event_times(pool, over_time, beta, hazard[hazard_row(hazard, cohort, group)], key, group, cohort, x, offset)
    _loss_times(protocol, key, cohort)
    _first_of_event_and_loss(cohort.entry, cohort.time, cohort.loss, min(protocol.cure_after, NEVER), cohort.event_date)
