"""A study file for the trace of a published curve."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from survborrow.base.errors import SurvborrowError, listing
from survborrow.data.curves.layout import CommasTwice, open_trace
from survborrow.data.curves.points import Points, read_points
from survborrow.data.curves.settings import PublishedCurve
from survborrow.data.curves.trace import clean
from survborrow.data.settings import Reading
from survborrow.data.table import Table
from survborrow.data.units import DAYS, unit_name
from survborrow.study.starter.draft import quoted, width_line, words

_FEWEST_LEVELS = 4  # a status has fewer
_MONOTONE = 0.8
_MOST_COLUMNS, _MOST_POINTS = 4, 20_000
_SMALLEST_ARM = 10
_COUNTS = r"^(events|deaths)$|at_risk|exposure"  # of a summary table, whose columns also rise together


def _points(data: Path, sheet: str | None, choice: dict[str, Any]) -> Points | None:
    """Two columns of numbers, of which one follows the other up or down, are a trace and not a list of subjects."""
    try:
        curve = PublishedCurve(arm="control", file=data, at_risk=(1,), sheet=sheet, **choice)
        points = read_points(curve, Reading())[0]
        if choice:  # among so many ways of looking at a file, a weaker sign would mislead
            clean(points, _SMALLEST_ARM)
    except SurvborrowError:
        return None
    (_, time), (_, height) = (np.unique(own, return_inverse=True) for own in (points.time, points.height))
    if not len(time) or min(time.max(), height.max()) + 1 < _FEWEST_LEVELS:
        return None
    return points if abs(np.corrcoef(time, height)[0, 1]) > _MONOTONE else None


def _layouts(table: Table, named: tuple[str, ...]) -> Iterator[list[dict[str, Any]]]:
    """How a file may hold its curves: by name, one alone, two side by side, on common times, or one below the other."""
    if named:
        yield [{"columns": name} for name in named]
    yield [{}]
    if 2 < len(table.names) <= _MOST_COLUMNS and len(table) <= _MOST_POINTS:
        yield [{"columns": [1, 2]}, {"columns": [3, 4] if len(table.names) == 4 else [1, 3]}]
        for name in table.readable():
            if len(levels := table.factor(name).levels) == 2:
                yield [{"where": {name: level}} for level in levels]


def _columns_line(points: Points, columns: str | list[int]) -> str:
    if isinstance(columns, str):
        return f"columns = {quoted(columns)}  # the curve's name in the file"
    return f"columns = {columns}  # GUESS: time and survival, from {listing(points.columns)}"


def _named_curves(data: Path, sheet: str | None) -> tuple[str, ...]:
    try:
        return open_trace(data, Reading(sheet=sheet), [])[0].above_header
    except CommasTwice:
        raise
    except SurvborrowError:
        return ()


def _entry(points: Points, choice: dict[str, Any], data: Path, source: list[str]) -> list[str]:
    treated = re.search(r"(^|_)(treat|trt|experiment|active|intervention)", words(data.stem))
    arm = f'arm = "{"treated" if treated else "control"}"  # GUESS: "control" or "treated"'
    return [
        "[[historical.curves]]  # one for each arm",
        '# arm = ""  # CHOOSE "control" or "treated"' if choice else arm,
        *source,
        *([_columns_line(points, choice["columns"])] if "columns" in choice else []),
        *(f"where = {{ {quoted(name)} = {quoted(level)} }}" for name, level in choice.get("where", {}).items()),
        f"# risk_times = []  # CHOOSE the times of the numbers at risk, from 0 to about {points.time.max():.4g}",
        "# at_risk = []  # CHOOSE those numbers; if there are none, give the arm's size alone, without risk_times",
        "# events = 0  # the arm's total, if the paper gives it",
        "",
    ]


def _unit(column: str) -> str:
    stated = [unit for word in words(column).split("_") if len(word) > 2 and (unit := unit_name(word)) in DAYS]
    if stated and stated[0] in ("days", "weeks", "months", "years"):
        return f'time_unit = "{stated[0]}"  # GUESS from the name of the column'
    return '# time_unit = "months"  # state the unit of the figure\'s time axis'


def trace_study(table: Table, data: Path, file: str, sheet: str | None) -> list[str]:
    """No lines if the file is not a trace."""
    if any(re.search(_COUNTS, words(name)) for name in table.names):
        return []
    named = _named_curves(data, sheet) if len(table) <= _MOST_POINTS else ()
    # A sentence above spaced numbers can make a trace's table look wide.
    if len(table.names) > _MOST_COLUMNS and table.delimiter != " " and not named:
        return []
    for layout in _layouts(table, named):
        curves = [(points, choice) for choice in layout if (points := _points(data, sheet, choice))]
        if len(curves) == len(layout):
            break
    else:
        return []
    source = [f"file = {quoted(file)}", *([f"sheet = {quoted(sheet)}"] if sheet else [])]
    shared = "shared_baseline = true  # GUESS: this is how one arm is borrowed. Remove it to borrow two arms' effect"
    return [
        "# This looks like the trace of a published curve. Check every GUESS, fill in each CHOOSE from the figure,",
        "# then run survborrow reconstruct on this file.",
        "format = 1",
        "seed = 1",
        "",
        "[[historical]]",
        'name = "published"',
        _unit(curves[0][0].columns[0]),
        "",
        *(line for points, choice in curves for line in _entry(points, choice, data, source)),
        "[model]",
        *([shared, width_line(curves[0][0].time)] if len(curves) == 1 else ["intervals = 3  # GUESS"]),
        "",
        "[priors.half]",
        'kind = "power"',
        "a0 = 0.5  # GUESS: from 0, no borrowing, to 1, pooling",
    ]
