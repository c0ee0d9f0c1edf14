"""A table to a validated trial, or to a pool of covariates and strata."""

import hashlib
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd

from survborrow.base.arrays import Floats
from survborrow.base.errors import SurvborrowError
from survborrow.data.codings import read_arms, read_covariate, read_events, read_flags, read_strata
from survborrow.data.dates import days_between
from survborrow.data.formats import open_table
from survborrow.data.numbers import read_amounts
from survborrow.data.rows import check_one_row_each, complete_rows, filter_rows
from survborrow.data.settings import Columns, Reading
from survborrow.data.table import Table
from survborrow.data.trial import DataSet, Trial
from survborrow.data.units import DAYS, unit_name


@contextmanager
def naming_errors(data: Any, reading: Reading) -> Iterator[None]:
    """Begin each error with the file or data set that it is about."""
    try:
        yield
    except SurvborrowError as error:
        place = os.fspath(data) if isinstance(data, str | os.PathLike) else "the data frame"
        raise SurvborrowError(f"{place}{f' ({reading.name})' if reading.name else ''}: {error}") from None


def usable_rows(data: Any, names: Sequence[str], reading: Reading) -> tuple[Table, dict[str, Any]]:
    """The rows that pass the filter and are complete in `names`, and a record of what became of the rest."""
    table, source = open_table(data, reading, [*names, *reading.where])
    for name in names:
        table.position(name)
    chosen = filter_rows(table, reading)
    complete = complete_rows(chosen, names, reading)
    if source["sha256"] is None:
        values = complete.frame[[complete.position(name) for name in names] or complete.frame.columns[:1]]
        hashes = pd.util.hash_pandas_object(values.astype(str), index=False)
        source["sha256"] = hashlib.sha256(hashes.to_numpy().tobytes()).hexdigest()
    return complete, source | {
        "rows_filtered_out": len(table.frame) - len(chosen.frame),
        "rows_dropped": len(chosen.frame) - len(complete.frame),
        "rows_used": len(complete.frame),
        "reading": reading.model_dump(mode="json", exclude_defaults=True),
    }


def shared_fields(table: Table, source: Mapping[str, Any], columns: Columns, reading: Reading) -> dict[str, Any]:
    """The fields that every kind of data set has. Call it last, so that it has all the notices."""
    fields = {
        "stratum": read_strata(table, columns.strata),
        "covariates": {name: read_covariate(table, name, columns, reading.decimal) for name in columns.covariates},
    }
    place = reading.name or source["file"] or "The data frame"
    return fields | {
        "name": reading.name,
        "reference": dict(columns.reference),
        "source": {**source, "columns": columns.model_dump(mode="json", exclude_defaults=True)},
        "notices": tuple(f"{place}: {notice}" for notice in table.notices),
    }


def _check_stated(columns: Columns) -> None:
    for needed, stated in (
        ("time, or start_date and end_date", columns.time or (columns.start_date and columns.end_date)),
        ("event or censored", columns.event or columns.censored),
        ("treatment, or arm for a data set of one arm", columns.treatment or columns.arm),
    ):
        if not stated:
            raise SurvborrowError(f"columns needs {needed}.")


def _read_time(table: Table, columns: Columns, reading: Reading) -> tuple[Floats, str | None]:
    if columns.time is None:
        days = days_between(table, str(columns.start_date), str(columns.end_date), reading.date_order)
        unit: str | None = reading.time_unit or "days"
        return (days + columns.count_first_day) / DAYS[str(unit)], unit
    unit = reading.time_unit
    if columns.time.upper() == "AVAL" and table.has("AVALU"):
        recorded = {str(unit_name(level)) for level in table.factor("AVALU").levels}
        if len(recorded) > 1:
            raise SurvborrowError(f"AVAL is in several units: AVALU has {table.describe_values('AVALU')}.")
        if recorded and recorded <= set(DAYS):
            if unit and recorded != {unit}:
                raise SurvborrowError(f"time_unit says {unit}, but column AVALU says {recorded.pop()}.")
            unit = recorded.pop()
    return read_amounts(table, columns.time, reading.decimal), unit


def load_trial(data: Any, columns: Columns, reading: Reading) -> Trial:
    with naming_errors(data, reading):
        _check_stated(columns)
        table, source = usable_rows(data, columns.used(), reading)
        check_one_row_each(table, columns.subject, columns.used())
        time, unit = _read_time(table, columns, reading)
        if not time.any():
            raise SurvborrowError("every time is 0, so nobody is ever at risk. Check the time column.")
        event, treated = read_events(table, columns, reading.decimal), read_arms(table, columns)
        dropped_out = read_flags(table, columns.dropped_out, "Recode it.") if columns.dropped_out else None
        fields = shared_fields(table, source, columns, reading)
    return Trial(time=time, event=event, treated=treated, dropped_out=dropped_out, time_unit=unit, **fields)


def load_pool(data: Any, columns: Columns, reading: Reading) -> DataSet:
    with naming_errors(data, reading):
        table, source = usable_rows(data, [*columns.strata, *columns.covariates], reading)
        return DataSet(**shared_fields(table, source, columns, reading))


def as_pool(pool: Any) -> DataSet | None:
    """A data set as it is; a frame with its `stratum` column as the strata and the others as covariates."""
    if pool is None or isinstance(pool, DataSet):
        return pool
    reading = Reading(name="pool")
    with naming_errors(pool, reading):
        names = [name for name in open_table(pool, reading)[0].names if name]
    strata = tuple(name for name in names if name.casefold() == "stratum")
    return load_pool(pool, Columns(strata=strata, covariates=tuple(n for n in names if n not in strata)), reading)
