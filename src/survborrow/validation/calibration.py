"""Simulation-based calibration (Talts et al. 2018).

If a truth is drawn from the prior and data from the truth, the posterior's distribution function at the truth is
uniform. Truths and data are drawn here in plain NumPy, so only the posterior comes from the engine.
"""

from typing import Any

import numpy as np
import pandas as pd

from survborrow.analysis.posterior import Posterior
from survborrow.analysis.summaries import hazard_draws
from survborrow.base.arrays import Floats
from survborrow.base.settings import coerce
from survborrow.model.hypothesis import Hypothesis
from survborrow.model.layout import Layout, lay_out
from survborrow.model.partition import stack_subjects, tabulate_layout
from survborrow.model.settings import Model
from survborrow.priors.base import Prior
from survborrow.priors.normalized import NormalizedPowerPrior
from survborrow.validation.reference import as_trial, split_follow_up, synthetic_frame

_POINT, _SHAPE, _RATE, _SD, _SUBJECTS, _DRAWS = 1.0, 3.0, 6.0, 0.7, 60, 400
_STUDIES = 3


def _draw_truth(history: pd.DataFrame, a0: float, rng: np.random.Generator) -> tuple[float, Floats]:
    events, at_risk = split_follow_up(history, [_POINT])
    arm, grid = history["treatment"].to_numpy(), np.linspace(-5, 5, 5001)
    rate = _RATE + a0 * (at_risk[arm == 0].sum(axis=0) + np.exp(grid)[:, None] * at_risk[arm == 1].sum(axis=0))
    log_density = a0 * grid * (history["event"] @ arm) - np.log(rate) @ (_SHAPE + a0 * events) - 0.5 * (grid / _SD) ** 2
    density = np.exp(log_density - log_density.max())
    index = rng.choice(len(grid), p=density / density.sum())
    return grid[index], rng.gamma(_SHAPE + a0 * events) / rate[index]


def _draw_trial(beta: float, hazards: Floats, rng: np.random.Generator) -> pd.DataFrame:
    arm = np.arange(_SUBJECTS) % 2
    early, late = rng.standard_exponential((2, _SUBJECTS)) / np.outer(hazards, np.exp(beta * arm))
    time = np.where(early < _POINT, early, _POINT + late)
    return pd.DataFrame({"treatment": arm, "time": np.minimum(time, 3), "event": time < 3})


def _model(*, shared: bool) -> Model:
    hazards = {"kind": "gamma", "shape": _SHAPE, "rate": _RATE}
    priors = {"beta_prior": {"kind": "normal", "sd": _SD}, "hazard_prior": hazards, "historical_hazard_prior": hazards}
    return coerce(Model, {"change_points": [_POINT], "shared_baseline": shared} | priors, "model")


def _ranks(
    layout: Layout, prior: Prior, beta: float, hazard: float, rng: np.random.Generator, tau: float | None = None
) -> dict[str, float]:
    """The posterior probability below each true value."""
    tabulation = tabulate_layout(layout, stack_subjects(layout))
    posterior = Posterior(tabulation, prior, Hypothesis(margin=beta), int(rng.integers(2**31)), 1024)
    draws = posterior.draws(_DRAWS)
    beneath = np.sum(hazard_draws(posterior.origin, draws.beta, draws.log_hazard)[:, 0] < hazard)
    ranks = {"log hazard ratio": posterior.weighing.below, "hazard": (beneath + rng.random()) / (_DRAWS + 1)}
    if tau is not None:
        own = prior.parameters(layout.history, posterior.weighing, draws.component, rng)["tau"]
        ranks["τ"] = float(np.interp(tau, own.grid, own.cumulative))
    return ranks


def power_prior_ranks(true_prior: Any, fitted_prior: Prior, repeats: int, seed: int) -> pd.DataFrame:
    """One history, and many new trials."""
    rng = np.random.default_rng(seed)
    history = synthetic_frame(120, [-0.4], rng)
    model, earlier, ranks = _model(shared=True), as_trial(history), []
    for _ in range(repeats):
        a0 = rng.beta(*true_prior.a0_beta) if isinstance(true_prior, NormalizedPowerPrior) else true_prior.a0
        beta, hazards = _draw_truth(history, a0, rng)
        layout = lay_out(as_trial(_draw_trial(beta, hazards, rng)), [earlier], model)
        ranks.append(_ranks(layout, fitted_prior, beta, hazards[0], rng))
    return pd.DataFrame(ranks)


def differing_ranks(true_prior: Any, fitted_prior: Prior, repeats: int, seed: int, *, shared: bool) -> pd.DataFrame:
    """The earlier studies are drawn anew each time too. The true prior on τ is half-normal."""
    rng, model, ranks = np.random.default_rng(seed), _model(shared=shared), []
    for _ in range(repeats):
        tau, robust = abs(rng.normal(0, true_prior.tau.scale)), rng.random() < true_prior.robust_weight
        shifts = rng.normal(0, tau, 1 + _STUDIES)
        shifts[1:] *= true_prior.kind == "hierarchical"
        effects, hazards = np.full(len(shifts), rng.normal(0, _SD)), rng.gamma(_SHAPE, 1 / _RATE, (len(shifts), 2))
        if shared:
            shifts[0] = rng.normal(0, 1) if robust else shifts[0]
            effects[1:], hazards = 0, np.outer(np.exp(shifts), hazards[0])
        else:
            effects += shifts
            effects[0] = rng.normal(0, 2) if robust else effects[0]
        new, *earlier = (_draw_trial(*truth, rng) for truth in zip(effects, hazards, strict=True))
        history = [as_trial(frame.assign(treatment=0) if shared else frame) for frame in earlier]
        ranks.append(_ranks(lay_out(as_trial(new), history, model), fitted_prior, effects[0], hazards[0, 0], rng, tau))
    return pd.DataFrame(ranks)


def distance_from_uniform(ranks: Floats) -> tuple[float, float]:
    """Kolmogorov's distance, and the distance that uniform ranks exceed one time in 10,000."""
    from scipy import stats

    return float(stats.kstest(ranks, "uniform").statistic), float(stats.kstwo.isf(1e-4, len(ranks)))
