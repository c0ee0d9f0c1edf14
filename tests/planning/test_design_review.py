"""What a reviewer asks of a design: subjects borrowed, correct successes, and the interval's width."""

import numpy as np
import plain
import pytest
from plain import counted, trial_of
from scipy import stats

import survborrow as sb
from survborrow.planning.sample_size.records import DriftRow
from survborrow.report.size.saving_words import harm_sentences

DESIGN = sb.Design(events=200, subjects=400, enrollment=sb.Uniform(duration=1), trials=200)
SHARED = {"intervals": 1, "shared_baseline": True}
CONTROLS = trial_of(counted(100, 0).query("treatment == 0"))


def test_correct_successes_follow_the_normal_approximation():
    scenarios = [sb.NormalScenario(mean=0, sd=0.2, control_median=1), sb.PointScenario(log_hr=-0.3, control_median=1)]
    options = {"model": {"intervals": 1}, "hypothesis": {"threshold": 0.8}, "seed": 1}
    doubtful, known = sb.power(DESIGN.but(trials=10_000), scenario=scenarios, **options).rows
    truth, error = np.linspace(-1, 1, 2000), (4 / 200) ** 0.5
    success = stats.norm.pdf(truth, 0, 0.2) * stats.norm.cdf(-truth / error - stats.norm.ppf(0.8))
    expected = success[truth < 0].sum() / success.sum()
    assert plain.within_noise(doubtful.correct_given_success, expected, doubtful.correct_given_success_mcse)
    assert not plain.within_noise(0.8, expected, doubtful.correct_given_success_mcse)
    assert known.correct_given_success is None


@pytest.mark.parametrize(
    "prior", [sb.PowerPrior(a0=0.5), sb.PowerPrior(a0=1, robust_weight=0.3), sb.CommensuratePrior()]
)
def test_the_intervals_width_is_that_of_fitting_each_trial(prior):
    design, scenario = (
        DESIGN.but(events=30, subjects=60, trials=4, estimates=True),
        sb.PointScenario(log_hr=0, hazard_multiplier=1.6),
    )
    shared, widths = {"historical": CONTROLS, "model": SHARED | {"draws": 20}, "seed": 1}, []
    for index in range(4):
        frame = sb.simulate_trial(design, scenario=scenario, index=index, **shared)
        effect = next(iter(sb.fit(trial_of(frame), prior=prior, **shared).fits.values())).parameters["treatment"]
        widths.append(effect.upper - effect.lower)
    found = sb.power(design, scenario=scenario, prior=prior, **shared).rows[0].estimates.mean_interval_width
    assert found == pytest.approx(np.mean(widths), rel=0.005)


@pytest.mark.parametrize(
    ("looks", "events", "subjects"), [((), 200, 400), ([{"events_share": 0.5, "efficacy": 1e-9}], 100, None)]
)
def test_subjects_borrowed_follow_the_events_of_each_arm_where_the_trial_stops(looks, events, subjects):
    priors = [sb.NoBorrowing(), sb.PowerPrior(a0=0.5)]
    options = {"scenario": sb.PointScenario(log_hr=0), "historical": CONTROLS, "model": SHARED, "seed": 1}
    plain_row, row = sb.power(
        DESIGN.but(trials=10_000, looks=looks, enrollment=sb.Uniform(duration=2)), prior=priors, **options
    ).rows
    each = events / 2
    expected = (subjects or row.mean_enrolled) * (2 / each / (1 / each + 1 / (each + 50)) - 1)
    assert plain.within_noise(row.borrowed_subjects, expected, row.borrowed_subjects_mcse)
    assert row.borrowed_subjects_mcse < 0.02 * expected
    assert plain_row.borrowed_subjects == 0


def test_a_single_arm_has_no_subjects_borrowed():
    options = {"scenario": sb.PointScenario(log_hr=0), "historical": CONTROLS, "model": SHARED}
    assert sb.power(DESIGN.but(treated_share=1), prior=sb.PowerPrior(a0=1), **options).rows[0].borrowed_subjects is None


def test_the_drift_at_which_harm_begins_is_interpolated_and_noise_is_no_harm():
    def said(errors, gains):
        fixed = {
            "prior": "p",
            "events": 1,
            "trials": 1,
            "type_one_error_mcse": 0.002,
            "power_mcse": 0.01,
            "gain_mcse": 0.01,
        }
        rows = [
            DriftRow(
                hazard_multiplier=drift, type_one_error=error, power=0.7 + gain, power_without_borrowing=0.7, **fixed
            )
            for drift, error, gain in zip((0.5, 0.64, 1, 1.44, 2), errors, gains, strict=True)
        ]
        return harm_sentences(rows, 0.025, "no borrowing")

    slower, faster = said([0.03, 0.04, 0.01, 0.005, 0.01], [0.1, 0.2, 0.1, -0.1, -0.05])
    assert slower.endswith("passes the bound once the hazard is about 20% lower, and peaks near 4.0% at 36% lower.")
    assert faster.endswith("than no borrowing once the hazard is about 20% higher.")
    assert all("shows no harm" in own for own in said([0.027] * 5, [-0.01] * 5))


def test_a_null_in_the_alternative_and_a_stepped_hazard_under_one_interval_get_notices():
    def notices(scenario, intervals=2, **options):
        return sb.power(
            DESIGN.but(trials=2), scenario={"null": scenario}, model={"intervals": intervals}, **options
        ).notices

    flat = sb.PointScenario(hazard_ratio=1, control_median=1)
    stepped = sb.PointScenario(hazard_ratio=1, control_survival={"time": [1, 2], "share": [0.5, 0.4]})
    assert notices(flat, 1) == notices(stepped) == []
    assert "so its rate is a power" in notices(flat, hypothesis={"margin_hazard_ratio": 1.3})[0]
    assert "Raise model.intervals" in notices(stepped, 1)[0]
