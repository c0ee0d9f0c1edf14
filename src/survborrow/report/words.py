"""Numbers and settings as words."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from survborrow.base.records import Document

DASH = "–"


def number(value: float | None, digits: int = 3) -> str:
    if value is None:
        return DASH
    if value == 0 or not 1e-4 <= abs(value) < 1e7:
        return f"{value:.{digits}g}"
    return f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"


def fixed(value: float | None, places: int = 4) -> str:
    return DASH if value is None else f"{value:,.{places}f}" if abs(value) < 1e7 else f"{value:.3g}"


def count(value: int | None) -> str:
    return DASH if value is None else f"{value:,}"


def probability(value: float) -> str:
    """Never rounded to certainty."""
    return ">0.9999" if value > 0.9999 else "<0.0001" if value < 0.0001 else f"{value:.4f}"


def percent(value: float | None, places: int = 1) -> str:
    return DASH if value is None else f"{100 * value:.{places}f}%"


def with_error(value: float | None, error: float | None) -> str:
    return DASH if value is None else f"{value:.4f} ± {fixed(error)}"


def joined(items: Iterable[str]) -> str:
    *first, last = list(items) or ["none"]
    return f"{', '.join(first)} and {last}" if first else last


def stated(value: Any) -> str:
    """A setting that may be one number, a list or a table."""
    if isinstance(value, Mapping):
        return "; ".join(f"{name}: {stated(item)}" for name, item in value.items())
    if isinstance(value, list | tuple):
        return f"({', '.join(map(stated, value))})"
    return np.format_float_positional(value, 7, fractional=False, trim="-") if isinstance(value, float) else str(value)


def unit(record: Document) -> str:
    return record.time_unit or "time units"


def alternative(record: Document) -> str:
    hypothesis = record.provenance.settings["hypothesis"]
    side = "below" if hypothesis["better"] == "lower" else "above"
    return f"the hazard ratio is {side} {math.exp(hypothesis['margin']):.4g}"


def prior(settings: Mapping[str, Any], *, calibrated: bool = False) -> str:
    if settings["kind"] == "none":
        return "no borrowing"
    if settings["kind"] == "mixture":
        parts = (
            f"weight {stated(c['weight'])}, mean {stated(c['mean'])}, covariance {stated(c['covariance'])}"
            for c in settings["components"]
        )
        return f"a mixture of normal priors on the coefficients ({'; '.join(parts)})"
    if settings["kind"] == "power":
        robust = f", mixed with a unit-information prior of weight {stated(settings['robust_weight'])}"
        a0 = f"a0 {'of at most' if calibrated else '='} {stated(settings['a0'])}"
        return f"a power prior with {a0}{robust if settings['robust_weight'] else ''}"
    shapes = f"a beta prior on a0 with shapes {stated(settings['a0_beta'])}"
    if settings["a0_beta"] == "optimal":
        difference = stated(settings["tolerable_difference"])
        shapes = f"a beta prior on a0 chosen for a tolerable difference of {difference} in log hazard ratio"
    method = {"exact": "", "normal": ", approximated by one normal", "mixture": ", approximated by a normal mixture"}
    return f"a normalized power prior with {shapes}{method[settings['method']]}"


def initial_prior(settings: Mapping[str, Any]) -> str:
    name = {"lognormal": "log-normal"}.get(settings["kind"], settings["kind"])
    details = ", ".join(f"{key} {stated(value)}" for key, value in settings.items() if key != "kind")
    return f"{name} ({details})" if details else str(name)


def _effect(settings: Mapping[str, Any]) -> str:
    kind, ends = settings["kind"], settings.get("log_hr_range", ["-inf", "inf"])
    within = f"between {stated(ends[0])} and {stated(ends[1])}"
    if kind == "point":
        return f"a hazard ratio of {settings['hazard_ratio'] or math.exp(settings['log_hr']):.3g}"
    if kind == "normal":
        truncated = "" if ends == ["-inf", "inf"] else f", kept {within}"
        return (
            f"a normal log hazard ratio with mean {stated(settings['mean'])} and sd {stated(settings['sd'])}{truncated}"
        )
    if kind == "draws":
        return f"{settings['draws']['rows']:,} supplied draws of {joined(settings['draws']['columns'])}"
    given = (
        f"the log hazard ratio is {within}" if kind == "truncated" else f"the {kind.removeprefix('default-')} is true"
    )
    return f"an effect drawn from history's posterior, given that {given}"


def breaks_the_model(settings: Mapping[str, Any]) -> bool:
    return bool(settings["effect_over_time"] or settings["cured_share"] or settings["weibull_shape"] != 1)


def scenario(settings: Mapping[str, Any]) -> str:
    parts = [_effect(settings)]
    if effect := settings["effect_over_time"]:
        steps = (f"{share:.0%} from time {stated(start)}" for start, share in zip(*effect.values(), strict=True))
        parts.append(f"the log hazard ratio applies at {joined(steps)}")
    if settings["control_median"] is not None:
        shape = (
            "exponential" if settings["weibull_shape"] == 1 else f"Weibull (shape {stated(settings['weibull_shape'])})"
        )
        parts.append(f"{shape} control times with median {stated(settings['control_median'])}")
    elif settings["hazards"] is not None:
        parts.append(f"baseline hazards of {stated(settings['hazards'])}")
    elif settings["kind"] in ("point", "normal"):
        parts.append("the rest at history's posterior means")
    elif settings["kind"] == "draws":
        parts.append("anything else at history's posterior means")
    else:
        parts.append("the rest drawn jointly with it")
    if settings["cured_share"]:
        parts.append(f"besides, {percent(settings['cured_share'])} of controls are cured")
    if settings["hazard_multiplier"] != 1:
        parts.append(f"the baseline hazard multiplied by {stated(settings['hazard_multiplier'])}")
    if settings["coefficients"]:
        parts.append(f"covariate log hazard ratios of {stated(settings['coefficients'])}")
    return "; ".join(parts)
