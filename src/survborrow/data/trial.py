"""Validated, immutable data sets."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from survborrow.base.arrays import Flags, Floats, Ints
from survborrow.base.notices import Notice
from survborrow.base.text import counted
from survborrow.data.labels import Factor

ONE_STRATUM = "all"
BLINDED = "blinded"


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class DataSet:
    """Rows with a stratum and covariates. On its own, a pool to resample simulated subjects from."""

    name: str | None
    stratum: Factor
    covariates: Mapping[str, Floats | Factor] = field(default_factory=dict)
    balance: Mapping[str, Floats | Factor] = field(default_factory=dict)
    weight: Floats | None = None  # the user's own
    reference: Mapping[str, str] = field(default_factory=dict)
    code_labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # of the covariates and strata
    row_numbers: Ints | None = None  # in the file
    time_unit: str | None = None
    source: Mapping[str, Any] = field(default_factory=dict)  # file name, hash, settings and row counts
    notices: tuple[Notice, ...] = ()

    def __post_init__(self) -> None:
        for value in (*vars(self).values(), *self.covariates.values(), *self.balance.values()):
            array = value.codes if isinstance(value, Factor) else value
            if isinstance(array, np.ndarray):
                array.flags.writeable = False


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
        treated: Whether they are in the treated arm.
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

    def __repr__(self) -> str:
        name = f" {self.name!r}" if self.name else ""
        arms = BLINDED if self.blinded else f"{self.treated.sum():,} treated"
        counts = f"{counted(len(self.time), 'subject')}, {arms}, {counted(self.event.sum(), 'event')}"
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
    def is_totals(self) -> bool:
        return not any(map(len, self.change_points))

    def __repr__(self) -> str:
        return f"<Summary {self.name!r}: {counted(self.events.sum(), 'event')} in {len(self.events)} rows>"
