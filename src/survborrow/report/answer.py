"""The first part of a report: the answer, in a few lines and one small table."""

from collections import Counter

from survborrow.base.notices import Topic
from survborrow.base.records import DataRow, Document
from survborrow.base.text import joined
from survborrow.report.balance import words as balance_words
from survborrow.report.curve_words import caveat
from survborrow.report.power.restated import in_brief
from survborrow.report.power.scenario_words import kinds_of_rate
from survborrow.report.recorded import Recorded
from survborrow.report.registry import kind_of
from survborrow.report.render.document import Block, Paragraph, led, notices
from survborrow.report.rule_words import known_benchmark
from survborrow.report.words import initial_prior

HEADINGS: dict[Topic, str] = {
    "results": "Results",
    "checks": "Checks of the model",
    "data": "Data",
    "balance": "Comparability of the populations",
}


_WHO = {"control": "controls", "treated": "treated", "blinded": "subjects"}


def _arms(rows: list[DataRow], arms: list[str]) -> str:
    parts = []
    names = {"control": "controls"} | {arm: f"on “{arm}”" for arm in arms} if arms else _WHO
    for arm, who in names.items():
        if in_arm := [row for row in rows if row.arm == arm]:
            counted = all(row.subjects is not None for row in in_arm)
            subjects, events = sum(row.subjects or 0 for row in in_arm), sum(row.events for row in in_arm)
            had = f"{events:,} event{'s' if events != 1 else ''}"
            parts.append(
                f"{subjects:,} {who} with {had}" if counted else f"{had} {who}" if arm in arms else f"{who} with {had}"
            )
    return ", and ".join([", ".join(parts[:-1]), parts[-1]] if parts[1:] else parts)


def _data(record: Document, settings: Recorded) -> list[Block]:
    """So that a misread file shows at once."""
    new, earlier = ([row for row in record.data if (row.data_set == "current") is is_new] for is_new in (True, False))
    sets, published = len(settings.history), len(record.published)
    history = [_arms(earlier, settings.arms) + (f", in {sets} data sets" if sets > 1 else "")] if sets else []
    if published:
        history.append(f"{published} published hazard ratio{'s' if published > 1 else ''}")
    sentences = ([f"The new trial has {_arms(new, settings.arms)}."] if new else []) + (
        [f"History has {'; and '.join(history)}."] if history else []
    )
    return led("Data.", sentences)


def _notices(record: Document) -> list[Block]:
    topics = record.notice_topics
    elsewhere = Counter(topics[notice] for notice in record.notices if notice in topics)
    in_the_answer = [notice for notice in record.notices if notice not in topics]
    if elsewhere.pop("checks", 0):
        in_the_answer.append(
            f"The model fails the check {kind_of(record).failed_checks()}. Read “{HEADINGS['checks']}” before this is "
            "used."
        )
    places = [f"“{HEADINGS[topic]}” has {count} notice{'s' if count > 1 else ''}" for topic, count in elsewhere.items()]
    return [*notices(in_the_answer), *([Paragraph(f"The section {joined(places)}.", style="notice")] if places else [])]


def answer(record: Document) -> list[Block]:
    kind = kind_of(record)
    settings = kind.settings
    if not kind.has_outcomes:
        return kind.findings() + _notices(record)
    stated = (
        f"model.beta_prior is informative about the log hazard ratio: {initial_prior(settings.model.beta_prior)}. "
        "It counts under every prior, even one that borrows nothing, and can decide the verdict."
    )
    limits = " ".join([*kinds_of_rate(settings), *caveat(settings.reconstructions)])
    return [
        *kind.findings(),
        *led("The initial prior.", [stated] if settings.states_the_effect and not settings.blinded else []),
        *led("The benchmark.", known_benchmark(settings)),
        *led("Comparability.", balance_words.sentences(record)),
        *led("Assumed.", in_brief(record)),
        *_data(record, settings),
        *([Paragraph(limits, style="note")] if limits else []),
        *_notices(record),
    ]
