"""How much a prior borrows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from survborrow.analysis import levels
from survborrow.analysis.draws import draws_from
from survborrow.analysis.pooling import average, mixed_points
from survborrow.analysis.records import Borrowed, StandIn
from survborrow.base.arrays import Flags, Floats, Ints
from survborrow.inference.initial import made_proper
from survborrow.inference.mixture import PriorMixture
from survborrow.inference.points import normalised
from survborrow.inference.posterior import MixturePoints, counted_beforehand, mixture_points, weigh_prior
from survborrow.model.hypothesis import Hypothesis
from survborrow.model.partition import Tabulation
from survborrow.model.tables import event_equivalents
from survborrow.priors.base import Resolved

_POINTS, _MOST_NODES = 2048, 3000
_PREDICTIONS, _FEWEST_DRAWS = 8192, 10


def _information(share: Floats, mean: Floats, variance: Floats) -> float:
    """The expected local information of a mixture of normals: 1 / variance for one."""
    if len(share) == 1:
        return float(1 / variance[0])
    # Every component lends its own nodes, so that a narrow one is resolved within a wide one.
    nodes = np.sort((mean[:, None] + np.sqrt(variance)[:, None] * np.linspace(-7, 7, 281)).ravel())
    nodes = nodes[:: -(-len(nodes) // _MOST_NODES)]
    gap = nodes[:, None] - mean
    density = share * np.exp(-0.5 * gap**2 / variance) / np.sqrt(2 * math.pi * variance)
    slope = (density * gap / variance).sum(axis=1)
    return float(np.trapezoid(slope**2 / np.maximum(density.sum(axis=1), 1e-300), nodes))


def _effect_information(prior: MixturePoints) -> float:
    mean, variance = np.array([[part.effect_mean, part.effect_variance] for _, part in prior.parts]).T
    return _information(np.array([weight for weight, _ in prior.parts]), mean, variance)


def _level_information(level: Floats, component: Ints) -> float:
    """In control events, each of which brings an information of 1 about a log hazard."""
    groups = [own for index in np.unique(component) if len(own := level[component == index]) >= _FEWEST_DRAWS]
    return _information(*np.array([[len(group) / len(level), group.mean(), group.var(ddof=1)] for group in groups]).T)


def _informed_components(mixture: PriorMixture) -> int:
    """How many of a prior's components, of those that count before any new data, come before its robust ones."""
    return int(counted_beforehand(mixture)[1][: mixture.second_run or None].sum())


@dataclass(frozen=True, eq=False)
class Beforehand:
    """What a prior says before any new data."""

    borrowed: Borrowed
    points: MixturePoints
    prediction: Floats | None  # draws of what differs between studies, for the new one
    without_robust_part: Floats | None  # those of them that history informs


@dataclass(frozen=True, eq=False)
class _InOneCopy:
    below: float
    points: MixturePoints
    events: Floats  # of each historical set, weighted
    prediction: Floats
    component: Ints  # of each draw of the prediction
    is_informed: Flags


def _in_one_copy(tabulation: Tabulation, resolved: Resolved, margin: float, rng: np.random.Generator) -> _InOneCopy:
    shifts, components = resolved.shifts, resolved.mixture.components
    tables, proper = shifts.extend(tabulation.tables), components._replace(priors=made_proper(components.priors))
    weighing = weigh_prior(tables, replace(resolved.mixture, components=proper), margin, rng)
    prior = mixture_points(tables, weighing, _PREDICTIONS if shifts else _POINTS, rng)
    prediction, component = np.empty(0), np.empty(0, np.int64)
    if shifts:
        draws = draws_from(prior, tables, weighing, levels.cells_of(tabulation, shifts), _PREDICTIONS, rng)
        prediction, component = levels.of_study(tabulation, shifts, draws, 0), draws.component
    is_informed = component < _informed_components(resolved.mixture)
    return _InOneCopy(weighing.below, prior, event_equivalents(tables)[1:], prediction, component, is_informed)


def describe_prior(
    copies: Sequence[tuple[Tabulation, Resolved]], hypothesis: Hypothesis, rng: np.random.Generator
) -> Beforehand:
    """With imputations, the prior is the equal mixture of what each completed copy makes it."""
    (tabulation, resolved), each = copies[0], [_in_one_copy(*copy, hypothesis.margin, rng) for copy in copies]
    parts = [(weight / len(each), part) for copy in each for weight, part in copy.points.parts]
    prior = MixturePoints(mixed_points([copy.points.sample for copy in each]), np.empty(0, np.int64), parts)
    shifts, exact, found, control_events = resolved.shifts, resolved.exact, resolved.approximation, None
    prediction = informed = None
    if shifts:
        prediction = np.concatenate([copy.prediction for copy in each])
        component = np.concatenate([copy.component * len(each) + number for number, copy in enumerate(each)])
        control_events = _level_information(prediction, component) if shifts.of_baseline else None
        informed = prediction[np.concatenate([copy.is_informed for copy in each])]
    mean_a0 = normalised(exact.components.log_weight)[0] @ exact.components.weight[:, 1:]
    # What beta_prior says is not borrowed. A mixture prior replaces it, and has no weight on history.
    initial = exact.components.priors.precision[0, 0, 0] if mean_a0.any() else 0.0
    stand_in = StandIn(components=found.components, bic=found.bic, distance=found.distance) if found else None
    discounted = mean_a0 * average([copy.events for copy in each])
    borrowed = Borrowed(
        prior_probability=hypothesis.of_alternative(float(np.mean([copy.below for copy in each]))),
        effective_events=0.0
        if shifts.of_baseline or tabulation.periods.own_curves
        else 4 * max(_effect_information(prior) - initial, 0.0),
        discounted_events=float(discounted.sum()),
        discounted_by_set=dict(zip(tabulation.layout.history, discounted.tolist(), strict=True)),
        a0_beta=resolved.a0_beta,
        stand_in=stand_in,
        effective_control_events=control_events,
    )
    return Beforehand(borrowed, prior, prediction, informed)


def subjects_borrowed(subjects: Any, alone: Any, borrowing: Any, initial_precision: float) -> Any:
    """From the variances of the log hazard ratio. What `beta_prior` adds does not grow with the subjects."""
    return subjects * (1 / borrowing - 1 / alone) / (1 / alone - initial_precision)
