"""The covariates of several data sets as one set of numeric columns."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from survborrow.base import limits
from survborrow.base.arrays import Floats
from survborrow.base.errors import SurvborrowError, listing
from survborrow.base.notices import Notice
from survborrow.data.labels import Factor, distinct, key, label
from survborrow.data.table import describe_rows
from survborrow.data.trial import MISSING, DataSet

TREATMENT = "treatment"


def _one_word(first: str, second: str) -> bool:
    """As F and Female are. Stages I and II, and groups A and A1, are not."""
    short, long = sorted((key(first), key(second)), key=len)
    return short == long or (long.startswith(short) and long.isalpha() and len(long) > 2 and bool(long.strip("ivxabc")))


def _only_in(own: Factor, other: Factor) -> list[str]:
    return [level for level in own.levels if key(level) not in (MISSING, *map(key, other.levels))]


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
    codes = {
        name: own
        for name, column in zip(sets, columns, strict=True)
        if len(own := np.unique(column[~np.isnan(column)])) == 2
    }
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


def matched_covariates(sets: Mapping[str, DataSet], notices: list[Notice]) -> dict[str, list[Floats | Factor]]:
    """Each covariate's column in every data set: by name, or by position where a data set names it otherwise."""
    (first, leader), *_ = sets.items()
    names = list(leader.covariates)
    columns: dict[str, list[Floats | Factor]] = {name: [] for name in names}
    for place, data in sets.items():
        own, keys = list(data.covariates), list(map(key, names))
        if sorted(map(key, own)) == sorted(keys):
            own.sort(key=lambda name: keys.index(key(name)))
        elif len(own) == len(names) and all(key(a) == b or key(a) not in keys for a, b in zip(own, keys, strict=True)):
            notices.append(
                Notice(
                    "covariates_matched_by_order",
                    f"{place}: covariates {listing(own)} were matched, in order, to {listing(names)}.",
                )
            )
        else:
            raise SurvborrowError(
                f"Every data set needs the same covariates, but {first} has {listing(names)} "
                f"and {place} has {listing(own)}."
            )
        for name, own_name in zip(names, own, strict=True):
            columns[name].append(data.covariates[own_name])
    return columns


def _indicators(name: str, parts: list[Any], sets: Mapping[str, DataSet]) -> dict[str, list[Floats]]:
    """A categorical covariate's 0/1 columns, the same in every data set."""
    levels = distinct(level for part in parts for level in part.levels)
    stated = {key(level) for data in sets.values() for own, level in data.reference.items() if key(own) == key(name)}
    if len(stated) > 1 or not stated <= set(map(key, levels)):
        raise SurvborrowError(f"The reference of {name!r} must be one of {listing(levels)}, got {listing(stated)}.")
    if len(levels) == 1:
        raise SurvborrowError(f"Covariate {name!r} is constant, so it is collinear with the baseline. Leave it out.")
    reference = stated.pop() if stated else next(key(level) for level in levels if key(level) != MISSING)
    codes = [part.codes_in(levels) for part in parts]
    return {
        f"{name}[{level}]": [(code == index).astype(float) for code in codes]
        for index, level in enumerate(levels)
        if key(level) != reference
    }


def _with_missing_marked(name: str, parts: list[Any]) -> dict[str, list[Floats]]:
    """A missing number becomes the mean of those observed in all data sets, beside a 0/1 column."""
    absent = [np.isnan(part) for part in parts]
    if not any(own.any() for own in absent):
        return {name: parts}
    mean = np.sort(np.concatenate([part[~own] for part, own in zip(parts, absent, strict=True)])).mean()
    filled = [np.where(own, mean, part) for part, own in zip(parts, absent, strict=True)]
    return {name: filled, f"{name}[{MISSING}]": [own.astype(float) for own in absent]}


def is_an_indicator_of_missing(column: str) -> bool:
    return column.casefold().endswith(f"[{MISSING}]")


def _without_repeated_indicator(
    indicator: str, new: dict[str, list[Floats]], columns: Mapping[str, list[Floats]], notices: list[Notice]
) -> dict[str, list[Floats]]:
    """Values that are missing together, as from one blood sample, would have collinear indicators."""
    for earlier in filter(is_an_indicator_of_missing, columns if indicator in new else ()):
        if all(map(np.array_equal, columns[earlier], new[indicator])):
            notices.append(
                Notice("missing_together", f"{indicator} marks the same subjects as {earlier}, which stands for both.")
            )
            return {name: parts for name, parts in new.items() if name != indicator}
    return new


def design_columns(sets: Mapping[str, DataSet], notices: list[Notice]) -> dict[str, list[Any]]:
    columns: dict[str, list[Any]] = {}
    for name, parts in (matched_covariates(sets, notices) if sets else {}).items():
        if key(name) in (TREATMENT, "hazard", "historical_hazard", "a0"):
            raise SurvborrowError(f"A covariate cannot be called {name!r}: the model has a parameter of that name.")
        categorical = [isinstance(part, Factor) for part in parts]
        if any(categorical) and not all(categorical):
            raise SurvborrowError(
                f"Covariate {name!r} is categorical in {list(sets)[categorical.index(True)]} but numeric in "
                f"{list(sets)[categorical.index(False)]}. Code it alike, or list it in categorical."
            )
        if all(categorical):
            notices += differing_levels(name, sets, [part for part in parts if isinstance(part, Factor)])
        else:
            notices += differing_codes(name, sets, [part for part in parts if not isinstance(part, Factor)])
        new = _indicators(name, parts, sets) if all(categorical) else _with_missing_marked(name, parts)
        columns |= _without_repeated_indicator(f"{name}[{MISSING}]", new, columns, notices)
        limits.check_limit(len(columns) + 1, limits.COEFFICIENTS, "coefficients", "Use fewer covariates.")
    return columns


def column_moments(
    columns: Mapping[str, list[Floats]], typical: Sequence[int], arms: int
) -> tuple[Floats, Floats, Floats]:
    """Each column's mean in the typical data sets, its typical difference and its variance; the treated arms' first."""
    size = arms + len(columns)
    mean, scale, variance = np.zeros(size), np.ones(size), np.full(size, 0.25)
    for j, parts in enumerate(columns.values(), start=arms):
        # Sorted, so that the sums do not depend on the order of the rows.
        values = np.sort(np.concatenate(parts))
        mean[j], variance[j] = np.sort(np.concatenate([parts[i] for i in typical])).mean(), values.var()
        two_valued = np.all((values == values[0]) | (values == values[-1]))
        scale[j] = values[-1] - values[0] if two_valued else values.std()
    return mean, scale, variance
