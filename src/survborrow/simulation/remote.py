"""Blocks on other processes and machines. Each worker is sent a job's large parts once, and keeps them."""

import os
import threading
from collections import OrderedDict
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import contextmanager
from typing import Any

from survborrow.base.compiler import kernel_digest
from survborrow.base.errors import SurvborrowError
from survborrow.base.version import VERSION
from survborrow.simulation.blocks import Block, Job, run_block
from survborrow.simulation.checkpoint import fingerprint

_KEPT_PARTS = 64
_CONNECT_SECONDS = 5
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


def run_kept(expected: str, names: list[str], block: int) -> Block | list[str]:
    """The block; or the names of the parts that this worker lacks."""
    _check_release(release(), expected)
    with _parts_lock:
        if absent := [name for name in names if name not in _parts]:
            return absent
        for name in names:
            _parts.move_to_end(name)
        job = Job(*(_parts[name] for name in names))
    return run_block(job, block)


def _named_parts(job: Job) -> dict[str, Any]:
    return {fingerprint(part): part for part in (job.history, job.pool, job.truth, job.task)}


def executor_blocks(
    executor: Executor, job: Job, blocks: list[int], workers: int | None
) -> Iterator[tuple[int, Block]]:
    """An executor cannot address a worker. So a worker that lacks a part says so, and the part is sent out once more.

    It reaches an idle worker, which is most likely one that is turning blocks away.
    """
    parts, waiting = _named_parts(job), blocks[::-1]
    window = 2 * (workers or getattr(executor, "_max_workers", None) or 8 * (os.cpu_count() or 1))
    running: dict[Future[Any], int | None] = {}
    try:
        while waiting or running:
            while waiting and len(running) < window and None not in running.values():
                sent = waiting.pop()
                running[executor.submit(run_kept, release(), list(parts), sent)] = sent
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                block, result = running.pop(future), future.result()
                if block is None:
                    continue
                if isinstance(result, dict):
                    yield block, result
                    continue
                waiting.append(block)
                if None not in running.values():
                    running[executor.submit(keep_parts, release(), {name: parts[name] for name in result})] = None
    finally:
        for future in running:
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


class Cluster:
    """A Dask scheduler. It holds each part as a task, so it can deliver them again if a worker dies."""

    def __init__(self, client: Any) -> None:
        self.client = client
        self.parts: dict[str, Any] = {}
        if not client.nthreads():
            try:
                client.wait_for_workers(1, timeout=60)
            except TimeoutError:
                raise SurvborrowError("The scheduler has had no workers for a minute. Start some.") from None
        for address, found in client.run(release, on_error="return").items():
            if not isinstance(found, str):
                raise SurvborrowError(f"Worker {address} cannot import this version of survborrow: {found!r}.")
            _check_release(found, release())

    def blocks(self, job: Job, blocks: list[int]) -> Iterator[tuple[int, Block]]:
        from distributed import as_completed

        named = _named_parts(job)
        for name in named.keys() - self.parts.keys():
            self.parts[name] = self.client.submit(_unwrap, _Parcel(named[name]), key=f"survborrow-part-{name}")
        parts, waiting, running = [self.parts[name] for name in named], blocks[::-1], dict[Any, int]()
        finished, window = as_completed(loop=self.client.loop), max(4 * sum(self.client.nthreads().values()), 256)
        try:
            while waiting or running:
                while waiting and len(running) < window:
                    future = self.client.submit(_run_delivered, release(), waiting[-1], *parts, pure=False)
                    running[future] = waiting.pop()
                    finished.add(future)
                future = next(finished)
                try:
                    result = future.result()
                except SurvborrowError:
                    raise
                except Exception as error:
                    raise SurvborrowError(f"The cluster could not finish a block of trials: {error!r}") from error
                yield running.pop(future), result
        finally:
            if running and self.client.status == "running":
                self.client.cancel(list(running))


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
    with client:
        yield client
