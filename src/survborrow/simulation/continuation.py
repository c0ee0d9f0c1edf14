"""A trial under way, as what is left of its design and the subjects that it has."""

import numpy as np

from survborrow.base.errors import SurvborrowError
from survborrow.base.text import counted
from survborrow.data.trial import Trial
from survborrow.design.design import Design, Plan
from survborrow.design.flow import Enrollment, Piecewise, stated_duration
from survborrow.model.layout import Layout
from survborrow.model.partition import subject_order
from survborrow.simulation.kernels.arrays import Continuation, Enrolled, Protocol
from survborrow.simulation.protocol import new_cohort, protocol_of


def enrollment_after(entry: Enrollment, elapsed: float) -> Enrollment:
    end = stated_duration(entry)
    left = end and end - elapsed
    if isinstance(entry, Piecewise):
        now = int(np.searchsorted(entry.starts, elapsed, side="right")) - 1
        starts = [0, *(start - elapsed for start in entry.starts[now + 1 :])]
        return entry.but(starts=starts, duration=left, **{"intensities" if end else "rates": entry.paces[now:]})
    return entry.but(duration=left) if end else entry


def remaining_protocol(design: Design, plan: Plan, cure_after: float | None, enrolled: Enrolled) -> Protocol:
    """Of the subjects still to come, with their enrollment counted from the data cut."""
    remaining, elapsed, entry = plan.subjects - len(enrolled.time), enrolled.elapsed, design.enrollment
    if remaining < 0:
        raise SurvborrowError(
            f"The trial already has {counted(len(enrolled.time), 'subject')}, more than the design's {plan.subjects:,}."
        )
    if remaining and (end := stated_duration(entry)) and elapsed >= end:
        raise SurvborrowError(
            f"Enrollment was to end at {end:g}, but at {elapsed:g} there are {counted(remaining, 'subject')} to go. "
            "Lengthen its duration, state a rate, or lower subjects."
        )
    rest = design.but(enrollment=enrollment_after(entry, elapsed)) if remaining else design
    protocol = protocol_of(rest, plan._replace(subjects=remaining), cure_after)
    return protocol._replace(min_duration=max(protocol.min_duration, elapsed))


def enrolled_so_far(layout: Layout, trial: Trial, design: Design, elapsed: float) -> Enrolled:
    order, bounds = subject_order(layout, trial)
    left = trial.event if trial.dropped_out is None else trial.event | trial.dropped_out
    x = np.ascontiguousarray(np.vstack([trial.treated, layout.covariates[trial]])[:, order], dtype=float)
    leaving_share = design.dropout.leaving_share if design.dropout else 0.0
    return Enrolled(bounds, trial.time[order], trial.event[order], ~left[order], x, elapsed, leaving_share)


def new_continuation(enrolled: Enrolled | None, newcomers: int, strata: int, coefficients: int) -> Continuation:
    if enrolled is None:
        nobody, newcomers = np.zeros(0, dtype=bool), 0
        enrolled = Enrolled(np.zeros(0, np.int64), np.zeros(0), nobody, nobody, np.zeros((coefficients, 0)), 0.0, 0.0)
    return Continuation(enrolled, new_cohort(newcomers, strata, 1), np.zeros((coefficients, newcomers)))
