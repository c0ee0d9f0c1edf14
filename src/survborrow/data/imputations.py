"""A stacked file of completed copies, as mice and PROC MI write them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from survborrow.base import limits
from survborrow.base.arrays import Floats
from survborrow.base.errors import SurvborrowError, listing
from survborrow.base.notices import Notice
from survborrow.data.numbers import read_amounts
from survborrow.data.settings import Columns
from survborrow.data.table import Table
from survborrow.data.trial import DataSet, Trial

_FEWEST_TIMES = 30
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


def check_completed(original: Table | None, copies: Table, names: Sequence[str], columns: Columns) -> None:
    baseline = [name for name in names if name in (*columns.covariates, *columns.balance)]
    if original is not None and baseline and not any(original.absent(name).any() for name in baseline):
        copies.notices.append(
            Notice(
                "original_is_complete",
                f"copy 0 of {columns.imputation!r} was passed over as the incomplete original, but it lacks none of "
                f"{listing(baseline)}. If it is a completed copy, number the copies from 1.",
            )
        )
    number = copies.factor(str(columns.imputation)).codes
    for name in baseline:
        if np.ptp(np.bincount(number, absent := copies.absent(name))):
            raise SurvborrowError(
                f"column {name!r} is imputed in some copies and still missing in others, in "
                f"{copies.describe_rows(absent)}. Complete every copy."
            )


def note_stacked_outcomes(table: Table, time: Floats) -> None:
    """For a file with no identifier, and no column that is named as the copies' numbers are."""
    counts = np.unique(time, return_counts=True)[1]
    if len(counts) >= _FEWEST_TIMES and (copies := int(np.gcd.reduce(counts))) > 1:
        table.notices.append(
            Notice(
                "repeated_subjects",
                f"every time comes {copies} times, or a multiple of that, so each subject may be counted so often. If "
                "the file holds imputations, name the column that numbers them in columns.imputation.",
            )
        )


def _outcomes(trial: Trial) -> dict[str, np.ndarray]:
    """In an order that does not depend on the file's."""
    entry = np.zeros(len(trial.time)) if trial.entry is None else trial.entry
    values = {
        "time": trial.time,
        "status": trial.event,
        "entry": entry,
        "arm": trial.arm.codes if trial.arm else trial.treated,
    }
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
                "same subjects: see that none lacks a row, and that no filter rests on a column that was imputed."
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
