"""One block of simulated trials. Its numbers depend on the job and the block's number, and on nothing else."""

import threading
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from survborrow.base.arrays import Floats
from survborrow.base.records import stream
from survborrow.design.rule import DecisionRule
from survborrow.inference.arrays import new_workspace
from survborrow.inference.proposal import new_sampling
from survborrow.model.hypothesis import Hypothesis
from survborrow.simulation.analysed import Analysed
from survborrow.simulation.analyser import Analyser
from survborrow.simulation.history import History
from survborrow.simulation.kernels.arrays import (
    EVERY_LOOK,
    VARIANCE,
    WIDTH,
    Analyses,
    Closing,
    Enrolled,
    Estimates,
    Parameters,
    Pool,
    Protocol,
)
from survborrow.simulation.kernels.loop import simulate_trials
from survborrow.simulation.protocol import new_cohort, new_continuation
from survborrow.simulation.questions import new_completion, questions_of
from survborrow.simulation.trials import Block
from survborrow.simulation.true_curves import true_effects
from survborrow.simulation.truth import Truth

_ANCHORED = 10  # many components pass over the subjects about as often as this many
_ADJUSTED_TRIALS = 1000  # with covariates an own estimate is dear, and these are enough to place a boundary
_ENDINGS = 50  # about so many analyses make a predictive probability
CHUNK = 1000  # trials whose truths are drawn together
_FEWEST_BLOCKS = 5  # to share out, where each is of several chunks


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
    closes_arms: bool = False  # whether an arm that the rule stops under the first prior gets no more subjects


@dataclass(frozen=True, eq=False)
class Job:
    history: History
    pool: Pool
    truth: Truth
    task: Task
    other_copies: tuple[tuple[History, Analyser], ...] = ()  # of an imputed history, each of which judges every trial

    @property
    def block_size(self) -> int:
        """A divisor or multiple of CHUNK that takes a moment: progress shows, and an interruption loses little."""
        task = self.task
        rows = task.protocol.subjects + len(self.history.subjects.time)
        mixtures = task.analyser.mixtures if task.rule else ()
        components = sum(mixture.cost for mixture in mixtures)
        size, by_row = self.history.plain.own, self.history.has_covariates
        over_rows = sum(min(mixture.cost, _ANCHORED) for mixture in mixtures)
        cost = 100 * components * (1 + len(self.history.tables.x) - size) + rows * (1 + size * over_rows * by_row)
        cost += rows * len(self.history.balancing.model.x) ** 2
        if task.rule and task.analyser.sampler:
            cost += task.analyser.sampler.draws * task.analyser.sampler.chains * (rows * size if by_row else 200)
        cost += 100 * components * _ENDINGS * bool(task.rule and task.rule.has_prospect)
        cost *= 1 + len(self.other_copies)
        large = [n for n in (4 * CHUNK, 2 * CHUNK) if size == 1 and task.trials >= _FEWEST_BLOCKS * n]
        sizes = (*large, CHUNK, 200, 50, 10)
        return next((n for n in sizes if n * cost * len(task.protocol.targets) <= 2e7), 2)

    @property
    def blocks(self) -> int:
        return -(-self.task.trials // self.block_size)


def draw_truths(truth: Truth, seed: int, purpose: str, first: int, count: int) -> tuple[Parameters, NDArray[np.uint64]]:
    """The parameters and random keys of some trials. The keys are the same in every scenario."""
    drawn = [
        (
            *truth.draw(chunk * CHUNK, CHUNK, stream(seed, f"{purpose} truths", chunk)),
            stream(seed, f"{purpose} keys", chunk).integers(2**64, size=CHUNK, dtype=np.uint64),
        )
        for chunk in range(first // CHUNK, (first + count - 1) // CHUNK + 1)
    ]
    beta, hazard, keys = (np.concatenate(own)[first % CHUNK :][:count] for own in zip(*drawn, strict=True))
    return Parameters(beta, hazard), keys


def _true_effects(job: Job, truths: Parameters) -> Floats:
    task, history = job.task, job.history
    if job.truth.effect is not None:
        return np.tile(job.truth.effect, (len(truths.beta), 1))
    estimand = (
        task.hypothesis.estimand if task.rule and not task.enrolled else "hazard_ratio"
    )  # the others ask for none
    model = (history.plain.arms, estimand, history.periods.landmark, history.longest_at_risk)
    return np.ascontiguousarray(true_effects(job.truth.over_time, job.pool, truths, *model))


def _analyse_block(job: Job, block: int, closing: Closing, stop: threading.Event | None) -> Analysed:
    task, protocol, over_time, arms = job.task, job.task.protocol, job.truth.over_time, job.history.plain.arms
    analyser, questions = task.analyser, questions_of(task.hypothesis, task.rule, len(protocol.targets))
    first, each = block * job.block_size, len(protocol.targets) * arms
    count = min(job.block_size, task.trials - first)
    truths, keys = draw_truths(job.truth, task.seed, task.purpose, first, count)
    estimated = task.boundaries and (job.history.plain.own == 1 or first < _ADJUSTED_TRIALS)
    analyses = analyser.new_analyses(questions, count * each, count * each * estimated, count * bool(task.enrolled))
    so_far = new_continuation(task.enrolled, protocol.subjects, job.history.plain)
    subjects = protocol.subjects + len(so_far.enrolled.time)
    data = job.history.with_room(subjects, len(analyser.priors.moves), task.hypothesis.estimand)
    cohort = new_cohort(subjects, len(data.cuts), len(over_time.effect_starts), arms)
    work = new_workspace(data.tables, len(analyser.priors.moves))
    sampling = new_sampling(data.tables, len(analyser.priors.moves), task.seed)
    effects = _true_effects(job, truths)
    width = len(analyser.origin) + len(work.component.events) - VARIANCE
    estimates = Estimates(analyser.origin, effects, np.zeros((*analyses.status.shape, width * analyser.estimates)))
    trials = (protocol, job.pool, over_time, truths, keys, so_far, cohort)
    priors = analyser.priors if task.rule else analyser.priors._replace(rule=analyser.priors.rule[:0])
    rows = (subjects if job.history.has_covariates else len(cohort.bounds) - 1) * bool(analyses.prospect.size)
    rest = new_completion(data, rows, len(task.hypothesis.conditions))
    results = (estimates, analyses, closing)
    go_on, row = partial(simulate_trials, *trials, data, priors, questions, work, sampling, rest, *results), 0
    while (row := go_on(row, analyser.sampler is not None)) < count * each:
        if stop is not None and stop.is_set():
            raise Stopped
        for prior in range(analyser.prior_count):
            rng, truth = (
                stream(task.seed, f"{task.purpose} analysis", first * each + row),
                effects[row // each, row % arms],
            )
            if (sampled := analyser.finish(data, work, analyses, row, prior, questions, truth, rng)) is not None:
                estimates.values[row, prior] = sampled
        row += 1
    return Analysed(analyses, effects, estimates.values if analyser.estimates else None)


def _mixed_estimates(each: Floats) -> Floats:
    """From (copies, ...). The interval's width is the copies' mean, widened as their differing means widen the sd."""
    mixed = np.asarray(each.mean(axis=0))
    variance = mixed[..., VARIANCE] + each[..., 0].var(axis=0)
    mixed[..., WIDTH] *= np.sqrt(variance / np.maximum(mixed[..., VARIANCE], 1e-300))
    mixed[..., VARIANCE] = variance
    return mixed


def _under_every_copy(job: Job, block: int, closing: Closing, stop: threading.Event | None) -> Analysed:
    """As `_analyse_block`, for the equal mixture of the posteriors that the copies of an imputed history give."""
    first, truth, estimates = found = _analyse_block(job, block, closing, stop)
    if not job.other_copies:
        return found
    jobs = (replace(job, history=history, task=replace(job.task, analyser=own)) for history, own in job.other_copies)
    others = [_analyse_block(own, block, closing, stop) for own in jobs]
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
    return Analysed(mixed, truth, estimates)


def _look_by_look(job: Job, rule: DecisionRule, block: int, stop: threading.Event | None) -> Analysed:
    """A closed arm's share of the later subjects goes to the others, so each look is of a trial that is made anew.

    It has the same subjects up to the look before. An arm stays open if it is among the last to stop.
    """
    task, arms, looks = job.task, job.history.plain.arms, len(job.task.protocol.targets)
    dates = np.full((min(job.block_size, task.trials - block * job.block_size), arms + 1), np.inf)
    found = _under_every_copy(job, block, Closing(0, dates), stop)
    for look in range(1, looks):
        stopped = np.array([own.look < look for own in found.verdicts(task.hypothesis, rule, task.protocol)[0]]).T
        closes = stopped & ~stopped.all(axis=1, keepdims=True)
        date = found.analyses.date.reshape(-1, looks, arms)[:, look - 1]
        dates[:, 1:] = np.fmin(dates[:, 1:], np.where(closes, date, np.inf))
        rows = np.arange(len(found.analyses.date)) // arms % looks == look
        found.take(_under_every_copy(job, block, Closing(look, dates), stop), rows)
    return found


def run_block(job: Job, block: int, stop: threading.Event | None = None) -> Block:
    task = job.task
    if task.rule and task.closes_arms:
        found = _look_by_look(job, task.rule, block, stop)
    else:
        found = _under_every_copy(job, block, Closing(EVERY_LOOK, np.empty((0, 0))), stop)
    summary = found.summary(task.hypothesis, task.rule, task.protocol, boundaries=task.boundaries)
    return summary | ({"target_date": found.analyses.target_date} if task.enrolled else {})
