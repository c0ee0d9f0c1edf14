"""One component's log evidence, tail probability and density."""

import math

from survborrow.base.arrays import Floats
from survborrow.inference.kernels.arrays import FAST, NEEDS_SAMPLING, Component, Components, Workspace
from survborrow.inference.kernels.density import add_gamma_constants, cell_part, load_component, log_density
from survborrow.inference.kernels.quadrature import line_densities, line_quadrature
from survborrow.inference.kernels.tail import tail_formula
from survborrow.jit.compiler import kernel, step
from survborrow.jit.kernels.vector_math import copy
from survborrow.model.kernels.tables import Tables


@step
def _improper(component: Component) -> bool:
    for cell in range(len(component.events)):
        if (
            component.active[cell]
            and not component.lognormal[cell]
            and component.first[cell] + component.events[cell] == 0
        ):
            return True
    return False


@kernel
def integrate_component(
    tables: Tables,
    components: Components,
    index: int,
    current: float,
    margin: float,
    compare: bool,
    panel_width: float,
    work: Workspace,
) -> tuple[int, float, float]:
    """The status, the log evidence (complete only if `compare`) and P(β₁ < margin), from the start in `work`.

    `current` multiplies the new trial's weight. A margin of NaN asks only for Laplace's evidence, and leaves the mode
    and the information's Cholesky factor in `work`. The evidence is NaN where only Python can go on.
    """
    component = work.component
    load_component(tables, components, index, current, component)
    if not math.isnan(margin) and _improper(component):
        return NEEDS_SAMPLING, math.nan, math.nan
    if compare:
        add_gamma_constants(components.priors.log_norm[components.initial[index]], component)
    if len(tables.x) == 1:
        status, log_evidence, below = line_quadrature(tables, margin, panel_width, work)
    else:
        status, log_evidence, below = tail_formula(tables, component, margin, work.derivatives, work.newton)
    for j in range(len(component.linear) if status != FAST and not math.isnan(margin) else 0):
        if component.precision[j, j] == 0:  # a flat prior may leave it improper
            return NEEDS_SAMPLING, math.nan, math.nan
    return status, log_evidence, below


@kernel
def load_with_constants(tables: Tables, components: Components, index: int, component: Component) -> None:
    load_component(tables, components, index, 1.0, component)
    add_gamma_constants(components.priors.log_norm[components.initial[index]], component)


@kernel
def log_densities(
    tables: Tables,
    components: Components,
    index: int,
    points: Floats,
    work: Workspace,
    values: Floats,
    log_exposure: Floats,
) -> None:
    """A component's log density at each point; or, given room and several coefficients, each cell's log exposure."""
    load_with_constants(tables, components, index, work.component)
    if len(tables.x) == 1:
        line_densities(tables, points, work, values)
        return
    for i in range(len(points)):
        if len(log_exposure):
            cell_part(tables, work.component, points[i], False, work.derivatives)
            copy(work.derivatives.log_exposure, log_exposure[i])
        else:
            values[i] = log_density(tables, work.component, points[i], False, work.derivatives)
