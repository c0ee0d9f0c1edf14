"""The parts of a fit that compare the prior with the new data."""

from dataclasses import replace
from typing import Any

import numpy as np

from survborrow.analysis import borrowing, curves
from survborrow.analysis.conflict import SURPRISING, conflict_with_a_mixture, conflicts
from survborrow.analysis.decision import Decision, Stage
from survborrow.analysis.differences import differences
from survborrow.analysis.draws import Draws
from survborrow.analysis.pooling import mixed_points
from survborrow.analysis.posterior import Posterior
from survborrow.analysis.tipping import bias_tipping_point, can_be_scanned, robust_tipping_point, tipping_point
from survborrow.analysis.verdict import asked, judge
from survborrow.base.notices import Notice
from survborrow.base.records import stream
from survborrow.data.trial import Trial
from survborrow.inference.arrays import new_workspace
from survborrow.inference.identification import arms_that_history_bounds, likelihood_estimate
from survborrow.inference.initial import made_proper, power_components, vague_priors
from survborrow.inference.kernels.arrays import InitialPriors
from survborrow.inference.points import WeightedPoints, component_points
from survborrow.inference.posterior import affordable, weigh
from survborrow.priors.none import NoBorrowing

NO_REVIEW = "the measures of borrowing do not apply under slice bounds, and are left out."
_DIFFERENT_PROBABILITY = 0.005


def _current_alone(posterior: Posterior, priors: InitialPriors) -> WeightedPoints:
    components, samples = power_components(priors, np.zeros(len(posterior.tabulation.layout.history))), []
    for tables in (copy.tabulation.tables for copy in posterior.copies):
        points, rng = affordable(tables, 8192), stream(posterior.seed, "alone")
        samples.append(component_points(tables, components, 0, new_workspace(tables), points, rng))
    return mixed_points(samples)


def _subjects_if_bounded(posterior: Posterior) -> int | None:
    """The new trial's in the two arms that are compared, if alone it bounds the effect."""
    sets = posterior.tabulation.layout.sets
    if not isinstance(sets[0], Trial) or not likelihood_estimate(
        posterior.tabulation.proportional.tables, np.eye(len(sets))[0], 0
    ):
        return None
    return int(np.sum(posterior.tabulation.layout.arm_codes(sets[0])[sets[0].last_rows] < 2))


def _decision_alone(posterior: Posterior, alone: WeightedPoints, stage: Stage) -> Decision:
    if stage.futility_predictive:
        return judge(replace(posterior, prior=NoBorrowing()), stage).decision
    below = np.array([[alone.below(own.hypothesis.margin) for own in asked(posterior, stage)]])
    return stage.decide_each(posterior.hypothesis.of_alternative(below))[0]


def _differences(posterior: Posterior) -> WeightedPoints:
    """Treated less control."""
    count = len(posterior.effects)
    return WeightedPoints(-posterior.effects[:, None], np.full(count, 1 / count), np.zeros(count))


def review_of(
    posterior: Posterior, draws: Draws, probability: float, stage: Stage, notices: list[Notice]
) -> dict[str, Any]:
    tabulation, resolved, hypothesis = posterior.tabulation, posterior.resolved, posterior.hypothesis
    layout, rng = tabulation.layout, stream(posterior.seed, "review")
    review: dict[str, Any] = {"borrowed": None, "precision_share": None, "tipping_point": None, "conflict": []}
    prior_points = alone = None
    subjects = _subjects_if_bounded(posterior)
    if subjects and not posterior.prior.informs:
        review["borrowed_subjects"] = 0.0
    if layout.model.slice.bounds_on():
        notices.append(Notice("no_review", NO_REVIEW))
    elif (posterior.has_current or resolved.shifts) and posterior.prior.informs:
        before = borrowing.describe_prior(
            [(copy.tabulation, copy.resolved) for copy in posterior.copies], hypothesis, rng
        )
        review["borrowed"] = before.borrowed
        lends = resolved.shifts.of_baseline or (resolved.shifts and 0 in arms_that_history_bounds(tabulation.tables))
        if before.prediction is not None and lends:
            review["differences"] = differences(posterior, draws, before, stage, notices)
    if review["borrowed"] and posterior.has_current and hypothesis.is_at_a_landmark:
        if subjects:
            without = replace(posterior, prior=NoBorrowing())
            variances, alone = (without.effects.var(), posterior.effects.var()), _differences(without)
            review["precision_share"] = 1 - variances[1] / variances[0]
            review["borrowed_subjects"] = borrowing.subjects_borrowed(subjects, *variances, 0.0)
            review["decision_alone"] = judge(without, stage).decision
    elif review["borrowed"] and posterior.has_current:
        prior_points, replaced = before.points.sample, posterior.prior.replaces_beta_prior
        alone = _current_alone(
            posterior, vague_priors(tabulation.tables) if replaced else made_proper(posterior.priors)
        )
        variances = alone.effect_variance, draws.sample.effect_variance
        review["precision_share"] = 1 - variances[1] / variances[0]
        if subjects:
            initial = 0.0 if replaced else posterior.priors.precision[0, 0, 0]
            review["borrowed_subjects"] = borrowing.subjects_borrowed(subjects, *variances, initial)
            notices += conflict_with_a_mixture(before.points.parts, alone) if replaced else []
            review["decision_alone"] = _decision_alone(posterior, alone, stage)
        vague = layout.model.hazards_are_vague and layout.model.beta_prior_is_vague
        if not (vague or replaced):  # the likelihood's curve must be free of stated priors
            alone = _current_alone(posterior, vague_priors(tabulation.tables))
    if posterior.has_current and layout.history and not layout.model.slice.bounds_on():
        review["conflict"] = conflicts([copy.tabulation.proportional for copy in posterior.copies])
        if (
            can_be_scanned(posterior, stage) and not resolved.shifts
        ):  # with them, `differences` has the tipping points, and a notice that allows for τ
            review["tipping_point"] = tipping_point(posterior, stage, rng)
            review["robust_tipping_point"] = robust_tipping_point(posterior, stage, rng)
    borrows_controls = layout.model.shared_baseline and posterior.prior.uses_history and posterior.has_current
    borrows_controls = bool(borrows_controls and review["borrowed"] and tabulation.tables.events[1:].any())
    if (
        (borrows_controls or (hypothesis.benchmark and posterior.has_current))
        and posterior.firth_probability is None
        and can_be_scanned(posterior, stage)
    ):
        review["bias_tipping_point"] = bias_tipping_point(posterior, probability, stage)
    notices += [
        Notice(
            "prior_data_conflict",
            f"the new trial's {'hazard ratio' if found.quantity == 'treatment' else 'baseline hazard'} conflicts with "
            f"{found.historical}'s (p = {found.p_value:.2g}), so borrowing may bias the result.",
        )
        for found in review["conflict"]
        if found.p_value < SURPRISING
        and not resolved.shifts
        and resolved.exact.components.weight[:, layout.names.index(found.historical)].any()
    ]
    if resolved.approximation and review["borrowed"]:
        exact = hypothesis.of_alternative(weigh(tabulation.tables, resolved.exact, hypothesis.margin, 8192, rng).below)
        if hypothesis.is_at_a_landmark:
            exact = replace(posterior, prior=posterior.prior.for_choosing_intervals()).below
        stand_in = review["borrowed"].stand_in.model_copy(update={"exact_probability": exact})
        review["borrowed"] = review["borrowed"].model_copy(update={"stand_in": stand_in})
        if abs(exact - probability) > _DIFFERENT_PROBABILITY:
            notices.append(
                Notice(
                    "poor_approximation",
                    f"the exact normalized power prior gives a probability of {exact:.4f}, not {probability:.4f}.",
                )
            )
    if hypothesis.is_at_a_landmark:
        shown = curves.densities(_differences(posterior), None, alone, hypothesis.margin_difference, np.inf)
        return review | {"densities": shown}
    return review | {"densities": curves.densities(draws.sample, prior_points, alone, hypothesis.margin)}
