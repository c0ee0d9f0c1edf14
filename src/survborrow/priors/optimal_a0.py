"""A beta prior for a0 that borrows under agreement and stops at a stated difference."""

import math

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.base.errors import SurvborrowError

_SMALLEST_SHAPE, _LARGEST_SHAPE = 0.05, 1000.0


def optimal_a0_beta(
    *, difference: float, variance: float, historical_variance: float, weight: float = 0.5, concentration: float = 10.0
) -> tuple[float, float]:
    """The two shapes of a beta prior for a0.

    They minimise weight × KL(p₀ ‖ Beta(c, 1)) + (1 − weight) × KL(p_d ‖ Beta(1, c)), where p₀ and p_d are the
    posteriors of a0 when the new estimate equals history's, or differs from it by d.

    Args:
        difference: d, the largest tolerable difference in log hazard ratio.
        variance: Of the new trial's log hazard ratio: 4 / events with equal arms.
        historical_variance: Of history's log hazard ratio.
        weight: How much borrowing under agreement matters, against stopping under conflict.
        concentration: c, how firmly each target posterior sits at its end.

    Examples:
        >>> len(sb.optimal_a0_beta(difference=0.5, variance=4 / 200, historical_variance=4 / 150))
        2
    """
    from scipy.optimize import minimize

    given = {"difference": difference, "variance": variance, "historical_variance": historical_variance}
    for name, value in (given | {"concentration": concentration}).items():
        if not 0 < value < math.inf:
            raise SurvborrowError(f"{name} must be a positive number, got {value!r}.")
    if not 0 < weight < 1:
        raise SurvborrowError(f"weight must be between 0 and 1, got {weight!r}.")
    logit = np.arange(-60.0, 500.0, 0.02)  # far enough for the tail of the smallest shape
    log_a0, log_rest = -np.logaddexp(0, -logit), -np.logaddexp(0, logit)
    total = variance + historical_variance * np.exp(-log_a0)

    def divergence(shapes: Floats, gap: float, target: tuple[float, float]) -> float:
        log_posterior = shapes[0] * log_a0 + shapes[1] * log_rest - 0.5 * (np.log(total) + gap**2 / total)
        log_posterior -= np.logaddexp.reduce(log_posterior)
        log_target = target[0] * log_a0 + target[1] * log_rest  # its constant does not move the optimum
        return float(np.exp(log_posterior) @ (log_posterior - log_target))

    def criterion(log_shapes: Floats) -> float:
        shapes = np.exp(log_shapes)
        agreement = divergence(shapes, 0.0, (concentration, 1.0))
        return weight * agreement + (1 - weight) * divergence(shapes, difference, (1.0, concentration))

    bounds = [(math.log(_SMALLEST_SHAPE), math.log(_LARGEST_SHAPE))] * 2
    searches = [minimize(criterion, np.log(start), bounds=bounds) for start in ((2.0, 2.0), (1.0, 0.4), (4.0, 0.6))]
    first, second = np.exp(min(searches, key=lambda search: search.fun).x)
    return float(first), float(second)
