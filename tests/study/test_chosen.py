"""The study files that `size --out` writes."""

import itertools
import os
import shutil
import tomllib

import numpy as np
import pandas as pd
import pytest
import tomli_w
from command import EXAMPLE, example_study

import survborrow as sb
from survborrow.cli import commands
from survborrow.study.chosen import file_names
from survborrow.study.file import open_study

LOOKS = 'looks = [{ events_share = 0.5, futility = 0.2 }, { events_share = 0.75 }]\nspending = "obrien-fleming"'
THRESHOLD = ('calibrate = "a0"', 'calibrate = "threshold"')
ONE_PRIOR = ('[priors.none]\nkind = "none"', "")
INTERVALS = "intervals = { few = 4, many = 3 }"
SECOND_HISTORY = (
    '[[historical]]\nfile = "synthetic_trials.csv"\nwhere = { study = "synthetic_new" }\ntime_unit = "years"'
)
OPTIMAL = 'kind = "normalized"\na0_beta = "optimal"\ntolerable_difference = 0.3'

pytestmark = pytest.mark.usefixtures("no_figures")


def in_design(lines):
    return "trials = 20000", lines


def size(path, out):
    return commands.execute("size", path, out=out, seed=5, trials=500)


def again(kind, path, out=None):
    return commands.execute(kind, path, out=out, seed=None, trials=None)


def designs_in(folder):
    return sorted(path.name for path in folder.glob("design-*"))


def assert_reproduced(result, path, prior="borrow"):
    confirmed = {row.scenario: row for row in result.confirmation if row.prior == prior}
    assert {row.scenario: row for row in again("power", path).rows} == confirmed


@pytest.mark.parametrize(
    "changes",
    [
        [],
        [
            ("[model]", f"{SECOND_HISTORY}\n[model]"),
            ("a0 = 0.75", "a0 = [1, 0.7]\nrobust_weight = 0.1"),
            ("75\n", "7\n"),
        ],
        [in_design(LOOKS)],
        [in_design(LOOKS), THRESHOLD],
        [in_design("looks = [{ events_share = 0.5, efficacy = 0.96, futility = 0.6 }]\nestimates = true"), THRESHOLD],
        [('kind = "power"\na0 = 0.75', OPTIMAL), ("type_one_error = 0.025", "type_one_error = 0.2")],
        [(INTERVALS, 'intervals = "dic"\ninterval_range = [1, 3]')],
        [in_design('analysis_change_points = "fixed"')],
        [in_design('analysis_change_points = "fixed"'), (INTERVALS, "intervals = { few = 1, many = 3 }")],
    ],
    ids=["a0", "histories", "spending", "shifted", "looks", "optimal", "dic", "fixed", "one interval"],
)
@pytest.mark.long
def test_power_reproduces_the_confirmation_with_nothing_left_to_choose(tmp_path, monkeypatch, changes):
    monkeypatch.setattr(
        "survborrow.planning.sample_size.search._SCAN_SIZES", 2
    )  # "optimal" shapes take a while at each size
    result = size(example_study(tmp_path, ONE_PRIOR, ("[150, 600]", "[150, 500]"), *changes), tmp_path / "out")
    path = tmp_path / "out" / "design-borrow.toml"
    assert_reproduced(result, path)
    text = path.read_text(encoding="utf-8")
    assert not [word for word in ("spending", "[search]", "optimal", '"dic"', "interval_range") if word in text]
    written = tomllib.loads(text)
    assert ("change_points" in written["model"]) == ('"fixed"' in text)
    thresholds = [
        written["hypothesis"]["threshold"],
        *(look["efficacy"] for look in written["design"].get("looks", [])),
    ]
    assert all(round(value, 5) == value or f"{1 - value:.3g}" == f"{1 - value:.6g}" for value in thresholds)


@pytest.mark.slow
def test_fit_applies_the_chosen_a0_and_change_points(tmp_path):
    study = example_study(tmp_path, ONE_PRIOR, ("a0 = 0.75", "a0 = 1"), in_design('analysis_change_points = "fixed"'))
    result = size(study, tmp_path / "out")
    applied, stated = again("fit", tmp_path / "out" / "design-borrow.toml"), again("fit", study)
    assert applied.provenance.settings["priors"]["borrow"]["a0"] == result.rows[0].a0 < 1
    assert applied.fits["borrow"].change_points == result.change_points != stated.fits["borrow"].change_points


@pytest.mark.skipif(os.name == "nt", reason="on Windows a link needs an administrator")
def test_every_kind_of_file_is_found_from_a_linked_folder(tmp_path):
    home, far = tmp_path / "study", tmp_path / "far" / "down"
    home.mkdir()
    far.mkdir(parents=True)
    (tmp_path / "link").symlink_to(far)
    join = 'join = { file = "nodes.csv", on = "row" }\nwhere = { study'
    draws = ('kind = "point"\nhazard_ratio = 0.75', 'kind = "draws"\nfile = "draws.csv"')
    pool = ("[model]", '[pool]\nfile = "nodes.csv"\n[interim]\nelapsed = 2\n[model]')
    study = example_study(home, ONE_PRIOR, ("where = { study", join), draws, pool)
    frame = pd.read_csv(home / "synthetic_trials.csv").rename_axis("row")
    frame[["nodes"]].to_csv(home / "nodes.csv")
    frame.drop(columns="nodes").to_csv(home / "synthetic_trials.csv")
    pd.DataFrame({"treatment": np.linspace(-0.35, -0.25, 20)}).to_csv(home / "draws.csv", index=False)
    result = size(study, tmp_path / "link")
    assert_reproduced(result, tmp_path / "link" / "design-borrow.toml")
    assert again("fit", far / "design-borrow.toml").data[0].data_set == "current"
    assert "interim" not in tomllib.loads((far / "design-borrow.toml").read_text(encoding="utf-8"))


def test_a_study_without_history_or_priors(tmp_path):
    scenarios = {"null": 1.1, "alternative": 0.5}
    (tmp_path / "study.toml").write_text(
        "".join(
            f'scenarios.{k} = {{ kind = "point", hazard_ratio = {v}, control_median = 1 }}\n'
            for k, v in scenarios.items()
        )
        + 'search.events_range = [30, 120]\n[design]\nsubjects = 150\nenrollment = { kind = "uniform", duration = 2 }',
        encoding="utf-8",
    )
    result = size(tmp_path / "study.toml", tmp_path)
    assert again("power", tmp_path / "design-none.toml").rows[1] == result.confirmation[2]


@pytest.mark.slow
def test_the_demos_designs_use_the_copies_beside_them(tmp_path, capsys):
    commands.demo(json=True, out=tmp_path / "out", seed=None, trials=200)
    assert str(tmp_path / "out" / "design-robust.toml") in capsys.readouterr().err
    moved = (tmp_path / "out").rename(tmp_path / "moved")
    assert (
        tomllib.loads((moved / "design-none.toml").read_text(encoding="utf-8"))["current"]["file"]
        == "synthetic_studies.csv"
    )
    assert_reproduced(sb.load_results(moved), moved / "design-robust.toml", "robust")


def test_file_names_are_safe_and_distinct_in_any_case():
    names = file_names(["A B", "a-b", "a/b", "a-b-2", "../../up", "日本", "", "Ünï", "x" * 300])
    assert [name.removeprefix("design-").removesuffix(".toml") for name in map(names.get, sorted(names))] == [
        *("prior-2", "up", "a-b-3", "a-b", "a-b-2", "a-b-4", "x" * 60, "uni", "prior")
    ]


@pytest.mark.long
def test_stale_designs_go_but_not_a_users_file_or_one_in_use(tmp_path):
    out = tmp_path / "out"
    size(example_study(tmp_path), out)
    again("power", out / "design-none.toml", out)
    assert designs_in(out) == ["design-borrow.toml", "design-none.toml"]
    shutil.copy(out / "design-none.toml", out / "design-mine.toml")
    size(example_study(tmp_path, ONE_PRIOR), out)
    assert designs_in(out) == ["design-borrow.toml", "design-mine.toml"]
    again("fit", EXAMPLE, out)
    assert designs_in(out) == ["design-mine.toml"]


def test_an_edited_design_stops_the_search_before_it_starts(tmp_path):
    (tmp_path / "design-borrow.toml").write_text("# mine")
    with pytest.raises(sb.SurvborrowError, match=r"design-borrow\.toml.*did not write"):
        size(example_study(tmp_path), tmp_path)
    assert (tmp_path / "design-borrow.toml").read_text(encoding="utf-8") == "# mine"
    assert not (tmp_path / ".survborrow" / "blocks").exists()


def test_a_prior_without_a_design_gets_no_file(tmp_path):
    result = size(example_study(tmp_path, ("[150, 600]", "[150, 320]")), tmp_path)
    assert [row.status for row in result.rows] == ["power_not_reached", "found"]
    assert designs_in(tmp_path) == ["design-borrow.toml"]


@pytest.mark.parametrize("changes", [[], [THRESHOLD], [("[design]", '[design]\nanalysis_change_points = "fixed"')]])
@pytest.mark.long
def test_a_fit_by_the_written_design_reaches_each_simulated_trials_verdict(tmp_path, changes):
    looks = in_design(LOOKS.replace("0.2", "0.7"))
    size(example_study(tmp_path, ONE_PRIOR, looks, *changes), tmp_path / "out")
    path = tmp_path / "out" / "design-borrow.toml"
    study, simulated = open_study(path), again("power", path)
    settings, document = study.settings, tomllib.loads(path.read_text(encoding="utf-8"))
    probability = simulated.probabilities(scenario="benefit")
    (bounds,) = [row.looks for row in simulated.rows if row.scenario == "benefit"]
    expected = np.where(
        probability >= [look.efficacy for look in bounds], "success", ["continue", "continue", "failure"]
    )
    expected = np.where(probability < [look.futility or 0 for look in bounds], "futility", expected)
    # Trials that a fit would misjudge if it used the final threshold, or the plain 0.975, at every look.
    telling = np.flatnonzero(((probability >= 0.975) & (expected != "success")).any(axis=1))[:3]
    chosen = [*telling, *(np.flatnonzero((expected == verdict).any(axis=1))[0] for verdict in np.unique(expected))]
    assert len(chosen) == 7
    given = {"historical": study.historical(), "model": settings.model, "seed": settings.seed}
    columns = {
        "time": "time",
        "event": "event",
        "treatment": "treatment",
        "control": 0,
        "treated": 1,
        "strata": "stratum",
    }
    for index, look in itertools.product(chosen, (1, 2, "final")):
        number = 3 if look == "final" else look
        trial = sb.simulate_trial(
            settings.design, scenario=settings.scenarios["benefit"], index=index, look=number, **given
        )
        trial.to_csv(path.with_name("trial.csv"), index=False)
        current = {"file": "trial.csv", "columns": columns, "time_unit": "years"}
        path.with_name("analysis.toml").write_text(
            tomli_w.dumps(document | {"current": current, "interim": {"look": look}}), encoding="utf-8"
        )
        fit = again("fit", path.with_name("analysis.toml")).fits["borrow"]
        assert fit.decision == expected[index, number - 1]
        assert fit.probability == pytest.approx(probability[index, number - 1], abs=1e-6)


def test_a_fit_says_that_the_searching_file_is_not_calibrated_and_the_chosen_one_is(tmp_path):
    def told(path):
        return [own.text for own in again("fit", path).coded_notices if own.code == "not_calibrated"]

    path = example_study(tmp_path, THRESHOLD, ONE_PRIOR)
    size(path, tmp_path / "out")
    assert told(path)[0].startswith("The study's search calibrates the threshold, but this analysis takes it as stated")
    assert told(tmp_path / "out" / "design-borrow.toml") == []
