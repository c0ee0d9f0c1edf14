"""The manual's examples run, and it names everything that is public."""

import re
import shlex
import shutil
import tomllib

import pytest
from command import ROOT, run
from matplotlib import pyplot
from test_surface import study_keys

import survborrow as sb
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
def test_a_page_runs_from_top_to_bottom(page, tmp_path, monkeypatch, capsys):
    """Its TOML blocks add up to study.toml."""
    for name in ("synthetic_trials.csv", "synthetic_studies.csv"):
        shutil.copy(ROOT / "examples" / name, tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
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
                assert "No design was found" not in run(*shlex.split(line)[2:]).stdout
    pyplot.close("all")


def test_every_public_name_and_key_is_in_the_manual():
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`[^`\n]+`", " ".join(PAGES.values())))))
    keys = {key.split(" = ")[0].rsplit(".", 1)[-1] for key in study_keys()}
    assert (keys | set(sb.__all__)) - words == set()
