"""Each arm's hazards and survival, from draws, as if all the subjects had that arm."""

import numpy as np

from survborrow.analysis.draws import Draws
from survborrow.base.arrays import Floats
from survborrow.data.trial import Summary, Trial
from survborrow.inference.kernels.landmark import Landmark
from survborrow.inference.landmark import new_landmark, of_a_stratum, representatives, summed_curves
from survborrow.model.kernels.tables import Tables
from survborrow.model.partition import Tabulation
from survborrow.model.periods import arm_log_hazards
from survborrow.model.shifts import Shifts

_MOST_ROWS = 1000


def hazards_by_arm(
    tabulation: Tabulation, shifts: Shifts, draws: Draws, data_set: int, stratum: int, which: slice = slice(None)
) -> tuple[Floats, Floats] | None:
    """A stratum's cuts, and its log hazards as (arms, draws, intervals); None if its baseline was not drawn."""
    block, width = tabulation.layout.block[data_set], len(tabulation.tables.exposure)
    place = block * len(tabulation.cuts) + stratum
    if not np.any(draws.cells // width == place):
        return None
    cuts = tabulation.block_cuts[block, stratum, : tabulation.block_counts(block)[stratum] + 1]
    beta, shift = shifts.split(draws.beta[which])
    baseline = of_a_stratum(draws.log_hazard[which], draws.cells, place, width)
    moved = np.outer([shifts.of_baseline, *[1] * tabulation.layout.treated_arms], shift @ shifts.marker(data_set))
    return cuts, arm_log_hazards(tabulation.periods, cuts[:-1], beta, baseline) + moved[..., None]


def _subjects(data: Trial | Summary) -> Floats:
    """How many each row stands for. A table that does not count them is weighed by its first time at risk."""
    if isinstance(data, Trial):
        return np.ones(len(data.time))
    return data.time_at_risk * (data.interval == 0) if data.subjects is None else data.subjects


def survival_by_arm(
    tabulation: Tabulation, shifts: Shifts, draws: Draws, time: float, *, with_area: bool, most_rows: int = _MOST_ROWS
) -> Floats | None:
    """(survival or area, draws, arms), of the new trial's subjects or else history's. None if there is no baseline."""
    layout, total, subjects = tabulation.layout, np.zeros((2, len(draws.beta), 2)), 0.0
    typical = draws.beta.mean(axis=0)[layout.treated_arms : len(layout.coefficients)]
    for index, data in enumerate(layout.sets if layout.sets[0] is None else layout.sets[:1]):
        if data is None:
            continue
        strata, first_rows = data.stratum.codes_in(layout.strata), np.zeros(len(data.stratum.codes), bool)
        first_rows[data.baseline_rows] = True
        for stratum in np.unique(strata[first_rows]):
            # A shared baseline is reported as the new trial's.
            if found := hazards_by_arm(tabulation, shifts, draws, index if layout.block[index] else 0, stratum):
                own = first_rows & (strata == stratum)
                x, weight = representatives(layout.covariates[data][:, own].T, _subjects(data)[own], typical, most_rows)
                total += summed_curves(found[1], found[0], draws.beta, x, weight, time, with_area=with_area)
                subjects += weight.sum()
    return total / subjects if subjects else None


def landmark_of(tabulation: Tabulation, tables: Tables, estimand: str) -> Landmark:
    """For the kernels' shortcut, over the new trial's subjects."""
    layout, trial = tabulation.layout, tabulation.layout.sets[0]
    assert isinstance(trial, Trial)
    strata = trial.stratum.codes_in(layout.strata)[trial.baseline_rows]
    rows = np.column_stack([strata, layout.covariates[trial].T[trial.baseline_rows]])
    rows, counts = np.unique(rows, axis=0, return_counts=True)
    x, bounds = np.ascontiguousarray(rows[:, 1:].T), np.searchsorted(rows[:, 0], np.arange(len(layout.strata) + 1))
    return new_landmark(
        tables, tabulation.periods, estimand, layout.model.longest_at_risk, x, counts / counts.sum(), bounds
    )
