"""Where a result's rates against drift lie in a small SVG figure. matplotlib would take longer than the trials do."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from survborrow.planning.records import SensitivityRow
from survborrow.report.words import percent

_LEFT, _RIGHT, _TOP, _BOTTOM = 44, 448, 8, 168  # within 460 by 206
_INTERVAL = 1.96  # standard errors, as in the report's figures
# Few scales, so that the axis seldom jumps.
_TOPS = (0.05, 0.1, 0.2, 0.5, 1.0)
_LABEL_ROOM = 26


@dataclass(frozen=True)
class Curve:
    look: str  # its class in the style sheet
    label: str
    rows: Sequence[SensitivityRow]


@dataclass(frozen=True)
class Chart:
    title: str
    curves: Sequence[Curve]
    guide: float
    least_top: float
    planned: Sequence[float]  # drifts, some of which the first figures lack

    left, right, bottom = _LEFT, _RIGHT, _BOTTOM

    @property
    def _drifts(self) -> list[float]:
        return sorted({*self.planned, *(row.hazard_multiplier for curve in self.curves for row in curve.rows)})

    @property
    def _top(self) -> float:
        highest = max(self.least_top, self.guide, *(row.reject_rate for curve in self.curves for row in curve.rows))
        return next(top for top in _TOPS if top >= highest)

    def x(self, drift: float) -> float:
        low, *_, high = map(math.log, self._drifts)
        return round(_LEFT + (_RIGHT - _LEFT) * (math.log(drift) - low) / (high - low), 1)

    def y(self, rate: float) -> float:
        return round(_BOTTOM - (_BOTTOM - _TOP) * min(max(rate / self._top, 0), 1), 1)

    def x_ticks(self) -> list[tuple[float, str]]:
        ticks: list[tuple[float, str]] = []
        for drift in self._drifts:
            if not ticks or self.x(drift) - ticks[-1][0] >= _LABEL_ROOM:
                ticks.append((self.x(drift), f"{drift:.3g}"))
        return ticks

    def y_ticks(self) -> list[tuple[float, str]]:
        return [(self.y(rate := self._top * step / 5), f"{rate:.0%}") for step in range(6)]

    def _points(self, rows: Sequence[SensitivityRow], errors: float) -> str:
        return " ".join(
            f"{self.x(row.hazard_multiplier)},{self.y(row.reject_rate + errors * row.mcse)}" for row in rows
        )

    def line(self, curve: Curve) -> str:
        return self._points(curve.rows, 0)

    def band(self, curve: Curve) -> str:
        return f"{self._points(curve.rows, _INTERVAL)} {self._points(curve.rows[::-1], -_INTERVAL)}"

    def in_words(self) -> str:
        """For those who cannot see it."""
        curves = (
            f"{curve.label}: "
            + ", ".join(f"{percent(row.reject_rate)} at {row.hazard_multiplier:g}" for row in curve.rows)
            for curve in self.curves
        )
        return f"{self.title}, against drift. {'. '.join(curves)}."
