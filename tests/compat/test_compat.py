import runpy

import numpy as np
import plain
import pytest
from command import ROOT
from plain import proportion_error, within_noise
from scipy import special, stats

import survborrow as sb
from survborrow import compat

POWER = {"n_subjects": 200, "n_events": 120, "dist_enroll": "Uniform", "param_enroll": 2, "N": 2000, "seed": 1}


def as_r(frame, covariates=()):
    return {
        "time": frame.time,
        "event": frame.event,
        "X": frame[["treatment", *covariates]],
        "S": 1 + (frame.stratum == "b"),
    }


@pytest.fixture
def data(new_frame, old_frame):
    return as_r(new_frame) | {"historical": [as_r(old_frame)], "n_intervals": [3, 3], "seed": 1}


@pytest.mark.slow
def test_the_papers_listings(shared):
    with pytest.warns(UserWarning, match="event at time 0"):
        found = runpy.run_path(str(ROOT / "examples" / "paper_listings.py"))["main"](
            shared / "data" / "melanoma.csv", 4000
        )
    # The paper's figures lack the event at time 0, which moves β by 0.01, and are from 10,000 correlated draws.
    assert found["beta quartiles"] == pytest.approx([-0.3695, -0.2728, -0.1737], abs=0.02)
    assert found["lambda means"][1] == pytest.approx([1.076, 0.779, 0.202], rel=0.03)
    assert found["lambda0 means"][1] == pytest.approx([1.338, 0.756, 0.185], rel=0.03)
    assert found["beta(1000, 1000)"] == pytest.approx(found["a0 = 0.5"], abs=0.002)
    for rate, printed in zip(found["a0 = 0.5"], (0.029, 0.770), strict=True):
        assert within_noise(rate, printed, proportion_error(printed, 1 / (1 / 4000 + 1 / 10_000)))
    assert 0.6 < found["power, two normals"] < found["power, a0 = 0.6"]


@pytest.mark.parametrize(
    "options", [{}, {"shared_blh": True}, {"slice_widths": [0.1] * 50, "upper_limits": 100, "nBI": 100}]
)
def test_a_fixed_a0_fit(data, new_frame, old_frame, options):
    result = compat.phm_fixed_a0(a0=0.5, **data, **options)
    expected = plain.dense_fit(new_frame, old_frame, 0.5, 3, shared="shared_blh" in options)
    assert within_noise(result["beta_samples"].mean(), expected["mean"], expected["sd"] / 50)
    assert [samples.shape for samples in result["lambda_samples"]] == [(10_000, 3)] * 2
    assert ("lambda0_samples" in result) == ("shared_blh" not in options)


def test_limits_follow_rs_order(data):
    result = compat.phm_fixed_a0(a0=0.5, **data, lower_limits=[-0.1, *[0] * 6, 2, *[0] * 5])
    assert result["beta_samples"].min() >= -0.1
    assert result["lambda0_samples"][0][:, 0].min() >= 2 > result["lambda_samples"][0][:, 0].max()


def test_history_alone_puts_its_posterior_in_lambda_samples(old_frame):
    result = compat.phm_fixed_a0(historical=[as_r(old_frame)], a0=1, n_intervals=[1, 1], current_data=False, seed=1)
    own = old_frame.query("stratum == 'a'")
    exposure = np.exp(result["beta_samples"] * own.treatment.to_numpy()) @ own.time.to_numpy()
    assert stats.kstest(result["lambda_samples"][0][:, 0] * exposure, stats.gamma(own.event.sum()).cdf).pvalue > 1e-4


def test_a_random_a0_is_exact_by_default_and_takes_a_mixture(data, new_frame, old_frame):
    expected = plain.dense_normalized(new_frame, [old_frame], [(2, 1)], 3, step=0.25)[0]
    samples = compat.phm_random_a0(**data, prior_a0_shape1=2)["beta_samples"]
    assert within_noise(np.mean(samples < 0), expected, proportion_error(expected, 10_000))
    with pytest.warns(UserWarning, match="conflicts with this prior"):
        pinned = compat.phm_random_a0(**data, prior_beta_mvn=[(0.5, 1e-6, 1)])
    assert pinned["beta_samples"].mean() == pytest.approx(0.5, abs=1e-3)


def test_prior_draws_obey_their_shapes_and_limits(old_frame):
    shared = {"historical": [as_r(old_frame)], "n_intervals": [2, 2], "nMC": 2000, "seed": 1}
    expected = plain.dense_fit(old_frame[:0], old_frame, 0.5, 2)
    draws = compat.approximate_prior_beta(prior_a0_shape1=1000, prior_a0_shape2=1000, **shared)
    assert within_noise(draws.std(), expected["sd"], expected["sd"] / np.sqrt(4000))
    assert compat.approximate_prior_beta(upper_limits=0, **shared).max() <= 0


@pytest.mark.parametrize(("inequality", "effect"), [(">", -0.4), ("<", 0.4)])
def test_power_without_history_uses_a_threshold_of_095(inequality, effect):
    result = compat.power_phm_fixed_a0(
        None,
        0,
        n_intervals=[1, 1],
        samp_prior_beta=[[effect, 0.3]],
        samp_prior_lambda=[[[0.5]], [[0.9]]],
        x_samples=[[0], [1], [1]],
        s_samples=[1, 2],
        nullspace_ineq=inequality,
        **POWER,
    )
    assert within_noise(result["power/type I error"], special.ndtr(0.4 * 120**0.5 / 2 - 1.645), result["mcse"])
    assert result["power/type I error"] == np.mean(result["posterior probabilities"] >= 0.95)
    assert result["average posterior mean of beta"] == pytest.approx([effect, 0.3], abs=0.03)
    assert np.ravel(result["average posterior mean of lambda"]) == pytest.approx([0.5, 0.9], rel=0.06)


@pytest.mark.parametrize(
    "options",
    [
        {"nBI": 5},
        {"prior_beta": "Uniform", "prior_beta_sd": 3},
        {"shared_blh": True, "prior_lambda0_hp1": 2},
        {"current_data": False},
    ],
)
def test_no_argument_is_ignored_in_silence(data, options):
    with pytest.warns(UserWarning, match="has no effect"):
        compat.phm_fixed_a0(a0=0.5, nMC=100, **data, **options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"n_intervals": [3]}, "n_intervals"),
        ({"change_points": [[1], [1]]}, "change_points"),
        ({"prior_lambda": "gamma"}, "prior_lambda"),
        ({"time": [1]}, "one entry for each subject"),
    ],
)
def test_bad_arguments_are_refused(data, options, words):
    with pytest.raises(sb.SurvborrowError, match=words):
        compat.phm_fixed_a0(a0=0.5, **data | options)
