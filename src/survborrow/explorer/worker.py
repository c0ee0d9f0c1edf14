"""The one thread that simulates and draws, so that the page always answers. matplotlib needs it to be one."""

import queue
import threading
import traceback
from collections.abc import Callable

from survborrow.base.errors import SurvborrowError
from survborrow.jit.compiler import watch_compiling


class Cancelled(Exception):
    """Nobody waits for this job any more."""


Check = Callable[[], None]  # raises Cancelled
Job = Callable[[Check], None]
Failure = Callable[[str], None]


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
        self.compiling, self._tell = False, compiling
        watch_compiling(self._note_compiling)
        threading.Thread(target=self._work, name="explorer", daemon=True).start()

    def _note_compiling(self, compiling: bool) -> None:
        self.compiling = compiling
        self._tell(compiling)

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
