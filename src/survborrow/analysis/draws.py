"""Joint posterior draws, from either engine."""

from dataclasses import dataclass

import numpy as np

from survborrow.base import limits
from survborrow.base.arrays import Floats, Ints
from survborrow.inference.arrays import new_workspace
from survborrow.inference.hazards import cell_posteriors, draw_log_hazards, expected_hazards, log_exposures
from survborrow.inference.kernels.arrays import Components
from survborrow.inference.points import WeightedPoints
from survborrow.inference.posterior import ComponentWeights, MixturePoints, mixture_points, representative
from survborrow.inference.slice_engine import Sampler
from survborrow.model.kernels.tables import Tables


@dataclass(frozen=True, eq=False)
class Draws:
    """Hazards are on the log scale, at the layout's origin, one column for each of `cells`."""

    sample: WeightedPoints  # of β, finer than the draws
    cells: Ints
    component: Ints
    beta: Floats
    log_hazard: Floats
    log_mean_hazard: Floats  # given β where that has a closed form, which takes the noise out of averages
    mean_log_hazard: Floats
    chains: int | None = None


def exact_draws(
    tables: Tables, weighing: ComponentWeights, cells: Ints, count: int, points: int, rng: np.random.Generator
) -> Draws:
    limits.check_limit(count * 2 * tables.events[0].size, limits.ARRAY_ENTRIES // 10, "draws × cells", "Lower draws.")
    return draws_from(mixture_points(tables, weighing, points, rng), tables, weighing, cells, count, rng)


def draws_from(
    blended: MixturePoints,
    tables: Tables,
    weighing: ComponentWeights,
    cells: Ints,
    count: int,
    rng: np.random.Generator,
) -> Draws:
    """β from the weighted points, then the hazards given β. The order is random, so any part is a sample too."""
    work = new_workspace(tables)
    chosen, beta = blended.sample.resample(count, rng)
    component, hazards = blended.component[chosen], np.empty((3, count, len(cells)))
    for index in np.unique(component):
        own = slice(*np.searchsorted(component, [index, index + 1]))
        exposure = log_exposures(tables, weighing.components, index, beta[own], work)[:, cells]
        posteriors = cell_posteriors(tables, weighing.components, index, cells)
        drawn = draw_log_hazards(posteriors, exposure, rng)
        hazards[:, own] = drawn, *expected_hazards(posteriors, exposure, drawn)
    order = rng.permutation(count)
    return Draws(blended.sample, cells, component[order], beta[order], *hazards[:, order])


def slice_draws(
    tables: Tables, weighing: ComponentWeights, cells: Ints, sampler: Sampler, rng: np.random.Generator
) -> Draws:
    """The chains, one after another."""
    entries = sampler.chains * sampler.draws * len(sampler.width)
    limits.check_limit(entries, limits.ARRAY_ENTRIES // 10, "draws × parameters", "Lower draws.")
    chains, component = sampler.run(tables, weighing.components, representative(weighing, rng), cells, rng)
    flat, size = chains.reshape(-1, chains.shape[2]), len(tables.x)
    beta, hazard = flat[:, :size], flat[:, size + cells]
    sample = WeightedPoints(beta, np.full(len(beta), 1 / len(beta)), np.zeros(len(beta)))
    return Draws(sample, cells, component.ravel(), beta, hazard, hazard, hazard, sampler.chains)


def blocks_with_data(tables: Tables, components: Components, has_current: bool) -> list[int]:
    """The baselines worth reporting: one of history's only if every component gives it some weight."""
    rows = tables.published[:, 0] == 0
    weighted = [
        b for b in range(1, tables.block[-1] + 1) if np.all(components.weight @ (rows & (tables.block == b)) > 0)
    ]
    return ([0] if has_current or bool(rows[1:].any() and not tables.block.any()) else []) + weighted
