"""Figures of the effect: its posterior, and estimates by prior, by period and by subgroup."""

from collections.abc import Collection
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from survborrow.analysis.records import ArmAlone, FitRecord, Observed, PriorFit
from survborrow.report import estimand_words
from survborrow.report.fit.difference_words import with_an_effect
from survborrow.report.fit.effect_tables import as_a_ratio, shown_periods
from survborrow.report.fit.figures import shown_prior, time_label
from survborrow.report.recorded import Recorded
from survborrow.report.render.style import GUIDE, Canvas, grouped, ratio_axis, series, text
from survborrow.report.words import with_interval

_BESIDE: dict[str, Any] = {"xycoords": ("axes fraction", "data"), "va": "center"}
_WIDEST_RATIO = 20.0  # that a figure makes room for


def _margin(settings: Recorded) -> float:
    hypothesis = settings.hypothesis
    if hypothesis.is_at_a_landmark:
        return float(estimand_words.as_shown(hypothesis.margin_difference, settings))
    return hypothesis.ratio


def _effect_axis(ax: Axes, values: Any, settings: Recorded, more: str = "") -> None:
    if settings.hypothesis.is_at_a_landmark:
        name = estimand_words.in_full(settings)
        ax.set(xlabel=text(f"D{name[1:]} ({estimand_words.unit(settings)}){more}", 60 if more else 44))
    else:
        ratio_axis(ax, values, f"Hazard ratio{more}")


def posterior(record: FitRecord, canvas: Canvas, priors: Collection[str] = ()) -> None:
    """Under those of the `priors` that have one, or else under all."""
    settings, entries, fits = Recorded(record), {}, with_an_effect(record)
    fits = {name: fit for name, fit in fits.items() if name in priors} or fits
    is_ratio = not settings.hypothesis.is_at_a_landmark
    for ax, (name, fit) in canvas.panel_for_each(fits.items(), 2.5):
        curves = fit.densities
        effect = np.exp(curves.log_hr) if is_ratio else estimand_words.as_shown(np.array(curves.log_hr), settings)
        per_unit = 1 if is_ratio else estimand_words.as_shown(1, settings)
        shown = {
            "posterior": curves.posterior,
            "likelihood (new trial alone)" if is_ratio else "without borrowing": curves.likelihood,
            "prior": curves.prior,
        }
        for index, (label, density) in enumerate(shown.items()):
            if density:
                entries[label] = ax.plot(effect, np.divide(density, per_unit), **series(index))[0]
        better = (effect <= _margin(settings)) == (estimand_words.better(settings) == "below")
        height = np.divide(curves.posterior, per_unit)
        ax.fill_between(effect, height, where=better, color=series(0)["color"], alpha=0.12, lw=0)
        entries["margin"] = ax.axvline(_margin(settings), **GUIDE)
        _effect_axis(ax, effect, settings)
        ax.set(title=text(f"Prior “{name}”"), ylabel="Density of its logarithm" if is_ratio else "Density")
        ax.set(ylim=(0, None))
    canvas.legend(entries)


def _estimate(fit: PriorFit, settings: Recorded) -> tuple[Any, str]:
    """The interval's ends with the median between them, and their label."""
    if settings.hypothesis.is_at_a_landmark:
        own = fit.estimands[settings.hypothesis.estimand]
        low, middle, high = estimand_words.as_shown(np.array([own.lower, own.median, own.upper], float), settings)
        return (low, middle, high), with_interval(middle, low, high)
    effect = fit.parameters[fit.effect]
    low, middle, high = np.exp(np.clip([effect.lower or 0, effect.median or 0, effect.upper or 0], -7, 7))
    label = f"{middle:.2f} ({low:.2f} to {high:.2f})" if high / low < 1000 else "too wide to show"
    return (low, middle, high), "off the scale" if max(abs(effect.lower or 0), abs(effect.upper or 0)) > 5 else label


def _bar(ax: Axes, row: float, low: float, middle: float, high: float, index: int = 0) -> Any:
    ax.plot([low, high], [row, row], color=series(index)["color"])
    return ax.plot(middle, row, "so"[index % 2], markersize=6 - index % 2, color=series(index)["color"])[0]


def _forest_rows(record: FitRecord) -> list[tuple[str, PriorFit | Observed]]:
    rows, estimand = list[tuple[str, PriorFit | Observed]](), Recorded(record).hypothesis.estimand
    arms: list[ArmAlone | FitRecord] = [*record.by_arm] or [record]
    for place, alone in enumerate(arms):
        arm = f"{alone.arm}: " if isinstance(alone, ArmAlone) else ""
        rows += [(arm + name, (fit.comparisons or [fit])[place]) for name, fit in with_an_effect(record).items()]
        if observed := alone.kaplan_meier_estimands.get(estimand):
            rows.append((f"{arm}(Kaplan-Meier)", observed))
    return rows


def forest(record: FitRecord, canvas: Canvas) -> None:
    settings, rows = Recorded(record), _forest_rows(record)
    (ax,), ends = canvas.panels(1, 0.6 + min(0.38 * len(rows), 9)), [_margin(settings)]
    for row, (_, own) in enumerate(rows):
        if isinstance(own, Observed):
            low, middle, high = estimand_words.as_shown(np.array(own.with_its_interval), settings)
            label = with_interval(middle, low, high)
        elif own.firth_probability is None:
            (low, middle, high), label = _estimate(own, settings)
        else:
            ax.annotate("no estimate", (1.02, row), **_BESIDE)
            continue
        _bar(ax, row, low, middle, high, isinstance(own, Observed))
        ax.annotate(label, (1.02, row), **_BESIDE)
        ends += [low, high]
    ax.axvline(_margin(settings), **GUIDE)
    _effect_axis(ax, ends, settings, ", with 95% interval")
    ax.set_yticks(range(len(rows)), [text(label, 28) for label, _ in rows], parse_math=False)
    ax.set(ylim=(len(rows) - 0.5, -0.5), ylabel="Arm and prior" if settings.arms else "Prior")


def periods(record: FitRecord, canvas: Canvas) -> None:
    settings, entries = Recorded(record), dict[str, Any]()
    rows = shown_periods(record)
    is_known_to_the_end = any(period.hazard_ratio and period.end is None for _, period in rows)
    latest = 1.15 * max(period.start for _, period in rows)
    if is_known_to_the_end or latest == 0:  # otherwise the rest of the follow-up would all be grey
        latest = max(latest, record.survival.times[-1])
    end, landmark = settings.model.cure_after or latest, settings.model.landmark or 0.0
    for ax, ((name, stratum), own) in canvas.panel_for_each(grouped(rows, lambda i: (i[0], i[1].stratum)).items(), 2.6):
        edges = [*(period.start for _, period in own), end]
        known = [period.hazard_ratio for _, period in own]
        middle, lower, upper = np.array([(r.estimate, r.lower, r.upper) if r else [np.nan] * 3 for r in known], float).T
        band = ax.stairs(upper, edges, baseline=lower, fill=True, color=series(0)["color"], alpha=0.15, lw=0)
        entries["hazard ratio"] = (band, ax.stairs(middle, edges, baseline=None, linewidth=1.6, **series(0)))
        for start, stop in np.column_stack([edges[:-1], edges[1:]])[np.isnan(middle)]:
            entries["too few events"] = ax.axvspan(start, stop, color="#999999", alpha=0.2, lw=0)
        entries["no effect"], entries["landmark"] = ax.axhline(1, **GUIDE), ax.axvline(landmark, **series(1), lw=1)
        shown = np.clip(np.nan_to_num([*lower, *upper, 0.8, 1.25], nan=1), 1 / _WIDEST_RATIO, _WIDEST_RATIO)
        ratio_axis(ax, shown, "Hazard ratio", upright=True)
        title = f"Prior “{name}”" + (f", stratum {stratum}" if stratum else "")
        ax.set(title=text(title), xlabel=time_label(record), xlim=(0, max(end, 1.02 * landmark)))
    canvas.legend(entries)


def subgroups(record: FitRecord, canvas: Canvas) -> None:
    fit, entries = record.fits[shown_prior(record)], dict[str, Any]()
    (ax,), ends = canvas.panels(1, 0.9 + min(0.42 * len(fit.subgroups), 8.5)), [1.0]
    for row, level in enumerate(fit.subgroups):
        if not (level.separate and level.shrunk):
            ax.annotate("too few events" if level.is_too_small else "no estimate", (1.02, row), **_BESIDE)
            continue
        for index, (label, own) in enumerate({"separate": level.separate, "shrunken": level.shrunk}.items()):
            (middle, low, high), place = as_a_ratio(own), row + 0.36 * index - 0.18
            entries[label] = _bar(ax, place, low, middle, high, index)
            look = {"color": series(index)["color"], "fontsize": 8}
            ax.annotate(with_interval(middle, low, high), (1.02, place), **_BESIDE, **look)
            ends += [max(low, 1 / _WIDEST_RATIO), min(high, _WIDEST_RATIO)]
        if row and level.column != fit.subgroups[row - 1].column:
            ax.axhline(row - 0.5, color="#BBBBBB", linewidth=0.6)
    if (overall := fit.hazard_ratios.get(fit.effect)) and overall.median and fit.firth_probability is None:
        entries["all subjects"] = ax.axvline(overall.median, **series(2), linewidth=0.9)
        ends.append(overall.median)
    entries["no effect"] = ax.axvline(1, **GUIDE)
    ratio_axis(ax, ends, "Hazard ratio, with 95% interval")
    labels = [text(f"{own.column} = {own.level} ({own.events:,}/{own.subjects:,})", 34) for own in fit.subgroups]
    ax.set_yticks(range(len(labels)), labels, parse_math=False)
    ax.set(ylim=(len(labels) - 0.5, -0.5), ylabel="Subgroup (events/subjects)")
    ax.grid(axis="y", visible=False)
    canvas.legend(entries)
