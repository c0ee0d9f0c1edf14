"""History as a paper prints it, typed on the page; or none at all."""

import math
from pathlib import Path
from typing import Annotated, Literal

import tomli_w
from pydantic import Field

from survborrow.base import limits
from survborrow.base.errors import SurvborrowError
from survborrow.base.settings import Settings
from survborrow.base.text import counted
from survborrow.base.version import STUDY_FORMAT
from survborrow.explorer.controls import number_in
from survborrow.explorer.sheet import StudyForm
from survborrow.explorer.start import Tables
from survborrow.study.file import study_from


class Result(Settings):
    name: str = ""
    estimate: str = ""
    lower: str = ""
    upper: str = ""
    events: str = ""


class Printed(Settings):
    """The form."""

    kind: Literal["median", "hazard_ratio", "none"]
    time_unit: Literal["days", "weeks", "months", "years"]
    results: Annotated[tuple[Result, ...], Field(max_length=limits.HISTORICAL_SETS)] = ()


def _source(result: Result, place: int, printed: Printed) -> Tables:
    name, what = result.name.strip() or f"study {place}", printed.kind.replace("_", " ")

    def number(text: str, label: str) -> float:
        if not (value := number_in(text)) > 0:
            raise SurvborrowError(f"For “{name}”, type {label} as a number above 0.")
        return value

    estimate, has_interval = number(result.estimate, f"the {what}"), (result.lower + result.upper).strip()
    source: Tables = {"name": name, printed.kind: estimate}
    if printed.kind == "median" and has_interval and not result.events.strip() and not number_in(result.upper) > 0:
        raise SurvborrowError(
            f"For “{name}”, the interval has no upper limit. Type the events, which then stand for it."
        )
    if printed.kind == "median" and (result.events.strip() or not has_interval):
        return source | {"events": number(result.events, "the events, or else the interval's limits,")}
    interval = [number(result.lower, "the lower limit"), number(result.upper, "the upper limit")]
    if not interval[0] < estimate < interval[1] < math.inf:
        raise SurvborrowError(f"For “{name}”, the {what} must lie between the lower and the upper limit.")
    return source | {"interval": interval}


def sheet_from(printed: Printed, folder: Path) -> StudyForm:
    typed = [own for own in printed.results if printed.kind != "none" and any(text.strip() for _, text in own)]
    if printed.kind != "none" and not typed:
        raise SurvborrowError("Type at least one study's result.")
    model = {"time_unit": printed.time_unit} | ({"shared_baseline": True} if printed.kind == "median" else {})
    sources = [_source(result, place, printed) for place, result in enumerate(typed, 1)]
    tables = {"format": STUDY_FORMAT, "seed": 1, "model": model} | ({"historical": sources} if sources else {})
    origin = counted(len(sources), f"published {printed.kind.replace('_', ' ')}") if sources else "no history"
    return StudyForm.of(study_from(tomli_w.dumps(tables), folder / "study.toml"), origin=origin)
