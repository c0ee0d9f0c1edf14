"""What comes after the landmark must not count, and what was never seen before it must not succeed."""

import numpy as np
import pandas as pd
import pytest
from pages import text_of
from plain import proportion_error, within_noise

import survborrow as sb

SURVIVAL, RMST = (sb.Hypothesis(estimand=own) for own in ("survival_difference", "rmst_difference"))
DESIGN = sb.Design(subjects=360, enrollment=sb.Uniform(duration=18), duration=36, trials=4000)
WORKS = sb.PointScenario(hazard_ratio=0.6, control_median=12)
COLUMNS = {"time": "time", "event": "event", "treatment": "treatment"}


def exponential(subjects, end, seed=1):
    time, treated = np.random.default_rng(seed).exponential(17, subjects), np.arange(subjects) % 2
    return pd.DataFrame({"time": np.minimum(time, end), "event": 1 * (time < end), "treatment": treated})


def censored(frame, end):
    return frame.assign(time=np.minimum(frame.time, end), event=frame.event * (frame.time <= end))


def fitted(frame, model, hypothesis=RMST, **columns):
    return sb.fit(sb.read_trial(frame, COLUMNS | columns), model=model, hypothesis=hypothesis, seed=1)


@pytest.mark.parametrize(
    ("cut", "holds"), [({}, True), ({"interval_width": 5}, True), ({"change_points": [5, 10, 15, 25]}, False)]
)
def test_an_effect_that_starts_at_the_landmark_is_a_null(cut, holds):
    late = WORKS.but(hazard_ratio=0.3, effect_over_time={"starts": [0, 18], "shares": [0, 1]})
    result = sb.power(DESIGN, scenario=late, hypothesis=SURVIVAL, model=cut | {"landmark": 18}, seed=1)
    assert within_noise(result.rows[0].reject_rate, 0.025, proportion_error(0.025, 4000)) == holds
    assert ("interval_across_the_landmark" in result.notice_codes.values()) != holds


def test_follow_up_after_the_landmark_changes_no_fit():
    frame = exponential(300, 40)
    whole, cut = (fitted(own, {"landmark": 12}) for own in (frame, censored(frame, 12)))
    assert whole.fits["none"].change_points["all"] == [*cut.fits["none"].change_points["all"], 12]
    assert whole.fits["none"].probability == pytest.approx(cut.fits["none"].probability, abs=0.005)
    assert not whole.notices + cut.notices


def test_an_arm_with_the_benchmarks_survival_has_the_nominal_error_whatever_its_curve():
    hypothesis = SURVIVAL.but(benchmark={"time": 12, "share": 0.7})
    truth = sb.PointScenario(hazard_ratio=1, control_survival={"time": 12, "share": 0.7}, weibull_shape=0.6)
    row = sb.power(DESIGN, scenario=truth, hypothesis=hypothesis, model={"landmark": 12}, seed=1).rows[0]
    assert within_noise(row.reject_rate, 0.025, proportion_error(0.025, 4000))


def test_a_stratum_or_a_late_entry_that_leaves_a_gap_cannot_succeed():
    frame = exponential(600, 40).assign(site=np.arange(600) // 2 % 2)
    model, brief = {"landmark": 24, "interval_width": 4}, (frame.site == 1) & (frame.treatment == 1)
    late = frame.assign(start=8.0 * frame.treatment).query("time > start")
    for result in (
        fitted(frame.mask(brief, censored(frame, 6)), model, strata="site"),
        fitted(late, model, entry="start"),
    ):
        assert result.fits["none"].probability > 0.975
        assert (result.fits["none"].decision, result.fits["none"].short_of_the_landmark) == ("failure", ["treated"])
        assert "is at risk for part of the time" in text_of(result)
    assert not fitted(frame, model, strata="site").fits["none"].short_of_the_landmark


def test_simulated_trials_with_a_small_stratum_are_short_where_their_fits_are():
    pool = pd.DataFrame({"stratum": ["small"] + ["large"] * 24})
    settings = {"scenario": WORKS, "hypothesis": RMST, "model": {"landmark": 24, "interval_width": 4}, "pool": pool}
    design = DESIGN.but(subjects=150, trials=12)
    short = np.isnan(sb.power(design, seed=1, **settings).probabilities())
    frames = (sb.simulate_trial(design, seed=1, index=index, **settings) for index in range(12))
    fits = [fitted(own, settings["model"], strata="stratum", entry=False).fits["none"] for own in frames]
    assert short.tolist() == [bool(own.short_of_the_landmark) for own in fits]
    assert 0 < short.sum() < 12


def test_a_single_arms_borrowed_controls_must_reach_the_landmark():
    history = sb.read_trial(exponential(300, 40).assign(treatment=0), COLUMNS, censor_at=12)
    settings = {"historical": history, "prior": sb.PowerPrior(a0=1), "hypothesis": RMST}
    model = sb.Model(shared_baseline=True, landmark=18)
    with pytest.raises(sb.SurvborrowError, match="not followed to the landmark of 18"):
        sb.power(DESIGN.but(treated_share=1), scenario=WORKS, model=model, **settings)
    arm = sb.read_trial(exponential(100, 40, 2).assign(treatment=1), COLUMNS)
    assert sb.fit(arm, model=model, **settings).fits["power"].short_of_the_landmark == ["control"]
    assert not sb.fit(arm, model=model.but(landmark=12), **settings).fits["power"].short_of_the_landmark


@pytest.mark.parametrize("landmark", [15, 24, 27, 40])
def test_the_predictive_probability_allows_for_ending_short_of_the_landmark(landmark):
    looks = [{"events_share": 0.5, "futility_predictive": 0.2}]
    design = sb.Design(events=200, subjects=360, enrollment=sb.Uniform(duration=18), looks=looks, trials=3000)
    frame = sb.simulate_trial(design, scenario=WORKS.but(hazard_ratio=0.4), seed=1, look=1)
    trial = sb.read_trial(frame, COLUMNS | {"entry": False, "dropped_out": "dropped_out"})
    model = {"landmark": landmark, "effect_change_points": []}
    row = sb.predict(trial, design, elapsed=frame.attrs["elapsed"], hypothesis=RMST, model=model, seed=1).rows[0]
    assert row.futility.predictive_probability == pytest.approx(row.final_success_probability, abs=0.03 + 3 * row.mcse)
    assert (row.interim_probability is None) == (landmark > frame.time.max())


def test_stops_for_futility_are_not_called_short_and_an_idle_look_is_named():
    def run(**bound):
        design = DESIGN.but(looks=[{"time": 14, **bound}], trials=200)
        return sb.power(design, scenario=WORKS.but(hazard_ratio=1), hypothesis=RMST, model={"landmark": 18}, seed=1)

    predictive, idle = run(futility_predictive=0.2), run(futility=0.5)
    assert predictive.rows[0].looks[0].futility_share > 0.3
    assert predictive.rows[0].short_of_landmark_share == 0 == idle.rows[0].looks[0].futility_share
    assert ["extrapolation" in own.notice_codes.values() for own in (predictive, idle)] == [False, True]


def test_a_null_on_the_wrong_side_is_told_the_ratio_on_the_margin():
    hypothesis = SURVIVAL.but(margin_difference=-0.1)
    result = sb.power(DESIGN.but(trials=50), scenario={"null": WORKS}, hypothesis=hypothesis, model={"landmark": 12})
    assert f"hazard_ratio of {np.log(0.4) / np.log(0.5):.3f}" in " ".join(result.notices)


def test_a_criterion_beyond_the_true_difference_is_refused():
    hypothesis = RMST.but(criteria=[{"difference": 4, "probability": 0.5}])
    with pytest.raises(
        sb.SurvborrowError, match=r"true difference of 2\.\d+, which is no better than the criterion's 4"
    ):
        sb.size(
            DESIGN,
            scenario={"null": WORKS.but(hazard_ratio=1), "alternative": WORKS},
            search={"subjects_range": [100, 900]},
            hypothesis=hypothesis,
            model={"landmark": 18},
        )
