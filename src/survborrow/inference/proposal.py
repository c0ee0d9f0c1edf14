"""The proposal of an importance sample: a normal whose tails are stretched past any log-concave density's."""

import functools
import math

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.base.records import stream
from survborrow.inference.kernels.arrays import BATCH, Sampling
from survborrow.model.kernels.tables import Tables

EVERYWHERE = (-math.inf, math.inf)
_TRIAL_POINTS, _POINT_SETS = 8192, 8


@functools.lru_cache(maxsize=8)
def _sobol(size: int, count: int) -> Floats:
    from scipy.stats import qmc

    return np.asarray(qmc.Sobol(size, rng=0).random(count))


def pilot_size(tables: Tables) -> int:
    return max(512, 64 * len(tables.x))


def propose(
    centre: Floats, covariance: Floats, count: int, within: tuple[float, float], rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Quasi-random points, with the first coordinate `within` a range, and their log density."""
    from scipy import special, stats

    size, factor = len(centre), np.linalg.cholesky(covariance)
    stretch = 0.35 / size**0.25
    shifted = _sobol(size, count) + rng.random(size)
    uniform = np.clip(shifted - (shifted >= 1), 1e-12, 1 - 1e-12)
    normal = special.ndtri(uniform)
    if within != EVERYWHERE:
        ends = np.arcsinh(stretch * np.subtract(within, centre[0]) / factor[0, 0]) / stretch
        normal[:, 0] = stats.truncnorm.ppf(uniform[:, 0], *ends)
    stretched, ones = np.sinh(stretch * normal), np.ones(size)
    log_density = -0.5 * (normal**2 + np.log1p(stretched**2)) @ ones  # the second term is twice the log of cosh
    log_density -= 0.5 * size * math.log(2 * math.pi) + np.log(np.diag(factor)).sum()
    return centre + stretched @ (factor.T / stretch), log_density


@functools.lru_cache(maxsize=2)
def _standard_points(size: int, count: int, seed: int) -> tuple[Floats, Floats]:
    rng = stream(seed, "importance")
    sets = [propose(np.zeros(size), np.eye(size), count, EVERYWHERE, rng) for _ in range(_POINT_SETS)]
    return np.array([points.T for points, _ in sets], order="C"), np.array([density for _, density in sets])


def new_sampling(tables: Tables, components: int, seed: int) -> Sampling:
    """For simulated trials, which reflect a few sets of points at random. With one coefficient it is empty."""
    size, pilot = len(tables.x), 1 << (pilot_size(tables) - 1).bit_length()
    count, components = (max(_TRIAL_POINTS, pilot), components) if size > 1 else (0, 0)
    standard = _standard_points(size, count, seed) if count else (np.zeros((0, 1, 0)), np.zeros((0, 0)))
    shapes: tuple[int | tuple[int, ...], ...] = (
        (size, count),
        count,
        (2, size),
        (2, size, size),
        (len(tables.exposure) + 2, BATCH),
    )
    choice, untrusted = np.zeros(1, np.int64), np.zeros(components, bool)
    return Sampling(*standard, pilot, choice, untrusted, *map(np.zeros, shapes))
