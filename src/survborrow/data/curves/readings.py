"""A curve that was read off at set times, and so falls between its points and not at them."""

from dataclasses import replace

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.base.notices import Notice
from survborrow.data.curves.settings import PublishedCurve
from survborrow.data.curves.trace import HEIGHT_ERROR, Trace

_FEWEST_GAPS, _MOST_STEPS = 4, 200
_UNEVEN = 0.1  # of the gap between readings
_SEVERAL = 1.5  # events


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
