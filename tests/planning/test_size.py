import math
import re

import numpy as np
import plain
import pytest
from plain import within_noise
from scipy import stats

import survborrow as sb
from survborrow.planning.sample_size.tuning import printed_threshold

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


@pytest.mark.long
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
    first, second = row.a0_by_history.values()
    assert [first, second] == [float(f"{a0:.3g}") for a0 in (row.a0, second)]
    assert second == pytest.approx(first / 2, rel=0.01)  # rounding to three digits moves each by up to 0.5%
    assert within_noise(row.type_one_error, 0.06, math.sqrt(2) * row.type_one_error_mcse)
    assert within_noise(row.power, 0.8, 3 * row.power_mcse)
    assert row.events_saved == row.no_borrowing_events - row.events > 0
    assert {point.prior for point in result.points} == {"power", None}


def test_interpolating_in_a0_matches_simulating_each_value(hopeful):
    from survborrow.api import _simulator
    from survborrow.arguments import layout_of
    from survborrow.planning.sample_size.calibration import Calibrator
    from survborrow.simulation.runner import Runner

    simulator = _simulator(
        layout_of(None, hopeful, {"intervals": 1}, sb.Hypothesis(), DESIGN), DESIGN, sb.Hypothesis(), 1, Runner()
    )
    calibrator = Calibrator(simulator, "p", sb.PowerPrior(a0=1), *SCENARIOS.items(), 0.05, "a0")
    evaluation = calibrator.evaluate(100, 6000)
    between = [("p", sb.PowerPrior(a0=a0)) for a0 in evaluation.settings[10::20]]
    run = simulator.simulate(("alternative", SCENARIOS["alternative"]), between, 100, purpose="search")
    assert evaluation.powers[0, 10::20] == pytest.approx(
        np.mean(run.outcome.probability[:, 0, :, 0] >= 0.975, axis=0), abs=1e-3
    )


@pytest.mark.parametrize("prior", [sb.PowerPrior(a0=0.5), sb.NormalizedPowerPrior()])
@pytest.mark.long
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


@pytest.mark.long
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


def classical(ratio=0.5, *, threshold=0.975, seed=1, design=None, model=None, null=1, **search):
    """No history and a point null, so the type I error is about 1 − threshold at every size."""
    pairs = (("null", null), ("alternative", ratio))
    return sb.size(
        sb.Design(**{"enrollment": sb.Uniform(duration=3), "trials": 1000} | (design or {"subjects_per_event": 1.5})),
        search={"events_range": (40, 120)} | search,
        scenario={name: sb.PointScenario(hazard_ratio=own, control_median=1) for name, own in pairs},
        model={"intervals": 1} | (model or {}),
        hypothesis={"threshold": threshold},
        seed=seed,
    )


@pytest.mark.parametrize(("trials", "seed"), [(200, 1), (200, 2), (1000, 3)])
@pytest.mark.long
def test_a_flat_error_is_met_up_to_a_tenth_above_the_bound_however_few_the_trials(trials, seed):
    design = {"subjects_per_event": 1.5, "trials": trials}
    on_it, above = (classical(threshold=threshold, seed=seed, design=design) for threshold in (0.975, 0.97))
    assert (on_it.rows[0].status, on_it.notices) == ("found", [])
    assert (above.rows[0].status, above.rows[0].flat_error) == ("error_not_held", None)


@pytest.mark.long
def test_a_flat_error_clearly_above_the_bound_is_stated():
    design = {"subjects": 200, "trials": 1_000_000}
    sure = classical(0.6, threshold=0.9737, design=design, events_range=(100, 200))
    assert within_noise(sure.rows[0].flat_error, 0.0263, plain.proportion_error(0.0263, 100_000))  # the fewest it uses
    assert [notice for notice in sure.notices if "above its bound of 0.025" in notice and "taken as met" in notice]
    beyond = classical(0.7, threshold=0.79, type_one_error=0.2, design={"subjects": 200, "trials": 40_000})
    assert beyond.rows[0].status == "error_not_held"
    assert classical(threshold=0.99).rows[0].flat_error is None


def test_the_threshold_and_events_that_are_offered_hold_the_bound():
    message = classical(threshold=0.95).rows[0].message
    trials, threshold, events = re.search(r"By ([\d,]+) .* of (0\.\d+) and about (\d+) events", message).groups()
    noise = plain.proportion_error(0.025, int(trials.replace(",", "")))
    assert within_noise(float(threshold), 0.975, noise)
    assert not within_noise(float(threshold), 0.95, noise)
    design = DESIGN.but(events=int(events), trials=10_000)
    scenario, settings = sb.PointScenario(hazard_ratio=0.5, control_median=1), {"model": {"intervals": 1}, "seed": 9}
    power = sb.power(design, scenario=scenario, hypothesis={"threshold": float(threshold)}, **settings).rows[0]
    assert within_noise(power.reject_rate, 0.8, math.hypot(power.mcse, plain.proportion_error(0.8, 1000)))
    assert "Borrow" not in message
    assert "Widen" not in message


@pytest.mark.long
def test_the_range_covers_a_size_that_a_falling_error_sets():
    """Inside the null the error falls with size. Plain `power` runs say where it meets the bound."""
    bound, settings = 0.1, {"threshold": 0.8, "null": math.exp(0.1)}
    design, null = DESIGN.but(events=[60, 100], trials=150_000), sb.PointScenario(log_hr=0.1, control_median=1)
    runs = sb.power(design, scenario=null, model={"intervals": 1}, hypothesis={"threshold": 0.8}, seed=99).rows
    scores = [stats.norm.isf(run.reject_rate) for run in runs]
    truth = np.interp(stats.norm.isf(bound), scores, np.sqrt([60, 100])) ** 2
    results = [classical(seed=seed, type_one_error=bound, events_range=(20, 150), **settings) for seed in range(4)]
    rows = [result.rows[0] for result in results]
    # Were the coverage 95%, three misses in four would come once in 2,000 tries.
    assert sum(row.events_lower <= truth <= row.events_upper for row in rows) >= 2
    assert all(20_000 < max(point.null_trials for point in result.points) <= 200_000 for result in results)
    assert not any(row.events_lower <= 1.25 * truth <= row.events_upper for row in rows)
    assert max(row.events_se / row.events for row in rows) < 0.035


@pytest.mark.parametrize("seed", range(8))
def test_noise_in_calibrating_does_not_hide_a_power_that_is_plainly_reached(seed):
    design = {"subjects_per_event": 1.5, "trials": 400}
    row = classical(seed=seed, design=design, calibrate="threshold", events_range=(20, 200)).rows[0]
    assert within_noise(row.events, 4 * stats.norm.ppf([0.975, 0.8]).sum() ** 2 / math.log(0.5) ** 2, row.events_se)


def test_no_more_null_trials_are_spent_without_doubt():
    clear = classical(threshold=0.999, design={"subjects_per_event": 1.5, "trials": 2000}, events_range=(60, 200))
    assert {point.null_trials for point in clear.points} == {400, 2000}


@pytest.mark.long
def test_under_the_slice_engine_the_cap_is_low_and_the_doubt_is_told():
    model, design = {"engine": "slice", "draws": 80, "slice": {"burn_in": 10, "chains": 1}}, {"subjects": 90}
    # With 80 draws the threshold is met by 79, which happens under the null in 2 of 81 trials.
    result = classical(0.4, threshold=0.98, model=model, design=design | {"trials": 50}, events_range=(30, 60))
    assert result.rows[0].events_upper == 60
    assert [notice for notice in result.notices if "50 trials put" in notice and "leaves it open" in notice]


def test_a_range_past_the_subjects_is_cut_there():
    reached, cut = (
        classical(ratio, null=1.2, design={"subjects": 100}, events_range=(40, 400)) for ratio in (0.5, 0.7)
    )
    assert (reached.rows[0].status, reached.notices) == ("found", [])
    assert max(point.events for point in cut.points) == 100
    assert "only 100 subjects" in cut.rows[0].message
    assert "Widen" not in cut.rows[0].message
    assert "cut at 100" in cut.notices[0]
    assert classical(null=1.2, design={"subjects": 100}, events_range=(100, 400)).rows[0].status == "below_range"
    with pytest.raises(sb.SurvborrowError, match=r"101 to 400, asks for more events than subjects \(100\)"):
        classical(design={"subjects": 100}, events_range=(101, 400))


def test_at_an_equal_error_the_saving_is_against_schoenfelds_size_at_that_error(hopeful):
    inside = SCENARIOS | {"null": sb.PointScenario(log_hr=0.1)}
    priors = {"none": sb.NoBorrowing(), "some": sb.PowerPrior(a0=0.3)}
    none, some = find(hopeful, priors, scenario=inside, type_one_error=0.05).rows
    assert (none.events_saved_at_equal_error, none.events_saved_at_equal_error_se) == (0, 0)

    # With no borrowing, the two scenarios are 0.5 apart.
    def formula(error):
        return 4 * (stats.norm.isf(error) + stats.norm.ppf(0.8)) ** 2 / 0.5**2

    from_error = math.sqrt(2) * (formula(some.type_one_error - some.type_one_error_mcse) - formula(some.type_one_error))
    noise = math.hypot(from_error, some.events_se, some.events_saved_at_equal_error_se)
    assert within_noise(some.events + some.events_saved_at_equal_error, formula(some.type_one_error), noise)
    assert not within_noise(some.no_borrowing_events, formula(some.type_one_error), noise)
    # The test without borrowing is the most powerful at its level, so a favourable history can save nothing.
    assert within_noise(some.events_saved_at_equal_error, 0, some.events_saved_at_equal_error_se)


def test_borrowed_controls_save_events_at_an_equal_error_too():
    controls = plain.trial_of(plain.frame_of(600, 0, np.random.default_rng(1)).query("treatment == 0"))
    row = sb.size(
        DESIGN.but(trials=2000),
        search={"events_range": (40, 200), "calibrate": "threshold"},
        scenario=SCENARIOS | {"alternative": sb.PointScenario(log_hr=-0.5)},
        historical=controls,
        model={"intervals": 1, "shared_baseline": True},
        prior=sb.PowerPrior(a0=1),
        seed=1,
    ).rows[0]
    assert row.at_worst_error.saved is None or row.at_worst_error.saved < 0
    assert row.events_saved_at_equal_error == row.events_saved > 4 * row.events_saved_at_equal_error_se


@pytest.mark.long
def test_an_error_too_small_to_match_is_explained(hopeful):
    scenarios = {"null": sb.PointScenario(log_hr=2), "alternative": sb.PointScenario(log_hr=-0.9)}
    result = find(hopeful, sb.PowerPrior(a0=0.05), DESIGN.but(trials=1000), scenarios, events_range=(15, 80))
    assert result.rows[0].events_saved > 0
    assert result.rows[0].events_saved_at_equal_error is None
    assert any("saved at equal error: its type I error is too small" in notice for notice in result.notices)


@pytest.mark.parametrize(
    ("exact", "printed"),
    [(0.9751234, 0.97512), (0.99987654, 0.999877), (0.9999987654, 0.99999877), (1.0, 1 - 1e-14), (1.234e-7, 1.23e-7)],
)
def test_a_threshold_keeps_its_distance_from_one(exact, printed):
    assert printed_threshold(exact) == pytest.approx(printed, abs=2e-16)


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        ({"min_duration": 4}, "min_duration holds the final analysis back"),
        ({"max_duration": 2.5}, "max_duration comes before the target"),
        ({"censoring": {"kind": "constant", "duration": 0.8}}, "the end of follow-up comes before the target"),
    ],
)
def test_a_target_that_the_analysis_does_not_have_is_noticed(limit, words):
    result = classical(null=1.2, design={"subjects_per_event": 2} | limit, events_range=(25, 200))
    row, (notice,) = result.rows[0], [notice for notice in result.notices if words in notice]
    assert f"has {row.mean_events:.0f} events on average" in notice
    assert f"the {row.subjects} subjects and" in notice
    assert abs(row.mean_events / row.events - 1) > 0.1


def test_a_limit_that_seldom_binds_gets_no_notice():
    assert classical(null=1.2, design={"subjects_per_event": 2, "min_duration": 1, "max_duration": 9}).notices == []


@pytest.mark.parametrize(
    ("settings", "says", "never"),
    [
        ({"ratio": 0.8}, "Widen events_range", "calibrated"),
        ({"ratio": 0.8, "calibrate": "threshold"}, "once the threshold is calibrated", "above its bound"),
        ({"ratio": 0.8, "design": {"subjects": 200, "max_duration": 1.5}}, "max_duration comes before", "Widen"),
        ({"ratio": 1.2, "threshold": 0.5, "type_one_error": 0.7}, "power falls", "Widen"),
        ({"ratio": 0.2, "calibrate": "threshold"}, "with calibration to a threshold of 0.9", "min_duration"),
        ({"design": {"subjects": 200, "min_duration": 5}}, "shorten min_duration", "Lower events_range"),
    ],
)
def test_the_advice_fits_the_design(settings, says, never):
    message = classical(**{"null": 1.1} | settings).rows[0].message
    assert says in message
    assert never not in message


@pytest.mark.parametrize(
    ("subjects", "calibrate", "says", "never"),
    [
        (600, None, ["Borrowing less", 'calibrate = "threshold" would', "Widen events_range"], ["Even at"]),
        (600, "threshold", ["Even at the highest threshold", "Borrowing less"], ["calibrate =", "Widen"]),
        (200, None, ["only 200 subjects"], ["Widen"]),
    ],
)
def test_the_advice_on_an_error_fits_the_search(subjects, calibrate, says, never):
    strong = plain.trial_of(plain.frame_of(900 if calibrate else 100, -0.8, np.random.default_rng(3)))
    design = sb.Design(subjects=subjects, enrollment=sb.Uniform(duration=3), trials=500)
    inside = SCENARIOS | {"null": sb.PointScenario(log_hr=0.01)}
    row = find(strong, sb.PowerPrior(a0=1), design, inside, events_range=(50, 200), calibrate=calibrate).rows[0]
    assert row.status == "error_not_held"
    assert [words for words in says + never if words in row.message] == says


def test_more_events_are_not_advised_for_an_error_that_only_falls_towards_the_bound():
    strong = plain.trial_of(plain.frame_of(100, -0.8, np.random.default_rng(3)))
    row = find(strong, sb.PowerPrior(a0=1), DESIGN.but(trials=500), events_range=(50, 200)).rows[0]
    assert (row.status, "Widen" in row.message) == ("error_not_held", False)


@pytest.mark.long
def test_borrowing_is_not_blamed_for_a_lax_threshold():
    gloomy = plain.trial_of(plain.frame_of(200, 0.3, np.random.default_rng(3)))
    for calibrate, words in ((None, "The error is"), ("a0", "Even at the best a0")):
        result = find(gloomy, sb.PowerPrior(a0=0.05), DESIGN.but(trials=500), type_one_error=0.01, calibrate=calibrate)
        assert words in result.rows[0].message
        assert "Borrowing less" not in result.rows[0].message
