"""The report: one self-contained page, made from a result's record alone."""

import base64
import functools
import io
import json
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import jinja2
from markupsafe import Markup

from survborrow.base.records import Document
from survborrow.base.text import printable
from survborrow.base.version import VERSION
from survborrow.data.curves.records import Reconstruction
from survborrow.planning.records import SizeRecord
from survborrow.report import balance_words, curve_words, methods, scenario_words, tables
from survborrow.report.answer import answer
from survborrow.report.assumptions import assumptions
from survborrow.report.recorded import Recorded
from survborrow.report.restated import restated_tables

_TITLES = {
    "fit": "Analysis of a time-to-event trial",
    "power": "Operating characteristics of a trial design",
    "size": "Size of a time-to-event trial",
    "predict": "Forecast for a trial under way",
}


@functools.cache
def _templates() -> jinja2.Environment:
    def finalize(value: Any) -> Any:
        return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value

    return jinja2.Environment(
        loader=jinja2.PackageLoader("survborrow.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=finalize,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def _image(draw: Callable[[Any], Any], section: str, caption: str) -> dict[str, str]:
    """A figure as an image, in which nothing can run."""
    from matplotlib.figure import Figure

    from survborrow.report.style import house_style

    buffer = io.BytesIO()
    with house_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not")  # the browser's fonts draw the text
        draw(Figure).savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return {"section": section, "caption": caption, "svg": base64.b64encode(buffer.getvalue()).decode()}


def _figures(record: Document) -> list[dict[str, str]]:
    from survborrow.report import figures

    return [
        _image(functools.partial(figures.draw, record, name), kind.section, kind.caption)
        for name, kind in figures.available(record).items()
    ]


def _why_no_borrowing(settings: Recorded) -> str:
    if settings.record.kind == "fit" and not settings.has_current:
        return "History is analysed alone, so there is no new trial to borrow for."
    if not any(prior.informs for prior in settings.priors.values()):
        return "No prior here adds history to a new trial."
    if not isinstance(settings.record, SizeRecord):
        return "The measures of borrowing do not apply under slice bounds, and are left out."
    return "The search found no design that gives weight to history."


def _why_no_sensitivity(settings: Recorded) -> str:
    if isinstance(settings.record, SizeRecord):
        return "No design was found, so none was run."
    if settings.scenarios:
        return "None was run beyond the scenarios above."
    if settings.has_current and (settings.history or settings.record.published):
        return "A tipping point and a check for conflict do not apply under slice bounds."
    return "A tipping point and a check for conflict need both a new trial and history."


def _render_balance(settings: Recorded) -> str:
    record, weightings = settings.record, {name: prior.weighted_by for name, prior in settings.priors.items()}
    return (
        _templates()
        .get_template("balance.html")
        .render(
            title="Comparability of the populations",
            record=record,
            answer=answer(record),
            weightings={name: " ".join(own.sentences()) for name, own in weightings.items() if own},
            balance=balance_words.tables(record),
            figures=_figures(record),
        )
    )


def render_page(record: Document) -> str:
    settings = Recorded(record)
    if record.kind == "balance":
        return _render_balance(settings)
    scenarios = settings.scenarios
    return (
        _templates()
        .get_template("report.html")
        .render(
            title="Analysis of earlier trials"
            if record.kind == "fit" and not settings.has_current
            else _TITLES[record.kind],
            record=record,
            provenance=record.provenance,
            answer=answer(record),
            model=methods.model_sentences(settings),
            decision=methods.decision_sentences(settings),
            methods=methods.methods(settings),
            priors=methods.prior_descriptions(settings),
            scenarios={name: scenario_words.describe(own, settings) for name, own in scenarios.items()},
            breaking=[name for name, own in scenarios.items() if scenario_words.breaks_the_model(own)],
            assumptions=assumptions(settings),
            restated=restated_tables(record),
            no_borrowing=_why_no_borrowing(settings),
            no_sensitivity=_why_no_sensitivity(settings),
            data=tables.data_tables(record),
            curves=curve_words.tables(settings.reconstructions),
            balance=balance_words.tables(record),
            results=tables.result_tables(record),
            details=tables.detail_tables(record),
            borrowing=tables.borrowing_tables(record),
            sensitivity=tables.sensitivity_tables(record),
            figures=_figures(record),
            settings={
                name: json.dumps(value, ensure_ascii=False) for name, value in record.provenance.settings.items()
            },
        )
    )


def render_reconstruction(rebuilt: Mapping[str, Reconstruction], notices: list[str]) -> str:
    from survborrow.report import curve_figure
    from survborrow.report.style import Canvas

    return (
        _templates()
        .get_template("reconstruction.html")
        .render(
            title="Subjects reconstructed from published curves",
            version=VERSION,
            sentences=curve_words.caveat(rebuilt) + curve_words.method(rebuilt),
            notices=notices,
            curves=curve_words.tables(rebuilt),
            figure=_image(lambda new: curve_figure.draw(rebuilt, Canvas(new)), "data", curve_figure.CAPTION),
            rebuilt=rebuilt,
        )
    )


def render_notebook(record: Document) -> str:
    shown = tables.all_tables(record)
    return (
        _templates().get_template("notebook.html").render(answer=answer(record), tables=shown, notices=record.notices)
    )
