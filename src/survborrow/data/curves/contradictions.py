"""Refusals of a trace and a paper's counts that cannot both be right."""

import re

import numpy as np

from survborrow.base.errors import SurvborrowError
from survborrow.base.text import counted
from survborrow.classical.risk_set import number_at_risk
from survborrow.data.curves.guyot import Subjects, tolerated_events
from survborrow.data.curves.points import Points
from survborrow.data.curves.settings import PublishedCurve
from survborrow.data.curves.trace import HEIGHT_ERROR, Trace

# Weeks against months, the closest pair of units, is 4.35; a table's last count comes some way before the curve ends.
_OTHER_UNIT = 2.5
_FEW = 10
_TELLING, _UNCENSORED = 0.8, 0.8  # a survival low enough to tell units by; the share that the first interval leaves
_ONE_UNIT = "risk_times and the trace must be in one unit of time"


def outlasts_the_trace(trace: Trace, curve: PublishedCurve) -> bool:
    """Whether the table is as much longer as it would be in another unit."""
    return curve.risk_times[np.count_nonzero(curve.at_risk) - 1] > _OTHER_UNIT * trace.end


def _first_count_agrees(trace: Trace, curve: PublishedCurve) -> bool:
    """Whether the table's first fall is the curve's own. In another unit it would be far smaller or greater."""
    first, share = np.array(curve.risk_times[1]), curve.at_risk[1] / curve.at_risk[0]
    if first > trace.end or (high := trace.highest(first)) > _TELLING:
        return False
    return bool(_UNCENSORED * trace.lowest(first) - 1 / curve.at_risk[0] <= share <= high + HEIGHT_ERROR)


def _check_span(trace: Trace, curve: PublishedCurve) -> None:
    times, counts = curve.risk_times, curve.at_risk
    last = np.count_nonzero(counts) - 1
    # A few subjects may well outlast the last step by so much, and so may a plateau that earlier counts bear out.
    within = np.searchsorted(times, trace.end)
    many = outlasts_the_trace(trace, curve) and within <= 2 and counts[within] > min(_FEW, counts[0] / 2)
    if many and not _first_count_agrees(trace, curve):
        raise SurvborrowError(
            f"the trace ends at time {trace.end:.4g}, but at_risk still has {counts[last]:,} at time {times[last]:g}. "
            f"{_ONE_UNIT}. If they are, trace the curve to its end."
        )
    if last + 1 < len(counts):
        empty = times[last + 1]
        falls = trace.lowest(np.array(empty)) - trace.survival[-1] > HEIGHT_ERROR
        if falls or trace.end > _OTHER_UNIT * empty:
            raise SurvborrowError(
                f"at_risk has nobody left at time {empty:g}, but the curve goes on {'falling ' if falls else ''}until "
                f"time {trace.end:.4g}. {_ONE_UNIT}, and belong to the same arm."
            )
    elif trace.end > _OTHER_UNIT * times[last] > 0:
        # A table that merely stops early has not lost most of its subjects by then.
        survival = trace.lowest(np.array(times[last]))
        if counts[last] < counts[0] * survival / 2:
            raise SurvborrowError(
                f"at_risk ends at time {times[last]:g} with {counts[last]:,} of {counts[0]:,} left, while the curve is "
                f"still near {survival:.0%} and goes on until time {trace.end:.4g}. {_ONE_UNIT}."
            )


def _check_numbers_at_risk(trace: Trace, curve: PublishedCurve) -> None:
    """Even with no censoring, the number at risk falls as fast as survival does."""
    times, counts = np.array(curve.risk_times), np.array(curve.at_risk)
    low, high = trace.lowest(times) - HEIGHT_ERROR, trace.highest(times) + HEIGHT_ERROR
    uncensored = counts / np.append(1.0, np.maximum(low[1:], 1e-9))
    too_many = counts[1:] > np.minimum.accumulate(uncensored)[:-1] * high[1:] + 1
    if too_many.any():
        later = int(np.argmax(too_many)) + 1
        earlier = int(np.argmin(uncensored[:later]))
        before, after = trace.survival[np.maximum(np.searchsorted(trace.time, times[[earlier, later]]) - 1, 0)]
        raise SurvborrowError(
            f"at_risk has {counts[later]:,} at time {times[later]:g}, more than the curve allows: from "
            f"{counts[earlier]:,} at time {times[earlier]:g}, survival falls from {before:.1%} to {after:.1%}, which "
            f"leaves about {counts[earlier] * after / before:,.0f} at most. Check both numbers, that they are this "
            "arm's, and that risk_times are in the trace's unit of time."
        )


def _fits_a_cumulative_hazard(points: Points, trace: Trace, curve: PublishedCurve) -> bool:
    """Whether what was read as a small percentage empties the table as fast as a cumulative hazard would."""
    subjects, top = curve.at_risk[0], points.height.max()
    stated = points.percent_signs or re.search("%|percent|pct", points.columns[1], re.IGNORECASE)
    borne_out = curve.events is not None and curve.events <= subjects * top / 100 + 1
    if stated or borne_out or not trace.percent or top > np.log(subjects) + 1 or not any(curve.at_risk[1:]):
        return False
    hazard = 100 * (1 - trace.highest(np.array(curve.risk_times)))
    return bool(np.all(np.array(curve.at_risk) <= subjects * (np.exp(-hazard) + 2 * HEIGHT_ERROR) + 1))


def check_not_a_hazard(points: Points, trace: Trace, curve: PublishedCurve) -> None:
    remedy, top = "Give survival, which is exp(-height), in its place.", points.height.max()
    if trace.rising and re.search("haz", points.columns[1], re.IGNORECASE):
        raise SurvborrowError(
            f"column {points.columns[1]!r} seems to be a cumulative hazard. {remedy} If it is one minus survival, "
            "rename it."
        )
    if trace.rising and _fits_a_cumulative_hazard(points, trace, curve):
        raise SurvborrowError(
            f"the curve rises to {top:.2g}, and at_risk falls as if that were a cumulative hazard. {remedy} If it "
            f"means {top:.2g}%, put a % sign after each height."
        )


def check_table(trace: Trace, curve: PublishedCurve) -> None:
    _check_span(trace, curve)
    _check_numbers_at_risk(trace, curve)


def check_censored(curve: PublishedCurve, subjects: Subjects) -> None:
    """Where the numbers censored could be followed, the rebuilt events are exactly what they imply."""
    rebuilt = -np.diff(number_at_risk(subjects.time[subjects.event], np.array(curve.risk_times)))
    for i, printed in enumerate(curve.events_by_interval):
        if abs(printed - rebuilt[i]) > tolerated_events(curve.at_risk[i]):
            raise SurvborrowError(
                f"the numbers censored leave {counted(printed, 'event')} between times {curve.risk_times[i]:g} and "
                f"{curve.risk_times[i + 1]:g}, but the curve has about {rebuilt[i]:,}. Some journals print events in "
                "the brackets: if this one does, leave the brackets out and give the last as events."
            )


def check_events(trace: Trace, curve: PublishedCurve, rebuilt: int) -> None:
    """`rebuilt` is as near to the stated total as the placing of censored subjects could bring it."""
    if curve.events is not None and abs(rebuilt - curve.events) > tolerated_events(curve.at_risk[0]):
        short = rebuilt < curve.events
        raise SurvborrowError(
            f"events is {curve.events:,}, but the curve and at_risk {'allow at most' if short else 'need at least'} "
            f"about {rebuilt:,}. Check that it is the total for this arm and endpoint"
            + (f", and that the curve has no step after time {trace.end:.4g}, where the trace ends" if short else "")
            + ". Or leave events out."
        )
