"""Figures on how history compares with the new subjects."""

from typing import Any

import numpy as np

from survborrow.analysis.comparability import NOTABLE_DIFFERENCE
from survborrow.analysis.records import FitRecord
from survborrow.base.records import Document
from survborrow.report.balance.words import Weighed, comparisons
from survborrow.report.fit.answer import applied_stage
from survborrow.report.fit.figures import draw_bounds, draw_scan, time_label
from survborrow.report.recorded import Recorded
from survborrow.report.render.style import GUIDE, Canvas, grouped, ratio_axis, series, text


def love(record: Document, canvas: Canvas) -> None:
    shown, entries = [own for own in comparisons(record) if own.rows], dict[str, Any]()
    height = 1.1 + 0.24 * max(len(own.rows) for own in shown)
    for ax, own in canvas.panel_for_each(shown, height):
        for index, field in enumerate(("after", "before")):
            if field == "before" or own.weights.weighted:
                look: dict[str, Any] = series(index, marker=True) | {
                    "linestyle": "none",
                    "markersize": 6,
                    "clip_on": False,
                }
                values = np.array([getattr(row, field) for row in own.rows], dtype=float)
                entries[f"{field} weighting"] = ax.plot(values, range(len(values)), **look)[0]
        entries[f"{NOTABLE_DIFFERENCE}"] = ax.axvline(NOTABLE_DIFFERENCE, **GUIDE)
        ax.set_yticks(range(len(own.rows)), [text(row.covariate, 24) for row in own.rows], parse_math=False)
        ax.set(title=text(own.title), xlabel="Absolute standardised difference")
        ax.set(xlim=(0, None), ylim=(len(own.rows) - 0.5, -0.5))
    canvas.legend(entries)


def overlap(record: Document, canvas: Canvas) -> None:
    shown, entries = [(own, own.weights.overlap) for own in comparisons(record) if own.weights.overlap], {}
    for ax, (own, scores) in canvas.panel_for_each(shown, 2.4):
        entries["new subjects"] = ax.stairs(scores.target, scores.edges, fill=True, color="#BBBBBB")
        entries["history"] = ax.stairs(scores.before, scores.edges, linewidth=1.4, **series(1))
        if own.weights.weighted:
            entries["history, weighted"] = ax.stairs(scores.after, scores.edges, linewidth=1.4, **series(0))
        ax.set(title=text(own.title), xlabel="Log odds of being in the new trial", ylabel="Share of subjects")
    canvas.legend(entries)


def survival_panels(record: Document) -> list[tuple[Weighed, str]]:
    return [
        (own, stratum)
        for own in comparisons(record)
        if own.weights.unweighted_survival
        for stratum in grouped(own.weights.unweighted_survival.kaplan_meier, lambda curve: curve.stratum)
    ]


def survival(record: Document, canvas: Canvas) -> None:
    panels, entries = survival_panels(record), {}
    for ax, (own, stratum) in canvas.panel_for_each(panels, 2.6):
        new = record.survival if isinstance(record, FitRecord) else None
        sources = ((own.weights.survival, ", weighted"), (own.weights.unweighted_survival, ""), (new, ""))
        for index, (curves, suffix) in enumerate(sources):
            whose = "current" if curves is new else own.weights.history
            if curves is None:
                continue
            for curve in (c for c in curves.kaplan_meier if (c.data_set, c.stratum) == (whose, stratum)):
                arms = Recorded(record).arms
                later_arm = arms.index(curve.arm) if curve.arm in arms else 0
                look: dict[str, Any] = series(index + later_arm) | {
                    "linewidth": 1.6 if curve.arm in ("control", "blinded") else 0.7
                }
                arm = Recorded(record).names.arm(curve.arm)
                label = f"new trial {arm}" if curves is new else f"history {curve.arm}{suffix}"
                entries[label] = ax.step(curves.times[: len(curve.survival)], curve.survival, where="post", **look)[0]
        title = own.title + (f", stratum {stratum}" if stratum != "all" else "")
        ax.set(
            title=text(title),
            xlabel=time_label(record),
            ylabel=text(Recorded(record).names.survival_axis, 28),
            ylim=(0, 1.02),
        )
    canvas.legend(entries)


def bias(record: FitRecord, canvas: Canvas) -> None:
    (ax,), entries = canvas.panels(1, 2.6), {}
    scans = {name: fit.bias_tipping_point for name, fit in record.fits.items() if fit.bias_tipping_point}
    whose = "the benchmark's hazard is" if Recorded(record).hypothesis.benchmark else "history's hazards are"
    for index, (name, scan) in enumerate(scans.items()):
        entries[name] = draw_scan(ax, scan, index)
        ratio_axis(ax, scan.values, f"Factor by which {whose} too high")
    ax.set(ylabel="Probability of the alternative")
    ax.margins(y=0.08)
    canvas.legend(entries | draw_bounds(ax, applied_stage(record)))
