"""The vague part that a prior may be mixed with, to which the posterior turns when history misleads."""

import math
from typing import Annotated

from pydantic import Field

from survborrow.base.notices import Notice
from survborrow.base.settings import NotAFlag
from survborrow.base.text import stated
from survborrow.priors.base import Context, WeightablePrior

ROBUST_SHIFT_SD, ROBUST_EFFECT_SD = 1.0, 2.0
_FAR_FROM_HISTORY = 1.0  # a factor of e


class RobustPrior(WeightablePrior):
    """Its vague part is on the log hazard ratio; or, under a shared baseline, on the log hazard less history's.

    Attributes:
        robust_weight: The prior probability of a vague part, to which the posterior turns if the new trial conflicts
            with history.
        robust_mean: The mean of that part: of the log hazard ratio, or under a shared baseline of the log hazard less
            history's. By default 0.
        robust_sd: Its standard deviation. By default 2, or 1 under a shared baseline. With neither this nor the mean, a
            power prior's vague part is worth one event for each parameter.
    """

    robust_weight: Annotated[float, Field(ge=0, lt=1), NotAFlag] = 0.0
    robust_mean: Annotated[float, Field(ge=-10, le=10), NotAFlag] | None = None
    robust_sd: Annotated[float, Field(ge=0.01, le=100), NotAFlag] | None = None


def states_its_vague_part(prior: RobustPrior) -> bool:
    return prior.robust_mean is not None or prior.robust_sd is not None


def vague_part(prior: RobustPrior, shared_baseline: bool) -> tuple[float, float]:
    """Its mean and sd."""
    return prior.robust_mean or 0.0, prior.robust_sd or (ROBUST_SHIFT_SD if shared_baseline else ROBUST_EFFECT_SD)


def vague_part_notices(prior: RobustPrior, context: Context) -> tuple[Notice, ...]:
    shared = context.tabulation.layout.model.shared_baseline
    if not (shared and prior.robust_mean and abs(prior.robust_mean) > _FAR_FROM_HISTORY):
        return ()
    return (
        Notice(
            "robust_mean_far_off",
            "with a shared baseline, robust_mean is counted from history's log hazard, so "
            f"{stated(prior.robust_mean)} centres the vague part on {math.exp(prior.robust_mean):.2g} times "
            "history's hazard. It is not the log hazard itself: 0 centres it on history.",
        ),
    )
