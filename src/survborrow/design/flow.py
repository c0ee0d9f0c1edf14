"""How subjects enter a trial, and how they leave it."""

import math
from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from survborrow.base.arrays import Floats
from survborrow.base.settings import NonNegative, NotAFlag, Numbers, OneOrMore, Positive, Settings, Share, increasing

_Steps = Annotated[tuple[NonNegative, ...], OneOrMore]
_ShareBelowAll = Annotated[float, Field(ge=0, lt=1), NotAFlag]


def check_steps(starts: tuple[float, ...], values: tuple[float, ...], name: str) -> None:
    if len(starts) != len(values) or not starts:
        raise ValueError(f"starts and {name} must have the same length, at least 1")
    if starts[0] != 0 or not increasing(starts):
        raise ValueError(f"starts must begin at 0 and increase, got {list(starts)}")


class Uniform(Settings):
    """Independent times, uniform from 0: of entry, or of censoring.

    Attributes:
        duration: The latest time. All enter within it, however many they are.
        rate: In its place, for enrollment: subjects per unit of time, so more subjects take longer.

    Examples:
        >>> sb.Uniform(duration=18).duration
        18.0
    """

    kind: Literal["uniform"] = "uniform"
    duration: Positive | None = None
    rate: Positive | None = None

    @model_validator(mode="after")
    def _one_pace(self) -> Self:
        if (self.duration is None) == (self.rate is None):
            raise ValueError("give duration or rate, and not both: with the subjects, each sets the other")
        return self

    def steps(self, subjects: int) -> tuple[Floats, Floats]:
        """From when each pace holds, and the share of all subjects that it enrolls in a unit of time."""
        return np.zeros(1), np.array([1 / self.span(max(subjects, 1))])

    def span(self, subjects: float) -> float:
        return subjects / self.rate if self.rate else self.duration or 0.0

    def share_by(self, time: float, subjects: int) -> float:
        return min(time / self.span(subjects), 1.0)


class Exponential(Settings):
    """Independent exponential times: of entry, or of censoring.

    Attributes:
        rate: One over the mean time. It is not a number of subjects per unit of time.

    Examples:
        >>> 1 / sb.Exponential(rate=0.25).rate
        4.0
    """

    kind: Literal["exponential"] = "exponential"
    rate: Positive

    def span(self, subjects: float) -> float:
        """Until 95% are in."""
        return 3 / self.rate

    def share_by(self, time: float, subjects: int) -> float:
        return -math.expm1(-self.rate * time)


class Constant(Settings):
    """Every subject is followed for at most one length of time.

    Attributes:
        duration: That length.
    """

    kind: Literal["constant"] = "constant"
    duration: Positive


class Piecewise(Settings):
    """Enrollment whose pace changes at each of `starts`.

    Attributes:
        starts: When each pace begins. The first is 0.
        rates: Subjects per unit of time. The last rate goes on until all are in.
        intensities: In their place: relative paces, scaled so that all are in after `duration`.
        duration: With `intensities`: how long enrollment takes.

    Examples:
        >>> sb.Piecewise(starts=[0, 6], rates=[10, 25]).rates
        (10.0, 25.0)
    """

    kind: Literal["piecewise"] = "piecewise"
    starts: _Steps
    rates: _Steps | None = None
    intensities: _Steps | None = None
    duration: Positive | None = None

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            starts: Numbers,
            rates: Numbers | None = ...,
            intensities: Numbers | None = ...,
            duration: float | None = ...,
        ) -> None: ...

    @model_validator(mode="after")
    def _fills_the_trial(self) -> Self:
        if (self.rates is None) == (self.intensities is None):
            raise ValueError("give rates, in subjects per unit of time, or intensities and a duration, and not both")
        if self.rates is not None and self.duration:
            raise ValueError(
                "rates are subjects per unit of time, and so set the duration. Remove duration, or call them "
                "intensities to have them scaled to it"
            )
        name = "intensities" if self.rates is None else "rates"
        check_steps(self.starts, self.paces, name)
        if self.rates is None and (self.duration or 0) <= self.starts[-1]:
            raise ValueError(
                f"intensities need the enrollment's duration, beyond the last of starts, {self.starts[-1]:g}"
            )
        if self.paces[-1] == 0:
            raise ValueError(f"the last of the {name} must be above 0: these {name} may never fill the trial")
        return self

    @property
    def paces(self) -> tuple[float, ...]:
        return self.rates or self.intensities or ()

    def steps(self, subjects: float) -> tuple[Floats, Floats]:
        """From when each pace holds, and the share of all subjects that it enrolls in a unit of time."""
        whole = np.diff([*self.starts, self.duration]) @ self.paces if self.duration else max(subjects, 1)
        return np.array(self.starts), np.array(self.paces) / whole

    def span(self, subjects: float) -> float:
        starts, rates = self.steps(subjects)
        so_far = np.append(0, np.cumsum(np.diff(starts) * rates[:-1]))
        step = int(np.searchsorted(so_far, 1 - 1e-12)) - 1
        return self.duration or float(starts[step] + (1 - so_far[step]) / rates[step])

    def share_by(self, time: float, subjects: int) -> float:
        starts, rates = self.steps(subjects)
        return min(float(np.diff(np.minimum([*starts, time], time)) @ rates), 1.0)


Enrollment = Uniform | Exponential | Piecewise


def stated_duration(entry: Enrollment) -> float | None:
    """How long enrollment takes whatever the subjects; None if it has no such end."""
    return None if isinstance(entry, Exponential) else entry.duration


def has_headcount(entry: Enrollment) -> bool:
    """Whether it is stated in subjects per unit of time, so that more subjects take longer."""
    return not isinstance(entry, Exponential) and entry.duration is None


class Dropout(Settings):
    """Who leaves the trial.

    Attributes:
        share: With `per`: the share of those still followed who leave in each period, a hazard of −log(1 − `share`) /
            `per`. With `duration`: all who ever leave.
        per: The length of that period.
        duration: Those who ever leave do so at a uniform time within this of their entry.
        control_share: With `treated_share` and `per`, in place of `share`: that of the controls.
        treated_share: That of the treated.
        rate: In place of a share: the hazard of leaving.
        control_rate: With `treated_rate`, in place of `rate`: that of the controls.
        treated_rate: That of the treated.
    """

    share: Share | None = None
    duration: Positive | None = None
    rate: NonNegative | None = None
    control_rate: NonNegative | None = None
    treated_rate: NonNegative | None = None
    per: Positive | None = None
    control_share: _ShareBelowAll | None = None
    treated_share: _ShareBelowAll | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = [name for name, value in self if value is not None]
        by_period = [{"share", "per"}, {"control_share", "treated_share", "per"}]
        if set(given) not in (*by_period, {"share", "duration"}, {"rate"}, {"control_rate", "treated_rate"}):
            raise ValueError(
                "give share and per, for a share in each period; or control_share, treated_share and per; or share "
                "and duration, for all who ever leave; or rate; or control_rate and treated_rate. "
                f"Got {' and '.join(given) or 'none of them'}"
            )
        if self.per and self.share == 1:
            raise ValueError("a share of 1 cannot leave in each period. For 1%, write 0.01")
        return self

    @property
    def rates(self) -> tuple[float, float]:
        """The hazard of leaving, for controls and for the treated."""
        if self.per:
            control, treated = (self.share or of_arm or 0.0 for of_arm in (self.control_share, self.treated_share))
            return -math.log1p(-control) / self.per, -math.log1p(-treated) / self.per
        return self.rate or self.control_rate or 0.0, self.rate or self.treated_rate or 0.0

    @property
    def leaving_share(self) -> float:
        """Who leave within `duration`, and not at a rate."""
        return (self.duration and self.share) or 0.0
