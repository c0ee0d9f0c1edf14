"""Which column tells subjects apart, and the refusal of a subject who appears twice."""

import re
from collections.abc import Mapping, Sequence
from itertools import permutations

import numpy as np
import pandas as pd

from survborrow.base.errors import SurvborrowError
from survborrow.base.notices import Notice
from survborrow.data.labels import key
from survborrow.data.settings import Columns
from survborrow.data.table import Table

# The first of these that a table has is taken at its word.
_USUAL_NAMES = ("USUBJID", "SUBJID", "subject_id", "subject", "patient_id", "patient", "patid", "id")
# These may mean something else, as PT does prothrombin time, so their values must bear them out.
_WHO = "u?sub(j|ject)?|pat(ient)?|pt|participant|person|individual|study(subject|patient|participant)"
_NUMBER = "id|ident(ifier)?|no|nr|num(ber)?|(bar)?code|key"
_CLEAR_NAME = f"(unique|bcr)?({_WHO}|record|case|rand|screening)({_NUMBER})(forthestudy)?|id({_WHO}|no|num(ber)?)"
_POSSIBLE_NAME = f"{_WHO}|[pse]id|mrn|(new|study|unique)id|hospitalnumber"
_PLACE = "(site|cent(er|re)|hospital|clinic|country|study|trial)(id|no|num(ber)?|name|code)?"
_START = r"t?(start|begin|from|entry)(time|day|month)?|time(start|1|0)|t[01]"
_IMPUTATION = "imp|imputation(no|num(ber)?|id)?|mim|mj"
_MOSTLY, _MOST_ROWS_EACH, _FEWEST_SUBJECTS, _MOST_COMPARED = 0.9, 20, 10, 30


def letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold().replace("#", "no"))


def names_a_subject(name: str) -> bool:
    return key(name) in map(key, _USUAL_NAMES) or bool(re.fullmatch(f"{_CLEAR_NAME}|{_POSSIBLE_NAME}", letters(name)))


def _could_identify(table: Table, name: str) -> bool:
    try:
        values = pd.Series(table.quietly().identifiers(name))
    except SurvborrowError:  # unreadable, or one of two with that name
        return False
    values = values[values != ""]
    fewest = 2 if re.fullmatch(_CLEAR_NAME, letters(name)) else _FEWEST_SUBJECTS
    measured = values.str.fullmatch(r"-?\d+[.,]\d*[1-9]\d*").any() and fewest > 2
    return not measured and values.nunique() >= max(len(values) / _MOST_ROWS_EACH, fewest)


def _stated_or_usual(table: Table, columns: Columns) -> str | None:
    name = columns.subject if isinstance(columns.subject, str) else next(filter(table.has, _USUAL_NAMES), None)
    return name and table.names[table.position(name)]


def _guessed(table: Table, columns: Columns) -> list[str]:
    """Beside a plain "id", which may only number the rows, other names are still worth a look."""
    if columns.subject is not None or key(_stated_or_usual(table, columns) or "id") != "id":
        return []
    passed_over = set(map(key, (*columns.used(), *_USUAL_NAMES)))
    names = [name for name in table.names if names_a_subject(name) and key(name) not in passed_over]
    found = [name for name in names if _could_identify(table, name)]
    return sorted(found, key=lambda name: not re.fullmatch(_CLEAR_NAME, letters(name)))[:1]


def subject_column(table: Table, columns: Columns) -> str | None:
    if columns.subject is False:
        return None
    return _stated_or_usual(table, columns) or next(iter(_guessed(table, columns)), None)


def is_a_guess(table: Table, columns: Columns) -> bool:
    """Whether `subject_column` rests on more than the user's word or a usual name."""
    return _stated_or_usual(table, columns) is None


def _as_compared(table: Table, name: str) -> pd.Series:
    codes, values = table.cells(name)
    return pd.Series(np.array([None if value is None else key(value) for value in values], dtype=object)[codes])


def _periods(table: Table, subject: str) -> tuple[str, str] | None:
    """The start and the stop, if each of a subject's rows takes up where another left off."""
    table = table.quietly().first(20_000)
    subjects = pd.Series(table.identifiers(subject))
    later_rows, columns = int(subjects.duplicated().sum()), dict[str, pd.Series]()
    for name in table.readable():
        values = subjects + "\n" + _as_compared(table, name)
        if values.nunique() >= _MOSTLY * len(values) and len(columns) < _MOST_COMPARED:
            columns[name] = values
    for start, stop in permutations(columns, 2):
        follows_on = columns[start].isin(columns[stop].dropna()) & (columns[start] != columns[stop])
        numbers = [pd.to_numeric(_as_compared(table, own), errors="coerce") for own in (start, stop)]
        if later_rows and follows_on.sum() >= _MOSTLY * later_rows and not (numbers[0] > numbers[1]).any():
            return start, stop
    return None


def _one_row_from_periods(start: str, stop: str) -> str:
    return (
        f"A subject's rows are consecutive periods, from {start} to {stop}. State {start} as columns.entry and {stop} "
        "as the time, with a column that identifies the subject. Choosing rows with where would lose events."
    )


def _telling_apart(table: Table, subject: pd.Series, used: Sequence[str]) -> str | None:
    """The column with the fewest values that makes every subject's rows differ."""
    ranked = []
    for name in table.readable():
        if key(name) not in map(key, used):
            values = pd.Series(table.identifiers(name))
            if not pd.DataFrame({"subject": subject, "value": values}).duplicated().any():
                keeps_all = values.value_counts().max() >= _MOSTLY * subject.nunique() or key(name) == "paramcd"
                ranked += [(key(name) != "paramcd", values.nunique(), name)] if keeps_all else []
    return min(ranked)[2] if ranked else None


def _keeps_to_one_arm(table: Table, subject: pd.Series, treatment: str | None) -> bool:
    if treatment is None or not table.has(treatment):
        return True
    arms = _as_compared(table, treatment)[subject.duplicated(keep=False)].groupby(subject).nunique()
    return bool(np.mean(arms <= 1) >= _MOSTLY)


def _check_repeats(table: Table, name: str, columns: Columns, *, guessed: bool) -> None:
    known = table.rows(table.identifiers(name) != "")
    identifiers = pd.Series(known.identifiers(name))
    if not (repeated := identifiers.duplicated().to_numpy()).any():
        return
    repeats = f"{name} repeats in {known.describe_rows(repeated)}"
    periods, apart = _periods(known, name), _telling_apart(known, identifiers, columns.used())
    if guessed and not periods and apart and re.fullmatch(_PLACE, letters(apart)):
        return  # each site numbers its own subjects
    if guessed and not periods and not _keeps_to_one_arm(known, identifiers, columns.treatment):
        if re.fullmatch(_CLEAR_NAME, letters(name)):
            table.notices.append(
                Notice(
                    "repeated_subjects",
                    f"{repeats}, but in both arms, so each row was taken as a subject of its own. If that is right, "
                    "set subject = false among the columns.",
                )
            )
        return
    if periods:
        remedy = _one_row_from_periods(*periods)
    elif apart and re.fullmatch(_IMPUTATION, letters(apart)):
        remedy = f"If {apart} numbers the copies of a multiple imputation, state it as columns.imputation."
    elif apart:
        remedy = f"Column {apart} tells the rows apart: choose one of {known.describe_values(apart)} with where."
    else:
        remedy = "Remove the repeated rows."
    if columns.subject is None:
        remedy += f" If {name} does not identify a subject, set subject = false among the columns."
    raise SurvborrowError(f"subjects appear more than once and would be counted twice: {repeats}. {remedy}")


def _note_periods_without_a_subject(table: Table, time: str) -> None:
    for start in (name for name in table.names if re.fullmatch(_START, letters(name)) and key(name) != key(time)):
        if start not in table.readable():
            continue
        starts, stops = (_as_compared(table.quietly().first(20_000), name) for name in (start, time))
        later = starts.notna() & (starts != "0")
        if later.sum() >= _FEWEST_SUBJECTS and np.mean((starts == stops.shift())[later]) >= _MOSTLY:
            table.notices.append(
                Notice(
                    "repeated_subjects",
                    f"each row was taken as a subject, but it seems not. {_one_row_from_periods(start, time)}",
                )
            )


def check_one_row_each(table: Table, columns: Columns) -> None:
    if columns.subject is False:
        return
    if name := _stated_or_usual(table, columns):
        _check_repeats(table, name, columns, guessed=False)
    for name in _guessed(table, columns):
        _check_repeats(table, name, columns, guessed=True)
    if not subject_column(table, columns) and columns.time:
        _note_periods_without_a_subject(table, columns.time)
    check_one_endpoint(table)


def imputation_column(table: Table) -> str | None:
    """One that is named as mice or PROC MI would name it, and deals the rows into equal parts."""
    for name in table.names:
        if re.fullmatch(_IMPUTATION, letters(name)) and name in table.readable():
            sizes = np.bincount(table.factor(name).codes + 1)
            if len(sizes) > 2 and not sizes[0] and np.ptp(sizes[1:]) == 0 and sizes[1] >= _FEWEST_SUBJECTS:
                return name
    return None


def note_unused_imputations(table: Table) -> None:
    if name := imputation_column(table):
        table.notices.append(
            Notice(
                "repeated_subjects",
                f"column {name!r} seems to number the copies of a multiple imputation, so each subject counts "
                f"{len(table.factor(name).levels)} times. If it does, state it as columns.imputation.",
            )
        )


def check_one_endpoint(table: Table) -> None:
    if table.has("PARAMCD") and len(table.factor("PARAMCD").levels) > 1:
        values = table.describe_values("PARAMCD")
        raise SurvborrowError(f"the rows mix several endpoints. Choose one PARAMCD of {values} with where.")


def note_filtered_periods(table: Table, where: Mapping[str, Sequence[str]], columns: Columns) -> None:
    """Of the table before the filter, which may be about to keep only each subject's first period."""
    if columns.entry or not (starts := [key(name) for name in where if re.fullmatch(_START, letters(name))]):
        return
    if (subject := subject_column(table, columns)) and (found := _periods(table, subject)) and key(found[0]) in starts:
        table.notices.append(
            Notice(
                "repeated_subjects",
                f"the filter keeps only some of each subject's follow-up. {_one_row_from_periods(*found)}",
            )
        )
