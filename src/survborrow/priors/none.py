"""No borrowing."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.inference.initial import power_components
from survborrow.inference.mixture import PriorMixture
from survborrow.priors.base import Context, Prior, Resolved


class NoBorrowing(Prior):
    """The new trial alone. History still helps to place the change points.

    Examples:
        >>> sb.fit(trial, prior=sb.NoBorrowing(), seed=1).probability > 0.975
        True
    """

    kind: Literal["none"] = "none"

    def resolve(self, context: Context) -> Resolved:
        return Resolved(PriorMixture(power_components(context.initial, self.fixed_a0(context.history))))

    @property
    def uses_history(self) -> bool:
        return False

    def fixed_a0(self, history: Sequence[str]) -> Floats:
        return np.zeros(len(history))

    @property
    def has_one_a0(self) -> bool:
        return True

    def sentence(self, *, calibrated: bool = False) -> str:
        return "no borrowing"
