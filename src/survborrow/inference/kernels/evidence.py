"""One component's log evidence, tail probability and density."""

import math

from survborrow.base.arrays import Floats
from survborrow.inference.kernels.arrays import FAST, NEEDS_SAMPLING, Component, Components, Rows, Workspace
from survborrow.inference.kernels.density import add_gamma_constants, load_component, log_density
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


@step
def _integrate(
    tables: Tables, margin: float, panel_width: float, work: Workspace, by_arm: bool | None, rows: Rows | None
) -> tuple[int, float, float]:
    found = NEEDS_SAMPLING, math.nan, math.nan
    if by_arm is not None:
        found = line_quadrature(tables, margin, panel_width, work)
    if rows is not None:
        found = tail_formula(tables, work.component, margin, work.derivatives, work.newton)
    return found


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
    status, log_evidence, below = _integrate(
        tables, margin, panel_width, work, work.derivatives.by_arm, work.derivatives.rows
    )
    for j in range(len(component.linear) if status != FAST and not math.isnan(margin) else 0):
        if component.precision[j, j] == 0:  # a flat prior may leave it improper
            return NEEDS_SAMPLING, math.nan, math.nan
    return status, log_evidence, below


@step
def _evaluate(
    tables: Tables,
    points: Floats,
    work: Workspace,
    values: Floats,
    log_exposure: Floats,
    by_arm: bool | None,
    rows: Rows | None,
) -> None:
    if by_arm is not None:
        line_densities(tables, points, work, values)
    if rows is None:
        return
    for i in range(len(points)):
        values[i] = log_density(tables, work.component, points[i], False, work.derivatives)
        if len(log_exposure):
            copy(work.derivatives.log_exposure, log_exposure[i])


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
    """A component's log density at each point; with several coefficients, each cell's log exposure if that has rows."""
    load_component(tables, components, index, 1.0, work.component)
    add_gamma_constants(components.priors.log_norm[components.initial[index]], work.component)
    _evaluate(tables, points, work, values, log_exposure, work.derivatives.by_arm, work.derivatives.rows)
