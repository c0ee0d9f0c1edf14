"""A report that can be filed: its first page, its primary analysis, its names, and what it leaves to the author."""

import re
from pathlib import Path

import numpy as np
import plain
import pytest
from pages import KEY_OR_ADVICE, filed_text, text_of

import survborrow as sb
from survborrow.report.contents import report_of
from survborrow.report.editing import for_the_reader
from survborrow.report.render.document import Picture

ROOT = Path(__file__).parents[1]
SAVED = sorted((ROOT / "saved").glob("*.json"))
DESIGN = sb.Design(events=100, subjects=180, treated_share=2 / 3, enrollment=sb.Uniform(duration=3), trials=2000)
TRUTHS = {"null": sb.PointScenario(hazard_ratio=1), "alternative": sb.PointScenario(hazard_ratio=0.6)}
CONTROLS = {"shared_baseline": True, "intervals": 1, "time_unit": "years"}
ROBUST = sb.CommensuratePrior(tau=0.1, robust_weight=0.2)


def synopsis(result):
    return {line.label: " ".join(line.texts) for line in report_of(result).summary[0].lines}


@pytest.fixture(scope="module")
def controls(old_frame):
    return sb.read_trial(old_frame.query("treatment == 0"), {"time": "time", "event": "event", "arm": "control"})


@pytest.fixture(scope="module")
def grid(controls):
    settings = {"historical": controls, "prior": {"robust": ROBUST, "half": sb.PowerPrior(a0=0.5)}, "model": CONTROLS}
    drifts = {"hazard_multipliers": [0.7, 1.4]}
    return sb.power(DESIGN, scenario=TRUTHS, sensitivity=drifts, report={"primary": "ROBUST"}, seed=1, **settings)


def test_the_first_page_has_the_design_of_the_primary_prior(grid, controls):
    page, (null, works) = synopsis(grid), (row for row in grid.rows if row.prior == "robust")
    hazard = controls.event.sum() / controls.time.sum()
    assert "randomised 2:1" in page["Arms"]
    assert "a hazard ratio of 0.6" in page["Assumed effect"]
    assert page["Control survival"].startswith(f"Median {np.log(2) / hazard:.3g}")
    assert f"the controls' true hazard per year is {hazard:.3f}" in filed_text(grid)
    assert (page["Subjects"], page["Events"]) == ("180.", "100.")
    low, high = sorted((null.critical_hazard_ratio, works.critical_hazard_ratio))
    assert f"0.975 or more (no one observed HR marks that: it is {low:.2f} to {high:.2f}, by" in page["Decision rule"]
    most = max(null.borrowed_subjects_max, works.borrowed_subjects_max)
    assert f"on average under “alternative”, and {most:.0f} at most" in page["The prior's worth"]
    assert page["Power"].startswith(f"{works.reject_rate:.1%}")
    assert page["Type I error, one-sided"].startswith(f"{null.reject_rate:.2%}")
    worst = next(row for row in grid.worst_type_one_error if row.prior == "robust")
    assert page["Worst type I error, over a drift of 0.7 to 1.4"] == f"{worst.reject_rate:.2%} at a drift of 0.7."
    assert page["Worst power, over a drift of 0.7 to 1.4"].endswith("at a drift of 1.4.")


def test_without_borrowed_controls_the_first_page_has_one_boundary():
    truths = {name: own.but(control_median=2) for name, own in TRUTHS.items()}
    result = sb.power(DESIGN.but(events=170), scenario=truths, model={"intervals": 1}, seed=1)
    assert f"(an observed HR of about {result.rows[1].critical_hazard_ratio:.3f})" in synopsis(result)["Decision rule"]


def test_a_fits_first_page_states_its_benchmark(new_frame):
    single = sb.read_trial(new_frame.query("treatment == 1"), {"time": "time", "event": "event", "arm": "treated"})
    assert "median of 2.5" in synopsis(sb.fit(single, hypothesis={"benchmark": {"median": 2.5}}, seed=1))["Benchmark"]


def test_the_power_under_drift_is_that_of_a_drifted_scenario(grid, controls):
    drifted = TRUTHS["alternative"].but(hazard_multiplier=1.4)
    (row,) = sb.power(DESIGN, scenario=drifted, historical=controls, prior=ROBUST, model=CONTROLS, seed=2).rows
    powers = {own.hazard_multiplier: own.power for own in grid.power_under_drift if own.prior == "robust"}
    assert [plain.within_noise(powers[drift], row.reject_rate, 2**0.5 * row.mcse) for drift in (1.4, 1)] == [
        True,
        False,
    ]


def test_the_amount_borrowed_follows_drift_as_fits_of_simulated_trials_do(grid, controls):
    points = {own.hazard_multiplier: own for own in grid.borrowing_by_drift}
    assert {own.prior for own in points.values()} == {"robust"}  # a fixed a0 does not adapt
    assert points[1].greatest > points[1].mean > points[2.5].mean + 5 * points[1].mcse
    settings = {"historical": controls, "model": CONTROLS}
    frames = (sb.simulate_trial(DESIGN, scenario=TRUTHS["alternative"], seed=3, index=i, **settings) for i in range(12))
    trials = (
        sb.read_trial(own, {"time": "time", "event": "event", "treatment": "treatment", "entry": False})
        for own in frames
    )
    fitted = [sb.fit(own, prior=ROBUST, seed=1, **settings).fits["commensurate"].borrowed_subjects for own in trials]
    error = np.hypot(np.std(fitted, ddof=1) / 12**0.5, points[1].mcse)
    assert [plain.within_noise(np.mean(fitted), points[drift].mean, error) for drift in (1, 2.5)] == [True, False]
    assert "borrowing" in [own.name for own in report_of(grid).body if isinstance(own, Picture)]
    assert "at most in a sample of the trials" in synopsis(grid)["The prior's worth"]


def test_a_trial_without_borrowing_at_another_threshold_is_not_called_the_same(controls):
    def text(**search):
        settings = {"historical": controls, "prior": sb.PowerPrior(a0=1), "model": CONTROLS, "seed": 1}
        design = DESIGN.but(subjects=None, subjects_per_event=2, trials=400)
        return filed_text(
            sb.size(
                design, scenario=TRUTHS, search={"events_range": [10, 300], "type_one_error": 0.03} | search, **settings
            )
        )

    assert "the same trial without borrowing" in text()
    calibrated = text(calibrate="threshold")
    assert "the same trial without borrowing" not in calibrated
    assert "without borrowing at a threshold of" in calibrated


def test_the_answer_is_the_primary_priors_and_the_others_are_sensitivity_analyses(new, old):
    priors = {
        "alone": sb.NoBorrowing(),
        "sure": sb.MixturePrior(components=[{"weight": 1, "mean": [-1], "covariance": [[0.01]]}]),
    }
    for primary, verdict, other in (
        ("alone", "Failure.", "success under “sure”"),
        ("sure", "Success.", "without it, it is failure"),
    ):
        result = sb.fit(new, prior=priors, hypothesis={"threshold": 0.9999}, report={"primary": primary}, seed=1)
        assert synopsis(result)["Verdict"] == verdict
        assert other in synopsis(result)["Robustness"]
        assert " ".join(str(result).split()).startswith(f"Result. The primary analysis is that under “{primary}”")
        assert "The primary analysis" not in str(result["alone"])
    with pytest.raises(sb.SurvborrowError, match=r"report\.primary: there is no prior 'sur'\. Did you mean 'sure'"):
        sb.fit(new, prior=priors, report={"primary": "sur"})


def test_the_arms_and_the_endpoint_have_the_datas_names_or_the_studys(new_frame):
    frame = new_frame.assign(arm=np.where(new_frame.treatment, "Drug", "Placebo"), PARAM="Overall Survival")
    trial = sb.read_trial(frame, {"time": "time", "event": "event", "treatment": "arm", "control": "Placebo"})
    settings = {"model": {"landmark": 2}, "hypothesis": {"estimand": "rmst_difference"}, "seed": 1}
    by_data = filed_text(sb.fit(trial, **settings))
    assert "“Drug” less “Placebo”" in by_data
    assert "Overall Survival is analysed" in by_data
    assert not re.search(r"\b[Tt]reated\b|the event\b(?! times)", by_data)
    stated = filed_text(sb.fit(trial, report={"endpoint": "PFS", "treated": "A", "control": "B"}, **settings))
    assert "“A” less “B”" in stated
    assert not re.search("Drug|Placebo|Overall", stated)


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)
def test_saved_results_have_a_synopsis_and_no_key_or_advice(path):
    result = sb.load_results(path)
    assert len(synopsis(result)) >= 3
    assert not KEY_OR_ADVICE.search(filed_text(result))


def test_advice_is_kept_for_the_author(new):
    result = sb.fit(new, hypothesis={"threshold": 0.025}, model={"shared_baseline": True})
    assert "even a harmful treatment can reach it" in filed_text(result)
    assert not KEY_OR_ADVICE.search(filed_text(result))
    assert all(notice in text_of(result) for notice in result.notices)
    assert KEY_OR_ADVICE.search(text_of(result))


@pytest.mark.parametrize(
    ("written", "filed"),
    [
        ("Trials end at max_duration. State a later one.", "Trials end at the maximum duration."),
        ("If it is a ratio, state log_hr = 1.", ""),
        ("It was cut at model.cure_after = 3 (see short_share).", "It was cut at the time of cure of 3."),
        (
            "Column 'time_unit. Check it' and “max_duration” stay.",
            "Column 'time_unit. Check it' and “max_duration” stay.",
        ),
        ("If the new controls do better, the error rises.", "If the new controls do better, the error rises."),
    ],
)
def test_a_reader_gets_facts_in_words_and_the_users_names_as_they_are(written, filed):
    assert for_the_reader(written) == filed


def search(controls, prior, **settings):
    design = DESIGN.but(events=(), subjects=None, subjects_per_event=2, trials=400)
    priors = {"none": sb.NoBorrowing(), "borrowing": prior}
    settings = {"events_range": (20, 400), **settings}
    return sb.size(design, scenario=TRUTHS, historical=controls, prior=priors, model=CONTROLS, search=settings, seed=1)


def test_a_prior_with_no_design_is_not_given_the_risks_of_no_borrowing(controls):
    result = search(controls, sb.PowerPrior(a0=1), drift_range=(0.5, 2))
    assert [row.status for row in result.rows] == ["found", "error_not_held"]
    assert "with prior “none”" not in str(result).replace("\n", " ")


def test_a_check_well_over_the_bound_is_a_warning(controls):
    result = search(controls, sb.PowerPrior(a0=0.2))

    def with_an_error_of(error):
        rows = [row.model_copy(update={"type_one_error": error, "type_one_error_mcse": 0.01}) for row in result.rows]
        return " ".join(str(result.model_copy(update={"rows": rows})).split())

    assert "own check gave a type I error of 4.10% ± 1.00, above the bound of 2.5%" in with_an_error_of(0.041)
    assert "own check" not in with_an_error_of(0.03)
