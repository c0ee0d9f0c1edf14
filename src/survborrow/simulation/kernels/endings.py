"""Ways in which a trial might end, as tables: its data so far, the events expected, and a time at risk for them."""

import math

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.inference.kernels.arrays import Component, Components, Workspace
from survborrow.inference.kernels.cells import cell_terms
from survborrow.inference.kernels.density import log_density
from survborrow.inference.kernels.evidence import integrate_component
from survborrow.inference.kernels.newton import covariance_column, solve
from survborrow.inference.kernels.quadrature import FINE
from survborrow.jit.compiler import kernel, step
from survborrow.jit.kernels.vector_math import add_scaled, copy, dot, exp, fill, normal_score
from survborrow.model.kernels.tables import Tables
from survborrow.simulation.kernels.arrays import Completion
from survborrow.simulation.kernels.streams import uniform

_NUDGE = 0.01
_DRAWS = 32  # random numbers set aside for one gamma variate
# The layers of `Completion.exposure`, of its `cells`, and of its `rows`.
_SO_FAR, _EXPECTED, _DRAWN = range(3)
_EVENTS, _AT_RISK, _TILT, _HAZARD, _SHAPE = range(5)
_SLOPE, _SHARE, _FACTOR = range(3)


@step
def _as_a_gamma(component: Component, cell: int, log_exposure: float) -> tuple[float, float]:
    """The shape and rate of a cell's hazard, given β."""
    first, second = component.first[cell], component.second[cell]
    if not component.lognormal[cell]:
        return first + component.events[cell], second + exp(log_exposure)
    if log_exposure == -math.inf:
        return 1 / second**2, exp(-first) / second**2
    _, mean, variance = cell_terms(component, cell, log_exposure)
    return mean * mean / variance, mean / variance * exp(log_exposure)


@kernel
def _hazards(tables: Tables, beta: Floats, work: Workspace, hazard: Floats, shapes: Floats) -> None:
    """The new trial's, given β. A cell with less than an event gets the rest at the hazard before it."""
    log_density(tables, work.component, beta, False, work.derivatives)
    intervals = hazard.shape[1]
    for s in range(len(hazard)):
        all_events, all_time = 0.01, 1e-300
        for k in range(intervals):
            cell = s * intervals + k
            shapes[s, k], hazard[s, k] = _as_a_gamma(work.component, cell, work.derivatives.log_exposure[cell])
            all_events, all_time = all_events + shapes[s, k], all_time + hazard[s, k]
        before = all_events / all_time
        for k in range(intervals):
            lacking = max(1.0 - shapes[s, k], 0.0)
            shapes[s, k] += lacking
            before = hazard[s, k] = shapes[s, k] / (hazard[s, k] + lacking / before)


@step
def _predictors(tables: Tables, beta: Floats, out: Floats) -> None:
    """Of the new trial's rows."""
    first = tables.bounds[0, 0]
    fill(out, 0.0)
    for place in range(tables.own + (tables.shift[0] > 0)):
        j = place if place < tables.own else tables.shift[0]
        add_scaled(out, beta[j], tables.x[j][first:])


@kernel
def linearise(tables: Tables, components: Components, component: int, work: Workspace, rest: Completion) -> float:
    """Under one component: the risks at its mode, and how they tilt with the effect. Return the effect's sd."""
    newton, projection, first = work.newton, rest.projection, tables.bounds[0, 0]
    if math.isnan(integrate_component(tables, components, component, 1.0, math.nan, False, FINE, work)[1]):
        return math.nan
    sd = covariance_column(newton, 0)
    for j in range(len(newton.beta)):
        rest.mode[j] = newton.beta[j]
        rest.direction[j] = newton.direction[j] / sd**2
        newton.candidate[j] = newton.beta[j] + _NUDGE * rest.direction[j]
    _hazards(tables, newton.beta, work, projection.hazard, rest.cells[_SHAPE])
    _hazards(tables, newton.candidate, work, rest.cells[_HAZARD], rest.cells[_SHAPE])
    _predictors(tables, rest.direction, rest.rows[_SLOPE])
    risk = rest.rows[_SHARE]
    _predictors(tables, newton.beta, risk)
    for s in range(len(projection.hazard)):
        for k in range(projection.hazard.shape[1]):
            rest.cells[_TILT, s, k] = math.log(rest.cells[_HAZARD, s, k] / projection.hazard[s, k]) / _NUDGE
        for arm in range(2):
            time = weighted = slope = 0.0
            for row in range(tables.bounds[0, s], tables.bounds[0, s + 1]):
                if tables.x[0, row] == arm:
                    risk[row - first] = tables.followed[row] * exp(risk[row - first])
                    time, weighted = time + tables.followed[row], weighted + risk[row - first]
                    slope += risk[row - first] * rest.rows[_SLOPE, row - first]
            projection.risk[2 * s + arm] = weighted / time if time else 0.0
            projection.slope[2 * s + arm] = slope / weighted if time else 0.0
            for row in range(tables.bounds[0, s], tables.bounds[0, s + 1] if time else 0):
                risk[row - first] /= weighted if tables.x[0, row] == arm else 1.0
    return sd


@step
def spread_of_endings(sd: float, rest: Completion) -> float:
    """Roughly the sd of the log hazard ratio that the events to come will show, given the posterior's."""
    projection, information = rest.projection, 0.1
    for group in range(len(projection.risk)):
        for k in range(projection.events.shape[1]):
            information += (
                projection.events[group, k] * (projection.slope[group] + rest.cells[_TILT, group // 2, k]) ** 2
            )
    return math.sqrt(sd * sd + 1 / information)


@step
def tilt_projection(effect: float, rest: Completion) -> None:
    projection = rest.projection
    for group in range(len(projection.risk)):
        projection.risk[group] *= exp(effect * projection.slope[group])
    for s in range(len(projection.hazard)):
        for k in range(projection.hazard.shape[1]):
            projection.hazard[s, k] *= exp(effect * rest.cells[_TILT, s, k])


@kernel
def add_events(tables: Tables, rest: Completion) -> float:
    """Each row gets its share of its group's. Return the sum of their tilts."""
    projection, first, share = rest.projection, tables.bounds[0, 0], rest.rows[_SHARE]
    copy(tables.score[0], rest.score)
    total = 0.0
    for s in range(len(projection.hazard)):
        copy(tables.events[0, s], rest.cells[_EVENTS, s])
        copy(tables.at_risk[0, s], rest.cells[_AT_RISK, s])
        for arm in range(2):
            time = 0.0
            for row in range(tables.bounds[0, s], tables.bounds[0, s + 1]):
                time += tables.followed[row] * (tables.x[0, row] == arm)
            for row in range(tables.bounds[0, s], tables.bounds[0, s + 1]):
                if tables.x[0, row] != arm:
                    continue
                of_row, part = 0.0, tables.followed[row] / time / projection.risk[2 * s + arm] if time else 0.0
                for k in range(len(tables.exposure)):
                    of_group = projection.events[2 * s + arm, k]
                    events, tilt = (
                        of_group * share[row - first],
                        rest.rows[_SLOPE, row - first] + rest.cells[_TILT, s, k],
                    )
                    rest.exposure[_SO_FAR, k, row - first] = tables.exposure[k, row]
                    rest.exposure[_EXPECTED, k, row - first] = of_group * part / projection.hazard[s, k]
                    tables.at_risk[0, s, k] += rest.exposure[_EXPECTED, k, row - first]
                    tables.events[0, s, k] += events
                    of_row, total = of_row + events, total + events * tilt
                for j in range(len(rest.score)):
                    tables.score[0, j] += of_row * tables.x[j, row]
    return total


@kernel
def restore(tables: Tables, rest: Completion) -> None:
    copy(rest.score, tables.score[0])
    for s in range(tables.events.shape[1]):
        copy(rest.cells[_EVENTS, s], tables.events[0, s])
        copy(rest.cells[_AT_RISK, s], tables.at_risk[0, s])
    for k in range(len(tables.exposure)):
        copy(rest.exposure[_SO_FAR, k], tables.exposure[k][tables.bounds[0, 0] : tables.bounds[0, -1]])


@step
def _gamma_over_its_mean(shape: float, seed: np.uint64, place: int) -> float:
    """By Marsaglia and Tsang (2000)."""
    if shape < 1e-6:
        return 1.0
    place, raised = _DRAWS * place, shape + (shape < 1.0) - 1 / 3
    cube = 1.0
    for attempt in range(place + 2, place + _DRAWS, 2):
        normal = normal_score(uniform(seed, attempt))
        cube = max(1.0 + normal / math.sqrt(9.0 * raised), 1e-9) ** 3
        if math.log(uniform(seed, attempt + 1)) < 0.5 * normal**2 + raised * (1.0 - cube + math.log(cube)):
            break
    return raised * cube / shape * (exp(math.log(uniform(seed, place)) / shape) if shape < 1.0 else 1.0)


@kernel
def draw_ending(
    tables: Tables, components: Components, component: int, seed: np.uint64, work: Workspace, rest: Completion
) -> bool:
    """Draw β and the hazards under one component, from tables of the data so far; and then the time at risk to come."""
    newton, projection, first = work.newton, rest.projection, tables.bounds[0, 0]
    copy(rest.mode, newton.beta)
    if math.isnan(integrate_component(tables, components, component, 1.0, math.nan, False, FINE, work)[1]):
        return False
    size = len(newton.beta)
    for j in range(size):
        newton.candidate[j] = normal_score(uniform(seed, j))
        newton.direction[j] = dot(newton.factor[j][: j + 1], newton.candidate)
    solve(newton.factor, 0, newton.direction)
    add_scaled(newton.beta, 1.0, newton.direction)
    _hazards(tables, newton.beta, work, rest.cells[_HAZARD], rest.cells[_SHAPE])
    add_scaled(newton.beta, -1.0, rest.mode)
    _predictors(tables, newton.beta, rest.rows[_FACTOR])
    copy(rest.mode, newton.beta)
    strata, intervals = projection.hazard.shape
    for s in range(strata):
        for k in range(intervals):
            place = size + 3 * (s * intervals + k)
            hazard = rest.cells[_HAZARD, s, k] * _gamma_over_its_mean(rest.cells[_SHAPE, s, k], seed, place)
            control = _gamma_over_its_mean(projection.events[2 * s, k], seed, place + 1)
            treated = _gamma_over_its_mean(projection.events[2 * s + 1, k], seed, place + 2)
            for i in range(tables.bounds[0, s] - first, tables.bounds[0, s + 1] - first):
                longer = (treated if tables.x[0, first + i] else control) * projection.hazard[s, k] / hazard
                rest.exposure[_DRAWN, k, i] = rest.exposure[_EXPECTED, k, i] * longer * exp(-rest.rows[_FACTOR, i])
    return True


@kernel
def end_with(tables: Tables, drawn: bool, effect: float, rest: Completion) -> None:
    """The ending last drawn, or else the expected one, as if the log hazard ratio to come were higher by so much."""
    first, factor = tables.bounds[0, 0], rest.rows[_FACTOR]
    for i in range(len(factor)):
        factor[i] = exp(-effect * rest.rows[_SLOPE, i])
    for s in range(tables.events.shape[1]):
        for k in range(len(tables.exposure)):
            of_cell, so_far = exp(-effect * rest.cells[_TILT, s, k]), rest.exposure[_SO_FAR, k]
            to_come = rest.exposure[_DRAWN if drawn else _EXPECTED, k]
            for i in range(tables.bounds[0, s] - first, tables.bounds[0, s + 1] - first):
                tables.exposure[k, first + i] = so_far[i] + of_cell * factor[i] * to_come[i]
