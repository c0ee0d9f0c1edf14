"""Scenarios: what is assumed to be true when trials are simulated."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypedDict, Unpack

import numpy as np
from pydantic import BeforeValidator, Field, field_serializer, model_validator

from survborrow.base.settings import Given, Limit, NonNegative, NotAFlag, Number, Numbers, OneOrMore, Positive, Settings
from survborrow.data.formats.frames import read_frame
from survborrow.data.labels import key
from survborrow.data.settings import Label
from survborrow.design.over_time import ControlSurvival, EffectOverTime, Landmarks
from survborrow.model.hypothesis import Benchmark
from survborrow.model.settings import PerCell

LogRatio = Annotated[float, Field(ge=-100, le=100), NotAFlag]
BASELINE_SHAPES = ("model", "curve")
_BASELINES = ("control_median", "control_survival", "hazards")


class ScenarioOptions(TypedDict, total=False):
    """`BaseScenario`'s fields, as an editor is told of them."""

    hazard_multiplier: float
    control_median: float | Mapping[str, float] | None
    control_survival: Given | Sequence[Given] | None
    hazards: float | Numbers | Given | None
    weibull_shape: float
    cured_share: float
    effect_over_time: EffectOverTime | Given | None
    coefficients: Mapping[str, float]
    baseline: Literal["fixed", "uncertain"]
    baseline_shape: Literal["model", "curve"]


class BaseScenario(Settings):
    """What any scenario may state. Whatever it leaves out comes from history.

    Attributes:
        control_median: The median time of a control with average covariates, for all strata or by label.
        control_survival: In its place: the `share` of such controls who are free of the event at a `time`; or those by
            stratum.
        hazards: In its place: the baseline hazard in each interval, at covariates of zero. 0 is allowed.
        weibull_shape: With `control_median`, or `control_survival` at one time: below 1 the hazard falls, above 1 it
            rises.
        cured_share: With a stated baseline: the controls who never have the event. `control_median` or `hazards` then
            describes the others, but `control_survival` counts all. The hazard ratio acts on the whole population's
            hazard.
        hazard_multiplier: Drift: the new trial's baseline hazard over the one that is stated or found in history.
        effect_over_time: With `starts` of 0 and 6 and `shares` of 0 and 1, the effect is delayed by 6. Falling shares
            make it wane.
        coefficients: The log hazard ratios of the covariates and balance columns, by name. By default history's, or 0
            without history.
        baseline: "uncertain" draws each trial's baseline from history's posterior, so that history's own sampling error
            counts. "fixed" holds it at the posterior mean, unless the effect is drawn from history too.
        baseline_shape: History's baseline on the model's own intervals, or along its controls' survival curve. Only the
            second can show that the intervals are too coarse.
    """

    hazard_multiplier: Positive = 1.0
    control_median: Positive | dict[str, Positive] | None = None
    hazards: PerCell[NonNegative] | None = None
    weibull_shape: Annotated[float, Field(ge=0.05, le=20), NotAFlag] = 1.0
    cured_share: Annotated[float, Field(ge=0, lt=1), NotAFlag] = 0.0
    effect_over_time: EffectOverTime | None = None
    coefficients: dict[str, Number] = Field(default_factory=dict)
    baseline: Literal["fixed", "uncertain"] = "fixed"
    control_survival: ControlSurvival | None = None
    baseline_shape: Literal["model", "curve"] = "model"

    @model_validator(mode="after")
    def _one_baseline(self) -> Self:
        given = [name for name in _BASELINES if getattr(self, name) is not None]
        if given[1:]:
            raise ValueError(f"give {given[0]} or {given[1]}, not both")
        one_landmark = {len(landmark.time) for landmark in self.landmarks} == {1}
        if self.weibull_shape != 1 and self.control_median is None and not one_landmark:
            raise ValueError("weibull_shape needs control_median, or control_survival at one time")
        if self.cured_share and not given:
            raise ValueError("cured_share needs control_median or hazards, for those not cured, or control_survival")
        if any(landmark.share[-1] <= self.cured_share for landmark in self.landmarks):
            raise ValueError("control_survival counts the cured too, so each share must be above cured_share")
        if self.baseline == "uncertain" and given:
            raise ValueError(f'baseline = "uncertain" draws the baseline from history, so remove {given[0]}')
        if self.baseline_shape == "curve" and given:
            raise ValueError(f'baseline_shape = "curve" takes the baseline from history, so remove {given[0]}')
        return self

    @property
    def landmarks(self) -> list[Landmarks]:
        stated = self.control_survival
        return list(stated.values()) if isinstance(stated, dict) else [stated] if stated else []

    @property
    def states_baseline(self) -> bool:
        return any(getattr(self, name) is not None for name in _BASELINES)

    def against(self, benchmark: Benchmark) -> Self:
        """With that for its baseline, unless it states another."""
        if self.states_baseline:
            return self
        if benchmark.median:
            return self.but(control_median=benchmark.median)
        return self.but(control_survival={"time": benchmark.time, "share": benchmark.share})

    def has_the_baseline_of(self, benchmark: Benchmark) -> bool:
        """Drift aside."""
        if self.weibull_shape != 1 or self.cured_share:
            return False
        if self.hazards is not None:
            return isinstance(self.hazards, float) and math.isclose(self.hazards, benchmark.hazard, rel_tol=0.005)
        if isinstance(self.control_median, float):
            return math.isclose(math.log(2) / self.control_median, benchmark.hazard, rel_tol=0.005)
        return all(np.allclose(own.hazards(1, 0), benchmark.hazard, rtol=0.005, atol=0) for own in self.landmarks)

    def contradicts(self, benchmark: Benchmark) -> bool:
        """Whether its controls miss the figure that the benchmark states. Another shape through that point does not."""
        stated = (benchmark.median, 0.5) if benchmark.median else (benchmark.time, benchmark.share)
        points = [point for own in self.landmarks for point in zip(own.time, own.share, strict=True)]
        if isinstance(self.control_median, float) and not self.cured_share:
            points.append((self.control_median, 0.5))
        passes_through = any(np.allclose(point, np.array(stated), rtol=0.005, atol=0) for point in points)
        return not (passes_through or self.has_the_baseline_of(benchmark))

    def of_arm(self, arm: str | None) -> "BaseScenario":
        """With one arm's effect for them all."""
        return self

    def at(self, log_hr: float, **changes: Any) -> "BaseScenario":
        """The same baseline under one fixed effect."""
        kept = {name: getattr(self, name) for name in BaseScenario.model_fields}
        return PointScenario(**kept | changes, log_hr=log_hr)


class DefaultNull(BaseScenario):
    """Joint draws from history's posterior, given that the null is true.

    Examples:
        >>> truth = sb.DefaultNull()
        >>> sb.power(design, scenario=truth, historical=history, prior=sb.NoBorrowing(), seed=1).rows[0].null_share
        1.0
    """

    kind: Literal["default-null"] = "default-null"

    if TYPE_CHECKING:

        def __init__(self, **shared: Unpack[ScenarioOptions]) -> None: ...


class DefaultAlternative(BaseScenario):
    """Joint draws from history's posterior, given that the alternative is true.

    Examples:
        >>> truth = sb.DefaultAlternative()
        >>> sb.power(design, scenario=truth, historical=history, prior=sb.NoBorrowing(), seed=1).rows[0].null_share
        0.0
    """

    kind: Literal["default-alternative"] = "default-alternative"

    if TYPE_CHECKING:

        def __init__(self, **shared: Unpack[ScenarioOptions]) -> None: ...


def _check_range(ends: tuple[float, float]) -> None:
    if not ends[0] < ends[1]:
        raise ValueError(f"log_hr_range must run from low to high, got {list(ends)}")


class TruncatedScenario(BaseScenario):
    """Joint draws from history's posterior, given that the log hazard ratio is within `log_hr_range`.

    Attributes:
        log_hr_range: Its lowest and highest value. Either may be infinite.

    Examples:
        >>> truth = sb.TruncatedScenario(log_hr_range=(-0.5, -0.2))
        >>> sb.power(design, scenario=truth, historical=history, prior=sb.NoBorrowing(), seed=1).rows[0].null_share
        0.0
    """

    kind: Literal["truncated"] = "truncated"
    log_hr_range: tuple[Limit, Limit]

    if TYPE_CHECKING:

        def __init__(self, *, log_hr_range: Numbers, **shared: Unpack[ScenarioOptions]) -> None: ...

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        _check_range(self.log_hr_range)
        return self


class PointScenario(BaseScenario):
    """One true effect, with whatever is not stated at history's posterior means.

    Attributes:
        hazard_ratio: The true hazard ratio. With several arms, that of them all.
        log_hr: In its place: its logarithm.
        hazard_ratios: In its place: one for each of several arms, by label.

    Examples:
        >>> truth = sb.PointScenario(hazard_ratio=1, control_median=12)
        >>> sb.power(design, scenario=truth, historical=history, prior=sb.NoBorrowing(), seed=1).rows[0].null_share
        1.0
    """

    kind: Literal["point"] = "point"
    log_hr: LogRatio | None = None
    hazard_ratio: Positive | None = None
    hazard_ratios: Annotated[dict[Label, Positive], Field(min_length=1)] | None = None

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            log_hr: float | None = ...,
            hazard_ratio: float | None = ...,
            hazard_ratios: Mapping[str, float] | None = ...,
            **shared: Unpack[ScenarioOptions],
        ) -> None: ...

    @model_validator(mode="after")
    def _one_effect(self) -> Self:
        if self.hazard_ratios:
            if self.log_hr is not None or self.hazard_ratio:
                raise ValueError("give hazard_ratios, by arm, or one effect for all the arms, and not both")
            if len(set(map(key, self.hazard_ratios))) < len(self.hazard_ratios):
                raise ValueError("hazard_ratios names an arm twice")
        elif (self.log_hr is None) == (self.hazard_ratio is None):
            raise ValueError("give log_hr or hazard_ratio, and not both; or hazard_ratios, for several arms")
        return self

    @property
    def effects(self) -> list[float]:
        """Its log hazard ratios: one, or one for each arm."""
        ratios = (self.hazard_ratios or {}).values() or filter(None, [self.hazard_ratio])
        return list(map(math.log, ratios)) or [self.log_hr or 0.0]

    @property
    def effect(self) -> float:
        """The log hazard ratio; NaN if the arms' differ."""
        first, *others = set(self.effects)
        return math.nan if others else first

    def of_arm(self, arm: str | None) -> "PointScenario":
        ratios = {key(own): ratio for own, ratio in (self.hazard_ratios or {}).items()}
        return self.but(hazard_ratios=None, hazard_ratio=ratios[key(arm)]) if ratios and arm else self


class NormalScenario(BaseScenario):
    """A normal log hazard ratio, truncated to `log_hr_range` if given, with the rest at history's posterior means.

    Attributes:
        mean: That of the log hazard ratio.
        sd: Its standard deviation.
        log_hr_range: Its lowest and highest value.

    Examples:
        >>> truth = sb.NormalScenario(mean=-0.3, sd=0.1, log_hr_range=(-1, -0.01))
        >>> sb.power(design, scenario=truth, historical=history, prior=sb.NoBorrowing(), seed=1).rows[0].null_share
        0.0
    """

    kind: Literal["normal"] = "normal"
    mean: LogRatio
    sd: Positive
    log_hr_range: tuple[Limit, Limit] = (-math.inf, math.inf)

    if TYPE_CHECKING:

        def __init__(
            self, *, mean: float, sd: float, log_hr_range: Numbers = ..., **shared: Unpack[ScenarioOptions]
        ) -> None: ...

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        _check_range(self.log_hr_range)
        return self


def _is_an_effect(column: str) -> bool:
    return column.casefold().partition("[")[0] == "treatment"


def as_columns(table: Any) -> Any:
    if isinstance(table, list):
        return {"treatment": table}
    if isinstance(table, Mapping):
        return table
    frame = read_frame(table)
    return {name: frame.column(name).tolist() for name in frame.names}


class DrawsScenario(BaseScenario):
    """Your own draws of the truth, resampled by row.

    Attributes:
        draws: Columns, or a data frame, named as a fit's draws are: `treatment`, and optionally the covariates and
            every `hazard[stratum,interval]`. A list alone is the log hazard ratio. Several arms have a
            `treatment[label]` each, or share `treatment`. The intervals are the design's, so state `change_points` if
            the draws came from other data.

    Examples:
        >>> truth = sb.DrawsScenario(draws=[-0.5, -0.3, -0.2])
        >>> sb.power(design, scenario=truth, historical=history, prior=sb.NoBorrowing(), seed=1).rows[0].null_share
        0.0
    """

    kind: Literal["draws"] = "draws"
    draws: Annotated[dict[str, Annotated[tuple[Number, ...], OneOrMore]], BeforeValidator(as_columns)] = Field(
        repr=False
    )

    if TYPE_CHECKING:

        def __init__(self, *, draws: Any, **shared: Unpack[ScenarioOptions]) -> None: ...

    @model_validator(mode="after")
    def _rectangular(self) -> Self:
        if not any(map(_is_an_effect, self.draws)):
            raise ValueError("draws needs a column 'treatment', the log hazard ratio")
        if len({len(column) for column in self.draws.values()}) > 1 or not all(self.draws.values()):
            raise ValueError("the columns of draws must have the same length, at least 1")
        return self

    @field_serializer("draws")
    def _summarise(self, draws: dict[str, tuple[float, ...]]) -> dict[str, Any]:
        digest = hashlib.sha256(json.dumps(draws).encode()).hexdigest()
        return {"columns": list(draws), "rows": len(next(iter(draws.values()))), "sha256": digest}

    def at(self, log_hr: float, **changes: Any) -> BaseScenario:
        draws = {name: [log_hr] * len(v) if _is_an_effect(name) else v for name, v in self.draws.items()}
        return self.but(draws=draws, **changes)


Scenario = Annotated[
    DefaultNull | DefaultAlternative | TruncatedScenario | PointScenario | NormalScenario | DrawsScenario,
    Field(discriminator="kind"),
]
