"""What Word keeps up to date itself: headings' numbers, cross-references and the table of contents."""

from collections.abc import Iterator
from contextlib import contextmanager

from docx.document import Document
from docx.opc.constants import CONTENT_TYPE, RELATIONSHIP_TYPE
from docx.opc.packuri import PackURI
from docx.oxml import parse_xml
from docx.oxml.ns import qn
from docx.oxml.xmlchemy import BaseOxmlElement
from docx.parts.numbering import NumberingPart
from docx.text.paragraph import Paragraph

from survborrow.report.render.outline import Place
from survborrow.report.render.word_styles import element

_FOR_WORD = (
    '<mc:AlternateContent xmlns:mc="http://schemas.openxmlformats.org/markup-compatibility/2006" '
    'xmlns:w15="http://schemas.microsoft.com/office/word/2012/wordml"><mc:Choice Requires="w15"/><mc:Fallback/>'
    "</mc:AlternateContent>"
)
# For the first and the second level: the kind of numeral, the pattern, and the indent in twentieths of a point.
_LISTS = {
    "Section": [("decimal", "%1", 540), ("decimal", "%1.%2", 540)],
    "Appendix": [("upperLetter", "Appendix %1", 1800), ("decimal", "%1.%2", 540)],
}


def _beginning(instruction: str) -> list[BaseOxmlElement]:
    code = element("instrText", 'xml:space="preserve"', f" {instruction} ")
    return [_mark("begin"), code, _mark("separate")]


def _mark(kind: str) -> BaseOxmlElement:
    return element("fldChar", f'w:fldCharType="{kind}"')


def _add(paragraph: Paragraph, parts: list[BaseOxmlElement]) -> None:
    for part in parts:
        paragraph.add_run()._r.append(part)


def _for_word_alone(part: BaseOxmlElement) -> BaseOxmlElement:
    """LibreOffice shows a table of contents without its pages until told to update it, but fills in a plain list."""
    choice = parse_xml(_FOR_WORD)
    choice[0].append(part)
    return choice


def begin_contents(paragraph: Paragraph) -> None:
    _add(paragraph, list(map(_for_word_alone, _beginning(r'TOC \o "1-1" \h \z'))))


def end_contents(paragraph: Paragraph) -> None:
    _add(paragraph, [_for_word_alone(_mark("end"))])


def add_field(paragraph: Paragraph, instruction: str, shown: str) -> None:
    _add(paragraph, _beginning(instruction))
    paragraph.add_run(shown)
    _add(paragraph, [_mark("end")])


@contextmanager
def bookmarked(paragraph: Paragraph, place: Place) -> Iterator[None]:
    number = f'w:id="{place.anchor.removeprefix("_Ref")}"'
    paragraph._p.append(element("bookmarkStart", f'{number} w:name="{place.anchor}"'))
    yield
    paragraph._p.append(element("bookmarkEnd", number))


def refer_to(paragraph: Paragraph, place: Place) -> None:
    if place.kind in ("Table", "Figure"):
        add_field(paragraph, rf"REF {place.anchor} \h", str(place))
    elif place.kind == "Appendix" and "." not in place.number:  # its number has the word in it
        add_field(paragraph, rf"REF {place.anchor} \n \h", str(place))
    else:
        paragraph.add_run(f"{place.kind} ")
        add_field(paragraph, rf"REF {place.anchor} \n \h", place.number)


def _numbering(document: Document) -> NumberingPart:
    """A template may have none."""
    try:
        part = document.part.part_related_by(RELATIONSHIP_TYPE.NUMBERING)
    except KeyError:
        name = PackURI("/word/numbering.xml")
        part = NumberingPart(name, CONTENT_TYPE.WML_NUMBERING, element("numbering"), document.part.package)
        document.part.relate_to(part, RELATIONSHIP_TYPE.NUMBERING)
    assert isinstance(part, NumberingPart)
    return part


def heading_lists(document: Document) -> dict[str, int]:
    """A list of two levels for the sections, and one for the appendices; by their numbers in the document."""
    numbering, found = _numbering(document).element, {}
    for kind, levels in _LISTS.items():
        free = 1 + max(
            (int(own.get(qn("w:abstractNumId"))) for own in numbering.findall(qn("w:abstractNum"))), default=0
        )
        inside = "".join(
            f'<w:lvl w:ilvl="{level}"><w:start w:val="1"/><w:numFmt w:val="{numeral}"/><w:lvlText w:val="{pattern}"/>'
            f'<w:lvlJc w:val="left"/><w:pPr><w:ind w:left="{indent}" w:hanging="{indent}"/></w:pPr></w:lvl>'
            for level, (numeral, pattern, indent) in enumerate(levels)
        )
        own = element("abstractNum", f'w:abstractNumId="{free}"', f'<w:multiLevelType w:val="multilevel"/>{inside}')
        numbering.insert_element_before(own, "w:num", "w:numIdMacAtCleanup")
        found[kind] = numbering.add_num(free).numId
    return found


def number_heading(paragraph: Paragraph, heading_list: int, level: int) -> None:
    numbers = paragraph._p.get_or_add_pPr().get_or_add_numPr()
    numbers.get_or_add_ilvl().val, numbers.get_or_add_numId().val = level - 1, heading_list


def update_on_opening(document: Document) -> None:
    """Only a word processor knows the pages' numbers."""
    settings = document.settings.element
    if settings.find(qn("w:updateFields")) is None:
        later = ("hdrShapeDefaults", "footnotePr", "endnotePr", "compat", "docVars", "rsids", "themeFontLang")
        settings.insert_element_before(element("updateFields", 'w:val="true"'), *(f"w:{name}" for name in later))
