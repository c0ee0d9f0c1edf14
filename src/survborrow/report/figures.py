"""Which figures a result has, and drawing one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from survborrow.analysis.records import FitRecord
from survborrow.base.errors import SurvborrowError, listing
from survborrow.base.records import Document
from survborrow.planning.records import PowerRecord, SizeRecord
from survborrow.report import design_figures, fit_figures
from survborrow.report.style import Canvas, house_style

_BANDS = "Bands and bars are 95% Monte Carlo intervals."


@dataclass(frozen=True)
class Kind:
    draw: Callable[[Any, Canvas], None]
    section: str  # of the report
    caption: str


def _fit_kinds(record: FitRecord) -> dict[str, Kind | None]:
    prior, fits = fit_figures.shown_prior(record), record.fits.values()
    return {
        "posterior": Kind(fit_figures.posterior, "results", "The hazard ratio. The shaded area is the alternative."),
        "forest": Kind(
            fit_figures.forest, "results", "The hazard ratio under each prior. The dotted line is the margin."
        ),
        "survival": Kind(
            fit_figures.survival,
            "details",
            f"Kaplan-Meier curves, and the fitted survival under prior {prior} with its 95% band.",
        ),
        "hazards": Kind(fit_figures.hazards, "details", f"Baseline hazards under prior {prior}, with 95% intervals."),
        "a0": Kind(fit_figures.a0, "borrowing", "How much weight history gets, before and after the new data.")
        if any(fit.a0_histograms for fit in fits)
        else None,
        "tipping": Kind(fit_figures.tipping, "sensitivity", "The posterior probability under each fixed a0.")
        if any(fit.tipping_point for fit in fits)
        else None,
    }


def _design_kinds(record: Any) -> dict[str, Kind | None]:
    kinds: dict[str, Kind | None] = {}
    if isinstance(record, PowerRecord):
        kinds["events"] = Kind(design_figures.events, "results", f"Power and type I error against events. {_BANDS}")
        if len({row.a0 for row in design_figures.fixed_a0_rows(record)}) > 1:
            kinds["a0"] = Kind(design_figures.a0, "borrowing", f"Power and type I error against a0. {_BANDS}")
    if isinstance(record, SizeRecord):
        caption = "The search: lines are the quick scan, and open marks the sizes simulated in full."
        kinds["search"] = Kind(design_figures.search, "results", f"{caption} {_BANDS}")
        if record.calibration:
            kinds["a0"] = Kind(
                design_figures.calibration, "borrowing", f"What a0 buys and costs near the answer. {_BANDS}"
            )
    sensitivity = getattr(record, "sensitivity", [])
    if len({row.hazard_ratio for row in sensitivity}) > 1:
        kinds["hazard_ratio"] = Kind(
            design_figures.hazard_ratio, "sensitivity", f"Success at fixed true effects. {_BANDS}"
        )
    if len({row.hazard_multiplier for row in sensitivity}) > 1:
        kinds["drift"] = Kind(design_figures.drift, "sensitivity", f"Type I error under baseline drift. {_BANDS}")
    if getattr(record, "confirmation", record.rows):
        kinds["duration"] = Kind(design_figures.duration, "results", "The distribution of the study's duration.")
    return kinds


def available(record: Document) -> dict[str, Kind]:
    kinds = _fit_kinds(record) if isinstance(record, FitRecord) else _design_kinds(record)
    return {name: kind for name, kind in kinds.items() if kind}


def draw(record: Document, name: str | None, new_figure: Callable[..., Figure], ax: Axes | None = None) -> Figure:
    kinds = available(record)
    if name is not None and name not in kinds:
        raise SurvborrowError(f"This result has no figure {name!r}. It has {listing(kinds)}.")
    canvas = Canvas(new_figure, ax)
    with house_style():
        kinds[name or next(iter(kinds))].draw(record, canvas)
    figure: Figure = canvas.figure
    return figure
