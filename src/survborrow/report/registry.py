"""The kinds of result, by the `kind` in their records."""

from survborrow.analysis.records import FitRecord
from survborrow.base.records import Document
from survborrow.report.balance.kind import BalanceKind
from survborrow.report.fit.arms import ArmsFitKind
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
    if isinstance(record, FitRecord) and record.by_arm:
        return ArmsFitKind(record)
    return KINDS[record.kind](record)
