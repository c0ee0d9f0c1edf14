"""The one number by which a design grows, which is called its size: the event target, or the subjects."""

import math
from bisect import bisect_left
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from survborrow.base import limits
from survborrow.base.errors import SurvborrowError
from survborrow.base.text import counted
from survborrow.design.design import Design, Plan
from survborrow.design.flow import has_headcount, stated_duration
from survborrow.simulation.trials import SimulatedTrials

# Simulates a design at one size under some scenario, that many times, and only dates and counts the trials.
Counter = Callable[[Design, Plan, int], SimulatedTrials]

_SELDOM = 0.01  # of the trials
_MOST_TRIALS, _FEWEST_TRIALS, _SUBJECTS_IN_ALL = 4000, 50, 4_000_000
_ROUGH = 0.05  # of those trials, for a first guess


def _trials(subjects: int) -> int:
    return min(max(_SUBJECTS_IN_ALL // subjects, _FEWEST_TRIALS), _MOST_TRIALS)


def _first(holds: Callable[[int], bool], guess: int, step: int, most: int) -> int:
    """The least number from which a condition holds, by doubling steps from a guess; `most` + 1 if there is none."""
    low, high = 0, most + 1  # it fails at the one, and holds at the other
    while low < guess < high:
        low, high, guess = (low, guess, guess - step) if holds(guess) else (guess, high, min(guess + step, most))
        step *= 2
    return low + 1 + bisect_left(range(low + 1, high), True, key=holds)


def _enrolled_by(design: Design, time: float) -> int:
    """The most subjects that the enrollment brings in that time."""
    if not has_headcount(design.enrollment) or time == math.inf:
        return limits.SUBJECTS
    return math.floor(design.enrollment.share_by(time, limits.SUBJECTS) * limits.SUBJECTS + 1e-6)


class Scale:
    """By the event target, with the subjects that the design states."""

    noun = "events"

    def __init__(self, design: Design) -> None:
        self.design = design

    def plan(self, size: int) -> Plan:
        return self.design.plan(size)

    def events(self, size: int) -> float:
        """How many a trial of that size is taken to have, where a prior depends on it."""
        return size

    @property
    def fewest(self) -> int:
        """From here up, no two looks fall on the same event."""
        return math.ceil(2 / np.diff([0, *filter(None, self.design.shares)]).min())

    @property
    def most(self) -> int:
        return self.design.subjects or int(limits.SUBJECTS / (self.design.subjects_per_event or 1))

    @property
    def limit(self) -> str | None:
        """What `most` is, if the design sets it."""
        return "the number of subjects" if self.design.subjects else None

    @property
    def remedy(self) -> str:
        """How to get past `most`."""
        subjects = self.design.subjects
        return (
            f"There are only {counted(subjects, 'subject')}, so enroll more" if subjects else "Lower subjects_per_event"
        )

    def _out_of_reach(self, lowest: int, highest: int) -> str:
        return (
            f"search.events_range, {lowest:,} to {highest:,}, asks for more events than subjects ({self.most:,}). "
            "Enroll more, or lower the range."
        )

    def within_reach(self, lowest: int, highest: int) -> tuple[int, int]:
        if self.limit and highest > self.most:
            if self.most < max(lowest, 3):
                raise SurvborrowError(self._out_of_reach(lowest, highest))
            lowest, highest = min(lowest, self.most - 2), self.most  # a search needs three sizes
        self.plan(highest)
        self.design.targets(self.plan(lowest).events)
        return lowest, highest


class BySubjects(Scale):
    """For a trial that ends by time. Looks that need planned events get those that `counter` leads one to expect."""

    noun = "subjects"

    def __init__(self, design: Design, counter: Counter) -> None:
        super().__init__(design)
        self._counter, self._events = counter, dict[int, float]()

    def plan(self, size: int) -> Plan:
        return Plan(round(self.events(size)) if self.design.looks_need_events else None, size)

    def events(self, size: int) -> float:
        if size not in self._events:
            outcome = self._counter(self.design.but(looks=(), spending=None), Plan(None, size), _trials(size))
            self._events[size] = max(float(outcome.events.mean()), super().fewest)
        return self._events[size]

    @property
    def most(self) -> int:
        return _enrolled_by(self.design, self.design.latest - (self.design.min_follow_up or 0))

    @property
    def limit(self) -> str | None:
        end = "duration" if self.design.duration else "max_duration, less min_follow_up"
        return f"the subjects that the enrollment brings by {end}" if self.most < limits.SUBJECTS else None

    @property
    def remedy(self) -> str:
        if not self.limit:
            return "No more subjects can be simulated. Lengthen the follow-up"
        return (
            f"The enrollment brings only {counted(self.most, 'subject')} in time, so speed it up or lengthen the trial"
        )

    def _out_of_reach(self, lowest: int, highest: int) -> str:
        return f"search.subjects_range, {lowest:,} to {highest:,}, is out of reach. {self.remedy}."


class InTime(Scale):
    """By the event target, each with the fewest subjects that bring it within `duration` on average."""

    def __init__(self, design: Design, duration: float, counter: Counter) -> None:
        super().__init__(design)
        self.duration, self._counter, self._subjects = duration, counter, dict[int, int]()
        self._unlimited = design.but(looks=(), spending=None, min_duration=0, max_duration=None, min_follow_up=None)
        last_entry = duration - (design.min_follow_up or 0)
        if not design.min_duration <= duration < design.latest:
            limit = "min_duration" if duration < design.min_duration else "max_duration"
            raise SurvborrowError(f"search.duration, {duration:g}, is not within design.{limit}. Change one of them.")
        if (end := stated_duration(design.enrollment) or 0) > last_entry or last_entry <= 0:
            follow_up = f", and design.min_follow_up adds {design.min_follow_up:g}" if design.min_follow_up else ""
            takes = f"takes {end:g}" if end else "needs time"
            raise SurvborrowError(f"search.duration is {duration:g}, but design.enrollment {takes}{follow_up}.")
        self.most_subjects = max(_enrolled_by(design, last_entry), 1)

    def mean_time(self, plan: Plan, effort: float = 1.0) -> float:
        """Of the target event; infinite unless nearly every trial reaches it."""
        outcome = self._counter(self._unlimited, plan, math.ceil(effort * _trials(plan.subjects)))
        return math.inf if np.mean(outcome.events < (plan.events or 0)) > _SELDOM else float(outcome.date.mean())

    def _in_time(self, events: int, subjects: int, effort: float = 1.0) -> bool:
        return events <= subjects and self.mean_time(Plan(events, subjects), effort) <= self.duration

    def plan(self, size: int) -> Plan:
        if size not in self._subjects:
            most = self.most_subjects
            rough = _first(partial(self._in_time, size, effort=_ROUGH), size, size, most)
            found = _first(partial(self._in_time, size), min(rough, most), rough // 200 + 1, most)
            if found > most and not self.limit:
                raise SurvborrowError(
                    f"Not even {most:,} subjects bring {counted(size, 'event')} within search.duration, "
                    f"{self.duration:g}. Check the alternative's hazard and the unit of time."
                )
            self._subjects[size] = min(found, most)
        return Plan(size, self._subjects[size])

    @cached_property
    def most(self) -> int:
        if not self.limit:
            return limits.SUBJECTS
        subjects = self.most_subjects
        return _first(lambda events: not self._in_time(events, subjects), (subjects + 1) // 2, subjects, subjects) - 1

    @property
    def limit(self) -> str | None:
        return (
            "the events that the enrollment brings by search.duration" if self.most_subjects < limits.SUBJECTS else None
        )

    @property
    def remedy(self) -> str:
        return (
            f"By search.duration, {self.duration:g}, the enrollment brings at most "
            f"{counted(self.most_subjects, 'subject')} and about {counted(self.most, 'event')}, so speed it up or "
            "allow more time"
        )

    def _out_of_reach(self, lowest: int, highest: int) -> str:
        return f"search.events_range, {lowest:,} to {highest:,}, is out of reach. {self.remedy}."
