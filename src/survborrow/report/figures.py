"""Which figures a result has, and drawing one."""

from collections.abc import Callable

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from survborrow.base.errors import SurvborrowError, listing
from survborrow.base.records import Document
from survborrow.report import curve_figure
from survborrow.report.balance import figures as balance_figures
from survborrow.report.balance.words import comparisons
from survborrow.report.kind import FigureKind
from survborrow.report.recorded import Recorded
from survborrow.report.registry import kind_of
from survborrow.report.render.style import Canvas, house_style


def _balance_kinds(record: Document) -> dict[str, FigureKind]:
    shown, kinds = comparisons(record), {}
    if any(comparison.rows for comparison in shown):
        kinds["love"] = FigureKind(
            balance_figures.love,
            "balance" * (record.kind == "balance"),
            "How far history lies from the new subjects, by column.",
        )
    if any(comparison.weights.overlap for comparison in shown):
        caption = "The overlap of the propensity scores. Where there are only new subjects, no weight can help."
        kinds["overlap"] = FigureKind(balance_figures.overlap, "balance", caption)
    if balance_figures.survival_panels(record):
        caption = "Kaplan-Meier curves of history, as it is and with any weights."
        place = "balance" if any(comparison.weights.weighted for comparison in shown) else ""
        kinds["weighted_survival"] = FigureKind(balance_figures.survival, place, caption)
    return kinds


def available(record: Document) -> dict[str, FigureKind]:
    kinds = {name: figure for name, figure in kind_of(record).figures().items() if figure.shown} | _balance_kinds(
        record
    )
    if rebuilt := Recorded(record).reconstructions:
        kinds["reconstruction"] = FigureKind(
            lambda _, canvas: curve_figure.draw(rebuilt, canvas), "data", curve_figure.CAPTION
        )
    return kinds


def draw_for_the_report(record: Document, kind: FigureKind, new_figure: Callable[..., Figure]) -> Figure:
    canvas = Canvas(new_figure, squat=True)
    with house_style():
        (kind.brief or kind.draw)(record, canvas)
    figure: Figure = canvas.figure
    return figure


def draw(record: Document, name: str | None, new_figure: Callable[..., Figure], ax: Axes | None = None) -> Figure:
    kinds = available(record)
    if name is not None and name not in kinds:
        by_arm = [own for own in kinds if own.startswith(f"{name}[")]
        raise SurvborrowError(f"This result has no figure {name!r}. It has {listing(by_arm or kinds)}.")
    canvas = Canvas(new_figure, ax)
    with house_style():
        kinds[name or next(iter(kinds))].draw(record, canvas)
    figure: Figure = canvas.figure
    return figure
