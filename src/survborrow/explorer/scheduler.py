"""The work that each of the page's requests sets off.

Requests come on the server's thread, and jobs run on the worker's. The page numbers its changes, and figures carry the
number of the last one heard, by which the page knows whether they are still current.
"""

import threading
import time
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from functools import partial
from typing import Any, cast

from survborrow.explorer import search, view
from survborrow.explorer.controls import Refused
from survborrow.explorer.entries import Entries
from survborrow.explorer.sheet import FILE_NAME, StudyForm
from survborrow.explorer.state import FIRST_TRIALS, Simulation, State
from survborrow.explorer.wording import at_a_control
from survborrow.explorer.worker import Check, Worker
from survborrow.jit.compiler import COMPILING
from survborrow.planning.simulator import at_a_glance
from survborrow.report.forms import Forms
from survborrow.results import PowerResult, Result, SizeResult
from survborrow.runs import run_study
from survborrow.study.file import OpenedStudy
from survborrow.study.saved import REPORT_FILE, WORD_FILE

Message = dict[str, Any]

_STAGES = (FIRST_TRIALS, 400, 2500, 20_000, 100_000, 1_000_000)  # trials. Each run repeats those of the one before
_FEWEST, _SLOW = 10, 3.0  # a first stage that took more seconds than this gets one of so few trials before it
_TELL_EVERY = 0.2  # seconds
_REPORTS = {"html": "HTML report", "word": "Word report"}
_REPORTS |= {f"search-{action}": f"{name} of the search" for action, name in _REPORTS.items()}


class Scheduler:
    def __init__(self, sheet: StudyForm, workers: int | None) -> None:
        self.send: Callable[[Message], None] = lambda _: None  # to the page, from any thread
        self.state, self._workers = State(sheet, Entries.of(sheet), sheet.first_values), workers
        self._round, self._moved, self._slow = 0, "", False
        self.is_watched = False  # a report that is ready between two pages waits for the second
        self._telling = threading.RLock()  # so that figures never go out under the number of a later change
        self._worker = Worker(lambda busy: self.send({"compiling": COMPILING if busy else ""}))

    def open(self, sheet: StudyForm, data_form: Message) -> None:
        """Other data. The controls, the pin and the last search stay."""
        with self._telling:
            state = self.state
            state.entries, state.sound = state.entries.carried(state.sheet, sheet), sheet.first_values
            state.sheet, state.data_form, self._slow = sheet, data_form, False
            self._leave_the_design()
            self.greet()

    def greet(self) -> None:
        """The page answers with a change of nothing, and then gets the rest."""
        self._round = 0
        self.send({"compiling": COMPILING if self._worker.compiling else ""})
        self.send({"sheet": view.controls(self.state.sheet, self.state.entries.typed), "data": self.state.data_form})

    def stop(self) -> None:
        self._worker.cancel_all()

    def _plain(self, message: str) -> str:
        sheet = self.state.sheet
        return at_a_control(view.without_folder(message, sheet.source.path.parent), sheet.labels)

    def _leave_the_design(self) -> None:
        state = self.state
        self.stop()
        state.now, state.errors = None, {}
        if state.searching:
            state.searching, state.said_of_the_search = False, "The search was stopped, because the design changed."
        if state.wanted in ("html", "word"):
            state.said_of_the_report = f"The {_REPORTS[state.wanted]} was cancelled, because the design changed."
            state.wanted = None

    def change(self, number: int, edits: Mapping[str, object]) -> None:
        with self._telling:
            self._round = number
            for key in (key for key in edits if key in self.state.entries.typed):
                self.state.entries.enter(key, str(edits[key]))
                self._moved = key
            self._follow_the_entries()

    def _follow_the_entries(self) -> None:
        state, typed = self.state, self.state.entries.typed
        try:
            values = state.sheet.read(typed)
            if not (state.now and state.now.values == values):
                self._leave_the_design()
                studies = state.sheet.checked(values, state.sound, self._moved)
                state.sound, state.now = values, Simulation(state.sheet, dict(typed), values, studies)
                self._start()
        except Refused as refused:
            self._leave_the_design()
            folder = state.sheet.source.path.parent
            state.errors = {key: view.without_folder(own, folder) for key, own in refused.messages.items()}
            self._start()
        self._tell(boxes=view.boxes(state.sheet, typed))
        self._show()

    def _tell(self, **message: Any) -> None:
        self.send({"round": self._round, **message})

    def _show(self) -> None:
        with self._telling:
            state = self.state
            if state.errors:
                self._tell(errors=state.errors)
            elif state.now and state.now.results:
                self._tell(**view.figures(state.now, state.pinned if state.pinned is not state.now else None))
            self._tell(pinned=bool(state.pinned), search=view.search(state), saving=state.said_of_the_report)
            if state.download and not state.is_fetched and self.is_watched:
                state.is_fetched = True
                self.send({"download": state.download[0]})

    def act(self, number: int, action: str) -> None:
        """A button, pressed while the page showed change `number`."""
        with self._telling:
            state, now = self.state, self.state.now if number == self._round else None
            if action == "unpin" or (action == "pin" and now):
                state.pinned = now if action == "pin" else None
            elif action == "adopt":  # which is a change too, and has its number
                if state.found and state.found.start.sheet is state.sheet:
                    state.entries = search.adopted(state.found, state.entries) or state.entries
                self._round, self._moved = number, "subjects"
                self._follow_the_entries()
            elif action == "stop" or (action == "search" and now):
                state.searching, state.said_of_the_search = action == "search", ""
                self._start()
            elif action == "study" and now:
                if not state.wanted:  # word of a cancelled report has been seen
                    state.said_of_the_report = ""
                self._offer(FILE_NAME, state.sheet.to_download(search.with_its_range(now, state.found)).encode())
            elif action in _REPORTS and (state.found if action.startswith("search") else now):
                state.wanted, state.said_of_the_report = action, f"Preparing the {_REPORTS[action]}…"
                if not state.searching:
                    self._start()
            self._show()

    def _start(self) -> None:
        """Whatever is still wanted, the most pressing first."""
        self.stop()
        if now := self.state.now:
            self._worker.add(partial(self._simulate, now, min(FIRST_TRIALS, now.trials)), partial(self._failed, now))
            self._worker.add(partial(self._search, now), self._search_failed)
        self._worker.add(self._report, self._report_failed)
        if now:
            self._worker.add(partial(self._sharpen, now), partial(self._failed, now))

    def _run(
        self, kind: str, study: OpenedStudy, trials: int | None, check: Check, tell: Callable[..., None]
    ) -> Result:
        told = time.monotonic()

        def progress(label: str, done: int, total: int) -> None:
            nonlocal told
            check()
            if time.monotonic() > told + _TELL_EVERY:
                told = time.monotonic()
                with self._telling:
                    check()
                    tell(label, done, total)

        check()
        return run_study(kind, study, study.settings.seed, trials, {"workers": self._workers, "progress": progress})

    def _simulate(self, design: Simulation, trials: int, check: Check) -> None:
        if trials == FIRST_TRIALS and self._slow and not design.results:
            self._simulate(design, _FEWEST, check)
        if trials <= design.trials_done or self.state.errors:
            return
        began, tell = time.monotonic(), lambda *_: self._tell(simulating=trials)
        is_a_glance = design.is_a_glance_at(trials)
        studies = map(design.sheet.with_fewer_drifts, design.studies) if is_a_glance else design.studies
        with at_a_glance() if is_a_glance else nullcontext():
            design.results = [cast(PowerResult, self._run("power", own, trials, check, tell)) for own in studies]
        if trials == FIRST_TRIALS:
            self._slow = time.monotonic() > began + _SLOW
        check()
        self._show()

    def _sharpen(self, now: Simulation, check: Check, *, with_the_pin: bool = True) -> None:
        """The pinned design keeps in step, since a difference between rough figures and sharp ones misleads."""
        for stage in (*_STAGES, None):
            for design in filter(None, (now, self.state.pinned if with_the_pin else None)):
                self._simulate(design, stage if stage and 2 * stage <= design.trials else design.trials, check)

    def _failed(self, now: Simulation, why: str) -> None:
        with self._telling:
            if now is self.state.now:
                self.state.errors = {self._moved: self._plain(why)}
                self.state.searching, self.state.wanted, self.state.said_of_the_report = False, None, ""
                self._show()

    def _search(self, now: Simulation, check: Check) -> None:
        def tell(label: str, done: int, total: int) -> None:
            self._tell(searching={"label": label, "done": done, "total": total})

        if self.state.searching:
            found = search.find(now, lambda study: cast(SizeResult, self._run("size", study, None, check, tell)))
            with self._telling:
                check()
                self.state.found, self.state.searching = found, False
                self._show()

    def _search_failed(self, why: str) -> None:
        self.state.searching, self.state.said_of_the_search = False, self._plain(why)
        self._show()

    def _report(self, check: Check) -> None:
        """Of the search; or of the design, from all its trials."""
        state, action = self.state, self.state.wanted or ""
        name, result = WORD_FILE if action.endswith("word") else REPORT_FILE, None
        if action.startswith("search") and state.found:
            result = cast(Result, state.found.result)
        elif action and (now := state.now):
            self._sharpen(now, check, with_the_pin=False)
            result = now.results[0]
        if result:
            content = Forms(word=name == WORD_FILE).files(result)[name]
            with self._telling:
                check()
                state.wanted, state.said_of_the_report = None, ""
                self._offer("size-" * action.startswith("search") + name, content)
                self._show()

    def _report_failed(self, why: str) -> None:
        self.state.wanted, self.state.said_of_the_report = None, self._plain(why)
        self._show()

    def _offer(self, name: str, content: bytes) -> None:
        self.state.download, self.state.is_fetched = (name, content), False
