"""Sums over subjects, shared between the many components of a prior.

Components differ only in their weights, and their modes lie close together. So each group's log exposure is expanded
around an anchor, a value of β, and a component costs nothing for each subject. The expansion is to second order, and to
third along each axis. The arms are separate groups, which keeps it exact in the treatment effect. A mode counts only if
its other coefficients lie near an anchor's; otherwise it becomes one.
"""

import math

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.inference.kernels.arrays import IN_USE, MADE, Anchors, Component, Derivatives, Rows
from survborrow.inference.kernels.cells import cell_terms
from survborrow.inference.kernels.rows import exponentiate, highest_predictor, multiply_and_sum
from survborrow.jit.compiler import kernel, step, vector_step
from survborrow.jit.kernels.vector_math import add_scaled, copy, count_up_to, dot, dot3, exp, fill, log
from survborrow.model.kernels.tables import Tables

_NO_EXPOSURE, _OUT_OF_RANGE = -1e9, 1e200


@vector_step
def _third_moment(weight: Floats, x: Floats, mean: float) -> float:
    total = 0.0
    for i in range(len(weight)):
        total += weight[i] * (x[i] - mean) ** 3
    return total


@step
def _anchor_arm(tables: Tables, first: int, last: int, group: int, slot: int, anchors: Anchors, rows: Rows) -> None:
    """The groups of one arm in one stratum, which are every other one from `group`."""
    beta, mean, covariance = anchors.beta[slot], anchors.mean[slot], anchors.covariance[slot]
    risk, load = rows.risk[first:last], rows.load[first:last]
    fill(load, 0.0)
    for j in range(len(beta)):
        add_scaled(load, beta[j], tables.x[j][first:last])
    shift = highest_predictor(load, tables.followed[first:last])
    exponentiate(load, shift, 1.0, risk)
    for k in range(len(tables.exposure)):
        g, total = group + 2 * k, multiply_and_sum(risk, tables.exposure[k][first:last], load)
        anchors.log_exposure[slot, g], mean[0, g] = shift + math.log(total) if total > 0 else _NO_EXPOSURE, group % 2
        for j in range(1, len(beta)):
            x = tables.x[j][first:last]
            mean[j, g] = dot(load, x) / total if total > 0 else 0.0
            anchors.skew[slot, j, g] = _third_moment(load, x, mean[j, g]) / total if total > 0 else 0.0
            for other in range(1, j + 1):
                moment = dot3(load, x, tables.x[other][first:last]) / total if total > 0 else 0.0
                covariance[j, other, g] = covariance[other, j, g] = moment - mean[j, g] * mean[other, g]


@kernel
def add_anchor(tables: Tables, beta: Floats, anchors: Anchors, rows: Rows) -> int:
    """Return its place. When there is no room, it takes the oldest's."""
    slot = anchors.state[MADE] % len(anchors.beta)
    anchors.state[MADE] += 1
    copy(beta, anchors.beta[slot])
    sets, strata, intervals = tables.events.shape
    for d in range(sets):
        for stratum in range(strata):
            first, last = tables.bounds[d, stratum], tables.bounds[d, stratum + 1]
            middle = first + count_up_to(tables.x[0][first:last], 0.5)  # controls come first
            for arm in range(2):
                group = 2 * (d * strata + stratum) * intervals + arm
                _anchor_arm(tables, middle if arm else first, last if arm else middle, group, slot, anchors, rows)
    return int(slot)


@step
def anchor_distance(tables: Tables, beta: Floats, slot: int, anchors: Anchors) -> float:
    """In log hazard ratios, for a typical difference in each covariate."""
    total = 0.0
    for j in range(1, len(beta)):
        total += ((beta[j] - anchors.beta[slot, j]) * tables.scale[j]) ** 2
    return math.sqrt(total)


@step
def nearest_anchor(tables: Tables, beta: Floats, anchors: Anchors) -> tuple[int, float]:
    nearest, least = -1, math.inf
    for slot in range(min(anchors.state[MADE], len(anchors.beta))):
        distance = anchor_distance(tables, beta, slot, anchors)
        if distance < least:
            nearest, least = slot, distance
    return nearest, least


@vector_step
def _expand(beta: Floats, anchors: Anchors) -> None:
    """Each group's exposure, into the first row of `groups`, with its `slope` and `curvature`."""
    slot, exposure = anchors.state[IN_USE], anchors.groups[0]
    copy(anchors.log_exposure[slot], exposure)
    for j in range(len(beta)):
        slope, mean, move = anchors.slope[j], anchors.mean[slot, j], beta[j] - anchors.beta[slot, j]
        copy(mean, slope)
        for other in range(1, len(beta) if j else 0):
            add_scaled(slope, beta[other] - anchors.beta[slot, other], anchors.covariance[slot, j, other])
        skew, variance, curvature = anchors.skew[slot, j], anchors.covariance[slot, j, j], anchors.curvature[j]
        for g in range(len(exposure)):
            exposure[g] += 0.5 * move * (mean[g] + slope[g] + skew[g] * move * move * (1 / 3))
            slope[g] += 0.5 * skew[g] * move * move
            curvature[g] = variance[g] + skew[g] * move
    for g in range(len(exposure)):
        exposure[g] = exp(exposure[g]) if exposure[g] > 0.5 * _NO_EXPOSURE else 0.0


@step
def _sum_by_cell(tables: Tables, component: Component, anchors: Anchors) -> None:
    """With the component's weights, into `cells`: each coefficient's exposure × slope, and then the exposure itself."""
    cells, size, exposure, one = tables.events[0].size, len(anchors.slope), anchors.groups[0], np.uint64(1)
    for d in range(len(component.weight)):
        weight, first = component.weight[d], d == 0 or tables.block[d] != tables.block[d - 1]
        for i in range(cells if weight or first else 0):
            g, cell = np.uint64(2 * (d * cells + i)), np.uint64(tables.block[d] * cells + i)
            control, treated = weight * exposure[g], weight * exposure[g + one]
            anchors.cells[size, cell] = control + treated + (0.0 if first else anchors.cells[size, cell])
            for j in range(size):
                own = control * anchors.slope[j, g] + treated * anchors.slope[j, g + one]
                anchors.cells[j, cell] = own + (0.0 if first else anchors.cells[j, cell])


@vector_step
def _second_moment(weight: Floats, a: Floats, b: Floats, covariance: Floats) -> float:
    total = 0.0
    for g in range(len(weight)):
        total += weight[g] * (a[g] * b[g] + covariance[g])
    return total


@kernel
def anchored_terms(tables: Tables, component: Component, beta: Floats, out: Derivatives, anchors: Anchors) -> float:
    """The cells' part of the log density and its derivatives, from the anchor in use; NaN if that is out of range."""
    exposure, load, size, value = anchors.groups[0], anchors.groups[1], len(beta), 0.0
    total, mean, variance = anchors.cells[size], anchors.cells[size + 1], anchors.cells[size + 2]
    _expand(beta, anchors)
    fill(exposure[2 * tables.events.size :], 0.0)
    _sum_by_cell(tables, component, anchors)
    for cell in range(len(total)):
        mean[cell] = variance[cell] = 0.0
        if component.active[cell]:
            if not 1.0 / _OUT_OF_RANGE < total[cell] ** 2 < _OUT_OF_RANGE:
                return math.nan
            terms, inverse = cell_terms(component, cell, log(total[cell])), 1.0 / total[cell]
            value, mean[cell], variance[cell] = value + terms[0], terms[1] * inverse, terms[2] * inverse * inverse
    cells = tables.events[0].size
    for d in range(len(component.weight)):
        for i in range(2 * cells):
            g = np.uint64(2 * d * cells + i)
            load[g] = component.weight[d] * mean[np.uint64(tables.block[d] * cells + (i >> 1))] * exposure[g]
    for j in range(size):
        out.gradient[j] -= dot(load, anchors.slope[j])
        for other in range(j + 1):
            within = anchors.curvature[j] if other == j else anchors.covariance[anchors.state[IN_USE], j, other]
            out.information[j, other] += _second_moment(load, anchors.slope[j], anchors.slope[other], within)
    for cell in range(len(total)):
        for j in range(size if variance[cell] else 0):
            between = variance[cell] * anchors.cells[j, cell]
            for other in range(j + 1):
                out.information[j, other] -= between * anchors.cells[other, cell]
    return value
