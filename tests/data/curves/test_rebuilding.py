"""Known subjects, traced and rebuilt."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lifelines import CoxPHFitter, KaplanMeierFitter
from tracing import STYLES, simulated_arm, table_of, trace_of

import survborrow as sb

TIME, EVENT = simulated_arm(150, np.random.default_rng(1))
TABLE = table_of(TIME, 6)


def rebuilt(trace=None, **keys):
    return sb.read_curves({"arm": "control", "file": trace_of(TIME, EVENT) if trace is None else trace, **keys})


def said(trial, words):
    return any(words in notice for notice in trial.notices)


def cox(time, event, treated, **more):
    frame = pd.DataFrame({"time": time, "event": event, "treated": treated, **more})
    return CoxPHFitter().fit(frame, "time", "event", strata=list(more) or None).summary.loc["treated"]


@pytest.mark.parametrize("style", ["clicks", "corners"])
def test_an_exact_trace_without_censoring_gives_the_subjects_back(style):
    time = np.sort(np.random.default_rng(2).exponential(10, 60).round(0) + 1)
    trial = rebuilt(trace_of(time, time > 0, style), **table_of(time, 6))
    assert trial.event.all()
    assert trial.time == pytest.approx(time)


@pytest.mark.parametrize("style", STYLES)
def test_a_noisy_trace_gives_the_table_the_curve_and_the_hazard_ratio(style):
    rng = np.random.default_rng(3)
    arms = {"control": (TIME, EVENT), "treated": simulated_arm(150, rng, ratio=0.6)}
    curves = [{"arm": arm, "file": trace_of(*own, style, 0.002, rng)} for arm, own in arms.items()]
    trial = sb.read_curves([curve | table_of(arms[curve["arm"]][0], 6) for curve in curves])
    for treated, (time, event) in enumerate(arms.values()):
        own, grid = trial.treated == treated, np.arange(1, 25)
        assert table_of(trial.time[own], 6) == table_of(time, 6)
        assert abs(trial.event[own].sum() - event.sum()) <= 2
        ours, true = (KaplanMeierFitter().fit(*data) for data in ((trial.time[own], trial.event[own]), (time, event)))
        assert np.abs(ours.predict(grid) - true.predict(grid)).mean() < 0.005
    truth = cox(*map(np.concatenate, zip(*arms.values(), strict=True)), trial.treated)["coef"]
    assert cox(trial.time, trial.event, trial.treated)["coef"] == pytest.approx(truth, abs=0.015)


def test_without_the_table_the_events_are_overstated_and_a_notice_says_so():
    """The negative control of the test above."""
    trial = rebuilt(at_risk=150)
    assert trial.event.sum() > EVENT.sum() + 10
    assert said(trial, "no censoring before the trace ends")
    assert rebuilt(**TABLE).notices == ()


def test_a_total_of_events_is_met_with_or_without_the_table():
    alone = rebuilt(at_risk=150, events=int(EVENT.sum()))
    assert alone.event.sum() == EVENT.sum()
    assert alone.time.sum() == pytest.approx(TIME.sum(), rel=0.05)
    assert said(alone, "censoring was assumed")
    for total in (EVENT.sum() - 1, EVENT.sum() + 1):
        assert rebuilt(**TABLE, events=total).event.sum() == total


def test_a_dense_curve_that_falls_to_zero_can_still_have_censoring():
    event = EVENT | (TIME.max() == TIME)
    trace = trace_of(TIME, event, "dense", 0.002, np.random.default_rng(4))
    assert rebuilt(trace, at_risk=150, events=int(event.sum())).event.sum() == event.sum()


@pytest.mark.parametrize("true, traced", [(5.99, 6.05), (6.0, 5.95)])
def test_a_tall_step_traced_on_the_wrong_side_of_a_count_keeps_its_events(true, traced):
    time, event = np.repeat([true, 10, 14], [40, 10, 50]), np.arange(100) < 50
    trial = rebuilt(trace_of(np.where(time == true, traced, time), event), **table_of(time, 6))
    assert np.sum(trial.event & (np.abs(trial.time - 6) < 0.1)) == 40


def test_a_trace_that_stops_at_its_last_step_is_continued_by_the_table():
    event = EVENT & (TIME < 27)
    trial = rebuilt(trace_of(TIME, event, "clicks"), **table_of(TIME, 3))
    assert table_of(trial.time, 3) == table_of(TIME, 3)


def test_a_long_plateau_that_was_not_traced_counts_once_the_events_confirm_it():
    event = EVENT & (TIME < 10)
    trial = rebuilt(trace_of(TIME, event, "clicks"), **table_of(TIME, 3), events=int(event.sum()))
    assert trial.time.sum() == pytest.approx(TIME.sum(), rel=0.01)
    assert said(trial, "share a unit")


def test_a_trace_cut_short_does_not_dilute_the_hazard():
    trial = rebuilt(trace_of(TIME, EVENT).query("time < 13"), **TABLE)
    assert said(trial, "censored there")
    early = (EVENT & (TIME < 13)).sum() / np.minimum(TIME, 13).sum()
    assert trial.event.sum() / trial.time.sum() == pytest.approx(early, rel=0.03)


def test_few_points_and_a_short_table_are_noticed():
    assert said(rebuilt(trace_of(TIME, EVENT).iloc[::30], **TABLE), "far apart")
    assert said(rebuilt(risk_times=[0, 6], at_risk=TABLE["at_risk"][:2]), "at_risk ends at time 6")


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"at_risk": [150, 100, 110, 50, 20, 5, 0]}, "rises from 100 at time 6 to 110 at time 12"),
        ({"at_risk": [150, 148, 140, 50, 20, 5, 0]}, "148 at time 6, more than the curve allows"),
        ({"risk_times": np.arange(7) / 2}, "nobody left at time 3.*one unit"),
        ({"risk_times": np.arange(6) / 2, "at_risk": TABLE["at_risk"][:6]}, "ends at time 2.5.*one unit"),
        ({"risk_times": np.arange(7) * 26}, "still has .* at time 130.*one unit"),
        ({"risk_times": np.arange(1, 8) * 6}, "begins at 6"),
        ({"risk_times": [0, 6]}, "one time for each"),
        ({"events": 40}, "events is 40.*at least"),
        ({"events": 140}, "events is 140.*at most"),
        ({"events": 151}, "more than the 150 subjects"),
    ],
)
def test_counts_that_contradict_the_curve_are_refused_with_the_place(changes, words):
    with pytest.raises(sb.SurvborrowError, match=words):
        rebuilt(**TABLE | changes)


@settings(max_examples=120)
@given(st.integers(0, 2**32), st.integers(1, 60), st.integers(1, 25), st.sampled_from([0, 0.003, 0.03, 0.5]))
def test_any_trace_gives_valid_subjects_or_a_refusal(seed, subjects, points, noise):
    rng = np.random.default_rng(seed)
    time = np.append(0, np.sort(rng.uniform(0, 10, points).round(rng.integers(3))))
    height = np.append(1, np.sort(rng.uniform(rng.uniform(-0.5, 1), 1, points))[::-1].clip(0))
    ticks = np.arange(rng.integers(1, 7)) * rng.uniform(1, 4)
    at_risk = subjects * np.interp(ticks, time, height) * np.sort(rng.uniform(0, 1, len(ticks)) ** 0.3)[::-1]
    table = {"risk_times": ticks, "at_risk": [subjects, *at_risk[1:].astype(int)]}
    total = {"events": int(rng.uniform(0.7, 1) * subjects * (1 - height[-1]))} if seed % 2 else {}
    trace = np.column_stack([time, height]) + rng.normal(0, noise, (points + 1, 2))
    try:
        trial = rebuilt(trace, **table, **total)
    except sb.SurvborrowError as error:
        assert "the control curve" in str(error)
        return
    assert len(trial.time) == subjects
    assert np.all(np.isfinite(trial.time) & (trial.time > 0))
    assert said(trial, "censored there") or [(trial.time >= tick).sum() for tick in ticks] == table["at_risk"]
    shuffled = rebuilt(rng.permutation(trace), **table, **total)
    assert np.array_equal(shuffled.time, trial.time) and np.array_equal(shuffled.event, trial.event)


def test_censoring_within_a_wide_interval_does_not_inflate_the_totals():
    """Censored subjects spread evenly over each year would give about 2% too many events and months."""
    time, event = simulated_arm(3000, np.random.default_rng(5))
    trial = rebuilt(trace_of(time, event), **table_of(time, 12))
    assert trial.event.sum() == pytest.approx(event.sum(), rel=0.015)
    assert trial.time.sum() == pytest.approx(time.sum(), rel=0.015)


@pytest.mark.parametrize("style", STYLES)
def test_a_last_fall_to_zero_is_one_event(style):
    event = EVENT | (TIME.max() == TIME)
    trial = rebuilt(trace_of(TIME, event, style, 0.002, np.random.default_rng(6)), **TABLE)
    assert np.sum(trial.event & (trial.time > TIME.max() - 0.3)) == 1
    assert all("cleaned" in notice for notice in trial.notices)


def test_a_click_on_the_axis_that_would_be_many_events_is_noticed():
    time, event = np.minimum(TIME, 18), EVENT & (TIME < 18)
    trial = rebuilt(np.vstack([trace_of(time, event), [18, 0]]), **table_of(time, 6))
    assert said(trial, f"to 0, which was read as {(TIME >= 18).sum()} events at time 18")


@pytest.mark.parametrize("count", [100, 1000])
def test_clicks_that_stop_where_a_curve_levels_off_keep_the_plateau(count):
    rng = np.random.default_rng(7)
    onset = np.where(rng.random(count) < 0.4, np.inf, rng.gamma(2, 1.5, count))
    time = np.minimum(onset, censoring := rng.uniform(36, 84, count))
    trial = rebuilt(trace_of(time, onset < censoring, "clicks"), **table_of(time, 9))
    assert trial.time.sum() == pytest.approx(time.sum(), rel=0.02)
    assert said(trial, "taken to be flat from there")


def test_a_first_count_that_is_far_too_great_is_noticed():
    trial = rebuilt(**TABLE | {"at_risk": [510, *TABLE["at_risk"][1:]]})
    assert said(trial, "of 510 subjects had to be censored before time 6")


def test_much_follow_up_beyond_the_table_is_noticed():
    time, event = 2 * np.minimum(TIME, 20), EVENT & (TIME < 20)
    table = {key: values[:3] for key, values in table_of(time, 11).items()}
    assert said(rebuilt(trace_of(time, event), **table), "of the time at risk rests on that")


@pytest.mark.parametrize(("step", "early"), [(1, 0), (3, 0), (6, 0), (6, 0.01)])
def test_a_curve_read_off_at_set_times_keeps_its_events(step, early):
    grid = np.maximum(np.arange(0, TIME.max() + step, step) - early, 0)
    survival = KaplanMeierFitter().fit(TIME, EVENT).predict(grid).to_numpy()
    trial = rebuilt(pd.DataFrame({"time": grid, "survival": survival}), **TABLE)
    assert trial.event.sum() == pytest.approx(EVENT.sum(), abs=3)
    assert trial.time.sum() == pytest.approx(TIME.sum(), rel=0.02)
    assert said(trial, "read off at set times")


@pytest.mark.parametrize("style", ["clicks", "corners"])
def test_events_that_are_tied_at_regular_visits_stay_there(style):
    time = np.repeat([3.0, 6, 9, 12, 15, 18], [30, 20, 15, 10, 8, 5])
    trial = rebuilt(trace_of(time, time > 0, style), **table_of(time, 6))
    assert trial.time == pytest.approx(time)
    assert not said(trial, "read off")


def test_a_cumulative_hazard_is_not_read_as_a_small_percentage():
    trace = trace_of(TIME, EVENT).query("survival > 0")
    hazard = pd.DataFrame({"time": trace.time, "y": -np.log(trace.survival)})
    for frame in (hazard, hazard.rename(columns={"y": "cumhaz"}).query("time < 10")):
        with pytest.raises(sb.SurvborrowError, match=r"cumulative hazard.*exp\(-height\)"):
            rebuilt(frame, **TABLE)
    rare = rebuilt(hazard, risk_times=[0, 12, 24], at_risk=[5000, 4800, 3000])
    assert said(rare, "read as cumulative incidence")
