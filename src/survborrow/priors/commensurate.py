"""The commensurate prior: the new trial differs from history, which is one."""

from typing import TYPE_CHECKING, ClassVar, Literal

from survborrow.base.settings import Given
from survborrow.model.partition import Tabulation
from survborrow.model.shifts import Shifts
from survborrow.priors.differing import DifferingStudies


class CommensuratePrior(DifferingStudies):
    """The new trial is history's, shifted by N(0, τ²): its baseline if that is shared, and otherwise its effect.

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
