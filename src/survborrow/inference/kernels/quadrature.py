"""One coefficient: Newton to the mode, then Gauss quadrature on each side of the margin."""

import math

import numpy as np

from survborrow.base.arrays import Floats
from survborrow.inference.kernels.arrays import FAST, MOST_NODES, NEEDS_SAMPLING, SLOW, Component, Line, Workspace
from survborrow.inference.kernels.density import FAR, arm_exposures
from survborrow.inference.kernels.lognormal_line import add_lognormal_cells
from survborrow.inference.kernels.newton import laplace, maximise
from survborrow.jit.compiler import inline_step, kernel, step, vector_step
from survborrow.jit.kernels.vector_math import arcsinh, exp, log
from survborrow.model.kernels.tables import Tables

GAUSS_NODES, GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(8)
# Quadrature panels. Nodes of a0 need no more accuracy than the rule over a0 has.
FINE, COARSE = 1.0, 1.9


@step
def _pack_arms(tables: Tables, component: Component, line: Line) -> tuple[int, bool]:
    """Reduce each active gamma cell to three numbers. Return how many, and whether there are log-normal ones too."""
    _, strata, intervals = tables.events.shape
    count, lognormal = 0, False
    for block in range(tables.block[-1] + 1):
        for s in range(strata):
            for k in range(intervals):
                cell = np.uint64((block * strata + s) * intervals + k)
                if component.active[cell] and component.lognormal[cell]:
                    lognormal = True
                elif component.active[cell]:
                    control, line.treated[count] = arm_exposures(tables, component, block, s, k)
                    line.shape[count] = component.first[cell] + component.events[cell]
                    line.control[count] = control + component.second[cell]
                    count += 1
    return count, lognormal


@vector_step
def _gamma_mode(line: Line, cells: int, linear: float, precision: float, beta: float) -> tuple[float, float]:
    """The mode and the information there (NaN on failure), by Newton's method kept inside a bracket."""
    low, high, longest = -math.inf, math.inf, 1.0
    for _ in range(200):
        ratio = exp(min(max(beta, -FAR), FAR))
        slope, information = linear - precision * beta, precision
        for c in range(cells):
            inverse = 1.0 / (line.control[c] + line.treated[c] * ratio)
            expected = line.shape[c] * line.treated[c] * ratio * inverse
            slope -= expected
            information += expected * line.control[c] * inverse
        if slope * slope < 1e-5 * information:  # the mode only centres the nodes, so 0.003 sd is near enough
            return beta, information
        low, high = (beta, high) if slope > 0 else (low, beta)
        beta += min(max(slope / information, -longest), longest)
        longest *= 2.0
        if not low < beta < high:
            beta = 0.5 * (low + high)
    return beta, math.nan


@vector_step
def _subtract_cell(shape: float, control: float, treated: float, ratio: Floats, density: Floats) -> None:
    for i in range(len(density)):
        density[i] -= shape * log(control + treated * ratio[i])


@vector_step
def _cell_sum(line: Line, cells: int, ratio: float) -> float:
    """At one β, vectorised over the cells instead of the nodes."""
    total = 0.0
    for c in range(cells):
        total += line.shape[c] * log(line.control[c] + line.treated[c] * ratio)
    return total


@vector_step
def _gamma_densities(line: Line, cells: int, nodes: int, linear: float, precision: float) -> None:
    """The log density, less the component's constant, at the first nodes."""
    rising = falling = 0.0
    for c in range(cells):
        rising += line.shape[c] * (line.treated[c] > 0)
        falling += line.shape[c] * (line.control[c] == 0)
    node, ratio, density = line.node[:nodes], line.ratio[:nodes], line.log_density[:nodes]
    for i in range(nodes):
        beta = node[i]
        ratio[i] = exp(min(max(beta, -FAR), FAR))
        beyond = rising * max(beta - FAR, 0.0) + falling * min(beta + FAR, 0.0)
        density[i] = (linear - 0.5 * precision * beta) * beta - beyond
    for c in range(cells):
        _subtract_cell(line.shape[c], line.control[c], line.treated[c], ratio, density)


@step
def _line_mode(tables: Tables, work: Workspace, cells: int, lognormal: bool) -> tuple[float, float]:
    """Move `newton.beta` to the mode. Return the log density there and the information."""
    component, line, newton = work.component, work.line, work.newton
    if lognormal:
        peak, log_information = maximise(tables, component, 0, work.derivatives, newton)
        return peak, math.exp(log_information)
    linear, precision = component.linear[0], component.precision[0, 0]
    mode, information = _gamma_mode(line, cells, linear, precision, newton.beta[0])
    newton.beta[0] = line.node[0] = mode
    if abs(mode) < FAR:
        return (
            component.constant[0] + (linear - 0.5 * precision * mode) * mode - _cell_sum(line, cells, exp(mode)),
            information,
        )
    _gamma_densities(line, cells, 1, linear, precision)
    return component.constant[0] + line.log_density[0], information


@step
def _densities(tables: Tables, cells: int, lognormal: bool, nodes: int, work: Workspace) -> None:
    """The log density, less the component's constant, at the first nodes."""
    _gamma_densities(work.line, cells, nodes, work.component.linear[0], work.component.precision[0, 0])
    if lognormal:
        add_lognormal_cells(tables, work.component, work.line, nodes)


@kernel
def line_densities(tables: Tables, points: Floats, work: Workspace, values: Floats) -> None:
    """The log density at any points."""
    cells, lognormal = _pack_arms(tables, work.component, work.line)
    for first in range(0, len(values), MOST_NODES):
        nodes = min(MOST_NODES, len(values) - first)
        for i in range(nodes):
            work.line.node[i] = points[first + i, 0]
        _densities(tables, cells, lognormal, nodes, work)
        for i in range(nodes):
            values[first + i] = work.component.constant[0] + work.line.log_density[i]


def reach(sd: float, prior_precision: float) -> float:
    """How far from the mode the log density has surely fallen by 18.

    Its curvature shrinks by at most a factor of e for each unit of β, and never below the prior's.
    """
    return min(6.0 * sd + 18.0 * sd * sd, 6.5 / math.sqrt(prior_precision + 1e-300))


reach_step = step(reach)


@vector_step
def _stretch(node: Floats, weight: Floats, mode: float, scale: float) -> None:
    """Map t to mode + scale × sinh(t), which is fine near the mode and coarse in a long tail."""
    for i in range(len(node)):
        up = 0.5 * scale * exp(node[i])
        down = 0.25 * scale * scale / up
        node[i] = mode + up - down
        weight[i] *= up + down


@inline_step
def widest_panel(usual: float, sd: float) -> float:
    """A wide posterior is skewed, and needs narrower panels."""
    return usual * min(max(0.25 / sd, 0.15), 1.0)


@step
def _lay_panels(line: Line, used: int, low: float, high: float, widest: float) -> int:
    panels = min(math.ceil((high - low) / widest), MOST_NODES // (2 * len(GAUSS_NODES)))
    half = 0.5 * (high - low) / max(panels, 1)
    for panel in range(panels):
        for i in range(len(GAUSS_NODES)):
            line.node[used] = low + half * (2 * panel + 1 + GAUSS_NODES[i])
            line.node_weight[used] = half * GAUSS_WEIGHTS[i]
            used += 1
    return used


@vector_step
def _mass(weight: Floats, density: Floats, peak: float) -> float:
    total = 0.0
    for i in range(len(weight)):
        total += weight[i] * exp(density[i] - peak)
    return total


@kernel
def line_quadrature(tables: Tables, margin: float, panel_width: float, work: Workspace) -> tuple[int, float, float]:
    """The status, the log evidence and P(β < margin). A wide posterior gets many more nodes, and counts as slow."""
    component, line = work.component, work.line
    cells, lognormal = _pack_arms(tables, component, line)
    peak, information = _line_mode(tables, work, cells, lognormal)
    if math.isnan(margin):
        work.newton.factor[0, 0] = math.sqrt(information)
        return NEEDS_SAMPLING, laplace(peak, math.log(information), 1), math.nan
    if not information > 1e-14:
        return NEEDS_SAMPLING, math.nan, math.nan
    mode, sd = work.newton.beta[0], 1.0 / math.sqrt(information)
    scale, widest = min(sd, 1.0), widest_panel(panel_width, sd)
    end = arcsinh(reach_step(sd, component.precision[0, 0]) / scale)
    split = min(max(arcsinh((margin - mode) / scale), -end), end)
    lower = _lay_panels(line, 0, -end, split, widest)
    nodes = _lay_panels(line, lower, split, end, widest)
    _stretch(line.node[:nodes], line.node_weight[:nodes], mode, scale)
    _densities(tables, cells, lognormal, nodes, work)
    level = peak - component.constant[0]
    below = _mass(line.node_weight[:lower], line.log_density[:lower], level)
    total = below + _mass(line.node_weight[lower:nodes], line.log_density[lower:nodes], level)
    return FAST if sd < 1.0 else SLOW, peak + math.log(total), below / total
