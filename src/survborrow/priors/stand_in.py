"""The paper's stand-in for the normalized power prior: draw a0, draw β given a0, fit normals to the draws."""

import warnings

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.base.errors import SurvborrowError
from survborrow.inference.arrays import new_workspace
from survborrow.inference.initial import power_components
from survborrow.inference.kernels.slice_sampler import move_by_slices
from survborrow.inference.mixture import PriorMixture
from survborrow.inference.points import SWEEPS, normal_approximation
from survborrow.inference.proposal import EVERYWHERE
from survborrow.model.kernels.tables import Tables
from survborrow.priors.a0_nodes import Shapes
from survborrow.priors.base import Approximation
from survborrow.priors.mixture import Component, MixturePrior

SIZES = list(range(1, 9))  # the numbers of normals that BIC chooses among


def draw_prior(
    tables: Tables,
    exact: PriorMixture,
    shapes: Shapes,
    count: int,
    rng: np.random.Generator,
    bounds: tuple[Floats | float, Floats | float] = EVERYWHERE,
) -> tuple[Floats, Floats]:
    """Independent draws of β and a0 from the normalized power prior. A β outside the bounds is drawn again."""
    a0 = np.column_stack([rng.beta(*pair, count) for pair in shapes])
    work, components = (new_workspace(tables), power_components(exact.components.priors, a0).history_alone())
    mode, covariance = normal_approximation(tables, exact.typical.history_alone(), 0, work)
    directions = np.ascontiguousarray(np.tile(np.linalg.cholesky(covariance).T, (SWEEPS, 1)))
    beta, wanted, spent = np.empty((count, len(mode))), np.arange(count), 0
    while len(wanted):
        if (spent := spent + len(wanted)) > 50 * count + 100_000:
            raise SurvborrowError("The bounds on β exclude nearly all of the prior. Widen them.")
        points = np.tile(mode, (len(wanted), 1))
        move_by_slices(tables, components, wanted, directions, work, rng, points)
        beta[wanted] = points
        wanted = wanted[np.any((points < bounds[0]) | (points > bounds[1]), axis=1)]
    return beta, a0


def _fit_mixture(beta: Floats, sizes: list[int], rng: np.random.Generator) -> tuple[list[Component], dict[int, float]]:
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.mixture import GaussianMixture

    # The prior is a scale mixture with very heavy tails. Standardise robustly, and start from nested components:
    # k-means would spend them on single outliers.
    centre, scale = np.median(beta, axis=0), np.subtract(*np.quantile(beta, [0.75, 0.25], axis=0))
    z = (beta - centre) / scale
    radius = np.sqrt((z**2).mean(axis=1))
    fits = {}
    for size in sizes:
        spread = np.geomspace(np.quantile(radius, 0.4), np.quantile(radius, 0.999), size)
        weights = np.bincount(np.searchsorted(spread[:-1], radius), minlength=size) + 1.0
        model = GaussianMixture(
            size,
            tol=1e-4,
            max_iter=200,
            init_params="random",
            weights_init=weights / weights.sum(),
            means_init=np.zeros((size, z.shape[1])),
            precisions_init=np.eye(z.shape[1]) / spread[:, None, None] ** 2,
            reg_covar=1e-4,
            random_state=int(rng.integers(2**31)),
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # the fit's distance from the draws is measured
            fits[size] = model.fit(z)
    bic = {size: float(model.bic(z) + 2 * len(z) * np.log(scale).sum()) for size, model in fits.items()}
    best = fits[min(bic, key=bic.__getitem__)]
    return [
        Component(weight=weight, mean=centre + scale * mean, covariance=(cov + cov.T) / 2 * np.outer(scale, scale))
        for weight, mean, cov in zip(best.weights_ / best.weights_.sum(), best.means_, best.covariances_, strict=True)
    ], bic


def approximate(
    tables: Tables, exact: PriorMixture, shapes: Shapes, draws: int, sizes: list[int] | None, rng: np.random.Generator
) -> tuple[MixturePrior, Approximation]:
    """By the best mixture of these `sizes`; without any, by one normal with the draws' moments."""
    from scipy.special import ndtr

    beta, a0 = draw_prior(tables, exact, shapes, draws, rng)
    bic: dict[int, float] = {}
    if sizes is None:
        components = [Component(weight=1.0, mean=beta.mean(axis=0), covariance=np.atleast_2d(np.cov(beta.T)).tolist())]
    else:
        components, bic = _fit_mixture(beta, sizes, rng)
    effect = np.sort(beta[:, 0])
    fitted = sum(c.weight * ndtr((effect - c.mean[0]) / c.covariance[0][0] ** 0.5) for c in components)
    distance = np.abs(fitted - (np.arange(len(effect)) + 0.5) / len(effect)).max()
    listed = [component.model_dump(mode="json") for component in components]
    return MixturePrior(components=tuple(components)), Approximation(beta, a0, listed, bic, float(distance))
