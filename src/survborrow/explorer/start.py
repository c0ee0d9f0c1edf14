"""A study file completed for exploring: one size, a null, an alternative, a grid of drift and a search."""

import math
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from survborrow.base.records import resolve_seed
from survborrow.data.trial import Summary, Trial
from survborrow.data.units import DAYS
from survborrow.design.scenarios import BaseScenario, PointScenario
from survborrow.planning.meaning import POWER, TYPE_ONE, meaning
from survborrow.planning.sensitivity import find_scenario
from survborrow.study.file import OpenedStudy, StudyFile

Tables = dict[str, Any]  # a study file, parsed

_DRIFTS = [0.5, 0.65, 0.8, 1.25, 1.55, 2.0]
_EVENTS, _SUBJECTS_PER_EVENT, _BENEFIT = 200, 2, 0.7
_TWO_YEARS = {"days": 730, "weeks": 104, "months": 24, "years": 2}


@dataclass(frozen=True)
class Start:
    tables: Tables
    unit: str
    typical_time: float
    supplied: list[str]  # the tables that the file lacked, and that only hold somewhere to start from


def free_name(name: str, taken: Sequence[str]) -> str:
    names = (f"{name} {count}" if count > 1 else name for count in range(1, len(taken) + 2))
    return next(name for name in names if name.casefold() not in map(str.casefold, taken))


def _typical_time(data: Sequence[object], unit: str | None) -> float:
    """A round length of time on the data's scale, for a control to start at."""
    in_days = [own.time * DAYS[own.time_unit or unit] if unit else own.time for own in data if isinstance(own, Trial)]
    in_days += [
        np.array([own.time_at_risk.sum() / own.events.sum() * (DAYS[own.time_unit or unit] if unit else 1)])
        for own in data
        if isinstance(own, Summary) and own.events.any()
    ]
    usual = float(f"{np.median(np.concatenate(in_days)) / DAYS.get(unit or '', 1):.2g}") if in_days else 0
    return usual or _TWO_YEARS.get(unit or "", 1)


def _scenarios(tables: Tables, settings: StudyFile, baseline: Tables) -> tuple[str, str]:
    """The names of the null and the alternative, which are added if need be."""
    stated, hypothesis = settings.scenarios, settings.hypothesis.of_the_hazard_ratio()
    if search := settings.search:
        null = find_scenario(stated, search.null, "search.null")[0]
        return null, find_scenario(stated, search.alternative, "search.alternative")[0]
    scenarios = tables.setdefault("scenarios", {})
    if scenarios:
        first = next(iter(scenarios.values()))
        baseline = {key: value for key, value in first.items() if key in BaseScenario.model_fields}

    def named(kind: str, name: str, effect: Tables) -> str:
        if found := [own for own, scenario in stated.items() if meaning(scenario, hypothesis) == kind]:
            return found[0]
        scenarios[name := free_name(name, list(scenarios))] = {"kind": "point", **effect, **baseline}
        return name

    at_margin = {"log_hr": hypothesis.margin} if hypothesis.margin else {"hazard_ratio": 1}
    return named(TYPE_ONE, "no benefit", at_margin), named(POWER, "benefit", {"hazard_ratio": _benefit(settings)})


def _benefit(settings: StudyFile) -> float:
    hypothesis = settings.hypothesis
    return float(f"{hypothesis.ratio * _BENEFIT ** (1 if hypothesis.lower_is_better else -1):.2g}")


def _one_size(design: Tables, settings: StudyFile) -> None:
    stated, search = settings.design, settings.search
    middle = sum(search.size_range) // 2 if search else _EVENTS
    if stated and stated.events:
        design["events"] = sorted(stated.events)[len(stated.events) // 2]
    elif not (stated and stated.ends_by_time) or stated.looks_need_events or (search and search.events_range):
        design["events"] = min(middle, design.get("subjects", middle))
    if "events" not in design:
        design.pop("subjects_per_event", None)
        design.setdefault("subjects", middle)
    elif "subjects" not in design:
        design.setdefault("subjects_per_event", _SUBJECTS_PER_EVENT)


def _search(design: Tables) -> Tables:
    noun = "events" if "events" in design and "duration" not in design else "subjects"
    size = design.get(noun) or math.ceil(design["events"] * design["subjects_per_event"])
    return {f"{noun}_range": [max(size // 4, 2), max(3 * size, 10)]}


def _grid(grid: Tables, settings: StudyFile, alternative: str) -> Tables:
    scenario = settings.scenarios.get(alternative)
    ratio = _benefit(settings)
    if isinstance(scenario, PointScenario) and scenario.hazard_ratios:
        ratio = (min if settings.hypothesis.lower_is_better else max)(scenario.hazard_ratios.values())
    elif isinstance(scenario, PointScenario):
        ratio = scenario.hazard_ratio or math.exp(scenario.effect)
    elif scenario and settings.sensitivity:
        ratios = [
            ratio for ratio in settings.sensitivity.hazard_ratios if not settings.hypothesis.is_null(math.log(ratio))
        ]
        ratio = sorted(ratios)[len(ratios) // 2] if ratios else ratio
    drifts = {*(settings.sensitivity.hazard_multipliers if settings.sensitivity else ())} - {1}
    return {
        "hazard_ratios": [ratio],
        "hazard_multipliers": sorted(drifts) or _DRIFTS,
        "scenario": grid.get("scenario", alternative),
    }


def start_of(study: OpenedStudy, history: Sequence[object]) -> Start:
    tables, settings = tomllib.loads(study.text), study.settings

    data = history or ([] if settings.design and settings.scenarios else [study.current()])
    unit = settings.model.time_unit or next(filter(None, (getattr(own, "time_unit", None) for own in data)), None)
    supplied, time = [name for name in ("design", "scenarios") if not tables.get(name)], _typical_time(data, unit)
    tables["seed"] = resolve_seed(settings.seed)
    design = tables.setdefault("design", {"enrollment": {"kind": "uniform", "duration": time}})
    if "design" in supplied and settings.columns.arms:
        design["allocation"] = dict.fromkeys(("control", *settings.columns.arms), 1)
    has_times = any(isinstance(own, Trial) for own in history)
    if "design" in supplied and has_times and settings.model.shared_baseline and not settings.model.fixes_change_points:
        design["analysis_change_points"] = "fixed"  # or the curves show a bias where there is no drift
    _one_size(design, settings)
    has_baseline = settings.hypothesis.benchmark or any(isinstance(own, Trial | Summary) for own in history)
    null, alternative = _scenarios(tables, settings, {} if has_baseline else {"control_median": time})
    tables["search"] = tables.get("search", _search(design)) | {"null": null, "alternative": alternative}
    tables["search"].pop("duration", None)  # it cannot stand beside the subjects, which `power` needs
    tables["sensitivity"] = _grid(tables.get("sensitivity", {}), settings, alternative)
    tables.setdefault("hypothesis", {})
    return Start(tables, unit or "time units", time, supplied)
