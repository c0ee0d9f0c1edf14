"""By what factor borrowed controls' hazards would have to be off, for reasons not measured, to change the verdict."""

import numpy as np

from survborrow.analysis.posterior import Posterior
from survborrow.analysis.records import Scan, Stage
from survborrow.analysis.scans import scan
from survborrow.base.arrays import Floats
from survborrow.base.records import stream
from survborrow.inference.points import normalised
from survborrow.inference.posterior import FIT_POINTS, integrate_pieces, integrate_quickly
from survborrow.model.kernels.tables import Tables

_WIDEST, _COMPUTED, _SHOWN = 4.0, 29, 57


def _corrected(tables: Tables, factor: float) -> Tables:
    """History's hazards divided by the factor are, beside the new trial's, as the new time at risk divided by it."""
    exposure, at_risk = tables.exposure.copy(), tables.at_risk.copy()
    exposure[:, tables.bounds[0, 0] : tables.bounds[0, -1]] /= factor
    at_risk[0] /= factor
    return tables._replace(exposure=exposure, at_risk=at_risk)


def bias_tipping_point(posterior: Posterior, probability: float, stage: Stage) -> Scan:
    from scipy.interpolate import CubicSpline
    from scipy.special import ndtr, ndtri

    tables, expansion, hypothesis = posterior.tables, posterior.resolved.expansion, posterior.hypothesis
    pieces, log_weight = expansion.pieces, expansion.pieces.log_weight
    if expansion.normalized:
        rng = stream(posterior.seed, "bias")
        log_weight = (
            log_weight - integrate_pieces(tables, pieces.history_alone(), 0.0, FIT_POINTS, rng, evidence_only=True)[0]
        )

    def score(value: float) -> float:
        return float(ndtri(np.clip(value, 1e-14, 1 - 1e-14)))

    def at(factor: float) -> float:
        rng = stream(posterior.seed, "bias")  # the same points at every factor, if any are needed
        log_evidence, below = integrate_quickly(_corrected(tables, factor), pieces, hypothesis.margin, rng)
        return score(hypothesis.of_alternative(normalised(log_weight + log_evidence)[0] @ below))

    # Closer together near 1, where a large history turns the probability quickly.
    place = np.log(_WIDEST) * np.sinh(2 * np.linspace(-1, 1, _COMPUTED)) / np.sinh(2)
    scores = np.array([at(factor) for factor in np.exp(place)])
    # The fit's own, finer, figure stands at no bias.
    curve = CubicSpline(
        place, scores + (score(probability) - scores[_COMPUTED // 2]) * (abs(scores[_COMPUTED // 2]) < 3.5)
    )

    def probabilities(factors: Floats) -> Floats:
        return np.asarray(ndtr(curve(np.log(factors))))

    return scan(np.geomspace(1 / _WIDEST, _WIDEST, _SHOWN), probabilities, stage)
