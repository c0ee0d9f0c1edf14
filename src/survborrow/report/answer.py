"""The first part of a report: the answer, in a few lines and one small table."""

from collections import Counter

from survborrow.analysis.curve_check import curve_misses
from survborrow.analysis.records import FAILS_BELOW, FitRecord
from survborrow.base.notices import Topic
from survborrow.base.records import DataRow, Document
from survborrow.base.text import joined
from survborrow.planning.records import PowerRecord, PredictionRecord, SizeRecord
from survborrow.report.balance import words as balance_words
from survborrow.report.curve_words import caveat
from survborrow.report.fit import answer as fit_answer
from survborrow.report.fit import tables as fit_tables
from survborrow.report.fit.difference_words import differing
from survborrow.report.forecast.answer import forecast_answer, forecast_tables
from survborrow.report.power import answer as power_answer
from survborrow.report.power import tables as design_tables
from survborrow.report.power.interval_words import interval_sentences
from survborrow.report.power.restated import in_brief
from survborrow.report.power.scenario_words import kinds_of_rate
from survborrow.report.recorded import Recorded
from survborrow.report.render.document import Block, Paragraph, led, notices, paragraphs
from survborrow.report.size import answer as size_answer
from survborrow.report.words import initial_prior

HEADINGS: dict[Topic, str] = {
    "results": "Results",
    "checks": "Checks of the model",
    "data": "Data",
    "balance": "Comparability of the populations",
}
_GAIN, _RISK = "What borrowing gains.", "What could go wrong."


def _arms(rows: list[DataRow]) -> str:
    parts = []
    for arm, who in (("control", "controls"), ("treated", "treated"), ("blinded", "subjects")):
        if own := [row for row in rows if row.arm == arm]:
            counted = all(row.subjects is not None for row in own)
            subjects, events = sum(row.subjects or 0 for row in own), sum(row.events for row in own)
            parts.append(f"{f'{subjects:,} ' * counted}{who} with {events:,} event{'s' * (events != 1)}")
    return ", and ".join(parts)


def _data(record: Document, settings: Recorded) -> list[Block]:
    """So that a misread file shows at once."""
    new, earlier = ([row for row in record.data if (row.data_set == "current") is own] for own in (True, False))
    sets, published = len(settings.history), len(record.published)
    history = [_arms(earlier) + f", in {sets} data sets" * (sets > 1)] * bool(sets)
    history += [f"{published} published hazard ratio{'s' * (published > 1)}"] * bool(published)
    sentences = [f"The new trial has {_arms(new)}."] * bool(new) + [f"History has {'; and '.join(history)}."] * bool(
        history
    )
    return led("Data.", sentences)


def _fit(record: FitRecord) -> list[Block]:
    return [
        *led("Result.", fit_answer.result_sentences(record)),
        *fit_tables.overview(record),
        *led(_GAIN, fit_answer.gain_sentences(record)),
        *led(_RISK, fit_answer.risk_sentences(record)),
    ]


def _power(record: PowerRecord) -> list[Block]:
    return [
        *led("Result.", power_answer.result_sentences(record) + interval_sentences(record)),
        *power_answer.overview(record),
        *led(_GAIN, power_answer.gain_sentences(record)),
        *led(_RISK, power_answer.risk_sentences(record)),
    ]


def _size(record: SizeRecord, settings: Recorded) -> list[Block]:
    row = size_answer.leading(record)
    advice = size_answer.advice(record, row) if row else size_answer.comparison(record)
    design = (
        advice.design
        + size_answer.other_choices(record)
        + size_answer.looks_in_brief(record)
        + interval_sentences(record)
        + size_answer.roughness(record)
    )
    grid = [] if record.drift else power_answer.worst_on_the_grid(record, settings)
    return [
        *led("What to do." if record.confirmation else "Result.", design),
        *design_tables.size_overview(record),
        *led(_GAIN, advice.gain),
        *led(_RISK, advice.risk + grid),
    ]


def _findings(record: Document, settings: Recorded) -> list[Block]:
    if isinstance(record, FitRecord):
        return _fit(record)
    if isinstance(record, PowerRecord):
        return _power(record)
    if isinstance(record, SizeRecord):
        return _size(record, settings)
    assert isinstance(record, PredictionRecord)
    return [*led("Result.", forecast_answer(record)), *forecast_tables(record)[:1]]


def _failed_checks(record: Document) -> str:
    if not isinstance(record, FitRecord):
        return "of the studies' shapes"
    fits = record.fits.values()
    failed = {
        "of proportional hazards": any(own.p_value < FAILS_BELOW for own in record.proportional_hazards),
        "of the fitted curves": any(fit.curve_check and curve_misses(fit.curve_check) for fit in fits),
        "of the number of intervals": any(own.decision != fit.decision for fit in fits for own in fit.other_intervals),
        "of the studies' shapes": any(
            own.shape and own.shape.p_value < FAILS_BELOW for own in differing(record).values()
        ),
    }
    return joined(check for check, fails in failed.items() if fails)


def _notices(record: Document) -> list[Block]:
    topics = record.notice_topics
    elsewhere = Counter(topics[notice] for notice in record.notices if notice in topics)
    own = [notice for notice in record.notices if notice not in topics]
    if elsewhere.pop("checks", 0):
        own.append(
            f"The model fails the check {_failed_checks(record)}. Read “{HEADINGS['checks']}” before this is used."
        )
    places = [f"“{HEADINGS[topic]}” has {count} notice{'s' * (count > 1)}" for topic, count in elsewhere.items()]
    return [*notices(own), *[Paragraph(f"The section {joined(places)}.", style="notice")] * bool(places)]


def answer(record: Document) -> list[Block]:
    settings = Recorded(record)
    if record.kind == "balance":
        blind = "No outcome enters anything in this report."
        return [
            *paragraphs([*balance_words.sentences(record), blind]),
            *balance_words.tables(record)[:1],
            *_notices(record),
        ]
    stated = (
        f"model.beta_prior is informative about the log hazard ratio: {initial_prior(settings.model.beta_prior)}. "
        "It counts under every prior, even one that borrows nothing, and can decide the verdict."
    )
    limits = " ".join([*kinds_of_rate(settings), *caveat(settings.reconstructions)])
    return [
        *_findings(record, settings),
        *led("The initial prior.", [stated] * (settings.states_the_effect and not settings.blinded)),
        *led("Comparability.", balance_words.sentences(record)),
        *led("Assumed.", in_brief(record)),
        *_data(record, settings),
        *[Paragraph(limits, style="note")] * bool(limits),
        *_notices(record),
    ]
