"""A file or a data frame to a table. The format is told by a file's first bytes, not by its name."""

import bz2
import gzip
import hashlib
import io
import lzma
import os
import re
import tempfile
import warnings
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from survborrow.base import limits
from survborrow.base.errors import SurvborrowError, listing, nearest
from survborrow.data.labels import key, tidy
from survborrow.data.settings import Reading
from survborrow.data.table import HEADER_SEARCH_ROWS, Table, check_shape, find_header, from_grid
from survborrow.data.text import NOT_UTF8, read_text

Reader = Callable[[bytes, Reading, Sequence[str]], Table]

_SMALLER = "Save only the rows and columns that the analysis needs."
_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}


def read_bytes(path: Path, limit: int = limits.FILE_BYTES) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise SurvborrowError("this is a folder or a device, not a file.")
        limits.check_limit(path.stat().st_size, limit, "the file's size in bytes", _SMALLER)
        return path.read_bytes()
    except FileNotFoundError:
        if os.name != "nt" and re.search(r"\\|(^|/)[A-Za-z]:", str(path)):
            hint = "This looks like a Windows path: use forward slashes, relative to the study file."
        else:
            others = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
            hint = nearest(path.name, others) if others else "Check the path."
        raise SurvborrowError(f"there is no such file. {hint}") from None
    except OSError as error:
        raise SurvborrowError(f"the file cannot be opened: {error.strerror}.") from None


def _unpack(content: bytes) -> bytes:
    packer = next((packer for mark, packer in _PACKERS.items() if content.startswith(mark)), None)
    if packer is None:
        return content
    # Measure first, so that a file past the limit is never held in memory.
    with packer.open(io.BytesIO(content)) as file:
        size = 0
        while chunk := file.read(1 << 24):
            size += len(chunk)
            limits.check_limit(size, limits.FILE_BYTES, "the unpacked size in bytes", _SMALLER)
    return bytes(packer.decompress(content))


def _choose(tables: dict[str, Table], reading: Reading, wanted: Sequence[str], what: str) -> Table:
    """The sheet or R object that was asked for, or the only one that could be meant."""
    names = list(tables)
    if reading.sheet is not None:
        chosen = [name for name in names if key(name) == key(reading.sheet)]
        if isinstance(reading.sheet, int):
            chosen = names[reading.sheet - 1 : reading.sheet] or chosen
        if not chosen:
            raise SurvborrowError(f"there is no {what} {reading.sheet!r}. {nearest(str(reading.sheet), names)}")
        return tables[chosen[0]]
    filled = [name for name in names if len(tables[name].frame)]
    fitting = [name for name in filled if all(map(tables[name].has, wanted))] or filled
    if len(fitting) != 1:
        raise SurvborrowError(f"{len(fitting)} {what}s hold data: {listing(fitting)}. Choose one with sheet.")
    if len(filled) > 1:
        tables[fitting[0]].notices.append(f"{what} {fitting[0]!r} was read, the only one with these columns.")
    return tables[fitting[0]]


def _read_workbook(content: bytes, reading: Reading, wanted: Sequence[str]) -> Table:
    from python_calamine import CalamineWorkbook

    if content.startswith(b"PK"):
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
        limits.check_limit(unpacked, limits.FILE_BYTES, "the unpacked size in bytes", _SMALLER)
    workbook, tables = CalamineWorkbook.from_filelike(io.BytesIO(content)), {}
    for name in workbook.sheet_names:
        sheet = workbook.get_sheet_by_name(name)
        check_shape(sheet.total_height, sheet.total_width)
        rows = sheet.to_python(skip_empty_area=False) if sheet.height else []
        header = reading.header_row - 1 if reading.header_row else find_header(rows[:HEADER_SEARCH_ROWS], wanted)[1]
        tables[name] = from_grid(pd.DataFrame(rows[header:] or [[""]], dtype=object), header + 1)
    return _choose(tables, reading, wanted, "sheet")


def _read_r(content: bytes, reading: Reading, wanted: Sequence[str]) -> Table:
    import rdata

    def from_epoch(unit: str) -> Callable[[Any, Any], Any]:
        return lambda values, _: pd.to_datetime(np.ma.filled(np.ma.asarray(values, float), np.nan), unit=unit)

    def convert(encoding: str) -> Any:
        classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": from_epoch("D"), "POSIXct": from_epoch("s")}
        parsed = rdata.parser.parse_data(content, extension=".rda" if content.startswith(b"RD") else ".rds")
        return rdata.conversion.convert(parsed, classes, default_encoding=encoding)

    found = convert(reading.encoding or "utf-8")
    objects = found if isinstance(found, dict) else {"data": found}
    tables = {str(name): Table.of(value) for name, value in objects.items() if isinstance(value, pd.DataFrame)}
    if not tables:
        raise SurvborrowError("the file holds no data frame.")
    return _choose(tables, reading, wanted, "data frame")


def _readstat(function: str) -> Reader:
    def read(content: bytes, reading: Reading, _: Sequence[str]) -> Table:
        import pyreadstat

        if function == "read_xport":
            _check_transport(content)
        reader, notices = getattr(pyreadstat, function), []
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "data"
            path.write_bytes(content)

            def attempt(encoding: str | None) -> tuple[pd.DataFrame, Any]:
                about = reader(str(path), metadataonly=True, encoding=encoding)[1]
                rows = about.number_rows or 0
                check_shape(rows, about.number_columns)
                return tuple(reader(str(path), encoding=encoding))

            try:
                frame, about = attempt(reading.encoding)
            except (UnicodeError, pyreadstat.ReadstatError):
                if reading.encoding:
                    raise
                (frame, about), notices = attempt("WINDOWS-1252"), [NOT_UTF8]
        for name, kind in about.readstat_variable_types.items():
            if kind == "float":
                frame[name] = frame[name].astype(np.float32)
        labels = {tidy(name): labels for name, labels in about.variable_value_labels.items()}
        return Table.of(frame, value_labels=labels, notices=notices)

    return read


def _check_transport(content: bytes) -> None:
    """A transport file states no row count, so a reader would not notice these."""
    if len(content) % 80:
        raise SurvborrowError("this SAS transport file is cut short or was sent as text. Copy it again.")
    if content.count(b"HEADER RECORD*******MEMB") > 1:
        raise SurvborrowError("this SAS transport file holds several data sets. Export the one you need alone.")


def _read_parquet(content: bytes, reading: Reading, wanted: Sequence[str]) -> Table:
    try:
        import pyarrow.parquet
    except ImportError:
        raise SurvborrowError("reading Parquet needs pyarrow: install survborrow's parquet extra.") from None
    file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
    about = file.metadata
    check_shape(about.num_rows, about.num_columns)
    unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
    limits.check_limit(unpacked, limits.FILE_BYTES, "the unpacked size in bytes", _SMALLER)
    return Table.of(file.read(use_threads=False).to_pandas(ignore_metadata=True, use_threads=False))


_FORMATS: list[tuple[bytes, str, Reader]] = [
    (rb"HEADER RECORD\*{7}LIB", "SAS transport", _readstat("read_xport")),
    (rb"\x00{12}\xc2\xea\x81\x60", "SAS", _readstat("read_sas7bdat")),
    (rb"\$FL[23]", "SPSS", _readstat("read_sav")),
    (rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01", "Stata", _readstat("read_dta")),
    (rb"RD[XAB][23]\r?\n|X\n\x00\x00\x00|A\r?\n[23]\r?\n", "R", _read_r),
    (rb"PK\x03\x04|\xd0\xcf\x11\xe0", "Excel", _read_workbook),
    (rb"PAR1\x15", "Parquet", _read_parquet),
    (rb"", "text", read_text),
]


def _read_file(content: bytes, reading: Reading, wanted: Sequence[str]) -> Table:
    kind = "compressed"
    try:
        content = _unpack(content)
        _, kind, reader = next(entry for entry in _FORMATS if re.match(entry[0], content))
        if reading.sheet is not None and kind not in ("R", "Excel"):
            raise SurvborrowError(f"sheet is given, but a {kind} file has no sheets. Remove it.")
        with warnings.catch_warnings():
            # The R reader warns of every class that it does not know, such as a tibble's.
            warnings.simplefilter("ignore")
            warnings.simplefilter("error", pd.errors.ParserWarning)  # it means that values were lost
            return reader(content, reading, wanted)
    except (SurvborrowError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a damaged file can raise anything, even a Rust panic
        cause = f"{type(error).__name__}: {error}"[:200]
        raise SurvborrowError(f"this {kind} file cannot be read and may be damaged ({cause}). Save it again.") from None


def as_pandas(data: Any) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    import narwhals

    frame = narwhals.from_native(data, pass_through=True)
    if isinstance(frame, narwhals.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, narwhals.DataFrame):
        raise SurvborrowError(f"a file name or a data frame is needed, not a {type(data).__name__}.")
    # Through lists, because a direct conversion needs pyarrow.
    columns = {name: pd.Series(frame[name].to_list()) for name in frame.columns}
    kinds = {narwhals.Categorical: "category", narwhals.Enum: "category", narwhals.Float32: np.float32}
    casts = {name: to for name, dtype in frame.schema.items() for kind, to in kinds.items() if dtype == kind}
    return pd.DataFrame(columns).astype(casts)


def open_table(data: Any, reading: Reading, wanted: Sequence[str] = ()) -> tuple[Table, dict[str, Any]]:
    """The table in a file or frame, and a record of where it came from. `wanted` names help to find the header."""
    source: dict[str, Any] = {"file": None, "sha256": None}
    if isinstance(data, str | os.PathLike):
        content = read_bytes(Path(data))
        source = {"file": Path(data).name, "sha256": hashlib.sha256(content).hexdigest()}
        table = _read_file(content, reading, wanted)
    else:
        table = Table.of(as_pandas(data))
    check_shape(*table.frame.shape)
    if not len(table.frame):
        raise SurvborrowError("the table has no rows below its header.")
    source["rows_read"] = len(table.frame)
    return replace(table, missing_values=frozenset(text.casefold() for text in reading.missing_values)), source
