"""What a reader needs to compare rebuilt subjects with the paper."""

from typing import Any

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.classical.kaplan_meier import median_time, product_limit
from survborrow.classical.risk_set import number_at_risk
from survborrow.data.curves.guyot import Subjects
from survborrow.data.curves.records import CurveEvidence, Line
from survborrow.data.curves.settings import PublishedCurve
from survborrow.data.curves.trace import Trace

_MOST_POINTS = 1500  # in a figure


def gaps(trace: Trace, subjects: Subjects) -> Floats:
    """How far each point of the trace lies above or below the rebuilt curve, give or take a slip in time."""
    when, survival = product_limit(subjects.time, subjects.event)
    high, low = (survival[np.searchsorted(when, trace.time + slip)] for slip in (-trace.slack, trace.slack))
    return np.abs(trace.survival - np.clip(trace.survival, low, high))


def _line(time: Floats, survival: Floats) -> Line:
    shown = np.unique(np.linspace(0, len(time) - 1, _MOST_POINTS).round().astype(int))
    return Line(time=[float(f"{t:.6g}") for t in time[shown]], survival=survival[shown].round(5).tolist())


def evidence_of(curve: PublishedCurve, trace: Trace, subjects: Subjects, source: dict[str, Any]) -> CurveEvidence:
    when, survival = product_limit(subjects.time, subjects.event)
    return CurveEvidence(
        arm=curve.arm,
        stratum=curve.stratum,
        source=source,
        cleaned=(["it was read in percent"] if trace.percent else []) + trace.cleaned,
        traced=_line(*trace.traced),
        rebuilt=_line(np.hstack([0, when, subjects.time.max()]), np.append(survival, survival[-1])),
        risk_times=list(curve.risk_times),
        published_at_risk=list(curve.at_risk),
        rebuilt_at_risk=number_at_risk(subjects.time, np.array(curve.risk_times)).tolist(),
        published_events=curve.events,
        rebuilt_events=int(subjects.event.sum()),
        traced_median=median_time(trace.time, trace.survival),
        rebuilt_median=median_time(when, survival[1:]),
        largest_gap=float(gaps(trace, subjects).max()),
    )
