"""CDISC Dataset-JSON 1.0 and 1.1, as one document or as NDJSON."""

import json
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from survborrow.base.errors import SurvborrowError
from survborrow.base.notices import Notice
from survborrow.data.column import Column
from survborrow.data.formats.choice import choose
from survborrow.data.formats.display import sas_facts
from survborrow.data.formats.text import decode
from survborrow.data.settings import FileOptions
from survborrow.data.table import Table

_SPACE = re.compile(r"\s*")
_DECIMAL = re.compile(r"[+-]?([0-9][0-9,]*\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


def _document(text: str) -> dict[str, Any]:
    """NDJSON has the same members first, and then a row on each line."""
    decoder, document, rows, place = json.JSONDecoder(), dict[str, Any](), [], 0
    while (place := _SPACE.match(text, place).end()) < len(text):  # type: ignore[union-attr]
        try:
            value, place = decoder.raw_decode(text, place)
        except json.JSONDecodeError as error:
            raise SurvborrowError(f"this is not valid JSON, and may be cut short: {error}. Save it again.") from None
        if isinstance(value, list):
            rows.append(value)
        elif rows or "rows" in document or document.keys() & value.keys():
            raise SurvborrowError("this JSON file holds several records or data sets, not one Dataset-JSON data set.")
        else:
            document |= value
    return document | {"rows": [*document.get("rows", []), *rows]}


def _column(about: dict[str, Any], cells: list[Any]) -> Column:
    if about.get("dataType", about.get("type")) == "decimal":  # sent as text, always with a decimal point
        cells = [float(c.replace(",", "")) if isinstance(c, str) and _DECIMAL.fullmatch(c) else c for c in cells]
    # Version 1.1 writes dates as ISO text. Version 1.0 keeps SAS's numbers, and names their format.
    counts = not any(isinstance(cell, str) and cell for cell in cells)
    return Column(pd.Series(cells, dtype=object), **sas_facts(about.get("displayFormat") or "") if counts else {})


def _table(columns: list[dict[str, Any]], rows: list[list[Any]], records: Any, notices: list[Notice]) -> Table:
    if records is not None and records != len(rows):
        raise SurvborrowError(f"the file states {records} records but holds {len(rows):,}. Save it again.")
    for number, row in enumerate(rows, start=1):
        if not isinstance(row, list) or len(row) != len(columns):
            raise SurvborrowError(f"row {number} does not have one value for each of the {len(columns)} columns.")
    names = [about["name"] for about in columns]
    return Table.of(names, lambda i: _column(columns[i], [row[i] for row in rows]), len(rows), notices=list(notices))


def read_dataset_json(content: bytes, reading: FileOptions, wanted: Sequence[str]) -> Table:
    text, notices = decode(content, reading.encoding)
    document = _document(text)
    if not re.match(r"1\.[01](\.|$)", version := str(document.get("datasetJSONVersion", "1.0"))):
        raise SurvborrowError(f"this is Dataset-JSON version {version!r}. Save it as version 1.0 or 1.1.")
    tables = {}
    if "columns" in document and all(isinstance(about, dict) for about in document["columns"]):
        name = str(document.get("name", "data"))
        tables[name] = _table(document["columns"], document["rows"], document.get("records"), notices)
    for part in ("clinicalData", "referenceData"):
        for name, group in document.get(part, {}).get("itemGroupData", {}).items():
            tables[group.get("name", name)] = _table(group["items"], group["itemData"], group.get("records"), notices)
    if not tables:
        raise SurvborrowError("this JSON file is not CDISC Dataset-JSON: it describes no columns. Save it as CSV.")
    return choose(tables, reading, wanted, "data set")
