"""What a report asks of a kind of result. Each folder here has its subclass, and `registry.py` lists them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Generic, TypeVar

import pandas as pd

from survborrow.base.records import Document
from survborrow.report import frames, tables
from survborrow.report.recorded import Recorded
from survborrow.report.render.document import Block

R = TypeVar("R", bound=Document)
GAIN, RISK = "What borrowing gains.", "What could go wrong."


@dataclass(frozen=True)
class FigureKind:
    draw: Callable[[Any, Any], object]  # given the record and a canvas
    section: str  # of the report
    caption: str
    shown: bool = True  # whether this result has what it takes


@dataclass(frozen=True, eq=False)
class ResultKind(Generic[R]):
    """The parts of one result's report, in the order that they are shown."""

    record: R

    title: ClassVar[str]
    csv_files: ClassVar[tuple[str, ...]]  # every one that it may have
    has_outcomes: ClassVar[bool] = True  # if not, there is no model to describe or check
    weighs_borrowing: ClassVar[bool] = True  # whether it has sections on the amount borrowed and on sensitivity

    @cached_property
    def settings(self) -> Recorded:
        return Recorded(self.record)

    @property
    def heading(self) -> str:
        return self.title

    def findings(self) -> list[Block]:
        """The answer."""
        raise NotImplementedError

    def failed_checks(self) -> str:
        """To follow "The model fails the check"."""
        return "of the studies' shapes"

    def results(self) -> list[list]:
        return []

    def borrowing(self) -> list:
        return tables.borrowing_tables(self.record)

    def why_no_borrowing(self) -> str:
        if not self.settings.informing:
            return "No prior here adds history to a new trial."
        return "The measures of borrowing do not apply under slice bounds, and are left out."

    def sensitivity(self) -> tuple[list[str], list]:
        """Its sentences and its tables."""
        return [], []

    def why_no_sensitivity(self) -> str:
        return "None was run beyond the scenarios above."

    def checks(self, pictures: Callable[[str], list[Block]]) -> list[list]:
        return []

    def details(self) -> list:
        return []

    def figures(self) -> dict[str, FigureKind]:
        """By name. matplotlib is imported only once this is called."""
        return {}

    def frames(self) -> dict[str, pd.DataFrame]:
        """Its tables, by file name."""
        return {
            "data_summary.csv": frames.rows_frame(self.record.data),
            "balance.csv": frames.balance_frame(self.record),
        }
