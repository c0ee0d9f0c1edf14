"""A prior's posterior, exactly: weigh its pieces, then describe β by their weighted points."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from survborrow.base.arrays import Flags, Floats, Ints
from survborrow.inference.arrays import new_workspace
from survborrow.inference.expansion import REFINED_GROUPS, Expansion
from survborrow.inference.kernels.arrays import FAST, NEEDS_SAMPLING, QUASI_RANDOM, Pieces, Workspace
from survborrow.inference.kernels.evidence import integrate_piece
from survborrow.inference.kernels.quadrature import FINE
from survborrow.inference.points import WeightedPoints, laplace_evidence, normalised, piece_points, stratified
from survborrow.model.kernels.tables import Tables

FIT_POINTS = 32_768
_MOST_DESCRIBED, _SCAN_POINTS = 128, 2048
_ROW_BUDGET = 200_000_000  # rows × points; large data sets are so nearly normal that few points are needed


@dataclass(frozen=True, eq=False)
class PieceWeights:
    """The pieces that matter, their posterior shares, and P(β₁ < margin)."""

    expansion: Expansion
    share: Floats
    below: float
    error: float | None = None  # of `below`, from the quasi-random rule over several a0

    @property
    def pieces(self) -> Pieces:
        return self.expansion.pieces


def affordable(tables: Tables, points: int) -> int:
    return min(points, max(_ROW_BUDGET // max(tables.x.shape[1], 1), 1024))


def integrate_pieces(
    tables: Tables,
    pieces: Pieces,
    margin: float,
    points: int,
    rng: np.random.Generator,
    *,
    evidence_only: bool = False,
    shares: Floats | None = None,
) -> tuple[Floats, Floats]:
    """Each piece's log evidence and P(β₁ < margin), with no large-sample approximation.

    The points are dealt out evenly, or by `shares`.
    """
    points = affordable(tables, points)
    work, results = new_workspace(tables, pieces.priors), np.empty((len(pieces.weight), 2))
    for index in range(len(results)):
        status = NEEDS_SAMPLING
        if len(tables.x) == 1:
            work.newton.beta[0] = 0
            status, *results[index] = integrate_piece(tables, pieces, index, 1.0, margin, True, FINE, work)
        if status == NEEDS_SAMPLING:
            sample = piece_points(
                tables,
                pieces,
                index,
                work,
                points // len(results) if shares is None else int(points * shares[index]),
                rng,
                evidence_only=evidence_only,
            )
            results[index] = sample.log_evidence, sample.below(margin)
    return results[:, 0], results[:, 1]


def integrate_quickly(tables: Tables, pieces: Pieces, margin: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """As `integrate_pieces`, but by the tail formula if that can be trusted for them all. For scans."""
    work, count = new_workspace(tables, pieces.priors), len(pieces.weight)
    quick = [integrate_piece(tables, pieces, index, 1.0, margin, True, FINE, work) for index in range(count)]
    status, log_evidence, below = np.transpose(quick)
    if np.any(status != FAST):
        return integrate_pieces(tables, pieces, margin, min(_SCAN_POINTS * count, 2 * FIT_POINTS), rng)
    return log_evidence, below


def laplace_evidences(tables: Tables, pieces: Pieces, work: Workspace) -> Floats:
    return np.array([laplace_evidence(tables, pieces, index, work) for index in range(len(pieces.weight))])


def _rough_log_shares(tables: Tables, normalized: bool, pieces: Pieces) -> Floats:
    work = new_workspace(tables, pieces.priors)
    fit = laplace_evidences(tables, pieces, work)
    if normalized:
        fit -= laplace_evidences(tables, pieces.history_alone(), work)
    return np.nan_to_num(pieces.log_weight + fit, nan=-np.inf)


def weigh(tables: Tables, expansion: Expansion, margin: float, points: int, rng: np.random.Generator) -> PieceWeights:
    if expansion.nodes:
        rough = functools.partial(_rough_log_shares, tables, expansion.normalized)
        expansion = expansion.nodes.refined(expansion.pieces, rough, cheap=len(tables.x) == 1, rng=rng)
    pieces = expansion.pieces
    # Each shift adds a dimension to the sample, and so noise.
    more = 2 if tables.shift.any() else 1
    log_evidence, below = integrate_pieces(tables, pieces, margin, more * points, rng, shares=expansion.expected)
    if expansion.normalized:
        log_evidence = (
            log_evidence - integrate_pieces(tables, pieces.history_alone(), margin, points, rng, evidence_only=True)[0]
        )
    share, error = normalised(pieces.log_weight + log_evidence)[0], None
    total = min(float(share @ below), 1.0)
    if expansion.rule == QUASI_RANDOM:
        residuals = (share * (below - total)).reshape(REFINED_GROUPS, -1).sum(axis=1)
        error = math.sqrt(REFINED_GROUPS * residuals.var(ddof=1))
    return PieceWeights(expansion, share, total, error)


def counted_beforehand(expansion: Expansion) -> tuple[Floats, Flags]:
    """Each piece's share before any new data, and whether that is enough to count."""
    share = normalised(expansion.pieces.log_weight)[0] if expansion.expected is None else expansion.expected
    return share, share > 1e-6


def weigh_prior(tables: Tables, expansion: Expansion, margin: float, rng: np.random.Generator) -> PieceWeights:
    """The prior itself: history alone, with each piece at its prior weight, or at what history makes of that."""
    share, keep = counted_beforehand(expansion)
    pieces, share = expansion.pieces.history_alone().subset(keep), share[keep] / share[keep].sum()
    below = integrate_pieces(tables, pieces, margin, FIT_POINTS // 4, rng)[1]
    return PieceWeights(replace(expansion, pieces=pieces), share, min(float(share @ below), 1.0))


@dataclass(frozen=True, eq=False)
class MixturePoints:
    """The weighted points of several pieces, together and apart."""

    sample: WeightedPoints
    piece: Ints  # of each point
    parts: list[tuple[float, WeightedPoints]]


def representative(weighing: PieceWeights, rng: np.random.Generator) -> Floats:
    """Shares that are zero for all but a manageable number of pieces."""
    share = weighing.share
    if weighing.expansion.rule == QUASI_RANDOM:
        order = np.argsort(weighing.pieces.weight.sum(axis=1))
        return (
            np.bincount(order[stratified(share[order], _MOST_DESCRIBED, rng)], minlength=len(share)) / _MOST_DESCRIBED
        )
    share = np.where(share > 1e-7, share, 0.0)
    return share / share.sum()


def mixture_points(tables: Tables, weighing: PieceWeights, points: int, rng: np.random.Generator) -> MixturePoints:
    work, share = new_workspace(tables, weighing.pieces.priors), representative(weighing, rng)
    used, points = np.flatnonzero(share).tolist(), affordable(tables, points)
    parts = [(share[i], piece_points(tables, weighing.pieces, i, work, int(points * share[i]), rng)) for i in used]
    sample = WeightedPoints(
        np.concatenate([part.points for _, part in parts]),
        np.concatenate([weight * part.mass for weight, part in parts]),
        np.concatenate([part.half_width for _, part in parts]),
        efficiency=float(sum(weight * part.efficiency for weight, part in parts)),
    )
    return MixturePoints(sample, np.repeat(used, [len(part.mass) for _, part in parts]), parts)
