"""History as simulated trials take it, and room beside it for a new trial."""

import copy
from dataclasses import dataclass

import numpy as np

from survborrow.base.arrays import Floats, Ints
from survborrow.data.trial import Summary
from survborrow.inference.landmark import new_landmark
from survborrow.model.kernels.periods import Periods, spread
from survborrow.model.kernels.tables import Subjects, Tables, room_to_pool
from survborrow.model.partition import Tabulation
from survborrow.model.periods import room_to_spread
from survborrow.model.shifts import Shifts
from survborrow.model.tables import empty_tables
from survborrow.simulation.balancing import with_room
from survborrow.simulation.kernels.arrays import Balancing, TrialData


@dataclass(frozen=True, eq=False)
class History:
    """As subjects if each trial has its own change points or weights; otherwise only as finished tables."""

    subjects: Subjects
    plain: Tables  # to be tabulated; if they are then spread, those have the shifts
    tables: Tables  # as observed, with every coefficient and cell of the model
    cuts: Floats
    intervals: Ints
    recut: Ints
    balancing: Balancing
    shifts: Shifts
    periods: Periods
    longest_at_risk: float

    @classmethod
    def of(cls, tabulation: Tabulation, shifts: Shifts, balancing: Balancing, *, pooled: bool) -> "History":
        subjects, tables, layout = tabulation.subjects, tabulation.proportional.tables, tabulation.layout
        intervals = tabulation.wanted if pooled and tabulation.wanted is not None else np.empty(0, np.int64)
        if len(intervals) or len(balancing.sets):
            if layout.covariate_names:  # one row a subject again; summary tables have no covariates, so are kept
                tables = empty_tables(subjects, tabulation.width, layout)
            has_rows = [not isinstance(data, Summary) for data in layout.sets]
            recut = np.flatnonzero(tabulation.follows[tables.block] & has_rows)
        else:
            x = tables.x if layout.covariate_names else np.empty((tables.arms, 0))
            rows, recut = np.zeros(x.shape[1]), np.zeros(1, np.int64)
            subjects = subjects._replace(time=rows, event_time=rows, x=x, weight=np.empty(0), entry=np.empty(0))
        plain, whole = (
            tables if tabulation.periods.landmark else shifts.extend(tables),
            shifts.extend(tabulation.tables),
        )
        model = (shifts, tabulation.periods, layout.model.longest_at_risk)
        return cls(subjects, plain, whole, tabulation.cuts, intervals, recut, balancing, *model)

    @property
    def has_covariates(self) -> bool:
        return self.plain.own > self.plain.arms

    def spread_from(self, plain: Tables, first: int = 1) -> Tables:
        """With the data sets from the `first` on."""
        tables = self.shifts.extend(room_to_spread(plain, self.periods))
        for data_set in range(first, len(plain.block)):
            spread(plain, data_set, self.cuts, self.periods, tables)
        return tables

    def with_room(self, room: int, components: int, estimand: str = "hazard_ratio") -> TrialData:
        def extended(values: Floats) -> Floats:
            return np.concatenate([values, np.zeros((*values.shape[:-1], room))], axis=-1)

        old, tables = self.subjects, Tables._make(map(copy.copy, self.plain))
        x = extended(tables.x if self.has_covariates else old.x)
        if self.has_covariates:
            x[tables.shift[0], len(old.time) :] = tables.shift[0] > 0
            tables = tables._replace(x=x, exposure=extended(tables.exposure), followed=extended(tables.followed))
        subjects = old._replace(
            time=extended(old.time), event_time=extended(old.event_time), x=x[: tables.own], bounds=old.bounds.copy()
        )
        subjects, pooled = subjects._replace(weight=old.weight.copy()), room_to_pool(subjects)
        whole, strata = self.spread_from(tables) if self.periods.landmark else tables, len(self.cuts)
        # With no covariates, the subjects of a stratum are as one.
        x = subjects.x[tables.arms :] if self.has_covariates else np.empty((0, strata))
        landmark = new_landmark(
            whole, self.periods, estimand, self.longest_at_risk, x, np.zeros(x.shape[1]), np.arange(strata + 1)
        )
        return TrialData(
            subjects,
            whole,
            self.cuts.copy(),
            self.intervals,
            self.recut,
            pooled,
            np.zeros((2, components)),
            np.zeros(components),
            with_room(self.balancing, room),
            tables,
            landmark,
            np.zeros(1, np.int64),
            np.zeros(tables.own),
        )
