"""Survival and its restricted mean at a landmark: from draws, and room for the kernels' shortcut."""

import numpy as np

from survborrow.base.arrays import Floats, Ints
from survborrow.inference.arrays import cell_count
from survborrow.inference.kernels.landmark import MOST_PARTS, Landmark
from survborrow.model.kernels.periods import Periods
from survborrow.model.kernels.tables import Tables

_ENTRIES = 2_000_000


def new_landmark(
    tables: Tables, periods: Periods, estimand: str, longest_at_risk: float, x: Floats, weight: Floats, bounds: Ints
) -> Landmark:
    """It is empty under plain proportional hazards."""
    (size, rows), strata, cells = tables.x.shape, tables.events.shape[1], cell_count(tables)
    groups, intervals = (periods.arms + 1) * strata, len(tables.exposure) // (1 + periods.arms * periods.own_curves)
    shapes = [(rows, size + 1), (cells, size), (3, cells), (groups, intervals, size), (5, groups, intervals)]
    shapes += [(3, size), (3, intervals), (MOST_PARTS + 1, 4)]
    scratch = [np.zeros(shape if periods.landmark else (0,) * len(shape)) for shape in shapes]
    end = min(periods.landmark, longest_at_risk)
    return Landmark._make([periods, estimand == "rmst_difference", end, 0.0, x, weight, bounds, *scratch])


def of_a_stratum(log_hazard: Floats, cells: Ints, place: int, width: int) -> Floats:
    """From draws that have columns for some `cells`, all those of one stratum of one block. The rest have no hazard."""
    own, found = cells // width == place, np.full((len(log_hazard), width), -np.inf)
    found[:, cells[own] % width] = log_hazard[:, own]
    return found


def _follow(hazard: Floats, widths: Floats, risk: Floats, *, with_area: bool) -> Floats:
    """Survival at the end of these intervals and the area under it, for (draws, intervals) and (draws, subjects)."""
    survival, area = np.ones(risk.shape), np.zeros(risk.shape)
    if not with_area:
        return np.array([np.exp(-(hazard @ widths)[:, None] * risk), area])
    for k in np.flatnonzero(widths):
        cumulative = np.maximum(hazard[:, k, None] * widths[k] * risk, 1e-200)
        lost = -survival * np.expm1(-cumulative)
        area += lost * widths[k] / cumulative
        survival -= lost
    return np.array([survival, area])


def summed_curves(
    log_hazards: Floats, cuts: Floats, beta: Floats, x: Floats, weight: Floats, time: float, *, with_area: bool
) -> Floats:
    """(survival or area, draws, control or first treated arm), summed over a stratum's subjects.

    The hazards are (arms, draws, intervals).
    """
    widths, total = np.clip(time - cuts[:-1], 0, np.diff(cuts)), np.zeros((2, len(beta), 2))
    of_covariates = beta[:, len(log_hazards) - 1 :][:, : x.shape[1]]
    for part in np.array_split(np.arange(len(x)), min(-(-len(x) * len(beta) // _ENTRIES), len(x))):
        risk = np.exp(np.minimum(of_covariates @ x[part].T, 300))
        for arm, own in enumerate(np.exp(np.minimum(log_hazards[:2], 300))):
            total[..., arm] += _follow(own, widths, risk, with_area=with_area) @ weight[part]
    return total


def as_effects(curves: Floats, after_the_cure: float, *, of_the_mean: bool) -> Floats:
    """The controls' value less the treated's, from `summed_curves` up to the landmark or an earlier cure."""
    values = curves[1] + after_the_cure * curves[0] if of_the_mean else curves[0]
    return np.asarray(values[:, 0] - values[:, 1])


def representatives(x: Floats, weight: Floats, beta: Floats, most: int) -> tuple[Floats, Floats]:
    """The distinct rows of covariates and their weights; or, if they are many, rows at even quantiles of risk."""
    if not x.shape[1]:
        return x[:1], np.array([weight.sum()])
    ranked = x[np.lexsort((*x.T, x @ beta))]
    first = np.flatnonzero(np.append(True, np.any(ranked[1:] != ranked[:-1], axis=1)))
    if len(first) <= most:
        return ranked[first], np.diff(first, append=len(x)) * weight.mean()
    chosen = ((np.arange(most) + 0.5) * len(x) / most).astype(int)
    return ranked[chosen], np.full(most, weight.sum() / most)
