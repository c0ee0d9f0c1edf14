"""The study that an uploaded file makes, with its columns as they were confirmed."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import tomli_w

from survborrow.base.errors import SurvborrowError
from survborrow.data.trial import Summary, Trial
from survborrow.data.units import DAYS
from survborrow.explorer.columns import Choices, Upload, listed
from survborrow.explorer.controls import number_in
from survborrow.explorer.roles import check_roles
from survborrow.explorer.sheet import StudyForm
from survborrow.explorer.start import Tables
from survborrow.model.even_intervals import starting_width
from survborrow.model.settings import DEFAULT_INTERVALS
from survborrow.study.file import study_from


def _arms(chosen: Choices) -> Tables:
    if chosen.control.column and not chosen.control.values:
        raise SurvborrowError("Tick the values that mean the control arm.")
    if chosen.borrow == "effect" and not chosen.treated:
        raise SurvborrowError("The effect can be borrowed only from two arms. Tick the treated, or borrow controls.")
    if set(chosen.treated) & set(chosen.control.values):
        raise SurvborrowError("A value is ticked as both control and treated.")
    arms = {"treatment": chosen.control.column, "control": chosen.control.values, "treated": chosen.treated}
    return (arms if chosen.borrow == "effect" else {"arm": "control"}) | {"strata": chosen.strata}


def _outcome(upload: Upload, chosen: Choices) -> Tables:
    if not (chosen.time or (chosen.start_date and chosen.end_date)):
        raise SurvborrowError("Choose the column of follow-up times, or both dates.")
    if not chosen.event.values:
        raise SurvborrowError("Choose the status column, and tick the values that mean an event.")
    ends = listed(upload.guessed.get("columns", {}).get("end_date"))  # a guess of several holds if its first is kept
    dates = {"start_date": chosen.start_date, "end_date": ends if ends[:1] == [chosen.end_date] else chosen.end_date}
    timing = {"time": chosen.time, "entry": chosen.entry} if chosen.time else dates | {"entry_date": chosen.entry}
    return timing | {"event": chosen.event.column, "event_values": chosen.event.values, "covariates": chosen.covariates}


def _where(chosen: Choices) -> dict[str, list[str]]:
    where: dict[str, list[str]] = {}
    arms = [*chosen.control.values, *chosen.treated * (chosen.borrow == "effect")]
    for pick in (*chosen.where, *([] if chosen.rows == "ratios" else [chosen.control.but(values=arms)])):
        if pick.column:
            where[pick.column] = [value for value in pick.values if value in where.get(pick.column, pick.values)]
            if not where[pick.column]:
                raise SurvborrowError(f"No value of {pick.column!r} is left to keep. Tick some.")
    return where


def _summary(chosen: Choices) -> Tables:
    if not (chosen.summary.get("events") and chosen.summary.get("time_at_risk")):
        raise SurvborrowError("Choose the columns of the events and of the time at risk.")
    ends = [number_in(own) for own in re.findall(r"[^,;\s]+", chosen.change_points)]
    if chosen.summary.get("interval") and not (ends and all(map(math.isfinite, ends))):
        raise SurvborrowError("Type the times at which the table's intervals end, all but the last, such as 6, 12.")
    return _stated(chosen.summary) | ({"change_points": ends} if chosen.summary.get("interval") else {})


def _ratios(chosen: Choices) -> Tables:
    ways = ({"name", "hazard_ratio", "lower", "upper"}, {"name", "log_hr", "se"})
    if set(ratios := _stated(chosen.ratios)) not in ways:
        raise SurvborrowError(
            "Choose the studies' names, and either the ratio with both limits or its logarithm with a standard error."
        )
    return ratios


def _stated(table: Mapping[Any, Any]) -> Tables:
    return {key: value for key, value in table.items() if value}


def _roles(chosen: Choices) -> list[tuple[str, str]]:
    groups = [("the arm", chosen.control.column), ("the strata", chosen.strata), ("the studies", chosen.split_by)]
    if chosen.rows != "subjects":
        named = chosen.summary if chosen.rows == "groups" else chosen.ratios
        return [(f"the {key.replace('_', ' ')}", name) for key, name in named.items()] + groups * (
            named is chosen.summary
        )
    dates = [("the start", chosen.start_date), ("the end", chosen.end_date)]
    outcome = [("the follow-up time", chosen.time)] if chosen.time else dates
    covariates = [("a covariate", name) for name in chosen.covariates]
    return [*outcome, ("the status", chosen.event.column), ("the entry", chosen.entry), *groups, *covariates]


def _data(upload: Upload, chosen: Choices) -> Tables:
    source = {
        "file": upload.path.name,
        "sheet": upload.sheet,
        "missing": "drop" if chosen.drop else "",
        "missing_values": upload.guessed.get("current", {}).get("missing_values"),
    }
    if chosen.rows == "ratios":
        return {"historical": [_stated(source | {"ratios": _ratios(chosen), "where": _where(chosen)})]}
    columns = (_outcome(upload, chosen) if chosen.rows == "subjects" else {}) | _arms(chosen)
    has_dates = chosen.rows == "subjects" and not chosen.time
    source |= {"where": _where(chosen), "split_by": chosen.split_by, "time_unit": "" if has_dates else chosen.file_unit}
    source |= {"summary": _summary(chosen)} if chosen.rows == "groups" else {}
    return {"columns": _stated(columns), "historical": [_stated(source)]}


def _model(upload: Upload, chosen: Choices, history: list[Trial | Summary]) -> Tables:
    unit = next((own.time_unit for own in history), chosen.time_unit)
    if chosen.time_unit and not unit:
        raise SurvborrowError(f"Say which unit the file's times are in, so that they can be put in {chosen.time_unit}.")
    model = {"time_unit": chosen.time_unit}
    if chosen.rows == "ratios":
        return model
    if chosen.borrow == "effect":
        intervals = upload.guessed.get("model", {}).get("intervals", DEFAULT_INTERVALS) * (chosen.rows == "subjects")
        return model | {"intervals": intervals, "historical_baselines": "separate" if chosen.split_by else ""}
    times = [own.time for own in history if isinstance(own, Trial)]
    factor = DAYS[unit] / DAYS[chosen.time_unit] if unit and chosen.time_unit else 1
    return model | {
        "shared_baseline": True,
        "interval_width": times and (starting_width(factor * np.hstack(times)) or 1),
    }


def confirmed(upload: Upload, chosen: Choices) -> StudyForm:
    check_roles(upload.table, _roles(chosen), of_subjects=chosen.rows == "subjects")
    tables = {"format": upload.guessed["format"], "seed": upload.guessed["seed"], **_data(upload, chosen)}
    path = upload.path.with_suffix(".toml")
    history = [own for own in study_from(tomli_w.dumps(tables), path).historical() if isinstance(own, Trial | Summary)]
    tables["model"] = _stated(_model(upload, chosen, history))
    return StudyForm.of(study_from(tomli_w.dumps(tables), path), origin=upload.path.name)
