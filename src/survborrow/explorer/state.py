"""All that the user has done. It outlives any page, which only shows it."""

from dataclasses import dataclass, field
from typing import Any

from survborrow.explorer.controls import Values
from survborrow.explorer.entries import Entries
from survborrow.explorer.sheet import StudyForm
from survborrow.results import PowerResult, SizeResult
from survborrow.study.file import OpenedStudy

FIRST_TRIALS = 50


@dataclass(eq=False)
class Simulation:
    """One sound setting of the controls, and its figures so far."""

    sheet: StudyForm
    typed: dict[str, str]
    values: Values
    studies: list[OpenedStudy]
    results: list[PowerResult] = field(default_factory=list)  # one for each study, from the same trials

    @property
    def trials(self) -> int:
        return int(self.values["trials"])

    @property
    def trials_done(self) -> int:
        return self.results[0].rows[0].trials if self.results else 0

    def is_a_glance_at(self, trials: int) -> bool:
        """Whether a stage gives the rates alone. The answer in words needs the checks, and comes with the next."""
        return trials <= FIRST_TRIALS and trials < self.trials


@dataclass(eq=False)
class Found:
    """A search's answer, and the settings that it started from."""

    start: Simulation
    study: OpenedStudy  # with the range that it came to
    result: SizeResult


@dataclass(eq=False)
class State:
    sheet: StudyForm
    entries: Entries
    sound: Values  # the last that made a study
    data_form: dict[str, Any] | None = None  # by which the data in use were chosen
    now: Simulation | None = None  # None while a box is wrong
    errors: dict[str, str] = field(default_factory=dict)
    pinned: Simulation | None = None
    found: Found | None = None
    searching: bool = False
    wanted: str | None = None  # a report that is being made
    said_of_the_search: str = ""
    said_of_the_report: str = ""
    download: tuple[str, bytes] | None = None  # the last, and its name
    is_fetched: bool = True
