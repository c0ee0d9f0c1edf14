"""The rest of a trial under way: those still followed go on from where they are, and the remainder enroll."""

import math

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.jit.compiler import kernel, step
from survborrow.jit.kernels.vector_math import copy, exp, log
from survborrow.simulation.kernels import streams
from survborrow.simulation.kernels.arrays import Cohort, Continuation, Enrolled, HazardOverTime, Pool, Protocol
from survborrow.simulation.kernels.generate import NEVER, cumulative, generate, hazard_row, invert, loss_rate
from survborrow.simulation.kernels.streams import stream_seed, uniform

_DRAWS = 4  # for each subject: one for the event, and three for losses


@step
def _loss(protocol: Protocol, time: float, group: int, seed: np.uint64, place: int) -> float:
    """A subject's time of loss, given none so far."""
    loss = min(time - math.log(uniform(seed, place + 1)) / loss_rate(protocol, group), protocol.follow_up)
    if protocol.uniform_censoring:
        loss = min(loss, time + uniform(seed, place + 2) * (protocol.uniform_censoring - time))
    leaving_share = protocol.leaving_share
    if leaving_share:
        gone = leaving_share * min(time / protocol.leavers_duration, 1.0)
        level = gone + uniform(seed, place + 3) * (1.0 - gone)
        if level < leaving_share:
            loss = min(loss, level / leaving_share * protocol.leavers_duration)
    return max(loss, time)


@step
def _follow_on(
    protocol: Protocol,
    starts: Floats,
    beta: Floats,
    hazard: Floats,
    key: np.uint64,
    group: int,
    old: Enrolled,
    cohort: Cohort,
) -> None:
    first, at, seed = old.bounds[group], cohort.bounds[group], stream_seed(key, streams.CONTINUED, group)
    count = old.bounds[group + 1] - first
    amount, time = cohort.scratch[at : at + count], cohort.time[at : at + count]
    for i in range(count):
        predictor = 0.0
        for j in range(len(beta)):
            predictor += beta[j] * old.x[j, first + i]
        spent = cumulative(old.time[first + i], starts, hazard)
        amount[i] = spent - log(uniform(seed, _DRAWS * i)) * exp(-predictor)
    invert(amount, starts, hazard, time)
    too_late = min(protocol.cure_after, NEVER)
    for i in range(count):
        so_far = old.time[first + i]
        # Only those still followed need their true entry: the others' follow-up is over by the data cut either way.
        entry, happens, event = 0.0, old.event[first + i], max(time[i], so_far) if time[i] < too_late else math.inf
        time[i] = so_far
        if old.followed[first + i]:
            loss = _loss(protocol, so_far, group, seed, _DRAWS * i)
            entry, happens, time[i] = old.elapsed - so_far, event <= loss, min(event, loss)
        cohort.entry[at + i], cohort.event_date[at + i] = entry, entry + time[i] if happens else math.inf


@kernel
def complete(
    protocol: Protocol,
    pool: Pool,
    over_time: HazardOverTime,
    beta: Floats,
    hazard: Floats,
    key: np.uint64,
    so_far: Continuation,
    cohort: Cohort,
    x: Floats,
    offset: int,
) -> None:
    """As `generate`, but `protocol` describes only the subjects still to enroll."""
    old, new = so_far.enrolled, so_far.newcomers
    for arm in range(len(cohort.closes)):
        new.closes[arm] = cohort.closes[arm] - old.elapsed
    generate(protocol, pool, over_time, beta, hazard, key, new, so_far.newcomers_x, 0)
    for group in range(len(old.bounds)):
        cohort.bounds[group] = old.bounds[group] + new.bounds[group]
    for group in range(len(old.bounds) - 1):
        own = hazard[hazard_row(hazard, cohort, group)]
        _follow_on(protocol, over_time.starts[group // len(cohort.closes)], beta, own, key, group, old, cohort)
        shift = old.bounds[group + 1]
        for i in range(old.bounds[group], shift):
            cohort.source[new.bounds[group] + i] = len(pool.x) + i
        for i in range(new.bounds[group], new.bounds[group + 1]):
            cohort.entry[shift + i], cohort.time[shift + i] = new.entry[i] + old.elapsed, new.time[i]
            cohort.event_date[shift + i], cohort.source[shift + i] = new.event_date[i] + old.elapsed, new.source[i]
        for j in range(len(beta)):
            middle = offset + shift + new.bounds[group]
            copy(old.x[j][old.bounds[group] :], x[j][offset + cohort.bounds[group] : middle])
            copy(so_far.newcomers_x[j][new.bounds[group] :], x[j][middle : offset + cohort.bounds[group + 1]])
