"""What a trial sets out to show, and the conditions on which it is said to have shown it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from survborrow.base import limits
from survborrow.base.arrays import Floats
from survborrow.base.settings import Given, NotAFlag, Number, OneOrMore, OpenShare, Positive, Settings


def _a_ratio(value: float) -> float:
    if not 1e-40 <= value <= 1e40:
        raise ValueError(f"should be a hazard ratio, such as 0.7, and not its logarithm; got {value:g}")
    return value


HazardRatio = Annotated[float, AfterValidator(_a_ratio), NotAFlag]


Estimand = Literal["hazard_ratio", "rmst_difference", "survival_difference"]
Multiplicity = Literal["dunnett", "bonferroni", "sequence", "none"]
_ROUNDED_MARGIN = 0.01  # of a margin on a difference, which a hazard ratio as it is typed meets only so nearly


@dataclass(frozen=True)
class Condition:
    """The posterior probability that the effect beats `bound` must be at least `probability`.

    The *effect* is the log hazard ratio. Under another estimand it is the control's value less the treated's, so that
    there too a benefit is negative.
    """

    bound: float
    probability: float


class Criterion(Settings):
    """A further condition for success.

    Attributes:
        hazard_ratio: The hazard ratio that the effect must be better than.
        difference: In its place, under another estimand: the difference that it must exceed.
        probability: The posterior probability of that which is needed. 0.5 makes it a condition on the posterior
            median.
    """

    hazard_ratio: HazardRatio | None = None
    difference: Number | None = None
    probability: OpenShare

    @property
    def bound(self) -> float:
        return math.log(self.hazard_ratio) if self.hazard_ratio else -(self.difference or 0.0)


class Benchmark(Settings):
    """The controls' constant hazard, taken as known.

    Attributes:
        median: Their median time.
        time: In its place: the time at which `share` are free of the event.
        share: That share.
    """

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
    """Success is a posterior probability of at least `threshold` that the effect beats the margin.

    Attributes:
        threshold: The posterior probability needed. The rule is one-sided: 0.975 matches a one-sided test at 2.5%.
        margin: A log hazard ratio.
        margin_hazard_ratio: In its place: the hazard ratio itself, such as 1.3 for non-inferiority.
        better: The side of the margin on which a hazard ratio lies in the alternative.
        criteria: Up to eight more conditions, each a `hazard_ratio` and a `probability`. Where only some conditions
            hold, the decision is "consider".
        benchmark: For a single arm: the controls' `median`, or their `share` free of the event at a `time`, taken as
            known.
        estimand: What the decision is on. The two differences are treated less control at the model's `landmark`, and
            higher is better.
        margin_difference: The margin under those two.
        multiplicity: With several arms: how the family's level, 1 − `threshold`, is held. By default "dunnett".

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
    estimand: Estimand = "hazard_ratio"
    margin_difference: Number = 0.0
    multiplicity: Multiplicity | None = None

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
            estimand: Estimand = ...,
            margin_difference: float = ...,
            multiplicity: Multiplicity | None = ...,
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
        self._check_the_scale()
        return self

    def _check_the_scale(self) -> None:
        wanted, other = ("difference", "hazard_ratio") if self.is_at_a_landmark else ("hazard_ratio", "difference")
        if any(getattr(own, wanted) is None or getattr(own, other) is not None for own in self.criteria):
            raise ValueError(f'under estimand = "{self.estimand}", each of the criteria has a {wanted} and no {other}')
        if self.margin_difference and not self.is_at_a_landmark:
            raise ValueError('margin_difference needs estimand = "rmst_difference" or "survival_difference"')
        if self.margin and self.is_at_a_landmark:
            raise ValueError(f'a margin on the hazard ratio cannot go with "{self.estimand}". State margin_difference')
        if self.estimand == "survival_difference" and any(abs(own.bound) >= 1 for own in self.conditions):
            raise ValueError("a difference in survival lies between −1 and 1: write 10 points as 0.1")

    @property
    def adjustment(self) -> Multiplicity:
        """Where there are several arms."""
        return self.multiplicity or "dunnett"

    @property
    def is_at_a_landmark(self) -> bool:
        return self.estimand != "hazard_ratio"

    @property
    def bound(self) -> float:
        """The margin, on the scale of the effect."""
        return -self.margin_difference if self.is_at_a_landmark else self.margin

    @property
    def lower_is_better(self) -> bool:
        """Of the effect, and of the hazard ratio."""
        return self.better == "lower" or self.is_at_a_landmark

    @property
    def ratio(self) -> float:
        """The margin as a hazard ratio."""
        return self.margin_hazard_ratio or math.exp(self.margin)

    @property
    def conditions(self) -> tuple[Condition, ...]:
        """The main one and then the criteria. Looks, spending and calibration move the first's probability alone."""
        further = (Condition(own.bound, own.probability) for own in self.criteria)
        return (Condition(self.bound, self.threshold), *further)

    def about(self, bound: float) -> "Hypothesis":
        """The same question of another bound, and of that alone."""
        margin = {"margin_difference": -bound} if self.is_at_a_landmark else {"margin": bound}
        return self.model_copy(update={"margin_hazard_ratio": None, "criteria": (), **margin})

    def of_the_hazard_ratio(self) -> "Hypothesis":
        """Itself; or in place of another estimand, the question whether the hazard ratio is below 1."""
        return Hypothesis(threshold=self.threshold, benchmark=self.benchmark) if self.is_at_a_landmark else self

    def of_alternative(self, below: Any) -> Any:
        """The probability of beating a bound, from that of lying below it."""
        return below if self.lower_is_better else 1.0 - below

    def is_null(self, effect: float | Floats) -> Any:
        slack = 1e-9 + _ROUNDED_MARGIN * abs(self.margin_difference)  # so a ratio typed as exp(margin) is on it too
        return effect >= self.bound - slack if self.lower_is_better else effect <= self.bound + slack

    def region(self, *, null: bool) -> tuple[float, float]:
        """Of the log hazard ratio."""
        return (self.margin, math.inf) if null == (self.lower_is_better) else (-math.inf, self.margin)
