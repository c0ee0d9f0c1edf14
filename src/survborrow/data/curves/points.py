"""A digitizer's file to its points, as they were saved."""

import os
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survborrow.base.arrays import Floats, Ints
from survborrow.base.errors import SurvborrowError, listing
from survborrow.data.column import Column
from survborrow.data.curves.settings import PublishedCurve
from survborrow.data.formats import open_table
from survborrow.data.numbers import looks_numeric, read_numbers
from survborrow.data.reader import fingerprint
from survborrow.data.rows import complete_rows, filter_rows
from survborrow.data.settings import Reading
from survborrow.data.table import Table

_TIME = re.compile(r"(x|t|.*time.*|(days?|weeks?|months?|years?)\b.*)", re.IGNORECASE)
_HEIGHT = re.compile(r"(y|s|.*(surv|prob|percent|incidence|%).*)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Points:
    time: Floats
    height: Floats
    rows: Ints  # in the file
    columns: tuple[str, str]


def _with_usable_names(table: Table, *, from_file: bool) -> Table:
    """A file with no header has lost its first point to the names. A blank or repeated name becomes a number."""
    named = list(filter(None, table.names))
    if not (from_file and sum(map(looks_numeric, named)) >= 2):
        names = [own if own and named.count(own) == 1 else f"column {i + 1}" for i, own in enumerate(table.names)]
        return replace(table, names=names)

    def column(position: int) -> Column:
        return Column(pd.Series([table.names[position], *table.loaders[position]().values], dtype=object))

    names, rows = [f"column {i + 1}" for i in range(len(table.names))], np.append(table.numbers[0] - 1, table.numbers)
    return Table.of(names, column, rows, delimiter=table.delimiter, notices=table.notices)


def _guess_columns(table: Table) -> list[str]:
    numeric = []
    for name in table.readable():
        codes, values = table.cells(name)
        present = [value for value in values if value is not None]
        if 2 * sum(map(looks_numeric, present)) > len(present):
            numeric.append(name)
        elif 1 < len(present) <= len(codes) / 2:
            raise SurvborrowError(
                f"column {name!r} has {table.describe_values(name)}, so the file seems to hold several curves. "
                "Choose one curve's rows with where, or state columns."
            )

    def counts_rows(name: str) -> bool:
        text = table.column(name).astype(str)
        return bool((np.diff(pd.to_numeric(text, errors="coerce")) == 1).all())

    if len(numeric) > 2:
        numeric = [name for name in numeric if table.column(name).nunique() > 1]  # `where` has chosen by the others
    if len(numeric) == 3 and counts_rows(numeric[0]):
        del numeric[0]
    if len(numeric) != 2:
        raise SurvborrowError(
            f"a trace needs two columns of numbers, time and survival, but this has {listing(numeric)}. "
            "State which they are, as in columns = [1, 2], or state the delimiter."
        )
    first, second = numeric
    swapped = _HEIGHT.fullmatch(first) and not _TIME.fullmatch(first) and _TIME.fullmatch(second)
    return [second, first] if swapped else numeric


def _stated_column(table: Table, column: int | str) -> str:
    if isinstance(column, int) and column > len(table.names):
        raise SurvborrowError(f"columns asks for column {column}, but there are only {len(table.names)}.")
    return table.names[column - 1 if isinstance(column, int) else table.position(column)]


def read_points(curve: PublishedCurve, reading: Reading) -> tuple[Points, dict[str, Any], list[str]]:
    """The points, a record of where they came from, and the reader's notices."""
    data = pd.DataFrame(curve.file) if isinstance(curve.file, list | dict) else curve.file
    wanted = [*curve.where, *(name for name in curve.columns or () if isinstance(name, str))]
    table, source = open_table(data, reading.but(sheet=curve.sheet) if curve.sheet else reading, wanted)
    table = _with_usable_names(table, from_file=isinstance(data, str | os.PathLike)).marking(reading.missing_values)
    chosen = filter_rows(table, curve.where)
    time, height = [_stated_column(chosen, own) for own in curve.columns] if curve.columns else _guess_columns(chosen)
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
    times, heights = (read_numbers(complete, name, reading.decimal) for name in (time, height))
    return Points(times, heights, complete.numbers, (time, height)), source, complete.notices
