"""A single arm against a known hazard, where the gamma distribution gives every figure."""

import math

import numpy as np
import pandas as pd
import plain
import pytest
from scipy import stats

import survborrow as sb

HAZARD = math.log(2) / 12
AGAINST = {"benchmark": {"median": 12}, "threshold": 0.95}
DESIGN = sb.Design(events=30, subjects=70, enrollment=sb.Uniform(duration=12), trials=4000)


def single_arm(events, time_at_risk, **columns):
    frame = pd.DataFrame({"time": time_at_risk / 60, "event": 1 * (np.arange(60) < events), "age": np.arange(60)})
    return sb.read_trial(frame, {"time": "time", "event": "event", "arm": "treated", **columns})


def chance(ratio, events=30):
    return stats.gamma.sf(ratio * stats.gamma.ppf(0.95, events), events)


@pytest.mark.parametrize("benchmark", [{"median": 12}, {"time": 24, "share": 0.25}])
@pytest.mark.parametrize("events", [3, 25])
def test_a_fit_and_the_benchmark_at_which_it_tips(benchmark, events):
    time_at_risk = 1.1 * stats.gamma.ppf(0.95, events) / HAZARD
    fit = sb.fit(single_arm(events, time_at_risk), hypothesis=AGAINST | {"benchmark": benchmark}, seed=1).fits["none"]
    assert fit.probability == pytest.approx(stats.gamma.cdf(HAZARD * time_at_risk, events), abs=1e-5)
    assert fit.bias_tipping_point.crossings == pytest.approx([1.1], abs=0.002)


@pytest.mark.parametrize("shape", [0.5, 1])
def test_the_risks_of_a_fit_have_a_hazard_that_is_not_constant(shape):
    times = stats.weibull_min.ppf((np.arange(300) + 0.5) / 300, shape, scale=11 / math.log(2) ** (1 / shape))
    frame = pd.DataFrame({"time": np.minimum(times, 60), "event": 1 * (times < 60)})
    result = sb.fit(
        sb.read_trial(frame, {"time": "time", "event": "event", "arm": "treated"}), hypothesis=AGAINST, seed=1
    )
    told = "What could go wrong. The comparison takes the hazard to be constant" in " ".join(str(result).split())
    assert result.fits["none"].success == told == (shape < 1)  # though the median is 11 against 12


def test_no_events_in_a_short_follow_up_prove_nothing():
    early, late = (sb.fit(single_arm(0, expected / HAZARD), hypothesis=AGAINST).fits["none"] for expected in (0.5, 6))
    assert (early.decision, late.decision) == ("failure", "success")


def test_power_and_the_error_when_the_benchmark_is_wrong():
    result = sb.power(DESIGN, scenario=sb.PointScenario(hazard_ratio=0.6), hypothesis=AGAINST, seed=1)
    assert result.rows[0].reject_rate == pytest.approx(chance(0.6), abs=4 * result.rows[0].mcse)
    assert result.rows[0].critical_hazard_ratio == pytest.approx(30 / stats.gamma.ppf(0.95, 30), abs=0.002)
    assert len(result.sensitivity) == 5
    for row in result.sensitivity:
        expected = chance(row.hazard_multiplier)
        assert row.reject_rate == pytest.approx(expected, abs=4 * (expected / row.trials) ** 0.5)
    text = " ".join(str(result).split())
    assert "taken as known" in text
    assert "if they have a median of 15.0" in text


def test_a_search_and_a_published_median_which_needs_more_events():
    truths = {
        name: sb.PointScenario(hazard_ratio=ratio, control_median=12)
        for name, ratio in (("null", 1), ("alternative", 0.6))
    }
    search = {"events_range": (10, 69), "type_one_error": 0.05}
    shared = {"search": search, "scenario": truths, "seed": 1}
    known = sb.size(DESIGN.but(trials=2000), hypothesis=AGAINST, **shared).rows[0]
    assert abs(known.events - next(events for events in range(10, 70) if chance(0.6, events) >= 0.8)) <= 2
    doubted = sb.size(
        DESIGN.but(trials=2000, treated_share=1),
        historical={"median": 12, "events": 60},
        prior=sb.PowerPrior(a0=1),
        model={"shared_baseline": True},
        hypothesis={"threshold": 0.95},
        **shared,
    ).rows[0]
    assert doubted.events > known.events + 2


@pytest.mark.parametrize(
    ("trial", "settings", "words"),
    [
        (plain.trial_of(plain.counted(20, 10, 30)), {}, "stands in for a control arm, but the trial has 30 controls"),
        (single_arm(20, 500, covariates=["age"]), {}, "cannot be adjusted for the covariate 'age'"),
        (single_arm(20, 500), {"model": {"shared_baseline": True}}, "nothing for model.shared_baseline to borrow"),
        (single_arm(20, 500), {"design": DESIGN.but(treated_share=0.5)}, "treated_share is 0.5"),
        (single_arm(20, 500), {"hypothesis": {"benchmark": {"time": 12}}}, "a median; or a time and the share"),
    ],
)
def test_what_contradicts_a_benchmark_is_refused(trial, settings, words):
    with pytest.raises(sb.SurvborrowError, match=words):
        sb.fit(trial, **{"hypothesis": AGAINST} | settings)


def test_a_scenario_with_other_controls_gets_a_notice():
    def is_told(**baseline):
        result = sb.power(
            DESIGN.but(trials=20), scenario=sb.PointScenario(hazard_ratio=1, **baseline), hypothesis=AGAINST
        )
        in_the_answer = ", where the benchmark is wrong" in " ".join(str(result).split())
        assert [own.code for own in result.coded_notices] == ["scenario_off_benchmark"] * in_the_answer
        return in_the_answer

    assert is_told(control_median=9)
    assert is_told(control_median=12, cured_share=0.2)
    assert is_told(control_survival={"time": 24, "share": 0.25}, weibull_shape=0.7)
    assert not is_told(control_survival={"time": 24, "share": 0.25})
    assert is_told(hazards=2 * HAZARD)
    assert not is_told(hazards=HAZARD)
    assert not is_told(control_median=12, weibull_shape=0.7)
    assert not is_told(control_survival={"time": 12, "share": 0.5}, cured_share=0.2)
