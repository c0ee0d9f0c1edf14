"""A cell's integral and a component's derivatives against the plain way."""

import math
from itertools import pairwise

import numba
import numpy as np
import plain
import pytest
from scipy import integrate, stats

from survborrow.inference.arrays import new_workspace
from survborrow.inference.hazards import draw_log_hazards
from survborrow.inference.initial import initial_priors, power_components
from survborrow.inference.kernels import cells
from survborrow.inference.points import evaluate, normal_approximation
from survborrow.model.layout import lay_out
from survborrow.model.partition import stack_subjects, tabulate_layout
from survborrow.model.settings import Model

lognormal_cell = numba.njit(lambda events, mean, sd, log_exposure: cells.lognormal_cell(events, mean, sd, log_exposure))


@pytest.mark.parametrize("events", [0, 0.3, 4, 500])
@pytest.mark.parametrize("sd", [0.01, 0.5, 10, 1000])
def test_the_lognormal_integral_matches_adaptive_quadrature(events, sd):
    def log_integrand(u):
        return events * u - 30 * np.exp(np.minimum(u, 50)) + stats.norm.logpdf(u, -1, sd)

    grid = np.concatenate([np.linspace(-8 * sd - 1, -40, 200) if sd > 5 else [], np.linspace(-39, 6, 45_001)])
    peak, mode = log_integrand(grid).max(), grid[log_integrand(grid).argmax()]
    edges = np.unique(np.clip(mode + np.outer([-1, 1], np.geomspace(1e-3, 1e4, 30)), -1e4, 8))
    total = sum(integrate.quad(lambda u: np.exp(log_integrand(u) - peak), a, b)[0] for a, b in pairwise(edges))
    assert lognormal_cell(float(events), -1.0, float(sd), math.log(30))[0] == pytest.approx(
        peak + math.log(total), abs=1e-6
    )


def test_lognormal_hazard_draws_follow_their_density():
    draws = draw_log_hazards(
        np.array([[1, -1, 1.5, 2.0]]), np.full((20_000, 1), math.log(30)), np.random.default_rng(1)
    )[:, 0]
    grid = np.linspace(-12, 2, 20_001)
    cumulative = np.cumsum(np.exp(2 * grid - 30 * np.exp(grid)) * stats.norm.pdf(grid, -1, 1.5))
    assert stats.kstest(draws, lambda u: np.interp(u, grid, cumulative / cumulative[-1])).pvalue > 1e-4
    assert stats.kstest(draws + 0.05, lambda u: np.interp(u, grid, cumulative / cumulative[-1])).pvalue < 1e-4


@pytest.mark.parametrize(
    "hazard_prior", [{"kind": "gamma", "shape": 2, "rate": 3}, {"kind": "lognormal", "mean": -2, "sd": 1}]
)
def test_the_mode_and_information_match_finite_differences(old_frame, new_frame, hazard_prior):
    new, old = (plain.trial_of(frame, ["age", "sex"]) for frame in (new_frame, old_frame))
    layout = lay_out(new, [old], Model(intervals=3, hazard_prior=hazard_prior, shared_baseline=True))
    tabulation = tabulate_layout(layout, stack_subjects(layout))
    tables, components = (
        tabulation.tables,
        power_components(initial_priors(tabulation, tabulation.counts), np.array([0.4])),
    )
    mode, covariance = normal_approximation(tables, components, 0, work := new_workspace(tables))
    for direction in np.random.default_rng(1).standard_normal((5, 3)) @ np.linalg.cholesky(covariance).T:
        low, middle, high = evaluate(tables, components, 0, mode + np.outer([-0.01, 0, 0.01], direction), work)
        assert (high - low) / 0.02 == pytest.approx(0, abs=1e-3)
        assert (2 * middle - low - high) / 1e-4 == pytest.approx(
            direction @ np.linalg.solve(covariance, direction), rel=1e-3
        )
