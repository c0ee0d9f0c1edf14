"""Looks as committees state them: by the hazard ratio, by the predictive probability, and at a count of subjects."""

import math

import numpy as np
import pandas as pd
import plain
import pytest
from scipy import stats

import survborrow as sb
from survborrow.cli.app import app

DESIGN = sb.Design(events=200, subjects=360, enrollment=sb.Uniform(duration=18), trials=2000)
TRUTH = sb.PointScenario(hazard_ratio=0.85, control_median=12)
SHARED = {"model": {"intervals": 1}, "seed": 1}
PREDICTIVE = {"events_share": 0.5, "futility_predictive": 0.2}


def at_the_look(design, index, truth=TRUTH, look=1, **known):
    frame = sb.simulate_trial(design, scenario=truth, index=index, look=look, **SHARED | known)
    trial = sb.read_trial(frame, plain.COLUMNS | {"dropped_out": "dropped_out", "entry": False})
    return trial, {"look": look, "elapsed": frame.attrs["elapsed"]}


def normal_theory_boundary(events, share, bound):
    """The hazard ratio at which the predictive probability under a flat prior is `bound`."""
    z = stats.norm.ppf(0.975) * share**0.5 + stats.norm.ppf(bound) * (1 - share) ** 0.5
    return math.exp(-2 * z / (events * share) ** 0.5)


@pytest.mark.parametrize(("share", "bound"), [(0.5, 0.2), (0.25, 0.1), (0.75, 0.4)])
def test_the_predictive_boundary_against_normal_theory(share, bound):
    design = DESIGN.but(events=800, subjects=1200, looks=[{"events_share": share, "futility_predictive": bound}])
    look = sb.power(design, scenario=TRUTH.but(hazard_ratio=0.92), **SHARED).rows[0].looks[0]
    assert look.futility_hazard_ratio == pytest.approx(normal_theory_boundary(800, share, bound), abs=0.002)


def test_a_bound_on_the_hazard_ratio_is_its_own_boundary_and_stops_those_beyond_it():
    design = DESIGN.but(looks=[{"events_share": 0.5, "futility_hazard_ratio": 0.9}])
    look = sb.power(design, scenario=TRUTH, **SHARED).rows[0].looks[0]
    assert look.futility_hazard_ratio == pytest.approx(0.9, abs=0.003)
    expected = stats.norm.sf(math.log(0.9 / 0.85) * 100**0.5 / 2)
    assert look.futility_share == pytest.approx(expected, abs=4 * (0.25 / design.trials) ** 0.5)


@pytest.mark.parametrize(
    "changes",
    [
        {"looks": [PREDICTIVE]},
        {"looks": [{"subjects": 300, "futility_hazard_ratio": 0.85, "min_events": 90, "efficacy": 0.9}]},
        {"looks": [{"time": 16, "futility_predictive": 0.3}], "duration": 30, "spending": "pocock"},
    ],
)
def test_a_fit_decides_as_the_simulation_did(changes):
    design = DESIGN.but(trials=16, **changes)
    look = sb.power(design, scenario=TRUTH, **SHARED).rows[0].looks[0]
    decisions = []
    for index in range(design.trials):
        trial, interim = at_the_look(design, index)
        decisions.append(sb.fit(trial, design=design, interim=interim, **SHARED).fits["none"].decision)
    assert 0 < decisions.count("futility") == 16 * look.futility_share < 16
    assert decisions.count("success") == 16 * look.efficacy_share


@pytest.mark.parametrize(
    "prior", [sb.PowerPrior(a0=0.5), sb.NormalizedPowerPrior(), sb.CommensuratePrior(tau=0.1, robust_weight=0.3)]
)
def test_the_predictive_probability_agrees_with_a_forecast_when_borrowed_controls_conflict(prior):
    rng = np.random.default_rng(1)
    time = rng.exponential(12 / math.log(2), 300)
    history = plain.trial_of(
        pd.DataFrame({"time": time.clip(max=40), "event": 1 * (time < 40), "treatment": 0, "stratum": "all"})
    )
    known = {"historical": history, "model": {"shared_baseline": True, "change_points": [6, 12]}}
    design = DESIGN.but(events=120, subjects=200, treated_share=0.7, looks=[PREDICTIVE], trials=4000)
    compared = []
    for index in range(30):
        trial, interim = at_the_look(design, index, TRUTH.but(hazard_ratio=0.9, hazard_multiplier=0.75), **known)
        shared = {"elapsed": interim["elapsed"], "interim": {"look": 1}, "prior": prior, "seed": 1, **known}
        if 0.1 < sb.predict(trial, design.but(trials=1), **shared).rows[0].futility.predictive_probability < 0.35:
            row = sb.predict(trial, design, **shared).rows[0]
            compared.append(row.futility.predictive_probability - row.final_success_probability)
        if len(compared) == 2:
            break
    assert compared == pytest.approx([0, 0], abs=0.03)


def test_calibration_allows_for_the_stops_that_another_threshold_brings():
    """Were the stops those of the stated 0.999, the design would have far more than its error."""
    design = DESIGN.but(
        subjects=None, subjects_per_event=2, looks=[PREDICTIVE | {"futility_predictive": 0.4}], trials=4000
    )
    truths = {"null": TRUTH.but(hazard_ratio=1), "alternative": TRUTH.but(hazard_ratio=0.6)}
    search = {"events_range": (40, 300), "calibrate": "threshold", "type_one_error": 0.1}
    row = sb.size(design, search=search, scenario=truths, hypothesis={"threshold": 0.999}, **SHARED).rows[0]
    assert row.type_one_error == pytest.approx(0.1, abs=4 * 2**0.5 * row.type_one_error_mcse)


def test_data_that_were_taken_for_a_predictive_look_are_refused_as_such():
    design = DESIGN.but(looks=[PREDICTIVE])
    trial, _ = at_the_look(design, 0)
    with pytest.raises(sb.SurvborrowError, match=r'taken as a look with futility_predictive.*to go.*look = "final"'):
        sb.fit(trial, design=design.but(subjects=500, enrollment=sb.Uniform(duration=2)), **SHARED)


def test_a_look_for_futility_alone_spends_nothing():
    idle, spending = {"events_share": 0.3, "efficacy": False, "futility": 0.1}, {"events_share": 0.6}
    for ends in ({}, {"duration": 30}):
        with_it, without = (
            sb.power(DESIGN.but(looks=looks, spending="pocock", trials=50, **ends), scenario=TRUTH, **SHARED).rows[0]
            for looks in ([idle | {"futility": None}, spending], [spending])
        )
        assert [own.efficacy for own in with_it.looks] == [None, *(own.efficacy for own in without.looks)]
    trial, interim = at_the_look(design := DESIGN.but(looks=[idle, spending], spending="pocock"), 0, look=2)
    stage = sb.fit(trial, design=design, interim=interim, **SHARED).stage
    assert stage.efficacy == pytest.approx(1 - 0.025 * math.log1p((math.e - 1) * 0.6))


def test_a_look_at_a_count_of_subjects_and_one_that_is_skipped():
    design = DESIGN.but(looks=[{"subjects": 120, "futility": 0.5}])
    trial, _ = at_the_look(design, 0)
    assert sb.fit(trial, design=design, **SHARED).stage.planned_subjects == len(trial.time) == 120
    look = sb.power(design, scenario=TRUTH, **SHARED).rows[0].looks[0]
    assert look.mean_time == pytest.approx(18 * 120 / 361, abs=0.05)
    strict = design.but(looks=[{"subjects": 120, "futility": 0.5, "min_events": round(look.mean_events)}])
    fewer = sb.power(strict, scenario=TRUTH, **SHARED).rows[0].looks[0]
    assert 0.35 < fewer.skipped_share < 0.6
    assert fewer.futility_share < 0.75 * look.futility_share
    never = design.but(looks=[{"subjects": 120, "futility": 0.999, "min_events": 100}])
    result = sb.fit(trial, design=never, **SHARED)
    assert (result.stage.skipped_below, result.fits["none"].decision) == (100, "continue")


def test_bounds_that_overlap_get_a_notice():
    def codes(ratio):
        design = DESIGN.but(looks=[{"events_share": 0.5, "efficacy": 0.9, "futility_hazard_ratio": ratio}], trials=200)
        return [own.code for own in sb.power(design, scenario=TRUTH, **SHARED).coded_notices]

    assert (codes(0.6), codes(0.9)) == (["bounds_overlap"], [])


@pytest.mark.parametrize(
    ("looks", "words"),
    [
        ([{"subjects": 400}], "subjects = 400, but the trial enrolls 360"),
        ([{"events_share": 0.5, "min_events": 101}], "at most 100 events, so it would never be held"),
        ([{"subjects": 50, "min_events": 50}], "would never be held"),
        ([{"subjects": 50}, {"time": 20}], "their order could change"),
        ([{"events_share": 0.5, "efficacy": True}], "give the probability needed"),
        ([{"events_share": 0.5, "efficacy": 0}], "false for a look that cannot succeed"),
        ([{"events_share": 0.5, "futility_predictive": 20}], "less than or equal to 0.999"),
    ],
)
def test_a_look_that_makes_no_sense_is_refused(looks, words):
    with pytest.raises(sb.SurvborrowError, match=words):
        DESIGN.but(looks=looks)


def test_a_look_at_the_last_subject_is_not_taken_for_every_later_analysis():
    design = DESIGN.but(looks=[{"subjects": 360, "futility": 0.5}])
    trial, _ = at_the_look(design.but(events=210), 0, look=2)
    result = sb.fit(trial, design=design, **SHARED)
    assert result.stage is None
    assert [own.code for own in result.coded_notices] == ["look_not_applied"]


def test_a_chosen_design_that_never_comes_to_its_look_says_so_and_can_be_run(tmp_path, capsys):
    (tmp_path / "study.toml").write_text("""
        seed = 1
        scenarios.null = { kind = "point", hazard_ratio = 1, control_median = 12 }
        scenarios.alternative = { kind = "point", hazard_ratio = 0.45, control_median = 12 }
        search = { events_range = [20, 100], type_one_error = 0.05 }
        [design]
        subjects_per_event = 2
        enrollment = { kind = "uniform", duration = 12 }
        looks = [{ subjects = 190, futility = 0.5 }]
        trials = 300
    """)
    app(["size", str(tmp_path / "study.toml"), "--out", str(tmp_path / "out")], standalone_mode=False)
    assert "never holds look 1" in " ".join(capsys.readouterr().out.split())
    again = sb.read_study(tmp_path / "out" / "design-none.toml").power()
    assert again.rows[1].reject_rate == sb.load_results(tmp_path / "out").rows[0].power
