"""Which columns hold the time and the status, both of one endpoint."""

import re
from typing import Any

import numpy as np
import pandas as pd

from survborrow.base.arrays import Flags
from survborrow.base.errors import listing
from survborrow.data.codings import yes_or_no
from survborrow.data.dates import read_dates
from survborrow.data.entry import names_an_entry, unused_entry_column
from survborrow.data.missing import USUAL_MARKERS
from survborrow.data.numbers import looks_numeric
from survborrow.data.placeholders import looks_missing
from survborrow.data.settings import Columns
from survborrow.data.subjects import names_a_subject
from survborrow.data.units import DAYS, unit_name
from survborrow.data.vocabulary import means_event
from survborrow.study.starter.draft import Draft, quoted, words

_TIME = (
    r"aval",
    r"time|t",
    r".*time.*",
    r"(os|pfs|dfs|efs|rfs|tte|fu|surv(ival)?)(_\w*)?",
    r".*(days?|weeks?|months?|years?|duration|follow_?up).*",
)
_STOP = (r"t?_?(stop|exit|end)",)
_NOT_TIME = r"(.*_)?(age|birth|pack)(_.*)?|year"
_CENSORED = r"(.*_)?(cnsr|censor(ed|ing)?|alive)(_.*)?"
_EITHER_WAY = r"(.*_)?cens(or|oring)?(_.*)?"  # textbooks use these names both for an event and for its absence
_STATUS = (
    r"cnsr",
    r"event|e",
    r"status",
    r".*(event|evt|stat$|status).*",
    _CENSORED,
    r".*(cens|dead|death|died|relapse|recur|progress|fail|delta|observed).*",
    r"os|pfs|dfs|efs|rfs",
)
_NOT_STATUS = r".*(marital|smok|ecog|perform|meno|node|nodal|mutat|employ|insur|desc|cause).*|(er|pr|her2)_.*"
_ROLES = r"time|status|stat$|event|evt|censor(ed|ing)?|cens|cnsr|delta|observed|duration|days?|weeks?|months?|years?"
_FILLERS = {"t", "e", "aval", "to", "in", "of", "ind", "indicator", "flag", "fl", "yn", "mo", "mos", "yrs", "is"}
_ENDPOINTS = {
    "pfs": r"pfs|prog.*",
    "dfs": r"dfs|disease_?free.*",
    "efs": r"efs|free_?surv.*",
    "rfs": r"rfs|rec|recur.*|relapse.*",
    "os": r"os|overall.*|surv(ival)?|dea(d|th)|died|vital|alive",
    "": r"fu|follow_?up",
}
_START = (r"startdt", r"rand(dt|.*)", r".*(start|rand|entry|enrol).*")
_ORIGIN = (r".*(index|diagnos|dx|therapy).*",)
_END = (r"adt", r".*(end|stop|exit).*")
_EVENT_DATE, _LAST_SEEN = (r".*(dth|death|died|event).*",), (r".*(lst|last|contact|alive|cens|follow).*",)


def _endpoint(name: str) -> str:
    """What is left of a name without the words for its role: os_months and OS_STATUS are both of "os"."""
    rest = "_".join(word for word in re.sub(_ROLES, "_", words(name)).split("_") if word and word not in _FILLERS)
    return next((known for known, pattern in _ENDPOINTS.items() if re.fullmatch(pattern, rest)), rest)


def _could_be_time(draft: Draft, name: str) -> bool:
    values = [value for value in draft.table.cells(name)[1][:1000] if value is not None]
    numbers = sum(map(looks_numeric, values))
    if numbers < max(3, 0.8 * len(values)) or names_a_subject(name):
        return False
    return not all(re.fullmatch(r"(19|20)\d\d(\.0)?", str(value)) for value in values)  # calendar years


def _is_dates(draft: Draft, name: str) -> bool:
    top = draft.table.rows(~draft.table.absent(name)).first(200)
    read = (read_dates(top, name, order, short_years=True).day for order in ("dmy", "mdy"))
    return bool(len(top)) and any(np.mean(~np.isnan(days)) > 0.9 for days in read)


def _dates(draft: Draft) -> bool:
    """A start and an end date, where there is no time."""
    dates = [name for name in draft.names if _is_dates(draft, name)]
    if len(dates) < 2:
        return False

    def among(patterns: tuple[str, ...]) -> list[str]:
        found = [name for name in draft.candidates(patterns) if name in dates]
        return found[:1] if found and words(found[0]) == patterns[0] else found

    starts = among(_START)
    # Beside a date of diagnosis, that of entry or of a test is when observation began, and not the origin.
    if any(map(names_an_entry, dates)) and all(map(names_an_entry, starts)) and len(origins := among(_ORIGIN)) == 1:
        starts = origins
    if len(starts) == 1:
        draft.guess("start_date", starts[0], "from its name.")
    else:
        draft.choose("start_date", starts or dates)
    ends, events, last = among(_END), among(_EVENT_DATE), among(_LAST_SEEN)
    if ends != ["ADT"] and len(events) == len(last) == 1 and events != last:
        draft.guess("end_date", [*events, *last], "from their names: the first that is present is used.")
    elif len(only := ends or [*events, *last]) == 1:
        draft.guess("end_date", only[0], "from its name.")
    else:
        draft.choose("end_date", [name for name in dates if name not in draft.taken])
    for order in ("dmy", "mdy"):
        days = np.array([read_dates(draft.table.first(1000), name, order, short_years=True).day for name in dates])
        spans = np.fmax.reduce(days) - np.fmin.reduce(days)
        draft.times = max(draft.times, spans[spans > 0], key=len)
    return True


def _time(draft: Draft, name: str, why: str) -> None:
    draft.guess("time", name, why)
    table = draft.table
    numbers = pd.Series([str(value).replace(",", ".") for value in table.cells(name)[1]])
    draft.times = pd.to_numeric(numbers, errors="coerce").to_numpy(float)
    cells = (value for value in table.cells(name)[1] if isinstance(value, str) and not looks_numeric(value))
    if markers := list(filter(looks_missing, cells)):
        draft.source.append(f"missing_values = {quoted([*USUAL_MARKERS, *markers])}  # GUESS from {name!r}")
        draft.table = table = table.marking([*USUAL_MARKERS, *markers])
    if table.about(name).unit or table.has("AVALU"):
        return
    texts = table.factor("PARAM").levels if name.upper() == "AVAL" and table.has("PARAM") else [name]
    units = {unit_name(word) for text in texts for word in words(text).split("_") if len(word) > 2}
    if len(units := units & set(DAYS)) == 1 and units <= {"days", "weeks", "months", "years"}:
        draft.source.append(f"time_unit = {quoted(str(units.pop()))}  # GUESS from {listing(texts, 1)}")


def _status(draft: Draft, name: str) -> Flags | None:
    """Write the status, and return the events if its coding can be told."""
    table, values = draft.table, draft.table.describe_values(name)
    said = {code: means_event(text) for code, text in table.meanings(name).items()}
    if None not in said.values() and sum(map(bool, said.values())) == 1 and len(said) > 1:
        events = [code for code in said if said[code]]
        draft.guess("event", name, "from its name.")
        draft.columns.append(f"event_values = {quoted(events)}  # GUESS from the labels, of {values}")
        return table.matches(name, events)
    known = table.rows(~table.absent(name))
    flags, censoring = yes_or_no(known, name), bool(re.fullmatch(_CENSORED, words(name)))
    if flags is not None and re.fullmatch(_EITHER_WAY, words(name)) and set(said.values()) == {None}:
        draft.columns.append(f"# censored = {quoted(name)}  # CHOOSE this if 1 means censored")
        draft.columns.append(f"# event = {quoted(name)}  # CHOOSE this if 1 means an event")
        draft.taken.append(name)
        return None
    if (flags is not None or "cnsr" in words(name)) and set(said.values()) == {None}:
        yes = table.matches(name, ["0", "false", "f", "no", "n"] if censoring else ["1", "true", "t", "yes", "y"])
        meaning = f"{'0' if censoring else '1'} is an EVENT, which makes {yes.sum():,} in {len(known):,} rows: check."
        draft.guess("censored" if censoring else "event", name, f"from its name. {meaning}")
        return yes
    # Named, a column of 0 and 1 would run as it is, whatever its labels say.
    draft.columns.append(f"{'# ' if flags is not None else ''}event = {quoted(name)}  # GUESS from its name.")
    draft.columns.append(f"# event_values = []  # CHOOSE which of {values} are events")
    draft.taken.append(name)
    return None


def _without_twins(draft: Draft, statuses: list[str]) -> list[str]:
    """A status and a censoring flag that say the same are one candidate."""
    kept: dict[bytes | str, str] = {}
    for name in statuses:
        flags = yes_or_no(draft.table, name)
        events = None if flags is None else flags ^ bool(re.fullmatch(_CENSORED, words(name)))
        kept.setdefault(name if events is None else _endpoint(name).encode() + events.tobytes(), name)
    return list(kept.values())


def _pairs(times: list[str], statuses: list[str]) -> list[tuple[str, str]]:
    """Each time and status that are the only ones of their endpoint; or a lone two that do not contradict."""
    if {"aval", "cnsr"} <= set(map(words, (*times, *statuses))):
        return [(times[0], statuses[0])]
    pairs = []
    for endpoint in dict.fromkeys(map(_endpoint, times)):
        own = [[name for name in names if _endpoint(name) == endpoint] for names in (times, statuses)]
        if not own[1] and words(own[0][0]).startswith(("fu", "follow")):  # follow-up ends at death
            own[1] = [name for name in statuses if _endpoint(name) == "os"]
        if len(own[1]) == 1 and (len(own[0]) == 1 or words(own[0][0]) == "time"):
            pairs.append((own[0][0], own[1][0]))
    if not pairs and len(times) == len(statuses) == 1:
        named = {_endpoint(name) for name in (*times, *statuses)} & (_ENDPOINTS.keys() - {""})
        return [(times[0], statuses[0])] if len(named) < 2 else []
    return pairs


def guess_outcome(draft: Draft) -> Flags | None:
    """The events, if they can be told."""
    statuses = [name for name in draft.candidates(_STATUS, 10) if not re.fullmatch(_NOT_STATUS, words(name))]
    times = [n for n in draft.candidates(_TIME) if _could_be_time(draft, n) and not re.fullmatch(_NOT_TIME, words(n))]
    statuses = [name for name in statuses if name not in times or not re.fullmatch("|".join(_TIME[:3]), words(name))]
    statuses = _without_twins(draft, [name for name in statuses if not _is_dates(draft, name)])
    times = [name for name in times if name not in statuses]
    stops = [name for name in draft.candidates(_STOP) if _could_be_time(draft, name) and not _is_dates(draft, name)]
    times = [name for name in times if not names_an_entry(name)] or stops or times
    if pairs := _pairs(times, statuses):
        (time, status), *others = pairs
        why = "from its name."
        if others:
            listed = "; ".join(f"{other[0]!r} with {other[1]!r}" for other in others)
            why = f"as the first of {len(pairs)} endpoints. The others: {listed}."
        elif times[1:]:
            why += f" Other candidates: {listing((name for name in times if name != time), 4)}."
        _time(draft, time, why)
        return _status(draft, status)
    if len(times) == 1 and len(statuses) != 1:
        _time(draft, times[0], "from its name.")
    elif times or not _dates(draft):
        numeric = [name for name in draft.names if _could_be_time(draft, name) and name not in statuses]
        draft.choose("time", list(dict.fromkeys([*times, *numeric])))
    if len(statuses) == 1:
        return _status(draft, statuses[0])
    draft.choose("event", statuses or [name for name in draft.names if 2 <= draft.count(name) <= 3])
    return None


def guess_entry(draft: Draft) -> None:
    timing: dict[str, Any] = {
        key: draft.guessed[key] for key in ("time", "start_date", "end_date") if key in draft.guessed
    }
    if ("time" in timing or len(timing) == 2) and (name := unused_entry_column(draft.table, Columns(**timing))):
        why = "from its name, and since it lies within each follow-up: subjects are at risk only from then."
        draft.guess("entry" if "time" in timing else "entry_date", name, why)
