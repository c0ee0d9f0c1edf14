"""An answer names what its figures rest on."""

import math

import numpy as np
import pandas as pd
import plain
import pytest
from matplotlib import pyplot
from pages import text_of
from plain import counted, within_noise

import survborrow as sb

ONE = {"intervals": 1, "draws": 20, "time_unit": "months"}
DESIGN = sb.Design(events=60, subjects=120, enrollment=sb.Uniform(duration=12), trials=2000)
UNSIZED = DESIGN.but(events=(), subjects=None, subjects_per_event=2)
NULL = sb.PointScenario(hazard_ratio=1, control_median=12)


def said(result):
    return " ".join(str(result).split())


def searched(design, events_range, *, null, alternative, **settings):
    """`null` and `alternative` are true hazard ratios."""
    scenarios = {"null": NULL.but(hazard_ratio=null), "alternative": NULL.but(hazard_ratio=alternative)}
    return sb.size(design, search={"events_range": events_range}, scenario=scenarios, model=ONE, seed=1, **settings)


def test_power_names_a_futility_look_and_how_often_it_stops():
    result = sb.power(
        DESIGN.but(looks=[{"events_share": 0.5, "futility": 0.5}]), scenario={"null": NULL}, model=ONE, seed=1
    )
    stopped = result.rows[0].looks[0].futility_share
    assert within_noise(stopped, 0.5, plain.proportion_error(0.5, DESIGN.trials))
    assert "futility at look 1 if the probability is below 0.5. The rates take that as obeyed." in said(result)
    assert f"early stop for futility is {stopped:.1%} under “null”" in said(result)
    assert "early stop for success" not in said(result)
    assert "look" not in said(sb.power(DESIGN, scenario=NULL, model=ONE, seed=1))


def test_a_look_that_only_the_larger_designs_hold_is_not_called_never_held():
    result = searched(
        UNSIZED.but(looks=[{"subjects": 180, "futility": 0.1}], trials=500),
        (20, 300),
        null=1.5,
        alternative=0.6,
        historical={"log_hr": -0.5, "se": 0.25},
        prior=[sb.NoBorrowing(), sb.PowerPrior(a0=1)],
    )
    assert result.rows[0].subjects > 180 > result.rows[1].subjects
    assert "The smaller designs never hold look 1. The trial stops for futility at look 1" in said(result)


@pytest.mark.parametrize(("null_ratio", "binds"), [(1.15, True), (1.6, False)])
def test_size_says_when_the_bound_sets_it(null_ratio, binds):
    """A favourable history raises the error, which falls only as the trial grows."""
    result = searched(
        UNSIZED,
        (10, 500),
        null=null_ratio,
        alternative=0.6,
        historical={"log_hr": -0.5, "se": 0.27},
        prior=sb.PowerPrior(a0=1),
    )
    assert (result.rows[0].power > 0.9) == binds
    assert ("it is the bound on the type I error that sets the size" in said(result)) == binds


def test_data_that_mark_no_look_are_no_ground_to_stop():
    trial, design = plain.trial_of(counted(18, 4)), DESIGN.but(looks=[{"events_share": 0.5, "futility": 0.2}])
    assert "no ground to stop" in said(sb.fit(trial, design=design, model=ONE, seed=1))
    assert "no ground to stop" not in said(sb.fit(trial, design=design, interim={"look": 1}, model=ONE, seed=1))


def test_the_panels_of_power_share_a_scale():
    truths = {"null": NULL, "weak": NULL.but(hazard_ratio=0.8), "strong": NULL.but(hazard_ratio=0.4)}
    figure = sb.power(DESIGN.but(events=[40, 80], trials=200), scenario=truths, model=ONE, seed=1).plot("events")
    null, weak, strong = (ax.get_ylim() for ax in figure.axes[:3])
    pyplot.close(figure)
    assert null[1] < 0.2 and weak == strong


@pytest.mark.parametrize(("adults", "loses"), [(0.22, True), (0.7, False)])
def test_borrowing_that_costs_precision_is_not_said_to_be_worth_more_subjects(adults, loses):
    result = sb.power(
        DESIGN.but(trials=400),
        scenario=NULL.but(hazard_ratio=0.7),
        historical={"log_hr": math.log(adults), "se": 0.05},
        prior=sb.CommensuratePrior(tau=0.05, robust_weight=0.3),
        model=ONE,
        seed=1,
    )
    assert (result.rows[0].borrowed_subjects < 0) == loses
    assert ("less precise than without borrowing" in said(result)) == loses
    assert ("more subjects" in said(result)) != loses


@pytest.mark.parametrize(("ratios", "is_drawn"), [([0.5, 0.7], True), ([0.5], False)])
def test_a_curve_of_true_effects_that_was_asked_for_is_in_the_report(ratios, is_drawn, tmp_path, no_figures):
    sb.power(DESIGN.but(trials=50), scenario=NULL, model=ONE, sensitivity={"hazard_ratios": ratios}).save(tmp_path)
    assert ("Success at fixed true effects" in (tmp_path / "report.html").read_text(encoding="utf-8")) == is_drawn


@pytest.fixture(scope="module")
def beside_a_long_history():
    """The new trial is followed for 24 months, and history's controls for 120."""
    rng = np.random.default_rng(1)

    def followed(end, treatment):
        time = rng.exponential(40, len(treatment))
        frame = pd.DataFrame({"time": np.minimum(time, end), "event": 1 * (time < end), "treatment": treatment})
        return plain.trial_of(frame.assign(stratum=1))

    return sb.fit(
        followed(24, np.arange(400) % 2),
        historical=followed(120, np.zeros(600, int)),
        prior=sb.PowerPrior(a0=1),
        model={"shared_baseline": True, "interval_width": 6, "landmark": 18, "draws": 1000},
        hypothesis={"estimand": "rmst_difference"},
        seed=1,
    )


def test_a_fitted_curve_ends_with_its_arms_follow_up(beside_a_long_history):
    new, history = beside_a_long_history.plot("survival").axes
    pyplot.close("all")
    assert [line.get_xdata()[-1] for line in new.lines] == pytest.approx([24] * 4, abs=3)
    assert [line.get_xdata()[-1] for line in history.lines] == pytest.approx([120] * 2, abs=3)


def test_periods_that_only_history_reaches_are_one_row(beside_a_long_history):
    page = " ".join(text_of(beside_a_long_history).split())
    assert len(beside_a_long_history.fits["power"].periods) == 20
    assert "after 24.0 too few events" in page
    assert "24.0 to 30.0" not in page
    (panel,) = beside_a_long_history.plot("periods").axes
    pyplot.close("all")
    assert 24 < panel.get_xlim()[1] < 30


@pytest.mark.parametrize(("null_ratio", "is_inside"), [(2.0, True), (1.3, False)])
def test_size_gives_the_error_on_the_margin_when_the_null_lies_inside_it(null_ratio, is_inside):
    result = searched(UNSIZED, (50, 300), null=null_ratio, alternative=0.8, hypothesis={"margin_hazard_ratio": 1.3})
    row = result.rows[0]
    assert within_noise(row.boundary_error, 0.025, row.boundary_error_mcse)
    assert (f"the null boundary, the type I error is {row.boundary_error:.2%}." in said(result)) == is_inside
    assert "and 0 points" not in said(result)


@pytest.mark.parametrize("null_works", [True, False])
def test_a_failed_search_does_not_blame_borrowing_for_a_null_that_works(null_works):
    result = searched(
        UNSIZED.but(trials=1000),
        (20, 300),
        null=0.85 if null_works else 1,
        alternative=0.6,
        historical={"log_hr": -0.5, "se": 0.25},
        prior=[sb.NoBorrowing(), sb.PowerPrior(a0=1)],
    )
    assert result.rows[1].status == "error_not_held"
    assert ("Check that scenario first" in said(result)) == null_works
    assert ("for no borrowing (“none”): it does not hold the bound" in said(result)) == null_works


@pytest.mark.parametrize(("delay", "is_too_late"), [(180, True), (6, False)])
def test_a_delay_that_outlasts_every_trial_gets_a_notice(delay, is_too_late):
    delayed = NULL.but(hazard_ratio=0.5, effect_over_time={"starts": [0, delay], "shares": [0, 1]})
    result = sb.power(DESIGN, scenario=delayed, model=ONE, seed=1)
    assert (result.rows[0].reject_rate < 0.05) == is_too_late
    assert any("Check effect_over_time" in notice for notice in result.notices) == is_too_late
