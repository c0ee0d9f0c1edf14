"""History without patient data: the change points that it allows, and its part of the exposure tables."""

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.base.errors import SurvborrowError, listing
from survborrow.data.labels import key
from survborrow.data.trial import Summary
from survborrow.model.kernels.tables import Tables
from survborrow.model.layout import Layout

# Journals round their change points.
_SAME_POINT = 1e-6
_CONSTANT_HAZARD = (
    "That imposes a constant hazard on all who share its baseline, so leave out model.intervals, change_points and "
    "interval_width. To borrow a hazard that changes, rebuild the subjects from the published curve."
)


def _among(points: Floats, own: Floats) -> bool:
    return all(np.isclose(own, point, _SAME_POINT, 0).any() for point in points)


def _common_points(layout: Layout, summaries: list[Summary]) -> list[Floats]:
    """In each stratum, the change points that all these tables have."""
    points = []
    for stratum in layout.strata:
        own = [
            data.change_points[list(map(key, data.stratum.levels)).index(key(stratum))]
            for data in summaries
            if key(stratum) in map(key, data.stratum.levels)
        ] or [np.empty(0)]
        points.append(np.array([t for t in own[0] if all(_among(np.array([t]), other) for other in own)]))
    return points


def points_set_by_tables(layout: Layout) -> list[Floats] | None:
    """The new trial's change points, where summary tables decide them.

    A shared baseline leaves no choice. Otherwise tables of several intervals decide, unless other numbers are stated.
    """
    shared, intervals = layout.model.shared_baseline, layout.model.intervals
    summaries = [data for data in layout.sets if isinstance(data, Summary) and (shared or not data.is_totals)]
    if not summaries:
        return None
    points = _common_points(layout, summaries)
    if intervals is None:
        return points
    wanted = layout.per_stratum(intervals, "model.intervals")
    if all(count in (1, len(own) + 1) for count, own in zip(wanted, points, strict=True)):
        return [own[: count - 1] for count, own in zip(wanted, points, strict=True)]
    if shared and any("median" in data.source for data in summaries):
        raise SurvborrowError(f"History has a published median. {_CONSTANT_HAZARD}")
    if shared:
        raise SurvborrowError(
            f"A summary table cannot be cut at new change points, so with a shared baseline model.intervals cannot be "
            f"{intervals!r}. Leave it out to use the table's own: {listing(point.tolist() for point in points)}."
        )
    return None


def block_points(layout: Layout, block: int, points: list[Floats], *, fixed: bool) -> list[Floats] | None:
    """The change points of a historical baseline whose tables cannot be cut at the new trial's `points`."""
    if not block or not (summaries := layout.tables_in(block)):
        return None
    fits = fixed and all(
        _among(points[list(map(key, layout.strata)).index(key(level))], own)
        for data in summaries
        for level, own in zip(data.stratum.levels, data.change_points, strict=True)
    )
    return None if fits else _common_points(layout, summaries)


def add_summary(layout: Layout, index: int, summary: Summary, cuts: Floats, tables: Tables) -> None:
    strata, arms = summary.stratum.codes_in(layout.strata), layout.arm_codes(summary)
    for level, own in enumerate(summary.change_points):
        rows = summary.stratum.codes == level
        stratum = strata[rows][0]
        points = cuts[stratum, 1:][np.isfinite(cuts[stratum, 1:])]
        if not _among(points, own):
            rule = f"With a shared baseline the model's change_points, {points.tolist()}, must be among them."
            if layout.model.interval_width:
                rule = (
                    "It cannot be cut at every multiple of model.interval_width, as a shared baseline needs. Leave "
                    "interval_width out to use the table's own intervals."
                )
            if "median" in summary.source:
                raise SurvborrowError(f"{layout.names[index]} is a published median. {_CONSTANT_HAZARD}")
            raise SurvborrowError(
                f"{layout.names[index]} is a summary table with change points {own.tolist()} in stratum "
                f"{layout.strata[stratum]!r}. {rule}"
            )
        interval = np.searchsorted(points, np.append(0.0, own)[summary.interval[rows]] * (1 + 2 * _SAME_POINT))
        row = tables.bounds[index, stratum] + arms[rows]
        np.add.at(tables.exposure, (interval, row), summary.time_at_risk[rows])
        np.add.at(tables.followed, row, summary.time_at_risk[rows])
        np.add.at(tables.at_risk[index, stratum], interval, summary.time_at_risk[rows])
        np.add.at(tables.events[index, stratum], interval, summary.events[rows])
        for arm, by_stratum in enumerate(tables.treated_events[index] if len(tables.treated_events) else (), start=1):
            np.add.at(by_stratum[stratum], interval, (summary.events * (arms == arm))[rows])
    tables.score[index, : tables.arms] = np.bincount(arms, summary.events, tables.arms + 1)[1:]
