"""A design is checked against history's own curve, and not only against a truth on its own intervals."""

import numpy as np
import pandas as pd
import plain
import pytest
from plain import proportion_error, within_noise
from scipy import special, stats

import survborrow as sb

DESIGN = sb.Design(subjects=240, treated_share=0.75, enrollment=sb.Uniform(duration=10), duration=20, trials=4000)
NULL, CURVE = sb.PointScenario(hazard_ratio=1), sb.PointScenario(hazard_ratio=1, baseline_shape="curve")
SEARCHED = {"null": NULL, "alternative": sb.PointScenario(hazard_ratio=0.6)}


def controls(shape, subjects=400, until=np.inf):
    """Their times are the quantiles of a Weibull curve with a scale of 25."""
    time = stats.weibull_min.ppf((np.arange(subjects) + 0.5) / subjects, shape, scale=25)
    return pd.DataFrame({"time": time.clip(max=until), "event": 1 * (time < until), "treatment": 0, "stratum": "a"})


def given(frame, **cut):
    model = {"shared_baseline": True, **cut}
    return {"historical": plain.trial_of(frame), "model": model, "prior": sb.PowerPrior(a0=1), "seed": 1}


def plain_error(shape, trials=20_000):
    """Under one constant hazard, the posterior probability is a beta's distribution function."""
    rng, old = np.random.default_rng(1), controls(shape)
    treated, follow_up = rng.random((trials, 240)) < 0.75, 20 - rng.uniform(0, 10, (trials, 240))
    time = 25 * rng.weibull(shape, (trials, 240))
    event, time = time <= follow_up, np.minimum(time, follow_up)
    share = (time * treated).sum(axis=1) / (time.sum(axis=1) + old.time.sum())
    probability = special.betainc(
        (event & treated).sum(axis=1), (event & ~treated).sum(axis=1) + old.event.sum(), share
    )
    return np.mean(probability >= 0.975)


def test_both_errors_are_given_with_a_remedy_that_works():
    result, expected = sb.power(DESIGN, scenario=NULL, **given(controls(1.2), intervals=1)), plain_error(1.2)
    (check,), text = result.interval_checks, " ".join(str(result).split())
    assert within_noise(check.curve_error, expected, 1.1 * proportion_error(expected, 4000))
    assert check.model_error == result.rows[0].reject_rate < 0.025 < expected / 4
    assert f"{check.model_error:.2%} if the true hazard is constant" in text
    assert f"and {check.curve_error:.2%} if the new controls follow history's own curve" in text
    assert f"model.interval_width = {check.interval_width:g}" in result.notices[0]
    mended = sb.power(DESIGN, scenario=CURVE, **given(controls(1.2), interval_width=check.interval_width))
    assert mended.rows[0].reject_rate == check.error_at_that_width < 0.025
    assert not mended.notices


@pytest.mark.parametrize("cut", [{"intervals": 1}, {}, {"interval_width": 3}])
def test_a_constant_hazard_raises_no_alarm(cut):
    result = sb.power(DESIGN, scenario=NULL, **given(controls(1, until=60), **cut))
    assert not result.interval_checks[0].matters
    assert not result.notices


def test_a_bias_that_the_models_own_truth_shares_is_found_too():
    frame = pd.concat([controls(1, 60).eval("time = time / 8"), controls(1, 40).assign(time=100.0, event=0)])
    design = DESIGN.but(subjects=500, enrollment=sb.Uniform(duration=2), duration=4)
    result = sb.power(design, scenario=NULL, **given(frame))
    (check,) = result.interval_checks
    assert max(check.model_error, check.curve_error) < 0.005 < check.error_at_that_width
    assert "interval_width" in result.notices[0]


def test_a_loss_of_power_is_found_where_the_error_cannot_fall():
    design = DESIGN.but(subjects=200, treated_share=1)
    result = sb.power(design, scenario=SEARCHED, **given(controls(0.75, 60), intervals=1))
    (check,) = result.interval_checks
    assert check.model_error < 0.005
    assert check.curve_power < check.model_power - 0.2
    assert "interval_width" in result.notices[0]


def test_under_even_intervals_a_robust_weight_adds_no_events_to_a_plateau():
    def arm(treatment):
        events = controls(1, 60).eval("time = time / 25")
        return pd.concat([events, events.assign(time=20.0, event=0)]).assign(treatment=treatment)

    options = given(arm(0), interval_width=1) | {"prior": sb.PowerPrior(a0=1, robust_weight=0.99)}
    fit = sb.fit(plain.trial_of(pd.concat([arm(0), arm(1)])), **options).fits["power"]
    assert fit.probability == pytest.approx(0.5, abs=0.03)


def test_the_check_needs_no_null_among_the_scenarios_and_passes_over_what_borrows_nothing():
    stated, options = sb.PointScenario(hazard_ratio=0.6, control_median=20), given(controls(2), intervals=1)
    result = sb.power(DESIGN, scenario=stated, **options | {"prior": [sb.NoBorrowing(), sb.PowerPrior(a0=1)]})
    assert [(own.prior, own.scenario, own.matters) for own in result.interval_checks] == [
        ("power", "null boundary", True)
    ]


def test_size_does_not_advise_a_design_that_breaks_its_bound_along_the_curve():
    def search(cut, **more):
        search = {"subjects_range": (60, 600), **more}
        return sb.size(DESIGN.but(trials=2000), search=search, scenario=SEARCHED, **given(controls(1.2), **cut))

    coarse, calibrated = search({"intervals": 1}), search({"intervals": 1}, calibrate="threshold")
    assert (coarse.rows[0].status, coarse.rows[0].subjects) == ("error_not_held", None)
    assert "No design can be advised" in str(coarse)
    assert search({"interval_width": 2}).rows[0].status == "found"
    assert within_noise(calibrated.interval_checks[0].curve_error, 0.025, 1.5 * proportion_error(0.025, 2000))
    assert any("the search was repeated" in notice for notice in calibrated.notices)


def survival_of_simulated_controls(times, **options):
    design = sb.Design(subjects=40_000, enrollment=sb.Uniform(duration=1e-3), duration=200)
    frame = sb.simulate_trial(design, scenario=options.pop("scenario", CURVE), seed=1, **options)
    return np.mean(frame.time.to_numpy()[:, None] > times, axis=0)


@pytest.mark.parametrize("baseline", ["fixed", "uncertain"])
def test_the_truth_follows_the_controls_whatever_the_treated_do(baseline):
    history = pd.concat([controls(0.6, 4000), controls(3).assign(treatment=1)])
    times, scenario = np.array([1, 5, 20, 60]), CURVE.but(baseline=baseline)
    found = survival_of_simulated_controls(times, historical=plain.trial_of(history), scenario=scenario)
    error = 0.0025 if baseline == "fixed" else 0.008  # of 40,000 subjects; or of history's 4,000
    assert found == pytest.approx(stats.weibull_min.sf(times, 0.6, scale=25), abs=4 * error)


def test_past_historys_follow_up_the_hazard_of_its_last_events_goes_on():
    found = survival_of_simulated_controls([30, 60], historical=plain.trial_of(controls(1, until=20)))
    # The tail's hazard is off by up to one event in its ten.
    assert -np.log(found) == pytest.approx([30 / 25, 60 / 25], rel=0.1)


def test_a_table_beside_patient_data_moves_the_level_of_the_curve():
    patients = controls(1)
    history = [plain.trial_of(patients, name="patients"), plain.totals_of(patients.assign(time=patients.time / 3))]
    found = survival_of_simulated_controls([10], historical=history, model={"shared_baseline": True})
    assert within_noise(found[0], np.exp(-10 / 25 * 1.5), 0.0025)


def test_a_stated_baseline_has_no_curve():
    with pytest.raises(sb.SurvborrowError, match="so remove control_median"):
        sb.PointScenario(hazard_ratio=1, control_median=3, baseline_shape="curve")
