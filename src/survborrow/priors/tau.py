"""Priors for τ, the standard deviation of the studies' shifts."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from survborrow.base.arrays import Floats
from survborrow.base.settings import NotAFlag, Settings
from survborrow.base.text import stated

_Scale = Annotated[float, Field(ge=1e-10, le=1e10), NotAFlag]


class Fixed(Settings):
    """What a plain number stands for."""

    scale: float

    def scaled_to(self, scale: float) -> float:
        return scale

    def bounds_moment(self, power: int) -> bool:
        """Whether the mean of exp(power × shift) is finite."""
        return True

    def words(self) -> str:
        return f"fixed at {stated(self.scale)}"


class _Half(Settings):
    """A distribution that is folded at 0.

    Attributes:
        scale: That of the unfolded distribution.
    """

    kind: str
    scale: _Scale

    def scaled_to(self, scale: float) -> Self:
        return self.but(scale=scale)

    def words(self) -> str:
        return f"under a {self.kind.replace('cauchy', 'Cauchy')} prior with scale {stated(self.scale)}"


class HalfNormal(_Half):
    """A half-normal prior on τ."""

    kind: Literal["half-normal"] = "half-normal"
    scale: _Scale = 0.5

    def log_density(self, tau: Floats) -> Floats:
        """Of log τ."""
        return np.asarray(np.log(tau / self.scale) - 0.5 * (tau / self.scale) ** 2 + 0.5 * math.log(2 / math.pi))

    def below(self, tau: float) -> float:
        return math.erf(tau / self.scale / math.sqrt(2))

    def bounds_moment(self, power: int) -> bool:
        return power * self.scale <= 1


class HalfCauchy(_Half):
    """A half-Cauchy prior on τ."""

    kind: Literal["half-cauchy"] = "half-cauchy"

    def log_density(self, tau: Floats) -> Floats:
        return np.asarray(np.log(2 / math.pi * tau / self.scale) - np.log1p((tau / self.scale) ** 2))

    def below(self, tau: float) -> float:
        return 2 / math.pi * math.atan(tau / self.scale)

    def bounds_moment(self, power: int) -> bool:
        return False


class GammaPrecision(Settings):
    """A gamma prior on 1 / τ².

    Attributes:
        shape: The gamma's shape.
        rate: Its rate, which is not its scale.
    """

    kind: Literal["gamma-precision"] = "gamma-precision"
    shape: Annotated[float, Field(ge=1e-6, le=1e4), NotAFlag]
    rate: _Scale

    @property
    def scale(self) -> float:
        """τ at the mean precision."""
        return math.sqrt(self.rate / self.shape)

    def scaled_to(self, scale: float) -> Self:
        return self if scale == self.scale else self.but(rate=float(f"{self.shape * scale**2:.12g}"))

    def log_density(self, tau: Floats) -> Floats:
        standard = self.rate / tau**2
        return np.asarray(math.log(2) + self.shape * np.log(standard) - standard - math.lgamma(self.shape))

    def below(self, tau: float) -> float:
        from scipy.special import gammaincc

        return float(gammaincc(self.shape, self.rate / tau**2))

    def bounds_moment(self, power: int) -> bool:
        return False

    def words(self) -> str:
        return f"under a gamma prior on 1/τ² with shape {stated(self.shape)} and rate {stated(self.rate)}"


TauPrior = Fixed | HalfNormal | HalfCauchy | GammaPrecision
StatedTau = (
    Annotated[float, Field(ge=0, allow_inf_nan=False), NotAFlag]
    | Annotated[HalfNormal | HalfCauchy | GammaPrecision, Field(discriminator="kind")]
)
