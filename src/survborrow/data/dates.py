"""A start and an end date to a time in days."""

import datetime
import re
from typing import Any

import numpy as np

from survborrow.base.arrays import Floats, Ints
from survborrow.base.errors import SurvborrowError, listing
from survborrow.data.labels import label
from survborrow.data.table import Table

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_SERIAL = re.compile(r"[3-9][0-9]{3}|[1-5][0-9]{4}")  # neither a year nor a date run together
_CLOCK = re.compile(r"[t :]\d{1,2}:\d{2}(:\d{2}(\.\d+)?)? ?([ap]m|z|[+-]\d{2}:?\d{2})?$")


def _parts(text: str, order: str) -> tuple[str, str, str]:
    """Year, month and day."""
    text = _CLOCK.sub("", text.lower())
    if compact := re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)", text):
        return compact[1], compact[2], compact[3]
    first, second, third = re.findall(r"\d+|[a-z]+", text)
    if len(first) == 4 and first.isdigit():
        return first, second, third
    day_first = second.isalpha() or (first.isdigit() and order == "dmy")
    return (third, second, first) if day_first else (third, first, second)


def _day_number(value: object, order: str) -> float:
    if isinstance(value, datetime.date):
        return value.toordinal()
    try:
        year, month, day = _parts(str(int(value) if isinstance(value, float) else value), order)
        number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        # A two-digit year is taken only beside a named month, as SAS and Excel write it.
        if len(year) == 2 and month.isalpha():
            year = str(datetime.datetime.strptime(year, "%y").year)
        return datetime.date(int(year), number, int(day)).toordinal() if len(year) == 4 else np.nan
    except (ValueError, OverflowError):
        return np.nan


def _serial_days(cells: list[tuple[Ints, list[Any]]]) -> Floats | None:
    """SAS, R and Excel count days from different origins, which a difference does not need."""
    if not all(value is None or _SERIAL.fullmatch(label(value)) for _, values in cells for value in values):
        return None
    return np.array([np.array([float(value or 0) for value in values])[codes] for codes, values in cells])


def _calendar_days(
    table: Table, start: str, end: str, cells: list[tuple[Ints, list[Any]]], order: str | None
) -> Floats:
    readings = [
        np.array([np.array([_day_number(value, trying) for value in values])[codes] for codes, values in cells])
        for trying in ([order] if order else ["dmy", "mdy"])
    ]
    readings.sort(key=lambda days: np.isnan(days).sum())
    days, other = readings[0], readings[-1]
    for name, bad in zip((start, end), np.isnan(days), strict=True):
        if bad.any():
            examples = listing(map(str, table.column(name)[bad]), 3)
            raise SurvborrowError(
                f"column {name!r} must hold whole dates such as 2021-03-31, but has {examples} "
                f"in {table.describe_rows(bad)}."
            )
    if not np.isnan(other).any() and (days != other).any():
        side, row = np.argwhere(days != other)[0]
        example = table.column((start, end)[side]).iloc[row]
        raise SurvborrowError(
            f"the dates in {start!r} and {end!r} are ambiguous: {example!r} could have the day or the month first. "
            'State date_order = "dmy" or "mdy".'
        )
    return np.asarray(days, dtype=float)


def days_between(table: Table, start: str, end: str, order: str | None) -> Floats:
    cells = [table.cells(start), table.cells(end)]
    if (days := _serial_days(cells)) is None:
        days = _calendar_days(table, start, end, cells, order)
    else:
        table.notices.append(f"{start!r} and {end!r} are plain numbers, and were read as days from a common origin.")
    elapsed: Floats = days[1] - days[0]
    if (elapsed < 0).any():
        raise SurvborrowError(f"{end!r} is before {start!r} in {table.describe_rows(elapsed < 0)}: a negative time.")
    return elapsed
