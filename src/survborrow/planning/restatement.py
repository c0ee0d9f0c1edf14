"""What a scenario implies for each arm, in all the terms that a protocol might have stated it in."""

import math
from collections.abc import Mapping

import numpy as np

from survborrow.analysis.describe import ARMS
from survborrow.base.arrays import Floats
from survborrow.data.units import DAYS
from survborrow.design.scenarios import BaseScenario
from survborrow.model.layout import Layout
from survborrow.planning.records import ArmRow
from survborrow.planning.simulator import Simulator
from survborrow.simulation.blocks import CHUNK, draw_truths
from survborrow.simulation.kernels.arrays import HazardOverTime, Pool

_LOG_TIMES, _HALVINGS = (-20.0, 25.0), 24
_FOREVER = 1e12
_CURVES, _MOST_PREDICTORS = 8000, 2_000_000


def period_of(time_unit: str | None) -> float:
    """A year; or one unit of time, if that is unknown."""
    return DAYS["years"] / DAYS[time_unit] if time_unit else 1.0


def _risks(pool: Pool, beta: Floats) -> Floats:
    """(truths, strata, subjects): relative risks at evenly spaced quantiles of the pool, staggered among the truths."""
    truths, count = len(beta), max(_CURVES // len(beta), 1)
    if not pool.x.size:
        return np.ones((truths, len(pool.ranges), 1))
    levels, risks = (np.arange(truths * count).reshape(count, truths).T + 0.5) / (truths * count), []
    for low, high in pool.ranges:
        rows = pool.x[low:high] if high > low else pool.x
        rows = rows[:: -(-len(rows) * truths // _MOST_PREDICTORS)]
        predictor = np.sort(beta[:, 1:] @ rows.T)
        risks.append(np.exp(np.take_along_axis(predictor, (levels * len(rows)).astype(int), axis=1)))
    return np.stack(risks, axis=1)


def _survival(over_time: HazardOverTime, hazard: Floats, log_hr: Floats, risks: Floats, time: Floats) -> Floats:
    """At (arms, strata) of times, averaged over the (truths, strata, intervals) of hazards and over the subjects."""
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
    return np.asarray(np.exp(-over_time.multiplier * cumulative[..., None] * risks[:, None]).mean(axis=(0, 3)))


def _arm_rows(
    name: str, layout: Layout, pool: Pool, over_time: HazardOverTime, beta: Floats, hazard: Floats
) -> list[ArmRow]:
    if not (np.ptp(beta, axis=0).any() or np.ptp(hazard, axis=0).any()):
        beta, hazard = beta[:1], hazard[:1]
    risks, shape = _risks(pool, beta), (2, len(layout.strata))

    def survival(time: Floats | float) -> Floats:
        at_risk = np.minimum(np.full(shape, time), layout.model.longest_at_risk)
        return _survival(over_time, hazard, beta[:, 0], risks, at_risk)

    low, high = (np.full(shape, end) for end in _LOG_TIMES)
    for _ in range(_HALVINGS):
        beyond = survival(np.exp(middle := (low + high) / 2)) <= 0.5 + 1e-12
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    period = period_of(layout.time_unit)
    free, cured = survival(period), survival(_FOREVER) if layout.model.cure_after or over_time.cured_share else None
    return [
        ArmRow(
            scenario=name,
            stratum=stratum,
            arm=ARMS[arm],
            median=float(f"{math.exp(high[arm, s]):.5g}") if high[arm, s] < _LOG_TIMES[1] else None,
            period=period,
            hazard=abs(math.log(free[arm, s])) / period if free[arm, s] else None,
            event_share=1 - free[arm, s],
            cured_share=None if cured is None else cured[arm, s],
        )
        for s, stratum in enumerate(layout.strata)
        for arm in (0, 1)
    ]


def restated_arms(simulator: Simulator, scenarios: Mapping[str, BaseScenario]) -> list[ArmRow]:
    rows, layout = [], simulator.problem.truth_tabulation.layout
    for name, scenario in scenarios.items():
        truth = simulator.truth(scenario, name)
        drawn = draw_truths(truth, simulator.problem.seed, "power", 0, CHUNK)[0]
        rows += _arm_rows(name, layout, simulator.problem.pool, truth.over_time, *drawn)
    return rows
