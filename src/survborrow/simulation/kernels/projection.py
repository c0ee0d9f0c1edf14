"""Where the rest of a trial's events are expected to fall, from what is known at a look.

Those still followed and those yet to enter are moved on in steps of calendar time, until the design would end.
"""

import math

from survborrow.base.arrays import Floats
from survborrow.jit.compiler import kernel, step
from survborrow.jit.kernels.vector_math import add_scaled, dot, exp, fill, normal_score
from survborrow.simulation.kernels.arrays import Cohort, Projection, Protocol, TrialData
from survborrow.simulation.kernels.comparisons import as_stated
from survborrow.simulation.kernels.generate import cumulative, loss_rate

NOW = 12  # steps in the span of the trial that is known; and so the place of a subject who enters at the look
MOST_STEPS = 10 * NOW
_FEWEST_EVENTS = 0.5
_END_DATES = 16


@step
def _not_lost(protocol: Protocol, group: int, time: float) -> float:
    share = exp(-loss_rate(protocol, group) * time)
    if protocol.uniform_censoring:
        share *= max(1.0 - time / protocol.uniform_censoring, 0.0)
    if protocol.leaving_share:
        share *= 1.0 - protocol.leaving_share * min(time / protocol.leavers_duration, 1.0)
    return share


@step
def _spent(protocol: Protocol, cuts: Floats, projection: Projection, group: int, time: float) -> float:
    """A group's cumulative hazard."""
    at_risk, stratum = min(time, protocol.cure_after, protocol.follow_up), group // len(protocol.allocation)
    return float(projection.risk[group] * cumulative(at_risk, cuts[stratum][:-1], projection.hazard[group]))


@kernel
def _fill_step(protocol: Protocol, cuts: Floats, projection: Projection, place: int, width: float) -> None:
    start = (place - NOW) * width
    for group in range(len(projection.risk)):
        before = exp(-_spent(protocol, cuts, projection, group, start))
        after = exp(-_spent(protocol, cuts, projection, group, start + width))
        kept = _not_lost(protocol, group, start)
        kept_on = _not_lost(protocol, group, start + width)
        projection.staying[group, place] = before * kept
        projection.chance[group, place] = (before - after) * 0.5 * (kept + kept_on)


@step
def _count_subjects(cohort: Cohort, in_front: int, date: float, width: float, projection: Projection) -> None:
    """Each over the chance of having come so far, so that the chances from entry serve for all."""
    for group in range(len(projection.risk)):
        subjects, arm = projection.subjects[group], group % len(cohort.closes)
        run = group - arm + 1 + as_stated(in_front, arm - 1)
        fill(subjects, 0.0)
        for i in range(cohort.bounds[run], cohort.bounds[run + 1] if projection.risk[group] else 0):
            place = int(max((date - cohort.entry[i]) / width + NOW + 0.5, 0.0))
            subjects[place] += cohort.entry[i] + cohort.time[i] > date
        for place in range(NOW, len(subjects)):
            subjects[place] /= max(projection.staying[group, place], 1e-12)


@step
def _spread_over_intervals(protocol: Protocol, cuts: Floats, width: float, places: int, projection: Projection) -> None:
    longest = min(protocol.cure_after, protocol.follow_up)
    for group in range(len(projection.risk)):
        own, hazard, events = (
            cuts[group // len(protocol.allocation)],
            projection.hazard[group],
            projection.events[group],
        )
        fill(events, 0.0)
        for place in range(NOW, places):
            expected = projection.passing[group, place] * projection.chance[group, place]
            start, end = (place - NOW) * width, min((place + 1 - NOW) * width, longest)
            if expected > 0:
                each = expected / (cumulative(end, own[:-1], hazard) - cumulative(start, own[:-1], hazard))
                for k in range(len(events)):
                    events[k] += each * hazard[k] * max(min(end, own[k + 1]) - max(start, own[k]), 0.0)


@kernel
def project(
    protocol: Protocol, cohort: Cohort, date: float, events: int, data: TrialData, projection: Projection
) -> float:
    """Fill `projection.events`, given its hazards and risks, and return the end's date. No later outcome is read."""
    last_entry, cuts = 0.0, data.cuts
    for entry in cohort.entry:
        last_entry = max(last_entry, entry)
    earliest = max(protocol.min_duration, last_entry + protocol.min_follow_up if protocol.min_follow_up >= 0 else 0.0)
    width, awaited = (
        max(date, min(max(last_entry, earliest), protocol.max_duration) - date) / NOW,
        protocol.targets[-1] - events,
    )
    cohorts, total, moved, part = projection.subjects.shape[1], 0.0, 0, 0.0
    for place in range(NOW, cohorts):
        _fill_step(protocol, cuts, projection, place, width)
    _count_subjects(cohort, data.in_front[0], date, width, projection)
    for group in range(len(projection.risk)):
        fill(projection.passing[group], 0.0)
    for moved in range(MOST_STEPS):
        expected = 1e-300
        for group in range(len(projection.risk)):
            expected += dot(projection.subjects[group], projection.chance[group][moved:])
        part = max((awaited - total) / expected, (earliest - date) / width - moved, 0.0)
        part = min(part, (protocol.max_duration - date) / width - moved, 1.0)
        total += part * expected
        for group in range(len(projection.risk)):
            add_scaled(projection.passing[group][moved : moved + cohorts], part, projection.subjects[group])
        if part < 1.0:
            break
        _fill_step(protocol, cuts, projection, moved + cohorts, width)
    _spread_over_intervals(protocol, cuts, width, moved + cohorts, projection)
    if total < _FEWEST_EVENTS:  # then the present figures all but stand
        for group in range(len(projection.risk)):
            projection.events[group, 0] += _FEWEST_EVENTS * (projection.risk[group] > 0)
    return float(date + (moved + part) * width)


@step
def _seen_by(
    protocol: Protocol, cohort: Cohort, arm: int, date: float, end: float, data: TrialData, projection: Projection
) -> float:
    """The chance that, by the `end`, someone of the control or of the arm in front is followed to the landmark."""
    landmark, nobody, subjects = data.landmark.last_at_risk, 1.0, 0
    for group in range(arm, len(projection.risk), len(cohort.closes)):
        run = group - arm + 1 + as_stated(data.in_front[0], arm - 1)
        so_far = exp(-_spent(protocol, data.cuts, projection, group, landmark)) * _not_lost(protocol, group, landmark)
        for i in range(cohort.bounds[run], cohort.bounds[run + 1]):
            subjects, followed = subjects + 1, max(date - cohort.entry[i], 0.0)
            if min(followed, cohort.time[i]) >= landmark:
                return 1.0
            if cohort.time[i] > followed and cohort.entry[i] + landmark <= end and landmark <= protocol.follow_up:
                now = exp(-_spent(protocol, data.cuts, projection, group, followed))
                nobody *= 1.0 - so_far / max(now * _not_lost(protocol, group, followed), so_far, 1e-300)
    return 1.0 - nobody if subjects else 1.0


@kernel
def reaches_the_landmark(
    protocol: Protocol, cohort: Cohort, date: float, events: int, data: TrialData, projection: Projection
) -> float:
    """The chance that both arms do, over some dates at which the trial may end, from the earliest."""
    awaited, total = max(protocol.targets[-1] - events, 1), 0.0
    to_come = 0
    for i in range(len(cohort.entry)):
        to_come += cohort.entry[i] + cohort.time[i] > date
    # Of the log of the events' pace: by chance, and since the hazards are estimated.
    sd = math.sqrt(max(1.0 / awaited - 1.0 / max(to_come, 1), 0.0) + 1.0 / max(events, 1))
    for number in range(_END_DATES):
        as_if = protocol.targets[-1] - round(awaited * exp(sd * normal_score((number + 0.5) / _END_DATES)))
        end, both = project(protocol, cohort, date, as_if if protocol.targets[-1] else events, data, projection), 1.0
        for arm in range(2):
            both *= _seen_by(protocol, cohort, arm, date, end, data, projection)
        if both > 0.999:
            return (total + _END_DATES - number) / _END_DATES
        total += both
    return total / _END_DATES
