"""One report in the terminal, on the page and in Word."""

import html
import io
import re
import zipfile
from pathlib import Path

import docx
import plain
import pytest
from command import EXAMPLE
from docx.shared import Mm, Pt, RGBColor
from rich.cells import cell_len

import survborrow as sb
from survborrow.cli import commands
from survborrow.report.answer import answer
from survborrow.report.render import images
from survborrow.report.render.document import Table, words_in

SAVED = sorted((Path(__file__).parents[1] / "saved").glob("*.json"))
ONE = {"intervals": 2, "draws": 100, "landmark": 1}
PRIORS = [
    sb.NoBorrowing(),
    sb.PowerPrior(a0=0.5, weighting={"kind": "propensity"}),
    sb.NormalizedPowerPrior(),
    sb.CommensuratePrior(),
    sb.HierarchicalPrior(robust_weight=0.2),
    sb.MixturePrior(components=[{"weight": 1, "mean": [-0.3], "covariance": [[0.04]]}]),
]
HOSTILE = '<b>&amp;</b> {{ 7 * 7 }} [red]\x1b "{ PAGE }" 試験 Ελλάδα'


@pytest.fixture(scope="module")
def trials(new_frame, old_frame):
    return [sb.read_trial(own, plain.COLUMNS | {"balance": ["age"]}) for own in (new_frame, old_frame)]


@pytest.fixture(scope="module")
def small(new):
    return sb.fit(new, model=ONE, seed=1)


def result_of(kind, new, old):
    design = sb.Design(
        events=170, subjects=300, enrollment=sb.Uniform(duration=8), trials=100, estimates=kind == "power"
    )
    scenarios = {"null": sb.PointScenario(log_hr=0), "alternative": sb.NormalScenario(mean=-0.5, sd=0.3)}
    shared = {"historical": old, "prior": PRIORS, "model": ONE, "seed": 1}
    search = {"events_range": [20, 200], "type_one_error": 0.3, "power": 0.7}
    return {
        "fit": lambda: sb.fit(new, **shared),
        "power": lambda: sb.power(design, scenario=scenarios, pool=new, **shared),
        "size": lambda: sb.size(design, search=search, scenario=scenarios, pool=new, **shared),
        "predict": lambda: sb.predict(new, design, elapsed=6, **shared),
        "balance": lambda: sb.balance(new, historical=old),
    }[kind]()


def word_text(path):
    body = docx.Document(path).element.body
    return " ".join("".join(own.xpath(".//w:t/text()")) for own in body.xpath(".//w:p"))


def page_text(path):
    return html.unescape(re.sub(r"<[^>]*>", " ", path.read_text(encoding="utf-8").split("<body>")[1]))


def numbers(text):
    return set(re.findall(r"\d+(?:[,.]\d+)*%?", text))


def assert_same_numbers(result, folder):
    result.save(folder, word=True)
    page = numbers(page_text(folder / "report.html"))
    filed = numbers(page_text(folder / "report.html").split("For the study's author")[0])
    sections = {f"{first}.{second}" for first in range(1, 6) for second in range(1, 6)}  # which Word numbers itself
    assert numbers(word_text(folder / "report.docx")) - sections == filed - sections
    assert len(filed) > 10
    printed = str(result)
    assert numbers(" ".join(words_in(own for own in answer(result) if isinstance(own, Table)))) <= filed
    assert max(map(cell_len, printed.splitlines())) <= 80
    return page


@pytest.mark.parametrize("kind", ["fit", "power", "size", "predict", "balance"])
def test_every_kind_of_result_and_prior_has_the_same_numbers_everywhere(kind, trials, tmp_path, no_figures):
    result = result_of(kind, *trials)
    shown = assert_same_numbers(result, tmp_path)
    if kind == "fit":
        assert {f"{own.probability:.4f}" for own in result.fits.values()} <= shown
    elif kind in ("power", "size"):
        assert {f"{own.reject_rate:.4f}" for own in getattr(result, "confirmation", result.rows)} <= shown


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)
def test_saved_results_of_any_release_have_a_word_report(path, tmp_path, no_figures):
    assert_same_numbers(sb.load_results(path), tmp_path)


def test_the_document_is_made_of_words_own_parts(small, tmp_path):
    small.save(tmp_path, word=True)
    document = docx.Document(tmp_path / "report.docx")
    body, headings = document.element.body, [own.text for own in document.paragraphs if own.style.name == "Heading 1"]
    assert (*headings[:3], headings[-1]) == ("Data", "Statistical methods", "Results", "Abbreviations and definitions")
    assert len(body.xpath("w:p[w:pPr/w:numPr]")) == sum(
        own.style.name.startswith("Heading") for own in document.paragraphs
    )
    tables = len(body.xpath("w:tbl/w:tr[1]/w:trPr/w:tblHeader"))
    assert tables == len(document.tables) - 2 > 5  # the synopsis and the glossary have no header
    fields = [own.split() for own in body.xpath(".//*[local-name() = 'instrText']/text()")]
    continued = sum(own.text.endswith(", continued") for own in document.paragraphs)
    for kind, count in (("Table", tables - continued), ("Figure", len(document.inline_shapes))):
        assert sum(own[:2] == ["SEQ", kind] for own in fields) == count
    assert [own[0] for own in fields].count("TOC") == 1
    assert [own[0] for own in fields].count("PAGEREF") == len(headings)
    targets = {own[1] for own in fields if own[0] == "REF"}
    assert len(targets) > 2
    assert targets <= set(body.xpath(".//w:bookmarkStart/@w:name"))
    assert [" against " in text for text in body.xpath(".//wp:docPr/@descr")] == [True] * 2
    vectors = [document.part.related_parts[own].blob for own in body.xpath(".//*[local-name() = 'svgBlip']/@r:embed")]
    assert [b"<path" in own and b"<text" not in own for own in vectors] == [True] * 2
    images = [part.image for part in document.part.package.image_parts if part.partname.ext == "png"]
    assert min(own.px_width for own in images) / document.inline_shapes[0].width.inches > 250
    assert document.sections[0].footer._element.xpath(".//w:fldSimple/@w:instr") == [" PAGE "]


def test_the_users_words_stay_text_and_none_are_invented(new, old, tmp_path, no_figures):
    words = {"title": HOSTILE, "why_prior": f"First\nline.\n\n{HOSTILE}"}
    sb.fit(new, historical=old, prior=PRIORS[2], model=ONE, report=words).save(tmp_path / "first")
    commands.report(tmp_path / "first", tmp_path, word=True)
    for text in (word_text(tmp_path / "report.docx"), page_text(tmp_path / "report.html")):
        filed = text.split("For the study's author")[0]
        assert filed.count(HOSTILE.replace("\x1b", "\\x1b")) == 2
        assert "First line." in filed
        assert "Not stated" not in filed
    assert re.findall(r"Not stated.*?report\.(\w+)", text) == ["estimand", "why_history"]
    with pytest.raises(sb.SurvborrowError, match="Did you mean 'estimand'"):
        sb.fit(new, report={"estimands": "x"})


def test_a_figure_says_so_if_no_font_has_a_labels_characters(new):
    from survborrow.report.contents import report_of
    from survborrow.report.render.document import Picture

    result = sb.fit(new, model=ONE, prior={"Ελλάδα": PRIORS[0], "x\U0010fffd": PRIORS[0]})
    figure = next(own for own in report_of(result).body if isinstance(own, Picture))
    assert images.for_word(figure).lacking == ["Prior “x\U0010fffd”"]


@pytest.mark.parametrize("suffix", [".docx", ".dotx"])
def test_a_template_lends_its_styles_page_and_header_but_not_its_text(small, tmp_path, suffix, no_figures):
    template, buffer = docx.Document(), io.BytesIO()
    template.styles["Heading 1"].font.color.rgb, template.styles["Normal"].font.size = RGBColor(200, 0, 0), Pt(12)
    for name in ("Caption", "Heading 2", "Title"):
        template.styles[name].delete()
    template.sections[0].header.paragraphs[0].text = "A company"
    template.add_comment(template.add_paragraph("Sample text").runs, "Sample remark")
    template.add_section().page_width = Mm(180)
    template.save(buffer)
    with zipfile.ZipFile(buffer) as stated, zipfile.ZipFile(path := tmp_path / f"house{suffix}", "w") as copy:
        kind = b"template.main+xml" if suffix == ".dotx" else b"document.main+xml"
        for name in stated.namelist():
            copy.writestr(name, stated.read(name).replace(b"document.main+xml", kind))
    small.save(tmp_path, template=path)
    document = docx.Document(tmp_path / "report.docx")
    (page,) = document.sections
    assert document.styles["Heading 1"].font.color.rgb == RGBColor(200, 0, 0)
    assert {"Title", "Heading 2", "Caption"} <= {own.style.name for own in document.paragraphs}
    assert page.header.paragraphs[0].text == "A company"
    with zipfile.ZipFile(tmp_path / "report.docx") as written:
        assert [name for name in written.namelist() if b"Sample " in written.read(name) or "thumb" in name] == []
    assert document.inline_shapes[0].width == page.page_width - page.left_margin - page.right_margin


def test_mistakes_with_word_are_refused_before_the_run(tmp_path):
    def run(**options):
        commands.run("size", EXAMPLE, json=False, seed=None, trials=10**7, **{"out": tmp_path} | options)

    with pytest.raises(sb.SurvborrowError, match="--word needs --out"):
        run(word=True, out=None)
    with pytest.raises(sb.SurvborrowError, match="is not a Word file"):
        run(template=EXAMPLE)
    with pytest.raises(sb.SurvborrowError, match="Cannot read the template"):
        run(template=tmp_path / "absent.docx")
    (tmp_path / "report.docx").write_text("mine")
    with pytest.raises(sb.SurvborrowError, match=r"'report\.docx', which survborrow did not write"):
        run(word=True)


def test_a_word_report_goes_with_the_results_that_it_describes(small, tmp_path, no_figures):
    small.save(tmp_path, word=True)
    small.save(tmp_path)
    assert not (tmp_path / "report.docx").exists()


def test_a_wide_table_goes_on_below_with_its_labels_and_loses_nothing():
    wide = Table(
        "t", ["Prior", *(f"HR {i}" for i in range(30))], [["試" * 90, *(f"0.{i:04}" for i in range(30))]], 1, "n"
    )
    parts = wide.fitted(80)
    assert all(sum(widths) + 2 * len(widths) - 2 <= 80 and part.rows[0][0] == "試" * 90 for part, widths in parts)
    assert [cell for part, _ in parts for cell in part.rows[0][1:]] == wide.rows[0][1:]
    assert [part.note for part, _ in parts] == [""] * (len(parts) - 1) + ["n"]


def test_the_terminal_shows_the_answer_or_all_in_80_columns(capsys):
    def printed(**options):
        commands.run("power", EXAMPLE, json=False, out=None, seed=1, trials=20, **options)
        text = capsys.readouterr().out
        assert max(map(len, text.splitlines())) <= 80
        return text

    brief, full = printed(), printed(full=True)
    assert full.startswith(brief)
    assert len(brief.splitlines()) < 40
    assert "Statistical methods" in full
    assert "report.estimand" in full
