"""Several data sets' times in one unit, with those that differ only by rounding made equal."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from survborrow.base import limits
from survborrow.base.arrays import Floats
from survborrow.base.errors import SurvborrowError
from survborrow.base.notices import Notice
from survborrow.data.trial import DataSet, Summary, Trial
from survborrow.data.units import DAYS
from survborrow.model.censoring import censored
from survborrow.model.even_intervals import multiples
from survborrow.model.settings import Model

SUSPICIOUS_RATE_RATIO = 4.0  # months against weeks, the closest pair of units, is 4.35
_ROUNDING = 1e-7  # relative; a number that was once in single precision is off by up to 6e-8


def _convert(data: Any, unit: str | None) -> Any:
    if data is None or data.time_unit in (None, unit):
        return data

    def convert(time: Floats) -> Floats:
        return time * DAYS[data.time_unit] / DAYS[str(unit)]

    if isinstance(data, Trial):
        return replace(data, time=convert(data.time), entry=None if data.entry is None else convert(data.entry))
    return replace(data, time_at_risk=convert(data.time_at_risk), change_points=tuple(map(convert, data.change_points)))


def _common_unit(sets: Mapping[str, DataSet], model: Model, notices: list[Notice]) -> str | None:
    stated = sorted({data.time_unit for data in sets.values() if data.time_unit})
    if model.time_unit is None and len(stated) > 1:
        raise SurvborrowError(f"The data sets are in {' and '.join(stated)}. State the study's unit: model.time_unit.")
    unit = model.time_unit or (stated[0] if stated else None)
    for name, data in sets.items():
        if data.time_unit and data.time_unit != unit:
            factor = DAYS[data.time_unit] / DAYS[str(unit)]
            notices.append(
                Notice(
                    "times_converted", f"{name}: times were converted from {data.time_unit} to {unit} (× {factor:.6g})."
                )
            )
        elif stated and not data.time_unit:
            notices.append(
                Notice("time_unit", f"{name}: no time_unit is stated, so its times were taken to be in {unit}.")
            )
    return unit


def _rate_notices(sets: Mapping[str, Any]) -> list[Notice]:
    rates, tables = {}, dict[str, list[str]]()
    for name, data in sets.items():
        events, time = (
            (data.event, data.time_at_risk()) if isinstance(data, Trial) else (data.events, data.time_at_risk)
        )
        if events.sum() >= 3 and time.sum() > 0:
            rates[name] = events.sum() / time.sum()
            tables.setdefault(data.source["sha256"] if "split_by" in data.source else name, []).append(name)
    # Studies in one table are expected to differ, so its middle one speaks for it, unless one lies very far out.
    if max(rates.values(), default=0) < SUSPICIOUS_RATE_RATIO**1.5 * min(rates.values(), default=0):
        middles = (sorted(names, key=rates.__getitem__)[len(names) // 2] for names in tables.values())
        rates = {name: rates[name] for name in middles}
    if not rates or max(rates.values()) < SUSPICIOUS_RATE_RATIO * min(rates.values()):
        return []
    low, *_, high = sorted(rates, key=rates.__getitem__)
    return [
        Notice(
            "mixed_time_units",
            f"The event rate in {high} is {rates[high] / rates[low]:.3g} times that in {low}, which suggests mixed "
            "units of time. If so, state each data set's time_unit and the model's.",
        )
    ]


def _stated_points(sets: Mapping[str, Any], model: Model) -> Floats:
    tables = [own for data in sets.values() if isinstance(data, Summary) for own in data.change_points]
    points = tables if model.change_points is None else [model.stated_points]
    if width := model.interval_width:
        times = np.hstack([[], *(data.time for data in sets.values() if isinstance(data, Trial))])
        points = [multiples(width, np.unique(np.round(times[times <= limits.INTERVALS * width] / width)))]
    return np.hstack([[model.cure_after] if model.cure_after else [], *points])


def _tied(sets: Mapping[str, Any], points: Floats) -> dict[str, Any]:
    """Each run of nearly equal times takes one value: a change point if there is one among them."""
    trials = {name: data for name, data in sets.items() if isinstance(data, Trial)}
    entries = [data.entry for data in trials.values() if data.entry is not None]
    values = np.unique(np.concatenate([points, *entries, *(data.time for data in trials.values())]))
    apart = np.diff(values, prepend=-np.inf) > _ROUNDING * values
    if apart.all():
        return dict(sets)
    run, chosen, descending = np.cumsum(apart) - 1, values[apart], np.sort(points)[::-1]
    chosen[run[np.searchsorted(values, descending)]] = descending

    def tied(trial: Trial) -> Trial:
        time = chosen[run[np.searchsorted(values, trial.time)]]
        if trial.entry is None:
            return replace(trial, time=time)
        entry = np.minimum(chosen[run[np.searchsorted(values, trial.entry)]], time * (1 - _ROUNDING))
        return replace(trial, time=time, entry=entry)

    return {**sets, **{name: tied(trial) for name, trial in trials.items()}}


def on_one_time_scale(
    sets: Mapping[str, Any], model: Model, notices: list[Notice]
) -> tuple[dict[str, Any], str | None]:
    unit = _common_unit(sets, model, notices)
    converted = {name: _convert(data, unit) for name, data in sets.items()}
    notices += _rate_notices(converted)
    cut = censored(converted, notices)
    return _tied(cut, _stated_points(cut, model)), unit
