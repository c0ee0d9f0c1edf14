"""One report, as headings, sentences, tables and figures. The terminal, the page and Word each show it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from survborrow.report.render.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Heading:
    text: str
    level: Literal[1, 2] = 1


@dataclass(frozen=True)
class Paragraph:
    text: str
    lead: str = ""  # in bold, before the text
    style: Literal["body", "note", "notice", "code"] = "body"


@dataclass(frozen=True)
class Picture:
    draw: Callable[[Callable[..., "Figure"]], "Figure"]  # given what makes a new figure
    caption: str


Block = Heading | Paragraph | Table | Picture


@dataclass(frozen=True)
class Report:
    title: str
    byline: str
    answer: list[Block]
    evidence: list[Block]
    methods: list[Block]  # and what else it takes to repeat the work


def paragraphs(texts: Iterable[str]) -> list[Block]:
    return [Paragraph(text) for text in texts]


def led(lead: str, sentences: Iterable[str]) -> list[Block]:
    """One paragraph, or none if there is nothing to say."""
    return [Paragraph(text, lead)] if (text := " ".join(filter(None, sentences))) else []


def section(heading: str, *parts: Iterable[Block], level: Literal[1, 2] = 1) -> list[Block]:
    """No heading without something under it."""
    blocks = [block for part in parts for block in part]
    return [Heading(heading, level), *blocks] if blocks else []


def notices(texts: Iterable[str]) -> list[Block]:
    return [Paragraph(text, "Notice.", "notice") for text in texts]
