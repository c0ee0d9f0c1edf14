"""One block of simulated trials. Its numbers depend on the job and the block's number, and on nothing else."""

import threading
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from survborrow.base.arrays import Floats
from survborrow.base.records import stream
from survborrow.design.rule import DecisionRule, at_look
from survborrow.inference.arrays import new_workspace
from survborrow.inference.kernels.arrays import FAST
from survborrow.inference.proposal import new_sampling
from survborrow.model.hypothesis import Hypothesis
from survborrow.simulation.analyser import IMPROPER, Analyser
from survborrow.simulation.history import History
from survborrow.simulation.kernels.arrays import (
    BELOW_TRUTH,
    VARIANCE,
    WIDTH,
    Analyses,
    Enrolled,
    Estimates,
    Parameters,
    Pool,
    Protocol,
)
from survborrow.simulation.kernels.loop import simulate_trials
from survborrow.simulation.protocol import new_cohort, new_continuation
from survborrow.simulation.questions import as_figures, new_completion, questions_of
from survborrow.simulation.trials import Block
from survborrow.simulation.true_curves import true_effects
from survborrow.simulation.truth import Truth

_ANCHORED = 10  # many components pass over the subjects about as often as this many
_ADJUSTED_TRIALS = 1000  # with covariates an own estimate is dear, and these are enough to place a boundary
_ENDINGS = 50  # about so many analyses make a predictive probability
CHUNK = 1000  # trials whose truths are drawn together


class Stopped(Exception):
    """The run was interrupted."""


@dataclass(frozen=True, eq=False)
class Task:
    """The small part of a job."""

    protocol: Protocol
    analyser: Analyser
    hypothesis: Hypothesis
    rule: DecisionRule | None  # None if the trials are only dated and counted, and not analysed
    seed: int
    purpose: str  # trials for different purposes are independent
    trials: int
    enrolled: Enrolled | None = None  # of a trial under way, which each simulated one completes
    boundaries: bool = False  # whether each analysis has the new trial's own estimate too


@dataclass(frozen=True, eq=False)
class Job:
    history: History
    pool: Pool
    truth: Truth
    task: Task
    other_copies: tuple[tuple[History, Analyser], ...] = ()  # of an imputed history, each of which judges every trial

    @property
    def block_size(self) -> int:
        """A divisor of CHUNK that takes a moment, so that progress shows and an interruption loses little."""
        task = self.task
        rows = task.protocol.subjects + len(self.history.subjects.time)
        mixtures = task.analyser.mixtures if task.rule else ()
        components = sum(mixture.cost for mixture in mixtures)
        size = self.history.plain.own
        over_rows = sum(min(mixture.cost, _ANCHORED) for mixture in mixtures)
        cost = 100 * components * (1 + len(self.history.tables.x) - size) + rows * (1 + size * over_rows * (size > 1))
        cost += rows * len(self.history.balancing.model.x) ** 2
        if task.rule and task.analyser.sampler:
            cost += task.analyser.sampler.draws * task.analyser.sampler.chains * (rows * size if size > 1 else 200)
        cost += 100 * components * _ENDINGS * bool(task.rule and task.rule.has_prospect)
        cost *= 1 + len(self.other_copies)
        return next((n for n in (1000, 200, 50, 10) if n * cost * len(task.protocol.targets) <= 2e7), 2)

    @property
    def blocks(self) -> int:
        return -(-self.task.trials // self.block_size)


def draw_truths(truth: Truth, seed: int, purpose: str, first: int, count: int) -> tuple[Parameters, NDArray[np.uint64]]:
    """The parameters and random keys of some trials within one chunk. The keys are the same in every scenario."""
    chunk, wanted = first // CHUNK, slice(first % CHUNK, first % CHUNK + count)
    keys = stream(seed, f"{purpose} keys", chunk).integers(2**64, size=CHUNK, dtype=np.uint64)
    beta, hazard = truth.draw(chunk * CHUNK, CHUNK, stream(seed, f"{purpose} truths", chunk))
    return Parameters(beta[wanted], hazard[wanted]), keys[wanted]


def _estimate_sums(estimates: Floats, truth: Floats) -> Block:
    error, below, means = estimates[..., 0] - truth[:, None], estimates[..., BELOW_TRUTH], estimates[..., :VARIANCE]
    return {
        "means": np.nansum(means, axis=0),
        "means_count": np.sum(~np.isnan(means), axis=0),
        "error": error.sum(axis=0),
        "squared_error": np.sum(error**2, axis=0),
        "covered": np.sum((below >= 0.025) & (below <= 0.975), axis=0),
        "width": estimates[..., WIDTH].sum(axis=0),
    }


def _summarise(task: Task, analyses: Analyses, truth: Floats, estimates: Floats | None) -> Block:
    def by_look(values: np.ndarray) -> np.ndarray:
        return values.reshape(len(truth), len(task.protocol.targets), *values.shape[1:])

    counts: Block = {
        "date": by_look(analyses.date),
        "events": by_look(analyses.events).astype(np.int32),
        "enrolled": by_look(analyses.enrolled).astype(np.int32),
    }
    if (rule := task.rule) is None:
        return counts
    if estimates is not None or analyses.a0.size or analyses.error.any():  # otherwise no sum depends on the stops
        rule = rule.as_reached(counts["events"], task.protocol.targets[-1])
    probability, posterior = (
        by_look(as_figures(task.hypothesis, below, analyses.prospect)) for below in (analyses.decisive, analyses.below)
    )
    if task.hypothesis.is_at_a_landmark:
        counts |= {"extrapolated": by_look(analyses.extrapolated), "effect": truth}
        for figures in (probability, posterior):
            figures[counts["extrapolated"], :, : len(task.hypothesis.conditions)] = np.nan
    if task.boundaries:
        counts["alone"] = by_look(np.append(analyses.alone, np.full(len(analyses.date) - len(analyses.alone), np.nan)))
    stops = [
        rule.decide(probability[:, :, prior], posterior[:, :, prior]).look for prior in range(probability.shape[2])
    ]

    def at_stop(values: np.ndarray) -> np.ndarray:
        return np.stack([at_look(by_look(values)[:, :, prior], look) for prior, look in enumerate(stops)], axis=1)

    worst, estimated = by_look(analyses.status).max(axis=1), {}
    if estimates is not None:
        estimated = _estimate_sums(at_stop(estimates), truth) | {"variance": by_look(estimates[..., VARIANCE])}
    return {
        "probability": probability,
        "posterior": posterior,
        **counts,
        "null": task.hypothesis.is_null(truth),
        "slow": np.sum(worst != FAST, axis=0),
        "firth": np.sum(~np.isnan(by_look(analyses.firth[..., 0])).all(axis=1), axis=0),
        "improper": np.sum(worst == IMPROPER, axis=0),
        "separated": np.full(len(stops), by_look(analyses.separated).any(axis=1).sum()),
        "a0": at_stop(analyses.a0).sum(axis=0),
        "squared_integration_error": np.sum(at_stop(analyses.error) ** 2, axis=0),
        **estimated,
    }


def _true_effects(job: Job, truths: Parameters) -> Floats:
    task, history = job.task, job.history
    if job.truth.effect is not None:
        return np.full(len(truths.beta), job.truth.effect)
    estimand = (
        task.hypothesis.estimand if task.rule and not task.enrolled else "hazard_ratio"
    )  # the others ask for none
    landmark = (history.periods.landmark, history.longest_at_risk)
    return np.ascontiguousarray(true_effects(job.truth.over_time, job.pool, truths, estimand, *landmark))


def _analyse_block(job: Job, block: int, stop: threading.Event | None) -> tuple[Analyses, Floats, Floats | None]:
    """What each analysis found; each trial's true effect; and any estimates."""
    task, protocol, over_time = job.task, job.task.protocol, job.truth.over_time
    analyser, questions = task.analyser, questions_of(task.hypothesis, task.rule, len(protocol.targets))
    first, looks = block * job.block_size, len(protocol.targets)
    count = min(job.block_size, task.trials - first)
    truths, keys = draw_truths(job.truth, task.seed, task.purpose, first, count)
    estimated = task.boundaries and (job.history.plain.own == 1 or first < _ADJUSTED_TRIALS)
    analyses = analyser.new_analyses(questions, count * looks, count * looks * estimated, count * bool(task.enrolled))
    so_far = new_continuation(task.enrolled, protocol.subjects, len(job.history.cuts), job.history.plain.own)
    subjects = protocol.subjects + len(so_far.enrolled.time)
    data = job.history.with_room(subjects, len(analyser.priors.moves), task.hypothesis.estimand)
    cohort = new_cohort(subjects, len(data.cuts), len(over_time.effect_starts))
    work = new_workspace(data.tables, len(analyser.priors.moves))
    sampling = new_sampling(data.tables, len(analyser.priors.moves), task.seed)
    effects = _true_effects(job, truths)
    width = len(analyser.origin) + len(work.component.events) - VARIANCE
    estimates = Estimates(analyser.origin, effects, np.zeros((*analyses.status.shape, width * analyser.estimates)))
    trials = (protocol, job.pool, over_time, truths, keys, so_far, cohort)
    priors = analyser.priors if task.rule else analyser.priors._replace(rule=analyser.priors.rule[:0])
    rows = (subjects if data.plain.own > 1 else 2 * len(data.cuts)) * bool(analyses.prospect.size)
    rest = new_completion(data, rows, len(task.hypothesis.conditions))
    go_on = partial(simulate_trials, *trials, data, priors, questions, work, sampling, rest, estimates, analyses)
    row = 0
    while (row := go_on(row, analyser.sampler is not None)) < count * looks:
        if stop is not None and stop.is_set():
            raise Stopped
        for prior in range(len(analyser.mixtures)):
            rng = stream(task.seed, f"{task.purpose} analysis", first * looks + row)
            sampled = analyser.finish(data, work, analyses, row, prior, questions, effects[row // looks], rng)
            if sampled is not None:
                estimates.values[row, prior] = sampled
        row += 1
    return analyses, effects, estimates.values if analyser.estimates else None


def _mixed_estimates(each: Floats) -> Floats:
    """From (copies, ...). The interval's width is the copies' mean, widened as their differing means widen the sd."""
    mixed = np.asarray(each.mean(axis=0))
    variance = mixed[..., VARIANCE] + each[..., 0].var(axis=0)
    mixed[..., WIDTH] *= np.sqrt(variance / np.maximum(mixed[..., VARIANCE], 1e-300))
    mixed[..., VARIANCE] = variance
    return mixed


def _under_every_copy(job: Job, block: int, stop: threading.Event | None) -> tuple[Analyses, Floats, Floats | None]:
    """As `_analyse_block`, for the equal mixture of the posteriors that the copies of an imputed history give."""
    first, truth, estimates = _analyse_block(job, block, stop)
    if not job.other_copies:
        return first, truth, estimates
    jobs = (replace(job, history=history, task=replace(job.task, analyser=own)) for history, own in job.other_copies)
    others = [_analyse_block(own, block, stop) for own in jobs]
    each = Analyses._make(map(np.array, zip(first, *(analyses for analyses, _, _ in others), strict=True)))
    mixed = first._replace(
        status=each.status.max(axis=0),
        below=each.below.mean(axis=0),
        firth=np.where(np.isnan(each.firth).all(axis=0), np.nan, each.decisive.mean(axis=0)),
        prospect=each.prospect.mean(axis=0),
        alone=each.alone.mean(axis=0),
        error=each.error.mean(axis=0),
        a0=each.a0.mean(axis=0),
        separated=np.asarray(each.separated.any(axis=0)),
    )
    if estimates is not None:
        estimates = _mixed_estimates(np.array([estimates, *(own for _, _, own in others)]))
    return mixed, truth, estimates


def run_block(job: Job, block: int, stop: threading.Event | None = None) -> Block:
    analyses, truth, estimates = _under_every_copy(job, block, stop)
    summary = _summarise(job.task, analyses, truth, estimates)
    return summary | ({"target_date": analyses.target_date} if job.task.enrolled else {})
