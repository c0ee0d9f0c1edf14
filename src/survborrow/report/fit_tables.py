"""The tables of a fit."""

from survborrow.analysis.records import Conflict, FitRecord, IntervalChoice, PriorFit
from survborrow.base.text import joined, stated
from survborrow.report.difference_words import with_an_effect
from survborrow.report.fit_answer import a0_ratio, applied_stage, tipping_curves
from survborrow.report.recorded import Recorded
from survborrow.report.table import Table, table
from survborrow.report.words import DASH, fixed, number, probability, threshold


def interval_table(title: str, search: list[IntervalChoice], counted: str) -> list[Table]:
    return table(
        title,
        search,
        1,
        {
            "Intervals by stratum": lambda r: stated(r.intervals),
            "DIC": lambda r: fixed(r.dic, 2),
            "Effective parameters": lambda r: fixed(r.effective_parameters, 2),
            "": lambda r: "chosen" * r.chosen,
        },
        f"The deviance counts {counted} alone.",
    )


def overview(record: FitRecord) -> list[Table]:
    stage, fits = applied_stage(record), with_an_effect(record)
    bounds = stage.efficacy, stage.futility

    def ratio(fit: PriorFit, *ends: str) -> str:
        found = (number(getattr(fit.hazard_ratios["treatment"], end)) for end in ends)
        return " to ".join(found) if fit.firth_probability is None else "no estimate"

    def firth(fit: PriorFit) -> str:
        return DASH if fit.firth_probability is None else probability(fit.firth_probability, *bounds)

    return table(
        "Treatment effect",
        fits,
        1,
        {
            "Prior": lambda name: name,
            "Hazard ratio": lambda name: ratio(fits[name], "median"),
            "95% interval": lambda name: ratio(fits[name], "lower", "upper"),
            "Probability": lambda name: probability(fits[name].probability, *bounds),
            "Its error": lambda name: number(fits[name].probability_error, 2),
            "Firth": lambda name: firth(fits[name]),
            "Threshold": lambda _: threshold(stage.efficacy),
            "Decision": lambda name: fits[name].decision or stage.decide(fits[name].probability),
            "DIC": lambda name: fixed(fits[name].deviance.dic, 1),
        },
        "The hazard ratio is the posterior median. The probability is that of the alternative."
        + " Where Firth's figure is given it decides, since the probability mainly reflects the vague prior."
        * any(fit.firth_probability is not None for fit in fits.values()),
    )


def _points(points: dict[str, list[float]]) -> str:
    return stated({stratum: [float(f"{t:.4g}") for t in own] or "none" for stratum, own in points.items()})


def _parameter_note(name: str, fit: PriorFit, settings: Recorded) -> str:
    notes = [f"Change points by stratum, rounded: {_points(fit.change_points)}."] * any(fit.change_points.values())
    notes += [
        f"Those of {history}: {_points(own)}."
        for history, own in fit.historical_change_points.items()
        if notes or any(own.values())
    ]
    notes += ["Hazards are a control's, at covariates of zero."] * bool(settings.covariates)
    if fit.differences:
        whose = "the new trial's" if settings.has_current else "those of a study yet to come"
        notes.append(
            f"The {'hazards' if fit.differences.quantity == 'hazard' else 'effect and its ratio'} are {whose}."
        )
        notes += ["A dash stands for an infinite moment."] * any(own.sd is None for own in fit.parameters.values())
    whose = "the new trial's" if settings.has_current else "history's"
    notes += [f"Cured shares are averaged over {whose} subjects."] * any("cured[" in name for name in fit.estimands)
    if fit.weights:
        parts = settings.priors[name].weights_name
        notes.append(f"Posterior weights of {parts}: {stated([round(weight, 4) for weight in fit.weights])}.")
    return " ".join(notes)


def parameters(record: FitRecord) -> list[Table]:
    tables, settings = [], Recorded(record)
    for name, fit in record.fits.items():
        rows = fit.parameters | {f"hazard_ratio[{own}]": ratio for own, ratio in fit.hazard_ratios.items()}
        uninformed = () if name in with_an_effect(record) else ("treatment", "hazard_ratio[treatment]")
        tables += table(
            f"Posterior under prior {name}",
            [row for row in (rows | fit.estimands).items() if row[0] not in uninformed],
            1,
            {
                "Parameter": lambda i: i[0],
                "Mean": lambda i: number(i[1].mean),
                "SD": lambda i: number(i[1].sd),
                "2.5%": lambda i: number(i[1].lower),
                "97.5%": lambda i: number(i[1].upper),
                "ESS": lambda i: fixed(i[1].ess, 0),
                "R-hat": lambda i: fixed(i[1].rhat, 3),
            },
            _parameter_note(name, fit, settings),
        )
        counted = "the current trial" if settings.has_current else "history"
        tables += interval_table(f"Choice of intervals under prior {name}", fit.interval_search, counted)
    return tables


def sensitivity(record: FitRecord) -> list[Table]:
    stage, curves = applied_stage(record), tipping_curves(record)
    conflicts: dict[Conflict, list[str]] = {}
    for name, fit in record.fits.items():
        for conflict in fit.conflict:
            weighted = any(own.weighted and own.history == conflict.historical for own in fit.weighting)
            alike = (c for c in conflicts if (c.historical, c.quantity) == (conflict.historical, conflict.quantity))
            known = conflict if weighted else next((c for c in alike if not conflicts[c]), conflict)
            conflicts.setdefault(known, []).extend([name] * weighted)
    firth = len({row.arm for row in record.data if row.data_set == "current" and row.events}) < 2
    return (
        table(
            "Tipping point",
            curves,
            1,
            {
                "Settings of": lambda i: joined(i[0]),
                "Probability at a0 = 0": lambda i: probability(i[1].probability[0], stage.efficacy, stage.futility),
                "At a0 = 1": lambda i: probability(i[1].probability[-1], stage.efficacy, stage.futility),
                "Verdict changes at": lambda i: joined(f"{a0:.3g}" for a0 in i[1].crossings),
            },
            "Under a plain power prior, whatever the prior named."
            + "".join(
                f" For {joined(names)}, the sets' weights are a0 times {ratio}."
                for names, own in curves
                if (ratio := a0_ratio(own))
            )
            + " Firth's figure stands in where nothing bounds the effect." * (firth and Recorded(record).firth),
        )
        + table(
            "Tipping point in bias",
            [(name, fit.bias_tipping_point) for name, fit in record.fits.items() if fit.bias_tipping_point],
            1,
            {
                "Prior": lambda i: i[0],
                "Verdict changes at a factor of": lambda i: joined(f"{at:.3g}" for at in i[1].crossings),
            },
            "The factor, from 1/4 to 4, by which history's hazards are too high for reasons that were not measured. "
            "Above 1, borrowing makes the hazard ratio look too low.",
        )
        + table(
            "Prior-data conflict",
            conflicts,
            2,
            {
                "History": lambda c: c.historical + f", weighted as for {joined(conflicts[c])}" * bool(conflicts[c]),
                "Quantity": lambda c: "log hazard ratio" if c.quantity == "treatment" else "log baseline hazard",
                "New less history": lambda c: fixed(c.difference, 3),
                "SD": lambda c: fixed(c.sd, 3),
                "p-value": lambda c: probability(c.p_value),
            },
            "A small two-sided p-value says that the new estimate is surprising, given that history at full weight. "
            "A large one does not show that they agree.",
        )
    )
