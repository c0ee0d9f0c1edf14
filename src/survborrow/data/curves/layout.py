"""A digitizer's file to a table, although it may have no header, or lines of text above its numbers."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from survborrow.base.errors import SurvborrowError, listing
from survborrow.base.notices import Notice
from survborrow.data.column import Column
from survborrow.data.formats import open_table
from survborrow.data.formats.grid import HEADER_SEARCH_ROWS
from survborrow.data.formats.packing import read_bytes
from survborrow.data.formats.text import decode
from survborrow.data.numbers import looks_numeric
from survborrow.data.settings import Reading
from survborrow.data.table import Table

_SPACED_NUMBERS = re.compile(r" *-?[0-9][-+0-9.,eE]*(?<!,) +-?[0-9][-+0-9.,eE]* *")
_COMMAS_TWICE = re.compile(r" *-?[0-9]+,([0-9]+),( *)-?[0-9]+,[0-9]+ *")


class CommasTwice(SurvborrowError):
    """A trace that cannot be read, but is no file of subjects either."""


def without_percent_sign(value: Any) -> Any:
    return value.strip().removesuffix("%").rstrip() if isinstance(value, str) else value


def _check_commas(lines: list[str]) -> None:
    found = list(filter(None, map(_COMMAS_TWICE.fullmatch, lines)))
    if 2 * len(found) <= len(lines):
        return
    # Four columns of whole numbers look the same. But there the second is a curve, and here it is a time's decimals.
    steps = np.sign(np.diff([float(line[1]) for line in found]))
    if min(np.sum(steps > 0), np.sum(steps < 0)) <= len(steps) / 10 and len(found) >= len(lines) - 2:
        return
    spaced = "Replace each comma that has a space after it with a semicolon, or save" if found[0][2] else "Save"
    raise CommasTwice(
        f"commas seem to mark the decimals and to part the columns too, as in {found[0][0].strip()!r}. {spaced} the "
        "trace again with decimal points, or with a semicolon or tab between the columns."
    )


def _past_a_preamble(path: Path, reading: Reading) -> Reading:
    """Where spaces part the numbers, a sentence above them has enough words to pass for a header."""
    try:
        lines = decode(read_bytes(path), reading.encoding)[0].split("\n")
    except SurvborrowError:  # not text
        return reading
    if reading.delimiter in (None, ","):
        _check_commas([line for line in lines if line.strip()])
    if reading.header_row or reading.delimiter:
        return reading
    first = next((i for i, line in enumerate(lines[:HEADER_SEARCH_ROWS]) if _SPACED_NUMBERS.fullmatch(line)), 0)
    if not first or not all(_SPACED_NUMBERS.fullmatch(line) for line in lines[first:] if line.strip()):
        return reading
    above = lines[first - 1].split()
    is_header = len(above) == 2 and not re.search("[0-9]", above[1])  # "Line #1" is none
    return reading.but(header_row=first + 1 - is_header, delimiter=" ")


def _with_two_headings(table: Table) -> Table | None:
    """As WebPlotDigitizer saves several curves: each one's name above its X and Y. The columns get both, joined."""
    upper, lower, rest = table.above_header, table.names, table
    first_row = [str(load().values.iloc[0]).strip() for load in table.loaders]
    if all(first_row) and not any(map(looks_numeric, first_row)):
        upper, lower, rest = tuple(table.names), first_row, table.rows(np.arange(len(table)) > 0)
    pairs = len(lower) // 2
    if (
        pairs < 2
        or lower[: 2 * pairs] != lower[:2] * pairs
        or any(map(looks_numeric, lower))
        or not all(upper[: 2 * pairs : 2])
    ):
        return None
    if len(curves := upper[: 2 * pairs : 2]) < pairs or len(set(curves)) < pairs:
        return None
    return replace(rest, names=[f"{curve} {axis}" for curve in curves for axis in lower[:2]], above_header=curves)


def _with_usable_names(table: Table, *, from_file: bool) -> Table:
    """A file with no header has lost its first point to the names. A blank or repeated name becomes a number."""
    named = list(filter(None, table.names))
    numbers = sum(looks_numeric(without_percent_sign(name)) for name in named) if from_file else 0
    if numbers == 1:
        table.notices.append(
            Notice(
                "trace_header", f"the row with {listing(named)} was taken as the header. If it is a point, correct it."
            )
        )
    if numbers < 2:
        names = [own if own and named.count(own) == 1 else f"column {i + 1}" for i, own in enumerate(table.names)]
        return replace(table, names=names)

    def column(position: int) -> Column:
        return Column(pd.Series([table.names[position], *table.loaders[position]().values], dtype=object))

    names, rows = [f"column {i + 1}" for i in range(len(table.names))], np.append(table.numbers[0] - 1, table.numbers)
    return Table.of(names, column, rows, delimiter=table.delimiter, notices=table.notices)


def open_trace(data: Any, reading: Reading, wanted: list[str]) -> tuple[Table, dict[str, Any]]:
    """The table's `above_header` has the names of its curves, if it has two rows of headings."""
    if from_file := isinstance(data, str | os.PathLike):
        reading = _past_a_preamble(Path(data), reading)
    table, source = open_table(pd.DataFrame(data) if isinstance(data, list | dict) else data, reading, wanted)
    named = _with_two_headings(table) if from_file else None
    table = named or replace(_with_usable_names(table, from_file=from_file), above_header=())
    return table.marking(reading.missing_values), source
