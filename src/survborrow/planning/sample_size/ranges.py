"""What a search varies, from the keys of the search and of the design; and the trade of subjects against time."""

import math

import numpy as np

from survborrow.base.errors import SurvborrowError
from survborrow.design.design import Design, Plan
from survborrow.planning.sample_size.records import TradePoint
from survborrow.planning.scale import BySubjects, Counter, InTime, Scale
from survborrow.planning.settings import Search

_FEWER, _MORE, _POINTS = 0.6, 2.0, 17  # the subjects that a trade is shown for, as multiples of those chosen


def _by_subjects(design: Design, counter: Counter) -> Scale:
    if not design.ends_by_time:
        raise SurvborrowError(
            "search.subjects_range is for a trial that ends by time: state design.duration or design.min_follow_up. "
            "For an event target use events_range, with search.duration to find the subjects too."
        )
    if design.min_follow_up is not None and (design.events or design.looks_need_events):
        cause = "design.events" if design.events else "design.spending" if design.spending else "a look's events_share"
        raise SurvborrowError(
            f"search.subjects_range is for a design with no event target, but with min_follow_up, {cause} "
            f"{'is' if design.events else 'needs'} one. Remove it, use events_range, or end the trial at "
            "design.duration."
        )
    return BySubjects(design, counter)


def scale_of(search: Search, design: Design, counter: Counter) -> Scale:
    """`counter` simulates the alternative."""
    if search.subjects_range:
        return _by_subjects(design, counter)
    if design.duration:
        other = "search.duration" if search.duration else "search.events_range"
        raise SurvborrowError(
            f"design.duration ends the trial whatever its events, but {other} seeks an event target. Remove "
            "design.duration, or search over search.subjects_range alone."
        )
    if not search.duration:
        return Scale(design)
    if design.subjects or design.subjects_per_event:
        stated = "subjects" if design.subjects else "subjects_per_event"
        raise SurvborrowError(f"search.duration finds the subjects, but design.{stated} states them. Remove one.")
    return InTime(design, search.duration, counter)


def trade(scale: Scale, prior: str, size: int) -> list[TradePoint]:
    if not isinstance(scale, InTime):
        return []
    chosen = scale.plan(size).subjects
    # With hardly more subjects than events, the wait for the last ones would dwarf the rest.
    fewest = min(max(_FEWER * chosen, size + (chosen - size) / 3), chosen)
    subjects = {chosen, *np.geomspace(fewest, _MORE * chosen, _POINTS).round().astype(int).tolist()}
    times = {count: scale.mean_time(Plan(size, count)) for count in sorted(subjects)}
    return [
        TradePoint(prior=prior, events=size, subjects=count, mean_time=time)
        for count, time in times.items()
        if time < math.inf
    ]
