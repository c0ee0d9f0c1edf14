"""Each subject's follow-up time, and its unit."""

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.base.errors import SurvborrowError
from survborrow.base.notices import Notice
from survborrow.data.dates import days_between
from survborrow.data.numbers import read_amounts
from survborrow.data.placeholders import note_placeholder_times
from survborrow.data.settings import Columns, Reading
from survborrow.data.table import Table
from survborrow.data.units import DAYS, unit_name

_DIVISORS = {7: "weeks", 30.4375: "months", 30.44: "months", 30.4: "months", 365.25: "years", 365: "years"}


def _recorded_unit(table: Table, name: str) -> tuple[str, str] | None:
    """The unit that the file gives a column, and where it says so."""
    own = table.about(name).unit
    said = {str(unit_name(own)): f"column {name!r} is marked as"} if own else {}
    if name.upper() == "AVAL" and table.has("AVALU"):
        said |= {str(unit_name(text)): "column AVALU says" for text in table.meanings("AVALU").values()}
    if len(said) > 1:
        marked = f", and AVAL itself is marked as {own!r}" if own else ""
        raise SurvborrowError(f"AVAL is in several units: AVALU has {table.describe_values('AVALU')}{marked}.")
    return next(iter(said.items()), None)


def _divisor(table: Table, name: str) -> str | None:
    """A difference of dates keeps its unit, days, when it is divided by 30.44. If so, which unit is it really in?"""
    column = table.about(name)
    if column.unit != "days" or column.values.dtype.kind != "f":
        return None
    values = table.column(name).dropna().to_numpy()[:1000]

    def whole(factor: float) -> bool:
        return bool(np.allclose(values * factor, np.round(values * factor), rtol=0, atol=1e-3))

    return None if whole(1) else next((unit for factor, unit in _DIVISORS.items() if whole(factor)), "")


def time_unit(table: Table, name: str, stated: str | None) -> tuple[str | None, float]:
    """The unit of a column of times, and the factor that puts its numbers in that unit."""
    if (recorded := _recorded_unit(table, name)) is None:
        return stated, 1.0
    (unit, says), is_duration, really = recorded, table.about(name).is_duration, _divisor(table, name)
    plain = "Save the column as plain numbers, with as.numeric() in R, and state its time_unit."
    if unit not in DAYS:
        outcome = f"taken to be in {stated}, as time_unit says" if stated else "not converted. State their time_unit"
        table.notices.append(
            Notice("time_unit", f"{says} {unit!r}, which is not a known unit, so the times were {outcome}.")
        )
        return stated, 1.0
    # Fractions that were rounded show no divisor. R's mark is then weaker evidence than the user's word.
    if stated not in (None, unit) and (really == stated or (really is not None and not is_duration)):
        table.notices.append(
            Notice("time_unit", f"{says} days, but looks divided and was read as {stated}, as time_unit says. {plain}")
        )
        return stated, 1.0
    if really:
        table.notices.append(
            Notice("time_unit", f"{says} days and was read so, but looks like days divided into {really}. {plain}")
        )
    if is_duration:
        return stated or "days", DAYS[unit] / DAYS[stated or "days"]
    if stated not in (None, unit):
        raise SurvborrowError(
            f"time_unit says {stated}, but {says} {unit}. If the file is right, remove this time_unit: "
            f"model.time_unit converts the times. If it is not, correct it. {plain * bool(table.about(name).unit)}"
        )
    return unit, 1.0


def _entry_from_dates(table: Table, name: str | None, days: Floats) -> Floats:
    if (early := days < 0).any():
        table.notices.append(
            Notice(
                "entry_before_start",
                f"{name!r} is before the start in {table.describe_rows(early)}, so those are at risk from the start.",
            )
        )
    return np.maximum(days, 0.0)


def _entry_in(table: Table, name: str, unit: str | None, decimal: str | None) -> Floats:
    """A column that does not say its unit is in the time's."""
    own, factor = time_unit(table, name, unit)
    return read_amounts(table, name, decimal) * factor * (DAYS[own] / DAYS[unit] if own and unit else 1.0)


def read_times(table: Table, columns: Columns, reading: Reading) -> tuple[Floats, Floats | None, str | None]:
    """Each row's time, its entry if there is one, and their unit."""
    entry = None
    if columns.time is None:
        unit: str | None = reading.time_unit or "days"
        days, entry = days_between(table, columns, reading.date_order)
        time = days / DAYS[str(unit)]
        if entry is not None:
            entry = _entry_from_dates(table, columns.entry_date, entry) / DAYS[str(unit)]
    else:
        unit, factor = time_unit(table, columns.time, reading.time_unit)
        time = read_amounts(table, columns.time, reading.decimal)
        note_placeholder_times(table, columns.time, time)
        time = time * factor
    if not np.any(time):
        raise SurvborrowError("every time is 0, so nobody is ever at risk. Check the time column.")
    return time, _entry_in(table, columns.entry, unit, reading.decimal) if columns.entry else entry, unit
