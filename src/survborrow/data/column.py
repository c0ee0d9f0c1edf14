"""A column, with what its file says about it. Readers only report those facts; `understood` acts on them."""

import datetime
import zoneinfo
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from survborrow.base.errors import SurvborrowError
from survborrow.base.notices import Notice
from survborrow.data.labels import label, tidy

_DAY = datetime.timedelta(days=1)
_HOUR = 3600


@dataclass(frozen=True)
class Calendar:
    """How numbers stand for dates: `per_day` of them make a day, counted from `origin`."""

    origin: datetime.datetime
    per_day: int = 1
    clock: bool = False  # whether they also tell the time of day
    zone: str | None = None  # if they count in UTC, where they are meant; "" if the file does not say


@dataclass(frozen=True, eq=False)
class Column:
    values: pd.Series
    labels: Mapping[Any, str] = field(default_factory=dict)  # of codes
    missing_codes: tuple[Any, ...] = ()
    missing_range: tuple[float, float] | None = None
    unit: str | None = None  # as the file spells it
    is_duration: bool = False  # a length of time as such, which can be put in any unit
    calendar: Calendar | None = None
    notices: tuple[Notice, ...] = ()  # to be given if the column is used; each follows its name


def _zone(name: str) -> datetime.tzinfo:
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise SurvborrowError(f"has the unknown time zone {name!r}. Save it with one such as 'Europe/Paris'.") from None


def _moment(count: Any, calendar: Calendar, zone: datetime.tzinfo | None) -> Any:
    """A number that is no date becomes text, which is refused only where a date is needed."""
    if isinstance(count, str):
        return count
    try:
        moment = calendar.origin + datetime.timedelta(milliseconds=round(count * (86_400_000 / calendar.per_day)))
        if zone:
            moment = moment.replace(tzinfo=datetime.UTC).astimezone(zone).replace(tzinfo=None)
    except (OverflowError, ValueError):
        return label(count)
    return moment if calendar.clock else moment.date()


def _without_zone(column: Column, calendar: Calendar) -> Column:
    """Seconds in UTC from an unnamed place. Its midnights are all at one time of day, or at two with summer time."""
    seconds = column.values.to_numpy(float)
    times = np.unique(seconds[np.isfinite(seconds)] % calendar.per_day)
    if not times.any():
        return column
    after_midnight = (times + 12 * _HOUR - 1) % calendar.per_day - 12 * _HOUR + 1
    if not (times % (_HOUR / 4)).any() and np.ptp(after_midnight) in (0, _HOUR) and len(times) <= 2:
        values = pd.Series(np.floor(seconds / calendar.per_day + 0.5) * calendar.per_day)
        notice = "states no time zone. Its times all look like one place's midnight, and were read as the nearest dates"
        return replace(
            column, values=values, notices=(Notice("time_zone", f"{notice}. If that is wrong, save it with its zone."),)
        )
    notice = "states no time zone, and was read in UTC, so a date may be a day off. Save it with its zone."
    return replace(column, notices=(Notice("time_zone", notice),))


def _as_dates(column: Column, calendar: Calendar) -> Column:
    if calendar.zone == "":
        column = _without_zone(column, calendar)
    zone = _zone(calendar.zone) if calendar.zone else None
    codes, counts = pd.factorize(column.values)
    moments = np.array([*(_moment(count, calendar, zone) for count in counts.tolist()), None], dtype=object)
    return replace(column, values=pd.Series(moments[codes], dtype=object), calendar=None)


def _holds_durations(values: pd.Series) -> bool:
    if values.dtype != object:
        return bool(values.dtype.kind == "m")
    present = (cell for cell in values.dropna() if not (isinstance(cell, str) and not cell.strip()))
    return isinstance(next(present, None), datetime.timedelta)


def understood(column: Column) -> Column:
    """With declared missing codes blank, dates as dates, durations as days, and labels by the text of their codes."""
    values = column.values.reset_index(drop=True)
    if str(values.dtype).lower() in ("float32", "float[pyarrow]"):
        # By way of its shortest decimal, so that 1.15 stays equal to a change point of 1.15.
        values = pd.Series(values.to_numpy(np.float32, na_value=np.nan).astype(str).astype(float))
    if column.missing_codes:
        values = values.mask(values.isin(column.missing_codes))
    if column.missing_range:
        values = values.mask(values.between(*column.missing_range))
    labels = {label(code): tidy(str(text)) for code, text in column.labels.items()}
    if _holds_durations(values):
        days = [cell / _DAY if isinstance(cell, datetime.timedelta) else cell for cell in values.astype(object)]
        values = pd.Series(days, dtype=object).mask(values.isna(), np.nan).infer_objects()
        return Column(values, unit="days", is_duration=True)
    column = replace(column, values=values, labels=labels)
    return _as_dates(column, column.calendar) if column.calendar else column
