"""Follow-up that a data set's `censor_at` cuts short."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from survborrow.base.errors import SurvborrowError, listing
from survborrow.base.notices import Notice
from survborrow.base.text import counted
from survborrow.data.trial import Summary, Trial

_SAME_TIME = 1e-6  # journals round their change points


def _censored_trial(name: str, trial: Trial, end: float, notices: list[Notice]) -> Trial:
    later = trial.time > end * (1 + _SAME_TIME / 10)
    cut = replace(trial, time=np.minimum(trial.time, end), event=trial.event & ~later)
    if trial.dropped_out is not None:
        cut = replace(cut, dropped_out=trial.dropped_out & ~later)
    if trial.entry is None or (entered := trial.entry < end * (1 - _SAME_TIME / 10)).all():
        return cut
    if not entered.any():
        raise SurvborrowError(
            f"{name}: nobody enters before censor_at = {end:g}. Check its unit, which is the model's."
        )
    cut = cut.rows(entered)
    if lost := trial.subject_count - cut.subject_count:
        notices.append(
            Notice(
                "no_time_at_risk",
                f"{name}: {counted(lost, 'subject')} of {trial.subject_count:,} entered no earlier than "
                f"censor_at = {end:g}, and so had to be left out.",
            )
        )
    return cut


def _censored_table(name: str, table: Summary, end: float) -> Summary:
    start, stop = table.interval_ends
    kept = start < end * (1 - _SAME_TIME)
    if (kept & (stop > end * (1 + _SAME_TIME))).any():
        points = sorted({float(point) for own in table.change_points for point in own})
        remedy = f"Use one of its change points: {listing(points)}." if points else "Leave censor_at out."
        raise SurvborrowError(
            f"{name} is a summary table, whose time at risk cannot be cut within an interval at censor_at = {end:g}. "
            f"{remedy}"
        )
    return table.rows(kept)


def _events(data: Trial | Summary) -> int:
    return int(np.sum(data.event if isinstance(data, Trial) else data.events))


def censored(sets: Mapping[str, Any], notices: list[Notice]) -> dict[str, Any]:
    """The sets must be in the model's unit already. Each one's source records the events that it has lost."""
    found = dict(sets)
    for name, data in sets.items():
        if (end := data.source.get("reading", {}).get("censor_at")) is None:
            continue
        is_a_trial = isinstance(data, Trial)
        cut = _censored_trial(name, data, end, notices) if is_a_trial else _censored_table(name, data, end)
        source = {**data.source, "events_censored": _events(data) - _events(cut)}
        if is_a_trial and (lost := len(data.stratum.codes) - len(cut.stratum.codes)):
            lost *= source.get("imputations", 1)
            source |= {
                "rows_never_at_risk": source.get("rows_never_at_risk", 0) + lost,
                "rows_used": source["rows_used"] - lost,
            }
        found[name] = replace(cut, source=source)
        fault = "leaves it no events" if _events(data) and not _events(cut) else ""
        if is_a_trial and data.time.max() < end:
            fault = f"changes nothing, as nobody was followed beyond {data.time.max():.4g}"
        if fault:
            notices.append(
                Notice("time_unit", f"{name}: censor_at = {end:g} {fault}. It is in the model's unit of time.")
            )
    return found
