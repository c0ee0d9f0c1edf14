"""A table to a validated trial, or to a pool of covariates and strata."""

import functools
import hashlib
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survborrow.base import limits
from survborrow.base.arrays import Ints
from survborrow.base.errors import SurvborrowError, listing
from survborrow.base.notices import Notice
from survborrow.data.codings import (
    read_arms,
    read_covariate,
    read_events,
    read_flags,
    read_strata,
    read_subgroups,
    read_which_arm,
)
from survborrow.data.column import Column
from survborrow.data.dates import note_undated_events
from survborrow.data.entry import first_row_of_each, note_unused_entry, rows_with_time_at_risk, subjects_of_rows
from survborrow.data.formats import open_table
from survborrow.data.imputations import check_completed, note_stacked_outcomes, original_and_copies, read_each_copy
from survborrow.data.labels import Factor, key
from survborrow.data.naming import own_labels
from survborrow.data.numbers import read_amounts
from survborrow.data.rows import complete_rows, events_among, filter_rows, missing_counts
from survborrow.data.settings import Columns, Join, Reading
from survborrow.data.subjects import (
    check_one_row_each,
    imputation_column,
    note_filtered_periods,
    note_unused_imputations,
    subject_column,
)
from survborrow.data.table import Loader, Table
from survborrow.data.times import read_times
from survborrow.data.trial import BLINDED, Baseline, DataSet, Trial


def _subjects(table: Table, on: Sequence[str], spelling: Callable[[str], str]) -> pd.Series:
    parts = zip(*(map(spelling, table.identifiers(name)) for name in on), strict=True)
    return pd.Series(["\n".join(part) if all(part) else None for part in parts], dtype=object)


def _matching_rows(table: Table, other: Table, on: Sequence[str], file: str) -> Ints:
    # As written if that finds everyone, since 1.1 and 1.10 may be two subjects; else by value, so that 007 is 7.
    for spelling in (str, key):
        ours, theirs = _subjects(table, on, spelling), _subjects(other, on, spelling).dropna()
        if ours.isin(theirs).all():
            break
    for faulty, fault in (
        (ours.isna(), f"the subject to look up in {file} is blank"),
        (~ours.isin(theirs), f"the subject has no row in {file}"),
        (ours.isin(theirs[theirs.duplicated()]), f"the subject has more than one row in {file}"),
    ):
        if faulty.any():
            examples = listing(dict.fromkeys(table.identifiers(on[-1])[faulty.to_numpy()]), 3)
            raise SurvborrowError(
                f"join on {listing(on)}: in {table.describe_rows(faulty.to_numpy())} {fault} ({examples}). "
                "That file needs one row for each subject kept by where."
            )
    theirs = theirs.drop_duplicates()
    return np.asarray(theirs.index[pd.Index(theirs).get_indexer(ours)])


def _taken(load: Loader, rows: Ints) -> Column:
    return replace(load(), values=load().values.iloc[rows].reset_index(drop=True))


def joined(table: Table, other: Table, on: Sequence[str], file: str) -> Table:
    """The table with the columns that only `other` has."""
    rows = _matching_rows(table, other, on, file)
    columns = [(name, load, table.places) for name, load in zip(table.names, table.loaders, strict=True)]
    columns += [
        (name, load, rows) for name, load in zip(other.names, other.loaders, strict=True) if not table.has(name)
    ]
    return replace(
        table,
        names=[name for name, _, _ in columns],
        loaders=[functools.cache(functools.partial(_taken, load, own)) for _, load, own in columns],
        places=np.arange(len(table)),
    )


@contextmanager
def naming_errors(data: Any, reading: Reading) -> Iterator[None]:
    """Begin each error with the file or data set that it is about."""
    try:
        yield
    except SurvborrowError as error:
        place = os.fspath(data) if isinstance(data, str | os.PathLike) else "the data frame"
        raise SurvborrowError(f"{place}{f' ({reading.name})' if reading.name else ''}: {error}") from None


def fingerprint(table: Table, names: Sequence[str]) -> str:
    """In place of a file's hash, for a data frame."""
    values = pd.DataFrame(dict(enumerate(table.column(name).astype(str) for name in names or table.readable()[:1])))
    return hashlib.sha256(pd.util.hash_pandas_object(values, index=False).to_numpy().tobytes()).hexdigest()


def _with_joined(
    table: Table, join: Join, names: Sequence[str], reading: Reading, optional: Sequence[str]
) -> tuple[Table, dict[str, Any]]:
    sought = [*join.on, *(name for name in (*names, *optional) if not table.has(name))]
    with naming_errors(join.file, Reading(name="join")):
        other, source = open_table(join.file, join, sought)
        other = other.marking(reading.missing_values)
        for name in join.on:
            other.position(name)
        source["sha256"] = source["sha256"] or fingerprint(other, list(filter(other.has, sought)))
    file = source["file"] or "the joined data frame"
    table = joined(table, other, join.on, file)
    for name in names:
        table.about(name)
    table.notices.extend(notice.after(f"in {file}, ") for notice in other.notices)
    return table, source | join.model_dump(mode="json", exclude={"file"}, exclude_defaults=True)


def _check_present(table: Table, name: str, columns: Columns | None) -> None:
    try:
        table.position(name)
    except SurvborrowError as error:
        if columns and name in (columns.entry, columns.entry_date) and not table.has(name):
            remedy = "If its subjects were all observed from the start, give this data set"
            raise SurvborrowError(f"{error} {remedy} columns = {{ entry = false }}.") from None
        if columns is None or name not in columns.balance or name in columns.covariates or table.has(name):
            raise
        remedy = "To borrow a historical set that lacks the balance columns, unweighted, give it"
        raise SurvborrowError(f"{error} {remedy} columns = {{ balance = [] }}.") from None


def usable_rows(
    data: Any, names: Sequence[str], reading: Reading, outcome: Columns | None = None
) -> tuple[Table, dict[str, Any], Table]:
    """The rows that pass the filter and are complete in `names`, and a record of what became of the rest.

    Last come the rows as they were before any was dropped or imputed, as far as the file shows that.
    """
    wanted, optional = [*names, *reading.where], outcome.subgroups if outcome else ()
    table, source = open_table(data, reading, [*wanted, *optional, *(reading.join.on if reading.join else ())])
    chosen, where = table.marking(reading.missing_values), reading.where
    if reading.join:
        # Only the subjects that the main file's own conditions keep need a row in the other.
        chosen = filter_rows(chosen, {name: values for name, values in where.items() if table.has(name)})
        chosen, source["join"] = _with_joined(chosen, reading.join, wanted, reading, optional)
        where = {name: values for name, values in where.items() if not table.has(name)}
    for name in names:
        _check_present(chosen, name, outcome)
    if outcome:
        note_filtered_periods(chosen, where, outcome)
    chosen = filter_rows(chosen, where)
    original = None
    if outcome and outcome.imputation and chosen.has(outcome.imputation):
        original, chosen = original_and_copies(chosen, outcome.imputation)
        source["has_original"] = original is not None
        check_completed(original, chosen, names, outcome)
    complete = complete_rows(chosen, names, reading, outcome)
    if len(complete) < len(chosen) and outcome and (outcome.event or outcome.censored):
        dropped = chosen.rows(~np.isin(chosen.places, complete.places))
        source["events_dropped"] = events_among(dropped, outcome, reading.decimal)
    source |= {
        "sha256": source["sha256"] or fingerprint(complete, names),
        "rows_filtered_out": len(table) - len(chosen),
        "rows_dropped": len(chosen) - len(complete),
        "rows_used": len(complete),
        "reading": reading.model_dump(mode="json", exclude={"join"}, exclude_defaults=True),
    }
    return complete, source, original or chosen


def placed_notices(table: Table, source: Mapping[str, Any], reading: Reading) -> tuple[Notice, ...]:
    place = reading.name or source["file"] or "The data frame"
    return tuple(notice.after(f"{place}: ") for notice in dict.fromkeys(table.notices))


def shared_fields(table: Table, source: Mapping[str, Any], columns: Columns, reading: Reading) -> dict[str, Any]:
    """The fields that every kind of data set has. Call it last, so that it has all the notices."""
    fields = {
        "stratum": read_strata(table, columns.strata),
        "covariates": {name: read_covariate(table, name, columns, reading.decimal) for name in columns.covariates},
        "balance": {name: read_covariate(table, name, columns, reading.decimal) for name in columns.balance},
        "subgroups": {name: read_subgroups(table, name) for name in columns.subgroups if table.has(name)},
        "weight": read_amounts(table, columns.weight, reading.decimal) if columns.weight else None,
    }
    return fields | {
        "name": reading.name,
        "reference": dict(columns.reference),
        "code_labels": {
            name: table.about(name).labels for name in (*columns.strata, *columns.covariates, *columns.balance)
        },
        "row_numbers": table.numbers,
        "source": {**source, "columns": columns.model_dump(mode="json", exclude_defaults=True)},
        "notices": (*table.file_notices, *placed_notices(table, source, reading)),
    }


def _check_stated(columns: Columns) -> None:
    if columns.entry_date and not columns.start_date:
        raise SurvborrowError("entry_date needs start_date and end_date. Beside a time, give entry on the same scale.")
    for needed, stated in (
        ("time, or start_date and end_date", columns.time or (columns.start_date and columns.end_date)),
        ("event or censored", columns.event or columns.censored),
        (
            'treatment, or arm for a data set of one arm (arm = "blinded" if the arms are hidden)',
            columns.treatment or columns.arm,
        ),
    ):
        if not stated:
            raise SurvborrowError(f"columns needs {needed}.")


def parts(
    data: Any, names: Sequence[str], reading: Reading, split_by: str | None, outcome: Columns | None = None
) -> Iterator[tuple[Table, dict[str, Any], Reading]]:
    """The usable rows as one data set, or as one for each value of `split_by`."""
    with naming_errors(data, reading):
        table, source, original = usable_rows(data, [*names, *filter(None, [split_by])], reading, outcome)
        if split_by is not None:
            studies = table.factor(split_by)
            limits.check_limit(
                len(studies.levels), limits.HISTORICAL_SETS, f"values of {split_by!r}", "Name a column of studies."
            )
    if split_by is None:
        yield table, source | missing_counts(original, names, outcome), reading
        return
    for code, name in enumerate(table.meanings(split_by).values()):
        # What concerns the whole file is said once.
        of_the_file = placed_notices(table, source, reading) * (code == 0)
        own = replace(table.rows(studies.codes == code), notices=[], file_notices=of_the_file)
        counts = {"rows_used": len(own), "rows_filtered_out": source["rows_filtered_out"] + len(table) - len(own)}
        named = reading.but(name=f"{reading.name} {name}" if reading.name else name)
        before = original.rows(original.factor(split_by).codes_in(studies.levels) == code)
        yield own, source | counts | missing_counts(before, names, outcome) | {"split_by": split_by}, named


def load_trials(data: Any, columns: Columns, reading: Reading, split_by: str | None) -> list[Trial]:
    with naming_errors(data, reading):
        _check_stated(columns)
    trials = []
    for table, source, named in parts(data, columns.used(), reading, split_by, columns):
        with naming_errors(data, named):
            read = functools.partial(_trial, columns=columns, source=source, reading=named)
            trials.append(read_each_copy(table, columns.imputation, read))
    return trials


def load_trial(data: Any, columns: Columns, reading: Reading) -> Trial:
    return load_trials(data, columns, reading, None)[0]


def _trial(table: Table, columns: Columns, source: dict[str, Any], reading: Reading) -> Trial:
    if not (columns.entry or columns.entry_date):
        check_one_row_each(table, columns)
        note_unused_entry(table, columns, reading.date_order)
    note_unused_imputations(table)
    (time, entry, unit), identifier = read_times(table, columns, reading), subject_column(table, columns)
    note_undated_events(table, columns.end_dates(), event := read_events(table, columns, reading.decimal))
    treated, subject = read_arms(table, columns), None
    if identifier is None and columns.subject is None and not imputation_column(table):
        note_stacked_outcomes(table, time)
    if entry is not None:
        kept = rows_with_time_at_risk(table, columns, entry, time, event)
        table, entry, time, event, treated = table.rows(kept), entry[kept], time[kept], event[kept], treated[kept]
        arm = read_which_arm(table, columns)
        subject = subjects_of_rows(table, columns, entry, time, event, arm.codes if arm else treated)
        if never_at_risk := int(np.sum(~kept)):
            source = source | {"rows_never_at_risk": never_at_risk, "rows_used": source["rows_used"] - never_at_risk}
    source = source | ({"labels": labels} if (labels := own_labels(table, columns, treated)) else {})
    return Trial(
        time=time,
        entry=entry if entry is not None and entry.any() else None,
        subject=subject,
        time_unit=unit,
        event=event,
        treated=treated,
        arm=read_which_arm(table, columns),
        blinded=columns.arm == BLINDED,
        dropped_out=read_flags(table, columns.dropped_out, "Recode it.") if columns.dropped_out else None,
        subject_column=identifier,
        identifiers=table.identifiers(identifier) if identifier else None,
        **shared_fields(table, source, columns, reading),
    )


def load_pool(data: Any, columns: Columns, reading: Reading) -> DataSet:
    own = Columns(strata=columns.strata, covariates=columns.covariates, balance=columns.balance)

    def read(table: Table) -> DataSet:
        subjects = first_row_of_each(table, columns, reading.decimal)
        return DataSet(**shared_fields(subjects, source, columns.but(weight=None), reading))

    ((table, source, _),) = parts(data, own.used(), reading, None, own.but(imputation=columns.imputation))
    with naming_errors(data, reading):
        return read_each_copy(table, columns.imputation, read)


def load_baselines(
    data: Any, columns: Columns, reading: Reading, split_by: str | None = None, *, arms: bool = False
) -> list[Baseline]:
    """Only the columns that weights rest on are read, and the arms if those are wanted."""
    coding = {name: getattr(columns, name) for name in ("treatment", "control", "treated", "arms", "arm") if arms}
    own = Columns(
        balance=columns.balance,
        weight=columns.weight,
        imputation=columns.imputation,
        categorical=[
            name for name in (*columns.categorical, *columns.reference) if key(name) in map(key, columns.balance)
        ],
        **coding,
    )

    def read(table: Table, source: dict[str, Any], named: Reading) -> Baseline:
        table = first_row_of_each(table, columns, reading.decimal)
        check_one_row_each(table, own.but(subject=columns.subject))
        note_unused_imputations(table)
        treated = read_arms(table, own) if own.treatment or own.arm not in (None, BLINDED) else None
        return Baseline(treated=treated, **shared_fields(table, source, own, named))

    sets = []
    for table, source, named in parts(data, own.used(), reading, split_by, own):
        with naming_errors(data, named):
            sets.append(read_each_copy(table, own.imputation, functools.partial(read, source=source, named=named)))
    return sets


def as_pool(pool: Any, history: Sequence[Any]) -> DataSet | None:
    """A data set as it is; a frame with its `stratum` column as the strata and the others as covariates.

    Those that history has only for balance are that here too.
    """
    if pool is None or isinstance(pool, DataSet):
        return pool
    reading = Reading(name="pool")
    with naming_errors(pool, reading):
        names = [name for name in open_table(pool, reading)[0].names if name]
    strata = tuple(name for name in names if name.casefold() == "stratum")
    like = next((data for data in history if isinstance(data, DataSet) and data.balance), None)
    balance, adjusted = (like.balance, set(map(key, like.covariates))) if like else ({}, set())
    covariates = [n for n in names if n not in strata and (key(n) in adjusted or key(n) not in map(key, balance))]
    coded = [name for name, values in balance.items() if isinstance(values, Factor)]
    return load_pool(
        pool, Columns(strata=strata, covariates=covariates, balance=list(balance), categorical=coded), reading
    )
