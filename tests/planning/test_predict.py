import math

import numpy as np
import plain
import pytest
from plain import within_noise
from scipy import special

import survborrow as sb

DESIGN = sb.Design(events=200, subjects=400, enrollment=sb.Uniform(duration=20), dropout={"rate": 0.01}, trials=3000)
COLUMNS = plain.COLUMNS | {"dropped_out": "dropped_out"}


@pytest.fixture(scope="module")
def interim():
    design = DESIGN.but(looks=[{"events_share": 0.4}])
    return sb.simulate_trial(
        design, scenario=sb.PointScenario(hazard_ratio=0.7, control_median=10), model={"intervals": 1}, seed=3, look=1
    )


def test_the_forecast_matches_a_plain_simulation(interim):
    rng, trials, now = np.random.default_rng(1), 6000, interim.attrs["elapsed"]
    events, at_risk = interim.groupby("treatment")[["event", "time"]].sum().to_numpy().T
    hazards = rng.gamma(events, size=(trials, 2)) / at_risk
    followed, new = interim.query("event == 0 and dropped_out == 0").treatment.to_numpy(), 400 - len(interim)
    arm = np.hstack([np.tile(followed, (trials, 1)), rng.integers(2, size=(trials, new))])
    start = np.hstack([np.full((trials, len(followed)), now), rng.uniform(now, 20, (trials, new))])
    event, loss = rng.exponential(1 / np.take_along_axis(hazards, arm, 1)), rng.exponential(100, arm.shape)
    dates = np.where(event <= loss, start + event, np.inf)
    end = np.sort(dates)[:, [200 - 80 - 1]]
    time = np.clip(end - start, 0, np.minimum(event, loss))
    treated = events[1] + np.sum((dates <= end) * arm, axis=1)
    share = (at_risk[1] + np.sum(time * arm, axis=1)) / (at_risk.sum() + time.sum(axis=1))
    expected = np.mean(special.betainc(treated, 200 - treated, share) >= 0.975)
    row = sb.predict(sb.read_trial(interim, COLUMNS), DESIGN, elapsed=now, model={"intervals": 1}, seed=1).rows[0]
    assert 0.1 < expected < 0.9
    assert within_noise(row.success_probability, expected, row.mcse * math.sqrt(1.5))
    assert not within_noise(row.interim_probability, expected, row.mcse * math.sqrt(1.5))
    for found, level in ((row.target_time_lower, 0.025), (row.target_time, 0.5), (row.target_time_upper, 0.975)):
        assert within_noise(np.mean(end <= found), level, plain.proportion_error(level, 2000))


@pytest.mark.long
def test_the_interval_covers_real_ends_with_history_covariates_and_losses(old_frame):
    old, covered = plain.trial_of(old_frame, ["sex"]), []
    design = sb.Design(
        events=150,
        subjects=300,
        enrollment=sb.Piecewise(starts=[0, 1], rates=[60, 120]),
        trials=200,
        dropout={"share": 0.2, "duration": 3},
        censoring=sb.Uniform(duration=30),
        looks=[{"events_share": 0.5}],
    )
    shared = {"historical": old, "model": {"intervals": 2}, "seed": 1}
    for index in range(20):
        early, final = (
            sb.simulate_trial(design, scenario=sb.PointScenario(log_hr=-0.3), index=index, look=look, **shared)
            for look in (1, 2)
        )
        trial = sb.read_trial(early, COLUMNS | {"covariates": "sex"})
        row = sb.predict(trial, design, elapsed=early.attrs["elapsed"], prior=sb.PowerPrior(a0=0.5), **shared).rows[0]
        covered.append(row.target_time_lower < final.attrs["elapsed"] < row.target_time_upper < 1.3 * row.target_time)
    assert sum(covered) >= 15  # fewer has a chance of 3 in 10,000


@pytest.mark.parametrize(
    ("design", "elapsed", "words"),
    [
        ({"events": 50}, None, "already has 80 events"),
        ({"subjects": 200}, None, "more than the design"),
        ({}, 1, "has been followed for"),
        ({}, 25, "Enrollment was to end"),
    ],
)
def test_a_design_that_the_data_contradict_is_refused(interim, design, elapsed, words):
    with pytest.raises(sb.SurvborrowError, match=words):
        sb.predict(sb.read_trial(interim, COLUMNS), DESIGN.but(**design), elapsed=elapsed or interim.attrs["elapsed"])


def test_a_cut_that_was_rounded_down_is_the_longest_follow_up(interim):
    trial = sb.read_trial(interim, COLUMNS)
    exact, rounded = (
        sb.predict(trial, DESIGN.but(trials=50), elapsed=share * trial.time.max(), seed=1).rows for share in (1, 0.997)
    )
    assert rounded == exact
    with pytest.raises(sb.SurvborrowError, match="has been followed for"):
        sb.predict(trial, DESIGN, elapsed=0.99 * trial.time.max())


def test_a_forecast_does_not_depend_on_the_number_of_threads(interim):
    given = {"elapsed": interim.attrs["elapsed"], "model": {"intervals": 1}, "seed": 1}
    one, three = (sb.predict(sb.read_trial(interim, COLUMNS), DESIGN, workers=n, **given).rows for n in (1, 3))
    assert one == three
    assert one != sb.predict(sb.read_trial(interim, COLUMNS), DESIGN, **given | {"seed": 2}).rows
