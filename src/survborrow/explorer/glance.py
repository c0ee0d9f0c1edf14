"""The page's tables: the designs side by side, their looks, and what differs between them."""

import math
from typing import NamedTuple

from survborrow.explorer.controls import Control, Values, as_typed
from survborrow.explorer.state import Simulation
from survborrow.planning.meaning import NEITHER
from survborrow.planning.records import PowerRow
from survborrow.report.power.scenario_words import rate_name, under
from survborrow.report.power.tables import stopping
from survborrow.report.recorded import Recorded
from survborrow.report.render.document import Block, table
from survborrow.report.words import BORROWED_SUBJECTS, DASH, count, number, percent, threshold, whole


class _Line(NamedTuple):
    label: str
    works: PowerRow
    null: PowerRow
    settings: Recorded

    @property
    def treated(self) -> int:
        return round(self.works.subjects * self.settings.design.treated_share) if self.settings.design else 0


def _lines(label: str, design: Simulation) -> list[_Line]:
    search, lines = design.sheet.start.tables["search"], []
    for result in design.results:
        rows = {(row.prior, row.scenario): row for row in result.rows}
        for prior in reversed(dict.fromkeys(row.prior for row in result.rows)):
            lines.append(
                _Line(label, rows[prior, search["alternative"]], rows[prior, search["null"]], Recorded(result))
            )
    return lines


def _rate(row: PowerRow) -> str:
    if not row.mcse:  # none or all, where "± 0" would claim certainty
        return f"{round(row.reject_rate * row.trials):,} of {row.trials:,}"
    return f"{percent(row.reject_rate)} ± {100 * row.mcse:.1f}"


def _borrowed(row: PowerRow) -> str:
    error = row.borrowed_subjects_mcse
    return f"{whole(row.borrowed_subjects)} ± {math.ceil(error)}" if error else DASH


def side_by_side(now: Simulation, pinned: Simulation | None) -> list[Block]:
    lines = _lines("Now", now) + (_lines("Pinned", pinned) if pinned else [])
    first, has_arms = lines[0], any(line.settings.arms[1:] for line in lines)
    # A rate that is a power now may have been a type I error when it was pinned.
    kinds = {rate_name(line.works, line.settings) for line in lines}
    power, error = NEITHER if len(kinds) > 1 else kinds.pop(), rate_name(first.null, first.settings)
    differs, unit = len({line.works.threshold for line in lines}) > 1, first.settings.unit
    ends_early = any(line.works.subjects - line.works.mean_enrolled >= 0.5 for line in lines)
    power += f" under “{first.works.scenario}”" * (power == error)
    columns = {
        "Design": lambda line: line.label,
        "Prior": lambda line: line.works.prior,
        "Events": lambda line: count(line.works.events),
        "Treated": lambda line: count(line.treated),
        "Controls": lambda line: count(line.works.subjects - line.treated),
        "Mean enrolled": lambda line: whole(line.works.mean_enrolled) if ends_early else DASH,
        "Threshold": lambda line: threshold(line.works.threshold) if differs else DASH,
        power[0].upper() + power[1:]: lambda line: _rate(line.works),
        "Consider": lambda line: percent(line.works.consider_rate),
        f"{error[0].upper()}{error[1:]} ": lambda line: _rate(line.null),
        f"Duration ({unit})": lambda line: (
            number(line.works.mean_duration) + f" {line.settings.unit}" * (line.settings.unit != unit)
        ),
        "ESS": lambda line: _borrowed((line.works.comparisons or [line.works])[0]),
        "Trials": lambda line: count(line.works.trials),
    }
    title = f"Under “{first.works.scenario}”; the {error} is {under(first.null.scenario, first.settings)}"
    whose = " With several arms, a rate is that of any arm's success, and the ESS the first arm's." * has_arms
    return [*table(title, lines, 2, columns, f"± is one Monte Carlo standard error. {BORROWED_SUBJECTS}{whose}")]


def looks(now: Simulation) -> list[Block]:
    """Of the chosen prior."""
    line = _lines("", now)[0]
    return [*stopping([line.works, line.null], line.settings)]


def _shown(control: Control, values: Values) -> str:
    return control.options.get(values[control.key]) or as_typed(values[control.key]) or control.blank or "none"


def differences(earlier: Simulation, now: Simulation) -> list[str]:
    """Every control that either design has, and that the other has not or has otherwise."""
    before, after = ({own.key: own for own in each.sheet.in_use(each.values)} for each in (earlier, now))
    origins = [each.sheet.origin or "the study file's" for each in (earlier, now)]
    changes = [] if earlier.sheet is now.sheet else [f"History {origins[0]} → {origins[1]}"]
    if changes and origins[0] == origins[1]:
        changes = [f"History {origins[0]} is read anew"]
    for key, control in (before | after).items():
        old, new = (
            _shown(own[key], each.values) if key in own else None for own, each in ((before, earlier), (after, now))
        )
        if old == new or key == "title" or (control.blank and {old, new} == {None, control.blank}):
            continue
        changes.append(f"{control.name} {f'{old} → {new}' if old and new else f'was {old}' if old else f'is {new}'}")
    return changes
