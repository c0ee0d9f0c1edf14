"""History with no patient data: events and time at risk by stratum, arm and interval."""

from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator

from survborrow.base import limits
from survborrow.base.errors import SurvborrowError
from survborrow.base.settings import OneOrMore, Positive, Settings, increasing
from survborrow.data.codings import read_arms, read_which_arm
from survborrow.data.labels import by_label
from survborrow.data.numbers import read_amounts
from survborrow.data.reader import naming_errors, parts, shared_fields
from survborrow.data.settings import Columns, Reading
from survborrow.data.table import Table
from survborrow.data.times import time_unit
from survborrow.data.trial import BLINDED, Summary


def _check_points(points: tuple[float, ...]) -> tuple[float, ...]:
    limits.check_limit(len(points) + 1, limits.INTERVALS, "intervals", "Use fewer.")
    if not increasing(points):
        raise ValueError(f"change points must increase, got {list(points)}")
    return points


Points = Annotated[tuple[Positive, ...], OneOrMore, AfterValidator(_check_points)]
ChangePoints = Points | dict[str, Points]


class SummaryColumns(Settings):
    """The columns of a summary table, beside the arm and the strata.

    Attributes:
        events: The column of event counts.
        time_at_risk: The column of total times at risk.
        interval: The column of interval numbers, from 1. By default "interval", if there is one.
        subjects: The column of subjects entering the interval. By default "subjects", if there is one. A stratified
            design needs it, or a pool.
        change_points: Where the table's intervals end: one list, or lists by stratum.
    """

    events: str = "events"
    time_at_risk: str = "time_at_risk"
    interval: str | None = None
    subjects: str | None = None
    change_points: ChangePoints = ()


def _refuse(table: Table, bad: Any, fault: str, remedy: str = "") -> None:
    if bad.any():
        raise SurvborrowError(f"{fault} in {table.describe_rows(bad)}.{remedy}")


def load_summaries(
    data: Any, columns: Columns, summary: SummaryColumns, reading: Reading, split_by: str | None
) -> list[Summary]:
    with naming_errors(data, reading):
        if columns.covariates:
            raise SurvborrowError("a summary table cannot inform a model with covariates. Leave them out.")
        if columns.arm == BLINDED:
            raise SurvborrowError('a summary table needs its arms: arm = "blinded" is only for the trial to predict.')
        if not (columns.treatment or columns.arm):
            raise SurvborrowError("columns needs treatment, or arm for a table of one arm.")
    columns = columns.but(
        balance=(), subgroups=(), weight=None, categorical=(), reference={}, imputation=None
    )  # a table has no subjects
    named = (summary.events, summary.time_at_risk, summary.interval, summary.subjects, columns.treatment)
    used = [name for name in (*named, *columns.strata) if name]
    return [_summary(data, columns, summary, *part) for part in parts(data, used, reading, split_by)]


def _summary(
    data: Any, columns: Columns, summary: SummaryColumns, table: Table, source: dict[str, Any], reading: Reading
) -> Summary:
    with naming_errors(data, reading):
        interval_name, subjects_name = (
            stated or (usual if table.has(usual) else None)
            for stated, usual in ((summary.interval, "interval"), (summary.subjects, "subjects"))
        )
        events, at_risk = (
            read_amounts(table, name, reading.decimal) for name in (summary.events, summary.time_at_risk)
        )
        unit, factor = time_unit(table, summary.time_at_risk, reading.time_unit)
        number = read_amounts(table, interval_name, reading.decimal) if interval_name else np.ones(len(events))
        subjects = None
        if subjects_name:
            # Only the first interval's count is used, so the later ones may be blank.
            subjects = np.zeros(len(events))
            subjects[number == 1] = read_amounts(table.rows(number == 1), subjects_name, reading.decimal)
        treated, arm = read_arms(table, columns), read_which_arm(table, columns)
        fields = shared_fields(table, source | {"summary": summary.model_dump(mode="json")}, columns, reading)
        stratum, stated = fields["stratum"], summary.change_points
        points = by_label(stated, stratum.levels, "change_points") if isinstance(stated, dict) else None
        points = points or [stated] * len(stratum.levels)  # type: ignore[list-item]
        last = np.array([len(point) + 1 for point in points])[stratum.codes]
        if not interval_name and last.max() > 1:
            raise SurvborrowError("change_points are given, so the table needs an interval column, counting from 1.")
        outside = (number < 1) | (number > last) | (number % 1 != 0)
        _refuse(table, outside, "the interval is not one of those that the table's change_points define")
        _refuse(table, events % 1 != 0, f"column {summary.events!r} is not a whole number")
        _refuse(table, (events > 0) & (at_risk == 0), "there are events but no time at risk")
        if subjects is not None:
            _refuse(table, (number == 1) & (events > subjects), "there are more events than subjects")
        cell = np.column_stack([stratum.codes, arm.codes if arm else treated, number])
        _, inverse, counts = np.unique(cell, axis=0, return_inverse=True, return_counts=True)
        several = (
            " If the table holds several studies, name their column in split_by." if "split_by" not in source else ""
        )
        _refuse(table, counts[inverse.ravel()] > 1, "the same stratum, arm and interval appear twice", several)
    return Summary(
        treated=treated,
        arm=arm,
        interval=number.astype(np.int64) - 1,
        events=events,
        time_at_risk=at_risk * factor,
        subjects=subjects,
        change_points=tuple(np.array(point, dtype=float) for point in points),
        time_unit=unit,
        **fields,
    )
