import math

import numpy as np
import plain
import pytest
from plain import proportion_error, trial_of, within_noise
from scipy import special, stats

import survborrow as sb
from survborrow.design.spending import spending_thresholds
from survborrow.planning import simulator as constants

DESIGN = sb.Design(events=80, subjects=200, enrollment=sb.Uniform(duration=3), trials=6)
HALF, WORKS = sb.PowerPrior(a0=0.5), sb.PointScenario(log_hr=-0.2)
MIXTURE = sb.MixturePrior(components=[{"weight": 0.5, "mean": m, "covariance": 0.04} for m in (-0.4, 0.2)])


@pytest.mark.parametrize(
    ("covariates", "model", "prior", "tolerance"),
    [
        ([], {}, HALF, 1e-7),
        ([], {"shared_baseline": True, "zero_time_events": "drop"}, HALF, 1e-7),
        ([], {"hazard_prior": {"kind": "lognormal", "mean": -1, "sd": 0.5}}, HALF, 1e-7),
        ([], {"intervals": None, "change_points": [0.4, 1]}, sb.NormalizedPowerPrior(), 1e-3),
        ([], {}, sb.NormalizedPowerPrior(a0_beta=(0.5, 0.5)), 1e-3),
        ([], {"shared_baseline": True}, sb.NormalizedPowerPrior(), 1e-3),
        ([], {}, MIXTURE, 1e-7),
        ([], {}, sb.PowerPrior(a0=0.8, robust_weight=0.3), 1e-4),
        (["age", "sex"], {}, HALF, 1e-3),
        (["age", "sex"], {"intervals": None, "change_points": [1]}, sb.NoBorrowing(), 1e-3),
        (["sex"], {}, sb.NormalizedPowerPrior(), 2e-3),
    ],
)
def test_fitting_a_simulated_trial_gives_its_probability(old_frame, covariates, model, prior, tolerance):
    shared = {"historical": trial_of(old_frame, covariates), "model": {"intervals": 3} | model, "seed": 5}
    found = sb.power(DESIGN, scenario=sb.DefaultAlternative(), prior=prior, **shared).probabilities()
    for index in (0, 5):
        trial = trial_of(sb.simulate_trial(DESIGN, scenario=sb.DefaultAlternative(), index=index, **shared), covariates)
        assert sb.fit(trial, prior=prior, **shared).probability == pytest.approx(found[index], abs=tolerance)


@pytest.mark.parametrize("events", [2, 12, 200])
def test_every_trial_is_within_1e_5_of_dense_quadrature_however_few_its_events(old, old_frame, events):
    design = DESIGN.but(events=events, trials=8)
    shared = {"scenario": sb.PointScenario(log_hr=-0.4), "historical": old, "model": {"intervals": 2}, "seed": 2}
    result = sb.power(design, prior=sb.NoBorrowing(), **shared)
    trials = [sb.simulate_trial(design, index=index, **shared) for index in range(8)]
    assert result.probabilities() == pytest.approx(
        [plain.dense_fit(t, old_frame, 0, 2)["probability"] for t in trials], abs=1e-5
    )
    empty_arms = sum(trial.groupby("treatment").event.sum().min() == 0 for trial in trials)
    assert empty_arms <= result.rows[0].slow_trials <= (8 if events < 200 else 0)


def test_untrusted_and_improper_trials_are_analysed_the_slow_way_and_counted(old_frame):
    design, old = DESIGN.but(events=4), trial_of(old_frame, ["sex"])
    shared = {"historical": old, "model": {"intervals": 1}, "seed": 3}
    result = sb.power(design, scenario=WORKS, prior=sb.NoBorrowing(), **shared)
    trials = [trial_of(sb.simulate_trial(design, scenario=WORKS, index=i, **shared), ["sex"]) for i in range(6)]
    assert result.rows[0].slow_trials == 6
    assert result.probabilities() == pytest.approx(
        [sb.fit(t, prior=sb.NoBorrowing(), **shared).probability for t in trials], abs=0.02
    )
    flat = sb.power(
        design,
        scenario=WORKS,
        prior=sb.NoBorrowing(),
        **shared | {"model": {"intervals": 1, "beta_prior": {"kind": "flat"}}},
    )
    assert flat.probabilities() == pytest.approx(result.probabilities(), abs=0.02)
    assert any("improper" in notice for notice in flat.notices)


def test_fixed_change_points_are_those_of_history(old):
    design = DESIGN.but(analysis_change_points="fixed")
    found = sb.power(design, scenario=WORKS, historical=old, prior=HALF, seed=1).probabilities()[0]
    trial = sb.simulate_trial(design, scenario=WORKS, historical=old, seed=1)
    model = {"change_points": trial.attrs["change_points"]}
    assert sb.fit(trial_of(trial), historical=old, model=model, prior=HALF).probability == pytest.approx(
        found, abs=1e-7
    )
    assert sb.fit(trial_of(trial), historical=old, prior=HALF).probability != pytest.approx(found, abs=1e-7)


def test_the_slice_engine_agrees_trial_by_trial(old):
    exact, sampled = (
        sb.power(
            DESIGN, scenario=WORKS, historical=old, model={"intervals": 2, "engine": engine}, prior=HALF, seed=1
        ).probabilities()
        for engine in ("exact", "slice")
    )
    assert not np.array_equal(exact, sampled)
    assert all(within_noise(b, a, proportion_error(a, 2500)) for a, b in zip(exact, sampled, strict=True))


@pytest.mark.parametrize(("covariates", "prior"), [([], sb.NormalizedPowerPrior()), (["age", "sex"], HALF)])
def test_estimates_match_the_fits_of_the_same_trials(old_frame, covariates, prior):
    shared = {"historical": trial_of(old_frame, covariates), "model": {"intervals": 2}, "seed": 4}
    row = sb.power(DESIGN.but(estimates=True), scenario=WORKS, prior=prior, **shared).rows[0]
    trials = [trial_of(sb.simulate_trial(DESIGN, scenario=WORKS, index=i, **shared), covariates) for i in range(6)]
    fits = [sb.fit(trial, prior=prior, **shared).summary() for trial in trials]
    average, effects = sum(fits) / 6, np.array([fit.loc["treatment", ["mean", "lower", "upper"]] for fit in fits])
    for name, mean in row.estimates.posterior_means.items():
        assert mean == pytest.approx(average.loc[name, "mean"], abs=0.03 * average.loc[name, "sd"]), name
    assert row.estimates.rmse == pytest.approx(np.sqrt(np.mean((effects[:, 0] + 0.2) ** 2)), abs=1e-3)
    assert row.estimates.coverage == np.mean((effects[:, 1] < -0.2) & (effects[:, 2] > -0.2))
    if row.mean_a0:
        assert row.mean_a0["history"] == pytest.approx(average.loc["a0[history]", "mean"], abs=0.003)


@pytest.mark.parametrize(
    ("better", "margin", "log_hr"), [("lower", 0, -0.2), ("lower", 0.2, 0), ("higher", -0.1, 0.1), ("lower", 0, 0)]
)
def test_power_without_history_is_schoenfelds(better, margin, log_hr):
    design = sb.Design(events=600, subjects=900, enrollment=sb.Uniform(duration=700), trials=20_000)
    hypothesis = sb.Hypothesis(better=better, margin=margin, threshold=0.95)
    row = sb.power(
        design,
        scenario=sb.PointScenario(log_hr=log_hr, control_median=365),
        model={"intervals": 1},
        hypothesis=hypothesis,
        seed=1,
    ).rows[0]
    assert within_noise(
        row.reject_rate, stats.norm.cdf(abs(margin - log_hr) * 600**0.5 / 2 - stats.norm.ppf(0.95)), row.mcse
    )
    assert not within_noise(
        row.reject_rate, stats.norm.cdf(abs(margin - log_hr) * 600**0.5 / 2 - stats.norm.ppf(0.975)), row.mcse
    )


def test_a_grid_shares_its_trials_and_no_row_depends_on_the_rest(old):
    design, priors = (
        DESIGN.but(events=[60, 80], trials=2500),
        {"none": sb.NoBorrowing(), "zero": sb.PowerPrior(a0=0), "half": HALF},
    )
    grid = sb.power(
        design, scenario={"null": sb.DefaultNull(), "works": WORKS}, historical=old, prior=priors, seed=1, workers=3
    )
    alone = sb.power(DESIGN.but(trials=1200), scenario=WORKS, historical=old, prior=HALF, seed=1, workers=1)
    assert len(grid.summary()) == 12
    row = {"scenario": "works", "events": 80}
    assert np.array_equal(grid.probabilities(prior="none", **row), grid.probabilities(prior="zero", **row))
    assert np.array_equal(grid.probabilities(prior="half", **row)[:1200], alone.probabilities())
    assert grid.rows[-1].reject_rate == np.mean(grid.probabilities(prior="half", **row) >= 0.975)


def test_a_tight_normalized_prior_behaves_as_its_fixed_a0(old):
    priors = [HALF, sb.NormalizedPowerPrior(a0_beta=(1000, 1000))]
    result = sb.power(DESIGN.but(trials=1000), scenario=sb.DefaultAlternative(), historical=old, prior=priors, seed=1)
    assert result.probabilities(prior="normalized") == pytest.approx(result.probabilities(prior="power"), abs=1e-3)


@pytest.mark.parametrize(
    ("kind", "published"),
    [("obrien-fleming", [4.877, 3.357, 2.680, 2.290, 2.031]), ("pocock", [2.438, 2.427, 2.410, 2.397, 2.386])],
)
def test_spending_gives_the_published_boundaries(kind, published):
    assert special.ndtri(spending_thresholds(np.arange(1, 6) / 5, 0.025, kind)) == pytest.approx(published, abs=1e-3)


def test_looks_match_a_plain_simulation_with_the_closed_form_posterior():
    rng, trials = np.random.default_rng(1), 6000
    entry = np.interp(rng.uniform(0, 300, (trials, 300)), [0, 60, 300], [0, 6, 14])
    arm = rng.random(entry.shape) < 0.5
    event, loss = rng.exponential(12 / math.log(2) / np.where(arm, 0.7, 1)), rng.exponential(100, entry.shape)
    dates = np.where(event <= loss, entry + event, np.inf)
    running, wins, duration, stops = np.ones(trials, bool), np.zeros(trials, bool), np.zeros(trials), []
    for target, efficacy, futility in ((60, 0.995, 0.4), (105, 0.99, 0.7), (150, 0.975, 2)):
        date = np.sort(dates)[:, [target - 1]]
        time = np.clip(date - entry, 0, np.minimum(event, loss))
        events = np.sum((dates <= date) & arm, axis=1)
        probability = special.betainc(events, target - events, np.sum(time * arm, axis=1) / time.sum(axis=1))
        win, lose = running & (probability >= efficacy), running & (probability < min(futility, efficacy))
        stops.append((win.mean(), lose.mean()))
        duration[running], wins, running = date[running, 0], wins | win, running & ~win & ~lose
    looks = [
        {"events_share": 0.4, "efficacy": 0.995, "futility": 0.4},
        {"events_share": 0.7, "efficacy": 0.99, "futility": 0.7},
    ]
    design = sb.Design(
        events=150,
        subjects=300,
        enrollment=sb.Piecewise(starts=[0, 6], rates=[10, 30]),
        dropout={"rate": 0.01},
        looks=looks,
        trials=trials,
    )
    row = sb.power(
        design, scenario=sb.PointScenario(hazard_ratio=0.7, control_median=12), model={"intervals": 1}, seed=1
    ).rows[0]
    for look, shares in zip(row.looks, stops, strict=True):
        for found, expected in zip((look.efficacy_share, look.futility_share), shares, strict=True):
            assert within_noise(found, expected, proportion_error(expected, trials / 2))
    assert within_noise(row.mean_duration, duration.mean(), duration.std() * math.sqrt(2 / trials))
    assert (
        row.reject_rate_ignoring_futility
        > row.reject_rate
        == pytest.approx(sum(look.efficacy_share for look in row.looks))
    )


def test_each_look_sees_only_its_own_data(old):
    design, shared = (
        DESIGN.but(looks=[{"events_share": 0.5}], spending="pocock"),
        {"scenario": WORKS, "historical": old, "seed": 1},
    )
    result, interim = sb.power(design, prior=HALF, **shared), sb.simulate_trial(design, look=1, **shared)
    assert interim.event.sum() == 40
    assert sb.fit(trial_of(interim), historical=old, prior=HALF).probability == pytest.approx(
        result.probabilities()[0, 0], abs=1e-7
    )
    assert result.rows[0].threshold > 0.98


def test_a_look_that_comes_after_the_end_is_skipped(old):
    design = DESIGN.but(looks=[{"events_share": 0.9, "futility": 0.999}], max_duration=1)
    result = sb.power(design, scenario=WORKS, historical=old, prior=HALF, seed=1)
    assert np.isnan(result.probabilities()[:, 0]).all()
    assert (result.rows[0].looks[0].futility_share, result.rows[0].short_share) == (0, 1)


@pytest.mark.parametrize("treated_share", [0.8, 1])
def test_drift_moves_the_type_one_error_of_external_controls(old_frame, treated_share):
    controls, model = trial_of(old_frame.query("treatment == 0")), {"intervals": 1, "shared_baseline": True}
    result = sb.power(
        DESIGN.but(treated_share=treated_share, trials=3000),
        scenario=WORKS,
        historical=controls,
        model=model,
        prior=sb.PowerPrior(a0=1),
        sensitivity={"hazard_multipliers": [0.6, 1.3]},
        seed=1,
    )
    low, none, high = (row.reject_rate for row in result.sensitivity)
    assert high < none < 0.025 < 0.3 < low
    assert (result.worst_type_one_error[0].hazard_multiplier, result.worst_type_one_error[0].reject_rate) == (0.6, low)


def test_kept_constants_are_those_of_the_same_history_prior_and_seed(old, new):
    def probabilities(history, weight, seed):
        design = {"events": 40, "subjects": 80, "enrollment": {"kind": "uniform", "duration": 1}, "trials": 20}
        prior, scenario = sb.PowerPrior(a0=weight, robust_weight=0.5), sb.PointScenario(log_hr=0)
        return sb.power(design, scenario=scenario, historical=history, prior=prior, seed=seed).probabilities()

    cases, fresh = [(old, 0.5, 1), (new, 0.5, 1), (old, 0.9, 1), (old, 0.5, 2)], []
    for case in cases:
        constants._slot.cache_clear()
        fresh.append(probabilities(*case))
    for case, expected in zip(cases * 2, fresh * 2, strict=True):
        np.testing.assert_array_equal(probabilities(*case), expected)
    assert constants._slot.cache_info().hits >= len(cases)
