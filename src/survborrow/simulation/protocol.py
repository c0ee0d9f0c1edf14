"""A design at one size, as the arrays that generate its trials."""

import math
from collections.abc import Sequence

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.base.errors import SurvborrowError
from survborrow.data.trial import DataSet, Summary
from survborrow.design.design import Design, Plan
from survborrow.design.flow import Constant, Exponential, Uniform
from survborrow.model.layout import Layout
from survborrow.simulation.kernels.arrays import Cohort, Pool, Protocol

NO_MINIMUM = -1.0


def protocol_of(design: Design, plan: Plan, cure_after: float | None) -> Protocol:
    subjects, entry, censoring, dropout = plan.subjects, design.enrollment, design.censoring, design.dropout
    starts, rates = (np.zeros(1), np.ones(1)) if isinstance(entry, Exponential) else entry.steps(subjects)
    censoring_rate = censoring.rate if isinstance(censoring, Exponential) else 0.0
    return Protocol(
        subjects,
        design.targets(plan.events),
        np.array(design.look_times, dtype=float),
        NO_MINIMUM if design.min_follow_up is None else design.min_follow_up,
        cure_after or math.inf,
        design.duration or design.min_duration,
        design.latest,
        1 / entry.rate if isinstance(entry, Exponential) else 0.0,
        starts,
        rates,
        design.treated_share,
        design.block_size or 0,
        design.block_treated,
        censoring.duration if isinstance(censoring, Constant) else math.inf,
        (isinstance(censoring, Uniform) and censoring.duration) or 0.0,
        censoring_rate + np.array(dropout.rates if dropout else (0.0, 0.0)),
        round(subjects * dropout.leaving_share) if dropout else 0,
        (dropout and dropout.duration) or 0.0,
    )


def at_times(protocol: Protocol, times: Floats) -> Protocol:
    """The same trials, cut at these calendar times instead of at their analyses."""
    return protocol._replace(
        targets=np.zeros(len(times), np.int64),
        look_times=times[:-1].copy(),
        min_follow_up=NO_MINIMUM,
        min_duration=float(times[-1]),
        max_duration=float(times[-1]),
    )


def pool_of(layout: Layout, sets: Sequence[DataSet], resample: str) -> Pool:
    strata = len(layout.strata)
    counts, rows = np.zeros(strata), [np.empty((0, len(layout.coefficients)))]
    for data in sets:
        stratum = data.stratum.codes_in(layout.strata)
        if not isinstance(data, Summary):
            counts += np.bincount(stratum, minlength=strata)
            rows.append(np.column_stack([layout.covariates[data].T, stratum]))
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


def new_cohort(subjects: int, strata: int, effect_steps: int) -> Cohort:
    columns, steps = np.zeros((5, subjects)), np.zeros((2, effect_steps))
    return Cohort._make([np.zeros(2 * strata + 1, dtype=np.int64), *columns, *steps, np.zeros(subjects, np.int64)])
