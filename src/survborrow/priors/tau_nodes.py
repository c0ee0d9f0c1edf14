"""Quadrature over τ.

The measure is τ's prior times the evidence of the data at hand, which is history for a design and everything for a fit.
It is laid on a fine grid and cut into panels, and each panel gets the two-point Gauss rule of its own part of the
measure. So any prior will do, however sharp or heavy-tailed, and the rule need only follow what is left: a smooth
function of log(floor² + τ²), where the floor is the least standard error that a shift can have.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from survborrow.base.arrays import Flags, Floats, Ints
from survborrow.base.errors import SurvborrowError
from survborrow.inference.initial import is_proper
from survborrow.inference.kernels.arrays import LATTICE, Components
from survborrow.inference.mixture import PriorMixture, RoughShares
from survborrow.inference.points import normalised
from survborrow.priors.base import Marginal
from survborrow.priors.robust import ROBUST_SHIFT_SD
from survborrow.priors.shift_prior import ShiftPrior
from survborrow.priors.tau import Fixed, TauPrior

FAR = 100.0  # from here on a shift is free, and the evidence falls as a power of τ
_STEP, _SCAN_STEP = 0.005, 0.3  # in log τ
_EDGES = np.exp(np.arange(math.log(1e-5), math.log(1e6), _STEP))
_BEYOND = 1e12  # stands for all that lies past the grid
_LOOSE_MOMENT = 0.01  # a moment that owes more than this to τ above FAR is as good as infinite


@dataclass(frozen=True)
class Fineness:
    width: float  # of a panel, in log τ
    sds: float  # of a panel in a normal tail
    depth: float  # how far down the log measure is followed


# A new trial in conflict moves τ far into the tail of what history says.
_FOR_TRIALS, _FOR_A_FIT = Fineness(0.8, 0.9, 150.0), Fineness(0.6, 1.1, 10.0)
_ROBUST = Fineness(1.0, 4.0, 8.0)  # there the new trial says next to nothing of τ


def fine_prior(prior: TauPrior) -> tuple[Floats, Floats]:
    """Values of τ, and the log of the prior mass around each."""
    if isinstance(prior, Fixed):
        return np.array([max(prior.scale, 1e-9)]), np.zeros(1)
    tau = np.sqrt(_EDGES[1:] * _EDGES[:-1])
    with np.errstate(divide="ignore"):
        first, last = np.log([prior.below(_EDGES[0]), 1 - prior.below(_EDGES[-1])])
    log_mass = np.concatenate([[first], prior.log_density(tau) + math.log(_STEP), [last]])
    return np.concatenate([[_EDGES[0] / 2], tau, [_BEYOND]]), log_mass


def between(scanned: Floats, values: Floats, tau: Floats, *, falling: bool = False) -> Floats:
    """A smooth curve through values at the scanned τ. Beyond them it is level, or if `falling` keeps its last slope."""
    from scipy.interpolate import CubicSpline

    known = np.isfinite(values)
    if known.sum() < 2:
        raise SurvborrowError("the posterior's mode could not be found at any τ. State a narrower beta_prior.")
    x, y, at = np.log(scanned[known]), values[known], np.log(tau)
    slope = min((y[-1] - y[-2]) / (x[-1] - x[-2]), 0.0) * falling
    return np.asarray(CubicSpline(x, y)(np.clip(at, x[0], x[-1])) + slope * np.maximum(at - x[-1], 0))


def _two_points(x: Floats, mass: Floats) -> Iterator[tuple[float, float]]:
    """The Gauss rule of a discrete distribution: places and shares."""
    mean = float(mass @ x)
    if (sd := math.sqrt(mass @ (x - mean) ** 2)) < 0.02:
        yield mean, 1.0
        return
    lean = 0.5 * float(mass @ (x - mean) ** 3) / sd**3
    reach = math.hypot(1, lean)
    for side in (-1, 1):
        yield mean + sd * (lean + side * reach), 0.5 * (1 - side * lean / reach)


def _gauss_nodes(tau: Floats, log_measure: Floats, floor: float, fineness: Fineness) -> list[tuple[float, float]]:
    """Rising τ, each with the log of its mass."""
    height, x = log_measure - log_measure.max(), 0.5 * np.log1p((tau / floor) ** 2)
    drop = -np.maximum.accumulate(height[::-1])[::-1]
    kept = (drop < fineness.depth) & (height > -700)
    x, height, drop = x[kept], height[kept], drop[kept]
    if not len(x):
        return []
    # No new trial can revive the lowest values that the measure has ruled out, so they share the first panel.
    start = x[np.searchsorted(np.cumsum(normalised(height)[0]), 0.003)]
    steps = np.maximum(np.diff(np.maximum(x, start)) / fineness.width, np.diff(np.sqrt(2 * drop)) / fineness.sds)
    panel, nodes = np.append(0, np.cumsum(steps)).astype(int), []
    for index in np.unique(panel):
        mass, log_total = normalised(height[panel == index] + log_measure.max())
        nodes += [
            (floor * math.sqrt(math.expm1(2 * max(place, 1e-18))), log_total + math.log(share))
            for place, share in _two_points(x[panel == index], mass)
        ]
    return nodes


@dataclass(frozen=True, eq=False)
class TauNodes:
    """The components of a prior under which studies differ: rising τ, and then the same for the robust component."""

    shift_prior: ShiftPrior
    prior: TauPrior
    robust_weight: float
    floor: float
    tau: Floats  # of each component
    robust: Flags
    expected: Floats  # each component's share of the measure
    log_measure: Floats  # (components, the fine grid)

    @classmethod
    def unplaced(cls, shift_prior: ShiftPrior, prior: TauPrior, robust_weight: float, floor: float) -> "TauNodes":
        return cls(shift_prior, prior, robust_weight, floor, np.empty(0), np.empty(0, bool), np.empty(0), np.empty(0))

    @property
    def scanned(self) -> Floats:
        """Where a function of τ is computed, to be interpolated."""
        return np.exp(np.arange(math.log(FAR), math.log(0.03 * self.floor), -_SCAN_STEP))[::-1]

    def scan_components(self, robust: bool) -> Components:
        """Under proper initial priors, which history alone may need."""
        return self.shift_prior.made_proper().components(self.scanned, np.full(len(self.scanned), robust))

    def _component(self, robust: bool, scan: Floats, fineness: Fineness) -> tuple[Floats, Floats]:
        """The log measure on the fine grid, and rows of each node's τ, log prior weight and log measure."""
        tau, log_prior = fine_prior(self.prior)
        log_measure, near = log_prior + between(self.scanned, scan, tau, falling=True), tau <= FAR
        if len(tau) == 1 or (robust and self.shift_prior.pooled):
            return log_measure, np.array(
                [[tau[log_measure.argmax()], *(normalised(v)[1] for v in (log_prior, log_measure))]]
            )
        rows, (floor, fineness) = (
            [],
            (min(self.shift_prior.robust_sd, ROBUST_SHIFT_SD), _ROBUST) if robust else (self.floor, fineness),
        )
        if log_measure[near].max() > log_measure.max() - fineness.depth:
            places, log_mass = np.transpose(_gauss_nodes(tau[near], log_measure[near], floor, fineness))
            rows = list(zip(places, log_mass - between(self.scanned, scan, places), log_mass, strict=True))
        if (log_far := normalised(log_measure[~near])[1]) > log_measure.max() - fineness.depth:
            # This one node is exact whether the evidence out there is level or falls as 1 / τ.
            mass, log_total = normalised(log_prior[~near])
            rows.append((1 / (mass @ (1 / tau[~near])), log_total, log_far))
        return log_measure, np.array(rows)

    def mixture(self, scans: list[Floats], fineness: Fineness = _FOR_TRIALS) -> PriorMixture:
        """From the log evidence at the scanned τ, under the usual component and under the robust one."""
        components = [self._component(bool(i), scans[i], fineness) for i in range(1 + (self.robust_weight > 0))]
        # The robust weight comes in last, so that priors which differ only in it have the very same nodes.
        log_shares = np.log([1 - self.robust_weight, self.robust_weight][: len(components)])
        components = [
            (fine + own, rows + np.array([0, own, own]))
            for (fine, rows), own in zip(components, log_shares, strict=True)
        ]
        tau, log_weight, log_mass = np.vstack([rows for _, rows in components]).T
        robust = np.arange(len(tau)) >= len(components[0][1])
        measure, expected = np.array([own for own, _ in components]), normalised(log_mass)[0]
        return PriorMixture(
            self.shift_prior.components(tau, robust, log_weight.copy()),
            rule=LATTICE,
            nodes=replace(self, tau=tau, robust=robust, expected=expected, log_measure=measure),
            expected=expected,
            usual=int(np.argmax(log_mass[~robust])),
            second_run=int(np.sum(~robust)),
        )

    def refined(
        self, components: Components, rough: RoughShares, *, cheap: bool, rng: np.random.Generator
    ) -> PriorMixture:
        scans = [rough(self.scan_components(bool(i))) for i in range(1 + (self.robust_weight > 0))]
        # A simulated trial may have had its flat priors replaced.
        shift_prior = self.shift_prior.made_proper() if is_proper(components.priors) else self.shift_prior
        return replace(self, shift_prior=shift_prior).mixture(scans, _FOR_A_FIT)

    def fine_posterior(self, share: Floats) -> Floats:
        """(components, the fine grid): the measure, corrected by what the components' exact shares turned out to be."""
        tau, masses = fine_prior(self.prior)[0], []
        for robust, log_measure in enumerate(self.log_measure):
            own = self.robust == robust
            correction = np.log(np.maximum([share[own], self.expected[own]], 1e-300))
            log_mass = log_measure + np.interp(np.log(tau), np.log(self.tau[own]), correction[0] - correction[1])
            masses.append(normalised(log_mass)[0] * share[own].sum())
        return np.array(masses)

    def marginal(self, share: Floats, drawn: Ints, rng: np.random.Generator) -> Marginal:
        """Each node's draws are spread over its own stretch of its component's distribution."""
        tau, masses = fine_prior(self.prior)[0], self.fine_posterior(share)
        level, mass = np.cumsum(share)[drawn] - share[drawn] * rng.random(len(drawn)), masses.sum(axis=0)
        draws = tau[np.minimum(np.searchsorted(np.cumsum(masses), level), masses.size - 1) % len(tau)]
        mean, square = (
            total if (total := mass @ tau**power) * _LOOSE_MOMENT > (mass * tau**power)[tau > FAR].sum() else math.inf
            for power in (1, 2)
        )
        grid = np.where(tau < _BEYOND, tau, np.inf)
        moments = mean, math.sqrt(max(square - mean**2, 0)) if square < math.inf else math.inf
        return Marginal(self.tau, grid, np.cumsum(mass) - mass / 2, draws, moments=moments)
