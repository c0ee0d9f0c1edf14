"""How many subjects a prior is worth to a design's trials, on average."""

import math
from typing import NamedTuple

import numpy as np

from survborrow.analysis.borrowing import subjects_borrowed
from survborrow.design.rule import at_look
from survborrow.design.scenarios import BaseScenario
from survborrow.planning.simulator import Run, Simulator
from survborrow.priors.base import Prior
from survborrow.priors.none import NoBorrowing

_ONE_IN, _FEWEST_TRIALS = 100, 20
_MOSTLY = 0.9


class Mean(NamedTuple):
    value: float | None = None
    mcse: float | None = None


def _mean(run: Run, column: int, initial_precision: float) -> Mean:
    """At the look where each trial stops, against the last column. Trials that alone bound nothing are left out."""
    outcome = run.outcome
    look = run.decide(column).look
    bounded = at_look(outcome.probability[:, :, -1, 0] == outcome.posterior[:, :, -1, 0], look)
    if bounded.mean() < _MOSTLY:
        return Mean()
    alone, borrowing = (at_look(outcome.variance[:, :, own], look)[bounded] for own in (-1, column))
    subjects = subjects_borrowed(at_look(outcome.enrolled, look)[bounded], alone, borrowing, initial_precision)
    return Mean(float(subjects.mean()), float(np.std(subjects, ddof=1)) / math.sqrt(len(subjects)))


def mean_borrowed_subjects(
    simulator: Simulator, scenario: tuple[str, BaseScenario], priors: list[tuple[str, Prior]], like: Run
) -> list[Mean]:
    """From a few trials of their own, since a variance costs several times what a verdict does."""
    if simulator.problem.design.treated_share == 1 or simulator.problem.layout.model.slice.bounds_on():
        return [Mean()] * len(priors)
    found, trials = {}, max(simulator.problem.design.trials // _ONE_IN, _FEWEST_TRIALS)
    if borrowing := [own for own in priors if own[1].informs]:
        compared = [*borrowing, ("no borrowing", NoBorrowing())]
        run = simulator.simulate(
            scenario,
            compared,
            like.size,
            trials=trials,
            rule=like.rule,
            purpose="borrowing",
            estimates=True,
            exact=True,
        )
        found = {
            name: _mean(run, column, simulator.initial.precision[0, 0, 0]) for column, (name, _) in enumerate(borrowing)
        }
    return [found.get(name, Mean(0.0, 0.0)) for name, _ in priors]
