"""The second part of a report: the evidence for its answer, section by section."""

import re
from dataclasses import dataclass
from functools import cached_property, partial

from survborrow.analysis.records import FitRecord
from survborrow.base.notices import Topic
from survborrow.base.records import Document
from survborrow.planning.records import DesignRecord, PowerRecord, PredictionRecord, SizeRecord
from survborrow.report import curve_words, figures, tables
from survborrow.report.answer import HEADINGS
from survborrow.report.balance import words as balance_words
from survborrow.report.fit import answer as fit_answer
from survborrow.report.fit import check_tables, difference_words, tipping_words
from survborrow.report.fit import tables as fit_tables
from survborrow.report.forecast.answer import forecast_tables
from survborrow.report.power import answer as power_answer
from survborrow.report.power import tables as design_tables
from survborrow.report.power.interval_words import interval_table
from survborrow.report.power.restated import restated_tables
from survborrow.report.recorded import Recorded
from survborrow.report.render.document import Block, Paragraph, Picture, led, notices, paragraphs, section
from survborrow.report.size import answer as size_answer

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
        own = paragraphs(" ".join(text.split()) for text in _PARAGRAPH_END.split(getattr(words, key)) if text)
        absent = [Paragraph(f"Not stated. The study's authors can give it as report.{key}.", style="note")] * wanted
        blocks += section(heading, own or absent, level=2)
    return section("Question and justification", blocks)


def _why_no_borrowing(settings: Recorded) -> str:
    if settings.record.kind == "fit" and not settings.has_current:
        return "History is analysed alone, so there is no new trial to borrow for."
    if not settings.informing:
        return "No prior here adds history to a new trial."
    if not isinstance(settings.record, SizeRecord):
        return "The measures of borrowing do not apply under slice bounds, and are left out."
    return "The search found no design that gives weight to history."


def _why_no_sensitivity(settings: Recorded) -> str:
    if isinstance(settings.record, SizeRecord):
        return "No design was found, so none was run."
    if settings.scenarios:
        return "None was run beyond the scenarios above."
    if settings.has_current and (settings.history or settings.record.published):
        return "A tipping point and a check for conflict do not apply under slice bounds."
    return "A tipping point and a check for conflict need both a new trial and history."


def _size_sentences(record: SizeRecord) -> list[Block]:
    """All that the answer has no room for."""
    blocks, told = [], size_answer.leading(record)
    for row in sorted(record.rows, key=lambda row: row is not told):
        own = size_answer.advice(record, row)
        if row is told:
            blocks += led("", own.details)
        elif told or row.status == "found":
            blocks += led("", own.design) + led("", own.risk + own.details)
    return blocks


@dataclass(frozen=True, eq=False)
class _Sections:
    record: Document

    @cached_property
    def settings(self) -> Recorded:
        return Recorded(self.record)

    @cached_property
    def _kinds(self) -> dict[str, figures.Kind]:
        return figures.available(self.record)

    def _pictures(self, place: str) -> list[Block]:
        return [
            Picture(partial(figures.draw, self.record, name), kind.caption)
            for name, kind in self._kinds.items()
            if kind.section == place
        ]

    def _on(self, topic: Topic, *parts: list) -> list[Block]:
        own = notices(text for text in self.record.notices if self.record.notice_topics.get(text) == topic)
        return section(HEADINGS[topic], own, *parts)

    def results(self) -> list[Block]:
        record, parts = self.record, list[list]()
        if isinstance(record, FitRecord):
            further = paragraphs(fit_answer.further_results(record))
            parts = [further, fit_tables.classical(record), fit_tables.at_the_landmark(record)]
        elif isinstance(record, PowerRecord):
            rates = design_tables.operating_characteristics("Operating characteristics", record.rows, self.settings)
            parts = [paragraphs(power_answer.further_results(record)), rates]
        elif isinstance(record, SizeRecord):
            parts = [_size_sentences(record), design_tables.sizes(record)]
        elif isinstance(record, PredictionRecord):
            parts = [forecast_tables(record)[1:]]
        return self._on("results", *parts, self._pictures("results"))

    def borrowing(self) -> list[Block]:
        record = self.record
        found = tables.borrowing_tables(record)
        if isinstance(record, FitRecord):
            found += difference_words.study_tables(record)
        elif isinstance(record, PowerRecord | SizeRecord):
            rows = record.rows if isinstance(record, PowerRecord) else record.confirmation
            found = design_tables.borrowed_subjects(rows, self.settings) + found
        absent = paragraphs([] if found else [_why_no_borrowing(self.settings)])
        return section("Amount borrowed", absent, found, self._pictures("borrowing"))

    def sensitivity(self) -> list[Block]:
        record, sentences, found = self.record, [], []
        if isinstance(record, FitRecord):
            sentences = tipping_words.sensitivity_sentences(record)
            found = fit_tables.sensitivity(record)
            found += difference_words.sensitivity_tables(record, fit_answer.applied_stage(record))
        elif isinstance(record, DesignRecord):
            found = design_tables.drift(record) if isinstance(record, SizeRecord) else []
            found += design_tables.sensitivity(record)
        sentences = sentences if found else [_why_no_sensitivity(self.settings)]
        return section("Sensitivity", paragraphs(sentences), found, self._pictures("sensitivity"))

    def checks(self) -> list[Block]:
        if not isinstance(record := self.record, FitRecord):
            return self._on("checks", interval_table(record) if isinstance(record, DesignRecord) else [])
        if not self.settings.model_checks:
            earlier = "These results are from a release that did not check the model. Fit again for the checks."
            return self._on("checks", paragraphs([earlier]), self._pictures("curves"))
        checks = {
            "Proportional hazards": (
                check_tables.proportional_hazards(record),
                "proportional hazards",
                "patient data with 20 events, in both arms together",
            ),
            "The fitted curves": (check_tables.curves(record), "curves", "unweighted patient data with enough events"),
            "The number of intervals": (
                check_tables.intervals(record),
                "intervals",
                "a new trial, and a model that can be cut at other times",
            ),
        }
        parts = [
            section(
                heading,
                found or [Paragraph(f"Not checked: it needs {needs}.", style="note")],
                self._pictures(place),
                level=2,
            )
            for heading, (found, place, needs) in checks.items()
        ]
        return self._on("checks", *parts, section("The studies' shapes", difference_words.shape_table(record), level=2))

    def data(self) -> list[Block]:
        found = tables.data_tables(self.record)
        absent = paragraphs([] if found else ["No outcome data were used: each scenario states its own baseline."])
        return self._on(
            "data", absent, found, self._pictures("data"), curve_words.tables(self.settings.reconstructions)
        )

    def balance(self) -> list[Block]:
        in_the_answer = self.record.kind == "balance"
        return self._on("balance", balance_words.tables(self.record)[in_the_answer:], self._pictures("balance"))

    def details(self) -> list[Block]:
        record, found = self.record, []
        if isinstance(record, FitRecord):
            found = fit_tables.parameters(record) + fit_tables.computation(record)
        elif isinstance(record, DesignRecord):
            found = fit_tables.interval_table("Choice of intervals", record.interval_search, "history")
        return section("Model details", self._pictures("details"), found)


def evidence(record: Document) -> list[Block]:
    own = _Sections(record)
    if record.kind == "balance":
        return justification(own.settings) + own.balance()
    return [
        *justification(own.settings),
        *own.results(),
        *([] if record.kind == "predict" else own.borrowing() + own.sensitivity()),
        *own.checks(),
        *own.data(),
        *own.balance(),
        *section("The assumptions, restated", restated_tables(record)),
        *own.details(),
    ]
