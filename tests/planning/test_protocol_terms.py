"""Designs stated as a protocol states them, against closed forms."""

import math

import numpy as np
import plain_times
import pytest
from plain import trial_of, within_noise
from plain_times import GRID, Times

import survborrow as sb

MODEL = {"intervals": 1, "time_unit": "months"}
DESIGN = sb.Design(events=100, subjects=240, enrollment=sb.Uniform(duration=12), trials=200)
SCENARIO = sb.PointScenario(hazard_ratio=0.7, control_median=12)
TRIALS = 3000


def power(design=DESIGN, scenario=SCENARIO, model=MODEL, **given):
    return sb.power(design, scenario=scenario, model=model, seed=1, **given)


def enrollment(kind, subjects, rng):
    duration, starts, paces = rng.uniform(10, 24), np.array([0, 3, 7]), rng.uniform(1, 4, 3)
    if kind == 0:
        return sb.Uniform(rate=subjects / duration), plain_times.uniform_entry(duration)
    if kind == 1:
        whole = paces @ np.diff(starts, append=duration)
        stated = sb.Piecewise(starts=starts, intensities=paces, duration=duration)
        return stated, plain_times.stepped_entry(starts, paces, whole)
    return sb.Piecewise(starts=starts, rates=8 * paces), plain_times.stepped_entry(starts, 8 * paces, subjects)


def dropout(kind, rng):
    (control, treated), per = rng.uniform(0.02, 0.2, 2), rng.choice([6, 12])
    if kind == 0:
        return {"share": control, "per": per}, (-math.log(1 - control) / per,) * 2
    stated = {"control_share": control, "treated_share": treated, "per": per}
    return stated, (-math.log(1 - control) / per, -math.log(1 - treated) / per)


def baseline(kind, rng):
    times, shares = np.cumsum(rng.uniform(4, 9, 3)), np.cumprod(rng.uniform(0.55, 0.85, 3))
    if kind == 0:
        shape = rng.uniform(0.8, 1.4)
        stated = {"control_survival": {"time": times[1], "share": shares[1]}, "weibull_shape": shape}
        return stated, shares[1] ** ((GRID / times[1]) ** shape)
    if kind == 1:
        return {"control_survival": {"time": times, "share": shares}}, plain_times.through(times, shares)
    stated = {"control_survival": [{"time": t, "share": 0.1 + 0.9 * s} for t, s in zip(times, shares, strict=True)]}
    return stated | {"cured_share": 0.1}, 0.1 + 0.9 * plain_times.through(times, shares)


EACH_KIND = (0, 5, 7, 10, 12, 17)  # of enrollment, dropout and baseline, with and without a cure


@pytest.mark.parametrize("case", [i if i in EACH_KIND else pytest.param(i, marks=pytest.mark.slow) for i in range(18)])
def test_events_and_durations_agree_with_closed_forms(case):
    rng = np.random.default_rng(case)
    subjects, ratio, share = int(rng.integers(150, 400)), rng.uniform(0.6, 1), rng.choice([0.5, 2 / 3])
    entry, entered = enrollment(case % 3, subjects, rng)
    (losses, rates), (control, survival) = dropout(case // 9, rng), baseline(case // 3 % 3, rng)
    cure_after = rng.uniform(28, 34) if case % 2 else None
    survival = np.maximum(survival, np.interp(cure_after or np.inf, GRID, survival))
    plain, events, duration = Times(entered, survival, ratio, rates, share), subjects // 3, rng.uniform(15, 50)
    design = sb.Design(subjects=subjects, enrollment=entry, dropout=losses, treated_share=share, trials=TRIALS)
    scenario, model = sb.PointScenario(hazard_ratio=ratio, **control), MODEL | {"cure_after": cure_after}
    by_events, by_date, by_follow_up = (
        power(design.but(**end), scenario, model)
        for end in ({"events": events}, {"duration": duration}, {"min_follow_up": 9})
    )
    mean, sd = plain.target_time(events, subjects)
    assert within_noise(by_events.rows[0].mean_duration, mean, sd / TRIALS**0.5)
    most_sd, row = math.sqrt(subjects / 4), by_date.rows[0]
    assert (row.events, row.mean_duration) == (None, pytest.approx(duration))
    assert within_noise(row.mean_events, subjects * plain.share_by(duration), most_sd / TRIALS**0.5)
    assert within_noise(row.mean_enrolled, subjects * np.interp(duration, GRID, entered), most_sd / TRIALS**0.5)
    (mean, sd), row = plain.last_entry(subjects), by_follow_up.rows[0]
    assert abs(row.mean_duration - mean - 9) < 4 * sd / TRIALS**0.5 + GRID[1] / 2
    assert within_noise(row.mean_events, plain.events_after_follow_up(9, subjects), most_sd / TRIALS**0.5)
    line, (controls, treated) = by_date.timelines[0], by_date.arms
    for time, found in list(zip(line.times, line.mean_events, strict=True))[10::10]:
        assert within_noise(found, subjects * plain.share_by(time), most_sd / line.trials**0.5)
    assert treated.event_share == pytest.approx(1 - np.interp(12, GRID, survival) ** ratio, abs=1e-3)
    assert np.interp(controls.median, GRID, survival) == pytest.approx(0.5, abs=1e-3)


def test_the_closed_form_tells_a_yearly_share_from_a_share_in_all():
    plain = Times(plain_times.uniform_entry(12), plain_times.exponential(12), 0.7, (-math.log(0.8) / 12,) * 2)
    mean, sd = plain.target_time(130, 240)
    for key, agrees in (("per", True), ("duration", False)):
        row = power(DESIGN.but(events=130, dropout={"share": 0.2, key: 12}, trials=TRIALS)).rows[0]
        assert within_noise(row.mean_duration, mean, sd / TRIALS**0.5) == agrees


@pytest.mark.parametrize("limits", [{}, {"min_duration": 19}, {"max_duration": 19}])
def test_the_end_is_the_later_of_the_target_and_the_follow_up_within_the_limits(limits):
    design, later = DESIGN.but(min_follow_up=6, **limits), set()
    for index in range(12):
        trial, whole = (
            sb.simulate_trial(own, scenario=SCENARIO, model=MODEL, seed=1, index=index)
            for own in (design, DESIGN.but(events=(), duration=500))
        )
        ends = np.sort((whole.entry + whole.time)[whole.event == 1])[99], whole.entry.max() + 6
        expected = np.clip(max(ends), limits.get("min_duration", 0), limits.get("max_duration", np.inf))
        assert trial.attrs["elapsed"] == pytest.approx(expected)
        later.add(np.argmax(ends))
    assert later == {0, 1}


def test_landmarks_are_by_stratum_and_at_average_covariates(old_frame):
    shares = {"a": {"time": 1, "share": 0.7}, "b": {"time": [0.5, 1], "share": [0.9, 0.4]}}
    scenario = sb.PointScenario(hazard_ratio=1, control_survival=shares, coefficients={"age": 0.03})
    design, old = (
        sb.Design(subjects=20_000, duration=9, enrollment=sb.Uniform(duration=1)),
        trial_of(old_frame, ["age"]),
    )
    trial = sb.simulate_trial(design, scenario=scenario, historical=old, seed=1)
    for stratum, share in (("a", 0.7), ("b", 0.4)):
        own = trial[trial.stratum == stratum]
        expected = np.mean(share ** np.exp(0.03 * (own.age - old_frame.age.mean())))
        assert within_noise(np.mean(own.time > 1), expected, 0.5 / len(own) ** 0.5)


def test_a_delayed_effect_and_drift_are_in_the_restated_medians():
    scenario = SCENARIO.but(
        hazard_ratio=0.5, hazard_multiplier=1.2, effect_over_time={"starts": [0, 4], "shares": [0, 1]}
    )
    control, treated = power(scenario=scenario).arms
    assert (control.median, treated.median) == pytest.approx((10, 4 + 2 * 6), rel=1e-4)
    assert control.hazard == pytest.approx(math.log(2) / 10)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"enrollment": {"kind": "uniform", "rate": 5, "duration": 9}}, "duration or rate"),
        ({"enrollment": {"kind": "piecewise", "starts": [0], "rates": [1], "duration": 9}}, "rates .* intensities"),
        ({"enrollment": {"kind": "piecewise", "starts": [0], "rates": [1], "intensities": [1]}}, "rates.*intensities"),
        ({"enrollment": {"kind": "piecewise", "starts": [0, 9], "intensities": [1, 2], "duration": 9}}, "beyond"),
        ({"enrollment": 20}, "enrollment: a number alone .* rate = 20"),
        ({"dropout": 0.12}, "dropout: a number alone .* per = 12"),
        ({"censoring": {"kind": "uniform", "rate": 0.1}}, "takes a duration"),
        ({"dropout": {"share": 0.1, "per": 12, "duration": 24}}, "Got share and duration and per"),
        ({"dropout": {"rate": 0.1, "per": 12}}, "Got rate and per"),
        ({"dropout": {"share": 1, "per": 12}}, "For 1%"),
        ({"duration": 30, "min_follow_up": 0}, "duration or min_follow_up"),
        ({"duration": 30, "max_duration": 40}, "duration or max_duration"),
        ({"duration": 30, "min_duration": 4}, "duration or min_duration"),
        ({"min_follow_up": 10, "max_duration": 20}, "min_follow_up .* max_duration"),
        ({"looks": [{"time": 5, "events_share": 0.5}]}, "its events_share, its time or its subjects"),
        ({"looks": [{"time": 5}, {"events_share": 0.5}]}, "every look"),
        ({"looks": [{"time": 5}, {"time": 5}]}, "time must increase"),
        ({"looks": [{"time": 30}], "duration": 30}, "time, 30, must be before duration"),
        ({"events": ()}, "design.events is required.*design.duration"),
        ({"events": (), "duration": 30, "looks": [{"time": 9}], "spending": "pocock"}, "spending needs design.events"),
        ({"events": (), "duration": 30, "looks": [{"events_share": 0.5}]}, "events_share needs design.events"),
        ({"events": (), "duration": 30, "subjects": None, "subjects_per_event": 2}, "subjects_per_event needs"),
        ({"subjects": None}, "needs subjects or subjects_per_event"),
    ],
)
def test_keys_that_contradict_each_other_are_refused(changes, words):
    with pytest.raises(sb.SurvborrowError, match=words):
        power(DESIGN.but(**changes))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"control_median": 9}, "control_median or control_survival"),
        ({"control_survival": 0.8}, "time = 60, share = 0.8"),
        ({"control_survival": {"time": 12, "share": 80}}, "share.*less than 1"),
        ({"control_survival": {"time": [6, 12], "share": [0.2, 0.4]}}, "cannot rise"),
        ({"control_survival": {"time": [6, 12], "share": 0.4}}, "same length"),
        ({"control_survival": {"time": [6, 12], "share": [0.8, 0.4]}, "weibull_shape": 2}, "at one time"),
        ({"control_survival": {"time": 36, "share": 0.4}}, "control_survival .* model.cure_after"),
        ({"cured_share": 0.5}, "above cured_share"),
        ({"baseline": "uncertain"}, "remove control_survival"),
    ],
)
def test_a_control_arm_that_cannot_be_is_refused(changes, words):
    with pytest.raises(sb.SurvborrowError, match=words):
        stated = {"kind": "point", "hazard_ratio": 1, "control_survival": {"time": 12, "share": 0.4}} | changes
        power(scenario=stated, model=MODEL | {"cure_after": 24})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"events": (), "duration": 30}, None),
        ({"min_follow_up": 6, "enrollment": sb.Uniform(rate=20), "dropout": {"share": 0.1, "per": 12}}, None),
        ({"duration": 30}, "design.events changes nothing"),
        ({"events": (), "duration": 30, "enrollment": sb.Uniform(rate=5)}, "only about 150 of the 240 subjects"),
        ({"min_follow_up": 18, "max_duration": 30, "enrollment": sb.Uniform(rate=20)}, None),
        ({"min_follow_up": 18, "max_duration": 26, "enrollment": sb.Uniform(rate=20)}, "from 18 to about 14"),
        ({"enrollment": sb.Uniform(rate=0.1)}, "240 subjects take 200 years"),
        ({"looks": [{"time": 12}, {"time": 60}]}, "look 2, at time 60, is not held in 100%"),
        ({"events": (), "min_follow_up": 6, "looks": [{"time": 60}]}, "look 1, at time 60, is not held"),
        ({"events": 200, "max_duration": 18}, "240 subjects give 104 events on average by max_duration"),
        ({"events": 200, "duration": 18, "looks": [{"events_share": 0.3}]}, "240 subjects give 104 on average"),
        ({"events": 60, "duration": 30, "looks": [{"time": 18}], "spending": "pocock"}, "already has the 60 planned"),
    ],
)
def test_a_design_out_of_reach_says_what_it_reaches(changes, words):
    """By 18 months the closed form has 104.2 events."""
    notices = power(DESIGN.but(**changes, trials=TRIALS)).notices
    assert any(words in notice for notice in notices) if words else not notices
