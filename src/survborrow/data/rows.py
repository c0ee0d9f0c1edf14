"""Which rows of a table are used: the filter, and missing values."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from survborrow.base.arrays import Flags
from survborrow.base.errors import SurvborrowError, listing
from survborrow.base.notices import Notice
from survborrow.data.codings import read_arms, read_events
from survborrow.data.labels import key
from survborrow.data.settings import Columns, Reading
from survborrow.data.table import Table

_NEARLY_ALL, _BY_CHANCE = 0.85, 0.005


def meeting(table: Table, name: str, wanted: Sequence[str]) -> tuple[Flags, Flags]:
    """The rows with a wanted value, and those with no value. Whoever asks for NA, or for "", means just that."""
    table = table.marking(table.markers.texts.difference(map(key, wanted)))
    absent = table.absent(name)
    meets = table.matches(name, wanted) | (absent & ("" in wanted))
    return meets, absent & ~meets


def filter_rows(table: Table, where: Mapping[str, Sequence[str]]) -> Table:
    for name, wanted in where.items():
        if unseen := [value for value in wanted if not meeting(table, name, [value])[0].any()]:
            raise SurvborrowError(
                f"where: no row has {name} = {listing(unseen)}. Its values are {table.describe_values(name)}."
            )
    keep = np.ones(len(table), dtype=bool)
    unknown = {}
    for name, wanted in where.items():
        meets, unknown[name] = meeting(table, name, wanted)
        narrowed = keep & (meets | unknown[name])
        if not (narrowed & ~unknown[name]).any():
            raise SurvborrowError(
                f"where: no row meets all the conditions. With those before it, the values of {name} are "
                f"{table.rows(keep).describe_values(name)}."
            )
        keep = narrowed
    for name, absent in unknown.items():
        if (keep & absent).any():
            table.notices.append(
                Notice(
                    "filter_met_missing_values",
                    f"The filter, where, left out {table.describe_rows(keep & absent)} with no value for {name!r}.",
                )
            )
            keep &= ~absent
    if not keep.any():
        raise SurvborrowError("where: no row meets all the conditions.")
    return table.rows(keep)


def _lopsided(table: Table, columns: Columns, incomplete: Flags, decimal: str | None) -> list[str]:
    """How the incomplete rows differ from the rest, if they are nearly all of one kind and chance would not do that."""
    readers = [
        (columns.censored or columns.event, lambda t: read_events(t, columns, decimal), ("censored", "events")),
        (columns.treatment, lambda t: read_arms(t, columns), ("in the control arm", "in the treated arm")),
    ]
    found = []
    for name, read, kinds in readers:
        if name is None:
            continue
        known = ~table.absent(name)
        try:
            flags, lost = read(table.quietly().rows(known)), incomplete[known]
        except SurvborrowError:  # the complete rows are read, and refused if need be, later
            continue
        for side, kind in enumerate(kinds):
            if not known.all() and len(flags) >= 10 and (flags == side).all():
                found.append(
                    f"{np.sum(~known):,} have no {name!r}, which may mean {kinds[1 - side]}, as no other row does"
                )
            alike, among = int(np.sum(flags[lost] == side)), int(lost.sum())
            if among and alike >= _NEARLY_ALL * among and _chance_of(alike, among, flags == side) < _BY_CHANCE:
                share = np.mean(flags[~lost] == side) if not lost.all() else 0
                found.append(f"{alike:,} of {among:,} are {kind} (column {name!r}), against {share:.0%} of the others")
    return found


def _chance_of(alike: int, drawn: int, kind: Flags) -> float:
    """Of at least so many of this kind among rows drawn at random."""
    from scipy.stats import hypergeom

    return float(hypergeom.sf(alike - 1, len(kind), int(kind.sum()), drawn))


def _baseline_columns(columns: Columns) -> set[str]:
    """The covariates and balance columns that have no other role."""
    others = columns.model_copy(update={"covariates": (), "balance": ()}).used()
    return {name for name in (*columns.covariates, *columns.balance) if key(name) not in map(key, others)}


def missing_counts(table: Table, names: Sequence[str], columns: Columns | None) -> dict[str, Any]:
    """For a data set's source: of how many rows, how many lack each column. Empty if none does."""
    fallbacks = columns.end_dates() if columns and len(columns.end_dates()) > 1 else ()
    counts = {name: count for name in names if name not in fallbacks and (count := int(table.absent(name).sum()))}
    return {"missing": {"rows": len(table), "columns": counts}} if counts else {}


def events_among(table: Table, columns: Columns, decimal: str | None) -> int | None:
    """In those rows whose status is known; None if it cannot be read."""
    try:
        known = table.quietly().rows(~table.absent(str(columns.censored or columns.event)))
        if columns.event and columns.event_values:
            return int(known.matches(columns.event, columns.event_values).sum())
        return int(read_events(known, columns, decimal).sum()) if len(known) else 0
    except SurvborrowError:
        return None


def complete_rows(table: Table, names: Sequence[str], reading: Reading, outcome: Columns | None = None) -> Table:
    """`outcome` has the columns by which to judge whether dropping rows would bias the result."""
    ends = outcome.end_dates() if outcome else ()
    can_be_marked = _baseline_columns(outcome) if outcome else set()
    marked = can_be_marked if reading.missing == "indicator" else set()
    gaps = {repr(name): table.absent(name) for name in names if name not in (*ends, *marked)}
    if ends:
        gaps[" or ".join(map(repr, ends))] = np.logical_and.reduce([table.absent(name) for name in ends])
    if not (gaps := {name: absent for name, absent in gaps.items() if absent.any()}):
        return table
    where = "; ".join(f"column {name} is missing in {table.describe_rows(absent)}" for name, absent in gaps.items())
    incomplete = np.logical_or.reduce(list(gaps.values()))
    counted = f"{incomplete.sum():,} of {len(incomplete):,} rows"
    if incomplete.all():
        raise SurvborrowError(f"{counted} have missing values: {where}. No row is complete.")
    lopsided, remedy = _lopsided(table, outcome, incomplete, reading.decimal) if outcome else [], "Fill them in"
    if outcome and outcome.entry and set(gaps) == {repr(outcome.entry)}:
        remedy = "Fill them in, with 0 for those who were observed from the start"
    if len(ends) == 1 and repr(ends[0]) in gaps:
        remedy = f'List a date to fall back on, as in end_date = ["{ends[0]}", "LAST_CONTACT"], or fill them in'
    bias = f"Of these rows, {' and '.join(lopsided)}, so dropping them can bias the result."
    if reading.missing != "drop":
        advice = f"{bias} {remedy}." if lopsided else f'{remedy}, or set missing = "drop".'
        if reading.missing == "indicator":
            advice = f'missing = "indicator" is for covariates and balance columns alone. {remedy}.'
        elif set(gaps) <= set(map(repr, can_be_marked)):
            advice += ' To keep every subject, set missing = "indicator", or stack imputations (columns.imputation).'
        raise SurvborrowError(f"{counted} have missing values: {where}. {advice}")
    table.notices.append(
        Notice(
            "rows_dropped",
            f"dropped {counted} with missing values: {where}." + (f" {bias} {remedy}." if lopsided else ""),
        )
    )
    return table.rows(~incomplete)
