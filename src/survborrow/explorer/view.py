"""Results and controls as parts of the page. Every label passes through a template that escapes it."""

import functools
import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2

from survborrow.base.text import joined, printable, stated
from survborrow.explorer.chart import Chart, Curve
from survborrow.explorer.controls import Values
from survborrow.explorer.sheet import StudyForm
from survborrow.planning.meaning import NEITHER
from survborrow.planning.records import PowerRow, SensitivityRow
from survborrow.report.power.scenario_words import rate_name, under
from survborrow.report.recorded import Recorded
from survborrow.report.render.document import Block, Paragraph, table
from survborrow.report.render.page import as_fragment
from survborrow.report.words import BORROWED_SUBJECTS, DASH, count, number, percent, whole
from survborrow.results import PowerResult, SizeResult

_BEYOND_THE_CONTROLS = (
    "The controls cannot state this design. To go on with it, download the study file, run survborrow size on it with "
    "--out, and explore the design file that is written."
)


@dataclass(frozen=True)
class Pinned:
    result: PowerResult
    values: Values


@functools.cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("survborrow.explorer"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["stated"] = stated
    return templates


def render(name: str, **context: Any) -> str:
    return printable(_templates().get_template(name).render(**context))


def without_folder(message: str, folder: Path) -> str:
    return message.replace(f"{folder}{os.sep}", "") if folder.name else message


def controls(sheet: StudyForm, values: Values) -> dict[str, str]:
    words = sheet.source.settings.report
    return {
        "title": printable((words and words.title) or sheet.source.path.stem),
        "controls": render("controls.html", groups=sheet.groups, values=values, supplied=sheet.start.supplied),
        "targets": render("controls.html", groups={"": sheet.search}, values=values, supplied=[]),
    }


def _curves(result: PowerResult, *, at_margin: bool, pinned: bool) -> list[Curve]:
    settings = Recorded(result)
    ratios = sorted({row.hazard_ratio for row in result.sensitivity}, key=lambda r: abs(r - settings.hypothesis.ratio))
    rows = [row for row in result.sensitivity if row.hazard_ratio == ratios[0 if at_margin else -1]]
    curves = []
    for name in settings.priors:
        look = "with" if name in settings.informing else "without"
        label = f"with borrowing (“{name}”)" if look == "with" else "without borrowing"
        own = [row for row in rows if row.prior == name]
        curves.append(Curve(f"{look} pinned", f"pinned, {look}", own) if pinned else Curve(look, label, own))
    return curves


def _chart(result: PowerResult, pinned: Pinned | None, guide: float, *, at_margin: bool) -> Chart:
    curves = _curves(result, at_margin=at_margin, pinned=False)
    row: SensitivityRow = curves[0].rows[0]
    rate = "Type I error" if row.is_null else "Chance of success" if at_margin else "Power"
    earlier = _curves(pinned.result, at_margin=at_margin, pinned=True) if pinned else []
    title = f"{rate} at a hazard ratio of {row.hazard_ratio:.3g}"
    if earlier and (before := earlier[0].rows[0]).hazard_ratio != row.hazard_ratio:
        title += f"; pinned, {'type I error' if before.is_null else 'power'} at {before.hazard_ratio:.3g}"
    return Chart(title, [*earlier, *curves], guide, 0.1 if at_margin else 1)


def _rate(row: PowerRow) -> str:
    if not row.mcse:  # none or all, where "± 0" would claim certainty
        return f"{round(row.reject_rate * row.trials):,} of {row.trials:,}"
    return f"{percent(row.reject_rate)} ± {100 * row.mcse:.1f}"


def _borrowed(row: PowerRow) -> str:
    error = row.borrowed_subjects_mcse
    return f"{whole(row.borrowed_subjects)} ± {math.ceil(error)}" if error else DASH


def _at_a_glance(sheet: StudyForm, designs: dict[str, PowerResult]) -> list[Block]:
    search, settings = sheet.start.tables["search"], Recorded(designs["Now"])
    lines = []
    for label, result in designs.items():
        rows, share = {(row.prior, row.scenario): row for row in result.rows}, Recorded(result).design.treated_share  # type: ignore[union-attr]
        for prior in reversed(dict.fromkeys(row.prior for row in result.rows)):
            lines.append((label, rows[prior, search["alternative"]], rows[prior, search["null"]], share))
    # A rate that is a power now may have been a type I error when it was pinned.
    kinds = {rate_name(line[1], Recorded(designs[line[0]])) for line in lines}
    power, error = NEITHER if len(kinds) > 1 else kinds.pop(), rate_name(lines[0][2], settings)
    columns = {
        "Design": lambda line: line[0],
        "Prior": lambda line: line[1].prior,
        "Events": lambda line: count(line[1].events),
        "Treated": lambda line: whole(line[1].subjects * line[3]),
        "Controls": lambda line: count(line[1].subjects - round(line[1].subjects * line[3])),
        power[0].upper() + power[1:]: lambda line: _rate(line[1]),
        f"{error[0].upper()}{error[1:]} ": lambda line: _rate(line[2]),
        f"Duration ({settings.unit})": lambda line: number(line[1].mean_duration),
        "ESS": lambda line: _borrowed(line[1]),
        "Trials": lambda line: count(line[1].trials),
    }
    title = f"Under “{search['alternative']}”; the {error} is {under(search['null'], settings)}"
    return [*table(title, lines, 2, columns, f"± is one Monte Carlo standard error. {BORROWED_SUBJECTS}")]


def _differences(sheet: StudyForm, values: Values, pinned: Values) -> list[str]:
    def shown(control: Any, own: Values) -> str:
        return control.options.get(own[control.key]) or stated(own[control.key])

    return [
        f"{control.label} {shown(control, pinned)} → {shown(control, values)}"
        for control in sheet.in_use(pinned)
        if values[control.key] != pinned[control.key] and control.prior in (None, values["prior"])
    ]


def _as_read(sheet: StudyForm, result: PowerResult) -> list[Block]:
    """An upload has no study file on show, so a wrong guess or a row left out would go unseen."""
    columns, (source,) = sheet.start.tables["columns"], sheet.start.tables["historical"]
    sets = result.provenance.data
    kept = joined(
        f"{name} = {' or '.join(value or 'blank' for value in values)}"
        for name, values in source.get("where", {}).items()
    )
    time = columns.get("time") or f"from {columns['start_date']}"
    text = (
        f"{sum(own['rows_used'] for own in sets):,} of {sets[0]['rows_read']:,} rows are used"
        f"{f', those with {kept}' if kept else ''}. The time is {time}, and an event is {columns['event']} = "
        f"{' or '.join(columns['event_values'])}. “Columns…” changes that."
    )
    return [Paragraph(text, f"{source['file']}.")]


def figures(
    sheet: StudyForm, result: PowerResult, values: Values, pinned: Pinned | None, *, in_words: bool = True
) -> dict[str, str]:
    charts = [
        _chart(result, pinned, values["power"], at_margin=False),
        _chart(result, pinned, values["bound"], at_margin=True),
    ]
    settings, designs = Recorded(result), {"Now": result} | ({"Pinned": pinned.result} if pinned else {})
    return {
        "charts": render(
            "charts.html",
            charts=charts,
            scenario=settings.grid_scenario,
            own_baseline=settings.informing and not settings.model.shared_baseline,
            differences=_differences(sheet, values, pinned.values) if pinned else [],
        ),
        "glance": as_fragment([*_at_a_glance(sheet, designs), *(_as_read(sheet, result) if sheet.uploaded else [])]),
        "answer": result._repr_html_() if in_words else "",
    }


def search(sheet: StudyForm, result: SizeResult, values: Values) -> dict[str, Any]:
    """The answer, and the values that the controls take for the design that was found, if they can express it."""
    row = result.rows[-1]
    settled = {"a0": row.a0 if values["calibrate"] == "a0" else None, **(row.calibrated or {})}
    chosen = {"events": row.events, "subjects": row.subjects}
    chosen_prior = {f"{key}-{values['prior']}": value for key, value in settled.items()}
    threshold = {"threshold": row.threshold} if values["calibrate"] == "threshold" else {}
    found = {key: stated(value) for key, value in (chosen | chosen_prior | threshold).items() if value is not None}
    with_looks = threshold and sheet.start.tables["design"].get("looks")
    usable = row.status == "found" and found.keys() <= values.keys() and not with_looks
    beyond = as_fragment([Paragraph(_BEYOND_THE_CONTROLS, style="note")]) * (row.status == "found" and not usable)
    return {"answer": beyond + result._repr_html_(), "values": found if usable else None}
