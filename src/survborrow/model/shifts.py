"""Whole data sets that differ from the others by a shift, each of which is one more coefficient."""

from dataclasses import dataclass

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.model.kernels.tables import Tables
from survborrow.model.tables import is_treated, treated_events


@dataclass(frozen=True)
class Shifts:
    """If the new trial has a shift, all are of the log baseline hazard.

    Otherwise they are history's log hazard ratios less the new trial's, which so stays the first coefficient. One
    shift then moves all of a set's treated arms.
    """

    number: tuple[int, ...] = ()  # of each data set's shift, from 1; or 0 for none

    def __len__(self) -> int:
        return max(self.number, default=0)

    @property
    def of_baseline(self) -> bool:
        return bool(self.number and self.number[0])

    def marker(self, data_set: int) -> Floats:
        """1 for that set's shift, and 0 for the others."""
        return (np.arange(1, len(self) + 1) == (self.number[data_set] if self else 0)).astype(float)

    def split(self, beta: Floats) -> list[Floats]:
        """Draws to those of the model's own coefficients, and of the shifts."""
        return np.hsplit(beta, [beta.shape[1] - len(self)])

    def origin(self, of_covariates: Floats) -> Floats:
        """Extended so that the hazards at zero are the new trial's."""
        return np.append(of_covariates, -self.marker(0))

    def extend(self, tables: Tables) -> Tables:
        if not self:
            return tables
        markers = np.array([self.marker(index) for index in range(len(self.number))])
        x = np.zeros((len(self), tables.x.shape[1]))
        for marker, bounds in zip(markers, tables.bounds, strict=True):
            rows = slice(bounds[0], bounds[-1])
            x[:, rows] = marker[:, None] * (1.0 if self.of_baseline else is_treated(tables)[rows])
        events = tables.events.sum(axis=(1, 2)) if self.of_baseline else treated_events(tables)
        return tables._replace(
            x=np.vstack([tables.x, x]),
            score=np.hstack([tables.score, markers * events[:, None]]),
            scale=np.append(tables.scale, np.ones(len(self))),
            shift=np.array([number and tables.own - 1 + number for number in self.number]),
        )
