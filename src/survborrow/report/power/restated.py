"""A design's assumptions in each of the ways that they might have been stated, so that a slip shows."""

import math
from collections.abc import Callable
from operator import itemgetter

from survborrow.base.records import Document
from survborrow.base.text import counted, joined, quoted
from survborrow.design.design import Design
from survborrow.design.flow import Dropout, Enrollment, Exponential
from survborrow.design.scenarios import BaseScenario, PointScenario
from survborrow.planning.records import ArmRow, DesignRecord, PredictionRecord
from survborrow.planning.restatement import period_of
from survborrow.report.power.scenario_words import baseline_is_historys
from survborrow.report.recorded import Recorded
from survborrow.report.render.document import Block, Table, led, table
from survborrow.report.words import number, percent
from survborrow.simulation.protocol import enrollment_after

_Line = tuple[str, str, str]
_OF_THE_POPULATION = (
    " The figures describe the simulated population, with its mix of baseline characteristics. A median or survival "
    "that a scenario states is that of a subject with history's average ones, and so may differ."
)


def _enrollment(entry: Enrollment, subjects: int, settings: Recorded) -> _Line:
    span, unit = number(entry.span(subjects)), settings.unit
    if isinstance(entry, Exponential):
        pace = f"{number(subjects * entry.rate)} {settings.per_unit} at first"
        return "Enrollment", pace, f"95% of {counted(subjects, 'subject')} in {span} {unit}"
    paces = [number(subjects * share) for share in entry.steps(subjects)[1]]
    pace = ", then ".join(paces) if len(paces) < 4 else f"from {paces[0]} to {paces[-1]}"
    return "Enrollment", f"{pace} {settings.per_unit}", f"{counted(subjects, 'subject')} in {span} {unit}"


def _loss(name: str, rate: float, settings: Recorded) -> _Line:
    share = -math.expm1(-rate * period_of(settings.record.time_unit))
    return name, f"hazard {number(rate)} {settings.per_unit}", f"{percent(share)} in each {settings.period}"


def _dropout(dropout: Dropout, settings: Recorded) -> list[_Line]:
    if dropout.duration:
        first = dropout.leaving_share * min(period_of(settings.record.time_unit) / dropout.duration, 1)
        in_all = f"{percent(dropout.leaving_share)} in all, within {number(dropout.duration)} {settings.unit}"
        return [("Dropout", f"{percent(first)} in the first {settings.period}", in_all)]
    control, treated = dropout.rates
    if control == treated:
        return [_loss("Dropout", control, settings)]
    by_arm = {"control": control, "treated": treated}
    return [_loss(f"Dropout, {settings.names.arm(arm)}", rate, settings) for arm, rate in by_arm.items()]


def _enrollment_under_way(entry: Enrollment, record: PredictionRecord, settings: Recorded) -> list[_Line]:
    so_far, elapsed, unit = record.rows[0].observed_subjects, settings.interim.elapsed or math.inf, settings.unit
    to_come = dict.fromkeys(row.subjects - so_far for row in record.rows if row.subjects > so_far)
    lines = [("Enrollment to come", *_enrollment(enrollment_after(entry, elapsed), n, settings)[1:]) for n in to_come]
    pace = f"{number(so_far / elapsed)} {settings.per_unit}"
    return (
        [("Enrollment so far", pace, f"{counted(so_far, 'subject')} in {number(elapsed)} {unit}")] if lines else []
    ) + lines


def _flow(design: Design, record: DesignRecord | PredictionRecord, settings: Recorded) -> list[_Line]:
    if isinstance(record, PredictionRecord):
        lines = _enrollment_under_way(design.enrollment, record, settings)
    else:
        subjects = dict.fromkeys(timeline.subjects for timeline in record.timelines)
        lines = [_enrollment(design.enrollment, count, settings) for count in subjects]
    return lines + _losses(design, settings)


def _losses(design: Design, settings: Recorded) -> list[_Line]:
    lines = _dropout(design.dropout, settings) if design.dropout else []
    lines += [_loss("Censoring", design.censoring.rate, settings)] if isinstance(design.censoring, Exponential) else []
    return lines


def restated_survival(record: Document) -> list[Table]:
    if not isinstance(record, DesignRecord):
        return []
    settings = Recorded(record)
    labels: dict[str, Callable[[ArmRow], str]] = {
        "Scenario": lambda r: r.scenario,
        **({"Stratum": lambda r: r.stratum} if settings.strata[1:] else {}),
        "Arm": lambda r: settings.names.arm(r.arm),
    }
    varies = any(map(_varies, settings.scenarios.values()))
    return table(
        f"{settings.names.time_to_event} in each scenario",
        record.arms,
        len(labels),
        labels
        | {
            f"Median ({settings.unit})": lambda r: "never" if r.median is None else number(r.median),
            f"Hazard {settings.per_unit}": lambda r: number(r.hazard),
            f"Event in the first {settings.period}": lambda r: percent(r.event_share),
            "Cured": lambda r: percent(r.cured_share),
        },
        f"The hazard is the average over the first {settings.period} from entry. Losses are left aside."
        + _OF_THE_POPULATION * bool(settings.covariates or settings.balanced)
        + (" Where a scenario's truth varies, they describe its average survival curve." if varies else ""),
    )


def hazard_paragraphs(record: Document) -> list[Block]:
    """Scenarios that have the same hazards share a sentence."""
    settings, by_scenario = Recorded(record), dict[str, list[str]]()
    for own in record.true_hazards if isinstance(record, DesignRecord) else ():
        steps = [f"{number(hazard)} from {start:.4g}" for start, hazard in zip(own.starts, own.hazards, strict=True)]
        stratum = f" in stratum “{own.stratum}”" if settings.strata[1:] else ""
        by_scenario.setdefault(own.scenario, []).append(
            (joined(steps) if steps[1:] else number(own.hazards[0])) + stratum
        )
        if own.coefficients and own.stratum == settings.strata[-1]:
            ratios = joined(f"{number(value)} for “{name}”" for name, value in own.coefficients.items())
            by_scenario[own.scenario][-1] += f", at average covariates, whose log hazard ratios are {ratios}"
    scenarios: dict[str, list[str]] = {}
    for name, parts in by_scenario.items():
        mean = "mean " if _varies(settings.scenarios[name]) and baseline_is_historys(settings.scenarios[name]) else ""
        scenarios.setdefault(f"{mean}true hazard {settings.per_unit} is {'; and '.join(parts)}", []).append(name)
    return led("", [f"Under {quoted(names)}, the controls' {text}." for text, names in scenarios.items()])


def _varies(scenario: BaseScenario) -> bool:
    return scenario.baseline == "uncertain" or not isinstance(scenario, PointScenario)


def restated_flow(record: Document) -> list[Table]:
    settings = Recorded(record)
    if not (isinstance(record, DesignRecord | PredictionRecord) and settings.design):
        return []
    columns = {"Assumption": itemgetter(0), "As a rate": itemgetter(1), "That is": itemgetter(2)}
    return table("Enrollment and losses", _flow(settings.design, record, settings), 3, columns)


def flow_in_brief(record: DesignRecord, subjects: list[int]) -> list[str]:
    """For a synopsis, of designs with so many subjects."""
    settings = Recorded(record)
    if not (subjects and (design := settings.design)):
        return []
    spans = dict.fromkeys(number(design.enrollment.span(count)) for count in (min(subjects), max(subjects)))
    who = "95% are" if isinstance(design.enrollment, Exponential) else "all are"
    losses = [f"{name[0].lower()}{name[1:]}: {that_is}" for name, _, that_is in _losses(design, settings)]
    return ["; ".join([f"{who} enrolled within {' to '.join(spans)} {settings.unit}", *(losses or ["no dropout"])])]


def in_brief(record: Document) -> list[str]:
    """For the answer: the last design's flow, and the first scenario's controls."""
    settings = Recorded(record)
    if not (isinstance(record, DesignRecord | PredictionRecord) and settings.design):
        return []
    lines = {name: f"{name}: {rate}, or {other}." for name, rate, other in _flow(settings.design, record, settings)}
    arms = record.arms if isinstance(record, DesignRecord) else []
    controls = [row for row in arms if row.arm == "control" and row.scenario == arms[0].scenario]
    medians = sorted(row.median for row in controls if row.median is not None)
    if medians and len(medians) == len(controls):
        span = " to ".join(dict.fromkeys(map(number, (medians[0], medians[-1]))))
        which = ", by stratum," if controls[1:] else ""
        lines["controls"] = f"The controls' median{which} is {span} {settings.unit} under “{arms[0].scenario}”."
    return list(lines.values())
