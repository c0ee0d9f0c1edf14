"""The analysis data set in Poisson form. It is cut from the subjects again, and not by the compiled code."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from survborrow.analysis.posterior import Posterior
from survborrow.base.arrays import Floats, Ints
from survborrow.data.trial import Summary, Trial
from survborrow.model.kernels.periods import SAME_POINT
from survborrow.model.partition import Tabulation
from survborrow.model.periods import period_by_interval
from survborrow.priors.weights import NewSubjects, weights_by_set


def effect_count(tabulation: Tabulation) -> int:
    """The log hazard ratios: one for each treated arm and period, unless each arm has hazards of its own."""
    periods = tabulation.periods
    return 0 if periods.own_curves else periods.arms * len(periods.weights)


def _cuts(tabulation: Tabulation, data_set: int, stratum: int) -> Floats:
    block = tabulation.layout.block[data_set]
    return np.asarray(tabulation.block_cuts[block, stratum, : tabulation.block_counts(block)[stratum] + 1])


def _codes(tabulation: Tabulation, data_set: int, stratum: int, arm: Ints, interval: Ints) -> dict[str, np.ndarray]:
    """Which baseline hazard and which log hazard ratio apply, each counted from 1. A control's effect is 0."""
    periods, cuts = tabulation.periods, _cuts(tabulation, data_set, stratum)
    baseline = tabulation.layout.block[data_set] * len(tabulation.cuts) + stratum
    curve = baseline * tabulation.curves + arm * periods.own_curves
    effect = (arm - 1) * len(periods.weights) + period_by_interval(periods, cuts[:-1])[interval] + 1
    return {"hazard": curve * tabulation.width + interval + 1, "effect": effect * (arm > 0) * (not periods.own_curves)}


def _split(
    data: Trial | Summary, rows: Ints, cuts: Floats, tabulation: Tabulation
) -> Iterator[tuple[int, Floats, Floats]]:
    """For each interval, those rows' events and time at risk."""
    model = tabulation.layout.model
    if isinstance(data, Summary):
        place = np.searchsorted(cuts[1:-1], data.interval_ends[0][rows] * (1 + 2 * SAME_POINT))
        yield from (
            (k, data.events[rows] * (place == k), data.time_at_risk[rows] * (place == k)) for k in np.unique(place)
        )
        return
    counts = data.event & ((data.time > 0) | (model.zero_time_events == "count"))
    place = np.searchsorted(cuts[1:-1], data.time[rows])
    for k in range(len(cuts) - 1):
        yield (
            k,
            1.0 * (counts[rows] & (place == k)),
            data.time_at_risk(cuts[k], min(cuts[k + 1], model.longest_at_risk))[rows],
        )


def _subject_weights(posterior: Posterior) -> dict[str, Floats]:
    layout, weighting = posterior.cut.layout, posterior.prior.weighted_by
    found = weights_by_set(weighting, layout.historical_sets, NewSubjects.of(layout)) if weighting else {}
    return {name: own.weight for name, own in found.items()}


def _covariates(values: Floats) -> dict[str, Floats]:
    return {f"x{j}": own for j, own in enumerate(values, start=1)}


def analysis_rows(posterior: Posterior) -> pd.DataFrame:
    """Of one completed copy. Subjects who are alike in all that the model uses share a row."""
    tabulation, weights, parts = posterior.tabulation, _subject_weights(posterior), []
    layout = tabulation.layout
    for index, (name, data) in enumerate(zip(layout.names, layout.sets, strict=True)):
        if data is None:
            continue
        strata, arms = data.stratum.codes_in(layout.strata), layout.arm_codes(data)
        weight = weights[name][data.subject_of_row] if name in weights else np.ones(len(strata))
        for stratum in np.unique(strata):
            rows, cuts = np.flatnonzero(strata == stratum), _cuts(tabulation, index, stratum)
            for k, events, time in _split(data, rows, cuts, tabulation):
                labels = {"data_set": name, "stratum": layout.strata[stratum], "arm": np.array(layout.arms)[arms[rows]]}
                codes = {"set": index + 1, **_codes(tabulation, index, stratum, arms[rows], np.full(len(rows), k))}
                values = {"weight": weight[rows], **_covariates(layout.covariates[data][:, rows])}
                frame = pd.DataFrame(labels | {"start": cuts[k]} | codes | values | {"events": events, "time": time})
                parts.append(frame[(events > 0) | (time > 0)])
    whole = pd.concat(parts, ignore_index=True)
    return whole.groupby(list(whole.columns[:-2]), sort=False, as_index=False).sum()


def landmark_rows(tabulation: Tabulation) -> pd.DataFrame:
    """For each arm of each stratum of the new trial, the intervals up to the landmark. The control is arm 0."""
    model, parts = tabulation.layout.model, []
    end = min(model.landmark or 0.0, model.longest_at_risk)
    for stratum, arm in np.ndindex(len(tabulation.cuts), len(tabulation.layout.arms)):
        cuts = _cuts(tabulation, 0, stratum)
        widths = np.clip(end - cuts[:-1], 0, np.diff(cuts))
        before = np.flatnonzero(widths)
        codes = _codes(tabulation, 0, stratum, np.full(len(before), arm), before)
        parts.append(pd.DataFrame({"stratum": stratum + 1, "arm": arm, **codes, "width": widths[before]}))
    return pd.concat(parts, ignore_index=True)


def population_rows(tabulation: Tabulation) -> pd.DataFrame:
    """The new trial's subjects, over whom the estimand is averaged."""
    layout, trial = tabulation.layout, tabulation.layout.sets[0]
    assert isinstance(trial, Trial)
    first = trial.baseline_rows
    columns = {
        "stratum": trial.stratum.codes_in(layout.strata)[first] + 1,
        **_covariates(layout.covariates[trial][:, first]),
    }
    return pd.DataFrame(columns).value_counts(sort=False).rename("subjects").reset_index()
