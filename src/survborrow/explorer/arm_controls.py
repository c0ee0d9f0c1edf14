"""The controls of several treated arms."""

from collections.abc import Sequence
from typing import Any

from survborrow.base import limits
from survborrow.data.labels import key
from survborrow.explorer.controls import Control, Refused, Values, among, how_many, setting
from survborrow.explorer.start import Tables
from survborrow.study.file import StudyFile

_MULTIPLICITY = {"dunnett": "Dunnett", "bonferroni": "Bonferroni", "sequence": "a fixed sequence", "none": "none"}


def _several(values: Values) -> bool:
    return among("arms", 2)(values)


def _of_each(values: Values, what: str) -> list[Any]:
    return [values[f"{what}-{number}"] for number in range(1, int(values["arms"]) + 1)]


def _write_effects(tables: Tables, values: Values, stated: Sequence[str], margin: float) -> None:
    """An arm keeps its place when it is renamed. In the other scenarios, one that is added lies on the margin."""
    names, own = (
        _of_each(values, "name"),
        [values.get(f"ratio-{n}", "") for n in range(1, int(values["arms"]) + 1)] if _several(values) else [""],
    )
    for name, scenario in tables["scenarios"].items():
        if name == tables["search"]["alternative"] and scenario["kind"] == "point":
            if "hazard_ratios" not in scenario and set(own) == {""}:
                continue
            ratios = [values["effect"] if ratio == "" else ratio for ratio in own]
        elif by_arm := {key(arm): ratio for arm, ratio in scenario.get("hazard_ratios", {}).items()}:
            ratios = [*(by_arm.get(key(arm), margin) for arm in stated), *[margin] * len(names)][: len(names)]
        else:
            continue
        for unwanted in ("hazard_ratios", "hazard_ratio", "log_hr"):
            scenario.pop(unwanted, None)
        scenario |= (
            {"hazard_ratios": dict(zip(names, ratios, strict=True))} if ratios[1:] else {"hazard_ratio": ratios[0]}
        )


def write_arms(tables: Tables, values: Values, settings: StudyFile) -> None:
    """It comes last, since it follows the share and the effect too."""
    assert settings.design
    design, share, stated = tables["design"], values["treated_share"], settings.design.arms
    if not (_several(values) or settings.design.allocation):
        return
    names, parts = _of_each(values, "name"), _of_each(values, "part")
    for number, name in enumerate(names, 1):
        if not name or key(name) in ("control", *map(key, names[: number - 1])):
            raise Refused({f"name-{number}": "Give each arm a name of its own, other than “control”."})
    design.pop("allocation", None)
    design["treated_share"] = share
    if (_several(values) or len(stated) == 1) and 0 < share <= 1:
        control = float(f"{sum(parts) * (1 - design.pop('treated_share')) / share:.12g}")
        design["allocation"] = {"control": control, **dict(zip(names, parts, strict=True))}
    if not _several(values):
        tables["hypothesis"].pop("multiplicity", None)
    if (sought := key(tables["search"].get("power_of", ""))) in (known := [key(arm) for arm in stated]):
        tables["search"]["power_of"] = (names[known.index(sought) :] or ["any"])[0] if _several(values) else "any"
    _write_effects(tables, values, stated, settings.hypothesis.ratio)


def _of_an_arm(number: int, settings: StudyFile) -> list[Control]:
    design, search = settings.design, settings.search
    assert design and search
    stated = design.arms[number - 1] if number <= len(design.arms) else None
    parts = [(design.allocation or {})[arm] for arm in design.arms] or [1]
    alternative = settings.scenarios[search.alternative]
    ratios = {key(arm): ratio for arm, ratio in (getattr(alternative, "hazard_ratios", None) or {}).items()}
    shared: dict[str, Any] = {"applies": among("arms", max(number, 2)), "part_of": f"Arm {number}"}
    ratio = Control(f"ratio-{number}", "True hazard ratio", ratios.get(key(stated or ""), ""), blank="same", **shared)
    return [
        Control(f"name-{number}", "Name", stated or f"arm {number}", kind="text", **shared),
        Control(f"part-{number}", "Parts of the treated", parts[min(number, len(parts)) - 1], **shared),
        Control(f"in_arm-{number}", "Subjects", 0, kind="whole", **shared),
        *([ratio] if alternative.kind == "point" else []),
    ]


def arm_controls(settings: StudyFile) -> list[Control]:
    assert settings.design
    count, multiplicity = len(settings.design.arms) or 1, settings.hypothesis.adjustment
    counts = range(count, count + 1) if settings.columns.arms else range(1, limits.TREATED_ARMS + 1)
    note = "The study file's data have these arms." if settings.columns.arms else ""
    return [
        how_many("arms", "Treated arms", count, counts, None, note=note, sets=["design.allocation"]),
        setting(
            "multiplicity",
            "Multiplicity",
            multiplicity,
            "hypothesis.multiplicity",
            options=_MULTIPLICITY,
            applies=_several,
        ),
        *(control for number in range(1, counts[-1] + 1) for control in _of_an_arm(number, settings)),
    ]
