"""The model whose hazard ends."""

import numpy as np
import pandas as pd
import plain
import pytest
from pages import text_of
from plain import trial_of, within_noise

import survborrow as sb

CURE = 2.0
MODEL = {"change_points": [0.7], "cure_after": CURE}


def cured(frame):
    return frame.assign(event=frame.event * (frame.time <= CURE))


def test_the_cured_shares_match_exact_draws(new_frame):
    frame, rng, grid = cured(new_frame), np.random.default_rng(1), plain.Grid(cells=4000)
    table = plain.cell_table(frame.assign(time=frame.time.clip(upper=CURE)), {"a": [0.7], "b": [0.7]})
    mass = np.exp((log_mass := grid.log_mass(table, [], [])) - log_mass.max())
    ratio = np.exp(rng.choice(grid.beta, (200_000, 1), p=mass / mass.sum()))
    hazards = rng.gamma(table[0].sum(axis=0), size=(200_000, 4)) / (table[1, 0] + table[1, 1] * ratio)
    cumulative, strata = hazards.reshape(-1, 2, 2) @ [0.7, 1.3], frame.stratum.value_counts(normalize=True)[["a", "b"]]
    for engine, effective in (("exact", 10_000), ("slice", 1500)):
        found = sb.fit(trial_of(frame), model=MODEL | {"engine": engine}, seed=1).fits["none"].estimands
        for arm, risk in (("control", 1), ("treated", ratio)):
            shares, own = np.exp(-cumulative * risk) @ strata.to_numpy(), found[f"cured[{arm}]"]
            assert within_noise(own.mean, shares.mean(), shares.std() / effective**0.5)
            assert within_noise(own.sd, shares.std(), shares.std() / effective**0.5)
    assert not within_noise(found["cured[control]"].mean, shares.mean(), shares.std() / 1500**0.5)


@pytest.mark.parametrize(
    ("prior", "shared"),
    [
        (sb.PowerPrior(a0=0.5, robust_weight=0.2), False),
        (sb.NormalizedPowerPrior(), True),
        (sb.CommensuratePrior(), True),
        (sb.HierarchicalPrior(), False),
    ],
)
def test_under_every_prior_it_is_the_fit_with_later_follow_up_cut_off(new_frame, old_frame, prior, shared):
    frames = cured(new_frame), cured(old_frame.query("treatment == 0") if shared else old_frame)

    def fit(frames, **model):
        new, old = (trial_of(frame, ["sex"]) for frame in frames)
        model |= {"change_points": [0.7], "shared_baseline": shared, "draws": 500}
        return sb.fit(new, historical=old, prior={"p": prior}, model=model, seed=1)

    found, by_hand = fit(frames, cure_after=CURE), fit([own.assign(time=own.time.clip(upper=CURE)) for own in frames])
    assert found.probability == pytest.approx(by_hand.probability, abs=1e-9)
    draws, new = found.draws, frames[0]
    cumulative = {s: 0.7 * draws[f"hazard[{s},1]"] + 1.3 * draws[f"hazard[{s},2]"] for s in "ab"}
    each = [
        np.exp(-cumulative[s] * np.exp(draws.treatment + draws.sex * x)).mean()
        for s, x in zip(new.stratum, new.sex, strict=True)
    ]
    assert found.fits["p"].estimands["cured[treated]"].mean == pytest.approx(np.mean(each))


def test_the_report_states_the_shares_and_its_curves_level_off(new_frame):
    result = sb.fit(trial_of(cured(new_frame)), model=MODEL, seed=1)
    assert result.notices == []
    assert (
        "If no event comes after 2 time units, and the hazards are proportional until then, the share cured is"
        in text_of(result)
    )
    assert "cured[treated]" in result.summary().index
    late = np.array(result.fits["none"].fitted_survival[0].survival)[np.array(result.survival.times[::3]) >= CURE]
    assert len(late) > 5 and np.ptp(late) == 0
    early = sb.fit(trial_of(cured(new_frame).query("time < 1.5")), model=MODEL)
    assert "extrapolation" in early.notices[-1]


def test_an_event_after_the_cure_is_refused(new_frame, new, old):
    late = new_frame.query("event == 1 and time > @CURE")
    with pytest.raises(
        sb.SurvborrowError, match=f"cure_after = 2 .* current has {len(late)}, the last at {late.time.max()}"
    ):
        sb.fit(new, model=MODEL)
    with pytest.raises(sb.SurvborrowError, match="but old has"):
        sb.fit(trial_of(cured(new_frame)), historical=old, prior=sb.NoBorrowing(), model=MODEL)
    with pytest.raises(sb.SurvborrowError, match="cure_after, 2, but there is a change point at 3"):
        sb.Model(change_points={"a": [1], "b": [3]}, cure_after=2)
    rounded = cured(new_frame).assign(time=lambda frame: frame.time.mask(frame.event.cumsum() == 1, CURE * (1 + 3e-8)))
    assert sb.fit(trial_of(rounded), model=MODEL).fits["none"].estimands


def test_a_summary_table_is_cut_at_the_cure_or_says_why_not():
    def fit(cure_after, events=(30, 10, 0)):
        rows = pd.DataFrame({"interval": [1, 2, 3], "events": events, "time_at_risk": [100, 50, 400]})
        table = sb.read_summary(rows, {"arm": "control"}, change_points=[1, 2])
        return sb.fit(historical=table, prior=sb.PowerPrior(a0=1), model={"cure_after": cure_after}, seed=1)

    ((name, share),) = fit(2).fits["power"].estimands.items()
    assert name == "cured[control]"
    assert within_noise(share.mean, (100 / 101) ** 30 * (50 / 51) ** 10, share.sd / 100)
    assert any("last interval has no end" in notice for notice in fit(3).notices)
    with pytest.raises(sb.SurvborrowError, match="inside an interval"):
        fit(1.5)
    with pytest.raises(sb.SurvborrowError, match="has 4 in its later intervals"):
        fit(2, (30, 10, 4))


def test_a_simulated_trial_has_no_later_event_and_is_analysed_as_a_fit_would(old_frame):
    design = sb.Design(subjects=200, duration=5, enrollment=sb.Uniform(duration=1), trials=3)
    given = {"historical": trial_of(cured(old_frame)), "model": {"intervals": 2, "cure_after": CURE}, "seed": 1}
    prior, scenario = sb.PowerPrior(a0=0.5), sb.DefaultAlternative()
    frame = sb.simulate_trial(design, scenario=scenario, index=2, **given)
    assert frame.time[frame.event == 1].max() < CURE < frame.time[frame.event == 0].min()
    simulated = sb.power(design, scenario=scenario, prior=prior, **given).probabilities()[2]
    assert sb.fit(trial_of(frame), prior=prior, **given).probability == pytest.approx(simulated, abs=1e-6)


def test_a_forecast_gives_no_event_to_those_past_the_cure(new_frame):
    frame = cured(new_frame).query("event == 1 or time > @CURE")
    design = sb.Design(events=len(frame), subjects=len(frame), enrollment=sb.Uniform(duration=1), trials=50)
    result = sb.predict(trial_of(frame), design, elapsed=7, model=MODEL, seed=1)
    assert (result.rows[0].target_time, result.rows[0].looks[0].events_upper) == (None, frame.event.sum())
    assert any(f"end with {frame.event.sum()} events" in notice for notice in result.notices)
