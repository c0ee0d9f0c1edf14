"""A published curve through the commands and into their reports."""

import base64
import json
import re
import shutil

import pandas as pd
import pytest
from command import ROOT
from lifelines import CoxPHFitter, KaplanMeierFitter

import survborrow as sb
from survborrow.cli import commands
from survborrow.study.file import open_study

NAME = "=<b>$x$[red]"
STUDY = f"""
seed = 1
[[historical]]
name = "{NAME}"
time_unit = "months"
[[historical.curves]]
arm = "control"
file = "synthetic_trace_control.csv"
risk_times = [0, 12, 24, 48, 72]
at_risk = @CONTROL
[[historical.curves]]
arm = "treated"
file = "synthetic_trace_treated.csv"
risk_times = [0, 12, 24, 48, 72]
at_risk = @TREATED
[model]
intervals = 2
draws = 200
[priors.half]
kind = "power"
a0 = 0.5
[scenarios.null]
kind = "default-null"
[scenarios.alternative]
kind = "point"
hazard_ratio = 0.5
[design]
events = 60
subjects_per_event = 2
enrollment = {{ kind = "uniform", duration = 24 }}
trials = 400
[search]
events_range = [20, 200]
type_one_error = 0.1
"""


@pytest.fixture
def study(tmp_path):
    text, truth = STUDY, pd.read_csv(ROOT / "examples" / "synthetic_trials.csv").query("study == 'synthetic_earlier'")
    for arm, label in (("control", "observation"), ("treated", "interferon")):
        shutil.copy(ROOT / "examples" / f"synthetic_trace_{arm}.csv", tmp_path)
        months = 12 * truth["years"][truth["arm"] == label]
        text = text.replace(f"@{arm.upper()}", str([int((months >= t).sum()) for t in (0, 12, 24, 48, 72)]))
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    return tmp_path / "study.toml"


def shows_the_curves(path):
    page = path.read_text(encoding="utf-8")
    figures = [base64.b64decode(svg).decode() for svg in re.findall(r"base64,([^\"]+)", page)]
    assert NAME not in page
    marks = ("are reconstructed from published", "have no covariates", "Numbers at risk in", "synthetic_trace_treated")
    return all(mark in page for mark in marks) and any("treated rebuilt" in svg and "$x$" in svg for svg in figures)


def test_reconstruct_writes_the_rows_that_its_evidence_describes(study, tmp_path, capsys):
    commands.reconstruct(study, json=True, out=tmp_path / "out")
    found = json.loads(capsys.readouterr().out)["reconstructions"][NAME]
    rows = pd.read_csv(tmp_path / "out" / "reconstructed.csv")
    assert set(rows["origin"]) == {"reconstructed"} and set(rows["data_set"]) == {f"'{NAME}"}
    for curve, (_, own) in zip(found["curves"], rows.groupby("arm"), strict=True):
        median = KaplanMeierFitter().fit(own["time"], own["event"]).median_survival_time_
        assert curve["rebuilt_median"] == pytest.approx(median)
        assert curve["published_at_risk"] == [(own["time"] >= time).sum() for time in curve["risk_times"]]
    cox = CoxPHFitter().fit(rows[["time", "event"]].assign(arm=rows["arm"] == "treated"), "time", "event").summary
    expected = cox.loc["arm", ["exp(coef)", "exp(coef) lower 95%", "exp(coef) upper 95%"]].tolist()
    assert list(found["hazard_ratio"].values()) == pytest.approx(expected, abs=1e-4)
    assert shows_the_curves(tmp_path / "out" / "reconstruction.html")


def test_a_fit_and_a_forecast_show_the_curves_from_saved_results(study, tmp_path):
    settings, history = open_study(study).settings, open_study(study).historical()
    design, shared = settings.design.but(trials=50), {"historical": history, "model": settings.model, "seed": 1}
    early = design.but(looks=[{"events_share": 0.5}])
    frame = sb.simulate_trial(early, scenario=settings.scenarios["alternative"], look=1, **shared)
    new = sb.read_trial(frame, sb.Columns(time="time", event="event", treatment="treatment"), time_unit="months")
    shared["prior"] = settings.priors
    for result in (sb.fit(new, **shared), sb.predict(new, design, elapsed=frame.attrs["elapsed"], **shared)):
        assert "reconstructed" in str(result)
        (tmp_path / "results.json").write_text(result.model_dump_json(), encoding="utf-8")
        commands.report(tmp_path / "results.json", None)
        assert shows_the_curves(tmp_path / "report.html")
    assert "reconstructed" not in str(sb.fit(new, seed=1))


def test_a_chosen_design_finds_the_traces_from_its_own_folder(study, tmp_path):
    out = tmp_path / "deep" / "size"
    sized = commands.execute("size", study, out=out, seed=None, trials=None)
    again = commands.execute("power", out / "design-half.toml", out=tmp_path / "power", seed=None, trials=None)
    assert sized.rows[0].power in [row.reject_rate for row in again.rows]
    assert shows_the_curves(out / "report.html") and shows_the_curves(tmp_path / "power" / "report.html")


@pytest.mark.parametrize(
    "old, new, words",
    [
        ('time_unit = "months"', 'file = "x.csv"', "curves or file, not both"),
        ("seed = 1", '[columns]\ncovariates = ["age"]', "cannot inform a model with covariates"),
        ("[0, 12, 24, 48, 72]", "[0, 12, 12, 48, 72]", r"historical\[1\].curves\[1\]: risk_times must increase"),
    ],
)
def test_a_faulty_entry_is_refused(study, old, new, words):
    study.write_text(study.read_text(encoding="utf-8").replace(old, new, 1), encoding="utf-8")
    with pytest.raises(sb.SurvborrowError, match=words):
        open_study(study).historical()


def test_init_writes_an_entry_that_runs_once_the_counts_are_in(study, tmp_path, capsys):
    commands.init(tmp_path / "synthetic_trace_treated.csv", draft := tmp_path / "draft.toml", None)
    assert "survborrow reconstruct" in capsys.readouterr().out
    with pytest.raises(sb.SurvborrowError, match="at_risk: this key is required"):
        open_study(draft)
    draft.write_text(draft.read_text(encoding="utf-8").replace("# at_risk = []", "at_risk = [83]"), encoding="utf-8")
    (trial,) = open_study(draft).historical()
    assert (trial.treated.sum(), trial.time_unit) == (83, "months")


@pytest.mark.parametrize("text", ["time,event\n1,1\n2,1\n3,1\n4,0\n5,0\n", "events,years\n1,9\n3,20\n6,50\n9,70\n"])
def test_init_does_not_take_subjects_or_totals_for_a_trace(tmp_path, text):
    (tmp_path / "data.csv").write_text(text, encoding="utf-8")
    commands.init(tmp_path / "data.csv", tmp_path / "draft.toml", None)
    assert "curves" not in (tmp_path / "draft.toml").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "header, row",
    [("A,,B,\nX,Y,X,Y", "{t},{a},{t},{b}"), ("x,A,B", "{t},{a},{b}"), ("arm,t,s", "A,{t},{a}\nB,{t},{b}")],
)
def test_init_writes_an_entry_for_each_curve_of_a_file_and_leaves_the_arms_to_choose(tmp_path, header, row):
    rows = [row.format(t=1.5 * i, a=100 - 10 * i, b=100 - 5 * i) for i in range(6)]
    (tmp_path / "both.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
    commands.init(tmp_path / "both.csv", draft := tmp_path / "draft.toml", None)
    text = draft.read_text(encoding="utf-8").replace("# at_risk = []", "at_risk = [20]")
    draft.write_text(
        text.replace('# arm = ""', 'arm = "control"', 1).replace('# arm = ""', 'arm = "treated"'), encoding="utf-8"
    )
    (trial,) = open_study(draft).historical()
    assert (trial.event[~trial.treated].sum(), trial.event[trial.treated].sum()) == (10, 5)
