"""What a result's report says."""

import html
import re

from survborrow.report.answer import answer
from survborrow.report.contents import report_of
from survborrow.report.render.document import Paragraph, Picture, Report, words_in
from survborrow.report.render.page import as_page

KEY_OR_ADVICE = re.compile(
    r"\b(?:model|design|hypothesis|search|sensitivity|columns|interim|report)\.[a-z]|\s--[a-z]|\[(?:pool|current)\]"
    r"|\b(?:max_duration|drift_range|events_range|interval_width|robust_weight|at_risk|cure_after|time_unit)\b"
    r"|\. (?:State|Check|Raise|Widen|Set|Use) "
)


def page_of(result):
    return as_page(report_of(result))


def filed_text(result):
    """What the Word document says."""
    report = report_of(result)
    return " ".join(words_in(report.summary + report.body + report.appendices))


def text_of(result, *, without_sources=False):
    """The terminal's answer and the page, but for its dump of the settings. A figure, being slow, is its caption."""
    report = report_of(result)
    parts = [
        [
            Paragraph(own.caption) if isinstance(own, Picture) else own
            for own in part
            if getattr(own, "style", "") not in ("code", *(["source"] * without_sources))
        ]
        for part in (answer(result) + report.summary, report.body, report.appendices, report.for_the_author)
    ]
    body = as_page(Report(report.title, report.byline, *parts)).split("<body>")[1]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())
