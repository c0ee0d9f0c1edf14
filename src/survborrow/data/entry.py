"""Late entry: when each row's subject came under observation, and which rows are one subject's."""

import re

import numpy as np
import pandas as pd

from survborrow.base.arrays import Flags, Floats, Ints
from survborrow.base.errors import SurvborrowError
from survborrow.base.notices import Notice
from survborrow.base.text import counted
from survborrow.data.dates import days_between
from survborrow.data.numbers import read_numbers
from survborrow.data.settings import Columns
from survborrow.data.subjects import check_one_endpoint, check_one_row_each, is_a_guess, letters, subject_column
from survborrow.data.table import Table

_ENTRY_NAME = (
    r"t?(start|begin|from)(time|days?|weeks?|months?|years?)?|time(start|[01])|t0|"
    r".*(entry|enter|trunc|delay|enrol|tested|testdate|totest|sequenc|referr|regist).*"
)
_ROUNDING = 1e-7  # relative, as between any two times
_NEARLY_ALL, _SOME, _FEWEST_ROWS, _MOST_LOOKED_AT = 0.97, 0.05, 20, 5000


def rows_with_time_at_risk(table: Table, columns: Columns, entry: Floats, time: Floats, event: Flags) -> Flags:
    name = columns.entry or columns.entry_date
    if (after := entry > time * (1 + _ROUNDING)).any():
        raise SurvborrowError(
            f"{name!r} is after the end of follow-up in {table.describe_rows(after)}. Entry is counted from the same "
            "origin as the time, and in its unit: it is not a calendar time of enrollment. Correct those rows."
        )
    if (empty := entry >= time * (1 - _ROUNDING)).all():
        raise SurvborrowError(f"{name!r} is the end of follow-up in every row, so nobody is ever at risk.")
    if empty.any():
        events = f", and so {counted(event[empty].sum(), 'event')} among them" if event[empty].any() else ""
        table.notices.append(
            Notice(
                "no_time_at_risk",
                f"{name!r} is the end of follow-up in {table.describe_rows(empty)}. Such rows are never at risk, and "
                f"were left out{events}.",
            )
        )
    return np.asarray(~empty)


def _numbered(identifiers: np.ndarray) -> Ints:
    """A row with no identifier is a subject of its own."""
    codes = pd.factorize(identifiers)[0]
    blank = identifiers == ""
    codes[blank] = len(codes) + np.arange(blank.sum())
    return np.asarray(pd.factorize(codes)[0], dtype=np.int64)


def _note_rows_that_follow_on(table: Table, entry: Floats, time: Floats) -> None:
    """In the file's order; or in any, where about as many rows end at each time of entry as start there."""
    late, ends = entry[1:] > 0, np.sort(time)
    times, starting = np.unique(entry[entry > 0], return_counts=True)
    ending = np.searchsorted(ends, times, side="right") - np.searchsorted(ends, times)
    matched = starting @ ((ending >= starting) & (ending <= 1.1 * starting))
    if late.sum() >= _FEWEST_ROWS / 2 and max(np.sum((entry[1:] == time[:-1])[late]), matched) >= 0.9 * late.sum():
        table.notices.append(
            Notice(
                "repeated_subjects",
                "rows take up where others end, but no column says whose they are, so each was counted as a "
                "subject. Name their identifier in columns.subject.",
            )
        )


def subjects_of_rows(
    table: Table, columns: Columns, entry: Floats, time: Floats, event: Flags, treated: Flags | Ints
) -> Ints | None:
    """Each row's subject, numbered from 0; or None if every row is another's."""
    check_one_endpoint(table)
    if (name := subject_column(table, columns)) is None:
        if columns.subject is None:
            _note_rows_that_follow_on(table, entry, time)
        return None
    subject = _numbered(table.identifiers(name))
    if subject.max() + 1 == len(subject):
        return None
    order = np.lexsort((time, entry, subject))
    earlier, later = order[:-1], order[1:]
    same = subject[earlier] == subject[later]

    def pairs(faulty: Flags) -> str:
        chosen = np.zeros(len(subject), dtype=bool)
        chosen[earlier[faulty]] = chosen[later[faulty]] = True
        return table.describe_rows(chosen)

    if (overlap := same & (entry[later] < time[earlier] * (1 - _ROUNDING))).any():
        if is_a_guess(table, columns) or overlap.sum() == same.sum():  # whole rows repeat, or it is no identifier
            check_one_row_each(table, columns)
            return None
        raise SurvborrowError(f"the follow-up of one {name} overlaps itself in {pairs(overlap)}. Correct those rows.")
    if (goes_on := same & event[earlier]).any():
        raise SurvborrowError(
            f"one {name} is followed on after an event in {pairs(goes_on)}. Only a subject's last row may end in one: "
            "keep the rows up to the first event."
        )
    if (switched := same & (treated[earlier] != treated[later])).any():
        table.notices.append(
            Notice(
                "arm_changes",
                f"subjects change arm in {pairs(switched)}. The hazard ratio then compares time on treatment with time "
                "off it, which randomisation does not protect. A subject is counted in their last arm.",
            )
        )
    return subject


def first_row_of_each(table: Table, columns: Columns, decimal: str | None) -> Table:
    """For baseline data from a file in which a subject may have several rows."""
    if not (columns.entry or columns.entry_date) or (name := subject_column(table, columns)) is None:
        return table
    known = isinstance(columns.entry, str) and table.has(columns.entry) and not table.absent(columns.entry).any()
    order = np.argsort(read_numbers(table, str(columns.entry), decimal) if known else table.numbers, kind="stable")
    first = np.zeros(len(table), dtype=bool)
    first[order[np.unique(_numbered(table.identifiers(name))[order], return_index=True)[1]]] = True
    return table.rows(first)


def names_an_entry(name: str) -> bool:
    return bool(re.fullmatch(_ENTRY_NAME, letters(name)))


def _as_entry(table: Table, name: str, columns: Columns, order: str | None) -> tuple[Floats, Floats]:
    if columns.time:
        return read_numbers(table, name, None), read_numbers(table, columns.time, None)
    time, entry = days_between(table, columns.but(entry_date=name), order)
    assert entry is not None
    return entry, time


def unused_entry_column(table: Table, columns: Columns, date_order: str | None = None) -> str | None:
    """One that is named as an entry is, and lies within nearly everyone's follow-up."""
    used = [name.casefold() for name in columns.used()]
    for name in table.names:
        if not names_an_entry(name) or name.casefold() in used:
            continue
        try:
            some = table.quietly().first(_MOST_LOOKED_AT)
            entry, time = _as_entry(some.rows(~some.absent(name)), name, columns, date_order)
        except SurvborrowError:  # it holds something else
            continue
        within, is_a_flag = (entry >= 0) & (entry <= time), np.isin(entry, (0, 1)).all()
        if len(entry) >= _FEWEST_ROWS and within.mean() >= _NEARLY_ALL and not is_a_flag:
            matters = np.mean(entry > _SOME * np.median(time)) >= _SOME
            if matters and np.mean(entry == time) < 0.5:
                return name
    return None


def note_unused_entry(table: Table, columns: Columns, date_order: str | None) -> None:
    stated = columns.entry is not None or columns.entry_date
    if not stated and (name := unused_entry_column(table, columns, date_order)):
        key = "entry" if columns.time else "entry_date"
        table.notices.append(
            Notice(
                "entry_unused",
                f"column {name!r} looks like the time at which subjects came under observation, but is not used. If it "
                f"is that, they seem immortal until then, and survival is overstated: state columns.{key}. If not, "
                "set entry = false.",
            )
        )
