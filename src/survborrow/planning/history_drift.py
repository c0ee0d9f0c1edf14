"""Where history's own studies lie on the scale of drift: their controls' events over those that a scenario expects."""

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.data.trial import DataSet, Summary, Trial
from survborrow.design.scenarios import BaseScenario
from survborrow.model.layout import Layout
from survborrow.planning.records import StudyDrift
from survborrow.planning.simulator import Simulator
from survborrow.simulation.blocks import CHUNK, draw_truths
from survborrow.simulation.kernels.arrays import HazardOverTime


def _cumulative_hazard(over_time: HazardOverTime, hazard: Floats, stratum: np.ndarray, time: Floats) -> Floats:
    """Of a control at the covariates' origin, with no drift."""
    uncured = np.zeros(len(time))
    for index in np.unique(stratum):
        starts = over_time.starts[index][np.isfinite(over_time.starts[index])]
        rates, own = hazard[index, : len(starts)], time[stratum == index] ** over_time.weibull_shape
        place = np.searchsorted(starts, own, side="right") - 1
        before = np.append(0.0, np.cumsum(rates[:-1] * np.diff(starts)))
        uncured[stratum == index] = before[place] + rates[place] * (own - starts[place])
    cured = over_time.cured_share
    return np.asarray(-np.log(cured + (1 - cured) * np.exp(-uncured))) if cured else uncured


def _relative_risks(data: DataSet, layout: Layout, truth_layout: Layout, beta: Floats) -> Floats:
    """A set that lacks the balance columns is taken to be average in them."""
    if data in truth_layout.covariates:
        return np.asarray(np.exp(beta[layout.treated_arms :] @ truth_layout.covariates[data]))
    own = len(layout.coefficients)
    of_the_rest = beta[own:] @ (truth_layout.mean - truth_layout.origin)[own:]
    return np.asarray(np.exp(beta[layout.treated_arms : own] @ layout.covariates[data] + of_the_rest))


def _expected_events(data: Trial | Summary, layout: Layout, over_time: HazardOverTime, hazard: Floats) -> Floats:
    """In each row, before its covariates."""
    stratum, longest = data.stratum.codes_in(layout.strata), layout.model.longest_at_risk

    def between(start: Floats, stop: Floats) -> Floats:
        ends = [_cumulative_hazard(over_time, hazard, stratum, np.minimum(own, longest)) for own in (start, stop)]
        return np.asarray(ends[1] - ends[0])

    if isinstance(data, Trial):
        return between(np.zeros(len(data.time)) if data.entry is None else data.entry, data.time)
    # A table does not say where in an interval its time at risk lies. An open one is taken to last a mean lifetime.
    start, stop = data.interval_ends
    stop = np.minimum(np.where(np.isinf(stop), start + data.time_at_risk / np.maximum(data.events, 1), stop), longest)
    return np.asarray(data.time_at_risk * between(start, stop) / np.maximum(stop - start, 1e-300))


def history_drift(simulator: Simulator, scenario: tuple[str, BaseScenario]) -> list[StudyDrift]:
    """With exact Poisson intervals. Empty unless controls are borrowed."""
    from scipy.special import gammaincinv

    problem = simulator.problem
    if not (problem.layout.model.shared_baseline and problem.layout.history):
        return []
    truth = simulator.truth(scenario[1], scenario[0])
    beta, hazard = (values.mean(axis=0) for values in draw_truths(truth, problem.seed, "power", 0, CHUNK)[0])
    copies, rows = list(zip(problem.layout.copies, problem.truth_tabulation.layout.copies, strict=True)), []
    for index, (name, first) in enumerate(problem.layout.historical_sets.items(), start=1):
        if not isinstance(first, Trial | Summary):
            continue
        events, expected = float((first.event if isinstance(first, Trial) else first.events)[~first.treated].sum()), 0.0
        for layout, truth_layout in copies:
            data = layout.sets[index]
            assert data is not None
            risks = _relative_risks(data, layout, truth_layout, beta) * ~data.treated
            expected += float(risks @ _expected_events(data, layout, truth.over_time, hazard)) / len(copies)
        if events and expected:
            lower, upper = gammaincinv([events, events + 1], [0.025, 0.975]) / expected
            rows.append(
                StudyDrift(data_set=name, events=events, multiplier=events / expected, lower=lower, upper=upper)
            )
    return rows
