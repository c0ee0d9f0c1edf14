"""A table as it was read. A column is converted only when it is first used, so an odd one does no harm."""

import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from survborrow.base import limits
from survborrow.base.arrays import Flags, Ints
from survborrow.base.errors import SurvborrowError, listing, nearest
from survborrow.base.notices import Notice
from survborrow.data.column import Column, understood
from survborrow.data.labels import Factor, key, tidy
from survborrow.data.missing import Markers

Loader = Callable[[], Column]


def describe_rows(numbers: Ints) -> str:
    first = ", ".join(map(str, numbers[:5]))
    if len(numbers) == 1:
        return f"row {first}"
    return f"{len(numbers):,} rows ({'first ' if len(numbers) > 5 else ''}{first})"


def _on_first_use(name: str, load: Loader, rows: int) -> Loader:
    @functools.cache
    def column() -> Column:
        try:
            found = understood(load())
        except SurvborrowError as error:
            raise SurvborrowError(f"column {name!r} {error}") from None
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"[:200]
            raise SurvborrowError(f"column {name!r} cannot be read ({cause}). Save it as numbers or text.") from None
        if len(found.values) != rows:
            raise SurvborrowError(f"column {name!r} has {len(found.values):,} values in {rows:,} rows. Save it again.")
        return found

    return column


@dataclass(frozen=True, eq=False)
class Table:
    names: list[str]
    loaders: list[Loader]
    places: Ints  # of the rows, in the loaded columns
    numbers: Ints  # of the rows, as the user sees them
    delimiter: str | None = None
    markers: Markers = field(default_factory=Markers)
    notices: list[Notice] = field(default_factory=list)
    file_notices: tuple[Notice, ...] = ()  # of the whole file that these rows are a part of, each with its place
    above_header: tuple[str, ...] = ()  # the cells of that row, which may name groups of columns
    _cells: dict[int, tuple[Ints, list[Any]]] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, names: Sequence[Any], load: Callable[[int], Column], numbers: int | Ints, **details: Any) -> "Table":
        """`load` gives the column at a position; `numbers` are the rows' numbers, or their count."""
        check_shape(numbers if isinstance(numbers, int) else len(numbers), len(names))
        shown = np.arange(numbers) + 1 if isinstance(numbers, int) else numbers
        tidied = [tidy(str(name)) for name in names]
        loaders = [_on_first_use(name, functools.partial(load, i), len(shown)) for i, name in enumerate(tidied)]
        return cls(tidied, loaders, np.arange(len(shown)), shown, **details)

    def __len__(self) -> int:
        return len(self.places)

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

    def about(self, name: str) -> Column:
        """What the file says about a column. Its `values` are those of all the file's rows."""
        column = self.loaders[self.position(name)]()
        self.notices.extend(
            new for notice in column.notices if (new := notice.after(f"column {name!r} ")) not in self.notices
        )
        return column

    def column(self, name: str) -> pd.Series:
        values = self.about(name).values
        return values if len(values) == len(self) else values.iloc[self.places]

    def readable(self) -> list[str]:
        """The names of the columns that could be used, for when the user has not said which."""
        quiet, names = self.quietly().first(1000), []
        for name in filter(None, self.names):
            try:
                quiet.cells(name)
            except SurvborrowError:
                continue
            names.append(name)
        return names

    def rows(self, keep: Flags) -> "Table":
        return self if keep.all() else replace(self, places=self.places[keep], numbers=self.numbers[keep])

    def marking(self, missing_values: Iterable[str]) -> "Table":
        return replace(self, markers=Markers.of(missing_values))

    def first(self, count: int) -> "Table":
        return self.rows(np.arange(len(self)) < count)

    def quietly(self) -> "Table":
        """The same table, for a look whose notices are of no interest."""
        return replace(self, notices=[])

    def describe_rows(self, chosen: Flags) -> str:
        return describe_rows(self.numbers[chosen])

    def cells(self, name: str) -> tuple[Ints, list[Any]]:
        """A column as codes into its distinct values, with None for missing ones and text trimmed."""
        if (position := self.position(name)) not in self._cells:
            try:
                codes, uniques = pd.factorize(self.column(name))
            except (TypeError, NotImplementedError):
                raise SurvborrowError(f"column {name!r} holds lists or other objects, not single values.") from None
            missing, values = self.markers.with_labels(self.about(name).labels).match, []
            for value in uniques.tolist():
                if isinstance(value, bytes):
                    value = value.decode("utf-8", "replace")
                if isinstance(value, str):
                    value = tidy(value)
                values.append(None if missing(value) else value)
            self._cells[position] = np.where(codes < 0, len(values), codes), [*values, None]
        return self._cells[position]

    def identifiers(self, name: str) -> np.ndarray:
        """Each row's text, or "" if it is blank. Subject number 999 is somebody, whatever `missing_values` lists."""
        codes, values = replace(self, markers=self.markers.without_numbers()).cells(name)
        texts = (
            str(int(v)) if isinstance(v, float) and v.is_integer() else "" if v is None else str(v) for v in values
        )
        return np.array(list(texts), dtype=object)[codes]

    def absent(self, name: str) -> Flags:
        codes, values = self.cells(name)
        absent: Flags = np.array([value is None for value in values])[codes]
        return absent

    def factor(self, name: str) -> Factor:
        return Factor.of(*self.cells(name))

    def matches(self, name: str, wanted: Sequence[str], *, labelled: bool = True) -> Flags:
        """Rows whose value, or its value label, is one of `wanted`."""
        keys = set(map(key, wanted))
        if labelled:
            keys |= {key(code) for code, text in self.about(name).labels.items() if key(text) in keys}
        codes, values = self.cells(name)
        found: Flags = np.array([value is not None and key(value) in keys for value in values])[codes]
        return found

    def meanings(self, name: str) -> dict[str, str]:
        """Each value that occurs, with its value label, or else with itself."""
        labels = self.about(name).labels
        return {level: labels.get(level, level) for level in self.factor(name).levels}

    def describe_values(self, name: str) -> str:
        return listing(code if code == text else f"{code} ({text})" for code, text in self.meanings(name).items())


def check_shape(rows: int, columns: int) -> None:
    remedy = "Save only the rows and columns that the analysis needs."
    limits.check_limit(rows, limits.ROWS, "rows", remedy)
    limits.check_limit(columns, limits.COLUMNS, "columns", remedy)
    limits.check_limit(rows * columns, limits.CELLS_IN_FILE, "rows × columns", remedy)
