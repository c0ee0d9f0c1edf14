"""Notices of settings and history that can be analysed, but hardly as they were meant."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from survborrow.base.arrays import Floats, Ints
from survborrow.base.errors import listing
from survborrow.base.notices import Notice
from survborrow.base.text import counted
from survborrow.data.trial import Trial
from survborrow.inference.identification import VAGUE_COEFFICIENT_SD, likelihood_estimate
from survborrow.model.design_columns import is_an_indicator_of_missing
from survborrow.model.hypothesis import Hypothesis
from survborrow.model.layout import Layout
from survborrow.model.partition import Tabulation
from survborrow.model.settings import Model
from survborrow.model.time_scale import SUSPICIOUS_RATE_RATIO
from survborrow.priors.base import Prior
from survborrow.priors.robust import RobustPrior, states_its_vague_part

_MATTERS = 0.25  # a shift of the estimate, in its standard deviations
_BEYOND_CHANCE = 2.0
_WIDEST_USUAL_MARGIN = 0.7  # just above log 2
_PERIODS, _FEWEST_EVENTS = 4, 20
_UNEVEN = 1.5  # the highest period's hazard over the lowest's
_CHI_SQUARE_1_PERCENT = 11.345  # on _PERIODS − 1 degrees of freedom
NO_WEIGHTS_IN_A_TRIAL = "Each row of the new trial counts as one subject. If a row stands for several, repeat it."
_EVENTS_FOR_A_RATE = 10


def confounded_by_baselines(tabulation: Tabulation, a0: Floats) -> list[Notice]:
    """Compare history's hazard ratio under one baseline with that under separate ones, as Hausman's test does."""
    model = tabulation.layout.model
    if model.shared_baseline or model.historical_baselines == "separate" or np.count_nonzero(a0) < 2:
        return []
    weight = np.append(0.0, a0 / a0.max())
    common = likelihood_estimate(tabulation.tables, weight, 0)
    if common is None:
        return []
    separate = likelihood_estimate(tabulation.with_baselines("separate").tables, weight, 0)
    remedy = 'Set model.historical_baselines = "separate", unless the sets are arms of one trial.'
    if separate is None:
        return [
            Notice(
                "baselines_confound",
                f"no historical set has events in both arms, so history's hazard ratio of {math.exp(common[0]):.3g} "
                f"rests on comparing one set with another, as if they had one baseline. {remedy}",
            )
        ]
    chance = math.sqrt(max(separate[1] - common[1], 0.0))
    if abs(common[0] - separate[0]) < max(_MATTERS * math.sqrt(common[1]), _BEYOND_CHANCE * chance):
        return []
    return [
        Notice(
            "baselines_confound",
            f"the historical sets' baselines differ enough to matter: their hazard ratio is {math.exp(common[0]):.3g} "
            f"with one baseline for all, as here, but {math.exp(separate[0]):.3g} with one each. {remedy}",
        )
    ]


def _hazard_ratio_over_time(trial: Trial, group: Ints, longest: float) -> float | None:
    """The highest period's hazard over the lowest's, within strata and arms, if that is beyond chance."""
    times = trial.time[trial.event]
    edges = np.append(0, np.quantile(times, np.arange(1, _PERIODS) / _PERIODS)) if len(times) else np.zeros(1)
    if len(times) < _FEWEST_EVENTS or not np.all(np.diff(edges) > 0):
        return None
    at_risk = trial.time_at_risk(end=longest)
    rate = np.bincount(group, trial.event) / np.maximum(np.bincount(group, at_risk), 1e-300)
    expected = np.array([rate[group] @ trial.time_at_risk(*period) for period in pairwise([*edges, longest])])
    observed = np.bincount(np.searchsorted(edges[1:], times), minlength=_PERIODS)
    if not (observed.all() and expected.all()):
        return None
    ratio = observed / expected
    surprising = 2 * observed @ np.log(ratio) > _CHI_SQUARE_1_PERCENT
    return float(ratio.max() / ratio.min()) if surprising else None


def imposed_constant_hazards(layout: Layout) -> list[Notice]:
    """A table of totals gives one interval to every data set that has its baseline."""
    notices, longest = [], layout.model.longest_at_risk
    for name, data, block in zip(layout.names, layout.sets, layout.block, strict=True):
        totals = [table for table in layout.tables_in(block) if table.is_totals]
        if not (totals and isinstance(data, Trial)):
            continue
        if (ratio := _hazard_ratio_over_time(data, layout.groups(data), longest) or 0) > _UNEVEN:
            tables = listing(own for own, other in zip(layout.names, layout.sets, strict=True) if other in totals)
            remedy = (
                "Give the table several intervals, or do not share the baseline."
                if layout.model.shared_baseline
                else 'Set model.historical_baselines = "separate".'
            )
            cause = f"The table {tables} has one interval, which"
            if all("median" in table.source for table in totals):
                cause, remedy = (
                    f"The published median {tables}",
                    "Rebuild its subjects from the published curve, if you can.",
                )
            notices.append(
                Notice(
                    "constant_hazard_imposed",
                    f"{cause} imposes a constant hazard on {name!r}, under every prior. But that set's "
                    f"hazard is {ratio:.1f} times as high in one quarter of its events as in another, so unequal "
                    f"follow-up can pass for a treatment effect. {remedy}",
                )
            )
    return notices


def missing_only_in_history(layout: Layout) -> list[Notice]:
    """An indicator that no new subject has takes up the level of the hazard of those whom it marks."""
    new = layout.sets[0] or layout.pool
    if new is None or not layout.model.shared_baseline:
        return []
    notices = []
    for j, (name, origin) in enumerate(zip(layout.covariate_names, layout.origin[layout.treated_arms :], strict=True)):
        marked = {data: int(np.sum(own[j] + origin > 0.5)) for data, own in layout.covariates.items()}
        if is_an_indicator_of_missing(name) and not marked[new]:
            notices.append(
                Notice(
                    "missing_only_in_history",
                    f"{name} marks {counted(sum(marked.values()), 'row')} of history and no new subject, so they lend "
                    "next to nothing, though their events are counted as borrowed. Imputations would keep them.",
                )
            )
    return notices


def doubtful_rule(hypothesis: Hypothesis, layout: Layout) -> list[Notice]:
    notices = [
        Notice(
            "criterion_in_the_null",
            f"Criterion {number} lies on the null's side of the margin, so a useless treatment will often meet it, and "
            'be left to "consider". Check it against hypothesis.better.',
        )
        for number, own in enumerate(hypothesis.conditions[1:], start=1)
        if hypothesis.is_null(own.bound) and own.bound != hypothesis.conditions[0].bound
    ]
    if hypothesis.multiplicity and not layout.stated_arms:
        notices.append(Notice("unused_setting", "hypothesis.multiplicity is not used, since there is one treated arm."))
    if hypothesis.is_at_a_landmark and hypothesis.better == "higher":
        notices.append(
            Notice(
                "unused_setting",
                "hypothesis.better is of the hazard ratio. Under this estimand the claim is always that the treated "
                "stay free of the event for longer. If the event is a good one, that is not what you mean.",
            )
        )
    if (
        hypothesis.benchmark
        and layout.model.intervals != 1
        and not (layout.history or layout.model.effect_change_points)
    ):
        notices.append(
            Notice("unused_setting", "A benchmark's hazard is constant, so the model's intervals change nothing.")
        )
    return notices + _benchmark_in_another_unit(hypothesis, layout)


def _benchmark_in_another_unit(hypothesis: Hypothesis, layout: Layout) -> list[Notice]:
    """With no controls, nothing else would show it: it passes for an effect."""
    trial = layout.sets[0]
    if not (hypothesis.benchmark and isinstance(trial, Trial) and trial.event.sum() >= _EVENTS_FOR_A_RATE):
        return []
    expected = hypothesis.benchmark.hazard * trial.time_at_risk().sum()
    if 1 / SUSPICIOUS_RATE_RATIO < (ratio := trial.event.sum() / expected) < SUSPICIOUS_RATE_RATIO:
        return []
    return [
        Notice(
            "mixed_time_units",
            f"The new trial's event rate is {ratio:.3g} times the benchmark's, which suggests that they are in "
            "different units of time. If so, state the data's time_unit, and the benchmark in the model's.",
        )
    ]


def margin_like_a_ratio(hypothesis: Hypothesis) -> list[Notice]:
    if hypothesis.margin_hazard_ratio is not None or hypothesis.margin < _WIDEST_USUAL_MARGIN:
        return []
    return [
        Notice(
            "margin_like_a_ratio",
            f"hypothesis.margin is a log hazard ratio, so {hypothesis.margin:g} means a hazard ratio of "
            f"{hypothesis.ratio:.3g}. If you meant the ratio, state margin_hazard_ratio = {hypothesis.margin:g} "
            "instead.",
        )
    ]


def margin_on_another_scale(hypothesis: Hypothesis, analysed: Sequence[str], generated: Sequence[str]) -> list[Notice]:
    """A hazard ratio given covariates lies further from 1 than the population's, so a margin suits only one of them."""
    if not hypothesis.margin:
        return []
    if unadjusted := [name for name in generated if name not in analysed]:
        return [
            Notice(
                "margin_on_another_scale",
                f"A scenario's hazard ratio is conditional on {listing(unadjusted)}, but the analysis is not adjusted "
                f"for that, and applies the margin of {hypothesis.ratio:.4g} to a ratio that lies nearer to 1. So a "
                "scenario at the margin is not at the analysis's null boundary, and its rate of success is not that "
                "error. Adjust for those columns as covariates, to have both on one scale.",
            )
        ]
    if not analysed:
        return []
    return [
        Notice(
            "margin_on_another_scale",
            f"The margin of {hypothesis.ratio:.4g} is applied to the hazard ratio conditional on {listing(analysed)}. "
            "Where covariates predict the outcome, that lies further from 1 than the population's hazard ratio. If the "
            "margin was set for the population, the error against it is not the nominal one: fit without covariates "
            "too.",
        )
    ]


def level_as_a_threshold(name: str, value: float | None) -> list[Notice]:
    if value is None or value >= 0.5:
        return []
    return [
        Notice(
            "threshold_like_a_level",
            f"{name} is the posterior probability needed for success, and at {value:g} even a harmful treatment can "
            f"reach it. If you meant a one-sided level, state {1 - value:.10g}.",
        )
    ]


def _unused_weights(layout: Layout, priors: Mapping[str, Prior]) -> list[Notice]:
    used = any(prior.weighted_by and prior.weighted_by.kind == "column" for prior in priors.values())
    remedy = 'A prior takes it with weighting = { kind = "column" }.'
    return [
        Notice("unused_setting", f"{name}: columns.weight is not used. {remedy if index else NO_WEIGHTS_IN_A_TRIAL}")
        for index, (name, data) in enumerate(zip(layout.names, layout.sets, strict=True))
        if data is not None and data.weight is not None and not (used and index)
    ]


def _unused_in_the_model(layout: Layout, priors: Mapping[str, Prior]) -> list[Notice]:
    model, usual = layout.model, Model()
    no_baseline = None if any(data is not None for data in layout.sets[1:]) else "no history has a baseline hazard"
    replaced = all(prior.replaces_beta_prior for prior in priors.values())
    sd = layout.per_coefficient(getattr(model.beta_prior, "sd", math.inf), "beta_prior.sd")
    informative = sd.min() < VAGUE_COEFFICIENT_SD
    shapes_a_truth = layout.history and layout.sets[0] is None
    reasons = {
        "shared_baseline": no_baseline,
        "historical_baselines": no_baseline,
        "historical_hazard_prior": no_baseline or (model.shared_baseline and "a shared baseline takes hazard_prior"),
        "beta_prior": replaced and informative and not shapes_a_truth and "a mixture prior takes its place",
    }
    return [
        Notice("unused_setting", f"model.{name} is not used, since {reason}.")
        for name, reason in reasons.items()
        if reason and getattr(model, name) != getattr(usual, name)
    ]


def _unused_balance(layout: Layout) -> list[Notice]:
    if layout.sets[0] is None or not layout.sets[0].balance or any(isinstance(own, Trial) for own in layout.sets[1:]):
        return []
    return [
        Notice(
            "unused_setting",
            "columns.balance is not used, since there is no history with patient data to compare with. To adjust for "
            "those columns, list them in covariates.",
        )
    ]


def unused_settings(layout: Layout, priors: Mapping[str, Prior]) -> list[Notice]:
    return [*_unused_weights(layout, priors), *_unused_in_the_model(layout, priors), *_unused_balance(layout)]


def unused_robust_parts(priors: Mapping[str, Prior], search: Any) -> list[Notice]:
    if getattr(search, "calibrate", None) == "robust_weight":
        return []
    return [
        Notice("unused_setting", f"Prior {name!r}: robust_mean and robust_sd are not used without a robust_weight.")
        for name, prior in priors.items()
        if isinstance(prior, RobustPrior) and states_its_vague_part(prior) and not prior.robust_weight
    ]
