"""Ways in which a trial might end, as tables: its data so far, the events expected, and a time at risk for them."""

import math

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.inference.kernels.arrays import Components, Workspace
from survborrow.inference.kernels.cells import as_a_gamma
from survborrow.inference.kernels.density import log_density
from survborrow.inference.kernels.evidence import integrate_component
from survborrow.inference.kernels.landmark import MOVES, cumulants
from survborrow.inference.kernels.newton import covariance_column, solve
from survborrow.inference.kernels.quadrature import FINE
from survborrow.jit.compiler import kernel, step
from survborrow.jit.kernels.vector_math import add_scaled, copy, dot, exp, fill, normal_score
from survborrow.model.kernels.periods import arm_cell, fill_arm, period_of, spread
from survborrow.model.kernels.tables import Tables, arm_of
from survborrow.simulation.kernels.arrays import Completion, TrialData
from survborrow.simulation.kernels.streams import uniform

_NUDGE = 0.01
_DRAWS = 32  # random numbers set aside for one gamma variate
_NO_EVENTS = 0.05  # a gamma's shape
_WIDEST_SD = 3.0  # of a log hazard ratio that the data bound
# The layers of `Completion.exposure`, of its `cells`, of its `counts` and of its `rows`.
_SO_FAR, _EXPECTED, _DRAWN = range(3)
_TILT, _HAZARD = range(2)
_EVENTS, _AT_RISK, _TREATED = range(3)
_SLOPE, _SHARE, _FACTOR = range(3)


@kernel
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
def _hazards(data: TrialData, beta: Floats, seed: np.uint64, work: Workspace, x: Floats, hazard: Floats) -> None:
    """Each group's, given β: at their means, or drawn if there is a seed. With no events, the one before carries on."""
    tables, periods = data.tables, data.landmark.periods
    log_density(tables, work.component, beta, False, work.derivatives)
    fill(x, 0.0)
    for group in range(len(hazard)):
        all_events, all_time, ratio, (s, arm) = 0.01, 1e-300, 0.0, divmod(group, tables.arms + 1)
        for k in range(hazard.shape[1]):
            cell = arm_cell(tables, periods, group, k)
            shape, rate = as_a_gamma(work.component, cell, work.derivatives.log_exposure[cell])
            all_events, all_time = all_events + shape, all_time + rate
        baseline = all_events / all_time
        for k in range(hazard.shape[1]):
            cell = arm_cell(tables, periods, group, k)
            shape, rate = as_a_gamma(work.component, cell, work.derivatives.log_exposure[cell])
            if shape > _NO_EVENTS:
                baseline = (
                    shape / rate * (max(_gamma_over_its_mean(shape, seed, len(beta) + cell), 1e-6) if seed else 1.0)
                )
            fill_arm(tables, periods, 0, arm, period_of(periods, data.cuts[s, k], k), x)
            own = dot(x, beta)
            ratio = own if abs(own) < 2 * _WIDEST_SD else ratio  # and so does a period's ratio that nothing bounds
            hazard[group, k] = baseline * exp(ratio)


@step
def _predictors(plain: Tables, beta: Floats, out: Floats) -> None:
    """The covariates' part, in the new trial's rows."""
    fill(out, 0.0)
    for j in range(plain.arms, plain.own):
        add_scaled(out, beta[j], plain.x[j][plain.bounds[0, 0] :])


@kernel
def _tilt_by_the_estimand(
    data: TrialData, components: Components, component: int, work: Workspace, rest: Completion
) -> float:
    part = data.landmark.parts[0]
    if math.isnan(cumulants(data.tables, components, component, data.cuts, work, data.landmark, part)[1]):
        return math.nan
    fill(rest.direction, 0.0)
    for group in range(rest.cells.shape[1]):
        for k in range(rest.cells.shape[2]):
            moves = data.landmark.terms[MOVES, group, k] / part[2]
            rest.cells[_TILT, group, k] = min(max(moves, -1.0), 1.0) / part[2]
    return float(part[2])


@kernel
def _tilt_by_the_ratio(
    data: TrialData, components: Components, component: int, work: Workspace, rest: Completion
) -> float:
    newton, nearby = work.newton, rest.cells[_HAZARD]
    if math.isnan(integrate_component(data.tables, components, component, 1.0, math.nan, False, FINE, work)[1]):
        return math.nan
    sd = covariance_column(newton, 0)
    for j in range(len(newton.beta)):
        rest.direction[j] = newton.direction[j] / sd**2
        newton.candidate[j] = newton.beta[j] + _NUDGE * rest.direction[j]
    _hazards(data, newton.beta, np.uint64(0), work, rest.x, rest.cells[_TILT])
    _hazards(data, newton.candidate, np.uint64(0), work, rest.x, nearby)
    for group in range(len(nearby)):
        for k in range(nearby.shape[1]):
            rest.cells[_TILT, group, k] = math.log(nearby[group, k] / rest.cells[_TILT, group, k]) / _NUDGE
    return sd if sd < _WIDEST_SD else math.nan


@kernel
def linearise(data: TrialData, components: Components, component: int, work: Workspace, rest: Completion) -> float:
    """Under one component: how the risks tilt with the effect. Return the effect's sd, or NaN."""
    if data.landmark.periods.landmark:
        return _tilt_by_the_estimand(data, components, component, work, rest)
    return _tilt_by_the_ratio(data, components, component, work, rest)


@kernel
def risks_at_the_mode(
    data: TrialData, components: Components, component: int, work: Workspace, rest: Completion
) -> bool:
    """Of one component, after `linearise` under any. Return whether it has a mode."""
    plain, projection, first, risk = data.plain, rest.projection, data.plain.bounds[0, 0], rest.rows[_SHARE]
    if math.isnan(integrate_component(data.tables, components, component, 1.0, math.nan, False, FINE, work)[1]):
        return False
    copy(work.newton.beta, rest.mode)
    _hazards(data, rest.mode, np.uint64(0), work, rest.x, projection.hazard)
    _predictors(plain, rest.direction, rest.rows[_SLOPE])
    _predictors(plain, rest.mode, risk)
    for group in range(len(projection.risk)):
        s, arm = divmod(group, plain.arms + 1)
        start, end = plain.bounds[0, s], plain.bounds[0, s + 1]
        time = weighted = slope = 0.0
        for row in range(start, end):
            if arm_of(plain, row) == arm:
                risk[row - first] = plain.followed[row] * exp(risk[row - first])
                time, weighted = time + plain.followed[row], weighted + risk[row - first]
                slope += risk[row - first] * rest.rows[_SLOPE, row - first]
        projection.risk[group], projection.slope[group] = (weighted / time, slope / weighted) if time else (0.0, 0.0)
        for row in range(start, end if time else 0):
            risk[row - first] /= weighted if arm_of(plain, row) == arm else 1.0
    return True


@step
def spread_of_endings(sd: float, rest: Completion) -> float:
    """Roughly the sd of the effect that the events to come will show, given the posterior's."""
    projection, information = rest.projection, 0.02 / sd**2
    for group in range(len(projection.risk)):
        for k in range(projection.events.shape[1]):
            information += projection.events[group, k] * (projection.slope[group] + rest.cells[_TILT, group, k]) ** 2
    return math.sqrt(sd * sd + 1 / information)


@step
def tilt_projection(effect: float, rest: Completion) -> None:
    projection = rest.projection
    for group in range(len(projection.risk)):
        projection.risk[group] *= exp(effect * projection.slope[group])
        for k in range(projection.hazard.shape[1]):
            projection.hazard[group, k] *= exp(effect * rest.cells[_TILT, group, k])


@kernel
def add_events(plain: Tables, rest: Completion) -> float:
    """Each row gets its share of its group's. Return the sum of their tilts."""
    projection, first, total, by_arm = rest.projection, plain.bounds[0, 0], 0.0, len(plain.treated_events) > 0
    copy(plain.score[0], rest.score[: len(plain.x)])
    for s in range(plain.events.shape[1]):
        copy(plain.events[0, s], rest.counts[_EVENTS, s])
        copy(plain.at_risk[0, s], rest.counts[_AT_RISK, s])
        for treated in range(plain.treated_events.shape[1]):
            copy(plain.treated_events[0, treated, s], rest.counts[_TREATED + treated, s])
    for group in range(len(projection.risk)):
        (s, arm), time = divmod(group, plain.arms + 1), 0.0
        for row in range(plain.bounds[0, s], plain.bounds[0, s + 1]):
            time += plain.followed[row] * (arm_of(plain, row) == arm)
        for row in range(plain.bounds[0, s], plain.bounds[0, s + 1]):
            if arm_of(plain, row) != arm:
                continue
            i, of_row, part = row - first, 0.0, plain.followed[row] / time / projection.risk[group] if time else 0.0
            for k in range(len(plain.exposure)):
                events = projection.events[group, k] * rest.rows[_SHARE, i]
                rest.exposure[_SO_FAR, k, i] = plain.exposure[k, row]
                rest.exposure[_EXPECTED, k, i] = projection.events[group, k] * part / projection.hazard[group, k]
                plain.at_risk[0, s, k] += rest.exposure[_EXPECTED, k, i]
                plain.events[0, s, k] += events
                if by_arm and arm:
                    plain.treated_events[0, arm - 1, s, k] += events
                of_row, total = of_row + events, total + events * (rest.rows[_SLOPE, i] + rest.cells[_TILT, group, k])
            for j in range(len(plain.x)):
                plain.score[0, j] += of_row * plain.x[j, row]
    return total


@kernel
def restore(data: TrialData, rest: Completion) -> None:
    plain = data.plain
    copy(rest.score, plain.score[0])
    for s in range(plain.events.shape[1]):
        copy(rest.counts[_EVENTS, s], plain.events[0, s])
        copy(rest.counts[_AT_RISK, s], plain.at_risk[0, s])
        for treated in range(plain.treated_events.shape[1]):
            copy(rest.counts[_TREATED + treated, s], plain.treated_events[0, treated, s])
    for k in range(len(plain.exposure)):
        copy(rest.exposure[_SO_FAR, k], plain.exposure[k][plain.bounds[0, 0] : plain.bounds[0, -1]])
    if data.landmark.periods.landmark:
        spread(plain, 0, data.cuts, data.landmark.periods, data.tables)


@kernel
def draw_ending(
    data: TrialData, components: Components, component: int, seed: np.uint64, work: Workspace, rest: Completion
) -> bool:
    """Draw β and the hazards under one component, from tables of the data so far; and then the time at risk to come."""
    plain, newton, projection, first = data.plain, work.newton, rest.projection, data.plain.bounds[0, 0]
    copy(rest.mode, newton.beta)
    if math.isnan(integrate_component(data.tables, components, component, 1.0, math.nan, False, FINE, work)[1]):
        return False
    for j in range(len(newton.beta)):
        newton.candidate[j] = normal_score(uniform(seed, j))
        newton.direction[j] = dot(newton.factor[j][: j + 1], newton.candidate)
    solve(newton.factor, 0, newton.direction)
    add_scaled(newton.beta, 1.0, newton.direction)
    _hazards(data, newton.beta, seed, work, rest.x, rest.cells[_HAZARD])
    add_scaled(newton.beta, -1.0, rest.mode)
    _predictors(plain, newton.beta, rest.rows[_FACTOR])
    copy(rest.mode, newton.beta)
    place = len(newton.beta) + len(work.component.events)
    for group in range(len(projection.risk)):
        s, arm = divmod(group, plain.arms + 1)
        for k in range(len(plain.exposure)):
            longer = _gamma_over_its_mean(projection.events[group, k], seed, place + group * len(plain.exposure) + k)
            longer *= projection.hazard[group, k] / rest.cells[_HAZARD, group, k]
            for i in range(plain.bounds[0, s] - first, plain.bounds[0, s + 1] - first):
                if arm_of(plain, first + i) == arm:
                    rest.exposure[_DRAWN, k, i] = rest.exposure[_EXPECTED, k, i] * longer * exp(-rest.rows[_FACTOR, i])
    return True


@kernel
def end_with(data: TrialData, drawn: bool, effect: float, rest: Completion) -> None:
    """The ending last drawn, or else the expected one, as if the effect to come were higher by so much."""
    plain, first, factor = data.plain, data.plain.bounds[0, 0], rest.rows[_FACTOR]
    for i in range(len(factor)):
        factor[i] = exp(-effect * rest.rows[_SLOPE, i])
    for s in range(plain.events.shape[1]):
        for k in range(len(plain.exposure)):
            for arm in range(plain.arms + 1):
                rest.by_arm[arm] = exp(-effect * rest.cells[_TILT, s * (plain.arms + 1) + arm, k])
            so_far, to_come = rest.exposure[_SO_FAR, k], rest.exposure[_DRAWN if drawn else _EXPECTED, k]
            for i in range(plain.bounds[0, s] - first, plain.bounds[0, s + 1] - first):
                of_cell = rest.by_arm[arm_of(plain, first + i)]
                plain.exposure[k, first + i] = so_far[i] + of_cell * factor[i] * to_come[i]
    if data.landmark.periods.landmark:
        spread(plain, 0, data.cuts, data.landmark.periods, data.tables)
