"""Figures for the priors that let studies differ."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from survborrow.analysis.records import FitRecord, Range
from survborrow.report.fit.answer import applied_stage
from survborrow.report.fit.difference_words import differing, quantity
from survborrow.report.fit.figures import draw_bounds, draw_scan
from survborrow.report.render.style import Canvas, ratio_axis, series, text

_WIDEST = 30.0  # how far, as a factor, the axis follows an interval beyond the estimates


def _interval(ax: Axes, own: Range, row: float, index: int, **look: Any) -> Any:
    colour = series(index)["color"]
    line = ax.plot(
        np.clip([own.lower or 0, own.upper or np.inf], 1e-30, 1e30), [row, row], color=colour, linewidth=1.2
    )[0]
    return line, ax.plot(own.estimate or np.nan, row, color=colour, linestyle="none", markersize=5, **look)[0]


def studies(record: FitRecord, canvas: Canvas) -> None:
    shown, entries = differing(record), {}
    height = 0.9 + 0.3 * (1 + max(len(found.studies) for found in shown.values()))
    for ax, (name, found) in canvas.panel_for_each(shown.items(), height):
        for row, study in enumerate(found.studies):
            if study.alone:
                entries["alone"] = _interval(ax, study.alone, row - 0.15, 1, marker="o", markerfacecolor="white")
            entries["shrunken"] = _interval(ax, study.shrunken, row + 0.15, 0, marker="s")
        entries["predicted from history"] = _interval(ax, found.prediction, len(found.studies), 2, marker="D")
        ranges = [found.prediction, *(own for s in found.studies for own in (s.alone, s.shrunken) if own)]
        middles = [own.estimate for own in ranges if own.estimate]
        ends = [end for own in ranges for end in (own.lower or 0, own.upper or np.inf)]
        label = quantity(found, record).capitalize()
        ratio_axis(ax, np.clip(ends, min(middles) / _WIDEST, max(middles) * _WIDEST), label)
        labels = [*(text(study.data_set, 22) for study in found.studies), "a new study"]
        ax.set_yticks(range(len(labels)), labels, parse_math=False)
        ax.set(ylim=(len(labels) - 0.5, -0.6), title=text(f"Prior “{name}”"))
    canvas.legend(entries)


def tau(record: FitRecord, canvas: Canvas) -> None:
    shown, entries = {name: own.tau_densities for name, own in differing(record).items() if own.tau_densities}, {}
    for ax, (name, curves) in canvas.panel_for_each(shown.items(), 2.4):
        entries["posterior"] = ax.plot(curves.tau, curves.posterior, **series(0))[0]
        entries["prior"] = ax.plot(curves.tau, curves.prior, **series(2))[0]
        ax.set(title=text(f"Prior “{name}”"), xlabel="τ", ylabel="Density", ylim=(0, None), xlim=(0, curves.tau[-1]))
    canvas.legend(entries)


def tipping(record: FitRecord, canvas: Canvas) -> None:
    axes, entries = canvas.panels(2, 2.6, sharey=True), {}
    for ax, field, label in zip(axes, ("by_tau", "by_robust_weight"), ("τ, fixed", "Robust weight"), strict=True):
        for index, (name, found) in enumerate(differing(record).items()):
            if scan := getattr(found, field):
                entries[name] = draw_scan(ax, scan, index)
        bounds = draw_bounds(ax, applied_stage(record))
        ax.set(xlabel=label)
        ax.margins(x=0, y=0.12)
    axes[0].set(ylabel="Probability of the alternative")
    canvas.legend(entries | bounds)
