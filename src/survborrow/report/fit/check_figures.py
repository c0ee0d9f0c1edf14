"""Figures of the checks of a fitted model."""

from typing import Any

import numpy as np

from survborrow.analysis.records import FitRecord
from survborrow.report.fit.answer import applied_stage
from survborrow.report.fit.check_tables import interval_choices
from survborrow.report.fit.figures import draw_bounds, time_label
from survborrow.report.render.style import GUIDE, Canvas, ratio_axis, series, text


def proportional_hazards(record: FitRecord, canvas: Canvas) -> None:
    checks, entries = record.proportional_hazards, dict[str, Any]()
    for ax, check in canvas.panel_for_each(checks, 2.0):
        labels, ends = [], [1.0, check.hazard_ratio]
        for row, period in enumerate(check.periods):
            labels.append(f"after {period.start:g}" if period.end is None else f"{period.start:g} to {period.end:g}")
            if (own := period.hazard_ratio) is None:
                ax.annotate("no estimate", (0.02, row), xycoords=("axes fraction", "data"), va="center")
                continue
            estimate, lower, upper = np.array([own.estimate, own.lower, own.upper], dtype=float)
            ax.plot([lower, upper], [row, row], color=series(0)["color"])
            entries["within the period"] = ax.plot(estimate, row, "s", color=series(0)["color"], markersize=6)[0]
            ends += [lower, upper]
        entries["overall"] = ax.axvline(check.hazard_ratio, **series(1))
        entries["no effect"] = ax.axvline(1, **GUIDE)
        ratio_axis(ax, ends, "Hazard ratio")
        ax.set_yticks(range(len(labels)), labels)
        ax.set(title=text(check.data_set), ylabel=time_label(record), ylim=(len(labels) - 0.5, -0.5))
    canvas.legend(entries)


def intervals(record: FitRecord, canvas: Canvas) -> None:
    (ax,), entries, ticks = canvas.panels(1, 2.8), dict[str, Any](), set[int]()
    for index, (name, fit) in enumerate(record.fits.items()):
        if choices := interval_choices(fit):
            counts = [sum(own.intervals.values()) for own, _ in choices]
            values, fitted = [own.probability for own, _ in choices], [own for _, own in choices].index(True)
            entries[name] = ax.plot(counts, values, **series(index, marker=True))[0]
            ring = ax.plot(counts[fitted], values[fitted], "o", markersize=10, fillstyle="none", color="black")[0]
            ticks |= set(counts)
    strata = len(next(iter(record.fits.values())).change_points)
    bounds = draw_bounds(ax, applied_stage(record))
    ax.set(xlabel="Intervals" + (", in all strata together" if strata > 1 else ""), xticks=sorted(ticks))
    ax.set(ylabel="Probability of the alternative")
    ax.margins(y=0.15)
    canvas.legend(entries | {"as fitted": ring} | bounds)
