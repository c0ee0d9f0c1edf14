"""A report as a Word document."""

import datetime
import io
from collections import Counter
from dataclasses import replace
from pathlib import Path

from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.shared import Emu, Inches
from docx.table import Table as WordTable
from docx.text.paragraph import Paragraph as WordParagraph

from survborrow.base.errors import SurvborrowError
from survborrow.base.text import printable, quoted
from survborrow.report.render.document import Block, Heading, Paragraph, Picture, Report, Table
from survborrow.report.render.images import as_png
from survborrow.report.render.word_styles import TABLE_STYLE, add_field, element, new_document

_STYLES = {"body": None, "note": "Note", "notice": "Notice", "code": "Code"}
_CHARACTER = 0.63  # a character's width in a wide, bold font, as a share of its size
_TALLEST = 0.72  # a figure, as a share of the page
_KEPT_TOGETHER = 20  # rows


class _Writer:
    def __init__(self, template: Path | None) -> None:
        self.document, self._counts = new_document(template), Counter[str]()
        page = self.document.sections[-1]
        self._width = (page.page_width or Inches(8.5)) - (page.left_margin or 0) - (page.right_margin or 0)
        self._height = (page.page_height or Inches(11)) - (page.top_margin or 0) - (page.bottom_margin or 0)

    def text(self, text: str, style: str | None, lead: str = "") -> WordParagraph:
        paragraph = self.document.add_paragraph(style=style)
        if lead:
            paragraph.add_run(f"{printable(lead)} ").bold = True
        paragraph.add_run(printable(text))
        return paragraph

    def _caption(self, kind: str, text: str, *, continued: bool = False) -> WordParagraph:
        if continued:
            return self.text(f"{kind} {self._counts[kind]}, continued", "Caption")
        self._counts[kind] += 1
        caption = self.text(f"{kind} ", "Caption")
        add_field(caption, rf"SEQ {kind} \* ARABIC", str(self._counts[kind]))
        caption.add_run(f". {printable(text)}")
        return caption

    def _fill(self, shown: WordTable, table: Table, widths: list[int]) -> None:
        shares = [Emu(self._width * (width + 2) // (sum(widths) + 2 * len(widths))) for width in widths]
        for column, share in zip(shown.columns, shares, strict=True):
            column.width = share
        styles = [self.document.styles[name].style_id for name in ("Table Heading", "Table Text")]
        for index, (row, texts) in enumerate(zip(shown.rows, (table.headers, *table.rows), strict=True)):
            row._tr.get_or_add_trPr().extend(map(element, ["cantSplit", *(["tblHeader"] if not index else [])]))
            goes_on = index < len(table.rows) and (len(table.rows) <= _KEPT_TOGETHER or index < 2)
            for i, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
                cell.width, paragraph = shares[i], cell.paragraphs[0]
                paragraph._p.style = styles[bool(index)]  # by name, each cell would search all the styles
                paragraph.add_run(text)
                paragraph.alignment = None if i < table.labels else WD_ALIGN_PARAGRAPH.RIGHT
                paragraph.paragraph_format.keep_with_next = (
                    goes_on or bool(table.note and index == len(table.rows)) or None
                )
                if not index:
                    cell._tc.get_or_add_tcPr().append(element("vAlign", 'w:val="bottom"'))

    def table(self, table: Table) -> None:
        headers, *rows = ([printable(cell) for cell in row] for row in (table.headers, *table.rows))
        size = self.document.styles["Table Text"].font.size or Inches(11 / 72)
        parts = replace(table, headers=headers, rows=rows).fitted(int(self._width / (_CHARACTER * size)))
        for index, (part, widths) in enumerate(parts):
            self._caption("Table", table.title, continued=index > 0).paragraph_format.keep_with_next = True
            shown = self.document.add_table(len(part.rows) + 1, len(widths), TABLE_STYLE)
            shown.autofit = False
            self._fill(shown, part, widths)
        self.text(table.note, "Note")  # even if empty, it keeps the next block off the table

    def picture(self, picture: Picture) -> None:
        bitmap = as_png(picture)
        width = min(self._width, _TALLEST * self._height * bitmap.inches[0] / bitmap.inches[1])
        shape = self.text("", "Figure").add_run().add_picture(io.BytesIO(bitmap.png), width=Emu(int(width)))
        shape._inline.attrib.update(dict.fromkeys(("distT", "distB", "distL", "distR"), "0"))
        shape._inline.docPr.set("descr", printable(f"{picture.caption} Axes: {bitmap.axes}."))
        self._caption("Figure", picture.caption).paragraph_format.keep_with_next = False
        if bitmap.lacking:
            self.text(f"The machine that drew this figure had no font for all of {quoted(bitmap.lacking)}.", "Note")

    def block(self, block: Block) -> None:
        if isinstance(block, Heading):
            self.text(block.text, f"Heading {block.level}").paragraph_format.keep_with_next = True
        elif isinstance(block, Paragraph):
            self.text(block.text, _STYLES[block.style], block.lead)
        elif isinstance(block, Table):
            self.table(block)
        else:
            self.picture(block)


def as_word(report: Report, template: Path | None = None) -> bytes:
    writer, buffer = _Writer(template), io.BytesIO()
    writer.text(report.title, "Title")
    writer.text(report.byline, "Note")
    for block in (Heading("The answer"), *report.answer, *report.evidence, *report.methods):
        writer.block(block)
    about = writer.document.core_properties
    about.title = printable(report.title)[:255]
    about.comments = about.author = about.last_modified_by = about.subject = about.keywords = ""
    about.created = about.modified = datetime.datetime.now(datetime.UTC)
    writer.document.save(buffer)
    return buffer.getvalue()


def check_template(template: Path) -> None:
    """Write a small report with every kind of text and table, so that a template fails before a run and not after."""
    blocks: list[Block] = [Heading("A", 2), Table("A", ["A"], [["A"]], 1)]
    blocks += [Paragraph("A", "A", style) for style in ("body", "note", "notice", "code")]
    try:
        as_word(Report("A", "A", blocks, [], []), template)
    except SurvborrowError:
        raise
    except Exception as error:  # a word processor may leave out any part
        raise SurvborrowError(
            f"The template {template} cannot be used ({type(error).__name__}: {error}). Save it again from Word as "
            ".docx, or leave it out."
        ) from None
