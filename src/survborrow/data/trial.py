"""Validated, immutable data sets."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from survborrow.base.arrays import Flags, Floats, Ints
from survborrow.base.notices import Notice
from survborrow.base.text import counted
from survborrow.classical.risk_set import FollowUp
from survborrow.data.labels import Factor

ONE_STRATUM = "all"
BLINDED = "blinded"
MISSING = "missing"  # the level of a covariate whose value is not known


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class DataSet:
    """Rows with a stratum and covariates. On its own, a pool to resample simulated subjects from."""

    name: str | None
    stratum: Factor
    arm: Factor | None = None  # which of several treated arms each row is in; a control has none
    covariates: Mapping[str, Floats | Factor] = field(default_factory=dict)
    balance: Mapping[str, Floats | Factor] = field(default_factory=dict)
    subgroups: Mapping[str, Factor] = field(default_factory=dict)  # those of the columns named that it has
    weight: Floats | None = None  # the user's own
    reference: Mapping[str, str] = field(default_factory=dict)
    code_labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # of the covariates and strata
    row_numbers: Ints | None = None  # in the file
    time_unit: str | None = None
    source: Mapping[str, Any] = field(default_factory=dict)  # file name, hash, settings and row counts
    notices: tuple[Notice, ...] = ()
    other_copies: tuple[Self, ...] = ()  # if values were imputed; this is the first completed copy

    def __post_init__(self) -> None:
        for value in (*vars(self).values(), *self.covariates.values(), *self.balance.values()):
            array = value.codes if isinstance(value, Factor) else value
            if isinstance(array, np.ndarray):
                array.flags.writeable = False

    def rows(self, chosen: Flags | Ints | slice) -> Self:
        """Some of this copy's rows. A level that none of them has stays a level."""

        def taken(value: Any) -> Any:
            if isinstance(value, Factor):
                return Factor(value.codes[chosen], value.levels)
            return value[chosen] if isinstance(value, np.ndarray) else value

        columns: dict[str, Any] = {
            kind: {name: taken(own) for name, own in getattr(self, kind).items()}
            for kind in ("covariates", "balance", "subgroups")
        }
        return replace(self, **{own.name: taken(getattr(self, own.name)) for own in fields(self)} | columns)

    @property
    def baseline_rows(self) -> Ints | slice:
        """Each subject's first row."""
        return slice(None)

    @property
    def subject_of_row(self) -> Ints | slice:
        """Spreads a value for each of `baseline_rows` over all the rows."""
        return slice(None)

    @property
    def subject_count(self) -> int:
        return len(self.stratum.codes[self.baseline_rows])


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Baseline(DataSet):
    """Subjects as they were at entry, read without any outcome."""

    treated: Flags | None


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Trial(DataSet):
    """A trial's subjects, as `read_trial` or `read_curves` gives them. It cannot be changed.

    Attributes:
        time: Each subject's follow-up.
        event: Whether it ended in the event.
        treated: Whether they are in the treated arm, or in any of several.
        entry: When they came under observation; None if all did at 0. With it, a subject may have several rows.
        notices: What was doubtful in the reading.

    Examples:
        >>> trial
        <Trial: 200 subjects, 100 treated, 130 events>
    """

    time: Floats
    event: Flags
    treated: Flags
    dropped_out: Flags | None = None
    blinded: bool = False  # the arms are hidden, and `treated` is false for all
    subject_column: str | None = None
    identifiers: np.ndarray | None = None  # only to tell whether two data sets share subjects; never saved
    entry: Floats | None = None
    subject: Ints | None = None  # whose each row is, if any subject has several

    @cached_property
    def _by_subject(self) -> tuple[Ints, Ints, Ints]:
        """Each subject's first row, each row's place among those, and each subject's last row."""
        assert self.subject is not None
        order = np.lexsort((self.time, self.subject))
        starts = np.flatnonzero(np.diff(self.subject[order], prepend=-1))
        return order[starts], np.unique(self.subject, return_inverse=True)[1], order[np.append(starts[1:], 0) - 1]

    @property
    def baseline_rows(self) -> Ints | slice:
        return slice(None) if self.subject is None else self._by_subject[0]

    @property
    def subject_of_row(self) -> Ints | slice:
        return slice(None) if self.subject is None else self._by_subject[1]

    @property
    def last_rows(self) -> Flags:
        """Those by which subjects are counted."""
        last = np.full(len(self.time), self.subject is None)
        if self.subject is not None:
            last[self._by_subject[2]] = True
        return last

    def time_at_risk(self, start: float = 0.0, end: float = np.inf) -> Floats:
        """Each row's, between two times."""
        began = start if self.entry is None else np.maximum(self.entry, start)
        return np.asarray(np.maximum(np.minimum(self.time, end) - began, 0.0))

    def follow_up(self, rows: Flags | slice = slice(None)) -> FollowUp:
        return FollowUp(self.time[rows], self.event[rows], None if self.entry is None else self.entry[rows])

    def __repr__(self) -> str:
        name = f" {self.name!r}" if self.name else ""
        arms = BLINDED if self.blinded else f"{self.treated[self.last_rows].sum():,} treated"
        counts = f"{counted(self.subject_count, 'subject')}, {arms}, {counted(self.event.sum(), 'event')}"
        if self.other_copies:
            counts += f", {len(self.other_copies) + 1} imputations"
        return "\n".join([f"<Trial{name}: {counts}>", *self.notices])


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Summary(DataSet):
    """History without patient data: one row for each stratum, arm and interval."""

    treated: Flags
    interval: Ints  # from 0
    events: Floats
    time_at_risk: Floats
    subjects: Floats | None  # who entered the interval
    change_points: tuple[Floats, ...]  # for each level of `stratum`

    @property
    def interval_ends(self) -> tuple[Floats, Floats]:
        """Where each row's interval starts and stops."""
        edges = [np.concatenate([[0], point, [np.inf]]) for point in self.change_points]
        start, stop = np.array([edges[s][k : k + 2] for s, k in zip(self.stratum.codes, self.interval, strict=True)]).T
        return start, stop

    @property
    def is_totals(self) -> bool:
        return not any(map(len, self.change_points))

    def __repr__(self) -> str:
        return f"<Summary {self.name!r}: {counted(self.events.sum(), 'event')} in {len(self.events)} rows>"
