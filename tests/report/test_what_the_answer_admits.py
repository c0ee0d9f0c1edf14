"""An answer names what its figures rest on, and a notice is kept for real doubt."""

import numpy as np
import pandas as pd
import plain
import pytest
from command import ROOT
from matplotlib import pyplot
from plain import counted, within_noise

import survborrow as sb

ONE = {"intervals": 1, "draws": 20, "time_unit": "months"}
DESIGN = sb.Design(events=60, subjects=120, enrollment=sb.Uniform(duration=12), trials=2000)
NULL = sb.PointScenario(hazard_ratio=1, control_median=12)


def said(result):
    return " ".join(str(result).split())


def codes(result):
    return {notice.code for notice in result.coded_notices}


def test_power_names_a_futility_look_and_how_often_it_stops():
    result = sb.power(
        DESIGN.but(looks=[{"events_share": 0.5, "futility": 0.5}]), scenario={"null": NULL}, model=ONE, seed=1
    )
    stopped = result.rows[0].looks[0].futility_share
    assert within_noise(stopped, 0.5, plain.proportion_error(0.5, DESIGN.trials))
    assert "stops for futility at look 1 if the probability is below 0.5. The error counts on that." in said(result)
    assert f"early stop for futility is {stopped:.1%} under “null”" in said(result)
    assert "early stop for success" not in said(result)
    assert "look" not in said(sb.power(DESIGN, scenario=NULL, model=ONE, seed=1))


def test_a_look_that_only_the_larger_designs_hold_is_not_called_never_held():
    result = sb.size(
        DESIGN.but(
            events=(), subjects=None, subjects_per_event=2, looks=[{"subjects": 180, "futility": 0.1}], trials=500
        ),
        search={"events_range": (20, 300)},
        scenario={"null": NULL.but(hazard_ratio=1.5), "alternative": NULL.but(hazard_ratio=0.6)},
        historical={"log_hr": -0.5, "se": 0.25},
        prior=[sb.NoBorrowing(), sb.PowerPrior(a0=1)],
        model=ONE,
        seed=1,
    )
    assert result.rows[0].subjects > 180 > result.rows[1].subjects
    assert "The smaller designs never hold look 1. The trial stops for futility at look 1" in said(result)


@pytest.mark.parametrize(("null_ratio", "binds"), [(1.15, True), (1.6, False)])
def test_size_says_when_the_bound_sets_it(null_ratio, binds):
    """A favourable history raises the error, which falls only as the trial grows."""
    result = sb.size(
        DESIGN.but(events=(), subjects=None, subjects_per_event=2),
        search={"events_range": (10, 500)},
        scenario={"null": NULL.but(hazard_ratio=null_ratio), "alternative": NULL.but(hazard_ratio=0.6)},
        historical={"log_hr": -0.5, "se": 0.27},
        prior=sb.PowerPrior(a0=1),
        model=ONE,
        seed=1,
    )
    assert (result.rows[0].power > 0.9) == binds
    assert ("it is the bound on the type I error that sets the size" in said(result)) == binds


def test_data_that_mark_no_look_are_no_ground_to_stop():
    trial, design = plain.trial_of(counted(18, 4)), DESIGN.but(looks=[{"events_share": 0.5, "futility": 0.2}])
    assert "no ground to stop" in said(sb.fit(trial, design=design, model=ONE, seed=1))
    assert "no ground to stop" not in said(sb.fit(trial, design=design, interim={"look": 1}, model=ONE, seed=1))


@pytest.mark.parametrize(("events", "noticed"), [(10, True), (34, False)])
def test_a_few_slow_trials_get_no_notice(events, noticed):
    given = {"historical": {"log_hr": -0.5, "se": 0.1}, "prior": sb.CommensuratePrior(tau=0.15, robust_weight=0.5)}
    result = sb.power(
        DESIGN.but(events=events, trials=400), scenario=NULL.but(hazard_ratio=0.5), model=ONE, seed=1, **given
    )
    assert result.rows[0].slow_trials > 0
    assert ("slow_trials" in codes(result)) == noticed


@pytest.mark.parametrize("seed", range(4))
def test_the_hazard_after_a_history_that_was_cut_short_does_not_rest_on_ten_events(seed):
    """Of 4,000 subjects with a median of 48, about 200 die between months 19 and 24: an error of 7%, and not 32%."""
    times = np.random.default_rng(seed).exponential(48 / np.log(2), 4000)
    history = sb.read_trial(
        pd.DataFrame({"t": times, "e": 1}), {"time": "t", "event": "e", "arm": "control"}, censor_at=24
    )
    model = {"shared_baseline": True, "interval_width": 12}
    given = {"historical": history, "prior": sb.NoBorrowing(), "model": model, "seed": 1}
    median = sb.power(DESIGN.but(trials=2), scenario=sb.PointScenario(log_hr=0), **given).arms[0].median
    assert median == pytest.approx(48, abs=3 * 2.0)  # its standard error, by the delta method


@pytest.mark.parametrize(("days_in_the_unit", "noticed"), [(1, True), (30.4375, False)])
def test_days_against_a_benchmark_in_months_do_not_pass_for_an_effect(days_in_the_unit, noticed):
    days = np.random.default_rng(1).exponential(700, 80)  # a hazard ratio of 0.75
    frame = pd.DataFrame({"t": days / days_in_the_unit, "e": 1})
    trial = sb.read_trial(frame, {"time": "t", "event": "e", "arm": "treated"})
    fit = sb.fit(trial, hypothesis={"benchmark": {"median": 12}}, model=ONE, seed=1)
    assert ("mixed_time_units" in codes(fit)) == noticed


@pytest.mark.parametrize(("where", "noticed"), [("", True), (", where = { arm = 'observation' }", False)])
def test_treated_patients_do_not_become_controls_in_silence(tmp_path, where, noticed):
    (tmp_path / "study.toml").write_text(
        "columns = { time = 'years', event = 'relapse', treatment = 'arm', control = 'observation' }\n"
        "historical = "
        f"{{ file = '{(ROOT / 'examples/synthetic_trials.csv').as_posix()}', columns.arm = 'control'{where} }}\n"
        "priors.all = { kind = 'power', a0 = 1 }",
        encoding="utf-8",
    )
    fit = sb.read_study(tmp_path / "study.toml").fit()
    assert ("has 'interferon', 'observation'" in said(fit)) == ("treatment_coding" in codes(fit)) == noticed
    assert "unread_treatment" not in fit.model_dump_json()


def test_a_history_that_censor_at_empties_is_refused_for_that():
    frame = pd.DataFrame({"days": np.arange(100, 700, 10), "e": 1, "age": np.arange(60) % 7})
    columns = {"time": "days", "event": "e", "arm": "control", "covariates": "age"}
    given = {"historical": sb.read_trial(frame, columns, censor_at=60), "prior": sb.PowerPrior(a0=1)}
    with pytest.raises(sb.SurvborrowError, match=r"censor_at leaves .* no events"):
        sb.power(DESIGN, scenario=sb.PointScenario(hazard_ratio=1), model=ONE | {"shared_baseline": True}, **given)


def test_the_panels_of_power_share_a_scale():
    truths = {"null": NULL, "weak": NULL.but(hazard_ratio=0.8), "strong": NULL.but(hazard_ratio=0.4)}
    figure = sb.power(DESIGN.but(events=[40, 80], trials=200), scenario=truths, model=ONE, seed=1).plot("events")
    null, weak, strong = (ax.get_ylim() for ax in figure.axes[:3])
    pyplot.close(figure)
    assert null[1] < 0.2 and weak == strong


def test_a_median_gets_no_advice_that_it_would_refuse_and_no_doubt_about_a_size_yet_to_be_found():
    history = {"historical": {"median": 12, "events": 60}, "prior": sb.PowerPrior(a0=1), "seed": 1}
    model = {"shared_baseline": True, "time_unit": "months"}
    frame = pd.DataFrame({"t": 14 * np.random.default_rng(1).weibull(2.5, 300), "e": 1})
    trial = sb.read_trial(frame, {"time": "t", "event": "e", "arm": "treated"})
    fit = sb.fit(trial, model=model | {"landmark": 6}, hypothesis={"estimand": "survival_difference"}, **history)
    assert {"model_parts_from_kaplan_meier", "interval_across_the_landmark"} <= codes(fit)
    assert "interval_width" not in said(fit) and "its change points" not in said(fit)

    design = sb.Design(treated_share=1, subjects_per_event=1.5, enrollment=sb.Uniform(rate=4), trials=200)
    truths = {"null": sb.PointScenario(hazard_ratio=1), "alternative": sb.PointScenario(hazard_ratio=0.5)}
    assert "time_unit" not in codes(
        sb.size(design, search={"events_range": (10, 60)}, scenario=truths, model=model, **history)
    )
