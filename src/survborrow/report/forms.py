"""The files that a report is saved as. What makes them is imported only then."""

from dataclasses import dataclass
from pathlib import Path

from survborrow.base.records import Document
from survborrow.study.saved import REPORT_FILE, WORD_FILE


@dataclass(frozen=True)
class Forms:
    word: bool = False
    template: Path | None = None  # implies `word`

    def __post_init__(self) -> None:
        """A bad template is refused before any trial is simulated."""
        if self.template:
            from survborrow.report.render.word import check_template

            check_template(self.template)

    @property
    def names(self) -> list[str]:
        return [REPORT_FILE, *([WORD_FILE] if self.word or self.template else [])]

    def file(self, record: Document, name: str) -> bytes:
        """One of `names`."""
        from survborrow.report.contents import report_of

        if name == WORD_FILE:
            from survborrow.report.render.word import as_word

            return as_word(report_of(record), self.template)
        from survborrow.report.render.page import as_page

        return as_page(report_of(record)).encode()

    def files(self, record: Document) -> dict[str, bytes]:
        return {name: self.file(record, name) for name in self.names}
