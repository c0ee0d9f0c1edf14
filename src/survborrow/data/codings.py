"""Columns to events, arms, strata and covariates."""

import numpy as np
import pandas as pd

from survborrow.base import limits
from survborrow.base.arrays import Flags, Floats
from survborrow.base.errors import SurvborrowError, listing
from survborrow.base.notices import Notice
from survborrow.data.labels import Factor, key
from survborrow.data.numbers import looks_numeric, read_amounts, read_numbers
from survborrow.data.placeholders import note_marker_levels, note_placeholder_numbers
from survborrow.data.settings import Columns, OneArmColumns
from survborrow.data.table import Table
from survborrow.data.trial import MISSING, ONE_STRATUM
from survborrow.data.vocabulary import means_control, means_event

_YES, _NO = ("1", "true", "t", "yes", "y"), ("0", "false", "f", "no", "n")


def yes_or_no(table: Table, name: str) -> Flags | None:
    """The column as flags, if it is plainly coded as such."""
    yes = table.matches(name, _YES, labelled=False)
    return yes if (yes | table.matches(name, _NO, labelled=False)).all() else None


def read_flags(table: Table, name: str, remedy: str) -> Flags:
    flags = yes_or_no(table, name)
    if flags is None:
        values = table.describe_values(name)
        raise SurvborrowError(f"column {name!r} holds {values}, not 0/1, TRUE/FALSE or yes/no. {remedy}")
    return flags


def _coded_events(table: Table, columns: Columns, decimal: str | None) -> Flags:
    if columns.censored:
        flags = yes_or_no(table, columns.censored)
        event = ~flags if flags is not None else read_amounts(table, columns.censored, decimal) == 0
        if not event.any() and len(table.factor(columns.censored).levels) > 1:
            table.notices.append(
                Notice("event_coding", f"no row has {columns.censored!r} = 0. If it is coded 1/2, use event_values.")
            )
        return event
    name = str(columns.event)
    if columns.event_values is None:
        if key(name) in ("cnsr", "censor", "censored", "alive") and not table.about(name).labels:
            table.notices.append(
                Notice(
                    "event_coding", f"1 in {name!r} was read as an event. If it means censored, use the key censored."
                )
            )
        return read_flags(table, name, "State which values mean an event with event_values.")
    event = table.matches(name, columns.event_values)
    unseen = [value for value in columns.event_values if not table.matches(name, [value]).any()]
    values = table.describe_values(name)
    if not event.any() and len(table.factor(name).levels) > 1:
        raise SurvborrowError(f"no row of {name!r} has event_values {listing(unseen)}. Its values are {values}.")
    if unseen:
        table.notices.append(
            Notice(
                "event_coding", f"no row of {name!r} has the event value {listing(unseen)}; its values are {values}."
            )
        )
    if len((others := table.rows(~event)).factor(name).levels) > 1:
        table.notices.append(
            Notice("event_coding", f"in {name!r}, {others.describe_values(name)} were all read as censored.")
        )
    return event


def read_events(table: Table, columns: Columns, decimal: str | None) -> Flags:
    event, name = _coded_events(table, columns, decimal), str(columns.censored or columns.event)
    said = {code: means_event(text) for code, text in table.meanings(name).items()}
    contrary = event & table.matches(name, [code for code in said if said[code] is False], labelled=False)
    read_as = "an event"
    # A death may rightly be censored, but hardly while nothing that counts as an event is labelled as one.
    if not contrary.any() and not any(said[code] for code in table.rows(event).meanings(name)) and event.any():
        labelled = [code for code in table.about(name).labels if said.get(code)]
        contrary, read_as = ~event & table.matches(name, labelled, labelled=False) & (len(said) == 2), "censored"
    if contrary.any():
        table.notices.append(
            Notice(
                "coding_against_labels",
                f"in column {name!r}, {table.rows(contrary).describe_values(name)} was read as {read_as} in "
                f"{table.describe_rows(contrary)}, against what its label says. Its values are "
                f"{table.describe_values(name)}. State those that mean an event with event and event_values.",
            )
        )
    return event


def _coded_arms(table: Table, columns: Columns) -> Flags:
    if columns.arm:
        return np.full(len(table), columns.arm == "treated")
    name, treated_labels = str(columns.treatment), columns.arms or columns.treated
    if columns.control is None and treated_labels is None:
        remedy = "Name two arms with control and treated, or more with control and arms."
        return read_flags(table, name, remedy)
    control, treated = (table.matches(name, labels or ()) for labels in (columns.control, treated_labels))
    if (control & treated).any():
        raise SurvborrowError(f"control and {'arms' if columns.arms else 'treated'} name the same arm.")
    others = ~(control | treated)
    # Naming one arm of two names the other.
    implied = None in (columns.control, treated_labels) and len(table.rows(others).factor(name).levels) == 1
    if others.any() and not (implied and not others.all()):
        raise SurvborrowError(
            f"column {name!r} has {table.rows(others).describe_values(name)} in {table.describe_rows(others)}, "
            f"which is neither control ({listing(columns.control or ())}) nor treated "
            f"({listing(treated_labels or ())}). Correct the labels. Name a further arm in columns.arms, or leave it "
            "out with where."
        )
    return treated if treated_labels else others


def read_which_arm(table: Table, columns: Columns) -> Factor | None:
    """Among `columns.arms`, in their order. A control has none."""
    if not columns.arms:
        return None
    codes = np.full(len(table), -1)
    for code, arm in enumerate(columns.arms):
        own = table.matches(str(columns.treatment), [arm])
        if (codes[own] >= 0).any():
            raise SurvborrowError(f"{columns.arms[codes[own].max()]!r} and {arm!r} in arms name the same arm.")
        codes[own] = code
    return Factor(codes, columns.arms)


def _note_several_treatments(table: Table, name: str, arm: str | None) -> None:
    if not table.has(name) or (absent := table.absent(name)).all():
        return
    if len((known := table.rows(~absent)).factor(name).levels) > 1:
        table.notices.append(
            Notice(
                "treatment_coding",
                f'every row was read as {arm}, by arm = "{arm}", but column {name!r} has '
                f"{known.describe_values(name)}. If those are different arms, keep one with where.",
            )
        )


def read_arms(table: Table, columns: Columns) -> Flags:
    treated, name = _coded_arms(table, columns), columns.treatment
    if isinstance(columns, OneArmColumns):
        _note_several_treatments(table, columns.unread_treatment, columns.arm)
    if name and not (columns.treated or columns.arms) and treated.any():  # nobody has said which arm is the treated one
        note_marker_levels(table.rows(treated), name)
        looks = [any(map(means_control, table.rows(arm).meanings(name).values())) for arm in (~treated, treated)]
        if looks == [False, True]:
            table.notices.append(
                Notice(
                    "treatment_coding",
                    f"in column {name!r}, {table.rows(treated).describe_values(name)} was read as the treated arm in "
                    f"{table.describe_rows(treated)}. If it is the control, name the arms with control and treated.",
                )
            )
    return treated


def read_strata(table: Table, names: tuple[str, ...]) -> Factor:
    crossed = Factor(np.zeros(len(table), dtype=np.int64), (ONE_STRATUM,))
    for position, name in enumerate(names):
        factor = table.factor(name)
        note_marker_levels(table, name)
        width = len(factor.levels)
        present, codes = np.unique(crossed.codes * width + factor.codes, return_inverse=True)
        limits.check_limit(len(present), limits.STRATA, f"strata in {name!r}", "Use it as a covariate, or group it.")
        prefixes = [f"{level}/" if position else "" for level in crossed.levels]
        crossed = Factor.of(codes, [prefixes[code // width] + factor.levels[code % width] for code in present])
    return crossed


def read_subgroups(table: Table, name: str) -> Factor:
    """A missing value is a level of its own, so that no subject is lost for a figure's sake."""
    absent = table.absent(name)
    known = table.rows(~absent).factor(name) if not absent.all() else Factor(np.zeros(0, np.int64), ())
    limits.check_limit(
        len(known.levels),
        limits.SUBGROUPS,
        f"the number of levels of the subgroup column {name!r}",
        "Group its values first.",
    )
    codes = np.full(len(table), len(known.levels))
    codes[~absent] = known.codes
    return Factor.of(codes, [*known.levels, *([MISSING] if absent.any() else [])])


def read_covariate(table: Table, name: str, columns: Columns, decimal: str | None) -> Floats | Factor:
    """A missing value is NaN among numbers, and a level of its own among text."""
    if not (absent := table.absent(name)).any():
        return _read_known(table, name, columns, decimal)
    if absent.all():
        raise SurvborrowError(
            f"column {name!r} is missing in every row. Leave it out: of the covariates in every data set, or of the "
            "balance columns in this one."
        )
    known = _read_known(table.rows(~absent), name, columns, decimal)
    if isinstance(known, Factor):
        codes = np.full(len(table), len(known.levels))
        codes[~absent] = known.codes
        return Factor.of(codes, [*known.levels, MISSING])
    numbers = np.full(len(table), np.nan)
    numbers[~absent] = known
    return numbers


def _read_known(table: Table, name: str, columns: Columns, decimal: str | None) -> Floats | Factor:
    column = table.column(name)
    stated = key(name) in map(key, (*columns.categorical, *columns.reference))
    if not stated and not isinstance(column.dtype, pd.CategoricalDtype):
        values = [] if pd.api.types.is_numeric_dtype(column) else table.cells(name)[1]
        numeric = [looks_numeric(value) for value in values if value is not None]
        if all(numeric):
            if len(table.about(name).labels) > 2:
                table.notices.append(
                    Notice("covariate_coding", f"{name!r} has labelled codes but enters as a number. See categorical.")
                )
            numbers = read_numbers(table, name, decimal)
            noticed = len(table.notices)
            note_marker_levels(table, name, labels_only=True)
            if len(table.notices) == noticed:
                note_placeholder_numbers(table, name, numbers)
            return numbers
        if {key(value) for value in values if value is not None} <= {"true", "false"}:
            return table.matches(name, ["true"]).astype(float)
        if 2 * sum(numeric) >= len(numeric):
            words = [value for value in values if value is not None and not looks_numeric(value)]
            raise SurvborrowError(
                f"covariate {name!r} mixes numbers with {listing(words, 3)} in "
                f"{table.describe_rows(table.matches(name, words))}. "
                "Correct those, list them in missing_values, or list the column in categorical."
            )
    factor = table.factor(name)
    limits.check_limit(len(factor.levels), limits.COEFFICIENTS, f"levels of covariate {name!r}", "Group them.")
    note_marker_levels(table, name)
    return factor
