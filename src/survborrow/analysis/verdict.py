"""A posterior before the decision rule at one analysis."""

import math
from dataclasses import dataclass

import numpy as np

from survborrow.analysis.decision import CriterionResult, Decision, Futility, Stage
from survborrow.analysis.draws import Draws
from survborrow.analysis.posterior import Posterior


def asked(posterior: Posterior, stage: Stage) -> list[Posterior]:
    """About each bound that the rule has on the effect, in the order of its figures."""
    hypothesis = posterior.hypothesis
    questions = [hypothesis.about(condition.bound) for condition in hypothesis.conditions[1:]]
    if stage.futility_hazard_ratio:
        questions.append(hypothesis.of_the_hazard_ratio().about(math.log(stage.futility_hazard_ratio)))
    return [posterior, *map(posterior.about, questions)]


@dataclass(frozen=True)
class Judgement:
    probability: float  # the posterior's, of the alternative
    decision: Decision
    criteria: list[CriterionResult]
    futility: Futility | None
    is_extrapolated: bool


def judge(posterior: Posterior, stage: Stage, draws: Draws | None = None) -> Judgement:
    """A chain's `draws` take the place of the exact integral."""
    hypothesis, questions = posterior.hypothesis, asked(posterior, stage)
    below = [
        np.mean(draws.beta[:, 0] < own.hypothesis.margin)
        if draws and draws.chains and not own.hypothesis.is_at_a_landmark
        else own.below
        for own in questions
    ]
    plain = [float(hypothesis.of_alternative(own)) for own in below]
    figures = [
        own if (firth := one.firth_probability) is None else firth for one, own in zip(questions, plain, strict=True)
    ]
    found = {"beats_hazard_ratio": max(figures[-1], plain[-1])} if stage.futility_hazard_ratio else {}
    if posterior.predict and stage.futility_predictive:
        found["predictive_probability"], prospect = posterior.predict(posterior)
        figures, plain = [*figures, prospect], [*plain, prospect]
    criteria = [
        CriterionResult(
            hazard_ratio=own.hazard_ratio,
            difference=own.difference,
            probability=has,
            needed=own.probability,
            met=has >= own.probability,
        )
        for own, has in zip(hypothesis.criteria, figures[1:], strict=False)
    ]
    if posterior.is_extrapolated:
        figures[: len(hypothesis.conditions)] = [math.nan] * len(hypothesis.conditions)
    (decision,) = stage.decide_each(np.array([figures]), np.array([plain]))
    return Judgement(plain[0], decision, criteria, Futility(**found) if found else None, posterior.is_extrapolated)
