"""The manual's examples run, and it names everything that is public."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from command import ROOT
from matplotlib import pyplot
from test_surface import study_keys

import survborrow as sb
from survborrow.cli.app import app
from survborrow.study.file import StudyFile

PAGES = {
    path.name: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
}
BLOCKS = {
    name: re.findall(r"^```(python|toml|console)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    for name, text in PAGES.items()
}


@pytest.mark.parametrize("page", [name for name, blocks in BLOCKS.items() if blocks])
@pytest.mark.slow
def test_a_page_runs_from_top_to_bottom(page, tmp_path, monkeypatch, capsys, no_figures):
    """Its TOML blocks add up to study.toml. Few trials show that it runs, not its figures."""
    for name in ("synthetic_trials.csv", "synthetic_studies.csv"):
        shutil.copy(ROOT / "examples" / name, tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("survborrow.planning.sample_size.near_bound._MOST_TRIALS", 4000)
    monkeypatch.setattr("survborrow.planning.scale._MOST_TRIALS", 200)
    study, names = "", {}
    for language, code in BLOCKS[page]:
        if language == "toml":
            study += code
            assert StudyFile(**tomllib.loads(study)).model_fields_set
            (tmp_path / "study.toml").write_text(study)
        elif language == "python":
            exec(code, names)
            assert capsys.readouterr().out
        else:
            for line in code.splitlines():
                arguments = shlex.split(line)[2:]
                app(arguments + ["--trials", "1000"] * (arguments[0] in ("power", "size")), standalone_mode=False)
                assert "No design was found" not in capsys.readouterr().out
    pyplot.close("all")


R_EXAMPLES = dict(
    zip(("jsonlite", "reticulate"), re.findall(r"^```r\n(.*?)^```", PAGES["r-and-sas.md"], re.M | re.S), strict=True)
)


@pytest.mark.parametrize(("package", "oldest"), [("jsonlite", "1.0"), ("reticulate", "1.39")])
@pytest.mark.slow
def test_the_examples_in_r_run(package, oldest, tmp_path):
    def r(code):
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        environment = os.environ | {"PATH": path, "RETICULATE_PYTHON": sys.executable}
        return subprocess.run(
            ["Rscript", "-"], input=code, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    if not shutil.which("Rscript") or r(f'stopifnot(packageVersion("{package}") >= "{oldest}")').returncode:
        pytest.skip(f"R with {package} {oldest} or later is not on the PATH")
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    done = r(R_EXAMPLES[package])
    assert done.returncode == 0, done.stderr
    assert {"jsonlite": "reject_rate", "reticulate": "hazard ratio"}[package] in done.stdout


def test_every_public_name_and_key_is_in_the_manual():
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`[^`\n]+`", " ".join(PAGES.values())))))
    keys = {key.split(" = ")[0].rsplit(".", 1)[-1] for key in study_keys()}
    assert (keys | set(sb.__all__)) - words == set()


def test_the_manual_lists_the_code_of_every_notice_and_no_other():
    source = " ".join(path.read_text(encoding="utf-8") for path in (ROOT / "src").rglob("*.py"))
    listed = PAGES["python.md"].split("## Codes of notices")[1].split("##")[0]
    assert set(re.findall(r'Notice\(\s*"(\w+)"', source)) == set(re.findall(r"`(\w+)`", listed))
