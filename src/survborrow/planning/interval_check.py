"""Whether the model's intervals are fine enough to borrow controls by.

A truth on the analysis's own intervals cannot show their bias. So the null is run along history's own curve too.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from survborrow.base.arrays import Flags
from survborrow.base.errors import SurvborrowError
from survborrow.data.trial import Summary
from survborrow.model.even_intervals import suggested_width
from survborrow.planning.meaning import POWER, TYPE_ONE, meaning
from survborrow.planning.near_bound import allowance
from survborrow.planning.planner import Planner, Run
from survborrow.planning.records import IntervalCheck
from survborrow.priors.base import Prior
from survborrow.simulation.baseline import has_patient_controls
from survborrow.simulation.scenarios import BaseScenario, DrawsScenario, PointScenario
from survborrow.simulation.stopping import Rule

BOUNDARY = "null boundary"
_CLEAR, _LIKELY = 3.0, 2.0  # standard errors
_MATERIAL = 0.25  # of the error, or of the nominal level if that is more
_USUAL = (0.4, 1.25)  # the error of sound borrowing, over the nominal level

Named = tuple[str, BaseScenario]


def _takes_historys_baseline(scenario: BaseScenario) -> bool:
    supplied = isinstance(scenario, DrawsScenario) and any("hazard[" in name.casefold() for name in scenario.draws)
    return not (scenario.states_baseline or supplied)


def scenarios_to_check(planner: Planner, scenarios: Mapping[str, BaseScenario]) -> tuple[Named, Named | None]:
    """A null and, if there is one, an alternative whose baselines are history's. Those without drift come first."""
    usable = [own for own in scenarios.items() if _takes_historys_baseline(own[1])]
    usable.sort(key=lambda own: own[1].hazard_multiplier != 1)
    null, alternative = (
        next((own for own in usable if meaning(own[1], planner.hypothesis) == kind), None) for kind in (TYPE_ONE, POWER)
    )
    stated = next(iter(scenarios.values())).coefficients
    return null or (BOUNDARY, PointScenario(log_hr=planner.hypothesis.margin, coefficients=stated)), alternative


@dataclass(frozen=True, eq=False)
class _Check:
    """One design, under the priors that borrow controls."""

    planner: Planner
    priors: list[tuple[str, Prior]]
    size: int
    rule: Rule
    trials: int
    null: Named
    alternative: Named | None

    def run(self, scenario: Named, shape: str, planner: Planner | None = None) -> Run:
        shaped = (scenario[0], scenario[1].but(baseline_shape=shape))
        return (planner or self.planner).simulate(shaped, self.priors, self.size, trials=self.trials, rule=self.rule)

    @cached_property
    def under_the_curve(self) -> Run:
        return self.run(self.null, "curve")

    @cached_property
    def under_the_model(self) -> Run:
        return self.run(self.null, "model")

    @cached_property
    def power(self) -> Run | None:
        return self.run(self.alternative, "curve") if self.alternative else None

    @cached_property
    def remedy(self) -> tuple[float, Run] | None:
        """Narrower intervals, and the same trials analysed on them. None if the model cannot be cut so."""
        planner, layout = self.planner, self.planner.layout
        duration = float(np.nanmean(self.under_the_curve.outcome["date"][:, -1]))
        width = suggested_width(min(duration, layout.model.longest_at_risk), planner.tabulation.subjects.time.max())
        if width >= (layout.model.interval_width or math.inf):
            width = (layout.model.interval_width or width) / 2
        try:
            model = layout.model.cut_by(interval_width=width)
            finer = Planner(
                replace(layout, model=model), planner.design, planner.hypothesis, planner.seed, planner.runner
            )
            finer.scale = planner.scale
            return width, self.run(self.null, "curve", finer)
        except SurvborrowError:  # a summary table, or priors stated interval by interval
            return None

    def _differ(self, one: Flags, other: Flags) -> bool:
        gap, noise = _difference(one, other)
        return abs(gap) > max(_CLEAR * noise, _MATERIAL * max(other.mean(), 1 - self.planner.hypothesis.threshold))

    def _both_are_biased(self, curve: Flags, column: int) -> bool:
        """Where each trial places its own change points, they can miss the model's truth as they miss the curve."""
        nominal = 1 - self.planner.hypothesis.threshold
        if not len(self.planner.history.intervals) or _USUAL[0] <= curve.mean() / nominal <= _USUAL[1]:
            return False
        return self.remedy is not None and self._differ(curve, self.remedy[1].decide(column)[1])

    def row(self, column: int, known: Flags | None, bound: float | None) -> IntervalCheck:
        curve = self.under_the_curve.decide(column)[1]
        is_known = known is not None and len(known) == self.trials and self.null[1].baseline_shape == "model"
        model = known if known is not None and is_known else self.under_the_model.decide(column)[1]
        gap, noise = _difference(curve, model)
        broken = bound is not None and gap > _LIKELY * noise and _is_above(curve.mean(), bound, self.trials)
        matters = broken or self._differ(curve, model) or self._both_are_biased(curve, column)
        remedy, power = (self.remedy, self.power) if matters else (None, None)
        return IntervalCheck(
            prior=self.priors[column][0],
            **self.under_the_curve.plan._asdict(),
            scenario=self.null[0],
            hazard_multiplier=self.null[1].hazard_multiplier,
            trials=self.trials,
            model_error=model.mean(),
            curve_error=curve.mean(),
            difference_mcse=noise,
            matters=matters,
            breaks_bound=broken,
            curve_power=power.decide(column)[1].mean() if power else None,
            interval_width=remedy[0] if remedy else None,
            error_at_that_width=remedy[1].decide(column)[1].mean() if remedy else None,
        )


def _difference(one: Flags, other: Flags) -> tuple[float, float]:
    """Between the rates of success in paired trials, and its Monte Carlo error."""
    return float(one.mean() - other.mean()), float(np.std(1.0 * one - other) / math.sqrt(len(one)))


def _is_above(error: float, bound: float, trials: int) -> bool:
    return error > bound + max(allowance(bound), _LIKELY * math.sqrt(bound * (1 - bound) / trials))


def narrower_intervals_help(check: IntervalCheck) -> bool:
    finer = check.error_at_that_width
    return finer is not None and abs(finer - check.curve_error) > abs(check.model_error - check.curve_error) / 3


def _notice(planner: Planner, check: IntervalCheck) -> str:
    if narrower_intervals_help(check):
        return (
            "the intervals are too coarse to follow history's curve, and that biases the hazard ratio. State "
            f"model.interval_width = {check.interval_width:g} in place of the present intervals."
        )
    if any(isinstance(data, Summary) for data in planner.layout.sets):
        return (
            "the intervals are too coarse to follow history's curve, and a shared summary table cannot be cut finer. "
            "Give the table more intervals, or leave it out and state model.interval_width."
        )
    if check.interval_width is None:
        return "the intervals are too coarse to follow history's curve. State more change_points."
    return (
        "the type I error depends on the shape of the baseline, and narrower intervals do not remove that. Plan with "
        'baseline_shape = "curve" in the scenarios.'
    )


def check_intervals(
    planner: Planner,
    priors: list[tuple[str, Prior]],
    scenarios: tuple[Named, Named | None],
    size: int,
    *,
    rule: Rule,
    trials: int,
    known: Mapping[str, Flags],
    bound: float | None = None,
) -> list[IntervalCheck]:
    """`known` has each prior's successes under the null as it is stated, if that has been run with these trials."""
    borrowing = [own for own in priors if own[1].uses_history]
    if not (borrowing and planner.layout.model.shared_baseline and has_patient_controls(planner.layout)):
        return []
    check = _Check(planner, borrowing, size, rule, trials, *scenarios)
    asked = {name: list(own) for name, own in planner.scenario_notices.items()}
    try:
        rows = [check.row(column, known.get(name), bound) for column, (name, _) in enumerate(borrowing)]
    except SurvborrowError as error:
        planner.notices.append(f"The intervals could not be checked against history's own curve. {error}")
        return []
    finally:
        planner.scenario_notices = asked  # the check's own truths are none of the user's scenarios
    for row in rows:
        if row.matters:
            planner.prior_notices[row.prior].append(_notice(planner, row))
    return rows
