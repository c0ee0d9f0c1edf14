"""Fit observed data under each of several priors."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from survborrow.analysis import curves, summaries
from survborrow.analysis.classical import classical, cox_fits, proportional_hazards, proportional_hazards_notices
from survborrow.analysis.comparability import compare_in
from survborrow.analysis.curve_check import check_curves, curve_notices
from survborrow.analysis.decision import Decision, Stage
from survborrow.analysis.describe import ARMS, document
from survborrow.analysis.differences import without_infinite_moments
from survborrow.analysis.draws import Draws
from survborrow.analysis.estimands import estimands, observed_estimands, parting_notices
from survborrow.analysis.family import as_a_family, notices_by_arm
from survborrow.analysis.other_intervals import interval_notices, other_intervals
from survborrow.analysis.periods import over_time, period_draws, period_summaries
from survborrow.analysis.pooling import average, mixed_draws, mixed_marginal
from survborrow.analysis.posterior import Posterior, choose_intervals, mean_deviance
from survborrow.analysis.records import ArmAlone, FitRecord, IntervalChoice, Parameter, PriorFit, Survival
from survborrow.analysis.resolution import about
from survborrow.analysis.review import review_of
from survborrow.analysis.subgroups import subgroups
from survborrow.analysis.verdict import judge
from survborrow.base.arrays import Floats
from survborrow.base.errors import SurvborrowError, listing
from survborrow.base.notices import Notice, on, prefixed
from survborrow.base.records import stream
from survborrow.inference.slice_engine import convergence
from survborrow.model.collinearity import check_collinearity
from survborrow.model.hypothesis import Hypothesis
from survborrow.model.layout import Layout
from survborrow.model.partition import stack_subjects
from survborrow.priors.base import Marginal, Prior


def _error(posterior: Posterior, draws: Draws) -> float | None:
    """Of the probability."""
    if posterior.hypothesis.is_at_a_landmark:
        below = (posterior.effects < posterior.hypothesis.bound).astype(float)
        effective = convergence(below.reshape(draws.chains, -1))[0] if draws.chains else len(below)
        return math.sqrt(
            below.var()
            / min(effective, 1 / (draws.sample.mass @ draws.sample.mass) if draws.beta.shape[1] > 1 else np.inf)
        )
    if draws.chains:
        below = (draws.beta[:, 0] < posterior.hypothesis.margin).astype(float)
        return math.sqrt(below.var() / convergence(below.reshape(draws.chains, -1))[0])
    sample, weighing = draws.sample, posterior.weighing
    if draws.beta.shape[1] == 1:
        return weighing.error
    # As if the points were independent, which overstates the error of quasi-random ones.
    residuals = sample.mass * ((sample.points[:, 0] < posterior.hypothesis.margin) - weighing.below)
    return math.hypot(float(np.linalg.norm(residuals)), weighing.error or 0.0)


def _marginals(posterior: Posterior, each: list[Draws]) -> tuple[dict[str, Marginal], Floats]:
    """Of the prior's own parameters; and the share of each of their components."""
    history, copies = posterior.tabulation.layout.history, posterior.copies
    by_copy = [
        copy.prior.parameters(history, copy.weighing, draws.component, stream(posterior.seed, "a0", number))
        for number, (copy, draws) in enumerate(zip(copies, each, strict=True))
    ]
    share = np.concatenate([copy.weighing.share for copy in copies]) / len(copies)
    return {name: mixed_marginal([own[name] for own in by_copy]) for name in by_copy[0]}, share


def _component_weights(posterior: Posterior, each: list[Draws]) -> list[float] | None:
    found = []
    for copy, draws in zip(posterior.copies, each, strict=True):
        visits = np.bincount(draws.component, minlength=len(copy.weighing.share)) / len(draws.component)
        found.append(copy.prior.component_weights(copy.weighing, visits if draws.chains else copy.weighing.share))
    return None if found[0] is None else list(average(found).tolist())


def _parameters(posterior: Posterior, draws: Draws) -> tuple[dict[str, Parameter], dict[str, Parameter]]:
    parameters, ratios = summaries.coefficient_summaries(posterior.tabulation.layout, draws)
    if not posterior.tabulation.has_one_ratio:
        by_period, arms = period_summaries(posterior, draws), posterior.tabulation.layout.treated_arms
        parameters, ratios = (
            own | dict(list(rest.items())[arms:]) for own, rest in zip(by_period, (parameters, ratios), strict=True)
        )
    return parameters | summaries.hazard_summaries(posterior.origin, draws, list(posterior.cells.values())), ratios


def _unmixed(posterior: Posterior, each: list[Draws], pooled: Mapping[str, Parameter]) -> list[str]:
    """Imputed copies differ by design, so each one's chains are judged alone."""
    judged = [_parameters(posterior, own)[0] for own in each if own.chains] if each[1:] else [pooled]
    poor = (name for own in judged for name, p in own.items() if p.ess and (p.ess < 100 or (p.rhat or np.inf) > 1.05))
    return list(dict.fromkeys(poor))


def _draw_table(posterior: Posterior, draws: Draws, own: dict[str, Floats]) -> pd.DataFrame:
    layout = posterior.tabulation.layout
    hazards = summaries.hazard_draws(posterior.origin, draws.beta, draws.log_hazard)
    arms, covariates = range(layout.treated_arms), draws.beta[:, layout.treated_arms : len(layout.coefficients)]
    effects = {name: column for arm in arms for name, column in period_draws(posterior, draws, arm).items()}
    values = np.column_stack([*effects.values(), covariates, hazards, *own.values()])
    return pd.DataFrame(values, columns=[*effects, *layout.covariate_names, *posterior.cells.values(), *own])


def _mean_weights(posterior: Posterior) -> Floats:
    """Of each data set."""
    return np.asarray(posterior.weighing.share @ posterior.weighing.components.weight)


def _fit_one(
    posterior: Posterior, search: list[IntervalChoice], stage: Stage, survival: Survival
) -> tuple[PriorFit, pd.DataFrame, list[Notice]]:
    tabulation, weighing = posterior.tabulation, posterior.weighing
    layout, each = tabulation.layout, posterior.draws_by_copy()
    draws, notices = mixed_draws(each), [*posterior.resolved.notices, *posterior.identification]
    pairs = [(posterior, draws)] if posterior.hypothesis.is_at_a_landmark else zip(posterior.copies, each, strict=True)
    by_copy = [_error(copy, own) for copy, own in pairs]
    error = None if by_copy[0] is None else float(np.mean([own or 0.0 for own in by_copy]))
    judged, firth = judge(posterior, stage, draws), posterior.firth_probability
    probability, decision = judged.probability, judged.decision
    (parameters, ratios), (marginals, share) = _parameters(posterior, draws), _marginals(posterior, each)
    parameters |= {name: summaries.marginal_summary(own, share) for name, own in marginals.items()}
    without_infinite_moments(posterior, parameters, ratios)
    histograms = {
        marginal.weighs: summaries.a0_histogram(marginal) for marginal in marginals.values() if marginal.weighs
    }
    if unmixed := _unmixed(posterior, each, parameters):
        notices.append(
            Notice(
                "chains_not_mixed",
                f"the chains have not mixed for {listing(unmixed)} (see ess and rhat). Raise model.draws.",
            )
        )
    if search and not posterior.has_current and weighing.mixture.typical.weight[0, 1:].max() < 1:
        notices.append(
            Notice(
                "dic_at_full_weight",
                "DIC judges history at full weight, so under an a0 below 1 it favours too few intervals. Use a0 = 1 to "
                "choose them.",
            )
        )
    if draws.sample.efficiency < 0.1:
        notices.append(
            Notice(
                "inefficient_sampling",
                'importance sampling was inefficient. Check the result with model.engine = "slice".',
            )
        )
    compared = compare_in(layout, posterior.prior)
    fitted = curves.fitted_survival(tabulation, posterior.resolved.shifts, draws, np.array(survival.times))
    # Kaplan-Meier's variance does not hold for a curve of weighted subjects.
    unweighted = ~np.isin(layout.names, [own.history for own in compared.weighting if own.weighted])
    curve_check = check_curves(posterior, fitted, survival, _mean_weights(posterior) * unweighted)
    others = other_intervals(posterior, stage)
    notices += on("balance", compared.notices)
    notices += on("checks", curve_notices(curve_check, posterior) + interval_notices(others, decision))
    estimated = estimands(posterior, each, draws, notices)
    notices += parting_notices(estimated, observed_estimands(layout), posterior)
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
        weights=_component_weights(posterior, each),
        interval_search=search,
        balance=compared.balance,
        weighting=compared.weighting,
        a0_histograms=histograms,
        deviance=mean_deviance(posterior, each)[0],
        fitted_survival=fitted,
        curve_check=curve_check,
        other_intervals=others,
        estimands=estimated,
        criteria=judged.criteria,
        periods=[] if tabulation.has_one_ratio else over_time(posterior, parameters, ratios),
        short_of_the_landmark=[ARMS[arm] for arm in posterior.short_arms],
        subgroups=subgroups(posterior, notices),
        futility=judged.futility,
        arm=layout.compared or None,
        **review_of(posterior, draws, probability, stage, notices),
    )
    return fit, _draw_table(posterior, draws, {name: own.draws for name, own in marginals.items()}), notices


@dataclass(frozen=True)
class Standing:
    """Where the trial stands in its design, if that is known, and what the result should record about it."""

    stage: Stage | None = None
    notices: tuple[Notice, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    predict: Callable[[Posterior], tuple[float, float]] | None = None  # see `Posterior`
    threshold: float | None = None  # of each of several comparisons, if there is no stage
    closed: Mapping[int, Decision] = field(default_factory=dict)  # the arms that earlier looks stopped


def _fit_arms(
    posterior: Posterior, search: list[IntervalChoice], standing: Standing, survival: Survival
) -> tuple[PriorFit, pd.DataFrame, list[Notice]]:
    """One model, asked about each arm in turn."""
    stage, arms = (
        standing.stage or Stage.single(posterior.hypothesis, standing.threshold),
        posterior.cut.layout.stated_arms,
    )
    if not arms:
        return _fit_one(posterior, search, stage, survival)
    each = [_fit_one(posterior.comparing(arm), search, stage, survival) for arm in range(len(arms))]
    fits, tables, notices = zip(*each, strict=True)
    family = as_a_family(fits, posterior.hypothesis, stage, standing.closed)
    return family, tables[0], notices_by_arm(dict(zip(arms, notices, strict=True)))


def _alone(layout: Layout, weighted: set[str], hypothesis: Hypothesis) -> tuple[ArmAlone, list[Notice]]:
    cox = cox_fits(layout, weighted)
    trends = [] if layout.model.effect_change_points else proportional_hazards(cox)  # which is then not assumed
    found = ArmAlone(
        arm=layout.compared,
        classical=classical(layout, cox, hypothesis),
        kaplan_meier_estimands=observed_estimands(layout),
        proportional_hazards=trends,
    )
    return found, on("checks", proportional_hazards_notices(trends, layout.names[0]))


def fit_priors(
    layout: Layout, priors: Mapping[str, Prior], hypothesis: Hypothesis, standing: Standing, seed: int
) -> FitRecord:
    if layout.sets[0] is None and not layout.history:
        raise SurvborrowError("There is nothing to fit. Give a current trial, history, or both.")
    check_collinearity(layout)
    subjects, survival = stack_subjects(layout), curves.kaplan_meier(layout)
    fits, tables, prior_draws, notices, shared = {}, {}, {}, {}, list(standing.notices)
    weighted = set[str]()
    for name, prior in priors.items():
        with about(f"Prior {name!r}"):
            tabulation, search = choose_intervals(layout, subjects, prior, seed)
            posterior = Posterior(tabulation, prior, hypothesis, seed, predict=standing.predict)
            if not posterior.has_current and not posterior.resolved.exact.components.weight[:, 1:].any():
                raise SurvborrowError("there is no current trial, and history has no weight. Use a power prior.")
            fits[name], tables[name], notices[name] = _fit_arms(posterior, search, standing, survival)
        weighted |= {own for own, weight in zip(layout.names, _mean_weights(posterior), strict=True) if weight}
        shared += on("data", tabulation.notices)
        if found := posterior.resolved.approximation:
            columns = [*layout.coefficients, *(f"a0[{history}]" for history in layout.history)]
            prior_draws[name] = pd.DataFrame(np.hstack([found.beta, found.a0]), columns=columns)
    alone = [_alone(layout.comparing(arm), weighted, hypothesis) for arm in range(layout.treated_arms)]
    shared += notices_by_arm({own.arm: found for own, found in alone})
    common = document(
        layout, seed, [*shared, *prefixed(notices, "Prior")], hypothesis=hypothesis, priors=priors, **standing.settings
    )
    common |= {"by_arm": [own for own, _ in alone]} if layout.stated_arms else alone[0][0].fields
    record = FitRecord(fits=fits, survival=survival, stage=standing.stage, **common)
    record._draws, record._prior_draws = tables, prior_draws
    return record
