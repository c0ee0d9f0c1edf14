"""The manual is what its examples print, and it names everything that is public."""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig

import pytest
import typer
from command import ROOT
from matplotlib.figure import Figure

import manual
import survborrow as sb
from manual.figures import Picture
from manual.page import remade, stray_numbers
from survborrow import compat
from survborrow.cli.app import app
from survborrow.study.schema import schema_json, study_schema

PAGES = {path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8") for path in manual.PAGES}
RUN_AGAIN = "run: python tasks.py docs"


def with_examples():
    for name, text in PAGES.items():
        if re.search(r"^(```(python|toml|console)|<!-- )", text, re.MULTILINE):
            yield pytest.param(name, marks=[pytest.mark.slow] if re.search("```(python|console)", text) else [])


@pytest.mark.parametrize("name", list(with_examples()))
def test_a_page_is_what_its_examples_give(name, no_figures):
    text, figures = remade(ROOT / name)
    assert text == PAGES[name], RUN_AGAIN
    assert [file.name for file, picture in figures.items() if not picture.is_in(file)] == [], RUN_AGAIN


def test_a_figure_is_stale_if_its_words_or_numbers_change_but_not_its_style(tmp_path):
    def picture(power=0.8, label="Power", bar=1.0, colour="blue"):
        axes = (figure := Figure()).subplots(2)
        axes[0].plot([1, 2, 3], [0.5, power, 0.9], color=colour, label=label)
        axes[0].legend()
        axes[1].bar([0], [bar])
        return Picture.of(figure)

    file = tmp_path / "power.png"
    assert not picture().is_in(file)
    file.write_bytes(picture().png)
    changes = ({"colour": "red"}, {"power": 0.800001}, {"power": 0.81}, {"label": "Error"}, {"bar": 1.1})
    assert [picture(**change).is_in(file) for change in changes] == [True, True, False, False, False]


def test_a_stale_page_is_made_anew(tmp_path):
    page = "```python\nprint('A', 6 * 7, end='\\n\\nB')\n```\n\n<!-- printed: A -->\n```text\n%s\n```\n\nSo it is %s.\n"
    (path := tmp_path / "tutorial.md").write_text(page % ("A 41", "41"), encoding="utf-8")
    assert remade(path)[0] == page % ("A 42", "41")
    assert [stray_numbers(path, page % ("A 42", quoted)) for quoted in ("41", "42")] == [["41"], []]


def test_the_tutorial_and_the_gallery_quote_only_what_they_show():
    assert {name: stray for name, text in PAGES.items() if (stray := stray_numbers(ROOT / name, text))} == {}


R_EXAMPLES = dict(
    zip(
        ("jsonlite", "reticulate"),
        re.findall(r"^```r\n(.*?)^```", PAGES["docs/how-to/r-and-sas.md"], re.M | re.S),
        strict=True,
    )
)


@pytest.mark.parametrize(("package", "oldest"), [("jsonlite", "1.0"), ("reticulate", "1.39")])
@pytest.mark.slow
def test_the_examples_in_r_run(package, oldest, tmp_path):
    def r(code):
        path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
        environment = os.environ | {"PATH": path, "RETICULATE_PYTHON": sys.executable}
        return subprocess.run(
            ["Rscript", "-"], input=code, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    if not shutil.which("Rscript") or r(f'stopifnot(packageVersion("{package}") >= "{oldest}")').returncode:
        pytest.skip(f"R with {package} {oldest} or later is not on the PATH")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    done = r(R_EXAMPLES[package])
    assert done.returncode == 0, done.stderr
    assert {"jsonlite": "reject_rate", "reticulate": "hazard ratio"}[package] in done.stdout


def rules_of(schema):
    """Releases of pydantic differ in the order of keys, and some repeat a constant as a list of one."""
    return json.loads(schema, object_hook=lambda own: own | {"enum": [own["const"]]} if "const" in own else own)


def test_the_reference_has_every_public_name_table_command_and_flag():
    entries = re.findall(r"^::: survborrow\.(\S+)", PAGES["docs/reference/python.md"], re.MULTILINE)
    assert sorted(entries) == sorted([*sb.__all__, *(f"compat.{name}" for name in compat.__all__)])

    tables = " ".join(re.findall(r"<!-- keys: (.*) -->", PAGES["docs/reference/study-file.md"])).split()
    assert sorted(tables) == sorted(["StudyFile", *study_schema()["$defs"]])
    assert rules_of(manual.SCHEMA.read_text(encoding="utf-8")) == rules_of(schema_json()), RUN_AGAIN

    commands = typer.main.get_command(app).commands
    flags = {own.opts[0] for command in commands.values() for own in command.params if own.opts[0].startswith("--")}
    assert {*commands, *flags} <= set(re.findall(r"`([\w-]+)", PAGES["docs/reference/commands.md"]))


def test_the_links_outside_the_site_lead_somewhere():
    """mkdocs checks those within it."""
    for name in ("README.md", "CONTRIBUTING.md", "benchmarks/README.md"):
        links = re.findall(r"\]\(([^)#]+)", (ROOT / name).read_text(encoding="utf-8"))
        assert links and [link for link in links if not ((ROOT / name).parent / link).exists()] == []


def test_the_citation_is_of_this_version():
    assert f"\nversion: {sb.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def test_the_manual_lists_the_code_of_every_notice_and_no_other():
    source = " ".join(path.read_text(encoding="utf-8") for path in (ROOT / "src").rglob("*.py"))
    listed = PAGES["docs/reference/notices.md"].split("## Codes of notices")[1].split("##")[0]
    assert set(re.findall(r'Notice\(\s*"(\w+)"', source)) == set(re.findall(r"`(\w+)`", listed))
