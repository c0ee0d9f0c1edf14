"""The baseline characteristics that `columns.balance` names, on one footing in every data set that has them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from survborrow.base import limits
from survborrow.base.arrays import Flags, Floats
from survborrow.base.errors import SurvborrowError
from survborrow.base.notices import Notice
from survborrow.data.labels import Factor, distinct
from survborrow.data.trial import DataSet
from survborrow.model.design_columns import design_columns, matched_covariates


def _check_varied(sets: Mapping[str, DataSet]) -> None:
    for name, parts in matched_covariates(sets, []).items():
        factors = [part for part in parts if isinstance(part, Factor)]
        if len(factors) == len(parts) and len(distinct(level for part in factors for level in part.levels)) == 1:
            raise SurvborrowError(f"{name!r} is the same for everyone, so there is nothing to balance. Leave it out.")


@dataclass(frozen=True, eq=False)
class Populations:
    names: tuple[str, ...]
    values: Mapping[DataSet, Floats]  # (columns, subjects), in the order of each set's `baseline_rows`
    # A factor of three or more levels has a column for its reference too, to be compared but not modelled.
    modelled: Flags

    @classmethod
    def of(cls, sets: Mapping[str, DataSet], notices: list[Notice]) -> "Populations":
        having = {name: data for name, data in sets.items() if data.balance}
        if not having:
            return cls((), {}, np.zeros(0, bool))
        as_covariates = {
            name: replace(data, covariates=data.balance).rows(data.baseline_rows) for name, data in having.items()
        }
        try:
            _check_varied(as_covariates)
            columns = design_columns(as_covariates, notices)
        except SurvborrowError as error:
            raise SurvborrowError(f"columns.balance: {error}") from None
        modelled = set(columns)
        for name, parts in matched_covariates(as_covariates, []).items():
            factors = [part for part in parts if isinstance(part, Factor)]
            levels = distinct(level for part in factors for level in part.levels)
            for index, level in enumerate(levels if len(levels) > 2 else ()):
                columns.setdefault(f"{name}[{level}]", [1.0 * (part.codes_in(levels) == index) for part in factors])
        names = list(columns)
        rows = sum(len(data.stratum.codes) for data in having.values())
        limits.check_limit(rows * len(names), limits.ARRAY_ENTRIES, "rows × balance columns", "Balance fewer.")
        values = {data: np.array([columns[name][i] for name in names]) for i, data in enumerate(having.values())}
        return cls(tuple(names), values, np.array([name in modelled for name in names]))
