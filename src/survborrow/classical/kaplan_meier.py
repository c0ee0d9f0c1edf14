"""Kaplan-Meier's curve, its median and its restricted mean."""

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.classical.risk_set import FollowUp, RiskSets


def product_limit(follow_up: FollowUp, weight: Floats | None = None) -> tuple[Floats, Floats]:
    """The times of events, and survival before the first and after each."""
    time, event, _ = follow_up
    weight = np.ones(len(time)) if weight is None else weight
    when, step = np.unique(time[counted := event & (weight > 0)], return_inverse=True)
    at_risk = np.maximum(RiskSets(follow_up, when).totals(weight), 1e-300)
    return when, np.append(1.0, np.cumprod(np.maximum(1 - np.bincount(step, weight[counted]) / at_risk, 0.0)))


def survival_and_restricted_mean(follow_up: FollowUp, end: float) -> Floats | None:
    """Kaplan-Meier's at a time, as rows of an estimate and Greenwood's variance. None if follow-up stops short."""
    time, event, _ = follow_up
    when, survival = product_limit(follow_up._replace(event=event & (time <= end)))
    if time.max() < end and survival[-1] > 0:
        return None
    at_risk, areas = follow_up.at_risk(when), survival * np.diff(np.hstack([0, when, end]))
    events = np.unique(time[event & (time <= end)], return_counts=True)[1]
    terms = events / (at_risk * np.maximum(at_risk - events, 1))
    still_to_come = np.cumsum(areas[::-1])[::-1][1:]
    return np.array([[survival[-1], survival[-1] ** 2 * terms.sum()], [areas.sum(), still_to_come**2 @ terms]])


def median_time(time: Floats, survival: Floats) -> float | None:
    """The first time at which survival is a half or less."""
    reached = survival <= 0.5 + 1e-12
    return float(time[np.argmax(reached)]) if reached.any() else None
