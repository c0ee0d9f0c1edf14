"""Cut a complete trial at the calendar time of an analysis."""

import math

from survborrow.base.arrays import Floats
from survborrow.jit.compiler import kernel, step, vector_step
from survborrow.jit.kernels.selection import select
from survborrow.model.kernels.tables import Subjects
from survborrow.simulation.kernels.arrays import Cohort, Protocol


@step
def _last_change(cohort: Cohort, cure_after: float) -> float:
    """When the last time at risk ends. One that never ends counts from its start: nothing happens after that."""
    last = 0.0
    for i in range(len(cohort.time)):
        at_risk = min(cohort.time[i], cure_after)
        last = max(last, cohort.entry[i] + (at_risk if at_risk < math.inf else 0.0))
    return last


@kernel
def analysis_date(protocol: Protocol, cohort: Cohort, look: int, guess: float) -> float:
    """NaN for an interim look that the trial ends before. `guess` affects only the speed."""
    interim, subjects = look + 1 < len(protocol.targets), len(cohort.time)
    target = protocol.targets[look] or protocol.targets[-1]
    date = select(cohort.event_date, target, guess)[0] if target else 0.0
    if interim and protocol.targets[look]:
        return date if date < protocol.max_duration else math.nan
    if date == math.inf and (
        protocol.max_duration == math.inf
        or min(select(cohort.time, subjects, guess)[0], protocol.cure_after) < math.inf
    ):
        date = _last_change(cohort, protocol.cure_after)
    if protocol.min_follow_up >= 0:
        date = max(date, select(cohort.entry, subjects, guess)[0] + protocol.min_follow_up)
    date = min(max(date, protocol.min_duration), protocol.max_duration)
    if not interim:
        return date
    time, count = protocol.look_times[look], protocol.look_subjects[look]
    if count:
        time = select(cohort.entry, count, guess)[0] if count <= subjects else math.inf
    return time if time < date else math.nan


@vector_step
def _observe(cohort: Cohort, date: float, longest: float, time: Floats, event_time: Floats) -> tuple[int, int]:
    entry, complete, event_date = cohort.entry, cohort.time, cohort.event_date
    events = enrolled = 0
    for i in range(len(entry)):
        own, happened = complete[i], event_date[i] <= date
        so_far = max(min(own, date - entry[i], longest), 0.0)
        time[i] = own if happened else so_far
        event_time[i] = own if happened else math.inf
        events += happened
        enrolled += entry[i] <= date
    return events, enrolled


@kernel
def cut(cohort: Cohort, date: float, longest: float, subjects: Subjects) -> tuple[int, int]:
    """Make the trial at this date the current data set, and count its events and subjects.

    Those not yet enrolled stay in, with no time at risk. Nobody is at risk for more than `longest`.
    """
    offset = len(subjects.time) - len(cohort.time)
    for group in range(len(cohort.bounds)):
        subjects.bounds[0, group] = offset + cohort.bounds[group]
    return _observe(cohort, date, longest, subjects.time[offset:], subjects.event_time[offset:])
