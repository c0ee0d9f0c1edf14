"""A published curve: where its trace is, and the counts that the paper prints with it."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from survborrow.base import limits
from survborrow.base.settings import Count, NonNegative, NotAFlag, OneOrMore, Settings
from survborrow.data.settings import Label, Labels

Headcount = Annotated[int, Field(ge=0, le=limits.SUBJECTS), NotAFlag]


class PublishedCurve(Settings):
    arm: Literal["control", "treated"]
    file: Any
    risk_times: Annotated[tuple[NonNegative, ...], OneOrMore] = (0.0,)
    at_risk: Annotated[tuple[Headcount, ...], OneOrMore]
    events: Headcount | None = None
    stratum: Label | None = None
    columns: tuple[Count | str, Count | str] | None = None
    where: dict[str, Labels] = Field(default_factory=dict)
    sheet: str | Count | None = None

    @model_validator(mode="after")
    def _a_possible_table(self) -> Self:
        times, counts = self.risk_times, self.at_risk
        if not counts or not counts[0]:
            raise ValueError("at_risk must begin with the number of subjects in the arm")
        if len(times) != len(counts):
            given = len(times) if "risk_times" in self.model_fields_set else "none"
            raise ValueError(f"at_risk has {len(counts)} and risk_times has {given}. Give one time for each number")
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
        if (self.events or 0) > counts[0]:
            raise ValueError(f"events is {self.events:,}, more than the {counts[0]:,} subjects at risk at time 0")
        return self

    @property
    def title(self) -> str:
        return f"the {self.arm} curve" + (f" of stratum {self.stratum!r}" if self.stratum else "")
