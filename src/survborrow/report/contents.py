"""A result's whole report, made from its record alone."""

from collections.abc import Mapping, Sequence

from survborrow.base.records import Document
from survborrow.base.version import VERSION
from survborrow.data.curves.records import Reconstruction
from survborrow.report import curve_words, sources
from survborrow.report.answer import answer
from survborrow.report.evidence import evidence
from survborrow.report.methods import methods
from survborrow.report.recorded import Recorded
from survborrow.report.registry import kind_of
from survborrow.report.render import document
from survborrow.report.render.document import Block, Picture, Report, led, paragraphs, section


def _methods(settings: Recorded) -> list[Block]:
    if not kind_of(settings.record).has_outcomes:
        weightings = {name: own for name, prior in settings.priors.items() if (own := prior.weighted_by)}
        return section("Methods", *(led(f"{name}.", own.sentences()) for name, own in weightings.items()))
    parts = (section(heading, paragraphs(texts), level=2) for heading, texts in methods(settings).items())
    return section("Methods, for a protocol", *parts)


def report_of(record: Document) -> Report:
    settings, provenance = Recorded(record), record.provenance
    kind = kind_of(record).heading
    title = " ".join(settings.own_words.title.split())
    byline = (
        title and kind,
        provenance.study_file,
        provenance.created[:10],
        f"survborrow {provenance.versions['survborrow']}",
    )
    last = _methods(settings) + sources.reproduction(record)
    return Report(title or kind, " · ".join(filter(None, byline)), answer(record), evidence(record), last)


def reconstruction_report(rebuilt: Mapping[str, Reconstruction], notices: Sequence[str]) -> Report:
    from survborrow.report import curve_figure
    from survborrow.report.render.style import Canvas

    picture = Picture(lambda new: curve_figure.draw(rebuilt, Canvas(new)), curve_figure.CAPTION)
    return Report(
        "Subjects reconstructed from published curves",
        f"survborrow {VERSION}",
        [*paragraphs(curve_words.caveat(rebuilt)), *document.notices(notices)],
        section("Compare with the paper", [picture], curve_words.tables(rebuilt)),
        section(
            "Methods and traces",
            paragraphs(curve_words.method(rebuilt)),
            *(sources.traces(*own) for own in rebuilt.items()),
        ),
    )
