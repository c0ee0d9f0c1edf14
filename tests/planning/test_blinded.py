"""Forecasts from data whose arms are hidden."""

import json

import numpy as np
import plain
import pytest
from pages import text_of
from plain import proportion_error, within_noise

import survborrow as sb
from survborrow.report.power.restated import restated_flow

DESIGN = sb.Design(events=200, subjects=400, enrollment=sb.Uniform(rate=20), trials=3000)
BLINDED = {"time": "time", "event": "event", "arm": "blinded", "dropped_out": "dropped_out"}
ONE = {"intervals": 1}
NOW = 14


def interim(design=DESIGN, time=NOW, index=0, **truth):
    scenario = sb.PointScenario(**{"hazard_ratio": 0.7, "control_median": 10} | truth)
    return sb.simulate_trial(design.but(events=(), duration=time), scenario=scenario, seed=3, index=index)


def predict(frame, design=DESIGN, elapsed=NOW, **given):
    return sb.predict(sb.read_trial(frame, BLINDED), design, elapsed=elapsed, seed=1, **given)


def plain_dates(frame, loss_rate, trials=6000):
    """Of each event to come, in order; and the last entry."""
    rng, followed, new = np.random.default_rng(1), int((frame.event == 0).sum()), 400 - len(frame)
    hazard = rng.gamma(frame.event.sum(), size=(trials, 1)) / frame.time.sum()
    start = NOW + np.hstack([np.zeros((trials, followed)), rng.uniform(0, new / 20, (trials, new))])
    event, loss = rng.exponential(size=(2, *start.shape))
    return np.sort(np.where(event / hazard < loss / loss_rate, start + event / hazard, np.inf)), start.max(axis=1)


def holds_its_levels(forecast, field, plain_values):
    ends = ((f"{field}_lower", 0.025), (field, 0.5), (f"{field}_upper", 0.975))
    return all(
        within_noise(np.mean(plain_values <= getattr(forecast, name)), level, proportion_error(level, 2000))
        for name, level in ends
    )


def test_the_dates_of_the_target_and_of_each_look_match_a_plain_simulation():
    frame = interim()
    looks, dropout = [{"events_share": 0.2}, {"events_share": 0.75}], {"control_rate": 0.01, "treated_rate": 0.03}
    result = predict(frame, DESIGN.but(looks=looks, spending="pocock", dropout=dropout), model=ONE)
    (row,), (line,), dates, so_far = result.rows, result.timelines, plain_dates(frame, 0.02)[0], frame.event.sum()
    assert [look.look for look in row.looks] == [2, None]
    assert holds_its_levels(row.looks[0], "time", dates[:, 150 - so_far - 1])
    assert holds_its_levels(row, "target_time", dates[:, 200 - so_far - 1])
    assert not holds_its_levels(row, "target_time", plain_dates(frame, 0.01)[0][:, 200 - so_far - 1])
    assert (line.times[0], line.mean_events[0]) == (NOW, so_far)
    counts = so_far + np.sum(dates <= line.times[30], axis=1)
    assert within_noise(line.mean_events[30], counts.mean(), counts.std() / line.trials**0.5)


def test_a_trial_that_ends_by_time_has_its_date_and_events_forecast():
    frame = interim()
    design = DESIGN.but(events=(), min_follow_up=6, looks=[{"time": 10}, {"time": 20}])
    (look, final), (dates, last) = predict(frame, design, model=ONE).rows[0].looks, plain_dates(frame, 1e-12)
    assert (look.look, look.time) == (2, 20)
    assert abs(look.events - frame.event.sum() - np.median(np.sum(dates <= 20, axis=1))) <= 1
    assert holds_its_levels(final, "time", last + 6)


def test_once_all_are_enrolled_the_follow_up_counts_from_the_last_entry():
    frame, design = interim(time=22), DESIGN.but(events=100, min_follow_up=6, trials=20)
    guessed, stated = predict(frame, design, 22), predict(frame, design, 22, interim={"last_entry": 21})
    assert guessed.rows[0].looks[0].time == pytest.approx(frame.entry[frame.event == 0].max() + 6)
    assert "interim.last_entry" in guessed.notices[0]
    assert (stated.rows[0].looks[0].time, stated.rows[0].target_time, stated.notices) == (27, None, [])
    assert "never" not in str(stated)
    with pytest.raises(sb.SurvborrowError, match="min_follow_up is over"):
        predict(frame, design, 22, interim={"last_entry": 15})


def test_nothing_in_the_result_depends_on_the_effect_or_on_history(old):
    frame = interim()
    result = predict(frame, DESIGN.but(trials=200))
    other = predict(frame.assign(treatment=1), DESIGN.but(trials=200), historical=old, prior=sb.PowerPrior(a0=1))
    assert other.rows == result.rows
    assert "History and the priors are not used" in other.notices[0]
    row = json.loads(result.model_dump_json())["rows"][0]
    assert [row[name] for name in row if "probability" in name or name == "decision"] == [None] * 6
    assert [own.arm for own in result.data] == ["blinded"]
    assert not any(words in text_of(result) for words in ("hance of success", "hazard ratio", "None<", "succeeds"))


def test_the_default_follows_a_hazard_that_changes():
    """One interval would miss this by far."""
    large = DESIGN.but(events=2000, subjects=4000, enrollment=sb.Uniform(rate=200), trials=200)
    truth = {"control_median": None, "control_survival": {"time": [2, 20], "share": [0.7, 0.35]}, "hazard_ratio": 1}
    whole = interim(large, 200, **truth)
    end, frame = np.sort((whole.entry + whole.time)[whole.event == 1])[1999], interim(large, **truth)
    default, constant = (predict(frame, large, model=model).rows[0] for model in (None, ONE))
    assert default.target_time_lower < end < default.target_time_upper
    assert constant.target_time_upper < end


def test_blinded_data_serve_only_to_predict(new):
    frame = interim()
    blinded, one_arm = sb.read_trial(frame, BLINDED), sb.read_trial(frame, BLINDED | {"arm": "control"})
    for words, action in {
        "no effect can be estimated": lambda: sb.fit(blinded),
        "History needs its arms": lambda: sb.fit(new, historical=blinded, prior=sb.PowerPrior(a0=1)),
        "summary table needs its arms": lambda: sb.read_summary(frame, {"arm": "blinded"}),
        "treatment or arm": lambda: sb.read_trial(frame, plain.COLUMNS | {"arm": "blinded"}),
        'state columns.arm = "blinded"': lambda: sb.predict(one_arm, DESIGN, elapsed=NOW),
        "no events": lambda: predict(frame.assign(event=0)),
    }.items():
        with pytest.raises(sb.SurvborrowError, match=words):
            action()


def test_history_can_be_weighted_to_a_blinded_trial_but_not_to_its_controls(new_frame, old_frame):
    columns = sb.Columns(time="time", event="event", arm="blinded", balance=["age"])
    for current in (new_frame, sb.read_trial(new_frame, columns)):
        assert sb.balance(current, historical=old_frame, columns=columns).balance
        prior = sb.PowerPrior(a0=1, weighting={"kind": "propensity", "target": "controls"})
        with pytest.raises(sb.SurvborrowError, match="needs the new trial's arms"):
            sb.balance(current, historical=old_frame, columns=columns, prior=prior)


@pytest.mark.parametrize(
    ("entry", "elapsed", "to_come", "doubt"),
    [
        (sb.Uniform(rate=20), NOW, "20.0", None),
        (sb.Piecewise(starts=[0, NOW], rates=[20, 2]), NOW, "2.00", None),
        (sb.Uniform(rate=240), NOW, "240", "about 3,360 subjects would have entered by 14"),
        (sb.Uniform(rate=20), 60, "20.0", "about 1,200 subjects"),
        (sb.Uniform(duration=56), NOW, "2.", "about 100 subjects"),
    ],
)
def test_the_pace_to_come_is_set_beside_the_pace_so_far(entry, elapsed, to_come, doubt):
    frame = interim()
    result = predict(frame, DESIGN.but(enrollment=entry, trials=20), elapsed, model=ONE)
    so_far, rest = restated_flow(result)[0].rows
    assert so_far[2] == f"{len(frame)} subjects in {elapsed}.0 time units"
    assert rest[1].startswith(to_come)
    assert [doubt in notice for notice in result.notices] == [True] * bool(doubt)
