"""What a scenario's parameters imply for each arm's survival, and so the true value of an estimand."""

import math

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.simulation.kernels.arrays import HazardOverTime, Parameters, Pool

_CURVES, _MOST_PREDICTORS = 8000, 2_000_000
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)


def typical_risks(pool: Pool, beta: Floats) -> Floats:
    """(truths, strata, subjects): relative risks at evenly spaced quantiles of the pool, staggered among the truths."""
    truths, count = len(beta), max(_CURVES // len(beta), 1)
    if not pool.x.size:
        return np.ones((truths, len(pool.ranges), 1))
    levels, risks = (np.arange(truths * count).reshape(count, truths).T + 0.5) / (truths * count), []
    for low, high in pool.ranges:
        rows = pool.x[low:high] if high > low else pool.x
        rows = rows[:: -(-len(rows) * truths // _MOST_PREDICTORS)]
        predictor = np.sort(beta[:, -rows.shape[1] :] @ rows.T)
        risks.append(np.exp(np.take_along_axis(predictor, (levels * len(rows)).astype(int), axis=1)))
    return np.stack(risks, axis=1)


def true_survival(over_time: HazardOverTime, hazard: Floats, log_hr: Floats, risks: Floats, time: Floats) -> Floats:
    """(truths, arms, strata) at (arms, strata) of times, averaged over the subjects."""
    ends = np.minimum(time, np.append(over_time.effect_starts[1:], np.inf)[:, None, None]) ** over_time.weibull_shape
    reached = np.minimum(ends[..., None], np.pad(over_time.starts[:, 1:], ((0, 0), (0, 1)), constant_values=np.inf))
    uncured = np.einsum("tsk,eask->teas", hazard, np.maximum(reached - over_time.starts, 0))
    controls = (
        -np.logaddexp(math.log(over_time.cured_share), math.log1p(-over_time.cured_share) - uncured)
        if over_time.cured_share
        else uncured
    )
    ratios = np.exp(np.multiply.outer(np.outer(log_hr, over_time.effect_shares), [0.0, 1.0]))
    cumulative = np.einsum("teas,tea->tas", np.diff(controls, axis=1, prepend=0), ratios)
    return np.asarray(np.exp(-over_time.multiplier * cumulative[..., None] * risks[:, None]).mean(axis=3))


def true_effects(
    over_time: HazardOverTime,
    pool: Pool,
    truths: Parameters,
    arms: int,
    estimand: str,
    landmark: float,
    longest_at_risk: float,
) -> Floats:
    """(truths, treated arms): the effects, on the scale of a hypothesis's conditions, over the pool's subjects."""
    if estimand == "hazard_ratio":
        return truths.beta[:, :arms]
    end, risks, shares = (
        min(landmark, longest_at_risk),
        typical_risks(pool, truths.beta),
        np.diff(pool.cumulative_share, prepend=0),
    )

    def at(time: float) -> Floats:
        times = np.full((2, len(shares)), time)
        by_arm = (true_survival(over_time, truths.hazard, log_hr, risks, times) for log_hr in truths.beta.T[:arms])
        return np.column_stack([(curves[:, 0] - curves[:, 1]) @ shares for curves in by_arm])

    if estimand == "survival_difference":
        return at(end)
    # The curves are smooth between these, and a Weibull's needs short pieces near 0.
    knots = np.hstack([over_time.starts.ravel() ** (1 / over_time.weibull_shape), over_time.effect_starts])
    knots = np.union1d(knots[knots < end], end * np.array([1 / 256, 1 / 32, 1 / 8, 1 / 3, 2 / 3, 1]))
    halves = np.diff(knots)[:, None] / 2
    times, weights = (knots[:-1, None] + halves * (1 + _NODES)).ravel(), (halves * _WEIGHTS).ravel()
    return np.asarray(np.tensordot(weights, [at(time) for time in times], 1) + (landmark - end) * at(end))
