"""One look for every figure. Series differ in line and marker as well as colour, so grey print keeps them apart."""

import textwrap
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from survborrow.base.errors import SurvborrowError
from survborrow.base.text import printable

# Okabe and Ito's palette, darkest first; and two more, for nine arms.
_COLOURS = ("#0072B2", "#D55E00", "#000000", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777", "#882255")
_LINES = ("-", "--", "-.", ":")
_MARKERS = ("o", "s", "^", "D", "v")
GUIDE: dict[str, Any] = {"color": "#555555", "linewidth": 0.9, "linestyle": (0, (1, 2))}
WIDTH = 7.2
MOST_PANELS = 8

T = TypeVar("T")

_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "#E8E8E8",
    "axes.axisbelow": True,
    "lines.linewidth": 1.6,
    "lines.markersize": 4,
    "legend.handlelength": 3,
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "survborrow",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
}


@contextmanager
def house_style() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE):
        yield


def series(index: int, *, marker: bool = False) -> dict[str, Any]:
    look = {"color": _COLOURS[index % len(_COLOURS)], "linestyle": _LINES[index % len(_LINES)]}
    return look | ({"marker": _MARKERS[index % len(_MARKERS)]} if marker else {})


def text(label: str, width: int = 44) -> str:
    return "\n".join(textwrap.wrap(printable(label), width, max_lines=3, placeholder="…")) or " "


@dataclass
class Canvas:
    """Where a figure is drawn: on the user's axes, or on a new figure."""

    new_figure: Callable[..., Figure]
    ax: Axes | None = None
    figure: Any = None
    squat: bool = False  # in a document, the usual panel is a little lower

    def panel_for_each(self, items: Collection[T], height: float, **options: Any) -> list[tuple[Axes, T]]:
        """Or for as many as stay legible on one page. The figure then says so."""
        shown = list(items)[:MOST_PANELS]
        axes = self.panels(len(shown), height, **options)
        if len(shown) < len(items):
            self.figure.suptitle(f"The first {len(shown)} of {len(items):,} panels. The saved results have them all.")
        return list(zip(axes, shown, strict=True))

    def panels(self, count: int, height: float = 2.9, **options: Any) -> list[Axes]:
        if self.ax is not None:
            if count > 1:
                raise SurvborrowError(f"This figure has {count} panels, so it cannot be drawn on one ax. Leave ax out.")
            self.figure = self.ax.figure
            return [self.ax]
        columns = min(count, 2)
        rows = -(-count // columns)
        height = min(height, 2.2) if self.squat and 2.2 < height < 3 else height
        self.figure = self.new_figure(figsize=(WIDTH, height * rows + 0.4), layout="constrained")
        axes = list(self.figure.subplots(rows, columns, squeeze=False, **options).flat)
        for spare in axes[count:]:
            spare.remove()
        return axes[:count]

    def entitle(self, title: str) -> None:
        if self.ax is not None:
            self.ax.set_title(text(title), loc="right")
        else:
            self.figure.suptitle(text(f"{title}. {self.figure.get_suptitle()}".removesuffix(". "), 110))

    def legend(self, entries: dict[str, Any]) -> None:
        # The space keeps a label that begins with an underscore, which matplotlib would hide.
        handles, labels = list(entries.values()), [" " + text(label, 30) for label in entries]
        if self.ax is not None:
            self.ax.legend(handles, labels)
        else:
            columns = min(len(entries), 2 if (widest := max(map(len, labels))) > 27 else 3 if widest > 16 else 4)
            self.figure.legend(handles, labels, loc="outside lower center", ncols=columns)


def rate_curve(ax: Axes, points: Sequence[tuple[float, float, float]], index: int) -> Any:
    """A simulated rate with its 95% Monte Carlo band, from points of x, the rate and its standard error."""
    place, value, half = (np.array(sorted(points)) * [1, 1, 1.96]).T
    look = series(index, marker=len(place) < 15)
    if len(place) == 1:
        return ax.errorbar(place, value, half, capsize=3, **look)
    ax.fill_between(
        place, np.maximum(value - half, 0), np.minimum(value + half, 1), color=look["color"], alpha=0.16, lw=0
    )
    return ax.plot(place, value, **look)[0]


def ratio_axis(ax: Axes, values: Iterable[float], label: str, *, upright: bool = False) -> None:
    """A log axis with plain numbers."""
    low, *_, high = sorted([*values] * 2)
    low, high = low / 1.06, high * 1.06
    steps = [1, 1.1, 1.2, 1.3, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9] if high / low < 3 else [1, 1.5, 2, 3, 5, 7]
    steps = steps if high / low < 12 else [1, 2, 5] if high / low < 1000 else [1]
    ticks = [tick for power in range(-5, 6) for step in steps if low <= (tick := step * 10.0**power) <= high]
    which, axis = ("y", ax.yaxis) if upright else ("x", ax.xaxis)
    ax.set(**{f"{which}scale": "log"})
    axis.set_ticks(ticks, [f"{tick:.3g}" for tick in ticks])
    axis.set_ticks([], minor=True)
    ax.set(**{f"{which}lim": (low, high), f"{which}label": label})


def grouped(items: Iterable[Any], by: Callable[[Any], Any]) -> dict[Any, list[Any]]:
    groups: dict[Any, list[Any]] = {}
    for item in items:
        groups.setdefault(by(item), []).append(item)
    return groups
