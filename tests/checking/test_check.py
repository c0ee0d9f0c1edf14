"""`fit --check` and the R script that it writes."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import plain
import pytest
import tomli_w

import survborrow as sb
from survborrow.cli import commands

pytestmark = pytest.mark.usefixtures("no_figures")
HOSTILE = '=x"); file.create("owned"); ("\\ 試験'
SHARED, POWER = {"shared_baseline": True, "intervals": 3}, {"kind": "power", "a0": 0.5}
RMST, COVARIATES = {"estimand": "rmst_difference"}, {"covariates": ["age", "sex"]}
CONTROLS = {"file": "old.csv", "where": {"treatment": 0}}
ARMS = {"treatment": "dose", "control": "none", "arms": ["low", "high"]}
PUBLISHED = [{"hazard_ratio": ratio, "interval": [ratio / 1.3, ratio * 1.3]} for ratio in (0.6, 0.75, 0.9)]
ROBUST_MAP = {"kind": "hierarchical", "robust_weight": 0.2}
# The method that the script should use, and the study. The first of each method runs in every test of the project.
STUDIES = {
    "power": ("glm", {"columns": COVARIATES, "hypothesis": {"criteria": [{"hazard_ratio": 0.8, "probability": 0.5}]}}),
    "robust-rmst": (
        "sampling",
        {
            "prior": POWER | {"robust_weight": 0.3},
            "model": SHARED | {"landmark": 2},
            "hypothesis": RMST,
            "historical": [CONTROLS],
        },
    ),
    "map": ("JAGS", {"prior": ROBUST_MAP, "model": SHARED, "historical": [CONTROLS | {"split_by": "sex"}]}),
    "published": ("glm", {"historical": PUBLISHED, "hypothesis": {"better": "higher", "margin": -0.4}}),
    "weighted": (
        "glm",
        {"prior": POWER | {"weighting": {"kind": "propensity"}}, "columns": {"balance": ["age"]}, "model": SHARED},
    ),
    "arms": ("glm", {"columns": ARMS, "model": SHARED}),
    "late-entry-cure": ("glm", {"columns": {"entry": "start"}, "model": SHARED | {"cure_after": 7}}),
    "median": (
        "glm",
        {"historical": [{"median": 1.2, "events": 50}], "columns": {"strata": []}, "model": {"shared_baseline": True}},
    ),
    "normalized": ("sampling", {"prior": {"kind": "normalized"}, "columns": COVARIATES}),
    "normalized-controls": (
        "sampling",
        {"prior": {"kind": "normalized"}, "model": SHARED, "historical": [CONTROLS | {"split_by": "sex"}]},
    ),
    "stand-in": ("sampling", {"prior": {"kind": "normalized", "method": "mixture", "components": 2}}),
    "stated-vague-part": ("sampling", {"prior": POWER | {"robust_weight": 0.5, "robust_sd": 0.3}, "model": SHARED}),
    "periods": (
        "sampling",
        {"model": {"effect_change_points": [1], "landmark": 3}, "hypothesis": RMST, "columns": COVARIATES},
    ),
    "commensurate-effect": ("JAGS", {"prior": {"kind": "commensurate", "robust_weight": 0.5, "robust_mean": 0.3}}),
    "meta-analysis": (
        "JAGS",
        {"prior": ROBUST_MAP | {"tau": {"kind": "half-cauchy", "scale": 0.2}}, "historical": PUBLISHED},
    ),
    "arms-effect": ("JAGS", {"prior": ROBUST_MAP | {"tau": 0.2}, "columns": ARMS}),
    "commensurate-landmark": (
        "JAGS",
        {
            "prior": {"kind": "commensurate", "tau": {"kind": "gamma-precision", "shape": 2, "rate": 0.1}},
            "model": SHARED | {"landmark": 2},
            "hypothesis": {"estimand": "survival_difference"},
            "historical": [CONTROLS],
        },
    ),
}


def in_r(*arguments, **options):
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", "library(rjags)"], capture_output=True).returncode
    ):
        pytest.skip("needs R and rjags")
    return subprocess.run(["Rscript", *map(str, arguments)], capture_output=True, encoding="utf-8", **options)


@pytest.fixture
def fit(tmp_path, new_frame, old_frame):
    def run(*, columns=(), prior=POWER, check=True, new=new_frame, **tables):
        for name, frame in (("new", new), ("old", old_frame)):
            dose = np.where(frame.treatment, np.where(frame.index % 4 == 1, "low", "high"), "none")
            start = (frame.time * (frame.index % 3) / 4).round(5)
            frame.assign(dose=dose, **{"start": start} if "entry" in columns else {}).to_csv(
                tmp_path / f"{name}.csv", index=False
            )
        study = {"current": {"file": "new.csv"}, "historical": [{"file": "old.csv"}], "model": {"intervals": 3}}
        study |= {"columns": plain.COLUMNS | dict(columns), "priors": {"prior": prior}} | tables
        (path := tmp_path / "study.toml").write_text(tomli_w.dumps(study), encoding="utf-8")
        commands.run("fit", path, json=True, out=tmp_path / "a folder", seed=1, trials=None, check=check)
        return tmp_path / "a folder" / "check"

    return run


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.long] * (place > 2)) for place, name in enumerate(STUDIES)]
)
def test_r_agrees_and_would_not_with_a_tenth_more_time_in_one_arm(name, fit):
    method, study = STUDIES[name]
    folder = fit(**study)
    done = in_r(folder / "check.R")
    assert (done.returncode, done.stderr) == (0, ""), done.stdout
    assert method in done.stdout
    assert "Not checked:" in done.stdout
    rows = pd.read_csv(folder / "analysis.csv")
    rows.loc[(rows.set == 1) & (rows.arm != "control"), "time"] *= 1.1
    rows.to_csv(folder / "analysis.csv", index=False, quoting=2)
    done = in_r(folder / "check.R")
    assert (done.returncode, "THE TWO PROGRAMS DIFFER" in done.stdout) == (1, True)


def test_r_passes_neither_opposite_verdicts_nor_an_empty_comparison(fit):
    folder = fit()
    reported = pd.read_csv(folder / "reported.csv")
    assert reported.needed[0] == 0.975
    reported.to_csv(folder / "reported.csv", index=False)  # with no quotes, as other programs save it
    assert in_r(folder / "check.R").returncode == 0
    endings = set()
    for side in (-1, 1):
        moved = reported.assign(value=reported.value + side * 0.002, needed=reported.value + side * 0.0019)
        moved[:1].to_csv(folder / "reported.csv", index=False)
        done = in_r(folder / "check.R")
        endings.add((done.returncode, "opposite sides" in done.stdout))
    assert endings == {(2, True)}
    reported[:0].to_csv(folder / "reported.csv", index=False)
    assert in_r(folder / "check.R").returncode == 2


def test_the_poisson_form_is_the_plain_one(fit, new_frame, old_frame):
    rows = pd.read_csv(fit() / "analysis.csv").query("data_set == 'current'")
    expected = plain.long_form(new_frame, plain.quantile_points([new_frame, old_frame], 3))
    expected = expected.groupby(["stratum", "interval", "treatment"])[["happened", "at_risk"]].sum()
    found = rows.sort_values(["stratum", "start", "effect"])[["events", "time"]]
    assert found.to_numpy() == pytest.approx(expected.to_numpy())


def test_the_primary_prior_is_checked_and_labels_stay_out_of_the_script(fit, new_frame, capsys):
    priors = {"other": POWER, HOSTILE: {"kind": "none"}}
    folder = fit(priors=priors, report={"primary": HOSTILE}, historical=[{"file": "old.csv", "name": HOSTILE}])
    assert "may hold patients' rows" in capsys.readouterr().err
    assert "owned" not in (folder / "check.R").read_text(encoding="utf-8")
    assert pd.read_csv(folder / "reported.csv").prior[0] == f"'{HOSTILE}"
    assert pd.read_csv(folder / "components.csv").a0_2.tolist() == [0]
    assert in_r("check.R", cwd=folder).returncode == 0
    assert not (folder / "owned").exists()


def test_what_cannot_be_checked_is_named_and_is_no_pass(fit, new_frame):
    eventless = new_frame.assign(event=new_frame.event * (1 - new_frame.treatment))
    done = in_r(fit(new=eventless, prior={"kind": "none"}) / "check.R")
    assert (done.returncode, "NOT CHECKED" in done.stdout, "Firth" in done.stdout) == (2, True, True)


def test_the_folder_is_written_only_when_asked_and_goes_with_its_result(fit):
    assert not fit(check=False).exists()
    assert (fit() / "analysis.csv").exists()
    assert not fit(check=False).exists()
    (script := fit() / "check.R").write_text("# mine")
    with pytest.raises(sb.SurvborrowError, match=r"'check\.R', which survborrow did not write"):
        fit()
    assert not (fit(check=False) / "analysis.csv").exists()
    assert script.read_text(encoding="utf-8") == "# mine"


def test_it_needs_a_folder(tmp_path):
    with pytest.raises(sb.SurvborrowError, match="--check needs --out"):
        commands.run("fit", tmp_path / "study.toml", json=False, out=None, seed=1, trials=None, check=True)
