"""One prior's comparison of history with the new subjects, and its average over imputations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from survborrow.analysis.curves import rounded
from survborrow.analysis.pooling import average
from survborrow.analysis.records import BalanceRow, SetWeights, Survival
from survborrow.base.notices import Notice
from survborrow.priors.weights import Weights


@dataclass(frozen=True, eq=False)
class Comparison:
    balance: list[BalanceRow] = field(default_factory=list)
    weighting: list[SetWeights] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    weights: dict[str, Weights] = field(default_factory=dict)  # in the first completed copy


def _mean_of(records: Sequence[Any], *names: str) -> dict[str, float]:
    """A record keeps an infinite value as None."""
    values = {name: [getattr(record, name) for record in records] for name in names}
    return {name: math.inf if None in own else float(np.mean(own)) for name, own in values.items()}


def _balance_row(rows: Sequence[BalanceRow]) -> BalanceRow:
    return BalanceRow(
        history=rows[0].history,
        covariate=rows[0].covariate,
        before_by_imputation=[row.before for row in rows],
        after_by_imputation=[row.after for row in rows],
        **_mean_of(rows, "before", "after", "target_mean", "mean_before", "mean_after"),
    )


def _mean_curves(each: list[Survival]) -> Survival:
    curves = [
        same[0].model_copy(update={"survival": rounded(average([curve.survival for curve in same]))})
        for same in zip(*(own.kaplan_meier for own in each), strict=True)
    ]
    return each[0].model_copy(update={"kaplan_meier": curves})


def _set_weights(each: Sequence[SetWeights]) -> SetWeights:
    """The overlap of the scores stays the first copy's."""
    counts = {name: round(mean) for name, mean in _mean_of(each, "half_of_the_weight", "trimmed", "capped").items()}
    means = _mean_of(each, "effective_subjects", "total_weight", "largest_weight", "scaled_by")
    weighted = [own.survival for own in each if own.survival]
    return each[0].model_copy(update={**counts, **means, "survival": _mean_curves(weighted) if weighted else None})


def over_imputations(each: Sequence[Comparison]) -> Comparison:
    """Each kind of notice is given as the first copy that has it words it, with how many copies do."""
    if len(each) == 1:
        return each[0]
    notices = []
    for code in dict.fromkeys(notice.code for copy in each for notice in copy.notices):
        having = [own for copy in each if (own := [notice for notice in copy.notices if notice.code == code])]
        the_same = len(having) == len(each) and all(own == having[0] for own in having)
        opening = "" if the_same else f"in {len(having)} of the {len(each)} imputations, as in the first of those, "
        notices += [notice.after(opening) for notice in having[0]]
    return Comparison(
        [_balance_row(rows) for rows in zip(*(copy.balance for copy in each), strict=True)],
        [_set_weights(sets) for sets in zip(*(copy.weighting for copy in each), strict=True)],
        notices,
        each[0].weights,
    )
