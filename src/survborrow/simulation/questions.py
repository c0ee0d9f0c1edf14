"""A decision rule as what the kernels are asked, and their answers as the figures that it takes."""

from statistics import NormalDist

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.design.rule import DecisionRule
from survborrow.model.hypothesis import Hypothesis
from survborrow.simulation.kernels.arrays import Completion, Projection, Questions, TrialData
from survborrow.simulation.kernels.predictive import PARTS, REACH
from survborrow.simulation.kernels.projection import MOST_STEPS, NOW

SIMULATED_LINES, REAL_LINES = 128, 2048  # the most, where a predictive probability draws them at random


def questions_of(hypothesis: Hypothesis, rule: DecisionRule | None, looks: int) -> Questions:
    bounds = np.tile([condition.bound for condition in hypothesis.conditions], (looks, 1))
    return Questions(
        np.column_stack([bounds, np.log(rule.futility_ratio)]) if rule and rule.has_ratio else bounds,
        np.array([NormalDist().inv_cdf(condition.probability) for condition in hypothesis.conditions[1:]]),
        1.0 if hypothesis.lower_is_better else -1.0,
        rule.futility_predictive if rule else np.full(looks, np.nan),
        float(rule.efficacy[-1]) if rule else 0.0,
        hypothesis.benchmark.hazard if hypothesis.benchmark else 0.0,
    )


def as_figures(hypothesis: Hypothesis, below: Floats, prospect: Floats) -> Floats:
    beating: Floats = hypothesis.of_alternative(below)
    return np.concatenate([beating, prospect[..., None]], axis=-1) if prospect.size else beating


def new_completion(data: TrialData, rows: int, conditions: int, lines: int = SIMULATED_LINES) -> Completion:
    """For a new trial that has so many rows in its plain tables."""
    (_, strata, intervals), size, cohorts = data.plain.events.shape, len(data.tables.x), 2 * NOW + 1
    arms = data.plain.arms + 1
    groups = arms * strata
    by_group = [(groups, intervals), (groups,), (groups,), (groups, intervals), (groups, cohorts)]
    projection = Projection._make(map(np.zeros, [*by_group, *[(groups, cohorts + MOST_STEPS)] * 3]))
    shapes = [(3, intervals, rows), (2, groups, intervals), (3, rows), (1 + arms, strata, intervals)]
    shapes += [*[(size,)] * 4, (arms,)]
    nodes, endings = np.zeros((2 * REACH + 1, 1 + conditions)), np.empty((4, lines * 2 * REACH * PARTS * bool(rows)))
    single = [np.zeros(1, np.int64), np.zeros(1, bool), np.ones(1)]
    return Completion._make([projection, *map(np.zeros, shapes), nodes, endings, *single])
