"""The kinds of result, by the `kind` in their records."""

from survborrow.base.records import Document
from survborrow.report.balance.kind import BalanceKind
from survborrow.report.fit.kind import FitKind
from survborrow.report.forecast.kind import ForecastKind
from survborrow.report.kind import ResultKind
from survborrow.report.power.kind import PowerKind
from survborrow.report.size.kind import SizeKind

KINDS: dict[str, type[ResultKind]] = {
    "fit": FitKind,
    "power": PowerKind,
    "size": SizeKind,
    "predict": ForecastKind,
    "balance": BalanceKind,
}


def kind_of(record: Document) -> ResultKind:
    return KINDS[record.kind](record)
