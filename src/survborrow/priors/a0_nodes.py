"""Quadrature over a0.

The rules work in u = log(−log(1 − a0)). There a beta density is smooth for any shapes, falls off very fast towards
a0 = 1, and is on a log scale towards 0, where conflict pushes the posterior. So the trapezoid rule converges quickly.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from survborrow.base.arrays import Floats, Ints
from survborrow.inference.initial import power_components
from survborrow.inference.kernels.arrays import LATTICE, QUASI_RANDOM, Components, InitialPriors
from survborrow.inference.mixture import REFINED_GROUPS, PriorMixture, RoughShares
from survborrow.inference.points import WeightedPoints, normalised
from survborrow.inference.posterior import ComponentWeights
from survborrow.model.partition import Tabulation
from survborrow.priors.base import Marginal

Shapes = tuple[tuple[float, float], ...]  # of each historical set's beta prior

_LOWEST = math.log(1e-12)  # a smaller a0 is as good as none
_UNREACHABLE = 3000.0  # a log prior weight that no conflict makes up for


def a0_of(u: Floats) -> Floats:
    a0: Floats = -np.expm1(-np.exp(u))
    return a0


def lattice(shapes: tuple[float, float], dimension: int, refine: int) -> tuple[Floats, Floats]:
    """Falling u and log prior weights, for one historical set that informs `dimension` parameters."""
    from scipy.special import betainc, betaln

    first, second = shapes
    # The posterior is never narrower than a gamma of this shape on the log scale.
    step = min(1.0, 1.2 / math.sqrt(first + dimension / 2)) / refine
    u = step * np.arange(math.ceil(math.log(60 / min(second, 1.0)) / step), _LOWEST / step, -1)
    log_a0 = np.log(a0_of(u))
    log_weight = (first - 1) * log_a0 - second * np.exp(u) + u + math.log(step) - betaln(first, second)
    if (beneath := betainc(first, second, a0_of(u[-1] - step / 2))) > 0:
        log_weight[-1] = np.logaddexp(log_weight[-1], math.log(beneath))
    # Agreement favours a higher a0 by at most this power of it.
    most = log_weight + dimension / 2 * log_a0
    keep = (np.maximum.accumulate(most) > most.max() - 9.0 * refine) & (log_weight > log_weight.max() - _UNREACHABLE)
    return u[keep], log_weight[keep]


@dataclass(frozen=True, eq=False)
class Proposal:
    """For one of several historical sets, where to put quasi-random nodes: a chance for each narrow cell of u."""

    u: Floats
    log_prior: Floats
    broad: Floats
    chance: Floats

    @classmethod
    def around_prior(cls, shapes: tuple[float, float]) -> "Proposal":
        u, log_prior = (values[::-1] for values in lattice(shapes, 0, 32))
        broad = normalised(log_prior / 4)[0]
        return cls(u, log_prior, broad, 0.85 * normalised(log_prior)[0] + 0.15 * broad)

    def place(self, uniform: Floats) -> tuple[Floats, Floats]:
        """Nodes in u, and the log of prior over proposal at each."""
        cumulative = np.cumsum(self.chance)
        cell = np.minimum(np.searchsorted(cumulative, uniform * cumulative[-1]), len(self.u) - 1)
        return self.u[cell], self.log_prior[cell] - np.log(self.chance[cell])

    def towards(self, u: Floats, share: Floats) -> "Proposal":
        """Moved to a smoothed histogram of weighted nodes, with some of the broad proposal kept for safety."""
        from scipy.ndimage import gaussian_filter1d

        histogram = np.bincount(np.searchsorted(self.u, u), share, len(self.u))
        sd = math.sqrt(share @ (u - share @ u) ** 2) / (self.u[1] - self.u[0])
        smooth = gaussian_filter1d(histogram, max(0.3 * sd, 8.0), mode="constant")
        return Proposal(self.u, self.log_prior, self.broad, 0.95 * smooth / smooth.sum() + 0.05 * self.broad)


def scatter(proposals: list[Proposal], groups: int, each: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Nodes in u (rows) and their log weights, in independent groups whose disagreement measures the error."""
    from scipy.stats import qmc

    uniform = np.vstack([qmc.Sobol(len(proposals), rng=rng).random(each) for _ in range(groups)])
    placed = [proposal.place(column) for proposal, column in zip(proposals, uniform.T, strict=True)]
    return np.column_stack([u for u, _ in placed]), sum(ratio for _, ratio in placed) - np.log(len(uniform))


def smooth_marginal(u: Floats, share: Floats) -> tuple[Floats, Floats]:
    """From falling lattice nodes and their posterior shares, rising values of a0 and the distribution function."""
    fine = np.linspace(u[-1], u[0], 16 * len(u))
    log_share = np.log(np.maximum(share[::-1], 1e-300))
    # A parabola's sag between the nodes, which straight lines would miss.
    index = np.interp(fine, u[::-1], np.arange(len(u)))
    bend = np.interp(index, np.arange(1, len(u) - 1), np.clip(np.diff(log_share, 2), -2, 2))
    density = np.exp(np.interp(fine, u[::-1], log_share) - 0.5 * bend * (index % 1) * (1 - index % 1))
    cumulative = np.append(0.0, np.cumsum(density[1:] + density[:-1]))
    return a0_of(fine), cumulative / cumulative[-1]


@dataclass(frozen=True, eq=False)
class Lattice:
    """The nodes for one historical set."""

    shapes: tuple[float, float]
    dimension: int  # how many of the new trial's parameters history informs
    u: Floats

    @classmethod
    def mixture(cls, shapes: tuple[float, float], dimension: int, initial: InitialPriors, refine: int) -> PriorMixture:
        u, log_weight = lattice(shapes, dimension, refine)
        return PriorMixture(
            power_components(initial, a0_of(u)[:, None], log_weight), True, LATTICE, cls(shapes, dimension, u)
        )

    def refined(
        self, components: Components, rough: RoughShares, *, cheap: bool, rng: np.random.Generator
    ) -> PriorMixture:
        refine = 3 if cheap else 2
        fine, u = (
            self.mixture(self.shapes, self.dimension, components.priors, refine),
            lattice(self.shapes, self.dimension, refine)[0],
        )
        log_share = rough(fine.components)
        first, last = np.flatnonzero(log_share > log_share.max() - 16)[[0, -1]]
        keep = np.arange(max(first - 1, 0), min(last + 2, len(log_share)))
        return replace(fine, components=fine.components.subset(keep), nodes=replace(self, u=u[keep]))

    def marginal(self, j: int, weights: ComponentWeights, drawn: Ints, rng: np.random.Generator) -> Marginal:
        """Each node's draws are spread over its own stretch of the smooth distribution."""
        grid, cumulative = smooth_marginal(self.u, weights.share)
        level = 1 - np.cumsum(weights.share)[drawn] + weights.share[drawn] * rng.random(len(drawn))
        return Marginal(weights.components.weight[:, j + 1], grid, cumulative, np.interp(level, cumulative, grid))


@dataclass(frozen=True, eq=False)
class Scatter:
    """Quasi-random nodes for several."""

    shapes: Shapes

    def mixture(self, initial: InitialPriors, u: Floats, log_weight: Floats) -> PriorMixture:
        return PriorMixture(power_components(initial, a0_of(u), log_weight), True, QUASI_RANDOM, self)

    def refined(
        self, components: Components, rough: RoughShares, *, cheap: bool, rng: np.random.Generator
    ) -> PriorMixture:
        proposals = [Proposal.around_prior(pair) for pair in self.shapes]
        for _ in range(4):
            u, log_weight = scatter(proposals, 1, 512, rng)
            share = normalised(rough(self.mixture(components.priors, u, log_weight).components))[0]
            while 1 / (share @ share) < min(30, np.count_nonzero(share) / 2):
                share = np.sqrt(share) / np.sqrt(share).sum()
            proposals = [proposal.towards(column, share) for proposal, column in zip(proposals, u.T, strict=True)]
        return self.mixture(components.priors, *scatter(proposals, REFINED_GROUPS, 512 if cheap else 128, rng))

    def marginal(self, j: int, weights: ComponentWeights, drawn: Ints, rng: np.random.Generator) -> Marginal:
        a0 = weights.components.weight[:, 1:]
        grid, cumulative = WeightedPoints(a0, weights.share, np.zeros(len(a0))).stepped_cdf(j)
        return Marginal(a0[:, j], grid, cumulative, a0[drawn, j], bins=20)


def _tour(a0: Floats) -> Ints:
    """An order in which each node is near the last, whose mode is then a good start."""
    place = np.hstack([a0, a0 / a0.sum(axis=1, keepdims=True)])  # history's own mode follows the sets' proportions
    order, waiting = [int(a0.sum(axis=1).argmax())], np.ones(len(a0), dtype=bool)
    for _ in range(len(a0) - 1):
        waiting[order[-1]] = False
        order.append(int(np.where(waiting, np.sum((place - place[order[-1]]) ** 2, axis=1), np.inf).argmin()))
    return np.array(order)


def mixture(shapes: Shapes, tabulation: Tabulation, initial: InitialPriors, rng: np.random.Generator) -> PriorMixture:
    """With as few nodes as a simulated trial needs."""
    shared = tabulation.layout.model.shared_baseline
    if len(shapes) == 1:
        dimension = len(tabulation.layout.coefficients) + shared * int(tabulation.counts.sum())
        return Lattice.mixture(shapes[0], dimension, initial, 1)
    # A shared baseline moves the posterior of a0 further from its prior, where the nodes are.
    each = (64 if len(shapes) == 2 else 128) * (4 if shared else 1)
    u, log_weight = scatter([Proposal.around_prior(pair) for pair in shapes], 2, each, rng)
    order = np.concatenate([first + _tour(a0_of(u[first : first + each])) for first in (0, each)])
    return Scatter(shapes).mixture(initial, u[order], log_weight[order])
