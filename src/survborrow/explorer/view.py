"""Results and controls as parts of the page. Every label passes through a template that escapes it."""

import functools
import math
import os
from pathlib import Path
from typing import Any

import jinja2

from survborrow.base.text import joined, printable, stated
from survborrow.explorer import glance
from survborrow.explorer.chart import Chart, Curve
from survborrow.explorer.controls import Refused, Typed, number_in
from survborrow.explorer.entries import Entries
from survborrow.explorer.search import adopted
from survborrow.explorer.sheet import StudyForm
from survborrow.explorer.state import Found, Simulation, State
from survborrow.explorer.wording import blocks_on_the_page
from survborrow.planning.records import SensitivityRow
from survborrow.report.answer import answer
from survborrow.report.editing import is_for_the_author
from survborrow.report.recorded import Recorded
from survborrow.report.render.document import Block, Paragraph
from survborrow.report.render.page import as_fragment
from survborrow.report.words import percent
from survborrow.results import Result

_BEYOND_THE_CONTROLS = "The controls cannot state this design: it gives each data set its own a0. Its report has them."
_HOPELESS = (
    "Almost no trial succeeds. A single arm learns nothing of the controls, so all rests on history, and this prior "
    "may leave their hazard too uncertain for the threshold. Borrow more, or add controls."
)
_ALMOST_NONE = 0.01


@functools.cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("survborrow.explorer"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def render(name: str, **context: Any) -> str:
    return printable(_templates().get_template(name).render(**context))


def without_folder(message: str, folder: Path) -> str:
    return message.replace(f"{folder}{os.sep}", "") if folder.name else message


def boxes(sheet: StudyForm, typed: Typed) -> dict[str, Any]:
    """What each control holds, where its slider stands, and whether it applies."""
    choices = {key: text.strip() for key, text in typed.items()}
    numbers = {own.key: number_in(typed[own.key]) for own in sheet.controls if own.slider}
    return {
        "typed": dict(typed),
        "sliders": {key: number for key, number in numbers.items() if not math.isnan(number)},
        "hidden": [control.key for control in sheet.on_the_page if not control.applies(choices)],
        "title": printable(typed["title"].strip() or sheet.origin or sheet.source.path.stem),
    }


def controls(sheet: StudyForm, typed: Typed) -> dict[str, Any]:
    now = boxes(sheet, typed)
    in_use = {own.key for own in sheet.controls if own.key not in now["hidden"]}
    plain = {"looks": "0", "estimand": "hazard_ratio", "benchmark": "", "criteria": "0", "arms": "1"}
    opened = [
        name
        for name, group in sheet.folded.items()
        if any(typed[own.key] != plain[own.key] for own in group if own.key in plain.keys() & in_use)
    ]
    return {
        "controls": render("controls.html", sheet=sheet, opened=opened, boxes=now),
        "targets": render("targets.html", sheet=sheet, boxes=now),
        "synthetic": sheet.is_synthetic,
    }


def _curves(design: Simulation, *, at_margin: bool, pinned: bool) -> list[Curve]:
    curves = []
    for result in reversed(design.results):
        settings = Recorded(result)
        on_it = [row for row in result.sensitivity if row.on_the_margin]
        rows = on_it if at_margin else [row for row in result.sensitivity if not row.on_the_margin] or on_it
        for name in settings.priors:
            look = "with" if name in settings.informing else "without"
            label = f"with borrowing (“{name}”)" if look == "with" else "without borrowing"
            own = [row for row in rows if row.prior == name]
            curves.append(Curve(f"{look} pinned", f"pinned, {look}", own) if pinned else Curve(look, label, own))
    return curves


def _where(rows: list[SensitivityRow]) -> str:
    """The ratio that puts a difference on its margin moves with the drift."""
    is_one = len({f"{row.hazard_ratio:.3g}" for row in rows}) == 1
    return f"{rows[0].hazard_ratio:.3g}" if is_one else ""


def _chart(now: Simulation, pinned: Simulation | None, *, at_margin: bool) -> Chart:
    curves, several = _curves(now, at_margin=at_margin, pinned=False), int(now.values["arms"]) > 1
    row, ratio = curves[0].rows[0], _where(list(curves[0].rows))
    rate = "Type I error" if row.is_null else "Chance of success" if at_margin else "Power"
    earlier = _curves(pinned, at_margin=at_margin, pinned=True) if pinned else []
    title = f"{rate}{' of any arm' * several} " + (f"at a hazard ratio of {ratio}" if ratio else "on the margin")
    title += " in all" * several
    if earlier and (before := _where(list(earlier[0].rows))) != ratio:
        title += f"; pinned, {'type I error' if earlier[0].rows[0].is_null else 'power'} at {before or 'the margin'}"
    guide, drifts = (
        now.values["bound" if at_margin else "power"],
        now.sheet.start.tables["sensitivity"]["hazard_multipliers"],
    )
    return Chart(title, [*earlier, *curves], guide, 0.1 if at_margin else 1, drifts)


def _as_read(design: Simulation) -> list[Block]:
    """An upload has no study file on show, so a wrong guess or a row left out would go unseen."""
    tables, sets = design.sheet.start.tables, design.results[0].provenance.data
    source, columns = tables.get("historical", [{}])[0], tables.get("columns", {})
    if not (design.sheet.origin and "file" in source and sets):
        return []
    kept = joined(
        f"{name} = {' or '.join(value or 'blank' for value in values)}"
        for name, values in source.get("where", {}).items()
    )
    if table := source.get("summary"):
        roles = f"Each row counts the events, {table['events']}, in a time at risk, {table['time_at_risk']}"
    elif "ratios" in source:
        roles = "Each row is a study's hazard ratio"
    else:
        time, entry = (
            columns.get("time") or f"from {columns['start_date']}",
            columns.get("entry") or columns.get("entry_date"),
        )
        roles = f"The time is {time}{f', at risk from {entry}' if entry else ''}, and an event is {columns['event']} = "
        roles += " or ".join(columns["event_values"])
    used = f"{sum(own['rows_used'] for own in sets):,} of {sets[0]['rows_read']:,} rows are used"
    text = f"{used}{f', those with {kept}' if kept else ''}. {roles}. “Columns…” changes that."
    return [Paragraph(text, f"{source['file']}.", "source")]


def _in_words(result: Result, sheet: StudyForm) -> list[Block]:
    """With every notice, but those of settings that the page does not use."""
    notices = [own for own in result.notices if not is_for_the_author(result, own)]
    return blocks_on_the_page(answer(result.model_copy(update={"notice_topics": {}, "notices": notices})), sheet.labels)


def _cautions(now: Simulation) -> dict[str, str]:
    result, alternative = now.results[0], now.sheet.start.tables["search"]["alternative"]
    row = next(row for row in reversed(result.rows) if row.scenario == alternative)
    borrows_all = now.values["treated_share"] == 1 and now.values["benchmark"] == ""
    is_hopeless = (
        borrows_all and not row.null_share and not row.short_of_landmark_share and row.reject_rate < _ALMOST_NONE
    )
    return {"prior": _HOPELESS} if is_hopeless else {}


def figures(now: Simulation, pinned: Simulation | None) -> dict[str, Any]:
    settings, pinned = Recorded(now.results[0]), pinned if pinned and pinned.results else None
    roughest = min(filter(None, (now, pinned)), key=lambda own: own.trials_done / own.trials)
    in_words = not now.is_a_glance_at(now.trials_done)
    return {
        "charts": render(
            "charts.html",
            charts=[_chart(now, pinned, at_margin=False), _chart(now, pinned, at_margin=True)],
            scenario=settings.grid_scenario,
            own_baseline=settings.informing and not settings.model.shared_baseline,
            differences=glance.differences(pinned, now) if pinned else [],
        ),
        "glance": as_fragment([*glance.side_by_side(now, pinned), *glance.looks(now), *_as_read(now)]),
        "answer": as_fragment(_in_words(now.results[0], now.sheet)) if in_words else "",
        "cautions": _cautions(now),
        "done": roughest.trials_done,
        "trials": roughest.trials,
    }


def _risk_as_it_stands(found: Found) -> list[Block]:
    """A search that finds no design has simulated none under drift."""
    result, prior = next(iter(found.start.results), None), found.result.rows[-1].prior
    worst = next((row for row in result.worst_type_one_error if row.prior == prior), None) if result else None
    if worst is None:
        return []
    text = (
        f"At the size in the controls, the type I error under “{prior}” reaches {percent(worst.reject_rate)}, at a "
        f"drift of {stated(worst.hazard_multiplier)} (from {worst.trials:,} trials)."
    )
    return [Paragraph(text, "What you risk.")]


def _is_of(found: Found, chosen: Entries | None, state: State) -> bool:
    """Whether the controls are those that the search started from, or those of its design."""
    if state.now is None or found.start.sheet is not state.sheet:
        return False
    try:
        known = [found.start.values, *([state.sheet.read(chosen.typed)] if chosen else [])]
    except Refused:
        known = [found.start.values]
    return any({**own, "title": ""} == {**state.now.values, "title": ""} for own in known)


def search(state: State) -> dict[str, Any]:
    shown = {"running": state.searching, "said": state.said_of_the_search, "answer": "", "usable": False, "stale": ""}
    if not (found := state.found):
        return shown
    is_found, same_data = found.result.rows[-1].status == "found", found.start.sheet is state.sheet
    chosen = adopted(found, state.entries) if same_data else None
    usable = chosen is not None
    beyond = [Paragraph(_BEYOND_THE_CONTROLS, style="note")] * (is_found and same_data and not usable)
    blocks = _in_words(found.result, found.start.sheet)
    blocks[1:1] = [] if is_found else _risk_as_it_stands(found)
    changes = "; ".join(glance.differences(found.start, state.now)) if state.now else ""
    stale = (
        ""
        if _is_of(found, chosen, state)
        else f"This answer is for earlier settings. {changes and f'Since then: {changes}.'}"
    )
    return shown | {"answer": as_fragment([*beyond, *blocks]), "usable": usable, "stale": printable(stale.strip())}
