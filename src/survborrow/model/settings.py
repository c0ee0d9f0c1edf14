"""The model and its initial priors."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeVar, Union

from pydantic import Field, model_validator

from survborrow.base import limits
from survborrow.base.settings import (
    Given,
    Limit,
    NonNegative,
    NotAFlag,
    Number,
    Numbers,
    OneOrMore,
    Positive,
    Settings,
    increasing,
)
from survborrow.data.summary import ChangePoints
from survborrow.data.units import TimeUnit

VAGUE_SD = 1000.0
VAGUE_GAMMA = 1e-5
DEFAULT_INTERVALS = 5
_USUAL_RANGE = (1, 8)
_WAYS_TO_CUT = ("intervals", "change_points", "interval_width")

T = TypeVar("T")
# One value for all; a list in order; or a table by coefficient, or by stratum.
PerCoefficient = Union[T, tuple[T, ...], dict[str, T]]  # noqa: UP007
PerCell = Union[T, tuple[T, ...], dict[str, T | tuple[T, ...]]]  # noqa: UP007
Intervals = Annotated[int, Field(ge=1, le=limits.INTERVALS), NotAFlag]
Draws = Annotated[int, Field(ge=20, le=limits.DRAWS)]


class NormalPrior(Settings):
    """Independent normal priors on the log hazard ratios.

    Attributes:
        mean: Their mean.
        sd: Their standard deviation. An infinite one makes that coefficient's prior flat.
    """

    kind: Literal["normal"] = "normal"
    mean: PerCoefficient[Number] = 0.0
    sd: PerCoefficient[Annotated[float, Field(ge=1e-100), NotAFlag]] = VAGUE_SD


class FlatPrior(Settings):
    """A flat, improper prior."""

    kind: Literal["flat"] = "flat"


class GammaPrior(Settings):
    """Independent gamma priors on the hazards.

    Attributes:
        shape: As if so many events had been seen.
        rate: As if in so much time at risk.
    """

    kind: Literal["gamma"] = "gamma"
    shape: PerCell[Positive] = VAGUE_GAMMA
    rate: PerCell[Positive] = VAGUE_GAMMA


class LogNormalPrior(Settings):
    """Independent normal priors on the log hazards.

    Attributes:
        mean: Their mean.
        sd: Their standard deviation.
    """

    kind: Literal["lognormal"] = "lognormal"
    mean: PerCell[Number]
    sd: PerCell[Annotated[float, Field(ge=1e-6, le=1e6), NotAFlag]]


class ImproperPrior(Settings):
    """A flat prior on each log hazard."""

    kind: Literal["improper"] = "improper"


HazardPrior = Annotated[GammaPrior | LogNormalPrior | ImproperPrior, Field(discriminator="kind")]


class SliceOptions(Settings):
    """The slice sampler. Its widths affect only the speed. Its bounds apply to the analysis, not to a scenario.

    Attributes:
        burn_in: The draws that each chain discards.
        chains: They share the model's `draws` between them.
        beta_width: The first width of a slice, for a log hazard ratio.
        hazard_width: The same for a hazard, on the log scale.
        historical_hazard_width: The same for a hazard of history's own baseline.
        beta_lower: The lowest log hazard ratio.
        beta_upper: The highest.
        hazard_lower: The lowest hazard.
        hazard_upper: The highest.
        historical_hazard_lower: The lowest hazard of history's own baseline.
        historical_hazard_upper: The highest.
    """

    burn_in: Annotated[int, Field(ge=0, le=limits.DRAWS)] = 250
    chains: Annotated[int, Field(ge=1, le=64)] = 4
    beta_width: PerCoefficient[Positive] = 0.5
    hazard_width: PerCell[Positive] = 0.5
    historical_hazard_width: PerCell[Positive] = 0.5
    beta_lower: PerCoefficient[Limit] = -math.inf
    beta_upper: PerCoefficient[Limit] = math.inf
    hazard_lower: PerCell[NonNegative] = 0.0
    hazard_upper: PerCell[Annotated[float, Field(gt=0)]] = math.inf
    historical_hazard_lower: PerCell[NonNegative] = 0.0
    historical_hazard_upper: PerCell[Annotated[float, Field(gt=0)]] = math.inf

    def bounds_on(self, prefix: str = "") -> bool:
        """Whether any bound whose name contains `prefix` is set."""
        return any(
            getattr(self, name) != field.default
            for name, field in type(self).model_fields.items()
            if prefix in name and name.endswith(("lower", "upper"))
        )


class Model(Settings):
    """Stratified proportional hazards with a piecewise-constant baseline.

    Attributes:
        time_unit: The unit of every time in the study. By default the data's.
        shared_baseline: Whether history shares the new trial's baseline hazard, and so lends it controls. Otherwise it
            lends its effect.
        historical_baselines: If it is not shared: one baseline for all historical sets, as in the paper, or one for
            each. Choose "separate" for different trials.
        intervals: How many intervals the baseline has, for all strata or by label, cut at quantiles of the event times.
            By default 5. "dic" chooses by the deviance information criterion.
        interval_range: The fewest and the most that "dic" tries, for all strata or by label.
        change_points: In place of `intervals`: a list for all strata, or lists by label.
        interval_width: In place of `intervals`: a change point at every multiple of this time, as far as follow-up
            goes. It does not depend on the events, so a protocol can state it. Use it where controls are borrowed.
        landmark: The time at which a fit reports survival and restricted mean survival, and that of an `estimand` that
            is one of them.
        effect_change_points: Under such an estimand: the times after entry at which the hazard ratio may change. By
            default "all", a hazard for each arm in each interval. An empty list is proportional hazards.
        cure_after: The hazard is 0 from this time after entry, so that those who reach it are cured.
        zero_time_events: Whether events at time 0 enter the likelihood.
        beta_prior: The initial prior on the log hazard ratios: "normal" (`mean`, `sd`), by default with 0 and 1000, or
            "flat".
        hazard_prior: That on the baseline hazards: "gamma" (`shape`, `rate`), by default with 1e-5 for both;
            "lognormal" (`mean`, `sd`); or "improper".
        historical_hazard_prior: The same, for history's own baseline.
        draws: How many joint posterior draws a fit makes; and under the slice engine, each simulated trial.
        engine: "exact" integrates the hazards out, and "slice" samples them.
        slice: The options of that sampler.

    Examples:
        >>> sb.Model(change_points=[6, 12], shared_baseline=True).change_points
        (6.0, 12.0)
    """

    intervals: Intervals | dict[str, Intervals] | Literal["dic"] | None = None
    interval_range: tuple[Intervals, Intervals] | dict[str, tuple[Intervals, Intervals]] = _USUAL_RANGE
    change_points: ChangePoints | None = None
    shared_baseline: bool = False
    historical_baselines: Literal["common", "separate"] = "common"
    zero_time_events: Literal["count", "drop"] = "count"
    time_unit: TimeUnit | None = None
    beta_prior: Annotated[NormalPrior | FlatPrior, Field(discriminator="kind")] = Field(default_factory=NormalPrior)
    hazard_prior: HazardPrior = Field(default_factory=GammaPrior)
    historical_hazard_prior: HazardPrior = Field(default_factory=GammaPrior)
    engine: Literal["exact", "slice"] = "exact"
    slice: SliceOptions = Field(default_factory=SliceOptions)
    draws: Draws = 10_000
    cure_after: Positive | None = None
    landmark: Positive | None = None
    interval_width: Positive | None = None
    effect_change_points: Literal["all"] | Annotated[tuple[Positive, ...], OneOrMore] | None = None

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            intervals: int | Given | Literal["dic"] | None = ...,
            interval_range: Sequence[int] | Given = ...,
            change_points: Numbers | Given | None = ...,
            interval_width: float | None = ...,
            shared_baseline: bool = ...,
            historical_baselines: Literal["common", "separate"] = ...,
            zero_time_events: Literal["count", "drop"] = ...,
            time_unit: str | None = ...,
            beta_prior: NormalPrior | FlatPrior | Given = ...,
            hazard_prior: HazardPrior | Given = ...,
            historical_hazard_prior: HazardPrior | Given = ...,
            engine: Literal["exact", "slice"] = ...,
            slice: SliceOptions | Given = ...,
            draws: int = ...,
            cure_after: float | None = ...,
            landmark: float | None = ...,
            effect_change_points: Numbers | Literal["all"] | None = ...,
        ) -> None: ...

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = [name for name in _WAYS_TO_CUT if getattr(self, name) is not None]
        if len(given) > 1:
            raise ValueError(f"give {given[0]} or {given[1]}, not both")
        if self.interval_width and self._states_values_by_interval():
            raise ValueError(
                "under interval_width the number of intervals depends on the follow-up, so a setting of the hazards "
                "cannot list a value for each. Give one value, or state change_points"
            )
        if self.interval_range != _USUAL_RANGE and self.intervals != "dic":
            raise ValueError('interval_range needs intervals = "dic"')
        ranges = self.interval_range.values() if isinstance(self.interval_range, dict) else [self.interval_range]
        if any(low > high for low, high in ranges):
            raise ValueError("interval_range must run from the fewest intervals to the most")
        if self.engine != "slice" and self.slice != SliceOptions():
            raise ValueError('the slice settings need engine = "slice"')
        if self.shared_baseline and self.historical_hazard_prior not in (GammaPrior(), self.hazard_prior):
            raise ValueError("a shared baseline has only hazard_prior; remove historical_hazard_prior")
        if self.shared_baseline and self.historical_baselines == "separate":
            raise ValueError('historical_baselines = "separate" cannot go with shared_baseline, which makes them one')
        if not increasing(self.effect_points) or len(self.effect_points) >= limits.INTERVALS:
            raise ValueError(f"effect_change_points must increase, and be fewer than {limits.INTERVALS}")
        if self.cure_after and (last := max([*self.stated_points, *self.effect_points], default=0)) >= self.cure_after:
            raise ValueError(
                f"the hazard ends at cure_after, {self.cure_after:g}, but there is a change point at {last:g}"
            )
        return self

    def _states_values_by_interval(self) -> bool:
        stated = [*vars(self.hazard_prior).values(), *vars(self.historical_hazard_prior).values()]
        stated += [value for name, value in vars(self.slice).items() if "hazard" in name]
        by_stratum = [own for value in stated if isinstance(value, dict) for own in value.values()]
        return any(isinstance(value, tuple) for value in stated + by_stratum)

    def cut_by(self, **way: Any) -> "Model":
        """The same model with other intervals: `intervals`, `change_points` or `interval_width`, or none stated."""
        return self.model_copy(update=dict.fromkeys(_WAYS_TO_CUT) | way)

    @property
    def fixes_change_points(self) -> bool:
        """Whether the change points are stated, and so do not depend on the events."""
        return self.change_points is not None or self.interval_width is not None

    @property
    def beta_prior_is_vague(self) -> bool:
        return self.beta_prior in (NormalPrior(), FlatPrior())

    @property
    def stated_points(self) -> list[float]:
        """The change points of all strata."""
        stated = self.change_points or ()
        return [point for own in (stated.values() if isinstance(stated, dict) else [stated]) for point in own]

    @property
    def effect_points(self) -> tuple[float, ...]:
        """Those that are listed. Each is a change point of the baseline too."""
        return self.effect_change_points if isinstance(self.effect_change_points, tuple) else ()

    @property
    def longest_at_risk(self) -> float:
        return self.cure_after or math.inf

    @property
    def hazards_are_vague(self) -> bool:
        """Whether nothing is stated about the hazards, so that they may refer to any covariate values."""
        priors = (self.hazard_prior, self.historical_hazard_prior)
        return all(p in (GammaPrior(), ImproperPrior()) for p in priors) and not self.slice.bounds_on("hazard")
