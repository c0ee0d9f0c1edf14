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
            from survborrow.report.word_styles import new_document

            new_document(self.template)

    @property
    def names(self) -> list[str]:
        return [REPORT_FILE, *[WORD_FILE] * bool(self.word or self.template)]

    def files(self, record: Document) -> dict[str, bytes]:
        from survborrow.report.contents import report_of
        from survborrow.report.page import as_page

        report = report_of(record)
        files = {REPORT_FILE: as_page(report).encode()}
        if WORD_FILE in self.names:
            from survborrow.report.word import as_word

            files[WORD_FILE] = as_word(report, self.template)
        return files
