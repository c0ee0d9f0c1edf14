"""A fit's answer in plain sentences."""

from survborrow.analysis.decision import Futility, Stage
from survborrow.analysis.records import FitRecord, PriorFit
from survborrow.base.text import counted, joined, quoted, stated
from survborrow.model.hypothesis import Hypothesis
from survborrow.report import estimand_words
from survborrow.report.data_words import has_entry
from survborrow.report.estimand_words import better, bound_of, claim
from survborrow.report.fit.difference_words import prediction_sentences, with_an_effect
from survborrow.report.recorded import Recorded
from survborrow.report.rule_words import criteria, futility_conditions, worse
from survborrow.report.words import DASH, OUTCOMES, lasting, number, percent, probability, threshold

_ARMS = ("control", "treated")


def applied_stage(record: FitRecord) -> Stage:
    settings = Recorded(record)
    return record.stage or Stage.single(settings.hypothesis, settings.comparison_threshold)


def stage_sentence(stage: Stage, settings: Recorded) -> str:
    """Which analysis this is; and under spending, the earlier looks that its threshold rests on."""
    if not stage.earlier_events:
        return _which_analysis(stage)
    looks = f"the earlier look{'s' if stage.earlier_events[1:] else ''}"
    events = f"{joined(f'{count:,}' for count in stage.earlier_events)} events"
    if settings.interim.earlier_events:
        return f"{_which_analysis(stage)} Its threshold allows for {looks}, at {events}."
    return (
        f"{_which_analysis(stage)} Its threshold takes {looks} to have come as planned, at {events}. If not, state "
        "interim.earlier_events."
    )


def _which_analysis(stage: Stage) -> str:
    which = "final analysis" if stage.look is None else f"look {stage.look}"
    if stage.skipped_below:
        return (
            f"The design's {which} needs {counted(stage.skipped_below, 'event')} and the data have {stage.events:,}, "
            "so it is skipped."
        )
    if stage.planned_subjects:
        return (
            f"This is the design's {which}, planned for the entry of subject {stage.planned_subjects:,}, at "
            f"{counted(stage.events, 'event')}."
        )
    if stage.planned_time:
        return (
            f"This is the design's {which}, planned for time {stated(stage.planned_time)}, at "
            f"{counted(stage.events, 'event')}."
        )
    if stage.inferred:
        return (
            f"The data have the {counted(stage.events, 'event')} planned for the design's {which}, so its rule is "
            "applied."
        )
    planned = f" ({stage.planned_events:,} were planned)" if stage.planned_events not in (None, stage.events) else ""
    return f"This is the design's {which}, at {counted(stage.events, 'event')}{planned}."


def predictive(futility: Futility | None, stage: Stage) -> str:
    """It is good to about a point, and has more digits only to keep to its side of the bound."""
    if futility is None or (value := futility.predictive_probability) is None or not stage.futility_predictive:
        return DASH
    places = next((n for n in (2, 3, 4) if abs(value - stage.futility_predictive) > 10**-n), 5)
    return (
        f"{value:.{places}f}" if 0.005 < value < 0.995 or places > 2 else "over 0.99" if value > 0.5 else "under 0.01"
    )


def futility_sentences(futility: Futility | None, stage: Stage, hypothesis: Hypothesis) -> list[str]:
    sentences = []
    if futility and futility.beats_hazard_ratio is not None:
        side = "is" if futility.beats_hazard_ratio < 0.5 else "is not"
        sentences.append(
            f"The posterior median {side} {worse(hypothesis)} the futility bound of "
            f"{stated(stage.futility_hazard_ratio)}."
        )
    if futility and stage.futility_predictive:
        sentences.append(
            "Nothing bounds the effect yet, so there is no predictive probability to stop by."
            if futility.predictive_probability is None
            else f"The predictive probability of success at the final analysis is {predictive(futility, stage)}, "
            f"against a futility bound of {stated(stage.futility_predictive)}."
        )
    return sentences


def has_more_figures(stage: Stage) -> bool:
    return not stage.has_one_figure or bool(stage.futility_predictive)


def _rest_of_the_rule(fit: PriorFit, stage: Stage, settings: Recorded) -> str:
    if not has_more_figures(stage):
        return ""
    figure = "probability" if fit.firth_probability is None else "same figure for the claim"
    sentences = [
        f"The {figure} that it is {better(settings)} {bound_of(own, settings)} is "
        f"{probability(own.probability, own.needed)}, which {'meets' if own.met else 'falls short of'} the "
        f"{stated(own.needed)} needed."
        for own in fit.criteria
    ]
    rests_on_them = stage.efficacy and not fit.short_of_the_landmark
    sentences = (sentences if rests_on_them else []) + futility_sentences(fit.futility, stage, settings.hypothesis)
    if fit.decision == "futility" and fit.firth_probability is not None:
        sentences.append("Firth's figure agrees, but from so few events; a look's min_events would prevent that.")
    reasons = {"consider": ": not all the conditions hold", "failure": " (stop): no condition holds"}
    why = "" if fit.short_of_the_landmark else reasons.get(fit.decision or "", "")
    return " ".join(["", *sentences, f"The verdict is {OUTCOMES[fit.decision or '']}{why}."])


def _verdict(value: float, stage: Stage) -> str:
    """The decision is left out if more than this figure has a say in it."""
    said = _by_the_main_figure(value, stage)
    return said.split(":")[0].replace("stops nothing", "alone stops nothing") if has_more_figures(stage) else said


def _by_the_main_figure(value: float, stage: Stage) -> str:
    decision = stage.decide(value)
    if stage.look is None:
        return f"{'meets' if decision == 'success' else 'falls short of'} the threshold of {threshold(stage.efficacy)}"
    if decision == "success":
        return f"meets this look's threshold of {threshold(stage.efficacy)}: stop for success"
    if decision == "futility":
        return f"is below this look's futility bound of {threshold(stage.futility)}: stop for futility"
    clauses = (
        [f"falls short of this look's threshold of {threshold(stage.efficacy)}"] if stage.efficacy is not None else []
    )
    if stage.futility is not None:
        clauses.append(f"is not below the futility bound of {threshold(stage.futility)}")
    return f"{joined(clauses) if clauses else 'stops nothing at this look'}: continue"


def _is_close(fit: PriorFit, stage: Stage) -> bool:
    error = fit.probability_error or 0.0
    return not fit.short_of_the_landmark and any(
        own is not None and abs(fit.probability - own) < 2 * error for own in (stage.efficacy, stage.futility)
    )


def estimate(fit: PriorFit, settings: Recorded) -> str:
    if not settings.hypothesis.is_at_a_landmark:
        own = fit.hazard_ratios[fit.effect]
        return (
            f"the hazard ratio is {number(own.median)} (95% credible interval {number(own.lower)} to "
            f"{number(own.upper)})"
        )
    own = fit.estimands[settings.hypothesis.estimand]
    middle, lower, upper = (estimand_words.figure(value, settings) for value in (own.median, own.lower, own.upper))
    return (
        f"the {estimand_words.in_full(settings)}, {settings.names.difference}, is {middle} "
        f"{estimand_words.unit(settings)} (95% credible interval {lower} to {upper})"
    )


def _too_early(record: FitRecord, settings: Recorded) -> list[str]:
    if not (arms := next(iter(record.fits.values())).short_of_the_landmark):
        return []
    own = next(iter(record.fits.values())).arm
    whom = f"those on “{own}”" if own and arms == ["treated"] else settings.names.subjects(arms[0])
    who, landmark = "Nobody" if arms[1:] else f"Nobody among {whom}", lasting(settings.model.landmark, settings.unit)
    gap = f"has been followed to the landmark of {landmark}"
    if settings.strata[1:] or any(map(has_entry, record.provenance.data)):
        gap = f"is at risk for part of the time up to the landmark of {landmark}"
        gap += ", in at least one stratum" if settings.strata[1:] else ""
    return [f"{who} {gap}, so this analysis cannot succeed, whatever the probability."]


def _one_prior(name: str, fit: PriorFit, stage: Stage, settings: Recorded) -> str:
    if fit.differences and not settings.has_current:
        return prediction_sentences(name, fit, settings)
    opening = (
        f"{'With' if settings.has_current else 'From history alone, and with'} {settings.priors[name].mention(name)}"
    )
    bounds, alternative = (stage.efficacy, stage.futility), claim(settings)
    if fit.firth_probability is not None:
        verdict = _verdict(fit.firth_probability, stage)
        new_events = sum(row.events for row in settings.record.data if row.data_set == "current")
        lacking = "an arm has no events" if new_events or not settings.has_current else "the trial has no events at all"
        if (
            fit.decision == "continue"
            and not has_more_figures(stage)
            and stage.decide(fit.firth_probability) == "futility"
        ):
            verdict = (
                f"is below this look's futility bound of {threshold(stage.futility)}. But that figure only guards "
                "against a false success, and the data favour the claim, with a posterior probability of "
                f"{probability(fit.probability, *bounds)}: continue"
            )
        return (
            f"{opening}, the hazard ratio cannot be estimated from these data: {lacking}, and little but the "
            "vague prior bounds it. So the verdict rests on Firth's penalised likelihood, not on the posterior. "
            f"One minus its one-sided p-value for the claim that {alternative} is "
            f"{probability(fit.firth_probability, *bounds)}, which {verdict}."
        )
    if fit.short_of_the_landmark:
        verdict = "" if has_more_figures(stage) else f" The verdict is {OUTCOMES[fit.decision or '']}."
        return f"{opening}, the model extrapolates: {estimate(fit, settings)}.{verdict}"
    error, alternative = fit.probability_error or 0.0, claim(settings, brief=True)
    return (
        f"{opening}, {estimate(fit, settings)}. The probability that {alternative} is "
        f"{probability(fit.probability, *bounds)}, which {_verdict(fit.probability, stage)}."
    ) + (f" Its Monte Carlo error, up to {error:.2g}, could change that verdict." if _is_close(fit, stage) else "")


def _cured(fit: PriorFit, settings: Recorded) -> str:
    shares = [
        f"{percent(own.median)} of {settings.names.subjects(arm)} (95% credible interval {percent(own.lower)} to "
        f"{percent(own.upper)})"
        for arm in _ARMS
        if (own := fit.estimands.get(f"cured[{arm}]"))
    ]
    cure_after = f"{lasting(settings.model.cure_after, settings.unit)}"
    if not shares:
        return ""
    proportional = "" if settings.model.effect_change_points else " and the hazards are proportional until then,"
    return (
        f" If no event comes after {cure_after},{proportional} the share cured is "
        f"{joined(shares)}, by the posterior median.{_plateaus(settings)}"
    )


def _plateaus(settings: Recorded) -> str:
    assert isinstance(settings.record, FitRecord)
    seen = [
        f"{percent(own.estimate)} for {settings.names.subjects(arm)}"
        for arm in _ARMS
        if (own := settings.record.kaplan_meier_estimands.get(f"cured[{arm}]"))
    ]
    return f" The new trial's Kaplan-Meier estimate there is {joined(seen)}." if seen else ""


def _in_the_answer(record: FitRecord, stage: Stage) -> list[str]:
    """The priors that the answer has a sentence on: those whose row of the table does not say enough."""
    effects = with_an_effect(record)
    return [
        name
        for name, fit in record.fits.items()
        if len(record.fits) == 1 or name not in effects or fit.firth_probability is not None or _is_close(fit, stage)
    ]


def _verdicts(record: FitRecord, stage: Stage, settings: Recorded) -> list[str]:
    by_decision: dict[str, list[str]] = {}
    for name, fit in with_an_effect(record).items():
        by_decision.setdefault(fit.decision or stage.decide(fit.probability), []).append(name)
    if len(record.fits) == 1 or not by_decision:
        return []
    verdicts = "; ".join(f"{OUTCOMES[decision]} under {quoted(names)}" for decision, names in by_decision.items())
    opening = "The verdict" if settings.has_current else "From history alone, the verdict"
    return [
        *rule_sentences(stage, settings),
        f"{opening} {'depends on the prior:' if len(by_decision) > 1 else 'is'} {verdicts}.",
    ]


def rule_sentences(stage: Stage, settings: Recorded) -> list[str]:
    who = "an arm" if settings.arms else "the trial"
    bounds = [f"at least {threshold(stage.efficacy)} for success"] if stage.efficacy is not None else []
    if stage.futility is not None:
        bounds.append(f"at least {threshold(stage.futility)} for {who} to go on")
    rule = f"The probability that {claim(settings)} must be {joined(bounds)}."
    look = settings.design.looks[stage.look - 1] if settings.design and stage.look else None
    others = (
        futility_conditions(look.but(futility=None), settings.hypothesis) if look and not stage.skipped_below else []
    )
    return [
        *([rule] if bounds else []),
        *(criteria(settings) if stage.efficacy else []),
        *([f"{who.capitalize()} stops for futility if {' or '.join(others)}."] if others else []),
    ]


def caveats(record: FitRecord) -> list[str]:
    """What a table of one comparison's figures does not say."""
    settings, stage = Recorded(record), applied_stage(record)
    sentences = _too_early(record, settings)
    for name, fit in record.fits.items():
        if fit.differences and not settings.has_current:
            sentences.append(prediction_sentences(name, fit, settings))
        elif _is_close(fit, stage) and not (fit.closed_earlier or fit.waits_for):
            error = f"{fit.probability_error:.2g}"
            sentences.append(f"Under “{name}”, a Monte Carlo error of up to {error} could change the verdict.")
        if cured := _cured(fit, settings).strip():
            sentences.append(f"Under “{name}”, i{cured[1:]}" if len(record.fits) > 1 else cured)
    return sentences


def other_verdicts(record: FitRecord) -> list[str]:
    """Of the sensitivity analyses, beside the primary one's."""
    settings, fits = Recorded(record), with_an_effect(record)
    if settings.primary not in fits or len(fits) < 2:
        return []

    def verdicts(fit: PriorFit) -> list[str | None]:
        return [own.decision for own in fit.comparisons or [fit]]

    primary = verdicts(fits[settings.primary])
    differing = [name for name, fit in fits.items() if verdicts(fit) != primary]
    if not differing:
        return ["No other prior changes the verdict."]
    if settings.arms:
        return [f"Under {quoted(differing)} the verdict on some arm differs."]
    return [
        "The verdict differs: it is "
        f"{joined(f'{OUTCOMES[fits[name].decision or str()]} under “{name}”' for name in differing)}."
    ]


def result_sentences(record: FitRecord) -> list[str]:
    settings, stage = Recorded(record), applied_stage(record)
    own = [_prior_sentences(name, record, stage, settings) for name in _in_the_answer(record, stage)]
    which = [stage_sentence(stage, settings)] if record.stage else []
    if any(notice.code == "look_not_applied" for notice in record.coded_notices):
        which.append(
            "The data are judged as a final analysis. If the trial is under way, this is no ground to stop it."
        )
    return [*which, *_too_early(record, settings), *_verdicts(record, stage, settings), *own]


def _prior_sentences(name: str, record: FitRecord, stage: Stage, settings: Recorded) -> str:
    fit = record.fits[name]
    rest = _rest_of_the_rule(fit, stage, settings) if name in with_an_effect(record) else ""
    return _one_prior(name, fit, stage, settings) + rest + _cured(fit, settings)


def further_results(record: FitRecord) -> list[str]:
    settings, stage = Recorded(record), applied_stage(record)
    told = _in_the_answer(record, stage)
    return [_prior_sentences(name, record, stage, settings) for name in record.fits if name not in told]
