"""Look at a data file and write a study file for it, marking each guess."""

import json
import os
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from survborrow.base.errors import SurvborrowError, listing
from survborrow.data.codings import yes_or_no
from survborrow.data.formats import open_table
from survborrow.data.numbers import looks_numeric
from survborrow.data.reader import naming_errors
from survborrow.data.settings import Reading
from survborrow.data.table import Table

# For each role, patterns of column names from the likeliest down.
_TIME = (
    r"aval",
    r"time",
    r".*time.*",
    r"(os|pfs|dfs|efs|rfs|tte|fu)(_?\w*)?",
    r".*(days?|weeks?|months?|years?|duration).*",
)
_CENSORED = (r"cnsr", r"censor(ed|ing)?")
_EVENT = (r"event", r"status", r".*(event|status).*", r".*(cens|dead|death|died|relapse|fail|delta).*")
_ARM = (r"trtp", r"trt01p", r"treatment", r"trt", r"arm", r".*(treat|trt|arm|group).*", r"rx")
_STUDY = (r"study", r"trial", r"study_?(id|name)")
_STRATA = (r"strat(um|a)",)
_CONTROL = r".*(placebo|control|obs|standard|usual|sham).*|pbo|soc|0"
_START, _END = (r"startdt", r".*(start|rand|entry|enrol).*"), (r"adt", r".*(end|stop|last|exit).*")


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _list(texts: list[str]) -> str:
    return f"[{', '.join(map(_quoted, texts))}]"


@dataclass
class _Guesser:
    table: Table
    columns: list[str] = field(default_factory=list)
    where: dict[str, list[str]] = field(default_factory=dict)
    choices: list[str] = field(default_factory=list)
    taken: list[str] = field(default_factory=list)

    def levels(self, name: str) -> tuple[str, ...]:
        return self.table.factor(name).levels

    def candidates(self, patterns: tuple[str, ...], most_levels: int | None = None) -> list[str]:
        names = [name for name in self.table.names if self.table.names.count(name) == 1 and name not in self.taken]
        found = dict.fromkeys(n for pattern in patterns for n in names if re.fullmatch(pattern, n.casefold()))
        return [name for name in found if most_levels is None or 1 <= len(self.levels(name)) <= most_levels]

    def guess(self, key: str, found: list[str], comment: str = "") -> str | None:
        if not found:
            self.columns.append(f'# {key} = "?"  # CHOOSE: no column looks like it')
            return None
        others = f" Other candidates: {listing(found[1:], 4)}." if found[1:] else ""
        self.columns.append(f"{key} = {_quoted(found[0])}  # GUESS from its name.{comment}{others}")
        self.taken.append(found[0])
        return found[0]

    def time(self) -> None:
        def is_time(name: str) -> bool:
            values = [value for value in self.table.cells(name)[1][:1000] if value is not None]
            return len(values) > 2 and all(map(looks_numeric, values))

        found = list(filter(is_time, self.candidates(_TIME)))
        if not found and self.candidates(_START) and self.candidates(_END):
            self.guess("start_date", self.candidates(_START))
            self.guess("end_date", self.candidates(_END))
        else:
            self.guess("time", found)

    def event(self) -> np.ndarray | None:
        if censored := self.candidates(_CENSORED, 10):
            return self.table.matches(str(self.guess("censored", censored, " 0 is an EVENT: check.")), ["0"])
        name = self.guess("event", self.candidates(_EVENT, 10), " 1 is an EVENT, whatever the name says: check.")
        events = yes_or_no(self.table, name) if name else None
        if name and events is None:
            self.columns[-1] = f"event = {_quoted(name)}  # GUESS from its name."
            self.columns.append(f"# event_values = []  # CHOOSE which of {self.table.describe_values(name)} are events")
        return events

    def arms(self) -> None:
        name = self.guess("treatment", self.candidates(_ARM, 20))
        if name is None:
            return
        if yes_or_no(self.table, name) is not None:
            self.columns[-1] += " 1 is the treated arm."
            return
        control, *others = sorted(self.levels(name), key=lambda level: not re.fullmatch(_CONTROL, level.casefold()))
        self.columns.append(f"control = {_quoted(control)}  # GUESS, of {self.table.describe_values(name)}")
        self.columns += [f"treated = {_quoted(level)}  # GUESS" for level in others[:1]]
        if others[1:]:
            self.where[name] = [control, others[0]]
            self.choices.append(f"# GUESS: two of the arms in {name!r}; this leaves out {listing(others[1:])}.")

    def endpoint(self, events: np.ndarray | None) -> None:
        if self.table.has("PARAMCD") and len(levels := self.levels("PARAMCD")) > 1:
            counts = [0 if events is None else (events & self.table.matches("PARAMCD", [own])).sum() for own in levels]
            self.where["PARAMCD"] = [levels[int(np.argmax(counts))]]
            self.choices.append(f"# GUESS: the endpoint with the most events, of {listing(levels)}.")

    def source(self, header: str, file: str, where: dict[str, list[str]]) -> list[str]:
        filters = ", ".join(f"{_quoted(name)} = {_list(values)}" for name, values in (self.where | where).items())
        return [header, f"file = {_quoted(file)}", *self.choices, *([f"where = {{ {filters} }}"] if filters else [])]


def _data_sets(guesser: _Guesser, file: str) -> tuple[list[str], bool]:
    study = next((name for name in guesser.candidates(_STUDY, 10) if len(guesser.levels(name)) > 1), None)
    if study is None:
        example = ["# To borrow, add an earlier trial and a power prior:", "# [[historical]]", '# file = "earlier.csv"']
        return [*guesser.source("[current]", file, {}), "", *example], False
    *earlier, latest = guesser.levels(study)
    lines = [f"# GUESS: the last {study!r} is the new trial, and the others are history."]
    lines += guesser.source("[current]", file, {study: [latest]})
    for name in earlier:
        lines += ["", *guesser.source("[[historical]]", file, {study: [name]}), f"name = {_quoted(name)}"]
    return lines, True


def starter_text(data: Path, study: Path, sheet: str | None) -> str:
    reading = Reading(sheet=sheet)
    with naming_errors(data, reading):
        guesser = _Guesser(open_table(data, reading)[0])
        guesser.time()
        events = guesser.event()
        guesser.arms()
        guesser.endpoint(events)
        strata = guesser.candidates(_STRATA, 20)
        cells = len(guesser.levels(str(guesser.guess("strata", strata)))) if strata else 1
        if sheet:
            guesser.choices.append(f"sheet = {_quoted(sheet)}")
        try:
            file = Path(os.path.relpath(data.resolve(), study.resolve().parent)).as_posix()
        except ValueError:  # another drive
            file = data.resolve().as_posix()
        sets, borrows = _data_sets(guesser, file)
        for name, values in guesser.where.items():
            events = events if events is None else events & guesser.table.matches(name, values)
    unused = listing((name for name in guesser.table.names if name and name not in guesser.taken), 30)
    intervals = 1 if events is None else int(np.clip(events.sum() // (20 * cells), 1, 5))
    power = ["[priors.half]", 'kind = "power"', "a0 = 0.5  # GUESS: from 0, no borrowing, to 1, pooling"]
    lines = [
        "# Check every GUESS, settle any CHOOSE, then run survborrow fit on this file.",
        "format = 1",
        "seed = 1",
        "",
        "[columns]",
        *guesser.columns,
        f"# covariates = []  # the other columns are {unused}",
        "",
        *sets,
        "",
        "[model]",
        f"intervals = {intervals}  # GUESS from the number of events",
        "",
        "[hypothesis]",
        'better = "lower"  # GUESS: a hazard ratio below 1 is good',
        "threshold = 0.975",
        "",
        "[priors.none]",
        'kind = "none"',
        "",
        *(power if borrows else [f"# {line}" for line in power]),
    ]
    return "\n".join(lines) + "\n"


def write_starter(data: Path, study: Path, sheet: str | None = None) -> None:
    text = starter_text(data, study, sheet)
    try:
        with study.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise SurvborrowError(
            f"{study} already exists, and is never overwritten. Choose another name with --out."
        ) from None
    except OSError as error:
        raise SurvborrowError(f"Cannot write {study}: {error.strerror}.") from None
