"""Efficacy thresholds by Lan and DeMets's (1983) error spending, for one plan or for many trials at once."""

import math

import numpy as np

from survborrow.base.arrays import Floats, Ints

_LOWEST, _HIGHEST = -6.0, 8.0  # normal scores: trials below the first never recover, and no bound is above the second
_MOST_NODES, _NODES_STEP = 400, 16
_NODES_PER_RATIO = 14  # of the statistic's sd to an increment's; good for six decimals of a normal score
_ENTRIES = 2_000_000


def _spent(used: Floats, alpha: float, kind: str) -> Floats:
    from scipy.special import ndtr, ndtri

    return np.asarray(
        alpha * np.log1p((math.e - 1) * used) if kind == "pocock" else 2 * ndtr(ndtri(alpha / 2) / np.sqrt(used))
    )


def _crossing(score: Floats, mass: Floats, sd: Floats, budget: Floats, above: Floats) -> Floats:
    """The score that each row's trials pass with that probability, after an increment of that sd.

    The probability is log-concave, so Newton's method on its logarithm descends to the root from `above`.
    """
    from scipy.special import ndtr

    for _ in range(50):
        distance = (score - above[:, None]) / sd[:, None]
        chance = np.sum(mass * ndtr(distance), axis=1)
        slope = np.sum(mass * np.exp(-(distance**2) / 2), axis=1) / (sd * math.sqrt(2 * math.pi))
        move = np.log(chance / budget) * chance / slope
        above = above + move
        if np.abs(move).max() < 1e-7:  # and its square is what is left
            break
    return above


def _bounds(shares: Floats, alpha: float, kind: str, count: int) -> Floats:
    """Normal scores for (rows, analyses) of shares. Rows that begin alike share that part of the work."""
    from scipy.special import ndtr, ndtri

    used = np.minimum(shares, 1)
    used[:, -1] = 1
    budgets = np.maximum(np.diff(_spent(used, alpha, kind), prepend=0), ndtr(-_HIGHEST - 1))
    steps, bounds = np.diff(shares, prepend=0), np.empty(shares.shape)
    nodes, weights = np.polynomial.legendre.leggauss(count)
    # The score statistic of the trials still running, as weighted points, for each distinct past.
    score, mass, past = np.zeros((1, 1)), np.ones((1, 1)), np.zeros(len(shares), np.int64)
    for k in range(shares.shape[1]):
        _, first, distinct = np.unique(past + 1j * shares[:, k], return_index=True, return_inverse=True)
        score, mass, budget = score[past[first]], mass[past[first]], budgets[first, k]
        spread, sd, past = np.sqrt(shares[first, k]), np.sqrt(steps[first, k]), distinct
        above = np.minimum(-ndtri(budget) * spread, score[:, -1] - ndtri(budget) * sd)
        bound = np.minimum(_crossing(score, mass, sd, budget, above) / spread, _HIGHEST)
        bounds[:, k] = bound[distinct]
        if k + 1 < shares.shape[1]:
            half = ((bound - _LOWEST) * spread / 2)[:, None]
            grid = _LOWEST * spread[:, None] + half * (nodes + 1)
            kernel = np.exp(-(((grid[:, :, None] - score[:, None, :]) / sd[:, None, None]) ** 2) / 2)
            density = np.einsum("rij,rj->ri", kernel, mass) / (sd[:, None] * math.sqrt(2 * math.pi))
            score, mass = grid, half * weights * density
    return bounds


def spending_thresholds(shares: Floats, alpha: float, kind: str) -> Floats:
    """One minus the nominal one-sided level at each information share.

    The last analysis spends what is left, whether it comes early or late.
    """
    from scipy.special import ndtr

    return np.asarray(ndtr(_bounds(shares[None], alpha, kind, _MOST_NODES)[0]))


def last_analysis(events: Ints, planned: int) -> Ints:
    """A look that has the planned events has nothing left to save for later, and so is the final analysis."""
    ends = events >= planned
    ends[:, -1] = True
    return np.asarray(ends.argmax(axis=1))


def thresholds_as_reached(events: Ints, planned: int, alpha: float, kind: str) -> Floats:
    """For the events at (trials, analyses). Infinite at a look that brings no new event, as one that is not held."""
    from scipy.special import ndtr

    events, trial = np.unique(events, axis=0, return_inverse=True)
    before = np.maximum.accumulate(np.pad(events, ((0, 0), (1, 0))), axis=1)[:, :-1]
    place, last = np.arange(events.shape[1]), last_analysis(events, planned)[:, None]
    spends = (place == last) | ((place < last) & (events > before))
    reached = np.maximum(events, before + 0.5)  # the final analysis spends even if no event is new
    ratio = np.sqrt(np.where(spends, reached / (reached - before), 1).max(axis=1))
    nodes = np.minimum(_NODES_STEP * np.ceil(_NODES_PER_RATIO * ratio / _NODES_STEP), _MOST_NODES).astype(int)
    kinds, kind_of_row = np.unique(np.column_stack([nodes, spends]), axis=0, return_inverse=True)
    thresholds = np.full(events.shape, np.inf)
    for index, (count, *pattern) in enumerate(kinds):
        rows, columns = np.flatnonzero(kind_of_row.ravel() == index), np.flatnonzero(pattern)
        for part in np.array_split(rows, -(-len(rows) * count**2 // _ENTRIES)):
            cells = np.ix_(part, columns)
            thresholds[cells] = ndtr(_bounds(reached[cells] / planned, alpha, kind, count))
    return np.asarray(thresholds[trial.ravel()])
