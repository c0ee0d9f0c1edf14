"""A study file for the trace of a published curve."""

import re
from pathlib import Path

import numpy as np

from survborrow.base.errors import SurvborrowError
from survborrow.data.curves.points import Points, read_points
from survborrow.data.curves.settings import PublishedCurve
from survborrow.data.settings import Reading
from survborrow.data.table import Table
from survborrow.data.units import DAYS, unit_name
from survborrow.study.starter.draft import quoted, words

_FEWEST_LEVELS = 4  # a status has fewer
_MONOTONE = 0.8
_MOST_COLUMNS = 4
_COUNTS = r"^(events|deaths)$|at_risk|exposure"  # of a summary table, whose columns also rise together


def _points(data: Path, sheet: str | None) -> Points | None:
    """Two columns of numbers, of which one follows the other up or down, are a trace and not a list of subjects."""
    try:
        points = read_points(PublishedCurve(arm="control", file=data, at_risk=(1,), sheet=sheet), Reading())[0]
    except SurvborrowError:
        return None
    (_, time), (_, height) = (np.unique(own, return_inverse=True) for own in (points.time, points.height))
    if min(time.max(), height.max()) + 1 < _FEWEST_LEVELS:
        return None
    return points if abs(np.corrcoef(time, height)[0, 1]) > _MONOTONE else None


def _unit(column: str) -> str:
    stated = [unit for word in words(column).split("_") if len(word) > 2 and (unit := unit_name(word)) in DAYS]
    if stated and stated[0] in ("days", "weeks", "months", "years"):
        return f'time_unit = "{stated[0]}"  # GUESS from the name of the column'
    return '# time_unit = "months"  # state the unit of the figure\'s time axis'


def trace_study(table: Table, data: Path, file: str, sheet: str | None) -> list[str]:
    """No lines if the file is not a trace."""
    counts = any(re.search(_COUNTS, words(name)) for name in table.names)
    if counts or len(table.names) > _MOST_COLUMNS or (points := _points(data, sheet)) is None:
        return []
    treated = re.search(r"(^|_)(treat|trt|experiment|active|intervention)", words(data.stem))
    return [
        "# This looks like the trace of a published curve. Check every GUESS, fill in each CHOOSE from the figure,",
        "# then run survborrow reconstruct on this file.",
        "format = 1",
        "seed = 1",
        "",
        "[[historical]]",
        'name = "published"',
        _unit(points.columns[0]),
        "",
        "[[historical.curves]]  # one for each arm",
        f'arm = "{"treated" if treated else "control"}"  # GUESS: "control" or "treated"',
        f"file = {quoted(file)}",
        *([f"sheet = {quoted(sheet)}"] if sheet else []),
        f"# risk_times = []  # CHOOSE the times of the numbers at risk, from 0 to about {points.time.max():.4g}",
        "# at_risk = []  # CHOOSE those numbers; if there are none, give the arm's size alone, without risk_times",
        "# events = 0  # the arm's total, if the paper gives it",
        "",
        "[model]",
        "intervals = 3  # GUESS",
        "shared_baseline = true  # GUESS: this is how one arm is borrowed. Remove it to borrow two arms' effect",
        "",
        "[priors.half]",
        'kind = "power"',
        "a0 = 0.5  # GUESS: from 0, no borrowing, to 1, pooling",
    ]
