"""Workbooks."""

import datetime
import io
from collections.abc import Sequence
from typing import Any

import pandas as pd

from survborrow.data.column import Column
from survborrow.data.formats.choice import choose
from survborrow.data.formats.grid import HEADER_SEARCH_ROWS, below_header, find_header, row_above
from survborrow.data.settings import FileOptions
from survborrow.data.table import Table, check_shape


def _column(cells: pd.Series) -> Column:
    """A sheet has one type for dates and times, which the library hands over as a date where it is midnight."""
    if any(isinstance(cell, datetime.datetime) for cell in cells):
        at_midnight = [datetime.datetime(c.year, c.month, c.day) if type(c) is datetime.date else c for c in cells]
        return Column(pd.Series(at_midnight, dtype=object))
    return Column(cells)


def _table(sheet: Any, reading: FileOptions, wanted: Sequence[str]) -> Table:
    check_shape(sheet.total_height, sheet.total_width)
    rows = sheet.to_python(skip_empty_area=False) if sheet.height else []
    header = reading.header_row - 1 if reading.header_row else find_header(rows[:HEADER_SEARCH_ROWS], wanted)[1]
    names, body = below_header(pd.DataFrame(rows[header:] or [[""]], dtype=object), header + 1)
    return Table.of(
        names, lambda i: _column(body.iloc[:, i]), body.index.to_numpy(), above_header=row_above(rows, header)
    )


def read_workbook(content: bytes, reading: FileOptions, wanted: Sequence[str]) -> Table:
    from python_calamine import CalamineWorkbook

    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    tables = {name: _table(workbook.get_sheet_by_name(name), reading, wanted) for name in workbook.sheet_names}
    return choose(tables, reading, wanted, "sheet")
