"""What a file itself calls its arms and its endpoint, for the report."""

from contextlib import suppress
from dataclasses import replace

from survborrow.base.arrays import Flags
from survborrow.base.errors import SurvborrowError
from survborrow.data.labels import key
from survborrow.data.numbers import looks_numeric
from survborrow.data.settings import Columns
from survborrow.data.table import Table

_FLAGS = ("true", "false", "t", "f", "yes", "no", "y", "n")


def _label(table: Table, column: str) -> str:
    """Empty for a bare code, which names nothing."""
    texts = list(table.meanings(column).values())
    return "" if any(looks_numeric(text) or key(text) in _FLAGS for text in texts) else " or ".join(texts)


def own_labels(table: Table, columns: Columns, treated: Flags) -> dict[str, str]:
    table, labels = replace(table, notices=[]), {}  # a column that is not analysed is nothing to give a notice of
    for role, rows in (("control", ~treated), ("treated", treated)):
        if columns.treatment and not columns.arm and rows.any():
            labels[role] = _label(table.rows(rows), columns.treatment)
    for column in filter(table.has, ("PARAMCD", "PARAM")):  # ADaM's; the second is in words
        with suppress(SurvborrowError):
            if len(table.meanings(column)) == 1:
                labels["endpoint"] = _label(table, column)
    return {role: label for role, label in labels.items() if label}
