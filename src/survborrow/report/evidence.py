"""The second part of a report: the evidence for its answer, section by section."""

import re
from dataclasses import dataclass
from functools import cached_property, partial

from survborrow.base.notices import Topic
from survborrow.base.records import Document
from survborrow.report import curve_words, data_words, figures, tables
from survborrow.report.answer import HEADINGS
from survborrow.report.balance import words as balance_words
from survborrow.report.kind import FigureKind, ResultKind
from survborrow.report.power.restated import restated_tables
from survborrow.report.recorded import Recorded
from survborrow.report.registry import kind_of
from survborrow.report.render.document import Block, Paragraph, Picture, notices, paragraphs, section

_PARAGRAPH_END = re.compile(r"\n\s*(?:\n|(?=(?:[-*•]|\d+[.)]) ))")  # a blank line, or before an item of a list


def justification(settings: Recorded) -> list[Block]:
    """The user's own words, and nothing in their place."""
    words, analyses = settings.own_words, settings.record.kind != "balance" and not settings.blinded
    parts = (
        ("estimand", "The estimand", analyses),
        ("why_history", "Why this history is relevant", analyses and settings.uses_history),
        ("why_prior", "Why this prior", analyses and bool(settings.informing or settings.states_the_effect)),
    )
    blocks: list[Block] = []
    for key, heading, wanted in parts:
        stated = paragraphs(" ".join(text.split()) for text in _PARAGRAPH_END.split(getattr(words, key)) if text)
        absent = (
            [Paragraph(f"Not stated. The study's authors can give it as report.{key}.", style="note")] if wanted else []
        )
        blocks += section(heading, stated or absent, level=2)
    return section("Question and justification", blocks)


@dataclass(frozen=True, eq=False)
class _Sections:
    kind: ResultKind

    @property
    def record(self) -> Document:
        record: Document = self.kind.record
        return record

    @cached_property
    def _kinds(self) -> dict[str, FigureKind]:
        return figures.available(self.record)

    def _pictures(self, place: str) -> list[Block]:
        return [
            Picture(partial(figures.draw, self.record, name), kind.caption)
            for name, kind in self._kinds.items()
            if kind.section == place
        ]

    def _on(self, topic: Topic, *parts: list) -> list[Block]:
        on_topic = notices(text for text in self.record.notices if self.record.notice_topics.get(text) == topic)
        return section(HEADINGS[topic], on_topic, *parts)

    def results(self) -> list[Block]:
        return self._on("results", *self.kind.results(), self._pictures("results"))

    def borrowing(self) -> list[Block]:
        shown = self.kind.borrowing() or paragraphs([self.kind.why_no_borrowing()])
        return section("Amount borrowed", shown, self._pictures("borrowing"))

    def sensitivity(self) -> list[Block]:
        sentences, shown = self.kind.sensitivity()
        sentences = sentences if shown else [self.kind.why_no_sensitivity()]
        return section("Sensitivity", paragraphs(sentences), shown, self._pictures("sensitivity"))

    def checks(self) -> list[Block]:
        return self._on("checks", *self.kind.checks(self._pictures))

    def data(self) -> list[Block]:
        described = tables.data_tables(self.record)
        absent = paragraphs([] if described else ["No outcome data were used: each scenario states its own baseline."])
        return self._on(
            "data",
            absent,
            described,
            data_words.missing_table(self.record),
            self._pictures("data"),
            curve_words.tables(self.kind.settings.reconstructions),
        )

    def balance(self) -> list[Block]:
        in_the_answer = not self.kind.has_outcomes
        missing = data_words.missing_table(self.record) if in_the_answer else []
        return self._on(
            "balance", balance_words.tables(self.record)[in_the_answer:], missing, self._pictures("balance")
        )

    def details(self) -> list[Block]:
        return section("Model details", self._pictures("details"), self.kind.details())


def evidence(record: Document) -> list[Block]:
    kind = kind_of(record)
    sections = _Sections(kind)
    if not kind.has_outcomes:
        return justification(kind.settings) + sections.balance()
    return [
        *justification(kind.settings),
        *sections.results(),
        *(sections.borrowing() + sections.sensitivity() if kind.weighs_borrowing else []),
        *sections.checks(),
        *sections.data(),
        *sections.balance(),
        *section("The assumptions, restated", restated_tables(record)),
        *sections.details(),
    ]
