"""How many events, and how much may be borrowed: search, then confirm on fresh trials."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from survborrow.base import limits
from survborrow.model.priors import NoBorrowing, PowerPrior
from survborrow.planning.calibration import Calibrator, Evaluation
from survborrow.planning.planner import Planner
from survborrow.planning.records import CalibrationPoint, PowerRow, SearchPoint, SizeRecord, SizeRow, Status
from survborrow.planning.rows import mcse, power_row
from survborrow.planning.search import Crossing, Searcher
from survborrow.planning.sensitivity import find_scenario, sweep, worst_errors
from survborrow.planning.settings import Search, Sensitivity
from survborrow.simulation.blocks import draw_truths
from survborrow.simulation.scenarios import BaseScenario
from survborrow.simulation.stopping import Rule

BOUNDARY = "null boundary"
_WIDER = 4  # how far beyond the range the design without borrowing is sought
_OVERVIEW_TRIALS = 5000


@dataclass(frozen=True, eq=False)
class Finding:
    searcher: Searcher
    status: Status
    crossing: Crossing

    @classmethod
    def of(cls, calibrator: Calibrator, events_range: tuple[int, int], target: float) -> "Finding":
        searcher = Searcher(calibrator, events_range, target)
        return cls(searcher, *searcher.run())

    @property
    def events(self) -> int | None:
        return self.crossing.events if self.status == "found" else None

    def design(self) -> tuple[Any, Rule]:
        settings = [point.setting for point in self.crossing.window]
        setting = settings[0]
        if min(settings) < max(settings):
            smooth = self.crossing.along(settings, self.events or self.searcher.highest)
            setting = min(max(smooth, min(settings)), max(settings))
        return self.searcher.calibrator.design_at(self.searcher.calibrator.tidy(setting))

    def _point(self, name: str | None, evaluation: Evaluation) -> SearchPoint:
        calibrator = self.searcher.calibrator
        prior, rule = calibrator.design_at(evaluation.setting)
        a0, error, power = calibrator.planner.a0_of(prior), evaluation.error[0], evaluation.power[0]
        return SearchPoint(
            prior=name,
            events=evaluation.events,
            trials=evaluation.trials,
            threshold=rule.efficacy[-1],
            a0=None if a0 is None else a0.max(initial=0),
            type_one_error=error,
            power=power,
            type_one_error_mcse=mcse(error, evaluation.trials),
            power_mcse=evaluation.power[1:].std(),  # includes the noise of calibrating
        )

    def points(self, name: str | None) -> list[SearchPoint]:
        return [self._point(name, evaluation) for _, evaluation in sorted(self.searcher.evaluations.items())]

    def calibration(self) -> list[CalibrationPoint]:
        calibrator, nearest = self.searcher.calibrator, self.crossing.window[1]
        a0 = calibrator.planner.a0_of(calibrator.prior)
        return [
            CalibrationPoint(
                prior=calibrator.name,
                events=nearest.events,
                trials=nearest.trials,
                a0=nearest.settings[i] * a0.max(),
                type_one_error=nearest.errors[0, i],
                power=nearest.powers[0, i],
            )
            for i in range(0, len(nearest.settings), 5)
            if calibrator.calibrate == "a0" and a0 is not None
        ]

    def why_not(self, search: Search) -> str:
        points = self.points(None)
        full = [point for point in points if point.trials == self.searcher.trials]
        span = f"{self.searcher.lowest:,} to {self.searcher.highest:,} events"
        if self.status == "below_range":
            return (
                f"Both conditions already hold at {full[0].events:,} events, the bottom of the range (power "
                f"{full[0].power:.3f}), so the smallest design may lie below it. Lower events_range."
            )
        if self.status == "power_not_reached":
            best = max(full, key=lambda point: point.power)
            also = f" The type I error there, {best.type_one_error:.4f}, is above its bound too."
            return (
                f"No size from {span} reaches the power target of {search.power:g}. The nearest is {best.power:.3f} "
                f"(± {best.power_mcse:.3f}) at {best.events:,} events."
                f"{also if best.type_one_error > search.type_one_error + 2 * best.type_one_error_mcse else ''}"
                " Widen events_range or revisit the alternative."
            )
        best = min([point for point in full if point.power >= search.power] or full, key=lambda p: p.type_one_error)
        return (
            f"No size from {span} with enough power holds the type I error bound of {search.type_one_error:g}. "
            f"The nearest is {best.type_one_error:.4f} (± {best.type_one_error_mcse:.4f}) at {best.events:,} events. "
            'Borrow less, or set calibrate = "threshold".'
        )


def _calibration_for(planner: Planner, name: str, prior: Any, calibrate: str | None) -> str | None:
    a0 = planner.a0_of(prior)
    if calibrate != "a0" or (isinstance(prior, PowerPrior) and a0 is not None and a0.any()):
        return calibrate
    if a0 is None:
        planner.prior_notices[name].append('it has no fixed a0 to calibrate. calibrate = "threshold" suits any prior.')
    return None


def _without_borrowing(template: Calibrator, search: Search, known: Finding | None) -> Finding | None:
    """The same search with no history, widened if need be, and with the threshold raised if the bound needs that."""
    design = template.planner.design
    if design.treated_share == 1:
        return None
    calibrate = "threshold" if search.calibrate == "threshold" else None
    calibrator, span = (
        replace(template, name="no borrowing", prior=NoBorrowing(), calibrate=calibrate),
        search.events_range,
    )
    finding = known or Finding.of(calibrator, span, search.power)
    most = design.subjects or int(limits.SUBJECTS / (design.subjects_per_event or 1))
    fewest = math.ceil(2 / np.diff([0, *(look.events_share for look in design.looks), 1]).min())
    wider = {
        "power_not_reached": (int(span[1] / 1.2), min(_WIDER * span[1], most)),
        "below_range": (max(span[0] // _WIDER, fewest), min(math.ceil(span[0] * 1.2), most)),
    }.get(finding.status)
    if wider and wider[1] >= wider[0] + 2 and wider[0] >= fewest:
        finding, span = Finding.of(calibrator, wider, search.power), wider
    if finding.status == "error_not_held" and calibrate is None:
        span = (span[0], min(2 * span[1], most))
        finding = Finding.of(replace(calibrator, calibrate="threshold"), span, search.power)
    return finding


def _confirm(finding: Finding, events: int) -> list[PowerRow]:
    calibrator = finding.searcher.calibrator
    planner, (prior, rule) = calibrator.planner, finding.design()
    boundary = (BOUNDARY, calibrator.null[1].at(planner.hypothesis.margin, effect_over_time=None))
    named, rows = (calibrator.name, prior), []
    for scenario in (calibrator.null, boundary, calibrator.alternative):
        run = planner.simulate(
            scenario, [named], events, rule=rule, purpose="confirm", estimates=planner.design.estimates
        )
        rows.append(power_row(planner, run, scenario[0], named, 0))
    return rows


def _size_row(finding: Finding, confirmed: list[PowerRow], comparator: Finding | None, search: Search) -> SizeRow:
    null, boundary, alternative = confirmed
    planner, replicates = finding.searcher.calibrator.planner, finding.crossing.replicates
    a0, notices = planner.a0_of(finding.design()[0]), planner.prior_notices[null.prior]
    others = comparator.events if comparator else None
    if finding.searcher.within_noise:
        notices.append(
            "the type I error came out above its bound, but by less than three Monte Carlo errors, and more events do "
            'not lower it. The bound was taken as met; calibrate = "threshold" would enforce it.'
        )
    # Search and confirmation each have their own noise.
    if null.reject_rate > search.type_one_error + 3 * math.sqrt(2) * mcse(search.type_one_error, null.trials):
        notices.append(f"fresh trials gave a type I error of {null.reject_rate:.4f}, clearly above the bound.")
    if alternative.reject_rate < search.power - 3 * math.hypot(
        alternative.mcse, finding.crossing.window[1].power[1:].std()
    ):
        notices.append(f"fresh trials gave a power of {alternative.reject_rate:.3f}, clearly below the target.")
    spread = math.hypot(replicates.std(), 12**-0.5)  # the answer is a whole number
    lower, upper = np.quantile(replicates, [0.025, 0.975])
    return SizeRow(
        prior=null.prior,
        status="found",
        message="",
        events=null.events,
        events_se=spread,
        events_lower=min(math.floor(lower), null.events),
        events_upper=max(math.ceil(upper), null.events),
        subjects=null.subjects,
        a0=null.a0,
        threshold=null.threshold,
        trials=null.trials,
        a0_by_history=None if a0 is None else dict(zip(planner.layout.history, a0, strict=True)),
        type_one_error=null.reject_rate,
        type_one_error_mcse=null.mcse,
        boundary_error=boundary.reject_rate,
        boundary_error_mcse=boundary.mcse,
        power=alternative.reject_rate,
        power_mcse=alternative.mcse,
        mean_duration=alternative.mean_duration,
        mean_events=alternative.mean_events,
        mean_enrolled=alternative.mean_enrolled,
        no_borrowing_events=others,
        no_borrowing_threshold=comparator.design()[1].efficacy[-1] if comparator and others else None,
        events_saved=others - null.events if others else None,
    )


def _true_effects(planner: Planner, scenario: tuple[str, BaseScenario]) -> np.ndarray:
    return draw_truths(planner.truth(scenario[1], scenario[0]), planner.seed, "search", 0, 1000)[0].beta[:, 0]


def _overview(planner: Planner, alternative: tuple[str, BaseScenario]) -> Sensitivity:
    """From a little inside the null to well past the alternative; with drift if the baseline is borrowed."""
    margin = planner.hypothesis.margin
    ratios = np.exp(margin + (np.median(_true_effects(planner, alternative)) - margin) * np.array([-1, 1, 2, 3, 4]) / 3)
    drift = (0.8, 0.9, 1.1, 1.25) if planner.layout.model.shared_baseline else ()
    return Sensitivity(hazard_ratios=[float(f"{ratio:.3g}") for ratio in ratios], hazard_multipliers=drift)


def find_sizes(
    planner: Planner,
    priors: Mapping[str, Any],
    scenarios: Mapping[str, BaseScenario],
    search: Search,
    grid: Sensitivity | None,
) -> SizeRecord:
    design = planner.design
    null = find_scenario(scenarios, search.null, "search.null")
    alternative = find_scenario(scenarios, search.alternative, "search.alternative")
    base = find_scenario(scenarios, grid.scenario, "sensitivity.scenario") if grid and grid.scenario else null
    design.subjects_for(search.events_range[1])
    design.targets(search.events_range[0])
    for scenario, expected in ((null, True), (alternative, False)):
        if np.mean(planner.hypothesis.is_null(_true_effects(planner, scenario)) == expected) < 0.5 + 0.49 * expected:
            role = "null" if expected else "alternative"
            planner.scenario_notices[scenario[0]].append(
                f"it serves as the {role}, but does not lie within the {role}."
            )
    for name, prior in priors.items():
        planner.prepare(prior, search.events_range[0], name)
    findings = {}
    for name, prior in priors.items():
        calibrate = _calibration_for(planner, name, prior, search.calibrate)
        calibrator = Calibrator(planner, name, prior, null, alternative, search.type_one_error, calibrate)
        findings[name] = Finding.of(calibrator, search.events_range, search.power)
    plain = next((findings[name] for name, prior in priors.items() if isinstance(prior, NoBorrowing)), None)
    comparator = _without_borrowing(calibrator, search, plain) if any(f.events for f in findings.values()) else None
    if comparator and not comparator.events:
        planner.notices.append(f"There is no design without borrowing to compare with. {comparator.why_not(search)}")
    rows, confirmation, sensitivity, chosen = [], [], [], {}
    trials = design.trials if grid else min(design.trials, _OVERVIEW_TRIALS)
    grid = grid or _overview(planner, alternative)
    for name, finding in findings.items():
        if finding.events is None:
            rows.append(SizeRow(prior=name, status=finding.status, message=finding.why_not(search)))
            continue
        confirmed, (prior, rule) = _confirm(finding, finding.events), finding.design()
        rows.append(_size_row(finding, confirmed, comparator, search))
        confirmation += confirmed
        sensitivity += sweep(planner, grid, base, [(name, prior)], finding.events, rule, trials)
        chosen[name] = (prior, finding.events)
    points = [point for name, finding in findings.items() for point in finding.points(name)]
    used = dict([null, alternative, base])
    return SizeRecord(
        rows=rows,
        confirmation=confirmation,
        borrowed=planner.borrowed(chosen),
        sensitivity=sensitivity,
        points=points + (comparator.points(None) if comparator and comparator is not plain else []),
        calibration=[point for finding in findings.values() for point in finding.calibration()],
        worst_type_one_error=worst_errors(sensitivity),
        **planner.design_document(
            priors=priors, scenarios=used, search=search.but(null=null[0], alternative=alternative[0]), sensitivity=grid
        ),
    )
