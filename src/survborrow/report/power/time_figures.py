"""Figures of calendar time: how subjects and events add up, and how more subjects shorten a trial."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from survborrow.base.text import counted
from survborrow.planning.records import DesignRecord, PredictionRecord, SizeRecord, Timeline
from survborrow.report.recorded import Recorded
from survborrow.report.render.style import GUIDE, Canvas, grouped, series, text

_ANALYSIS: dict[str, Any] = {
    "marker": "o",
    "linestyle": "none",
    "markerfacecolor": "white",
    "markersize": 6,
    "zorder": 5,
}


def _events(ax: Axes, line: Timeline, index: int) -> Any:
    look = series(index)
    band = ax.fill_between(line.times, line.events_lower, line.events_upper, color=look["color"], alpha=0.15, lw=0)
    times = [time for time in line.analysis_times if time <= line.times[-1]]
    ax.plot(times, np.interp(times, line.times, line.mean_events), color=look["color"], clip_on=False, **_ANALYSIS)
    return band, ax.plot(line.times, line.mean_events, **look)[0]


def timeline(record: DesignRecord | PredictionRecord, canvas: Canvas) -> None:
    settings, entries = Recorded(record), dict[str, Any]()
    panels = grouped(record.timelines, lambda line: (line.events, line.subjects))
    for ax, ((events, subjects), lines) in canvas.panel_for_each(panels.items(), 2.8):
        first = lines[0]
        entries["enrolled"] = ax.plot(first.times, first.mean_enrolled, color="#777777", linewidth=1.1)[0]
        for index, line in enumerate(lines):
            label = "events" if settings.blinded else f"events, {line.scenario or line.prior}"
            entries[label] = _events(ax, line, index)
        entries["analysis"] = ax.plot([], [], color="black", **_ANALYSIS)[0]
        if events:
            entries[f"{'planned events' if settings.fixed_duration else 'event target'}"] = ax.axhline(events, **GUIDE)
        title = f"{counted(subjects, 'subject')}" + (f", {counted(events, 'event')}" if events else "")
        ax.set(title=title, xlabel=f"Time from the trial's start ({settings.unit})", ylabel="Subjects or events")
        ax.set(xlim=(first.times[0], max(line.times[-1] for line in lines)), ylim=(0, None))
    canvas.legend(entries)


def trade(record: SizeRecord, canvas: Canvas) -> None:
    (ax,), settings, entries = canvas.panels(1, 2.8), Recorded(record), dict[str, Any]()
    subjects = {row.prior: row.subjects for row in record.rows}
    for index, (prior, points) in enumerate(grouped(record.trade, lambda point: point.prior).items()):
        line = ax.plot([p.subjects for p in points], [p.mean_time for p in points], **series(index))[0]
        entries[text(f"{prior}, {counted(points[0].events, 'event')}")] = line
        for point in (p for p in points if p.subjects == subjects[prior]):
            star: dict[str, Any] = {"markersize": 12, "color": "white", "markeredgecolor": "black", "zorder": 5}
            entries["chosen"] = ax.plot(point.subjects, point.mean_time, "*", **star)[0]
    entries["time allowed"] = ax.axhline(getattr(settings.search, "duration", 0), **GUIDE)
    ax.set(xlabel="Subjects", ylabel=f"Mean time to target ({settings.unit})")
    canvas.legend(entries)
