"""A report as a Word document."""

import datetime
import io
from dataclasses import replace
from pathlib import Path

from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_TAB_ALIGNMENT, WD_TAB_LEADER
from docx.opc.constants import RELATIONSHIP_TYPE
from docx.opc.part import Part
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shape import InlineShape
from docx.shared import Emu, Inches
from docx.table import Table as WordTable
from docx.text.paragraph import Paragraph as WordParagraph

from survborrow.base.errors import SurvborrowError
from survborrow.base.text import printable, quoted
from survborrow.report.render import word_fields as fields
from survborrow.report.render.document import Block, Heading, Line, Listing, Paragraph, Picture, Report, Table
from survborrow.report.render.images import for_word
from survborrow.report.render.outline import Outline, Place
from survborrow.report.render.word_styles import TABLE_STYLE, element, new_document

_STYLES = {"note": "Note", "source": "Note", "notice": "Notice"}
_VECTOR = (
    '<a:extLst {}><a:ext uri="{{96DAC541-7B7A-43D3-8B79-37D633B846F1}}"><s:svgBlip r:embed="{}" '
    'xmlns:s="http://schemas.microsoft.com/office/drawing/2016/SVG/main"/></a:ext></a:extLst>'
)
_LISTING = (0.23, 0.63, 0.14)  # the label's, the text's and the reference's shares of the page
_SQUEEZED = 1.12  # so much more is put on a line if that saves splitting a table
_CHARACTER = 0.63  # a character's width in a wide, bold font, as a share of its size
_TALLEST = 0.72  # a figure, as a share of the page
_KEPT_TOGETHER = 20  # rows


class _Writer:
    def __init__(self, outline: Outline, template: Path | None) -> None:
        self.document, self._outline = new_document(template), outline
        self._lists = fields.heading_lists(self.document)
        page = self.document.sections[-1]
        self._width = (page.page_width or Inches(8.5)) - (page.left_margin or 0) - (page.right_margin or 0)
        self._height = (page.page_height or Inches(11)) - (page.top_margin or 0) - (page.bottom_margin or 0)

    def text(self, text: str, style: str | None, lead: str = "") -> WordParagraph:
        paragraph = self.document.add_paragraph(style=style)
        if lead:
            paragraph.add_run(f"{printable(lead)} ").bold = True
        paragraph.add_run(printable(text))
        return paragraph

    def _refer(self, paragraph: WordParagraph, places: list[Place]) -> None:
        for index, place in enumerate(places):
            paragraph.add_run(", " * bool(index))
            fields.refer_to(paragraph, place)

    def _caption(self, place: Place | None, text: str, *, continued: bool = False) -> WordParagraph:
        assert place
        caption = self.document.add_paragraph(style="Caption")
        if continued:
            fields.refer_to(caption, place)
        else:
            with fields.bookmarked(caption, place):
                caption.add_run(f"{place.kind} ")
                fields.add_field(caption, rf"SEQ {place.kind} \* ARABIC", place.number)
        caption.add_run(", continued" if continued else f". {printable(text)}")
        return caption

    def heading(self, heading: Heading) -> None:
        paragraph, place = self.document.add_paragraph(style=f"Heading {heading.level}"), self._outline.of(heading)
        assert place
        paragraph.paragraph_format.keep_with_next = True
        fields.number_heading(paragraph, self._lists[place.kind], heading.level)
        with fields.bookmarked(paragraph, place):
            paragraph.add_run(printable(heading.text))

    def contents(self) -> None:
        if not (entries := self._outline.contents):
            return
        self.text("Contents", "TOC Heading")
        for index, (heading, place) in enumerate(entries):
            paragraph = self.document.add_paragraph(style="toc 1")
            stops = paragraph.paragraph_format.tab_stops
            stops.add_tab_stop(Emu(self._width), WD_TAB_ALIGNMENT.RIGHT, WD_TAB_LEADER.DOTS)
            if not index:
                fields.begin_contents(paragraph)
            numeral = place if place.kind == "Appendix" else place.number
            paragraph.add_run(f"{numeral}  {heading.text}\t")
            fields.add_field(paragraph, rf"PAGEREF {place.anchor} \h", "")
        fields.end_contents(paragraph)
        fields.update_on_opening(self.document)

    def listing(self, lines: list[Line]) -> None:
        refers = any(self._outline.places(line.see) for line in lines)
        shares = [Emu(int(self._width * own)) for own in (_LISTING if refers else (_LISTING[0], 1 - _LISTING[0]))]
        shown = self.document.add_table(len(lines), len(shares), TABLE_STYLE)
        shown.autofit = False
        for look in shown._tbl.tblPr.xpath("w:tblLook"):  # its first row is no header
            shown._tbl.tblPr.replace(look, element("tblLook", 'w:val="0000" w:firstRow="0"'))
        for column, share in zip(shown.columns, shares, strict=True):
            column.width = share
        for row, line in zip(shown.rows, lines, strict=True):
            row._tr.get_or_add_trPr().append(element("cantSplit"))
            label, text, *see = cells = row.cells
            for cell, share in zip(cells, shares, strict=True):
                cell.width, cell.paragraphs[0].style = share, "Table Heading" if cell is label else "Table Text"
            label.paragraphs[0].add_run(printable(line.label))
            for index, own in enumerate(line.texts):
                (text.add_paragraph(style="Table Text") if index else text.paragraphs[0]).add_run(printable(own))
            for cell in see:
                self._refer(cell.paragraphs[0], self._outline.places(line.see))
        self.text("", "Table Text")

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
        whole, room = replace(table, headers=headers, rows=rows), self._width / (_CHARACTER * size)
        parts = min(whole.fitted(int(room)), whole.fitted(int(_SQUEEZED * room)), key=len)
        for index, (part, widths) in enumerate(parts):
            self._caption(
                self._outline.of(table), table.title, continued=index > 0
            ).paragraph_format.keep_with_next = True
            shown = self.document.add_table(len(part.rows) + 1, len(widths), TABLE_STYLE)
            shown.autofit = False
            self._fill(shown, part, widths)
        self.text(
            table.note, "Note" if table.note else "Table Text"
        )  # even if empty, it keeps the next block off the table

    def _add_vector(self, shape: InlineShape, svg: bytes) -> None:
        part = self.document.part
        own = Part(part.package.next_partname("/word/media/figure%d.svg"), "image/svg+xml", svg, part.package)
        relation = part.relate_to(own, RELATIONSHIP_TYPE.IMAGE)
        shape._inline.xpath(".//a:blip")[0].append(parse_xml(_VECTOR.format(nsdecls("a", "r"), relation)))

    def picture(self, picture: Picture) -> None:
        bitmap = for_word(picture)
        width = min(self._width, _TALLEST * self._height * bitmap.inches[0] / bitmap.inches[1])
        shape = self.text("", "Figure").add_run().add_picture(io.BytesIO(bitmap.png), width=Emu(int(width)))
        shape._inline.attrib.update(dict.fromkeys(("distT", "distB", "distL", "distR"), "0"))
        shape._inline.docPr.set("descr", printable(f"{picture.caption} Axes: {bitmap.axes}."))
        self._add_vector(shape, bitmap.svg)
        self._caption(self._outline.of(picture), picture.caption).paragraph_format.keep_with_next = False
        if bitmap.lacking:
            self.text(f"The machine that drew this figure had no font for all of {quoted(bitmap.lacking)}.", "Note")

    def block(self, block: Block) -> None:
        if isinstance(block, Heading):
            self.heading(block)
        elif isinstance(block, Paragraph):
            paragraph = self.text(block.text, _STYLES.get(block.style), block.lead)
            if places := self._outline.places(block.see):
                paragraph.add_run(" See ")
                self._refer(paragraph, places)
                paragraph.add_run(".")
        elif isinstance(block, Listing):
            self.listing(block.lines)
        elif isinstance(block, Table):
            self.table(block)
        else:
            self.picture(block)


def as_word(report: Report, template: Path | None = None) -> bytes:
    writer, buffer = _Writer(Outline(report), template), io.BytesIO()
    writer.text(report.title, "Title")
    writer.text(report.byline, "Note")
    writer.text("Synopsis", "TOC Heading")
    for block in report.summary:
        writer.block(block)
    writer.contents()
    for block in (*report.body, *report.appendices):
        writer.block(block)
    about = writer.document.core_properties
    about.title = printable(report.title)[:255]
    about.comments = about.author = about.last_modified_by = about.subject = about.keywords = ""
    about.created = about.modified = datetime.datetime.now(datetime.UTC)
    writer.document.save(buffer)
    return buffer.getvalue()


def check_template(template: Path) -> None:
    """Write a small report with every kind of text and table, so that a template fails before a run and not after."""
    blocks: list[Block] = [Heading(text, level) for text in "AB" for level in (1, 2)]
    blocks += [Table("A", ["A"], [["A"]], 1), Listing([Line("A", ["A"], ("A",))])]
    blocks += [Paragraph("A", "A", style) for style in ("body", "note", "notice")]
    try:
        as_word(Report("A", "A", [], blocks), template)
    except SurvborrowError:
        raise
    except Exception as error:  # a word processor may leave out any part
        raise SurvborrowError(
            f"The template {template} cannot be used ({type(error).__name__}: {error}). Save it again from Word as "
            ".docx, or leave it out."
        ) from None
