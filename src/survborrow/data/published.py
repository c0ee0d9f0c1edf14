"""History that is only a published hazard ratio with its interval."""

import math
from statistics import NormalDist
from typing import Annotated, Self

from pydantic import Field, model_validator

from survborrow.base.notices import Notice
from survborrow.base.settings import NotAFlag, Settings
from survborrow.data.settings import Label

Ratio = Annotated[float, Field(ge=1e-10, le=1e10), NotAFlag]
Level = Annotated[float, Field(ge=0.5, lt=1), NotAFlag]
_ROUNDING = 0.005  # journals print two decimals
_LOPSIDED = 0.3  # in standard errors


class Published(Settings):
    """Taken as a normal likelihood for the log hazard ratio of treated against control."""

    name: Label | None = None
    hazard_ratio: Ratio
    interval: tuple[Ratio, Ratio]
    level: Level = 0.95

    @model_validator(mode="after")
    def _inside_its_interval(self) -> Self:
        low, high = self.interval
        if not low < self.hazard_ratio < high:
            raise ValueError(
                f"the interval must run from below the hazard_ratio, {self.hazard_ratio:g}, to above it, "
                f"got [{low:g}, {high:g}]"
            )
        return self

    @property
    def log_hr(self) -> float:
        return math.log(self.hazard_ratio)

    @property
    def sd(self) -> float:
        return math.log(self.interval[1] / self.interval[0]) / (2 * NormalDist().inv_cdf((1 + self.level) / 2))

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
        if covariates:
            notices.append(
                Notice(
                    "published_ratio_adjusted",
                    f"{name}: the published hazard ratio is taken to be adjusted for {covariates}, as the model's is. "
                    "An unadjusted one tends to lie nearer 1.",
                )
            )
        return notices
