"""A stacked file of completed copies, as mice and PROC MI write them."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from survborrow.base import limits
from survborrow.base.errors import SurvborrowError, listing
from survborrow.base.notices import Notice
from survborrow.data.numbers import read_amounts
from survborrow.data.table import Table
from survborrow.data.trial import DataSet, Trial

D = TypeVar("D", bound=DataSet)


def original_and_copies(table: Table, name: str) -> tuple[Table | None, Table]:
    """Copy 0, if the file has it, and the rows of all the others."""
    if (blank := table.absent(name)).any():
        raise SurvborrowError(
            f"column {name!r} must number the copies, but is missing in {table.describe_rows(blank)}."
        )
    original = read_amounts(table, name, None) == 0
    if original.all():
        raise SurvborrowError(f"column {name!r} is 0 in every row, so there is only the incomplete original.")
    return table.rows(original) if original.any() else None, table.rows(~original)


def _outcomes(trial: Trial) -> dict[str, np.ndarray]:
    """In an order that does not depend on the file's."""
    entry = np.zeros(len(trial.time)) if trial.entry is None else trial.entry
    values = {"time": trial.time, "status": trial.event, "entry": entry, "arm": trial.treated}
    values["stratum"] = trial.stratum.codes
    order = np.lexsort(list(values.values())[::-1])
    return {name: own[order] for name, own in values.items()}


def _check_same_subjects(name: str, numbers: list[str], copies: list[D]) -> None:
    first = copies[0]
    outcomes = _outcomes(first) if isinstance(first, Trial) else {}
    for number, copy in zip(numbers[1:], copies[1:], strict=True):
        which = f"copies {numbers[0]} and {number} of {name!r}"
        if len(copy.stratum.codes) != len(first.stratum.codes):
            raise SurvborrowError(
                f"{which} have {len(first.stratum.codes):,} and {len(copy.stratum.codes):,} rows. Each must hold the "
                "same subjects, so where cannot rest on a column that was imputed."
            )
        for what, values in _outcomes(copy).items() if isinstance(copy, Trial) else ():
            if not np.array_equal(values, outcomes[what]):
                remedy = "Make it a covariate." if what == "stratum" else "Only baseline values can be imputed."
                raise SurvborrowError(f"{which} differ in the {what}. {remedy}")


def read_each_copy(table: Table, name: str | None, read: Callable[[Table], D]) -> D:
    """The first copy, which holds the others and alone gives notices."""
    if name is None or not table.has(name):
        return read(table)
    number = table.factor(name)
    limits.check_limit(
        len(number.levels), limits.IMPUTATIONS, f"copies in {name!r}", "Name the column that numbers them."
    )
    if len(number.levels) == 1:
        table.notices.append(
            Notice(
                "one_imputation",
                f"{name!r} has only the copy {listing(number.levels)}, so its imputed values are taken as known.",
            )
        )
        return read(table)
    copies = [read(table.rows(number.codes == 0))]
    for code in range(1, len(number.levels)):
        copy = read(table.quietly().rows(number.codes == code))
        copies.append(replace(copy, identifiers=None) if isinstance(copy, Trial) else copy)
    _check_same_subjects(name, list(number.levels), copies)
    source = {**copies[0].source, "imputations": len(copies)}
    return replace(copies[0], other_copies=tuple(copies[1:]), source=source)
