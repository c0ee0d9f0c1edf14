"""The hazards given β."""

import numpy as np

from survborrow.base.arrays import Floats, Ints
from survborrow.inference.arrays import by_cell
from survborrow.inference.kernels.arrays import Components, Workspace
from survborrow.inference.kernels.cells import draw_lognormal_cells
from survborrow.inference.kernels.density import FAR
from survborrow.inference.kernels.evidence import log_densities
from survborrow.model.kernels.tables import Tables


def log_exposures(tables: Tables, components: Components, index: int, points: Floats, work: Workspace) -> Floats:
    """Each cell's log weighted exposure at each β. Neighbours that are equal are computed once."""
    if len(tables.x) == 1:
        # Each stratum has just a control row and a treated row.
        by_arm = tables.exposure.T.reshape(*tables.events.shape[:2], 2, -1)
        control, treated = (by_cell(tables, by_arm[:, :, arm], components.weight[index]) for arm in (0, 1))
        with np.errstate(divide="ignore"):
            if np.abs(points).max() < FAR:
                return np.log(control + np.exp(points) * treated)
            return np.logaddexp(np.log(control), points + np.log(treated))
    new = np.append(True, np.any(points[1:] != points[:-1], axis=1))
    out = np.empty((int(new.sum()), len(work.component.events)))
    log_densities(tables, components, index, points[new], work, np.empty(len(out)), out)
    exposures: Floats = out[np.cumsum(new) - 1]
    return exposures


def cell_posteriors(tables: Tables, components: Components, index: int, cells: Ints) -> Floats:
    """For each cell: whether its prior is log-normal, that prior's two parameters, and the weighted events."""
    priors, initial = components.priors, components.initial[index]
    events = by_cell(tables, tables.events, components.weight[index])
    return np.array([priors.lognormal[initial], priors.first[initial], priors.second[initial], events]).T[cells]


def _log_rate(rate: Floats | float, log_exposure: Floats) -> Floats:
    """log(rate + exposure). np.logaddexp does the same, but several times slower."""
    log_rate = np.log(np.maximum(rate, 1e-300))
    return np.asarray(np.maximum(log_rate, log_exposure) + np.log1p(np.exp(-np.abs(log_rate - log_exposure))))


def draw_log_hazards(cells: Floats, log_exposure: Floats, rng: np.random.Generator) -> Floats:
    """An exact draw for each row and cell, given `cell_posteriors` and the matching columns of `log_exposures`."""
    draws = np.array(log_exposure.T, order="C")
    with np.errstate(divide="ignore"):
        for (lognormal, first, second, events), values in zip(cells, draws, strict=True):
            if lognormal:
                draw_lognormal_cells(events, first, second, rng, values)
            else:
                values[:] = np.log(rng.standard_gamma(first + events, len(values))) - _log_rate(second, values)
    return draws.T


def expected_hazards(cells: Floats, log_exposure: Floats, draws: Floats) -> tuple[Floats, Floats]:
    """log E[λ | β] and E[log λ | β]. A log-normal cell has no closed form, and its draws stand in for both."""
    from scipy.special import digamma

    gamma = cells[:, 0] == 0
    shape = cells[gamma, 1] + cells[gamma, 3]
    log_mean, mean_log = draws.copy(), draws.copy()
    log_rate = _log_rate(cells[gamma, 2], log_exposure[:, gamma])
    log_mean[:, gamma], mean_log[:, gamma] = np.log(shape) - log_rate, digamma(shape) - log_rate
    return log_mean, mean_log
