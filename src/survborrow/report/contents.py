"""A result's whole report, made from its record alone."""

from collections.abc import Mapping, Sequence

from survborrow.base.records import Document
from survborrow.base.version import VERSION
from survborrow.data.curves.records import Reconstruction
from survborrow.report import curve_words, sources
from survborrow.report.answer import answer, leading_notices
from survborrow.report.editing import Editor, for_the_reader, is_for_the_author
from survborrow.report.glossary import DEFINED, glossary
from survborrow.report.power.restated import restated_flow
from survborrow.report.registry import kind_of
from survborrow.report.render import document
from survborrow.report.render.document import Block, Listing, Picture, Report, paragraphs, section, words_in
from survborrow.report.sections import Sections


def _for_the_author(sections: Sections) -> list[Block]:
    """What a filed document has no place for."""
    record = sections.record
    advice = document.notices(
        text
        for text in record.notices
        if is_for_the_author(record, text) or for_the_reader(text, is_a_notice=True) != text
    )
    return [
        *sections.not_stated(),
        *advice,
        *restated_flow(record),
        *sections.kind.further(),
        *sources.study_file(record),
    ]


def report_of(record: Document) -> Report:
    filed = record.model_copy(update={"notices": [own for own in record.notices if not is_for_the_author(record, own)]})
    kind, provenance = kind_of(filed), record.provenance
    title, sections, editor = " ".join(kind.settings.own_words.title.split()), Sections(kind), Editor(DEFINED)
    byline = (
        title and kind.heading,
        provenance.study_file,
        provenance.created[:10],
        f"survborrow {provenance.versions['survborrow']}",
    )
    summary = editor.edited([Listing(kind.synopsis()), *leading_notices(filed)])
    body, appendices = editor.edited(sections.body()), editor.edited(sections.appendices())
    terms = glossary(" ".join(words_in([*summary, *body, *appendices])))
    appendices += section("Abbreviations and definitions", terms)
    rest = _for_the_author(Sections(kind_of(record)))
    return Report(title or kind.heading, " · ".join(filter(None, byline)), summary, body, appendices, rest)


def in_full(record: Document) -> list[Block]:
    """For the terminal: the answer, and then all that it leaves out, with any advice."""
    first, sections = answer(record), Sections(kind_of(record))
    rest = [block for block in (*sections.body(), *sections.appendices()) if block not in first]
    return [*first, *rest, *section("For the study's author", _for_the_author(sections))]


def reconstruction_report(rebuilt: Mapping[str, Reconstruction], notices: Sequence[str]) -> Report:
    from survborrow.report import curve_figure
    from survborrow.report.render.style import Canvas

    picture = Picture(lambda new: curve_figure.draw(rebuilt, Canvas(new)), curve_figure.CAPTION)
    traces = (sources.traces(*own) for own in rebuilt.items())
    return Report(
        "Subjects reconstructed from published curves",
        f"survborrow {VERSION}",
        [*paragraphs(curve_words.caveat(rebuilt)), *document.notices(notices)],
        section("Compare with the paper", [picture], curve_words.tables(rebuilt))
        + section("Methods and traces", paragraphs(curve_words.method(rebuilt)), *traces),
    )
