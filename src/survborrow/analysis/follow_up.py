"""Whether the data and the intervals can bear an estimand at a landmark."""

from typing import Any

import numpy as np

from survborrow.base.notices import Notice
from survborrow.data.trial import Summary, Trial
from survborrow.model.kernels.periods import SAME_POINT
from survborrow.model.layout import Layout
from survborrow.model.partition import Tabulation
from survborrow.model.periods import is_cut_at_the_landmark
from survborrow.model.summary_tables import points_set_by_tables

_ROUNDING = 1 - 1e-9


def _end(layout: Layout) -> float:
    return min(layout.model.landmark or 0.0, layout.model.longest_at_risk) * _ROUNDING


def _is_followed_to(end: float, trial: Trial, rows: np.ndarray) -> bool:
    """Or all of them have had the event."""
    return bool(rows.any() and (trial.time[rows].max() >= end or trial.event[rows & trial.last_rows].all()))


def borrowed_controls_fall_short(layout: Layout) -> bool:
    """In some stratum. A table or a stated prior has a hazard for all time."""
    history = [data for data in layout.sets[1:] if data is not None]
    if not (layout.model.shared_baseline and layout.model.hazards_are_vague):
        return False
    if any(isinstance(data, Summary) for data in history):
        return False
    return not all(
        any(
            _is_followed_to(_end(layout), data, layout.groups(data) == stratum * len(layout.arms))
            for data in history
            if isinstance(data, Trial)
        )
        for stratum in range(len(layout.strata))
    )


def _has_an_empty_interval(tabulation: Tabulation, trial: Trial, stratum: int, arm: int) -> bool:
    """Its hazard would be taken for 0. That matters little once all have had the event."""
    layout, width = tabulation.layout, tabulation.width
    if not tabulation.tables.at_risk[0, stratum].any():
        return False
    rows, until = layout.groups(trial) == stratum * len(layout.arms) + arm, _end(layout)
    if rows.any() and trial.event[rows & trial.last_rows].all():
        until = min(until, trial.time[rows].max() * _ROUNDING)
    at_risk = tabulation.tables.at_risk[0, stratum, arm * width * tabulation.periods.own_curves :][:width]
    return bool(np.any((at_risk <= 0) & (tabulation.cuts[stratum, :-1] < until)))


def arms_short_of_the_landmark(tabulation: Tabulation) -> list[int]:
    """Of the two compared, those that have nobody at risk for part of the time up to it."""
    layout, trial = tabulation.layout, tabulation.layout.sets[0]

    def is_short(trial: Trial, arm: int) -> bool:
        if not (rows := layout.arm_codes(trial) == arm).any():
            return not arm and borrowed_controls_fall_short(layout)
        gaps = (_has_an_empty_interval(tabulation, trial, stratum, arm) for stratum in range(len(layout.strata)))
        return not _is_followed_to(_end(layout), trial, rows) or any(gaps)

    return [arm for arm in (0, 1) if is_short(trial, arm)] if isinstance(trial, Trial) else []


def interval_across_the_landmark(layout: Layout, *, is_a_fit: bool) -> list[Notice]:
    """Where the change points are stated, or are those of a table, and so the landmark is not made one."""
    model, landmark = layout.model, layout.model.landmark or 0.0
    if model.effect_change_points != "all" or landmark >= model.longest_at_risk or is_cut_at_the_landmark(layout):
        return []
    if is_a_fit and all(isinstance(data, Trial) and data.time.max() <= landmark for data in filter(None, layout.sets)):
        return []
    by_stratum: list[Any] = points_set_by_tables(layout) or [[]]
    remedy = "A summary table sets the intervals; a landmark at one of its change points avoids that."
    if not any(len(points) for points in by_stratum):
        remedy = "A published median or a table of totals imposes that one interval."
    if model.interval_width:
        by_stratum = [[round(landmark / model.interval_width) * model.interval_width]]
    elif model.change_points is not None:
        by_stratum = layout.per_stratum(model.change_points, "model.change_points")
    if points_set_by_tables(layout) is None:
        remedy = "State model.change_points with the landmark among them."
    if all(np.isclose(points, landmark, SAME_POINT, 0).any() for points in by_stratum):
        return []
    return [
        Notice(
            "interval_across_the_landmark",
            f"The landmark, {landmark:g}, is not a change point, so later events count towards the hazard before it. "
            f"If the hazard or the effect changes within that interval, the estimate is biased. {remedy}",
        )
    ]
