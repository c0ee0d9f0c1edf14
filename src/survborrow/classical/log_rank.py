"""The stratified log-rank test."""

import numpy as np

from survborrow.base.arrays import Flags, Ints
from survborrow.classical.risk_set import FollowUp


def log_rank(follow_up: FollowUp, treated: Flags, stratum: Ints) -> float | None:
    """The treated's observed less expected events, over the root of the hypergeometric variance, if there is any."""
    time, event, _ = follow_up
    excess, variance = float((event & treated).sum()), 0.0
    for in_stratum in (stratum == code for code in np.unique(stratum)):
        when, tied = np.unique(time[in_stratum & event], return_counts=True)
        at_risk = follow_up.rows(in_stratum).at_risk(when)
        share = follow_up.rows(in_stratum & treated).at_risk(when) / at_risk
        excess -= float(tied @ share)
        variance += np.sum(tied * share * (1 - share) * (at_risk - tied) / np.maximum(at_risk - 1, 1))
    return excess / variance**0.5 if variance > 0 else None
