"""A design that the search chose, on fresh trials: as stated, under drift, and along history's own curve."""

import math
from dataclasses import dataclass, replace

from survborrow.base.notices import Notice
from survborrow.design.rule import DecisionRule
from survborrow.design.scenarios import BaseScenario, PointScenario
from survborrow.planning.borrowing import borrowed_subjects
from survborrow.planning.interval_check import BOUNDARY, check_intervals, scenarios_to_check
from survborrow.planning.null_boundary import boundary_log_hr, drifted
from survborrow.planning.records import IntervalCheck, PowerRow, Timeline
from survborrow.planning.rows import mcse, power_row
from survborrow.planning.run import Run
from survborrow.planning.sample_size.drift import drift_rows, worst_drift
from survborrow.planning.sample_size.records import DriftRow, LoneNull
from survborrow.planning.sample_size.search import Finding, Searcher, precise_trials
from survborrow.planning.target import target_notices
from survborrow.planning.timeline import design_timelines, mean_dates


@dataclass(frozen=True, eq=False)
class Confirmation:
    rows: list[PowerRow]  # under the null, the null boundary and the alternative
    timelines: list[Timeline]
    drift: list[DriftRow]
    worst_drift: DriftRow | None  # within `search.drift_range`
    interval_checks: list[IntervalCheck]
    lone_null: LoneNull | None

    @property
    def breaks_bound(self) -> bool:
        return any(check.breaks_bound for check in self.interval_checks)

    @property
    def worst_error(self) -> tuple[float, int]:
        """The highest type I error, and its trials. A stated range of drift limits where it is sought."""
        drift = [self.worst_drift] if self.worst_drift else self.drift
        errors = [(row.false_success_rate, row.trials) for row in self.rows[:2]]
        errors += [(self.lone_null.error, self.rows[0].trials)] if self.lone_null else []
        return max(errors + [(row.type_one_error, row.trials) for row in drift])


def boundary_of(null: BaseScenario, margin: float) -> BaseScenario:
    return null.at(margin, effect_over_time=None)


def boundary_scenario(finding: Finding) -> tuple[str, BaseScenario]:
    """The search's null itself, if that lies on the boundary, so that its trials serve for both."""
    null = finding.calibrator.null[1]
    margin = boundary_log_hr(finding.calibrator.simulator, finding.calibrator.null, effect_over_time=None)
    if isinstance(null, PointScenario) and null.effect == margin and not null.effect_over_time:
        return finding.calibrator.null
    return BOUNDARY, boundary_of(null, margin)


def _interval_checks(finding: Finding, null: Run, alternative: Run, worst: DriftRow | None) -> list[IntervalCheck]:
    calibrator, (prior, rule) = finding.calibrator, finding.design()
    checked, other = scenarios_to_check(calibrator.simulator, dict([calibrator.null, calibrator.alternative]))
    if worst:
        checked = (checked[0], drifted(calibrator.simulator, checked, worst.hazard_multiplier))
    runs = ((calibrator.null, null), (calibrator.alternative, alternative))
    is_held = calibrator.curve_null or checked[1].baseline_shape == "curve"  # by the search itself
    return check_intervals(
        calibrator.simulator,
        [(calibrator.name, prior)],
        (checked, other),
        null.size,
        rule=rule,
        trials=len(null.outcome.date),
        known={(own[0], calibrator.name): run.decide().success for own, run in runs if own in (checked, other)},
        bound=None if is_held else calibrator.bound,
    )


def _lone_null(finding: Finding, size: int, trials: int) -> LoneNull | None:
    """Arms that work can make history look right, which then carries one that does not."""
    calibrator, (prior, rule) = finding.calibrator, finding.design()
    simulator, (name, works) = calibrator.simulator, calibrator.alternative
    arms, rates = simulator.problem.layout.stated_arms, {}
    if not (arms[1:] and prior.informs and isinstance(works, PointScenario)):
        return None
    margin = boundary_log_hr(simulator, calibrator.alternative)
    for place, arm in enumerate(arms):
        ratios = {own: math.exp(margin if own == arm else works.of_arm(own).effect) for own in arms}
        truth = works.but(log_hr=None, hazard_ratio=None, hazard_ratios=ratios)
        run = simulator.simulate((name, truth), [(calibrator.name, prior)], size, trials=trials, rule=rule)
        rates[arm] = float(run.decide_arms()[place].success.mean())
    worst = max(rates, key=rates.__getitem__)
    return LoneNull(arm=worst, error=rates[worst], mcse=mcse(rates[worst], trials))


def held_along_the_curve(finding: Finding, confirmed: Confirmation) -> Finding:
    """A calibrated design spends all its bound, so any rise breaks it. The same calibration can allow for that."""
    calibrator, searcher = finding.calibrator, finding.searcher
    name, null = scenarios_to_check(calibrator.simulator, dict([calibrator.null, calibrator.alternative]))[0]
    calibrator.simulator.prior_notices[calibrator.name].append(
        Notice(
            "intervals_too_coarse",
            f"calibrated on the model's intervals, its type I error was {confirmed.interval_checks[0].curve_error:.3g} "
            "along history's own curve. So the search was repeated, to hold the bound there too.",
        )
    )
    both = replace(calibrator, curve_null=(name, null.but(baseline_shape="curve")))
    return Searcher(both, (searcher.lowest, searcher.highest), searcher.target).run()


def confirm(finding: Finding, drift_trials: int, rule_without: DecisionRule) -> Confirmation | None:
    """On the trials that `power` simulates from this seed, which are independent of the search's. None if no design."""
    if (size := finding.size) is None:
        return None
    calibrator = finding.calibrator
    simulator, (prior, rule) = calibrator.simulator, finding.design()
    design, named, boundary = simulator.problem.design, (calibrator.name, prior), boundary_scenario(finding)
    stated, trials = dict([calibrator.null, calibrator.alternative]), precise_trials(design.trials)

    def run_and_row(scenario: tuple[str, BaseScenario]) -> tuple[Run, PowerRow]:
        run = simulator.simulate(
            scenario, [named], size, trials=trials, rule=rule, estimates=design.estimates, boundaries=True
        )
        (borrowed,) = borrowed_subjects(simulator, scenario, [named], size, rule)
        return run, power_row(simulator, run, scenario[0], named, 0, borrowed)

    (null, error), (alternative, power) = map(run_and_row, stated.items())
    on_boundary = error if boundary is calibrator.null else run_and_row(boundary)[1]
    simulator.prior_notices[calibrator.name] += target_notices(alternative, design, calibrator.alternative[0])
    drifts = (
        calibrator.drifts
        or simulator.problem.hypothesis.benchmark
        or (simulator.problem.layout.model.shared_baseline and prior.uses_history)
    )
    drift = drift_rows(finding, size, drift_trials, rule_without) if drifts else []
    worst, dates = worst_drift(drift, finding), dict(zip(stated, map(mean_dates, (null, alternative)), strict=True))
    return Confirmation(
        [error, on_boundary.model_copy(update={"scenario": BOUNDARY}), power],
        design_timelines(simulator, size, stated, dates),
        drift,
        worst,
        _interval_checks(finding, null, alternative, worst),
        _lone_null(finding, size, trials),
    )
