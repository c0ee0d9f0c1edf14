"""Looks at a calendar time, and spending by the events that each trial reaches."""

import numpy as np
import plain
import pytest
from plain import proportion_error, within_noise
from scipy import integrate, special, stats

import survborrow as sb
from survborrow.design.spending import spending_thresholds, thresholds_as_reached

MODEL = {"intervals": 1, "time_unit": "months"}
NULL = sb.PointScenario(hazard_ratio=1, control_median=12)
DESIGN = sb.Design(
    events=250,
    subjects=400,
    duration=30,
    enrollment=sb.Uniform(rate=25),
    looks=[{"time": 14, "futility": 0.3}, {"time": 22}],
    spending="pocock",
    trials=40,
)
COLUMNS = plain.COLUMNS | {"dropped_out": "dropped_out"}


def spent(share, kind):
    return 0.025 * np.log1p((np.e - 1) * share) if kind == "pocock" else 2 * stats.norm.sf(2.241402728 / share**0.5)


@pytest.mark.parametrize("kind", ["pocock", "obrien-fleming"])
def test_each_trials_thresholds_spend_the_level(kind):
    events = np.array([[60, 300], [150, 310], [290, 291], [200, 200], [100, 170]])
    for (early, late), (first, last) in zip(
        events, special.ndtri(thresholds_as_reached(events, 300, 0.025, kind)), strict=True
    ):
        assert stats.norm.sf(first) == pytest.approx(spent(early / 300, kind), rel=1e-5)
        rho = (early / max(late, early + 0.5)) ** 0.5
        then = lambda z: stats.norm.pdf(z) * stats.norm.sf((last - rho * z) / (1 - rho**2) ** 0.5)  # noqa: B023, E731
        assert stats.norm.sf(first) + integrate.quad(then, -9, first, points=[1.5])[0] == pytest.approx(0.025, rel=1e-5)


def test_few_nodes_for_many_trials_give_what_many_give_for_one():
    events = np.cumsum(np.random.default_rng(1).geometric(1 / 40, (30, 4)), axis=1)
    for row, found in zip(events, thresholds_as_reached(events, 500, 0.025, "pocock"), strict=True):
        assert special.ndtri(found) == pytest.approx(
            special.ndtri(spending_thresholds(row / 500, 0.025, "pocock")), abs=1e-5
        )


def test_a_look_without_new_events_spends_nothing_and_one_with_all_spends_the_rest():
    none, same, spent_early = thresholds_as_reached(
        np.array([[0, 0, 90], [50, 50, 90], [100, 120, 140]]), 100, 0.025, "pocock"
    )
    assert none == pytest.approx([np.inf, np.inf, 0.975])
    assert np.isinf(same).tolist() == [False, True, False]
    assert spent_early == pytest.approx([0.975, np.inf, np.inf])


@pytest.mark.parametrize("planned", [160, 500])
def test_the_error_is_held_when_the_planned_events_are_wrong(planned):
    design = DESIGN.but(events=planned, subjects=500, looks=[{"time": 12}, {"time": 20}], trials=20_000)
    result = sb.power(design, scenario=NULL, model=MODEL, seed=1)
    error = proportion_error(0.025, 20_000)
    assert within_noise(result.rows[0].reject_rate, 0.025, error)
    assert within_noise(
        result.rows[0].looks[0].efficacy_share, spent(result.rows[0].looks[0].mean_events / planned, "pocock"), error
    )
    assert not within_noise(np.mean((result.probabilities() >= 0.975).any(axis=1)), 0.025, error)


@pytest.mark.slow
def test_fits_of_the_simulated_trials_decide_as_the_simulation_did():
    scenario, design = NULL.but(hazard_ratio=0.8), DESIGN.but(events=200, trials=16)
    stops = np.zeros((3, 2))
    for index in range(design.trials):
        earlier = []
        for look in (1, 2, 3):
            frame = sb.simulate_trial(design, scenario=scenario, model=MODEL, seed=1, index=index, look=look)
            interim = {"elapsed": frame.attrs["elapsed"], "earlier_events": earlier}
            fit = sb.fit(sb.read_trial(frame, COLUMNS), model=MODEL | {"draws": 20}, design=design, interim=interim)
            if (decision := fit.fits["none"].decision) != "continue":
                stops[look - 1, int(decision != "success")] += 1
                break
            earlier.append(fit.stage.events)
    looks = sb.power(design, scenario=scenario, model=MODEL, seed=1).rows[0].looks
    assert [[look.efficacy_share * 16, look.futility_share * 16] for look in looks] == stops.tolist()
    assert np.count_nonzero(stops) >= 4


def test_a_look_that_the_event_target_comes_before_is_not_held():
    design = DESIGN.but(duration=None, events=200, looks=[{"time": 20.7, "efficacy": 0.99}], spending=None, trials=400)
    result = sb.power(design, scenario=NULL, model=MODEL, seed=1)
    held = ~np.isnan(result.probabilities()[:, 0])
    ends = [sb.simulate_trial(design, scenario=NULL, model=MODEL, seed=1, index=i).attrs["elapsed"] for i in range(10)]
    assert held[:10].tolist() == [end > 20.7 for end in ends]
    assert 0.2 < held.mean() < 0.8


def test_a_fit_needs_to_be_told_the_events_of_earlier_looks():
    trial = sb.read_trial(sb.simulate_trial(DESIGN, scenario=NULL, model=MODEL, seed=1, look=2), COLUMNS)
    given = {"model": MODEL, "design": DESIGN}
    with pytest.raises(sb.SurvborrowError, match=r"interim\.earlier_events"):
        sb.fit(trial, interim={"look": 2}, **given)
    assert "they come at calendar times" in sb.fit(trial, **given).notices[0]
    late = sb.fit(trial, interim={"look": 2, "earlier_events": [100], "elapsed": 27}, **given)
    assert "planned at 22" in late.notices[0]


def test_a_forecast_goes_on_spending_from_the_looks_that_were_held():
    design, scenario = DESIGN.but(events=280, trials=4000), NULL.but(hazard_ratio=0.95)
    frame = sb.simulate_trial(design, scenario=scenario, model=MODEL, seed=2, look=2)
    trial, now = sb.read_trial(frame, COLUMNS), int(frame.event.sum())
    row = sb.predict(trial, design, elapsed=22, model=MODEL, interim={"earlier_events": [100]}, seed=1).rows[0]
    (final,) = row.looks
    assert (row.decision, final.time) == ("continue", 30)
    threshold = spending_thresholds(np.array([100, now, final.events]) / 280, 0.025, "pocock")[-1]
    alone = design.but(looks=(), spending=None)
    fixed, unspent = (
        sb.predict(trial, alone, elapsed=22, model=MODEL, hypothesis={"threshold": own}, seed=1).rows[0]
        for own in (threshold, 0.975)
    )
    assert within_noise(row.success_probability, fixed.success_probability, row.mcse)
    assert not within_noise(row.success_probability, unspent.success_probability, row.mcse)
