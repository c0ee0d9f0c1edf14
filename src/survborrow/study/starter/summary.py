"""A first study file for a table of events and time at risk."""

import pandas as pd

from survborrow.data.units import unit_name
from survborrow.study.starter.draft import Draft, quoted, words
from survborrow.study.starter.groups import guess_arms

_NAMES = {
    "events": r"(n|no|num|number|total)?_?(of_)?(events?|deaths?|relapses|failures|progressions|cases)",
    "time_at_risk": r"(total_)?(time|days|weeks|months|years)_at_risk.*|exposure.*|(person|patient|subject|p)_?"
    r"(time|days|weeks|months|years|yrs|yr|y)|total_(time|follow_?up).*",
    "interval": r"interval|period",
    "subjects": r"n|subjects|patients|size|n_(subjects|patients|at_risk)",
}
_MOST_CODES = 2  # a patient's status may be 0, 1 or 2


def summary_study(draft: Draft, file: str, sheet: str | None) -> list[str] | None:
    """None unless a column counts events, and another is named as their time at risk."""
    found = {key: name for key, pattern in _NAMES.items() for name in draft.candidates([pattern])[:1]}
    if not found.keys() >= {"events", "time_at_risk"}:
        return None
    if not pd.to_numeric(draft.table.column(found["events"]), errors="coerce").max() > _MOST_CODES:
        return None
    draft.taken += found.values()
    studies = draft.candidates([r"(study|trial|source|author|cohort).*"])[:1]
    draft.taken += studies
    guess_arms(draft)
    arms = draft.columns if "treatment" in draft.guessed else ['arm = "control"  # GUESS: no column names the arms']
    units = [
        unit
        for unit in ("days", "weeks", "months", "years")
        if unit in map(unit_name, words(found["time_at_risk"]).split("_"))
    ]
    columns = ", ".join(f"{key} = {quoted(name)}" for key, name in found.items())
    return [
        "# Check every GUESS, settle any CHOOSE, and add [current] with its columns for a new trial.",
        "format = 1",
        "seed = 1",
        "",
        "[columns]",
        *arms,
        "",
        "[[historical]]",
        f"file = {quoted(file)}",
        *([f"sheet = {quoted(sheet)}"] if sheet else []),
        *(f"split_by = {quoted(name)}  # GUESS from its name" for name in studies),
        *(f"time_unit = {quoted(unit)}  # GUESS from the name of the time at risk" for unit in units[:1]),
        f"summary = {{ {columns} }}  # GUESS: each row counts a group's events",
        *(["# change_points = []  # CHOOSE where the intervals end, and put that in summary"] * ("interval" in found)),
        "",
        "[model]",
        *([] if "treatment" in draft.guessed else ["shared_baseline = true  # GUESS: history lends controls"]),
        "",
        "[priors.studies]",
        'kind = "hierarchical"',
        "robust_weight = 0.2  # GUESS",
    ]
