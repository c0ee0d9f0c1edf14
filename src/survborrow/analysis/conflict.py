"""Whether the new trial is surprising, given history."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from survborrow.analysis.pooling import Estimate, by_rubins_rules
from survborrow.analysis.records import Conflict
from survborrow.base.arrays import Floats
from survborrow.base.notices import Notice
from survborrow.inference.identification import likelihood_estimate
from survborrow.inference.points import WeightedPoints
from survborrow.model.kernels.tables import Tables
from survborrow.model.partition import Tabulation

SURPRISING = 0.05  # a p-value
_VAGUE_SD = 0.99  # of a log hazard ratio. Four events say as much as an sd of 1


def _with_drift(tables: Tables) -> Tables:
    """The tables with more coefficients for the current trial: its own effects, and last its own baseline level."""
    current = np.zeros(tables.x.shape[1])
    current[tables.bounds[0, 0] : tables.bounds[0, -1]] = 1
    extra = np.zeros((len(tables.score), tables.arms + 1))
    extra[0] = *tables.score[0, : tables.arms], tables.events[0].sum()
    return tables._replace(
        x=np.vstack([tables.x, tables.x[: tables.arms] * current, current]),
        score=np.hstack([tables.score, extra]),
        scale=np.append(tables.scale, np.ones(tables.arms + 1)),
        own=tables.own + tables.arms + 1,
    )


def _difference_in_effect(tables: Tables, new: Estimate | None, weight: Floats) -> Estimate | None:
    old = likelihood_estimate(tables, weight, 0) if new else None
    return (new[0] - old[0], new[1] + old[1]) if new and old else None


def conflicts(copies: Sequence[Tabulation]) -> list[Conflict]:
    """Two-sided prior-predictive p-values of the new estimates, given each historical set at full weight."""
    layout, found = copies[0].layout, []
    alone = np.eye(len(layout.sets))
    new = [(copy.tables, likelihood_estimate(copy.tables, alone[0], 0)) for copy in copies]
    drifting = [_with_drift(copy.tables) for copy in copies if layout.model.shared_baseline]
    for name, weight in zip(layout.history, alone[1:], strict=True):
        gaps: dict[Literal["treatment", "baseline"], Estimate | None] = {
            "treatment": by_rubins_rules([_difference_in_effect(*own, weight) for own in new])
        }
        if drifting:
            gaps["baseline"] = by_rubins_rules([likelihood_estimate(own, alone[0] + weight, -1) for own in drifting])
        found += [
            Conflict(
                quantity=quantity,
                historical=name,
                difference=gap[0],
                sd=math.sqrt(gap[1]),
                p_value=math.erfc(abs(gap[0]) / math.sqrt(2 * gap[1])),
            )
            for quantity, gap in gaps.items()
            if gap
        ]
    return found


def conflict_with_a_mixture(parts: list[tuple[float, WeightedPoints]], alone: WeightedPoints) -> list[Notice]:
    """The new estimate against its prior-predictive distribution, since such a prior has no history to compare.

    Vague components are left out: they would predict anything, and so hide a conflict with the others.
    """
    from scipy.special import ndtr

    mean, sd = alone.effect_mean, alone.effect_variance**0.5
    parts = [(weight, part) for weight, part in parts if part.effect_variance < _VAGUE_SD**2] or parts
    below = np.average(
        [part.mass @ ndtr((mean - part.points[:, 0]) / sd) for _, part in parts],
        weights=[weight for weight, _ in parts],
    )
    if (p_value := 2 * min(below, 1 - below)) >= SURPRISING:
        return []
    shown = f"{p_value:.1g}" if p_value > 1e-4 else "0.0001 or less"
    return [
        Notice(
            "prior_data_conflict",
            f"the new trial's hazard ratio conflicts with this prior (p = {shown}), so borrowing may bias the result.",
        )
    ]
