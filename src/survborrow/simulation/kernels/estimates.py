"""What one simulated analysis says of the size of the effect."""

import math

from survborrow.inference.kernels.arrays import FAST, NEEDS_SAMPLING, Sampling, Workspace
from survborrow.inference.kernels.means import posterior_means
from survborrow.inference.kernels.mixture import Priors, integrate_prior
from survborrow.jit.compiler import kernel, step
from survborrow.simulation.kernels.arrays import BELOW_TRUTH, VARIANCE, WIDTH, Estimates, TrialData
from survborrow.simulation.kernels.comparisons import own_prior

_LOG_TAIL, _NORMAL_END, _NORMAL_SLOPE = math.log(0.025), 1.959964, 2.3378  # the last: of the log tail, per sd
_NEAR, _MOST_STEPS = 0.15, 12


@step
def _interval_end(
    data: TrialData, priors: Priors, prior: int, centre: float, sd: float, work: Workspace, sampling: Sampling
) -> float:
    """How many `sd` from the centre a tail of 2.5% begins, by secants on its logarithm; NaN if that fails.

    A negative `sd` asks for the lower tail.
    """
    place, slope, last_place, last_excess = _NORMAL_END, _NORMAL_SLOPE, math.nan, math.nan
    for _ in range(_MOST_STEPS):
        status, below, _error, _evidence = integrate_prior(
            data.tables, priors, prior, centre + place * sd, work, data.share[1], data.below, sampling
        )
        if status == NEEDS_SAMPLING:
            break
        excess = math.log(max(below if sd < 0 else 1 - below, 1e-12)) - _LOG_TAIL
        if (last_excess - excess) * (place - last_place) > 0:
            slope = (last_excess - excess) / (place - last_place)
        last_place, last_excess = place, excess
        place += min(max(excess / slope, -1.0), 1.0)
        if abs(excess) < _NEAR:
            return place
    return math.nan


@kernel
def estimate(
    data: TrialData,
    priors: Priors,
    place: tuple[int, int],
    truth: float,
    status: int,
    work: Workspace,
    sampling: Sampling,
    estimates: Estimates,
) -> bool:
    """Return whether nothing is left for Python to estimate."""
    if status != FAST:
        return False
    values, prior = estimates.values[place], own_prior(data, priors, place[1])
    first, last = priors.bounds[prior], priors.bounds[prior + 1]
    posterior_means(data.tables, priors.components, first, data.share[0][first:last], estimates.origin, work, values)
    values[VARIANCE] -= values[0] ** 2
    sd = math.sqrt(values[VARIANCE])
    for side in range(-1, 2, 2):
        values[WIDTH] += sd * _interval_end(data, priors, prior, values[0], side * sd, work, sampling)
    status, values[BELOW_TRUTH], _error, _evidence = integrate_prior(
        data.tables, priors, prior, truth, work, data.share[1], data.below, sampling
    )
    return status != NEEDS_SAMPLING and not math.isnan(values[WIDTH])
