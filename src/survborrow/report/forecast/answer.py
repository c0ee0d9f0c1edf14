"""A forecast in sentences and tables."""

from collections.abc import Callable
from dataclasses import replace

from survborrow.base.text import counted, joined
from survborrow.planning.records import LookForecast, PredictionRecord, PredictionRow
from survborrow.report import arm_words, estimand_words
from survborrow.report.by_arm import merged
from survborrow.report.fit.answer import futility_sentences, predictive, stage_sentence
from survborrow.report.power.decisions import BOUNDARIES
from survborrow.report.recorded import Recorded
from survborrow.report.render.document import Block, Table, table
from survborrow.report.rule_words import criteria
from survborrow.report.words import DASH, count, fixed, number, percent, probability, with_error

_BLINDED = "The data are blinded: the forecast pools the arms, and says nothing of the treatment's effect."


def _time(value: float | None) -> str:
    return "never" if value is None else number(value)


def _awaits_target(row: PredictionRow) -> bool:
    return row.observed_events < (row.events or 0)


def _target_time(row: PredictionRow, settings: Recorded) -> str:
    if row.target_time_lower is None:
        return "the target event almost surely never comes"
    if row.target_time is None:
        return "the target event is more likely than not never to come"
    limit = settings.design and settings.design.max_duration
    return (
        f"the target event's median time is {number(row.target_time)} {settings.unit} after the trial's start (95% "
        f"interval {number(row.target_time_lower)} to {_time(row.target_time_upper)})"
    ) + (f"; max_duration comes first in {percent(row.short_share)} of forecasts" if limit and row.short_share else "")


def _analysis(look: LookForecast, settings: Recorded) -> str:
    name = "the final analysis" if look.look is None else f"look {look.look}"
    if not look.held_share:
        return f"{name} is held in no forecast"
    when, times = f"at {number(look.time)} {settings.unit}", (number(look.time_lower), number(look.time_upper))
    if times[0] != times[1]:
        when = f"at a median of {number(look.time)} {settings.unit} (95% interval {' to '.join(times)})"
    if look.events_lower != look.events_upper:
        when += (
            f", with about {counted(look.events or 0, 'event')} (95% interval {look.events_lower:,} to "
            f"{look.events_upper:,})"
        )
    held = f", in the {percent(look.held_share)} of forecasts that hold it" if look.held_share < 1 else ""
    return f"{name} comes {when}{held}"


def _end(row: PredictionRow, settings: Recorded) -> str:
    if not (settings.design and settings.design.ends_by_time):
        return _target_time(row, settings)
    final = _analysis(row.looks[-1], settings)
    return f"{_target_time(row, settings)}; {final}" if _awaits_target(row) and not settings.fixed_duration else final


def _of_the_arms(row: PredictionRow, when: str) -> str:
    def fate(own: PredictionRow) -> str:
        if own.decision in ("success", "futility"):
            return f"“{own.arm}” {'was stopped earlier' if own.closed_earlier else 'stops now'} for {own.decision}"
        return f"“{own.arm}” has a chance of success of {percent(own.success_probability)}"

    each = joined(map(fate, row.comparisons))
    if row.decision in ("success", "futility"):
        return f"{each}. So the trial ends."
    return (
        f"{each}. The chance that at least one arm succeeds is {percent(row.success_probability)}, and that all do "
        f"{percent(row.all_probability)}. {'If the trial runs to its end, t' if row.looks[1:] else 'T'}{when[1:]}."
    )


def _forecast(row: PredictionRow, settings: Recorded) -> str:
    of_target = f" of {row.events:,}" if row.events and _awaits_target(row) and not settings.fixed_duration else ""
    so_far = f"{row.observed_events:,}{of_target} events" if of_target else counted(row.observed_events, "event")
    opening, when = f"After {so_far}", _end(row, settings)
    if settings.blinded:
        return f"{opening}, {'and if no look stops the trial, ' if row.looks[1:] else ''}{when}."
    opening += f", and with {settings.priors[row.prior].mention(row.prior)}"
    if row.comparisons:
        return f"{opening}, {_of_the_arms(row, when)}"
    chance, final = percent(row.success_probability), percent(row.final_success_probability)
    if row.decision in ("success", "futility"):
        return (
            f"{opening}, the trial stops now for {row.decision}. If it went on to the end regardless, the chance that "
            f"the final analysis succeeds would be {final}, and {when}."
        )
    if row.final_success_probability is None:
        return f"{opening}, the chance that the final analysis succeeds is {chance}, and {when}."
    if not row.looks[1:]:  # the final analysis is the only one to come
        return f"{opening}, the trial continues, the chance that the final analysis succeeds is {chance}, and {when}."
    return (
        f"{opening}, the trial continues, and its chance of success at a later look or at the end is {chance}. If no "
        f"look stops it, {when}."
    )


def forecast_answer(record: PredictionRecord) -> list[str]:
    settings, sentences = Recorded(record), []
    for row in record.rows:
        sentences += ([stage_sentence(row.stage, settings)] if row.stage else []) + [_forecast(row, settings)]
        if row.stage and len(record.rows) == 1 and not row.comparisons:
            sentences += futility_sentences(row.futility, row.stage, settings.hypothesis)
        if row.consider_probability and len(record.rows) == 1:
            sentences.append(
                f"The chance that it ends with a decision to consider is {percent(row.consider_probability)}."
            )
        looks = [_analysis(look, settings) for look in row.looks[:-1] if settings.blinded]
        sentences += [f"{look[0].upper()}{look[1:]}." for look in looks]
    sentences += [] if settings.blinded else estimand_words.decided_on(settings) + criteria(settings)
    rows = [own for row in record.rows for own in row.comparisons or [row]]
    sentences += estimand_words.short_of_the_landmark((row.short_of_landmark_share for row in rows), "forecasts")
    sentences += arm_words.comparisons(settings)
    if settings.dropout_as_observed:
        sentences.append("The design states no dropout, so subjects are taken to leave at the rate seen so far.")
    return list(dict.fromkeys(sentences)) + ([_BLINDED] if settings.blinded else [])


def _analyses_to_come(record: PredictionRecord, settings: Recorded) -> list[Table]:
    def interval(look: LookForecast, low: str, high: str) -> str:
        return f"{low} to {high}" if look.held_share and low != high else DASH

    labels: dict[str, Callable[[tuple[PredictionRow, LookForecast]], str]] = {
        **({} if settings.blinded else {"Prior": lambda i: i[0].prior}),
        "Analysis": lambda i: f"look {i[1].look}" if i[1].look else "final",
    }
    several = len({row.events for row in record.rows}) > 1
    shown = settings.design and (settings.design.looks or settings.design.ends_by_time)
    return table(
        "Analyses to come",
        [(row, look) for row in record.rows for look in row.looks if shown],
        len(labels),
        labels
        | {
            "Target": lambda i: count(i[0].events if several else None),
            "Time": lambda i: number(i[1].time),
            "95% interval": lambda i: interval(i[1], number(i[1].time_lower), number(i[1].time_upper)),
            "Events": lambda i: count(i[1].events),
            "Their 95% interval": lambda i: interval(i[1], count(i[1].events_lower), count(i[1].events_upper)),
            "HR for success": lambda i: fixed(i[1].critical_hazard_ratio, 3),
            "HR for futility": lambda i: fixed(i[1].futility_hazard_ratio, 3),
            "Held": lambda i: percent(i[1].held_share) if i[1].held_share < 1 else DASH,
        },
        f"Medians, if no look stops the trial. Times are in {settings.unit} from its start."
        + (
            " Held: the forecasts that neither end before that look nor skip it, which its figures describe."
            if any(look.held_share < 1 for row in record.rows for look in row.looks)
            else ""
        )
        + (f" {BOUNDARIES}" if any(look.critical_hazard_ratio for row in record.rows for look in row.looks) else ""),
    )


def tables_by_arm(record: PredictionRecord) -> list[Block]:
    def of_an_arm(place: int) -> list[Table]:
        own = record.model_copy(update={"rows": [row.comparisons[place] for row in record.rows]})
        first, *others = forecast_tables(own)
        return [replace(first, title="Prediction, by arm"), *others]

    return merged({arm: of_an_arm(place) for place, arm in enumerate(Recorded(record).arms)})


def forecast_tables(record: PredictionRecord) -> list[Table]:
    def now(row: PredictionRow) -> str:
        bounds = (row.stage.efficacy, row.stage.futility) if row.stage else ()
        return DASH if row.interim_probability is None else probability(row.interim_probability, *bounds)

    settings = Recorded(record)
    looks = any(row.final_success_probability is not None for row in record.rows)
    targeted = not (settings.fixed_duration or record.rows[0].arm) and any(map(_awaits_target, record.rows))

    def if_awaited(row: PredictionRow, text: str) -> str:
        return text if targeted and _awaits_target(row) else DASH

    return table(
        "Prediction",
        record.rows if targeted or not settings.blinded else (),
        0 if settings.blinded else 1,
        {
            "Prior": lambda r: DASH if settings.blinded else r.prior,
            "Events so far": lambda r: (
                f"{r.observed_events:,}"
                + (f" of {count(r.events)}" if r.events and not settings.fixed_duration else "")
            ),
            "Probability now": now,
            "Predictive, by the rule": lambda r: predictive(r.futility, r.stage) if r.stage else DASH,
            "Decision": lambda r: r.decision or DASH,
            "That any succeeds" if record.rows[0].comparisons else "Chance of success": lambda r: with_error(
                r.success_probability, r.mcse
            ),
            "That all do": lambda r: fixed(r.all_probability),
            "Of consider": lambda r: fixed(r.consider_probability),
            "Final alone": lambda r: fixed(r.final_success_probability),
            "Target time": lambda r: if_awaited(r, _time(r.target_time)),
            "95% interval": lambda r: if_awaited(
                r, " to ".join(dict.fromkeys(map(_time, (r.target_time_lower, r.target_time_upper))))
            ),
            "Short": lambda r: if_awaited(r, percent(r.short_share)),
        },
        (
            f"The target time is a median, in {settings.unit} from the trial's start. Short: forecasts whose final "
            "analysis comes below the target."
            if targeted
            else ""
        )
        + (
            " Final alone: the final analysis's chance if no look stopped the trial, as the times also assume."
            if looks
            else ""
        ),
    ) + _analyses_to_come(record, settings)
