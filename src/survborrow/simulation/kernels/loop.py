"""The loop over simulated trials: generate, cut, tabulate and analyse, allocating nothing."""

import math

import numpy as np
from numpy.typing import NDArray

from survborrow.base.arrays import Floats
from survborrow.inference.kernels.arrays import FAST, NEEDS_SAMPLING, SLOW, Sampling, Workspace
from survborrow.inference.kernels.firth import firth_below
from survborrow.inference.kernels.mixture import Priors, integrate_prior
from survborrow.jit.compiler import kernel, step
from survborrow.jit.kernels.selection import select
from survborrow.jit.kernels.vector_math import copy, fill
from survborrow.model.kernels.periods import insert_points, spread
from survborrow.model.kernels.tables import pool_change_points, tabulate
from survborrow.simulation.kernels import streams
from survborrow.simulation.kernels.arrays import (
    EVERY_LOOK,
    Analyses,
    Closing,
    Cohort,
    Completion,
    Continuation,
    Estimates,
    HazardOverTime,
    Parameters,
    Pool,
    Protocol,
    Questions,
    TrialData,
)
from survborrow.simulation.kernels.at_landmark import answer_at_landmark
from survborrow.simulation.kernels.balancing import rebalance
from survborrow.simulation.kernels.comparisons import as_stated, bring_to_the_front, count_compared, own_prior
from survborrow.simulation.kernels.continuation import complete
from survborrow.simulation.kernels.cut import analysis_date, cut
from survborrow.simulation.kernels.estimates import estimate
from survborrow.simulation.kernels.generate import generate
from survborrow.simulation.kernels.own_estimate import adjusted_estimate, two_arm_estimate
from survborrow.simulation.kernels.predictive import prospect
from survborrow.simulation.kernels.streams import stream_seed


@step
def _answer(
    data: TrialData,
    priors: Priors,
    bounds: Floats,
    which: int,
    truth: Floats,
    work: Workspace,
    sampling: Sampling,
    estimates: Estimates,
    analyses: Analyses,
    row: int,
) -> bool:
    """Of one bound, under every prior. Return whether nothing is left for Python."""
    done, share, bound, arm = True, data.share[0], bounds[which], data.in_front[0]
    for prior in range(analyses.status.shape[1]):
        own = own_prior(data, priors, prior)
        for j in range(len(work.newton.beta)):
            work.newton.beta[j] = data.start[as_stated(arm, j)] if j < data.plain.own else 0.0
        status, below, error, _ = integrate_prior(data.tables, priors, own, bound, work, share, data.below, sampling)
        analyses.below[row, prior, which] = below
        for j in range(data.plain.own if status == FAST and data.plain.arms > 1 else 0):
            data.start[as_stated(arm, j)] = work.newton.beta[j]  # the next comparison has the same mode
        if status != FAST and priors.firth[own] >= 0:
            firth = firth_below(data.tables, priors.components, priors.firth[own], bound, work)
            analyses.firth[row, prior, which] = firth
        status = max(status, analyses.status[row, prior])
        for j in range(0 if which else analyses.a0.shape[2]):
            for component in range(priors.bounds[own], priors.bounds[own + 1]):
                analyses.a0[row, prior, j] += share[component] * priors.components.weight[component, j + 1]
        wants_estimates = estimates.values.shape[2] > 0 and not which
        if wants_estimates and not estimate(data, priors, (row, prior), truth[arm], status, work, sampling, estimates):
            done, status = False, max(status, SLOW)
        analyses.status[row, prior], analyses.error[row, prior] = status, error
        done &= status != NEEDS_SAMPLING
    return done


@step
def _hold(
    protocol: Protocol, cohort: Cohort, look: int, guess: float, data: TrialData, analyses: Analyses, row: int
) -> float:
    """Cut the trial for a look, and return its date; NaN if it is not held."""
    date = analyses.date[row] = analysis_date(protocol, cohort, look, guess)
    if not math.isnan(date):
        analyses.events[row], analyses.enrolled[row] = cut(cohort, date, protocol.cure_after, data.subjects)
        if analyses.events[row] < protocol.min_events[look]:
            analyses.date[row], analyses.events[row], analyses.enrolled[row] = math.nan, 0, 0
    return float(analyses.date[row])


@step
def _as_the_first(analyses: Analyses, row: int) -> float:
    """A look's further comparisons are of the same data."""
    analyses.date[row], analyses.events[row] = analyses.date[row - 1], analyses.events[row - 1]
    analyses.enrolled[row], analyses.separated[row] = analyses.enrolled[row - 1], analyses.separated[row - 1]
    return float(analyses.date[row])


@step
def _tabulate(data: TrialData) -> None:
    periods = data.landmark.periods
    if len(data.intervals):
        pool_change_points(data.subjects, data.intervals, periods.quantiles_until, data.cuts, data.pooled)
        if len(periods.cuts):
            insert_points(periods.cuts, data.cuts)
    for data_set in data.recut:
        tabulate(data.subjects, data_set, data.cuts, data.plain)
        if periods.landmark:
            spread(data.plain, data_set, data.cuts, periods, data.tables)


@step
def _analyse(
    data: TrialData,
    priors: Priors,
    questions: Questions,
    place: tuple[int, int],
    truth: Floats,
    work: Workspace,
    sampling: Sampling,
    estimates: Estimates,
    analyses: Analyses,
    row: int,
) -> bool:
    """Return whether nothing is left for Python. The margin comes last, since its components' weights are kept."""
    trial, look = place
    periods, bounds, done = data.landmark.periods, questions.bounds[look], True
    fill(work.integrals.margin, math.nan)
    on_the_estimand = 1 + len(questions.needed) if periods.landmark else 0
    for which in range(len(bounds) - 1, on_the_estimand - 1, -1):
        if not math.isnan(bounds[which]):
            done &= _answer(data, priors, bounds, which, truth, work, sampling, estimates, analyses, row)
    if on_the_estimand:
        effect = estimates.truth[trial, data.in_front[0]]
        done &= answer_at_landmark(
            data, priors, bounds[:on_the_estimand], effect, work, sampling, estimates, analyses, row
        )
    if row < len(analyses.alone) and data.tables.own == 1:
        analyses.alone[row] = two_arm_estimate(
            data.tables, questions.known_hazard, min(max(work.newton.beta[0], -3.0), 3.0)
        )
    elif row < len(analyses.alone):
        analyses.alone[row] = adjusted_estimate(data.tables, priors.components, work)
    return done


@kernel
def simulate_trials(
    protocol: Protocol,
    pool: Pool,
    over_time: HazardOverTime,
    truths: Parameters,
    keys: NDArray[np.uint64],
    so_far: Continuation,
    cohort: Cohort,
    data: TrialData,
    priors: Priors,
    questions: Questions,
    work: Workspace,
    sampling: Sampling,
    rest: Completion,
    estimates: Estimates,
    analyses: Analyses,
    closing: Closing,
    row: int,
    pause: bool,
) -> int:
    """Go on from an analysis. Stop after one that needs Python, or after each if `pause`, and return its row.

    With no priors, the trials are only dated and counted.
    """
    looks, arms, guess = len(protocol.targets), data.plain.arms, 1.0
    x, offset = data.subjects.x, len(data.subjects.time) - len(cohort.time)
    while row < len(analyses.date):
        analysis, arm = divmod(row, arms)
        trial, look = divmod(analysis, looks)
        if closing.look != EVERY_LOOK and closing.look != look:
            row += arms
            continue
        beta, hazard, key = truths.beta[trial], truths.hazard[trial], keys[trial]
        if arm != data.in_front[0] and len(priors.rule):
            bring_to_the_front(data, arm)
        if trial and analyses.date[row - looks * arms] > 0:
            guess = analyses.date[row - looks * arms]
        if arm == 0 and look == max(closing.look, 0):
            if len(closing.dates):
                copy(closing.dates[trial], cohort.closes)
            if not len(analyses.target_date):
                generate(protocol, pool, over_time, beta, hazard, key, cohort, x, offset)
            else:
                complete(protocol, pool, over_time, beta, hazard, key, so_far, cohort, x, offset)
                target = protocol.targets[-1]
                analyses.target_date[trial] = select(cohort.event_date, target, guess)[0] if target else math.inf
        date = _hold(protocol, cohort, look, guess, data, analyses, row) if arm == 0 else _as_the_first(analyses, row)
        if len(priors.rule) and not math.isnan(date):
            if arm == 0:
                if len(data.balancing.sets):
                    analyses.separated[row] = rebalance(data.balancing, cohort, date, data.subjects)
                _tabulate(data)
                copy(beta, data.start)
            if len(analyses.compared):
                count_compared(cohort, date, arm, analyses.compared[row])
            sampling.choice[0] = np.int64(stream_seed(key, streams.SAMPLING, look * arms + arm) >> np.uint64(2))
            done = _analyse(data, priors, questions, (trial, look), beta, work, sampling, estimates, analyses, row)
            least = questions.predictive[look]
            for prior in range(0 if math.isnan(least) else analyses.status.shape[1]):
                own = own_prior(data, priors, prior)
                rest.is_short[0] = len(analyses.extrapolated) > 0 and analyses.extrapolated[row]
                analyses.prospect[row, prior] = prospect(
                    data, priors, own, questions, least, protocol, cohort, date, work, sampling, rest
                )
            if pause or not done:
                break
        row += 1
    return row
