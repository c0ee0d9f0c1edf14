"""The report: one self-contained page, made from a result's record alone."""

import base64
import functools
import io
import json
import warnings
from typing import Any

import jinja2
from markupsafe import Markup

from survborrow.base.records import Document
from survborrow.base.text import printable
from survborrow.report import methods, tables, words
from survborrow.report.answer import answer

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


def _figures(record: Document) -> list[dict[str, str]]:
    """As images, in which nothing can run."""
    from matplotlib.figure import Figure

    from survborrow.report import figures
    from survborrow.report.style import house_style

    drawn = []
    for name, kind in figures.available(record).items():
        buffer = io.BytesIO()
        with house_style(), warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", "Glyph|Matplotlib currently does not"
            )  # the browser's fonts draw the text
            figures.draw(record, name, Figure).savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
        drawn.append(
            {"section": kind.section, "caption": kind.caption, "svg": base64.b64encode(buffer.getvalue()).decode()}
        )
    return drawn


def render_page(record: Document) -> str:
    settings = record.provenance.settings
    scenarios = settings.get("scenarios", {})
    return (
        _templates()
        .get_template("report.html")
        .render(
            title=_TITLES[record.kind],
            record=record,
            provenance=record.provenance,
            answer=answer(record),
            model=methods.model_sentences(record),
            decision=methods.decision_sentences(record),
            methods=methods.methods(record),
            priors=methods.prior_descriptions(record),
            scenarios={name: words.scenario(own) for name, own in scenarios.items()},
            breaking=[name for name, own in scenarios.items() if words.breaks_the_model(own)],
            assumptions=methods.assumptions(record) if "design" in settings else {},
            data=tables.data_tables(record),
            results=tables.result_tables(record),
            details=tables.detail_tables(record),
            borrowing=tables.borrowing_tables(record),
            sensitivity=tables.sensitivity_tables(record),
            figures=_figures(record),
            settings={name: json.dumps(value, ensure_ascii=False) for name, value in settings.items()},
        )
    )


def render_notebook(record: Document) -> str:
    shown = tables.all_tables(record)
    return (
        _templates().get_template("notebook.html").render(answer=answer(record), tables=shown, notices=record.notices)
    )
