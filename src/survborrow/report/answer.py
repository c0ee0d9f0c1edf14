"""What the terminal and a notebook show of a result: the answer, in a few lines and one small table."""

from collections import Counter

from survborrow.base.records import Document
from survborrow.base.text import counted, joined
from survborrow.report.balance import words as balance_words
from survborrow.report.curve_words import caveat
from survborrow.report.headings import CHECKS, OF_TOPICS
from survborrow.report.power.restated import in_brief
from survborrow.report.power.scenario_words import kinds_of_rate
from survborrow.report.recorded import Recorded
from survborrow.report.registry import kind_of
from survborrow.report.render.document import Block, Paragraph, led, notices
from survborrow.report.rule_words import known_benchmark
from survborrow.report.synopsis import new_and_earlier_data
from survborrow.report.words import initial_prior


def _data(settings: Recorded) -> list[Block]:
    pairs = zip(("The new trial", "History"), new_and_earlier_data(settings), strict=True)
    return led("Data.", [f"{whose} has {data}." for whose, data in pairs if data])


def leading_notices(record: Document) -> list[Block]:
    """Those that affect the answer, and where the others are."""
    topics = record.notice_topics
    elsewhere = Counter(topics[notice] for notice in record.notices if notice in topics)
    blocks = notices(notice for notice in record.notices if notice not in topics)
    if elsewhere.pop("checks", 0):
        failed = f"The model fails the check {kind_of(record).failed_checks()}."
        blocks.append(Paragraph(failed, "Notice.", "notice", (CHECKS,)))
    if elsewhere:
        places = joined(f"{counted(count, 'notice')} on the {topic}" for topic, count in elsewhere.items())
        blocks.append(
            Paragraph(f"The report also has {places}.", "", "notice", tuple(map(OF_TOPICS.__getitem__, elsewhere)))
        )
    return blocks


def answer(record: Document) -> list[Block]:
    kind = kind_of(record)
    settings = kind.settings
    if not kind.has_outcomes:
        return kind.findings() + leading_notices(record)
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
        *_data(settings),
        *([Paragraph(limits, style="note")] if limits else []),
        *leading_notices(record),
    ]
