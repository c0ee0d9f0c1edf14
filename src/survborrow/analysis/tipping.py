"""Tipping points: the a0, the robust weight or the hidden bias in history at which a verdict would change."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from survborrow.analysis.arm_curves import landmark_of
from survborrow.analysis.decision import Stage
from survborrow.analysis.pooling import average
from survborrow.analysis.posterior import Posterior
from survborrow.analysis.records import Scan, TippingPoint
from survborrow.analysis.verdict import asked
from survborrow.base.arrays import Floats
from survborrow.base.records import stream
from survborrow.inference.arrays import new_workspace
from survborrow.inference.identification import firth_verdict
from survborrow.inference.initial import made_proper, power_components
from survborrow.inference.kernels.arrays import FAST, NEEDS_SAMPLING, Components
from survborrow.inference.kernels.evidence import integrate_component
from survborrow.inference.kernels.landmark import cumulants, effect_below
from survborrow.inference.kernels.quadrature import FINE
from survborrow.inference.points import MANY_SHIFTS, normalised
from survborrow.inference.posterior import FIT_POINTS, integrate_components, integrate_quickly
from survborrow.model.kernels.tables import Tables

# In sharp conflict, a trace of weight decides.
ROBUST_WEIGHTS: Floats = np.union1d(np.sin(np.linspace(0, np.pi / 2, 101)) ** 2, 10.0 ** np.arange(-12, -3))
_WIDEST, _COMPUTED, _SHOWN = 4.0, 29, 57
_POINTS = 8192


def robustly_mixed(log_evidence: Floats, probability: Floats, robust_weight: Floats | float) -> Floats:
    """From two rows of each: under what history says, and under the vague component."""
    with np.errstate(divide="ignore"):
        log_share = np.log(np.reshape([1 - robust_weight, robust_weight], (2, -1))) + log_evidence
    return np.asarray((np.exp(log_share - np.logaddexp(*log_share)) * probability).sum(axis=0))


def can_be_scanned(posterior: Posterior, stage: Stage) -> bool:
    """A predictive probability at every point would cost too much, and so would draws of an estimand."""
    if not posterior.hypothesis.is_at_a_landmark or not posterior.has_current:
        return not stage.futility_predictive
    usual = posterior.weighing.components.subset(posterior.weighing.share.argmax(axis=0, keepdims=True))
    return not (stage.futility_predictive or posterior.is_extrapolated) and _by_cumulants(posterior, usual)[1]


def _by_cumulants(
    posterior: Posterior, components: Components, tables: Tables | None = None, level: float = 0.0
) -> tuple[Floats, bool]:
    """Under each component the probability that the effect is below its margin; and whether all can be trusted."""
    tables, below, trusted = tables or posterior.tables, [], True
    landmark = landmark_of(posterior.tabulation, tables, posterior.hypothesis.estimand)._replace(level=level)
    work, landmark.parts[0, 0] = new_workspace(tables), 1.0
    for index in range(len(components.weight)):
        work.newton.beta[:] = 0
        status, _ = cumulants(tables, components, index, posterior.tabulation.cuts, work, landmark, landmark.parts[0])
        below.append(effect_below(landmark.parts, posterior.hypothesis.bound))
        trusted &= status == FAST
    return np.array(below), trusted


def of_alternative(
    posterior: Posterior, components: Components, below: Floats, tables: Tables | None = None, level: float = 0.0
) -> Floats:
    """Under each component, given P(β₁ < margin). Another estimand does not use that."""
    if posterior.hypothesis.is_at_a_landmark:
        return _by_cumulants(posterior, components, tables, level)[0]
    return np.asarray(posterior.hypothesis.of_alternative(below))


def _bounds_by_figure(stage: Stage) -> list[list[float]]:
    main = [bound for bound in (stage.efficacy, stage.futility) if bound]
    return [main, *([needed] for needed in stage.further), *([[0.5]] if stage.futility_hazard_ratio else [])]


def _where_it_changes(
    crossings: list[float], ends: Floats, figures_at: Callable[[Floats], tuple[Floats, Floats]], stage: Stage
) -> dict[str, Any]:
    """Of the places where a figure crosses a bound, those that change the verdict; and the verdicts between them."""
    if stage.has_one_figure:
        return {"crossings": sorted(crossings)}
    edges = np.array([ends[0], *sorted(crossings), ends[-1]])
    verdicts = stage.decide_each(*figures_at((edges[1:] + edges[:-1]) / 2))
    changes = [i for i in range(1, len(verdicts)) if verdicts[i] != verdicts[i - 1]]
    return {"crossings": edges[changes].tolist(), "verdicts": [verdicts[i] for i in (0, *changes)]}


def scan(values: Floats, curves: Sequence[Callable[[Floats], Floats]], stage: Stage) -> Scan:
    """`curves` give each of the rule's figures at any values."""
    probabilities, crossings = [curve(values) for curve in curves], []
    for curve, probability, bounds in zip(curves, probabilities, _bounds_by_figure(stage), strict=True):
        for bound, i in ((own, i) for own in bounds for i in np.flatnonzero(np.diff(probability >= own))):
            finer = np.linspace(values[i], values[i + 1], 201)
            crossings.append(finer[np.diff(curve(finer) >= bound).argmax() :][:2].mean())

    def figures_at(places: Floats) -> tuple[Floats, Floats]:
        figures = np.column_stack([curve(places) for curve in curves])
        return figures, figures

    shown = [float(f"{value:.6g}") for value in values]
    changes = _where_it_changes(crossings, values, figures_at, stage)
    return Scan(values=shown, probability=probabilities[0].tolist(), **changes)


def _corrected(tables: Tables, factor: float) -> Tables:
    """History's hazards divided by the factor are, beside the new trial's, as the new time at risk divided by it."""
    exposure, at_risk = tables.exposure.copy(), tables.at_risk.copy()
    exposure[:, tables.bounds[0, 0] : tables.bounds[0, -1]] /= factor
    at_risk[0] /= factor
    return tables._replace(exposure=exposure, at_risk=at_risk)


def _probability_under_bias(posterior: Posterior, factors: Floats) -> Floats:
    """In one completed copy."""
    tables, mixture, hypothesis = posterior.tables, posterior.resolved.mixture, posterior.hypothesis
    components, log_weight = mixture.components, mixture.components.log_weight
    second_run = (mixture.second_run or 0) if len(posterior.resolved.shifts) > MANY_SHIFTS else None
    if mixture.normalized:
        rng = stream(posterior.seed, "bias")
        log_weight = (
            log_weight
            - integrate_components(tables, components.history_alone(), 0.0, FIT_POINTS, rng, evidence_only=True)[0]
        )

    def at(factor: float) -> float:
        rng = stream(posterior.seed, "bias")  # the same points at every factor, if any are needed
        corrected = _corrected(tables, factor)
        log_evidence, below = integrate_quickly(corrected, components, hypothesis.margin, rng, second_run)
        probability = of_alternative(posterior, components, below, corrected, -np.log(factor))
        return float(normalised(log_weight + log_evidence)[0] @ probability)

    return np.array([at(factor) for factor in factors])


def _over_bias(posterior: Posterior, probability: float) -> Callable[[Floats], Floats]:
    from scipy.interpolate import CubicSpline
    from scipy.special import ndtr, ndtri

    def score(values: Floats | float) -> Floats:
        return np.asarray(ndtri(np.clip(values, 1e-14, 1 - 1e-14)))

    # Closer together near 1, where a large history turns the probability quickly.
    place = np.log(_WIDEST) * np.sinh(2 * np.linspace(-1, 1, _COMPUTED)) / np.sinh(2)
    scores = score(average([_probability_under_bias(copy, np.exp(place)) for copy in posterior.copies]))
    # The fit's own, finer, figure stands at no bias.
    curve = CubicSpline(
        place, scores + (score(probability) - scores[_COMPUTED // 2]) * (abs(scores[_COMPUTED // 2]) < 3.5)
    )

    return lambda factors: np.asarray(ndtr(curve(np.log(factors))))


def bias_tipping_point(posterior: Posterior, probability: float, stage: Stage) -> Scan:
    others = [_over_bias(own, own.hypothesis.of_alternative(own.below)) for own in asked(posterior, stage)[1:]]
    return scan(np.geomspace(1 / _WIDEST, _WIDEST, _SHOWN), [_over_bias(posterior, probability), *others], stage)


def _robust_weight(posterior: Posterior) -> float:
    """Of a power prior whose verdict it can move. Its two components are then history's and the vague one."""
    mixed = len(posterior.resolved.mixture.components.weight) == 2 and not posterior.resolved.shifts
    return (posterior.prior.setting("robust_weight") or 0.0) if mixed and posterior.firth_probability is None else 0.0


def _against_history(posterior: Posterior, components: Components, rng: np.random.Generator) -> Floats:
    """Each component's log evidence, given history, and its probability of the alternative."""
    tables, hypothesis = posterior.tables, posterior.hypothesis
    points = _POINTS * min(len(components.weight), 12)
    joint, below = integrate_components(tables, components, hypothesis.margin, points, rng)
    alone = integrate_components(
        tables, components.history_alone(), hypothesis.margin, points, rng, evidence_only=True
    )[0]
    return np.array([joint - alone, of_alternative(posterior, components, below)])


def robust_tipping_point(posterior: Posterior, stage: Stage, rng: np.random.Generator) -> Scan | None:
    if not _robust_weight(posterior):
        return None

    def curve(about: Posterior) -> Callable[[Floats], Floats]:
        each = [_against_history(copy, copy.resolved.mixture.components, rng)[..., None] for copy in about.copies]
        return lambda weights: average([robustly_mixed(own[0], own[1], weights) for own in each])

    return scan(ROBUST_WEIGHTS, [curve(own) for own in asked(posterior, stage)], stage)


def _plain(posterior: Posterior, components: Components, rng: np.random.Generator) -> Floats:
    """Under each component, the probability that decides and the posterior's."""
    if posterior.hypothesis.is_at_a_landmark:
        return np.tile(_by_cumulants(posterior, components)[0], (2, 1))
    tables, layout, margin = posterior.tables, posterior.tabulation.layout, posterior.hypothesis.margin
    work, (below, firth) = new_workspace(tables), np.full((2, len(components.weight)), np.nan)
    for i in range(len(below)):
        status, _, below[i] = integrate_component(tables, components, i, 1.0, margin, False, FINE, work)
        if status == NEEDS_SAMPLING:
            below[i] = integrate_components(tables, components.subset(np.array([i])), margin, _POINTS, rng)[1][0]
            work.newton.beta[:] = 0
        if status != FAST:
            firth[i] = firth_verdict(tables, layout, components.subset(np.array([i])), margin)
    return np.asarray(posterior.hypothesis.of_alternative(np.array([np.where(np.isnan(firth), below, firth), below])))


def _over_a0_in_a_copy(
    posterior: Posterior, relative: Floats, robust_weight: float, rng: np.random.Generator
) -> Callable[[Floats], Floats]:
    """The two probabilities of `_plain` as a function of a0."""
    priors, own_components = made_proper(posterior.priors), posterior.resolved.mixture.components
    vague = _against_history(posterior, own_components.subset(np.array([1])), rng) if robust_weight else None

    def probabilities(a0: Floats) -> Floats:
        found = _plain(posterior, components := power_components(priors, np.outer(a0, relative)), rng)
        if vague is not None:
            borrowing = _against_history(posterior, components.subset(np.flatnonzero(a0)), rng)
            log_evidence, probability = np.stack(np.broadcast_arrays(borrowing, vague), axis=1)
            found[:, a0 > 0] = robustly_mixed(log_evidence, probability, robust_weight)
        return found

    return probabilities


def _over_a0(
    posterior: Posterior, relative: Floats, robust_weight: float, rng: np.random.Generator
) -> Callable[[Floats], Floats]:
    each = [_over_a0_in_a_copy(copy, relative, robust_weight, rng) for copy in posterior.copies]
    return lambda a0: average([own(a0) for own in each])


def _root(
    probabilities: Callable[[Floats], Floats], counted: slice, bound: float, ends: Floats, excess: Floats
) -> float:
    for _ in range(6):
        middle = probabilities(np.array([ends.mean()]))[counted].max() - bound
        side = int(middle * excess[0] <= 0)
        ends[side], excess[side] = ends.mean(), middle
    return float(ends[0] + (ends[1] - ends[0]) * excess[0] / (excess[0] - excess[1]))


def tipping_point(posterior: Posterior, stage: Stage, rng: np.random.Generator) -> TippingPoint:
    """The probability that decides as a fixed a0 runs from 0 to 1, with any robust weight kept as it is."""
    history = posterior.tabulation.layout.history
    stated, weight = posterior.prior.fixed_a0(history), _robust_weight(posterior)
    relative = stated / stated.max() if stated is not None and stated.any() else np.ones(len(history))
    by_figure = [_over_a0(own, relative, weight, rng) for own in asked(posterior, stage)]
    a0, crossings = np.union1d(np.arange(41) / 40, [0.001, 0.003, 0.01]), []
    curves = [own(a0) for own in by_figure]
    for place, (probabilities, both, bounds) in enumerate(
        zip(by_figure, curves, _bounds_by_figure(stage), strict=True)
    ):
        for bound in bounds:
            for_futility = place > len(stage.further) or (place == 0 and bound != stage.efficacy)
            counted = slice(1 + for_futility)  # a stop for futility needs both curves below its bound
            excess = both[counted].max(axis=0) - bound
            crossings += [
                _root(probabilities, counted, bound, a0[i : i + 2].copy(), excess[i : i + 2].copy())
                for i in np.flatnonzero(np.diff(excess >= 0))
            ]

    def figures_at(places: Floats) -> tuple[Floats, Floats]:
        deciding, plain = np.stack([own(places) for own in by_figure], axis=-1)
        return deciding, plain

    return TippingPoint(
        a0=a0.tolist(),
        probability=curves[0][0].tolist(),
        posterior_probability=None if np.array_equal(*curves[0]) else curves[0][1].tolist(),
        **_where_it_changes(crossings, a0, figures_at, stage),
        relative_a0=dict(zip(history, relative, strict=True)),
        robust_weight=weight,
    )
