"""A design's interim looks, in the few sentences that its answer has room for."""

from survborrow.base.text import joined, stated, stated_percent
from survborrow.design.design import Plan
from survborrow.planning.records import PowerRow
from survborrow.report.power.scenario_words import under
from survborrow.report.recorded import Recorded
from survborrow.report.rule_words import futility_conditions
from survborrow.report.words import percent


def looks_in_brief(rows: list[PowerRow], settings: Recorded) -> list[str]:
    """When the looks come, and their futility bounds, which the error rates rest on."""
    if not (settings.design and (looks := settings.design.looks) and rows):
        return []
    when = [stated_percent(own.events_share) if own.events_share else stated(own.time or own.subjects) for own in looks]
    of_what = {"time": settings.unit, "subjects": "subjects", "events_share": "of the events"}[looks[0].timing]
    sentences = [f"{'The looks come' if when[1:] else 'The look comes'} at {joined(when)} {of_what}."]
    unheld = [{look + 1 for look in settings.design.never_held(Plan(row.events, row.subjects))} for row in rows]
    never = set.intersection(*unheld)
    if never:
        sentences.append(f"But a design of this size never holds look {joined(map(str, sorted(never)))}.")
    if sometimes := set.union(*unheld) - never:
        sentences.append(f"The smaller designs never hold look {joined(map(str, sorted(sometimes)))}.")
    futility = [
        f"at look {i} if {' or '.join(futility_conditions(own, settings.hypothesis))}"
        for i, own in enumerate(looks, 1)
        if own.stops_for_futility and i not in never
    ]
    if futility:
        who = "An arm" if settings.arms else "The trial"
        sentences.append(f"{who} stops for futility {'; and '.join(futility)}. The rates take that as obeyed.")
    return sentences


def early_stops(rows: list[PowerRow], settings: Recorded) -> list[str]:
    """Of one design with two arms. Others have the report's table of looks."""
    if settings.arms or len({(row.prior, settings.size_of(row)) for row in rows}) != 1:
        return []
    sentences = []
    for reason, share in (("success", "efficacy_share"), ("futility", "futility_share")):
        chances = {row.scenario: sum(getattr(look, share) for look in row.looks[:-1]) for row in rows}
        if any(chances.values()):
            listed = joined(f"{percent(chance)} {under(name, settings)}" for name, chance in chances.items())
            sentences.append(f"The chance of an early stop for {reason} is {listed}.")
    return sentences
