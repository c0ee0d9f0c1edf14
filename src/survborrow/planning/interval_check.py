"""Whether the model's intervals are fine enough to borrow controls by.

A truth on the analysis's own intervals cannot show their bias. So the null is run along history's own curve too.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from survborrow.base.arrays import Flags
from survborrow.base.errors import SurvborrowError
from survborrow.base.notices import Notice
from survborrow.data.trial import Summary
from survborrow.design.rule import DecisionRule
from survborrow.design.scenarios import BaseScenario, DrawsScenario, PointScenario
from survborrow.model.even_intervals import suggested_width
from survborrow.planning.meaning import POWER, TYPE_ONE
from survborrow.planning.null_boundary import boundary_log_hr, meaning_in
from survborrow.planning.problem import Problem
from survborrow.planning.records import IntervalCheck
from survborrow.planning.run import Run
from survborrow.planning.sample_size.near_bound import allowance
from survborrow.planning.simulator import Simulator
from survborrow.priors.base import Prior
from survborrow.simulation.baseline import has_patient_controls

BOUNDARY = "null boundary"
_CLEAR, _LIKELY = 3.0, 2.0  # standard errors
_MATERIAL = 0.25  # of the error, or of the nominal level if that is more
_MATERIAL_POWER = 0.05
_USUAL = (0.4, 1.25)  # the error of sound borrowing, over the nominal level

Named = tuple[str, BaseScenario]
Known = Mapping[tuple[str, str], Flags]  # the successes of trials that have been run, by scenario and prior


def _takes_historys_baseline(scenario: BaseScenario) -> bool:
    supplied = isinstance(scenario, DrawsScenario) and any("hazard[" in name.casefold() for name in scenario.draws)
    return not (scenario.states_baseline or supplied)


def scenarios_to_check(simulator: Simulator, scenarios: Mapping[str, BaseScenario]) -> tuple[Named, Named | None]:
    """A null and, if there is one, an alternative whose baselines are history's. Those without drift come first."""
    usable = [own for own in scenarios.items() if _takes_historys_baseline(own[1])]
    usable.sort(key=lambda own: own[1].hazard_multiplier != 1)
    null, alternative = (
        next((own for own in usable if meaning_in(simulator, own) == kind), None) for kind in (TYPE_ONE, POWER)
    )
    if null is None:
        plain = PointScenario(log_hr=0, coefficients=next(iter(scenarios.values())).coefficients)
        has_history = simulator.problem.layout.model.shared_baseline and simulator.problem.layout.history
        log_hr = boundary_log_hr(simulator, (BOUNDARY, plain)) if has_history else simulator.problem.hypothesis.margin
        null = BOUNDARY, plain.but(log_hr=log_hr)
    return null, alternative


@dataclass(frozen=True, eq=False)
class _Check:
    """One design, under the priors that borrow controls."""

    simulator: Simulator
    priors: list[tuple[str, Prior]]
    size: int
    rule: DecisionRule
    trials: int
    null: Named
    alternative: Named | None
    known: Known
    _runs: dict[tuple[str, str], Run] = field(default_factory=dict)

    def run(self, scenario: Named, shape: str) -> Run:
        if (scenario[0], shape) not in self._runs:
            self._runs[scenario[0], shape] = self._simulate(self.simulator, scenario, shape)
        return self._runs[scenario[0], shape]

    def _simulate(self, simulator: Simulator, scenario: Named, shape: str) -> Run:
        shaped = (scenario[0], scenario[1].but(baseline_shape=shape))
        return simulator.simulate(shaped, self.priors, self.size, trials=self.trials, rule=self.rule)

    @cached_property
    def remedy(self) -> tuple[float, Simulator, Run] | None:
        """Narrower intervals, and the same trials analysed on them. None if the model cannot be cut so."""
        simulator, layout = self.simulator, self.simulator.problem.layout
        duration = float(np.nanmean(self.run(self.null, "curve").outcome.date[:, -1]))
        width = suggested_width(
            min(duration, layout.model.longest_at_risk), simulator.problem.tabulation.subjects.time.max()
        )
        if width >= (layout.model.interval_width or math.inf):
            width = (layout.model.interval_width or width) / 2
        try:
            model = layout.model.cut_by(interval_width=width)
            finer = Simulator(
                Problem.of(
                    replace(layout, model=model),
                    simulator.problem.design,
                    simulator.problem.hypothesis,
                    simulator.problem.seed,
                ),
                simulator.runner,
            )
            finer.scale = simulator.scale
            return width, finer, self._simulate(finer, self.null, "curve")
        except SurvborrowError:  # a summary table, or priors stated interval by interval
            return None

    def _differ(self, one: Flags, other: Flags) -> bool:
        gap, noise = _difference(one, other)
        return abs(gap) > max(
            _CLEAR * noise, _MATERIAL * max(other.mean(), 1 - self.simulator.problem.hypothesis.threshold)
        )

    def _both_are_biased(self, curve: Flags, column: int) -> bool:
        """Where each trial places its own change points, they can miss the model's truth as they miss the curve."""
        nominal = 1 - self.simulator.problem.hypothesis.threshold
        if not len(self.simulator.history.intervals) or _USUAL[0] <= curve.mean() / nominal <= _USUAL[1]:
            return False
        return self.remedy is not None and self._differ(curve, self.remedy[2].decide(column).success)

    def _on_the_models_intervals(self, scenario: Named, column: int) -> Flags:
        known = self.known.get((scenario[0], self.priors[column][0]))
        if known is not None and len(known) == self.trials and scenario[1].baseline_shape == "model":
            return known
        return self.run(scenario, "model").decide(column).success

    def _helpful_width(self, column: int, model: float, curve: float) -> tuple[float, float] | None:
        """A width and the error under it, if that brings the error nearer to what it should be, or power back."""
        if self.remedy is None:
            return None
        width, finer, run = self.remedy
        error = float(run.decide(column).success.mean())
        nominal = 1 - self.simulator.problem.hypothesis.threshold
        is_sound = error <= _USUAL[1] * nominal and abs(error - nominal) < abs(curve - nominal)
        helps = is_sound or abs(error - model) < abs(curve - model) / 2
        if not helps and self.alternative and error <= _USUAL[1] * nominal:
            runs = (self.run(self.alternative, "curve"), self._simulate(finer, self.alternative, "curve"))
            before, after = (run.decide(column).success.mean() for run in runs)
            helps = after > before + _MATERIAL_POWER
        return (width, error) if helps else None

    def row(self, column: int, bound: float | None) -> IntervalCheck:
        curve, model = (
            self.run(self.null, "curve").decide(column).success,
            self._on_the_models_intervals(self.null, column),
        )
        gap, noise = _difference(curve, model)
        broken = bound is not None and gap > _LIKELY * noise and _is_above(curve.mean(), bound, self.trials)
        matters, powers = broken or self._differ(curve, model) or self._both_are_biased(curve, column), (None, None)
        if self.alternative:
            # An error that is low already cannot fall far, so a bias against the treatment shows only in the power.
            along = self.run(self.alternative, "curve").decide(column).success
            own = self._on_the_models_intervals(self.alternative, column)
            change, its_noise = _difference(along, own)
            matters, powers = (
                matters or abs(change) > max(_CLEAR * its_noise, _MATERIAL_POWER),
                (own.mean(), along.mean()),
            )
        remedy = self._helpful_width(column, model.mean(), curve.mean()) if matters else None
        return IntervalCheck(
            prior=self.priors[column][0],
            **self.simulator.scale.plan(self.size)._asdict(),
            scenario=self.null[0],
            hazard_multiplier=self.null[1].hazard_multiplier,
            trials=self.trials,
            model_error=model.mean(),
            curve_error=curve.mean(),
            difference_mcse=noise,
            model_power=powers[0],
            curve_power=powers[1],
            matters=matters,
            breaks_bound=broken,
            interval_width=remedy[0] if remedy else None,
            error_at_that_width=remedy[1] if remedy else None,
        )

    def notice(self, check: IntervalCheck) -> str:
        coarse = "the intervals are too coarse to follow history's curve"
        if check.interval_width:
            return (
                f"{coarse}, and that biases the hazard ratio. State model.interval_width = {check.interval_width:g} in "
                "place of the present intervals."
            )
        if any(isinstance(data, Summary) for data in self.simulator.problem.layout.sets):
            return (
                f"{coarse}, and a shared summary table cannot be cut finer. Give the table more intervals, or leave it "
                "out and state model.interval_width."
            )
        return (
            "the rates depend on the shape of the baseline, and narrower intervals were not found to mend that. Plan "
            'with baseline_shape = "curve" in the scenarios, or with another prior.'
        )


def _difference(one: Flags, other: Flags) -> tuple[float, float]:
    """Between the rates of success in paired trials, and its Monte Carlo error."""
    return float(one.mean() - other.mean()), float(np.std(1.0 * one - other) / math.sqrt(len(one)))


def _is_above(error: float, bound: float, trials: int) -> bool:
    return error > bound + max(allowance(bound), _LIKELY * math.sqrt(bound * (1 - bound) / trials))


def check_intervals(
    simulator: Simulator,
    priors: list[tuple[str, Prior]],
    scenarios: tuple[Named, Named | None],
    size: int,
    *,
    rule: DecisionRule,
    trials: int,
    known: Known,
    bound: float | None = None,
) -> list[IntervalCheck]:
    borrowing = [prior for prior in priors if prior[1].uses_history]
    if not (
        borrowing and simulator.problem.layout.model.shared_baseline and has_patient_controls(simulator.problem.layout)
    ):
        return []
    check = _Check(simulator, borrowing, size, rule, trials, *scenarios, known)
    asked = {name: list(own) for name, own in simulator.scenario_notices.items()}
    try:
        rows = [check.row(column, bound) for column in range(len(borrowing))]
    except SurvborrowError as error:
        simulator.notices.append(
            Notice("intervals_not_checked", f"The intervals could not be checked against history's own curve. {error}")
        )
        return []
    finally:
        simulator.scenario_notices = asked  # the check's own truths are none of the user's scenarios
    for row in rows:
        if row.matters:
            simulator.prior_notices[row.prior].append(Notice("intervals_too_coarse", check.notice(row)))
    return rows
