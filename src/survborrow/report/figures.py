"""Which figures a result has, and drawing one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from survborrow.analysis.records import FitRecord
from survborrow.base.errors import SurvborrowError, listing
from survborrow.base.records import Document
from survborrow.planning.records import DesignRecord, PowerRecord, PredictionRecord, SizeRecord
from survborrow.priors.tuning import TUNING_WORDS
from survborrow.report import curve_figure
from survborrow.report.balance import figures as balance_figures
from survborrow.report.balance.words import comparisons
from survborrow.report.fit import check_figures, difference_figures
from survborrow.report.fit import figures as fit_figures
from survborrow.report.fit.difference_words import differing, with_an_effect
from survborrow.report.fit.tipping_words import tipping_curves
from survborrow.report.power import figures as design_figures
from survborrow.report.power import time_figures
from survborrow.report.recorded import Recorded
from survborrow.report.render.style import Canvas, house_style

_BANDS = "Bands and bars are 95% Monte Carlo intervals."


@dataclass(frozen=True)
class Kind:
    draw: Callable[[Any, Canvas], object]
    section: str  # of the report
    caption: str


def _fit_kinds(record: FitRecord) -> dict[str, Kind | None]:
    prior, fits, settings = fit_figures.shown_prior(record), record.fits.values(), Recorded(record)
    observed = "Kaplan-Meier curves, and the" if record.survival.kaplan_meier else "The"
    zero = ", for a control whose covariates are zero" if settings.covariates else ""
    when = "before and after the new data" if settings.has_current else "which history alone leaves as its prior has it"
    differences = differing(record).values()
    return {
        "posterior": Kind(
            fit_figures.posterior,
            "results",
            "The hazard ratio. The posterior is shaded where it lies in the alternative.",
        )
        if with_an_effect(record)
        else None,
        "forest": Kind(
            fit_figures.forest,
            "results",
            "The hazard ratio's posterior median under each prior. The dotted line is the margin.",
        )
        if with_an_effect(record)
        else None,
        "studies": Kind(
            difference_figures.studies,
            "borrowing",
            "Each study alone and shrunken towards the others, and what history predicts, with 95% intervals.",
        )
        if differences
        else None,
        "tau": Kind(difference_figures.tau, "borrowing", "τ, the standard deviation of the studies' shifts.")
        if any(own.tau_densities for own in differences)
        else None,
        "tau_tipping": Kind(
            difference_figures.tipping,
            "sensitivity",
            "The probability that decides, as τ or the robust weight varies and the other stays as stated.",
        )
        if any(own.by_tau for own in differences)
        else None,
        "survival": Kind(
            fit_figures.survival,
            "curves",
            f"{observed} fitted survival with its 95% band, for the data that have weight under prior “{prior}”. "
            "Beyond a set's follow-up it is an extrapolation."
            + " History's curves are weighted, and its numbers at risk are not."
            * bool(settings.priors[prior].weighted_by),
        )
        if record.data
        else None,
        "hazards": Kind(
            fit_figures.hazards,
            "details",
            f"{fit_figures.hazard_centre(record.fits[prior]).capitalize()} baseline hazards under prior “{prior}”, "
            f"with 95% intervals{zero}. An interval with no events is left blank. The last interval's is drawn on "
            f"{'to the cure, after which the hazard is 0' if settings.model.cure_after else 'beyond the follow-up'}.",
        )
        if record.data
        else None,
        "a0": Kind(fit_figures.a0, "borrowing", f"How much weight history gets, {when}.")
        if any(fit.a0_histograms for fit in fits)
        else None,
        "bias": Kind(
            balance_figures.bias,
            "sensitivity",
            "The probability that decides, once a hidden bias in history is removed.",
        )
        if any(fit.bias_tipping_point for fit in fits)
        else None,
        "tipping": Kind(
            fit_figures.tipping, "sensitivity", "The probability that decides, under a power prior at each fixed a0."
        )
        if tipping_curves(record)
        else None,
        "proportional_hazards": Kind(
            check_figures.proportional_hazards,
            "proportional hazards",
            "Cox's hazard ratio in periods of about equal events, with 95% confidence intervals.",
        )
        if record.proportional_hazards
        else None,
        "intervals": Kind(
            check_figures.intervals, "intervals", "The probability that decides, with fewer and with more intervals."
        )
        if any(fit.other_intervals for fit in fits)
        else None,
    }


def _design_kinds(record: DesignRecord) -> dict[str, Kind | None]:
    kinds: dict[str, Kind | None] = {}
    settings = Recorded(record)
    if isinstance(record, PowerRecord):
        size = (
            "subjects"
            if settings.noun == "subjects"
            else "planned events"
            if settings.fixed_duration
            else "event target"
        )
        caption = f"Each scenario's rate of success against the {size}. {_BANDS}"
        kinds[settings.noun] = Kind(design_figures.events, "results", caption)
        if len({row.a0 for row in design_figures.fixed_a0_rows(record)}) > 1:
            kinds["a0"] = Kind(
                design_figures.a0, "borrowing", f"Each scenario's rate of success against a fixed a0. {_BANDS}"
            )
    if isinstance(record, SizeRecord):
        caption = "The search: lines join the sizes that were scanned"
        caption += ", and open marks had more trials." if len({point.trials for point in record.points}) > 1 else "."
        calibrate = Recorded(record).calibrate
        caption += f" Each size has its own calibrated {calibrate}, where that applies." if calibrate else ""
        kinds["search"] = Kind(design_figures.search, "results", f"{caption} {_BANDS}")
        if record.calibration:
            caption = f"What {TUNING_WORDS[calibrate or 'a0']} buys and costs, at the size in the legend. {_BANDS}"
            kinds[calibrate or "a0"] = Kind(design_figures.calibration, "borrowing", caption)
        if record.trade:
            caption = "Subjects against time: when the chosen event target comes on average, under the alternative."
            kinds["trade"] = Kind(time_figures.trade, "results", caption)
        if record.drift:
            caption = f"The chosen design as the baseline hazard drifts from the assumed one. {_BANDS}"
            kinds["gain"] = Kind(design_figures.gain, "sensitivity", caption)
    whose = f"the baseline of scenario “{Recorded(record).grid_scenario}”"
    if len({row.hazard_ratio for row in record.sensitivity}) > 1:
        kinds["hazard_ratio"] = Kind(
            design_figures.hazard_ratio,
            "sensitivity",
            f"Success at fixed true effects, with {whose} and no drift. {_BANDS}",
        )
    if len({row.hazard_multiplier for row in record.sensitivity}) > 1:
        kinds["drift"] = Kind(
            design_figures.drift, "sensitivity", f"Success at the margin, as {whose} drifts. {_BANDS}"
        )
        if design_figures.middle_alternative(record) and isinstance(record, PowerRecord):
            kinds["drift_power"] = Kind(design_figures.drift_power, "sensitivity", f"Power as {whose} drifts. {_BANDS}")
    if design_figures.simulated_rows(record) and not (
        settings.fixed_duration and not getattr(settings.design, "looks", ())
    ):
        kinds["duration"] = Kind(
            design_figures.duration, "results", "The time from the trial's start to its last analysis."
        )
    return kinds | {"timeline": _timeline(record)}


def _timeline(record: DesignRecord | PredictionRecord) -> Kind | None:
    if not record.timelines:
        return None
    trials, times = ("forecasts", "median") if isinstance(record, PredictionRecord) else ("simulated trials", "mean")
    caption = (
        f"Subjects enrolled and events, on average, if no analysis ended the trial. Bands hold 95% of "
        f"{record.timelines[0].trials:,} {trials}. Rings mark the {times} time of each analysis."
    )
    return Kind(time_figures.timeline, "results", caption)


def _own_kinds(record: Document) -> dict[str, Kind]:
    if isinstance(record, PredictionRecord):
        caption = "The time from the trial's start to its final analysis, if no look stops it."
        duration = None if Recorded(record).fixed_duration else Kind(design_figures.duration, "results", caption)
        kinds = {"duration": duration, "timeline": _timeline(record)}
    else:
        assert isinstance(record, FitRecord | DesignRecord)
        kinds = _fit_kinds(record) if isinstance(record, FitRecord) else _design_kinds(record)
    return {name: kind for name, kind in kinds.items() if kind}


def _balance_kinds(record: Document) -> dict[str, Kind]:
    shown, kinds = comparisons(record), {}
    if any(own.rows for own in shown):
        kinds["love"] = Kind(balance_figures.love, "balance", "How far history lies from the new subjects, by column.")
    if any(own.weights.overlap for own in shown):
        caption = "The overlap of the propensity scores. Where there are only new subjects, no weight can help."
        kinds["overlap"] = Kind(balance_figures.overlap, "balance", caption)
    if balance_figures.survival_panels(record):
        caption = "Kaplan-Meier curves of history, as it is and with any weights."
        kinds["weighted_survival"] = Kind(balance_figures.survival, "balance", caption)
    return kinds


def available(record: Document) -> dict[str, Kind]:
    kinds = ({} if record.kind == "balance" else _own_kinds(record)) | _balance_kinds(record)
    if rebuilt := Recorded(record).reconstructions:
        kinds["reconstruction"] = Kind(
            lambda _, canvas: curve_figure.draw(rebuilt, canvas), "data", curve_figure.CAPTION
        )
    return kinds


def draw(record: Document, name: str | None, new_figure: Callable[..., Figure], ax: Axes | None = None) -> Figure:
    kinds = available(record)
    if name is not None and name not in kinds:
        raise SurvborrowError(f"This result has no figure {name!r}. It has {listing(kinds)}.")
    canvas = Canvas(new_figure, ax)
    with house_style():
        kinds[name or next(iter(kinds))].draw(record, canvas)
    figure: Figure = canvas.figure
    return figure
