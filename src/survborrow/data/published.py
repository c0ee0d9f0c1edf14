"""History that is only what a paper prints: a hazard ratio, or the median of its controls."""

import math
from collections.abc import Mapping
from numbers import Real
from statistics import NormalDist
from typing import Annotated, Any, Self, TypeGuard

import numpy as np
from pydantic import Field, field_validator, model_validator

from survborrow.base.errors import SurvborrowError
from survborrow.base.notices import Notice
from survborrow.base.settings import NotAFlag, Positive, Settings
from survborrow.data.labels import Factor
from survborrow.data.settings import Label
from survborrow.data.trial import ONE_STRATUM, Summary
from survborrow.data.units import TimeUnit

Ratio = Annotated[float, Field(ge=1e-10, le=1e10), NotAFlag]
Level = Annotated[float, Field(ge=0.5, lt=1), NotAFlag]
_ROUNDING = 0.005  # journals print two decimals
_LOPSIDED = 0.3  # in standard errors
_LIKE_A_RATIO = 0.5


def _z(level: float) -> float:
    return NormalDist().inv_cdf((1 + level) / 2)


def _is_a_number(value: Any) -> TypeGuard[float]:
    return isinstance(value, Real) and not isinstance(value, bool)


def _check_inside(estimate: float, interval: tuple[float, float], name: str) -> None:
    low, high = interval
    if not low < estimate < high:
        raise ValueError(
            f"the interval must run from below the {name}, {estimate:g}, to above it, got [{low:g}, {high:g}]"
        )


class Published(Settings):
    """Taken as a normal likelihood for the log hazard ratio of treated against control."""

    name: Label | None = None
    hazard_ratio: Ratio
    interval: tuple[Ratio, Ratio]
    level: Level = 0.95
    arm: Label | None = None  # which of several treated arms it is of
    on_the_log_scale: bool = False  # whether it was stated as log_hr and se

    @model_validator(mode="before")
    @classmethod
    def _from_the_log_scale(cls, stated: Any) -> Any:
        if not (isinstance(stated, Mapping) and stated.keys() & {"log_hr", "se"}):
            return stated
        if others := sorted(stated.keys() & {"hazard_ratio", "interval", "level"}):
            raise ValueError(
                f"give log_hr and se, or hazard_ratio and interval, but not {others[0]} with the first two"
            )
        log_hr, se = (stated.get(key) for key in ("log_hr", "se"))
        if not (_is_a_number(log_hr) and _is_a_number(se) and abs(log_hr) <= 10 and 1e-6 <= se <= 5):
            raise ValueError(
                f"log_hr and se must both be numbers, within ±10 and from 1e-6 to 5, got {log_hr} and {se}"
            )
        ratio, low, high = (math.exp(log_hr + side * _z(0.95) * se) for side in (0, -1, 1))
        rest = {key: value for key, value in stated.items() if key not in ("log_hr", "se")}
        return rest | {"hazard_ratio": ratio, "interval": (low, high), "on_the_log_scale": True}

    @model_validator(mode="after")
    def _inside_its_interval(self) -> Self:
        _check_inside(self.hazard_ratio, self.interval, "hazard_ratio")
        return self

    @property
    def log_hr(self) -> float:
        return math.log(self.hazard_ratio)

    @property
    def sd(self) -> float:
        return math.log(self.interval[1] / self.interval[0]) / (2 * _z(self.level))

    def input_notices(self, name: str, covariates: str) -> list[Notice]:
        low, high = self.interval
        middle, rounding = math.sqrt(low * high), _ROUNDING * (1 / self.hazard_ratio + 0.5 / low + 0.5 / high)
        lopsided = abs(math.log(middle) - self.log_hr) > _LOPSIDED * self.sd + rounding
        notices = []
        if lopsided:
            notices.append(
                Notice(
                    "interval_off_centre",
                    f"{name}: the interval is centred on {middle:.3g} on the log scale, not on the hazard ratio of "
                    f"{self.hazard_ratio:g}. Check the three numbers. Only the interval's width is used.",
                )
            )
        if self.on_the_log_scale and _LIKE_A_RATIO <= self.log_hr < 1:
            notices.append(
                Notice(
                    "log_ratio_like_a_ratio",
                    f"{name}: log_hr = {self.log_hr:.4g} means a hazard ratio of {self.hazard_ratio:.3g}. If the ratio "
                    f"itself is {self.log_hr:.4g}, state hazard_ratio and interval instead.",
                )
            )
        if covariates:
            notices.append(
                Notice(
                    "published_ratio_adjusted",
                    f"{name}: the published hazard ratio is taken to be adjusted for {covariates}, as the model's is. "
                    "An unadjusted one tends to lie nearer 1.",
                )
            )
        return notices


class PublishedMedian(Settings):
    """Controls with a constant hazard. The events say how precise the median is, or else its interval does."""

    name: Label | None = None
    median: Positive
    events: Annotated[float, Field(ge=1, le=1e9), NotAFlag] | None = None
    interval: tuple[Positive, Positive] | None = None
    level: Level = 0.95
    time_unit: TimeUnit | None = None

    @field_validator("interval", mode="before")
    @classmethod
    def _has_both_ends(cls, stated: Any) -> Any:
        if isinstance(stated, list | tuple) and any(own in (None, math.inf) or isinstance(own, str) for own in stated):
            raise ValueError("needs two numbers. If its upper end was not reached, give the events in its place")
        return stated

    @model_validator(mode="after")
    def _one_precision(self) -> Self:
        if (self.events is None) == (self.interval is None):
            raise ValueError(
                "a median needs either its events or its interval. If the interval has no upper end, give the events"
            )
        if self.interval:
            _check_inside(self.median, self.interval, "median")
        elif "level" in self.model_fields_set:
            raise ValueError("level is that of an interval, and this median has events instead")
        return self

    def as_table(self) -> Summary:
        """Of totals. The log of a median from so many events has a variance of 1 / events."""
        events = self.events or 0.0
        if self.interval:
            events = (2 * _z(self.level) / math.log(self.interval[1] / self.interval[0])) ** 2
        stated = self.model_dump(mode="json", exclude_defaults=True, exclude={"name"})
        return Summary(
            name=self.name,
            stratum=Factor(np.zeros(1, np.int64), (ONE_STRATUM,)),
            treated=np.zeros(1, bool),
            interval=np.zeros(1, np.int64),
            events=np.array([events]),
            time_at_risk=np.array([events * self.median / math.log(2)]),
            subjects=None,
            change_points=(np.empty(0),),
            time_unit=self.time_unit,
            source={"summary": {}, "median": stated},
        )


def printed_result(stated: Mapping[str, Any]) -> Published | Summary:
    """From the keys of a historical set that has no file."""
    kind = PublishedMedian if stated.keys() & {"median", "events"} else Published
    try:
        found = kind(**stated)
    except SurvborrowError as error:
        raise SurvborrowError(
            str(error)
            .replace(kind.__name__, str(stated.get("name") or "A published estimate"), 1)
            .replace("'on_the_log_scale'", "'log_hr', 'se'")
        ) from None
    return found.as_table() if isinstance(found, PublishedMedian) else found
