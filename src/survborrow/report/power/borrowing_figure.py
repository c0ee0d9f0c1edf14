"""How much a prior that adapts still borrows as the new trial parts from history."""

from typing import Any

from survborrow.planning.records import DesignRecord
from survborrow.report.power.figures import DRIFT_AXIS
from survborrow.report.recorded import Recorded
from survborrow.report.render.style import GUIDE, Canvas, grouped, ratio_axis, series


def borrowing(record: DesignRecord, canvas: Canvas) -> None:
    (ax,), entries, sized = canvas.panels(1, 2.8), dict[str, Any](), Recorded(record).sized
    for index, (name, points) in enumerate(grouped(record.borrowing_by_drift, lambda point: point.prior).items()):
        places, look = [own.hazard_multiplier or own.hazard_ratio or 1.0 for own in points], series(index, marker=True)
        entries[f"{name}, {sized(points[0])}: mean"] = ax.plot(places, [own.mean for own in points], **look)[0]
        entries[f"{name}: greatest"] = ax.plot(places, [own.greatest for own in points], **series(index), lw=0.7)[0]
        ratio_axis(ax, places, DRIFT_AXIS if points[0].hazard_multiplier else "True hazard ratio")
    ax.axhline(0, **GUIDE)
    ax.set(ylabel="ESS (subjects)")
    canvas.legend(entries)
