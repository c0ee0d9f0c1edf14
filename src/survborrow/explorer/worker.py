"""The one thread that simulates and draws, so that the page always answers. matplotlib needs it to be one."""

import queue
import threading
import traceback
from collections.abc import Callable

from numba.core import event

from survborrow.base.errors import SurvborrowError


class Cancelled(Exception):
    """Nobody waits for this job any more."""


Check = Callable[[], None]  # raises Cancelled
Job = Callable[[Check], None]
Failure = Callable[[str], None]


class _Compiling(event.Listener):
    """Numba compiles one kernel at a time, and the steps of each within it."""

    def __init__(self, tell: Callable[[bool], None]) -> None:
        self._tell, self.depth = tell, 0

    def on_start(self, _: event.Event) -> None:
        self.depth += 1
        if self.depth == 1:
            self._tell(True)

    def on_end(self, _: event.Event) -> None:
        self.depth -= 1
        if not self.depth:
            self._tell(False)


def message_of(error: Exception) -> str:
    if isinstance(error, SurvborrowError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory. Lower the number of trials or subjects."
    traceback.print_exception(error)
    return f"survborrow failed ({type(error).__name__}). The terminal has the details."


class Worker:
    """Jobs run in turn. One that is cancelled ends at its next check: after a block of trials, in a simulation."""

    def __init__(self, compiling: Callable[[bool], None]) -> None:
        self._jobs: queue.SimpleQueue[tuple[Job, Failure, threading.Event]] = queue.SimpleQueue()
        self._cancelled = threading.Event()
        self._listener = _Compiling(compiling)
        event.register("numba:compile", self._listener)
        threading.Thread(target=self._work, name="explorer", daemon=True).start()

    @property
    def compiling(self) -> bool:
        return self._listener.depth > 0

    def add(self, job: Job, failed: Failure) -> None:
        self._jobs.put((job, failed, self._cancelled))

    def cancel_all(self) -> None:
        self._cancelled.set()
        self._cancelled = threading.Event()

    def _work(self) -> None:
        while True:
            self._run(*self._jobs.get())

    @staticmethod
    def _run(job: Job, failed: Failure, cancelled: threading.Event) -> None:
        def check() -> None:
            if cancelled.is_set():
                raise Cancelled

        try:
            check()
            job(check)
        except Exception as error:
            if not cancelled.is_set():
                failed(message_of(error))
