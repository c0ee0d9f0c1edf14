"""A chosen design on one page."""

from survborrow.base.text import counted, joined, stated_percent
from survborrow.planning.sample_size.records import SizeRecord, SizeRow
from survborrow.report import headings
from survborrow.report.power.synopsis import Simulated, design_synopsis
from survborrow.report.recorded import Recorded
from survborrow.report.render.document import Line
from survborrow.report.size.answer import (
    above_the_bound,
    advice,
    as_chosen,
    others_not_found,
    roughness,
    set_by_the_bound,
)
from survborrow.report.size.saving_words import other_threshold
from survborrow.report.synopsis import line


def _simulated(record: SizeRecord, prior: str, settings: Recorded) -> Simulated:
    """Drift is that which the bound was to cover; or else all that was tried."""
    low, high = (settings.search and settings.search.drift_range) or (0.0, float("inf"))
    drift = [row for row in record.drift if row.prior == prior and low <= row.hazard_multiplier <= high]
    return Simulated(
        [row for row in record.confirmation if row.prior == prior],
        {row.hazard_multiplier: row.type_one_error for row in drift},
        {row.hazard_multiplier: row.power for row in drift},
    )


def _without_borrowing(row: SizeRow, settings: Recorded) -> str:
    sizes = {"event": row.no_borrowing_events, "subject": row.no_borrowing_subjects}
    if row.prior not in settings.informing or not any(sizes.values()):
        return ""
    size = joined(counted(count, noun) for noun, count in sizes.items() if count)
    return f"{size} for the same aim{other_threshold(row, settings) or ' at the same threshold'}"


def size_synopsis(record: SizeRecord) -> list[Line]:
    settings = Recorded(record)
    assert settings.search
    rows = [row for row in record.rows if row.prior in settings.leading_priors]
    found = [row for row in rows if row.status == "found"]
    aim = (
        f"the fewest {settings.noun} for a power of {stated_percent(settings.search.power)} and a one-sided type I "
        f"error of at most {stated_percent(settings.search.type_one_error)}"
    )
    absent = [advice(record, row).design[0].removesuffix(f" {row.message}") for row in rows if row not in found]
    absent += others_not_found(record)
    designs = [_simulated(record, row.prior, settings) for row in found]
    return [
        *line(
            "Aim",
            [aim, *absent, *set_by_the_bound(record), *above_the_bound(record), *roughness(record)],
            headings.SIMULATION,
        ),
        *design_synopsis(record, designs, {row.prior: as_chosen(row, record).mention(row.prior) for row in found}),
        *line(
            "Without borrowing",
            list(dict.fromkeys(_without_borrowing(row, settings) for row in found)),
            headings.BORROWING,
        ),
    ]
