"""Newton's method for a component's mode, free or with the treatment effect held."""

import math

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.inference.kernels.anchors import add_anchor, anchor_distance, nearest_anchor
from survborrow.inference.kernels.arrays import IN_USE, LAST_USED, Anchors, Component, Derivatives, Newton, Rows
from survborrow.inference.kernels.density import log_density
from survborrow.jit.compiler import kernel, step
from survborrow.jit.kernels.vector_math import add_scaled, copy, dot, fill
from survborrow.model.kernels.tables import Tables

CONVERGED = 1e-9  # the squared distance from the mode, in standard deviations
_NEAR_ENOUGH, _NEAR_ENOUGH_FOR_A_CONSTANT = 1e-6, 5e-3  # for one of many components, and for its history alone
_NEAR_AMONG_ARMS = 1e-5
_CUBIC_BUDGET, _WORTH_A_TRY, _HELD_SLACK = 0.4, 0.3, 1.5
_MOST_ANCHORINGS = 8
_LONG_ROW = 24  # from here on a vector loop pays, as with many studies


@step
def cholesky(matrix: Floats, first: int, factor: Floats) -> float:
    """Factor the matrix from row and column `first` on. Return its log determinant, or NaN if it is singular."""
    log_determinant, product, start, size = 0.0, 1.0, np.uint64(first), np.uint64(len(matrix))
    for j in range(start, size):  # by column, whose entries do not wait for each other
        for i in range(j, size):
            rest = matrix[i, j]
            if j - start > _LONG_ROW:
                rest -= dot(factor[i][start:j], factor[j][start:j])
            else:
                for k in range(start, j):
                    rest -= factor[i, k] * factor[j, k]
            factor[i, j] = rest
        if not factor[j, j] > 0:
            return math.nan
        root = math.sqrt(factor[j, j])
        for i in range(j, size):
            factor[i, j] /= root
        product *= root
        if not 1e-100 < product < 1e100:
            log_determinant, product = log_determinant + 2.0 * math.log(product), 1.0
    return log_determinant + 2.0 * math.log(product)


@step
def solve_forward(factor: Floats, first: int, vector: Floats) -> None:
    """Overwrite `vector`, from `first` on, with the solution of factor x = vector."""
    for i in range(np.uint64(first), np.uint64(len(factor))):
        rest, inverse = vector[i], 1.0 / factor[i, i]
        for k in range(np.uint64(first), i):
            rest -= factor[i, k] * vector[k]
        vector[i] = rest * inverse


@step
def solve(factor: Floats, first: int, vector: Floats) -> None:
    """Overwrite `vector` with the solution of factor factor' x = vector, zero before `first`."""
    fill(vector[:first], 0.0)
    solve_forward(factor, first, vector)
    for last in range(len(vector) - 1, first - 1, -1):
        i = np.uint64(last)
        solved = vector[i] = vector[i] * (1.0 / factor[i, i])
        for k in range(np.uint64(first), i):
            vector[k] -= factor[i, k] * solved


@kernel
def _climb(
    tables: Tables, component: Component, first: int, tolerance: float, at: Derivatives, newton: Newton
) -> tuple[float, float]:
    value, length = -math.inf, 0.0
    copy(newton.beta, newton.candidate)
    for _ in range(500):
        reached = log_density(tables, component, newton.candidate, True, at)
        if reached >= value - 1e-12 * (1.0 + abs(reached)):
            value, length = reached, 1.0
            copy(newton.candidate, newton.beta)
            log_determinant = cholesky(at.information, first, newton.factor)
            if math.isnan(log_determinant):
                break
            copy(at.gradient, newton.direction)
            solve(newton.factor, first, newton.direction)
            distance = dot(newton.direction, at.gradient)
            if distance < tolerance:
                return value + 0.5 * distance, log_determinant
        elif value == -math.inf:
            break
        else:
            length *= 0.25
        copy(newton.beta, newton.candidate)
        add_scaled(newton.candidate, length, newton.direction)
    return value, math.nan


@step
def _choose_anchor(
    tables: Tables, component: Component, beta: Floats, slack: float, anchors: Anchors, rows: Rows
) -> bool:
    """Put an anchor near β in use. Return whether one was already, within `slack` times the usual distance."""
    events = 0.0
    for cell in range(len(component.events)):
        events += component.events[cell]
    # The expansion's error in the log density grows as events × distance³, and that in the information as distance.
    radius = anchors.radius[0]
    radius = radius if events * radius**3 < _CUBIC_BUDGET else (_CUBIC_BUDGET / events) ** (1 / 3)
    if anchors.state[IN_USE] >= 0 and anchor_distance(tables, beta, anchors.state[IN_USE], anchors) <= slack * radius:
        return True
    slot, distance = nearest_anchor(tables, beta, anchors)
    first_guess = anchors.state[IN_USE] < 0 and distance < _WORTH_A_TRY
    anchors.state[IN_USE] = slot if distance <= radius or first_guess else add_anchor(tables, beta, anchors, rows)
    return False


@kernel
def _maximise_by_anchors(
    tables: Tables, component: Component, first: int, at: Derivatives, newton: Newton
) -> tuple[float, float]:
    anchors, rows = at.anchors, at.rows
    # The tail formula takes small differences between a free mode and the held one that follows, which should
    # therefore come from the same anchor.
    peak = log_determinant = math.nan
    tolerance = _NEAR_ENOUGH if component.weight[0] else _NEAR_ENOUGH_FOR_A_CONSTANT
    anchors.state[IN_USE], slack = (anchors.state[LAST_USED], _HELD_SLACK) if first else (-1, 1.0)
    for attempt in range(_MOST_ANCHORINGS + 1):
        failed = attempt == _MOST_ANCHORINGS or (attempt > 0 and math.isnan(log_determinant))
        exact = failed or (first > 0 and anchors.state[LAST_USED] < 0)
        if exact:
            anchors.state[IN_USE] = -1
        elif _choose_anchor(tables, component, newton.beta, slack, anchors, rows) and attempt > 0:
            break
        peak, log_determinant = _climb(tables, component, first, CONVERGED if exact else tolerance, at, newton)
        if exact:
            break
    anchors.state[LAST_USED], anchors.state[IN_USE] = anchors.state[IN_USE], -1
    return peak, log_determinant


@step
def maximise(tables: Tables, component: Component, first: int, at: Derivatives, newton: Newton) -> tuple[float, float]:
    """Move coefficients `first` onwards to their mode.

    Return the log density and the log determinant of their information there; the second is NaN on failure.
    """
    if at.anchors.radius[0]:
        return _maximise_by_anchors(tables, component, first, at, newton)
    # Other arms hardly move as one is held, and a step that small is allowed for without being taken.
    held_among_arms = first > 0 and len(newton.beta) == tables.arms
    return _climb(tables, component, first, _NEAR_AMONG_ARMS if held_among_arms else CONVERGED, at, newton)


@step
def laplace(peak: float, log_determinant: float, size: int) -> float:
    return peak + 0.5 * (size * math.log(2.0 * math.pi) - log_determinant)


@step
def covariance_column(newton: Newton, j: int) -> float:
    """Put column j of the inverse information in `direction`, and return that coefficient's sd."""
    fill(newton.direction, 0.0)
    newton.direction[j] = 1.0
    solve(newton.factor, 0, newton.direction)
    return math.sqrt(newton.direction[j])
