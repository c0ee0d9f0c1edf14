"""With shifts and no covariates: `arms.py`, `newton.py` and `tail.py` again, for eight values of τ at a time.

Those components have one likelihood and differ only in their normal priors, so the same sums serve them all. Like
`abreast.py`, this does the usual case only, and gives way to the others if Newton's method does not go smoothly.
"""

import math
from typing import Any

import numpy as np

from survborrow.base.arrays import Floats, Ints
from survborrow.inference.kernels.arrays import FAST, NEEDS_SAMPLING, Component, Components, ShiftsAbreast, Workspace
from survborrow.inference.kernels.density import add_gamma_constants, load_likelihood
from survborrow.inference.kernels.newton import CONVERGED, laplace
from survborrow.inference.kernels.tail import NEAR_MODE, arm_is_tight, held_at, third_order, widest_trusted_effect
from survborrow.jit.compiler import kernel, step, vector_step
from survborrow.jit.kernels.lanes import LANES, as_lanes
from survborrow.jit.kernels.vector_math import exp, log, normal_cdf
from survborrow.model.kernels.tables import Tables, arm_of

Lanes = Any  # an array from `as_lanes`

_MOST_STEPS = 12
# The rows of `ShiftsAbreast.each`: one number for each component.
_ZERO, _CONSTANT, _DISTANCE, _PEAK, _LOG_DETERMINANT, _FREE_PEAK, _FREE_LOG_DETERMINANT, _SDS_AWAY, _HELD = range(9)
_OTHERS_TIGHT = 9  # 1 where the other arms' effects are bounded well enough for the tail formula


@step
def _load_priors(components: Components, members: Ints, likelihood: Component, room: ShiftsAbreast) -> None:
    priors, size = components.priors, np.uint64(len(likelihood.linear))
    for lane in range(LANES):
        initial = np.uint64(components.initial[members[lane]])
        constant = likelihood.constant[0] + priors.log_scale[initial]
        for j in range(size):
            pull = 0.0
            for other in range(size):
                room.precision[j, other, lane] = likelihood.precision[j, other] + priors.precision[initial, j, other]
                pull += priors.precision[initial, j, other] * priors.mean[initial, other]
            room.linear[j, lane] = likelihood.linear[j] + pull
            constant -= 0.5 * pull * priors.mean[initial, j]
        room.each[_CONSTANT, lane] = constant


@step
def _load_cells(intervals: int, likelihood: Component, room: ShiftsAbreast) -> None:
    """Leave out the late intervals that nobody has reached."""
    reached, curves = 0, len(likelihood.events) // intervals
    for curve in range(curves):
        for k in range(intervals):
            reached = max(reached, (k + 1) * likelihood.active[curve * intervals + k])
    room.in_use[0], room.in_use[1] = reached, curves * reached
    for curve in range(curves):
        for k in range(reached):
            cell, place = curve * intervals + k, curve * reached + k
            room.shape[place] = (likelihood.first[cell] + likelihood.events[cell]) * likelihood.active[cell]
            room.rate[place] = likelihood.second[cell]


@vector_step
def _exponentiate(values: Floats, results: Floats) -> None:
    for i in range(values.size):
        results.flat[i] = exp(values.flat[i])


@vector_step
def _take_logs(values: Floats) -> None:
    for i in range(values.size):
        values.flat[i] = log(values.flat[i])


@vector_step
def _advance(beta: Floats, direction: Floats) -> None:
    for i in range(beta.size):
        beta.flat[i] += min(max(direction.flat[i], -1.0), 1.0)


@step
def _sum_exposures(tables: Tables, likelihood: Component, room: ShiftsAbreast) -> None:
    """Each cell's rate plus exposure, into `total`, and each coefficient's share of that, into `share`."""
    _exponentiate(room.beta, room.ratio)
    ratio, total, share = as_lanes(room.ratio), as_lanes(room.total), as_lanes(room.share)
    zero, size = as_lanes(room.each)[_ZERO], np.uint64(len(room.beta))
    (sets, strata, _), (intervals, cells) = tables.events.shape, (room.in_use[0], np.uint64(room.in_use[1]))
    for cell in range(cells):
        total[cell] = zero + room.rate[cell]
        for column in range(size):
            share[column, cell] = zero
    for d in range(sets):
        j, weight = np.uint64(tables.shift[d]), likelihood.weight[d]
        shifted = weight * ratio[j] if j else zero + weight
        control_risk = shifted if tables.shift[0] else zero + weight
        for s in range(strata):
            controls, first = np.uint64(tables.bounds[d, s]), np.uint64((tables.block[d] * strata + s) * intervals)
            for place in range(1, tables.arms + 1):
                row = controls + np.uint64(place)
                if place > 1 and not tables.followed[row] > 0:
                    continue
                arm = np.uint64(max(arm_of(tables, int(row)) - 1, 0) if tables.arms > 1 else 0)
                # The controls go along with the first treated row, which saves a pass.
                treated_risk, beside = shifted * ratio[arm], control_risk if place == 1 else zero
                for k in range(np.uint64(intervals)):
                    treated = treated_risk * tables.exposure[k, row]
                    both = treated + beside * tables.exposure[k, controls]
                    total[first + k] += both
                    share[arm, first + k] += treated
                    if j:
                        share[j, first + k] += both if tables.shift[0] else treated
    for cell in range(cells):
        inverse = 1.0 / total[cell]
        for column in range(size):
            share[column, cell] = share[column, cell] * inverse


@step
def _differentiate(tables: Tables, room: ShiftsAbreast) -> None:
    beta, share, precision = as_lanes(room.beta), as_lanes(room.share), as_lanes(room.precision)
    gradient, information, zero = as_lanes(room.gradient), as_lanes(room.information), as_lanes(room.each)[_ZERO]
    in_cell, arm_events = as_lanes(room.expected), as_lanes(room.direction)  # which is free until the next step
    size, cells, arms = np.uint64(len(beta)), np.uint64(room.in_use[1]), np.uint64(tables.arms)
    for j in range(size):
        slope, expected = as_lanes(room.linear)[j], zero
        for other in range(size):
            slope = slope - precision[j, other] * beta[other]
        for cell in range(cells):
            in_cell[cell] = room.shape[cell] * share[j, cell]
            expected = expected + in_cell[cell]
        for other in range(j + np.uint64(1)):
            entry = precision[j, other]
            for cell in range(cells):
                entry = entry - in_cell[cell] * share[other, cell]
            information[j, other] = entry
        gradient[j] = slope - expected
        information[j, j] += expected
        if j < arms:
            arm_events[j] = expected
        elif not tables.shift[0]:  # a shift of the effect is 1 only where the treatment is
            information[j, 0] += expected
        elif j == tables.shift[0]:  # with shifts of the baseline, only the new trial has treated subjects
            for arm in range(arms):
                information[j, arm] += arm_events[arm]


@step
def _factor(matrix: Lanes, first: int, factor: Lanes, pivot: Lanes) -> None:
    """As L D L', from row `first` on: L goes below the diagonal, 1 / D on it, and D into `pivot`."""
    for i in range(np.uint64(first), np.uint64(len(matrix))):
        for j in range(np.uint64(first), i + np.uint64(1)):
            rest = matrix[i, j]
            for k in range(np.uint64(first), j):
                rest = rest - factor[k, i] * factor[j, k]
            if j < i:
                factor[j, i], factor[i, j] = rest, rest * factor[j, j]
            else:
                pivot[i], factor[i, i] = rest, 1.0 / rest


@step
def _solve(factor: Lanes, first: int, vector: Lanes) -> None:
    size = np.uint64(len(vector))
    for i in range(np.uint64(first), size):
        for k in range(np.uint64(first), i):
            vector[i] -= factor[i, k] * vector[k]
    for i in range(len(vector) - 1, first - 1, -1):
        rest = vector[i] * factor[i, i]
        for k in range(np.uint64(i + 1), size):
            rest = rest - factor[k, i] * vector[k]
        vector[i] = rest


@step
def _note_the_peak(first: int, room: ShiftsAbreast) -> None:
    each, beta, precision = as_lanes(room.each), as_lanes(room.beta), as_lanes(room.precision)
    _take_logs(room.total[: room.in_use[1]])
    _take_logs(room.pivot[first:])
    peak, log_determinant = each[_CONSTANT] + 0.5 * each[_DISTANCE], each[_ZERO]
    for cell in range(room.in_use[1]):
        peak = peak - room.shape[cell] * as_lanes(room.total)[cell]
    for j in range(len(beta)):
        slope = as_lanes(room.linear)[j]
        for other in range(len(beta)):
            slope = slope - 0.5 * precision[j, other] * beta[other]
        peak = peak + slope * beta[j]
        if j >= first:
            log_determinant = log_determinant + as_lanes(room.pivot)[j]
    each[_PEAK], each[_LOG_DETERMINANT] = peak, log_determinant


@kernel
def _climb(tables: Tables, likelihood: Component, first: int, room: ShiftsAbreast) -> bool:
    """Move coefficients `first` onwards to their modes. Return whether every component got there."""
    each, gradient, direction = as_lanes(room.each), as_lanes(room.gradient), as_lanes(room.direction)
    for _ in range(_MOST_STEPS):
        _sum_exposures(tables, likelihood, room)
        _differentiate(tables, room)
        _factor(as_lanes(room.information), first, as_lanes(room.factor), as_lanes(room.pivot))
        for j in range(len(direction)):
            direction[j] = gradient[j] if j >= first else each[_ZERO]
        _solve(as_lanes(room.factor), first, direction)
        each[_DISTANCE] = each[_ZERO]
        for j in range(len(direction)):
            each[_DISTANCE] += direction[j] * gradient[j]
        arrived = True
        for lane in range(LANES):
            arrived &= abs(room.each[_DISTANCE, lane]) < CONVERGED
            for j in range(first, len(direction) if arrived else 0):
                arrived &= room.pivot[j, lane] > 0
        if arrived:
            _note_the_peak(first, room)
            return True
        _advance(room.beta, room.direction)
    return False


@step
def _hold_the_effect(margin: float, room: ShiftsAbreast) -> None:
    """Go from each free mode to about where it is with the effect held. Each effect's sd is left in `sd`."""
    each, direction, beta = room.each, as_lanes(room.direction), as_lanes(room.beta)
    for j in range(len(direction)):
        beta[j] += direction[j]  # the step that Newton stopped short of
        direction[j] = as_lanes(each)[_ZERO] + (1.0 if j == 0 else 0.0)
    _solve(as_lanes(room.factor), 0, direction)
    for lane in range(LANES):
        sd = room.sd[lane] = math.sqrt(room.direction[0, lane])
        each[_FREE_PEAK, lane], each[_FREE_LOG_DETERMINANT, lane] = each[_PEAK, lane], each[_LOG_DETERMINANT, lane]
        each[_SDS_AWAY, lane] = (margin - room.beta[0, lane]) / sd
        each[_HELD, lane] = held_at(each[_SDS_AWAY, lane], NEAR_MODE)
        for j in range(len(direction)):
            room.beta[j, lane] += room.direction[j, lane] * each[_HELD, lane] / sd


@kernel
def integrate_shifts_abreast(
    tables: Tables, components: Components, members: Ints, margin: float, work: Workspace
) -> bool:
    """Enter LANES components in `work.integrals`, with their gamma constants. Return whether that was done."""
    likelihood, room, integrals = work.component, work.shifts_abreast, work.integrals
    first = members[0]
    load_likelihood(tables, components, first, 1.0, likelihood)
    add_gamma_constants(components.priors.log_norm[components.initial[first]], likelihood)
    _load_priors(components, members, likelihood, room)
    _load_cells(tables.events.shape[2], likelihood, room)
    each, size = room.each, len(room.beta)
    for j in range(size):
        as_lanes(room.beta)[j] = as_lanes(each)[_ZERO] + work.newton.beta[j]
    if not _climb(tables, likelihood, 0, room):
        return False
    for j in range(size):
        work.newton.beta[j] = room.beta[j, LANES - 1]  # where the next components start
    for lane in range(LANES):
        each[_OTHERS_TIGHT, lane] = 1.0
        for arm in range(1, tables.arms):
            each[_OTHERS_TIGHT, lane] *= arm_is_tight(room.information[arm, arm, lane])
    _hold_the_effect(margin, room)
    if not _climb(tables, likelihood, 1, room):
        return False
    widest = widest_trusted_effect(tables, likelihood)
    for lane in range(LANES):
        slope = room.gradient[0, lane]
        for j in range(1, size):
            slope -= room.information[j, 0, lane] * room.direction[j, lane]
        drop, away = each[_FREE_PEAK, lane] - each[_PEAK, lane], each[_SDS_AWAY, lane]
        log_ratio = each[_LOG_DETERMINANT, lane] - each[_FREE_LOG_DETERMINANT, lane]
        trusted = room.sd[lane] < widest and each[_OTHERS_TIGHT, lane] > 0
        z = third_order(away, each[_HELD, lane], drop, slope, log_ratio) if trusted else math.nan
        index = members[lane]
        integrals.margin[index], integrals.status[index] = margin, NEEDS_SAMPLING if math.isnan(z) else FAST
        integrals.log_evidence[index] = laplace(each[_FREE_PEAK, lane], each[_FREE_LOG_DETERMINANT, lane], size)
        integrals.below[index] = normal_cdf(away if math.isnan(z) else z)
    return True
