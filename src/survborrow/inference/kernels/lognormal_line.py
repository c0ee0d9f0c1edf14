"""One coefficient: log-normal cells at many nodes.

A cell's integral depends on β only through its log exposure, and smoothly. So it is computed at a few knots, with two
derivatives, and quintic Hermite polynomials give the rest.
"""

import math

from survborrow.base.arrays import Floats
from survborrow.inference.kernels.arrays import MOST_KNOTS, Component, Line
from survborrow.inference.kernels.cells import cell_terms
from survborrow.inference.kernels.density import FAR, arm_exposures
from survborrow.inference.kernels.rows import UNDERFLOW
from survborrow.jit.compiler import inline_step, kernel, step
from survborrow.jit.kernels.vector_math import log, log_add
from survborrow.model.kernels.tables import Tables

_AGREEMENT = 2e-6  # with every other knot left out; with all of them the error is 64 times smaller


@inline_step
def _hermite(knots: Floats, left: int, right: int, width: float, t: float) -> float:
    """At the share t of the way from one knot to another."""
    rise = knots[0, right] - knots[0, left]
    first, last = width * knots[1, left], width * knots[1, right]
    bend, end_bend = 0.5 * width * width * knots[2, left], 0.5 * width * width * knots[2, right]
    third = 10.0 * rise - 6.0 * first - 4.0 * last - 3.0 * bend + end_bend
    fourth = -15.0 * rise + 8.0 * first + 7.0 * last + 3.0 * bend - 2.0 * end_bend
    fifth = 6.0 * rise - 3.0 * (first + last) - bend + end_bend
    return float(knots[0, left] + t * (first + t * (bend + t * (third + t * (fourth + t * fifth)))))


@step
def _place_knots(component: Component, cell: int, low: float, span: float, most: int, knots: Floats) -> int:
    """Halve the spacing until the new knots were foreseen. Return its stride in `knots`, or 0 if they never were."""
    stride = last = MOST_KNOTS - 1
    while stride and last // stride <= most:
        error, coarse = 0.0, stride == last
        for i in range(0 if coarse else stride, last + 1, stride if coarse else 2 * stride):
            integral, mean, variance = cell_terms(component, cell, low + span * i / last)
            knots[0, i], knots[1, i], knots[2, i] = integral, -mean, variance - mean
            if not coarse:
                error += abs(integral - _hermite(knots, i - stride, i + stride, 2 * span * stride / last, 0.5))
        if not coarse and error < _AGREEMENT:
            return stride
        stride //= 2
    return 0


@step
def _add_cell(
    component: Component, cell: int, control: float, treated: float, line: Line, nodes: int, knots: Floats
) -> None:
    low, high = math.inf, -math.inf
    for i in range(nodes):
        total = control + treated * line.ratio[i]
        if abs(line.node[i]) < FAR and total > UNDERFLOW:
            line.log_exposure[i] = log(total)
        else:
            line.log_exposure[i] = log_add(math.log(control), math.log(treated) + line.node[i])
        low, high = min(low, line.log_exposure[i]), max(high, line.log_exposure[i])
    span = max(high - low, 1e-9)
    stride = _place_knots(component, cell, low, span, nodes // 4, knots) if span < 20.0 and low > -math.inf else 0
    for i in range(nodes):
        if stride:
            segments = (MOST_KNOTS - 1) // stride
            place = (line.log_exposure[i] - low) / span * segments
            left = min(int(place), segments - 1)
            line.log_density[i] += _hermite(knots, left * stride, (left + 1) * stride, span / segments, place - left)
        else:
            line.log_density[i] += cell_terms(component, cell, line.log_exposure[i])[0]


@kernel
def add_lognormal_cells(tables: Tables, component: Component, line: Line, nodes: int) -> None:
    """To `line.log_density`, whose `ratio` is already exp(node)."""
    _, strata, intervals = tables.events.shape
    for cell in range(len(component.events)):
        if component.lognormal[cell] and component.active[cell]:
            block, stratum, k = cell // (strata * intervals), cell // intervals % strata, cell % intervals
            control, treated = arm_exposures(tables, component, block, stratum, k)
            _add_cell(component, cell, control, treated, line, nodes, component.knots)
