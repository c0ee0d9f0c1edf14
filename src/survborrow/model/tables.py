"""Making room for exposure tables, and shrinking finished ones."""

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.model.arms import place_of
from survborrow.model.kernels.tables import Subjects, Tables
from survborrow.model.layout import Layout


def empty_tables(subjects: Subjects, intervals: int, layout: Layout) -> Tables:
    sets, strata, arms = len(subjects.bounds), len(layout.strata), layout.treated_arms
    if len(subjects.x) == arms:
        x = np.tile(np.eye(arms + 1)[1:], (1, sets * strata))
        bounds = (arms + 1) * (strata * np.arange(sets)[:, None] + np.arange(strata + 1))
    else:
        x, bounds = subjects.x, np.ascontiguousarray(subjects.bounds[:, :: arms + 1])
    cells = (sets, strata, intervals)
    exposure, score = np.zeros((intervals, x.shape[1])), np.zeros((sets, len(x)))
    published, unshifted = np.zeros((sets, 3)), np.zeros(sets, np.int64)
    for index, estimate in layout.published.items():
        arm = place_of(estimate.arm, layout.arms[1:], "A published hazard ratio") if estimate.arm else 0
        published[index] = estimate.sd**-2, estimate.log_hr, arm
    events, at_risk = np.zeros(cells), np.zeros(cells)
    return Tables(
        x,
        exposure,
        np.zeros(x.shape[1]),
        bounds,
        events,
        at_risk,
        score,
        layout.block,
        layout.scale,
        published,
        len(x),
        unshifted,
        np.zeros((0, 0, 0, 0) if layout.model.effect_change_points is None else (sets, arms, strata, intervals)),
        arms,
    )


def treated_events(tables: Tables) -> Floats:
    """Each data set's, in all its treated arms. The tables must not be spread."""
    return np.asarray(tables.score[:, : tables.arms].sum(axis=1))


def control_events(tables: Tables) -> Floats:
    return np.asarray(tables.events.sum(axis=(1, 2)) - treated_events(tables))


def is_treated(tables: Tables) -> Floats:
    """1 for each row of a treated arm."""
    return np.asarray(tables.x[: tables.arms].sum(axis=0))


def event_equivalents(tables: Tables) -> Floats:
    """Each data set's events. A published estimate counts those of a trial with equal arms and its precision."""
    return np.asarray(tables.events.sum(axis=(1, 2)) + 4 * tables.published[:, 0])


def merge_equal_rows(tables: Tables) -> Tables:
    """The same likelihood with one row for the subjects of a stratum who share their covariates."""
    if len(tables.x) == tables.arms:
        return tables
    xs, exposures, bounds, end = [], [], np.zeros_like(tables.bounds), 0
    for data_set, stratum in np.ndindex(tables.events.shape[:2]):
        rows = slice(*tables.bounds[data_set, stratum : stratum + 2])
        x = tables.x[:, rows]
        # Subjects arrive sorted by covariates, so equal rows are neighbours.
        first = np.flatnonzero(np.append(True, np.any(x[:, 1:] != x[:, :-1], axis=0))[: x.shape[1]])
        xs.append(x[:, first])
        exposures.append(np.add.reduceat(tables.exposure[:, rows], first, axis=1))
        bounds[data_set, stratum : stratum + 2] = end, end + len(first)
        end += len(first)
    x, exposure = (np.ascontiguousarray(np.hstack(parts)) for parts in (xs, exposures))
    return tables._replace(x=x, exposure=exposure, followed=exposure.sum(axis=0), bounds=bounds)
