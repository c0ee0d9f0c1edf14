"""Blocks on other processes and machines. Each worker is sent a job's large parts once, and keeps them."""

import logging
import os
import queue
import threading
import time
from collections import OrderedDict, defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from contextlib import contextmanager, suppress
from typing import Any

from survborrow.base.errors import SurvborrowError
from survborrow.base.version import VERSION
from survborrow.jit.compiler import kernel_digest
from survborrow.simulation.blocks import Job, run_block
from survborrow.simulation.checkpoint import fingerprint
from survborrow.simulation.trials import Block

_MOST_REFUSALS = 4
_KEPT_PARTS = 64
_CONNECT_SECONDS = 5
_PATIENCE_SECONDS = 60  # for a scheduler that is silent or has no workers; docs/how-to/long-runs.md states it
_POLL_SECONDS = 0.5
_RESUME = "A run with --out or a checkpoint goes on from its finished blocks."
_parts: OrderedDict[str, Any] = OrderedDict()
_parts_lock = threading.Lock()


def release() -> str:
    return f"{VERSION} (kernels {kernel_digest()})"


def _check_release(found: str, expected: str) -> None:
    if found != expected:
        raise SurvborrowError(
            f"A worker has another version of survborrow: {found}, where this is {expected}. Install the same one."
        )


def keep_parts(expected: str, parts: dict[str, Any]) -> None:
    _check_release(release(), expected)
    with _parts_lock:
        _parts.update(parts)
        while len(_parts) > _KEPT_PARTS:
            _parts.popitem(last=False)


def run_kept(expected: str, names: list[str], block: int, brought: dict[str, Any]) -> Block | list[str]:
    """The block; or the names of the parts that this worker lacks."""
    keep_parts(expected, brought)
    with _parts_lock:
        if absent := [name for name in names if name not in _parts]:
            return absent
        for name in names:
            _parts.move_to_end(name)
        job = Job(*(_parts[name] for name in names))
    return run_block(job, block)


def _named_parts(job: Job) -> dict[str, Any]:
    return {fingerprint(part): part for part in (job.history, job.pool, job.truth, job.task, job.other_copies)}


def _executor_stopped(error: Exception) -> SurvborrowError:
    return SurvborrowError(
        f"The executor has stopped: {error!r}. It was shut down, or a worker could not start or was killed, perhaps "
        f"for lack of memory. Run again with a new one. {_RESUME}"
    )


def _submit(executor: Executor, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
    try:
        return executor.submit(function, release(), *arguments)
    except (RuntimeError, OSError) as error:
        raise _executor_stopped(error) from None


def executor_blocks(
    executor: Executor, job: Job, blocks: list[int], workers: int | None
) -> Iterator[tuple[int, Block]]:
    """An executor cannot address a worker. So a worker that lacks a part says so, and the part is sent out once more.

    It reaches an idle worker, which is most likely one that is turning blocks away. But workers that take strict
    turns could pass a lone block and its part to and fro for ever, so a block that is often refused brings its own.
    """
    parts, waiting = _named_parts(job), blocks[::-1]
    window = 2 * (workers or getattr(executor, "_max_workers", None) or 8 * (os.cpu_count() or 1))
    running: dict[Future[Any], int | None] = {}
    refusals: dict[int, list[list[str]]] = defaultdict(list)
    try:
        while waiting or running:
            while waiting and len(running) < window and None not in running.values():
                sent = waiting.pop()
                often = len(refusals[sent]) >= _MOST_REFUSALS
                brought = {name: parts[name] for lacked in refusals[sent] * often for name in lacked}
                running[_submit(executor, run_kept, list(parts), sent, brought)] = sent
            # wait() never hears of a future that was cancelled by a shutdown.
            wait(running, timeout=_POLL_SECONDS, return_when=FIRST_COMPLETED)
            for future in [future for future in running if future.done()]:
                block, result = running.pop(future), future.result()
                if block is None:
                    continue
                if isinstance(result, dict):
                    yield block, result
                    continue
                waiting.append(block)
                refusals[block].append(result)
                if None not in running.values():
                    running[_submit(executor, keep_parts, {name: parts[name] for name in result})] = None
    except (BrokenExecutor, CancelledError) as error:
        raise _executor_stopped(error) from None
    finally:
        # A broken pool is failing its futures. On Python 3.11, a cancelled one makes it crash and leave its workers.
        for future in () if getattr(executor, "_broken", False) else running:
            future.cancel()


def _unwrap(parcel: "_Parcel") -> Any:
    return parcel.content


class _Parcel:
    """Stops Dask from looking inside a dataclass for tasks."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _run_delivered(expected: str, block: int, *parts: Any) -> Block:
    _check_release(release(), expected)
    return run_block(Job(*parts), block)


@contextmanager
def _asking_scheduler() -> Iterator[None]:
    """Dask has no one exception for a scheduler that is gone: it depends on how far the client has got in closing."""
    try:
        yield
    except SurvborrowError:
        raise
    except Exception as error:
        raise SurvborrowError(
            f"The connection to the Dask scheduler was lost ({type(error).__name__}). Check that it runs. {_RESUME}"
        ) from error


class Cluster:
    """A Dask scheduler. It holds each part as a task, so it can deliver them again if a worker dies.

    Dask by itself waits for ever on a silent scheduler or for workers, so every call that waits has a time limit.
    """

    def __init__(self, client: Any) -> None:
        self.client = client
        self.parts: dict[str, Any] = {}
        self._threads(time.monotonic())
        with _asking_scheduler():
            releases = client.run(release, on_error="return", callback_timeout=_PATIENCE_SECONDS)
        for address, found in releases.items():
            if isinstance(found, str):
                _check_release(found, release())
            elif not isinstance(found, OSError):  # that one has just been lost
                raise SurvborrowError(f"Worker {address} cannot import this version of survborrow: {found!r}.")

    def _threads(self, last_well: float) -> int:
        """How many threads the workers have, as soon as there are any."""
        while True:
            left = last_well + _PATIENCE_SECONDS - time.monotonic()
            with _asking_scheduler():
                if threads := sum(self.client.nthreads(callback_timeout=max(left, _CONNECT_SECONDS)).values()):
                    return int(threads)
            if left <= 0:
                raise SurvborrowError(
                    f"The scheduler has had no workers for {_PATIENCE_SECONDS} seconds. Start some. {_RESUME}"
                )
            time.sleep(_POLL_SECONDS)

    def _next(self, finished: queue.SimpleQueue[Any]) -> Any:
        """The next future to finish. A block may take any time, so long as the cluster is there."""
        while True:
            last_well = time.monotonic()
            with suppress(queue.Empty):
                return finished.get(timeout=_POLL_SECONDS)
            self._threads(last_well)

    def _fetch(self, future: Any) -> Block:
        """If the worker that holds the result is lost, this waits for the block to be run again."""
        while True:
            last_well = time.monotonic()
            with _asking_scheduler():
                try:
                    block: Block = future.result(timeout=_PATIENCE_SECONDS)
                    return block
                except SurvborrowError:
                    raise
                except Exception as error:
                    if future.status == "error":
                        raise SurvborrowError(
                            f"The cluster could not finish a block of trials: {error!r}. {_RESUME}"
                        ) from error
                    if not isinstance(error, TimeoutError):
                        raise
            self._threads(last_well)

    def _submit(self, function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        with _asking_scheduler():
            return self.client.submit(function, *arguments, **options)

    def blocks(self, job: Job, blocks: list[int]) -> Iterator[tuple[int, Block]]:
        window, named = max(4 * self._threads(time.monotonic()), 256), _named_parts(job)
        for name in named.keys() - self.parts.keys():
            self.parts[name] = self._submit(_unwrap, _Parcel(named[name]), key=f"survborrow-part-{name}")
        parts, waiting, running = [self.parts[name] for name in named], blocks[::-1], dict[Any, int]()
        finished = queue.SimpleQueue[Any]()
        try:
            while waiting or running:
                while waiting and len(running) < window:
                    future = self._submit(_run_delivered, release(), waiting[-1], *parts, pure=False)
                    running[future] = waiting.pop()
                    with _asking_scheduler():
                        future.add_done_callback(finished.put)
                future = self._next(finished)
                result = self._fetch(future)
                yield running.pop(future), result
        finally:
            # Releasing cancels a task too, but does not wait for the scheduler's answer.
            with suppress(RuntimeError):  # the client's event loop is closed
                for future in running:
                    future.release()


@contextmanager
def _without_logs(*names: str) -> Iterator[None]:
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client of the Dask scheduler at this address."""
    try:
        from distributed import Client
    except ImportError:
        raise SurvborrowError("A scheduler needs Dask: install survborrow's cluster extra.") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise SurvborrowError(f"Cannot reach a Dask scheduler at {address}: {error}. Check that it runs.") from None
    # The client would log a traceback for each message that fails to reach a lost scheduler.
    with _without_logs("distributed", "distributed.client", "tornado", "tornado.application", "asyncio"):
        try:
            yield client
        finally:
            with suppress(OSError, CancelledError):
                client.close(timeout=_CONNECT_SECONDS)
