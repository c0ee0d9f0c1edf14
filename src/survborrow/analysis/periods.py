"""The hazard ratio in each period, where it is not one number."""

from functools import partial

import numpy as np

from survborrow.analysis.arm_curves import hazards_by_arm
from survborrow.analysis.draws import Draws
from survborrow.analysis.posterior import Posterior
from survborrow.analysis.records import Parameter, PeriodEffect, Range
from survborrow.analysis.summaries import draws_summary, summary_and_ratio
from survborrow.base.arrays import Floats
from survborrow.inference.identification import VAGUE_COEFFICIENT_SD
from survborrow.model.periods import effect_name, log_ratios, period_by_interval


def period_draws(posterior: Posterior, draws: Draws, arm: int = 0) -> dict[str, Floats]:
    """Of each of a treated arm's log hazard ratios, by its name. With curves of their own, each stratum has its own."""
    tabulation, shifts, found = posterior.tabulation, posterior.resolved.shifts, dict[str, Floats]()
    name = partial(effect_name, tabulation.layout.compared and tabulation.layout.arms[1 + arm])
    if not tabulation.periods.own_curves:
        ratios = log_ratios(tabulation.periods, shifts.split(draws.beta)[0], arm).T
        return {name(period, len(ratios)): own for period, own in enumerate(ratios)}
    for s, stratum in enumerate(strata := tabulation.layout.strata):
        if hazards := hazards_by_arm(tabulation, shifts, draws, 0, s):
            with np.errstate(invalid="ignore"):
                ratios = (hazards[1][1 + arm] - hazards[1][0]).T
            found |= {name(k, len(ratios), stratum if strata[1:] else None): own for k, own in enumerate(ratios)}
    return found


def period_summaries(posterior: Posterior, draws: Draws) -> tuple[dict[str, Parameter], dict[str, Parameter]]:
    """Of each log hazard ratio, and of that ratio."""
    periods, by_name = posterior.tabulation.periods, period_draws(posterior, draws)
    with np.errstate(over="ignore", invalid="ignore"):
        if periods.own_curves:
            pairs = [(draws_summary(draws, own), draws_summary(draws, np.exp(own))) for own in by_name.values()]
        else:
            points = log_ratios(periods, posterior.resolved.shifts.split(draws.sample.points)[0])
            pairs = [summary_and_ratio(draws, points[:, [j]], own) for j, own in enumerate(by_name.values())]
    logs, ratios = zip(*pairs, strict=True)
    return dict(zip(by_name, logs, strict=True)), dict(zip(by_name, ratios, strict=True))


def over_time(posterior: Posterior, logs: dict[str, Parameter], ratios: dict[str, Parameter]) -> list[PeriodEffect]:
    tabulation, periods, found = posterior.tabulation, posterior.tabulation.periods, []
    strata = tabulation.layout.strata
    for stratum, cuts, count in zip(strata, tabulation.cuts, tabulation.counts, strict=True):
        period = np.arange(count) if periods.own_curves else period_by_interval(periods, cuts[:count])
        for number in np.unique(period).tolist():
            place = (count, stratum if strata[1:] else None) if periods.own_curves else (len(periods.weights), None)
            name = effect_name(tabulation.layout.compared, number, *place)
            first, *_, last = np.repeat(np.flatnonzero(period == number), 2)
            ratio, bounded = ratios[name], (logs[name].sd or np.inf) < VAGUE_COEFFICIENT_SD
            estimate = Range(estimate=ratio.median, lower=ratio.lower, upper=ratio.upper) if bounded else None
            own_stratum = None if len(periods.points) or not strata[1:] else stratum
            found.append(
                PeriodEffect(stratum=own_stratum, start=cuts[first], end=cuts[last + 1], hazard_ratio=estimate)
            )
    return list(dict.fromkeys(found))
