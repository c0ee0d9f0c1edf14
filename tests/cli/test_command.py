import json
import os
import subprocess
import sys

import pytest
from command import EXAMPLE, example_study, run

import manual
import survborrow as sb
from survborrow.cli.commands import execute


def fit(path):
    return execute("fit", path, out=None, seed=None, trials=None)


def test_help_imports_nothing_heavy():
    script = (
        "import sys; from survborrow.cli.app import app; app(['--help'], standalone_mode=False); print(*sys.modules)"
    )
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "typer" in modules
    assert not {"numpy", "pandas", "numba", "pydantic", "scipy"} & set(modules)


@pytest.mark.slow
def test_the_demo_ends_in_a_recommendation_and_its_report_can_be_rebuilt(tmp_path):
    printed = run("demo", "--trials", 300, "--out", "out", cwd=tmp_path).stdout
    assert "SYNTHETIC" in printed
    assert "plan for" in printed.split("Recommendation")[-1]
    (tmp_path / "alone").mkdir()
    (tmp_path / "out" / "results.json").rename(tmp_path / "alone" / "results.json")
    run("report", "alone/results.json", cwd=tmp_path)
    assert (tmp_path / "alone" / "report.html").read_bytes() == (tmp_path / "out" / "report.html").read_bytes()


def test_json_is_one_document_and_flags_override_the_file(tmp_path):
    document = json.loads(run("power", EXAMPLE, "--json", "--seed", 7, "--trials", 30, "--workers", 1).stdout)
    assert (document["format"], document["provenance"]["seed"], document["notices"]) == (1, 7, [])
    assert [row["trials"] for row in document["rows"]] == [30] * 12
    assert len(document["provenance"]["data"][0]["sha256"]) == 64


def test_bad_input_exits_2_and_text_stays_text(tmp_path):
    done = run("fit", example_study(tmp_path, ("[priors.none]", '[priors."[red]x\\u001b[2J"]\nknd = 1')), status=2)
    assert "study.toml: priors.[red]x\\x1b[2J: unknown key 'knd'. Did you mean 'kind'?" in done.stderr
    assert done.stdout == ""
    assert "[/bold]\\x1b" in run("fit", example_study(tmp_path, ("priors.none", 'priors."[/bold]\\u001b"'))).stdout


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("format = 1", "format = 2", "newer survborrow"),
        ("[model]", "[modle]", "unknown key 'modle'. Did you mean 'model'"),
        ("a0 = 0.75", "a0 = 75", r"priors\.borrow\.a0: should be less than or equal to 1"),
        ("seed = 1", "seed = ", "not valid TOML.*line 4"),
        ('"synthetic_trials.csv"', r'"C:\Users\me\trial.csv"', "Windows path"),
        ('"synthetic_trials.csv"', r'"data\trial.csv"', "Windows path"),
        ('"synthetic_trials.csv"', r"'data\my.csv'", "no such file" if os.name == "nt" else "Windows path"),
        ("synthetic_trials.csv", "synthetic_trial.csv", "no such file. Did you mean 'synthetic_trials.csv'"),
    ],
)
def test_a_bad_study_file_is_refused_by_name(tmp_path, old, new, words):
    with pytest.raises(sb.SurvborrowError, match=rf"study\.toml.*{words}"):
        fit(example_study(tmp_path, (old, new)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_study_file_saved_on_windows(tmp_path, encoding):
    path = example_study(tmp_path)
    path.write_bytes(path.read_text(encoding="utf-8").replace("\n", "\r\n").encode(encoding))
    assert fit(path).fits == fit(EXAMPLE).fits


def test_a_drawn_seed_is_recorded_and_repeats_the_run(tmp_path):
    path = example_study(tmp_path, ("seed = 1", ""))
    first, second = (execute("power", path, out=None, seed=None, trials=50) for _ in range(2))
    assert second.rows != first.rows == execute("power", path, out=None, seed=first.provenance.seed, trials=50).rows


def test_saved_draws_serve_as_a_scenario_and_a_pool_gives_the_strata(tmp_path, no_figures):
    path = example_study(tmp_path, ('[priors.none]\nkind = "none"', ""))
    draws = execute("fit", path, out=tmp_path / "fit", seed=1, trials=None).draws
    extra = 'kind = "draws"\nfile = "fit/posterior_draws.csv"\n'
    extra += '[pool]\nfile = "synthetic_trials.csv"\nwhere = { nodes = "few" }'
    result = execute("power", example_study(tmp_path, ('kind = "default-null"', extra)), out=None, seed=1, trials=4000)
    assert result.rows[0].null_share == pytest.approx((draws.treatment >= 0).mean(), abs=0.013)
    assert result.provenance.data[-1]["rows_used"] == 183


def test_init_writes_a_study_that_runs_and_never_overwrites(tmp_path):
    run("init", EXAMPLE.with_name("synthetic_trials.csv"), cwd=tmp_path)
    written = (tmp_path / "study.toml").read_text(encoding="utf-8")
    assert 'control = "observation"  # GUESS' in written
    assert sum(row.subjects for row in fit(tmp_path / "study.toml").data) == 381
    assert "never overwritten" in run("init", EXAMPLE.with_name("synthetic_trials.csv"), cwd=tmp_path, status=2).stderr
    assert (tmp_path / "study.toml").read_text(encoding="utf-8") == written


MANUAL = " ".join(page.read_text(encoding="utf-8") for page in manual.PAGES)
NOT_RUN_BY_THE_MANUAL = [path for path in sorted(EXAMPLE.parent.glob("*.toml")) if f"{path.name} --out" not in MANUAL]


@pytest.mark.parametrize("path", NOT_RUN_BY_THE_MANUAL, ids=lambda path: path.stem)
@pytest.mark.slow
def test_each_example_runs_and_writes_its_report(tmp_path, path):
    kind = path.read_text(encoding="utf-8").split("survborrow ")[1].split()[0]
    result = execute(kind, path, out=tmp_path, seed=None, trials=None if kind == "fit" else 2000)
    assert sb.load_results(tmp_path) == result
    assert "No design was found" not in (tmp_path / "report.html").read_text(encoding="utf-8")
