"""The commensurate prior: the new trial differs from history, which is one."""

from typing import TYPE_CHECKING, ClassVar, Literal

from survborrow.base.settings import Given
from survborrow.model.partition import Tabulation
from survborrow.model.shifts import Shifts
from survborrow.priors.differing import DifferingStudies


class CommensuratePrior(DifferingStudies):
    """The new trial is history's, shifted by N(0, τ²): its baseline if that is shared, and otherwise its effect.

    Attributes:
        tau: A number, or a dict of `kind` "half-normal" or "half-cauchy" with a `scale`, or "gamma-precision" with a
            `shape` and `rate`. The default is half-normal with scale 0.5.
        robust_weight: The prior probability that the new trial is unrelated to history.
        robust_mean, robust_sd: Of its log hazard ratio then, or of its shift. By default 0, and 2 or 1.
        weighting: `{"kind": "propensity"}` or `{"kind": "column"}`: a weight for each of history's subjects.

    Examples:
        >>> prior = sb.CommensuratePrior(tau=0.2)
        >>> sb.fit(trial, historical=history, prior=prior, seed=1).probability > 0.975
        True
    """

    kind: Literal["commensurate"] = "commensurate"

    known_as: ClassVar[str] = "commensurate"
    pooled: ClassVar[bool] = True

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            tau: float | Given = ...,
            robust_weight: float = ...,
            robust_mean: float | None = ...,
            robust_sd: float | None = ...,
            weighting: Given | None = ...,
        ) -> None: ...

    def shifts(self, tabulation: Tabulation) -> Shifts:
        shared = int(tabulation.layout.model.shared_baseline)
        return Shifts((shared, *[1 - shared] * len(tabulation.layout.history)))

    def difference(self, quantity: str) -> str:
        return (
            f"The new trial's {quantity} differs from the one that all history has by a normal shift with mean 0 and "
            "standard deviation τ."
        )
