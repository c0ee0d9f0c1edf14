"""The controls of the trial, its truth and the search. Each keeps to the terms that the study file uses."""

import math

from survborrow.design.design import Design
from survborrow.explorer.controls import Control, Refused, Values, around, as_typed, setting
from survborrow.explorer.start import Tables
from survborrow.planning.settings import Search
from survborrow.priors.tuning import TUNING_WORDS
from survborrow.study.file import StudyFile

_OWN_SUBJECTS = "The search keeps to the subjects that are set here, and not to the study file's time limit."


def _write_size(tables: Tables, values: Values) -> None:
    design, search, subjects = tables["design"], tables["search"], values["subjects"]
    if "events" in design:
        design["events"] = values["events"]
    if design.pop("subjects_per_event", None) and 0 < values["events"] <= subjects:
        # Rounded down, since the subjects are rounded up.
        design["subjects_per_event"] = 10**7 * subjects // values["events"] / 10**7
    else:
        design["subjects"] = subjects
    noun = "events" if "events_range" in search else "subjects"
    (fewest, most), size = search[f"{noun}_range"], values[noun]
    search[f"{noun}_range"] = [max(size // 2, 1) if size < fewest else fewest, max(most, size)]


def _size(design: Design) -> list[Control]:
    plan = design.plans()[0]

    def size(key: str, label: str, value: int, *keys: str) -> Control:
        return Control(key, label, value, _write_size, around(value, whole=True), "whole", sets=keys)

    events = Control("events", "Events", note="The trial ends by time, so it has no event target.")
    if plan.events:
        events = size("events", "Planned events" if design.duration else "Events", plan.events, "design.events")
    return [events, size("subjects", "Subjects", plan.subjects, "design.subjects", "design.subjects_per_event")]


def _allocation(design: Design) -> list[Control]:
    """The two counts only set the subjects and the share."""
    blocks, subjects = design.block_size, design.plans()[0].subjects
    treated = round(subjects * design.treated_share)
    return [
        setting(
            "treated_share",
            "Share treated",
            design.treated_share,
            "design.treated_share",
            slider=(1 / blocks, 1, 1 / blocks) if blocks else (0.2, 1, 0.01),
            kind="share",
            note=f"It must split a block of {blocks}." if blocks else "",
        ),
        Control("treated", "Treated", treated, kind="whole"),
        Control("controls", "Controls", subjects - treated, kind="whole"),
    ]


def _time(key: str, label: str, value: float, path: str) -> Control:
    return setting(key, label, value, path, slider=around(value), kind="time")


def _enrollment(design: Design, unit: str) -> Control:
    enrollment = design.enrollment
    if duration := getattr(enrollment, "duration", None):
        return _time("enrollment", f"Enrollment ({unit})", duration, "design.enrollment.duration")
    if rate := getattr(enrollment, "rate", None):
        what = "subjects" if enrollment.kind == "uniform" else "exponential rate"
        return setting(
            "pace", f"Enrollment ({what} per {unit[:-1]})", rate, "design.enrollment.rate", slider=around(rate)
        )
    rates = getattr(enrollment, "rates", ())

    def write(tables: Tables, values: Values) -> None:
        tables["design"]["enrollment"]["rates"] = [float(f"{rate * values['paces']:.12g}") for rate in rates]

    return Control("paces", "Enrollment (× the stated rates)", 1.0, write, (0.25, 3, 0.05))


def refuse_a_level(key: str, threshold: float) -> None:
    if 0 < threshold < 0.5:
        meant = as_typed(round(1 - threshold, 12))
        raise Refused({key: f"This is the probability needed for success, not the error. Did you mean {meant}?"})


def _threshold(settings: StudyFile) -> Control:
    def write(tables: Tables, values: Values) -> None:
        refuse_a_level("threshold", values["threshold"])
        tables["hypothesis"]["threshold"] = values["threshold"]

    value = settings.hypothesis.threshold
    return Control("threshold", "Threshold", value, write, (0.8, 0.999, 0.001), "share", sets=["hypothesis.threshold"])


def trial_controls(settings: StudyFile, unit: str) -> list[Control]:
    design = settings.design
    assert design
    ends = {"duration": "Final analysis at", "min_follow_up": "Minimum follow-up"}
    return [
        *_size(design),
        *_allocation(design),
        _enrollment(design, unit),
        *(
            _time(key, f"{label} ({unit})", value, f"design.{key}")
            for key, label in ends.items()
            if (value := getattr(design, key)) is not None
        ),
        _threshold(settings),
        Control(
            "calibrated",
            "Calibrated threshold",
            "",
            kind="share",
            blank="none",
            note="The chosen prior's, at the end; the looks' move with it. No borrowing keeps its own. After any "
            "other change, search again.",
            applies=lambda values: values["calibrated"] != "",
        ),
    ]


def _effect(settings: StudyFile) -> Control:
    assert settings.search and settings.sensitivity
    name, margin = settings.search.alternative, settings.hypothesis.ratio
    fixed = "hazard_ratio" in type(settings.scenarios[name]).model_fields

    def write(tables: Tables, values: Values) -> None:
        tables["sensitivity"]["hazard_ratios"] = [values["effect"]]
        if fixed and "hazard_ratios" not in (scenario := tables["scenarios"][name]):
            scenario.pop("log_hr", None)
            scenario["hazard_ratio"] = values["effect"]

    ends = (0.3, 1) if settings.hypothesis.lower_is_better else (1, 3)
    return Control(
        "effect",
        "True hazard ratio",
        settings.sensitivity.hazard_ratios[0],
        write,
        (math.floor(100 * ends[0] * margin) / 100, ends[1] * margin, 0.01),
        note=f"Scenario “{name}” draws its own, so this sets only the figure of power." if not fixed else "",
        sets=[f"scenarios.{name}.{key}" for key in ("kind", "hazard_ratio", "hazard_ratios", "log_hr") if fixed],
    )


def truth_controls(settings: StudyFile, unit: str) -> list[Control]:
    medians = [scenario.control_median for scenario in settings.scenarios.values()]
    if not isinstance(medians[0], float) or any(median != medians[0] for median in medians):
        return [_effect(settings)]

    def write(tables: Tables, values: Values) -> None:
        for scenario in tables["scenarios"].values():
            scenario["control_median"] = values["median"]

    median = Control(
        "median",
        f"Controls' median ({unit})",
        medians[0],
        write,
        around(medians[0]),
        "time",
        applies=lambda values: bool(settings.hypothesis.benchmark) or values["benchmark"] == "",
        sets=[f"scenarios.{name}.control_median" for name in settings.scenarios],
    )
    return [_effect(settings), median]


def trials_control(settings: StudyFile) -> Control:
    assert settings.design
    return setting("trials", "Simulated trials", settings.design.trials, "design.trials", kind="whole")


def title_control(settings: StudyFile) -> Control:
    return setting("title", "Title", settings.report.title if settings.report else "", "report.title", kind="text")


def search_controls(settings: StudyFile, stated: Search | None) -> list[Control]:
    """`stated` is the search as the user's own file has it."""
    search, tunings = settings.search, {"": "nothing", "threshold": "the threshold", **TUNING_WORDS}
    assert search
    return [
        setting("power", "Power", search.power, "search.power", kind="share"),
        setting("bound", "Type I error at most", search.type_one_error, "search.type_one_error", kind="share"),
        setting("calibrate", "Calibrate", search.calibrate or "", "search.calibrate", options=tunings),
        *([Control("within", "", note=_OWN_SUBJECTS)] if stated and stated.duration else []),
    ]
