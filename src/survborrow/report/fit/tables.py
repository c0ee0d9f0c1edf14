"""The tables of a fit."""

import math
from operator import itemgetter

from survborrow.analysis.decision import CriterionResult
from survborrow.analysis.records import Conflict, FitRecord, IntervalChoice, Parameter, PriorFit, Range
from survborrow.base.text import joined, stated
from survborrow.inference.identification import VAGUE_COEFFICIENT_SD
from survborrow.report import estimand_words
from survborrow.report.estimand_words import better, bound_of, claim
from survborrow.report.fit.answer import applied_stage, predictive
from survborrow.report.fit.difference_words import differing, with_an_effect
from survborrow.report.fit.tipping_words import a0_ratio, diagnosed, tipping_curves
from survborrow.report.primary import prior_label
from survborrow.report.recorded import Recorded
from survborrow.report.render.document import Table, table
from survborrow.report.words import (
    BORROWED_SUBJECTS,
    DASH,
    fixed,
    intervals_by_stratum,
    is_eventless,
    number,
    probability,
    whole,
)

CONFLICT = "Prior-data conflict"
_NO_ESTIMATE = Parameter(mean=None, sd=None, median=None, lower=None, upper=None)


def interval_table(title: str, search: list[IntervalChoice], counted: str) -> list[Table]:
    return table(
        title,
        search,
        1,
        {
            "Intervals by stratum": lambda r: intervals_by_stratum(r.intervals),
            "DIC": lambda r: fixed(r.dic, 2),
            "Effective parameters": lambda r: fixed(r.effective_parameters, 2),
            "": lambda r: "chosen" if r.chosen else "",
        },
        f"The deviance counts {counted} alone.",
    )


def _ends(own: Parameter | Range) -> str:
    return f"{number(own.lower)} to {number(own.upper)}"


def overview(record: FitRecord) -> list[Table]:
    stage, fits, classical = applied_stage(record), with_an_effect(record), record.classical
    bounds, settings = (stage.efficacy, stage.futility), Recorded(record)

    def header(own: CriterionResult) -> str:
        return f"That it is {better(settings)} {bound_of(own, settings)}"

    estimand, is_ratio = settings.hypothesis.estimand, not settings.hypothesis.is_at_a_landmark
    effect = "Hazard ratio" if is_ratio else estimand_words.heading("Difference", settings)

    def estimate(lower: float | None, middle: float | None, upper: float | None) -> dict[str, str]:
        low, own, high = (number(v) if is_ratio else estimand_words.figure(v, settings) for v in (lower, middle, upper))
        return {effect: own, "95% interval": f"{low} to {high}"}

    def row(name: str, fit: PriorFit) -> dict[str, str]:
        own, firth = fit.hazard_ratios[fit.effect] if is_ratio else fit.estimands[estimand], fit.firth_probability
        shown = estimate(own.lower, own.median, own.upper)
        return {
            "Prior": prior_label(name, settings),
            **(shown if firth is None else dict.fromkeys(shown, "no estimate")),
            "Probability": probability(fit.probability, *bounds),
            "Firth": DASH if firth is None else probability(firth, *bounds),
            **{header(own): probability(own.probability, own.needed) for own in fit.criteria},
            "Predictive probability": predictive(fit.futility, stage),
            "Decision": (fit.decision or stage.decide(fit.probability)) if settings.has_current else DASH,
            "ESS": whole(fit.borrowed_subjects if settings.informing else None),
        }

    if not (rows := [row(name, fits[name]) for name in sorted(fits, key=lambda name: name != settings.primary)]):
        return []
    notes = [
        f"Each prior's {estimand_words.in_full(settings)} is its posterior median, and its probability is that of the "
        "alternative."
    ]
    if any(fit.firth_probability is not None for fit in fits.values()):
        notes.append("Where Firth's figure is given it decides, since the probability mainly reflects the vague prior.")
        if stage.futility and not settings.is_from_first_version:
            notes.append("A stop for futility needs both below the bound.")
    if settings.informing and any(fit.borrowed_subjects for fit in fits.values()):
        notes.append(BORROWED_SUBJECTS)
    if observed := record.kaplan_meier_estimands.get(estimand):
        rows.append({"Prior": "(Kaplan-Meier)", **estimate(*observed.with_its_interval)})
        notes.append("Kaplan-Meier's is of the new trial alone, unadjusted, with a confidence interval.")
    if is_ratio and classical and (cox := classical.hazard_ratio):
        rows.append({"Prior": "(Cox)", **estimate(cox.lower, cox.estimate, cox.upper)})
        notes.append("Cox's is of the new trial alone, with a confidence interval.")
    if settings.arms[1:]:
        notes.append("The intervals make no allowance for the number of arms.")
    if classical and classical.log_rank_p_value is not None and not settings.arms:
        p_value = probability(classical.log_rank_p_value, 0.05)
        of_one = ", for a hazard ratio of 1," if settings.hypothesis.margin else ""
        notes.append(f"On the new trial alone, the log-rank test's two-sided p-value{of_one} is {p_value}.")
    if classical and classical.p_value is not None and settings.hypothesis.margin and not settings.arms:
        notes.append(f"Against the margin, Cox's one-sided p-value is {probability(classical.p_value, 0.025)}.")
    cells = [[row.get(header, DASH) for header in rows[0]] for row in rows]
    return table("Treatment effect", cells, 1, {h: itemgetter(i) for i, h in enumerate(rows[0])}, " ".join(notes))


def classical(record: FitRecord) -> list[Table]:
    if (found := record.classical) is None or found.log_rank_z is None:
        return []
    settings, ratio = Recorded(record), found.hazard_ratio
    adjusted = f", and Cox's model is adjusted for {joined(settings.covariates)}" if settings.covariates else ""
    notes = {
        f"Both are {'stratified as the model is' if settings.strata[1:] else 'unstratified'}{adjusted}.": True,
        "The log-rank test is of a hazard ratio of 1, with the hypergeometric variance for tied events.": True,
        f"Cox's model takes ties by Efron's rule, and its p-value is Wald's, for the claim that "
        f"{'the hazard ratio is below 1' if settings.hypothesis.is_at_a_landmark else claim(settings)}.": ratio,
        "Neither is of the estimand that decides.": settings.hypothesis.is_at_a_landmark,
        "These data give Cox's model no finite estimate.": not ratio,
        "The p-values make no allowance for interim looks.": settings.design and settings.design.looks,
        "Each row is of that arm and the control alone, with no allowance for the other arms.": settings.arms[1:],
    }
    return table(
        "The new trial alone, by the log-rank test and Cox's model",
        [found],
        0,
        {
            "Log-rank chi-square": lambda r: fixed((r.log_rank_z or 0) ** 2, 2),
            "Two-sided p": lambda r: probability(r.log_rank_p_value or 0, 0.05),
            "Cox hazard ratio": lambda _: number(ratio.estimate) if ratio else DASH,
            "95% confidence interval": lambda _: _ends(ratio) if ratio else DASH,
            "One-sided p": lambda r: DASH if r.p_value is None else probability(r.p_value, 0.025),
        },
        " ".join(note for note, applies in notes.items() if applies),
    )


def computation(record: FitRecord) -> list[Table]:
    return table(
        "Fit and numerical error",
        with_an_effect(record).items() if record.data else (),
        1,
        {
            "Prior": itemgetter(0),
            "DIC": lambda i: fixed(i[1].deviance.dic, 1),
            "Effective parameters": lambda i: fixed(i[1].deviance.effective_parameters, 1),
            "Monte Carlo error of the probability": lambda i: number(i[1].probability_error, 2),
        },
    )


def _points(points: dict[str, list[float]]) -> str:
    return stated({stratum: [float(f"{t:.4g}") for t in own] or "none" for stratum, own in points.items()})


def _parameter_note(name: str, fit: PriorFit, settings: Recorded) -> str:
    notes = (
        [f"Change points by stratum, rounded: {_points(fit.change_points)}."] if any(fit.change_points.values()) else []
    )
    notes += [
        f"Those of {history}: {_points(own)}."
        for history, own in fit.historical_change_points.items()
        if notes or any(own.values())
    ]
    if settings.covariates:
        notes.append("Hazards are a control's, at covariates of zero.")
    if fit.effect not in fit.parameters:
        notes.append("The treatment's log hazard ratios are numbered by period.")
    if fit.differences:
        whose = "the new trial's" if settings.has_current else "those of a study yet to come"
        notes.append(
            f"The {'hazards' if fit.differences.quantity == 'hazard' else 'effect and its ratio'} are {whose}."
        )
        if any(parameter.sd is None for parameter in fit.parameters.values()):
            notes.append("A dash stands for an infinite moment.")
    whose = "the new trial's" if settings.has_current else "history's"
    if any("cured[" in name for name in fit.estimands):
        notes.append(f"Cured shares are averaged over {whose} subjects.")
    if fit.weights:
        parts = settings.priors[name].weights_name
        notes.append(f"Posterior weights of {parts}: {stated([round(weight, 4) for weight in fit.weights])}.")
    return " ".join(notes)


def _ratios(fit: PriorFit) -> dict[str, Parameter]:
    return {f"hazard_ratio[{own}]": ratio for own, ratio in fit.hazard_ratios.items()}


def _shown(name: str, parameter: Parameter, fit: PriorFit) -> Parameter:
    log_ratio = fit.parameters.get(name.removeprefix("hazard_ratio[")[:-1] if name in _ratios(fit) else name)
    if fit.periods and "treatment" in name and log_ratio and (log_ratio.sd or math.inf) >= VAGUE_COEFFICIENT_SD:
        return _NO_ESTIMATE  # an arm has no events in that period
    return _NO_ESTIMATE if "hazard[" in name and is_eventless(parameter) else parameter


def parameters(record: FitRecord) -> list[Table]:
    tables, settings = [], Recorded(record)
    for name, fit in record.fits.items():
        by_period = [f"hazard_ratio[{own}]" for own in fit.hazard_ratios if fit.periods and own.startswith("treatment")]
        rows = {own: value for own, value in (fit.parameters | _ratios(fit)).items() if own not in by_period}
        cured = {own: value for own, value in fit.estimands.items() if own.startswith("cured[")}
        effects = [] if name in with_an_effect(record) else [own.effect for own in fit.comparisons or [fit]]
        uninformed = [*effects, *(f"hazard_ratio[{effect}]" for effect in effects)]
        tables += table(
            f"Posterior under prior “{name}”",
            [(own, _shown(own, value, fit)) for own, value in (rows | cured).items() if own not in uninformed],
            1,
            {
                "Parameter": lambda i: i[0],
                "Mean": lambda i: "no events" if i[1] is _NO_ESTIMATE else number(i[1].mean),
                "SD": lambda i: number(i[1].sd),
                "2.5%": lambda i: number(i[1].lower),
                "97.5%": lambda i: number(i[1].upper),
                "Effective draws": lambda i: fixed(i[1].ess, 0),
                "R-hat": lambda i: fixed(i[1].rhat, 3),
            },
            _parameter_note(name, fit, settings),
        )
        counted = "the current trial" if settings.has_current else "history"
        tables += interval_table(f"Choice of intervals under prior “{name}”", fit.interval_search, counted)
    return tables


def conflict(record: FitRecord) -> list[Table]:
    conflicts: dict[Conflict, list[str]] = {}
    for name, fit in diagnosed(record).items():
        for found in fit.conflict:
            weighted = any(own.weighted and own.history == found.historical for own in fit.weighting)
            alike = (c for c in conflicts if (c.historical, c.quantity) == (found.historical, found.quantity))
            known = found if weighted else next((c for c in alike if not conflicts[c]), found)
            conflicts.setdefault(known, []).extend([name] if weighted else [])
    return table(
        CONFLICT,
        conflicts,
        2,
        {
            "History": lambda c: c.historical + (f", weighted as for {joined(conflicts[c])}" if conflicts[c] else ""),
            "Quantity": lambda c: "log hazard ratio" if c.quantity == "treatment" else "log baseline hazard",
            "New less history": lambda c: fixed(c.difference, 3),
            "SD": lambda c: fixed(c.sd, 3),
            "p-value": lambda c: probability(c.p_value),
        },
        "A small two-sided p-value says that the new estimate is surprising, given that history at full weight. "
        "A large one does not show that they agree."
        + (" It makes no allowance for τ, as the table of the studies does." if differing(record) else ""),
    )


def tipping_points(record: FitRecord) -> list[Table]:
    stage, curves = applied_stage(record), tipping_curves(record)
    bounds = (stage.efficacy, stage.futility)
    too_high = "history's hazards are too high for reasons that were not measured"
    too_high = "the benchmark's hazard is too high" if Recorded(record).hypothesis.benchmark else too_high
    flattered = (
        "difference look too high" if Recorded(record).hypothesis.is_at_a_landmark else "hazard ratio look too low"
    )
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
            "Under a power prior with a fixed a0, and the change points and any weights of the prior named."
            + (" So too its robust weight." if any(own.robust_weight for _, own in curves) else "")
            + "".join(
                f" For {joined(names)}, the sets' weights are a0 times {ratio}."
                for names, own in curves
                if (ratio := a0_ratio(own))
            )
            + (
                " Firth's figure stands in where nothing bounds the effect." if firth and Recorded(record).firth else ""
            ),
        )
        + table(
            "Tipping point in the robust weight",
            [(name, fit.robust_tipping_point) for name, fit in record.fits.items() if fit.robust_tipping_point],
            1,
            {
                "Prior": lambda i: i[0],
                "Probability at a weight of 0": lambda i: probability(i[1].probability[0], *bounds),
                "At 1": lambda i: probability(i[1].probability[-1], *bounds),
                "Verdict changes at": lambda i: joined(f"{weight:.2g}" for weight in i[1].crossings),
            },
            "The prior weight of the vague component, with a0 as stated.",
        )
        + table(
            "Tipping point in bias",
            [(name, fit.bias_tipping_point) for name, fit in record.fits.items() if fit.bias_tipping_point],
            1,
            {
                "Prior": lambda i: i[0],
                "Verdict changes at a factor of": lambda i: joined(f"{at:.3g}" for at in i[1].crossings),
            },
            f"The factor, from 1/4 to 4, by which {too_high}. Above 1, that makes the {flattered}.",
        )
    )
