"""One line on standard error that says what a long job is doing, how long it has taken and, if known, what is left."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

from rich.console import Console

from survborrow.base.text import printable
from survborrow.jit.compiler import compiled_so_far, is_compiling
from survborrow.simulation.runner import Progress

_QUIET_SECONDS = 1.0  # a job as short as this shows nothing
_ENOUGH_TO_JUDGE = 0.5  # seconds of simulation, before its pace is trusted


def _clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes}:{rest:02}"


class ProgressLine:
    """A `Progress` function. Without `expect`, as in a search, the time left is known for the step in hand alone."""

    shown: ClassVar["ProgressLine | None"] = None

    def __init__(self, activity: str) -> None:
        self.activity, self._began = activity, time.monotonic()
        self._last_heard, self._compiled = self._began, compiled_so_far()
        self._done = self._total = self._earlier = self._expected = self._timed_trials = 0
        self._timed_seconds = 0.0

    def expect(self, trials: int) -> None:
        """The trials of all the steps to come."""
        self._expected = self._earlier + self._done + trials

    def __call__(self, label: str, done: int, total: int) -> None:
        now = time.monotonic()
        if self._done == self._total:
            self._earlier, self._done = self._earlier + self._done, 0
            if not self._expected:
                self._timed_trials, self._timed_seconds, self._last_heard = -done, 0.0, now
        if self._compiled == compiled_so_far() and self._earlier + self._done:  # or the wait was for something else
            self._timed_trials += done - self._done
            self._timed_seconds += now - self._last_heard
        self.activity, self._done, self._total = printable(label), done, total
        self._last_heard, self._compiled = now, compiled_so_far()

    def _time_left(self) -> str:
        in_all = self._expected - self._earlier - self._done
        left = in_all if in_all > 0 else self._total - self._done
        if self._timed_seconds < _ENOUGH_TO_JUDGE or self._timed_trials <= 0 or not left:
            return ""
        seconds = _clock(left * self._timed_seconds / self._timed_trials)
        return f", about {seconds} left" if in_all > 0 else f", about {seconds} left of this step"

    def text(self) -> str:
        elapsed = time.monotonic() - self._began
        if elapsed < _QUIET_SECONDS:
            return ""
        if is_compiling():
            return f"Compiling part {compiled_so_far() + 1}. {_clock(elapsed)} so far"
        trials = f": {self._done:,} of {self._total:,} trials" if self._total else ""
        return f"{self.activity}{trials}. {_clock(elapsed)} so far{self._time_left()}"

    def __rich__(self) -> Any:
        from rich.text import Text

        return Text(self.text())


@contextmanager
def progress_line(wanted: bool | Progress | None = None, activity: str = "Preparing") -> Iterator[Progress | None]:
    """By default only where standard error is a terminal. A function takes the line's place."""
    console = Console(stderr=True)
    if callable(wanted):
        yield wanted
    elif not (console.is_terminal if wanted is None else wanted) or threading.current_thread().name != "MainThread":
        yield None
    elif outer := ProgressLine.shown:
        outer.activity = activity
        yield outer
    else:
        from rich.live import Live

        ProgressLine.shown = line = ProgressLine(activity)
        try:
            with Live(line, console=console, transient=True, refresh_per_second=4, redirect_stdout=False):
                yield line
        finally:
            ProgressLine.shown = None
