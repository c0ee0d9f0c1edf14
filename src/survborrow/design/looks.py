"""Interim looks: when each comes, and what stops the trial there."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from survborrow.base import limits
from survborrow.base.settings import NotAFlag, OpenShare, Positive, Settings, increasing
from survborrow.model.hypothesis import HazardRatio

Events = Annotated[int, Field(ge=1, le=limits.SUBJECTS), NotAFlag]
TIMINGS = ("events_share", "time", "subjects")


class Look(Settings):
    """An interim analysis. All looks come by events, all by time or all by subjects.

    Attributes:
        events_share: It comes at this share of the design's events.
        time: Or at this calendar time.
        subjects: Or when so many have entered.
        min_events: With fewer events, the look is skipped.
        efficacy: Stop for success if the posterior probability is at least this. Under `spending`, false keeps the look
            for futility alone.
        futility: Stop if the posterior probability is below this.
        futility_hazard_ratio: Stop if the posterior median is worse than this.
        futility_predictive: Stop if the predictive probability of success at the final analysis is below this.
    """

    events_share: OpenShare | None = None
    efficacy: Literal[False] | Annotated[float, Field(gt=0, le=1), NotAFlag] | None = None
    futility: Annotated[float, Field(ge=0, lt=1), NotAFlag] | None = None
    time: Positive | None = None
    subjects: Events | None = None
    min_events: Events | None = None
    futility_hazard_ratio: HazardRatio | None = None
    futility_predictive: Annotated[float, Field(ge=0.001, le=0.999), NotAFlag] | None = None

    @field_validator("efficacy", mode="before")
    @classmethod
    def _a_threshold_or_false(cls, given: Any) -> Any:
        if given is True:
            raise ValueError("give the probability needed, or leave it out and let spending set it")
        if given is not False and isinstance(given, int | float) and not 0 < given <= 1:
            raise ValueError(f"should be above 0 and at most 1, or false for a look that cannot succeed; got {given}")
        return given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if sum(getattr(self, key) is not None for key in TIMINGS) != 1:
            raise ValueError("give a look its events_share, its time or its subjects, and only one of them")
        if self.efficacy and self.futility is not None and self.futility > self.efficacy:
            raise ValueError(f"the futility bound {self.futility} is above the efficacy bound {self.efficacy}")
        if self.subjects and (self.min_events or 0) >= self.subjects:
            raise ValueError(
                f"as subject {self.subjects} enters there cannot be min_events = {self.min_events}, so the look would "
                "never be held"
            )
        return self

    @property
    def timing(self) -> str:
        return next(key for key in TIMINGS if getattr(self, key) is not None)

    @property
    def stops_for_futility(self) -> bool:
        return bool(self.futility or self.futility_hazard_ratio or self.futility_predictive)


def check_order(looks: Sequence[Look]) -> None:
    timings = list(dict.fromkeys(look.timing for look in looks))
    if timings[1:]:
        raise ValueError(
            f"give every look its {timings[0]} or every look its {timings[1]}: mixed, their order could change"
        )
    if timings and not increasing([getattr(look, timings[0]) for look in looks]):
        raise ValueError(f"the looks are out of order: their {timings[0]} must increase")
