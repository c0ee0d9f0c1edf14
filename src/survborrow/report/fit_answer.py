"""A fit's answer in plain sentences."""

from itertools import pairwise

import numpy as np

from survborrow.analysis.records import FitRecord, PriorFit, Stage, TippingPoint
from survborrow.base.text import joined, quoted, stated
from survborrow.report import words
from survborrow.report.difference_words import prediction_sentences, tipping_sentences
from survborrow.report.recorded import Recorded
from survborrow.report.words import OUTCOMES, lasting, number, percent, probability, threshold


def applied_stage(record: FitRecord) -> Stage:
    return record.stage or Stage.single(Recorded(record).hypothesis.threshold)


def stage_sentence(stage: Stage) -> str:
    which = "final analysis" if stage.look is None else f"look {stage.look}"
    if stage.planned_time:
        return (
            f"This is the design's {which}, planned for time {stated(stage.planned_time)}, at {stage.events:,} events."
        )
    if stage.inferred:
        return f"The data's {stage.events:,} events are those planned for the design's {which}, so its rule is applied."
    planned = f" ({stage.planned_events:,} were planned)" if stage.planned_events not in (None, stage.events) else ""
    return f"This is the design's {which}, at {stage.events:,} events{planned}."


def _verdict(value: float, stage: Stage) -> str:
    decision = stage.decide(value)
    if stage.look is None:
        return f"{'meets' if decision == 'success' else 'falls short of'} the threshold of {threshold(stage.efficacy)}"
    if decision == "success":
        return f"meets this look's threshold of {threshold(stage.efficacy)}: stop for success"
    if decision == "futility":
        return f"is below this look's futility bound of {threshold(stage.futility)}: stop for futility"
    clauses = [f"falls short of this look's threshold of {threshold(stage.efficacy)}"] * (stage.efficacy is not None)
    clauses += [f"is not below the futility bound of {threshold(stage.futility)}"] * (stage.futility is not None)
    return f"{joined(clauses) if clauses else 'stops nothing at this look'}: continue"


def _one_prior(name: str, fit: PriorFit, stage: Stage, settings: Recorded) -> str:
    if fit.differences and not settings.has_current:
        return prediction_sentences(name, fit, settings)
    opening = (
        f"{'With' if settings.has_current else 'From history alone, and with'} {settings.priors[name].mention(name)}"
    )
    bounds, alternative = (stage.efficacy, stage.futility), words.alternative(settings.hypothesis)
    if fit.firth_probability is not None:
        return (
            f"{opening}, the hazard ratio cannot be estimated from these data: an arm has no events, and little but "
            "the vague prior bounds it. So the verdict rests on Firth's penalised likelihood, not on the posterior. "
            f"One minus its one-sided p-value for the claim that {alternative} is "
            f"{probability(fit.firth_probability, *bounds)}, which {_verdict(fit.firth_probability, stage)}."
        )
    ratio, error = fit.hazard_ratios["treatment"], fit.probability_error or 0.0
    close = any(bound is not None and abs(fit.probability - bound) < 2 * error for bound in bounds)
    return (
        f"{opening}, the hazard ratio is {number(ratio.median)} (95% credible interval {number(ratio.lower)} to "
        f"{number(ratio.upper)}). The probability that {alternative} is {probability(fit.probability, *bounds)}, which "
        f"{_verdict(fit.probability, stage)}."
    ) + f" Its Monte Carlo error, up to {error:.2g}, could change that verdict." * close


def _bias_sentences(record: FitRecord, stage: Stage) -> list[str]:
    clauses = [
        f"under “{name}”, {words.verdicts(fit.bias_tipping_point, stage, 'factor', 3)}"
        for name, fit in record.fits.items()
        if fit.bias_tipping_point
    ]
    opening = "Were history's hazards too high by a hidden factor (too low, below 1), the corrected verdict would be"
    return [f"{opening}: {'; '.join(clauses)}."] * bool(clauses)


def _cured(fit: PriorFit, settings: Recorded) -> str:
    shares = [
        f"{percent(own.median)} of {who} (95% credible interval {percent(own.lower)} to {percent(own.upper)})"
        for arm, who in (("control", "controls"), ("treated", "the treated"))
        if (own := fit.estimands.get(f"cured[{arm}]"))
    ]
    cure_after = f"{lasting(settings.model.cure_after, settings.unit)}"
    return f" If no event comes after {cure_after}, the share cured is {joined(shares)}." if shares else ""


def tipping_curves(record: FitRecord) -> list[tuple[list[str], TippingPoint]]:
    """Each distinct scan of a0, and the priors whose change points, weights and ratios of a0 it has."""
    curves: dict[str, tuple[list[str], TippingPoint]] = {}
    for name, fit in record.fits.items():
        if curve := fit.tipping_point:
            weights = [(own.total_weight, own.effective_subjects) for own in fit.weighting if own.weighted]
            curves.setdefault(str((curve.relative_a0, fit.change_points, weights)), ([], curve))[0].append(name)
    return list(curves.values())


def a0_ratio(curve: TippingPoint) -> str | None:
    """None if every set has the same a0, so that the scan ends at pooling."""
    if set(curve.relative_a0.values()) == {1.0}:
        return None
    return joined(f"{share:.3g} for {name}" for name, share in curve.relative_a0.items())


def verdicts_by_a0(curve: TippingPoint, stage: Stage) -> str:
    a0, values = np.array(curve.a0), np.array(curve.probability)
    if not curve.crossings:
        return f"{OUTCOMES[stage.decide(values[0])]} at every a0 from 0 to 1"
    stretches = []
    for low, high in pairwise([0, *curve.crossings, 1]):
        inside = values[(a0 >= low) & (a0 <= high)]
        outcome = OUTCOMES[
            stage.decide(inside[len(inside) // 2] if len(inside) else float(np.interp((low + high) / 2, a0, values)))
        ]
        stretches.append(f"{outcome} for a0 from {low:.3g} to {high:.3g}")
    return joined(stretches)


def fit_answer(record: FitRecord) -> list[str]:
    settings, stage, curves = Recorded(record), applied_stage(record), tipping_curves(record)
    sentences = [stage_sentence(stage)] if record.stage else []
    sentences += [_one_prior(name, fit, stage, settings) + _cured(fit, settings) for name, fit in record.fits.items()]
    sentences += [own for name, fit in record.fits.items() for own in tipping_sentences(name, fit, stage)]
    for names, curve in curves:
        whose = f" and the other settings of {quoted(names)}" if len(curves) > 1 else ""
        ratio = a0_ratio(curve)
        scale = f" The sets' weights there are a0 times {ratio}, so a0 = 1 is not pooling." if ratio else ""
        sentences.append(
            f"Under a plain power prior{whose}, the verdict would be {verdicts_by_a0(curve, stage)}.{scale}"
        )
    return sentences + _bias_sentences(record, stage)
