"""A published curve: where its trace is, and the counts that the paper prints with it."""

import re
from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from survborrow.base import limits
from survborrow.base.settings import Count, NonNegative, NotAFlag, OneOrMore, Settings
from survborrow.data.settings import Label, Labels

Headcount = Annotated[int, Field(ge=0, le=limits.SUBJECTS), NotAFlag]
_PRINTED = re.compile(r"(\d+)(?:\s*[(\[]\s*(\d+)\s*[)\]])?")


class PublishedCurve(Settings):
    """One arm's traced Kaplan-Meier curve, and the numbers printed with it.

    Attributes:
        arm: The arm that it is of.
        file: The trace: times and survival, with or without a header.
        risk_times: The times of the paper's numbers at risk, from 0 and in the trace's unit.
        at_risk: Those numbers; or with no table, the arm's size. A row may be typed as journals print it: "100 (0) 81
            (3) 60 (9)".
        censored: How many have been censored by each time: what those brackets hold. They fix the events between the
            times.
        events: The arm's total, if the paper gives it.
        stratum: For a figure of one stratum. Give it to every curve or to none.
        columns: Time and survival, by name or number. By default the two columns of numbers, in that order unless their
            names say otherwise. Or the curve's name: its pair of columns under two rows of headings, as
            WebPlotDigitizer saves several curves, or else that column with the nearest times before it.
        where: The curve's rows, in a file that holds several.
        sheet: Its sheet, by name or number.
    """

    arm: Literal["control", "treated"]
    file: Any
    risk_times: Annotated[tuple[NonNegative, ...], OneOrMore] = (0.0,)
    at_risk: Annotated[tuple[Headcount, ...], OneOrMore]
    events: Headcount | None = None
    stratum: Label | None = None
    columns: tuple[Count | str, Count | str] | str | None = None
    where: dict[str, Labels] = Field(default_factory=dict)
    sheet: str | Count | None = None
    censored: tuple[Headcount, ...] | None = None

    @model_validator(mode="before")
    @classmethod
    def _as_journals_print_it(cls, given: Any) -> Any:
        """Numbers at risk as "100 (0)", with those censored in brackets: in a list, or all in one text."""
        stated = given.get("at_risk") if isinstance(given, Mapping) else None
        cells = [stated] if isinstance(stated, str) else stated if isinstance(stated, list | tuple) else []
        if not any(isinstance(cell, str) for cell in cells):
            return given
        text = re.sub(r"(?<=\d)[,\u2009\u202f](?=\d{3}\b)", "", " ; ".join(map(str, cells)))
        if unread := _PRINTED.sub("", text).strip(" ,;\t\n\xa0"):
            raise ValueError(f'at_risk has {unread[:20]!r}. Give numbers, or "100 (0)" with those censored in brackets')
        at_risk, censored = zip(*_PRINTED.findall(text) or [("0", "")], strict=True)
        if not any(censored):
            return {**given, "at_risk": list(map(int, at_risk))}
        # After the last who are at risk, a row is often filled with zeros that say nothing of censoring.
        followed = sum(map(bool, map(int, at_risk)))
        censored = censored[: followed + bool("".join(censored[followed : followed + 1]).strip("0"))]
        if not all(censored[1:]) or given.get("censored") is not None:
            raise ValueError("give the number censored in brackets after every number of at_risk, or after none")
        return {**given, "at_risk": list(map(int, at_risk)), "censored": [int(own or 0) for own in censored]}

    def _check_censored(self, censored: tuple[int, ...]) -> None:
        if not sum(map(bool, self.at_risk)) <= len(censored) <= len(self.at_risk):
            raise ValueError(f"censored has {len(censored)} and at_risk has {len(self.at_risk)}. Give one for each")
        for i in range(1, len(censored)):
            if not 0 <= censored[i] - censored[i - 1] <= self.at_risk[i - 1] - self.at_risk[i]:
                raise ValueError(
                    f"in {self.title}, the number censored goes from {censored[i - 1]:,} to {censored[i]:,} by time "
                    f"{self.risk_times[i]:g}, while {self.at_risk[i - 1] - self.at_risk[i]:,} leave. It must be the "
                    "total censored so far. If the brackets hold something else, leave them out"
                )

    def _check_lengths(self) -> None:
        times, counts = self.risk_times, self.at_risk
        if len(counts) == len(times):
            return
        stated = "risk_times" in self.model_fields_set
        remedy = "Give one time for each number"
        if stated and len(counts) < len(times):
            remedy = (
                f"Check that none is left out. If the figure prints none after time {times[len(counts) - 1]:g} because "
                "nobody is left, give 0 for each later time. If you do not know, end risk_times there"
            )
        given = len(times) if stated else "none"
        raise ValueError(f"in {self.title}, at_risk has {len(counts)} and risk_times has {given}. {remedy}")

    @model_validator(mode="after")
    def _a_possible_table(self) -> Self:
        times, counts = self.risk_times, self.at_risk
        if not counts or not counts[0]:
            raise ValueError("at_risk must begin with the number of subjects in the arm")
        self._check_lengths()
        if times[0]:
            raise ValueError(f"risk_times begins at {times[0]:g}. Begin at 0, with the number of subjects in the arm")
        for i in range(1, len(times)):
            if times[i] <= times[i - 1]:
                raise ValueError(f"risk_times must increase, but {times[i]:g} follows {times[i - 1]:g}")
            if counts[i] > counts[i - 1]:
                raise ValueError(
                    f"at_risk rises from {counts[i - 1]:,} at time {times[i - 1]:g} to {counts[i]:,} at time "
                    f"{times[i]:g} in {self.title}. Numbers at risk cannot rise: check them against the figure"
                )
        if self.censored is not None:
            self._check_censored(self.censored)
        if (self.events or 0) > counts[0]:
            raise ValueError(f"events is {self.events:,}, more than the {counts[0]:,} subjects at risk at time 0")
        return self

    @property
    def events_by_interval(self) -> list[int]:
        """Between the table's times, if it has the numbers censored."""
        accounted = [sum(own) for own in zip(self.at_risk, self.censored or (), strict=False)]
        return [before - after for before, after in pairwise(accounted)]

    @property
    def title(self) -> str:
        return f"the {self.arm} curve" + (f" of stratum {self.stratum!r}" if self.stratum else "")
