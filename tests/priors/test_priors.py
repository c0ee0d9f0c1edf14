"""Normalized, mixture and robust priors."""

import numpy as np
import plain
import pytest
from plain import trial_of, within_noise
from scipy import special, stats

import survborrow as sb
from survborrow.validation.calibration import distance_from_uniform, power_prior_ranks

TWO = sb.Model(intervals=2)


@pytest.fixture(scope="module")
def conflicting():
    return plain.frame_of(3000, 1.2, np.random.default_rng(7))


@pytest.mark.parametrize("shapes", [(0.5, 0.5), (1, 1), (10, 1), (1000, 1000), (0.5, 1000), (1000, 0.5)])
@pytest.mark.parametrize(("history", "shared"), [("old_frame", False), ("old_frame", True), ("conflicting", False)])
def test_the_normalized_prior_matches_dense_quadrature(request, new, new_frame, shapes, history, shared):
    frame = request.getfixturevalue(history)
    probability, a0 = plain.dense_normalized(new_frame, [frame], [shapes], 2, shared=shared, step=0.25)
    fit = sb.fit(
        new,
        historical=trial_of(frame),
        model=TWO.but(shared_baseline=shared),
        prior=sb.NormalizedPowerPrior(a0_beta=shapes),
        seed=1,
    )
    found, draws = fit.summary().loc["a0[history]"], fit.draws["a0[history]"]
    assert fit.probability == pytest.approx(probability, abs=1e-4)
    assert found["mean"] == pytest.approx(a0, rel=1e-3)
    assert within_noise(draws.mean(), a0, found["sd"] / 100)
    assert within_noise((draws < found["lower"]).mean(), 0.025, plain.proportion_error(0.025, len(draws)))


def test_a0_keeps_its_prior_when_there_are_no_new_data(old):
    found = sb.fit(historical=old, prior=sb.NormalizedPowerPrior(a0_beta=(2, 5))).summary().loc["a0[old]"]
    assert list(found[["lower", "median", "upper"]]) == pytest.approx(
        stats.beta.ppf([0.025, 0.5, 0.975], 2, 5), abs=1e-3
    )


@pytest.mark.long
def test_two_histories_match_a_product_rule_and_the_conflicting_one_loses_weight(
    new, new_frame, old_frame, conflicting
):
    frames, shapes = [old_frame, conflicting[:400]], [(2, 2), (1, 1)]
    probability, *a0 = plain.dense_normalized(new_frame, frames, shapes, 1, step=0.9)
    result = sb.fit(
        new,
        historical=list(map(trial_of, frames)),
        model={"intervals": 1},
        prior=sb.NormalizedPowerPrior(a0_beta=shapes),
        seed=1,
    )
    fit = result.fits["normalized"]
    assert 0 < fit.probability_error < 1e-3
    assert within_noise(fit.probability, probability, fit.probability_error)
    assert [fit.parameters[f"a0[history{i}]"].mean for i in (1, 2)] == pytest.approx(a0, abs=0.003)
    assert a0[1] < 0.1 < 0.5 < a0[0]


def test_a_covariate_pinned_at_zero_gives_the_one_coefficient_answer(new_frame, old_frame):
    new, old = trial_of(new_frame, ["sex"]), trial_of(old_frame, ["sex"])
    model = TWO.but(beta_prior={"kind": "normal", "sd": {"treatment": 1000, "sex": 1e-4}})
    fit = sb.fit(new, historical=old, model=model, prior=sb.NormalizedPowerPrior(), seed=1)
    expected = plain.dense_normalized(new_frame, [old_frame], [(1, 1)], 2, step=0.25)
    assert [fit.probability, fit.summary().loc["a0[history]", "mean"]] == pytest.approx(expected, abs=1e-3)


def test_five_histories_in_a_fit_and_a_simulation():
    rng = np.random.default_rng(8)
    history = [trial_of(plain.frame_of(80, log_hr, rng)) for log_hr in (-0.3, -0.2, -0.4, 0, 0.5)]
    design, prior = (
        sb.Design(events=100, subjects=200, enrollment=sb.Uniform(duration=2), trials=20),
        sb.NormalizedPowerPrior(),
    )
    shared = {"scenario": sb.PointScenario(log_hr=-0.2), "historical": history, "model": TWO, "seed": 1}
    result = sb.power(design, prior=prior, **shared)
    fit = sb.fit(trial_of(sb.simulate_trial(design, **shared)), historical=history, model=TWO, prior=prior, seed=1)
    assert len(result.rows[0].mean_a0) == 5
    assert fit.fits["normalized"].probability_error < result.rows[0].integration_error < 0.005
    assert result.probabilities()[0] == pytest.approx(fit.probability, abs=0.01)


def test_a_mixture_adds_densities_not_their_logarithms(new, new_frame):
    parts, grid = [(0.3, -0.5, 0.1), (0.7, 0.1, 0.05)], plain.Grid()
    table = plain.cell_table(new_frame, plain.quantile_points([new_frame], 2))
    log_mass = np.array([np.log(weight) + grid.log_mass(table, [], [], prior=normal) for weight, *normal in parts])
    expected = grid.summary(special.logsumexp(log_mass, axis=0))
    prior = sb.MixturePrior(
        components=[{"weight": w, "mean": [mean], "covariance": [[sd**2]]} for w, mean, sd in parts]
    )
    fit = sb.fit(new, model=TWO, prior=prior)
    assert fit.probability == pytest.approx(expected.pop("probability"), abs=1e-6)
    assert dict(fit.summary().loc["treatment", list(expected)]) == pytest.approx(expected, abs=5e-4)
    assert fit.fits["mixture"].weights == pytest.approx(special.softmax(special.logsumexp(log_mass, axis=1)), abs=1e-6)


def test_the_robust_prior_matches_its_definition(new, new_frame, old, old_frame):
    points, grid = plain.quantile_points([new_frame, old_frame], 2), plain.Grid()
    current, history = plain.cell_table(new_frame, points), [plain.cell_table(old_frame, points)]
    borrowing = grid.log_mass(current, history, [0.7]) - special.logsumexp(grid.log_mass(0 * current, history, [0.7]))
    log_mass = np.logaddexp(np.log(0.8) + borrowing, np.log(0.2) + grid.log_mass(current, [], [], prior=(0, 2)))
    fit = sb.fit(new, historical=old, model=TWO, prior=sb.PowerPrior(a0=0.7, robust_weight=0.2))
    assert fit.probability == pytest.approx(grid.summary(log_mass)["probability"], abs=1e-6)


def test_robust_borrowing_fades_under_conflict_and_only_then(new, conflicting):
    rng, prior = np.random.default_rng(9), sb.PowerPrior(a0=1, robust_weight=0.2)

    def weight_on_history(frame, shared):
        return (
            sb.fit(new, historical=trial_of(frame), model=TWO.but(shared_baseline=shared), prior=prior)
            .fits["power"]
            .weights[0]
        )

    alike, drifted = (plain.frame_of(1000, 0, rng, rate).query("treatment == 0") for rate in (0.5, 1.6))
    assert weight_on_history(conflicting, False) < 0.01
    assert weight_on_history(drifted, True) < 0.01 < 0.8 < weight_on_history(alike, True)


def test_the_stand_ins_are_fitted_to_true_draws_and_the_single_normal_is_called_poor(new, old, old_frame, new_frame):
    priors = {method: sb.NormalizedPowerPrior(method=method, draws=4000) for method in ("exact", "normal", "mixture")}
    fit = sb.fit(new, historical=old, model=TWO, prior=priors, seed=1)
    draws, grid = fit["mixture"].prior_draws, plain.Grid(cells=4000)
    history = plain.cell_table(old_frame, plain.quantile_points([new_frame, old_frame], 2))
    ranks = [
        special.softmax(grid.log_mass(0 * history, [history], [a0]))[grid.beta < beta].sum()
        for beta, a0 in draws.to_numpy()[:1000]
    ]
    assert stats.kstest(ranks, "uniform").pvalue > 1e-4
    assert fit["mixture"].probability == pytest.approx(fit["exact"].probability, abs=0.005)
    assert len(fit.fits["mixture"].borrowed.stand_in.components) > 1
    assert [notice.split(":")[0] for notice in fit.notices if "poor stand-in" in notice] == ["Prior 'normal'"]


@pytest.mark.parametrize(("difference", "shapes"), [(0.5, (2.18, 2.32)), (1, (0.99, 0.45)), (1.5, (2.63, 0.50))])
def test_the_optimal_beta_prior_gives_the_reference_values(difference, shapes):
    assert sb.optimal_a0_beta(difference=difference, variance=1 / 30, historical_variance=1 / 30) == pytest.approx(
        shapes, abs=0.02
    )


def test_a_design_chooses_its_beta_prior_from_its_events_and_history(old, old_frame):
    design = sb.Design(events=120, subjects=300, enrollment=sb.Uniform(duration=2), trials=50)
    prior = sb.NormalizedPowerPrior(a0_beta="optimal", tolerable_difference=0.5)
    result = sb.power(design, scenario=sb.DefaultNull(), historical=old, model=TWO, prior=prior)
    variance = plain.dense_fit(old_frame, old_frame[:0], 0, 2)["sd"] ** 2
    expected = sb.optimal_a0_beta(difference=0.5, variance=4 / 120, historical_variance=variance)
    assert result.borrowed["normalized"].a0_beta["old"] == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize(
    ("true", "fitted", "calibrated"),
    [
        (sb.PowerPrior(a0=0.3), sb.PowerPrior(a0=0.3), True),
        (sb.NormalizedPowerPrior(), sb.NormalizedPowerPrior(), True),
        (sb.NormalizedPowerPrior(a0_beta=(1, 30)), sb.NormalizedPowerPrior(a0_beta=(30, 1)), False),
    ],
)
@pytest.mark.long
def test_simulation_based_calibration(true, fitted, calibrated):
    distance, limit = distance_from_uniform(power_prior_ranks(true, fitted, 250, 11)["log hazard ratio"])
    assert (distance < limit) == calibrated
