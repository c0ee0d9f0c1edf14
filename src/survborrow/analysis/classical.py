"""What a reviewer would run first: the log-rank test, Cox's regression, and its check of proportional hazards."""

import math
from collections.abc import Collection, Mapping
from itertools import pairwise

import numpy as np

from survborrow.analysis.pooling import by_rubins_rules
from survborrow.analysis.records import FAILS_BELOW, Classical, Period, ProportionalHazards, Range
from survborrow.base.notices import Notice
from survborrow.classical.cox import Cox, cox
from survborrow.classical.log_rank import log_rank
from survborrow.data.trial import Trial
from survborrow.model.hypothesis import Hypothesis
from survborrow.model.layout import Layout

_FEWEST_EVENTS, _EVENTS_IN_A_PERIOD, _MOST_PERIODS = 20, 15, 4


def _two_sided(z: float) -> float:
    return math.erfc(abs(z) / math.sqrt(2))


def _ratio(log_ratio: float, se: float) -> Range:
    estimate, lower, upper = np.exp(log_ratio + 1.959964 * se * np.array([0, -1, 1]))
    return Range(estimate=estimate, lower=lower, upper=upper)


def _cox_of_the_two_arms(layout: Layout, trial: Trial) -> Cox | None:
    own = layout.arm_codes(trial) < 2
    return cox(trial.follow_up(own), trial.treated[own], trial.stratum.codes[own], layout.covariates[trial][:, own])


def cox_fits(layout: Layout, names: Collection[str]) -> dict[str, list[Cox]]:
    """Of each of those sets that has patient data and bounds its own hazard ratio: one for each copy that differs."""
    found = {}
    for index, (name, first) in enumerate(zip(layout.names, layout.sets, strict=True)):
        if name in names and isinstance(first, Trial):
            copies = layout.copies if first.other_copies and layout.covariate_names else [layout]
            sets = [(copy, data) for copy in copies if isinstance(data := copy.sets[index], Trial)]
            fits = [fit for copy, data in sets if (fit := _cox_of_the_two_arms(copy, data))]
            if len(fits) == len(copies):
                found[name] = fits
    return found


def classical(layout: Layout, fits: Mapping[str, list[Cox]], hypothesis: Hypothesis) -> Classical | None:
    if not isinstance(trial := layout.sets[0], Trial):
        return None
    own, side = layout.arm_codes(trial) < 2, 1 if hypothesis.lower_is_better else -1
    z = log_rank(trial.follow_up(own), trial.treated[own], trial.stratum.codes[own])
    pooled = by_rubins_rules([(fit.log_ratio, fit.se**2) for fit in fits.get(layout.names[0], [])] or [None])
    log_ratio, se = (pooled[0], math.sqrt(pooled[1])) if pooled else (math.nan, math.nan)
    return Classical(
        log_rank_z=z,
        log_rank_p_value=None if z is None else _two_sided(z),
        hazard_ratio=_ratio(log_ratio, se) if pooled else None,
        log_hr_se=se if pooled else None,
        p_value=math.erfc(side * (hypothesis.margin - log_ratio) / se / math.sqrt(2)) / 2 if pooled else None,
    )


def _periods(fit: Cox) -> list[Period]:
    """With about equal events. Their ends are rounded, so as to be no subject's own time."""
    count = min(max(len(fit.event_times) // _EVENTS_IN_A_PERIOD, 2), _MOST_PERIODS)
    ends = sorted({float(f"{end:.2g}") for end in np.quantile(fit.event_times, np.arange(1, count) / count)})
    return [
        Period(
            start=max(start, 0),
            end=end if end < math.inf else None,
            hazard_ratio=_ratio(*own) if (own := fit.within(start, end)) else None,
        )
        for start, end in pairwise([-1.0, *filter(None, ends), math.inf])
    ]


def proportional_hazards(fits: Mapping[str, list[Cox]]) -> list[ProportionalHazards]:
    """Of imputed copies, the one with the middle estimate is checked."""
    middle = {name: sorted(each, key=lambda fit: fit.log_ratio)[len(each) // 2] for name, each in fits.items()}
    return [
        ProportionalHazards(
            data_set=name, z=z, p_value=_two_sided(z), hazard_ratio=math.exp(fit.log_ratio), periods=_periods(fit)
        )
        for name, fit in middle.items()
        if len(fit.event_times) >= _FEWEST_EVENTS and (z := fit.trend()) is not None
    ]


def proportional_hazards_notices(checks: list[ProportionalHazards], current: str) -> list[Notice]:
    remedies = {
        True: "Report the Kaplan-Meier curves and the ratios by period beside it. Estimates at a landmark assume a "
        "constant ratio too",
        False: "It may then differ from the new trial's through follow-up alone. Compare with no borrowing, or cut "
        "history at the new trial's follow-up, with censor_at",
    }
    return [
        Notice(
            "proportional_hazards",
            f"The hazard ratio in {'the new trial' if check.data_set == current else repr(check.data_set)} "
            f"{'rises' if check.z > 0 else 'falls'} over time (p = {check.p_value:.1g}), so one ratio is an average "
            f"that depends on the length of follow-up. {remedies[check.data_set == current]}.",
        )
        for check in checks
        if check.p_value < FAILS_BELOW
    ]
