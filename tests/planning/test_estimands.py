"""Designs that decide at a landmark."""

import numpy as np
import plain
import pytest
from pages import text_of
from plain import proportion_error, trial_of, within_noise
from plain_landmark import differences
from scipy import integrate, stats

import survborrow as sb

POINTS = [3, 6, 9, 12, 15, 18]
MODEL = sb.Model(change_points=POINTS, landmark=18, time_unit="months")
RMST, SURVIVAL = (sb.Hypothesis(estimand=own) for own in ("rmst_difference", "survival_difference"))
DESIGN = sb.Design(subjects=360, enrollment=sb.Uniform(duration=18), dropout={"rate": 0.001}, duration=36)
WORKS = sb.PointScenario(hazard_ratio=0.7, control_median=12)
NULL = WORKS.but(hazard_ratio=1)
COLUMNS = {"time": "time", "event": "event", "treatment": "treatment", "dropped_out": "dropped_out", "entry": False}


def row_of(design=DESIGN, scenario=WORKS, hypothesis=RMST, model=MODEL, **more):
    return sb.power(design, scenario=scenario, hypothesis=hypothesis, model=model, seed=1, **more).rows[0]


@pytest.mark.parametrize(("hypothesis", "published"), [(RMST, 0.661), (SURVIVAL, 0.705)])
def test_power_is_that_of_gsdesign2(hypothesis, published):
    row = row_of(hypothesis=hypothesis)
    assert within_noise(row.reject_rate, published, row.mcse)
    assert not within_noise(row.reject_rate, 0.661 + 0.705 - published, row.mcse)


def test_power_is_that_of_rmstdesign():
    design = sb.Design(subjects=1024, enrollment=sb.Uniform(duration=1), duration=4)
    row = row_of(
        design, sb.PointScenario(hazard_ratio=0.75, control_median=3), model={"interval_width": 0.5, "landmark": 3}
    )
    assert within_noise(row.reject_rate, 0.8, row.mcse)


def test_the_true_estimand_and_its_coverage_under_a_truth_that_the_model_does_not_hold():
    truth = WORKS.but(weibull_shape=0.8, effect_over_time={"starts": [0, 5], "shares": [-1, 2]})

    def gap(time):
        early, whole = np.log(2) * (np.array([min(time, 5), time]) / 12) ** 0.8
        return np.exp(-early / 0.7 - (whole - early) * 0.7**2) - np.exp(-whole)

    row = row_of(DESIGN.but(estimates=True, trials=4000), truth, model=sb.Model(interval_width=2, landmark=18))
    assert row.true_estimand == pytest.approx(integrate.quad(gap, 0, 18, points=[5])[0], abs=1e-4)
    assert within_noise(row.estimates.coverage, 0.95, proportion_error(0.95, 4000))


@pytest.mark.parametrize("hypothesis", [RMST, SURVIVAL])
@pytest.mark.parametrize("subjects", [45, 300])
def test_the_shortcut_matches_plain_draws(hypothesis, subjects):
    design = DESIGN.but(subjects=subjects, trials=6)
    settings = {
        "scenario": WORKS.but(hazard_ratio=np.exp(-5 / subjects**0.5)),
        "hypothesis": hypothesis,
        "model": MODEL,
    }
    for index, quick in enumerate(sb.power(design, seed=1, **settings).probabilities()):
        frame = sb.simulate_trial(design, seed=1, index=index, **settings)
        expected = np.mean(differences(frame, POINTS, 18, hypothesis.estimand) > 0)
        assert stats.norm.ppf(quick) == pytest.approx(stats.norm.ppf(expected), abs=0.1) or expected > 0.998


def test_rates_are_named_by_the_estimand_and_not_by_the_ratio():
    late = WORKS.but(effect_over_time={"starts": [0, 18], "shares": [0, 1]})
    result = sb.power(DESIGN.but(trials=4000), scenario={"late": late}, hypothesis=RMST, model=MODEL, seed=1)
    assert "the type I error is" in text_of(result)
    assert within_noise(result.rows[0].reject_rate, 0.025, proportion_error(0.025, 4000))


def test_a_trial_that_ends_before_the_landmark_cannot_succeed():
    """An arm reaches it if one of those who enter in the first month lasts, which has a closed form."""
    design = DESIGN.but(subjects=100, duration=19, dropout=None, trials=4000)
    result = sb.power(design, scenario=WORKS.but(hazard_ratio=0.2), hypothesis=RMST, model=MODEL, seed=1)
    control, treated = 0.5 / 18 * 0.5 ** (1.5 * np.array([1, 0.2]))
    short = (1 - control) ** 100 + (1 - treated) ** 100 - (1 - control - treated) ** 100
    row = result.rows[0]
    assert within_noise(row.short_of_landmark_share, short, proportion_error(short, 4000))
    assert row.reject_rate <= 1 - row.short_of_landmark_share
    assert "before anybody in an arm has been followed to the landmark" in text_of(result)


def test_spending_holds_the_error_and_unspent_looks_do_not():
    design, looks = DESIGN.but(duration=None, events=260), [{"events_share": 0.6}, {"events_share": 0.8}]
    model = sb.Model(interval_width=3, landmark=12)
    spent = row_of(design.but(looks=looks, spending="obrien-fleming"), NULL, model=model)
    unspent = row_of(design.but(looks=[own | {"efficacy": 0.975} for own in looks]), NULL, model=model)
    assert spent.reject_rate < 0.025 + 2 * spent.mcse < unspent.reject_rate


def test_size_holds_a_margin_on_the_difference_under_drift(old_frame):
    controls = trial_of(old_frame[old_frame.treatment == 0].assign(stratum="a"))
    null = sb.PointScenario(hazard_ratio=1.5, control_median=1.5)
    model = sb.Model(shared_baseline=True, interval_width=1, landmark=2)
    margin = 1.5 / np.log(2) * ((1 - 0.5**2) / 1.5 - (1 - 0.5 ** (2 / 1.5)))
    result = sb.size(
        sb.Design(enrollment=sb.Uniform(duration=2), duration=5, trials=1000),
        search={"subjects_range": [40, 900], "calibrate": "threshold", "drift_range": [0.9, 1.1]},
        scenario={"null": null, "alternative": null.but(hazard_ratio=0.9)},
        historical=controls,
        prior=sb.PowerPrior(a0=0.3),
        model=model,
        hypothesis=RMST.but(margin_difference=margin),
        seed=1,
    )
    row = result.rows[0]
    assert within_noise(row.power, 0.8, proportion_error(0.8, 500))
    assert row.worst_error < 0.025 + 4 * row.worst_error_mcse
    on_it = [own.true_estimand for own in result.sensitivity if own.on_the_margin]
    assert on_it == pytest.approx([margin] * len(on_it), abs=1e-6)
    assert on_it


def test_a_forecast_matches_the_normal_formula():
    """Half of the subjects have been followed to the landmark, and the others have not entered."""
    design = sb.Design(subjects=300, enrollment=sb.Uniform(duration=0.01), duration=20, trials=4000)
    model = sb.Model(interval_width=6, landmark=18)
    frame = sb.simulate_trial(design, scenario=WORKS.but(hazard_ratio=0.8), seed=3)
    whole = design.but(subjects=600, enrollment=sb.Uniform(rate=15), duration=80)
    trial = sb.read_trial(frame, COLUMNS)
    row = sb.predict(trial, whole, elapsed=20, model=model, hypothesis=RMST, seed=1).rows[0]
    expected = stats.norm.cdf(2**0.5 * stats.norm.ppf(row.interim_probability) - 1.96)
    assert 0.1 < expected < 0.9
    assert within_noise(row.success_probability, expected, row.mcse + 0.005)  # the latter is the interim figure's


def test_a_look_may_stop_by_the_predictive_probability_but_not_by_a_ratio():
    design = DESIGN.but(looks=[{"time": 22, "futility_predictive": 0.2}], trials=300)
    useless, works = (row_of(design, own).looks[0].futility_share for own in (NULL, WORKS))
    assert works < 0.3 < 0.6 < useless
    with pytest.raises(sb.SurvborrowError, match="no one hazard ratio"):
        row_of(design.but(looks=[{"time": 22, "futility_hazard_ratio": 1}]))


def test_covariates_and_strata_are_averaged_over_the_subjects(old_frame):
    history = trial_of(old_frame[old_frame.treatment == 0], ["sex"])
    truth = sb.PointScenario(hazard_ratio=0.6, hazards=0.5, coefficients={"sex": 1.0})
    design = sb.Design(subjects=300, enrollment=sb.Uniform(duration=1), duration=4, trials=1000, estimates=True)
    model = sb.Model(change_points=[1], landmark=2, shared_baseline=True)
    row = row_of(design, truth, SURVIVAL, model, historical=history, prior=sb.NoBorrowing())
    spent = np.exp(old_frame[old_frame.treatment == 0].sex)
    assert row.true_estimand == pytest.approx(np.mean(np.exp(-0.6 * spent) - np.exp(-spent)), abs=2e-4)
    assert within_noise(row.estimates.bias, 0, row.estimates.rmse / 1000**0.5)
    assert within_noise(row.estimates.coverage, 0.95, plain.proportion_error(0.95, 1000))
