"""Data under a model whose hazard ends: no event may come later, and no time at risk counts."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from survborrow.base.errors import SurvborrowError
from survborrow.base.notices import Notice
from survborrow.data.table import describe_rows
from survborrow.data.trial import Summary, Trial

_SAME_TIME = 1e-6  # journals round their change points


def _check_trial(name: str, trial: Trial, cure_after: float) -> None:
    if (late := trial.event & (trial.time > cure_after)).any():
        numbers = np.flatnonzero(late) + 1 if trial.row_numbers is None else trial.row_numbers[late]
        raise SurvborrowError(
            f"model.cure_after = {cure_after:g} says that no event comes later than that, but {name} has "
            f"{late.sum():,}, the last at {trial.time[late].max():.10g} ({describe_rows(numbers)}). Raise cure_after, "
            "or check the unit of time."
        )


def _trimmed(name: str, table: Summary, cure_after: float, notices: list[Notice]) -> Summary:
    """Without the intervals that begin at the cure or later."""
    start, end = table.interval_ends
    early, late = cure_after * (1 - _SAME_TIME), cure_after * (1 + _SAME_TIME)
    kept, across = start < early, (start < early) & (end > late) & (table.time_at_risk > 0)
    if count := int(table.events[~kept].sum()):
        raise SurvborrowError(
            f"model.cure_after = {cure_after:g} says that no event comes later than that, but the table {name} has "
            f"{count:,} in its later intervals. Raise cure_after."
        )
    if (across & np.isfinite(end)).any():
        raise SurvborrowError(
            f"model.cure_after = {cure_after:g} falls inside an interval of the table {name}, whose time at risk "
            "cannot be cut there. Use one of its change_points, or a time beyond them."
        )
    if across.any():
        notices.append(
            Notice(
                "table_past_the_cure",
                f"{name} is a table whose last interval has no end, so all its events and time at risk are taken to "
                f"come before model.cure_after = {cure_after:g}. If it followed subjects for longer, its hazard is "
                "understated.",
            )
        )
    return replace(table.rows(kept), change_points=tuple(point[point < early] for point in table.change_points))


def under_cure(sets: Mapping[str, Any], cure_after: float | None, notices: list[Notice]) -> dict[str, Any]:
    """Subjects keep their whole follow-up, for Kaplan-Meier curves; it is cut when they are tabulated."""
    checked = dict(sets)
    for name, data in sets.items():
        if cure_after and isinstance(data, Trial):
            _check_trial(name, data, cure_after)
        elif cure_after:
            checked[name] = _trimmed(name, data, cure_after, notices)
    return checked
