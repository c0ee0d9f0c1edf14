"""Whether data with late entry can bear what is asked of them."""

import math

import numpy as np

from survborrow.analysis.records import FAILS_BELOW
from survborrow.base.notices import Notice, on
from survborrow.base.text import counted
from survborrow.classical.cox import cox
from survborrow.classical.risk_set import FollowUp
from survborrow.data.trial import Trial
from survborrow.model.layout import Layout

_ENOUGH_AT_RISK = 20
_UNSEEN_DEATHS = 0.05  # the share of subjects expected to have an event while fewer are at risk
_HANDFUL = 5  # an event among so few takes a fifth off the curve
_FEWEST_EVENTS, _MOST_ROWS = 20, 5000
_MATTERS = 1.1  # the hazard ratio between the quartiles of entry


def _thin_start(follow_up: FollowUp) -> tuple[float, int, int] | None:
    """If the curve's start rests on few: when enough are first at risk, how many that is, and the events until then."""
    time, event, entry = follow_up
    assert entry is not None
    entries = np.unique(entry)
    at_risk = follow_up.at_risk(np.nextafter(entries, np.inf))
    enough = min(_ENOUGH_AT_RISK, math.ceil(at_risk.max() / 2))
    until = float(entries[np.argmax(at_risk >= enough)])
    early = time[event & (time <= until)]
    unseen = -math.expm1(-until * event.sum() / np.sum(time - entry))
    if unseen > _UNSEEN_DEATHS or (len(early) and follow_up.at_risk(early).min() <= _HANDFUL):
        return until, enough, len(early)
    return None


def _few_at_risk(name: str, trial: Trial) -> list[Notice]:
    arms = {"controls": ~trial.treated, "treated subjects": trial.treated}
    return [
        Notice(
            "few_at_risk_early",
            f"{name}: fewer than {thin[1]} {arm} are at risk until time {thin[0]:.3g}, with "
            f"{counted(thin[2], 'event')} by then. The whole survival curve rests on that start, so trust hazards "
            "after it more than any median or share surviving. Consider counting time from a later landmark.",
        )
        for arm, rows in arms.items()
        if rows.any() and (thin := _thin_start(trial.follow_up(rows)))
    ]


def _dependence(name: str, trial: Trial, layout: Layout) -> list[Notice]:
    """By Cox's regression on the rank of each subject's entry, within strata and arms and given the covariates."""
    assert trial.entry is not None
    entry = trial.entry[trial.baseline_rows][trial.subject_of_row]
    rows = np.lexsort((entry, trial.event, trial.time))[:: -(-len(entry) // _MOST_ROWS)]
    if trial.event[rows].sum() < _FEWEST_EVENTS:
        return []
    groups, rank = layout.groups(trial), np.empty(len(rows))
    for own in (groups[rows] == group for group in np.unique(groups[rows])):
        _, place, ties = np.unique(entry[rows[own]], return_inverse=True, return_counts=True)
        rank[own] = (np.cumsum(ties) - ties / 2)[place] / own.sum()
    fit = cox(trial.follow_up().rows(rows), rank, groups[rows], layout.covariates[trial][:, rows])
    if fit is None:
        return []
    p_value, ratio = math.erfc(abs(fit.log_ratio / fit.se) / math.sqrt(2)), math.exp(fit.log_ratio / 2)
    if p_value >= FAILS_BELOW or 1 / _MATTERS < ratio < _MATTERS:
        return []
    return [
        Notice(
            "entry_predicts_hazard",
            f"{name}: those who entered late have a {'higher' if ratio > 1 else 'lower'} hazard than others at the "
            f"same time ({ratio:.2f} times, at the upper quartile of entry against the lower; "
            f"{f'p = {p_value:.1g}' if p_value > 1e-4 else 'p < 0.0001'}). The allowance for late entry assumes no "
            "such link, so some bias remains. Compare with an analysis of those who entered early.",
        )
    ]


def entry_notices(layout: Layout) -> list[Notice]:
    late = {
        name: data
        for name, data in zip(layout.names, layout.sets, strict=True)
        if isinstance(data, Trial) and data.entry is not None and data.entry[data.baseline_rows].any()
    }
    found = [notice for name, trial in late.items() for notice in _few_at_risk(name, trial)]
    return on("data", found) + [notice for name, trial in late.items() for notice in _dependence(name, trial, layout)]
