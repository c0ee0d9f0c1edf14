"""How a trial is run: enrollment, allocation, losses, looks and the end."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from survborrow.base import limits
from survborrow.base.arrays import Floats, Ints
from survborrow.base.errors import SurvborrowError
from survborrow.base.settings import Count, Given, NonNegative, NotAFlag, OneOrMore, Positive, Settings, increasing
from survborrow.base.text import stated
from survborrow.data.labels import key
from survborrow.data.settings import Label, check_arm_labels
from survborrow.design.flow import Constant, Dropout, Enrollment, Exponential, Uniform, stated_duration
from survborrow.design.looks import Events, Look, check_order

DEFAULT_TRIALS = 10_000
_TABLES = {
    "enrollment": '{ kind = "uniform", rate = 20 } for 20 subjects in each unit of time, or { kind = "uniform", '
    "duration = 24 }",
    "dropout": "{ share = 0.12, per = 12 } for 12% in each 12 units of time, or { rate = 0.01 } for a hazard",
}


class Plan(NamedTuple):
    """A design at one size."""

    events: int | None  # the target; under `duration`, the planned information
    subjects: int


class Design(Settings):
    """A planned trial. Times are in the study's unit.

    Attributes:
        events: The event target, or several to compare. `size` searches for it instead. A trial that ends by time needs
            none; with `duration` it is only the planned information, for the looks.
        subjects: How many to enroll. Leave out this and the next for `size` to find them.
        subjects_per_event: In its place: the subjects are this many times the events, rounded up.
        enrollment: When subjects enter.
        treated_share: The chance of the treated arm. 1 is a single-arm trial.
        allocation: In its place, for several arms: a number for "control" and for each arm's label, such as 2, 1 and 1.
            Events and subjects count all arms.
        block_size: Permuted blocks of this size within strata, in place of coin flips.
        dropout: Who leaves: a `share` of 0.12 `per` 12 is 12% in each 12 units of time. Or the hazard, as a `rate`.
        censoring: Each subject's own time of censoring, from entry.
        duration: The calendar time of the final analysis, whatever the events. It excludes the next three keys.
        min_follow_up: The final analysis is this long after the last entry, or at the event target if there is one and
            that is later.
        min_duration: The earliest calendar time of the final analysis.
        max_duration: The latest.
        looks: Interim analyses, each with its `events_share`, `time` or `subjects`, and any bounds for `efficacy` and
            `futility`.
        spending: Sets every efficacy threshold, the final one too, for an overall level of 1 − `threshold`. It needs
            `events`.
        analysis_change_points: Under the model's `intervals`: whether each simulated trial places its own from the
            pooled events, or has history's.
        resample: Whether a subject's covariates and stratum are resampled apart or together.
        trials: How many trials to simulate for each row.
        estimates: Adds average posterior means, and the bias, root mean squared error, 95% coverage and interval width
            of the effect.

    Examples:
        >>> planned = sb.Design(events=120, subjects=200, enrollment=sb.Uniform(duration=18))
        >>> planned.but(events=[100, 140]).events
        (100, 140)
    """

    events: Annotated[tuple[Events, ...], OneOrMore] = ()
    subjects: Events | None = None
    subjects_per_event: Positive | None = None
    enrollment: Annotated[Enrollment, Field(discriminator="kind")]
    treated_share: Annotated[float, Field(gt=0, le=1), NotAFlag] = 0.5
    block_size: Count | None = None
    dropout: Dropout | None = None
    censoring: Annotated[Uniform | Exponential | Constant, Field(discriminator="kind")] | None = None
    min_duration: NonNegative = 0.0
    max_duration: Positive | None = None
    analysis_change_points: Literal["pooled", "fixed"] = "pooled"
    resample: Literal["independent", "joint"] = "independent"
    looks: Annotated[tuple[Look, ...], Field(max_length=limits.LOOKS)] = ()
    spending: Literal["obrien-fleming", "pocock"] | None = None
    trials: Annotated[int, Field(ge=1, le=limits.TRIALS), NotAFlag] = DEFAULT_TRIALS
    estimates: bool = False
    duration: Positive | None = None
    min_follow_up: NonNegative | None = None
    allocation: dict[Label, NonNegative] | None = None

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            enrollment: Enrollment | Given,
            events: int | Sequence[int] = ...,
            subjects: int | None = ...,
            subjects_per_event: float | None = ...,
            treated_share: float = ...,
            allocation: Mapping[str, float] | None = ...,
            block_size: int | None = ...,
            dropout: Dropout | Given | None = ...,
            censoring: Uniform | Exponential | Constant | Given | None = ...,
            duration: float | None = ...,
            min_follow_up: float | None = ...,
            min_duration: float = ...,
            max_duration: float | None = ...,
            analysis_change_points: Literal["pooled", "fixed"] = ...,
            resample: Literal["independent", "joint"] = ...,
            looks: Sequence[Look | Given] = ...,
            spending: Literal["obrien-fleming", "pocock"] | None = ...,
            trials: int = ...,
            estimates: bool = ...,
        ) -> None: ...

    @field_validator(*_TABLES, mode="before")
    @classmethod
    def _not_a_bare_number(cls, given: object, info: ValidationInfo) -> object:
        if isinstance(given, Real):
            raise ValueError(f"a number alone could mean several things. Write {_TABLES[info.field_name or '']}")
        return given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.subjects and self.subjects_per_event:
            raise ValueError("give subjects or subjects_per_event, and not both")
        if (self.subjects_per_event or 1) < 1:
            raise ValueError("subjects_per_event is below 1, which asks for more events than subjects")
        if len(set(self.events)) < len(self.events):
            raise ValueError("events lists a number twice")
        if isinstance(self.censoring, Uniform) and self.censoring.rate:
            raise ValueError('uniform censoring takes a duration. For a rate, use kind = "exponential"')
        self._check_end()
        self._check_looks()
        self._settle_allocation()
        self._check_block()
        for events in self.events:
            self.targets(events)
        plans = [
            Plan(events, self.subjects_for(events) if self.has_subjects else limits.SUBJECTS) for events in self.events
        ]
        for plan in plans or [Plan(None, self.subjects or limits.SUBJECTS)]:
            for look, why in self.never_held(plan).items():
                raise ValueError(f"look {look + 1} {why}, so it would never be held")
        return self

    @property
    def has_subjects(self) -> bool:
        return bool(self.subjects or self.subjects_per_event)

    def never_held(self, plan: Plan) -> dict[int, str]:
        """The looks, from 0, that a trial of this size cannot come to, and why."""
        found, targets = {}, self.targets(plan.events)
        by_the_end = math.inf if self.ends_by_time or self.min_duration or not plan.events else plan.events - 1
        for number, (look, planned) in enumerate(zip(self.looks, targets, strict=False)):
            if (look.subjects or 0) > plan.subjects:
                found[number] = f"has subjects = {look.subjects:,}, but the trial enrolls {plan.subjects:,}"
            elif (look.min_events or 0) > (most := min(planned or by_the_end, plan.subjects)):
                found[number] = f"has min_events = {look.min_events:,}, but comes with at most {most:,} events"
        return found

    def _settle_allocation(self) -> None:
        """`treated_share` is then that of all the treated arms together."""
        if self.allocation is None:
            return
        if list(map(key, self.allocation)).count("control") != 1 or len(self.allocation) < 2:
            raise ValueError(
                "allocation needs the control, under that name, and each arm that is compared with it, as "
                "{ control = 2, low = 1, high = 1 }"
            )
        treated = {arm: part for arm, part in self.allocation.items() if key(arm) != "control"}
        check_arm_labels(list(treated))
        if empty := [arm for arm, part in treated.items() if not part]:
            raise ValueError(f"allocation gives nobody to {empty[0]!r}. Leave that arm out")
        share = sum(treated.values()) / sum(self.allocation.values())
        if "treated_share" in self.model_fields_set and not math.isclose(self.treated_share, share):
            raise ValueError("give treated_share or allocation, not both")
        vars(self)["treated_share"] = min(share, 1.0)

    def _check_block(self) -> None:
        size, counts = self.block_size, self.block_counts
        if size and (np.abs(counts / size - self.arm_shares).max() > 0.005 or (self.arms and not counts[1:].all())):
            by = (
                f"the allocation ({stated(self.allocation)})"
                if self.allocation
                else f"treated_share {self.treated_share}"
            )
            raise ValueError(f"a block_size of {size} cannot be split by {by}")

    def _check_end(self) -> None:
        others = {
            "min_follow_up": self.min_follow_up is not None,
            "min_duration": self.min_duration,
            "max_duration": self.max_duration,
        }
        if self.duration and (other := next((name for name, given in others.items() if given), None)):
            raise ValueError(f"duration fixes the time of the final analysis, so give duration or {other}, not both")
        if self.min_duration > self.latest:
            raise ValueError("min_duration is above max_duration")
        if self.min_follow_up and (end := (stated_duration(self.enrollment) or 0) + self.min_follow_up) > self.latest:
            raise ValueError(
                f"min_follow_up is not over before {end:g}, so max_duration, {self.latest:g}, would cut it short"
            )

    def _check_looks(self) -> None:
        check_order(self.looks)
        if max(self.look_times, default=0) >= self.latest:
            limit = "duration" if self.duration else "max_duration"
            raise ValueError(f"a look's time, {self.look_times[-1]:g}, must be before {limit}, {self.latest:g}")
        if self.spending and not self.looks:
            raise ValueError("spending shares the error among looks, and there are none. Add looks, or remove it")
        if self.spending and any(look.efficacy for look in self.looks):
            raise ValueError("spending sets the efficacy thresholds, so it needs looks that state none")

    @property
    def arms(self) -> tuple[str, ...]:
        """The treated arms' labels; empty if there is one that has none."""
        arms = tuple(arm for arm in self.allocation or () if key(arm) != "control")
        return () if list(map(key, arms)) == ["treated"] else arms

    @property
    def arm_shares(self) -> Floats:
        """Of the subjects, the control's first."""
        parts = np.array([(self.allocation or {})[arm] for arm in self.arms] or [1.0])
        return np.append(1 - self.treated_share, self.treated_share * (parts / parts.sum()))

    @property
    def block_counts(self) -> Floats:
        """The subjects of each arm in a permuted block; all 0 under coin flips."""
        treated = np.round((self.block_size or 0) * self.arm_shares[1:])
        return np.append((self.block_size or 0) - treated.sum(), treated)

    @property
    def block_treated(self) -> int:
        return int(self.block_counts[1:].sum())

    @property
    def closes_arms(self) -> bool:
        """Whether a look can stop one arm while others go on, and so change who gets what from then."""
        can_stop = (look.stops_for_futility or look.efficacy or self.spending for look in self.looks)
        return len(self.arms) > 1 and any(can_stop)

    def with_arms_as(self, arms: Sequence[str]) -> "Design":
        """In the order and the spelling that the data have them in."""
        if not self.arms or tuple(arms) == self.arms:
            return self
        parts = {key(arm): part for arm, part in (self.allocation or {}).items()}
        return self.but(allocation={arm: parts[key(arm)] for arm in ("control", *arms)})

    @property
    def latest(self) -> float:
        """The calendar time by which the trial is over."""
        return self.duration or self.max_duration or math.inf

    @property
    def ends_by_time(self) -> bool:
        """Whether it can do without an event target."""
        return self.duration is not None or self.min_follow_up is not None

    @property
    def look_times(self) -> list[float]:
        return [look.time for look in self.looks if look.time]

    @property
    def looks_need_events(self) -> bool:
        return bool(self.spending) or any(look.events_share for look in self.looks)

    @property
    def looks_have_chance_events(self) -> bool:
        """Whether they come by time or by subjects."""
        return any(look.events_share is None for look in self.looks)

    @property
    def spends_as_it_goes(self) -> bool:
        """Whether the events at the analyses are left to chance, so that each trial has thresholds of its own."""
        return bool(self.spending and (self.looks_have_chance_events or self.ends_by_time))

    @property
    def shares(self) -> list[float]:
        """Of the event target, at each look and at the end; 0 for a look that comes otherwise."""
        return [look.events_share or 0.0 for look in self.looks] + [1.0]

    def as_a_single_arm(self) -> "Design":
        """For a benchmark."""
        if self.allocation:
            raise SurvborrowError("hypothesis.benchmark is for a single arm, so remove it or design.allocation.")
        if "treated_share" in self.model_fields_set and self.treated_share < 1:
            raise SurvborrowError(
                "hypothesis.benchmark stands in for a control arm, but design.treated_share is "
                f"{self.treated_share:g}. Make it 1, or remove the benchmark."
            )
        return self.but(treated_share=1)

    def subjects_for(self, events: int) -> int:
        if not self.has_subjects:
            raise SurvborrowError(
                "The design needs subjects or subjects_per_event. To have size find the subjects, state "
                "search.duration or search.subjects_range."
            )
        subjects = self.subjects or math.ceil(events * (self.subjects_per_event or 1) - 1e-9)
        if events > subjects:
            raise SurvborrowError(f"there are more events ({events:,}) than subjects ({subjects:,}). Enroll more.")
        limits.check_limit(subjects, limits.SUBJECTS, "subjects", "Lower subjects_per_event.")
        return subjects

    def plan(self, events: int) -> Plan:
        return Plan(events, self.subjects_for(events))

    def plans(self) -> list[Plan]:
        """Those that are stated: one for each of `events`, or the subjects of a trial that ends by time."""
        if self.events:
            return [self.plan(events) for events in self.events]
        if not self.ends_by_time:
            raise SurvborrowError(
                "design.events is required: the event target, or a list of them. A trial that ends by time states "
                "design.duration or design.min_follow_up instead."
            )
        if self.looks_need_events:
            needs = "design.spending needs" if self.spending else "A look's events_share needs"
            raise SurvborrowError(f"{needs} design.events: the events that are planned for the final analysis.")
        if self.subjects_per_event:
            raise SurvborrowError("design.subjects_per_event needs design.events. Without them, state design.subjects.")
        if not self.subjects:
            raise SurvborrowError("design.subjects is required. To find them, run size with search.subjects_range.")
        return [Plan(None, self.subjects)]

    def target_of(self, plan: Plan) -> int:
        """The events that the final analysis waits for."""
        return 0 if self.duration else plan.events or 0

    def targets(self, events: int | None) -> Ints:
        """The events at each look, and last at the final analysis; 0 where there is no such count."""
        if events is None or self.looks_have_chance_events:
            return np.array([0] * len(self.looks) + [events or 0])
        targets = [max(math.ceil(share * events - 1e-9), 1) for share in self.shares[:-1]] + [events]
        if not increasing(targets):
            raise SurvborrowError(f"with {events} events, two looks fall on the same event. Space the looks further.")
        return np.array(targets)
