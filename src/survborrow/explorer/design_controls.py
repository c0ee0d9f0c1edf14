"""The controls of the trial, its truth and the search. Each keeps to the terms that the study file uses."""

import math

from survborrow.design.design import Design
from survborrow.explorer.controls import Control, Values, Write, around, at
from survborrow.explorer.start import Tables
from survborrow.planning.settings import Search
from survborrow.priors.tuning import TUNING_WORDS
from survborrow.study.file import StudyFile

_OWN_SUBJECTS = "It is left out, since the subjects are set here. survborrow size on your own file finds them."


def _write_size(tables: Tables, values: Values) -> None:
    design = tables["design"]
    if "events" in design:
        design["events"] = values["events"]
    if design.pop("subjects_per_event", None) and 0 < values["events"] <= values["subjects"]:
        # Rounded down, since the subjects are rounded up.
        design["subjects_per_event"] = 10**7 * values["subjects"] // values["events"] / 10**7
    else:
        design["subjects"] = values["subjects"]


def _size(design: Design) -> list[Control]:
    plan = design.plans()[0]
    events = Control("events", "Events", note="The trial ends by time, so it has no event target.")
    if plan.events:
        label = "Planned events" if design.duration else "Events"
        events = Control("events", label, plan.events, _write_size, around(plan.events, whole=True), whole=True)
    slider = around(plan.subjects, whole=True)
    return [events, Control("subjects", "Subjects", plan.subjects, _write_size, slider, whole=True)]


def _number(key: str, label: str, value: float, *path: str) -> Control:
    return Control(key, label, value, at(key, *path), around(value))


def _allocation(design: Design) -> Control:
    blocks = design.block_size
    return Control(
        "treated_share",
        "Share treated",
        design.treated_share,
        at("treated_share", "design", "treated_share"),
        (1 / blocks, 1, 1 / blocks) if blocks else (0.2, 1, 0.01),
        note=f"It must split a block of {blocks}." if blocks else "",
    )


def _enrollment(design: Design, unit: str) -> Control:
    enrollment, path = design.enrollment, ("design", "enrollment")
    if duration := getattr(enrollment, "duration", None):
        return _number("enrollment", f"Enrollment ({unit})", duration, *path, "duration")
    if rate := getattr(enrollment, "rate", None):
        what = "subjects" if enrollment.kind == "uniform" else "exponential rate"
        return _number("enrollment", f"Enrollment ({what} per {unit[:-1]})", rate, *path, "rate")
    rates = getattr(enrollment, "rates", ())

    def write(tables: Tables, values: Values) -> None:
        tables["design"]["enrollment"]["rates"] = [float(f"{rate * values['enrollment']:.12g}") for rate in rates]

    return Control("enrollment", "Enrollment (× the stated rates)", 1.0, write, (0.25, 3, 0.05))


def trial_controls(settings: StudyFile, unit: str) -> list[Control]:
    design = settings.design
    assert design
    ends = {"duration": "Final analysis at", "min_follow_up": "Minimum follow-up"}
    return [
        *_size(design),
        _allocation(design),
        _enrollment(design, unit),
        *(
            _number(key, f"{label} ({unit})", value, "design", key)
            for key, label in ends.items()
            if (value := getattr(design, key)) is not None
        ),
        Control(
            "threshold",
            "Threshold",
            settings.hypothesis.threshold,
            at("threshold", "hypothesis", "threshold"),
            (0.8, 0.999, 0.001),
            note="The looks share 1 − this by spending."
            if design.spending
            else ("Of the final analysis. The looks keep their own." if design.looks else ""),
        ),
    ]


def _effect(settings: StudyFile) -> Control:
    assert settings.search and settings.sensitivity
    name, margin = settings.search.alternative, settings.hypothesis.ratio
    fixed = "hazard_ratio" in type(settings.scenarios[name]).model_fields

    def write(tables: Tables, values: Values) -> None:
        tables["sensitivity"]["hazard_ratios"] = [values["effect"]]
        if fixed:
            tables["scenarios"][name].pop("log_hr", None)
            tables["scenarios"][name]["hazard_ratio"] = values["effect"]

    ends = (0.3, 1) if settings.hypothesis.lower_is_better else (1, 3)
    return Control(
        "effect",
        "True hazard ratio",
        settings.sensitivity.hazard_ratios[0],
        write,
        (math.floor(100 * ends[0] * margin) / 100, ends[1] * margin, 0.01),
        note=f"Scenario “{name}” draws its own, so this sets only the figure of power." if not fixed else "",
    )


def truth_controls(settings: StudyFile, unit: str) -> list[Control]:
    medians = [scenario.control_median for scenario in settings.scenarios.values()]
    if not isinstance(medians[0], float) or any(median != medians[0] for median in medians):
        return [_effect(settings)]

    def write(tables: Tables, values: Values) -> None:
        for scenario in tables["scenarios"].values():
            scenario["control_median"] = values["median"]

    return [_effect(settings), Control("median", f"Controls' median ({unit})", medians[0], write, around(medians[0]))]


def trials_control(settings: StudyFile) -> Control:
    assert settings.design
    return Control("trials", "Simulated trials", settings.design.trials, at("trials", "design", "trials"), whole=True)


def _write_range(key: str) -> Write:
    return lambda tables, values: tables["search"].update({key: [values["fewest"], values["most"]]})


def search_controls(settings: StudyFile, stated: Search | None) -> list[Control]:
    """`stated` is the search as the user's own file has it."""
    search = settings.search
    assert search

    def calibrate(tables: Tables, values: Values) -> None:
        tables["search"]["calibrate"] = values["calibrate"]
        if not values["calibrate"]:
            del tables["search"]["calibrate"]

    tunings = {"": "nothing", "threshold": "the threshold", **TUNING_WORDS}
    within = _write_range(f"{search.noun}_range")
    return [
        Control("power", "Power", search.power, at("power", "search", "power")),
        Control("bound", "Type I error at most", search.type_one_error, at("bound", "search", "type_one_error")),
        Control("fewest", f"Fewest {search.noun}", search.size_range[0], within, whole=True),
        Control("most", f"Most {search.noun}", search.size_range[1], within, whole=True),
        Control("calibrate", "Calibrate", search.calibrate or "", calibrate, options=tunings),
        *([Control("within", "search.duration", note=_OWN_SUBJECTS)] if stated and stated.duration else []),
    ]
