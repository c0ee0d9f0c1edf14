"""Figures of a design."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from survborrow.base.text import counted
from survborrow.planning.meaning import TYPE_ONE
from survborrow.planning.records import DesignRecord, PowerRecord, PowerRow, PredictionRecord, Timeline
from survborrow.planning.rows import mcse
from survborrow.planning.sample_size.records import SizeRecord, SizeRow
from survborrow.report.power.decisions import stop_rate
from survborrow.report.power.scenario_words import rate_name
from survborrow.report.recorded import Recorded
from survborrow.report.render.style import GUIDE, Canvas, grouped, rate_curve, ratio_axis, series, text
from survborrow.report.size.saving_words import other_threshold

_MOST_NAMED = 3
DRIFT_AXIS = "Drift: the new trial's baseline hazard over the assumed one"
_ANALYSIS: dict[str, Any] = {
    "marker": "o",
    "linestyle": "none",
    "markerfacecolor": "white",
    "markersize": 6,
    "zorder": 5,
}


def _level(record: DesignRecord) -> tuple[str, float]:
    settings = Recorded(record)
    if settings.search:
        return "bound or target", settings.search.type_one_error
    return "1 − threshold", 1 - settings.hypothesis.threshold


def simulated_rows(record: DesignRecord) -> list[PowerRow]:
    return (
        record.confirmation
        if isinstance(record, SizeRecord)
        else record.rows
        if isinstance(record, PowerRecord)
        else []
    )


def _by_scenario(
    record: PowerRecord, canvas: Canvas, rows: list[PowerRow], x: str, line: Callable[[PowerRow], str]
) -> None:
    scenarios, entries, of_power = grouped(rows, lambda row: row.scenario), {}, []
    for ax, (name, own) in canvas.panel_for_each(scenarios.items(), 2.6):
        for index, (label, points) in enumerate(grouped(own, line).items()):
            entries[label] = rate_curve(ax, [(getattr(row, x), row.reject_rate, row.mcse) for row in points], index)
        ylabel = rate_name(own[0], Recorded(record))
        if ylabel == TYPE_ONE:
            guide = ax.axhline(_level(record)[1], **GUIDE)
            entries[_level(record)[0]] = guide
            ax.set_ylim(bottom=0)
        else:
            of_power.append(ax)
        if len(values := sorted({getattr(row, x) for row in own})) <= 6:
            ax.set_xticks(values, [f"{value:g}" for value in values])
        ax.set(
            title=text(f"Scenario “{name}”"),
            xlabel=x if x == "a0" else x.capitalize(),
            ylabel=ylabel[0].upper() + ylabel[1:],
        )
    limits = [limit for ax in of_power for limit in ax.get_ylim()]
    for ax in of_power:  # on scales of their own, a high power and a low one would look alike
        ax.set_ylim(min(limits), max(limits))
    canvas.legend(entries)


def events(record: PowerRecord, canvas: Canvas) -> None:
    _by_scenario(record, canvas, record.rows, Recorded(record).noun, lambda row: row.prior)


def fixed_a0_rows(record: PowerRecord) -> list[PowerRow]:
    priors = Recorded(record).priors
    return [row for row in record.rows if priors[row.prior].has_one_a0]


def a0(record: PowerRecord, canvas: Canvas) -> None:
    _by_scenario(record, canvas, fixed_a0_rows(record), "a0", Recorded(record).sized)


def _power_and_error(record: SizeRecord, canvas: Canvas, xlabel: str, *, worst: bool = True) -> tuple[list[Any], Any]:
    axes, search = canvas.panels(2), Recorded(record).search
    error = "Worst type I error over drift" if worst and search and search.drift_range else "Type I error"
    for ax, name, scenario, target in zip(
        axes, ("Power", error), ("alternative", "null"), ("power", "type_one_error"), strict=True
    ):
        guide = ax.axhline(getattr(search, target), **GUIDE)
        ax.set(xlabel=xlabel, ylabel=name, title=text(f"Scenario “{getattr(search, scenario)}”"))
    return axes, guide


def _mark_chosen(record: SizeRecord, axes: list[Any], x: Callable[[SizeRow], Any], priors: Any) -> dict[str, Any]:
    entries = {}
    for row in record.rows:
        for ax, rate in zip(axes, (row.power, row.worst_error or row.type_one_error), strict=True):
            if rate is not None and row.prior in priors:
                star = ax.plot(x(row), rate, "*", markersize=12, color="white", markeredgecolor="black", zorder=5)
                entries["chosen, on fresh trials"] = star[0]
    axes[0].set_ylim(top=min(axes[0].get_ylim()[1], 1.02))
    axes[1].set_ylim(0, 1.1 * axes[1].get_ylim()[1])
    return entries


def search(record: SizeRecord, canvas: Canvas) -> None:
    settings = Recorded(record)
    (axes, guide), entries, size = _power_and_error(record, canvas, settings.noun.capitalize()), {}, settings.size_of
    lines = grouped(record.points, lambda point: point.prior)
    for index, (name, points) in enumerate(lines.items()):
        fewest = min(point.trials for point in points)
        scan, close = [p for p in points if p.trials == fewest], [p for p in points if p.trials > fewest]
        for ax, field in zip(axes, ("power", "type_one_error"), strict=True):
            rates = [(size(p), getattr(p, field), getattr(p, f"{field}_mcse")) for p in scan]
            entries["without borrowing" if name is None else name] = rate_curve(ax, rates, index)
            look = series(index, marker=True) | {"linestyle": "none", "markerfacecolor": "white", "markersize": 5}
            ax.plot([size(p) for p in close], [getattr(p, field) for p in close], **look)
            ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    canvas.legend(entries | _mark_chosen(record, axes, size, lines) | {"bound or target": guide})


def calibration(record: SizeRecord, canvas: Canvas) -> None:
    tuning = Recorded(record).calibrate or "a0"
    label = {"robust_weight": "Robust weight", "tau": "Scale of τ"}.get(tuning, tuning)
    (axes, guide), entries = _power_and_error(record, canvas, label), {}
    lines = grouped(record.calibration, lambda point: point.prior)
    for index, (name, points) in enumerate(lines.items()):
        for ax, field in zip(axes, ("power", "type_one_error"), strict=True):
            rates = [(p.setting or p.a0 or 0.0, getattr(p, field), mcse(getattr(p, field), p.trials)) for p in points]
            entries[f"{name}, {Recorded(record).sized(points[0])}"] = rate_curve(ax, rates, index)
    chosen = _mark_chosen(record, axes, lambda row: row.calibrated[tuning] if row.calibrated else row.a0, lines)
    canvas.legend(entries | chosen | {"bound or target": guide})


def _mark_history(record: DesignRecord, ax: Axes) -> dict[str, Any]:
    """Along the foot of an axis of drift, which is widened if a study lies beyond it."""
    if not (record.history_drift and Recorded(record).uses_history):
        return {}
    drifts, (low, high) = [study.multiplier for study in record.history_drift], ax.get_xlim()
    look: dict[str, Any] = {"color": "black", "markersize": 5, "clip_on": False, "zorder": 6}
    (marks,) = ax.plot(drifts, [0.02] * len(drifts), "^", transform=ax.get_xaxis_transform(), **look)
    if beyond := [study for study in record.history_drift if not low < study.multiplier < high]:
        ratio_axis(ax, [low * 1.06, high / 1.06, *drifts], ax.get_xlabel())
    for study in beyond if len(beyond) <= _MOST_NAMED else ():
        place: dict[str, Any] = {"xycoords": ax.get_xaxis_transform(), "ha": "center", "rotation": 90, "fontsize": 8}
        ax.annotate(text(study.data_set, 16), (study.multiplier, 0.07), **place)
    return {"history's own studies" if drifts[1:] else "history": marks}


def gain(record: SizeRecord, canvas: Canvas) -> None:
    (axes, guide), entries = _power_and_error(record, canvas, "", worst=False), {}
    lines = grouped(record.drift, lambda row: row.prior)
    for index, (name, rows) in enumerate(lines.items()):
        drifts = [row.hazard_multiplier for row in rows]
        for ax, field in zip(axes, ("power", "type_one_error"), strict=True):
            rates = [(r.hazard_multiplier, getattr(r, field), getattr(r, f"{field}_mcse")) for r in rows]
            entries[f"{name}, {Recorded(record).sized(rows[0])}"] = rate_curve(ax, rates, index)
            ratio_axis(ax, drifts, "Drift of the baseline hazard")
        if rows[0].power_without_borrowing is not None:
            without = [row.power_without_borrowing for row in rows]
            differs = any(other_threshold(row, Recorded(record)) for row in record.rows if row.prior in lines)
            label = "no borrowing, at its own threshold" if differs else "those trials without borrowing"
            entries[label] = axes[0].plot(drifts, without, lw=0.7, **series(index))[0]
    for row in record.rows if len(lines) == 1 else ():
        for ax in axes if row.gain_from else ():
            entries["bound held, power gained"] = ax.axvspan(
                row.gain_from, row.gain_to, color="#009E73", alpha=0.1, lw=0
            )
    axes[1].set_ylim(bottom=0)
    for ax in axes:
        entries |= _mark_history(record, ax)
    canvas.legend(entries | {"bound or target": guide})


def _sensitivity_lines(
    record: DesignRecord, canvas: Canvas, rows: list[Any], x: str, *, guide: bool = True
) -> tuple[Any, dict[str, Any]]:
    (ax,), entries = canvas.panels(1, 2.8), {}
    sized = Recorded(record).sized
    for index, (label, own) in enumerate(grouped(rows, lambda row: f"{row.prior}, {sized(row)}").items()):
        rates = [(getattr(row, x), row.reject_rate, row.mcse) for row in own]
        entries[label] = rate_curve(ax, rates, index)
    if guide:
        entries[_level(record)[0]] = ax.axhline(_level(record)[1], **GUIDE)
    return ax, entries


def hazard_ratio(record: DesignRecord, canvas: Canvas) -> None:
    rows = [row for row in record.sensitivity if row.hazard_multiplier == 1]
    ax, entries = _sensitivity_lines(record, canvas, rows, "hazard_ratio")
    if search := Recorded(record).search:
        ax.axhline(search.power, **GUIDE)
    ratio_axis(ax, [row.hazard_ratio for row in rows], "True hazard ratio")
    ax.set(ylabel="Chance of success", ylim=(0, 1))
    canvas.legend(entries)


def decisions(record: DesignRecord, canvas: Canvas) -> None:
    settings, entries = Recorded(record), dict[str, Any]()
    rows = [row for row in record.sensitivity if row.hazard_multiplier == 1]
    panels = grouped(rows, lambda row: f"Prior “{row.prior}”, {settings.sized(row)}")
    for ax, (title, own) in canvas.panel_for_each(panels.items(), 2.8):
        rates = {
            "go": [row.reject_rate for row in own],
            "consider": [row.consider_rate or 0.0 for row in own],
            "stop": [stop_rate(row.reject_rate, row.consider_rate) for row in own],
        }
        for index, (label, values) in enumerate(rates.items()):
            points = [(row.hazard_ratio, rate, mcse(rate, row.trials)) for row, rate in zip(own, values, strict=True)]
            entries[label] = rate_curve(ax, points, index)
        for condition in () if settings.hypothesis.is_at_a_landmark else settings.hypothesis.conditions:
            entries["a condition's hazard ratio"] = ax.axvline(math.exp(condition.bound), **GUIDE)
        ratio_axis(ax, [row.hazard_ratio for row in own], "True hazard ratio")
        ax.set(title=text(title), ylabel="Chance of the decision", ylim=(0, 1))
    canvas.legend(entries)


def drift(record: DesignRecord, canvas: Canvas) -> None:
    rows = list(filter(Recorded(record).is_on_the_margin, record.sensitivity))
    ax, entries = _sensitivity_lines(record, canvas, rows, "hazard_multiplier")
    ratio_axis(ax, [row.hazard_multiplier for row in rows], DRIFT_AXIS)
    error = "Family's error" if Recorded(record).arms else "Type I error"
    ax.set(ylabel=f"{error} at the null boundary" if rows[0].is_null else "Chance of success", ylim=(0, None))
    canvas.legend(entries | _mark_history(record, ax))


def middle_alternative(record: DesignRecord) -> float | None:
    ratios = sorted({row.hazard_ratio for row in record.sensitivity if not row.is_null})
    return ratios[len(ratios) // 2] if ratios else None


def drift_power(record: DesignRecord, canvas: Canvas) -> None:
    rows = [row for row in record.sensitivity if row.hazard_ratio == middle_alternative(record)]
    ax, entries = _sensitivity_lines(record, canvas, rows, "hazard_multiplier", guide=False)
    ratio_axis(ax, [row.hazard_multiplier for row in rows], DRIFT_AXIS)
    ax.set(ylabel=f"Power at a hazard ratio of {rows[0].hazard_ratio:.3g}")
    canvas.legend(entries | _mark_history(record, ax))


def duration(record: Any, canvas: Canvas) -> None:
    rows, settings = getattr(record, "confirmation", record.rows), Recorded(record)
    # Without looks, a scenario's trials last as long under every prior.
    panels = grouped(
        rows, lambda row: (settings.sized(row), row.prior if isinstance(row, PowerRow) and row.looks else None)
    )
    entries = {}
    for ax, ((size, prior), own) in canvas.panel_for_each(panels.items(), 2.4):
        lines = grouped(own, lambda row: getattr(row, "scenario", "blinded" if settings.blinded else row.prior))
        for index, (label, (row, *_)) in enumerate(lines.items()):
            below = np.append(0, np.cumsum(row.durations.share))
            entries[label] = ax.plot(row.durations.edges, below, **series(index))[0]
        ax.set(title=text(size + (f", prior {prior}" if prior else "")), ylim=(0, 1.02))
        ax.set(xlabel=f"Duration ({settings.unit})", ylabel="Share of trials finished")
    canvas.legend(entries)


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
