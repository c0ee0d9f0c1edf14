"""Why a search found no design, and what would help."""

import math

import numpy as np

from survborrow.base.errors import SurvborrowError
from survborrow.base.text import counted
from survborrow.design.scenarios import BaseScenario, PointScenario
from survborrow.planning.rows import mcse
from survborrow.planning.sample_size.calibration import CLEAR, Evaluation
from survborrow.planning.sample_size.comparison import unborrowed, with_calibrated_threshold
from survborrow.planning.sample_size.near_bound import Estimate, settle
from survborrow.planning.sample_size.search import Finding
from survborrow.planning.simulator import Simulator
from survborrow.planning.target import holding_back
from survborrow.priors.tuning import TUNING_WORDS

_MOSTLY = 0.5  # of the trials


def _sized(finding: Finding, size: int) -> str:
    return counted(size, finding.calibrator.simulator.scale.noun[:-1])


def _range_key(finding: Finding) -> str:
    return f"{finding.calibrator.simulator.scale.noun}_range"


def _span(finding: Finding) -> str:
    return f"{finding.searcher.lowest:,} to {_sized(finding, finding.searcher.highest)}"


def _thresholds(finding: Finding) -> str:
    *looks, final = (rule := finding.design()[1]).efficacy.tolist()
    if rule.spending:
        return f"spending of a one-sided level of {1 - final:.10g}"
    moved = " (the looks' moved with it)" if min(looks, default=1) < 1 else ""
    return f"a {'final ' if looks else ''}threshold of {final}{moved}"


def _setting(finding: Finding) -> str:
    if finding.calibrator.calibrate == "a0":
        a0 = np.asarray(finding.calibrator.simulator.problem.a0_of(finding.design()[0]))
        return f", with a0 calibrated to {', '.join(f'{value:.15g}' for value in a0)}"
    if tuning := finding.calibrator.tuning:
        return f", with {TUNING_WORDS[tuning.name]} calibrated to {finding.design()[0].setting(tuning.name):.15g}"
    return f", with calibration to {_thresholds(finding)}" if finding.calibrator.calibrate else ""


def _to_go_higher(finding: Finding, top: Evaluation) -> str:
    design, scale = finding.calibrator.simulator.problem.design, finding.calibrator.simulator.scale
    if design.subjects and top.timing.short > _MOSTLY:
        return (
            f"At {counted(top.size, 'event')} {top.timing.limit} comes before the target in {top.timing.short:.0%} of "
            "trials, so enroll more subjects or follow them for longer"
        )
    return f"Widen {_range_key(finding)}" if top.size < scale.most else scale.remedy


def _at_the_top(finding: Finding) -> Evaluation:
    return max(finding.searcher.evaluations.values(), key=lambda point: (point.size, point.trials))


def _below_range(finding: Finding) -> str:
    design, lowest, window = (
        finding.calibrator.simulator.problem.design,
        finding.searcher.lowest,
        finding.crossing.window,
    )
    scale = finding.calibrator.simulator.scale
    power, error = min(finding.crossing.along([point.power[0] for point in window], lowest), 1), ""
    if finding.flat_error:
        error = f" The type I error, {finding.flat_error}, is flat in size and near enough its bound to count as met."
    elif finding.in_doubt and finding.judgement:
        error = f" The type I error, {finding.judgement.near}, is too near its bound to be sure of."
    opening = (
        f"Both conditions already hold at {_sized(finding, lowest)}, the bottom of the range (power about {power:.3f}"
        f"{_setting(finding)})"
    )
    if design.subjects and (timing := window[0].timing).over > _MOSTLY:
        return (
            f"{opening}, where {holding_back(design)} sets the size: the final analysis has "
            f"{counted(timing.mean_events, 'event')} on average.{error} For a smaller design, shorten "
            f"{holding_back(design)} or enroll fewer subjects."
        )
    try:
        room = lowest > 1 and len(design.targets(scale.plan(lowest - 1).events)) > 0
    except SurvborrowError:
        room = False
    if not room:
        return f"{opening}, and the design cannot be run with one {scale.noun[:-1]} fewer.{error}"
    return f"{opening}, so the smallest design may lie below it.{error} Lower {_range_key(finding)}."


def _power_not_reached(finding: Finding) -> str:
    searcher, calibrator, top = finding.searcher, finding.calibrator, _at_the_top(finding)
    best = max((p for p in searcher.evaluations.values() if p.trials == searcher.trials), key=lambda p: p.power[0])
    best = next((p for p in finding.crossing.window if p.size == best.size), best)  # these may be more precise
    calibrated = f" once {TUNING_WORDS[calibrator.tuning.name] if calibrator.tuning else 'the threshold'} is calibrated"
    error = Estimate(best.size, best.null_trials, best.error)
    also = f" The type I error there, {error}, is above its bound." if error.clearly_above(calibrator.bound) else ""
    peak = max(searcher.evaluations.values(), key=lambda point: point.power[0])
    if peak.power[0] - top.power[0] > CLEAR * math.hypot(peak.power[1:].std(), top.power[1:].std()):
        advice = f"The power falls towards the top of the range, to {top.power[0]:.3f}. Revisit the alternative."
    else:
        advice = f"{_to_go_higher(finding, top)}, or revisit the alternative."
    return (
        f"No size from {_span(finding)} was found to reach the power target of {searcher.target:g}"
        f"{calibrated if calibrator.calibrate else ''}. The nearest is {best.power[0]:.3f} "
        f"(± {best.power[1:].std():.3f}) at {_sized(finding, best.size)}.{also} {advice}"
    )


def _clearly_lower(one: Estimate, other: Estimate) -> bool:
    return other.error - one.error > CLEAR * math.hypot(mcse(one.error, one.trials), mcse(other.error, other.trials))


def _by_threshold(finding: Finding) -> str:
    remedy, calibrator = with_calibrated_threshold(finding), finding.calibrator
    how = 'calibrate = "threshold"' + (f", at the prior's own {calibrator.calibrate}," if calibrator.tuning else "")
    size = remedy.crossing.size
    if size is None or remedy.status == "error_not_held":
        highest = _sized(finding, remedy.searcher.highest)
        return f"With {how.rstrip(',')} no design was found either, at up to {highest}."
    outside = (
        f", outside {_range_key(finding)}" if not finding.searcher.lowest <= size <= finding.searcher.highest else ""
    )
    amount = f"{'about' if remedy.size else 'as few as'} {_sized(finding, size)}"
    return (
        f"By {remedy.crossing.window[1].null_trials:,} null trials, {how} would hold the bound and reach the power, "
        f"with {_thresholds(remedy)} and {amount}{outside}."
    )


def _limit_is_above_bound(finding: Finding) -> bool:
    """At the margin, history's pull fades with size, and the error falls only towards 1 − threshold."""
    null, hypothesis = finding.calibrator.null[1], finding.calibrator.simulator.problem.hypothesis
    at_margin = isinstance(null, PointScenario) and np.isclose(null.effects, hypothesis.margin, 1e-9, 1e-9).any()
    return bool(at_margin) and 1 - hypothesis.threshold >= finding.calibrator.bound - 1e-12


def _null_that_works(finding: Finding) -> list[str]:
    simulator, null = finding.calibrator.simulator, finding.calibrator.null
    if simulator.problem.hypothesis.is_null(simulator.true_effects(null)).any():
        return []
    return [
        f"Scenario {null[0]!r} serves as the null but does not lie within it, so what is called the error here is a "
        "chance of true success. Check that scenario first."
    ]


def _error_not_held(finding: Finding, first: Estimate) -> str:
    calibrator, highest = finding.calibrator, finding.searcher.highest
    least = "Even at the highest threshold that is tried, the" if calibrator.calibrate else "The"
    least = f"Even at the best {calibrator.calibrate}, the" if calibrator.tuning else least
    if calibrator.drifts:
        least += " worst"
    last = settle(calibrator, highest) if highest > first.size else first
    sentences = [
        *_null_that_works(finding),
        f"No size from {_span(finding)} with enough power was found to hold the type I error bound of "
        f"{calibrator.bound:g}{' over drift_range' if calibrator.drifts else ''}. "
        f"{least} error is {first} at {_sized(finding, first.size)}, "
        f"the fewest in the range with enough power{f', and {last} at {highest:,}' if last is not first else ''}.",
    ]
    if calibrator.calibrate != "threshold":
        sentences.append(_by_threshold(finding))
    if _clearly_lower(last, first) and last.error > calibrator.bound and not _limit_is_above_bound(finding):
        sentences.append(
            "The error falls with size, though it may never reach the bound. "
            f"{_to_go_higher(finding, _at_the_top(finding))} to see."
        )
    two_arms = calibrator.simulator.problem.design.treated_share < 1
    if not calibrator.tuning and two_arms and calibrator.prior.informs:
        alone = Estimate.of(unborrowed(calibrator, calibrator.calibrate), first.size, first.trials)
        if _clearly_lower(alone, first):
            sentences.append("Borrowing less would lower the error.")
    return " ".join(sentences)


def refuse_a_criterion_out_of_reach(simulator: Simulator, alternative: tuple[str, BaseScenario], power: float) -> None:
    """With more events the estimate only comes closer to the truth."""
    hypothesis, (name, scenario) = simulator.problem.hypothesis, alternative
    if not (hypothesis.criteria and isinstance(scenario, PointScenario)) or scenario.hazard_multiplier != 1:
        return
    if math.isnan(scenario.effect) or (scenario.effect_over_time and not hypothesis.is_at_a_landmark):
        return  # the arms differ, or the ratio is not one number
    effect = float(simulator.true_effects(alternative).mean()) if hypothesis.is_at_a_landmark else scenario.effect
    truth = (
        f"true difference of {-effect:.4g}"
        if hypothesis.is_at_a_landmark
        else f"hazard ratio of {math.exp(effect):.4g}"
    )
    for own, condition in zip(hypothesis.criteria, hypothesis.conditions[1:], strict=True):
        if hypothesis.about(condition.bound).is_null(effect) and power > 1 - own.probability:
            raise SurvborrowError(
                f"Scenario {name!r} has a {truth}, which is no better than the criterion's "
                f"{own.hazard_ratio or own.difference:g}. So an unbiased trial of any size meets that criterion in at "
                f"most {1 - own.probability:.0%} of cases, and search.power is {power:g}. Plan for a larger effect."
            )


def why_not(finding: Finding) -> str:
    if finding.status == "error_not_held" and finding.judgement:
        return _error_not_held(finding, finding.judgement.near)
    return _below_range(finding) if finding.status == "below_range" else _power_not_reached(finding)


def why_not_along_the_curve(finding: Finding) -> str:
    return (
        f"The search came to {_sized(finding, finding.size or 0)}{_setting(finding)}, but that design holds the bound "
        f"of {finding.calibrator.bound:g} only if the truth has the model's own intervals."
    )


def why_no_comparison(finding: Finding) -> str:
    """For the design without borrowing, whose range and calibration the user did not choose."""
    searcher = finding.searcher
    return "There is no design without borrowing to compare with: " + {
        "below_range": f"it has enough power already at {_sized(finding, searcher.lowest)}, the fewest tried.",
        "power_not_reached": f"it was not found to reach the power at up to {_sized(finding, searcher.highest)}.",
    }.get(finding.status, "no threshold that is tried holds its type I error.")
