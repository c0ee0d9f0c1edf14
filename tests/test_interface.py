"""What an editor, a type checker and `help` show of the public names; and a study file from Python."""

import ast
import doctest
import inspect
import pydoc
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import survborrow as sb
from survborrow import compat
from survborrow.base.settings import Settings
from survborrow.cli.commands import execute
from survborrow.design.scenarios import ScenarioOptions

PINNED = Path(__file__).parent / "pinned"
SETTINGS = [name for name in sb.__all__ if inspect.isclass(kind := getattr(sb, name)) and issubclass(kind, Settings)]
STUDY = """
seed = 1
design = { events = 120, subjects = 200, enrollment = { kind = "uniform", duration = 18 }, trials = 500 }
scenarios.works = { kind = "point", hazard_ratio = 0.6, control_median = 12 }
"""


def subjects(ratio, count):
    """Times at even quantiles, with medians of 12 and 12 / ratio, censored at 24."""
    times = -np.log1p(-(np.arange(count) + 0.5) / count) * 12 / np.log(2)
    times = np.append(times, times / ratio)
    arms, age = np.repeat(["placebo", "drug"], count), 50 + np.arange(2 * count) % 23
    return pd.DataFrame({"months": times.clip(max=24), "died": times < 24, "arm": arms, "age": age})


@pytest.mark.parametrize("name", [*sb.__all__, *compat.__all__])
def test_each_public_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("study.toml").write_text(STUDY, encoding="utf-8")
    columns = sb.Columns(time="months", event="died", treatment="arm", control="placebo")
    names = {"sb": sb, "compat": compat, "np": np, "pd": pd, "frame": subjects(0.58, 100)}
    names |= {"trial": sb.read_trial(names["frame"], columns), "history": sb.read_trial(subjects(0.7, 77), columns)}
    names["design"] = sb.read_study("study.toml").settings.design
    text = inspect.getdoc(getattr(sb if name in sb.__all__ else compat, name))
    example = doctest.DocTestParser().get_doctest(text, names, name, None, None)
    told = []
    failed, tried = doctest.DocTestRunner().run(example, out=told.append)
    assert tried > failed == 0, "".join(told)


@pytest.mark.parametrize("name", SETTINGS)
def test_a_constructor_shows_its_keys_and_help_is_short(name):
    kind = getattr(sb, name)
    keys = set(kind.model_fields)
    assert set(inspect.signature(kind).parameters) == keys
    for stub in ast.walk(ast.parse(inspect.getsource(kind))):
        if isinstance(stub, ast.FunctionDef) and stub.name == "__init__":
            shared = ScenarioOptions.__annotations__ if stub.args.kwarg else ()
            assert {*(argument.arg for argument in stub.args.kwonlyargs), *shared} == keys - {"kind"}
    text = pydoc.render_doc(kind)
    assert "model_dump" not in text
    assert len(text.splitlines()) < 100


@pytest.mark.slow
def test_mypy_passes_a_sound_program_and_finds_each_slip(tmp_path):
    lines = [
        "import survborrow as sb",
        "sb.Design(events=100, subjects=200, enrollment=sb.Uniform(duration=6), looks=[{'events_share': 0.5}])",
        "truth = sb.PointScenario(hazard_ratio=0.7, control_median=12)",
        "trial: sb.Trial = sb.read_trial('a.csv', sb.Columns(time='t', covariates=['age']))",
        "result: sb.FitResult = sb.fit(trial, prior=sb.PowerPrior(a0=[0.2, 0.5]), hypothesis=sb.Hypothesis())",
        "sb.Design(evnets=100, enrollment=sb.Uniform(duration=6))  # slip",
        "sb.Hypothesis(better='smaller')  # slip",
        "sb.PointScenario(hazard_ratio=0.7, median=12)  # slip",
        "sb.PowerPrior()  # slip",
        "sb.read_study('study.toml').power().fits  # slip",
    ]
    (tmp_path / "user.py").write_text("\n".join(lines), encoding="utf-8")
    checked = subprocess.run([sys.executable, "-m", "mypy", tmp_path / "user.py"], capture_output=True, text=True)
    faulted = {
        int(line.partition("user.py:")[2].split(":")[0])
        for line in checked.stdout.splitlines()
        if "user.py" in line and "error" in line
    }
    assert faulted == {number for number, line in enumerate(lines, 1) if "slip" in line}


@pytest.mark.parametrize("command", ["fit", "power", "predict", "balance"])
def test_a_study_gives_what_its_command_gives(command):
    path = min(PINNED.glob(f"{command}*.toml"))
    ours, theirs = getattr(sb.read_study(path), command)(), execute(command, path, out=None, seed=None, trials=None)
    assert (str(ours), ours.provenance.study_text) == (str(theirs), path.read_text(encoding="utf-8"))


def test_a_changed_study_keeps_its_other_keys_and_does_not_quote_the_file(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY, encoding="utf-8")
    study = sb.read_study(tmp_path / "study.toml")
    result = study.but(design={"events": 80}, hypothesis={"threshold": 0.05}).power()
    assert (result.rows[0].events, result.rows[0].subjects, study.settings.design.events) == (80, 200, (120,))
    assert result.provenance.study_text is result.provenance.study_file is None
    with pytest.raises(sb.SurvborrowError, match="unknown key 'desing'"):
        study.but(desing={"events": 80})

    result.save(tmp_path / "saved")
    loaded = sb.load_results(tmp_path / "saved")
    assert [notice.code for notice in loaded.coded_notices] == ["threshold_like_a_level"]
    assert [type(notice) for notice in loaded.notices] == [str]


def test_a_change_reaches_into_nested_tables_and_none_removes_a_key(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY + "hypothesis = { margin = 0.1, threshold = 0.9 }", encoding="utf-8")
    study = sb.read_study(tmp_path / "study.toml").but(model={"beta_prior": {"mean": 1}})
    study.settings.scenarios.clear()
    changed = study.but(
        model={"beta_prior": {"sd": 3}},
        hypothesis={"margin": None, "margin_hazard_ratio": 1.3},
        design={"enrollment": {"kind": "exponential", "rate": 1}},
        scenarios={"works": {"hazard_ratio": 0.5}, "null": sb.PointScenario(log_hr=0)},
    ).settings
    assert (changed.model.beta_prior.mean, changed.model.beta_prior.sd) == (1, 3)
    assert changed.hypothesis == sb.Hypothesis(margin_hazard_ratio=1.3, threshold=0.9)
    assert changed.design.enrollment == sb.Exponential(rate=1)
    assert changed.scenarios["works"] == sb.PointScenario(hazard_ratio=0.5, control_median=12)
    assert list(study.but(scenarios={"works": None, "null": changed.scenarios["null"]}).settings.scenarios) == ["null"]
    with pytest.raises(sb.SurvborrowError, match="unknown key 'subjcts'"):
        study.but(design={"subjcts": None})
