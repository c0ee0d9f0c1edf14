"""A chosen design as the new trial's baseline drifts from history's: where it is safe, and where borrowing pays."""

import math

import numpy as np

from survborrow.base.arrays import Flags, Floats
from survborrow.design.rule import DecisionRule
from survborrow.design.scenarios import BaseScenario
from survborrow.planning.null_boundary import drifted
from survborrow.planning.rows import mcse
from survborrow.planning.sample_size.records import DriftRow
from survborrow.planning.sample_size.search import Finding, is_a_sketch
from survborrow.planning.simulator import Simulator
from survborrow.priors.base import Prior
from survborrow.priors.none import NoBorrowing

# In the log of the multiplier. A robust prior's error has a peak some four times as wide.
_STEP, _COARSE_STEP, _MOST_STEPS = 0.1, 0.25, 20
_USUAL = (0.5, 0.6, 0.7, 0.8, 0.87, 0.93, 1.0, 1.07, 1.15, 1.25, 1.4, 1.65, 2.0)
_DETECTABLE = 2.0  # standard errors


def drifts_within(ends: tuple[float, float] | None, trials: int) -> tuple[float, ...]:
    if ends is None:
        return ()
    step = _COARSE_STEP if is_a_sketch(trials) else _STEP
    steps = min(math.ceil(math.log(ends[1] / ends[0]) / step), _MOST_STEPS)
    inner = {float(f"{drift:.3g}") for drift in np.geomspace(*ends, steps + 1)[1:-1]}
    return tuple(sorted({*ends, *inner}))


def _successes(
    simulator: Simulator,
    scenario: tuple[str, BaseScenario],
    designs: list[tuple[tuple[str, Prior], DecisionRule]],
    size: int,
    trials: int,
) -> list[Flags]:
    """Under each named prior and its rule, from the same random numbers."""
    if simulator.problem.design.closes_arms:  # the trials then depend on the rule
        runs = [simulator.simulate(scenario, [prior], size, trials=trials, rule=rule) for prior, rule in designs]
        return [run.decide().success for run in runs]
    run = simulator.simulate(scenario, [prior for prior, _ in designs], size, trials=trials)
    return [run.decide(column, rule).success for column, (_, rule) in enumerate(designs)]


def drift_rows(finding: Finding, size: int, trials: int, rule_without: DecisionRule) -> list[DriftRow]:
    calibrator, (prior, rule) = finding.calibrator, finding.design()
    simulator, rows = calibrator.simulator, []
    held = [null.hazard_multiplier for _, null in calibrator.nulls]
    usual = _USUAL[::2] if is_a_sketch(simulator.problem.design.trials) else _USUAL
    spare = {drift for drift in usual if np.abs(np.log(np.divide(held, drift))).min() > _STEP / 4}
    designs = [((calibrator.name, prior), rule)]
    if simulator.problem.design.treated_share < 1:
        designs.append((("no borrowing", NoBorrowing()), rule_without))
    for drift in sorted({*held, *spare}):
        name, own = calibrator.alternative
        null = (calibrator.null[0], drifted(simulator, calibrator.null, drift))
        (error,) = _successes(simulator, null, designs[:1], size, trials)
        success, *others = _successes(simulator, (name, own.but(hazard_multiplier=drift)), designs, size, trials)
        without, plan = others[0] if others else None, simulator.scale.plan(size)
        rows.append(
            DriftRow(
                prior=calibrator.name,
                events=plan.events,
                subjects=plan.subjects,
                hazard_multiplier=drift,
                trials=trials,
                type_one_error=error.mean(),
                type_one_error_mcse=mcse(error.mean(), trials),
                power=success.mean(),
                power_mcse=mcse(success.mean(), trials),
                power_without_borrowing=None if without is None else without.mean(),
                gain_mcse=None if without is None else np.std(1.0 * success - without) / math.sqrt(trials),
            )
        )
    return rows


def _end(place: Floats, slack: Floats, inside: int, outside: int) -> float:
    """Between two neighbours, where the first of the conditions fails."""
    if not 0 <= outside < len(place):
        return float(place[inside])
    failing = slack[outside] < 0
    share = (slack[inside, failing] / (slack[inside, failing] - slack[outside, failing])).min()
    return float(place[inside] + share * (place[outside] - place[inside]))


def gain_range(rows: list[DriftRow], bound: float) -> tuple[float, float] | tuple[None, None]:
    """The unbroken stretch nearest to no drift in which the bound holds and there is a detectable gain in power."""
    gains = [
        row.power - row.power_without_borrowing - _DETECTABLE * (row.gain_mcse or 0.0) - 1e-12
        for row in rows
        if row.power_without_borrowing is not None
    ]
    if not gains:
        return None, None
    place = np.log([row.hazard_multiplier for row in rows])
    slack = np.column_stack([[bound - row.type_one_error for row in rows], gains])
    if not (good := slack.min(axis=1) >= 0).any():
        return None, None
    first = last = int(np.where(good, np.abs(place), np.inf).argmin())
    while first > 0 and good[first - 1]:
        first -= 1
    while last + 1 < len(good) and good[last + 1]:
        last += 1
    return math.exp(_end(place, slack, first, first - 1)), math.exp(_end(place, slack, last, last + 1))


def worst_drift(rows: list[DriftRow], finding: Finding) -> DriftRow | None:
    """Of those at which the bound was to hold."""
    held = {null.hazard_multiplier for _, null in finding.calibrator.nulls} if finding.calibrator.drifts else ()
    return max((row for row in rows if row.hazard_multiplier in held), key=lambda row: row.type_one_error, default=None)
