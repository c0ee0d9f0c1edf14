"""Published curves to one data set, which carries the evidence for it."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from survborrow.base import limits
from survborrow.base.arrays import Floats
from survborrow.base.errors import SurvborrowError
from survborrow.base.notices import Notice
from survborrow.classical.cox import cox
from survborrow.classical.kaplan_meier import median_time, product_limit
from survborrow.classical.risk_set import FollowUp, number_at_risk
from survborrow.data.curves.assumptions import gaps, input_notices, within_the_trace
from survborrow.data.curves.contradictions import check_censored, check_events, check_not_a_hazard, check_table
from survborrow.data.curves.guyot import Subjects, rebuild
from survborrow.data.curves.points import read_points
from survborrow.data.curves.records import CurveEvidence, HazardRatio, Line, Reconstruction
from survborrow.data.curves.settings import PublishedCurve
from survborrow.data.curves.trace import Trace, between_readings, clean
from survborrow.data.labels import Factor, key
from survborrow.data.reader import naming_errors
from survborrow.data.settings import Reading
from survborrow.data.trial import ONE_STRATUM, Trial

_MOST_POINTS = 1500  # in a figure


def _line(time: Floats, survival: Floats) -> Line:
    shown = np.unique(np.linspace(0, len(time) - 1, _MOST_POINTS).round().astype(int))
    return Line(time=[float(f"{t:.6g}") for t in time[shown]], survival=survival[shown].round(5).tolist())


def evidence_of(curve: PublishedCurve, trace: Trace, subjects: Subjects, source: dict[str, Any]) -> CurveEvidence:
    when, survival = product_limit(FollowUp(subjects.time, subjects.event))
    return CurveEvidence(
        arm=curve.arm,
        stratum=curve.stratum,
        source=source,
        cleaned=(["it was read in percent"] if trace.percent else []) + trace.cleaned,
        traced=_line(*trace.traced),
        rebuilt=_line(np.hstack([0, when, subjects.time.max()]), np.append(survival, survival[-1])),
        risk_times=list(curve.risk_times),
        published_at_risk=list(curve.at_risk),
        rebuilt_at_risk=number_at_risk(subjects.time, np.array(curve.risk_times)).tolist(),
        published_events=curve.events,
        rebuilt_events=int(subjects.event.sum()),
        traced_median=median_time(trace.time, trace.survival),
        rebuilt_median=median_time(when, survival[1:]),
        largest_gap=float(gaps(trace, subjects).max()),
    )


def _check_set(curves: Sequence[PublishedCurve], reading: Reading) -> None:
    place = f"{reading.name}: " if reading.name else ""
    if not curves:
        raise SurvborrowError(f"{place}curves is empty. Give one for each arm.")
    limits.check_limit(len(curves), 2 * limits.STRATA, "curves", "Use fewer strata.")
    limits.check_limit(sum(curve.at_risk[0] for curve in curves), limits.ROWS, "subjects", "Check at_risk.")
    if reading.where or reading.join:
        raise SurvborrowError(f"{place}curves take no join, and where belongs to each curve, beside its file.")
    if len({curve.stratum is None for curve in curves}) > 1:
        raise SurvborrowError(f"{place}give a stratum to every curve or to none.")
    groups = [(curve.arm, key(curve.stratum)) for curve in curves]
    for curve, group in zip(curves, groups, strict=True):
        if groups.count(group) > 1:
            raise SurvborrowError(f"{place}{curve.title} is given twice. Give each its own arm, stratum or data set.")


def _one_arm(curve: PublishedCurve, reading: Reading) -> tuple[Subjects, CurveEvidence, list[Notice]]:
    with naming_errors(curve.file, Reading(name=f"{curve.title} of {reading.name}" if reading.name else curve.title)):
        points, source, notices = read_points(curve, reading)
        trace = clean(points, curve.at_risk[0])
        check_not_a_hazard(points, trace, curve)
        check_table(trace, curve)
        trace, spread = between_readings(trace, curve)
        subjects = rebuild(trace, curve)
        check_censored(curve, subjects)
        check_events(trace, curve, int(subjects.event.sum()))
    subjects, untraced = within_the_trace(trace, curve, subjects)
    cleaned = [Notice("trace_cleaned", f"the trace was cleaned: {'; '.join(trace.cleaned)}.")] if trace.cleaned else []
    evidence = evidence_of(curve, trace, subjects, source | {"columns": points.columns})
    return (subjects, evidence, [*input_notices(trace, curve, subjects), *spread, *untraced, *notices, *cleaned])


def _traced_alike(curves: Sequence[PublishedCurve], evidence: Sequence[CurveEvidence]) -> list[tuple[str, Notice]]:
    first: dict[str, PublishedCurve] = {}
    return [
        (curve.title, Notice("repeated_trace", f"it has the same points as {other.title}. Check its file."))
        for curve, own in zip(curves, evidence, strict=True)
        if (other := first.setdefault(own.traced.model_dump_json(), curve)) is not curve
    ]


def load_curves(curves: Sequence[PublishedCurve], reading: Reading) -> Trial:
    _check_set(curves, reading)
    arms, evidence, notices = zip(*(_one_arm(curve, reading) for curve in curves), strict=True)
    of_curve = np.repeat(np.arange(len(curves)), [len(arm.time) for arm in arms])
    time, event = np.concatenate([arm.time for arm in arms]), np.concatenate([arm.event for arm in arms])
    treated = np.array([curve.arm == "treated" for curve in curves])[of_curve]
    stratum, ratio = Factor.of(of_curve, [curve.stratum or ONE_STRATUM for curve in curves]), None
    if fitted := cox(FollowUp(time, event), treated, stratum.codes):
        estimate, lower, upper = np.exp(fitted.log_ratio + fitted.se * ndtri([0.5, 0.025, 0.975]))
        ratio = HazardRatio(estimate=estimate, lower=lower, upper=upper)
    found = Reconstruction(time_unit=reading.time_unit, curves=list(evidence), hazard_ratio=ratio)
    remarks = [(curve.title, notice) for curve, own in zip(curves, notices, strict=True) for notice in own]
    place = f"{reading.name}: in " if reading.name else "In "
    return Trial(
        name=reading.name,
        stratum=stratum,
        time=time,
        event=event,
        treated=treated,
        time_unit=reading.time_unit,
        notices=tuple(notice.after(f"{place}{title}, ") for title, notice in remarks + _traced_alike(curves, evidence)),
        source={
            "patient_level": False,
            "sha256": hashlib.sha256(found.model_dump_json().encode()).hexdigest(),
            "columns": {"time": evidence[0].source["columns"][0]},
            "reading": reading.model_dump(mode="json", exclude_defaults=True),
            "reconstruction": found.model_dump(mode="json"),
        },
    )
