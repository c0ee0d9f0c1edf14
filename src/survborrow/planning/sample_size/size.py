"""How many events or subjects, and how much may be borrowed: search, then confirm on fresh trials."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from survborrow.base.notices import Notice
from survborrow.design.scenarios import BaseScenario
from survborrow.planning.borrowing import borrowing_by_drift
from survborrow.planning.design_checks import enrollment_notices
from survborrow.planning.history_drift import history_drift
from survborrow.planning.null_boundary import boundary_log_hr
from survborrow.planning.recording import balance_fields, borrowed_by_prior, design_fields
from survborrow.planning.records import Timeline
from survborrow.planning.restatement import restated_arms, true_hazards
from survborrow.planning.rows import mcse
from survborrow.planning.sample_size.calibration import Calibrator, Evaluation
from survborrow.planning.sample_size.comparison import (
    Saving,
    saving_at_equal_error,
    saving_at_worst_error,
    without_borrowing,
)
from survborrow.planning.sample_size.confirmation import Confirmation, boundary_scenario, confirm, held_along_the_curve
from survborrow.planning.sample_size.drift import drifts_within, gain_range
from survborrow.planning.sample_size.near_bound import allowance
from survborrow.planning.sample_size.ranges import scale_of, trade
from survborrow.planning.sample_size.records import CalibrationPoint, SearchPoint, SizeRecord, SizeRow, WorstCase
from survborrow.planning.sample_size.roles import count_as_asked
from survborrow.planning.sample_size.search import Finding, Searcher, is_a_sketch
from survborrow.planning.sample_size.tuning import tuning_of
from survborrow.planning.sample_size.why_not import (
    refuse_a_criterion_out_of_reach,
    why_no_comparison,
    why_not,
    why_not_along_the_curve,
)
from survborrow.planning.sensitivity import USUAL_DRIFTS, find_scenario, sweep, worst_errors
from survborrow.planning.settings import Search, Sensitivity
from survborrow.planning.simulator import Simulator
from survborrow.priors.base import Prior
from survborrow.priors.none import NoBorrowing
from survborrow.simulation.blocks import draw_truths

_OVERVIEW_TRIALS = 5000


def _point(calibrator: Calibrator, name: str | None, evaluation: Evaluation) -> SearchPoint:
    prior, rule = calibrator.design_at(evaluation.setting)
    a0, error = calibrator.simulator.problem.a0_of(prior), evaluation.error[0]
    return SearchPoint(
        prior=name,
        **calibrator.simulator.scale.plan(evaluation.size)._asdict(),
        trials=evaluation.trials,
        null_trials=evaluation.null_trials,
        threshold=rule.efficacy[-1],
        a0=None if a0 is None else a0.max(initial=0),
        type_one_error=error,
        power=evaluation.power[0],
        type_one_error_mcse=mcse(error, evaluation.null_trials),
        power_mcse=evaluation.power[1:].std(),  # includes the noise of calibrating
    )


def search_points(finding: Finding, name: str | None) -> list[SearchPoint]:
    return [_point(finding.calibrator, name, point) for _, point in sorted(finding.searcher.evaluations.items())]


def calibration_points(finding: Finding) -> list[CalibrationPoint]:
    calibrator, nearest = finding.calibrator, finding.crossing.window[1]
    if (tuning := calibrator.tuning) is None:
        return []
    # A point has one count of trials, for both of its rates.
    even = calibrator.evaluate(nearest.size, nearest.trials)
    return [
        CalibrationPoint(
            prior=calibrator.name,
            **calibrator.simulator.scale.plan(even.size)._asdict(),
            trials=even.trials,
            a0=tuning.value(even.settings[i]) if tuning.name == "a0" else None,
            setting=None if tuning.name == "a0" else tuning.value(even.settings[i]),
            type_one_error=even.errors[0, i],
            power=even.powers[0, i],
        )
        for i in range(0, len(even.settings), 5)
    ]


def _calibration_for(simulator: Simulator, name: str, prior: Prior, calibrate: str | None) -> str | None:
    if calibrate in (None, "threshold") or tuning_of(simulator, prior, calibrate):
        return calibrate
    if prior.informs:
        lacking = "fixed a0" if calibrate == "a0" else calibrate
        simulator.prior_notices[name].append(
            Notice(
                "nothing_to_calibrate", f'it has no {lacking} to calibrate. calibrate = "threshold" suits any prior.'
            )
        )
    return None


def _error_notices(finding: Finding, error: float, trials: int) -> list[Notice]:
    bound, flat, notices = finding.calibrator.bound, finding.flat_error, []
    noun = finding.calibrator.simulator.scale.noun
    enforce = "" if finding.calibrator.calibrate == "threshold" else ' calibrate = "threshold" would enforce the bound.'
    if finding.in_doubt and finding.judgement:
        near = finding.judgement.near
        notices.append(
            Notice(
                "error_in_doubt",
                f"{near.trials:,} trials put the type I error at {near} with {near.size:,} {noun}, which leaves it "
                f"open whether the bound of {bound:g} is met. It was taken as met. The size's 95% range allows for "
                f"that doubt, but only as far as the top of {noun}_range.{enforce}",
            )
        )
    elif flat and flat.clearly_above(bound):
        notices.append(
            Notice(
                "error_above_bound",
                f"the type I error, {flat}, is above its bound of {bound:g}. It hardly changes with size and is within "
                f"{allowance(bound):g} of the bound, so it was taken as met.{enforce}",
            )
        )
    # Search and confirmation each have their own noise.
    if error > (flat.error if flat else bound) + 3 * math.sqrt(2) * mcse(bound, trials):
        notices.append(
            Notice("error_not_confirmed", f"fresh trials gave a type I error of {error:.4f}, clearly above the bound.")
        )
    return notices


def _size_fields(finding: Finding, size: int, comparator: Finding | None, search: Search) -> dict[str, Any]:
    """The size's Monte Carlo error and what borrowing saves, named by what was searched over."""
    simulator, replicates, noun = finding.calibrator.simulator, finding.crossing.replicates, search.noun
    others = comparator.size if comparator else None
    saving = saving_at_equal_error(finding, size) if others else Saving()
    if saving.obstacle:
        notice = f"there is no figure for the {noun} saved at equal error: {saving.obstacle}"
        simulator.prior_notices[finding.calibrator.name].append(Notice("no_comparison", notice))
    low, high = np.quantile(replicates, [0.025, 0.975])
    lower, upper = min(math.floor(low), size), max(math.ceil(high), size)
    fields = {
        f"{noun}_se": math.hypot(replicates.std(), 12**-0.5),  # the answer is a whole number
        f"{noun}_lower": lower,
        f"{noun}_upper": upper,
        f"no_borrowing_{noun}": others,
        f"{noun}_saved": others - size if others else None,
        f"{noun}_saved_at_equal_error": saving.size,
        f"{noun}_saved_at_equal_error_se": saving.se,
    }
    if search.duration:  # the subjects follow the events
        chosen, fewer, more = (
            simulator.scale.plan(min(n, simulator.scale.most)).subjects for n in (size, lower, upper)
        )
        fields |= {"subjects_lower": min(fewer, chosen), "subjects_upper": max(more, chosen)}
    if others:
        chosen, without = (simulator.scale.plan(n).subjects for n in (size, others))
        fields |= {"no_borrowing_subjects": without, "subjects_saved": without - chosen}
    return fields


def _worst_case(finding: Finding, confirmed: Confirmation) -> WorstCase:
    error, trials = confirmed.worst_error
    saving = saving_at_worst_error(finding, boundary_scenario(finding), error, trials)
    return WorstCase(error=error, saved=saving.size, saved_se=saving.se)


def _size_row(finding: Finding, confirmed: Confirmation, comparator: Finding | None, search: Search) -> SizeRow:
    (null, boundary, alternative), drift = confirmed.rows, confirmed.drift
    simulator, sizes = finding.calibrator.simulator, _size_fields(finding, finding.size or 0, comparator, search)
    prior, tuning, worst = finding.design()[0], finding.calibrator.tuning, confirmed.worst_drift
    a0, notices = simulator.problem.a0_of(prior), simulator.prior_notices[null.prior]
    gain_from, gain_to = gain_range(drift, search.type_one_error)
    error, on_boundary, power = null.false_success_rate, boundary.reject_rate, alternative.power_of(search.power_of)
    notices += _error_notices(finding, *(worst.type_one_error, worst.trials) if worst else (error, null.trials))
    power_mcse = mcse(power, alternative.trials)
    if power < search.power - 3 * math.hypot(power_mcse, finding.crossing.window[1].power[1:].std()):
        notices.append(
            Notice("power_not_confirmed", f"fresh trials gave a power of {power:.3f}, clearly below the target.")
        )
    return SizeRow(
        prior=null.prior,
        status="found",
        message="",
        events=null.events,
        subjects=null.subjects,
        a0=null.a0,
        threshold=null.threshold,
        trials=null.trials,
        a0_by_history=None if a0 is None else dict(zip(simulator.problem.layout.history, a0, strict=True)),
        type_one_error=error,
        type_one_error_mcse=mcse(error, null.trials),
        boundary_error=on_boundary,
        boundary_error_mcse=boundary.mcse,
        power=power,
        power_mcse=power_mcse,
        critical_hazard_ratio=alternative.critical_hazard_ratio,
        mean_duration=alternative.mean_duration,
        mean_events=alternative.mean_events,
        mean_enrolled=alternative.mean_enrolled,
        borrowed_subjects=alternative.borrowed_subjects,
        no_borrowing_threshold=comparator.design()[1].efficacy[-1] if comparator and comparator.size else None,
        flat_error=finding.flat_error.error if finding.flat_error else None,
        calibrated={tuning.name: prior.setting(tuning.name) or 0.0} if tuning and tuning.name != "a0" else None,
        worst_error=worst.type_one_error if worst else None,
        worst_error_mcse=worst.type_one_error_mcse if worst else None,
        worst_drift=worst.hazard_multiplier if worst else None,
        gain_from=gain_from,
        gain_to=gain_to,
        at_worst_error=_worst_case(finding, confirmed) if comparator and comparator.size and prior.informs else None,
        lone_null=confirmed.lone_null,
        **sizes,
    )


def _runs_into(row: SizeRow, highest: int) -> bool:
    return (
        row.status in ("power_not_reached", "error_not_held")
        or (row.events_upper or row.subjects_upper or 0) >= highest
    )


def _overview(simulator: Simulator, alternative: tuple[str, BaseScenario]) -> Sensitivity:
    """From a little inside the null to well past the alternative; with drift if the baseline is borrowed."""
    margin = boundary_log_hr(simulator, alternative)
    drawn = draw_truths(simulator.truth(alternative[1], alternative[0]), simulator.problem.seed, "search", 0, 1000)[0]
    furthest = max(np.median(drawn.beta[:, : simulator.problem.layout.treated_arms], axis=0) - margin, key=abs)
    ratios = np.exp(margin + furthest * np.array([-1, 1, 2, 3, 4]) / 3)
    drifts = simulator.problem.rests_on_outside_controls and not is_a_sketch(simulator.problem.design.trials)
    drift = USUAL_DRIFTS if drifts else ()
    return Sensitivity(hazard_ratios=tuple(float(f"{ratio:.3g}") for ratio in ratios), hazard_multipliers=drift)


def find_sizes(
    simulator: Simulator,
    priors: Mapping[str, Prior],
    scenarios: Mapping[str, BaseScenario],
    search: Search,
    grid: Sensitivity | None,
) -> SizeRecord:
    design = simulator.problem.design
    null = find_scenario(scenarios, search.null, "search.null")
    alternative = find_scenario(scenarios, search.alternative, "search.alternative")
    base = find_scenario(scenarios, grid.scenario, "sensitivity.scenario") if grid and grid.scenario else null
    refuse_a_criterion_out_of_reach(simulator, alternative, search.power)
    simulator.scale = scale = scale_of(search, design, simulator.counter(alternative))
    sizes = scale.within_reach(*search.size_range)
    search = count_as_asked(simulator, search, null, alternative)
    for name, prior in priors.items():
        simulator.prepare(prior, sizes[0], name)
    if search.calibrate not in (None, "threshold") and not any(prior.informs for prior in priors.values()):
        simulator.notices.append(
            Notice("unused_setting", f'search.calibrate = "{search.calibrate}" is not used, since no prior borrows.')
        )
    findings, drifts, borrows_controls = (
        {},
        drifts_within(search.drift_range, design.trials),
        simulator.problem.rests_on_outside_controls,
    )
    if drifts and not borrows_controls:
        simulator.notices.append(
            Notice(
                "drift_changes_little",
                "drift_range multiplies the baseline hazard, which is not borrowed here, so it will change little. A "
                "borrowed effect drifts as the true hazard ratio leaves history's, which the null scenario sets.",
            )
        )
    shared = Calibrator(simulator, "", NoBorrowing(), null, alternative, search.type_one_error, None, drifts=drifts)
    for name, prior in priors.items():
        calibrate = _calibration_for(simulator, name, prior, search.calibrate)
        calibrator = replace(shared, name=name, prior=prior, calibrate=calibrate)
        findings[name] = finding = Searcher(calibrator, sizes, search.power).run()
    plain = next((findings[name] for name, prior in priors.items() if not prior.informs), None)
    comparator = without_borrowing(finding, plain) if any(f.size for f in findings.values()) else None
    if comparator and not comparator.size:
        simulator.notices.append(Notice("no_comparison", why_no_comparison(comparator)))
    rows, confirmation, sensitivity, drift, checks, amounts, chosen = [], [], [], [], [], [], {}
    timelines: dict[int, list[Timeline]] = {}
    rule_without = comparator.design()[1] if comparator and comparator.size else simulator.problem.rule
    trials = design.trials if grid else min(max(design.trials // 2, min(design.trials, 100)), _OVERVIEW_TRIALS)
    drift_trials = design.trials if drifts else trials
    grid = grid or _overview(simulator, alternative)
    for name, finding in findings.items():
        confirmed = confirm(finding, drift_trials, rule_without)
        if confirmed and confirmed.breaks_bound and finding.calibrator.calibrate:
            findings[name] = finding = held_along_the_curve(finding, confirmed)
            confirmed = confirm(finding, drift_trials, rule_without)
        if confirmed is None or finding.size is None:
            rows.append(SizeRow(prior=name, status=finding.status, message=why_not(finding)))
            continue
        checks += confirmed.interval_checks
        if confirmed.breaks_bound:
            rows.append(SizeRow(prior=name, status="error_not_held", message=why_not_along_the_curve(finding)))
            continue
        rows.append(_size_row(finding, confirmed, comparator, search))
        (prior, rule), timelines[finding.size] = finding.design(), confirmed.timelines
        drift += confirmed.drift
        confirmation += confirmed.rows
        sensitivity += sweep(simulator, grid, base, [(name, prior)], finding.size, rule, trials)
        chosen[name] = (prior, finding.size)
        amounts += borrowing_by_drift(simulator, alternative, [(name, prior)], finding.size, rule)
    if sizes != search.size_range and any(_runs_into(row, sizes[1]) for row in rows):
        simulator.notices.append(
            Notice(
                "range_cut", f"{scale.noun}_range was cut at {sizes[1]:,}, {scale.limit}, and an answer may lie beyond."
            )
        )
    plans = [scale.plan(size) for _, size in chosen.values()]
    simulator.notices += enrollment_notices(design, plans, simulator.problem.layout.time_unit)
    points = [point for name, finding in findings.items() for point in search_points(finding, name)]
    used = dict([null, alternative, base])
    return SizeRecord(
        rows=rows,
        confirmation=confirmation,
        borrowed=borrowed_by_prior(simulator, chosen),
        **balance_fields(simulator, {name: chosen.get(name, (prior, sizes[1])) for name, prior in priors.items()}),
        sensitivity=sensitivity,
        points=points + (search_points(comparator, None) if comparator and comparator is not plain else []),
        calibration=[point for finding in findings.values() for point in calibration_points(finding)],
        drift=drift,
        interval_checks=checks,
        trade=[point for name, (_, size) in chosen.items() for point in trade(scale, name, size)],
        history_drift=history_drift(simulator, base),
        arms=restated_arms(simulator, used),
        true_hazards=true_hazards(simulator, used),
        borrowing_by_drift=amounts,
        timelines=[own for of_size in timelines.values() for own in of_size],
        worst_type_one_error=worst_errors(sensitivity),
        **design_fields(
            simulator,
            priors=priors,
            scenarios=used,
            search=search.but(null=null[0], alternative=alternative[0], **{f"{scale.noun}_range": sizes}),
            sensitivity=grid,
        ),
    )
