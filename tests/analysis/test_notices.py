"""Notices of repeated and contradictory history, of unused keys, and what messages call things."""

import re

import numpy as np
import plain
import pytest
from plain import trial_of

import survborrow as sb
from survborrow.runs import run_study
from survborrow.study.file import study_from

ONE = {"intervals": 1, "draws": 20}
DESIGN = {"events": 40, "subjects": 80, "enrollment": {"kind": "uniform", "duration": 1}, "trials": 10}


def ratio(value, low, high, **more):
    return {"hazard_ratio": value, "interval": [low, high], **more}


def notices(new, prior=None, **history):
    found = sb.fit(new, historical=history, prior=prior or sb.PowerPrior(a0=1), model=ONE, seed=1).notices
    return [notice for notice in found if "same result" in notice or "published hazard" in notice]


@pytest.mark.parametrize(
    "again",
    [ratio(0.7, 0.55, 0.89), ratio(0.702, 0.553, 0.891), ratio(1.43, 1.12, 1.82), ratio(0.7, 0.57, 0.86, level=0.9)],
)
def test_one_ratio_under_two_names_is_noticed(new, again):
    assert (
        "'ORION' and 'XR-204' have the same result"
        in notices(new, ORION=ratio(0.7, 0.55, 0.89), **{"XR-204": again})[0]
    )
    assert not notices(new, ORION=ratio(0.7, 0.55, 0.89), LYRA=ratio(0.7, 0.5, 0.98))


def test_so_is_a_trial_beside_its_own_paper_or_a_table_twice(new, old, old_frame):
    cox = sb.fit(old, model=ONE).classical.hazard_ratio
    paper = ratio(*np.round([cox.estimate, cox.lower, cox.upper], 2).tolist())
    assert "'rows' and 'paper'" in notices(new, rows=old, paper=paper)[0]
    assert "'a' and 'b'" in notices(new, a=plain.totals_of(old_frame), b=plain.totals_of(old_frame))[0]


@pytest.mark.parametrize("prior", [sb.PowerPrior(a0=1), sb.HierarchicalPrior()])
def test_an_inverted_ratio_is_named(new, prior):
    sound = {"A": ratio(0.68, 0.55, 0.84), "C": ratio(0.72, 0.58, 0.89)}
    (notice,) = notices(new, prior, B=ratio(1.35, 1.05, 1.73), **sound)
    assert re.search("of 'B' is at odds.*inverted", notice)
    assert not notices(new, prior, B=ratio(0.74, 0.58, 0.95), **sound)


def test_trials_that_differ_are_noticed_only_if_they_are_pooled(new):
    history = {"A": ratio(0.8, 0.7, 0.91), "B": ratio(0.3, 0.24, 0.38), "C": ratio(0.75, 0.62, 0.91)}
    assert re.search("of 'B' is at odds.*hierarchical", notices(new, **history)[0])
    assert not notices(new, sb.HierarchicalPrior(), **history)


@pytest.mark.parametrize(
    ("command", "lines", "key"),
    [
        ("fit", 'columns.weight = "age"', "columns.weight"),
        ("fit", 'columns.balance = ["age"]', "columns.balance"),
        ("fit", "model.shared_baseline = true", "model.shared_baseline"),
        ("fit", 'model.historical_baselines = "separate"', "model.historical_baselines"),
        ("fit", "model.historical_hazard_prior = { kind = 'gamma', shape = 2 }", "model.historical_hazard_prior"),
        ("fit", "sensitivity = { hazard_ratios = [0.5] }", "[sensitivity]"),
        ("fit", "", None),
        ("power", 'columns.covariates = ["age"]', "columns.covariates"),
        ("power", "model.landmark = 2", "model.landmark"),
        ("power", "", None),
    ],
)
def test_a_key_that_changes_nothing_gets_a_notice(tmp_path, new_frame, command, lines, key):
    new_frame.to_csv(tmp_path / "new.csv", index=False)
    rest = {
        "fit": 'current = { file = "new.csv", columns = { time = "time", event = "event", treatment = "treatment" } }',
        "power": 'scenarios.a = { kind = "point", hazard_ratio = 0.7, control_median = 1 }\n'
        'design = { events = 40, subjects = 80, enrollment = { kind = "uniform", duration = 1 }, trials = 10 }',
    }[command]
    found = run_study(command, study_from(f"{lines}\n{rest}", tmp_path / "study.toml"), 1, None, {}).notices
    assert [notice.split()[0] for notice in found] == ([key] if key else [])


def test_a_reference_level_without_events_alone_is_blamed(new_frame):
    region = np.where(
        (new_frame.event == 0) & (new_frame.index < 40), "Africa", np.where(new_frame.sex, "Asia", "Europe")
    )
    frame = new_frame.assign(region=region)
    said = " ".join(sb.fit(trial_of(frame, ["region"]), model=ONE, seed=1).notices)
    assert "'region[Africa]', a reference level with no events" in said
    assert "Asia" not in said
    other = sb.read_trial(frame, plain.COLUMNS | {"covariates": ["region"], "reference": {"region": "Asia"}})
    assert "bounds 'region[Africa]':" in " ".join(sb.fit(other, model=ONE, seed=1).notices)


def test_medians_by_stratum_need_a_pool_and_work_with_one(new_frame):
    scenario = sb.PointScenario(hazard_ratio=1, control_median={"a": 1, "b": 2})
    with pytest.raises(sb.SurvborrowError, match=r"control_median is given for the strata.*add \[pool\]"):
        sb.power(DESIGN, scenario=scenario)
    arms = sb.power(DESIGN, scenario=scenario, pool=new_frame[["stratum"]], seed=1).arms
    assert [row.median for row in arms] == pytest.approx([1, 1, 2, 2])


def test_a_notice_leaves_a_name_as_it_is(new, old_frame):
    history = {"SEER": trial_of(old_frame[old_frame.treatment == 0]), "b": trial_of(old_frame[::-1][:90])}
    model = ONE | {"historical_baselines": "separate"}
    said = " ".join(sb.fit(new, historical=history, prior=sb.PowerPrior(a0=1), model=model, seed=1).notices)
    assert "Prior 'power': SEER" in said


def test_the_choice_by_dic_is_told_in_words(old):
    given = {"historical": old, "prior": sb.PowerPrior(a0=1), "model": {"intervals": "dic"}, "seed": 1}
    (notice,) = sb.power(DESIGN, scenario=sb.PointScenario(hazard_ratio=1), **given).notices
    assert re.search(r"\d intervals? in stratum 'a' and \d intervals? in stratum 'b'\.$", notice)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"looks": [{"events_share": i / 22} for i in range(1, 22)]}, "at most 20 of these, but the list has 21"),
        ({"subjects": "many"}, "should be a whole number, got 'many'"),
        ({"estimates": "perhaps"}, "should be true or false"),
        ({"looks": 3}, "should be a list"),
    ],
)
def test_a_refusal_is_in_our_own_words(keys, words):
    with pytest.raises(sb.SurvborrowError, match=words):
        sb.Design(**DESIGN | keys)
