"""The controls of what a trial decides on: its estimand, further criteria and a benchmark."""

from survborrow.explorer.controls import Control, Refused, Values, among, how_many
from survborrow.explorer.start import Tables
from survborrow.model.hypothesis import Criterion
from survborrow.study.file import StudyFile

_ESTIMANDS = {
    "hazard_ratio": "hazard ratio",
    "rmst_difference": "restricted mean",
    "survival_difference": "survival at a landmark",
}
_USUAL_CRITERIA = 2


def _is_a_ratio(values: Values) -> bool:
    return bool(values["estimand"] == "hazard_ratio")


def _is_a_difference(values: Values) -> bool:
    return not _is_a_ratio(values)


def _write_rule(tables: Tables, values: Values) -> None:
    hypothesis, scale = tables["hypothesis"], "hazard_ratio" if _is_a_ratio(values) else "difference"
    for key in ("estimand", "margin_difference", "criteria"):
        hypothesis.pop(key, None)
    if _is_a_difference(values):
        hypothesis |= {"estimand": values["estimand"], "margin_difference": values["margin"]}
        tables.setdefault("model", {})["landmark"] = values["landmark"]
    else:
        tables.get("model", {}).pop("effect_change_points", None)
    if count := int(values["criteria"]):
        hypothesis["criteria"] = [
            {scale: values[f"{scale}-{number}"], "probability": values[f"probability-{number}"]}
            for number in range(1, count + 1)
        ]


def _estimand(settings: StudyFile, unit: str, typical_time: float) -> list[Control]:
    hypothesis, landmark = settings.hypothesis, settings.model.landmark or typical_time
    return [
        Control(
            "estimand", "Estimand", hypothesis.estimand, _write_rule, options=_ESTIMANDS, sets=["hypothesis.estimand"]
        ),
        Control(
            "landmark",
            f"Landmark ({unit})",
            landmark,
            _write_rule,
            kind="time",
            applies=_is_a_difference,
            sets=["model.landmark"],
        ),
        Control(
            "margin",
            "Margin, treated less control",
            hypothesis.margin_difference,
            _write_rule,
            applies=_is_a_difference,
            sets=["hypothesis.margin_difference"],
        ),
    ]


def _criterion(number: int, stated: Criterion | None) -> list[Control]:
    held, name = among("criteria", number), f"Criterion {number}"
    ratio = stated.hazard_ratio if stated and stated.hazard_ratio else round(0.9 - 0.1 * min(number, 5), 1)
    return [
        Control(
            f"hazard_ratio-{number}",
            "Hazard ratio better than",
            ratio,
            _write_rule,
            applies=lambda values: held(values) and _is_a_ratio(values),
            part_of=name,
        ),
        Control(
            f"difference-{number}",
            "Difference above",
            stated.difference if stated and stated.difference is not None else "",
            _write_rule,
            applies=lambda values: held(values) and _is_a_difference(values),
            part_of=name,
        ),
        Control(
            f"probability-{number}",
            "With probability",
            stated.probability if stated else 0.5,
            _write_rule,
            kind="share",
            applies=held,
            part_of=name,
        ),
    ]


def _write_benchmark(tables: Tables, values: Values) -> None:
    """History's controls then have no part, and a new benchmark is the truth too."""
    stated, time, share = tables["hypothesis"].pop("benchmark", None), values["benchmark"], values["benchmark_share"]
    if time == "":
        for scenario in tables["scenarios"].values() if stated and not tables.get("historical") else ():
            if not scenario.keys() & {"control_median", "control_survival", "hazards"}:
                scenario |= {"control_median": stated["median"]} if "median" in stated else {"control_survival": stated}
        return
    if values["treated_share"] != 1:
        raise Refused({"benchmark": "A benchmark stands in for the control arm. Set “Controls” to 0."})
    if tables.get("model", {}).pop("shared_baseline", False):
        if any(prior["kind"] != "none" for prior in tables["priors"].values()):
            raise Refused(
                {"benchmark": "A benchmark is taken as known, so no controls are borrowed. Set “Prior” to none."}
            )
        tables.pop("historical", None)
        tables["design"].pop("analysis_change_points", None)
    for scenario in () if stated else tables["scenarios"].values():
        scenario.pop("control_median", None)
    tables["hypothesis"]["benchmark"] = {"median": time} if share == 0.5 else {"time": time, "share": share}


def _benchmark(settings: StudyFile, unit: str) -> list[Control]:
    stated = settings.hypothesis.benchmark
    return [
        Control(
            "benchmark",
            f"Benchmark's time ({unit})",
            (stated and (stated.median or stated.time)) or "",
            _write_benchmark,
            kind="time",
            blank="none",
            note="For a single arm: the controls' median, taken as known.",
            sets=["hypothesis.benchmark"],
        ),
        Control(
            "benchmark_share",
            "Share free of the event then",
            (stated and stated.share) or 0.5,
            _write_benchmark,
            kind="share",
            applies=lambda values: values["benchmark"] != "",
        ),
    ]


def rule_controls(settings: StudyFile, unit: str, typical_time: float) -> list[Control]:
    stated = settings.hypothesis.criteria
    padded = [*stated, *[None] * (_USUAL_CRITERIA - len(stated))]
    counts = range(len(padded) + 1)
    return [
        *_estimand(settings, unit, typical_time),
        *_benchmark(settings, unit),
        how_many("criteria", "Further criteria", len(stated), counts, _write_rule, sets=["hypothesis.criteria"]),
        *(control for number, own in enumerate(padded, 1) for control in _criterion(number, own)),
    ]
