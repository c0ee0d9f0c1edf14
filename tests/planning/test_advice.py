"""An advised design has its power, holds its bound, and is printed with everything that was chosen for it."""

import numpy as np
import plain
import pytest
from scipy import stats

import survborrow as sb

SCENARIOS = {
    "null": sb.PointScenario(hazard_ratio=1, control_median=1),
    "alternative": sb.PointScenario(hazard_ratio=0.6, control_median=1),
}
DESIGN = sb.Design(subjects_per_event=1, enrollment=sb.Uniform(duration=1), block_size=2)


def true_power(events):
    """With equal arms, all followed to their events, the ratio of their times at risk has an F distribution."""

    def at(treated, controls):
        return stats.f.sf(0.6 * stats.f.ppf(0.975, 2 * treated, 2 * controls), 2 * treated, 2 * controls)

    fewer = events // 2
    return (at(fewer, events - fewer) + at(events - fewer, fewer)) / 2


def advised(seed, **design):
    search = {"events_range": (80, 200), "type_one_error": 0.05}
    return sb.size(DESIGN.but(**design), search=search, scenario=SCENARIOS, model={"intervals": 1}, seed=seed)


@pytest.mark.parametrize("seed", [1, 2, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(3, 41))])
def test_the_advised_design_truly_has_its_power(seed):
    result = advised(seed)
    row = result.rows[0]
    assert 0.798 <= true_power(row.events) <= 0.815
    assert plain.within_noise(row.power, true_power(row.events), row.power_mcse)
    assert row.power_mcse < 0.002
    assert "rough" not in str(result)


def test_fewer_trials_give_an_answer_that_is_marked_as_rough():
    results = [advised(seed, trials=200) for seed in range(4)]
    assert all("This is a rough answer" in " ".join(str(result).split()) for result in results)
    assert not all(0.798 <= true_power(result.rows[0].events) <= 0.815 for result in results)


@pytest.mark.parametrize(("threshold", "status"), [(0.84, "error_not_held"), (0.85, "found")])
def test_a_wide_bound_gets_no_wide_allowance(threshold, status):
    search = {"events_range": (20, 200), "type_one_error": 0.15}
    given = {"scenario": SCENARIOS, "model": {"intervals": 1}, "hypothesis": {"threshold": threshold}, "seed": 1}
    assert sb.size(DESIGN, search=search, **given).rows[0].status == status


@pytest.mark.parametrize("calibrate", ["threshold", "a0"])
@pytest.mark.parametrize("others", [{}, {"more": sb.PowerPrior(a0=0.9)}])
def test_the_answer_has_every_setting_that_the_search_chose(calibrate, others):
    result = sb.size(
        DESIGN.but(trials=1000, looks=[{"events_share": 0.5, "efficacy": 0.999}]),
        search={"events_range": (40, 300), "type_one_error": 0.05, "calibrate": calibrate},
        scenario=SCENARIOS,
        historical=plain.trial_of(plain.frame_of(200, -0.5, np.random.default_rng(3)).assign(stratum="a")),
        model={"intervals": 1},
        prior={"none": sb.NoBorrowing(), "some": sb.PowerPrior(a0=0.7), **others},
        seed=1,
    )
    text = " ".join(str(result).split())
    for row, confirmed in zip(result.rows, result.confirmation[::3], strict=True):
        if calibrate == "threshold":
            assert f"{confirmed.looks[0].efficacy} at look 1 or {row.threshold} at the end" in text
        elif row.prior != "none":
            assert f"a0 = {row.a0}; “{row.prior}”" in text


def test_an_effect_that_is_borrowed_saves_nothing_at_its_worst_error():
    history = plain.trial_of(plain.frame_of(200, -0.5, np.random.default_rng(3)).assign(stratum="a"))
    result = sb.size(
        DESIGN.but(trials=4000),
        search={"events_range": (30, 200)},
        scenario=SCENARIOS | {"null": sb.PointScenario(hazard_ratio=1.2, control_median=1)},
        historical=history,
        model={"intervals": 1},
        prior=sb.PowerPrior(a0=0.3),
        seed=1,
    )
    row = result.rows[0]
    # The test without borrowing is the most powerful at any one error.
    assert row.at_worst_error.error == row.boundary_error > 0.025
    assert plain.within_noise(row.at_worst_error.saved, 0, row.at_worst_error.saved_se)
    assert row.events_saved > 4 * row.at_worst_error.saved_se
    assert "that trial would be smaller if it used all of the bound" in " ".join(str(result).split())


def test_a_sketch_over_a_range_of_drift_takes_few_trials():
    analysed = []
    sb.size(
        DESIGN.but(trials=200, subjects_per_event=2),
        search={"events_range": (30, 200), "type_one_error": 0.2, "drift_range": (0.8, 1.25)},
        scenario={"null": sb.PointScenario(hazard_ratio=1), "alternative": sb.PointScenario(hazard_ratio=0.6)},
        historical=plain.trial_of(plain.frame_of(200, 0, np.random.default_rng(3)).query("treatment == 0")),
        model={"intervals": 1, "shared_baseline": True},
        prior=sb.PowerPrior(a0=0.3),
        seed=1,
        progress=lambda what, done, total: analysed.append(total if done == total else 0),
    )
    assert max(analysed) <= 800
    assert sum(analysed) < 200 * 200  # the searches without borrowing included
