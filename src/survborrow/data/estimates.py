"""The classical estimates that a paper prints: Kaplan-Meier's curve, its median and Cox's hazard ratio."""

import numpy as np

from survborrow.base.arrays import Flags, Floats, Ints

_WIDEST_LOG_RATIO = 20.0


def number_at_risk(time: Floats, when: Floats) -> Ints:
    return len(time) - np.searchsorted(np.sort(time), when)


def product_limit(time: Floats, event: Flags, weight: Floats | None = None) -> tuple[Floats, Floats]:
    """The times of events, and survival before the first and after each."""
    weight, order = np.ones(len(time)) if weight is None else weight, np.argsort(time)
    when, step = np.unique(time[counted := event & (weight > 0)], return_inverse=True)
    at_risk = np.cumsum(weight[order][::-1])[::-1][np.searchsorted(time[order], when)]
    return when, np.append(1.0, np.cumprod(np.maximum(1 - np.bincount(step, weight[counted]) / at_risk, 0.0)))


def median_time(time: Floats, survival: Floats) -> float | None:
    """The first time at which survival is a half or less."""
    reached = survival <= 0.5 + 1e-12
    return float(time[np.argmax(reached)]) if reached.any() else None


def cox_log_ratio(time: Floats, event: Flags, treated: Flags, stratum: Ints) -> tuple[float, float] | None:
    """The log hazard ratio and its standard error, with Efron's rule for ties. None if the data do not bound it."""
    from scipy.optimize import brentq

    risk_sets = []
    for own in (stratum == code for code in np.unique(stratum)):
        when, tied = np.unique(time[own & event], return_counts=True)
        step = np.repeat(np.arange(len(when)), tied)
        gone = (np.arange(len(step)) - np.searchsorted(step, step)) / tied[step]
        risk_sets.append(
            [
                number_at_risk(time[arm], when)[step]
                - gone * np.bincount(np.searchsorted(when, time[arm & event]), minlength=len(when))[step]
                for arm in (own & ~treated, own & treated)
            ]
        )
    controls, others = np.hstack(risk_sets)

    def chance(log_ratio: float) -> Floats:
        """That each event is a treated subject's."""
        return np.asarray(others / (others + controls * np.exp(-log_ratio)))

    def score(log_ratio: float) -> float:
        return float((event & treated).sum() - chance(log_ratio).sum())

    if min(score(-_WIDEST_LOG_RATIO), -score(_WIDEST_LOG_RATIO)) < 0.5:
        return None
    shares = chance(estimate := brentq(score, -_WIDEST_LOG_RATIO, _WIDEST_LOG_RATIO))
    return estimate, float(np.sum(shares * (1 - shares)) ** -0.5)
