import numpy as np
import pandas as pd
import pytest
from plain import COLUMNS, Grid, cell_table, frame_of, totals_of, trial_of

import survborrow as sb

DESIGN = {"events": 90, "subjects": 120, "enrollment": {"kind": "uniform", "duration": 2}, "trials": 40}
WEIBULL = {"kind": "point", "hazard_ratio": 0.7, "control_median": 3, "weibull_shape": 0.5}


def plain_probability(new, old, width):
    last = max(new.time.max(), old.time.max())
    points, grid = dict.fromkeys(sorted({*new.stratum, *old.stratum}), np.arange(width, last, width)), Grid(cells=8000)
    return grid.summary(grid.log_mass(cell_table(new, points), [cell_table(old, points)], [0.5], True))["probability"]


def test_a_fit_is_cut_at_every_multiple_up_to_the_last_follow_up(new, old, new_frame, old_frame):
    model = {"interval_width": 0.8, "shared_baseline": True}
    result = sb.fit(new, historical=old, model=model, prior=sb.PowerPrior(a0=0.5), seed=1)
    assert 5.6 < max(new_frame.time.max(), old_frame.time.max()) < 6.4
    assert result.fits["power"].change_points["a"] == [0.8, 1.6, 2.4, 3.2, 4.0, 4.8, 5.6]
    assert result.fits["power"].probability == pytest.approx(plain_probability(new_frame, old_frame, 0.8), abs=1e-5)


def test_a_time_on_a_multiple_ends_its_interval_whatever_the_rounding():
    times = np.tile([0.1, 0.2, 0.1 + 0.2, 0.4], 10)
    frame = pd.DataFrame({"time": times, "event": 1, "treatment": np.arange(40) // 20, "stratum": "a"})
    by_width, stated = (
        sb.fit(trial_of(own), model=model, seed=1).fits["none"]
        for own, model in ((frame, {"interval_width": 0.1}), (frame.round(1), {"change_points": [0.1, 0.2, 0.3]}))
    )
    assert by_width.change_points == {"a": [0.1, 0.2, 0.3]}
    assert by_width.parameters == stated.parameters


def test_the_intervals_end_where_the_hazard_does(new_frame):
    frame = new_frame.assign(event=new_frame.event * (new_frame.time <= 3))
    fit = sb.fit(trial_of(frame), model={"interval_width": 1, "cure_after": 3}, seed=1).fits["none"]
    assert fit.change_points["a"] == [1, 2]


def test_simulated_trials_are_analysed_as_a_fit_would_far_past_historys_follow_up():
    short = frame_of(100, 0.0, np.random.default_rng(3), rate=0.2).assign(stratum="a")
    short = short.assign(event=short.event * (short.time <= 2), time=short.time.clip(upper=2))
    given = {"historical": trial_of(short), "scenario": WEIBULL, "seed": 5}
    model = {"interval_width": 1.5, "shared_baseline": True}
    result = sb.power(DESIGN, model=model, prior=sb.PowerPrior(a0=0.5), progress=False, **given)
    for index in range(3):
        frame = sb.simulate_trial(DESIGN, model=model, index=index, **given)
        assert frame.time.max() > 8
        assert result.probabilities()[index] == pytest.approx(plain_probability(frame, short, 1.5), abs=2e-4)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ({"interval_width": 1, "intervals": 3}, "give intervals or interval_width"),
        ({"interval_width": 1, "change_points": [1]}, "give change_points or interval_width"),
        ({"interval_width": 0.01}, "limit is 100.*at least 0.1"),
        ({"interval_width": 3, "hazard_prior": {"kind": "gamma", "shape": [1, 2]}}, "cannot list a value for each"),
    ],
)
def test_refusals_name_the_cause(new, model, cause):
    with pytest.raises(sb.SurvborrowError, match=cause):
        sb.fit(new, model=model)


def test_a_shared_table_cannot_be_cut_but_one_with_its_own_baseline_need_not_be(new, old_frame):
    given = {"historical": totals_of(old_frame), "prior": sb.PowerPrior(a0=1), "seed": 1}
    with pytest.raises(sb.SurvborrowError, match="Leave interval_width out"):
        sb.fit(new, model={"interval_width": 2, "shared_baseline": True}, **given)
    assert sb.fit(new, model={"interval_width": 2}, **given).fits["power"].change_points["a"] == [2, 4]


def test_trials_that_outlast_the_most_intervals_get_a_notice():
    def notices(width):
        result = sb.power(DESIGN, scenario=WEIBULL, model={"interval_width": width}, seed=1, progress=False)
        return [notice for notice in result.notices if "limit of 100 intervals" in notice]

    assert notices(0.05)
    assert not notices(1)


def test_a_forecast_is_analysed_on_intervals_that_reach_its_end():
    given = {"scenario": WEIBULL, "model": {"interval_width": 1}, "seed": 2}
    design = DESIGN | {"looks": [{"events_share": 0.5}], "trials": 200}
    frame = sb.simulate_trial(design, look=1, **given)
    trial, elapsed = sb.read_trial(frame, COLUMNS), frame.attrs["elapsed"]
    by_width, stated = (
        sb.predict(trial, DESIGN | {"trials": 200}, elapsed=elapsed, model=model, seed=3, progress=False).rows[0]
        for model in ({"interval_width": 1}, {"change_points": np.arange(1, 100)})
    )
    assert by_width.interim_probability == pytest.approx(stated.interim_probability, abs=1e-6)
    assert abs(by_width.success_probability - stated.success_probability) < 4 * np.hypot(by_width.mcse, stated.mcse)


@pytest.mark.parametrize("seed", range(4))
def test_the_hazard_after_a_history_that_was_cut_short_does_not_rest_on_ten_events(seed):
    """Of 4,000 subjects with a median of 48, about 200 die between months 19 and 24: an error of 7%, and not 32%."""
    times = np.random.default_rng(seed).exponential(48 / np.log(2), 4000)
    history = sb.read_trial(
        pd.DataFrame({"t": times, "e": 1}), {"time": "t", "event": "e", "arm": "control"}, censor_at=24
    )
    model = {"shared_baseline": True, "interval_width": 12}
    given = {"historical": history, "prior": sb.NoBorrowing(), "model": model, "seed": 1}
    median = sb.power(DESIGN | {"trials": 2}, scenario=sb.PointScenario(log_hr=0), **given).arms[0].median
    assert median == pytest.approx(48, abs=3 * 2.0)  # its standard error, by the delta method
