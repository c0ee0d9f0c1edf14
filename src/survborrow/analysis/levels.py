"""The one number in which studies differ: a log hazard ratio, or the level of a control's log hazard.

The level is an average over the cells, weighted by history's events, for a control with average covariates.
"""

from dataclasses import replace

import numpy as np

from survborrow.analysis.draws import Draws
from survborrow.base.arrays import Floats, Ints
from survborrow.inference.points import LEVELS, central_quantiles
from survborrow.model.partition import Tabulation
from survborrow.model.shifts import Shifts


def cell_shares(tabulation: Tabulation) -> Floats:
    events = tabulation.tables.events[1:].sum(axis=0).ravel()
    return np.asarray(events / events.sum())


def cells_of(tabulation: Tabulation, shifts: Shifts) -> Ints:
    """Those whose hazards are needed."""
    return np.flatnonzero(cell_shares(tabulation)) if shifts.of_baseline else np.empty(0, np.int64)


def of_study(tabulation: Tabulation, shifts: Shifts, draws: Draws, data_set: int) -> Floats:
    layout = tabulation.layout
    beta, shift = draws.beta[:, : len(layout.coefficients)], shifts.split(draws.beta)[1]
    common = beta[:, 0]
    if shifts.of_baseline:
        shares = cell_shares(tabulation)[draws.cells]
        common = draws.log_hazard[:, shares > 0] @ shares[shares > 0] + beta @ (layout.mean - layout.origin)
    return np.asarray(common + shift[:, shifts.marker(data_set) > 0].sum(axis=1))


def quantiles(tabulation: Tabulation, shifts: Shifts, draws: Draws, data_set: int) -> Floats:
    """The 2.5%, 50% and 97.5% points. A log hazard ratio takes them from the weighted points, as a coefficient does."""
    if shifts.of_baseline:
        return central_quantiles(of_study(tabulation, shifts, draws, data_set))
    points = draws.sample.points
    log_ratio = points[:, 0] + shifts.split(points)[1] @ shifts.marker(data_set)
    return replace(draws.sample, points=log_ratio[:, None]).quantiles(0, LEVELS)
