"""Results as data frames and CSV files."""

import codecs
import csv
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd
from pydantic_core import to_json

from survborrow.analysis.records import FitRecord
from survborrow.base.records import Record

DRAWS_FILE = "posterior_draws.csv"


def _flat(values: dict[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in values.items():
        if name in ("estimates", "futility") and not isinstance(value, float):
            flat |= _flat(value or {})
        elif isinstance(value, dict):
            flat |= {f"{name}[{own}]": item for own, item in value.items()}
        else:
            flat[name] = value
    return flat


def _by_arm(row: Record) -> dict[str, Any]:
    return {
        f"{name}[{own.arm}]": value
        for own in getattr(row, "comparisons", ())
        for name, value in own.model_dump(include={"reject_rate", "success_probability"}).items()
    }


def rows_frame(rows: Iterable[Record]) -> pd.DataFrame:
    """One column for each figure that any row has."""
    left_out = {"looks", "durations", "stage", "comparisons"}
    frame = pd.DataFrame([_flat(row.model_dump(exclude=left_out)) | _by_arm(row) for row in rows])
    always = {"events", "subjects", "type_one_error", "power"}
    return frame[[name for name in frame.columns if name in always or frame[name].notna().any()]]


def comparisons_frame(rows: Iterable[Any]) -> pd.DataFrame:
    frame = rows_frame(own for row in rows for own in row.comparisons)
    return frame[["arm", *frame.columns.drop("arm")]] if len(frame) else frame


def timeline_frame(timelines: Iterable[Record]) -> pd.DataFrame:
    parts = [pd.DataFrame(one.model_dump(exclude={"analysis_times"}, exclude_none=True)) for one in timelines]
    return pd.concat(parts, ignore_index=True).rename(columns={"times": "time"}) if parts else pd.DataFrame()


def looks_frame(rows: Iterable[Any]) -> pd.DataFrame:
    return pd.DataFrame(
        {**row.model_dump(include={"scenario", "prior", "arm"}, exclude_none=True), "target": row.events}
        | look.model_dump()
        for whole in rows
        for row in whole.comparisons or [whole]
        for look in row.looks
    )


def parameter_frame(record: FitRecord) -> pd.DataFrame:
    rows = [
        {"prior": prior, "parameter": name, **parameter.model_dump()}
        for prior, fit in record.fits.items()
        for name, parameter in (
            fit.parameters | {f"hazard_ratio[{n}]": p for n, p in fit.hazard_ratios.items()} | fit.estimands
        ).items()
    ]
    frame = pd.DataFrame(rows).set_index(["prior", "parameter"]).astype(float)
    return frame if frame["ess"].notna().any() else frame.drop(columns=["ess", "rhat"])


def balance_frame(record: Any) -> pd.DataFrame:
    rows = {name: fit.balance for name, fit in record.fits.items()} if isinstance(record, FitRecord) else record.balance
    lines = []
    for prior, row in ((prior, row) for prior, own in rows.items() for row in own):
        line = {"prior": prior, **row.model_dump()}
        for name in ("before", "after"):
            line |= {f"{name}[{i}]": value for i, value in enumerate(line.pop(f"{name}_by_imputation"), start=1)}
        lines.append(line)
    return pd.DataFrame(lines)


def as_text(value: Any) -> Any:
    """A leading apostrophe stops a spreadsheet from running a label as a formula."""
    risky = isinstance(value, str) and (value.lstrip().startswith(tuple("=+-@")) or value.startswith(("\t", "\r")))
    return f"'{value}" if risky else value


def as_csv(frame: pd.DataFrame) -> bytes:
    """With a byte-order mark, without which Excel misreads UTF-8."""
    safe = frame.apply(lambda column: column if pd.api.types.is_numeric_dtype(column) else column.map(as_text))
    text: str = safe.rename(columns=as_text).to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _draws_csv(frame: pd.DataFrame) -> bytes:
    """As `as_csv`, for a column of labels and then millions of numbers, which JSON's writer spells ten times faster."""
    labels = {name: as_csv(frame.iloc[:1, :1].assign(**{frame.columns[0]: name})) for name in frame.iloc[:, 0].unique()}
    cells = {name: own.split(b"\n", 1)[1][:-1] + b"," for name, own in labels.items()}
    rows = (
        cells[name] + to_json(values.tolist())[1:-1].replace(b"NaN", b'""').replace(b"Infinity", b"inf") + b"\n"
        for name, values in zip(frame.iloc[:, 0], frame.iloc[:, 1:].to_numpy(float), strict=True)
    )
    content = as_csv(frame.iloc[:0]).removeprefix(codecs.BOM_UTF8) + b"".join(rows)
    return content if content.isascii() else codecs.BOM_UTF8 + content


def csv_files(frames: Mapping[str, pd.DataFrame]) -> dict[str, bytes]:
    """Of the tables that have rows."""
    return {
        name: _draws_csv(frame) if name == DRAWS_FILE else as_csv(frame) for name, frame in frames.items() if len(frame)
    }
