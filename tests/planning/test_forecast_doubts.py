"""A forecast uses the losses seen so far, and says when it reaches beyond its data."""

import numpy as np
import plain
import pytest

import survborrow as sb

PLAIN = sb.Design(events=220, subjects=500, enrollment=sb.Uniform(duration=10), trials=1000)
LOSING = PLAIN.but(dropout={"rate": 0.03})
SCENARIO = sb.PointScenario(hazard_ratio=1, control_median=18)


def cut_at(design, time, seed=1):
    early = design.but(looks=[{"time": time}])
    return sb.simulate_trial(early, scenario=SCENARIO, model={"intervals": 1}, seed=seed, look=1)


def forecast(frame, design, model=None):
    trial = sb.read_trial(frame, plain.COLUMNS | {"dropped_out": "dropped_out"})
    return sb.predict(trial, design, elapsed=frame.attrs["elapsed"], model=model or {"intervals": 1}, seed=1)


def says(result, words):
    return any(words in notice for notice in result.notices)


def test_a_design_without_dropout_takes_it_from_the_data():
    frame = cut_at(LOSING, 16)
    hazard, loss = frame[["event", "dropped_out"]].sum() / frame.time.sum()
    followed, awaited = ((frame.event == 0) & (frame.dropped_out == 0)).sum(), 220 - frame.event.sum()

    def expected_date(loss):
        return 16 - np.log1p(-awaited / followed * (hazard + loss) / hazard) / (hazard + loss)

    result, told_none = forecast(frame, PLAIN), forecast(frame, PLAIN.but(dropout={"rate": 0}))
    assert expected_date(loss) > expected_date(0) + 1
    # The median of 1,000 dates with an sd near 1.5, and the formula's own error of one event in those awaited.
    assert result.rows[0].target_time == pytest.approx(expected_date(loss), abs=0.4)
    assert told_none.rows[0].target_time == pytest.approx(expected_date(0), abs=0.4)
    assert "at the rate seen so far" in " ".join(str(result).split())
    assert not says(result, "lost to")
    assert says(told_none, "may come too soon")


@pytest.mark.parametrize("stated", [{"dropout": {"rate": 0.03}}, {"dropout": {"share": 0.4, "duration": 20}}])
def test_losses_get_a_notice_only_if_they_are_off_plan(stated):
    design = PLAIN.but(**stated)
    assert not any(says(forecast(cut_at(design, 14, seed), design.but(trials=20)), "lost to") for seed in range(4))
    assert says(forecast(cut_at(PLAIN.but(dropout={"rate": 0.005}), 14), design), "may come too late")


def test_the_end_of_a_fixed_follow_up_is_no_loss():
    design = PLAIN.but(events=150, censoring={"kind": "constant", "duration": 12})
    frame = cut_at(design, 13.5)
    frame["dropped_out"] = 1 * ((frame.time >= 12 - 1e-9) & (frame.event == 0))
    assert frame.dropped_out.sum() > 20
    assert not forecast(frame, design.but(events=190)).provenance.settings["dropout_as_observed"]


def test_a_forecast_far_past_all_follow_up_says_so():
    assert says(forecast(cut_at(PLAIN, 5), PLAIN), "is an extrapolation")
    assert not says(forecast(cut_at(PLAIN, 15), PLAIN), "is an extrapolation")


@pytest.mark.parametrize(
    ("landmark", "estimand", "is_said"),
    [(20, "rmst_difference", True), (14, "rmst_difference", False), (20, "hazard_ratio", False)],
)
def test_a_chance_of_success_at_a_landmark_that_nobody_has_reached_says_so(landmark, estimand, is_said):
    trial = sb.read_trial(cut_at(PLAIN, 15), plain.COLUMNS | {"dropped_out": "dropped_out"})
    settings = {"model": {"intervals": 2, "landmark": landmark}, "hypothesis": {"estimand": estimand}}
    result = sb.predict(trial, PLAIN.but(trials=20), elapsed=15, seed=1, **settings)
    assert says(result, "The chance of success is an extrapolation") == is_said


def test_an_allocation_gets_a_notice_only_if_it_is_off_plan_and_subjects_are_to_come():
    two_to_one = PLAIN.but(treated_share=2 / 3, trials=20)
    reversed_share = two_to_one.but(treated_share=1 / 3)
    assert not any(says(forecast(cut_at(two_to_one, 8, seed), two_to_one), "allocated") for seed in range(6))
    assert says(forecast(cut_at(two_to_one, 8), reversed_share), "Check design.treated_share")
    assert not says(forecast(cut_at(two_to_one, 12), reversed_share), "allocated")


def test_the_future_does_not_rest_on_a_nearly_empty_last_interval():
    frame = cut_at(PLAIN, 12)
    even, stated = (
        forecast(frame, PLAIN, model) for model in ({"interval_width": 0.5}, {"change_points": np.arange(1, 24) / 2})
    )
    real_end = sb.simulate_trial(PLAIN, scenario=SCENARIO, model={"intervals": 1}, seed=1).attrs["elapsed"]
    assert even.rows[0].target_time_lower < real_end < even.rows[0].target_time_upper < 2 * real_end
    assert (says(even, "no events yet"), says(stated, "no events yet")) == (False, True)
