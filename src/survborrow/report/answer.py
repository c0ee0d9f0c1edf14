"""The answer in plain sentences."""

from survborrow.analysis.records import FitRecord
from survborrow.base.records import Document
from survborrow.base.text import joined, stated
from survborrow.planning.meaning import TYPE_ONE
from survborrow.planning.records import DesignRecord, PowerRecord, PowerRow, PredictionRecord, SizeRecord
from survborrow.report import balance_words
from survborrow.report.curve_words import caveat
from survborrow.report.fit_answer import fit_answer
from survborrow.report.forecast import forecast_answer
from survborrow.report.recorded import Recorded
from survborrow.report.scenario_words import kinds_of_rate, rate_name, under
from survborrow.report.size_answer import recommendation
from survborrow.report.words import lasting, percent

_MOST_SENTENCES = 8


def _worst(record: DesignRecord, settings: Recorded) -> list[str]:
    drifts = {row.hazard_multiplier for row in record.sensitivity}
    if len(drifts) < 2 or not record.worst_type_one_error:
        return []
    row = max(record.worst_type_one_error, key=lambda row: row.reject_rate)
    return [
        f"With the baseline hazard of “{settings.grid_scenario}” multiplied by {stated(min(drifts))} to "
        f"{stated(max(drifts))}, the worst type I error on the grid is {percent(row.reject_rate, 2)}: with prior "
        f"“{row.prior}” and {settings.sized(row)}, at a true hazard ratio of {row.hazard_ratio:.4g} and a multiplier "
        f"of {stated(row.hazard_multiplier)}. Drift beyond the grid may be worse."
    ]


def _rate(row: PowerRow, settings: Recorded) -> str:
    return percent(row.reject_rate, 2 if rate_name(row, settings) == TYPE_ONE else 1)


def _design(rows: list[PowerRow], settings: Recorded) -> str:
    design, first = settings.design, rows[0]
    if design and design.duration:
        planned = f", {settings.sized(first)}" if first.events else ""
        return f"{first.subjects:,} subjects{planned}, a final analysis at {lasting(design.duration, settings.unit)}"
    target = "a target of " if first.events and any(row.mean_events != row.events for row in rows) else ""
    if design and design.min_follow_up is not None:
        return f"{target}{settings.sized(first)}, a minimum follow-up of {lasting(design.min_follow_up, settings.unit)}"
    return f"{target}{settings.sized(first)}"


def _power(record: PowerRecord, settings: Recorded) -> list[str]:
    groups: dict[tuple[int, str], list[PowerRow]] = {}
    for row in record.rows:
        groups.setdefault((settings.size_of(row), row.prior), []).append(row)
    if len(groups) > _MOST_SENTENCES:
        sizes = sorted({size for size, _ in groups})
        span = f"from {sizes[0]:,} to {sizes[-1]:,}" if sizes[1:] else f"all with {sizes[0]:,}"
        sentences = [f"Across the {len(groups)} designs compared, {span} {settings.noun}:"]
        for scenario in settings.scenarios:
            low, *_, high = sorted((r for r in record.rows if r.scenario == scenario), key=lambda r: r.reject_rate)
            sentences.append(
                f"The {rate_name(low, settings)} {under(scenario, settings)} runs from {_rate(low, settings)} "
                f"(“{low.prior}”, {settings.sized(low)}) to {_rate(high, settings)} (“{high.prior}”, "
                f"{settings.sized(high)})."
            )
        return sentences
    sentences = []
    for (_, prior), rows in groups.items():
        rates: dict[str, list[str]] = {}
        for row in sorted(rows, key=lambda row: row.null_share):
            rates.setdefault(rate_name(row, settings), []).append(
                f"{_rate(row, settings)} {under(row.scenario, settings)}"
            )
        clauses = "; ".join(f"the {name} is {joined(own)}" for name, own in rates.items())
        sentences.append(f"With {_design(rows, settings)} and {settings.priors[prior].mention(prior)}, {clauses}.")
    return sentences


def _findings(record: Document, settings: Recorded) -> list[str]:
    if isinstance(record, FitRecord):
        return fit_answer(record)
    if isinstance(record, PredictionRecord):
        return forecast_answer(record)
    if isinstance(record, PowerRecord):
        return _power(record, settings) + _worst(record, settings) + kinds_of_rate(settings)
    assert isinstance(record, SizeRecord)
    sentences = [sentence for row in record.rows for sentence in recommendation(record, row)]
    return sentences + _worst(record, settings) + kinds_of_rate(settings)


def answer(record: Document) -> list[str]:
    settings = Recorded(record)
    findings = [] if record.kind == "balance" else _findings(record, settings)
    return findings + balance_words.sentences(record) + caveat(settings.reconstructions)
