"""One coefficient and hundreds of components: `quadrature.py` again, with the loops running over the components.

One component has too few cells and nodes to fill a vector unit. This serves the usual case only, of gamma cells and a
tight posterior, and gives way to the other whenever it is in doubt. Constants that all components share are left out.
"""

import math

from survborrow.base.arrays import Floats
from survborrow.inference.kernels.arrays import Abreast, Component, Components, Workspace
from survborrow.inference.kernels.density import load_component
from survborrow.inference.kernels.quadrature import COARSE, GAUSS_NODES, GAUSS_WEIGHTS, reach_step, widest_panel
from survborrow.jit.compiler import kernel, step, vector_step
from survborrow.jit.kernels.vector_math import add_scaled, arcsinh, exp, fill, log, log_gamma
from survborrow.model.kernels.tables import Tables

_MOST_STEPS, _CONVERGED = 12, 1e-7


@step
def _load(
    tables: Tables,
    components: Components,
    first: int,
    count: int,
    with_current: bool,
    component: Component,
    room: Abreast,
) -> int:
    """Three numbers for each active cell of each component. Return how many cells; −1 if log-normal or improper."""
    sets, strata, intervals = tables.events.shape
    load_component(tables, components, first, 1.0 if with_current else 0.0, component)
    fill(room.linear, component.precision[0, 0] * components.priors.mean[components.initial[first], 0])
    for d in range(sets):
        for n in range(count):
            room.weight[d, n] = components.weight[first + n, d] if d or with_current else 0.0
        add_scaled(room.linear, tables.score[d, 0], room.weight[d])
    cells = 0
    for cell in range(len(component.events)):
        if not component.active[cell]:
            continue
        if component.lognormal[cell] or component.first[cell] == 0:
            return -1
        block, s, k = cell // (strata * intervals), cell // intervals % strata, cell % intervals
        fill(room.shape[cells], component.first[cell])
        fill(room.control[cells], component.second[cell])
        fill(room.treated[cells], 0.0)
        for d in range(sets):
            if tables.block[d] == block:
                add_scaled(room.shape[cells], tables.events[d, s, k], room.weight[d])
                add_scaled(room.control[cells], tables.exposure[k, tables.bounds[d, s]], room.weight[d])
                add_scaled(room.treated[cells], tables.exposure[k, tables.bounds[d, s] + 1], room.weight[d])
        cells += 1
    return cells


@vector_step
def _find_modes(cells: int, count: int, precision: float, room: Abreast) -> bool:
    """Newton's method from `mode`, with steps of at most 1. Return whether every component got there."""
    mode, ratio, slope, information = room.mode, room.ratio, room.density, room.information
    for _ in range(_MOST_STEPS):
        for n in range(count):
            ratio[n], slope[n], information[n] = exp(mode[n]), room.linear[n] - precision * mode[n], precision
        for c in range(cells):
            shape, control, treated = room.shape[c], room.control[c], room.treated[c]
            for n in range(count):
                share = treated[n] * ratio[n] / (control[n] + treated[n] * ratio[n])
                slope[n] -= shape[n] * share
                information[n] += shape[n] * share * (1.0 - share)
        arrived = 0
        for n in range(count):
            arrived += slope[n] * slope[n] < _CONVERGED * information[n]
            mode[n] += min(max(slope[n] / information[n], -1.0), 1.0)
        if arrived == count:
            return True
    return False


@vector_step
def _densities(cells: int, count: int, precision: float, beta: Floats, room: Abreast, density: Floats) -> None:
    ratio = room.ratio
    for n in range(count):
        ratio[n], density[n] = exp(beta[n]), (room.linear[n] - 0.5 * precision * beta[n]) * beta[n]
    for c in range(cells):
        shape, control, treated = room.shape[c], room.control[c], room.treated[c]
        for n in range(count):
            density[n] -= shape[n] * log(control[n] + treated[n] * ratio[n])


@vector_step
def _add_constants(cells: int, sign: float, room: Abreast, fit: Floats) -> None:
    for c in range(cells):
        for n in range(len(fit)):
            fit[n] += sign * log_gamma(room.shape[c, n])


@vector_step
def _one_side(cells: int, precision: float, side: float, widest: float, room: Abreast, mass: Floats) -> None:
    """The integral from the margin to the end on one side, in t, where β = mode + sd × sinh(t)."""
    count, longest = len(mass), 0.0
    for n in range(count):
        mass[n], longest = 0.0, max(longest, room.end[n] - side * room.split[n])
    panels = math.ceil(longest / widest)
    for node in range(panels * len(GAUSS_NODES)):
        place = (node // len(GAUSS_NODES) + 0.5 + 0.5 * GAUSS_NODES[node % len(GAUSS_NODES)]) / panels
        weight = 0.5 * GAUSS_WEIGHTS[node % len(GAUSS_NODES)] / panels
        for n in range(count):
            length = side * room.end[n] - room.split[n]
            up = 0.5 * exp(room.split[n] + place * length)
            room.node[n] = room.mode[n] + room.sd[n] * (up - 0.25 / up)
            room.node_weight[n] = weight * abs(length) * room.sd[n] * (up + 0.25 / up)
        _densities(cells, count, precision, room.node, room, room.density)
        for n in range(count):
            mass[n] += room.node_weight[n] * exp(room.density[n] - room.peak[n])


@step
def _integrate(cells: int, precision: float, margin: float, room: Abreast, fit: Floats, below: Floats) -> bool:
    count, widest_sd = len(fit), 0.0
    for n in range(count):
        sd = room.sd[n] = 1.0 / math.sqrt(room.information[n])
        room.end[n] = arcsinh(reach_step(sd, precision) / sd)
        room.split[n] = min(max(arcsinh((margin - room.mode[n]) / sd), -room.end[n]), room.end[n])
        widest_sd = max(widest_sd, sd)
    if not widest_sd < 1.0:
        return False
    _densities(cells, count, precision, room.mode, room, room.peak)
    _one_side(cells, precision, -1.0, widest_panel(COARSE, widest_sd), room, below)
    _one_side(cells, precision, 1.0, widest_panel(COARSE, widest_sd), room, fit)
    for n in range(count):
        total = below[n] + fit[n]
        fit[n], below[n] = room.peak[n] + log(total), below[n] / total
    return True


@kernel
def integrate_abreast(
    tables: Tables,
    components: Components,
    first: int,
    margin: float,
    flags: tuple[bool, bool],
    work: Workspace,
    room: Abreast,
    fit: Floats,
    below: Floats,
) -> bool:
    """The log evidence and P(β < margin) of as many components as `fit` holds. Return whether that could be done.

    The flags say whether to count the gamma constants, and whether to subtract Laplace's evidence of history alone.
    """
    (compare, less_history), count = flags, len(fit)
    precision = components.priors.precision[components.initial[first], 0, 0]
    cells = _load(tables, components, first, count, True, work.component, room)
    fill(room.mode, work.newton.beta[0])
    if (
        cells < 0
        or not _find_modes(cells, count, precision, room)
        or not _integrate(cells, precision, margin, room, fit, below)
    ):
        return False
    _add_constants(cells if compare else 0, 1.0, room, fit)
    if less_history:
        cells = _load(tables, components, first, count, False, work.component, room)
        fill(room.mode, 0.0)
        if not _find_modes(cells, count, precision, room):
            return False
        _densities(cells, count, precision, room.mode, room, room.peak)
        for n in range(count):
            fit[n] -= room.peak[n] - 0.5 * log(room.information[n])
        _add_constants(cells if compare else 0, -1.0, room, fit)
    return True
