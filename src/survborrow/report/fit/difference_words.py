"""Sentences and tables for the priors that let studies differ."""

from survborrow.analysis.decision import Stage
from survborrow.analysis.records import Differences, FitRecord, PriorFit, Range, Scan
from survborrow.base.text import joined
from survborrow.report.recorded import Recorded
from survborrow.report.render.document import Table, table
from survborrow.report.words import DASH, fixed, number, percent, probability, verdicts


def differing(record: FitRecord) -> dict[str, Differences]:
    return {name: fit.differences for name, fit in record.fits.items() if fit.differences}


def with_an_effect(record: FitRecord) -> dict[str, PriorFit]:
    """All fits but those that only predict a new study's controls."""
    alone = not Recorded(record).has_current
    return {
        name: fit
        for name, fit in record.fits.items()
        if not (alone and fit.differences and fit.differences.quantity == "hazard")
    }


def quantity(found: Differences, record: FitRecord) -> str:
    if found.quantity == "hazard_ratio":
        return "hazard ratio"
    return f"control hazard per {record.time_unit.removesuffix('s') if record.time_unit else 'unit of time'}"


def _averaging(found: Differences, fit: PriorFit, settings: Recorded) -> str:
    over = (["intervals"] if any(fit.change_points.values()) else []) + (["strata"] if len(settings.strata) > 1 else [])
    parts = [f"a geometric mean over the {joined(over)}, weighted by history's events"] if over else []
    if settings.covariates:
        parts.append("for average covariates")
    return f" The hazard is {', '.join(parts)}." if parts and found.quantity == "hazard" else ""


def _ends(own: Range) -> str:
    return f"{number(own.lower)} to {'infinity' if own.upper is None else number(own.upper)}"


def _interval(own: Range | None) -> str:
    return DASH if own is None else f"{number(own.estimate)} ({_ends(own)})"


def prediction_sentences(name: str, fit: PriorFit, settings: Recorded) -> str:
    """For history alone."""
    assert fit.differences
    assert fit.borrowed
    assert isinstance(settings.record, FitRecord)
    found, control_events, tau = fit.differences, fit.borrowed.effective_control_events, fit.parameters.get("tau")
    worth = (
        f"{number(fit.borrowed.effective_events, 2)} events of a trial with equal arms"
        if control_events is None
        else f"{number(control_events, 2)} control events"
    )
    spread = (
        tau
        and f" The posterior median of τ is {number(tau.median, 2)} ({number(tau.lower, 2)} to {number(tau.upper, 2)})."
    )
    return (
        f"From history alone, and with {settings.priors[name].mention(name)}, a new study's "
        f"{quantity(found, settings.record)} is predicted to be {number(found.prediction.estimate)} (95% interval "
        f"{_ends(found.prediction)}).{_averaging(found, fit, settings)} As "
        f"a prior, that prediction is worth about {worth}.{spread or ''}"
    )


def tipping_sentences(name: str, fit: PriorFit, stage: Stage) -> list[str]:
    if not (fit.differences and (by_tau := fit.differences.by_tau) and (by_weight := fit.differences.by_robust_weight)):
        return []
    robust = (
        f"the robust component has a posterior weight of {percent(fit.weights[1])}. With" if fit.weights else "with"
    )
    return [
        f"Under “{name}”, {robust} τ fixed, the verdict would be {verdicts(by_tau, stage, 'τ')}. With τ as stated, it "
        f"would be {verdicts(by_weight, stage, 'robust weight')}."
    ]


def study_tables(record: FitRecord) -> list[Table]:
    tables, settings = [], Recorded(record)
    for name, found in differing(record).items():
        rows = [(study.data_set, study.alone, study.shrunken) for study in found.studies]
        surprise = found.prediction_p_value
        aside = ", less its robust part" if record.fits[name].weights and not settings.is_from_first_version else ""
        tables += table(
            f"Each study's {quantity(found, record)} under prior “{name}”",
            [*rows, ("a new study, from history", None, found.prediction)],
            1,
            {"Study": lambda i: i[0], "Alone": lambda i: _interval(i[1]), "Shrunken": lambda i: _interval(i[2])},
            "With 95% intervals. Alone: the maximum likelihood estimate, if the study's own data bound it. Shrunken: "
            f"the posterior median.{_averaging(found, record.fits[name], settings)}"
            + (
                ""
                if surprise is None
                else f" Against the prediction{aside}, the new trial has p = {probability(surprise)}."
            ),
        )
    return tables


def sensitivity_tables(record: FitRecord, stage: Stage) -> list[Table]:
    def scaled(found: Differences, times: str) -> str:
        own = found.probability_by_tau_scale
        return probability(own[times], stage.efficacy, stage.futility) if own else DASH

    def changes(scan: Scan | None) -> str:
        return joined(f"{value:.2g}" for value in scan.crossings) if scan else DASH

    found = differing(record)
    return table(
        "Tipping points in τ and the robust weight",
        [name for name, own in found.items() if own.by_tau],
        1,
        {
            "Prior": lambda name: name,
            "Verdict changes at τ": lambda name: changes(found[name].by_tau),
            "At robust weight": lambda name: changes(found[name].by_robust_weight),
            "Probability at half τ's scale": lambda name: scaled(found[name], "half"),
            "At twice": lambda name: scaled(found[name], "twice"),
        },
        "τ is fixed at each value from 0 to 2, and the robust weight runs from 0 to 1. The other stays as stated.",
    )


def shape_table(record: FitRecord) -> list[Table]:
    return table(
        "Test that the studies' curves have one shape",
        [(name, own.shape) for name, own in differing(record).items() if own.shape],
        2,
        {
            "Prior": lambda i: i[0],
            "Least alike": lambda i: i[1].least_alike,
            "Deviance": lambda i: fixed(i[1].deviance, 1),
            "p-value": lambda i: fixed(i[1].p_value, 3),
        },
        "The events by study, stratum and interval, against one curve at the levels that the prior allows. The "
        "p-value is from a parametric bootstrap. A large one does not show that the shapes agree.",
    )
