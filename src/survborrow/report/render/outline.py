"""The numbers of a report's sections, tables and figures, for its contents and its cross-references."""

from collections import Counter
from dataclasses import dataclass

from survborrow.report.render.document import Block, Heading, Picture, Report, Table

_FEWEST_LISTED = 4  # headings


@dataclass(frozen=True)
class Place:
    kind: str  # "Section", "Appendix", "Table" or "Figure"
    number: str
    anchor: str

    def __str__(self) -> str:
        return f"{self.kind} {self.number}"


class Outline:
    """A block is known by its identity, since two tables may be alike."""

    def __init__(self, report: Report) -> None:
        self._places: dict[int, Place] = {}
        self._named: dict[str, Place] = {}
        self._headings: list[tuple[Heading, Place]] = []
        counts = Counter[str]()
        for kind, blocks in (("Section", report.summary + report.body), ("Appendix", report.appendices)):
            for block in blocks:
                if isinstance(block, Heading):
                    counts[kind] += block.level == 1
                    counts["part"] = 0 if block.level == 1 else counts["part"] + 1
                    first = str(counts[kind]) if kind == "Section" else chr(ord("A") + counts[kind] - 1)
                    number = f"{first}.{counts['part']}" if counts["part"] else first
                    place = self._add(block, block.text, kind, number)
                    self._headings += [(block, place)] * (block.level == 1)
                elif isinstance(block, Table | Picture):
                    what, name = ("Table", block.title) if isinstance(block, Table) else ("Figure", block.name)
                    counts[what] += 1
                    self._add(block, name, what, str(counts[what]))

    def _add(self, block: Block, name: str, kind: str, number: str) -> Place:
        place = self._places[id(block)] = Place(kind, number, f"_Ref9{len(self._places):05}")  # as Word names its own
        self._named.setdefault(name, place)
        return place

    def of(self, block: Block) -> Place | None:
        return self._places.get(id(block))

    def places(self, names: tuple[str, ...]) -> list[Place]:
        """Of those headings, tables' titles and figures' names that this report has."""
        found = [self._named[name] for name in names if name in self._named]
        kinds = [place.kind for place in found]
        return sorted(
            found, key=lambda place: (kinds.index(place.kind), place.number.zfill(3) * place.number.isdigit())
        )

    @property
    def contents(self) -> list[tuple[Heading, Place]]:
        return self._headings if len(self._headings) >= _FEWEST_LISTED else []
