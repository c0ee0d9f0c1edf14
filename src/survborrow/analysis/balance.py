"""Balance and weights on their own, before any outcome is known."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from survborrow.analysis.comparability import Comparison, compare, fields_by_prior
from survborrow.analysis.records import BalanceRecord
from survborrow.analysis.resolution import about
from survborrow.base.errors import SurvborrowError
from survborrow.base.notices import notice_fields, prefixed
from survborrow.base.records import provenance
from survborrow.data.trial import DataSet
from survborrow.model.layout import set_names
from survborrow.model.populations import Populations
from survborrow.priors.base import Prior
from survborrow.priors.weights import NewSubjects


def _weight_table(found: Mapping[str, Comparison], history: Mapping[str, DataSet]) -> pd.DataFrame:
    from scipy.special import expit

    return pd.concat(
        [
            pd.DataFrame(
                {
                    "prior": prior,
                    "history": name,
                    "row": history[name].row_numbers,
                    "score": np.nan if own.log_odds is None or own.separating else expit(own.log_odds),
                    "weight": own.weight,
                }
            )
            for prior, comparison in found.items()
            for name, own in comparison.weights.items()
        ],
        ignore_index=True,
    )


def targets_controls(priors: Mapping[str, Prior]) -> bool:
    return any(getattr(prior.weighted_by, "target", None) == "controls" for prior in priors.values())


def balance_of(current: DataSet, historical: Sequence[DataSet], priors: Mapping[str, Prior]) -> BalanceRecord:
    sets = dict(zip(set_names(historical), (current, *historical), strict=True))
    notices = [notice for data in sets.values() for notice in data.notices]
    populations = Populations.of(sets, notices)
    if current not in populations.values or len(populations.values) < 2:
        raise SurvborrowError("A comparison needs columns.balance, in the new trial and in history's patient data.")
    history, found = dict(list(sets.items())[1:]), {}
    for name, prior in priors.items():
        with about(f"Prior {name!r}"):
            found[name] = compare(dict(history), prior.weighted_by, NewSubjects(populations, (current,)))
    notices += prefixed({name: own.notices for name, own in found.items() if priors[name].uses_history}, "Prior")
    sources = [{"name": name, "patient_level": True, **data.source} for name, data in sets.items()]
    record = BalanceRecord(
        **notice_fields(notices),
        provenance=provenance(0, {"priors": priors}, sources),
        data=[],
        time_unit=None,
        **fields_by_prior(found),
    )
    record._weights = _weight_table(found, history)
    return record
