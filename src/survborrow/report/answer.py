"""The answer in plain sentences."""

from survborrow.analysis.records import FitRecord
from survborrow.base.records import Document
from survborrow.base.text import joined, stated
from survborrow.planning.meaning import TYPE_ONE
from survborrow.planning.records import DesignRecord, PowerRecord, PowerRow, PredictionRecord, PredictionRow, SizeRecord
from survborrow.report import balance_words
from survborrow.report.curve_words import caveat
from survborrow.report.fit_answer import fit_answer, stage_sentence
from survborrow.report.recorded import Recorded
from survborrow.report.scenario_words import kinds_of_rate, rate_name, under
from survborrow.report.size_answer import recommendation
from survborrow.report.words import number, percent

_MOST_SENTENCES = 8


def _worst(record: DesignRecord, settings: Recorded) -> list[str]:
    drifts = {row.hazard_multiplier for row in record.sensitivity}
    if len(drifts) < 2 or not record.worst_type_one_error:
        return []
    row = max(record.worst_type_one_error, key=lambda row: row.reject_rate)
    return [
        f"With the baseline hazard of “{settings.grid_scenario}” multiplied by {stated(min(drifts))} to "
        f"{stated(max(drifts))}, the worst type I error on the grid is {percent(row.reject_rate, 2)}: with prior "
        f"“{row.prior}” and {row.events:,} events, at a true hazard ratio of {row.hazard_ratio:.4g} and a multiplier "
        f"of {stated(row.hazard_multiplier)}. Drift beyond the grid may be worse."
    ]


def _rate(row: PowerRow, settings: Recorded) -> str:
    return percent(row.reject_rate, 2 if rate_name(row, settings) == TYPE_ONE else 1)


def _power(record: PowerRecord, settings: Recorded) -> list[str]:
    groups: dict[tuple[int, str], list[PowerRow]] = {}
    for row in record.rows:
        groups.setdefault((row.events, row.prior), []).append(row)
    if len(groups) > _MOST_SENTENCES:
        sizes = sorted({events for events, _ in groups})
        span = f"from {sizes[0]:,} to {sizes[-1]:,}" if sizes[1:] else f"all with {sizes[0]:,}"
        sentences = [f"Across the {len(groups)} designs compared, {span} events:"]
        for scenario in settings.scenarios:
            low, *_, high = sorted((r for r in record.rows if r.scenario == scenario), key=lambda r: r.reject_rate)
            sentences.append(
                f"The {rate_name(low, settings)} {under(scenario, settings)} runs from {_rate(low, settings)} "
                f"(“{low.prior}”, {low.events:,} events) to {_rate(high, settings)} (“{high.prior}”, {high.events:,} "
                "events)."
            )
        return sentences
    sentences = []
    for (events, prior), rows in groups.items():
        rates: dict[str, list[str]] = {}
        for row in sorted(rows, key=lambda row: row.null_share):
            rates.setdefault(rate_name(row, settings), []).append(
                f"{_rate(row, settings)} {under(row.scenario, settings)}"
            )
        clauses = "; ".join(f"the {name} is {joined(own)}" for name, own in rates.items())
        target = "a target of " if any(row.mean_events != events for row in rows) else ""
        sentences.append(f"With {target}{events:,} events and {settings.priors[prior].mention(prior)}, {clauses}.")
    return sentences


def _target_time(row: PredictionRow, settings: Recorded) -> str:
    if row.target_time is None:
        return "the target event is more likely than not never to come"
    upper = number(row.target_time_upper) if row.target_time_upper else "never"
    limit = settings.design and settings.design.max_duration
    return (
        f"the target event's median time is {number(row.target_time)} {settings.unit} after the trial's start (95% "
        f"interval {number(row.target_time_lower)} to {upper})"
    ) + (f"; max_duration comes first in {percent(row.short_share)} of forecasts" if limit and row.short_share else "")


def _forecast(row: PredictionRow, settings: Recorded) -> str:
    opening = (
        f"After {row.observed_events:,} of {row.events:,} events, and with "
        f"{settings.priors[row.prior].mention(row.prior)}"
    )
    chance, final, when = (
        percent(row.success_probability),
        percent(row.final_success_probability),
        _target_time(row, settings),
    )
    if row.decision in ("success", "futility"):
        return (
            f"{opening}, the trial stops now for {row.decision}. If it went on to the end regardless, the chance that "
            f"the final analysis succeeds would be {final}, and {when}."
        )
    if row.final_success_probability is None:
        return f"{opening}, the chance that the final analysis succeeds is {chance}, and {when}."
    return (
        f"{opening}, the trial continues, and its chance of success at a later look or at the end is {chance}. If no "
        f"look stops it, {when}."
    )


def _prediction(record: PredictionRecord, settings: Recorded) -> list[str]:
    sentences = [
        sentence
        for row in record.rows
        for sentence in ([stage_sentence(row.stage)] if row.stage else []) + [_forecast(row, settings)]
    ]
    return list(dict.fromkeys(sentences))


def _findings(record: Document, settings: Recorded) -> list[str]:
    if isinstance(record, FitRecord):
        return fit_answer(record)
    if isinstance(record, PredictionRecord):
        return _prediction(record, settings)
    if isinstance(record, PowerRecord):
        return _power(record, settings) + _worst(record, settings) + kinds_of_rate(settings)
    assert isinstance(record, SizeRecord)
    sentences = [sentence for row in record.rows for sentence in recommendation(record, row)]
    return sentences + _worst(record, settings) + kinds_of_rate(settings)


def answer(record: Document) -> list[str]:
    settings = Recorded(record)
    findings = [] if record.kind == "balance" else _findings(record, settings)
    return findings + balance_words.sentences(record) + caveat(settings.reconstructions)
