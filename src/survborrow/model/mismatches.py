"""Notices of a covariate or stratum that is coded differently in two data sets."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.base.errors import listing
from survborrow.base.notices import Notice
from survborrow.data.labels import Factor, key, label
from survborrow.data.table import describe_rows
from survborrow.data.trial import DataSet


def _one_word(first: str, second: str) -> bool:
    """As F and Female are. Stages I and II, and groups A and A1, are not."""
    short, long = sorted((key(first), key(second)), key=len)
    return short == long or (long.startswith(short) and long.isalpha() and len(long) > 2 and bool(long.strip("ivxabc")))


def _only_in(own: Factor, other: Factor) -> list[str]:
    return [level for level in own.levels if key(level) not in map(key, other.levels)]


def _where(levels: list[str], name: str, data: DataSet, factor: Factor) -> str:
    rows = factor.codes_in(tuple(levels)) >= 0
    numbers = np.flatnonzero(rows) + 1 if data.row_numbers is None else data.row_numbers[rows]
    return f"only {name} has {listing(levels, 5)}, in {describe_rows(numbers)}"


def differing_levels(covariate: str, sets: Mapping[str, DataSet], factors: Sequence[Factor]) -> list[Notice]:
    """A level that one data set merely lacks is sound. Levels that seem to stand for each other are not."""
    for pair in itertools.combinations(zip(sets, sets.values(), factors, strict=True), 2):
        first, second = (factor for _, _, factor in pair)
        own = _only_in(first, second), _only_in(second, first)
        respelled = any(
            _one_word(a, b)
            for only, other in zip(own, (second, first), strict=True)
            for a in only
            for b in other.levels
        )
        if all(own) or respelled:
            found = "; ".join(_where(levels, *place) for levels, place in zip(own, pair, strict=True) if levels)
            return [
                Notice(
                    "covariate_labels_differ",
                    f"The labels of covariate {covariate!r} differ between data sets: {found}. Each label gets its own "
                    "coefficient, which can stop borrowing. If they mean the same, spell them alike.",
                )
            ]
    return []


def differing_codes(covariate: str, sets: Mapping[str, DataSet], columns: Sequence[Floats]) -> list[Notice]:
    """A covariate of two values, such as 0 and 1 in one data set but 1 and 2 in another."""
    codes = {name: own for name, column in zip(sets, columns, strict=True) if len(own := np.unique(column)) == 2}
    if len(codes) < len(sets) or len(set(map(tuple, codes.values()))) < 2:
        return []
    found = " but ".join(f"{label(low)} and {label(high)} in {name}" for name, (low, high) in codes.items())
    return [
        Notice(
            "covariate_codes_differ",
            f"Covariate {covariate!r} is {found}, in all their rows. If these are codes, code them alike.",
        )
    ]


def differing_code_labels(sets: Mapping[str, DataSet]) -> list[Notice]:
    """Data sets are matched by their codes, so 1 = Male in one and 1 = Female in another would be mixed up."""
    seen: dict[tuple[str, str], tuple[str, str]] = {}
    notices: dict[str, Notice] = {}
    for place, data in sets.items():
        for column, labels in data.code_labels.items():
            for code, text in labels.items():
                first, first_text = seen.setdefault((key(column), code), (place, text))
                if not _one_word(text, first_text):
                    notices.setdefault(
                        key(column),
                        Notice(
                            "code_labels_differ",
                            f"In column {column!r}, code {code} is labelled {first_text!r} in {first} but {text!r} in "
                            f"{place}. Rows are matched by their codes: if these differ in meaning, recode one data "
                            "set.",
                        ),
                    )
    return list(notices.values())
