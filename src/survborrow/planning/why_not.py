"""Why a search found no design, and what would help."""

import math

import numpy as np

from survborrow.base.errors import SurvborrowError
from survborrow.planning.calibration import CLEAR, Evaluation
from survborrow.planning.comparison import unborrowed, with_calibrated_threshold
from survborrow.planning.dials import DIAL_WORDS
from survborrow.planning.near_bound import Estimate, settle
from survborrow.planning.rows import mcse
from survborrow.planning.search import Finding
from survborrow.planning.target import most_events
from survborrow.simulation.scenarios import PointScenario

_MOSTLY = 0.5  # of the trials


def _span(finding: Finding) -> str:
    return f"{finding.searcher.lowest:,} to {finding.searcher.highest:,} events"


def _thresholds(finding: Finding) -> str:
    *looks, final = finding.design()[1].efficacy.tolist()
    moved = " (the looks' moved with it)" if min(looks, default=1) < 1 else ""
    return f"a {'final ' * bool(looks)}threshold of {final}{moved}"


def _setting(finding: Finding) -> str:
    if finding.calibrator.calibrate == "a0":
        a0 = np.asarray(finding.calibrator.planner.a0_of(finding.design()[0]))
        return f", with a0 calibrated to {', '.join(f'{value:.15g}' for value in a0)}"
    if dial := finding.calibrator.dial:
        return f", with {DIAL_WORDS[dial.name]} calibrated to {finding.design()[0].setting(dial.name):.15g}"
    return f", with calibration to {_thresholds(finding)}" if finding.calibrator.calibrate else ""


def _to_go_higher(finding: Finding, top: Evaluation) -> str:
    design = finding.calibrator.planner.design
    if design.subjects and top.timing.short > _MOSTLY:
        return (
            f"At {top.events:,} events {top.timing.limit} comes before the target in {top.timing.short:.0%} of trials, "
            "so enroll more subjects or follow them for longer"
        )
    if design.subjects == top.events:
        return f"There are only {design.subjects:,} subjects, so enroll more"
    return "Widen events_range" if top.events < most_events(design) else "Lower subjects_per_event"


def _at_the_top(finding: Finding) -> Evaluation:
    return max(finding.searcher.evaluations.values(), key=lambda point: (point.events, point.trials))


def _below_range(finding: Finding) -> str:
    design, lowest, window = finding.calibrator.planner.design, finding.searcher.lowest, finding.crossing.window
    power, error = min(finding.crossing.along([point.power[0] for point in window], lowest), 1), ""
    if finding.flat_error:
        error = f" The type I error, {finding.flat_error}, is flat in size and near enough its bound to count as met."
    elif finding.in_doubt and finding.judgement:
        error = f" The type I error, {finding.judgement.near}, is too near its bound to be sure of."
    opening = (
        f"Both conditions already hold at {lowest:,} events, the bottom of the range (power about {power:.3f}"
        f"{_setting(finding)})"
    )
    if design.subjects and (timing := window[0].timing).over > _MOSTLY:
        return (
            f"{opening}, where min_duration sets the size: the final analysis has {timing.mean_events:,.0f} events on "
            f"average.{error} For a smaller design, shorten min_duration or enroll fewer subjects."
        )
    try:
        room = lowest > 1 and len(design.targets(lowest - 1)) > 0
    except SurvborrowError:
        room = False
    if not room:
        return f"{opening}, and the design cannot be run with one event fewer.{error}"
    return f"{opening}, so the smallest design may lie below it.{error} Lower events_range."


def _power_not_reached(finding: Finding) -> str:
    searcher, calibrator, top = finding.searcher, finding.calibrator, _at_the_top(finding)
    best = max((p for p in searcher.evaluations.values() if p.trials == searcher.trials), key=lambda p: p.power[0])
    calibrated = f" once {DIAL_WORDS[calibrator.dial.name] if calibrator.dial else 'the threshold'} is calibrated"
    error = Estimate(best.events, best.null_trials, best.error)
    also = f" The type I error there, {error}, is above its bound." if error.clearly_above(calibrator.bound) else ""
    peak = max(searcher.evaluations.values(), key=lambda point: point.power[0])
    if peak.power[0] - top.power[0] > CLEAR * math.hypot(peak.power[1:].std(), top.power[1:].std()):
        advice = f"The power falls towards the top of the range, to {top.power[0]:.3f}. Revisit the alternative."
    else:
        advice = f"{_to_go_higher(finding, top)}, or revisit the alternative."
    return (
        f"No size from {_span(finding)} was found to reach the power target of {searcher.target:g}"
        f"{calibrated if calibrator.calibrate else ''}. The nearest is {best.power[0]:.3f} "
        f"(± {best.power[1:].std():.3f}) at {best.events:,} events.{also} {advice}"
    )


def _clearly_lower(one: Estimate, other: Estimate) -> bool:
    return other.error - one.error > CLEAR * math.hypot(mcse(one.error, one.trials), mcse(other.error, other.trials))


def _by_threshold(finding: Finding) -> str:
    remedy, calibrator = with_calibrated_threshold(finding), finding.calibrator
    how = 'calibrate = "threshold"' + (f", at the prior's own {calibrator.calibrate}," if calibrator.dial else "")
    events = remedy.crossing.events
    if events is None or remedy.status == "error_not_held":
        return f"With {how.rstrip(',')} no design was found either, at up to {remedy.searcher.highest:,} events."
    outside = ", outside events_range" if not finding.searcher.lowest <= events <= finding.searcher.highest else ""
    size = f"about {events:,} events" if remedy.events else f"as few as {events:,} events"
    return (
        f"By {remedy.crossing.window[1].null_trials:,} null trials, {how} would hold the bound and reach the power, "
        f"with {_thresholds(remedy)} and {size}{outside}."
    )


def _limit_is_above_bound(finding: Finding) -> bool:
    """At the margin, history's pull fades with size, and the error falls only towards 1 − threshold."""
    null, hypothesis = finding.calibrator.null[1], finding.calibrator.planner.hypothesis
    at_margin = isinstance(null, PointScenario) and math.isclose(null.effect, hypothesis.margin, abs_tol=1e-9)
    return at_margin and 1 - hypothesis.threshold >= finding.calibrator.bound - 1e-12


def _error_not_held(finding: Finding, first: Estimate) -> str:
    calibrator, highest = finding.calibrator, finding.searcher.highest
    least = "Even at the highest threshold that is tried, the" if calibrator.calibrate else "The"
    least = f"Even at the best {calibrator.calibrate}, the" if calibrator.dial else least
    least += " worst" * bool(calibrator.drifts)
    last = settle(calibrator, highest) if highest > first.events else first
    sentences = [
        f"No size from {_span(finding)} with enough power was found to hold the type I error bound of "
        f"{calibrator.bound:g}{' over drift_range' * bool(calibrator.drifts)}. "
        f"{least} error is {first} at {first.events:,} "
        f"events, the fewest in the range with enough power{f', and {last} at {highest:,}' * (last is not first)}."
    ]
    if calibrator.calibrate != "threshold":
        sentences.append(_by_threshold(finding))
    if _clearly_lower(last, first) and last.error > calibrator.bound and not _limit_is_above_bound(finding):
        sentences.append(
            "The error falls with size, though it may never reach the bound. "
            f"{_to_go_higher(finding, _at_the_top(finding))} to see."
        )
    two_arms = calibrator.planner.design.treated_share < 1
    if not calibrator.dial and two_arms and calibrator.prior.informs:
        alone = Estimate.of(unborrowed(calibrator, calibrator.calibrate), first.events, first.trials)
        if _clearly_lower(alone, first):
            sentences.append("Borrowing less would lower the error.")
    return " ".join(sentences)


def why_not(finding: Finding) -> str:
    if finding.status == "error_not_held" and finding.judgement:
        return _error_not_held(finding, finding.judgement.near)
    return _below_range(finding) if finding.status == "below_range" else _power_not_reached(finding)


def why_no_comparison(finding: Finding) -> str:
    """For the design without borrowing, whose range and calibration the user did not choose."""
    searcher = finding.searcher
    return "There is no design without borrowing to compare with: " + {
        "below_range": f"it has enough power already at {searcher.lowest:,} events, the fewest tried.",
        "power_not_reached": f"it was not found to reach the power at up to {searcher.highest:,} events.",
    }.get(finding.status, "no threshold that is tried holds its type I error.")
