"""A finished computation is never lost to a failure in what follows it."""

import io
import zipfile
from pathlib import Path

import docx
import pytest
from command import example_study

import survborrow as sb
from survborrow.cli import commands
from survborrow.report.forms import Forms

pytestmark = pytest.mark.usefixtures("no_figures")


def run(folder, kind="power", study=None, **options):
    given = {"json": False, "out": folder / "out", "seed": None, "trials": 20} | options
    commands.run(kind, study or example_study(folder), **given)


def fail(*_):
    raise KeyError("unforeseen")


@pytest.mark.parametrize(
    ("broken", "lost"),
    [
        ("report.render.page.as_page", "report.html"),
        ("report.render.word.as_word", "report.docx"),
        ("report.frames.csv_files", "power.csv"),
    ],
)
def test_whatever_else_can_be_saved_is_and_no_earlier_file_stays_beside_it(tmp_path, monkeypatch, capsys, broken, lost):
    run(tmp_path, word=True, seed=1)
    with (
        monkeypatch.context() as patch,
        pytest.raises(sb.SurvborrowError, match=r"finished.*unforeseen.*survborrow report"),
    ):
        patch.setattr(f"survborrow.{broken}", fail)
        capsys.readouterr()
        run(tmp_path, word=True, seed=2)
    assert "Result." in capsys.readouterr().out
    assert sb.load_results(tmp_path / "out").provenance.seed == 2
    assert {"report.html", "report.docx", "power.csv"} - {path.name for path in (tmp_path / "out").iterdir()} == {lost}


def test_a_stale_report_that_is_held_open_is_named(tmp_path, monkeypatch):
    run(tmp_path, word=True)
    unlink = Path.unlink

    def held_open(path, *options, **named):
        if path.name == "report.docx":
            raise PermissionError(13, "It is being used by another process")
        unlink(path, *options, **named)

    monkeypatch.setattr(Path, "unlink", held_open)
    with pytest.raises(sb.SurvborrowError, match=r"report\.docx is from an earlier run.*Close it"):
        run(tmp_path, seed=2)
    assert sb.load_results(tmp_path / "out").provenance.seed == 2


def test_an_answer_that_cannot_be_worded_is_printed_as_json(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(commands, "answer", fail)
    with pytest.raises(sb.SurvborrowError, match="printed as JSON"):
        run(tmp_path, out=None)
    assert '"reject_rate"' in capsys.readouterr().out


def template(folder, change):
    """Word's default document, with `change` applied to the name and content of each part."""
    plain, path = io.BytesIO(), folder / "template.docx"
    docx.Document().save(plain)
    with zipfile.ZipFile(plain) as parts, zipfile.ZipFile(path, "w") as changed:
        for name in parts.namelist():
            changed.writestr(name, change(name, parts.read(name)))
    return path


def as_libreoffice_saves(_, content):
    content = content.replace(b'w:val="heading ', b'w:val="Heading ').replace(b'w:val="caption"', b'w:val="Caption"')
    return content.replace(b"package/2006/relationships/metadata", b"officedocument/2006/relationships/metadata")


def without_a_page(name, content):
    start, end = content.find(b"<w:sectPr"), content.find(b"</w:body>")
    return content[:start] + content[end:] if name == "word/document.xml" else content


@pytest.mark.parametrize("change", [as_libreoffice_saves, without_a_page])
def test_a_template_from_another_word_processor_is_used(tmp_path, change):
    run(tmp_path, template=template(tmp_path, change))
    names = zipfile.ZipFile(tmp_path / "out" / "report.docx").namelist()
    report = docx.Document(tmp_path / "out" / "report.docx")
    assert len(names) == len(set(names))
    assert [style.name for style in report.styles].count("Heading 1") == 1
    assert next(own for own in report.paragraphs if own.text == "Statistical methods").style.name == "Heading 1"


def test_a_template_that_would_fail_is_refused_before_the_run(tmp_path):
    def no_body(name, content):
        return content.replace(b"w:body", b"w:other") if name == "word/document.xml" else content

    with pytest.raises(sb.SurvborrowError, match=r"The template .* cannot be used"):
        Forms(template=template(tmp_path, no_body))


def test_a_scenarios_name_is_kept_as_it_is_typed(tmp_path):
    (study := tmp_path / "study.toml").write_text(
        'scenarios."no  benefit" = { kind = "point", hazard_ratio = 1, control_median = 1 }\n'
        'scenarios."01" = { kind = "point", hazard_ratio = 0.4, control_median = 1 }\n'
        'design = { subjects_per_event = 2, enrollment = { kind = "uniform", duration = 1 } }\n'
        'search = { null = "no benefit", alternative = "01", events_range = [10, 100], type_one_error = 0.1 }\n'
    )
    run(tmp_path, "size", study, seed=1, trials=100)
    assert '"no  benefit"' in (tmp_path / "out" / "design-none.toml").read_text(encoding="utf-8")
