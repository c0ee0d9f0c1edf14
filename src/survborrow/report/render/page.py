"""A report as one self-contained page, or a part of it as HTML for a notebook."""

import base64
import functools
from collections.abc import Callable
from typing import Any

import jinja2
from markupsafe import Markup

from survborrow.base.text import printable
from survborrow.report.render.document import Block, Heading, Listing, Picture, Report, Table
from survborrow.report.render.outline import Outline


def _svg(picture: Picture) -> str:
    from survborrow.report.render.images import as_svg

    return base64.b64encode(as_svg(picture)).decode()


@functools.cache
def _templates() -> jinja2.Environment:
    def finalize(value: Any) -> Any:
        return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value

    def is_a(kind: type) -> Callable[[Any], bool]:
        return lambda block: isinstance(block, kind)

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("survborrow.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=finalize,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.tests |= {
        "heading": is_a(Heading),
        "table": is_a(Table),
        "picture": is_a(Picture),
        "listing": is_a(Listing),
    }
    templates.filters["svg"] = _svg
    return templates


def as_page(report: Report) -> str:
    return _templates().get_template("report.html").render(report=report, outline=Outline(report))


def as_fragment(blocks: list[Block]) -> str:
    """Nothing in it has a number."""
    return _templates().get_template("fragment.html").render(blocks=blocks, outline=Outline(Report("", "", [], [])))
