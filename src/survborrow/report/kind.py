"""What a report asks of a kind of result. Each folder here has its subclass, and `registry.py` lists them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Generic, TypeVar

import pandas as pd

from survborrow.base.records import Document
from survborrow.report import frames
from survborrow.report.recorded import Recorded
from survborrow.report.render.document import Block, Line

R = TypeVar("R", bound=Document)
GAIN, RISK = "What borrowing gains.", "What could go wrong."


@dataclass(frozen=True)
class FigureKind:
    draw: Callable[[Any, Any], object]  # given the record and a canvas
    section: str  # of the report; or empty, if it would add nothing there
    caption: str
    shown: bool = True  # whether this result has what it takes
    brief: Callable[[Any, Any], object] | None = None  # draws the report's version, if that has fewer panels


@dataclass(frozen=True, eq=False)
class ResultKind(Generic[R]):
    """The parts of one result's report, in the order that they are shown."""

    record: R

    title: ClassVar[str]
    csv_files: ClassVar[tuple[str, ...]]  # every one that it may have
    has_outcomes: ClassVar[bool] = True  # if not, there is no model to describe or check
    results_heading: ClassVar[str] = "Results"

    @cached_property
    def settings(self) -> Recorded:
        return Recorded(self.record)

    @property
    def heading(self) -> str:
        return self.title

    def findings(self) -> list[Block]:
        """The answer, as the terminal gives it."""
        raise NotImplementedError

    def synopsis(self) -> list[Line]:
        """A document's first page."""
        raise NotImplementedError

    def failed_checks(self) -> str:
        """To follow "The model fails the check"."""
        return "of the studies' shapes"

    def results(self) -> list[Block]:
        return []

    def borrowing(self) -> list[Block]:
        return []

    def sensitivity(self) -> list[Block]:
        return []

    def supporting(self) -> list[Block]:
        """The tables of an appendix."""
        return []

    def checks(self, pictures: Callable[[str], list[Block]]) -> list[Block]:
        return []

    def further(self) -> list[Block]:
        """Detail for the study's author, which a filed document leaves out."""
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
