"""Whether the fitted survival curves follow the Kaplan-Meier curves."""

import math

import numpy as np

from survborrow.analysis.curves import FITTED_STEP
from survborrow.analysis.describe import groups
from survborrow.analysis.posterior import Posterior
from survborrow.analysis.records import FAILS_BELOW, Curve, CurveCheck, Survival
from survborrow.base.arrays import Floats
from survborrow.base.notices import Notice
from survborrow.classical.kaplan_meier import product_limit
from survborrow.classical.risk_set import FollowUp, number_at_risk
from survborrow.data.trial import Trial

_FEWEST_AT_RISK, _FEWEST_EXPECTED = 10, 5
_MATTERS = 0.03  # a gap in survival; a very large data set would show far smaller ones


def _angle(survival: Floats | list[float]) -> Floats:
    """On this scale a share's variance is 1 / its number of subjects, whatever the share."""
    return np.asarray(2 * np.arcsin(np.sqrt(survival)))


def _nearest(follow_up: FollowUp, times: Floats, fitted: Floats) -> Floats:
    """Kaplan-Meier, moved towards the fit by up to a step either way, since events found at visits come in heaps."""
    when, survival = product_limit(follow_up)
    step = np.searchsorted(when, times, side="right")
    return np.clip(fitted, survival[np.minimum(step + 1, len(when))], survival[np.maximum(step - 1, 0)])


def _gaps(follow_up: FollowUp, times: Floats, fitted: Curve, doubt: float) -> tuple[Floats, float]:
    """In standard errors at each time, 0 where too little is known; and the log of the range of their variances."""
    survival = np.clip(fitted.survival[: len(times)], 1e-9, 1 - 1e-9)
    # Greenwood's formula on a life table, with the events that the fitted curve expects.
    time, event, entry = follow_up
    at_risk, gained = follow_up.at_risk(times), np.diff(number_at_risk(time[~event], times))
    if entry is not None:
        gained -= np.diff(number_at_risk(entry[entry > 0], times))
    exposed = np.maximum(at_risk[:-1] + gained / 2, 0.5)
    greenwood = np.append(0.0, np.cumsum((survival[:-1] / survival[1:] - 1) / exposed))
    expected = np.append(0.0, np.cumsum(exposed * (1 - survival[1:] / survival[:-1])))
    known = (at_risk >= _FEWEST_AT_RISK) & (expected >= _FEWEST_EXPECTED) & (greenwood > 0)
    if not known.any():
        return np.zeros(len(times)), 0.0
    band = (_angle(fitted.upper or []) - _angle(fitted.lower or []))[: len(times)] / 3.92
    variance = np.where(known, greenwood * survival / (1 - survival) + doubt * band**2, np.inf)
    gaps = np.abs(_angle(_nearest(follow_up, times, survival)) - _angle(survival)) / np.sqrt(variance)
    return gaps, math.log(greenwood[known].max() / greenwood[known].min())


def _chance_of(z: float, span: float) -> float:
    """That a standardised Brownian motion passes ±z while its variance grows by e^span (Miller and Siegmund, 1982)."""
    density = math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    return density * ((z - 1 / z) * span + 4 / z) if z > 1.5 else 1.0


def check_curves(posterior: Posterior, fitted: list[Curve], survival: Survival, weight: Floats) -> CurveCheck | None:
    """Of the data sets that have a `weight`. None if no curve has enough subjects and events."""
    layout, times = posterior.tabulation.layout, np.array(survival.times[::FITTED_STEP])
    model, plain = ({(c.data_set, c.stratum, c.arm): c for c in own} for own in (fitted, survival.kaplan_meier))
    found, spans = [], []
    for index, stratum, arm, data, own in groups(layout):
        place = (layout.names[index], layout.strata[stratum], layout.arms[arm])
        if not (isinstance(data, Trial) and weight[index] and place in model):
            continue
        observed = np.array(plain[place].survival[::FITTED_STEP])
        # A set that counts for little hardly draws the fitted curve, whose own error then adds to the gap.
        doubt = max(1 - 2 * weight[index], 0)
        gaps, span = _gaps(data.follow_up(own), times[: len(observed)], model[place], doubt)
        if span or gaps.any():
            matters = np.abs(observed - model[place].survival[: len(observed)]) >= _MATTERS
            at = int((gaps * matters if (gaps * matters).any() else gaps).argmax())
            spans.append(span)
            found.append((gaps[at], place, times[at], model[place].survival[at], observed[at]))
    if not found:
        return None
    z, place, time, expected, seen = max(found)
    return CurveCheck(
        **dict(zip(("data_set", "stratum", "arm"), place, strict=True)),
        time=time,
        fitted=expected,
        kaplan_meier=seen,
        p_value=min(sum(_chance_of(z, span) for span in spans), 1.0),
    )


def curve_misses(check: CurveCheck) -> bool:
    return check.p_value < FAILS_BELOW and abs(check.fitted - check.kaplan_meier) >= _MATTERS


def curve_notices(check: CurveCheck | None, posterior: Posterior) -> list[Notice]:
    if check is None or not curve_misses(check):
        return []
    layout = posterior.tabulation.layout
    whose = "the new trial" if check.data_set == layout.names[0] else repr(check.data_set)
    stratum = f", stratum {check.stratum!r}," if len(layout.strata) > 1 else ""
    block = layout.block[layout.names.index(check.data_set)]
    shared = [own for own, data in zip(layout.block, layout.sets, strict=True) if data is not None].count(block) > 1
    remedy = "Try more intervals, or a change point near that time"
    if shared and not layout.model.shared_baseline:
        remedy += "; if the data sets differ, give each its own baseline"
    elif posterior.has_current and posterior.prior.informs:
        remedy = (
            f"Borrowing that conflicts with the data does this, so compare with no borrowing. Otherwise t{remedy[1:]}"
        )
    if posterior.hypothesis.benchmark:
        remedy = "A benchmark takes the hazard to be constant, and that may be what decides the verdict"
    elif layout.tables_in(block):
        remedy = (
            "A published median or a summary table sets its intervals, under every prior. Compare with a fit without it"
        )
    return [
        Notice(
            "fitted_curve_misses",
            f"the fitted curve of the {check.arm} arm of {whose}{stratum} misses its Kaplan-Meier curve: "
            f"{check.fitted:.0%} against {check.kaplan_meier:.0%} at time {check.time:.3g} (p = {check.p_value:.1g}). "
            f"{remedy}.",
        )
    ]
