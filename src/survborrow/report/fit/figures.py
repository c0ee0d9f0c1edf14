"""Figures of a fit, and of the checks of its model."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from survborrow.analysis.curves import FITTED_STEP
from survborrow.analysis.decision import Stage
from survborrow.analysis.records import Curve, FitRecord, PriorFit, Scan
from survborrow.base.arrays import Floats
from survborrow.base.records import Document
from survborrow.base.text import printable
from survborrow.report.fit.answer import applied_stage
from survborrow.report.fit.check_tables import interval_choices
from survborrow.report.fit.tipping_words import a0_ratio, tipping_curves
from survborrow.report.recorded import Recorded
from survborrow.report.render.style import GUIDE, MOST_PANELS, Canvas, grouped, ratio_axis, series, text
from survborrow.report.words import is_eventless, threshold


def _look(arm: str, record: FitRecord) -> dict[str, Any]:
    return series(["control", *(Recorded(record).arms or ["treated"])].index(arm))


def _arm(curve: Curve, record: FitRecord) -> str:
    return Recorded(record).names.arm(curve.arm) if curve.data_set == "current" else curve.arm


def shown_prior(record: FitRecord) -> str:
    """The primary prior or else the first that borrows, where there is room for only one."""
    return Recorded(record).primary or next(
        (name for name, fit in record.fits.items() if fit.borrowed), next(iter(record.fits))
    )


def time_label(record: Document) -> str:
    return f"Time ({record.time_unit})" if record.time_unit else "Time"


def _numbers_at_risk(ax: Axes, record: FitRecord, curves: list[Curve]) -> None:
    place: dict[str, Any] = {"textcoords": "offset points", "va": "top", "fontsize": 8, "annotation_clip": False}
    ax.annotate("At risk", (0, 0), (-12, -28), xycoords="axes fraction", ha="right", **place)
    for row, curve in enumerate(curves):
        colour, drop = _look(curve.arm, record)["color"], -39 - 11 * row
        arm = _arm(curve, record)
        label = printable(arm if len(arm) <= 22 else f"{arm[:10]}…{arm[-11:]}")
        ax.annotate(label, (0, 0), (-12, drop), xycoords="axes fraction", ha="right", color=colour, **place)
        for tick, count in zip(record.survival.ticks, curve.at_risk or [], strict=True):
            ax.annotate(f"{count:,}", (tick, 0), (0, drop), xycoords=("data", "axes fraction"), ha="center", **place)


def _within_follow_up(fitted: Curve, observed: list[Curve], times: Floats) -> Floats:
    """Past an arm's follow-up only the vague prior may inform its hazard, and the curve would lie flat like a cure."""
    followed = next((len(own.survival) for own in observed if own.arm == fitted.arm), len(times))
    columns = np.array([times[::FITTED_STEP], fitted.survival, fitted.lower, fitted.upper])
    return columns[:, columns[0] <= times[followed - 1]]


def survival(record: FitRecord, canvas: Canvas, *, with_history: bool = True) -> None:
    times, entries, name = np.array(record.survival.times), dict[str, Any](), shown_prior(record)
    observed = grouped(record.survival.kaplan_meier, lambda curve: (curve.data_set, curve.stratum))
    for weighted in (own.survival for own in record.fits[name].weighting if own.survival):
        observed |= grouped(weighted.kaplan_meier, lambda curve: (curve.data_set, curve.stratum))
    fitted = grouped(record.fits[name].fitted_survival, lambda curve: (curve.data_set, curve.stratum))
    places = list(dict.fromkeys((row.data_set, row.stratum) for row in record.data))
    places = [place for place in places if with_history or place[0] == "current"]
    names = Recorded(record).names
    if len(places) > MOST_PANELS:  # so that history is among those shown
        strata = Recorded(record).strata
        places.sort(key=lambda place: strata.index(place[1]))
    height = 3.0 + 0.4 * max(len(Recorded(record).arms) - 1, 0)
    for ax, place in canvas.panel_for_each(places, height, gridspec_kw={"hspace": 0.08}):
        for curve in fitted.get(place, []):
            look = _look(curve.arm, record)
            alpha = 0.3 / max(len(Recorded(record).arms) + 1, 2)  # so that many bands do not hide the curves
            when, middle, lower, upper = _within_follow_up(curve, observed.get(place, []), times)
            band = ax.fill_between(when, lower, upper, color=look["color"], alpha=alpha, lw=0)
            entries[f"{names.arm(curve.arm)}, fitted"] = (band, ax.plot(when, middle, linewidth=0.8, **look)[0])
        for curve in observed.get(place, []):
            look = _look(curve.arm, record)
            steps = ax.step(times[: len(curve.survival)], curve.survival, where="post", **look)
            entries[f"{names.arm(curve.arm)}, Kaplan-Meier"] = steps[0]
        if (benchmark := Recorded(record).hypothesis.benchmark) and place[0] == "current":
            at_risk = np.minimum(times, Recorded(record).model.longest_at_risk)
            entries["benchmark"] = ax.plot(times, np.exp(-benchmark.hazard * at_risk), **series(0))[0]
        title = ("New trial" if place[0] == "current" else place[0]) + f", stratum {place[1]}" * (place[1] != "all")
        ax.set(title=text(title), xlabel=time_label(record), ylabel=text(names.survival_axis, 28), ylim=(0, 1.02))
        ax.set(xticks=record.survival.ticks, xlim=(-0.03 * times[-1], times[-1]))
        if place in observed:
            _numbers_at_risk(ax, record, observed[place])
    canvas.legend(dict(sorted(entries.items())))


def _baselines(record: FitRecord, fit: PriorFit) -> list[tuple[str, str, dict[str, list[float]]]]:
    """Each baseline's label, the start of its parameters' names, and its change points."""
    settings = Recorded(record)
    model = settings.priors[shown_prior(record)].model_for(settings.model)
    whose = "shared" if model.shared_baseline and not fit.differences else "new trial"
    found = [("benchmark" if settings.hypothesis.benchmark else whose, "hazard[", fit.change_points)]
    if any(name.startswith("treated_hazard[") for name in fit.parameters):
        starts = {arm: f"treated_hazard[{arm}," for arm in settings.arms} or {"treated": "treated_hazard["}
        found = [(f"{found[0][0]} (controls)", *found[0][1:]), *((*own, fit.change_points) for own in starts.items())]
    points = {name: fit.historical_change_points.get(name, fit.change_points) for name in settings.history}
    if model.historical_baselines == "separate":
        return found + [(name, f"historical_hazard[{name},", own) for name, own in points.items()]
    return found + [("history", "historical_hazard[", own) for own in list(points.values())[:1]]


def hazard_centre(fit: PriorFit) -> str:
    """A new study's hazard may have no mean."""
    return "median" if fit.differences else "mean"


def hazards(record: FitRecord, canvas: Canvas) -> None:
    fit, entries = record.fits[shown_prior(record)], {}
    baselines = _baselines(record, fit)
    for ax, stratum in canvas.panel_for_each(fit.change_points, 2.6):
        end = max(record.survival.times[-1], *(1.1 * max(own[stratum], default=0) for *_, own in baselines))
        end, highest = Recorded(record).model.cure_after or end, 0.0
        for index, (label, prefix, points) in enumerate(baselines):
            edges = [0, *points[stratum], end]
            cells = [fit.parameters.get(f"{prefix}{stratum},{k + 1}]") for k in range(len(edges) - 1)]
            if all(cells):
                mean, lower, upper = (
                    np.array([getattr(c, f) for c in cells], dtype=float)
                    for f in (hazard_centre(fit), "lower", "upper")
                )
                mean[[cell is not None and is_eventless(cell) for cell in cells]] = np.nan
                look = series(index)
                band = ax.stairs(upper, edges, baseline=lower, fill=True, color=look["color"], alpha=0.15, lw=0)
                entries[label] = (band, ax.stairs(mean, edges, baseline=None, linewidth=1.6, **look))
                highest = max(highest, np.nan_to_num(upper).max())
        ax.set(title=text("" if stratum == "all" else f"Stratum {stratum}"), xlabel=time_label(record))
        ax.set(ylabel="Baseline hazard", ylim=(0, 1.05 * highest if highest > 1e-200 else 1), xlim=(0, end))
    canvas.legend(entries)


def a0(record: FitRecord, canvas: Canvas) -> None:
    from scipy.special import betainc

    shown = [(name, fit, history) for name, fit in record.fits.items() for history in fit.a0_histograms]
    entries: dict[str, Any] = {}
    for ax, (name, fit, history) in canvas.panel_for_each(shown, 2.4):
        edges, share = np.array(fit.a0_histograms[history].edges), fit.a0_histograms[history].share
        middle = (edges[1:] + edges[:-1]) / 2
        entries["posterior"] = ax.plot(middle, share / np.diff(edges), **series(0))[0]
        if fit.borrowed and fit.borrowed.a0_beta:
            prior = np.diff(betainc(*fit.borrowed.a0_beta[history], edges)) / np.diff(edges)
            entries["prior"] = ax.plot(middle, prior, **series(2))[0]
        ax.set(title=text(f"{history}, prior {name}"), xlabel="a0", ylabel="Density", ylim=(0, None))
    canvas.legend(entries)


def draw_bounds(ax: Axes, stage: Stage) -> dict[str, Any]:
    bounds = {"threshold": stage.efficacy, "futility": stage.futility}
    return {f"{name}, {threshold(bound)}": ax.axhline(bound, **GUIDE) for name, bound in bounds.items() if bound}


def draw_scan(ax: Axes, scan: Scan, index: int) -> Any:
    line = ax.plot(scan.values, scan.probability, **series(index))[0]
    ax.plot(scan.crossings, np.interp(scan.crossings, scan.values, scan.probability), "o", markersize=6, color="black")
    return line


def tipping(record: FitRecord, canvas: Canvas) -> None:
    (ax,), entries = canvas.panels(1, 2.6), dict[str, Any]()
    stage, curves = applied_stage(record), tipping_curves(record)
    for index, (names, curve) in enumerate(curves):
        label = "probability" if len(curves) == 1 else ", ".join(names)
        entries[label] = ax.plot(curve.a0, curve.probability, **series(index))[0]
        for crossing in curve.crossings:
            near = np.interp(crossing, curve.a0, curve.probability)
            bounds = [near] if curve.verdicts else filter(None, (stage.efficacy, stage.futility))
            height = min(bounds, key=lambda bound: abs(bound - near))
            ax.plot(crossing, height, marker="o", markersize=6, color="black")
            ax.annotate(f"a0 = {crossing:.3g}", (crossing, height), (6, -13), textcoords="offset points")
    entries |= draw_bounds(ax, stage)
    unequal = any(a0_ratio(curve) for _, curve in curves)
    xlabel = "The largest a0; the others keep their ratios to it" if unequal else "a0, from no borrowing to pooling"
    ax.set(xlabel=xlabel, ylabel="Probability of the alternative", xlim=(0, 1))
    ax.margins(y=0.12)
    canvas.legend(entries)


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
