"""Notices of a model that can be fitted, but would mislead on these data."""

import math
from collections.abc import Sequence

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.base.errors import listing
from survborrow.base.notices import Notice
from survborrow.data.trial import Trial
from survborrow.inference.identification import likelihood_estimate
from survborrow.model.layout import Layout
from survborrow.model.partition import Tabulation
from survborrow.model.settings import Hypothesis

_MATTERS = 0.25  # a shift of the estimate, in its standard deviations
_BEYOND_CHANCE = 2.0
_WIDEST_USUAL_MARGIN = 0.7  # just above log 2
_PERIODS, _FEWEST_EVENTS = 4, 20
_UNEVEN = 1.5  # the highest period's hazard over the lowest's
_CHI_SQUARE_1_PERCENT = 11.345  # on _PERIODS − 1 degrees of freedom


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


def _hazard_ratio_over_time(trial: Trial, longest: float) -> float | None:
    """The highest period's hazard over the lowest's, within strata and arms, if that is beyond chance."""
    times = trial.time[trial.event]
    edges = np.append(0, np.quantile(times, np.arange(1, _PERIODS) / _PERIODS)) if len(times) else np.zeros(1)
    if len(times) < _FEWEST_EVENTS or not np.all(np.diff(edges) > 0):
        return None
    group, at_risk = 2 * trial.stratum.codes + trial.treated, np.minimum(trial.time, longest)
    rate = np.bincount(group, trial.event) / np.maximum(np.bincount(group, at_risk), 1e-300)
    widths = np.diff(edges, append=np.inf)
    expected = np.array([rate[group] @ np.clip(at_risk - s, 0, w) for s, w in zip(edges, widths, strict=True)])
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
        if totals and isinstance(data, Trial) and (ratio := _hazard_ratio_over_time(data, longest) or 0) > _UNEVEN:
            tables = listing(own for own, other in zip(layout.names, layout.sets, strict=True) if other in totals)
            remedy = (
                "Give the table several intervals, or do not share the baseline."
                if layout.model.shared_baseline
                else 'Set model.historical_baselines = "separate".'
            )
            notices.append(
                Notice(
                    "constant_hazard_imposed",
                    f"The table {tables} has one interval, which imposes a constant hazard on {name!r}. But that set's "
                    f"hazard is {ratio:.1f} times as high in one quarter of its events as in another, so unequal "
                    f"follow-up can pass for a treatment effect. {remedy}",
                )
            )
    return notices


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
