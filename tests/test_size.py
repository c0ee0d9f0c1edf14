import math

import numpy as np
import plain
import pytest
from plain import within_noise
from scipy import stats

import survborrow as sb

DESIGN = sb.Design(subjects_per_event=1.5, enrollment=sb.Uniform(duration=3), trials=6000)
SCENARIOS = {"null": sb.PointScenario(log_hr=0), "alternative": sb.PointScenario(log_hr=-0.4)}


@pytest.fixture(scope="module")
def hopeful():
    return plain.trial_of(plain.frame_of(200, -0.5, np.random.default_rng(3)))


def find(history, prior, design=DESIGN, scenario=SCENARIOS, seed=1, **search):
    search = {"events_range": (60, 500)} | search
    return sb.size(
        design, search=search, scenario=scenario, historical=history, model={"intervals": 1}, prior=prior, seed=seed
    )


@pytest.mark.parametrize(("ratio", "share"), [(0.65, 0.5), (0.75, 0.5), (0.75, 0.6)])
def test_without_borrowing_the_size_is_schoenfelds(ratio, share):
    scenarios = {
        name: sb.PointScenario(hazard_ratio=own, control_median=1)
        for name, own in (("null", 1), ("alternative", ratio))
    }
    row = find((), None, DESIGN.but(treated_share=share), scenarios, events_range=(100, 700)).rows[0]
    formula = stats.norm.ppf([0.975, 0.8]).sum() ** 2 / (share * (1 - share) * math.log(ratio) ** 2)
    assert within_noise(row.events, formula, row.events_se)
    assert not within_noise(row.events, formula * 1.15, row.events_se)
    assert row.events_lower < row.events < row.events_upper
    assert (row.subjects, row.events_saved) == (math.ceil(1.5 * row.events), 0)


def test_the_stated_uncertainty_matches_the_spread_over_seeds():
    scenarios = {
        name: sb.PointScenario(log_hr=own, control_median=1) for name, own in (("null", 0.1), ("alternative", -0.5))
    }
    rows = [
        find((), None, DESIGN.but(trials=1000), scenarios, seed, events_range=(80, 200)).rows[0] for seed in range(20)
    ]
    real, stated = np.std([row.events for row in rows], ddof=1), np.mean([row.events_se for row in rows])
    assert within_noise(math.log(real / stated), 0, 1 / math.sqrt(2 * 19))


def test_calibrating_a0_spends_the_bound_and_scales_histories_together(hopeful, old):
    result = find([hopeful, old], sb.PowerPrior(a0=[1, 0.5]), type_one_error=0.06, calibrate="a0")
    row = result.rows[0]
    assert 0 < row.a0 < 1
    assert list(row.a0_by_history.values()) == pytest.approx([row.a0, row.a0 / 2])
    assert within_noise(row.type_one_error, 0.06, math.sqrt(2) * row.type_one_error_mcse)
    assert within_noise(row.power, 0.8, 3 * row.power_mcse)
    assert row.events_saved == row.no_borrowing_events - row.events > 0
    assert {point.prior for point in result.points} == {"power", None}


def test_interpolating_in_a0_matches_simulating_each_value(hopeful):
    from survborrow.api import _layout, _planner
    from survborrow.planning.calibration import Calibrator
    from survborrow.simulation.runner import Runner

    planner = _planner(_layout(None, hopeful, {"intervals": 1}), DESIGN, None, 1, Runner())
    calibrator = Calibrator(planner, "p", sb.PowerPrior(a0=1), *SCENARIOS.items(), 0.05, "a0")
    evaluation = calibrator.evaluate(100, 6000)
    between = [("p", sb.PowerPrior(a0=a0)) for a0 in evaluation.settings[10::20]]
    run = planner.simulate(("alternative", SCENARIOS["alternative"]), between, 100, purpose="search")
    assert evaluation.powers[0, 10::20] == pytest.approx(
        np.mean(run.outcome["probability"][:, 0] >= 0.975, axis=0), abs=1e-3
    )


@pytest.mark.parametrize("prior", [sb.PowerPrior(a0=0.5), sb.NormalizedPowerPrior()])
def test_calibrating_the_threshold_holds_the_bound_across_looks(hopeful, prior):
    design = DESIGN.but(looks=[{"events_share": 0.5, "futility": 0.3}], spending="obrien-fleming")
    result = find(hopeful, prior, design, calibrate="threshold")
    row, (first, last) = result.rows[0], result.confirmation[0].looks
    assert within_noise(row.type_one_error, 0.025, math.sqrt(2) * row.type_one_error_mcse)
    assert row.threshold == last.efficacy > 0.98
    assert stats.norm.ppf(first.efficacy) - stats.norm.ppf(last.efficacy) == pytest.approx(2.9626 - 1.9686, abs=1e-3)


def test_the_boundary_error_stands_beside_the_bayesian_one(hopeful):
    row = find(hopeful, sb.PowerPrior(a0=0.3), scenario=SCENARIOS | {"null": sb.PointScenario(log_hr=0.15)}).rows[0]
    assert row.type_one_error < 0.025 < row.boundary_error


def test_the_error_bound_can_be_what_sets_the_size(hopeful):
    scenarios = {"null": sb.PointScenario(log_hr=0.1), "alternative": sb.PointScenario(log_hr=-0.8)}
    row = find(hopeful, sb.PowerPrior(a0=0.6), scenario=scenarios, events_range=(30, 900)).rows[0]
    assert row.power > 0.99
    assert within_noise(row.type_one_error, 0.025, math.sqrt(2) * row.type_one_error_mcse)


@pytest.mark.parametrize(
    ("a0", "events_range", "status", "words"),
    [
        (0, (20, 60), "power_not_reached", "nearest is 0.3"),
        (0, (400, 600), "below_range", "Lower events_range"),
        (1, (50, 200), "error_not_held", "type I error"),
    ],
)
def test_the_edge_of_the_range_is_never_an_answer(hopeful, a0, events_range, status, words):
    result = find(hopeful, sb.PowerPrior(a0=a0), events_range=events_range)
    assert (result.rows[0].status, result.rows[0].events) == (status, None)
    assert words in result.rows[0].message
    assert "No design was found" in str(result)
    assert len(result.plot().axes) == 2


def test_a_single_arm_design_has_no_comparator(old_frame):
    controls = plain.trial_of(plain.frame_of(1200, 0, np.random.default_rng(1)).query("treatment == 0"))
    result = sb.size(
        DESIGN.but(treated_share=1, trials=2000),
        search={"events_range": (20, 300), "calibrate": "a0"},
        scenario=SCENARIOS,
        historical=controls,
        model={"intervals": 1, "shared_baseline": True},
        prior=sb.PowerPrior(a0=1),
        seed=1,
    )
    assert result.rows[0].events < 100
    assert result.rows[0].events_saved is None
    assert result.worst_type_one_error[0].hazard_multiplier == 0.8
