"""A table as it was read, before its values are understood."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from survborrow.base import limits
from survborrow.base.arrays import Flags, Ints
from survborrow.base.errors import SurvborrowError, listing, nearest
from survborrow.data.labels import Factor, key, label, tidy

HEADER_SEARCH_ROWS = 200


@dataclass(frozen=True, eq=False)
class Table:
    """`frame` has columns numbered as `names`, and an index of the row numbers that the user sees."""

    frame: pd.DataFrame
    names: list[str]
    delimiter: str | None = None
    value_labels: dict[str, dict[Any, str]] = field(default_factory=dict)  # of SPSS and Stata codes
    missing_values: frozenset[str] = frozenset()
    notices: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, frame: pd.DataFrame, **details: Any) -> "Table":
        names = [tidy(str(name)) for name in frame.columns]
        numbered = frame.set_axis(range(len(names)), axis=1).set_axis(np.arange(len(frame)) + 1)
        return cls(numbered, names, **details)

    def has(self, name: str) -> bool:
        return key(name) in map(key, self.names)

    def position(self, name: str) -> int:
        found = [i for i, candidate in enumerate(self.names) if candidate == tidy(name)]
        found = found or [i for i, candidate in enumerate(self.names) if key(candidate) == key(name)]
        if not found:
            raise SurvborrowError(f"there is no column {name!r}. {nearest(name, filter(None, self.names))}")
        if len(found) > 1:
            raise SurvborrowError(f"{len(found)} columns are called {name!r}. Rename all but one.")
        return found[0]

    def column(self, name: str) -> pd.Series:
        return self.frame[self.position(name)]

    def rows(self, keep: Flags) -> "Table":
        return self if keep.all() else replace(self, frame=self.frame[keep])

    def describe_rows(self, chosen: Flags) -> str:
        count = int(chosen.sum())
        first = ", ".join(map(str, self.frame.index[chosen][:5]))
        return f"row {first}" if count == 1 else f"{count:,} rows ({'first ' if count > 5 else ''}{first})"

    def cells(self, name: str) -> tuple[Ints, list[Any]]:
        """A column as codes into its distinct values, with None for missing ones and text trimmed."""
        try:
            codes, uniques = pd.factorize(self.column(name))
        except TypeError:
            raise SurvborrowError(f"column {name!r} holds lists or other objects, not single values.") from None
        values = []
        for value in uniques.tolist():
            if isinstance(value, bytes):
                value = value.decode("utf-8", "replace")
            if isinstance(value, str):
                value = tidy(value)
                value = None if not value or value.casefold() in self.missing_values else value
            values.append(None if value != value else value)
        return np.where(codes < 0, len(values), codes), [*values, None]

    def absent(self, name: str) -> Flags:
        codes, values = self.cells(name)
        absent: Flags = np.array([value is None for value in values])[codes]
        return absent

    def factor(self, name: str) -> Factor:
        return Factor.of(*self.cells(name))

    def matches(self, name: str, wanted: Sequence[str], *, labelled: bool = True) -> Flags:
        """Rows whose value, or its SPSS or Stata label, is one of `wanted`."""
        keys = set(map(key, wanted))
        if labelled:
            keys |= {key(code) for code, text in self.code_labels(name).items() if key(text) in keys}
        codes, values = self.cells(name)
        found: Flags = np.array([value is not None and key(value) in keys for value in values])[codes]
        return found

    def code_labels(self, name: str) -> dict[str, str]:
        return {label(code): text for code, text in self.value_labels.get(self.names[self.position(name)], {}).items()}

    def describe_values(self, name: str) -> str:
        labelled = self.code_labels(name)
        return listing(f"{v} ({labelled[v]})" if v in labelled else v for v in self.factor(name).levels)


def check_shape(rows: int, columns: int) -> None:
    remedy = "Save only the rows and columns that the analysis needs."
    limits.check_limit(rows, limits.ROWS, "rows", remedy)
    limits.check_limit(columns, limits.COLUMNS, "columns", remedy)
    limits.check_limit(rows * columns, limits.CELLS_IN_FILE, "rows × columns", remedy)


def find_header(rows: Sequence[Sequence[Any]], wanted: Sequence[str]) -> tuple[int, int]:
    """How many wanted names the header has, and which row it is.

    With no name to go by, it is the first row about as full as the rows below it: titles are shorter.
    """
    keys = set(map(key, wanted))
    hits = [len(keys.intersection(map(key, row))) for row in rows]
    if any(hits):
        return max(hits), hits.index(max(hits))
    filled = [sum(bool(tidy(str(cell))) for cell in row) for row in rows]
    usual = float(np.median([count for count in filled if count] or [0]))
    return 0, next((i for i, count in enumerate(filled) if count >= usual), 0)


def from_grid(grid: pd.DataFrame, header_row: int, **details: Any) -> Table:
    """A table from cells whose first row is the header, row number `header_row`. Empty rows are left out."""
    names = [label(name) if isinstance(name, float) else tidy(str(name)) for name in grid.iloc[0]]
    body = grid.iloc[1:].set_axis(np.arange(1, len(grid)) + header_row)
    blank = body
    for column in body.columns:
        blank = blank[np.array([isinstance(cell, str) and not cell.strip() for cell in blank[column]], dtype=bool)]
    return Table(body.drop(index=blank.index) if len(blank) else body, names, **details)
