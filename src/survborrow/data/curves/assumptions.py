"""What a reconstruction had to assume, and where it fits the paper badly."""

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.base.notices import Notice
from survborrow.classical.kaplan_meier import product_limit
from survborrow.classical.risk_set import FollowUp, number_at_risk
from survborrow.data.curves.contradictions import outlasts_the_trace
from survborrow.data.curves.guyot import Subjects
from survborrow.data.curves.settings import PublishedCurve
from survborrow.data.curves.trace import HEIGHT_ERROR, Trace

_MATERIAL, _MUCH = 0.02, 0.1  # of the time at risk
_MANY_LOST = 0.25  # of the subjects
_MANY_MORE = 0.08  # of the events
_TALL = 0.1  # in survival
_NEGLIGIBLE = 0.01  # of the time at risk
_IMPLAUSIBLE_EVENTS = 7.0  # none come, where so many are expected, once in a thousand times
_ENOUGH_FOR_A_TREND = 30  # events


def _censoring(trace: Trace, curve: PublishedCurve, subjects: Subjects) -> list[Notice]:
    last, remedy = curve.risk_times[-1], "Give risk_times and at_risk if the paper has them."
    if not any(curve.at_risk[1:]) and curve.events is not None:
        return [
            Notice(
                "censoring_assumed",
                "with no numbers at risk after time 0, censoring was assumed to be spread over follow-up, in the "
                f"amount that gives the stated events, so the time at risk is uncertain. {remedy}",
            )
        ]
    if len(curve.at_risk) == 1:
        return [
            Notice(
                "censoring_assumed",
                "with only the number at the start, it was assumed that there is no censoring before the trace ends at "
                f"time {trace.end:.4g}. If there was, the events and time at risk are overstated, and the curve "
                f"counts for more than it should. {remedy} Failing that, give events.",
            )
        ]
    if not curve.at_risk[1]:
        return [
            Notice(
                "censoring_assumed",
                f"with no numbers at risk during follow-up, censoring was assumed to be spread evenly. {remedy}",
            )
        ]
    uncounted = np.maximum(subjects.time - last, 0).sum() / subjects.time.sum()
    if curve.at_risk[-1] and (trace.end > 2 * (last + trace.slack) or uncounted > _MUCH):
        assumed = "at its earlier rate" if curve.events is None else "in the amount that gives the stated events"
        return [
            Notice(
                "censoring_assumed",
                f"at_risk ends at time {last:g} and the trace at {trace.end:.4g}. Between them, censoring was assumed "
                f"to go on {assumed}, and {uncounted:.0%} of the time at risk rests on that. Check that both are in "
                "one unit, and give the later numbers if the paper has them.",
            )
        ]
    if not curve.at_risk[-1] and trace.end > (empty := curve.risk_times[curve.at_risk.index(0)]) + 2 * trace.slack:
        return [
            Notice(
                "trace_and_table_disagree",
                f"the trace goes on to time {trace.end:.4g}, but at_risk is 0 at time {empty:g}, so follow-up was "
                "ended there. Check that both are in one unit, and of the same arm.",
            )
        ]
    return []


def _ends_in_zero(trace: Trace, curve: PublishedCurve, subjects: Subjects) -> list[Notice]:
    """A last count of 0 does not say when those before it left, and the events depend on that."""
    last = np.count_nonzero(curve.at_risk) - 1
    if curve.at_risk[-1] or not last or curve.events is not None or len(curve.events_by_interval) > last:
        return []
    start, entering = curve.risk_times[last], curve.at_risk[last]
    level = trace.survival[np.searchsorted(trace.time, start, side="right") - 1]
    if trace.survival[-1] < HEIGHT_ERROR:
        return []
    more = entering * (1 - trace.survival[-1] / level) - np.sum(subjects.event & (subjects.time >= start))
    if more < max(_MANY_MORE * subjects.event.sum(), 5):
        return []
    return [
        Notice(
            "censoring_assumed",
            f"at_risk ends in 0, and does not say when the {entering:,} at time {start:g} left. They were taken to "
            f"leave little by little. If follow-up ended for all at once, there were about {more:.0f} more events. "
            "Give events, if the paper has them.",
        )
    ]


def _coarse(trace: Trace, subjects: Subjects) -> list[Notice]:
    """Several events at one point may be a tie, or may have come at any time since the point before."""
    when, tied = np.unique(subjects.time[subjects.event], return_counts=True)
    since = when - trace.time[np.searchsorted(trace.time, when) - 1]
    share = np.sum((tied - 1) * since / 2) / subjects.time.sum()
    if share < _MATERIAL:
        return []
    return [
        Notice(
            "trace_is_coarse",
            f"the points are far apart, with up to {tied.max():,} events at one of them. If the curve falls between "
            "the points and not at them, the events come too late, and their number and the time at risk may be off "
            f"by {share:.0%} or more. Trace both corners of each step.",
        )
    ]


def gaps(trace: Trace, subjects: Subjects) -> Floats:
    """How far each point of the trace lies above or below the rebuilt curve, give or take a slip in time."""
    when, survival = product_limit(FollowUp(subjects.time, subjects.event))
    high, low = (survival[np.searchsorted(when, trace.time + slip)] for slip in (-trace.slack, trace.slack))
    return np.abs(trace.survival - np.clip(trace.survival, low, high))


def _misfit(trace: Trace, subjects: Subjects) -> list[Notice]:
    gap, earlier = gaps(trace, subjects), trace.time - trace.slack
    one_event = trace.highest(trace.time) / np.maximum(number_at_risk(subjects.time, earlier), 1)
    worst = np.argmax(gap - one_event)
    if gap[worst] - one_event[worst] < HEIGHT_ERROR:
        return []
    return [
        Notice(
            "trace_and_table_disagree",
            f"the rebuilt curve misses the trace by {gap[worst]:.2g} at time {trace.time[worst]:.4g}, where the trace "
            "and at_risk disagree. Check both against the figure.",
        )
    ]


def _falls_at_once(trace: Trace, curve: PublishedCurve) -> list[Notice]:
    start = trace.survival[np.searchsorted(trace.time, 0, side="right") - 1]
    if 1 - start < HEIGHT_ERROR + 1 / curve.at_risk[0]:
        return []
    return [
        Notice(
            "trace_falls_at_once",
            f"survival is {start:.1%} at time 0, which was read as events just after it. Check the digitizer's axes.",
        )
    ]


def _lost_at_once(curve: PublishedCurve, subjects: Subjects) -> list[Notice]:
    """Too great a first count, or a curve of another kind, can only be fitted by censoring many at the start."""
    if np.count_nonzero(curve.at_risk) < 3:
        return []
    times, counts = np.array(curve.risk_times[:3]), np.array(curve.at_risk[:3])
    censored = -np.diff(number_at_risk(subjects.time[~subjects.event], times))
    first, second = censored / (np.diff(times) * (counts[:-1] + counts[1:]))
    if censored[0] < max(_MANY_LOST * counts[0], 10) or first < 3 * second:
        return []
    return [
        Notice(
            "trace_and_table_disagree",
            f"{censored[0]:,} of {counts[0]:,} subjects had to be censored before time {times[1]:g}, far faster than "
            "afterwards. Check the first two numbers at risk, and that the trace is this arm's Kaplan-Meier curve.",
        )
    ]


def _falls_to_zero(trace: Trace, curve: PublishedCurve, subjects: Subjects) -> list[Notice]:
    """A click on the axis looks like an event for everyone left."""
    events = np.sum(subjects.event & (subjects.time >= trace.end - trace.slack))
    if curve.events is not None or trace.last_fall < _TALL or events < 3:
        return []
    return [
        Notice(
            "trace_falls_to_zero",
            f"the trace ends by falling from {trace.last_fall:.0%} to 0, which was read as {events:,} events at time "
            f"{trace.end:.4g}. If the figure has no such fall, or it is one subject's, remove those points.",
        )
    ]


def input_notices(trace: Trace, curve: PublishedCurve, subjects: Subjects) -> list[Notice]:
    found = [*_censoring(trace, curve, subjects), *_coarse(trace, subjects), *_misfit(trace, subjects)]
    found += _ends_in_zero(trace, curve, subjects)
    if curve.events not in (None, rebuilt := int(subjects.event.sum())):
        found.append(
            Notice(
                "trace_and_table_disagree",
                f"events is {curve.events:,}, but the nearest that fits the curve and at_risk is {rebuilt:,}.",
            )
        )
    if outlasts_the_trace(trace, curve):
        found.append(
            Notice(
                "trace_and_table_disagree",
                f"at_risk goes on far beyond the trace's end at time {trace.end:.4g}. Check that they share a unit.",
            )
        )
    return (
        found + _falls_at_once(trace, curve) + _lost_at_once(curve, subjects) + _falls_to_zero(trace, curve, subjects)
    )


def _time_at_risk(time: Floats, start: float, stop: float) -> float:
    return float(np.clip(time - start, 0, stop - start).sum())


def _events_expected(subjects: Subjects, end: float) -> float:
    """After `end`, if the hazard holds up, or goes on falling as between the trace's last halves or quarters."""
    time, events = subjects.time, subjects.time[subjects.event]
    width = end / (4 if np.sum(events > end / 2) >= _ENOUGH_FOR_A_TREND else 2)
    early, late = (
        np.sum((events > stop - width) & (events <= stop)) / _time_at_risk(time, stop - width, stop)
        for stop in (end - width, end)
    )
    beyond = time[time > end] - end
    if not 0 < late < early:
        return float(late * beyond.sum())
    decay = np.log(early / late) / width
    at_the_end = late * decay * width / np.expm1(decay * width)
    return float(at_the_end * -np.expm1(-decay * beyond).sum() / decay)


def within_the_trace(trace: Trace, curve: PublishedCurve, subjects: Subjects) -> tuple[Subjects, list[Notice]]:
    """Only if the curve is flat does that follow-up count: otherwise it would dilute the hazard."""
    time, end = subjects.time, trace.end
    all_events_found = curve.events is not None and curve.events <= subjects.event.sum()
    if all_events_found or _time_at_risk(time, end, np.inf) <= _NEGLIGIBLE * time.sum():
        return subjects, []
    stops = f"the trace stops at time {end:.4g}, with about {(time > end).sum():,} still at risk"
    if (expected := _events_expected(subjects, end)) < _IMPLAUSIBLE_EVENTS:
        return subjects, [
            Notice(
                "trace_stops_early",
                f"{stops}. The curve was taken to be flat from there. If it is not, trace it to its end.",
            )
        ]
    return Subjects(np.minimum(time, end), subjects.event), [
        Notice(
            "trace_stops_early",
            f"{stops}. On the trend so far they would have about {expected:.0f} more events, so the curve was not "
            "taken to be flat: they were censored there. To use their follow-up, trace the curve to its end, flat or "
            "not.",
        )
    ]
