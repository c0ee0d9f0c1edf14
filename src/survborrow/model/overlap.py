"""Notices of subjects who are in two data sets, and so would count twice.

Trials often number their subjects alike, and coarse times often agree, so each test asks for more than chance gives.
"""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survborrow.base.arrays import Flags, Ints
from survborrow.base.notices import Notice
from survborrow.data.table import describe_rows
from survborrow.data.trial import Trial

_BY_CHANCE = 1e-5
_FEW_SETS, _FEWEST_NAMESAKES = 12, 3
_ROUNDED = 0.005  # relative: the same time, after another unit and two decimals
_FEWEST_WITHOUT_NAMES, _SHARE_WITHOUT_NAMES = 10, 0.3


def _same_rows_of_a_file(first: Trial, second: Trial) -> Flags:
    def origin(trial: Trial) -> Any:
        return trial.source.get("sha256"), trial.source.get("reading", {}).get("sheet")

    # Two trials may stand side by side in one sheet, under other column names.
    columns = [
        {name: own.source.get("columns", {}).get(name) for name in ("time", "end_date")} for own in (first, second)
    ]
    if origin(first) != origin(second) or columns[0] != columns[1] or first.row_numbers is None:
        return np.zeros(len(first.time), dtype=bool)
    return np.isin(first.row_numbers, np.asarray(second.row_numbers))


def _namesakes(first: Trial, second: Trial) -> tuple[Ints, Ints]:
    """The rows of each that have the same identifier."""
    if first.identifiers is None or second.identifiers is None:
        return np.empty(0, np.int64), np.empty(0, np.int64)
    ours, theirs = (pd.Series(own).str.casefold().str.lstrip("0") for own in (first.identifiers, second.identifiers))
    theirs = theirs[second.identifiers != ""].drop_duplicates()
    found = pd.Index(theirs).get_indexer(ours)
    rows = np.flatnonzero((found >= 0) & (first.identifiers != ""))
    return rows, theirs.index.to_numpy()[found[rows]]


def _surprising(count: int, expected: float) -> bool:
    """By Chernoff's bound on a Poisson tail."""
    return count > expected and count - expected - count * math.log(count / expected) < math.log(_BY_CHANCE)


def _same_name_and_outcome(first: Trial, second: Trial) -> Flags:
    """Chance is measured by pairing each subject with other rows: near ones too, as files may be in some order."""
    found, (ours, theirs), size = np.zeros(len(first.time), dtype=bool), _namesakes(first, second), len(second.time)
    if not len(ours) or size < 2:
        return found
    near = [shift for shift in (-2, -1, 1, 2) if shift % size]
    far = np.unique(np.linspace(1, size - 1, min(max(2_000_000 // len(ours), 10), 1000)).astype(int))

    def agree(shift: int, tolerance: float) -> Flags:
        other = (theirs + shift) % size
        close = np.abs(first.time[ours] - second.time[other]) <= tolerance * first.time[ours]
        return np.asarray(close & (first.event[ours] == second.event[other]))

    # In two files sorted by time, like numbers have like times, so only near-complete agreement tells.
    in_order = all(np.mean(np.diff(own.time) >= 0) > 0.8 for own in (first, second))
    for tolerance in (0.0, _ROUNDED):
        by_chance = [np.mean([agree(shift, tolerance).sum() for shift in shifts]) for shifts in (near, far)]
        same = agree(0, tolerance)
        if _surprising(int(same.sum()), max(*by_chance, 0.5 / len(far))) and same.mean() >= 0.9 * in_order:
            found[ours[same]] = True
    return found


def _same_outcomes(first: Trial, second: Trial) -> Flags:
    """With no identifier: rows that stand once in each. Chance is measured one tick of the data's own clock later."""
    times, rank = np.unique(np.append(first.time, second.time), return_inverse=True)
    kind = 2 * np.append(first.event, second.event) + np.append(first.treated, second.treated)
    ours, theirs = np.split(4 * rank + kind, [len(first.time)])
    once = [np.bincount(own, minlength=4 * len(times) + 4) == 1 for own in (ours, theirs)]
    same, gaps = once[0][ours] & once[1][ours], np.diff(times, append=np.inf)
    tick = np.sort(gaps)[len(gaps) // 20]
    by_chance = np.sum(once[0][ours] & once[1][ours + 4] & (gaps[ours // 4] <= 1.5 * tick))
    needed = max(_FEWEST_WITHOUT_NAMES, _SHARE_WITHOUT_NAMES * min(len(ours), len(theirs)), 3 * by_chance)
    return np.asarray(same & (same.sum() >= needed))


def _in_common(keys: list[pd.DataFrame]) -> Ints:
    """For each two data sets, how many of their distinct rows of keys are the same."""
    from scipy import sparse

    hashes = [pd.util.hash_pandas_object(own, index=False).unique() for own in keys]
    codes, owner = pd.factorize(np.concatenate(hashes))[0], np.repeat(np.arange(len(keys)), list(map(len, hashes)))
    has = sparse.csr_array((np.ones(len(codes), np.int64), (owner, codes)), shape=(len(keys), len(codes) + 1))
    return np.asarray((has @ has.T).toarray())


def _pairs_to_test(trials: list[Trial]) -> list[tuple[int, int]]:
    """Among many data sets, only the pairs with enough in common for a test to be passed."""
    pairs = list(itertools.combinations(range(len(trials)), 2))
    if len(trials) <= _FEW_SETS:
        return pairs
    names, outcomes, rows = [], [], []
    for trial in trials:
        frame = pd.DataFrame({"time": trial.time, "event": trial.event, "arm": trial.treated})
        outcomes.append(frame)
        rows.append(pd.DataFrame({"row": trial.row_numbers, "file": trial.source.get("sha256")}, index=frame.index))
        about = np.round(np.log(trial.time + 1e-300) / (2 * _ROUNDED))
        known = pd.Series("" if trial.identifiers is None else trial.identifiers, frame.index)
        names.append(frame.assign(time=about, arm=known.str.casefold().str.lstrip("0"))[known != ""])
    sizes = np.array([len(trial.time) for trial in trials])
    needed = np.maximum(_FEWEST_WITHOUT_NAMES, _SHARE_WITHOUT_NAMES * np.minimum.outer(sizes, sizes))
    worth = (_in_common(names) >= _FEWEST_NAMESAKES) | (_in_common(outcomes) >= needed) | (_in_common(rows) > 0)
    return [pair for pair in pairs if worth[pair]]


def shared_subjects(sets: Mapping[str, Any]) -> list[Notice]:
    notices = []
    trials = [(name, data) for name, data in sets.items() if isinstance(data, Trial)]
    for i, j in _pairs_to_test([data for _, data in trials]):
        (name, first), (other, second) = trials[i], trials[j]
        for test, evidence in (
            (_same_name_and_outcome, f"the same {first.subject_column} and status, and times within {_ROUNDED:.1%}"),
            (_same_rows_of_a_file, "the same rows of one table"),
            (_same_outcomes, "the same time, status and arm"),
        ):
            if (rows := test(first, second)).any():
                numbers = np.flatnonzero(rows) + 1 if first.row_numbers is None else first.row_numbers[rows]
                notices.append(
                    Notice(
                        "shared_subjects",
                        f"{name} and {other} seem to hold the same subjects, who then count twice: {other} also has "
                        f"{describe_rows(numbers)} of {name} ({evidence}). Keep each subject in one data set, with "
                        "where.",
                    )
                )
                break
    return notices
