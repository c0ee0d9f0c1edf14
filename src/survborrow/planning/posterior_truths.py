"""The truths that a forecast draws on: the posterior of the data so far."""

from dataclasses import replace
from functools import partial

import numpy as np

from survborrow.analysis.arm_curves import hazards_by_arm
from survborrow.analysis.posterior import Posterior, mean_deviance
from survborrow.base.errors import SurvborrowError, listing
from survborrow.base.notices import Notice
from survborrow.base.records import stream
from survborrow.data.trial import Trial
from survborrow.design.scenarios import BaseScenario
from survborrow.inference.arrays import by_cell
from survborrow.inference.identification import (
    VAGUE_COEFFICIENT_SD,
    loosely_bounded,
    unbounded_names,
    uninformed_coefficients,
)
from survborrow.inference.points import normalised
from survborrow.model.even_intervals import with_events
from survborrow.model.partition import Tabulation, padded_cuts, tabulate_layout
from survborrow.model.periods import is_cut_at_the_landmark, log_ratios, period_by_interval
from survborrow.model.settings import DEFAULT_INTERVALS
from survborrow.planning.blinded import is_blinded
from survborrow.planning.simulator import Simulator
from survborrow.priors.base import Prior
from survborrow.simulation.baseline import carry_forward
from survborrow.simulation.truth import Truth, hazard_over_time

_DIC_DRAWS = 4096


def _without_empty_intervals(tabulation: Tabulation, prior: Prior) -> Tabulation:
    """Even intervals, or a cut at the landmark, may leave the last nearly empty. The whole future would rest on it."""
    layout, subjects = tabulation.layout, tabulation.subjects
    bounds = subjects.bounds if layout.model.shared_baseline and prior.uses_history else subjects.bounds[:1]
    points, arms = {}, len(layout.arms)
    for s, (stratum, own) in enumerate(tabulation.change_points.items()):
        times = np.hstack([subjects.event_time[first:end] for first, end in bounds[:, [arms * s, arms * (s + 1)]]])
        points[stratum] = with_events(np.array(own), times[np.isfinite(times)]).tolist()
    return tabulate_layout(replace(layout, model=layout.model.cut_by(change_points=points)), subjects)


def _forecasting_tabulation(simulator: Simulator, prior: Prior) -> Tabulation:
    """A baseline of its own is cut at the trial's own events: history's may lie beyond its follow-up so far."""
    tabulation, layout = simulator.problem.tabulation, simulator.problem.layout
    if layout.model.interval_width or is_cut_at_the_landmark(layout):
        return _without_empty_intervals(tabulation, prior)
    if tabulation.wanted is None or layout.model.shared_baseline or not layout.history:
        return tabulation
    bounds = tabulation.subjects.bounds.copy()
    bounds[1:] = 0
    points = tabulate_layout(layout, tabulation.subjects._replace(bounds=bounds), tabulation.wanted).change_points
    model = layout.model.cut_by(change_points=points)
    return tabulate_layout(replace(layout, model=model), tabulation.subjects)


def _check_bounded(posterior: Posterior) -> None:
    tables, typical, layout = posterior.tables, posterior.resolved.mixture.typical, posterior.tabulation.layout
    unknown = uninformed_coefficients(tables, typical) & loosely_bounded(tables, typical)
    if not posterior.tabulation.has_one_ratio:  # a period that has no ratio yet takes the one before
        unknown[: layout.treated_arms], unknown[len(layout.coefficients) :] = False, False
    remedy = "State a beta_prior, or wait. For the decision at a look, use fit"
    if is_blinded(layout.sets[0]):
        if not tables.events.any():
            raise SurvborrowError("it is too early to predict: the blinded data have no events.")
        unknown[0], remedy = False, "Leave it out, or wait"
    elif isinstance(trial := layout.sets[0], Trial) and trial.treated.all() == trial.treated.any():
        remedy += '. All subjects are in one arm: if the arms are hidden, state columns.arm = "blinded"'
    if unknown.any():
        names = unbounded_names(layout, unknown, typical.weight[0])
        raise SurvborrowError(f"it is too early to predict: nothing yet bounds {names}. {remedy}.")


def _by_arm(posterior: Posterior, trials: int) -> Truth:
    """Where the hazard ratio may change. An interval with no events takes the hazard before it; so does a period."""
    tabulation, draws = posterior.tabulation, posterior.draws(trials)
    events = by_cell(posterior.tables, posterior.tables.events, posterior.resolved.mixture.typical.weight[0])
    known = events[: posterior.tables.events[0].size].reshape(len(tabulation.cuts), -1, tabulation.width) > 0
    arms = tabulation.layout.treated_arms
    hazard, carried = np.zeros((trials, len(tabulation.cuts), arms + 1, tabulation.width)), False
    for s, count in enumerate(tabulation.counts):
        found = hazards_by_arm(tabulation, posterior.resolved.shifts, draws, 0, s, slice(trials))
        assert found
        logs, source = found[1], carry_forward(known[s, :, :count]).reshape(-1, count)
        own = [np.where(row >= 0, logs[arm][:, row % count], -np.inf) for arm, row in enumerate(source)]
        for arm in range(0 if tabulation.periods.own_curves else arms):
            ratios = log_ratios(tabulation.periods, posterior.resolved.shifts.split(draws.beta[:trials])[0], arm)
            bounded = ratios.std(axis=0) < VAGUE_COEFFICIENT_SD
            before = carry_forward(bounded[None])[period_by_interval(tabulation.periods, found[0][:-1])]
            own.append(own[0] + ratios[:, before] * (before >= 0))
            carried |= not bounded.all()
        hazard[:, s, :, :count] = np.exp(np.minimum(np.stack(own, axis=1), 300))
        carried |= not known[s, :, :count].all()
    beta = draws.beta[:trials, : len(tabulation.layout.coefficients)].copy()
    beta[:, :arms] = 0.0
    notice = Notice(
        "hazard_carried_forward",
        "an arm has no events yet in some intervals. The forecast carries the hazard, or the hazard ratio, before "
        "them forward, so it assumes that the effect changes no further.",
    )
    over_time, rows = hazard_over_time(BaseScenario(), tabulation.cuts), np.arange(1.0, trials + 1)
    return Truth(
        over_time, beta, rows, np.zeros(trials), hazard.reshape(trials, -1), in_order=True, notices=(notice,) * carried
    )


def _drawn(posterior: Posterior, trials: int) -> Truth:
    _check_bounded(posterior)
    if not posterior.tabulation.has_one_ratio:
        return _by_arm(posterior, trials)
    tabulation, tables, typical = posterior.tabulation, posterior.tables, posterior.resolved.mixture.typical
    draws, size, notices = posterior.draws(trials), tables.events[0].size, []
    beta, shift = (
        draws.beta[:trials, : tables.own],
        draws.beta[:trials, tables.own :] @ posterior.resolved.shifts.marker(0),
    )
    hazard, own = np.zeros((trials, size)), draws.cells < size
    hazard[:, draws.cells[own]] = np.exp(np.minimum(draws.log_hazard[:trials, own] + shift[:, None], 300))
    known = by_cell(tables, tables.events, typical.weight[0])[:size] > 0
    source = carry_forward(known.reshape(-1, tabulation.width))
    if tabulation.layout.model.hazards_are_vague:
        if carried := [n for cell, n in tabulation.cell_names(0).items() if not known[cell]]:
            notices.append(
                Notice(
                    "hazard_carried_forward",
                    f"there are no events yet in {listing(carried)}. The forecast carries the hazard before it "
                    "forward, or takes 0 if there is none.",
                )
            )
        hazard = hazard[:, source] * (source >= 0)
    beta = np.ascontiguousarray(beta)
    if is_blinded(tabulation.layout.sets[0]):
        beta[:, 0] = 0.0  # one hazard serves both hidden arms
    over_time, rows = hazard_over_time(BaseScenario(), tabulation.cuts), np.arange(1.0, trials + 1)
    return Truth(over_time, beta, rows, np.zeros(trials), hazard, in_order=True, notices=tuple(notices))


def _averaged(posteriors: list[Posterior], trials: int, rng: np.random.Generator) -> Truth:
    """Each trial is drawn from one of the models, chosen with a weight of exp(−DIC / 2)."""
    truths = [_drawn(posterior, trials) for posterior in posteriors]
    found = [mean_deviance(posterior, posterior.draws_by_copy(_DIC_DRAWS))[0].dic for posterior in posteriors]
    dic = np.array([np.finfo(float).max if own is None else own for own in found])
    model = rng.choice(len(truths), trials, p=normalised(-dic / 2)[0])
    points = [np.unique(np.hstack(own)) for own in zip(*(truth.over_time.starts for truth in truths), strict=True)]
    cuts = padded_cuts([point[np.isfinite(point)][1:] for point in points])
    beta, hazard = np.empty(truths[0].beta.shape), np.empty((trials, *cuts[:, 1:].shape))
    for index, truth in enumerate(truths):
        own = model == index
        beta[own], drawn = truth.beta[own], truth.hazard[own].reshape(-1, *truth.over_time.starts.shape)
        for s, starts in enumerate(truth.over_time.starts):
            hazard[own, s] = drawn[:, s, np.searchsorted(starts, cuts[s, :-1], side="right") - 1]
    over_time = hazard_over_time(BaseScenario(), cuts)
    return replace(truths[int(dic.argmin())], over_time=over_time, beta=beta, hazard=hazard.reshape(trials, -1))


def posterior_truths(simulator: Simulator, prior: Prior) -> Truth:
    layout, trials = simulator.problem.layout, simulator.problem.design.trials
    posterior = partial(Posterior, prior=prior, hypothesis=simulator.problem.hypothesis, seed=simulator.problem.seed)
    if not (is_blinded(layout.sets[0]) and layout.model.intervals is None and not layout.model.fixes_change_points):
        return _drawn(posterior(_forecasting_tabulation(simulator, prior)), trials)
    # No analysis asks for a number of intervals. The last of many is noisy, and one alone is too sure of itself.
    counts = [np.full(len(layout.strata), count + 1) for count in range(DEFAULT_INTERVALS)]
    models = [posterior(tabulate_layout(layout, simulator.problem.tabulation.subjects, count)) for count in counts]
    return _averaged(models, trials, stream(simulator.problem.seed, "intervals"))
