"""Fit observed data under each of several priors."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from survborrow.analysis import borrowing, curves, summaries
from survborrow.analysis.bias import bias_tipping_point
from survborrow.analysis.comparability import compare_in
from survborrow.analysis.describe import document
from survborrow.analysis.deviance import deviance
from survborrow.analysis.differences import differences, without_infinite_moments
from survborrow.analysis.draws import Draws
from survborrow.analysis.estimands import estimands
from survborrow.analysis.posterior import Posterior, choose_intervals
from survborrow.analysis.records import FitRecord, IntervalChoice, PriorFit, Stage
from survborrow.analysis.resolution import about
from survborrow.base.arrays import Floats
from survborrow.base.errors import SurvborrowError, listing
from survborrow.base.records import stream
from survborrow.inference.arrays import new_workspace
from survborrow.inference.initial import made_proper, power_pieces, vague_priors
from survborrow.inference.kernels.arrays import InitialPriors
from survborrow.inference.points import WeightedPoints, piece_points
from survborrow.inference.posterior import affordable, weigh
from survborrow.inference.slice_engine import convergence
from survborrow.model.collinearity import check_collinearity
from survborrow.model.layout import Layout
from survborrow.model.partition import stack_subjects
from survborrow.model.settings import Hypothesis
from survborrow.priors.base import Prior

NO_REVIEW = "the measures of borrowing do not apply under slice bounds, and are left out."
_SURPRISING = 0.05
_DIFFERENT_PROBABILITY = 0.005


def _probability(posterior: Posterior, draws: Draws) -> tuple[float, float | None]:
    """P(β₁ < margin) and its error."""
    if draws.chains:
        below = (draws.beta[:, 0] < posterior.hypothesis.margin).astype(float)
        return below.mean(), math.sqrt(below.var() / convergence(below.reshape(draws.chains, -1))[0])
    sample, weighing = draws.sample, posterior.weighing
    if draws.beta.shape[1] == 1:
        return weighing.below, weighing.error
    # As if the points were independent, which overstates the error of quasi-random ones.
    residuals = sample.mass * ((sample.points[:, 0] < posterior.hypothesis.margin) - weighing.below)
    return weighing.below, math.hypot(float(np.linalg.norm(residuals)), weighing.error or 0.0)


def _current_alone(posterior: Posterior, priors: InitialPriors) -> WeightedPoints:
    tables, history = posterior.tabulation.tables, posterior.tabulation.layout.history
    pieces = power_pieces(priors, np.zeros(len(history)))
    return piece_points(
        tables, pieces, 0, new_workspace(tables, priors), affordable(tables, 8192), stream(posterior.seed, "alone")
    )


def _review(posterior: Posterior, draws: Draws, probability: float, stage: Stage, notices: list[str]) -> dict[str, Any]:
    """The parts of a fit that compare the prior with the new data."""
    tabulation, resolved, hypothesis = posterior.tabulation, posterior.resolved, posterior.hypothesis
    layout, rng = tabulation.layout, stream(posterior.seed, "review")
    review: dict[str, Any] = {"borrowed": None, "precision_share": None, "tipping_point": None, "conflict": []}
    prior_points = alone = None
    if layout.model.slice.bounds_on():
        notices.append(NO_REVIEW)
    elif (posterior.has_current or resolved.shifts) and posterior.prior.informs:
        before = borrowing.describe_prior(tabulation, resolved, hypothesis, rng)
        review["borrowed"] = before.borrowed
        if before.prediction is not None:
            review["differences"] = differences(posterior, draws, before.prediction, stage, notices)
    if review["borrowed"] and posterior.has_current:
        prior_points, replaced = before.sample, posterior.prior.replaces_beta_prior
        alone = _current_alone(
            posterior, vague_priors(tabulation.tables) if replaced else made_proper(posterior.priors)
        )
        review["precision_share"] = 1 - draws.sample.moments()[1][0, 0] / alone.moments()[1][0, 0]
        vague = layout.model.hazards_are_vague and layout.model.beta_prior_is_vague
        if not (vague or replaced):  # the likelihood's curve must be free of stated priors
            alone = _current_alone(posterior, vague_priors(tabulation.tables))
    if posterior.has_current and layout.history and not (resolved.shifts or layout.model.slice.bounds_on()):
        stated = posterior.prior.fixed_a0(layout.history)
        relative = stated / stated.max() if stated is not None and stated.any() else np.ones(len(layout.history))
        review["tipping_point"] = borrowing.tipping_point(
            tabulation, posterior.priors, relative, hypothesis, stage, rng
        )
        review["conflict"] = borrowing.conflicts(tabulation)
    borrows_controls = layout.model.shared_baseline and posterior.prior.uses_history and posterior.has_current
    if (
        borrows_controls
        and review["borrowed"]
        and posterior.firth_probability is None
        and tabulation.tables.events[1:].any()
    ):
        review["bias_tipping_point"] = bias_tipping_point(posterior, probability, stage)
    notices += [
        f"the new trial's {'hazard ratio' if found.quantity == 'treatment' else 'baseline hazard'} conflicts with "
        f"{found.historical}'s (p = {found.p_value:.2g}), so borrowing may bias the result."
        for found in review["conflict"]
        if found.p_value < _SURPRISING and resolved.exact.pieces.weight[:, layout.names.index(found.historical)].any()
    ]
    if resolved.approximation and review["borrowed"]:
        exact = hypothesis.of_alternative(weigh(tabulation.tables, resolved.exact, hypothesis.margin, 8192, rng).below)
        stand_in = review["borrowed"].stand_in.model_copy(update={"exact_probability": exact})
        review["borrowed"] = review["borrowed"].model_copy(update={"stand_in": stand_in})
        if abs(exact - probability) > _DIFFERENT_PROBABILITY:
            notices.append(
                f"the exact normalized power prior gives a probability of {exact:.4f}, not {probability:.4f}."
            )
    return review | {"densities": curves.densities(draws.sample, prior_points, alone, hypothesis.margin)}


def _draw_table(posterior: Posterior, draws: Draws, own: dict[str, Floats]) -> pd.DataFrame:
    layout = posterior.tabulation.layout
    hazards = summaries.hazard_draws(posterior.origin, draws.beta, draws.log_hazard)
    values = np.column_stack([draws.beta[:, : len(layout.coefficients)], hazards, *own.values()])
    if not draws.chains:
        values = stream(posterior.seed, "shuffle").permutation(values)
    return pd.DataFrame(values, columns=[*layout.coefficients, *posterior.cells.values(), *own])


def _fit_one(
    posterior: Posterior, search: list[IntervalChoice], stage: Stage, times: Floats
) -> tuple[PriorFit, pd.DataFrame, list[str]]:
    tabulation, hypothesis, weighing = posterior.tabulation, posterior.hypothesis, posterior.weighing
    layout, draws = tabulation.layout, posterior.draws()
    notices = [*posterior.resolved.notices, *posterior.identification]
    below, error = _probability(posterior, draws)
    probability, firth = hypothesis.of_alternative(below), posterior.firth_probability
    decision = stage.decide(probability if firth is None else firth)
    parameters, ratios = summaries.coefficient_summaries(layout, draws)
    parameters |= summaries.hazard_summaries(posterior.origin, draws, list(posterior.cells.values()))
    marginals = posterior.prior.parameters(layout.history, weighing, draws.piece, stream(posterior.seed, "a0"))
    parameters |= {name: summaries.marginal_summary(own, weighing.share) for name, own in marginals.items()}
    without_infinite_moments(posterior, parameters, ratios)
    histograms = {own.weighs: summaries.a0_histogram(own) for own in marginals.values() if own.weighs}
    if unmixed := [name for name, p in parameters.items() if p.ess and (p.ess < 100 or (p.rhat or np.inf) > 1.05)]:
        notices.append(f"the chains have not mixed for {listing(unmixed)} (see ess and rhat). Raise model.draws.")
    if search and not posterior.has_current and weighing.expansion.typical.weight[0, 1:].max() < 1:
        notices.append(
            "DIC judges history at full weight, so under an a0 below 1 it favours too few intervals. Use a0 = 1 to "
            "choose them."
        )
    if draws.sample.efficiency < 0.1:
        notices.append('importance sampling was inefficient. Check the result with model.engine = "slice".')
    visits = np.bincount(draws.piece, minlength=len(weighing.share)) / len(draws.piece)
    weights = posterior.prior.component_weights(weighing, visits if draws.chains else weighing.share)
    compared = compare_in(layout, posterior.prior)
    notices += compared.notices
    fit = PriorFit(
        probability=probability,
        probability_error=error,
        firth_probability=firth,
        threshold=stage.efficacy,
        decision=decision,
        success=decision == "success",
        change_points=tabulation.change_points,
        historical_change_points=tabulation.historical_change_points,
        parameters=parameters,
        hazard_ratios=ratios,
        weights=None if weights is None else weights.tolist(),
        interval_search=search,
        balance=compared.balance,
        weighting=compared.weighting,
        a0_histograms=histograms,
        deviance=deviance(posterior.tables, weighing.pieces, draws, posterior.has_current),
        fitted_survival=curves.fitted_survival(tabulation, posterior.resolved.shifts, draws, times),
        estimands=estimands(posterior, draws, notices),
        **_review(posterior, draws, probability, stage, notices),
    )
    return fit, _draw_table(posterior, draws, {name: own.draws for name, own in marginals.items()}), notices


def prefixed(notices: Mapping[str, list[str]], kind: str) -> list[str]:
    """Each notice once, with the names of the priors or scenarios that it concerns."""
    concerns: dict[str, list[str]] = {}
    for name, own in notices.items():
        for notice in dict.fromkeys(own):
            concerns.setdefault(notice[0].lower() + notice[1:], []).append(name)
    return [f"{kind}{'s' * (len(names) > 1)} {listing(names)}: {notice}" for notice, names in concerns.items()]


@dataclass(frozen=True)
class Standing:
    """Where the trial stands in its design, if that is known, and what the result should record about it."""

    stage: Stage | None = None
    notices: tuple[str, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)


def fit_priors(
    layout: Layout, priors: Mapping[str, Prior], hypothesis: Hypothesis, standing: Standing, seed: int
) -> FitRecord:
    if layout.sets[0] is None and not layout.history:
        raise SurvborrowError("There is nothing to fit. Give a current trial, history, or both.")
    check_collinearity(layout)
    subjects, survival = stack_subjects(layout), curves.kaplan_meier(layout)
    fits, tables, prior_draws, notices, shared = {}, {}, {}, {}, list(standing.notices)
    stage = standing.stage or Stage.single(hypothesis.threshold)
    for name, prior in priors.items():
        with about(f"Prior {name!r}"):
            tabulation, search = choose_intervals(layout, subjects, prior, seed)
            posterior = Posterior(tabulation, prior, hypothesis, seed)
            if not posterior.has_current and not posterior.resolved.exact.pieces.weight[:, 1:].any():
                raise SurvborrowError("there is no current trial, and history has no weight. Use a power prior.")
            fits[name], tables[name], notices[name] = _fit_one(posterior, search, stage, np.array(survival.times))
        shared += tabulation.notices
        if found := posterior.resolved.approximation:
            columns = [*layout.coefficients, *(f"a0[{history}]" for history in layout.history)]
            prior_draws[name] = pd.DataFrame(np.hstack([found.beta, found.a0]), columns=columns)
    common = document(
        layout, seed, [*shared, *prefixed(notices, "Prior")], hypothesis=hypothesis, priors=priors, **standing.settings
    )
    record = FitRecord(fits=fits, survival=survival, stage=standing.stage, **common)
    record._draws, record._prior_draws = tables, prior_draws
    return record
