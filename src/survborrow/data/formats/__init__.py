"""A file or a data frame to a table. The format is told by a file's first bytes, not by its name."""

import hashlib
import os
import re
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from survborrow.base.errors import SurvborrowError
from survborrow.base.notices import Notice
from survborrow.data.formats.dataset_json import read_dataset_json
from survborrow.data.formats.display import sas_facts, spss_facts, stata_facts
from survborrow.data.formats.excel import read_workbook
from survborrow.data.formats.frames import read_frame, read_parquet
from survborrow.data.formats.packing import read_bytes, unpack
from survborrow.data.formats.r import read_r
from survborrow.data.formats.readstat import ReadStat
from survborrow.data.formats.text import read_text
from survborrow.data.settings import FileOptions
from survborrow.data.table import Table

Reader = Callable[[bytes, FileOptions, Sequence[str]], Table]

_FORMATS: list[tuple[bytes, str, Reader]] = [
    (rb"HEADER RECORD\*{7}LIB", "SAS transport", ReadStat("read_xport", sas_facts)),
    (rb"\x00{12}\xc2\xea\x81\x60", "SAS", ReadStat("read_sas7bdat", sas_facts)),
    (rb"\$FL[23]", "SPSS", ReadStat("read_sav", spss_facts)),
    (rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01", "Stata", ReadStat("read_dta", stata_facts)),
    (rb"RD[XAB][23]\r?\n|X\n\x00\x00\x00|A\r?\n[23]\r?\n", "R", read_r),
    (rb"PK\x03\x04|\xd0\xcf\x11\xe0", "Excel", read_workbook),
    (rb"PAR1\x15", "Parquet", read_parquet),
    (rb'[\s\x00\xef\xbb\xbf\xfe\xff]*\{[\s\x00]*"', "Dataset-JSON", read_dataset_json),
    (rb"", "text", read_text),
]
_PICTURE = rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00|MM\x00\*|RIFF.{4}WEBP"
_OPTIONS = {"delimiter": ("text",), "header_row": ("text", "Excel")}  # and the formats that use them


def _refuse_what_is_no_table(content: bytes) -> None:
    if not content.strip():
        raise SurvborrowError("the file is empty. Save or export the data again.")
    if re.match(_PICTURE, content, re.DOTALL):
        raise SurvborrowError("this is a picture, not a table. To use a published curve, trace it with a digitiser.")
    is_of_words = content.startswith(b"PK") and re.search(rb"word/document\.xml|ppt/presentation\.xml", content)
    if is_of_words or content.startswith((b"%PDF", b"{\\rtf")):
        raise SurvborrowError("this is a document, not a table. Copy its table into a spreadsheet, and use that.")


def _read_file(content: bytes, reading: FileOptions, wanted: Sequence[str]) -> Table:
    kind = "compressed"
    try:
        _refuse_what_is_no_table(content := unpack(content))
        _, kind, reader = next(entry for entry in _FORMATS if re.match(entry[0], content))
        if reading.sheet is not None and kind not in ("R", "Excel", "Dataset-JSON"):
            raise SurvborrowError(f"sheet is given, but a {kind} file has no sheets. Remove it.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the libraries warn of oddities in columns that may never be used
            warnings.simplefilter("error", pd.errors.ParserWarning)  # it means that values were lost
            table = reader(content, reading, wanted)
        table.notices.extend(
            Notice(
                "unused_setting",
                f"{name} is not used, since this is not a text file{' or a workbook' if name == 'header_row' else ''}.",
            )
            for name, kinds in _OPTIONS.items()
            if getattr(reading, name) is not None and kind not in kinds
        )
        return table
    except (SurvborrowError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a damaged file can raise anything, even a Rust panic
        cause = f"{type(error).__name__}: {error}"[:200]
        raise SurvborrowError(f"this {kind} file cannot be read and may be damaged ({cause}). Save it again.") from None


def open_table(data: Any, reading: FileOptions, wanted: Sequence[str] = ()) -> tuple[Table, dict[str, Any]]:
    """The table in a file or frame, and a record of where it came from. `wanted` names help to find the header."""
    source: dict[str, Any] = {"file": None, "sha256": None}
    if isinstance(data, str | os.PathLike):
        content = read_bytes(Path(data))
        source = {"file": Path(data).name, "sha256": hashlib.sha256(content).hexdigest()}
        table = _read_file(content, reading, wanted)
    else:
        table = read_frame(data)
    if not len(table):
        raise SurvborrowError("the table has no rows below its header.")
    return table, source | {"rows_read": len(table)}
