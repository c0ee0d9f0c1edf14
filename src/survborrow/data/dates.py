"""A start and an end date to a time in days."""

import datetime
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from survborrow.base.arrays import Flags, Floats
from survborrow.base.errors import SurvborrowError, listing
from survborrow.base.notices import Notice
from survborrow.data.labels import label
from survborrow.data.placeholders import note_placeholder_dates, note_placeholder_times
from survborrow.data.settings import Columns
from survborrow.data.table import Table

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(?:(?:t|:|,? )(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r"|(?<=\d)t(?P<run>\d\d(?:\d\d){0,2}(?:\.\d+)?))"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|gmt|[a-z]{1,3}[sde]t|[+-]\d\d(?::?\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_FIRST_SHORT_YEAR = 1950
_SERIAL = re.compile(r"([3-9][0-9]{3}|[1-5][0-9]{4})(\.[0-9]+)?")  # neither a year nor a date run together
_HOUR, _SECONDS = 3600, 86_400


def _time_of_day(clock: re.Match[str]) -> datetime.timedelta:
    run = clock["run"]
    parts = (run[:2], run[2:4], run[4:]) if run else clock.group("hour", "minute", "second")
    hour, minute, second = (float((part or "0").replace(",", ".")) for part in parts)
    if hour > 24 or minute >= 60 or second >= 61:
        raise ValueError
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "pm")
    return datetime.timedelta(hours=hour, minutes=minute, seconds=second)


def _parts(text: str, order: str) -> tuple[str, str, str]:
    """Year, month and day."""
    if compact := re.fullmatch(r"((?:19|20|29|99)\d\d)(0[1-9]|1[0-2])(\d\d)", text):
        return compact[1], compact[2], compact[3]
    first, second, third = re.findall(r"\d+|[a-z]+", text)
    if first.isdigit() and (len(first) == 4 or (order == "ymd" and len(third) < 4)):
        return first, second, third
    day_first = second.isalpha() or (first.isdigit() and order == "dmy")
    if order == "ymd" and first.isdigit() and second.isdigit():
        raise ValueError
    return (third, second, first) if day_first else (third, first, second)


def parse_date(text: str, order: str, *, short_years: bool) -> datetime.date | None:
    """With its time of day by the local clock, if it has one. Beside a named month a year may always be short."""
    text = _WEEKDAY.sub("", text.lower())
    clock = _CLOCK.search(text)
    try:
        year, month, day = _parts(text[: clock.start()] if clock else text, order)
        if len(year) == 2 and (short_years or month.isalpha()):
            year = str(_FIRST_SHORT_YEAR + (int(year) - _FIRST_SHORT_YEAR) % 100)
        if len(year) != 4:
            return None
        date = datetime.datetime(int(year), _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month), int(day))
        return date + _time_of_day(clock) if clock else date.date()
    except (ValueError, OverflowError):
        return None


class Dates(NamedTuple):
    """NaN where a cell has no date, or no time of day."""

    day: Floats
    second: Floats


def _day_and_second(value: Any, order: str, short_years: bool) -> tuple[float, float]:
    if value is not None and not isinstance(value, datetime.date):
        value = parse_date(value if isinstance(value, str) else label(value), order, short_years=short_years)
    if isinstance(value, datetime.datetime):  # its parts are those of its own zone's clock
        second = (value.hour * 60 + value.minute) * 60 + value.second + round(value.microsecond / 1e6, 3)
        return _ordinal(value), second
    return (np.nan if value is None else value.toordinal()), np.nan


def _ordinal(value: datetime.datetime) -> float:
    return datetime.date(value.year, value.month, value.day).toordinal() if 1 <= value.year <= 9999 else np.nan


def read_dates(table: Table, name: str, order: str, *, short_years: bool) -> Dates:
    codes, values = table.cells(name)
    return Dates(*np.array([_day_and_second(value, order, short_years) for value in values])[codes].T)


def _serial_dates(table: Table, names: Sequence[str]) -> list[Dates] | None:
    """SAS, R and Excel count days from different origins, which a difference does not need."""
    cells = [table.cells(name) for name in names]
    if not all(value is None or _SERIAL.fullmatch(label(value)) for _, values in cells for value in values):
        return None
    counts = (np.array([float(label(value or "nan")) for value in values])[codes] for codes, values in cells)
    return [Dates(np.floor(count), np.round(count % 1 * _SECONDS)) for count in counts]


def _calendar_dates(table: Table, needed: dict[str, np.ndarray], order: str | None) -> list[Dates]:
    """`needed` has each column's rows in which a date is used."""

    def unread(trying: str, short_years: bool) -> tuple[np.ndarray, list[Dates]]:
        dates = [read_dates(table, name, trying, short_years=short_years) for name in needed]
        return np.isnan([date.day for date in dates]) & np.array(list(needed.values())), dates

    readings = sorted(
        (unread(own, bool(order)) for own in ([order] if order else ["dmy", "mdy"])), key=lambda r: r[0].sum()
    )
    (bad, dates), (other_bad, others) = readings[0], readings[-1]
    for name, rows in zip(needed, bad, strict=True):
        if rows.any():
            short = not order and any(not unread(own, True)[0].any() for own in ("dmy", "mdy", "ymd"))
            remedy = 'Two-digit years need date_order = "dmy", "mdy" or "ymd".' if short else "Correct them."
            raise SurvborrowError(
                f"column {name!r} must hold whole dates such as 2021-03-31, but has "
                f"{listing(map(str, table.column(name)[rows]), 3)} in {table.describe_rows(rows)}. {remedy}"
            )
    for (name, rows), own, other in zip(needed.items(), dates, others, strict=True):
        if not other_bad.any() and (differs := rows & (own.day != other.day)).any():
            raise SurvborrowError(
                f"the dates in {listing(needed)} are ambiguous: {table.column(name)[differs].iloc[0]!r} could have the "
                'day or the month first. State date_order = "dmy" or "mdy".'
            )
    return dates


def _rows_needed(table: Table, start: str, ends: Sequence[str]) -> dict[str, np.ndarray]:
    needed, open_rows = {start: np.ones(len(table), dtype=bool)}, np.ones(len(table), dtype=bool)
    for position, name in enumerate(ends):
        if name in needed:
            raise SurvborrowError(f"column {name!r} is named twice among start_date and end_date.")
        needed[name] = open_rows & ~table.absent(name)
        open_rows = open_rows & ~needed[name]
        if not needed[name].any() and position and not table.absent(name).all() and table.absent(name).any():
            table.notices.append(
                Notice(
                    "unused_setting",
                    f"end_date {name!r} is never used, as every row has a date in {listing(ends[:position])}. "
                    "List the event's date first.",
                )
            )
    for name in needed:
        if unit := table.about(name).unit:
            raise SurvborrowError(f"column {name!r} holds a number of {unit}, not dates. Give the follow-up as time.")
    return needed


def _clock_seconds(table: Table, needed: dict[str, np.ndarray], dates: list[Dates]) -> Floats:
    """What the times of day add, where both ends have one. Where most of a column is at midnight, those are dates."""
    (start, *ends), seconds, clocks = needed, np.zeros(len(table)), {}
    for name, own in zip(needed, dates, strict=True):
        mostly_midnight = np.sum(own.second == 0) > np.sum(own.second > 0)
        clocks[name] = np.where(mostly_midnight & (own.second == 0), np.nan, own.second)
    for name, own in zip(ends, dates[1:], strict=True):
        gap = clocks[name] - clocks[start]
        seconds = np.where(needed[name] & ~np.isnan(gap), gap, seconds)
        for timed, plain, stated in ((start, name, own.second), (name, start, dates[0].second)):
            unused = needed[name] & ~np.isnan(clocks[timed]) & np.isnan(gap)
            times = np.unique(clocks[timed][unused])
            if len(times) and np.ptp(times) in (0, _HOUR) and times[0] >= 21 * _HOUR and not (times % _HOUR).any():
                table.notices.append(
                    Notice(
                        "time_zone",
                        f"{timed!r} is always at {times[-1] / _HOUR:.0f}:00 or an hour from it, which looks like "
                        "midnight in another time zone. Its dates were used as written, and may be a day early. Save "
                        "them as dates.",
                    )
                )
            elif (midnight := unused & (stated == 0)).any():
                table.notices.append(
                    Notice(
                        "time_of_day_unused",
                        f"{plain!r} is at midnight in {table.describe_rows(midnight)}. Those were taken as plain "
                        f"dates, so the time of day in {timed!r} was not used there. To count it, give the follow-up "
                        "as time.",
                    )
                )
    return seconds


def note_undated_events(table: Table, ends: Sequence[str], event: Flags) -> None:
    """Where only events have the first end date, an event without one has fallen back on a censoring date."""
    if len(ends) != 2:
        return
    dated = ~table.absent(ends[0])
    if dated.any() and event[dated].mean() > 0.9 and event[~dated].sum() < 0.5 * np.sum(~dated):
        for odd, fault in ((event & ~dated, "an event has no date"), (~event & dated, "a censored subject has a date")):
            if odd.any():
                table.notices.append(
                    Notice(
                        "status_and_dates_disagree",
                        f"in {table.describe_rows(odd)} {fault} in {ends[0]!r}, unlike the others. The first end_date "
                        "that is present was used. Check the status and the dates there.",
                    )
                )


def days_between(table: Table, columns: Columns, order: str | None) -> tuple[Floats, Floats | None]:
    """From the start to the end; and, if there is one, to the day of entry, which may come before it."""
    start, ends = str(columns.start_date), columns.end_dates()
    needed, noticed = _rows_needed(table, start, ends), False
    if columns.entry_date in needed:
        raise SurvborrowError(f"column {columns.entry_date!r} is named as entry_date, and as the start or the end too.")
    with_entry = needed | ({columns.entry_date: needed[start]} if columns.entry_date else {})
    if (dates := _serial_dates(table, list(with_entry))) is None:
        dates = _calendar_dates(table, with_entry, order)
        for (name, rows), own in zip(with_entry.items(), dates, strict=True):
            noticed |= note_placeholder_dates(table.rows(rows), name, own.day[rows], dates[0].day)
    else:
        table.notices.append(
            Notice(
                "dates_are_numbers", f"{listing(needed)} are plain numbers, and were read as days from a common origin."
            )
        )
    entry = dates.pop().day - dates[0].day if columns.entry_date else None
    seconds = _clock_seconds(table, needed, dates)
    elapsed = np.select([needed[name] for name in ends], [own.day for own in dates[1:]]) - dates[0].day
    elapsed += seconds / _SECONDS
    for name in ends:
        if (negative := needed[name] & (elapsed < 0)).any():
            raise SurvborrowError(
                f"{name!r} is before {start!r} in {table.describe_rows(negative)}: a negative time. Correct the "
                "dates, or list a placeholder in missing_values."
            )
    if not noticed:
        note_placeholder_times(table, ends[0], elapsed, days_since=start)
    if columns.count_first_day and seconds.any():
        table.notices.append(
            Notice(
                "first_day_counted",
                "count_first_day adds a whole day, although the times of day are counted. Remove it?",
            )
        )
    return elapsed + columns.count_first_day, entry
