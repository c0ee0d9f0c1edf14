"""The normal prior that a value of τ puts on the coefficients and the studies' shifts."""

import math
from dataclasses import dataclass, replace

import numpy as np

from survborrow.base.arrays import Flags, Floats
from survborrow.inference.initial import made_proper
from survborrow.inference.kernels.arrays import Components, InitialPriors
from survborrow.model.shifts import Shifts

# Nearer 0, or further out, τ changes no probability, and rounding would spoil the precision matrix.
_LEAST_TAU, _LEAST_ROBUST_TAU, LARGEST_TAU = 1e-6, 1e-3, 5e4


def _independent(precision: Floats) -> tuple[Floats, Floats]:
    """Combinations of the coefficients that a normal makes independent, and the precision of each."""
    combinations, own = np.eye(len(precision)), np.diag(precision).copy()
    if np.count_nonzero(precision) > np.count_nonzero(own):  # as with periods
        proper = np.ix_(own > 0, own > 0)
        factor = np.linalg.cholesky(precision[proper])
        combinations[proper], own[own > 0] = (factor / np.diag(factor)).T, np.diag(factor) ** 2
    return combinations, own


@dataclass(frozen=True, eq=False)
class ShiftPrior:
    """Each study lies N(0, τ²) from a centre. That is history itself if `pooled`, and otherwise integrated out."""

    shifts: Shifts
    initial: InitialPriors
    pooled: bool
    robust_mean: float  # of the new trial's shift, or of its log hazard ratio
    robust_sd: float
    lent: tuple[int, ...] = (0,)  # the treated arms that history has. The robust part is on their mean

    def made_proper(self) -> "ShiftPrior":
        return replace(self, initial=made_proper(self.initial))

    def _contrasts(self, robust: bool) -> tuple[Floats, Floats, Floats]:
        """Independent normal combinations of the coefficients and, last, the centre.

        First those whose sd is τ; then the others, and their precisions.
        """
        own, number = self.initial.mean.shape[1], self.shifts.number
        axes = np.eye(own + len(self.shifts) + 1)
        place = [axes[own - 1 + n] * (n > 0) for n in number]
        # Where every study has a shift of the baseline, the stated hazard priors make the baseline the centre.
        centre = place[1] if self.pooled else axes[-1] * (not all(number))
        exchangeable = ([] if self.pooled else place[1:]) + ([] if robust else place[:1])
        by_tau = np.reshape(exchangeable, (-1, len(axes))) - centre
        coefficients = axes[:own].copy()
        if not self.shifts.of_baseline:
            coefficients[list(self.lent)] += centre
        combinations, precision = _independent(self.initial.precision[0])
        if not robust:
            return by_tau, combinations @ coefficients, precision
        new_trial = place[0] - centre if self.shifts.of_baseline else axes[list(self.lent)].mean(axis=0)
        return by_tau, np.vstack([new_trial, combinations @ coefficients]), np.append(self.robust_sd**-2, precision)

    def _normals(self, tau: Floats, robust: bool) -> tuple[Floats, Floats, Floats]:
        """For each τ: the mean, the precision and the log of the density's constant."""
        tau = np.clip(tau, _LEAST_ROBUST_TAU if robust else _LEAST_TAU, LARGEST_TAU)
        by_tau, others, weight = self._contrasts(robust)
        joint = np.multiply.outer(tau**-2, by_tau.T @ by_tau)
        joint += (others.T * weight) @ others
        log_scale = 0.5 * np.log(weight[weight > 0] / (2 * math.pi)).sum()
        log_scale -= 0.5 * len(by_tau) * np.log(2 * math.pi * tau**2)
        precision, with_centre, of_centre = joint[:, :-1, :-1], joint[:, -1, :-1], joint[:, -1, -1]
        if of_centre.any():
            precision = precision - with_centre[:, :, None] * with_centre[:, None, :] / of_centre[:, None, None]
            log_scale -= 0.5 * np.log(of_centre / (2 * math.pi))
        mean = np.append(self.initial.mean[0], np.zeros(len(self.shifts)))
        if robust and not self.shifts.of_baseline:
            mean[-len(self.shifts) :] = mean[list(self.lent)].mean() - self.robust_mean
            mean[list(self.lent)] -= mean[-1]
        elif robust:
            mean[-len(self.shifts) :] = self.robust_mean * self.shifts.marker(0)
        return np.tile(mean, (len(tau), 1)), precision, log_scale

    def components(self, tau: Floats, robust: Flags, log_weight: Floats | None = None) -> Components:
        count = len(tau)
        mean, precision, log_scale = self._normals(tau, False)
        precision = np.ascontiguousarray(precision)
        if robust.any():
            mean[robust], precision[robust], log_scale[robust] = self._normals(tau[robust], True)
        priors = InitialPriors._make(np.repeat(values, count, axis=0) for values in self.initial)
        return Components(
            np.ones((count, len(self.shifts.number))),
            np.zeros(count) if log_weight is None else log_weight,
            np.arange(count),
            priors._replace(mean=mean, precision=precision, log_scale=log_scale),
        )
