"""Which rows of a table are used: the filter, missing values, and subjects who appear twice."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from survborrow.base.errors import SurvborrowError, listing
from survborrow.data.labels import key
from survborrow.data.settings import Reading
from survborrow.data.table import Table

SUBJECT_COLUMNS = ("USUBJID", "SUBJID", "subject_id", "subject", "patient_id", "patient", "patid", "id")


def filter_rows(table: Table, reading: Reading) -> Table:
    for name, wanted in reading.where.items():
        unseen = [value for value in wanted if not table.matches(name, [value]).any()]
        if unseen:
            raise SurvborrowError(
                f"where: no row has {name} = {listing(unseen)}. Its values are {table.describe_values(name)}."
            )
    keep = np.ones(len(table.frame), dtype=bool)
    unknown = {}
    for name, wanted in reading.where.items():
        unknown[name] = table.absent(name)
        narrowed = keep & (table.matches(name, wanted) | unknown[name])
        if not (narrowed & ~unknown[name]).any():
            raise SurvborrowError(
                f"where: no row meets all the conditions. With those before it, the values of {name} are "
                f"{table.rows(keep).describe_values(name)}."
            )
        keep = narrowed
    for name, absent in unknown.items():
        if (keep & absent).any():
            table.notices.append(f"where left out {table.describe_rows(keep & absent)} with no value for {name!r}.")
            keep &= ~absent
    if not keep.any():
        raise SurvborrowError("where: no row meets all the conditions.")
    return table.rows(keep)


def complete_rows(table: Table, names: Sequence[str], reading: Reading) -> Table:
    gaps = {name: absent for name in names if (absent := table.absent(name)).any()}
    if not gaps:
        return table
    where = "; ".join(f"column {name!r} is missing in {table.describe_rows(absent)}" for name, absent in gaps.items())
    incomplete = np.logical_or.reduce(list(gaps.values()))
    if reading.missing == "refuse" or incomplete.all():
        remedy = "No row is complete." if incomplete.all() else 'Fill them in, or set missing = "drop".'
        raise SurvborrowError(
            f"{incomplete.sum():,} of {len(incomplete):,} rows have missing values: {where}. {remedy}"
        )
    table.notices.append(f"dropped {incomplete.sum():,} of {len(incomplete):,} rows with missing values: {where}.")
    return table.rows(~incomplete)


def _telling_apart(table: Table, subject: pd.Series, used: Sequence[str]) -> str | None:
    """The column with the fewest values that makes every subject's rows differ."""
    ranked = []
    for name in table.names:
        if name and table.names.count(name) == 1 and key(name) not in map(key, used):
            values = table.column(name).astype(str)
            if not pd.DataFrame({"subject": subject, "value": values}).duplicated().any():
                ranked.append((key(name) != "paramcd", values.nunique(), name))
    return min(ranked)[2] if ranked else None


def check_one_row_each(table: Table, subject: str | bool | None, used: Sequence[str]) -> None:
    if subject is False:
        return
    name = subject if isinstance(subject, str) else next(filter(table.has, SUBJECT_COLUMNS), None)
    if name is not None:
        known = table.rows(~table.absent(name))
        identifiers = known.column(name).astype(str).str.strip()
        if (repeated := identifiers.duplicated().to_numpy()).any():
            apart = _telling_apart(known, identifiers, used)
            remedy = "Remove the repeated rows."
            if apart:
                remedy = (
                    f"Column {apart} tells the rows apart: choose one of {known.describe_values(apart)} with where."
                )
            if subject is None:
                remedy += f" If {name} does not identify a subject, set subject = false among the columns."
            raise SurvborrowError(
                f"subjects appear more than once and would be counted twice: {name} repeats in "
                f"{known.describe_rows(repeated)}. {remedy}"
            )
    if table.has("PARAMCD") and len(table.factor("PARAMCD").levels) > 1:
        values = table.describe_values("PARAMCD")
        raise SurvborrowError(f"the rows mix several endpoints. Choose one PARAMCD of {values} with where.")
