"""R's data frames, in an RDS file or a workspace. Nothing but the columns in use is converted."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from survborrow.base.errors import SurvborrowError
from survborrow.base.notices import Notice
from survborrow.data.column import Calendar, Column
from survborrow.data.formats.choice import choose
from survborrow.data.formats.text import NOT_UTF8, decode
from survborrow.data.labels import label
from survborrow.data.settings import FileOptions
from survborrow.data.table import Table

_1970 = datetime.datetime(1970, 1, 1)
_LATIN1, _UTF8 = 1 << 2, 1 << 3  # a string's own marks


def _kind(node: Any) -> str:
    return str(node.info.type.name)


def _pairs(node: Any) -> Iterator[tuple[Any, Any]]:
    """The names, as R's strings, and the values of a pair list."""
    while node is not None and _kind(node) == "LIST":
        yield node.tag and (node.tag.referenced_object or node.tag).value, node.value[0]
        node = node.value[1]


def _attributes(node: Any) -> dict[str, Any]:
    pairs = _pairs(node.value[2] if _kind(node) == "ALTREP" else node.attributes)
    return {name.value.decode("latin-1"): value for name, value in pairs if name}


@dataclass(frozen=True)
class _Converter:
    stated: str | None  # the encoding that the user states
    native: str | None  # and the one that the file states, for strings with no mark of their own
    notices: list[Notice] = field(default_factory=list)

    def text(self, string: Any) -> str | None:
        if string.value is None or string.value.isascii():
            return None if string.value is None else str(string.value.decode())
        marked = "utf-8" if string.info.gp & _UTF8 else "cp1252" if string.info.gp & _LATIN1 else None
        if self.stated and not marked:
            return decode(string.value, self.stated)[0]
        for encoding in filter(None, (marked or self.native, "utf-8")):
            try:
                return str(string.value.decode(encoding))
            except (UnicodeError, LookupError):
                continue
        self.notices.extend({NOT_UTF8}.difference(self.notices))
        return str(string.value.decode("cp1252", "backslashreplace"))

    def vector(self, node: Any) -> Any:
        """Numbers as an array, strings as a list of text, and a list as its nodes."""
        if node is None:
            return []
        if _kind(node) != "ALTREP":
            return [self.text(string) for string in node.value] if _kind(node) == "STR" else node.value
        (_, form), state = next(_pairs(node.value[0])), node.value[1]
        name = (form.referenced_object or form).value.value
        if name.startswith(b"compact_"):
            count, first, step = state.value
            return first + step * np.arange(int(count))
        inner = self.vector(state.value[0])
        return [None if pd.isna(v) else label(v) for v in _series(inner)] if name == b"deferred_string" else inner

    def _local_times(self, node: Any) -> pd.Series:
        """A POSIXlt, which is a list of the parts of a date, as seconds by the local clock."""
        named = zip(self.vector(_attributes(node)["names"]), self.vector(node), strict=True)
        part = {name: _series(self.vector(values)) for name, values in named}
        months = (12 * (part["year"] - 70) + part["mon"]).fillna(0).to_numpy(int).astype("datetime64[M]")
        days = months.astype("datetime64[D]").astype(int) + part["mday"] - 1
        return ((days * 24 + part["hour"]) * 60 + part["min"]) * 60 + part["sec"]

    def column(self, node: Any) -> Column:
        about = _attributes(node)

        def attribute(name: str) -> list[Any]:
            return list(self.vector(about.get(name)))

        classes, values = attribute("class"), self.vector(node)
        if "POSIXlt" in classes:
            return Column(self._local_times(node), calendar=Calendar(_1970, 86_400, clock=True))
        if np.prod(attribute("dim")[1:]) > 1:
            what = "a Surv object" if "Surv" in classes else "a matrix"
            raise SurvborrowError(f"is {what}, with several values in each row. Save each as a column of its own.")
        if _kind(node) not in ("LGL", "INT", "REAL", "STR", "ALTREP"):
            raise SurvborrowError("holds lists or other objects, not single values.")
        if "factor" in classes:
            levels = np.array([None, *attribute("levels")], dtype=object)
            return Column(pd.Series(levels[np.ma.filled(values, 0).astype(int)], dtype="category"))
        if "integer64" in classes:  # integers in the bits of doubles
            whole = values.view(np.int64)
            return Column(pd.Series(pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)))
        calendar = Calendar(_1970) if "Date" in classes else None
        if "POSIXct" in classes:
            calendar = Calendar(_1970, 86_400, clock=True, zone=[*attribute("tzone"), ""][0] or "")
        texts = self.vector(_attributes(about["labels"]).get("names")) if "labels" in about else []
        return Column(
            _series(values),
            dict(zip(attribute("labels"), texts, strict=False)),
            missing_codes=tuple(attribute("na_values")),
            missing_range=tuple(attribute("na_range")) or None,
            unit=next((unit for unit in attribute("units") if isinstance(unit, str)), None),
            calendar=calendar,
        )

    def is_frame(self, node: Any) -> bool:
        return _kind(node) == "VEC" and "data.frame" in self.vector(_attributes(node).get("class"))

    def table(self, frame: Any) -> Table:
        about, columns = _attributes(frame), self.vector(frame)
        row_names = about["row.names"]
        rows = row_names.value if _kind(row_names) == "STR" else self.vector(row_names)
        count = abs(int(rows[1])) if len(rows) == 2 and rows[0] is np.ma.masked else len(rows)  # R's short form
        names = [name or "" for name in self.vector(about.get("names"))]
        return Table.of(names, lambda i: self.column(columns[i]), count, notices=self.notices)


def _series(values: Any) -> pd.Series:
    if isinstance(values, list):
        return pd.Series(values, dtype=object)
    if not np.ma.is_masked(values):
        return pd.Series(np.asarray(values))
    series = pd.Series(values.data)
    return series.astype(object if values.dtype == bool else float).mask(values.mask)


def read_r(content: bytes, reading: FileOptions, wanted: Sequence[str]) -> Table:
    from survborrow.data.formats.r_parser import parse

    parsed = parse(content)
    converter, top = _Converter(reading.encoding, parsed.extra.encoding), parsed.object
    if _kind(top) == "VEC" and not converter.is_frame(top):
        objects = dict(zip(converter.vector(_attributes(top).get("names")), top.value, strict=False))
    else:
        objects = {converter.text(name): value for name, value in _pairs(top) if name} or {"data": top}
    tables = {str(name): converter.table(node) for name, node in objects.items() if converter.is_frame(node)}
    if not tables:
        raise SurvborrowError("the file holds no data frame.")
    return choose(tables, reading, wanted, "data frame")
