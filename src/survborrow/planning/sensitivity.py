"""Operating characteristics across true hazard ratios and baseline drift."""

import math
from collections.abc import Mapping

import numpy as np

from survborrow.base.errors import SurvborrowError, nearest
from survborrow.data.labels import key
from survborrow.design.rule import DecisionRule
from survborrow.design.scenarios import BaseScenario, PointScenario
from survborrow.model.hypothesis import Hypothesis
from survborrow.planning.meaning import TYPE_ONE, meaning
from survborrow.planning.null_boundary import boundary_log_hr
from survborrow.planning.records import PowerUnderDrift, SensitivityRow
from survborrow.planning.rows import mcse, note_irregular_trials, true_estimand
from survborrow.planning.run import ANY
from survborrow.planning.settings import Sensitivity
from survborrow.planning.simulator import Simulator
from survborrow.priors.base import Prior

USUAL_DRIFTS = (0.8, 0.9, 1.1, 1.25)
_BEYOND = 0.45  # the rule's bounds, in the log hazard ratio


def find_scenario(scenarios: Mapping[str, BaseScenario], name: str, setting: str) -> tuple[str, BaseScenario]:
    for own in sorted(scenarios, key=lambda own: own != name):
        if key(own) == key(name):
            return own, scenarios[own]
    raise SurvborrowError(f"{setting}: there is no scenario {name!r}. {nearest(name, scenarios)}")


def with_what_the_rule_needs(
    grid: Sensitivity | None, hypothesis: Hypothesis, scenarios: Mapping[str, BaseScenario], *, shares_history: bool
) -> Sensitivity | None:
    """Drift is always tried of a benchmark, and where each of several arms `shares_history`'s controls.

    Criteria are always tried across the true hazard ratio.
    """
    needed: dict[str, tuple[float, ...]] = {}
    drifts = grid.hazard_multipliers if grid else ()
    flatters = any((drift < 1) == hypothesis.lower_is_better for drift in drifts if drift != 1)
    if (hypothesis.benchmark or shares_history) and not flatters:
        needed["hazard_multipliers"] = tuple(sorted({*drifts, *USUAL_DRIFTS}))
    if hypothesis.criteria and not (grid and grid.hazard_ratios):
        bounds = [0.0] if hypothesis.is_at_a_landmark else [condition.bound for condition in hypothesis.conditions]
        stated = [effect for own in scenarios.values() if isinstance(own, PointScenario) for effect in own.effects]
        below, above = (_BEYOND, _BEYOND / 3) if hypothesis.lower_is_better else (_BEYOND / 3, _BEYOND)
        low, high = min([*stated, min(bounds) - below]), max([*stated, max(bounds) + above])
        needed["hazard_ratios"] = tuple(sorted({float(f"{ratio:.2g}") for ratio in np.exp(np.linspace(low, high, 9))}))
    return (grid or Sensitivity()).but(**needed) if needed else grid


def sweep(
    simulator: Simulator,
    grid: Sensitivity,
    base: tuple[str, BaseScenario],
    priors: list[tuple[str, Prior]],
    size: int,
    rule: DecisionRule,
    trials: int,
) -> list[SensitivityRow]:
    """Every point is simulated from the same random numbers, so the curves are smooth.

    Several arms all have that point's effect, and the rate is that of any one's success.
    """
    hypothesis, rows = simulator.problem.hypothesis, []
    for multiplier in sorted({1.0, *grid.hazard_multipliers}):
        margin = boundary_log_hr(simulator, base, hazard_multiplier=multiplier)
        for log_hr in sorted({margin, *(own for own in map(math.log, grid.hazard_ratios) if abs(own - margin) > 1e-9)}):
            scenario = base[1].at(log_hr, hazard_multiplier=multiplier)
            fixed = PointScenario(log_hr=log_hr, effect_over_time=scenario.effect_over_time)
            run = simulator.simulate((base[0], scenario), priors, size, trials=trials, rule=rule, purpose="sensitivity")
            for column, (name, _) in enumerate(priors):
                verdicts = run.decide_arms(column)
                rate = run.of_the_trial(verdicts, ANY).success.mean()
                note_irregular_trials(simulator, name, *run.outcome.irregular(column))
                rows.append(
                    SensitivityRow(
                        prior=name,
                        events=run.plan.events,
                        subjects=run.plan.subjects,
                        hazard_ratio=round(math.exp(log_hr), 12),
                        hazard_multiplier=multiplier,
                        is_null=meaning(fixed, hypothesis, run.outcome.null.mean()) == TYPE_ONE,
                        true_estimand=true_estimand(run),
                        on_the_margin=log_hr == margin,
                        trials=trials,
                        reject_rate=rate,
                        mcse=mcse(rate, trials),
                        consider_rate=run.considers(column, verdicts).mean() if rule.further else None,
                    )
                )
    return rows


def power_under_drift(
    simulator: Simulator,
    grid: Sensitivity,
    alternative: tuple[str, BaseScenario],
    priors: list[tuple[str, Prior]],
    size: int,
    trials: int,
) -> list[PowerUnderDrift]:
    (name, scenario), rows = alternative, []
    for multiplier in sorted({1.0, *grid.hazard_multipliers}) if set(grid.hazard_multipliers) - {1.0} else ():
        drifted = (name, scenario.but(hazard_multiplier=multiplier))
        run = simulator.simulate(drifted, priors, size, trials=trials, purpose="sensitivity")
        for column, (prior, _) in enumerate(priors):
            power = float(run.decide(column).success.mean())
            place = {"prior": prior, "scenario": name, "hazard_multiplier": multiplier, **run.plan._asdict()}
            rows.append(PowerUnderDrift(**place, trials=trials, power=power, mcse=mcse(power, trials)))
    return rows


def worst_errors(rows: list[SensitivityRow]) -> list[SensitivityRow]:
    """For each prior and size, the null point with the highest rejection rate."""
    worst: dict[tuple[str, int | None], SensitivityRow] = {}
    for row in rows:
        if row.is_null and row.reject_rate >= worst.get((row.prior, row.events), row).reject_rate:
            worst[row.prior, row.events] = row
    return list(worst.values())
