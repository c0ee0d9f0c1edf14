"""A design as the arrays that the kernels take: a whole trial, or what is left of one under way."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.base.errors import SurvborrowError
from survborrow.base.text import counted
from survborrow.data.trial import DataSet, Summary, Trial
from survborrow.design.design import Design, Plan
from survborrow.design.flow import Constant, Enrollment, Exponential, Piecewise, Uniform, stated_duration
from survborrow.model.kernels.tables import Tables
from survborrow.model.layout import Layout
from survborrow.model.partition import subject_order
from survborrow.simulation.kernels.arrays import Cohort, Continuation, Enrolled, Pool, Protocol

NO_MINIMUM = -1.0


def protocol_of(design: Design, plan: Plan, cure_after: float | None) -> Protocol:
    subjects, entry, censoring, dropout = plan.subjects, design.enrollment, design.censoring, design.dropout
    starts, rates = (np.zeros(1), np.ones(1)) if isinstance(entry, Exponential) else entry.steps(subjects)
    censoring_rate = censoring.rate if isinstance(censoring, Exponential) else 0.0
    return Protocol(
        subjects,
        design.targets(plan.events),
        np.array([look.time or 0.0 for look in design.looks]),
        np.array([look.subjects or 0 for look in design.looks], dtype=np.int64),
        np.array([look.min_events or 0 for look in design.looks] + [0]),
        NO_MINIMUM if design.min_follow_up is None else design.min_follow_up,
        cure_after or math.inf,
        design.duration or design.min_duration,
        design.latest,
        1 / entry.rate if isinstance(entry, Exponential) else 0.0,
        starts,
        rates,
        design.arm_shares,
        design.block_counts,
        bool(design.block_size) or design.closes_arms,
        censoring.duration if isinstance(censoring, Constant) else math.inf,
        (isinstance(censoring, Uniform) and censoring.duration) or 0.0,
        censoring_rate + np.array(dropout.rates if dropout else (0.0, 0.0)),
        round(subjects * dropout.leaving_share) if dropout else 0,
        (dropout and dropout.duration) or 0.0,
        float(dropout.leaving_share if dropout else 0),
    )


def at_times(protocol: Protocol, times: Floats) -> Protocol:
    """The same trials, cut at these calendar times instead of at their analyses."""
    return protocol._replace(
        targets=np.zeros(len(times), np.int64),
        look_times=times[:-1].copy(),
        look_subjects=np.zeros(len(times) - 1, np.int64),
        min_events=np.zeros(len(times), np.int64),
        min_follow_up=NO_MINIMUM,
        min_duration=float(times[-1]),
        max_duration=float(times[-1]),
    )


def at_looks(protocol: Protocol, analyses: list[int]) -> Protocol:
    """With only these, of which the last is the final one."""
    looks = np.array(analyses[:-1], dtype=np.int64)
    return protocol._replace(
        targets=protocol.targets[analyses],
        look_times=protocol.look_times[looks],
        look_subjects=protocol.look_subjects[looks],
        min_events=protocol.min_events[analyses],
    )


def without_arms(protocol: Protocol, closed: Iterable[int]) -> Protocol:
    """These treated arms, from 0, get no more subjects."""
    if not (places := [arm + 1 for arm in closed]) or len(places) + 1 == len(protocol.allocation):
        return protocol
    is_open = ~np.isin(np.arange(len(protocol.allocation)), places)
    shares = protocol.allocation * is_open
    return protocol._replace(allocation=shares / shares.sum(), block=protocol.block * is_open)


def pool_of(populations: Sequence[tuple[Layout, Sequence[DataSet]]], resample: str) -> Pool:
    """From the same data sets in each completed copy."""
    layout = populations[0][0]
    strata = len(layout.strata)
    counts, rows = np.zeros(strata), [np.empty((0, len(layout.covariate_names) + 1))]
    for layout, data in ((layout, data) for layout, sets in populations for data in sets):
        stratum = data.stratum.codes_in(layout.strata)[data.baseline_rows]
        if not isinstance(data, Summary):
            counts += np.bincount(stratum, minlength=strata)
            rows.append(np.column_stack([layout.covariates[data].T[data.baseline_rows], stratum]))
        elif data.subjects is not None:
            counts += np.bincount(stratum, data.subjects, strata)
        elif strata > 1:
            raise SurvborrowError(
                "A design needs the strata's sizes. Give the summary table a subjects column, or a pool."
            )
    table = np.vstack(rows)
    table = table[np.lexsort(table.T)]
    ends = np.searchsorted(table[:, -1], np.arange(strata + 1))
    ranges = np.column_stack([ends[:-1], ends[1:]]) if resample == "joint" else np.tile([0, len(table)], (strata, 1))
    cumulative = np.cumsum(counts) / counts.sum() if counts.any() else np.ones(strata)
    return Pool(cumulative, np.ascontiguousarray(table[:, :-1]), ranges)


def new_cohort(subjects: int, strata: int, effect_steps: int, treated_arms: int = 1) -> Cohort:
    columns, steps, arms = np.zeros((5, subjects)), np.zeros((2, effect_steps)), treated_arms + 1
    bounds, source = np.zeros(arms * strata + 1, np.int64), np.zeros(subjects, np.int64)
    return Cohort._make([bounds, *columns, *steps, source, np.full(arms, np.inf), np.zeros((2, arms))])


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


def enrolled_so_far(layout: Layout, trial: Trial, elapsed: float) -> Enrolled:
    order, bounds = subject_order(layout, trial)
    left = trial.event if trial.dropped_out is None else trial.event | trial.dropped_out
    x = np.ascontiguousarray(layout.x(trial)[:, order], dtype=float)
    return Enrolled(bounds, trial.time[order], trial.event[order], ~left[order], x, elapsed)


def new_continuation(enrolled: Enrolled | None, newcomers: int, tables: Tables) -> Continuation:
    strata, coefficients = tables.events.shape[1], tables.own
    if enrolled is None:
        nobody, newcomers = np.zeros(0, dtype=bool), 0
        enrolled = Enrolled(np.zeros(0, np.int64), np.zeros(0), nobody, nobody, np.zeros((coefficients, 0)), 0.0)
    return Continuation(enrolled, new_cohort(newcomers, strata, 1, tables.arms), np.zeros((coefficients, newcomers)))
