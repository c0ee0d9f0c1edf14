"""Columns that make no sense for the part that the form gives them."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from survborrow.base.errors import SurvborrowError
from survborrow.data.table import Table
from survborrow.study.starter.draft import words

_IDENTIFIER = r"(.*_)?(id|u?subjid|patid|ptid|patno|no|number)|obs|row|patient|subject"
_OF_THE_BASELINE = r"age(_.*)?|weight|height|bmi|dose"
_MOST_STATUSES, _FEWEST_ROWS = 12, 10


def _why_not(table: Table, role: str, name: str, *, has_entry: bool) -> str | None:
    column = table.column(name)[~table.absent(name)]
    distinct, numbers = column.nunique(), pd.to_numeric(column.astype(object), errors="coerce")
    is_long = len(column) >= _FEWEST_ROWS
    counts_rows = is_long and np.array_equal(np.sort(numbers.to_numpy(float)), np.arange(1, len(column) + 1))
    is_an_identifier = counts_rows or re.fullmatch(_IDENTIFIER, words(name))
    if role in ("the follow-up time", "the entry", "a covariate") and is_an_identifier and distinct > len(column) / 2:
        return "it numbers the subjects"
    if role == "the follow-up time" and not has_entry and re.fullmatch(_OF_THE_BASELINE, words(name)):
        return "by its name it describes the subject. If age is the time scale, name the age at entry too"
    if role == "the follow-up time" and is_long and distinct <= 3:
        return f"it has only {distinct} different values"
    if role == "the status" and distinct > min(_MOST_STATUSES, max(len(column) / 2, 4)):
        return f"it has {distinct} different values. If it counts events, say that each row is a group"
    if role in ("the arm", "the strata", "the studies") and is_long and distinct > len(column) / 2:
        return "nearly every row has a value of its own"
    return None


def check_roles(table: Table, roles: Sequence[tuple[str, str]], *, of_subjects: bool) -> None:
    """`roles` has each part with its column, or with "" for none."""
    taken: dict[str, str] = {}
    for role, name in ((role, name) for role, name in roles if name):
        if (earlier := taken.setdefault(name, role)) != role:
            raise SurvborrowError(f"{name!r} cannot be both {earlier} and {role}.")
        if of_subjects and (why := _why_not(table, role, name, has_entry=bool(dict(roles)["the entry"]))):
            raise SurvborrowError(f"{name!r} cannot be {role}: {why}.")
