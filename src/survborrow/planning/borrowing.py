"""The effective sample size (ESS) that a prior brings to simulated trials, and how that follows drift."""

import math
from typing import NamedTuple

import numpy as np

from survborrow.analysis.borrowing import subjects_borrowed
from survborrow.design.rule import DecisionRule, at_look
from survborrow.planning.null_boundary import Named
from survborrow.planning.records import BorrowingPoint
from survborrow.planning.run import Run
from survborrow.planning.simulator import Simulator
from survborrow.priors.base import Prior
from survborrow.priors.none import NoBorrowing

_ONE_IN, _ONE_IN_FOR_A_FIGURE, _FEWEST_TRIALS = 100, 400, 20
_MOSTLY = 0.9
_DRIFTS = (0.4, 0.55, 0.7, 0.85, 1.0, 1.2, 1.45, 1.8, 2.5)
_RATIOS = (0.3, 0.4, 0.5, 0.63, 0.8, 1.0, 1.25, 1.6, 2.0)


class SubjectsBorrowed(NamedTuple):
    mean: float | None = None
    mcse: float | None = None
    greatest: float | None = None
    trials: int | None = None


def _over_trials(run: Run, column: int, arm: int, initial_precision: float) -> SubjectsBorrowed:
    """At the look where each trial stops, against the last column. Trials that alone bound nothing are left out."""
    outcome, look = run.outcome.arms[arm], run.decide_arms(column)[arm].look
    compared = outcome.compared.sum(axis=2) if outcome.compared.size else outcome.enrolled
    bounded = at_look(outcome.probability[:, :, -1, 0] == outcome.posterior[:, :, -1, 0], look)
    if bounded.mean() < _MOSTLY:
        return SubjectsBorrowed()
    alone, borrowing = (at_look(outcome.variance[:, :, own], look)[bounded] for own in (-1, column))
    subjects = subjects_borrowed(at_look(compared, look)[bounded], alone, borrowing, initial_precision)
    error = float(np.std(subjects, ddof=1)) / math.sqrt(len(subjects))
    return SubjectsBorrowed(float(subjects.mean()), error, float(subjects.max()), len(subjects))


def borrowed_subjects(
    simulator: Simulator,
    scenario: Named,
    priors: list[tuple[str, Prior]],
    size: int,
    rule: DecisionRule,
    one_in: int = _ONE_IN,
) -> list[list[SubjectsBorrowed]]:
    """By prior and arm. From a few trials of their own, since a variance costs several times what a verdict does."""
    arms = range(simulator.problem.layout.treated_arms)
    if simulator.problem.design.treated_share == 1 or simulator.problem.layout.model.slice.bounds_on():
        return [[SubjectsBorrowed() for _ in arms] for _ in priors]
    found, trials = {}, max(simulator.problem.design.trials // one_in, _FEWEST_TRIALS)
    if borrowing := [prior for prior in priors if prior[1].informs]:
        compared = [*borrowing, ("no borrowing", NoBorrowing())]
        run = simulator.simulate(
            scenario,
            compared,
            size,
            trials=trials,
            rule=rule,
            purpose="borrowing",
            estimates=True,
            exact=True,
            all_arms_open=True,  # so that the priors are compared on the same data
        )
        initial = 0.0 if simulator.problem.hypothesis.is_at_a_landmark else simulator.initial.precision[0, 0, 0]
        found = {name: [_over_trials(run, i, arm, initial) for arm in arms] for i, (name, _) in enumerate(borrowing)}
    return [found.get(name, [SubjectsBorrowed(0.0, 0.0) for _ in arms]) for name, _ in priors]


def borrowing_by_drift(
    simulator: Simulator, scenario: Named, priors: list[tuple[str, Prior]], size: int, rule: DecisionRule
) -> list[BorrowingPoint]:
    """Of the priors that adapt. What drifts is what they borrow: the controls' hazard, or else the hazard ratio."""
    adapting = [
        (name, prior)
        for name, prior in priors
        if len(simulator.prepare(prior, size, name).resolved.mixture.components.weight) > 1
    ]
    of_controls, (name, base), points = simulator.problem.layout.model.shared_baseline, scenario, []
    for value in (_DRIFTS if of_controls else _RATIOS) if adapting else ():
        truth = base.but(hazard_multiplier=value) if of_controls else base.at(math.log(value))
        found = borrowed_subjects(simulator, (name, truth), adapting, size, rule, _ONE_IN_FOR_A_FIGURE)
        points += [
            BorrowingPoint(
                prior=prior,
                scenario=name,
                **simulator.scale.plan(size)._asdict(),
                hazard_multiplier=value if of_controls else None,
                hazard_ratio=None if of_controls else value,
                **own._asdict(),
            )
            for (prior, _), (own, *_) in zip(adapting, found, strict=True)
            if own.mean is not None
        ]
    return points
