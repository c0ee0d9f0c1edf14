"""Simulation-based calibration (Talts et al. 2018).

If a truth is drawn from the prior and data from the truth, the posterior's distribution function at the truth is
uniform. Truths and data are drawn here in plain NumPy, so only the posterior comes from the engine.
"""

from typing import Any

import numpy as np
import pandas as pd

from survborrow.analysis.posterior import Posterior
from survborrow.base.arrays import Floats
from survborrow.base.settings import coerce
from survborrow.model.layout import lay_out
from survborrow.model.partition import stack_subjects, tabulate_layout
from survborrow.model.settings import Hypothesis, Model
from survborrow.priors.normalized import NormalizedPowerPrior
from survborrow.validation.reference import as_trial, split_follow_up, synthetic_frame

_POINT, _SHAPE, _RATE, _SD, _SUBJECTS, _DRAWS = 1.0, 3.0, 6.0, 0.7, 60, 400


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


def calibration_ranks(true_prior: Any, fitted_prior: Any, repeats: int, seed: int) -> dict[str, Floats]:
    """The posterior probability below the truth, for the log hazard ratio and the first hazard, in each repeat."""
    rng = np.random.default_rng(seed)
    history = synthetic_frame(120, [-0.4], rng)
    settings = {
        "change_points": [_POINT],
        "shared_baseline": True,
        "beta_prior": {"kind": "normal", "sd": _SD},
        "hazard_prior": {"kind": "gamma", "shape": _SHAPE, "rate": _RATE},
    }
    model, earlier, ranks = coerce(Model, settings, "model"), as_trial(history), []
    for repeat in range(repeats):
        a0 = rng.beta(*true_prior.a0_beta) if isinstance(true_prior, NormalizedPowerPrior) else true_prior.a0
        beta, hazards = _draw_truth(history, a0, rng)
        layout = lay_out(as_trial(_draw_trial(beta, hazards, rng)), [earlier], model)
        tabulation = tabulate_layout(layout, stack_subjects(layout))
        posterior = Posterior(tabulation, fitted_prior, Hypothesis(margin=beta), repeat, 1024)
        beneath = np.sum(posterior.draws(_DRAWS).log_hazard[:, 0] < np.log(hazards[0]))
        ranks.append((posterior.weighing.below, (beneath + rng.random()) / (_DRAWS + 1)))
    return dict(zip(("log hazard ratio", "hazard"), np.transpose(ranks), strict=True))


def distance_from_uniform(ranks: Floats) -> tuple[float, float]:
    """Kolmogorov's distance, and the distance that uniform ranks exceed one time in 10,000."""
    from scipy import stats

    return float(stats.kstest(ranks, "uniform").statistic), float(stats.kstwo.isf(1e-4, len(ranks)))
