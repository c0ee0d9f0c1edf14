"""What a scenario may state as a course over time: the controls' survival, and the effect."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from survborrow.base import limits
from survborrow.base.arrays import Floats
from survborrow.base.settings import NonNegative, Number, OneOrMore, OpenShare, Positive, Settings, increasing
from survborrow.design.flow import check_steps


class Landmarks(Settings):
    """The controls' survival, at one time or several. The hazard is constant up to each, and the last goes on.

    Attributes:
        time: From entry.
        share: Of the controls, those who are then free of the event.
    """

    time: Annotated[tuple[Positive, ...], OneOrMore, Field(min_length=1, max_length=limits.INTERVALS)]
    share: Annotated[tuple[OpenShare, ...], OneOrMore]

    @model_validator(mode="after")
    def _a_survival_curve(self) -> Self:
        if len(self.time) != len(self.share):
            raise ValueError("time and share must have the same length")
        if not increasing(self.time):
            raise ValueError(f"time must increase, got {list(self.time)}")
        if np.any(np.diff(self.share) > 0):
            raise ValueError(f"share is of those still free of the event, so it cannot rise: got {list(self.share)}")
        return self

    def hazards(self, weibull_shape: float, cured_share: float) -> Floats:
        """Of those not cured, up to each time, and in time to the power of the shape."""
        cumulative = -np.log((np.array(self.share) - cured_share) / (1 - cured_share))
        return np.asarray(np.diff(cumulative, prepend=0) / np.diff(np.array(self.time) ** weibull_shape, prepend=0))


def as_one_table(given: Any) -> Any:
    """A list of landmarks, each a table, as one table of lists."""
    if isinstance(given, list) and all(
        isinstance(landmark, Mapping) and set(landmark) == {"time", "share"} for landmark in given
    ):
        return {key: [landmark[key] for landmark in given] for key in ("time", "share")}
    if isinstance(given, Mapping | Landmarks):
        return given
    raise ValueError(
        f"give a time and the share free of the event then, as {{ time = 60, share = 0.8 }}; got {given!r}"
    )


def _form(given: Any) -> str:
    tables = isinstance(given, Mapping) and given and not {"time", "share"} & set(given)
    return "by stratum" if tables and all(isinstance(v, Mapping | list | Landmarks) for v in given.values()) else "one"


_Stated = Annotated[Landmarks, BeforeValidator(as_one_table)]
ControlSurvival = Annotated[
    Annotated[_Stated, Tag("one")] | Annotated[dict[str, _Stated], Tag("by stratum")], Discriminator(_form)
]


class EffectOverTime(Settings):
    """An effect that is delayed, wanes or reverses.

    Attributes:
        starts: When each period begins, after a subject's entry. The first is 0.
        shares: The share of the log hazard ratio that applies in each.
    """

    starts: tuple[NonNegative, ...]
    shares: tuple[Number, ...]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_steps(self.starts, self.shares, "shares")
        return self
