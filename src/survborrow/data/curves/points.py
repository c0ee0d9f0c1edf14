"""A digitizer's file to its points, as they were saved."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survborrow.base.arrays import Floats, Ints
from survborrow.base.errors import SurvborrowError, listing, nearest
from survborrow.base.notices import Notice
from survborrow.data.column import Column
from survborrow.data.curves.layout import open_trace, without_percent_sign
from survborrow.data.curves.settings import PublishedCurve
from survborrow.data.labels import key
from survborrow.data.numbers import looks_numeric, read_numbers
from survborrow.data.reader import fingerprint
from survborrow.data.rows import complete_rows, filter_rows
from survborrow.data.settings import Reading
from survborrow.data.table import Table

_TIME = re.compile(r"(x|t|.*time.*|(days?|weeks?|months?|years?)(\b|_).*)", re.IGNORECASE)
_HEIGHT = re.compile(r"(y|s|.*(surv|prob|percent|incidence|%).*)", re.IGNORECASE)
_COUNTER = re.compile(r"(index|row|rownames?|points?|obs|id|n|no\.?|nr|#|unnamed: 0)", re.IGNORECASE)
_UNNAMED = re.compile(r"column ([1-9][0-9]*)")


@dataclass(frozen=True, eq=False)
class Points:
    time: Floats
    height: Floats
    rows: Ints  # in the file
    columns: tuple[str, str]
    percent_signs: bool


def _counts_rows(table: Table, first: str, second: str, third: str) -> bool:
    """Whether the first of three columns only numbers the points. Times read off at 0, 1, 2 look the same."""
    numbers = [
        pd.to_numeric(table.column(name).astype(str).str.replace(",", ".").str.rstrip("% "), errors="coerce").to_numpy()
        for name in (first, second, third)
    ]
    if not (np.diff(numbers[0]) == 1).all():
        return False
    if _TIME.fullmatch(second) or _COUNTER.fullmatch(first):
        return True
    # Two curves run the same way, where a time and a survival run opposite ways.
    opposite = np.nansum(np.diff(numbers[1])) * np.nansum(np.diff(numbers[2])) < 0
    return bool(opposite) and not _TIME.fullmatch(first)


def _named_curve(table: Table, name: str) -> list[str]:
    """A pair of columns under that name; or that column, with the nearest column of times before it."""
    if not table.above_header:
        height = _stated_column(table, name)
        before = table.names[: table.position(height)]
        times = [own for own in before if _TIME.fullmatch(own.rstrip("0123456789._ ")) or _UNNAMED.fullmatch(own)]
        if not times and len(before) > 2:
            raise SurvborrowError(f"it is not clear which column has the times of {name!r}. State both in columns.")
        return [(times or table.names[:1])[-1], height]
    if key(name) not in (curves := list(map(key, table.above_header))):
        raise SurvborrowError(f"there is no curve {name!r}. {nearest(name, table.above_header)}")
    return table.names[2 * curves.index(key(name)) :][:2]


def _columns(table: Table, stated: str | tuple[int | str, int | str] | None) -> list[str]:
    if stated is None:
        return _guess_columns(table)
    return _named_curve(table, stated) if isinstance(stated, str) else [_stated_column(table, own) for own in stated]


def _guess_columns(table: Table) -> list[str]:
    if curves := table.above_header:
        raise SurvborrowError(
            f'the file holds the curves {listing(curves)}. Put this arm\'s name in columns, as in columns = "NAME".'
        )
    numeric = []
    for name in table.readable():
        codes, values = table.cells(name)
        present = [value for value in values if value is not None]
        if 2 * sum(looks_numeric(without_percent_sign(value)) for value in present) > len(present):
            numeric.append(name)
        elif 1 < len(present) <= len(codes) / 2:
            raise SurvborrowError(
                f"column {name!r} has {table.describe_values(name)}, so the file seems to hold several curves. "
                "Choose one curve's rows with where. If it holds only one, state columns."
            )

    if len(numeric) > 2:
        numeric = [name for name in numeric if table.column(name).nunique() > 1]  # `where` has chosen by the others
    if len(numeric) == 3 and _counts_rows(table, *numeric):
        del numeric[0]
    if len(numeric) != 2:
        remedy = "State this curve's by name or by number, as in columns = [1, 2] for the first two."
        raise SurvborrowError(
            f"a trace needs two columns of numbers, time and survival, but this has {listing(numeric) or 'none'}. "
            + (remedy if len(numeric) > 2 else "Remove any units from the cells, or state delimiter and header_row.")
        )
    first, second = numeric
    swapped = _HEIGHT.fullmatch(first) and not _TIME.fullmatch(first) and _TIME.fullmatch(second)
    return [second, first] if swapped else numeric


def _stated_column(table: Table, column: int | str) -> str:
    if isinstance(column, str) and not table.has(column) and (unnamed := _UNNAMED.fullmatch(column.casefold())):
        column = int(unnamed[1])
    if isinstance(column, int) and column > len(table.names):
        raise SurvborrowError(f"columns asks for column {column}, but there are only {len(table.names)}.")
    return table.names[column - 1 if isinstance(column, int) else table.position(column)]


def _heights(table: Table, name: str, decimal: str | None) -> tuple[Floats, bool]:
    """The numbers, and whether each had a percent sign, as a spreadsheet writes it."""
    signs = all(isinstance(value, str) and value.endswith("%") for value in table.cells(name)[1] if value is not None)
    if signs:
        loaders, column = list(table.loaders), table.about(name)
        bare = Column(column.values.map(without_percent_sign))
        loaders[table.position(name)] = lambda: bare
        table = replace(table, loaders=loaders)
    return read_numbers(table, name, decimal), signs


def read_points(curve: PublishedCurve, reading: Reading) -> tuple[Points, dict[str, Any], list[Notice]]:
    """The points, a record of where they came from, and the reader's notices."""
    wanted = [*curve.where, *(name for name in curve.columns or () if isinstance(name, str))]
    wanted = list(curve.where) if isinstance(curve.columns, str) else wanted
    table, source = open_trace(curve.file, reading.but(sheet=curve.sheet) if curve.sheet else reading, wanted)
    chosen = filter_rows(table, curve.where)
    time, height = _columns(chosen, curve.columns)
    if time == height:
        raise SurvborrowError(f"columns names {time!r} twice. Give the time and then the survival.")
    # Of curves saved side by side, the shorter ends in blanks.
    chosen = chosen.rows(~(chosen.absent(time) & chosen.absent(height)))
    complete = complete_rows(chosen, [time, height], reading)
    source |= {
        "sha256": source["sha256"] or fingerprint(complete, [time, height]),
        "rows_read": len(table),
        "rows_filtered_out": len(table) - len(chosen),
        "rows_dropped": len(chosen) - len(complete),
        "rows_used": len(complete),
    }
    times, (heights, signs) = read_numbers(complete, time, reading.decimal), _heights(complete, height, reading.decimal)
    return Points(times, heights, complete.numbers, (time, height), signs), source, complete.notices
