"""Each rebuilt curve over the points that were traced."""

from typing import Any

from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from survborrow.report.curve_words import Rebuilt
from survborrow.report.render.style import Canvas, series, text

CAPTION = "The Kaplan-Meier curves of the reconstructed subjects, over the points traced from the published figure."
_SLIGHT_FALL = 0.3


def draw(rebuilt: Rebuilt, canvas: Canvas) -> Figure:
    panels = [(name, own, *group) for name, own in rebuilt.items() for group in own.by_stratum().items()]
    entries: dict[str, Any] = {}
    for ax, (name, found, stratum, curves) in canvas.panel_for_each(panels, 3.4):
        for curve in curves:
            index, traced, steps = int(curve.arm == "treated"), curve.traced, curve.rebuilt
            dots = series(index, marker=True)
            # A tint, because a thousand translucent points add up to the line's own colour and hide it.
            dots.update(linestyle="", markeredgewidth=0, color=[0.7 + 0.3 * own for own in to_rgb(dots["color"])])
            (entries[f"{curve.arm} trace"],) = ax.plot(traced.time, traced.survival, **dots)
            (entries[f"{curve.arm} rebuilt"],) = ax.step(
                steps.time, steps.survival, where="post", linewidth=1.1, zorder=3, **series(index)
            )
        # Where events are rare, a misfit would not show on the whole axis.
        fall = 1 - min(min(*curve.traced.survival, *curve.rebuilt.survival) for curve in curves)
        span = 1.15 * fall if 0 < fall < _SLIGHT_FALL else 1.0
        ax.set(
            title=text(f"{name}, stratum {stratum}" if stratum else name),
            xlabel=f"Time ({found.time_unit})" if found.time_unit else "Time",
            ylabel="Survival",
            ylim=(1 - 1.02 * span, 1 + 0.03 * span),
        )
    canvas.legend(entries)
    figure: Figure = canvas.figure
    return figure
