"""Under a prior that lets studies differ: how they do, and what in the prior the conclusion rests on."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from survborrow.analysis import levels
from survborrow.analysis.borrowing import Beforehand
from survborrow.analysis.conflict import SURPRISING
from survborrow.analysis.curves import rounded
from survborrow.analysis.decision import Stage
from survborrow.analysis.draws import Draws
from survborrow.analysis.pooling import average, by_rubins_rules
from survborrow.analysis.posterior import Posterior
from survborrow.analysis.records import Differences, Parameter, Range, StudyEstimate, TauDensities
from survborrow.analysis.shape import check_shape, exposures, free_coefficients, one_shape, shape_notices
from survborrow.analysis.tipping import ROBUST_WEIGHTS, can_be_scanned, of_alternative, robustly_mixed, scan
from survborrow.analysis.verdict import asked
from survborrow.base.arrays import Floats
from survborrow.base.notices import Notice
from survborrow.base.records import stream
from survborrow.inference.arrays import concatenate
from survborrow.inference.identification import likelihood_estimate
from survborrow.inference.points import central_quantiles, normalised
from survborrow.inference.posterior import integrate_quickly
from survborrow.model.tables import control_events, is_treated
from survborrow.priors.tau import Fixed, TauPrior
from survborrow.priors.tau_nodes import TauNodes, between, fine_prior

_Z = 1.959964
_NEAR = 5.0  # on the log scale


def _range(log_lower: float, log_estimate: float, log_upper: float) -> Range:
    with np.errstate(over="ignore"):
        lower, estimate, upper = np.exp([log_lower, log_estimate, log_upper]).tolist()
    return Range(estimate=estimate, lower=lower, upper=upper)


def _predicted(draws: Floats, history: list[Floats]) -> Range:
    """A heavy tail of τ leaves too few draws in the middle to place a median. Tails are symmetric, so they can go."""
    lower, median, upper = central_quantiles(draws)
    near = draws[np.abs(draws - np.median(history)) < _NEAR]
    return _range(lower, np.median(near) if 0 < len(near) < len(draws) / 2 else median, upper)


def _own_estimates(posterior: Posterior) -> list[tuple[float, float] | None]:
    """Each data set's level and its variance, with no shrinkage. A level of the hazard takes the shape from all."""
    tabulation = posterior.tabulation.proportional
    layout, tables = tabulation.layout, tabulation.tables
    alone = np.eye(len(layout.sets))
    if not posterior.resolved.shifts.of_baseline:
        return [likelihood_estimate(tables, weight, 0) for weight in alone]
    beta, shares = free_coefficients(tabulation), levels.cell_shares(tabulation)
    risk = np.exp(np.clip(beta @ tables.x - beta @ (layout.mean - layout.origin), -300, 300))
    hazard = one_shape(tables.events.reshape(len(alone), -1), exposures(tables, risk), alone)[1]
    average = float(shares @ np.log(np.maximum(hazard, 1e-300)))
    events, expected = control_events(tables), exposures(tables, risk * (1 - is_treated(tables))) @ hazard
    return [
        (average + math.log(count / own), 1 / count) if count > 0 and own > 0 else None
        for count, own in zip(events, expected, strict=True)
    ]


def _surprise(estimate: tuple[float, float] | None, prediction: Floats) -> float | None:
    from scipy.special import ndtr

    if estimate is None or not len(prediction):
        return None
    below = float(ndtr((estimate[0] - prediction) / math.sqrt(estimate[1])).mean())
    return 2 * min(below, 1 - below)


def _nodes(posterior: Posterior) -> TauNodes:
    nodes = posterior.weighing.mixture.nodes
    assert isinstance(nodes, TauNodes)
    return nodes


def _tau_densities(copies: list[Posterior]) -> TauDensities | None:
    tau, log_prior = fine_prior(_nodes(copies[0]).prior)
    if len(tau) == 1:
        return None
    masses = average([_nodes(copy).fine_posterior(copy.weighing.share).sum(axis=0) for copy in copies])
    prior, posterior = np.cumsum(np.exp(log_prior)), np.cumsum(masses)
    upper, middle = (float(np.interp(level, posterior, tau)) for level in (0.95, 0.5))
    edges = np.linspace(0, min(1.5 * upper, 6 * middle, 10.0), 121)
    prior, posterior = (np.diff(np.interp(edges, tau, own, left=0)) / edges[1] for own in (prior, posterior))
    return TauDensities(tau=(edges[1:] - edges[1] / 2).tolist(), prior=rounded(prior), posterior=rounded(posterior))


@dataclass(frozen=True, eq=False)
class _Surface:
    """The log evidence and the probability over τ, in both components. They give the answer under any prior on τ."""

    scanned: Floats
    log_evidence: Floats  # (2, scanned)
    probability: Floats

    @classmethod
    def of(cls, posterior: Posterior, nodes: TauNodes) -> "_Surface":
        tables, margin = posterior.tables, posterior.hypothesis.margin
        components = concatenate([nodes.scan_components(robust) for robust in (False, True)])
        log_evidence, below = integrate_quickly(tables, components, margin, stream(posterior.seed, "scan of tau"))
        probability = of_alternative(posterior, components, below)
        return cls(nodes.scanned, log_evidence.reshape(2, -1), probability.reshape(2, -1))

    def _at(self, tau: Floats) -> tuple[Floats, Floats]:
        return (
            np.array([between(self.scanned, own, tau, falling=True) for own in self.log_evidence]),
            np.array([between(self.scanned, own, tau) for own in self.probability]).clip(0, 1),
        )

    def at_fixed(self, tau: Floats, robust_weight: float) -> Floats:
        return robustly_mixed(*self._at(np.maximum(tau, 1e-9)), robust_weight)

    def under(self, prior: TauPrior, robust_weight: Floats | float) -> Floats:
        tau, log_prior = fine_prior(prior)
        log_evidence, probability = self._at(tau)
        parts = [normalised(log_prior + own) for own in log_evidence]
        averages = [[share @ own] for (share, _), own in zip(parts, probability, strict=True)]
        return robustly_mixed(np.array([[total] for _, total in parts]), np.array(averages), robust_weight)


def _sensitivity(posterior: Posterior, nodes: TauNodes, stage: Stage, notices: list[Notice]) -> dict[str, Any]:
    found: dict[str, Any] = {"by_tau": None, "by_robust_weight": None, "probability_by_tau_scale": None}
    if not posterior.has_current or posterior.firth_probability is not None or not can_be_scanned(posterior, stage):
        return found
    by_figure = [[_Surface.of(copy, _nodes(copy)) for copy in own.copies] for own in asked(posterior, stage)]
    prior, weight = nodes.prior, nodes.robust_weight

    def at_fixed(surfaces: list[_Surface], tau: Floats) -> Floats:
        return average([surface.at_fixed(tau, weight) for surface in surfaces])

    def under(surfaces: list[_Surface], tau_prior: TauPrior, robust_weight: Floats | float) -> Floats:
        return average([surface.under(tau_prior, robust_weight) for surface in surfaces])

    found["by_tau"] = scan(2 * np.linspace(0, 1, 101) ** 2, [partial(at_fixed, own) for own in by_figure], stage)
    found["by_robust_weight"] = scan(ROBUST_WEIGHTS, [partial(under, own, prior) for own in by_figure], stage)
    if isinstance(prior, Fixed):
        return found
    scaled = [prior.scaled_to(prior.scale * times) for times in (0.5, 1, 2)]
    figures = np.array([[under(own, tau_prior, weight)[0] for own in by_figure] for tau_prior in scaled])
    half, _, twice = figures[:, 0].tolist()
    if len(set(stage.decide_each(figures))) > 1:
        notices.append(
            Notice(
                "tau_prior_decides",
                f"τ's prior decides the verdict: the probability is {half:.4f} with half its scale, and {twice:.4f} "
                "with twice that scale.",
            )
        )
    return found | {"probability_by_tau_scale": {"half": half, "twice": twice}}


def differences(
    posterior: Posterior, draws: Draws, before: Beforehand, stage: Stage, notices: list[Notice]
) -> Differences:
    assert before.prediction is not None and before.without_robust_part is not None
    tabulation, shifts, nodes = posterior.tabulation, posterior.resolved.shifts, _nodes(posterior)
    own = [by_rubins_rules(each) for each in zip(*map(_own_estimates, posterior.copies), strict=True)]
    names = tabulation.layout.names
    shrunken = [levels.of_study(tabulation, shifts, draws, index) for index in range(len(names))]
    intervals = [_range(*levels.quantiles(tabulation, shifts, draws, index)) for index in range(len(names))]
    studies = [
        StudyEstimate(
            data_set=names[index],
            alone=alone and _range(*(alone[0] + side * _Z * math.sqrt(alone[1]) for side in (-1, 0, 1))),
            shrunken=intervals[index],
        )
        for index in (*range(1, len(names)), *([0] if posterior.has_current else []))
        for alone in [own[index]]
    ]
    prediction = before.prediction if posterior.has_current else shrunken[0]
    # From history alone, a new study's hazard ratio is the fit's own, and must have the same interval.
    is_the_effect = posterior.has_effect and not posterior.has_current
    # A robust part predicts anything, and would hide a conflict.
    surprise = _surprise(own[0], before.without_robust_part)
    quantity = "baseline hazard" if shifts.of_baseline else "hazard ratio"
    if surprise is not None and surprise < SURPRISING:
        notices.append(
            Notice(
                "prior_data_conflict",
                f"the new trial's {quantity} is surprising given history, even allowing for differences between "
                f"studies (p = {max(surprise, 1e-4):.1g}{' or less' if surprise < 1e-4 else ''}), so borrowing may "
                "bias the result.",
            )
        )
    shape = check_shape(tabulation, shifts, stream(posterior.seed, "shape")) if shifts.of_baseline else None
    notices += shape_notices(shape, shifts)
    return Differences(
        quantity="hazard" if shifts.of_baseline else "hazard_ratio",
        studies=studies,
        prediction=intervals[0] if is_the_effect else _predicted(prediction, shrunken[1:]),
        prediction_p_value=surprise,
        tau_densities=_tau_densities(posterior.copies),
        shape=shape,
        **_sensitivity(posterior, nodes, stage, notices),
    )


def without_infinite_moments(
    posterior: Posterior, parameters: dict[str, Parameter], ratios: dict[str, Parameter]
) -> None:
    """Where only τ's prior bounds the new trial's shift, a heavy tail leaves some means and sds with no value."""
    nodes, current = posterior.weighing.mixture.nodes, posterior.tabulation.layout.sets[0]
    if not isinstance(nodes, TauNodes) or (current is not None and not current.treated.all()):
        return
    if (effect := posterior.tabulation.layout.coefficients[0]) not in ratios:
        return
    lacking = {field: None for power, field in ((1, "mean"), (2, "sd")) if not nodes.prior.bounds_moment(power)}
    ratios[effect] = ratios[effect].model_copy(update=lacking)
    for name in parameters:
        if name.startswith("hazard[") and posterior.resolved.shifts.of_baseline:
            parameters[name] = parameters[name].model_copy(update=lacking)
    if "tau" in parameters and parameters["tau"].sd is None:
        infinite = {"sd": None} | ({"mean": None} if parameters["tau"].mean is None else {})
        parameters[effect] = parameters[effect].model_copy(update=infinite)
