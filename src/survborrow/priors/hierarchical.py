"""The hierarchical, or meta-analytic, prior: every study differs from a common centre."""

from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np

from survborrow.base.settings import Given
from survborrow.model.partition import Tabulation
from survborrow.model.shifts import Shifts
from survborrow.priors.differing import DifferingStudies


class HierarchicalPrior(DifferingStudies):
    """The meta-analytic-predictive (MAP) prior.

    Each study, the new one too, is shifted by N(0, τ²): its baseline if that is shared, and otherwise its effect.

    Examples:
        >>> prior = sb.HierarchicalPrior(tau={"kind": "half-normal", "scale": 0.25}, robust_weight=0.2)
        >>> sb.fit(trial, historical=history, prior=prior, seed=1).probability > 0.975
        True
    """

    kind: Literal["hierarchical"] = "hierarchical"

    known_as: ClassVar[str] = "hierarchical MAP"
    pooled: ClassVar[bool] = False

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
        model, events = tabulation.layout.model, tabulation.tables.events.sum(axis=(1, 2))
        shifted = np.ones(len(events), dtype=bool)
        if not model.shared_baseline:
            shifted[0] = False
        elif model.hazards_are_vague:
            # Nothing then fixes the common level but τ, which may be huge. Vague priors can as well be the largest
            # study's, whose own level is known.
            shifted[1 + events[1:].argmax()] = False
        return Shifts(tuple((np.cumsum(shifted) * shifted).tolist()))

    def difference(self, quantity: str) -> str:
        return (
            f"Each study's {quantity}, the new trial's too, differs from a common one by a normal shift with mean 0 "
            "and standard deviation τ."
        )
