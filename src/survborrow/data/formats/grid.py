"""Cells in rows, as text files and sheets hold them, with a header somewhere near the top."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from survborrow.data.column import Column
from survborrow.data.labels import key, label, tidy
from survborrow.data.numbers import looks_numeric
from survborrow.data.table import Table

HEADER_SEARCH_ROWS = 200


def _is_comment(row: Sequence[Any]) -> bool:
    return bool(row) and str(row[0]).lstrip().startswith("#")


def find_header(rows: Sequence[Sequence[Any]], wanted: Sequence[str]) -> tuple[int, int]:
    """How many wanted names the header has, and which row it is.

    With no name to go by, it is the first row about as full as the rows below it: titles are shorter. Comment lines
    are passed over, unless what follows them is already data.
    """
    keys = set(map(key, wanted))
    hits = [len(keys.intersection(map(key, row))) for row in rows]
    if any(hits):
        return max(hits), max(range(len(rows)), key=lambda i: (hits[i], not _is_comment(rows[i])))
    filled = [sum(bool(tidy(str(cell))) for cell in row) for row in rows]
    usual = float(np.median([n for n, row in zip(filled, rows, strict=True) if n and not _is_comment(row)] or [0]))
    data = [any(map(looks_numeric, row)) for row in rows] + [False]
    # R and pandas leave the column of row names without a name.
    full = [i for i, count in enumerate(filled) if count + (count > 1 and not data[i] and data[i + 1]) >= usual]
    first = next((i for i in full if not _is_comment(rows[i])), 0)
    comments = [i for i in full if i < first]
    return 0, comments[-1] if comments and data[first] else first


def row_above(rows: Sequence[Sequence[Any]], header: int) -> tuple[str, ...]:
    return tuple(tidy(str(cell)) for cell in rows[header - 1]) if 0 < header <= len(rows) else ()


def below_header(grid: pd.DataFrame, header_row: int) -> tuple[list[str], pd.DataFrame]:
    """The names in the first row, which is number `header_row`, and the rows that are not empty, by their numbers."""
    names = [label(name) if isinstance(name, float) else tidy(str(name)) for name in grid.iloc[0]]
    body = grid.iloc[1:].set_axis(np.arange(1, len(grid)) + header_row)
    blank = body
    for column in body.columns:
        blank = blank[np.array([isinstance(cell, str) and not cell.strip() for cell in blank[column]], dtype=bool)]
    return names, body.drop(index=blank.index) if len(blank) else body


def table_of(names: list[str], body: pd.DataFrame, **details: Any) -> Table:
    return Table.of(names, lambda i: Column(body.iloc[:, i]), body.index.to_numpy(), **details)
