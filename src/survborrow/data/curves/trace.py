"""Traced points to a survival curve that never rises, with an account of what was changed."""

import re
from dataclasses import dataclass, replace

import numpy as np

from survborrow.base.arrays import Flags, Floats
from survborrow.base.errors import SurvborrowError
from survborrow.base.notices import Notice
from survborrow.base.text import counted
from survborrow.data.curves.points import Points
from survborrow.data.curves.settings import PublishedCurve
from survborrow.data.table import describe_rows

# The error of careful tracing: in survival, and as a share of the time axis.
HEIGHT_ERROR, TIME_ERROR = 0.02, 0.01
_STRAY = 0.05  # of either axis: no slip of the hand goes further
_LOWEST_START = 0.9
_FEWEST_EVENTS = 3  # that a paper would draw a curve of
_FEWEST_GAPS, _MOST_STEPS = 4, 200
_UNEVEN = 0.1  # of the gap between readings
_SEVERAL = 1.5  # events


@dataclass(frozen=True, eq=False)
class Trace:
    """A step function, which holds each point's survival until the next. It begins at (0, 1)."""

    time: Floats
    survival: Floats
    traced: Floats  # (2, points): the times and survival before they were made monotone
    percent: bool
    rising: bool
    cleaned: list[str]

    @property
    def end(self) -> float:
        return float(self.time[-1])

    @property
    def slack(self) -> float:
        return TIME_ERROR * self.end

    @property
    def last_fall(self) -> float:
        """The height from which the curve falls to zero at its end, or 0 if it ends otherwise."""
        height = float(self.highest(np.array(self.end - self.slack / 2)))
        return height if self.survival[-1] < HEIGHT_ERROR < height - self.survival[-1] else 0.0

    def highest(self, times: Floats) -> Floats:
        """The most that survival can be at these times, were the trace a little early."""
        return self.survival[np.maximum(np.searchsorted(self.time, times - self.slack) - 1, 0)]

    def lowest(self, times: Floats) -> Floats:
        """The least that it can be, were the trace a little late, or did the curve fall between its points."""
        return self.survival[np.minimum(np.searchsorted(self.time, times + self.slack), len(self.time) - 1)]


def _refuse(points: Points, bad: Flags, fault: str, remedy: str) -> None:
    if bad.any():
        first = np.argmax(bad)
        example = f"time {points.time[first]:.4g}, height {points.height[first]:.4g}"
        raise SurvborrowError(f"{fault} in {describe_rows(points.rows[bad])}: {example}. {remedy}")


def _as_survival(points: Points) -> tuple[Floats, bool, bool]:
    """The heights as shares who are free of the event; whether they were in percent; whether they rose."""
    time, height, top = points.time, points.height, points.height.max()
    rising = top < HEIGHT_ERROR or (np.cov(time, height)[0, 1] > 0 and height[np.argmin(time)] <= top / 2)
    percent = points.percent_signs or top > (1 + _STRAY if rising else 2)
    share = height / 100 if percent else height
    remedy = "A trace is a time and then a proportion or percentage: check the columns and the digitizer's axes."
    _refuse(points, np.abs(share - 0.5) > 0.5 + _STRAY, "the curve lies outside 0 to 100%", remedy)
    like_survival = min(abs(time.max() - 1), abs(time.max() / 100 - 1)) < HEIGHT_ERROR and time.min() > time.max() / 10
    if like_survival and not rising and height.min() < TIME_ERROR * top:
        raise SurvborrowError("the first column looks like survival and the second like time. State columns = [2, 1].")
    return 1 - share if rising else share, bool(percent), bool(rising)


def _check_scale(points: Points, subjects: int) -> list[Notice]:
    """Of a curve that rises to 1 at most: in a large trial, 0.8 may be 0.8% as well as 80%."""
    top, name = points.height.max(), points.columns[1]
    if subjects * top / 100 < _FEWEST_EVENTS:
        return []
    if re.search("%|percent|pct", name, re.IGNORECASE):
        raise SurvborrowError(
            f"column {name!r} rises to {top:.2g}, which may mean {top:.2g}% or {top:.0%}. Put a % sign after each "
            "percentage, or rename a column of proportions."
        )
    return [
        Notice(
            "trace_scale", f"its heights were read as proportions (if {top:.2g} means {top:.2g}%, divide them by 100)"
        )
    ]


def _monotone(time: Floats, survival: Floats) -> tuple[Floats, Floats]:
    """Each point's place on the nearest falling curve.

    Points are ranked by how far right and down they lie. By time alone, the two corners of a step would often swap.
    """
    from scipy.optimize import isotonic_regression

    distinct, place = np.unique(time + 1j * survival, return_inverse=True)
    order = np.argsort(distinct.real / time.max() - distinct.imag, kind="stable")
    rank = np.argsort(order)[place]
    return isotonic_regression(distinct.real[order]).x[rank], -isotonic_regression(-distinct.imag[order]).x[rank]


def _refuse_strays(points: Points, survival: Floats, off: Floats) -> None:
    """A stray point drags its neighbours off too, but is out of order with more points than they are."""
    if off.max() > _STRAY:
        time, suspects = points.time, np.argsort(-off)[:10]
        worst = max(suspects, key=lambda i: np.sum((time - time[i]) * (survival - survival[i]) > 0) * (off[i] > _STRAY))
        fault = "the trace goes up and down by more than tracing explains, as"
        _refuse(points, np.arange(len(time)) == worst, fault, "Remove stray points, and keep to one curve.")


def _changes(points: Points, survival: Floats, moved: float) -> list[str]:
    time = points.time
    rises = int((np.diff(survival[np.lexsort((-survival, time))]) > 0).sum())
    repeats = len(time) - len(np.unique(time + 1j * survival))
    negative, outside = int((time < 0).sum()), int((np.abs(survival - 0.5) > 0.5).sum())
    changes = {
        "the points were put in order of time": (np.diff(time) < 0).any(),
        f"{counted(repeats, 'repeated point')} merged": repeats,
        f"{counted(negative, 'negative time')} set to 0": negative,
        f"{counted(outside, 'point')} outside 0 to 100% brought within": outside,
        f"{counted(rises, 'rise')} smoothed away, which moved no point by more than {moved:.1%} of an axis": rises,
    }
    return [change for change, made in changes.items() if made]


def clean(points: Points, subjects: int) -> Trace:
    time = points.time
    if len(time) < 2 or time.max() <= max(time.min(), 0):
        raise SurvborrowError("a trace needs points at two or more times, one of them after 0.")
    _refuse(points, time < -_STRAY * time.max(), "the time is well below 0", "Check the digitizer's time axis.")
    survival, percent, rising = _as_survival(points)
    scale = _check_scale(points, subjects) if rising and not percent else []
    fitted_time, fitted = _monotone(time, survival)
    off = np.maximum(np.abs(fitted - survival), np.abs(fitted_time - time) / time.max())
    _refuse_strays(points, survival, off)
    order = np.lexsort((-fitted, fitted_time))
    if fitted[order[0]] < _LOWEST_START - 1 / subjects:
        raise SurvborrowError(
            f"the trace begins at time {time[order[0]]:.4g} with a survival of {fitted[order[0]]:.1%}, in "
            f"{describe_rows(points.rows[order[:1]])}. Trace the curve from its start at time 0, and check that the "
            "columns are time and then survival."
        )
    incidence = (
        f"it rises to {1 - fitted.min():.1%}, so it was read as cumulative incidence, one minus a Kaplan-Meier curve "
        "(which a cumulative hazard, or a curve with competing risks, is not)"
    )
    return Trace(
        np.append(0.0, np.maximum(fitted_time[order], 0)),
        np.append(1.0, np.clip(fitted[order], 0, 1)),
        np.array([time, survival])[:, order],
        percent,
        rising,
        ([incidence] if rising else []) + scale + _changes(points, survival, np.ceil(1000 * off.max()) / 1000),
    )


def _at_set_times(trace: Trace, time: Floats, curve: PublishedCurve) -> bool:
    """Evenly spaced, or at the table's own times. The last may be where follow-up ends."""
    gaps = np.diff(time)
    if len(gaps) < _FEWEST_GAPS or gaps[:-1].min() < trace.slack:
        return False
    from_table = np.abs(time[:-1, None] - np.array(curve.risk_times)).min(axis=1)
    usual = np.median(gaps)
    even = np.abs(gaps[:-1] - usual).max() < _UNEVEN * usual and gaps[-1] < (1 + _UNEVEN) * usual
    return bool(even or from_table.max() < trace.slack / 2)


def _table_has_room(time: Floats, survival: Floats, curve: PublishedCurve) -> bool:
    """Those with an event at a time of the table are still at risk there, so true ties leave too many."""
    counts, level = np.array(curve.at_risk), np.interp(curve.risk_times, time, survival)
    too_many = counts[1:] * level[:-1] - counts[:-1] * level[1:]
    return bool(np.all(too_many <= HEIGHT_ERROR / 2 * counts[:-1] + level[:-1] / 2))


def between_readings(trace: Trace, curve: PublishedCurve) -> tuple[Trace, list[Notice]]:
    """Such a trace with small steps along the line between its points; any other as it is."""
    later = trace.time > trace.slack / 2
    points = np.unique(np.append(-1j * trace.survival[~later][-1], trace.time[later] - 1j * trace.survival[later]))
    time, survival = points.real, -points.imag
    events = -np.diff(survival) * curve.at_risk[0]
    if not (_at_set_times(trace, time, curve) and events.max() > _SEVERAL and _table_has_room(time, survival, curve)):
        return trace, []
    times, levels = [np.zeros(1), time], [np.ones(1), survival]
    for i, steps in enumerate(np.minimum(np.round(events), _MOST_STEPS).clip(1).astype(int)):
        shares = np.arange(1, steps + 1) / steps
        times.append(time[i] + (shares - 0.5 / steps) * (time[i + 1] - time[i]))
        levels.append(survival[i] + shares * (survival[i + 1] - survival[i]))
    order = np.argsort(np.concatenate(times), kind="stable")
    filled = replace(
        trace, time=np.concatenate(times)[order], survival=np.minimum.accumulate(np.concatenate(levels)[order])
    )
    return filled, [
        Notice(
            "trace_at_set_times",
            "the points seem to be read off at set times, so the events were spread evenly between them. If the curve "
            "does step at those times, trace both corners of each step.",
        )
    ]
