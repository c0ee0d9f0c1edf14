"""What a trial sets out to show, and the conditions on which it is said to have shown it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from survborrow.base import limits
from survborrow.base.arrays import Floats
from survborrow.base.settings import Given, NotAFlag, OneOrMore, OpenShare, Positive, Settings


def _a_ratio(value: float) -> float:
    if not 1e-40 <= value <= 1e40:
        raise ValueError(f"should be a hazard ratio, such as 0.7, and not its logarithm; got {value:g}")
    return value


HazardRatio = Annotated[float, AfterValidator(_a_ratio), NotAFlag]


@dataclass(frozen=True)
class Condition:
    """The posterior probability that the log hazard ratio beats `bound` must be at least `probability`."""

    bound: float
    probability: float


class Criterion(Settings):
    """A further condition, as it is stated. A `probability` of 0.5 makes it one on the posterior median."""

    hazard_ratio: HazardRatio
    probability: OpenShare


class Benchmark(Settings):
    """The controls' constant hazard, taken as known: by its `median`, or the `share` free of the event at a `time`."""

    median: Positive | None = None
    time: Positive | None = None
    share: OpenShare | None = None

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if {name for name, value in self if value} not in ({"median"}, {"time", "share"}):
            raise ValueError("give a median; or a time and the share free of the event then")
        return self

    @property
    def hazard(self) -> float:
        return math.log(2) / self.median if self.median else -math.log(self.share or 0) / (self.time or 0)


class Hypothesis(Settings):
    """Success is a posterior probability of at least `threshold` that the log hazard ratio beats `margin`.

    Attributes:
        margin: A log hazard ratio.
        margin_hazard_ratio: In its place: the margin as a hazard ratio, such as 1.3.
        better: Whether a "lower" or a "higher" hazard ratio is the alternative.
        threshold: The posterior probability needed.
        criteria: More conditions for success, each a dict of a `hazard_ratio` and the `probability` needed that the
            effect is better than that. Where only some conditions hold, the decision is "consider".
        benchmark: For a single arm: the controls' `{"median": 12}` or `{"time": 12, "share": 0.5}`, taken as known.

    Examples:
        >>> round(sb.Hypothesis(margin_hazard_ratio=1.3).margin, 3)
        0.262
    """

    margin: Annotated[float, Field(ge=-100, le=100), NotAFlag] = 0.0
    better: Literal["lower", "higher"] = "lower"
    threshold: OpenShare = 0.975
    margin_hazard_ratio: HazardRatio | None = None
    criteria: Annotated[tuple[Criterion, ...], OneOrMore, Field(max_length=limits.CRITERIA)] = ()
    benchmark: Benchmark | None = None

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            margin: float = ...,
            margin_hazard_ratio: float | None = ...,
            better: Literal["lower", "higher"] = ...,
            threshold: float = ...,
            criteria: Sequence[Criterion | Given] = ...,
            benchmark: Benchmark | Given | None = ...,
        ) -> None: ...

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.margin_hazard_ratio is not None:
            margin = math.log(self.margin_hazard_ratio)
            # Saved results hold both.
            if "margin" in self.model_fields_set and not math.isclose(self.margin, margin, rel_tol=1e-12):
                raise ValueError("give margin or margin_hazard_ratio, not both")
            self.__dict__["margin"] = margin
        if len(set(self.criteria)) < len(self.criteria):
            raise ValueError("criteria lists a condition twice")
        return self

    @property
    def ratio(self) -> float:
        """The margin as a hazard ratio."""
        return self.margin_hazard_ratio or math.exp(self.margin)

    @property
    def conditions(self) -> tuple[Condition, ...]:
        """The main one and then the criteria. Looks, spending and calibration move the first's probability alone."""
        further = (Condition(math.log(own.hazard_ratio), own.probability) for own in self.criteria)
        return (Condition(self.margin, self.threshold), *further)

    def about(self, bound: float) -> "Hypothesis":
        """The same question of another bound, and of that alone."""
        return self.model_copy(update={"margin": bound, "margin_hazard_ratio": None, "criteria": ()})

    def of_alternative(self, below: Any) -> Any:
        """The probability of beating a bound, from that of lying below it."""
        return below if self.better == "lower" else 1.0 - below

    def is_null(self, log_hr: float | Floats) -> Any:
        slack = 1e-9  # a hazard ratio typed as exp(margin) is on the boundary
        return log_hr >= self.margin - slack if self.better == "lower" else log_hr <= self.margin + slack

    def region(self, *, null: bool) -> tuple[float, float]:
        return (self.margin, math.inf) if null == (self.better == "lower") else (-math.inf, self.margin)
