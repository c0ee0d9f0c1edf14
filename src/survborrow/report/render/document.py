"""One report, as headings, sentences, tables and figures. The terminal, the page and Word each show it."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, TypeVar

from rich.cells import cell_len

from survborrow.report.words import DASH

Item = TypeVar("Item")
_LONGEST_LINE, _NARROW_LABEL = 32, 14  # characters in a cell
if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Table:
    title: str
    headers: list[str]
    rows: list[list[str]]
    labels: int  # how many columns, from the left, hold text
    note: str = ""

    def _widths(self, room: int) -> list[int]:
        """In characters. A label may be broken anywhere, and a figure only at a space."""
        widths = []
        for i, header in enumerate(self.headers):
            cells = [row[i] for row in self.rows]
            words = [word for text in (header, *cells * (i >= self.labels)) for word in text.split()]
            widths.append(max([min(max(map(cell_len, cells)), _LONGEST_LINE), *map(cell_len, words), 1]))
        widths = [min(width, room // 2 - 2) for width in widths]
        for_labels = room - sum(width + 2 for width in widths[self.labels :]) - 2 * self.labels
        if for_labels < sum(min(width, _NARROW_LABEL) for width in widths[: self.labels]):  # it must be split
            for_labels = room // 2 - 2 * self.labels
        while sum(widths[: self.labels]) > for_labels and max(widths[: self.labels]) > 8:
            widths[widths.index(max(widths[: self.labels]))] -= 1
        return widths

    def fitted(self, room: int) -> list[tuple["Table", list[int]]]:
        """As tables that fit so many characters, with two between columns, each with the labels and its widths."""
        widths, labels = self._widths(room), list(range(self.labels))
        parts = [labels.copy()]
        for i in range(self.labels, len(widths)):
            if parts[-1] != labels and sum(widths[j] + 2 for j in parts[-1]) + widths[i] > room:
                parts.append(labels.copy())
            parts[-1].append(i)
        for part in parts:  # spare room keeps headers on one line
            for i in sorted(part[self.labels :], key=lambda i: cell_len(self.headers[i])):
                spare = room + 2 - sum(widths[j] + 2 for j in part)
                widths[i] = max(widths[i], min(cell_len(self.headers[i]), widths[i] + spare))
        return [
            (
                Table(
                    self.title,
                    [self.headers[i] for i in part],
                    [[row[i] for i in part] for row in self.rows],
                    self.labels,
                    self.note * (part is parts[-1]),
                ),
                [widths[i] for i in part],
            )
            for part in parts
        ]


def table(
    title: str, items: Iterable[Item], labels: int, columns: Mapping[str, Callable[[Item], str]], note: str = ""
) -> list[Table]:
    """No table without rows, and no column without values."""
    rows = [[cell(item) for cell in columns.values()] for item in items]
    keep = [i for i in range(len(columns)) if i < labels or any(row[i] != DASH for row in rows)]
    kept = [[row[i] for i in keep] for row in rows]
    return [Table(title, [list(columns)[i] for i in keep], kept, labels, note.strip())] if rows else []


@dataclass(frozen=True)
class Heading:
    text: str
    level: Literal[1, 2] = 1


@dataclass(frozen=True)
class Paragraph:
    text: str
    lead: str = ""  # in bold, before the text
    # "own" is the user's words, and "source" small print with the names of files. Neither is ever edited.
    style: Literal["body", "own", "note", "source", "notice", "code"] = "body"
    see: tuple[str, ...] = ()  # headings, tables' titles or figures' names to refer to, if the report has them


@dataclass(frozen=True)
class Line:
    label: str
    texts: list[str]
    see: tuple[str, ...] = ()


@dataclass(frozen=True)
class Listing:
    """Sentences beside their labels, as in a synopsis or a glossary."""

    lines: list[Line]


@dataclass(frozen=True)
class Picture:
    draw: Callable[[Callable[..., "Figure"]], "Figure"]  # given what makes a new figure
    caption: str
    name: str = ""


Block = Heading | Paragraph | Table | Picture | Listing


@dataclass(frozen=True)
class Report:
    title: str
    byline: str
    summary: list[Block]  # the first page
    body: list[Block]
    appendices: list[Block] = field(default_factory=list)
    for_the_author: list[Block] = field(default_factory=list)  # folded away on the page, and not in Word


def words_in(blocks: Iterable[Block]) -> Iterator[str]:
    for block in blocks:
        if isinstance(block, Table):
            yield from (block.title, *block.headers, *(cell for row in block.rows for cell in row), block.note)
        elif isinstance(block, Listing):
            yield from (text for line in block.lines for text in (line.label, *line.texts))
        else:
            yield block.caption if isinstance(block, Picture) else block.text


def paragraphs(texts: Iterable[str]) -> list[Block]:
    return [Paragraph(text) for text in texts]


def led(lead: str, sentences: Iterable[str], see: tuple[str, ...] = ()) -> list[Block]:
    """One paragraph, or none if there is nothing to say."""
    return [Paragraph(text, lead, see=see)] if (text := " ".join(filter(None, sentences))) else []


def section(heading: str, *parts: Iterable[Block], level: Literal[1, 2] = 1) -> list[Block]:
    """No heading without something under it."""
    blocks = [block for part in parts for block in part]
    return [Heading(heading, level), *blocks] if blocks else []


def notices(texts: Iterable[str]) -> list[Block]:
    return [Paragraph(text, "Notice.", "notice") for text in texts]
