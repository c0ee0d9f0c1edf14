"""The tables of the checks of a fitted model."""

from survborrow.analysis.records import CurveCheck, FitRecord, OtherIntervals, PriorFit
from survborrow.report.fit.answer import applied_stage
from survborrow.report.recorded import Recorded
from survborrow.report.render.document import Table, table
from survborrow.report.words import fixed, intervals_by_stratum, number, percent, probability

_NO_PROOF = "The check fails below 0.01. A large p-value does not show that the model holds."


def proportional_hazards(record: FitRecord) -> list[Table]:
    return table(
        "Test of proportional hazards",
        record.proportional_hazards,
        1,
        {
            "Data set": lambda r: r.data_set,
            "Cox hazard ratio": lambda r: number(r.hazard_ratio),
            "Trend, z": lambda r: fixed(r.z, 2),
            "p-value": lambda r: probability(r.p_value, 0.01),
        },
        f"Grambsch and Therneau's score test for a trend in the rank of the event time, in each set alone. {_NO_PROOF}",
    )


def _arm(curve: CurveCheck, settings: Recorded) -> str:
    return settings.names.arm(curve.arm) if curve.data_set == "current" else curve.arm


def curves(record: FitRecord) -> list[Table]:
    settings = Recorded(record)
    return table(
        "Where the fitted curves miss Kaplan-Meier's most clearly",
        [(name, fit.curve_check) for name, fit in record.fits.items() if fit.curve_check],
        2,
        {
            "Prior": lambda i: i[0],
            "Curve": lambda i: ", ".join(
                [i[1].data_set, *([i[1].stratum] if settings.strata[1:] else []), _arm(i[1], settings)]
            ),
            f"Time ({settings.unit})": lambda i: number(i[1].time),
            "Fitted": lambda i: percent(i[1].fitted),
            "Kaplan-Meier": lambda i: percent(i[1].kaplan_meier),
            "p-value": lambda i: ">0.5" if i[1].p_value > 0.5 else probability(i[1].p_value, 0.01),
        },
        "The p-value allows for the choice among curves and times, and errs on the high side. The check fails if it "
        "is below 0.01 and the gap is 3 points or more. Weighted history is not checked.",
    )


def interval_choices(fit: PriorFit) -> list[tuple[OtherIntervals, bool]]:
    """From the fewest to the most, each with whether it is the fit's own."""
    if not (fit.other_intervals and fit.own_decision):
        return []
    own = OtherIntervals(
        intervals={stratum: len(points) + 1 for stratum, points in fit.change_points.items()},
        probability=fit.probability if fit.firth_probability is None else fit.firth_probability,
        decision=fit.own_decision,
    )
    choices = [(own, True), *((other, False) for other in fit.other_intervals)]
    return sorted(choices, key=lambda choice: sum(choice[0].intervals.values()))


def intervals(record: FitRecord) -> list[Table]:
    def counts(own: OtherIntervals) -> str:
        return intervals_by_stratum(own.intervals)

    stage = applied_stage(record)
    return table(
        "The verdict under other numbers of intervals",
        [(name, *choice) for name, fit in record.fits.items() for choice in interval_choices(fit)],
        2,
        {
            "Prior": lambda i: i[0],
            "Intervals": lambda i: counts(i[1]) + (" (as fitted)" if i[2] else ""),
            "Probability": lambda i: probability(i[1].probability, stage.efficacy, stage.futility),
            "Decision": lambda i: i[1].decision,
        },
        "The others are cut at quantiles of the event times.",
    )
