"""One component's posterior of β as weighted points: a grid for one coefficient, an importance sample for several."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from survborrow.base.arrays import Floats, Ints
from survborrow.base.errors import SurvborrowError
from survborrow.inference.kernels.arrays import BATCH, Components, Workspace
from survborrow.inference.kernels.evidence import integrate_component, load_with_constants, log_densities
from survborrow.inference.kernels.importance import (
    GOOD_EFFICIENCY,
    MOST_ROUNDS,
    POOR_EFFICIENCY,
    adapt_proposal,
    densities_in_batches,
)
from survborrow.inference.kernels.quadrature import FINE, reach
from survborrow.inference.kernels.slice_sampler import move_by_slices
from survborrow.inference.proposal import EVERYWHERE, pilot_size, propose
from survborrow.model.kernels.tables import Tables

LEVELS = [0.025, 0.5, 0.975]
_FEW_ROWS = 200  # too few for loops over them to fill a vector unit
_ENOUGH_TO_JUDGE = 1024
MANY_SHIFTS = 64
SWEEPS = 8  # of the slice sampler from a fair start; each forgets about two thirds of where it began


@dataclass(frozen=True, eq=False)
class WeightedPoints:
    points: Floats  # (M, P)
    mass: Floats  # sums to 1
    half_width: Floats  # on a grid, each point stands for a cell of β₁; otherwise zero
    log_evidence: float = 0.0
    efficiency: float = 1.0  # the share of an importance sample that is effective

    def below(self, margin: float) -> float:
        return float(self.cdf(np.array([margin]))[0])

    @functools.cached_property
    def _treatment_cdf(self) -> tuple[Floats, Floats]:
        if not self.half_width.any():
            return self.stepped_cdf(0)
        # Cells of several components overlap, so add their densities between all the edges.
        centre, density = self.points[:, 0], self.mass / (2 * self.half_width)
        edges = np.concatenate([centre - self.half_width, centre + self.half_width])
        order = np.argsort(edges, kind="stable")
        level = np.maximum(np.cumsum(np.concatenate([density, -density])[order]), 0)
        cumulative = np.append(0.0, np.cumsum(level[:-1] * np.diff(edges[order])))
        return edges[order], cumulative / cumulative[-1]

    def stepped_cdf(self, j: int) -> tuple[Floats, Floats]:
        order = np.argsort(self.points[:, j])
        return self.points[order, j], np.cumsum(self.mass[order]) - self.mass[order] / 2

    def cdf(self, values: Floats) -> Floats:
        """Of the treatment effect."""
        return np.interp(values, *self._treatment_cdf, left=0.0, right=1.0)

    def quantiles(self, j: int, levels: Floats | list[float]) -> Floats:
        values, cumulative = self.stepped_cdf(j) if j else self._treatment_cdf
        return np.interp(levels, cumulative, values)

    @property
    def effect_mean(self) -> float:
        return float(self.mass @ self.points[:, 0])

    @property
    def effect_variance(self) -> float:
        return float(self.mass @ (self.points[:, 0] - self.effect_mean) ** 2)

    def resample(self, count: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Which points were drawn, in their order here, and the draws."""
        chosen = stratified(self.mass, count, rng)
        points = self.points[chosen]
        points[:, 0] += self.half_width[chosen] * rng.uniform(-1, 1, count)
        return chosen, points


def stratified(mass: Floats, count: int, rng: np.random.Generator) -> Ints:
    """One index from each of `count` equal slices of the mass, in order.

    Each slice has a random number of its own. One for all would fall in step with any period in the order of the
    points, such as a Sobol sequence has. As it is, the draws are never worse than independent ones.
    """
    cumulative = np.cumsum(mass)
    return np.searchsorted(cumulative, (np.arange(count) + rng.random(count)) / count * cumulative[-1])


def central_quantiles(values: Floats) -> Floats:
    """The 2.5%, 50% and 97.5% points of each column. Sorting is several times faster here than np.quantile."""
    columns = np.array(values.T, order="C")
    columns.sort()
    return columns[..., (np.array(LEVELS) * len(values)).astype(int)].T


def normalised(log_mass: Floats) -> tuple[Floats, float]:
    """Shares that sum to 1, and the log of the total."""
    highest = log_mass.max()
    mass = np.exp(log_mass - highest)
    return mass / mass.sum(), float(highest + np.log(mass.sum()))


def evaluate(tables: Tables, components: Components, index: int, points: Floats, work: Workspace) -> Floats:
    values = np.empty(len(points))
    many_studies = len(tables.x) - tables.own > MANY_SHIFTS
    few_rows = tables.x.shape[1] <= _FEW_ROWS + 2 * len(tables.block) * many_studies
    if len(tables.x) > 1 and few_rows and not components.priors.lognormal.any():
        load_with_constants(tables, components, index, work.component)
        batch, quadratic = np.empty((len(tables.exposure) + 2, BATCH)), 0.0
        if many_studies:  # this part grows as their square, and a product of matrices is far quicker at it
            quadratic = np.einsum("ij,ij->i", points @ work.component.precision, points)
            work.component.precision[:] = 0
        densities_in_batches(tables, np.ascontiguousarray(points.T), work, values, batch)
        values -= 0.5 * quadratic
    else:
        log_densities(tables, components, index, np.ascontiguousarray(points), work, values, np.empty((0, 0)))
    return np.where(np.isnan(values), -np.inf, values)


def laplace_evidence(tables: Tables, components: Components, index: int, work: Workspace) -> float:
    """Laplace's log evidence, or NaN. The mode and the information's Cholesky factor are left in `work`."""
    work.newton.beta[:] = 0
    return integrate_component(tables, components, index, 1.0, math.nan, True, FINE, work)[1]


def normal_approximation(tables: Tables, components: Components, index: int, work: Workspace) -> tuple[Floats, Floats]:
    """A component's mode and the inverse of its information."""
    if math.isnan(laplace_evidence(tables, components, index, work)):
        raise SurvborrowError(
            "The posterior's mode could not be found. A covariate may be extreme or nearly collinear with others: "
            "rescale it, leave it out, or state a narrower beta_prior."
        )
    inverse = np.linalg.inv(np.tril(work.newton.factor))
    return work.newton.beta.copy(), inverse.T @ inverse


def _grid(
    tables: Tables, components: Components, index: int, work: Workspace, cells: int, within: tuple[float, float]
) -> WeightedPoints:
    (mode,), ((variance,),) = normal_approximation(tables, components, index, work)
    sd, centre = math.sqrt(variance), min(max(mode, within[0]), within[1])
    extent = reach(sd, components.priors.precision[components.initial[index], 0, 0])
    scale = min(sd, 1.0) / (1 + abs(centre - mode) / sd)
    ends = np.arcsinh(np.clip(np.subtract(within, centre), -extent, extent) / scale)
    t = np.linspace(ends[0], ends[1], 2 * cells + 1)
    edges, middles = centre + scale * np.sinh(t[::2]), centre + scale * np.sinh(t[1::2])
    log_step = np.log(scale * np.cosh(t[1::2]) * (t[2] - t[0]))
    mass, log_evidence = normalised(evaluate(tables, components, index, middles[:, None], work) + log_step)
    return WeightedPoints((edges[1:] + edges[:-1])[:, None] / 2, mass, np.diff(edges) / 2, log_evidence)


def _importance_sample(
    tables: Tables,
    components: Components,
    index: int,
    work: Workspace,
    count: int,
    within: tuple[float, float],
    rng: np.random.Generator,
    evidence_only: bool = False,
) -> WeightedPoints:
    def draw(proposal: tuple[Floats, Floats], points: int, region: tuple[float, float]) -> WeightedPoints:
        beta, log_proposal = propose(*proposal, 1 << (points - 1).bit_length(), region, rng)
        mass, log_total = normalised(evaluate(tables, components, index, beta, work) - log_proposal)
        efficiency = 1 / float(mass @ mass) / len(mass)
        return WeightedPoints(beta, mass, np.zeros(len(mass)), log_total - math.log(len(mass)), efficiency)

    # Adapting a proposal takes points in proportion to the coefficients. Finding that it needs none does not.
    pilot = min(pilot_size(tables), _ENOUGH_TO_JUDGE)
    proposal = normal_approximation(tables, components, index, work)
    tried = [(draw(proposal, pilot, EVERYWHERE), proposal)]
    while tried[-1][0].efficiency < GOOD_EFFICIENCY and len(tried) < MOST_ROUNDS:
        if pilot < pilot_size(tables):
            pilot = pilot_size(tables)
            tried = [(draw(proposal, pilot, EVERYWHERE), proposal)]
            continue
        last, proposal = tried[-1][0], (proposal[0].copy(), proposal[1].copy())
        adapt_proposal(last.points.T.copy(), last.mass.copy(), *proposal)
        tried.append((draw(proposal, pilot, EVERYWHERE), proposal))
    sample, proposal = max(tried, key=lambda attempt: attempt[0].efficiency)
    if count > pilot or within != EVERYWHERE or len(tried) > 1:
        sample = draw(proposal, max(count, pilot), within)
    if sample.efficiency >= POOR_EFFICIENCY or within != EVERYWHERE or evidence_only:
        return sample
    points = sample.resample(min(len(sample.mass), 4096), rng)[1]
    directions = np.tile(np.linalg.cholesky(proposal[1]).T, (SWEEPS, 1))
    move_by_slices(tables, components, np.full(len(points), index), np.ascontiguousarray(directions), work, rng, points)
    return replace(sample, points=points, mass=np.full(len(points), 1 / len(points)), half_width=np.zeros(len(points)))


def component_points(
    tables: Tables,
    components: Components,
    index: int,
    work: Workspace,
    count: int,
    rng: np.random.Generator,
    within: tuple[float, float] = EVERYWHERE,
    *,
    evidence_only: bool = False,
) -> WeightedPoints:
    """About `count` points, with the treatment effect `within` a range.

    A poor importance sample is improved by slice sampling, which is slow and leaves the evidence as it was.
    """
    if len(tables.x) == 1:
        return _grid(tables, components, index, work, min(max(count // 4, 256), 2048), within)
    return _importance_sample(tables, components, index, work, count, within, rng, evidence_only)
