"""An empty Word document with the styles that a report uses: our own, or those of a user's template."""

import io
import zipfile
from pathlib import Path

import docx
from docx.document import Document
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.opc.constants import RELATIONSHIP_TYPE
from docx.opc.oxml import serialize_part_xml
from docx.opc.part import Part
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.oxml.xmlchemy import BaseOxmlElement
from docx.shared import Inches, Pt, RGBColor
from docx.styles import BabelFish
from lxml.etree import XMLSyntaxError

from survborrow.base import limits
from survborrow.base.errors import SurvborrowError

TABLE_STYLE = "Report Table"
# name: points, bold, space before and after
_PARAGRAPHS = {
    "Title": (16, True, 0, 4),
    "Heading 1": (13, True, 14, 4),
    "Heading 2": (11, True, 10, 3),
    "TOC Heading": (11, True, 12, 4),
    "toc 1": (9, False, 2, 0),
    "Caption": (9, True, 8, 4),
    "Table Text": (9, False, 1, 1),
    "Table Heading": (9, True, 1, 1),
    "Note": (9, False, 3, 8),
    "Notice": (9, False, 3, 4),
    "Figure": (10, False, 8, 0),
}
_OF_WORD = ("Title", "Caption", "TOC Heading", "toc 1")
_RULE = 'w:val="single" w:sz="6" w:space="0" w:color="333333"'
_TABLE = f"""<w:style {nsdecls("w")} w:type="table" w:customStyle="1" w:styleId="ReportTable">
<w:name w:val="{TABLE_STYLE}"/>
<w:tblPr><w:tblBorders><w:top {_RULE}/><w:bottom {_RULE}/></w:tblBorders>
<w:tblCellMar><w:left w:w="70" w:type="dxa"/><w:right w:w="70" w:type="dxa"/></w:tblCellMar></w:tblPr>
<w:tblStylePr w:type="firstRow"><w:tcPr><w:tcBorders><w:bottom {_RULE}/></w:tcBorders></w:tcPr></w:tblStylePr>
</w:style>"""
# The parts of a template that are kept. It may be an old protocol, whose comments must not travel.
_OF_THE_LOOK = (
    *("officeDocument", "core-properties", "custom-properties"),
    *("styles", "stylesWithEffects", "numbering", "theme", "fontTable", "settings"),
)
_OF_A_TEMPLATE, _OF_A_DOCUMENT = b"wordprocessingml.template.main+xml", b"wordprocessingml.document.main+xml"


def element(tag: str, attributes: str = "", inside: str = "") -> BaseOxmlElement:
    """For what python-docx has no class for. None of the three may hold a user's text."""
    return parse_xml(f"<w:{tag} {nsdecls('w')} {attributes}>{inside}</w:{tag}>")


def _opened(template: Path) -> Document:
    """python-docx opens a .dotx only once it is called a document."""
    buffer = io.BytesIO()
    try:
        with zipfile.ZipFile(io.BytesIO(template.read_bytes())) as stated, zipfile.ZipFile(buffer, "w") as copy:
            size = sum(part.file_size for part in stated.infolist())
            limits.check_limit(size, limits.TEMPLATE_BYTES, "bytes in the template", "Use a smaller one.")
            for name in stated.namelist():
                content, is_list = stated.read(name), name == "[Content_Types].xml"
                copy.writestr(name, content.replace(_OF_A_TEMPLATE, _OF_A_DOCUMENT) if is_list else content)
        return docx.Document(buffer)
    except OSError as error:
        raise SurvborrowError(f"Cannot read the template {template}: {error.strerror}.") from None
    except SurvborrowError:
        raise
    except (zipfile.BadZipFile, KeyError, ValueError, RuntimeError, XMLSyntaxError):
        raise SurvborrowError(
            f"The template {template} is not a Word file that can be used. Save it as .docx or .dotx, with no macros "
            "and no password."
        ) from None


def _keep_separators(notes: Part) -> None:
    """Word's settings refer to them."""
    root = parse_xml(notes.blob)
    for note in [own for own in root if own.get(qn("w:type"), "normal") == "normal"]:
        root.remove(note)
    notes._blob = serialize_part_xml(root)
    notes.rels.clear()


def _emptied(document: Document) -> Document:
    """The last section's page and the headers and footers that it shows are all that is kept."""
    last = document.element.body.get_or_add_sectPr()
    for earlier in reversed(list(document.sections)[:-1]):
        for reference in earlier._sectPr.xpath("w:headerReference | w:footerReference"):
            if not any(own.get(qn("w:type")) == reference.get(qn("w:type")) for own in last.findall(reference.tag)):
                last.insert(0, reference)
    document.element.body.clear_content()
    shown = last.xpath("*/@r:id")
    for relations in (document.part.rels, document.part.package.rels):
        for name, relation in list(relations.items()):
            kind = relation.reltype.rsplit("/", 1)[-1]
            if kind in ("footnotes", "endnotes"):
                _keep_separators(relation.target_part)
            elif kind == "core-properties" and relation.reltype != RELATIONSHIP_TYPE.CORE_PROPERTIES:
                del relations[name]  # LibreOffice's own spelling, beside which a second would be written
            elif kind not in _OF_THE_LOOK and not (relations is document.part.rels and name in shown):
                del relations[name]
    return document


def _own() -> Document:
    document = _emptied(docx.Document())
    for style in [style for style in document.styles if style.name in _PARAGRAPHS or style.type == WD_STYLE_TYPE.TABLE]:
        if style.name != "Normal Table":
            style.delete()
    normal, page = document.styles["Normal"], document.sections[0]
    normal.font.name, normal.font.size = "Arial", Pt(10)
    normal.paragraph_format.space_after, normal.paragraph_format.line_spacing = Pt(6), 1.05
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Inches(1)
    for mode in document.settings.element.xpath('//w:compatSetting[@w:name="compatibilityMode"]'):
        mode.set(qn("w:val"), "15")
    return document


def _add_style(document: Document, name: str) -> None:
    points, bold, before, after = _PARAGRAPHS[name]
    heading = name.startswith("Heading")
    taken = {style.style_id for style in document.styles}
    style = document.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH, builtin=heading or name in _OF_WORD)
    while style.style_id in taken:  # by a style of another name, as in a template in another language
        style.style_id += "Report"
    normal = next((style for style in document.styles if style.name == "Normal"), None)
    style.base_style, style.quick_style = document.styles.default(WD_STYLE_TYPE.PARAGRAPH) or normal, True
    style.font.size, style.font.bold, layout = Pt(points), bold, style.paragraph_format
    if name == "Notice":
        style.element.get_or_add_pPr().append(
            element("pBdr", "", '<w:left w:val="single" w:sz="18" w:space="6" w:color="D55E00"/>')
        )
        layout.left_indent = Pt(8)
    layout.space_before, layout.space_after = Pt(before), Pt(after)
    layout.line_spacing, layout.first_line_indent, layout.alignment = 1.0, Pt(0), WD_ALIGN_PARAGRAPH.LEFT
    layout.keep_with_next = heading or name in ("Title", "Figure", "TOC Heading") or None
    if heading:
        style.element.get_or_add_pPr().append(element("outlineLvl", f'w:val="{int(name[-1]) - 1}"'))
    if name == "Note":
        style.font.color.rgb = RGBColor(0x4D, 0x4D, 0x4D)


def _number_pages(document: Document) -> None:
    page = document.sections[-1]
    codes = [
        code
        for part in (page.header, page.footer)
        if not part.is_linked_to_previous
        for code in part._element.xpath("//w:instrText/text() | //w:fldSimple/@w:instr")
    ]
    if not any(code.split()[:1] == ["PAGE"] for code in codes):
        last = page.footer.paragraphs[-1:]
        paragraph = last[0] if last and not last[0]._p.xpath("w:r | w:fldSimple") else page.footer.add_paragraph()
        paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER
        paragraph._p.append(element("fldSimple", 'w:instr=" PAGE "', "<w:r><w:t>1</w:t></w:r>"))


def _spell_as_word_does(document: Document) -> None:
    """Word takes a style's name in any case, and stores "heading 1" where LibreOffice stores "Heading 1"."""
    ours = {name.casefold(): name for name in (*_PARAGRAPHS, TABLE_STYLE)}
    for style in document.styles:
        if name := ours.pop((style.name or "").casefold(), None):
            style.element.name_val = BabelFish.ui2internal(name)


def new_document(template: Path | None) -> Document:
    document = _emptied(_opened(template)) if template else _own()
    _spell_as_word_does(document)
    present = {style.name: style.type for style in document.styles}
    for name in _PARAGRAPHS:
        if present.get(name, WD_STYLE_TYPE.PARAGRAPH) != WD_STYLE_TYPE.PARAGRAPH:
            document.styles[name].name = f"{name} (template)"
        if present.get(name) != WD_STYLE_TYPE.PARAGRAPH:
            _add_style(document, name)
    if present.get(TABLE_STYLE) != WD_STYLE_TYPE.TABLE:
        document.styles.element.append(parse_xml(_TABLE))
    _number_pages(document)
    return document
