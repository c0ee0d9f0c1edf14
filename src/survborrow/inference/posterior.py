"""A prior's posterior, exactly: weigh its components, then describe β by their weighted points."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from survborrow.base.arrays import Flags, Floats, Ints
from survborrow.inference.arrays import new_workspace
from survborrow.inference.kernels.arrays import FAST, NEEDS_SAMPLING, QUASI_RANDOM, Components, Workspace
from survborrow.inference.kernels.evidence import integrate_component
from survborrow.inference.kernels.quadrature import FINE
from survborrow.inference.mixture import REFINED_GROUPS, PriorMixture
from survborrow.inference.points import WeightedPoints, component_points, laplace_evidence, normalised, stratified
from survborrow.model.kernels.tables import Tables

FIT_POINTS = 32_768
_MOST_DESCRIBED, _SCAN_POINTS = 128, 2048
_NEGLIGIBLE = 12.0  # in the log of a share
_ROW_BUDGET = 200_000_000  # rows × points; large data sets are so nearly normal that few points are needed


@dataclass(frozen=True, eq=False)
class ComponentWeights:
    """The components that matter, their posterior shares, and P(β₁ < margin)."""

    mixture: PriorMixture
    share: Floats
    below: float
    error: float | None = None  # of `below`, from the quasi-random rule over several a0

    @property
    def components(self) -> Components:
        return self.mixture.components


def affordable(tables: Tables, points: int) -> int:
    return min(points, max(_ROW_BUDGET // max(tables.x.shape[1], 1), 1024))


def integrate_components(
    tables: Tables,
    components: Components,
    margin: float,
    points: int,
    rng: np.random.Generator,
    *,
    evidence_only: bool = False,
    shares: Floats | None = None,
) -> tuple[Floats, Floats]:
    """Each component's log evidence and P(β₁ < margin), with no large-sample approximation.

    The points are dealt out evenly, or by `shares`.
    """
    points = affordable(tables, points)
    work, results = new_workspace(tables), np.empty((len(components.weight), 2))
    for index in range(len(results)):
        status = NEEDS_SAMPLING
        if len(tables.x) == 1:
            work.newton.beta[0] = 0
            status, *results[index] = integrate_component(tables, components, index, 1.0, margin, True, FINE, work)
        if status == NEEDS_SAMPLING:
            sample = component_points(
                tables,
                components,
                index,
                work,
                points // len(results) if shares is None else int(points * shares[index]),
                rng,
                evidence_only=evidence_only,
            )
            results[index] = sample.log_evidence, math.nan if evidence_only else sample.below(margin)
    return results[:, 0], results[:, 1]


def integrate_quickly(
    tables: Tables, components: Components, margin: float, rng: np.random.Generator, second_run: int | None = None
) -> tuple[Floats, Floats]:
    """As `integrate_components`, but by the tail formula if that can be trusted for them all. For scans.

    With a `second_run`, they are lattices of rising τ. Each is left once its nodes have become negligible.
    """
    work, count = new_workspace(tables), len(components.weight)
    status, log_evidence, below = np.full(count, FAST), np.full(count, -np.inf), np.zeros(count)
    for run in np.split(np.arange(count), [second_run or count]):
        for i in run.tolist():
            found = integrate_component(tables, components, i, 1.0, margin, True, FINE, work)
            status[i], log_evidence[i], below[i] = found
            log_share = components.log_weight[: i + 1] + log_evidence[: i + 1]
            is_falling = i > run[0] and log_evidence[i] < log_evidence[i - 1]
            if second_run is not None and is_falling and log_share[i] < log_share.max() - _NEGLIGIBLE:
                break
    if np.any(status != FAST):
        return integrate_components(tables, components, margin, min(_SCAN_POINTS * count, 2 * FIT_POINTS), rng)
    return log_evidence, below


def laplace_evidences(tables: Tables, components: Components, work: Workspace) -> Floats:
    return np.array([laplace_evidence(tables, components, index, work) for index in range(len(components.weight))])


def _rough_log_shares(tables: Tables, normalized: bool, components: Components) -> Floats:
    work = new_workspace(tables)
    fit = laplace_evidences(tables, components, work)
    if normalized:
        fit -= laplace_evidences(tables, components.history_alone(), work)
    return np.nan_to_num(components.log_weight + fit, nan=-np.inf)


def weigh(
    tables: Tables, mixture: PriorMixture, margin: float, points: int, rng: np.random.Generator
) -> ComponentWeights:
    if mixture.nodes:
        rough = functools.partial(_rough_log_shares, tables, mixture.normalized)
        mixture = mixture.nodes.refined(mixture.components, rough, cheap=len(tables.x) == 1, rng=rng)
    components = mixture.components
    # Each shift adds a dimension to the sample, and so noise.
    more = 2 if tables.shift.any() else 1
    log_evidence, below = integrate_components(tables, components, margin, more * points, rng, shares=mixture.expected)
    if mixture.normalized:
        log_evidence = (
            log_evidence
            - integrate_components(tables, components.history_alone(), margin, points, rng, evidence_only=True)[0]
        )
    share, error = normalised(components.log_weight + log_evidence)[0], None
    total = min(float(share @ below), 1.0)
    if mixture.rule == QUASI_RANDOM:
        residuals = (share * (below - total)).reshape(REFINED_GROUPS, -1).sum(axis=1)
        error = math.sqrt(REFINED_GROUPS * residuals.var(ddof=1))
    return ComponentWeights(mixture, share, total, error)


def counted_beforehand(mixture: PriorMixture) -> tuple[Floats, Flags]:
    """Each component's share before any new data, and whether that is enough to count."""
    share = normalised(mixture.components.log_weight)[0] if mixture.expected is None else mixture.expected
    return share, share > 1e-6


def weigh_prior(tables: Tables, mixture: PriorMixture, margin: float, rng: np.random.Generator) -> ComponentWeights:
    """The prior itself: history alone, with each component at its prior weight, or at what history makes of that."""
    share, keep = counted_beforehand(mixture)
    components, share = mixture.components.history_alone().subset(keep), share[keep] / share[keep].sum()
    below = integrate_components(tables, components, margin, FIT_POINTS // 4, rng)[1]
    return ComponentWeights(replace(mixture, components=components), share, min(float(share @ below), 1.0))


@dataclass(frozen=True, eq=False)
class MixturePoints:
    """The weighted points of several components, together and apart."""

    sample: WeightedPoints
    component: Ints  # of each point
    parts: list[tuple[float, WeightedPoints]]


def representative(weighing: ComponentWeights, rng: np.random.Generator) -> Floats:
    """Shares that are zero for all but a manageable number of components."""
    share = weighing.share
    if weighing.mixture.rule == QUASI_RANDOM:
        order = np.argsort(weighing.components.weight.sum(axis=1))
        return (
            np.bincount(order[stratified(share[order], _MOST_DESCRIBED, rng)], minlength=len(share)) / _MOST_DESCRIBED
        )
    share = np.where(share > 1e-7, share, 0.0)
    return share / share.sum()


def mixture_points(tables: Tables, weighing: ComponentWeights, points: int, rng: np.random.Generator) -> MixturePoints:
    work, share = new_workspace(tables), representative(weighing, rng)
    used, points = np.flatnonzero(share).tolist(), affordable(tables, points)
    parts = [
        (share[i], component_points(tables, weighing.components, i, work, int(points * share[i]), rng)) for i in used
    ]
    sample = WeightedPoints(
        np.concatenate([part.points for _, part in parts]),
        np.concatenate([weight * part.mass for weight, part in parts]),
        np.concatenate([part.half_width for _, part in parts]),
        efficiency=float(sum(weight * part.efficiency for weight, part in parts)),
    )
    return MixturePoints(sample, np.repeat(used, [len(part.mass) for _, part in parts]), parts)
