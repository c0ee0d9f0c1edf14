"""A digitizer's file to its points, as they were saved."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survborrow.base.arrays import Floats, Ints
from survborrow.base.errors import SurvborrowError, listing
from survborrow.data.column import Column
from survborrow.data.curves.layout import open_trace, without_percent_sign
from survborrow.data.curves.settings import PublishedCurve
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
    percent_signs: bool


def _guess_columns(table: Table) -> list[str]:
    numeric = []
    for name in table.readable():
        codes, values = table.cells(name)
        present = [value for value in values if value is not None]
        if 2 * sum(looks_numeric(without_percent_sign(value)) for value in present) > len(present):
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
            f"a trace needs two columns of numbers, time and survival, but this has {listing(numeric) or 'none'}. "
            + (
                "State this curve's, as in columns = [1, 2]."
                if len(numeric) > 2
                else "Remove any units from the cells, or state delimiter and header_row."
            )
        )
    first, second = numeric
    swapped = _HEIGHT.fullmatch(first) and not _TIME.fullmatch(first) and _TIME.fullmatch(second)
    return [second, first] if swapped else numeric


def _stated_column(table: Table, column: int | str) -> str:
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


def read_points(curve: PublishedCurve, reading: Reading) -> tuple[Points, dict[str, Any], list[str]]:
    """The points, a record of where they came from, and the reader's notices."""
    wanted = [*curve.where, *(name for name in curve.columns or () if isinstance(name, str))]
    table, source = open_trace(curve.file, reading.but(sheet=curve.sheet) if curve.sheet else reading, wanted)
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
    times, (heights, signs) = read_numbers(complete, time, reading.decimal), _heights(complete, height, reading.decimal)
    return Points(times, heights, complete.numbers, (time, height), signs), source, complete.notices
