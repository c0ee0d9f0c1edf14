"""An analysis on one page: the data, the rule, the estimate and the verdict."""

from collections.abc import Callable

from survborrow.analysis.records import FitRecord, PriorFit
from survborrow.report import arm_words, estimand_words, headings, synopsis
from survborrow.report.fit import answer
from survborrow.report.fit.difference_words import prediction_sentences, with_an_effect
from survborrow.report.recorded import Recorded
from survborrow.report.render.document import Line
from survborrow.report.synopsis import line
from survborrow.report.words import OUTCOMES, number, probability, whole

_MOST_LISTED = 8


def _new_trial_alone(record: FitRecord, settings: Recorded) -> list[str]:
    if seen := record.kaplan_meier_estimands.get(settings.hypothesis.estimand):
        lower, middle, upper = (estimand_words.figure(own, settings) for own in seen.with_its_interval)
        return [
            f"by Kaplan-Meier, {middle} {estimand_words.unit(settings)} (95% confidence interval {lower} to {upper})"
        ]
    if settings.hypothesis.is_at_a_landmark or not (record.classical and (cox := record.classical.hazard_ratio)):
        return []
    return [
        f"by Cox regression, {number(cox.estimate)} (95% confidence interval {number(cox.lower)} to "
        f"{number(cox.upper)})"
    ]


def fit_synopsis(record: FitRecord, risks: list[str]) -> list[Line]:
    settings, stage, effects = Recorded(record), answer.applied_stage(record), with_an_effect(record)
    leading = [name for name in settings.leading_priors if name in effects]
    fits = [(name, own) for name in leading for own in effects[name].comparisons or [effects[name]]]

    def each(text_of: Callable[[PriorFit], str]) -> list[str]:
        labels = ([f"“{name}”"] * (len(leading) > 1) + [f"“{own.arm}”"] * bool(own.arm) for name, own in fits)
        texts = [(", ".join(label), text_of(own)) for label, (_, own) in zip(labels, fits, strict=True)]
        if len({text for _, text in texts}) == 1 and not settings.arms:
            return [texts[0][1]]
        listed = [f"{label}: {text}" for label, text in texts if text]
        if len(listed) > _MOST_LISTED:
            return [f"differs between the {len(texts)} analyses"]
        return ["; ".join(listed)] if max((len(text) for _, text in texts), default=0) < 20 else listed

    def estimate(fit: PriorFit) -> str:
        if fit.firth_probability is not None:
            return "none: an arm has no events"
        return answer.estimate(fit, settings) + ", by extrapolation" * bool(fit.short_of_the_landmark)

    def chance(fit: PriorFit) -> str:
        if fit.firth_probability is not None:
            return f"{probability(fit.firth_probability, stage.efficacy)} by Firth's penalised likelihood"
        further = "".join(
            f"; {probability(own.probability, own.needed)} that it is {estimand_words.better(settings)} "
            f"{estimand_words.bound_of(own, settings)}"
            for own in fit.criteria
        )
        predictive = answer.predictive(fit.futility, stage)
        return (
            probability(fit.probability, stage.efficacy, stage.futility)
            + further
            + (f"; predictive probability {predictive}" if stage.futility_predictive else "")
        )

    def verdict(fit: PriorFit) -> str:
        why = ", from an earlier look" * fit.closed_earlier + f", since “{fit.waits_for}” has not succeeded" * bool(
            fit.waits_for
        )
        return (
            OUTCOMES[fit.decision or stage.decide(fit.probability)]
            + why
            + ", short of the landmark" * bool(fit.short_of_the_landmark)
        )

    def worth(fit: PriorFit) -> str:
        has_subjects = fit.borrowed and fit.borrowed_subjects is not None
        parts = [f"ESS of {whole(fit.borrowed_subjects)} subjects"] if has_subjects else []
        return "; ".join(
            parts + ([f"before any new data, {synopsis.worth_in_events(fit.borrowed)}"] if fit.borrowed else [])
        )

    predictions = [
        prediction_sentences(name, fit, settings)
        for name, fit in record.fits.items()
        if fit.differences and not settings.has_current and name in settings.leading_priors
    ]
    rule = [*answer.rule_sentences(stage, settings), *arm_words.comparisons(settings)] if fits else []
    # The risks already compare a lone borrowing prior with none.
    other_verdicts = [] if settings.informing == [settings.primary] and risks[1:] else answer.other_verdicts(record)
    return [
        *synopsis.endpoint(settings),
        *synopsis.data(settings),
        *synopsis.benchmark(settings),
        *line("Analysis", [answer.stage_sentence(stage, settings)] if record.stage else []),
        *line("Decision rule", rule, headings.RULE),
        *synopsis.priors(settings),
        *line("The prior's worth", each(worth) if settings.has_current else [], headings.BORROWING),
        *line("Prediction", predictions, headings.BORROWING),
        *line("Estimate", each(estimate), headings.RESULTS),
        *line("Probability", each(chance), headings.RESULTS),
        *line("Verdict", each(verdict) if settings.has_current else [], headings.RESULTS),
        *line("New trial alone", _new_trial_alone(record, settings), headings.RESULTS),
        *line("Robustness", [" ".join([*other_verdicts, *risks])], headings.SENSITIVITY),
    ]
