"""What a fit gains by borrowing, and what it risks."""

import numpy as np

from survborrow.analysis.curve_check import curve_misses
from survborrow.analysis.records import FitRecord, PriorFit
from survborrow.base.text import counted, joined, quoted
from survborrow.report.estimand_words import in_brief
from survborrow.report.fit.answer import applied_stage, has_more_figures
from survborrow.report.recorded import Recorded
from survborrow.report.rule_words import benchmark_with
from survborrow.report.words import OUTCOMES, more_than_history_has, number

_MOST_LISTED = 4


def gain_sentences(record: FitRecord) -> list[str]:
    subjects = sum(row.subjects or 0 for row in record.data if row.data_set == "current")
    worth = {name: record.fits[name].borrowed_subjects for name in Recorded(record).informing}
    effect, sentences = in_brief(Recorded(record)), []
    for name, more in ((name, round(own)) for name, own in worth.items() if own is not None):
        precise = f"as precise as it would be from {counted(subjects + more, 'subject')} without it"
        if len(worth) > 1:
            sentences.append(f"{more:,} under “{name}”".replace("-", "−", more < 0))
        elif more >= 0:
            worth_about = (
                f"Borrowing is worth about {counted(more, 'subject')}, its effective sample size: from {subjects:,}, "
                f"the {effect} is {precise}."
            )
            return [worth_about, *more_than_history_has(more, record)]
        else:
            return [
                f"Nothing here: with borrowing, the {effect} from {counted(subjects, 'subject')} is only {precise}."
            ]
    if not sentences:
        return []
    beyond = more_than_history_has(max(own or 0 for own in worth.values()), record)
    return [f"In precision, borrowing is worth about this many subjects: {joined(sentences)}.", *beyond]


def _nearest_bias(record: FitRecord) -> list[str]:
    """Under each prior, the nearest first."""
    settings = Recorded(record)
    nearest = {
        name: min(fit.bias_tipping_point.crossings, key=lambda factor: abs(np.log(factor)))
        for name, fit in record.fits.items()
        if fit.bias_tipping_point and fit.bias_tipping_point.crossings
    }
    found = sorted(nearest.items(), key=lambda own: abs(np.log(own[1])))
    if not found:
        return []
    if own := settings.hypothesis.benchmark:
        name, factor = found[0]
        whose = f" under “{name}”" if len(record.fits) > 1 else ""
        return [f"The verdict{whose} changes if the controls really have {benchmark_with(own, 1 / factor, settings)}."]
    (name, amount), *others = (
        (name, f"{abs(factor - 1):.0%} too {'high' if factor > 1 else 'low'}") for name, factor in found[:_MOST_LISTED]
    )
    rest = "".join(f"; under “{name}”, if they are {amount}" for name, amount in others)
    return [f"The verdict under “{name}” changes if history's hazards are {amount}{rest}."]


def _hazard_not_constant(record: FitRecord, settings: Recorded) -> list[str]:
    """A median can then fall short of the benchmark's in a trial that succeeds."""
    checks = (fit.curve_check for fit in record.fits.values())
    check = next((own for own in checks if own and own.data_set == "current" and curve_misses(own)), None)
    if check is None or settings.model.effect_change_points:
        return []
    return [
        "The comparison takes the hazard to be constant, and the data contradict that: at "
        f"{number(check.time)} {settings.unit} survival is {check.kaplan_meier:.0%} by Kaplan-Meier, and "
        f"{check.fitted:.0%} in the model. A comparison at the benchmark's own time may give another verdict."
    ]


def follows_another(fit: PriorFit, settings: Recorded) -> bool:
    """Its verdict then rests on that arm's, which its own tipping points and checks leave aside."""
    return settings.hypothesis.multiplicity == "sequence" and fit.arm in settings.arms[1:]


def risk_sentences(record: FitRecord) -> list[str]:
    settings = Recorded(record)
    effect = in_brief(settings)
    if settings.has_current and settings.hypothesis.benchmark:
        wrong = f"If the benchmark is wrong for these subjects, so is the {effect}."
        return [*_hazard_not_constant(record, settings), wrong, *_nearest_bias(record)]
    if not (settings.has_current and settings.informing):
        return []
    stated = next((fit.own_decision for name, fit in record.fits.items() if name not in settings.informing), None)
    alone = {name: stated or record.fits[name].decision_alone for name in settings.informing}
    changed = [name for name, own in alone.items() if own and own != record.fits[name].own_decision]
    stage, cox = applied_stage(record), record.classical.p_value if record.classical else None
    same_question = not (has_more_figures(stage) or settings.hypothesis.is_at_a_landmark)
    differs = cox is not None and same_question and stage.decide(1 - cox) not in alone.values()
    same = (
        "Without borrowing the verdict is the "
        f"same{' under this model, though not by Cox regression' if differs else ''}."
    )
    is_closed = any(fit.closed_earlier for fit in record.fits.values())
    stands_alone = not (is_closed or any(follows_another(fit, settings) for fit in record.fits.values()))
    sentences = [same] if stands_alone and all(alone.values()) else []
    if changed and not is_closed:
        what, verdict = "the verdict" if stands_alone else "the arm's own test", OUTCOMES[alone[changed[0]] or ""]
        sentences = [f"Under {quoted(changed)} {what} rests on what is borrowed: without it, it is {verdict}."]
    if settings.model.shared_baseline and settings.uses_history:
        unlike = f"If history's subjects are unlike the new trial's, the {effect} is biased."
        return [*sentences, unlike, *_nearest_bias(record) * stands_alone]
    return [*sentences, f"If the effect in the new trial is not what the prior expects, the {effect} is biased."]
