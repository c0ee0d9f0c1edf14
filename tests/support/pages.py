"""What a result's report says."""

import html
import re

from survborrow.report.contents import report_of
from survborrow.report.render.document import Paragraph, Picture, Report
from survborrow.report.render.page import as_page


def page_of(result):
    return as_page(report_of(result))


def text_of(result):
    """All but the dump of the settings. A figure, which is slow to draw, is its caption."""
    report = report_of(result)
    parts = [
        [
            Paragraph(own.caption) if isinstance(own, Picture) else own
            for own in part
            if getattr(own, "style", "") != "code"
        ]
        for part in (report.answer, report.evidence, report.methods)
    ]
    body = as_page(Report(report.title, report.byline, *parts)).split("<body>")[1]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())
