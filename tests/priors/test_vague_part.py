"""A stated vague part, against mixtures that are worked out by hand."""

import numpy as np
import plain
import pytest
from scipy import special, stats

import survborrow as sb

BETA = (np.arange(-600, 600) + 0.5) / 200
FRAME = plain.frame_of(120, -0.3, np.random.default_rng(1))
TRIAL = sb.read_trial(FRAME, plain.COLUMNS | {"strata": ()})
EVENTS, TIME = FRAME.groupby("treatment")[["event", "time"]].sum().to_numpy().T


@pytest.mark.parametrize("prior", [sb.PowerPrior(a0=1), sb.CommensuratePrior(tau=0.2), sb.HierarchicalPrior(tau=0.2)])
def test_on_the_log_hazard_ratio(prior):
    differences = {"power": 0, "commensurate": 1, "hierarchical": 2}[prior.kind]
    informed = stats.norm.pdf(BETA, -0.8, np.sqrt(0.15**2 + differences * 0.2**2))
    log_likelihood = EVENTS[1] * BETA - EVENTS.sum() * np.log(TIME[0] + TIME[1] * np.exp(BETA))
    mass = special.softmax(log_likelihood + np.log(0.7 * informed + 0.3 * stats.norm.pdf(BETA, 0.4, 0.5)))
    given = {"historical": {"log_hr": -0.8, "se": 0.15}, "model": {"intervals": 1}, "seed": 1}
    stated, usual = (
        sb.fit(TRIAL, prior=prior.but(robust_weight=0.3, **vague), **given).probability
        for vague in ({"robust_mean": 0.4, "robust_sd": 0.5}, {})
    )
    assert stated == pytest.approx(mass[BETA < 0].sum(), abs=1e-3)
    assert usual != pytest.approx(stated, abs=5e-3)


@pytest.mark.parametrize("prior", [sb.PowerPrior(a0=1), sb.CommensuratePrior(tau=0.01)])
def test_on_the_controls_log_hazard_from_historys(prior):
    """History is so large that its hazard, 0.3, is as good as known."""
    shift = np.linspace(-3, 3, 6001)[:, None]
    hazard = 0.3 * np.exp(shift)
    likelihood = EVENTS.sum() * np.log(hazard) + EVENTS[1] * BETA - hazard * (TIME[0] + TIME[1] * np.exp(BETA))
    sd = np.hypot(0.01, getattr(prior, "tau", 0))
    density = 0.7 * stats.norm.pdf(shift, 0, sd) + 0.3 * stats.norm.pdf(shift, 0.5, 0.3)
    mass = special.softmax(likelihood + np.log(density))
    given = {"historical": {"median": np.log(2) / 0.3, "events": 10_000}, "model": {"shared_baseline": True}, "seed": 1}
    stated, usual = (
        sb.fit(TRIAL, prior=prior.but(robust_weight=0.3, **vague), **given).probability
        for vague in ({"robust_mean": 0.5, "robust_sd": 0.3}, {})
    )
    assert stated == pytest.approx(mass[:, BETA < 0].sum(), abs=2e-3)
    assert usual != pytest.approx(stated, abs=5e-3)


def test_a_mean_that_looks_like_a_log_hazard_and_one_without_a_weight_are_noticed():
    given = {"historical": {"median": 2, "events": 50}, "model": {"shared_baseline": True}, "seed": 1}
    priors = {
        "far": sb.CommensuratePrior(robust_weight=0.2, robust_mean=-2.9),
        "idle": sb.PowerPrior(a0=1, robust_sd=2),
    }
    assert {"robust_mean_far_off", "unused_setting"} <= {
        own.code for own in sb.fit(TRIAL, prior=priors, **given).coded_notices
    }
