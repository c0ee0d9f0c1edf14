"""The sentences and tables about data that were rebuilt from published curves."""

from collections.abc import Mapping

from survborrow.base.text import quoted
from survborrow.data.curves.records import CurveEvidence, Reconstruction
from survborrow.report.render.document import Table, table
from survborrow.report.words import DASH, count, fixed, number

Rebuilt = Mapping[str, Reconstruction]


def caveat(rebuilt: Rebuilt) -> list[str]:
    if not rebuilt:
        return []
    return [
        f"The data of {quoted(rebuilt)} are reconstructed from published Kaplan-Meier curves. They are not patients' "
        "records and have no covariates, and no interval or error rate allows for the error of reconstruction."
    ]


def method(rebuilt: Rebuilt) -> list[str]:
    curves = [curve for own in rebuilt.values() for curve in own.curves]

    def used(what: str, given: list[bool]) -> str:
        return (
            f"with{'out' if not any(given) else ''} {what}{' for some curves' if any(given) and not all(given) else ''}"
        )

    counts = used("the published numbers at risk during follow-up", [any(c.published_at_risk[1:]) for c in curves])
    totals = used("the published total of events", [c.published_events is not None for c in curves])
    if not rebuilt:
        return []
    return [
        f"Event and censoring times of {quoted(rebuilt)} are reconstructed from digitized Kaplan-Meier curves by a "
        f"method based on that of Guyot et al. (2012), {counts} and {totals}."
    ]


def _arm(curve: CurveEvidence) -> str:
    return f"{curve.arm}, {curve.stratum}" if curve.stratum else curve.arm


def _median(time: float | None) -> str:
    return "not reached" if time is None else number(time)


def _summary(name: str, found: Reconstruction) -> list[Table]:
    unit, ratio = f" ({found.time_unit})" if found.time_unit else "", ""
    if cox := found.hazard_ratio:
        kind = "stratified" if len({curve.stratum for curve in found.curves}) > 1 else "unadjusted"
        ratio = (
            f"The rebuilt hazard ratio of treated to control is {number(cox.estimate)} (95% confidence interval "
            f"{number(cox.lower)} to {number(cox.upper)}), by {kind} Cox regression. A paper's may be adjusted or "
            "stratified otherwise. "
        )
    elif len({curve.arm for curve in found.curves}) > 1:
        ratio = "The rebuilt data give no finite hazard ratio. "
    return table(
        f"Reconstruction of {name}",
        found.curves,
        1,
        {
            "Arm": _arm,
            "Subjects": lambda c: count(c.rebuilt_at_risk[0]),
            "Published events": lambda c: count(c.published_events),
            "Rebuilt events": lambda c: count(c.rebuilt_events),
            f"Traced median{unit}": lambda c: _median(c.traced_median),
            f"Rebuilt median{unit}": lambda c: _median(c.rebuilt_median),
            "Largest gap": lambda c: fixed(c.largest_gap, 3),
        },
        f"{ratio}The gap is in survival, between the cleaned trace and the rebuilt curve, give or take 1% of the time "
        "axis.",
    )


def _at_risk(name: str, found: Reconstruction, curves: list[CurveEvidence]) -> list[Table]:
    columns: dict[str, dict[float, int]] = {}
    for curve in curves:
        columns[f"{curve.arm.capitalize()}: published"] = dict(
            zip(curve.risk_times, curve.published_at_risk, strict=True)
        )
        columns[f"{curve.arm.capitalize()}: rebuilt"] = dict(zip(curve.risk_times, curve.rebuilt_at_risk, strict=True))
    times, stratum = sorted({time for curve in curves for time in curve.risk_times}), curves[0].stratum
    checks = (
        "The paper's medians and hazard ratio test the tracing, and the width of its confidence interval tests how "
        "much the data count for."
        if found.hazard_ratio
        else "The paper's median or survival rates test the tracing."
    )
    if len(times) > 1:
        return [
            Table(
                f"Numbers at risk in {name}{f', stratum {stratum}' if stratum else ''}",
                [f"Time ({found.time_unit})" if found.time_unit else "Time", *columns],
                [
                    [f"{t:g}", *(count(column[t]) if t in column else DASH for column in columns.values())]
                    for t in times
                ],
                1,
                "The subjects were rebuilt to match these counts, and the events if given, so agreement there proves "
                f"little. {checks}",
            )
        ]
    return []


def tables(rebuilt: Rebuilt) -> list[Table]:
    found = []
    for name, own in rebuilt.items():
        found += _summary(name, own)
        for curves in own.by_stratum().values():
            found += _at_risk(name, own, curves)
    return found
