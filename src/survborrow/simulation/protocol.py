"""A design at one size, as the arrays that generate its trials."""

import math
from collections.abc import Sequence

import numpy as np

from survborrow.base.errors import SurvborrowError
from survborrow.data.trial import DataSet, Summary
from survborrow.model.layout import Layout
from survborrow.simulation.design import Constant, Design, Exponential, Piecewise, Uniform
from survborrow.simulation.kernels.arrays import Cohort, Pool, Protocol


def protocol_of(design: Design, events: int, subjects: int | None = None) -> Protocol:
    subjects = design.subjects_for(events) if subjects is None else subjects
    entry, censoring, dropout = design.enrollment, design.censoring, design.dropout
    starts, rates = np.zeros(1), np.array([1 / entry.duration if isinstance(entry, Uniform) else 1.0])
    if isinstance(entry, Piecewise):
        starts, rates = np.array(entry.starts), np.array(entry.rates) / max(subjects, 1)
    censoring_rate = censoring.rate if isinstance(censoring, Exponential) else 0.0
    return Protocol(
        subjects,
        design.targets(events),
        design.min_duration,
        design.max_duration or math.inf,
        1 / entry.rate if isinstance(entry, Exponential) else 0.0,
        starts,
        rates,
        design.treated_share,
        design.block_size or 0,
        design.block_treated,
        censoring.duration if isinstance(censoring, Constant) else math.inf,
        censoring.duration if isinstance(censoring, Uniform) else 0.0,
        censoring_rate + np.array(dropout.rates if dropout else (0.0, 0.0)),
        round(subjects * (dropout.share or 0)) if dropout else 0,
        (dropout and dropout.duration) or 0.0,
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
