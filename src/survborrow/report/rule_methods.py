"""The decision rule, for the methods."""

from survborrow.analysis.records import FitRecord
from survborrow.base.text import counted, joined, stated, stated_percent
from survborrow.design.design import Design
from survborrow.design.looks import Look
from survborrow.planning.records import PowerRecord, PowerRow
from survborrow.planning.sample_size.records import SizeRecord
from survborrow.report import arm_words, rule_words
from survborrow.report.estimand_words import claim
from survborrow.report.fit.answer import stage_sentence
from survborrow.report.recorded import Recorded
from survborrow.report.words import lasting, threshold


def _efficacy(settings: Recorded, design: Design | None, look: int) -> str | None:
    """The threshold that was used at an analysis, numbered from 0; None if it cannot stop for efficacy."""
    record, looks = settings.record, design.looks if design else ()
    given = looks[look].efficacy if look < len(looks) else settings.comparison_threshold
    if given is False:
        return None
    if not (design and design.spending) and (settings.calibrate != "threshold" or given is None):
        return None if given is None else threshold(given) if settings.arms else stated(given)
    if settings.spends_as_it_goes and not isinstance(record, FitRecord):
        return "the threshold that spending gives it"
    rows: list[PowerRow] = (
        record.rows
        if isinstance(record, PowerRecord)
        else record.confirmation
        if isinstance(record, SizeRecord)
        else []
    )
    levels = {row.prior: threshold(row.looks[look].efficacy if row.looks else row.threshold) for row in rows}
    if len(set(levels.values())) > 1:
        return joined(f"{level} (prior “{name}”)" for name, level in levels.items())
    if isinstance(record, FitRecord) and record.stage and (record.stage.look or len(looks) + 1) == look + 1:
        return threshold(record.stage.efficacy)
    return next(
        iter(levels.values()),
        "the calibrated threshold" if settings.calibrate == "threshold" else "the threshold that spending gives it",
    )


def _look_sentence(look: Look, efficacy: str | None, settings: Recorded) -> str:
    stops = [f"for efficacy if it reaches {efficacy}"] if efficacy else []
    stops = [f"{stops[0]} and the other conditions hold"] if stops and settings.hypothesis.criteria else stops
    if conditions := rule_words.futility_conditions(look, settings.hypothesis):
        stops.append(f"for futility if {' or '.join(conditions)}")
    action = (
        f"{'an arm' if settings.arms else 'the trial'} stops {', or '.join(stops)}"
        if stops
        else "the probability is noted but stops nothing"
    )
    if look.events_share:
        when = (
            f"after {stated_percent(look.events_share)} of the {'planned' if settings.fixed_duration else 'target'} "
            "events"
        )
    else:
        when = (
            f"as subject {look.subjects:,} enters"
            if look.subjects
            else f"{lasting(look.time, settings.unit)} after the start"
        )
    for_futility = look.efficacy is False and settings.design and settings.design.spending
    idle = " It cannot succeed there, and spends no error." if for_futility else ""
    return f"At an interim look {when}, {action}.{idle}{rule_words.skipping(look)}"


def _spending(settings: Recorded, design: Design) -> list[str]:
    name, calibrated = "Pocock" if design.spending == "pocock" else "O'Brien-Fleming", settings.calibrate == "threshold"
    digits, record = 4 if settings.arms[1:] else 10, settings.record
    level = f"a one-sided level of {1 - settings.comparison_threshold:.{digits}g}"
    if not design.spends_as_it_goes:
        events = "the planned events" if settings.scenarios else "the events at which the looks come"
        verb = "start from" if calibrated else "follow"
        return [f"Efficacy thresholds {verb} {name}-type spending of {level}, at {events}."]
    if calibrated and isinstance(record, SizeRecord):
        levels = [f"{1 - row.threshold:.10g} for prior “{row.prior}”" for row in record.rows if row.threshold]
        level = f"a calibrated one-sided level{f' ({joined(levels)})' if levels else ''}"
    planned = "those planned" if settings.search else " or ".join(f"{events:,}" for events in design.events)
    return [
        f"Efficacy thresholds follow {name}-type spending of {level}, by the events that each analysis has as a share "
        f"of {planned}. The final analysis spends what is left; a look that has all those events is the final analysis"
        f"{', unless it is for futility alone' if any(look.efficacy is False for look in design.looks) else ''}."
    ]


def decision_sentences(settings: Recorded) -> list[str]:
    design, record = settings.design, settings.record
    looks = design.looks if design else ()
    if settings.blinded:
        return ["No decision rule is applied: the forecast is of dates and events alone."]
    who = f"The {'final analysis' if looks else 'trial'}"
    who = f"{'At the final analysis, an' if looks else 'An'} arm" if settings.arms else who
    sentences = [
        f"{who} succeeds if the posterior probability that "
        f"{claim(settings)} is at least {_efficacy(settings, design, len(looks))}. "
        "The rule is one-sided.",
        *rule_words.criteria(settings),
        *(_look_sentence(look, _efficacy(settings, design, i), settings) for i, look in enumerate(looks)),
        *arm_words.method(settings),
    ]
    if design and record.kind == "fit" and len(design.events) == 1:
        aim = "The design plans for" if design.duration else "The design's target is"
        sentences.append(f"{aim} {counted(design.events[0], 'event')}.")
    if design and design.spending:
        sentences += _spending(settings, design)
    if settings.calibrate == "threshold" and looks and not settings.spends_as_it_goes:
        sentences.append("Calibration moves all efficacy thresholds together on the normal scale.")
    if any(look.futility_predictive for look in looks):
        sentences.append(
            "The predictive probability is that of success at the final analysis, were no later look to stop the "
            "trial. The events to come are placed where they are expected, and a range of times at risk for them is "
            "analysed under the same prior. A look at which nothing bounds the effect "
            "does not stop by it."
        )
    if settings.scenarios and any(look.stops_for_futility for look in looks):
        sentences.append("The error rates take every futility stop to be obeyed.")
    if settings.hypothesis.is_at_a_landmark:
        sentences.append(
            "An analysis that comes before anybody in an arm has been followed to the landmark cannot succeed, and a "
            "futility bound on the posterior probability does not apply to it. An arm with no event before the "
            "landmark is given half of one."
        )
        if design and design.spending:
            sentences.append(
                "Events only stand in for the information on this estimand, so the level that is spent is nominal. "
                "The type I error is the simulated one."
            )
    elif settings.firth:
        sentences.append(
            "If an arm has no events and neither a prior nor half a weighted event of history bounds the effect, one "
            "minus the one-sided p-value of Firth's "
            "penalised likelihood ratio test takes the probability's place."
        )
        if not settings.is_from_first_version and any(look.futility or look.futility_hazard_ratio for look in looks):
            sentences.append("A stop for futility then needs the posterior probability below its bound too.")
    return sentences + (
        [stage_sentence(record.stage, settings)] if isinstance(record, FitRecord) and record.stage else []
    )
