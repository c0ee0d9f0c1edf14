"""The stratified log-rank test."""

import numpy as np

from survborrow.base.arrays import Flags, Floats, Ints
from survborrow.classical.risk_set import number_at_risk


def log_rank(time: Floats, event: Flags, treated: Flags, stratum: Ints) -> float | None:
    """The treated's observed less expected events, over the root of the hypergeometric variance, if there is any."""
    excess, variance = float((event & treated).sum()), 0.0
    for in_stratum in (stratum == code for code in np.unique(stratum)):
        when, tied = np.unique(time[in_stratum & event], return_counts=True)
        at_risk = number_at_risk(time[in_stratum], when)
        share = number_at_risk(time[in_stratum & treated], when) / at_risk
        excess -= float(tied @ share)
        variance += np.sum(tied * share * (1 - share) * (at_risk - tied) / np.maximum(at_risk - 1, 1))
    return excess / variance**0.5 if variance > 0 else None
