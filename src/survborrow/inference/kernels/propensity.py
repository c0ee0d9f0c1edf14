"""Propensity weights: a logistic regression of being in the new trial, and the odds that it gives history's subjects.

A fit and a simulated trial both come through here. Nothing here is given an outcome.
"""

import math
from typing import NamedTuple

from survborrow.base.arrays import Floats
from survborrow.inference.kernels.newton import cholesky, solve
from survborrow.jit.compiler import arrays, kernel, step, vector_step
from survborrow.jit.kernels.vector_math import add_scaled, copy, dot, dot3, exp, fill

PENALTY_SD = 2.5  # of each standardised coefficient, where the data separate
_MOST_STEPS, _CONVERGED = 40, 1e-5
# For each row. It keeps a constant or collinear column from stopping Newton's method, and does not move the maximum.
_DAMPING = 1e-9


@arrays
class Propensity(NamedTuple):
    """Q columns, standardised, after one of ones. The target's rows follow history's."""

    x: Floats  # (Q + 1, rows)
    share: Floats  # of a subject that each of history's rows is, if not all are 1; 0 for a row that is to get no weight
    cap: float
    trim: bool
    effective: bool
    rows: Floats  # (3, rows): the log odds, and scratch
    vectors: Floats  # (3, Q + 1): the coefficients, and scratch
    matrices: Floats  # (2, Q + 1, Q + 1): scratch


@vector_step
def _residuals(log_odds: Floats, outcome: float, count: float, residual: Floats, variance: Floats) -> None:
    for i in range(len(log_odds)):
        chance = 1.0 / (1.0 + exp(min(-log_odds[i], 600.0)))
        residual[i], variance[i] = count * (outcome - chance), count * chance * (1.0 - chance)


@step
def _add_rows(model: Propensity, first: int, last: int, outcome: float, count: float) -> None:
    """Their log odds, and their part of the gradient and the information."""
    x, coefficients, gradient = model.x, model.vectors[0], model.vectors[1]
    log_odds, residual, variance = model.rows[0][first:last], model.rows[1][first:last], model.rows[2][first:last]
    fill(log_odds, 0.0)
    for j in range(len(x)):
        add_scaled(log_odds, coefficients[j], x[j][first:last])
    _residuals(log_odds, outcome, count, residual, variance)
    share = model.share[first:last]
    for i in range(len(share)):
        residual[i] *= share[i]
        variance[i] *= share[i]
    for j in range(len(x)):
        gradient[j] += dot(residual, x[j][first:last])
        for k in range(j + 1):
            model.matrices[0, j, k] += dot3(variance, x[j][first:last], x[k][first:last])


@step
def _regress(
    model: Propensity, history: tuple[int, int], target: tuple[int, int], count: float, penalty: float
) -> bool:
    """Newton's method. Return whether it found a maximum, which under separation only a penalty gives."""
    coefficients, gradient, move = model.vectors[0], model.vectors[1], model.vectors[2]
    information, factor = model.matrices[0], model.matrices[1]
    old, new = history[1] - history[0], count * (target[1] - target[0])
    fill(coefficients, 0.0)
    fill(move, 0.0)
    coefficients[0], rise, done = math.log(max(new, 0.5) / old), 0.0, False
    for _ in range(_MOST_STEPS):
        for j in range(len(gradient)):
            own = penalty if j else 1e-3 * penalty
            fill(information[j], 0.0)
            gradient[j], information[j, j] = -own * coefficients[j], own + _DAMPING * old
        _add_rows(model, history[0], history[1], 0.0, 1.0)
        _add_rows(model, target[0], target[1], 1.0, count)
        if done:
            return True
        if dot(gradient, move) < -rise:  # far past the top, so go back half way
            add_scaled(coefficients, -0.5, move)
            add_scaled(move, -0.5, move)
            rise *= 0.5
            continue
        if math.isnan(cholesky(information, 0, factor)):
            return False
        copy(gradient, move)
        solve(factor, 0, move)
        add_scaled(coefficients, 1.0, move)
        rise, done = dot(gradient, move), dot(move, move) < _CONVERGED**2
    return False


@kernel
def settle_weights(weight: Floats, share: Floats, cap: float, effective: bool) -> None:
    """Cap them, and then if `effective` scale them to sum to Kish's effective size. `share` may be empty."""
    total = squares = 0.0
    for i in range(len(weight)):
        weight[i] = min(weight[i], cap)
        counted = weight[i] * share[i] if len(share) else weight[i]
        total += counted
        squares += counted * weight[i]
    for i in range(len(weight) if effective and squares > 0 else 0):
        weight[i] *= total / squares


@kernel
def propensity_weights(
    model: Propensity, history: tuple[int, int], target: tuple[int, int], count: float, weight: Floats
) -> bool:
    """Fill `weight` for these rows of history, each target row counting `count`. Return whether the data separate."""
    separated = not _regress(model, history, target, count, 0.0)
    if separated:
        _regress(model, history, target, count, PENALTY_SD**-2)
    log_odds, lowest, highest = model.rows[0], math.inf, -math.inf
    for i in range(target[0], target[1]):
        lowest, highest = min(lowest, log_odds[i]), max(highest, log_odds[i])
    for i in range(len(weight)):
        own = log_odds[history[0] + i]
        weight[i] = 0.0 if model.trim and not lowest - 1e-9 <= own <= highest + 1e-9 else exp(min(own, 300.0))
    share = model.share[history[0] : history[1]]
    for i in range(len(share)):
        weight[i] *= share[i] > 0
    settle_weights(weight, share, model.cap, model.effective)
    return separated
