"""Delimited text, however it was saved."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain, islice, product
from typing import NamedTuple

import numpy as np
import pandas as pd

from survborrow.base.errors import SurvborrowError
from survborrow.base.notices import Notice
from survborrow.data.formats.grid import HEADER_SEARCH_ROWS, below_header, find_header, row_above, table_of
from survborrow.data.settings import FileOptions
from survborrow.data.table import Table, check_shape, describe_rows

_DELIMITERS = "\t;|,"  # the comma last: it also separates decimals
_MOST_SEARCHED = 20_000_000  # characters, for the header
_MOST_TITLES = 10
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
NOT_UTF8 = Notice(
    "not_utf8", "the text is not UTF-8, so it was read as Windows cp1252. If labels look wrong, state its encoding."
)


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:1000]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > len(start) / 3 and not start[1 - offset :: 2].count(0):
            return encoding
    return None


def decode(content: bytes, encoding: str | None = None) -> tuple[str, list[Notice]]:
    """Text with plain line ends, and a notice if the encoding had to be assumed."""
    encoding, notices = encoding or _marked_encoding(content), []
    try:
        try:
            text = content.decode(encoding or "utf-8")
        except UnicodeError:
            if encoding:
                raise
            text, notices = content.decode("cp1252"), [NOT_UTF8]
    except LookupError:
        raise SurvborrowError(f"encoding {encoding!r} is unknown. Try 'utf-8', 'cp1252' or 'utf-16'.") from None
    except UnicodeError:
        tried = encoding or "UTF-8 or cp1252"
        raise SurvborrowError(f"this is not {tried} text. State its encoding, or save it again as UTF-8.") from None
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise SurvborrowError("this is neither text nor a known data format; it may be damaged. Save it again.")
    return re.sub("\r+\n|\r", "\n", text) if "\r" in text else text, notices


class _Records(NamedTuple):
    """The top of a file, as its rows. A cell in quotation marks may hold line breaks."""

    delimiter: str
    rows: list[list[str]]
    starts: list[int]  # of each row, in characters


def _records(top: str, delimiter: str, count: int, titles: int) -> _Records:
    """The first `titles` lines are rows as they stand, whatever quotation marks they have."""
    lines, found, start = io.StringIO(top), _Records(delimiter, [], []), 0
    plain = ([lines.readline()] for _ in range(titles))
    parsed = csv.reader(iter(lines.readline, ""), delimiter=delimiter, skipinitialspace=True)
    with suppress(csv.Error):  # a quotation mark that is never closed, which reading the table reports
        for row in islice(chain(plain, parsed), count):
            found.rows.append(row)
            found.starts.append(start)
            start = lines.tell()
    return found


def _layout(text: str, reading: FileOptions, wanted: Sequence[str]) -> tuple[_Records, int]:
    """The rows, and the header among them, that show the most wanted names, then the most rows of one width."""
    first, top = (reading.header_row or 1) - 1, text[:_MOST_SEARCHED]
    count, candidates = first + HEADER_SEARCH_ROWS, []
    lines = top.split("\n", count)[:count]
    present = [delimiter for delimiter in _DELIMITERS if any(delimiter in line for line in lines)]
    # A title with a lone quotation mark would swallow the header.
    lone = [number for number, line in enumerate(lines[:_MOST_TITLES], start=1) if line.count('"') % 2]
    for titles, delimiter in product([0, *lone], reading.delimiter or present or " "):
        records = _records(top, delimiter, count, titles)
        rows = records.rows[first:]
        hits, header = find_header(rows[:1] if reading.header_row else rows, wanted)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if first + header >= titles:
            found = (hits, max(widths.values(), default=0) - 2 * titles)  # quotation marks count unless they do harm
            candidates.append((found, records, first + header))
    return max(candidates, key=lambda candidate: candidate[0])[1:]


def _check_stray_quotes(body: pd.DataFrame, delimiter: str, width: int) -> None:
    """Two stray quotation marks turn the rows between them into one cell."""
    for column in body.columns:
        swallowed = np.array(["\n" in cell and cell.count(delimiter) >= width - 1 for cell in body[column]], dtype=bool)
        if swallowed.any():
            rows = describe_rows(body.index[swallowed])
            raise SurvborrowError(f"a quotation mark in {rows} is not closed and swallows the next rows. Remove it.")


def _names_within(names: list[str], body: pd.DataFrame, width: int, notices: list[Notice]) -> list[str]:
    """The header's names, provided that no value lies beyond them."""
    beyond = body.iloc[:, width:].map(str.strip).ne("").to_numpy()
    if not beyond.any():
        return names[:width]
    if beyond[:, 0].all() and not beyond[:, 1:].any() and body[0].is_unique:
        notices.append(
            Notice("row_names", "every row has one value more than the header; the first was taken as R's row name.")
        )
        return ["", *names[:width]]
    raise SurvborrowError(
        f"there are more values than the header's {width} in {describe_rows(body.index[beyond.any(axis=1)])}. "
        "Put quotation marks around values that contain the delimiter, or state delimiter and header_row."
    )


def read_text(content: bytes, reading: FileOptions, wanted: Sequence[str]) -> Table:
    text, notices = decode(content, reading.encoding)
    (delimiter, rows, starts), header = _layout(text, reading, wanted)
    if not any(cell.strip() for row in rows[(reading.header_row or 1) - 1 :] for cell in row):
        raise SurvborrowError("there is no table: the file is empty, or header_row is past its end.")
    widths, line_count = [len(row) for row in rows[header:]], text.count("\n", starts[header]) + 1
    check_shape(line_count - 2, max(widths))
    body, quoted = text[starts[header] :].encode(), '"' in text
    del text
    try:
        grid = pd.read_csv(
            io.BytesIO(body),
            sep=delimiter,
            header=None,
            names=range(max(widths) + 1),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            index_col=False,
        )
    except (ValueError, pd.errors.ParserWarning) as error:
        place = re.search(r"(line|row) (\d+)", str(error))
        row = f" in row {int(place[2]) + header + (place[1] == 'row')}" if place else ""
        cause = "a quotation mark is never closed" if "EOF" in str(error) else "there are too many values"
        raise SurvborrowError(f"{cause}{row}. Mend that row, or state delimiter and header_row.") from None
    names, cells = below_header(grid, header + 1)
    if quoted and len(grid) < line_count - body.endswith(b"\n"):
        _check_stray_quotes(cells, delimiter, widths[0])
    names = _names_within(names, cells, widths[0], notices)
    return table_of(names, cells, delimiter=delimiter, notices=notices, above_header=row_above(rows, header))
