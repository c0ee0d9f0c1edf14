"""A slip of the unit or of the arm is named, sound input gets no notice, and advice can be followed."""

import numpy as np
import pandas as pd
import pytest
from command import ROOT

import survborrow as sb

ONE = {"intervals": 1, "draws": 20, "time_unit": "months"}
DESIGN = sb.Design(events=60, subjects=120, enrollment=sb.Uniform(duration=12), trials=2000)
NULL = sb.PointScenario(hazard_ratio=1, control_median=12)


def said(result):
    return " ".join(str(result).split())


def codes(result):
    return {notice.code for notice in result.coded_notices}


@pytest.mark.parametrize(("events", "noticed"), [(10, True), (34, False)])
def test_a_few_slow_trials_get_no_notice(events, noticed):
    given = {"historical": {"log_hr": -0.5, "se": 0.1}, "prior": sb.CommensuratePrior(tau=0.15, robust_weight=0.5)}
    result = sb.power(
        DESIGN.but(events=events, trials=400), scenario=NULL.but(hazard_ratio=0.5), model=ONE, seed=1, **given
    )
    assert result.rows[0].slow_trials > 0
    assert ("slow_trials" in codes(result)) == noticed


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
