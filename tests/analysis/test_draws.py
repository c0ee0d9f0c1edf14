"""Joint draws must be as good as independent ones, whatever their count."""

import numpy as np
import pytest
from plain import long_form, trial_of
from scipy import stats

import survborrow as sb
from survborrow.inference.points import WeightedPoints

SEEDS = range(12)
POINTS = {"a": [1.0], "b": [1.0]}


def is_no_noisier(estimates, truth, error):
    """The squared misses of independent draws would sum to a chi-square."""
    return np.sum(((np.array(estimates) - truth) / error) ** 2) < stats.chi2.isf(1e-4, len(estimates))


@pytest.mark.parametrize("count", [64, 1000, 1024, 4096])
def test_draws_do_not_fall_in_step_with_a_sobol_sequence(count):
    points = stats.norm.ppf(stats.qmc.Sobol(3, seed=1).random(32_768))
    sample = WeightedPoints(points, np.full(len(points), 1 / len(points)), np.zeros(len(points)))
    means = [sample.resample(count, np.random.default_rng(seed))[1][:, 0].mean() for seed in SEEDS]
    assert is_no_noisier(means, 0, count**-0.5)
    even_steps = [points[seed :: 32_768 // 1024, 0].mean() for seed in SEEDS]
    assert not is_no_noisier(even_steps, 0, 1024**-0.5)


def plain_survival_difference(frame, landmark):
    """Its posterior mean and sd, by importance sampling of the two coefficients."""
    rng, rows = np.random.default_rng(1), long_form(frame, POINTS)
    cell = 2 * (rows.stratum == "b").to_numpy() + rows.interval.to_numpy() - 1
    x, events = rows[["treatment", "sex"]].to_numpy(), np.bincount(cell, rows.happened)
    beta = rng.normal([-0.2, -0.3], 0.3, (60_000, 2))
    exposure = np.exp(beta @ x.T) @ (np.eye(4)[cell] * rows.at_risk.to_numpy()[:, None])
    log_mass = beta @ (rows.happened.to_numpy() @ x) - np.log(exposure) @ events
    mass = np.exp(log_mass - log_mass.max()) / stats.norm.pdf(beta, [-0.2, -0.3], 0.3).prod(axis=1)
    cumulative = (rng.gamma(events, size=exposure.shape) / exposure).reshape(-1, 2, 2) @ [1, landmark - 1]
    difference = 0
    for (stratum, sex), subjects in frame.groupby(["stratum", "sex"]).size().items():
        control = cumulative[:, int(stratum == "b")] * np.exp(sex * beta[:, 1])
        difference += subjects / len(frame) * (np.exp(-control * np.exp(beta[:, 0])) - np.exp(-control))
    mean = np.average(difference, weights=mass)
    return mean, np.average((difference - mean) ** 2, weights=mass) ** 0.5


@pytest.mark.parametrize("draws", [512, 1000, 4096])
def test_an_estimand_varies_between_seeds_by_no_more_than_its_monte_carlo_error(new_frame, draws):
    mean, sd = plain_survival_difference(new_frame, 2.0)
    model, trial = {"change_points": [1.0], "landmark": 2.0, "draws": draws}, trial_of(new_frame, ["sex"])
    found = [sb.fit(trial, model=model, seed=seed).fits["none"].estimands["survival_difference"] for seed in range(6)]
    assert is_no_noisier([own.mean for own in found], mean, sd * draws**-0.5)
    assert is_no_noisier([own.sd for own in found], sd, sd * (2 * draws) ** -0.5)


@pytest.mark.parametrize("trials", [500, 512])
def test_a_forecast_with_covariates_varies_between_seeds_as_its_error_says(new_frame, trials):
    design = sb.Design(events=330, subjects=400, enrollment=sb.Uniform(duration=12), trials=trials)
    given = {"elapsed": 6.1, "model": {"intervals": 1}, "progress": False}
    trial = trial_of(new_frame, ["sex"])
    precise = sb.predict(trial, design.but(trials=20_011), seed=99, **given).rows[0].success_probability
    rows = [sb.predict(trial, design, seed=seed, **given).rows[0] for seed in range(8)]
    assert 0.1 < precise < 0.9
    assert is_no_noisier([row.success_probability for row in rows], precise, rows[0].mcse)


def test_a_prediction_from_history_alone_has_one_interval(new_frame, old_frame):
    history = [trial_of(frame, name=name) for name, frame in (("one", new_frame), ("two", old_frame))]
    fit = sb.fit(historical=history, prior=sb.HierarchicalPrior(), seed=1).fits["hierarchical"]
    ratio, predicted = fit.hazard_ratios["treatment"], fit.differences.prediction
    assert (predicted.lower, predicted.upper) == pytest.approx((ratio.lower, ratio.upper))
