"""What a reviewer asks of a prior: how much it borrows, what tips the conclusion, and whether the data conflict."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from survborrow.analysis import levels
from survborrow.analysis.draws import draws_from
from survborrow.analysis.records import Borrowed, Conflict, Stage, StandIn, TippingPoint
from survborrow.base.arrays import Floats, Ints
from survborrow.inference.arrays import new_workspace
from survborrow.inference.identification import firth_verdict, likelihood_estimate
from survborrow.inference.initial import made_proper, power_pieces
from survborrow.inference.kernels.arrays import FAST, NEEDS_SAMPLING, InitialPriors
from survborrow.inference.kernels.evidence import integrate_piece
from survborrow.inference.kernels.quadrature import FINE
from survborrow.inference.points import WeightedPoints, normalised
from survborrow.inference.posterior import MixturePoints, integrate_pieces, mixture_points, weigh_prior
from survborrow.model.kernels.tables import Tables
from survborrow.model.partition import Tabulation
from survborrow.model.settings import Hypothesis
from survborrow.model.tables import event_equivalents
from survborrow.priors.base import Resolved

_POINTS, _MOST_NODES = 2048, 3000
_PREDICTIONS, _FEWEST_DRAWS = 8192, 10


def _information(share: Floats, mean: Floats, variance: Floats) -> float:
    """The expected local information of a mixture of normals: 1 / variance for one."""
    if len(share) == 1:
        return float(1 / variance[0])
    # Every piece lends its own nodes, so that a narrow one is resolved within a wide one.
    nodes = np.sort((mean[:, None] + np.sqrt(variance)[:, None] * np.linspace(-7, 7, 281)).ravel())
    nodes = nodes[:: -(-len(nodes) // _MOST_NODES)]
    gap = nodes[:, None] - mean
    density = share * np.exp(-0.5 * gap**2 / variance) / np.sqrt(2 * math.pi * variance)
    slope = (density * gap / variance).sum(axis=1)
    return float(np.trapezoid(slope**2 / np.maximum(density.sum(axis=1), 1e-300), nodes))


def _effect_information(prior: MixturePoints) -> float:
    mean, variance = np.array([[mean[0], cov[0, 0]] for mean, cov in (part.moments() for _, part in prior.parts)]).T
    return _information(np.array([weight for weight, _ in prior.parts]), mean, variance)


def _level_information(level: Floats, piece: Ints) -> float:
    """In control events, each of which brings an information of 1 about a log hazard."""
    groups = [own for index in np.unique(piece) if len(own := level[piece == index]) >= _FEWEST_DRAWS]
    return _information(*np.array([[len(own) / len(level), own.mean(), own.var(ddof=1)] for own in groups]).T)


@dataclass(frozen=True, eq=False)
class Beforehand:
    """What a prior says before any new data."""

    borrowed: Borrowed
    sample: WeightedPoints
    prediction: Floats | None  # draws of what differs between studies, for the new one


def describe_prior(
    tabulation: Tabulation, resolved: Resolved, hypothesis: Hypothesis, rng: np.random.Generator
) -> Beforehand:
    shifts, pieces = resolved.shifts, resolved.expansion.pieces
    tables, proper = shifts.extend(tabulation.tables), pieces._replace(priors=made_proper(pieces.priors))
    weighing = weigh_prior(tables, replace(resolved.expansion, pieces=proper), hypothesis.margin, rng)
    prior = mixture_points(tables, weighing, _PREDICTIONS if shifts else _POINTS, rng)
    exact, found, prediction, control_events = resolved.exact, resolved.approximation, None, None
    if shifts:
        draws = draws_from(prior, tables, weighing, levels.cells_of(tabulation, shifts), _PREDICTIONS, rng)
        prediction = levels.of_study(tabulation, shifts, draws, 0)
        control_events = _level_information(prediction, draws.piece) if shifts.of_baseline else None
    mean_a0 = normalised(exact.pieces.log_weight)[0] @ exact.pieces.weight[:, 1:]
    # What beta_prior says is not borrowed. A mixture prior replaces it, and has no weight on history.
    initial = exact.pieces.priors.precision[0, 0, 0] if mean_a0.any() else 0.0
    stand_in = StandIn(components=found.components, bic=found.bic, distance=found.distance) if found else None
    discounted = mean_a0 * event_equivalents(tables)[1:]
    borrowed = Borrowed(
        prior_probability=hypothesis.of_alternative(weighing.below),
        effective_events=0.0 if shifts.of_baseline else 4 * max(_effect_information(prior) - initial, 0.0),
        discounted_events=float(discounted.sum()),
        discounted_by_set=dict(zip(tabulation.layout.history, discounted.tolist(), strict=True)),
        a0_beta=resolved.a0_beta,
        stand_in=stand_in,
        effective_control_events=control_events,
    )
    return Beforehand(borrowed, prior.sample, prediction)


def tipping_point(
    tabulation: Tabulation,
    priors: InitialPriors,
    relative: Floats,
    hypothesis: Hypothesis,
    stage: Stage,
    rng: np.random.Generator,
) -> TippingPoint:
    """The probability that decides, under a plain power prior with a0 from 0 to 1, and where the decision changes."""
    tables, work, priors = tabulation.tables, new_workspace(tabulation.tables, priors), made_proper(priors)

    def probabilities(a0: Floats) -> Floats:
        """The one that decides, and the posterior's."""
        pieces, below = power_pieces(priors, np.outer(a0, relative)), np.empty(len(a0))
        firth = np.full(len(a0), np.nan)
        for i in range(len(a0)):
            status, _, below[i] = integrate_piece(tables, pieces, i, 1.0, hypothesis.margin, False, FINE, work)
            if status == NEEDS_SAMPLING:
                below[i] = integrate_pieces(tables, pieces.subset(np.array([i])), hypothesis.margin, 8192, rng)[1][0]
                work.newton.beta[:] = 0
            if status != FAST:
                firth[i] = firth_verdict(tables, tabulation.layout, pieces.subset(np.array([i])), hypothesis.margin)
        return np.asarray(hypothesis.of_alternative(np.array([np.where(np.isnan(firth), below, firth), below])))

    a0 = np.union1d(np.arange(41) / 40, [0.001, 0.003, 0.01])
    curves, crossings = probabilities(a0), []
    # A stop for futility needs both curves below its bound.
    for bound, counted in ((stage.efficacy, slice(1)), (stage.futility, slice(2))):
        curve = curves[counted].max(axis=0)
        for i in np.flatnonzero(np.diff(curve >= (bound or 0))):
            ends, excess = a0[i : i + 2].copy(), curve[i : i + 2] - bound
            for _ in range(6):
                middle = probabilities(np.array([ends.mean()]))[counted].max() - bound
                side = int(middle * excess[0] <= 0)
                ends[side], excess[side] = ends.mean(), middle
            crossings.append(ends[0] + (ends[1] - ends[0]) * excess[0] / (excess[0] - excess[1]))
    return TippingPoint(
        a0=a0.tolist(),
        probability=curves[0].tolist(),
        posterior_probability=None if np.array_equal(*curves) else curves[1].tolist(),
        crossings=sorted(crossings),
        relative_a0=dict(zip(tabulation.layout.history, relative, strict=True)),
    )


def _with_drift(tables: Tables) -> Tables:
    """The tables with two more coefficients for the current trial: its own effect, and last its own baseline level."""
    current = np.zeros(tables.x.shape[1])
    current[tables.bounds[0, 0] : tables.bounds[0, -1]] = 1
    extra = np.zeros((len(tables.score), 2))
    extra[0] = tables.score[0, 0], tables.events[0].sum()
    return tables._replace(
        x=np.vstack([tables.x, tables.x[0] * current, current]),
        score=np.hstack([tables.score, extra]),
        scale=np.append(tables.scale, [1.0, 1.0]),
        own=tables.own + 2,
    )


def conflicts(tabulation: Tabulation) -> list[Conflict]:
    """Two-sided prior-predictive p-values of the new estimates, given each historical set at full weight."""
    layout, tables, found = tabulation.layout, tabulation.tables, []
    alone = np.eye(len(layout.sets))
    new = likelihood_estimate(tables, alone[0], 0)
    for name, weight in zip(layout.history, alone[1:], strict=True):
        old = likelihood_estimate(tables, weight, 0)
        gaps: dict[Literal["treatment", "baseline"], tuple[float, float] | None] = {
            "treatment": (new[0] - old[0], new[1] + old[1]) if new and old else None
        }
        if layout.model.shared_baseline:
            gaps["baseline"] = likelihood_estimate(_with_drift(tables), alone[0] + weight, -1)
        found += [
            Conflict(
                quantity=quantity,
                historical=name,
                difference=gap[0],
                sd=math.sqrt(gap[1]),
                p_value=math.erfc(abs(gap[0]) / math.sqrt(2 * gap[1])),
            )
            for quantity, gap in gaps.items()
            if gap
        ]
    return found


def subjects_borrowed(subjects: Any, alone: Any, borrowing: Any, initial_precision: float) -> Any:
    """From the variances of the log hazard ratio. What `beta_prior` adds does not grow with the subjects."""
    return subjects * (1 / borrowing - 1 / alone) / (1 / alone - initial_precision)
