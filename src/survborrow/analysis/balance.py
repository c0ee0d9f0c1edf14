"""Balance and weights on their own, before any outcome is known."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from survborrow.analysis.comparability import compare, fields_by_prior
from survborrow.analysis.comparison import Comparison, over_imputations
from survborrow.analysis.records import BalanceRecord
from survborrow.analysis.resolution import about
from survborrow.base.errors import SurvborrowError
from survborrow.base.notices import notice_fields, prefixed
from survborrow.base.records import provenance
from survborrow.data.trial import DataSet
from survborrow.model.layout import completed_copies, set_names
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
                    "row": np.asarray(history[name].row_numbers)[history[name].baseline_rows],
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
    names, each, tables = set_names(historical), {name: list[Comparison]() for name in priors}, []
    sets = dict(zip(names, (current, *historical), strict=True))
    notices = [notice for data in sets.values() for notice in data.notices]
    for number, (new, *earlier) in enumerate(completed_copies([current, *historical])):
        history = dict(zip(names[1:], earlier, strict=True))
        populations = Populations.of({names[0]: new, **history}, [] if number else notices)
        if new not in populations.values or len(populations.values) < 2:
            raise SurvborrowError("A comparison needs columns.balance, in the new trial and in history's patient data.")
        for name, prior in priors.items():
            with about(f"Prior {name!r}"):
                each[name].append(compare(dict(history), prior.weighted_by, NewSubjects(populations, (new,))))
        tables.append(
            _weight_table({name: own[-1] for name, own in each.items()}, history).assign(imputation=number + 1)
        )
    found = {name: over_imputations(own) for name, own in each.items()}
    notices += prefixed({name: own.notices for name, own in found.items() if priors[name].uses_history}, "Prior")
    sources = [{"name": name, "patient_level": True, **data.source} for name, data in sets.items()]
    record = BalanceRecord(
        **notice_fields(notices),
        provenance=provenance(0, {"priors": priors}, sources),
        data=[],
        time_unit=None,
        **fields_by_prior(found),
    )
    record._weights = pd.concat(tables, ignore_index=True) if tables[1:] else tables[0].drop(columns="imputation")
    return record
