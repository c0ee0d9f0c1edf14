"""Each rebuilt curve over the points that were traced."""

from typing import Any

from matplotlib.figure import Figure

from survborrow.report.curve_words import Rebuilt
from survborrow.report.style import Canvas, series, text

CAPTION = "The Kaplan-Meier curves of the reconstructed subjects, over the points traced from the published figure."


def draw(rebuilt: Rebuilt, canvas: Canvas) -> Figure:
    panels = [(name, own, *group) for name, own in rebuilt.items() for group in own.by_stratum().items()]
    entries: dict[str, Any] = {}
    for ax, (name, found, stratum, curves) in zip(canvas.panels(len(panels), 3.4), panels, strict=True):
        for curve in curves:
            index, traced, steps = int(curve.arm == "treated"), curve.traced, curve.rebuilt
            dots = series(index, marker=True)
            dots.update(linestyle="", alpha=0.3, markeredgewidth=0)
            (entries[f"{curve.arm}, traced"],) = ax.plot(traced.time, traced.survival, **dots)
            (entries[f"{curve.arm}, rebuilt"],) = ax.step(
                steps.time, steps.survival, where="post", linewidth=1.1, zorder=3, **series(index)
            )
        ax.set(
            title=text(f"{name}, stratum {stratum}" if stratum else name),
            xlabel=f"Time ({found.time_unit})" if found.time_unit else "Time",
            ylabel="Survival",
            ylim=(-0.02, 1.03),
        )
    canvas.legend(entries)
    figure: Figure = canvas.figure
    return figure
