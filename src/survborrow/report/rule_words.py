"""Criteria, futility bounds and a benchmark in words, for every kind of result."""

import math

from survborrow.base.text import counted, joined, stated, stated_percent
from survborrow.design.looks import Look
from survborrow.model.hypothesis import Benchmark, Criterion, Hypothesis
from survborrow.report.estimand_words import better, bound_of, in_brief
from survborrow.report.recorded import Recorded
from survborrow.report.words import lasting, number


def worse(hypothesis: Hypothesis) -> str:
    return "above" if hypothesis.lower_is_better else "below"


def _criterion(own: Criterion, settings: Recorded) -> str:
    effect, bound, side = in_brief(settings), bound_of(own, settings), better(settings)
    if own.probability == 0.5:
        return f"the {effect}'s posterior median is {bound} or {side}"
    return f"the probability that the {effect} is {side} {bound} is at least {stated(own.probability)}"


def criteria(settings: Recorded) -> list[str]:
    if not (further := settings.hypothesis.criteria):
        return []
    some = "only one of the two conditions holds" if len(further) == 1 else "only some conditions hold"
    return [
        f"Success (go) also needs that {joined(_criterion(own, settings) for own in further)}. If "
        f"{some} at the end, the decision is to consider; if none does, to stop."
    ]


def futility_conditions(look: Look, hypothesis: Hypothesis) -> list[str]:
    """Any of which stops the trial."""
    conditions = {
        f"the probability is below {stated(look.futility)}": look.futility,
        f"the hazard ratio's posterior median is {worse(hypothesis)} {stated(look.futility_hazard_ratio)}": (
            look.futility_hazard_ratio
        ),
        f"the predictive probability of success at the final analysis is below {stated(look.futility_predictive)}": (
            look.futility_predictive
        ),
    }
    return [condition for condition, applies in conditions.items() if applies]


def skipping(look: Look) -> str:
    return f" With fewer than {counted(look.min_events, 'event')} it is skipped." if look.min_events else ""


def benchmark(own: Benchmark, settings: Recorded) -> str:
    if own.median:
        return f"a median of {lasting(own.median, settings.unit)}"
    return f"{stated_percent(own.share or 0)} survival at {lasting(own.time, settings.unit)}"


def benchmark_with(own: Benchmark, multiplier: float, settings: Recorded) -> str:
    """As it would be stated, were its hazard multiplied by that."""
    if own.median:
        return f"a median of {number(own.median / multiplier)} {settings.unit}"
    share = math.exp(-own.hazard * multiplier * (own.time or 0))
    return f"{share:.0%} survival at {lasting(own.time, settings.unit)}"


def known_benchmark(settings: Recorded) -> list[str]:
    if settings.blinded or not (own := settings.hypothesis.benchmark):
        return []
    return [
        f"The {in_brief(settings)} is against a constant control hazard with {benchmark(own, settings)}. That is taken "
        "as known: no interval or error rate allows for doubt about it, unless it says so."
    ]
