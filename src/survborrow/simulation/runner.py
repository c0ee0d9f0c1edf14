"""Run a job's blocks, wherever they are to run, and put the results in order."""

import os
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, cast

import numpy as np

from survborrow.base import limits
from survborrow.base.errors import SurvborrowError
from survborrow.base.limits import whole_number
from survborrow.simulation.blocks import Job, run_block
from survborrow.simulation.checkpoint import Checkpoint
from survborrow.simulation.remote import Cluster, executor_blocks
from survborrow.simulation.trials import Block, SimulatedTrials, is_per_trial

Progress = Callable[[str, int, int], None]  # what is being simulated, trials done, and trials in all


_FEW_TRIALS = 200


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _thread_blocks(job: Job, blocks: list[int], workers: int) -> Iterator[tuple[int, Block]]:
    """Even one worker is a thread of its own, which leaves this one free to hear Ctrl-C."""
    stop, waiting, pool = threading.Event(), iter(blocks), ThreadPoolExecutor(workers)
    running: dict[Any, int] = {}
    try:
        while True:
            running |= {pool.submit(run_block, job, b, stop): b for b in islice(waiting, 2 * workers - len(running))}
            if not running:
                return
            for future in wait(running, timeout=0.5, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    finally:
        stop.set()
        pool.shutdown(wait=False, cancel_futures=True)


@dataclass(frozen=True, eq=False)
class Runner:
    workers: int | None = None
    executor: Any = None  # a concurrent.futures executor, or a Dask client
    checkpoint: Path | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        if self.workers is not None:
            object.__setattr__(self, "workers", whole_number(self.workers, "workers", 1, 4096))
        if not (self.executor is None or isinstance(self.executor, Executor) or hasattr(self.executor, "nthreads")):
            raise SurvborrowError("executor must be a concurrent.futures executor or a Dask client.")

    def expect(self, trials: int) -> None:
        """Tell a display of progress that can use it about how many trials are to come."""
        if expect := getattr(self.progress, "expect", None):
            expect(trials)

    @cached_property
    def _cluster(self) -> Cluster:
        return Cluster(self.executor)

    def _compute(self, job: Job, blocks: list[int]) -> Iterator[tuple[int, Block]]:
        if self.executor is None and job.task.trials <= min(job.block_size, _FEW_TRIALS):  # not worth a thread
            return ((block, run_block(job, block)) for block in blocks)
        if self.executor is None:
            return _thread_blocks(job, blocks, self.workers or cores())
        if isinstance(self.executor, Executor):
            return executor_blocks(self.executor, job, blocks, self.workers)
        return self._cluster.blocks(job, blocks)

    def _finished(self, job: Job) -> Iterator[tuple[int, Block]]:
        saved, absent = Checkpoint(self.checkpoint, job) if self.checkpoint else None, []
        for block in range(job.blocks):
            if saved and (result := saved.load(block)):
                yield block, result
            else:
                absent.append(block)
        with closing(cast(Generator[tuple[int, Block], None, None], self._compute(job, absent))) as computed:
            for block, result in computed:
                if saved:
                    saved.save(block, result)
                yield block, result

    def run(self, job: Job, label: str) -> SimulatedTrials:
        """The per-trial results of all trials, and the blocks' sums added up in order."""
        task, size = job.task, job.block_size
        entries = task.trials * len(task.protocol.targets) * (len(task.analyser.mixtures) + 2)
        limits.check_limit(entries, limits.ARRAY_ENTRIES, "trials × looks × (priors + 2)", "Simulate fewer trials.")
        outcome: Block = {}
        early: dict[int, Block] = {}
        done = added = 0
        for block, result in self._finished(job):
            for name in filter(is_per_trial, result):
                if name not in outcome:
                    outcome[name] = np.empty((task.trials, *result[name].shape[1:]), result[name].dtype)
                outcome[name][block * size : (block + 1) * size] = result[name]
            early[block] = {name: value for name, value in result.items() if not is_per_trial(name)}
            while added in early:
                outcome |= {name: outcome.get(name, 0) + value for name, value in early.pop(added).items()}
                added += 1
            done += len(result["date"])
            if self.progress:
                self.progress(label, done, task.trials)
        return SimulatedTrials.of(outcome)
