"""The search as the page runs it, and the controls' values for the design that it finds."""

import tomllib
from collections.abc import Callable

from survborrow.base import limits
from survborrow.base.errors import SurvborrowError
from survborrow.explorer.controls import as_typed
from survborrow.explorer.entries import Entries
from survborrow.explorer.state import Found, Simulation
from survborrow.results import SizeResult
from survborrow.study.file import OpenedStudy

_WIDER, _MOST_WIDENINGS = 4, 3


def _widened(found: Found) -> OpenedStudy | None:
    """Where the search itself says that the answer may lie beyond its range."""
    search, row = found.study.settings.search, found.result.rows[-1]
    assert search
    key, (fewest, most) = f"{search.noun}_range", search.size_range
    wider = {
        "below_range": (f"Lower {key}", max(fewest // _WIDER, 1), most),
        "power_not_reached": (f"Widen {key}", fewest, min(_WIDER * most, limits.SUBJECTS)),
    }.get(row.status)
    if wider is None or wider[0] not in row.message:
        return None
    tables = tomllib.loads(found.study.text)
    tables["search"][key] = wider[1:]
    return found.start.sheet.study_of(tables)


def find(start: Simulation, run: Callable[[OpenedStudy], SizeResult]) -> Found:
    """A threshold is calibrated from the stated one, and not from an earlier calibration's."""
    alternative = start.sheet.start.tables["search"]["alternative"]
    if any(row.null_share == 1 for own in start.results for row in own.rows if row.scenario == alternative):
        raise SurvborrowError(
            "“True hazard ratio” lies in the null, so no size has any power. Set the effect hoped for."
        )
    afresh = start.values["calibrate"] == "threshold"
    study = (start.sheet.studies({**start.values, "calibrated": ""}) if afresh else start.studies)[0]
    found = Found(start, study, run(study))
    for _ in range(_MOST_WIDENINGS):
        try:
            if (wider := _widened(found)) is None:
                break
            found = Found(start, wider, run(wider))
        except SurvborrowError:  # no such design can be run, as when its looks would coincide
            break
    return found


def adopted(found: Found, entries: Entries) -> Entries | None:
    """The boxes for the design that was found; None if there is none, or they cannot state it."""
    row, values = found.result.rows[-1], found.start.values
    strengths = {"a0": row.a0 if values["calibrate"] == "a0" else None, **(row.calibrated or {})}
    chosen = {
        "events": row.events,
        "subjects": row.subjects,
        "calibrated": row.threshold if values["calibrate"] == "threshold" else None,
        **{f"{key}-{values['prior']}": value for key, value in strengths.items()},
    }
    texts = {key: as_typed(value) for key, value in chosen.items() if value is not None}
    if row.status != "found" or not texts.keys() <= values.keys():
        return None
    changed = Entries(found.start.typed | {"title": entries.typed["title"]}, set(entries.edited), entries.ratio)
    for key, text in texts.items():
        changed.enter(key, text)
    return changed


def with_its_range(now: Simulation, found: Found | None) -> OpenedStudy:
    """So that `size` on the file finds what the page did."""
    tables = tomllib.loads(now.studies[0].text)
    if found and found.start.sheet is now.sheet and (search := found.study.settings.search):
        tables["search"][f"{search.noun}_range"] = search.size_range
    return now.sheet.study_of(tables)
