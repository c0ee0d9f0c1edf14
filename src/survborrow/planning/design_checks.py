"""Notices of a design that can be run, but hardly as it was meant."""

import math
from collections.abc import Mapping

import numpy as np

from survborrow.analysis.input_checks import level_as_a_threshold
from survborrow.base.arrays import Floats
from survborrow.base.errors import listing
from survborrow.base.limits import INTERVALS
from survborrow.base.notices import Notice
from survborrow.base.text import threshold_text
from survborrow.data.trial import Summary, Trial
from survborrow.data.units import DAYS
from survborrow.design.design import Design, Plan
from survborrow.design.flow import Constant, Exponential, Uniform, has_headcount
from survborrow.design.multiplicity import comparison_threshold
from survborrow.design.scenarios import BaseScenario, PointScenario
from survborrow.model.hypothesis import Hypothesis
from survborrow.model.layout import Layout
from survborrow.model.settings import Model
from survborrow.planning.meaning import POWER, TYPE_ONE, rounded_to_the_margin

_LONG_YEARS, _ENDLESS_YEARS, _LIFELONG_YEARS = 12, 20, 50
_ROUNDING = 1 + 1e-9
_OFTEN = 0.01  # of the trials
_A_MONTH, _A_HEADCOUNT = 31, 5
_MISMATCH = 4  # months against weeks, the closest pair of units, is 4.35


def enrollment_span(design: Design) -> float:
    """About how long it takes to enroll everyone."""
    return design.enrollment.span(design.subjects or (design.subjects_per_event or 1) * max(design.events, default=300))


def _follow_up(data: Trial | Summary) -> float:
    if isinstance(data, Trial):
        return float(np.quantile(data.time, 0.99, method="lower"))
    if data.subjects is not None and data.subjects.any():
        return float(2 * data.time_at_risk.sum() / data.subjects.sum())
    return float(data.time_at_risk.sum() / max(data.events.sum(), 1))


def _implausible_units(layout: Layout, design: Design) -> list[Notice]:
    """Data with no unit are taken to be in the study's, which shows if their follow-up does not fit the design's."""
    unit, span, notices = layout.time_unit, enrollment_span(design), []
    planned = [design.censoring.duration or 0.0] if isinstance(design.censoring, Constant | Uniform) else []
    limits = (design.min_duration, design.max_duration, design.duration, span + (design.min_follow_up or 0))
    longest = max([*filter(None, limits), *planned])
    span_is_known = bool(design.subjects or design.events or getattr(design.enrollment, "duration", None))
    for name, data in zip(layout.names, layout.sets, strict=True):
        if unit is None or data is None or data.time_unit:
            continue
        years = (follow_up := _follow_up(data)) * DAYS[unit] / DAYS["years"]
        too_long = years > _LIFELONG_YEARS or (years > _LONG_YEARS and follow_up > _MISMATCH * longest)
        # A trial under way has had no time to follow anyone for long.
        # Nor is the length of enrollment known while a search is still to find the subjects.
        too_short = data is not layout.sets[0] and span_is_known and _MISMATCH * follow_up < min([span, *planned])
        if too_long or too_short:
            columns = data.source.get("summary", {}).get("time_at_risk") or data.source.get("columns", {}).get("time")
            read = f"all its rows of column {columns!r} were" if columns else "it was"
            notices.append(
                Notice(
                    "time_unit",
                    f"{name} states no unit, so {read} read as {unit}. Its follow-up "
                    f"is then about {follow_up:,.6g} {unit}, while the design enrolls over {span:,.4g}. State that "
                    "data set's own time_unit.",
                )
            )
    return notices


def _rate_like_a_headcount(layout: Layout, design: Design) -> list[Notice]:
    entry = design.enrollment
    if not isinstance(entry, Exponential):
        return []
    if (DAYS[layout.time_unit] / entry.rate > _A_MONTH) if layout.time_unit else entry.rate < _A_HEADCOUNT:
        return []
    return [
        Notice(
            "enrollment_rate",
            f"The enrollment's rate is that of each subject's exponential entry time, so {entry.rate:g} enrolls 95% of "
            f"all subjects within {enrollment_span(design):.3g} {layout.time_unit or 'time units'}. For {entry.rate:g} "
            "subjects per unit of time, state enrollment = "
            f'{{ kind = "uniform", rate = {entry.rate:g} }}.',
        )
    ]


def _share_like_a_yearly_one(layout: Layout, design: Design) -> list[Notice]:
    dropout = design.dropout
    if not (dropout and dropout.share and dropout.duration) or dropout.share == 1:
        return []
    years = [DAYS["years"] / DAYS[layout.time_unit]] if layout.time_unit else [1, 12, 52, 365]
    if not np.isclose(dropout.duration, years, rtol=0.015).any() or design.latest <= dropout.duration:
        return []
    return [
        Notice(
            "dropout_share",
            f"dropout.share = {dropout.share:g} is all who ever drop out, and they do so within {dropout.duration:g} "
            f"{layout.time_unit or 'time units'} of entry. If that share leaves in every year, state dropout = "
            f"{{ share = {dropout.share:g}, per = {dropout.duration:g} }}.",
        )
    ]


def idle_events(design: Design) -> list[Notice]:
    if not (design.duration and design.events) or design.looks_need_events or design.subjects_per_event:
        return []
    return [
        Notice(
            "unused_setting",
            "design.duration ends the trial whatever its events, so design.events changes nothing. To end at the "
            "events or at that time, whichever is first, state max_duration in place of duration.",
        )
    ]


def _unfinished_enrollment(design: Design, subjects: int) -> list[Notice]:
    limit, entry = "duration" if design.duration else "max_duration", design.enrollment
    if entry.span(subjects) <= design.latest * _ROUNDING or (share := entry.share_by(design.latest, subjects)) >= 0.99:
        return []
    return [
        Notice(
            "enrollment_unfinished",
            f"By {limit}, {design.latest:g}, the enrollment brings only about {share * subjects:,.0f} of the "
            f"{subjects:,} subjects. It would take "
            f"{'about ' if isinstance(entry, Exponential) else ''}{entry.span(subjects):.4g} to enroll them.",
        )
    ]


def _unfinished_follow_up(design: Design, subjects: int) -> list[Notice]:
    span = design.enrollment.span(subjects)
    if not design.min_follow_up or span + design.min_follow_up <= design.latest * _ROUNDING:
        return []
    return [
        Notice(
            "follow_up_cut_short",
            f"Enrolling {subjects:,} subjects takes about {span:.4g}, so max_duration, {design.latest:g}, cuts "
            f"min_follow_up from {design.min_follow_up:g} to about {max(design.latest - span, 0):.4g}.",
        )
    ]


def _endless_enrollment(design: Design, subjects: int, unit: str | None) -> list[Notice]:
    if not (unit and has_headcount(design.enrollment)):
        return []
    if (years := design.enrollment.span(subjects) * DAYS[unit] / DAYS["years"]) <= _ENDLESS_YEARS:
        return []
    return [
        Notice(
            "enrollment_rate",
            f"The enrollment is in subjects per {unit[:-1]}, so {subjects:,} subjects take {years:,.0f} years. For a "
            "relative pace, state its duration, with intensities if it is piecewise.",
        )
    ]


def enrollment_notices(design: Design, plans: list[Plan], unit: str | None) -> list[Notice]:
    return [
        notice
        for subjects in dict.fromkeys(plan.subjects for plan in plans)
        for notice in (_unfinished_enrollment(design, subjects) or _unfinished_follow_up(design, subjects))
        + _endless_enrollment(design, subjects, unit)
    ]


def look_notices(design: Design, hypothesis: Hypothesis) -> list[Notice]:
    notices, final = [], comparison_threshold(hypothesis, design.arm_shares.tolist())
    for number, look in enumerate(design.looks, start=1):
        notices += level_as_a_threshold(f"Look {number}'s efficacy", look.efficacy or None)
        if hypothesis.threshold < final and look.efficacy and look.efficacy < final:
            notices.append(
                Notice(
                    "look_not_adjusted",
                    f"Look {number}'s threshold of {look.efficacy:g} is not adjusted for the number of arms, and is "
                    f"below the final one, {threshold_text(final)}. So the family's error is above its nominal level. "
                    "Raise it, or state design.spending.",
                )
            )
    return notices


def _published_against_the_treatment(layout: Layout, hypothesis: Hypothesis) -> list[Notice]:
    """A design has no new data to conflict with a ratio that was copied the wrong way up."""
    asked = hypothesis.of_the_hazard_ratio()
    return [
        Notice(
            "published_ratio_in_the_null",
            f"The published hazard ratio of {layout.names[place]!r}, {own.hazard_ratio:.3g}, has its whole interval in "
            "the null hypothesis. If it is of control against treated, state its inverse.",
        )
        for place, own in layout.published.items()
        if asked.is_null(np.log(own.interval)).all()
    ]


def design_notices(layout: Layout, design: Design, hypothesis: Hypothesis) -> list[Notice]:
    checks = (_implausible_units, _rate_like_a_headcount, _share_like_a_yearly_one)
    notices = [notice for check in checks for notice in check(layout, design)]
    return notices + _published_against_the_treatment(layout, hypothesis) + look_notices(design, hypothesis)


def _median_after_the_cure(scenario: BaseScenario, cure_after: float | None) -> list[Notice]:
    stated = scenario.control_median
    median = max(stated.values()) if isinstance(stated, dict) else stated
    if not (median and cure_after) or median <= cure_after:
        return []
    return [
        Notice(
            "median_after_the_cure",
            f"its control_median, {median:g}, only sets the hazard: that ends at model.cure_after = {cure_after:g}, "
            "so the median is never reached. State control_survival at that time to set the cured share.",
        )
    ]


def scenario_notices(scenario: BaseScenario, hypothesis: Hypothesis, cure_after: float | None) -> list[Notice]:
    notices = _near_the_margin(scenario, hypothesis) + _median_after_the_cure(scenario, cure_after)
    if hypothesis.benchmark and scenario.contradicts(hypothesis.benchmark):
        notices.append(
            Notice(
                "scenario_off_benchmark",
                "the controls are not the benchmark's, so the rate is that of a trial whose benchmark is wrong. It is "
                "not the error or the power at the benchmark. For those, state the benchmark's figure or no baseline"
                + (", or check that the true difference is the one you mean." if hypothesis.is_at_a_landmark else "."),
            )
        )
    return notices


def is_misnamed(name: str, rate: str) -> bool:
    return {"null": POWER, "alternative": TYPE_ONE}.get(name) == rate


def too_few_intervals(scenario: BaseScenario, design: Design, intervals: int) -> list[Notice]:
    stepped = any(landmark.time[1:] for landmark in scenario.landmarks)
    unequal = design.dropout is not None and len(set(design.dropout.rates)) > 1
    if intervals == 1 and (stepped or (unequal and bool(scenario.weibull_shape != 1 or scenario.cured_share))):
        return [
            Notice(
                "too_few_intervals",
                "its hazard changes over time, but each trial is analysed with one interval. That biases the estimate"
                f"{', most of all as dropout differs by arm' if unequal else ''}, and moves the power and the type I "
                "error. Raise model.intervals.",
            )
        ]
    return []


def past_the_last_interval(model: Model, durations: Floats) -> list[Notice]:
    """A notice if trials often outlast the most intervals that `interval_width` may make."""
    if not model.interval_width:
        return []
    end = model.interval_width * INTERVALS
    if np.mean(np.minimum(durations, model.longest_at_risk) > end) < _OFTEN:
        return []
    return [
        Notice(
            "interval_limit",
            f"trials can last longer than {end:g}, where model.interval_width reaches the limit of {INTERVALS} "
            "intervals. Their later follow-up was put in the last interval, but a fit would refuse it. Widen the "
            "intervals.",
        )
    ]


def change_after_the_end(scenario: BaseScenario, longest_trial: float) -> list[Notice]:
    """A delay in another unit of time shows here."""
    starts = scenario.effect_over_time.starts if scenario.effect_over_time else ()
    if not (late := [start for start in starts if start > longest_trial]):
        return []
    return [
        Notice(
            "unused_setting",
            f"its effect changes at time {late[0]:g} after entry, but trials end before anybody is followed that "
            "long. Check effect_over_time and its unit of time.",
        )
    ]


def _near_the_margin(scenario: BaseScenario, hypothesis: Hypothesis) -> list[Notice]:
    effects = scenario.effects if isinstance(scenario, PointScenario) else []
    return [
        Notice(
            "scenario_near_the_margin",
            f"its hazard ratio, {math.exp(effect):.7g}, is within rounding of the margin, "
            f"{hypothesis.ratio:.7g}, so its rate is called a type I error. To put it exactly there, give "
            "hypothesis.margin_hazard_ratio and its hazard_ratio the same number.",
        )
        for effect in effects
        if rounded_to_the_margin(effect, hypothesis)
    ]


def unnamed_grid_scenario(scenarios: Mapping[str, BaseScenario]) -> list[Notice]:
    """The sensitivity grid starts from the first scenario, which matters if another has a different baseline."""
    (first, *_), kept = scenarios, set(BaseScenario.model_fields) - {"hazard_multiplier"}
    others = [
        name for name, own in scenarios.items() if any(getattr(own, k) != getattr(scenarios[first], k) for k in kept)
    ]
    if not others:
        return []
    return [
        Notice(
            "grid_scenario",
            f"The sensitivity grid takes its baseline and time course from the first scenario, {first!r}. Those of "
            f"{listing(others)} differ, and may give other error rates. Name the one you mean in sensitivity.scenario.",
        )
    ]
