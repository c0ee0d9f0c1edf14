"""The evidence for a reconstruction, as it is saved with every result that rests on one."""

from typing import Any

from survborrow.base.records import Record


class Line(Record):
    time: list[float]
    survival: list[float]


class CurveEvidence(Record):
    arm: str
    stratum: str | None
    source: dict[str, Any]  # the file, its hash and its row counts
    cleaned: list[str]
    traced: Line
    rebuilt: Line
    risk_times: list[float]
    published_at_risk: list[int]
    rebuilt_at_risk: list[int]
    published_events: int | None
    rebuilt_events: int
    traced_median: float | None
    rebuilt_median: float | None
    largest_gap: float


class HazardRatio(Record):
    estimate: float
    lower: float
    upper: float


class Reconstruction(Record):
    """Times are in the figure's own unit."""

    time_unit: str | None
    curves: list[CurveEvidence]
    hazard_ratio: HazardRatio | None

    def by_stratum(self) -> dict[str | None, list[CurveEvidence]]:
        return {curve.stratum: [c for c in self.curves if c.stratum == curve.stratum] for curve in self.curves}
