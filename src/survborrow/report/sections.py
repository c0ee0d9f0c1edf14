"""The sections of a report, in the order that a protocol has them, and its appendices."""

import re
from dataclasses import dataclass
from functools import cached_property, partial

from survborrow.base.notices import Topic
from survborrow.base.records import Document
from survborrow.report import curve_words, data_words, figures, headings, sources, tables
from survborrow.report.balance import words as balance_words
from survborrow.report.kind import FigureKind, ResultKind
from survborrow.report.methods import methods
from survborrow.report.power.restated import hazard_paragraphs, restated_survival
from survborrow.report.render.document import Block, Paragraph, Picture, led, notices, paragraphs, section

_PARAGRAPH_END = re.compile(r"\n\s*(?:\n|(?=(?:[-*•]|\d+[.)]) ))")  # a blank line, or before an item of a list
_OWN_WORDS = {"estimand": "Estimand.", "why_history": "Relevance of the earlier data.", "why_prior": "Choice of prior."}


def _part(heading: str, *parts: list[Block]) -> list[Block]:
    return section(heading, *parts, level=2)


@dataclass(frozen=True, eq=False)
class Sections:
    kind: ResultKind

    @property
    def record(self) -> Document:
        record: Document = self.kind.record
        return record

    @cached_property
    def _figures(self) -> dict[str, FigureKind]:
        return figures.available(self.record)

    @cached_property
    def _methods(self) -> dict[str, list[Block]]:
        return {heading: paragraphs(texts) for heading, texts in methods(self.kind.settings).items()}

    def _pictures(self, place: str) -> list[Block]:
        return [
            Picture(partial(figures.draw_for_the_report, self.record, own), own.caption, name)
            for name, own in self._figures.items()
            if own.section == place
        ]

    def _notices(self, topic: Topic) -> list[Block]:
        return notices(text for text in self.record.notices if self.record.notice_topics.get(text) == topic)

    def _objective(self) -> list[Block]:
        """The user's own words, and nothing in their place."""
        blocks: list[Block] = []
        for key, lead in _OWN_WORDS.items():
            texts = filter(None, _PARAGRAPH_END.split(getattr(self.kind.settings.own_words, key)))
            blocks += [Paragraph(" ".join(text.split()), lead * (not i), "own") for i, text in enumerate(texts)]
        return section("Objective and rationale", blocks)

    def not_stated(self) -> list[Block]:
        settings = self.kind.settings
        wanted = (True, settings.uses_history, settings.informing or settings.states_the_effect)
        return [
            Paragraph(f"Not stated. The study's authors can give it as report.{key}.", lead, "note")
            for (key, lead), is_wanted in zip(_OWN_WORDS.items(), wanted, strict=True)
            if is_wanted and self.kind.has_outcomes and not (settings.blinded or getattr(settings.own_words, key))
        ]

    def _data(self) -> list[Block]:
        return [*self._notices("data"), *tables.data_tables(self.record), *data_words.missing_table(self.record)]

    def _balance(self) -> list[Block]:
        return [*self._notices("balance"), *balance_words.tables(self.record), *self._pictures("balance")]

    def _design(self) -> list[Block]:
        comparable = led("", balance_words.sentences(self.record), see=(headings.BALANCE,))
        if not self._methods[headings.CONDUCT]:
            return section(headings.DATA, self._data(), comparable)
        return section(
            "Design and assumptions",
            _part(headings.CONDUCT, self._methods[headings.CONDUCT]),
            _part(headings.TRUTHS, self._methods[headings.TRUTHS], hazard_paragraphs(self.record)),
            _part(headings.DATA, self._data() or paragraphs(["No outcome data were used."]), comparable),
        )

    def _statistical_methods(self) -> list[Block]:
        told_apart = (headings.CONDUCT, headings.TRUTHS)
        parts = (_part(heading, own) for heading, own in self._methods.items() if heading not in told_apart)
        return section("Statistical methods", *parts)

    def _results(self) -> list[Block]:
        kind = self.kind
        parts = [
            (headings.RESULTS, [*self._notices("results"), *kind.results(), *self._pictures("results")]),
            (headings.BORROWING, [*kind.borrowing(), *self._pictures("borrowing")]),
            (headings.SENSITIVITY, [*kind.sensitivity(), *self._pictures("sensitivity")]),
        ]
        return section(kind.results_heading, *(_part(*own) for own in parts))

    def body(self) -> list[Block]:
        if self.kind.has_outcomes:
            return [*self._objective(), *self._design(), *self._statistical_methods(), *self._results()]
        weightings = {name: own for name, prior in self.kind.settings.priors.items() if (own := prior.weighted_by)}
        return [
            *self._objective(),
            *section(
                "Statistical methods",
                *(led(f"{name}.", own.sentences()) for name, own in weightings.items()),
                paragraphs(data_words.missing_value_sentences(self.record)),
            ),
            *section(headings.BALANCE, self._balance(), data_words.missing_table(self.record), self._notices("data")),
        ]

    def appendices(self) -> list[Block]:
        record, kind = self.record, self.kind
        if not kind.has_outcomes:
            return sources.reproduction(record)
        return [
            *section("Supporting results", restated_survival(record), kind.supporting(), self._pictures("supporting")),
            *section(headings.CHECKS, self._notices("checks"), kind.checks(self._pictures)),
            *section(headings.BALANCE, self._balance()),
            *section("Published curves", self._pictures("data"), curve_words.tables(kind.settings.reconstructions)),
            *sources.reproduction(record),
        ]
