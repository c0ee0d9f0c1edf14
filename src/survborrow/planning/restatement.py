"""What a scenario implies for each arm, in all the terms that a protocol might have stated it in."""

import math
from collections.abc import Mapping

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.data.units import DAYS
from survborrow.design.scenarios import BaseScenario
from survborrow.model.layout import Layout
from survborrow.planning.records import ArmRow, TrueHazards
from survborrow.planning.simulator import Simulator
from survborrow.simulation.blocks import CHUNK, draw_truths
from survborrow.simulation.kernels.arrays import HazardOverTime, Pool
from survborrow.simulation.true_curves import true_survival, typical_risks

_LOG_TIMES, _HALVINGS = (-20.0, 25.0), 24
_FOREVER = 1e12


def period_of(time_unit: str | None) -> float:
    """A year; or one unit of time, if that is unknown."""
    return DAYS["years"] / DAYS[time_unit] if time_unit else 1.0


def _arm_rows(
    name: str, layout: Layout, pool: Pool, over_time: HazardOverTime, beta: Floats, hazard: Floats
) -> list[ArmRow]:
    if not (np.ptp(beta, axis=0).any() or np.ptp(hazard, axis=0).any()):
        beta, hazard = beta[:1], hazard[:1]
    risks, shape = typical_risks(pool, beta), (len(layout.arms), len(layout.strata))

    def survival(time: Floats | float) -> Floats:
        at_risk = np.minimum(np.full(shape, time), layout.model.longest_at_risk)
        pairs = [
            true_survival(over_time, hazard, beta[:, arm], risks, at_risk[[0, arm + 1]]).mean(axis=0)
            for arm in range(layout.treated_arms)
        ]
        return np.array([pairs[0][0], *(treated for _, treated in pairs)])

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
            arm=layout.arms[arm],
            median=float(f"{math.exp(high[arm, s]):.5g}") if high[arm, s] < _LOG_TIMES[1] else None,
            period=period,
            hazard=abs(math.log(free[arm, s])) / period if free[arm, s] else None,
            event_share=1 - free[arm, s],
            cured_share=None if cured is None else cured[arm, s],
        )
        for s, stratum in enumerate(layout.strata)
        for arm in range(len(layout.arms))
    ]


def true_hazards(simulator: Simulator, scenarios: Mapping[str, BaseScenario]) -> list[TrueHazards]:
    """Not of a Weibull or a cure, whose scenario states all that there is to know."""
    found, layout = [], simulator.problem.truth_tabulation.layout
    arms = layout.treated_arms
    for name, scenario in scenarios.items():
        if scenario.weibull_shape != 1 or scenario.cured_share:
            continue
        truth = simulator.truth(scenario, name)
        beta, hazard = draw_truths(truth, simulator.problem.seed, "power", 0, CHUNK)[0]
        level = scenario.hazard_multiplier * np.exp(beta[:, arms:] @ (layout.mean - layout.origin)[arms:])
        coefficients = dict(zip(layout.covariate_names, beta[:, arms:].mean(axis=0).tolist(), strict=True))
        means = np.mean(hazard * level[:, None, None], axis=0)
        for stratum, starts, own in zip(layout.strata, truth.over_time.starts, means, strict=True):
            new = np.append(True, ~np.isclose(own[1:], own[:-1], 1e-9, 0)) & (starts < layout.model.longest_at_risk)
            steps = {"starts": starts[new].tolist(), "hazards": own[new].tolist()}
            found.append(TrueHazards(scenario=name, stratum=stratum, coefficients=coefficients, **steps))
    return found


def restated_arms(simulator: Simulator, scenarios: Mapping[str, BaseScenario]) -> list[ArmRow]:
    rows, layout = [], simulator.problem.truth_tabulation.layout
    for name, scenario in scenarios.items():
        truth = simulator.truth(scenario, name)
        drawn = draw_truths(truth, simulator.problem.seed, "power", 0, CHUNK)[0]
        rows += _arm_rows(name, layout, simulator.problem.pool, truth.over_time, *drawn)
    return rows
