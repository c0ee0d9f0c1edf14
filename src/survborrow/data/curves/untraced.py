"""Follow-up beyond a trace's last point, where the curve may be flat or merely not traced."""

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.base.notices import Notice
from survborrow.data.curves.guyot import Subjects
from survborrow.data.curves.settings import PublishedCurve
from survborrow.data.curves.trace import Trace

_NEGLIGIBLE = 0.01  # of the time at risk
_IMPLAUSIBLE_EVENTS = 7.0  # none come, where so many are expected, once in a thousand times
_ENOUGH_FOR_A_TREND = 30  # events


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
