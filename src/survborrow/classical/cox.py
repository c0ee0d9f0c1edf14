"""Cox's regression, stratified, with Efron's rule for ties; and what its residuals say of proportional hazards."""

from dataclasses import dataclass

import numpy as np

from survborrow.base.arrays import Flags, Floats, Ints
from survborrow.classical.risk_set import FollowUp, RiskSets

_RIDGE = 1e-8  # lets a covariate that the data do not bound go far off, and leave the others as they should be
_WIDEST_SE, _MOST_STEPS = 100.0, 60


class _Stratum:
    """One stratum's part of the partial likelihood, with its subjects from the longest time to the shortest."""

    def __init__(self, follow_up: FollowUp, x: Floats) -> None:
        order = np.argsort(-follow_up.time, kind="stable")
        follow_up, self.x = follow_up.rows(order), x[order]
        self.events = np.flatnonzero(follow_up.event)
        self.when = follow_up.time[self.events]
        self.at_risk = RiskSets(follow_up, self.when)
        self.first_tied, self.after_tied = (np.searchsorted(-self.when, -self.when, side=s) for s in ("left", "right"))
        self.gone = (np.arange(len(self.when)) - self.first_tied) / (self.after_tied - self.first_tied)

    def _over_ties(self, values: Floats) -> Floats:
        running = np.concatenate([np.zeros_like(values[:1]), np.cumsum(values, axis=0)])
        return np.asarray(running[self.after_tied] - running[self.first_tied])

    def move_to(self, beta: Floats) -> float:
        """Return the log likelihood."""
        linear = self.x @ beta
        linear = np.maximum(linear - linear.max(), -600)
        self.risk = np.exp(linear)
        terms = np.column_stack([self.risk, self.risk[:, None] * self.x])
        sums = self.at_risk.totals(terms) - self.gone[:, None] * self._over_ties(terms[self.events])
        sums[:, 0] = np.maximum(sums[:, 0], 1e-12 * self.risk[self.events])  # late entry subtracts, and so rounds
        self.total, self.mean = sums[:, 0], sums[:, 1:] / sums[:, :1]
        self.residual = self.x[self.events] - self.mean
        return float(linear[self.events].sum() - np.log(self.total).sum())

    def information(self, weight: Floats | float = 1.0) -> Floats:
        """The sum of the risk sets' covariances, each times its weight."""
        step = weight / self.total
        exposure = self.at_risk.by_row(step)
        exposure[self.events] -= self._over_ties(step * self.gone)
        return np.asarray((self.x.T * (self.risk * exposure)) @ self.x - (self.mean.T * weight) @ self.mean)


@dataclass(frozen=True, eq=False)
class Cox:
    log_ratio: float
    se: float
    _strata: list[_Stratum]
    _covariance: Floats

    @property
    def event_times(self) -> Floats:
        return np.concatenate([part.when for part in self._strata])

    def trend(self) -> float | None:
        """The score statistic, as a z, for a log hazard ratio that is linear in the rank of the event time."""
        times, score, variance, shared = np.sort(self.event_times), 0.0, 0.0, np.zeros(len(self._covariance))
        for part in self._strata:
            rank = (np.searchsorted(times, part.when) + np.searchsorted(times, part.when, side="right")) / len(
                times
            ) - 1
            score += rank @ part.residual[:, 0]
            variance += part.information(rank**2)[0, 0]
            shared += part.information(rank)[0]
        variance -= float(shared @ self._covariance @ shared)
        return score / variance**0.5 if variance > 1e-6 else None

    def within(self, start: float, end: float) -> tuple[float, float] | None:
        """The log hazard ratio and its standard error from the events of one period, the covariates' being fixed."""
        inside = (self.event_times > start) & (self.event_times <= end)
        chance = np.concatenate([part.mean[:, 0] for part in self._strata])[inside].clip(0, 1)
        treated = sum(part.x[part.events, 0] @ ((part.when > start) & (part.when <= end)) for part in self._strata)
        if not np.sum(chance > 1 - 1e-9) < treated < np.sum(chance > 1e-9):
            return None
        change = 0.0
        for _ in range(_MOST_STEPS):
            moved = chance / (chance + (1 - chance) * np.exp(-change))
            information = moved @ (1 - moved)
            change += (step := min(max((treated - moved.sum()) / information, -1.0), 1.0))
            if abs(step) < 1e-7:
                break
        return self.log_ratio + change, information**-0.5


def cox(follow_up: FollowUp, treated: Flags | Floats, stratum: Ints, covariates: Floats | None = None) -> Cox | None:
    """Of the arm, or of another column in its place; None if unbounded. `covariates` has a row for each."""
    event = follow_up.event
    if not (event.any() and np.ptp(treated[event].astype(float))):
        return None
    columns = [
        (column - column.mean()) / column.std()
        for column in (() if covariates is None else covariates)
        if np.ptp(column)
    ]
    x = np.column_stack([treated.astype(float), *columns])
    strata = [
        _Stratum(follow_up.rows(rows), x[rows]) for rows in (stratum == code for code in np.unique(stratum[event]))
    ]
    beta, step, best = np.zeros(x.shape[1]), np.zeros(x.shape[1]), -np.inf
    covariance: np.ndarray = np.eye(len(beta)) / _RIDGE
    for _ in range(_MOST_STEPS):
        tried = beta + step
        value = sum(part.move_to(tried) for part in strata) - _RIDGE / 2 * float(tried @ tried)
        if value < best - 1e-9 * abs(best):
            step /= 2
            continue
        beta, best = tried, value
        covariance = np.linalg.inv(sum(part.information() for part in strata) + _RIDGE * np.eye(len(beta)))
        score = sum(part.residual.sum(axis=0) for part in strata) - _RIDGE * beta
        if (step := covariance @ score) @ score < 1e-12:
            break
    bounded = 0 < covariance[0, 0] < _WIDEST_SE**2
    return Cox(float(beta[0]), float(covariance[0, 0] ** 0.5), strata, covariance) if bounded else None
