"""What is being explored, and the work that each of the page's requests sets off.

Requests come on the server's thread, and jobs run on the worker's. A job writes only to its own `Round`, and what it
sends carries that round's number, by which the page knows whether it is still current.
"""

import time
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import partial
from typing import Any, cast

from survborrow.explorer import view
from survborrow.explorer.controls import Values
from survborrow.explorer.sheet import FILE_NAME, Refused, StudyForm
from survborrow.explorer.worker import Check, Worker
from survborrow.jit.compiler import COMPILING
from survborrow.planning.simulator import at_a_glance
from survborrow.report.forms import Forms
from survborrow.results import PowerResult, Result, SizeResult
from survborrow.runs import run_study
from survborrow.study.file import OpenedStudy
from survborrow.study.saved import REPORT_FILE, WORD_FILE

Message = dict[str, Any]

_STAGES = (50, 400, 2500, 20_000, 100_000, 1_000_000)  # trials. Each run repeats those of the one before
_FEWEST, _SLOW = 10, 3.0  # a first stage that took more seconds than this gets one of so few trials before it
_TELL_EVERY = 0.2  # seconds


@dataclass(eq=False)
class Round:
    """One setting of the controls, and what has been found for it."""

    number: int
    values: Values
    study: OpenedStudy
    moved: str
    power: PowerResult | None = None
    size: SizeResult | None = None

    @property
    def trials(self) -> int:
        return int(self.values["trials"])

    def is_a_glance_at(self, trials: int) -> bool:
        """Whether a stage gives the rates alone. The answer in words needs the checks, and comes with the next."""
        return trials <= _STAGES[0] and trials < self.trials

    @property
    def trials_done(self) -> int:
        return self.power.rows[0].trials if self.power else 0


@dataclass(eq=False)
class Scheduler:
    sheet: StudyForm
    workers: int | None
    send: Callable[[Message], None] = field(default=lambda _: None)  # to the page, from any thread

    def __post_init__(self) -> None:
        self._worker = Worker(lambda busy: self.send({"compiling": COMPILING if busy else ""}))
        self.files: dict[str, bytes] = {}  # the last download
        self.open(self.sheet)

    def open(self, sheet: StudyForm, *, same_file: bool = False) -> None:
        self.clear()
        self._sound: Values = sheet.following(self.sheet, self._sound) if same_file else sheet.first_values
        self.sheet, self._slow = sheet, False
        self._pinned: Round | None = None
        self._blamed: dict[str, str] = {}
        self.greet()

    def greet(self) -> None:
        """A page that is loaded again finds the controls and the pin as they were."""
        self.send({"compiling": COMPILING if self._worker.compiling else ""})
        self.send({"sheet": view.controls(self.sheet, self._sound), "pinned": self._pinned is not None})

    def clear(self) -> None:
        self._round: Round | None = None
        self._worker.cancel_all()

    def plain(self, message: str) -> str:
        """Without the folder that the study is in."""
        return view.without_folder(message, self.sheet.source.path.parent)

    def change(self, number: int, typed: Mapping[str, object], moved: str) -> None:
        self.clear()
        try:
            values = self.sheet.read(typed)
            study = self.sheet.checked(values, self._sound, moved)
        except Refused as refused:
            self.send({"round": number, "errors": {key: self.plain(own) for key, own in refused.messages.items()}})
            return
        self._sound, self._round = values, Round(number, values, study, moved)
        self._keep_sharpening(self._round)

    def _tell(self, round: Round, **message: Any) -> None:
        if round is self._round:  # a page that is loaded again counts from 1 again
            self.send({"round": round.number, **message})

    def _run(self, kind: str, round: Round, trials: int | None, check: Check, tell: Callable[..., None]) -> Result:
        told = time.monotonic()

        def progress(label: str, done: int, total: int) -> None:
            nonlocal told
            check()
            if time.monotonic() > told + _TELL_EVERY:
                told = time.monotonic()
                tell(label, done, total)

        check()
        running = {"workers": self.workers, "progress": progress}
        return run_study(kind, round.study, round.study.settings.seed, trials, running)

    def _show(self, round: Round) -> None:
        if round.power:
            pinned = self._pinned if self._pinned is not round else None
            beside = view.Pinned(pinned.power, pinned.values) if pinned and pinned.power else None
            shown = view.figures(
                self.sheet, round.power, round.values, beside, in_words=not round.is_a_glance_at(round.trials_done)
            )
            self._tell(round, **shown, done=round.trials_done, trials=round.trials)

    def _sharpen(self, round: Round, check: Check) -> None:
        rough = [own for own in (*([_FEWEST] if self._slow else []), *_STAGES) if 2 * own <= round.trials]
        for trials in (own for own in (*rough, round.trials) if own > round.trials_done):
            began, tell = time.monotonic(), lambda *_, now=trials: self._tell(round, simulating=now)
            with at_a_glance() if round.is_a_glance_at(trials) else nullcontext():
                round.power = cast(PowerResult, self._run("power", round, trials, check, tell))
            if trials == _STAGES[0]:
                self._slow = time.monotonic() > began + _SLOW
            self._blamed = {}
            self._show(round)

    def _keep_sharpening(self, round: Round) -> None:
        def failed(why: str) -> None:
            """The message stays with the control that first brought it about."""
            self._blamed = {why: self._blamed.get(why, round.moved)}
            self._tell(round, errors={self._blamed[why]: self.plain(why)})

        self._worker.add(partial(self._sharpen, round), failed)

    def act(self, number: int, action: str) -> None:
        """A button, pressed while the page showed round `number`."""
        round = self._round
        if action == "unpin":
            self._pinned = None
        if round is None or round.number != number:
            return
        if action in ("pin", "unpin"):
            self._pinned = round if action == "pin" else None
            self._show(round)
        elif action in ("search", "stop"):
            self._worker.cancel_all()
            if action == "search":
                self._worker.add(partial(self._search, round), lambda why: self._tell(round, unfound=self.plain(why)))
            self._keep_sharpening(round)
        elif action == "study":
            self._offer(round, FILE_NAME, self.sheet.to_download(round.study).encode())
        elif action in ("html", "word", "search-html", "search-word"):
            self._worker.add(
                partial(self._report, round, action), lambda why: self._tell(round, unsaved=self.plain(why))
            )

    def _search(self, round: Round, check: Check) -> None:
        def tell(label: str, done: int, total: int) -> None:
            self._tell(round, searching={"label": label, "done": done, "total": total})

        round.size = cast(SizeResult, self._run("size", round, None, check, tell))
        self._tell(round, found=view.search(self.sheet, round.size, round.values))

    def _report(self, round: Round, action: str, check: Check) -> None:
        """Of the search; or of the design, from all its trials."""
        if not (of_search := action.startswith("search")):
            self._sharpen(round, check)
        if result := round.size if of_search else round.power:
            name = WORD_FILE if action.endswith("word") else REPORT_FILE
            self._offer(round, ("size-" if of_search else "") + name, Forms(word=name == WORD_FILE).files(result)[name])

    def _offer(self, round: Round, name: str, content: bytes) -> None:
        self.files = {name: content}
        self._tell(round, download=name)
