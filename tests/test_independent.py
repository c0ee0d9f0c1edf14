"""Each prior through each command, against a constant hazard worked out in plain NumPy.

The controls' log hazard a and the log hazard ratio b lie on a grid. Each prior is a density on it, from its definition.
`size` is checked against an exact power in planning/test_advice.py, `balance` against statsmodels in
priors/test_weights.py, and `reconstruct` against known subjects in data/curves/.
"""

import numpy as np
import plain
import pytest
from scipy import special, stats

import survborrow as sb

A, B = np.arange(-6, 4, 0.01)[:, None], np.arange(-3, 3, 0.005) + 0.0025
EVENTS, TIME = 30, 50.0  # of each of two historical control arms, but the second has twice the time at risk
HISTORY = {name: plain.counted(EVENTS, 0, 50)[:50].assign(time=time) for name, time in (("one", 1.0), ("two", 2.0))}
MODEL = {"intervals": 1, "shared_baseline": True, "draws": 100}
DESIGN = sb.Design(events=40, subjects=90, treated_share=0.67, enrollment=sb.Uniform(duration=1), trials=300)
TRUTH = sb.PointScenario(hazard_ratio=0.7, control_median=0.7)


def gamma(shape, rate):
    """As a density of the log hazard."""
    return np.exp(shape * (A + np.log(rate)) - rate * np.exp(A) - special.gammaln(shape))


def blurred(density, sd):
    return stats.norm.pdf(A, A.T, sd) @ density * 0.01


def pooled(a0):
    return gamma(2 * EVENTS * a0, 3 * TIME * a0)


PRIORS = {
    "none": (sb.NoBorrowing(), lambda: 1 + 0 * A),
    "power": (sb.PowerPrior(a0=0.4), lambda: pooled(0.4)),
    "robust power": (sb.PowerPrior(a0=1, robust_weight=0.3), lambda: 0.7 * pooled(1) + 0.3 * gamma(1, 2.5)),
    "normalized": (
        sb.NormalizedPowerPrior(a0_beta=(2, 2)),
        # One history: see `given`.
        lambda: sum(a0 * (1 - a0) * gamma(EVENTS * a0, TIME * a0) for a0 in np.arange(0.0025, 1, 0.005)),
    ),
    "commensurate": (sb.CommensuratePrior(tau=0.3), lambda: blurred(pooled(1), 0.3)),
    "hierarchical": (
        sb.HierarchicalPrior(tau=0.3),
        lambda: blurred(blurred(gamma(EVENTS, TIME), 0.3) * blurred(gamma(EVENTS, 2 * TIME), 0.3), 0.3),
    ),
    "mixture": (
        sb.MixturePrior(components=[{"weight": 0.5, "mean": [m], "covariance": [[0.04]]} for m in (-0.5, 0.1)]),
        lambda: stats.norm.pdf(B, -0.5, 0.2) + stats.norm.pdf(B, 0.1, 0.2),
    ),
}


def given(name):
    history = [plain.trial_of(frame, name=own) for own, frame in HISTORY.items()]
    history = {"normalized": history[:1], "mixture": [], "none": []}.get(name, history)
    return {"historical": history, "model": MODEL | {"shared_baseline": bool(history)}, "seed": 1}


def probability(frame, density):
    (d0, t0), (d1, t1) = frame.groupby("treatment")[["event", "time"]].sum().to_numpy()
    log_likelihood = (d0 + d1) * A + d1 * B - np.exp(A) * (t0 + t1 * np.exp(B))
    mass = np.exp(log_likelihood - log_likelihood.max()) * density
    return mass[:, B < 0].sum() / mass.sum()


@pytest.mark.parametrize("name", PRIORS)
def test_a_prior_in_a_fit_a_design_and_a_forecast(name):
    (prior, density), shared = PRIORS[name], given(name)
    frame = sb.simulate_trial(DESIGN.but(looks=[{"events_share": 0.75}]), scenario=TRUTH, look=1, **shared)
    trial, expected = plain.trial_of(frame), probability(frame, density())
    assert sb.fit(trial, prior=prior, **shared).probability == pytest.approx(expected, abs=0.002)
    assert name == "none" or abs(expected - probability(frame, 1)) > 0.004

    forecast = sb.predict(trial, DESIGN.but(trials=5), elapsed=frame.attrs["elapsed"], prior=prior, **shared)
    assert forecast.rows[0].interim_probability == pytest.approx(expected, abs=0.002)

    found = sb.power(DESIGN.but(trials=3), scenario=TRUTH, prior=prior, **shared).probabilities()
    finals = [sb.simulate_trial(DESIGN, scenario=TRUTH, index=index, **shared) for index in range(3)]
    assert found == pytest.approx([probability(final, density()) for final in finals], abs=0.002)
